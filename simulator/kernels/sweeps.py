"""The adjoint and the tangent: each step's tape and Jacobian, applied backwards or forwards in time."""

from typing import NamedTuple

from simulator.arrays import Floats, Ints
from simulator.kernels.blocks import transpose
from simulator.kernels.compiler import entry, inline, kernel
from simulator.kernels.krylov import Goal, add_multiple, clear, copy, prepare, solve
from simulator.kernels.lanes import Vector, flat
from simulator.kernels.layout import (
    BHP_LIMIT,
    History,
    Krylov,
    Matrix,
    Plan,
    Reservoir,
    Structs,
    Workspace,
    struct,
)
from simulator.kernels.properties import evaluate_cells, masses
from simulator.kernels.small import get, repeated, total
from simulator.kernels.tape import Slots, StepStates, Tape, Wiring, linearize

# Where the linear solver gave up, or -1. The caller may put the solution into `right`, and go on from there.
STUCK = struct(integers="step batch")


class SensitivityPass(NamedTuple):
    """Vectors on their way through time, in batches of one or of a register's width."""

    backwards: bool
    tolerance: float
    onset: Ints  # by batch: the report step at which it stops being zero
    given: Vector  # (batches, report steps, outputs for the adjoint or inputs for the tangent)
    found: Vector  # the other way round
    perturbations: Vector  # (batches, slots)
    earlier: Vector  # (batches, 2, unknowns): the last two solutions, as first guesses
    slots: Slots
    wiring: Wiring
    tape: Tape
    old_mass: Floats
    right: Vector  # (unknowns,): a copy of the latest right-hand side
    stuck: Structs  # one STUCK


@kernel
def _play(terms: Structs, backwards: bool, perturbations: Vector) -> None:
    v = flat(perturbations)
    if backwards:
        for k in range(len(terms) - 1, -1, -1):
            v[terms[k].source] += terms[k].coefficient * v[terms[k].target]
    else:
        for k in range(len(terms)):
            v[terms[k].target] += terms[k].coefficient * v[terms[k].source]


@kernel
def _adjoint_weight(matrix: Matrix, cells: int) -> float:
    """Makes the transposed system's two kinds of equation, whose units differ, count alike.

    Pressure's count tenfold, since a Laplacian turns a small residual into a large error.
    """
    pressure = saturation = 0.0
    for i in range(cells):
        pressure += abs(get(matrix.diagonal[i])[0][0])
        saturation += abs(get(matrix.diagonal[i])[1][1])
    return (10 * saturation / pressure) ** 2


@inline
def _slots_of_step(at: Slots, n: int) -> Slots:
    """The two states take turns, so that one step's new state is the next one's old."""
    return Slots(at.new, at.old, *at[2:]) if n % 2 else at


@kernel
def _tolerance(sweep: SensitivityPass, reservoir: Reservoir, now: StepStates, work: Workspace) -> float:
    """Stricter than the sweep's, where a derivative is a small difference of large terms.

    The right-hand side goes with the wells' productivity. A derivative goes with their flow, which is much
    less at a small drawdown; and its error with the inverse of whatever holds the level of pressure.
    """
    productivity, flow, anchor, usual = 1e-300, 0.0, 0.0, 0.01
    for w in range(len(work.surface.wellbores)):
        bore = work.surface.wellbores[w]
        productivity += bore.productivity
        flow += abs(total(bore.rate))
        anchor += bore.productivity if bore.mode == BHP_LIMIT else 0.0
        if sweep.wiring.limit[w, BHP_LIMIT] >= 0:
            usual = 10.0  # bar: a control may move the pressure that far, however little drives the flow now
    if 2 * anchor < productivity:
        for i in range(len(reservoir.rock.cells)):
            anchor += abs(masses(now.properties[i])[1][0][0]) / now.step.days
    drawdown = flow / productivity / reservoir.sources.bar
    factor = max(min(drawdown / usual, 1.0) * min(2 * anchor / productivity, 1.0), 1e-4)
    return max(factor * sweep.tolerance, min(sweep.tolerance, 1e-9))


@kernel
def _carry(
    sweep: SensitivityPass, batch: int, n: int, report: int, solver: tuple[Workspace, Krylov], goal: Goal
) -> bool:
    """Take one batch through one linearized step."""
    at, v, extent = _slots_of_step(sweep.slots, n), sweep.perturbations[batch], sweep.tape.extent[0]
    before, after = sweep.tape.terms[: extent.split], sweep.tape.terms[extent.split : extent.length]
    (work, krylov), size, backwards = solver, at.inputs - at.residual, sweep.backwards
    residual, new = v[at.residual : at.residual + len(sweep.right)], v[at.new : at.new + len(sweep.right)]
    inputs, outputs = v[at.inputs : at.outputs], v[at.outputs : at.factor]
    right, solution = (new, residual) if backwards else (residual, new)
    if sweep.stuck[0].batch == batch:
        copy(solution, sweep.right)
        sweep.stuck[0].batch = -1
    else:
        fresh = at.old if backwards else at.new
        clear(v[at.inputs :])
        clear(v[fresh : fresh + size])
        clear(residual)
        copy(outputs if backwards else inputs, sweep.given[batch, report])
        _play(after if backwards else before, backwards, v)
        copy(sweep.right, right)
        for k in range(2):
            copy(krylov.directions[k], sweep.earlier[batch, (n + k) % 2])
        if not solve(work, krylov, right, solution, 2, goal):
            sweep.stuck[0].step, sweep.stuck[0].batch = n, batch
            return False
    copy(sweep.earlier[batch, (n + 1) % 2], solution)
    _play(before if backwards else after, backwards, v)
    add_multiple(sweep.found[batch, report], 1.0, inputs if backwards else outputs)
    return True


@entry("the adjoint and tangent")
def carry_through(
    reservoir: Reservoir,
    plan: Plan,
    history: History,
    sweep: SensitivityPass,
    solver: tuple[Workspace, Krylov],
    steps: tuple[int, int],
) -> bool:
    """Sweep over the time steps from the first of `steps` up to the second. False if it gets stuck."""
    work, rock, (first, stop) = solver[0], reservoir.rock, steps
    edge = stop if sweep.backwards else first
    evaluate_cells(rock, history.states[edge], work.properties[edge % 2])
    for k in range(stop - first):
        n = stop - 1 - k if sweep.backwards else first + k
        step, fresh = history.steps[n], n if sweep.backwards else n + 1
        evaluate_cells(rock, history.states[fresh], work.properties[fresh % 2])
        old, new = (
            (history.states[n], work.properties[n % 2]),
            (history.states[n + 1], work.properties[(n + 1) % 2]),
        )
        now = StepStates(step, history.closed_since[n + 1], old[0], old[1], new[0], new[1], sweep.old_mass)
        linearize(reservoir, plan, sweep.wiring, now, work, sweep.tape, _slots_of_step(sweep.slots, n))
        weight = 1.0
        if sweep.backwards:
            transpose(work.matrix)
            weight = _adjoint_weight(work.matrix, len(rock.cells))
        prepare(work, step.implicit * step.days)
        weights = (weight, *repeated(1.0, work.matrix.diagonal)[1:])
        goal = Goal(_tolerance(sweep, reservoir, now, work), weights, sweep.backwards, 10)
        for batch in range(max(sweep.stuck[0].batch, 0), len(sweep.onset)):
            onset = sweep.onset[batch]
            begun = step.report <= onset if sweep.backwards else step.report >= onset
            if begun and not _carry(sweep, batch, n, step.report, solver, goal):
                return False
    return True
