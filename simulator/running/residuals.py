"""The simulator's equations, unsolved: their residuals at any states, with a sparse Jacobian.

A state is the cells' pressures, then their saturations, then the aquifers' influx. Its residuals are, in
the same order, the balances of both phases and of water, in pore volumes, and those of the aquifers.
Wells are no part of it: each is solved for the state of its cells.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from simulator.arrays import Floats, Ints
from simulator.errors import InputError
from simulator.interface import WELL_OUTPUTS, Input, output_columns, output_count, with_controls
from simulator.kernels.layout import Matrix, Structs, structs
from simulator.kernels.one_step import linearize_step
from simulator.kernels.tape import TERM, Slots, StepStates, slots_for
from simulator.numerics import Numerics
from simulator.packing.engine import Engine, engine_for, sparse_matrix
from simulator.packing.plan import pack_plan, plan_time_steps, wire_inputs
from simulator.packing.roles import Routes
from simulator.reservoir.field import Field
from simulator.reservoir.schedule import Limit
from simulator.reservoir.time_steps import for_simulation
from simulator.running.forward import Simulated


class Terms(NamedTuple):
    """The derivatives of one time step, on the slots of its tape."""

    before: Structs  # from the old state and the controls to minus the residual
    matrix: Structs  # from the new state to the residual
    after: Structs  # to the responses


class Unsolved(NamedTuple):
    responses: Floats  # (report steps, outputs)
    residuals: Floats  # (time steps, state)
    terms: list[Terms]


@dataclass(eq=False)
class Equations:
    """All the time steps of some report steps. Economic limits are events, not equations, and are left out.

    The Jacobian's rows are the responses and then the residuals. Its columns are the controls and then the
    states, from the one before the first time step on.
    """

    field: Field
    inputs: Sequence[Input]
    steps: range
    numerics: Numerics

    def __post_init__(self) -> None:
        field, days = self.field, self.field.schedule.days
        schedule = for_simulation(field.schedule, self.numerics, field.grid.cells)
        self.time_steps = planned = plan_time_steps(schedule, self.steps, self.numerics)
        planned["days"] = planned["fraction"] * days[self.steps.start + planned["report"]]
        planned["time"] = days[: self.steps.start].sum() + np.cumsum(planned["days"]) - planned["days"]
        self._wiring = wire_inputs(field, self.inputs, self.steps)
        # A step's residual is a rate, apart from an aquifer's.
        per_day = planned["days"][:, None] / np.tile(field.grid.pore_volume, 2)
        of_aquifers = np.full((len(planned), len(field.aquifers)), 1 / field.grid.pore_volume.sum())
        self._scale = np.hstack([per_day, of_aquifers])

    def __getstate__(self) -> dict:
        return {name: value for name, value in vars(self).items() if name != "_engine"}

    def states_of(self, run: Simulated) -> Floats:
        """A run's states (time steps, state) at the ends of the planned steps, even if it cut some."""
        taken, ends = run.history.steps, self.time_steps["time"] + self.time_steps["days"]
        reached = np.searchsorted(taken["time"] + taken["days"] / 2, ends)
        return np.asarray(run.history.states[reached])[:, run.engine.positions]

    def at(self, controls: Floats, states: Floats) -> Unsolved:
        """For controls (report steps, inputs) and states (1 + time steps, state)."""
        engine, field = self._engine, with_controls(self.field, self.inputs, controls, self.steps.start)
        work, tape, slots = engine.work, engine.tape(), self._slots
        plan, packed = (
            pack_plan(field.schedule, self.steps, engine.reservoir.sources),
            np.zeros((len(states), engine.state_size)),
        )
        packed[:, engine.positions] = states
        never_closed, scratch = np.full(plan.multiplier.shape[1], np.nan), np.empty(2 * engine.cells)
        responses = np.zeros((len(self.steps), output_count(field)))
        residuals, terms = np.empty_like(packed[1:]), []
        for n, step in enumerate(self.time_steps):
            old, new = packed[n], packed[n + 1]
            now = StepStates(step, never_closed, old, work.properties[0], new, work.properties[1], scratch)
            linearize_step(
                engine.reservoir, plan, self._wiring, now, (work, tape, slots), responses[step["report"]]
            )
            gained = (new - old)[engine.unknowns :] - step["days"] * work.surface.influx["rate"]
            residuals[n] = np.concatenate([work.residual, gained])
            written, split = tape.terms[: tape.extent["length"][0]].copy(), tape.extent["split"][0]
            terms.append(Terms(written[:split], self._as_terms(work.matrix), written[split:]))
        return Unsolved(responses, self._scale * residuals[:, engine.positions], terms)

    def jacobian(self, unsolved: Unsolved) -> csr_array:
        """All time steps at once, each on its own copy of the tape's slots."""
        engine, at, count = self._engine, self._slots, len(self.time_steps)
        before, matrix, after = (_matrix(own, at.end) for own in zip(*unsolved.terms, strict=True))

        def slots(first: int, places: Ints) -> csr_array:
            return _picking((first + places + at.end * np.arange(count)[:, None]).ravel(), count * at.end)

        # What each slot holds, as a linear function of the Jacobian's columns.
        controls, states = self._arguments
        given = slots(at.inputs, np.arange(len(self.inputs))).T @ controls
        given += slots(at.old, engine.positions).T @ states[: -len(engine.positions)]
        new = slots(at.new, engine.positions).T @ states[len(engine.positions) :]
        held = _played(before, given)

        # The wells' equations hold, and that sets the changes of their own unknowns: a Schur complement.
        wells = np.arange(2 * engine.cells, engine.unknowns)
        equations, unknowns = slots(at.residual, wells), slots(at.new, wells).T
        inverse = _inverse_by_pairs(equations @ matrix @ unknowns)
        new += unknowns @ (inverse @ (equations @ (held - matrix @ new)))

        cells = slots(at.residual, engine.positions) @ (matrix @ new - held)
        held += new
        added = _played(after, held) - held
        is_aquifer = np.tile(engine.positions >= engine.unknowns, count)
        aquifers = sparse.diags_array(1.0 * is_aquifer) @ slots(at.new, engine.positions) @ (new - added)
        responses = self._by_report(at.factor - at.outputs).T @ slots(0, np.arange(at.outputs, at.factor))
        scale = sparse.diags_array(self._scale.ravel())
        return sparse.vstack([responses @ added, scale @ (cells + aquifers)], format="csr")

    @cached_property
    def pattern(self) -> csr_array:
        """Ones wherever the Jacobian can be nonzero, whichever limits hold the wells back."""
        field, cells, wells = self.field, self.field.grid.cells, len(self.field.wells)
        size = self._scale.shape[1]
        # Entries of a state are coupled if they belong to one cell, face, well or aquifer.
        of_cell = _members([[i] for i in range(cells)], cells, size)
        of_face = _members(field.grid.faces.tolist(), cells, size)
        of_well = _members([[c.cell for c in well.connections] for well in field.wells], cells, size)
        of_aquifer = _members([a.cells.tolist() for a in field.aquifers], cells, size)
        influx = _picking(np.arange(2 * cells, size), size)
        shared = of_cell.T @ of_cell + of_well.T @ of_well + influx.T @ (of_aquifer + influx)
        shared += of_aquifer.T @ influx

        # Reservoir volumes are taken at the average pressure, which depends on every cell.
        by_volume = np.isfinite(field.schedule.limits[..., Limit.RESERVOIR])
        by_volume = (by_volume | (field.schedule.target == Limit.RESERVOIR))[self.steps.start :].any(axis=0)
        by_volume |= self._wiring.limit[:, Limit.RESERVOIR] >= 0
        owners = [*range(wells)] * len(WELL_OUTPUTS)
        well_of_output = sparse.vstack([_picking(np.array(owners), wells), csr_array((1, wells))])
        averaged = well_of_output @ by_volume
        averaged[output_columns(field, "reservoir_rate")] = 1
        average = np.zeros(len(averaged))
        average[output_columns(field, "average_pressure")] = 1
        inputs = _picking(np.array([each.well_index(field) for each in self.inputs], int), wells).T

        def everywhere(rows: Floats) -> csr_array:
            return csr_array(rows[:, None]) @ csr_array(np.ones((1, size)))

        def through_time(by_input: csr_array, by_old: csr_array, by_new: csr_array) -> csr_array:
            each, (controls, states) = sparse.eye_array(len(self.time_steps)), self._arguments
            parts = (by_input, controls), (by_old, states[:-size]), (by_new, states[size:])
            return sum(sparse.kron(each, block, "csr") @ argument for block, argument in parts)

        seen = well_of_output @ of_well
        responses = through_time(
            well_of_output @ inputs, seen + everywhere(averaged), seen + everywhere(average)
        )
        residuals = through_time(
            of_well.T @ inputs, shared + everywhere(of_well.T @ by_volume), shared + of_face.T @ of_face
        )
        return sparse.vstack([self._by_report(len(average)).T @ responses, residuals], format="csr").sign()

    def _by_report(self, width: int) -> csr_array:
        """Gives each time step the row, of this width, of its report step."""
        places = self.time_steps["report"][:, None] * width + np.arange(width)
        return _picking(places.ravel(), len(self.steps) * width)

    @cached_property
    def _arguments(self) -> tuple[csr_array, csr_array]:
        """The time steps' controls, and all states, from the Jacobian's columns."""
        controls = len(self.steps) * len(self.inputs)
        every = sparse.eye_array(controls + self._scale.size + self._scale.shape[1], format="csr")
        routes = Routes(self.field, self.inputs, self.steps).matrix
        wired = every[:controls] if routes is None else routes @ every[:controls]
        return self._by_report(len(self.inputs)) @ wired, every[controls:]

    def _as_terms(self, matrix: Matrix) -> Structs:
        entries, at = sparse_matrix(matrix), self._slots
        places = {"target": at.residual + entries.row, "source": at.new + entries.col}
        return structs(TERM, entries.nnz, coefficient=entries.data, **places)

    @cached_property
    def _engine(self) -> Engine:
        if self.field.gas:
            raise InputError("the states of a field with gas cannot be variables; use single shooting")
        return engine_for(self.field)

    @cached_property
    def _slots(self) -> Slots:
        return slots_for(
            self._engine.work, self._engine.state_size, len(self.inputs), output_count(self.field)
        )


def _matrix(terms: Sequence[Structs], slots: int) -> csr_array:
    """The terms of each time step, as one block on the diagonal."""
    every, first = np.concatenate(terms), slots * np.repeat(np.arange(len(terms)), [len(t) for t in terms])
    places = first + every["target"], first + every["source"]
    return csr_array((every["coefficient"], places), (slots * len(terms),) * 2)


def _played(tape: csr_array, given: csr_array) -> csr_array:
    """(I + A + A^2 + ...) @ given. No term leads back to its source, so the series ends."""
    total = given
    while (given := tape @ given).nnz:
        total = total + given
    return total


def _picking(places: Ints, length: int) -> csr_array:
    """The matrix that takes these entries from a vector."""
    return csr_array((np.ones(len(places)), places, np.arange(len(places) + 1)), (len(places), length))


def _inverse_by_pairs(matrix: csr_array) -> csr_array:
    """Of a matrix with 2 x 2 blocks on its diagonal."""
    entries = [
        matrix.diagonal()[::2],
        matrix.diagonal(1)[::2],
        matrix.diagonal(-1)[::2],
        matrix.diagonal()[1::2],
    ]
    blocks = np.linalg.pinv(np.transpose(entries).reshape(-1, 2, 2))
    return csr_array(sparse.bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1))))


def _members(groups: list[list[int]], cells: int, size: int) -> csr_array:
    """A row for each group of cells, with ones at their pressures and saturations."""
    places = [first + cell for group in groups for first in (0, cells) for cell in group]
    starts = np.cumsum([0, *(2 * len(group) for group in groups)])
    return csr_array((np.ones(len(places)), np.array(places, int), starts), (len(groups), size))
