"""All that a controller carries from one update to the next, and how to tell which study it belongs to."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from formulations.closed_loop.measurements import QUANTITIES, Measurements, Reading
from formulations.closed_loop.members import OF_GAS, Members, Prior
from simulator import Field, InputError, SaturationTable
from simulator.arrays import Floats
from simulator.reservoir.schedule import Limit

_DIMENSIONS = dict.fromkeys(Reading._fields, 1) | dict.fromkeys(Members._fields, 2)
_DIMENSIONS |= {"source": 1, "responses": 3, "controls": 2}
_WHOLE = ("source", "step", "quantity", "well")
_ADDED = OF_GAS  # members' arrays that an earlier release's state lacks, and which then have no columns


@dataclass(frozen=True, eq=False, repr=False)
class LoopState:
    """What a closed loop keeps between updates: the members' rock and state, all measurements, and the plan.

    Take it from the `state` of a result, store it with `waterflood.write_state`, and pass it to the next
    `ClosedLoop.update`.

    An update refuses it if the grid, the wells, the fluids, the prior ensemble, the choice of controls or
    anything about the past has changed. Prices, bounds, constraints, the solver, the filter and the future
    schedule may change.

    Attributes:
        step: The first report step that has not happened, from 0.
    """

    origin: dict[str, str]  # digests of what must not change, by its name in a refusal
    members: Members
    measurements: Measurements  # all that have been assimilated
    controls: Floats  # (report steps, channels): as applied, then as planned; NaN where the deck's hold

    @property
    def step(self) -> int:
        """The first report step that has not happened."""
        return self.members.step

    def __repr__(self) -> str:
        return f"<LoopState of {len(self.members.source) - 1} members after {self.step} report steps>"

    def arrays(self) -> dict[str, Any]:
        readings = {name: getattr(self.measurements, name) for name in Reading._fields}
        return {"controls": self.controls} | self.members._asdict() | readings

    @classmethod
    def from_arrays(cls, origin: dict[str, str], read: Callable[[str], np.ndarray]) -> "LoopState":
        """`read` raises KeyError for an array that is not there."""
        arrays: dict[str, np.ndarray] = {}
        for name in _DIMENSIONS:
            try:
                arrays[name] = read(name)
            except KeyError:
                if name not in _ADDED:
                    raise
                arrays[name] = np.empty((arrays["source"].size, 0))
        if fault := _fault(arrays):
            raise InputError(f"the state is damaged: {fault}")
        members = Members(*(arrays[name] for name in Members._fields))
        measurements = Measurements(members.step, *(arrays[name] for name in Reading._fields))
        return cls(origin, members, measurements, arrays["controls"])

    def require_origin(self, prior: Prior) -> None:
        """Raise InputError unless this grew from that prior."""
        now = origin_of(prior, self.step)
        for subject in now | self.origin:
            if self.origin.get(subject) != now.get(subject):
                raise InputError(
                    f"the state belongs to another study: it was made with {subject}. Undo the change, "
                    "or leave the state out and give all measurements from the start"
                )
        rows, fresh = len(self.members.source), prior.members
        shapes = [(rows, *each.shape[1:]) for each in fresh[:-1]] + [(rows, self.step, fresh[-1].shape[2])]
        if (
            [each.shape for each in self.members] != shapes
            or self.members.source.max() >= len(prior.plants)
            or self.measurements.well.max(initial=0) >= len(prior.field.wells)
            or self.measurements.quantity.max(initial=0) >= len(Measurements.measurable(prior.field))
            or self.controls.shape[1] != len(prior.plants[0].columns)
        ):
            raise InputError("the state is damaged: its arrays do not fit the model")


def origin_of(prior: Prior, step: int) -> dict[str, str]:
    """Prices, limits, the solver, the filter and the schedule from `step` on are free to change.

    Stored states hold these digests, so what goes into one may never change: each takes its parts by name,
    and never a whole record or table. What a field gains later gets a subject of its own, in `_additions`.
    """
    field, schedule, grids = prior.field, prior.field.schedule, [p.field.grid for p in prior.plants]
    limits = schedule.limits[..., [Limit.BHP, Limit.OIL, Limit.WATER, Limit.LIQUID, Limit.RESERVOIR]]
    past = schedule.days, schedule.status, schedule.injects, limits, schedule.multiplier
    parts: dict[str, list[Any]] = {
        "another grid": [field.units.name, field.grid.shape, field.grid.ijk, field.grid.centre],
        "other wells": [each for w in field.wells for each in (w.name, [c.cell for c in w.connections])],
        "other fluids": [
            *_curves(fluid for pvt in field.pvt for fluid in (pvt.oil, pvt.water)),
            *(
                each
                for pvt in field.pvt
                for each in (pvt.pore_expansion.knots, pvt.pore_expansion.coefficients)
            ),
            *_columns(field.tables),
        ],
        "another prior ensemble": [each for g in grids for each in (g.transmissibility, g.pore_volume)],
        "another initial state": [field.initial.pressure, field.initial.water_saturation],
        "another schedule for the past": [
            field.start.isoformat(),
            *(each[:step] for each in (*past, schedule.efficiency)),
        ],
        "other controls": [f"{c.well} {c.kind} {c.interval}" for c in prior.plants[0].columns],
    }
    return {subject: _digest(things) for subject, things in (parts | _additions(field, step)).items()}


def _additions(field: Field, step: int) -> dict[str, list[Any]]:
    """A subject is left out for a field that makes no use of it, as in the states of earlier releases."""
    schedule, parts = field.schedule, dict[str, list[Any]]()
    if (gas := field.gas) is not None:
        tables = [table for pvt in gas.pvt for table in (pvt.oil, pvt.gas)]
        parts["other gas properties"] = [
            *(each for table in tables for each in (table.nodes, table.saturated)),
            *_curves(branch for table in tables for branch in table.branches),
            *_columns(gas.tables),
            gas.oil_model,
        ]
        parts["other gas at the start"] = [field.gas_of(field.initial)]
        past = schedule.injects_gas, schedule.limits[..., Limit.GAS], schedule.dissolving
        parts["another schedule of gas for the past"] = [each[:step] for each in past]
    if field.thresholds is not None:
        parts["other threshold pressures"] = [field.thresholds.region, field.thresholds.pressure]
    if field.face_changes is not None and schedule.face_change[:step].any():
        changes = field.face_changes.multiplier[schedule.face_change[:step]]
        changed = (changes != 1).any(axis=0)
        parts["other multipliers in the past"] = [field.face_changes.cells[changed], changes[:, changed]]
    return parts


def _curves(fluids: Iterable[Any]) -> list[Floats]:
    curves = (curve for fluid in fluids for curve in (fluid.inverse_b, fluid.inverse_b_mu))
    return [each for curve in curves for each in (curve.knots, curve.coefficients)]


def _columns(tables: Iterable[SaturationTable]) -> list[Floats]:
    return [
        column
        for t in tables
        for column in (t.water_saturation, t.water_permeability, t.oil_permeability, t.capillary_pressure)
    ]


def _digest(things: Iterable[Any]) -> str:
    """In single precision, so that round-off on another machine or library does not disown a state."""
    digest = hashlib.sha256()
    for thing in things:
        digest.update(thing.encode() if isinstance(thing, str) else np.asarray(thing, "<f4").tobytes())
        digest.update(b";")
    return digest.hexdigest()[:32]


def _fault(arrays: dict[str, np.ndarray]) -> str:
    for name, array in arrays.items():
        whole = name in _WHOLE
        sound = array.ndim == _DIMENSIONS[name] and array.dtype.kind == ("i" if whole else "f")
        if not (sound and (name == "controls" or np.isfinite(array).all())) or (whole and (array < 0).any()):
            return f"{name} has the wrong shape or values"
    steps, step = arrays["responses"].shape[1], arrays["step"]
    if len({len(arrays[name]) for name in Members._fields}) > 1 or len(arrays["source"]) < 3:
        return "its arrays have different numbers of members"
    if len({len(arrays[name]) for name in Reading._fields}) > 1 or len(arrays["controls"]) < steps:
        return "its measurements or controls are incomplete"
    in_range = (step < steps) & (arrays["quantity"] < len(QUANTITIES)) & (arrays["error"] > 0)
    return "" if in_range.all() and (np.diff(step) >= 0).all() else "a measurement is out of range"
