"""What holds each well back in a run of its deck, and the control that follows from that."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from simulator import Input, Trajectory
from simulator.arrays import Flags, Floats

KINDS = ("bhp", "oil", "water", "liquid", "reservoir", "gas")  # in the order of a schedule's limits
MORE_RATE = 1.5  # times the highest rate that a well had
MORE_DRAWDOWN = 0.2  # of the drawdown that it had
OFTEN = 0.1  # of the time; a limit that holds a well for so long gets a control
_WORDS = {kind: f"{kind} rate" for kind in KINDS} | {"bhp": "pressure"}
_NO_LIMIT = (1.1, 5000.0)  # bar; a deck that gives no pressure limit has one beyond these


class DraftControl(NamedTuple):
    well: str
    role: str
    keys: dict[str, Any]  # of its [[control]] table, but for the wells; empty if it gets none
    reason: str


class Survey:
    """`run` is of the built-in simulator, over the whole schedule."""

    def __init__(self, run: Trajectory) -> None:
        self.run, self.field, self.schedule = run, run.field, run.field.schedule
        s = self.schedule
        self.all_history = s.history_steps >= s.steps
        self.ahead = np.arange(s.steps) >= s.history_steps
        oil, water = run["oil_rate"], run["water_rate"] + run["injection_rate"]
        gas = run["gas_rate"] + run["gas_injection_rate"] if self.field.gas else np.zeros_like(oil)
        self.achieved = np.stack([run["bhp"], oil, water, oil + water, run["reservoir_rate"], gas], axis=2)
        self.flows = s.is_open & (run.throughput("rate") > 1e-9 * run.throughput("rate").max())
        self.local = self._pressures_at_wells()

    def proposals(self) -> Iterator[DraftControl]:
        s = self.schedule
        for well, name in enumerate(self.field.well_names):
            counts = s.is_open[:, well] & (
                np.arange(s.steps) == s.steps - 1 if self.all_history else self.ahead
            )
            roles = list(dict.fromkeys(s.injects[counts, well].tolist()))
            if not roles:
                when = "at the end of the history" if self.all_history else "throughout"
                yield DraftControl(name, "", {}, f"shut {when}")
            for injects in roles:
                steps = (s.injects[:, well] == injects) & (s.is_open[:, well] if self.all_history else counts)
                role, (kinds, reason) = Input.ROLES[injects], self._held_by(well, injects, steps)
                for kind in kinds:
                    used = steps & self.flows[:, well] & self._applies(well, kind)
                    keys = self._control(well, injects, used, kind)
                    yield DraftControl(name, role, {"role": role} | keys if len(roles) > 1 else keys, reason)
                if not kinds:
                    yield DraftControl(name, role, {}, reason)

    def _held_by(self, well: int, injects: bool, steps: Flags) -> tuple[list[str], str]:
        """The kinds of limit to control, and the same in words."""
        if not (steps & self.flows[:, well]).any():
            briefly = (
                self.run.throughput("volume")[steps, well].sum() > 1e-6 * self.run.throughput("volume").max()
            )
            return [], "closed or stalled before any report date" if briefly else "open, but never flowing"
        if self.all_history:
            s = self.schedule
            kind = KINDS[s.target[-1, well]]
            if kind != "bhp" and injects:
                kind = "gas" if s.injects_gas[-1, well] else "water"
            elif kind not in ("bhp", "gas"):
                kind = "liquid"
            if not (steps & self.flows[:, well] & self._applies(well, kind)).any():
                return [], "open, but never flowing"
            return [kind], f"continued at its last {_WORDS[kind]}"
        days = self._time_held(well, steps)
        often = [k for k in (0, 1 + int(days[1:].argmax())) if days[k] >= OFTEN * days.sum()]
        fluids = {KINDS.index("water"), KINDS.index("gas")}
        if injects and fluids.intersection(often):  # one that changes between them has a control of each
            often = [*{*often, *(k for k in fluids if days[k])}]
        kinds = [KINDS[k] for k in sorted(often, key=lambda k: -days[k])] if days.any() else ["bhp"]
        return kinds, "held by its " + ", and at times by its ".join(_WORDS[kind] for kind in kinds)

    def _applies(self, well: int, kind: Any) -> Flags:
        return Input(kind, self.field.well_names[well]).applies(self.field)

    def _control(self, well: int, injects: bool, steps: Flags, kind: str) -> dict[str, Any]:
        if kind == "bhp":
            return {"kind": "bhp", **self._pressure_bounds(well, injects, steps)}
        most = self.achieved[steps, well, KINDS.index(kind)].max()
        keys = {"kind": "rate", "of": kind, "min": 0.0, "max": rounded(MORE_RATE * most, up=True)}
        if not self._has_limit(well, injects, steps):
            keys["bhp_limit"] = self._seen(injects)
        return keys

    def _time_held(self, well: int, steps: Flags) -> np.ndarray:
        """The days for which each limit is the one that holds the well."""
        s = self.schedule
        steps = steps & (self.achieved[:, well, 0] != 0)  # or an economic limit has closed it
        used = np.transpose([self._applies(well, kind) for kind in KINDS])
        achieved, limits = self.achieved[steps, well], np.where(used, s.limits[:, well], np.inf)[steps]
        at_pressure = np.isclose(achieved[:, 0], limits[:, 0], rtol=1e-5)
        used = np.divide(achieved, limits, out=np.zeros_like(limits), where=limits > 0)[:, 1:]
        held = np.where(at_pressure | (used.max(axis=1) < 0.5), 0, 1 + used.argmax(axis=1))
        held[(limits[:, 1:] == 0).any(axis=1)] = len(KINDS)  # idle by order, which says nothing
        return np.bincount(held, s.days[steps], len(KINDS) + 1)[:-1]

    def _pressure_bounds(self, well: int, injects: bool, steps: Flags) -> dict[str, float]:
        """From where the well stops flowing, to a little beyond the deck's pressure if that is a target."""
        s, sign = self.schedule, -1 if injects else 1  # pressures times this rise towards the reservoir's
        around = sign * np.column_stack([self.run["average_pressure"][:, 0], self.local[:, well]])
        stated = sign * s.limits[steps, well, 0]
        drawdown = max(np.median(around[steps].max(axis=1) - stated), 1e-3 * np.abs(stated).max())
        at_first = sign * self.field.initial.pressure[self.field.wells[well].connections[0].cell]
        before = around[steps.argmax() - 1].max() if steps.argmax() else at_first
        still = max(around[steps].max(), before, stated.max() + drawdown / 2)
        step = 10.0 ** (math.floor(math.log10(drawdown)) - 1)
        hardest = float(stated.min())
        if (s.target[steps, well] == 0).all() and not self.all_history:
            room = min(MORE_DRAWDOWN * drawdown, 0.2 * max(abs(hardest) - 1 / self.field.units.bars, 0))
            hardest = min(math.ceil((hardest - room) / step) * step, hardest)
        ends = sorted(abs(float(f"{end:.10g}")) for end in (hardest, math.ceil(still / step) * step))
        return {"min": ends[0] or min(step, ends[1]), "max": ends[1]}

    def _has_limit(self, well: int, injects: bool, steps: Flags) -> bool:
        bars = self.schedule.limits[steps, well, 0][-1 if self.all_history else 0 :] * self.field.units.bars
        return bool((bars < _NO_LIMIT[1] if injects else bars > _NO_LIMIT[0]).any())

    def _seen(self, injects: bool) -> float:
        """The highest pressure that any injector had, or the lowest of any producer."""
        seen = self.achieved[..., 0][self.flows & (self.schedule.injects == injects)]
        return rounded(seen.max() if injects else seen.min(), up=injects, digits=3)

    def _pressures_at_wells(self) -> Floats:
        """(steps, wells): in the cell of each well's first connection, at up to 50 of the report dates."""
        cells = [well.connections[0].cell if well.connections else 0 for well in self.field.wells]
        stride, run = math.ceil(self.schedule.steps / 50), self.run
        rows = [run.state(k).pressure[cells] for k in range(0, self.schedule.steps, stride)]  # type: ignore[attr-defined]
        return np.repeat(rows, stride, axis=0)[: self.schedule.steps]


def rounded(value: float, *, up: bool, digits: int = 2) -> float:
    step = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return float(f"{(math.ceil(value / step - 1e-6) if up else math.floor(value / step + 1e-6)) * step:.10g}")
