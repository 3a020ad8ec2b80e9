"""Time per cell and memory, from 20,000 to a million cells: a run of 100 steps and its gradient.

python -m benchmarks.growth
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from benchmarks.measuring import megabytes, npv_seeds, row
from benchmarks.models import pattern
from simulator.interface import Input
from simulator.reservoir.schedule import Limit
from simulator.running.simulation import Simulator

SHAPES = [(45, 45, 10), (141, 141, 10), (316, 317, 10)]


def measure(shape: tuple[int, int, int]) -> list[str]:
    field = pattern(shape, decades=2, steps=100)
    injects = field.schedule.injects[0]
    inputs = [Input("water", name) for name in np.array(field.well_names)[injects]]
    rates = field.schedule.limits[:, injects, Limit.WATER]
    first = Simulator(field, inputs, range(1)).run(
        rates[:1]
    )  # sets up the engine, which the run below shares
    simulator, began = Simulator(field, inputs), time.perf_counter()
    run = simulator.run(rates)
    forward, newton = time.perf_counter() - began, run.effort["newton"]
    del first
    simulator.adjoint(run, npv_seeds(run))
    adjoint, cells = time.perf_counter() - began - forward, field.grid.cells
    return [
        f"{cells:,}",
        f"{forward:.1f} s",
        f"{adjoint:.1f} s",
        f"{newton}",
        f"{run.effort['linear'] / newton:.1f}",
        f"{1e9 * forward / cells / newton:.0f} ns",
        f"{megabytes(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss) / 1e3:.2f} GB",
    ]


def main() -> None:
    row(
        "cells",
        "simulation",
        "adjoint",
        "Newton iterations",
        "linear to each",
        "per cell and iteration",
        "peak memory",
    )
    print("|" + "--:|" * 7)
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for cells in pool.map(measure, SHAPES):
            row(*cells)


if __name__ == "__main__":
    main()
