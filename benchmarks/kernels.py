"""Where Egg's time goes, and how fast the main kernels move their data beside the machine's memory.

python -m benchmarks.kernels
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from benchmarks.measuring import egg_deck, row, seconds
from simulator.deck.reader import read_deck
from simulator.kernels import blocks, faces, multigrid, properties
from simulator.running.simulation import simulate

CALLS = 50


def call_seconds(kernel: Callable[..., None], *arguments: Any) -> float:
    @numba.njit(_nrt=False)
    def repeat(calls: int, arguments: tuple) -> None:
        for _ in range(calls):
            kernel(*arguments)

    repeat(1, arguments)
    return seconds(lambda: repeat(CALLS, arguments), repeats=5) / CALLS


def size(*parts: Any) -> int:
    return sum(size(*part) if isinstance(part, tuple) else part.nbytes for part in parts)


def bandwidth(megabytes: int) -> float:
    """Bytes read and written per second, in adding one array to another of this size together."""
    a, b = np.ones((2, megabytes * 10**6 // 16))
    return 3 * a.nbytes / seconds(lambda: np.add(a, b, out=a), repeats=11)


def main() -> None:
    field = read_deck(egg_deck())
    run = simulate(field)
    total, engine, effort = seconds(lambda: simulate(field)), run.engine, run.effort
    (work, krylov), reservoir = engine.fresh_solver(np.dtype(float)), engine.reservoir
    matrix, grid, phases, state = work.matrix, work.multigrid, work.properties[1], run.history.states[-1]
    x, y = np.zeros((2, engine.unknowns))
    krylov.levels[:] = 0
    assemblies, entries = effort["newton"] + effort["steps"], (matrix.diagonal, matrix.upper, matrix.lower)
    cycled = size(grid.operator, grid.operator, grid.prolongation, grid.restriction, *[krylov.levels] * 3)
    # Each with its arguments, its calls in a run, and the bytes that it reads and writes.
    kernels = {
        "cell properties": (
            (properties.evaluate_cells, reservoir.rock, state, phases),
            assemblies,
            size(reservoir.rock.cells, state, phases),
        ),
        "fluxes and their Jacobian": (
            (faces.assemble_faces, reservoir.faces, phases, y, matrix, work.front.flux, 0.0),
            assemblies,
            size(reservoir.faces, phases, y, y, entries, matrix.diagonal, matrix.neighbour, work.front.flux),
        ),
        "incomplete factorization": (
            (blocks.factorize, matrix),
            effort["newton"],
            size(matrix, matrix.pivot),
        ),
        "its two sweeps": (
            (blocks.relax, matrix, x, y),
            effort["linear"],
            size(matrix, matrix[4:], *[x] * 5),
        ),
        "pressure correction": (
            (blocks.subtract_pressure, matrix, y, x),
            effort["linear"],
            size(matrix[:5], x, x),
        ),
        "multigrid cycle": ((multigrid.cycle, grid, *krylov.levels, True), effort["linear"], cycled),
    }
    print(f"Egg: {total:.2f} s, {effort}")
    print(f"memory: {bandwidth(800) / 1e9:.0f} GB/s; last cache: {bandwidth(8) / 1e9:.0f} GB/s")
    row("kernel", "a call", "share of the run", "data moved")
    print("|---|--:|--:|--:|")
    for name, (call, calls, moved) in kernels.items():
        each = call_seconds(*call)
        row(name, f"{1e6 * each:.0f} µs", f"{calls * each / total:.0%}", f"{moved / each / 1e9:.0f} GB/s")


if __name__ == "__main__":
    main()
