"""The plant of switching times: the time steps are cut wherever a control switches.

A switch that comes later lengthens the segment before it and shortens the one after. So the derivative
by a switching time is the difference of two derivatives by step lengths, which the adjoint gives.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ocp.fingerprint import fingerprint
from ocp.plants.derived import DerivedPlant
from ocp.plants.plant import Run
from simulator import Field, Input, InputError, Simulator, Trajectory, select_steps
from simulator.arrays import Flags, Floats, Ints
from simulator.interface import with_controls
from simulator.running.forward import Simulated

INSTANT = 1e-4  # days. A segment of no length is simulated for this long, so that it has a derivative.
BRIEF = 1e-2  # days. A shorter segment is left out of the schedule.


class Segments(NamedTuple):
    """The stretches of time between the ends of the fixed time steps and the switches, in order."""

    ends: Floats  # days from the field's start
    days: Floats
    step: Ints  # the report step that each lies in
    controls: Floats  # (segments, columns)
    ended: Ints  # (switched columns, switches): the segment that each switch ends


@dataclass(frozen=True, eq=False, repr=False)
class _SegmentedRun(Simulated):
    simulator: Simulator
    segments: Segments


@dataclass(eq=False)
class Switched(DerivedPlant):
    """Inputs are, column after column, the days of its switches or else its values by period.

    Outputs are those of single shooting, followed by the responses of the segments.
    """

    levels: dict[int, Floats]  # by switched column: (2, periods), its values when on and when off
    switches: int

    def __post_init__(self) -> None:
        base, schedule, steps = self.base, self.base.field.schedule, self.base.horizon.steps
        super().__post_init__()
        self.fingerprint = fingerprint(base.fingerprint, self.levels, self.switches)
        # Neither an aquifer's influx nor the limit of DRSDT has a derivative by a step's length.
        self.differentiable = not (self.field.aquifers or np.isfinite(schedule.dissolving).any())
        counts = [
            self.switches if c in self.levels else base.horizon.periods for c in range(len(base.columns))
        ]
        self._first = np.cumsum([0, *counts])  # each column's first input
        self._times = self._first[list(self.levels), None] + np.arange(self.switches)

        planned, edges = base.simulator.time_steps, np.cumsum([0.0, *schedule.days])
        self._step, self._begin = planned["report"] + steps.start, edges[steps.start]
        self._grid = self._begin + np.cumsum(planned["fraction"] * schedule.days[self._step])
        self._grid[planned["closes"] > 0] = edges[steps.start + 1 :]
        segments = len(planned) + self._times.size
        self.output_count = base.output_count + segments * base.width
        self.tape_bytes = 16.0 * self.field.grid.cells * segments
        self._latest: Simulator | None = None

    def segments(self, inputs: Floats) -> Segments:
        """A control is off after an odd number of its switches, in whatever order they are given."""
        times = np.clip(inputs[self._times], self._begin, self._grid[-1])
        moments = np.concatenate([times.ravel(), self._grid])
        order = np.argsort(moments, kind="stable")
        ended = np.argsort(order)[: times.size].reshape(times.shape)
        ends = moments[order]
        step = self._step[np.searchsorted(np.flatnonzero(order >= times.size), np.arange(len(ends)))]
        period = self._period(step)
        controls = np.empty((len(ends), len(self.base.columns)))
        controls[:, self._held] = inputs[self._first[self._held] + period[:, None]]
        for (column, levels), own in zip(self.levels.items(), ended, strict=True):
            controls[:, column] = levels[np.searchsorted(np.sort(own), np.arange(len(ends))) % 2, period]
        return Segments(ends, np.diff(ends, prepend=self._begin), step, controls + 0.0, ended)

    def run(self, inputs: Floats) -> Run:
        base, segments, (past, state) = self.base, self.segments(inputs), self.base.past
        days = np.maximum(segments.days, INSTANT)
        field, steps = self._with_steps(segments.step, days)
        columns, controls = base.columns, segments.controls
        if self.differentiable:
            columns, controls = (*columns, Input("days")), np.column_stack([controls, days])
        uncut = replace(base.numerics, first_step=math.inf, max_step=math.inf)
        simulator = Simulator(field, columns, steps, uncut)
        run = simulator.run(controls, state)
        self._latest = simulator  # while it is in use, the next one shares its engine
        outputs = self._gathering(segments) @ run.responses.ravel()
        outputs[: past.size] = past.ravel()
        run = replace(run, past=past)
        return Run(outputs, _SegmentedRun(**vars(run), simulator=simulator, segments=segments))

    def pull_back(self, tape: Any, seeds: csr_array, columns: Ints) -> csr_array:
        seeds, chain = seeds @ self._gathering(tape.segments), self._chain(tape.segments)[:, columns]
        batches = self.base.batches(seeds, chain.shape[0])
        parts = [tape.simulator.adjoint(tape, own).reshape(own.shape[0], -1) @ chain for own in batches]
        return csr_array(np.vstack(parts))

    def reach(self, seeds: csr_array, columns: Ints) -> csr_array:
        """A switch may come at any time, so it reaches what a control of the first period does."""
        column = np.searchsorted(self._first, columns, "right") - 1
        period = np.where(np.isin(columns, self._times), 0, columns - self._first[column])
        return self.base.reach(seeds, column * self.base.horizon.periods + period)

    def check(self, program: Any) -> None:
        for variable in program.variables[program.controls :]:
            if variable.parent_component().name in ("rate", "bhp", "valve"):
                raise InputError(
                    f"{variable.name} is set by switching times, so no constraint or objective can hold it; "
                    "limit a total such as FWIT instead"
                )
        _, chain, (seeds,) = program.algebra.patterns()
        jumps = np.zeros(seeds.shape[1])
        jumps[: self.base.output_count] = np.resize(self._of_wells & ~self._volumes, self.base.output_count)
        for row in np.flatnonzero(chain @ (seeds @ jumps))[:1]:
            raise InputError(
                f"{program.rows[row - 1].name if row else 'the objective'} holds a well's rate or pressure, "
                "which jumps when a switch passes a report date; limit a total such as FWPT instead"
            )

    def timetable(self, inputs: Floats) -> tuple[Floats, Floats]:
        segments = self.segments(inputs)
        _, shown, ends = self._rows(segments, self._period(segments.step))
        return np.concatenate([[self._begin], ends]), segments.controls[shown]

    def trajectory(self, inputs: Floats, outputs: Floats) -> Trajectory:
        """Every switch adds a report step, since a deck can change a control nowhere else."""
        segments, rows = self.segments(inputs), outputs.reshape(-1, self.base.width)
        firsts, shown, ends = self._rows(segments, segments.step)
        field, steps = self._with_steps(segments.step[shown], np.diff(ends, prepend=self._begin))
        field = with_controls(field, self.base.columns, segments.controls[shown], steps.start)
        own = rows[self.base.horizon.steps.stop :]
        responses = np.where(self._volumes, np.add.reduceat(own, firsts), own[shown])
        return Trajectory(field, steps, responses, rows[: steps.start])

    def sizes(self, outputs: Floats) -> Floats:
        return np.resize(self.base.sizes(outputs[: self.base.output_count]), self.output_count)

    def wells(self) -> Ints:
        return np.resize(self.base.wells(), self.output_count)

    def release(self) -> None:
        self._latest = None

    def _rows(self, segments: Segments, group: Ints) -> tuple[Ints, Ints, Floats]:
        """Neighbours in a group are one row if their controls are alike; a brief segment joins the next.

        Returns each row's first segment, the last one that is not brief, and the day on which it ends.
        """
        lasting = np.flatnonzero(self._lasting(segments))
        settings = np.column_stack([group, segments.controls])[lasting]
        shown = lasting[np.append(np.diff(settings, axis=0).any(axis=1), True)]
        closes_group = np.diff(group[shown], append=-1) != 0
        last = np.where(closes_group, np.searchsorted(group, group[shown], "right") - 1, shown)
        return np.append(0, last[:-1] + 1), shown, segments.ends[last]

    def _lasting(self, segments: Segments) -> Flags:
        """The segments that are not brief; every report step has one."""
        longest = np.zeros(self.base.horizon.steps.stop)
        np.maximum.at(longest, segments.step, segments.days)
        return segments.days >= np.minimum(BRIEF, longest[segments.step])

    def _gathering(self, segments: Segments) -> csr_array:
        """From the segments' responses to the outputs: a report step sums volumes, and ends on its rates."""
        step, width = segments.step, self.base.width
        closes, lasting = np.diff(step, append=-1) != 0, np.flatnonzero(self._lasting(segments))
        shown = np.isin(np.arange(len(step)), lasting[np.diff(step[lasting], append=-1) != 0])
        segment, column = np.nonzero(
            self._volumes | np.where(self._of_wells, shown[:, None], closes[:, None])
        )
        every = np.arange(len(step) * width)
        targets = np.concatenate([step[segment] * width + column, self.base.output_count + every])
        return csr_array((np.ones(len(targets)), (targets, np.append(segment * width + column, every))))

    def _chain(self, segments: Segments) -> csr_array:
        """The derivatives of the simulator's controls, with the lengths in the last column, by the inputs."""
        count, width = len(segments.days), len(self.base.columns) + 1
        held = np.arange(count)[:, None] * width + self._held
        owners = self._first[self._held] + self._period(segments.step)[:, None]
        before = segments.ended * width + width - 1
        rows, columns = (
            np.concatenate(parts, axis=None)
            for parts in ((held, before, before + width), (owners, self._times, self._times))
        )
        slopes = np.repeat([1.0, 1.0, -1.0], [held.size, before.size, before.size])
        return csr_array((slopes, (rows, columns)), (count * width, self._first[-1]))

    def _with_steps(self, step: Ints, days: Floats) -> tuple[Field, range]:
        """The field with its past, and then with these report steps and lengths."""
        first = self.base.horizon.steps.start
        lengths = np.concatenate([self.field.schedule.days[:first], days])
        return select_steps(self.field, [*range(first), *step], lengths), range(first, len(lengths))

    def _period(self, step: Ints) -> Ints:
        return self.base.horizon.period_of_step[step - self.base.horizon.steps.start]

    @cached_property
    def _held(self) -> Ints:
        """The columns that are not switched."""
        return np.setdiff1d(np.arange(len(self.base.columns)), list(self.levels))

    @cached_property
    def _of_wells(self) -> Flags:
        return self.base.layout.well >= 0

    @cached_property
    def _volumes(self) -> Flags:
        return self.base.layout.kind == "volume"
