"""The adjoint and the tangent: each step's tape and Jacobian, applied backwards or forwards in time."""

from typing import NamedTuple

from simulator.arrays import Floats, Ints
from simulator.kernels.blocks import transpose
from simulator.kernels.compiler import entry, inline, kernel
from simulator.kernels.krylov import Goal, add_multiple, clear, copy, prepare, solve
from simulator.kernels.lanes import Vector, flat
from simulator.kernels.layout import History, Krylov, Matrix, Plan, Reservoir, Structs, Workspace
from simulator.kernels.properties import evaluate_cells
from simulator.kernels.tape import Slots, StepStates, Tape, Wiring, linearize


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
        pressure += abs(matrix.diagonal[i].pp)
        saturation += abs(matrix.diagonal[i].ss)
    return (10 * saturation / pressure) ** 2


@inline
def _slots_of_step(at: Slots, n: int) -> Slots:
    """The two states take turns, so that one step's new state is the next one's old."""
    return Slots(at.new, at.old, *at[2:]) if n % 2 else at


@kernel
def _solve_from_earlier(
    earlier: Vector, n: int, right: Vector, solution: Vector, solver: tuple[Workspace, Krylov], goal: Goal
) -> bool:
    work, krylov = solver
    for k in range(2):
        copy(krylov.directions[k], earlier[(n + k) % 2])
    solved = solve(work, krylov, right, solution, 2, goal)
    copy(earlier[(n + 1) % 2], solution)
    return solved


@kernel
def _carry(
    sweep: SensitivityPass, batch: int, n: int, report: int, solver: tuple[Workspace, Krylov], goal: Goal
) -> bool:
    """Take one batch through one linearized step."""
    at, v, extent = _slots_of_step(sweep.slots, n), sweep.perturbations[batch], sweep.tape.extent[0]
    before, after = sweep.tape.terms[: extent.split], sweep.tape.terms[extent.split : extent.length]
    unknowns, size = len(solver[0].residual), at.inputs - at.residual
    residual, new = v[at.residual : at.residual + unknowns], v[at.new : at.new + unknowns]
    inputs, outputs = v[at.inputs : at.outputs], v[at.outputs : at.factor]
    clear(v[at.inputs :])
    if sweep.backwards:
        clear(v[at.old : at.old + size])
        copy(outputs, sweep.given[batch, report])
        _play(after, True, v)
        solved = _solve_from_earlier(sweep.earlier[batch], n, new, residual, solver, goal)
        _play(before, True, v)
        add_multiple(sweep.found[batch, report], 1.0, inputs)
    else:
        clear(residual)
        clear(v[at.new : at.new + size])
        copy(inputs, sweep.given[batch, report])
        _play(before, False, v)
        solved = _solve_from_earlier(sweep.earlier[batch], n, residual, new, solver, goal)
        _play(after, False, v)
        add_multiple(sweep.found[batch, report], 1.0, outputs)
    return solved


@entry("the adjoint and tangent")
def carry_through(
    reservoir: Reservoir,
    plan: Plan,
    history: History,
    sweep: SensitivityPass,
    solver: tuple[Workspace, Krylov],
    steps: tuple[int, int],
) -> bool:
    """Sweep over the time steps from the first of `steps` up to the second. False if a solve fails."""
    work, rock, (first, stop) = solver[0], reservoir.rock, steps
    edge = stop if sweep.backwards else first
    evaluate_cells(rock, history.states[edge], work.phases[edge % 2])
    for k in range(stop - first):
        n = stop - 1 - k if sweep.backwards else first + k
        step, fresh = history.steps[n], n if sweep.backwards else n + 1
        evaluate_cells(rock, history.states[fresh], work.phases[fresh % 2])
        old, new = (history.states[n], work.phases[n % 2]), (history.states[n + 1], work.phases[(n + 1) % 2])
        now = StepStates(step, history.closed_since[n + 1], old[0], old[1], new[0], new[1], sweep.old_mass)
        linearize(reservoir, plan, sweep.wiring, now, work, sweep.tape, _slots_of_step(sweep.slots, n))
        weight = 1.0
        if sweep.backwards:
            transpose(work.matrix)
            weight = _adjoint_weight(work.matrix, len(rock.cells))
        prepare(work, step.days)
        goal = Goal(sweep.tolerance, weight, sweep.backwards, 20)
        for batch in range(len(sweep.onset)):
            onset = sweep.onset[batch]
            begun = step.report <= onset if sweep.backwards else step.report >= onset
            if begun and not _carry(sweep, batch, n, step.report, solver, goal):
                return False
    return True
