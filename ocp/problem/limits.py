"""Limits on the columns of summary.csv."""

import re
import warnings
from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ocp.problem.cells import Cells
from ocp.problem.greybox import greybox, risks_of
from ocp.problem.quantities import TOTALS, Limited, expression_of, is_pattern, open_wells, parsed
from ocp.problem.risk import RISKS, Risk
from ocp.problem.window import Window
from simulator import InputError, InputWarning
from simulator.reservoir.well_names import matching

TARGETS = {
    "OPR": "oil",
    "WPR": "water",
    "LPR": "liquid",
    "VPR": "reservoir",
    "WIR": "water",
    "VIR": "reservoir",
    "GPR": "gas",
    "GIR": "gas",
}
NO_PRESSURE = 0.1  # bar or psi; a shut well reports a BHP of zero, and no open one comes near this
SLACK = 0.01  # how far inside its limit a shut well is taken to be, so that it does not bind


def limit(
    m: Any,
    quantity: str,
    *,
    min: Any = None,
    max: Any = None,
    risk: Risk | str | None = None,
    on: str | None = None,
    name: str | None = None,
    since: date | str | None = None,
    until: date | str | None = None,
    cells: Any = None,
) -> pyo.Constraint:
    """Add a limit on a column of summary.csv to the model.

    A total or the recovery factor is limited at the end. Anything else is limited at every step at which a
    well that it concerns is open: not while the schedule or an economic limit (WECON) has it shut.

    Each call adds a constraint, and earlier ones stay in force, so a looser limit on the same quantity only
    gives a warning. To change a limit, make it a mutable parameter, or deactivate the earlier one.

    A `max` alone, on a rate to which only rate-controlled wells contribute, is stated on their targets. It is
    then linear, needs no adjoint and holds in every realization, since no well exceeds its target. It gives
    capacity away only while a pressure limit holds a well below its target.

    Args:
        m: A model from `model`.
        quantity: A name as for `ocp.quantity`, such as "FWPR". A pattern, as in `"WWCT:P*"`, limits each of
            the wells. A well that was split into intervals is limited as a whole, unless those are named.
            "BPR" or "BSWAT" limits every cell: of the reservoir, of a box as in `"BPR:1-5,*,2"`, or of a
            region of FIPNUM as in "BPR:region 2".
        min: The lower limit, in the field's units: a number or a mutable Pyomo parameter; or, but for a
            total, values by date, as in `{"2030-01-01": 300, "2032-01-01": 150}`. There is no limit before
            the first date, nor while the value is infinite. None is no limit.
        max: The upper limit, likewise. At least one of the two is needed.
        risk: The `Risk` under which it holds on an ensemble, or its name. None is the model's
            `constraint_risk`.
        on: "controls" insists on limiting the targets, and "responses" limits the simulated values. None
            takes the targets where that is possible.
        name: The constraint's name in the model. None makes one, such as "FWPR_max".
        since: The date from which the limit holds; a total then counts from that date. None is the start.
        until: The date on whose beginning it ends; a total is then taken on that date. None is the end. A
            report step that the limit covers only in part is limited as a whole, by its tightest value; see
            the `report_dates` of `model`.
        cells: For BPR, BSWAT, RPR and RSWAT, a region of your own: booleans of the grid's shape, or by active
            cell. None is all that the name stands for.

    Returns:
        The constraint, which `Result.shadow_price` takes.

    Raises:
        InputError: The quantity is unknown or cannot be limited in this way, or the name is taken.
    """
    if min is None and max is None:
        raise InputError(f"the limit on {quantity} needs a min or a max")
    if on not in (None, "controls", "responses"):
        raise InputError(f"a limit is on 'controls' or 'responses', not {on!r}")
    window, risk = Window(greybox(m), quantity, since, until), None if risk is None else RISKS.choose(risk)
    side = "max" if min is None else "min" if max is None else "range"
    default_name = f"{str(quantity).strip(' *?')}_{side}"
    if Cells.named(quantity) and on != "controls":
        return _of_cells(Cells(m, quantity, cells), window.bounds(min, max), name, default_name, risk)
    if cells is not None or Cells.named(quantity):
        raise InputError("`cells` goes with BPR, BSWAT, RPR or RSWAT, and those cannot be on the controls")
    mnemonic, wells = parsed(m, quantity)
    groups = _groups(m, quantity, mnemonic, wells)
    total = mnemonic[1:] in TOTALS or mnemonic == "FOE"
    bounds = window.bounds(min, max, of_total=total)
    if min is not None:
        refuse_totals_past_the_end(m, m.greybox.prices, mnemonic)

    rows = _on_controls(m, mnemonic, groups, bounds) if min is None and on != "responses" else None
    if rows is None and on == "controls":
        raise InputError(
            f"only a max on a rate of rate-controlled wells can be on the controls, not {quantity}; "
            "leave out `on`"
        )
    if rows is None:
        rows = (
            _of_totals(m, mnemonic, groups, window) if total else _on_responses(m, mnemonic, groups, bounds)
        )
        rows = {key: row for key, row in rows.items() if pyo.is_potentially_variable(row)}
    if not rows and m.greybox.horizon.roles.keys().isdisjoint(wells):  # which an event may yet open
        raise InputError(
            f"{quantity} cannot be limited: no such well is open in the steps that are optimized; "
            "P in a quantity is for producers, and I for injectors of that fluid"
        )

    sides = {key: next(iter(bounds.values())) if total else bounds[key[-1]] for key in rows}
    pressures = _pressures(m, mnemonic, groups, [key for key in rows if sides[key][0] is not None])
    for key, own in pressures.items():
        lower, upper = sides[key]
        inside = (1 + SLACK) * lower if upper is None else (1 - SLACK) * lower + SLACK * upper
        rows[key] = rows[key] + inside * pyo.exp(-sum((bhp / NO_PRESSURE) ** 2 for bhp in own))
    bounded = {key: (sides[key][0], row, sides[key][1]) for key, row in rows.items()}
    constraint = add_limit(m, name, default_name, bounded)
    steps = range(*window.ends_of_total()) if total else tuple(bounds)
    constraint.limited = Limited(mnemonic, quantity.partition(":")[2].strip(), steps=steps)
    if pressures:
        constraint.pressures = {key[0] if len(key) == 1 else key: own for key, own in pressures.items()}
    if risk is not None:
        risks_of(m)[constraint] = risk
    if len({(str(a), str(b)) for a, b in bounds.values()}) == 1:
        note_subjects(m, constraint, {(mnemonic, tuple(bounds), *wells) for wells in groups.values()})
    return constraint


def _of_cells(
    cells: Cells, bounds: dict[int, tuple], name: str | None, default_name: str, risk: Risk | None
) -> pyo.Constraint:
    rows: dict[tuple, tuple] = {}
    if cells.is_one_value:
        value = cells.value()
        rows = {(k,): (lower, value[k], upper) for k, (lower, upper) in bounds.items()}
    for n, side in enumerate(() if cells.is_one_value else ("min", "max")):
        steps = [k for k, own in bounds.items() if own[n] is not None]
        for well, value in cells.extremes(side).items() if steps else ():  # type: ignore[arg-type]
            place = ("lowest", "highest")[n] + f" near {well}" * bool(well)
            rows |= {
                (place, k): (None, value[k], bounds[k][1]) if n else (bounds[k][0], value[k], None)
                for k in steps
            }
    constraint = add_limit(cells.m, name, default_name, rows)
    constraint.limited = Limited(
        steps=tuple(bounds), cells=":".join(filter(None, [cells.mnemonic, cells.place]))
    )
    if risk is not None:
        risks_of(cells.m)[constraint] = risk
    return constraint


def refuse_totals_past_the_end(m: Any, prices: Any, *new: str) -> None:
    """A total counts to the end of the schedule, so a stopped field could miss a min that seems kept."""
    if prices is None or not prices.economic_life:
        return
    limits = (c for c in m.component_objects(pyo.Constraint, active=True) if hasattr(c, "limited"))
    for mnemonic in (*new, *(c.limited.mnemonic for c in limits if any(r.has_lb() for r in c.values()))):
        if mnemonic[1:] in TOTALS or mnemonic == "FOE":
            raise InputError(
                f"a min on {mnemonic} would count what flows after the economic life is over; "
                "leave out economic_life, and give an end date"
            )


def _pressures(m: Any, mnemonic: str, groups: dict[tuple, list[str]], rows: Any) -> dict[tuple, list[Any]]:
    """For each row whose wells the run itself may shut, their BHPs, which are then zero like the row.

    A rate is not excused by the controls' closing the well, since that is what its limit forbids.
    """
    if mnemonic[0] == "F" or mnemonic[1:] in TOTALS:
        return {}
    box = m.greybox
    schedules = [plant.field.schedule for plant in box.plants]
    economic = np.any([(s.workover, s.min_oil_rate, s.min_gas_rate) for s in schedules], axis=(0, 1, 2))
    closable = {well for well, may in zip(box.field.well_names, economic, strict=True) if may}
    return {
        key: [m.flowing_bhp[well, key[-1]] for well in open_wells(m, mnemonic, groups[key[:-1]], key[-1])]
        for key in rows
        if mnemonic == "WBHP" or closable.intersection(groups[key[:-1]])
    }


def _groups(m: Any, name: str, mnemonic: str, wells: list[str]) -> dict[tuple, list[str]]:
    """The wells that each limit adds up, by its index. A split well that is named counts as one."""
    if mnemonic == "WBHP" and len(wells) > 1:
        return {(well,): [well] for well in wells}
    if not is_pattern(name):
        return {(): wells}
    parents = {well.name: well.parent or well.name for well in m.greybox.field.wells}
    named = set(matching(list(parents.values()), name.partition(":")[2].strip()))
    groups: dict[tuple, list[str]] = {}
    for well in wells:
        groups.setdefault((parents[well] if parents[well] in named else well,), []).append(well)
    return groups


def _of_totals(m: Any, mnemonic: str, groups: dict[tuple, list[str]], window: Window) -> dict[tuple, Any]:
    first, stop = window.ends_of_total()
    rows = {key: expression_of(m, mnemonic, wells, stop - 1) for key, wells in groups.items()}
    if first:
        return {key: row - expression_of(m, mnemonic, groups[key], first - 1) for key, row in rows.items()}
    return rows


def _on_responses(
    m: Any, mnemonic: str, groups: dict[tuple, list[str]], steps: Iterable[int]
) -> dict[tuple, Any]:
    return {
        (*key, step): expression_of(m, mnemonic, wells, step)
        for key, wells in groups.items()
        for step in steps
        if mnemonic == "FPR" or open_wells(m, mnemonic, wells, step)
    }


def _on_controls(
    m: Any, mnemonic: str, groups: dict[tuple, list[str]], bounds: dict[int, tuple]
) -> dict[tuple, Any] | None:
    """The sum of the targets at each step where it changes; None if a well has no such target."""
    kind = TARGETS.get(mnemonic[1:])
    box = m.greybox
    channels = [
        (c, c.input.applies(box.field)) for c in box.channels if c.input.kind == kind and not c.switched
    ]
    if not channels:
        return None
    by_step = {step: {c.well: c for c, applies in channels if applies[step]} for step in m.steps}
    rows = {}
    for key, wells in groups.items():
        before = None
        for step, (_, upper) in bounds.items():
            weights, period = open_wells(m, mnemonic, wells, step), m.period[step]
            if not weights.keys() <= by_step[step].keys():
                return None
            if weights and (weights, period, str(upper)) != before:
                rows[(*key, step)] = pyo.quicksum(
                    w * by_step[step][well].variables[period] for well, w in weights.items()
                )
            before = weights, period, str(upper)
    return rows


def add_limit(m: Any, name: str | None, default: str, rows: dict[tuple, tuple]) -> pyo.Constraint:
    """It gets no rule, so that the model can be pickled."""
    if name is not None and hasattr(m, name):
        raise InputError(f"the model has something named {name!r} already; choose another name")
    stem = name or re.sub(r"[\W_]+", "_", default)
    names = (stem if n == 1 else f"{stem}_{n}" for n in range(1, len(vars(m)) + 2))
    members = {(key[0] if len(key) == 1 else key or None): row for key, row in rows.items()}
    constraint = pyo.Constraint() if None in members else pyo.Constraint(list(members))
    m.add_component(next(free for free in names if not hasattr(m, free)), constraint)
    for key, row in members.items():
        constraint[key] = row
    return constraint


def note_subjects(m: Any, new: pyo.Constraint, subjects: set[tuple]) -> None:
    """Remember what a constraint limits, and warn if an earlier one holds all of that more tightly."""
    new.subjects = subjects
    for old in m.component_objects(pyo.Constraint, active=True, descend_into=False):
        if old is new or not len(new) or not subjects <= getattr(old, "subjects", set()):
            continue
        (row, *_), rows = new.values(), list(old.values())
        lower = row.lb is not None and all(r.active and r.lb is not None and r.lb > row.lb for r in rows)
        upper = row.ub is not None and all(r.active and r.ub is not None and r.ub < row.ub for r in rows)
        if rows and (lower or upper) and m.greybox.risk_of(old) == m.greybox.risk_of(new):
            tighter, looser = (rows[0].ub, row.ub) if upper else (rows[0].lb, row.lb)
            warnings.warn(
                f"the limit of {looser:g} in {new.name} has no effect, since that of {tighter:g} in "
                f"{old.name} is still in force; to replace it, call m.{old.name}.deactivate()",
                InputWarning,
                stacklevel=3,
            )
