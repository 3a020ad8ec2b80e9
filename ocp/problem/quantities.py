"""Ready-made expressions and constraints, named as the columns of summary.csv are."""

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from ocp.problem.cells import CELL_MNEMONICS, Cells
from ocp.problem.dates import step_beginning
from ocp.problem.greybox import greybox
from simulator import InputError
from simulator.errors import unknown

# A mnemonic is F or W, then one of these: the responses that it adds up, and whether of injectors.
RATES = {
    "OPR": (("oil_rate",), False),
    "WPR": (("water_rate",), False),
    "LPR": (("oil_rate", "water_rate"), False),
    "VPR": (("reservoir_rate",), False),
    "WIR": (("injection_rate",), True),
    "VIR": (("reservoir_rate",), True),
    "GPR": (("gas_rate",), False),
    "GIR": (("gas_injection_rate",), True),
}
TOTALS = {
    "OPT": ("oil_volume",),
    "WPT": ("water_volume",),
    "LPT": ("oil_volume", "water_volume"),
    "WIT": ("injection_volume",),
    "GPT": ("gas_volume",),
    "GIT": ("gas_injection_volume",),
}
RATIOS = {"WCT": ("WPR", "LPR"), "VRR": ("VIR", "VPR"), "GOR": ("GPR", "OPR")}
MNEMONICS = [s + name for s in "FW" for name in (*RATES, *TOTALS, "WCT", "GOR")]
MNEMONICS += ["FVRR", "FPR", "FOE", "WBHP"]
TRICKLE = 1e-6  # a rate that is added to denominators, so that a ratio is zero when nothing flows


class Limited(NamedTuple):
    """What a constraint limits, for figures and reports. All is empty if that is not known."""

    mnemonic: str = ""  # such as "FWPR" or "WBHP"
    wells: str = ""  # a name or a pattern; empty for the field
    change_of: str = ""  # the kind of control whose change it limits
    steps: Sequence[int] | None = None  # in which it holds, or which its total counts; None is all
    cells: str = ""  # such as "BPR:1-5,*,2", which is no column of a summary


def quantity(m: Any, name: str, step: int | date | str | None = None) -> Any:
    """A column of summary.csv as an expression, for your own objectives and constraints.

    A name is F for the field or W for a well, followed by one of these:

    - OPR, WPR, LPR, VPR: the production rate of oil, water, liquid or reservoir volume.
    - WIR, VIR: the injection rate of water or reservoir volume.
    - OPT, WPT, LPT, WIT: the total of oil, water or liquid produced, or of water injected, history included.
    - WCT: the water cut.
    - GPR, GIR, GPT, GIT: with gas, its rate and total, produced and injected, in m3 or Mscf.
    - GOR: with gas, the ratio of the gas produced to the oil, in m3/m3 or Mscf/stb.

    There are also WBHP (bottom-hole pressure), FPR (average pressure), FVRR (voidage replacement ratio) and
    FOE (recovery factor).

    BPR and BSWAT are the pressure and the water saturation of a cell, as in "BPR:3,4,1", counted from 1. RPR
    and RSWAT are their averages over a region of FIPNUM, as in "RPR:2", or over a box, as in "RPR:1-5,*,2".
    These need single shooting on the built-in simulator.

    Args:
        m: A model from `model`.
        name: Such as "FWPR", or with a well's name, "WBHP:PROD1".
        step: The one of `m.steps` at whose end the value is taken, or the date on which it ends. None is the
            last.

    Returns:
        A Pyomo expression, in the field's units.

    Raises:
        InputError: The name is unknown or stands for several wells, or the step is not optimized.
    """
    greybox(m)  # which refuses any other model
    step = m.steps.last() if step is None else step
    if isinstance(step, date | str):
        step = step_beginning(greybox(m).field, step) - 1
    if step not in m.steps:
        raise InputError(
            f"the steps that are optimized are {m.steps.first()} to {m.steps.last()}, not {step}"
        )
    if Cells.named(name):
        return Cells(m, name).value()[step]
    mnemonic, wells = parsed(m, name)
    if mnemonic[0] == "W" and len(wells) > 1 and (mnemonic == "WBHP" or is_pattern(name)):
        raise InputError(f"{name} stands for {len(wells)} wells; name one of {', '.join(wells)}")
    return expression_of(m, mnemonic, wells, step)


def recovery(m: Any) -> Any:
    """The recovery factor at the end of the last step, the history's production included.

    Args:
        m: A model from `model`.

    Returns:
        A Pyomo expression for the oil produced, as a fraction of the oil first in place. In an ensemble, each
        realization has its own.
    """
    return quantity(m, "FOE")


def limited_by(m: Any, bodies: dict[Any, Any]) -> Limited:
    """The quantity that a user's own constraint holds at every step that indexes it."""
    if not all(k in m.steps for k in bodies):
        return Limited()
    rows = {k: _terms(body) for k, body in bodies.items()}
    met = (variable.index() for body in bodies.values() for variable in identify_variables(body))
    wells = {index[0] for index in met if isinstance(index, tuple)} & set(m.wells)
    for mnemonic in (name for name in MNEMONICS if name != "FOE" or m.greybox.oil is not None):
        own = m.greybox.field.well_names if mnemonic[0] == "F" else list(wells) * (len(wells) == 1)
        if (
            own
            and _has(m, mnemonic)
            and all(_terms(expression_of(m, mnemonic, own, k)) == terms for k, terms in rows.items())
        ):
            return Limited(mnemonic, own[0] if mnemonic[0] == "W" else "")
    return Limited()


def _has(m: Any, mnemonic: str) -> bool:
    return mnemonic[1] != "G" or bool(m.greybox.field.gas)


def _terms(expression: Any) -> Any:
    """The same for equal linear expressions, however they are written."""
    form = generate_standard_repn(expression, quadratic=False)
    terms = dict(zip(map(id, form.linear_vars), form.linear_coefs, strict=True))
    return (terms, form.constant) if form.is_linear() else str(expression)


def parsed(m: Any, name: str) -> tuple[str, list[str]]:
    field = greybox(m).field
    mnemonic, _, pattern = (part.strip() for part in str(name).partition(":"))
    mnemonic = mnemonic.upper()
    if mnemonic not in MNEMONICS:
        raise unknown("quantity", mnemonic, MNEMONICS + CELL_MNEMONICS)
    if not _has(m, mnemonic):
        raise InputError(f"{mnemonic} is a quantity of gas, and the field has only oil and water")
    if (mnemonic[0] == "W") != bool(pattern):
        example = f"{mnemonic}:{field.well_names[0]}" if mnemonic[0] == "W" else mnemonic
        raise InputError(f"write {example!r}, not {name!r}: W is for one well, and F for the field")
    return mnemonic, field.wells_matching(pattern) if pattern else field.well_names


def is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


def open_wells(m: Any, mnemonic: str, wells: list[str], step: int) -> dict[str, float]:
    """Those that count in a rate at this step, with their weights."""
    field, what = m.greybox.field, mnemonic[1:]
    schedule, injectors = field.schedule, RATES[what][1] if what in RATES else False
    counts = (schedule.is_open[step]) & ((schedule.injects[step] == injectors) | (what == "BHP"))
    if field.gas and what in ("WIR", "GIR"):
        counts &= schedule.injects_gas[step] == (what == "GIR")
    chosen = set(wells)
    return {
        name: float(schedule.efficiency[step, n]) if mnemonic[0] == "F" else 1.0
        for n, name in enumerate(field.well_names)
        if counts[n] and name in chosen
    }


def expression_of(m: Any, mnemonic: str, wells: list[str], step: int) -> Any:
    scope, what = mnemonic[0], mnemonic[1:]
    if mnemonic == "FPR":
        return m.average_pressure[step]
    if mnemonic == "WBHP":
        return m.flowing_bhp[wells[0], step]
    if mnemonic == "FOE":
        return expression_of(m, "FOPT", wells, step) / m.greybox.oil_in_place(m)
    if what in RATIOS:
        top, bottom = (expression_of(m, scope + part, wells, step) for part in RATIOS[what])
        return top / (bottom + TRICKLE)
    if what in TOTALS:
        chosen = set(wells)
        volumes = (item for name in TOTALS[what] for item in m.component(name).items())
        return pyo.quicksum(volume for (well, k), volume in volumes if well in chosen and k <= step)
    weights = open_wells(m, mnemonic, wells, step).items()
    return pyo.quicksum(w * m.component(name)[well, step] for name in RATES[what][0] for well, w in weights)
