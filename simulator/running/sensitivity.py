"""Driving the kernels through an adjoint or tangent sweep, for any number of vectors."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import InputError, SimulationError
from simulator.interface import output_columns
from simulator.kernels import lanes
from simulator.kernels.lanes import LANES, WIDTH, Vector
from simulator.kernels.layout import Matrix
from simulator.kernels.sweeps import STUCK, SensitivityPass, carry_through
from simulator.kernels.tape import Wiring, require_whole, slots_for
from simulator.numerics import Numerics
from simulator.packing.engine import Engine, sparse_matrix
from simulator.running.forward import Simulated

Vectors = Any  # an array (vectors, steps, columns), or a SciPy sparse one (vectors, steps * columns)
# From a report step to a sparse array (readings, state): the derivatives of some functions of its last state.
Readings = Callable[[int], Any]

_MEMORY = 5e8  # bytes for the vectors of one sweep; more vectors than fit take further sweeps
_FEW = 2  # so many vectors are quicker one by one than in lanes


def sweep(
    engine: Engine,
    run: Simulated,
    wiring: Wiring,
    given: tuple[Vectors, Floats | None],
    backwards: bool,
    numerics: Numerics,
    readings: Readings | None = None,
) -> tuple[Floats, Floats]:
    """Carry vectors by report step, and optionally of the state at one end, to their counterparts.

    Readings count as further outputs, after each step's responses.
    """
    vectors: Any
    (vectors, states), steps = given, len(run.steps)
    inputs = int(max(wiring.limit.max(initial=-1), wiring.valve.max(initial=-1), wiring.days)) + 1
    outputs = run.responses.shape[1] + (readings(run.steps.start).shape[0] if readings else 0)
    columns, found_columns = (outputs, inputs) if backwards else (inputs, outputs)
    dense = not hasattr(vectors, "tocsr")
    vectors = np.asarray(vectors, float) if dense else vectors.tocsr()
    if vectors.shape[1:] != ((steps, columns) if dense else (steps * columns,)):
        raise InputError(
            f"the vectors must have the shape (vectors, {steps}, {columns}), not {vectors.shape}"
        )
    count = vectors.shape[0]
    vectors = vectors.reshape(count, steps * columns)

    # Causality: a vector is zero, and costs nothing, until the sweep reaches its first entry.
    vector, entry = vectors.nonzero()
    onset = np.full(count, -1 if backwards else steps)
    (np.maximum if backwards else np.minimum).at(onset, vector, entry // max(columns, 1))
    if states is not None:
        onset[states.any(axis=1)] = steps - 1 if backwards else 0
    if backwards:
        averaged, wanted = np.zeros(steps, bool), np.zeros(outputs, bool)
        for quantity in ("reservoir_rate", "average_pressure"):
            wanted[output_columns(run.field, quantity)] = True
        averaged[entry[wanted[entry % columns]] // columns] = True
        wiring = wiring._replace(averaged=averaged)
    order = np.argsort(-onset if backwards else onset, kind="stable")
    order = order[(onset[order] >= 0) & (onset[order] < steps)]

    carrier = _Carrier(engine, run, wiring, backwards, numerics, (inputs, outputs), readings)
    found = np.zeros((count, steps, found_columns))
    ends = np.zeros((count, 0 if states is None else len(engine.positions)))
    fit = int(_MEMORY / (8 * (carrier.slots.inputs + 3 * engine.state_size + steps * (inputs + outputs))))
    size = max(fit // WIDTH * WIDTH, 1)
    for group in (order[k : k + size] for k in range(0, len(order), size)):
        block = (vectors[group] if dense else vectors[group].toarray()).reshape(len(group), steps, columns)
        found[group], ends[group] = carrier.carry(
            block, None if states is None else states[group], onset[group]
        )
    return found, ends


class _Carrier:
    def __init__(
        self,
        engine: Engine,
        run: Simulated,
        wiring: Wiring,
        backwards: bool,
        numerics: Numerics,
        sizes: tuple[int, int],
        readings: Readings | None,
    ) -> None:
        self.engine, self.run, self.wiring, self.backwards = engine, run, wiring, backwards
        self.tolerance = numerics.on_grid(engine.cells).gradient_tolerance
        self.slots = slots_for(engine.work, (3 if run.has_stages else 1) * engine.state_size, *sizes)
        self.readings, self.responses = readings, run.responses.shape[1]
        self.found_columns = sizes[0] if backwards else sizes[1]

    def carry(self, vectors: Floats, states: Floats | None, onset: Ints) -> tuple[Floats, Floats]:
        """One sweep, for vectors sorted by the order in which they set in."""
        engine, history, count = self.engine, self.run.linearized or self.run.history, len(vectors)
        element, width = (vectors.dtype, 1) if count <= _FEW else (LANES, WIDTH)
        batches = -(-count // width)
        given = lanes.zeros((batches, *vectors.shape[1:]), element)
        found = lanes.zeros((batches, vectors.shape[1], self.found_columns), element)
        perturbations = lanes.zeros((batches, self.slots.end), element)
        earlier = lanes.zeros((batches, 2, engine.unknowns), element)
        batch, lane = np.divmod(np.arange(count), width)
        _by_lane(given)[batch, ..., lane] = vectors

        reports = history.steps["report"]
        edge = int(np.searchsorted(reports, onset[0], "right" if self.backwards else "left"))
        first, stop = (0, edge) if self.backwards else (edge, len(reports))
        ends = [(self.slots.old, self.slots.new)[n % 2] + engine.positions for n in (0, len(reports))]
        source, target = ends[::-1] if self.backwards else ends
        if states is not None:
            _by_lane(perturbations)[batch[:, None], source, lane[:, None]] = states

        job = SensitivityPass(
            self.backwards, self.tolerance, onset[::width].copy(), given, found, perturbations, earlier,
            self.slots, self.wiring, engine.tape(self.run.has_stages), np.empty(engine.width * engine.cells),
            lanes.zeros((engine.unknowns,), element), np.full(1, -1, STUCK),
        )  # fmt: skip
        solver, stride = engine.fresh_solver(element), max(engine.steps_per_call // batches, 2)
        # To read a state, or to seed it, the sweep pauses at the end of each report step.
        closing = np.flatnonzero(history.steps["closes"]).tolist() if self.readings else []
        pauses = {n + 1: int(reports[n]) for n in closing if first <= n < stop}
        chunks = list(pairwise(sorted({*range(first, stop, stride), *pauses, stop})))
        carried, (seeds, changes) = _by_lane(perturbations), (_by_lane(each) for each in (given, found))
        for low, high in reversed(chunks) if self.backwards else chunks:
            end = high
            if self.backwards and end in pauses:
                self._exchange(end, pauses[end], carried, seeds)
            while not carry_through(engine.reservoir, self.run.plan, history, job, solver, (low, high)):
                n = int(job.stuck["step"][0])
                _solve_directly(engine.work.matrix, _by_lane(job.right), history.steps["time"][n])
                low, high = (low, n + 1) if self.backwards else (n, high)
            if not self.backwards and end in pauses:
                self._exchange(end, pauses[end], carried, changes)
        require_whole(job.tape)
        at_end = _by_lane(perturbations)[
            batch[:, None], target[: 0 if states is None else None], lane[:, None]
        ]
        return _by_lane(found)[batch, ..., lane], at_end

    def _exchange(self, n: int, report: int, carried: Floats, outputs: Floats) -> None:
        """Between the state after n time steps and the readings of the report step that ends there."""
        assert self.readings is not None
        own = outputs[:, report, self.responses :]
        if self.backwards and not own.any():
            return
        slopes = self.readings(self.run.steps.start + report)
        entries = np.unique(slopes.indices)
        slopes, slots = (
            slopes[:, entries],
            (self.slots.old, self.slots.new)[n % 2] + self.engine.positions[entries],
        )
        for batch, state in enumerate(carried):
            if self.backwards:
                state[slots] += slopes.T @ own[batch]
            else:
                own[batch] = slopes @ state[slots]


def _solve_directly(matrix: Matrix, right: Floats, day: float) -> None:
    """In place. It is slow, and needed only where a well is held by a trace of one phase, or the like."""
    from scipy.sparse.linalg import splu

    try:
        right[:] = splu(sparse_matrix(matrix).tocsc()).solve(right)
    except (RuntimeError, MemoryError):
        right[:] = np.nan
    if not np.isfinite(right).all():
        raise SimulationError(
            f"the derivatives cannot be found on day {day:.6g}, where the equations are singular; "
            "an estimated gradient such as StoSAG does without them"
        )


def _by_lane(array: Vector) -> Floats:
    """A view whose last axis is the lane."""
    return array["lane"] if array.dtype.names else array[..., None]
