"""The usual plant: controls that are constant over periods go in, one simulation runs to the end."""

import dataclasses
import pickle
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any
from uuid import uuid4

import numpy as np
from scipy.sparse import csr_array

from ocp.fingerprint import fingerprint
from ocp.plants.interning import interned
from ocp.plants.plant import Plant, Run
from ocp.plants.targets import Idleness, Targets
from simulator import ExternalSimulator, Field, Input, InputError, Numerics, State, Trajectory
from simulator.arrays import Floats, Ints
from simulator.interface import ResponseLayout, with_controls

SWEEP_BYTES = 2e8  # a batched sweep is split so that its result takes no more than this


@dataclass(frozen=True, eq=False)
class Horizon:
    """The report steps that are optimized, grouped into control periods."""

    edges: tuple[int, ...]  # the first step of each period, then the end of the last
    # For wells with an opening or a conversion: the roles that each may have, whatever the date of that.
    roles: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)

    @property
    def steps(self) -> range:
        return range(self.edges[0], self.edges[-1])

    @property
    def periods(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def period_of_step(self) -> Ints:
        return np.repeat(np.arange(self.periods), np.diff(self.edges))


@dataclass(eq=False)
class SingleShooting(Plant):
    """Inputs are (columns, periods), flattened. Outputs are (all steps, responses), the past included."""

    field: Field
    columns: tuple[Input, ...]
    horizon: Horizon
    numerics: Numerics
    state: State | None = None  # at the start of the horizon; None simulates the past
    external: ExternalSimulator | None = None

    def __post_init__(self) -> None:
        self.layout = ResponseLayout.of(self.field)
        self.width = len(self.layout.well)
        self.input_count = len(self.columns) * self.horizon.periods
        self.output_count = self.horizon.steps.stop * self.width
        self.tape_bytes = 16.0 * self.field.grid.cells * len(self.horizon.steps) * self.numerics.order
        external = _identity(self.external) if self.external else None
        steps = self.horizon.steps
        self._physics = fingerprint(self.field, self.columns, steps, self.numerics, self.state, external)
        self.fingerprint = fingerprint(self._physics, self.horizon.edges)
        self._simulator: Any = self.external.with_inputs(self.columns, steps) if self.external else None
        self.differentiable = self.external is None or hasattr(self._simulator, "adjoint")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | ({"_simulator": None} if self.external is None else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, field=interned(state["field"]))  # a worker may be sent every realization

    @property
    def simulator(self) -> Any:
        if self._simulator is None:
            from simulator import Simulator

            self._simulator = Simulator(self.field, self.columns, self.horizon.steps, self.numerics)
        return self._simulator

    @cached_property
    def past(self) -> tuple[Floats, State]:
        """The responses of all report steps before the horizon, and the state that they end in."""
        first = self.horizon.steps.start
        if self.state is not None or not first:
            state = self.state or self.field.initial
            if (known := state.past_of(first, self.width)) is not None:
                return known, state
        run = self.simulator.with_inputs((), range(first)).run()
        return run.responses, run.state() if self.state is None else replace(self.state, past=run.responses)

    def in_periods(self, edges: Iterable[int], **changes: Any) -> "SingleShooting":
        """With periods between these report steps."""
        return replace(self, horizon=Horizon(tuple(edges)), **changes)

    def release(self) -> None:
        if hasattr(self._simulator, "release"):
            self._simulator.release()

    def on(self, field: Field, state: State | None = None) -> "SingleShooting":
        if self.external is not None:
            raise InputError("this needs the built-in simulator, and the model has an external one")
        return replace(self, field=field, state=state)

    def stepped(self, longest: Floats) -> "SingleShooting | None":
        if self.external is not None:
            return None
        return replace(
            self, field=self.field.stepped(longest), numerics=replace(self.numerics, max_step=None)
        )

    def tightened(self) -> "SingleShooting":
        tight = Numerics.tight()
        numerics = replace(
            self.numerics, tolerance=tight.tolerance, gradient_tolerance=tight.gradient_tolerance
        )
        return replace(self, numerics=numerics)

    def controls(self, inputs: Floats) -> Floats:
        """The simulator's control array, (steps, columns)."""
        by_period = inputs.reshape(len(self.columns), self.horizon.periods)
        return np.ascontiguousarray(by_period.T[self.horizon.period_of_step]) + 0.0

    def key(self, inputs: Floats) -> bytes:
        return fingerprint(self._physics, self.controls(inputs))  # the same after periods are refined

    def run(self, inputs: Floats) -> Run:
        if self.state is None:
            run = self.simulator.run(self.controls(inputs))
        else:
            run = replace(self.simulator.run(self.controls(inputs), self.past[1]), past=self.past[0])
        outputs = np.zeros((self.horizon.steps.stop, self.width))
        outputs[: len(run.past)] = run.past
        outputs[self.horizon.steps.start :] = run.responses
        return Run(outputs.ravel(), run)

    def trajectory(self, inputs: Floats, outputs: Floats) -> Trajectory:
        steps, rows = self.horizon.steps, outputs.reshape(-1, self.width)
        field = with_controls(self.field, self.columns, self.controls(inputs), steps.start)
        return Trajectory(field, steps, rows[steps.start :], rows[: steps.start])

    def achieved(self, inputs: Floats, outputs: Floats) -> Floats:
        return self.targets(self.trajectory(inputs, outputs)).achieved()

    def idleness(self, inputs: Floats, outputs: Floats) -> Idleness:
        return self.targets(self.trajectory(inputs, outputs)).idleness()

    def targets(self, run: Trajectory, days: Floats | None = None) -> Targets:
        """In periods between these days, by default its own."""
        own = self.field.schedule.edges[list(self.horizon.edges)]
        return Targets(run, self.columns, own if days is None else days)

    def reach(self, seeds: csr_array, columns: Ints) -> csr_array:
        """A response never depends on a later control."""
        return csr_array(self._first_steps(columns) <= self._last_steps(seeds)[:, None], dtype=float)

    def pull_back(self, tape: Any, seeds: csr_array, columns: Ints, readings: Any = None) -> csr_array:
        """An adjoint runs back from each seed's last step, a tangent on from each control's first.

        With `readings` of the state, as the simulator takes them, each step's seeds go on with theirs.
        """
        last, first = self._last_steps(seeds), self._first_steps(columns)
        steps = self.horizon.steps
        if steps.start:
            seeds = seeds[:, steps.start * (seeds.shape[1] // steps.stop) :]
        by_adjoint = np.maximum(last - steps.start + 1, 0).sum() <= (steps.stop - first).sum()
        if by_adjoint or not hasattr(self.simulator, "tangent"):
            return csr_array(self._by_adjoint(tape, seeds, columns, readings))
        return csr_array(self._by_tangent(tape, seeds, columns, readings))

    def _by_adjoint(self, tape: Any, seeds: csr_array, columns: Ints, readings: Any) -> Floats:
        offsets = np.array(self.horizon.edges[:-1]) - self.horizon.steps.start
        parts = []
        for batch in self.batches(seeds, len(self.columns) * len(self.horizon.steps)):
            if readings is None:
                by_step = self.simulator.adjoint(tape, batch)
            else:
                by_step = self.simulator.adjoint_with_state(tape, batch, readings=readings)[0]
            by_period = np.add.reduceat(by_step, offsets, axis=1)
            parts.append(by_period.transpose(0, 2, 1).reshape(len(by_step), -1)[:, columns])
        return np.vstack(parts)

    def _by_tangent(self, tape: Any, seeds: csr_array, columns: Ints, readings: Any) -> Floats:
        step, column = np.indices((len(self.horizon.steps), len(self.columns))).reshape(2, -1)
        owner = column * self.horizon.periods + self.horizon.period_of_step[step]
        directions = csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))))[columns]
        parts = []
        for batch in self.batches(directions, seeds.shape[1]):
            if readings is None:
                changes = self.simulator.tangent(tape, batch)
            else:
                changes = self.simulator.tangent_with_state(tape, batch, readings=readings)[0]
            parts.append(seeds @ changes.reshape(len(changes), -1).T)
        return np.hstack(parts)

    def batches(self, vectors: csr_array, entries: int) -> list[csr_array]:
        """The vectors in groups, for sweeps that return this many entries for each."""
        size, count = max(1, int(SWEEP_BYTES / (8 * entries))), vectors.shape[0]
        return [vectors] if count <= size else [vectors[n : n + size] for n in range(0, count, size)]

    def _first_steps(self, columns: Ints) -> Ints:
        return np.array(self.horizon.edges)[columns % self.horizon.periods]

    def _last_steps(self, seeds: csr_array) -> Ints:
        last = np.full(seeds.shape[0], -1)
        used = np.diff(seeds.indptr) > 0
        width = seeds.shape[1] // self.horizon.steps.stop
        last[used] = np.maximum.reduceat(seeds.indices, seeds.indptr[:-1][used]) // width
        return last

    def sizes(self, outputs: Floats) -> Floats:
        """Any rate may get as large as the largest: a dry well may yet make water. Gas has its own size."""
        rows = np.abs(outputs).reshape(-1, self.width)
        sizes = np.tile(rows.max(axis=0), (len(rows), 1))
        of_gas = np.char.startswith(self.layout.quantity, "gas")
        for kind, phase in product(("rate", "volume"), (~of_gas, of_gas)):
            kin = (self.layout.kind == kind) & phase
            sizes[:, kin] = rows[:, kin].max(initial=0.0)
        return sizes.ravel()

    def wells(self) -> Ints:
        return np.tile(self.layout.well, self.horizon.steps.stop)


def _identity(external: Any) -> Any:
    """What tells an external simulator apart: its class, and its `identity` or else all that it holds."""
    kind = type(external).__module__, type(external).__qualname__
    if isinstance(external, ExternalSimulator):
        return kind, external.identity
    try:
        held = {name: part for name, part in vars(external).items() if name not in ("field", "_engine")}
        return kind, getattr(external, "fingerprint", None) or pickle.dumps(held)
    except (pickle.PicklingError, AttributeError, TypeError):
        return uuid4().hex  # it shares its runs with no other
