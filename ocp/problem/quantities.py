"""Ready-made expressions and constraints, named as the columns of summary.csv are."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from ocp.problem.greybox import greybox
from ocp.problem.risk import RISKS, Risk
from simulator import InputError
from simulator.checks import NOT_NEGATIVE, number
from simulator.errors import unknown
from simulator.reservoir.well_names import matching

# A mnemonic is F or W, then one of these: the responses that it adds up, and whether of injectors.
RATES = {
    "OPR": (("oil_rate",), False),
    "WPR": (("water_rate",), False),
    "LPR": (("oil_rate", "water_rate"), False),
    "VPR": (("reservoir_rate",), False),
    "WIR": (("injection_rate",), True),
    "VIR": (("reservoir_rate",), True),
}
TOTALS = {
    "OPT": ("oil_volume",),
    "WPT": ("water_volume",),
    "LPT": ("oil_volume", "water_volume"),
    "WIT": ("injection_volume",),
}
RATIOS = {"WCT": ("WPR", "LPR"), "VRR": ("VIR", "VPR")}
TARGETS = {
    "OPR": "oil",
    "WPR": "water",
    "LPR": "liquid",
    "VPR": "reservoir",
    "WIR": "water",
    "VIR": "reservoir",
}
MNEMONICS = [s + name for s in "FW" for name in (*RATES, *TOTALS, "WCT")] + ["FVRR", "FPR", "FOE", "WBHP"]
TRICKLE = 1e-6  # a rate that is added to denominators, so that a ratio is zero when nothing flows


class Limited(NamedTuple):
    """What a constraint limits, for figures and reports. All is empty if that is not known."""

    mnemonic: str = ""  # such as "FWPR" or "WBHP"
    wells: str = ""  # a name or a pattern; empty for the field
    change_of: str = ""  # the kind of control whose change it limits


def quantity(m: Any, name: str, step: int | None = None) -> Any:
    """A column of summary.csv as an expression, for your own objectives and constraints.

    A name is F for the field or W for a well, followed by one of these:

    - OPR, WPR, LPR, VPR: the production rate of oil, water, liquid or reservoir volume.
    - WIR, VIR: the injection rate of water or reservoir volume.
    - OPT, WPT, LPT, WIT: the total of oil, water or liquid produced, or of water injected, history included.
    - WCT: the water cut.

    There are also WBHP (bottom-hole pressure), FPR (average pressure), FVRR (voidage replacement ratio) and
    FOE (recovery factor).

    Args:
        m: A model from `model`.
        name: Such as "FWPR", or with a well's name, "WBHP:PROD1".
        step: The one of `m.steps` at whose end the value is taken. None is the last.

    Returns:
        A Pyomo expression, in the field's units.

    Raises:
        InputError: The name is unknown or stands for several wells, or the step is not optimized.
    """
    mnemonic, wells = _parse(m, name)
    step = m.steps.last() if step is None else step
    if step not in m.steps:
        raise InputError(
            f"the steps that are optimized are {m.steps.first()} to {m.steps.last()}, not {step}"
        )
    if mnemonic[0] == "W" and len(wells) > 1 and (mnemonic == "WBHP" or _is_pattern(name)):
        raise InputError(f"{name} stands for {len(wells)} wells; name one of {', '.join(wells)}")
    return _expression(m, mnemonic, wells, step)


def recovery(m: Any) -> Any:
    """The recovery factor at the end of the last step, the history's production included.

    Args:
        m: A model from `model`.

    Returns:
        A Pyomo expression for the oil produced, as a fraction of the oil first in place. Of an ensemble, the
        oil in place is that of the first realization.
    """
    return quantity(m, "FOE")


def limit(
    m: Any,
    quantity: str,
    *,
    min: Any = None,
    max: Any = None,
    risk: Risk | str | None = None,
    on: str | None = None,
    name: str | None = None,
) -> pyo.Constraint:
    """Add a limit on a column of summary.csv to the model.

    A total or the recovery factor is limited at the end. Anything else is limited at every step at which a
    well that it concerns is open.

    A `max` alone, on a rate to which only rate-controlled wells contribute, is stated on their targets. It is
    then linear, needs no adjoint and holds in every realization, since no well exceeds its target. It gives
    capacity away only while a pressure limit holds a well below its target.

    Args:
        m: A model from `model`.
        quantity: A name as for `ocp.quantity`, such as "FWPR". A pattern, as in `"WWCT:P*"`, limits each of
            the wells. A well that was split into intervals is limited as a whole, unless those are named.
        min: The lower limit, in the field's units: a number or a mutable Pyomo parameter. None is no limit.
        max: The upper limit, likewise. At least one of the two is needed.
        risk: The `Risk` under which it holds on an ensemble, or its name. None is the model's
            `constraint_risk`.
        on: "controls" insists on limiting the targets, and "responses" limits the simulated values. None
            takes the targets where that is possible.
        name: The constraint's name in the model. None makes one, such as "FWPR_max".

    Returns:
        The constraint, which `Result.shadow_price` takes.

    Raises:
        InputError: The quantity is unknown or cannot be limited in this way, or the name is taken.
    """
    mnemonic, wells = _parse(m, quantity)
    lower, upper = (_bound(f"the {side} of {quantity}", b) for side, b in (("min", min), ("max", max)))
    if lower is None and upper is None:
        raise InputError(f"the limit on {quantity} needs a min or a max")
    if lower is not None and upper is not None and pyo.value(lower) > pyo.value(upper):
        raise InputError(
            f"the limit on {quantity}: min {pyo.value(lower):g} is above max {pyo.value(upper):g}"
        )
    if on not in (None, "controls", "responses"):
        raise InputError(f"a limit is on 'controls' or 'responses', not {on!r}")

    groups = _groups(m, quantity, mnemonic, wells)
    rows = _on_controls(m, mnemonic, groups) if lower is None and on != "responses" else None
    if rows is None and on == "controls":
        raise InputError(
            f"only a max on a rate of rate-controlled wells can be on the controls, not {quantity}"
        )
    if rows is None:
        rows = _on_responses(m, mnemonic, groups)
    if not rows:
        raise InputError(
            f"{quantity} cannot be limited: no such well is open in the steps that are optimized"
        )

    if list(rows) == [()]:
        constraint = pyo.Constraint(expr=(lower, rows[()], upper))
    else:
        index = [key[0] if len(key) == 1 else key for key in rows]
        constraint = pyo.Constraint(index, rule=lambda _, *key: (lower, rows[key], upper))
    constraint.limited = Limited(mnemonic, quantity.partition(":")[2].strip())
    side = "max" if lower is None else "min" if upper is None else "range"
    _add(m, name, f"{quantity.strip(' *?')}_{side}", constraint)
    if risk is not None:
        m.risk[constraint] = RISKS.choose(risk)
    return constraint


def limit_change(
    m: Any, most: Any, wells: str | Sequence[str] = "*", kind: str | None = None, name: str | None = None
) -> pyo.Constraint:
    """Add a limit on how far controls may move, up or down, from one period to the next.

    The first period is not tied to the history.

    Args:
        m: A model from `model`.
        most: The largest change, in the controls' unit: a number or a mutable Pyomo parameter.
        wells: A name, a pattern or a list of them; by default all. Wells without a control are skipped.
        kind: "rate", "bhp" or "valve". None will do if those wells have only one kind of control.
        name: The constraint's name in the model. None makes one, such as "rate_change".

    Returns:
        The linear constraint, indexed by the control, such as "INJ1:rate", and the later period.

    Raises:
        InputError: The wells have no such control or several kinds, or the name is taken.
    """
    most = _bound("the largest change", most)
    chosen = greybox(m).field.wells_matching(wells)
    wanted = ("rate", "bhp", "valve") if kind is None else (kind,)
    channels = {
        c.name: c for c in greybox(m).channels if c.well in chosen and c.kind in wanted and not c.switched
    }
    kinds = sorted({channel.kind for channel in channels.values()})
    if len(kinds) != 1:
        found = (
            f"controls in different units; give kind= one of {kinds}" if kinds else f"no {kind or ''} control"
        )
        raise InputError(f"the change of {wells} cannot be limited: they have {found}")

    def rule(_: Any, channel: str, period: int) -> tuple:
        variables = channels[channel].variables
        return -most, variables[period] - variables[period - 1], most

    constraint = pyo.Constraint([(c, p) for c in channels for p in range(1, len(m.periods))], rule=rule)
    constraint.limited = Limited(change_of=kinds[0])
    _add(m, name, f"{kinds[0]}_change", constraint)
    return constraint


def limited_by(constraint: Any) -> Limited:
    """As `limit` noted; or the quantity that a user's own constraint holds at every step that indexes it."""
    m = constraint.model()
    if hasattr(constraint, "limited") or not all(k in m.steps for k in constraint):
        return getattr(constraint, "limited", Limited())
    rows = {k: _terms(row.body) for k, row in constraint.items()}
    met = (variable.index() for row in constraint.values() for variable in identify_variables(row.body))
    wells = {index[0] for index in met if isinstance(index, tuple)} & set(m.wells)
    for mnemonic in MNEMONICS:
        own = m.greybox.field.well_names if mnemonic[0] == "F" else list(wells) * (len(wells) == 1)
        if own and all(_terms(_expression(m, mnemonic, own, k)) == terms for k, terms in rows.items()):
            return Limited(mnemonic, own[0] if mnemonic[0] == "W" else "")
    return Limited()


def _terms(expression: Any) -> Any:
    """The same for equal linear expressions, however they are written."""
    form = generate_standard_repn(expression, quadratic=False)
    terms = dict(zip(map(id, form.linear_vars), form.linear_coefs, strict=True))
    return (terms, form.constant) if form.is_linear() else str(expression)


def _parse(m: Any, name: str) -> tuple[str, list[str]]:
    field = greybox(m).field
    mnemonic, _, pattern = (part.strip() for part in str(name).partition(":"))
    mnemonic = mnemonic.upper()
    if mnemonic not in MNEMONICS:
        raise unknown("quantity", mnemonic, MNEMONICS)
    if (mnemonic[0] == "W") != bool(pattern):
        example = f"{mnemonic}:{field.well_names[0]}" if mnemonic[0] == "W" else mnemonic
        raise InputError(f"write {example!r}, not {name!r}: W is for one well, and F for the field")
    return mnemonic, field.wells_matching(pattern) if pattern else field.well_names


def _groups(m: Any, name: str, mnemonic: str, wells: list[str]) -> dict[tuple, list[str]]:
    """The wells that each limit adds up, by its index. A split well that is named counts as one."""
    if mnemonic == "WBHP" and len(wells) > 1:
        return {(well,): [well] for well in wells}
    if not _is_pattern(name):
        return {(): wells}
    parents = {well.name: well.parent or well.name for well in m.greybox.field.wells}
    named = set(matching(list(parents.values()), name.partition(":")[2].strip()))
    groups: dict[tuple, list[str]] = {}
    for well in wells:
        groups.setdefault((parents[well] if parents[well] in named else well,), []).append(well)
    return groups


def _is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


def _open_wells(m: Any, mnemonic: str, wells: list[str], step: int) -> dict[str, float]:
    """Those that count in a rate at this step, with their weights."""
    field, what = m.greybox.field, mnemonic[1:]
    schedule, injectors = field.schedule, RATES[what][1] if what in RATES else False
    counts = (schedule.is_open[step]) & ((schedule.injects[step] == injectors) | (what == "BHP"))
    chosen = set(wells)
    return {
        name: float(schedule.efficiency[step, n]) if mnemonic[0] == "F" else 1.0
        for n, name in enumerate(field.well_names)
        if counts[n] and name in chosen
    }


def _expression(m: Any, mnemonic: str, wells: list[str], step: int) -> Any:
    scope, what = mnemonic[0], mnemonic[1:]
    if mnemonic == "FPR":
        return m.average_pressure[step]
    if mnemonic == "WBHP":
        return m.flowing_bhp[wells[0], step]
    if mnemonic == "FOE":
        return _expression(m, "FOPT", wells, step) / m.greybox.field.oil_in_place()
    if what in RATIOS:
        top, bottom = (_expression(m, scope + part, wells, step) for part in RATIOS[what])
        return top / (bottom + TRICKLE)
    if what in TOTALS:
        chosen = set(wells)
        volumes = (item for name in TOTALS[what] for item in m.component(name).items())
        return pyo.quicksum(volume for (well, k), volume in volumes if well in chosen and k <= step)
    weights = _open_wells(m, mnemonic, wells, step).items()
    return pyo.quicksum(w * m.component(name)[well, step] for name in RATES[what][0] for well, w in weights)


def _on_responses(m: Any, mnemonic: str, groups: dict[tuple, list[str]]) -> dict[tuple, Any]:
    rows = {}
    for key, wells in groups.items():
        if mnemonic[1:] in TOTALS or mnemonic == "FOE":
            rows[key] = _expression(m, mnemonic, wells, m.steps.last())
            continue
        for step in m.steps:
            if mnemonic == "FPR" or _open_wells(m, mnemonic, wells, step):
                rows[(*key, step)] = _expression(m, mnemonic, wells, step)
    return {key: row for key, row in rows.items() if pyo.is_potentially_variable(row)}


def _on_controls(m: Any, mnemonic: str, groups: dict[tuple, list[str]]) -> dict[tuple, Any] | None:
    """The sum of the targets at each step where it changes; None if a well has no such target."""
    kind = TARGETS.get(mnemonic[1:])
    targeted = {c.well for c in m.greybox.channels if c.input.kind == kind and not c.switched}
    if not targeted:
        return None
    rows = {}
    for key, wells in groups.items():
        before = None
        for step in m.steps:
            weights, period = _open_wells(m, mnemonic, wells, step), m.period[step]
            if not weights.keys() <= targeted:
                return None
            if weights and (weights, period) != before:
                rows[(*key, step)] = pyo.quicksum(w * m.rate[well, period] for well, w in weights.items())
            before = weights, period
    return rows


def _bound(name: str, bound: Any) -> Any:
    if bound is None or hasattr(bound, "is_potentially_variable"):
        if bound is not None and bound.is_potentially_variable():
            raise InputError(
                f"{name} holds a variable; write that constraint with ocp.quantity(m, name, step)"
            )
        return bound
    return number(name, bound, NOT_NEGATIVE)


def _add(m: Any, name: str | None, default: str, constraint: pyo.Constraint) -> None:
    if name is not None and hasattr(m, name):
        raise InputError(f"the model has something named {name!r} already")
    stem = name or re.sub(r"[\W_]+", "_", default)
    names = (stem if n == 1 else f"{stem}_{n}" for n in range(1, len(vars(m)) + 2))
    m.add_component(next(free for free in names if not hasattr(m, free)), constraint)
