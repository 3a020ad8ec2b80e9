"""What things are called in figures and in the report, and their units. Needs no Matplotlib."""

from typing import NamedTuple

from ocp import Cvar, Evaluation, MeanDeviation, WorstCase
from ocp.problem.controls import Channel
from simulator import Units

STREAMS = {"OP": "oil", "WP": "produced water", "LP": "liquid", "WI": "injected water"}
GAS_STREAMS = {"GP": "produced gas", "GI": "injected gas"}
RATIOS = {"WCT": "water cut", "VRR": "voidage replacement", "OE": "recovery factor"}
CONTROLS = {"rate": "rate", "bhp": "bottom-hole pressure", "valve": "valve opening"}
FRACTION = "fraction"


class Label(NamedTuple):
    name: str
    unit: str = ""

    def __str__(self) -> str:
        """As on an axis."""
        return capital(", ".join(filter(None, self)))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def shortened(text: str, most: int = 24) -> str:
    return text if len(text) <= most else f"{text[: most - 7]}…{text[-6:]}"


def price_step(unit: str) -> tuple[float, str]:
    """The change in a limit that a shadow price is quoted for, and its name. A whole fraction is too much."""
    return (0.01, "0.01") if unit == FRACTION else (1.0, unit or "unit")


def control_name(channel: Channel) -> str:
    return f"{channel.input.kind} rate" if channel.kind == "rate" else CONTROLS[channel.kind]


def control_label(kind: str, units: Units) -> Label:
    if kind == "gas rate":
        return Label(kind, units.gas_rate)
    return Label(CONTROLS[kind], {"rate": units.rate, "bhp": units.pressure, "valve": FRACTION}[kind])


def quantity_label(mnemonic: str, units: Units) -> Label | None:
    """Of a column of summary.csv such as "FWPR", without its well. None if it is no such thing."""
    scope, what = mnemonic[:1], mnemonic[1:]
    if scope in ("B", "R") and what in ("PR", "SWAT", "WSAT"):
        name, unit = ("pressure", units.pressure) if what == "PR" else ("water saturation", FRACTION)
        return Label("average " * (scope == "R") + name, unit)
    if scope not in ("F", "W"):
        return None
    if what in RATIOS:
        return Label(RATIOS[what], FRACTION)
    if what == "GOR":
        return Label("gas-oil ratio", f"{units.gas_volume}/{units.volume}")
    if what in ("GPR", "GIR"):
        return Label("gas rate" if what == "GPR" else "gas injection rate", units.gas_rate)
    if what in ("GPT", "GIT"):
        return Label(f"total {GAS_STREAMS[what[:2]]}", units.gas_volume)
    if what in ("PR", "BHP"):
        return Label("average pressure" if what == "PR" else CONTROLS["bhp"], units.pressure)
    if what in ("VPR", "VIR"):
        name = "voidage rate" if what == "VPR" else "injection rate"
        return Label(name, f"reservoir {units.rate.replace('stb', 'bbl')}")
    if what[:2] in STREAMS and what[2:] == "R":
        return Label(
            {"WP": "water", "WI": "injection"}.get(what[:2], STREAMS[what[:2]]) + " rate", units.rate
        )
    if what[:2] in STREAMS and what[2:] == "T":
        return Label(f"total {STREAMS[what[:2]]}", units.volume)
    return None


def maximizes(point: Evaluation) -> bool:
    return point.active_objective is None or point.sense < 0


def currency_of(point: Evaluation) -> str:
    return point.stated.prices.currency if point.stated.prices else "$"


def objective_label(point: Evaluation, name: str | None = None) -> Label:
    """Of the active objective, or another by name.

    Its `doc` may be "NPV", a mnemonic, or "name, unit". Without one, "npv" in its name means money.
    """
    name = name or point.stated.objective or "objective"
    doc, words = point.stated.docs.get(name), name.replace("_", " ")
    if doc == "NPV" or (not doc and "npv" in name.lower()):
        return Label(
            words.replace("npv", "NPV")
            if "npv" in name.lower()
            else f"{words} NPV".replace("NPV NPV", "NPV"),
            currency_of(point),
        )
    if not doc:
        return Label(words)
    mnemonic, _, well = doc.partition(":")
    if label := quantity_label(mnemonic.strip().upper(), point.model.greybox.field.units):
        return label._replace(name=f"{label.name} of {well}") if well else label
    return Label(*(part.strip() for part in doc.rsplit(",", 1)))


def measured_label(point: Evaluation) -> Label:
    """Of `point.objective`: for an ensemble, with the risk measure that makes one number of many."""
    label, objective = objective_label(point), point.active_objective
    if len(point.realizations) == 1 or objective is None:
        return label
    match point.stated.risk:
        case Cvar(fraction=fraction):
            name = f"{label.name} of the worst {100 * fraction:g} %"
        case MeanDeviation(multiple=multiple):
            name = f"risk-adjusted {label.name} ({multiple:g} s.d.)"
        case WorstCase():
            name = f"worst-case {label.name}"
        case risk:
            name = f"{'expected' if risk.name == 'mean' else risk.name} {label.name}"
    return label._replace(name=name)
