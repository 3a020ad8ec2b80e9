"""The cost of one SQP subproblem at Dehdari and Oliver's size: 3,360 controls and 1,200 linear constraints.

Run: python -m benchmarks.qp
"""

import time

import numpy as np
from scipy import sparse

from ocp.solvers.qp import Region, solve_qp
from ocp.solvers.quasi_newton import Bfgs
from ocp.solvers.sqp import Sqp


def well_totals(periods: int = 40) -> sparse.csr_array:
    """A row for each of 30 wells and each period, summing the rates of the well's intervals (84 in all)."""
    wells = sparse.block_diag([np.ones((1, intervals)) for intervals in [3] * 24 + [2] * 6])
    return sparse.csr_array(sparse.kron(sparse.eye(periods), wells))


def seconds_per_subproblem(rows: sparse.csr_array) -> float:
    """With a full BFGS memory, and many bounds and rows active."""
    generator, (m, n) = np.random.default_rng(0), rows.shape
    bfgs, curvature = Bfgs(n, 1.0, Sqp().memory), generator.lognormal(size=n)
    for step in generator.normal(size=(Sqp().memory, n)):
        bfgs.update(step, curvature * step)
    region = Region(rows, np.full(m, -np.inf), np.full(m, 0.1), np.full(n, -0.3), np.full(n, 0.7))
    times = []
    for _ in range(3):
        gradient, began = generator.normal(size=n), time.process_time()
        bfgs.update(gradient, curvature * gradient)
        if solve_qp(bfgs.hessian, gradient, region) is None:
            raise RuntimeError("the subproblem was not solved")
        times.append(time.process_time() - began)
    return float(np.median(times))


def main() -> None:
    causal = np.kron(np.tril(np.ones((40, 40))), np.ones((3, 8))) * np.random.default_rng(0).random(
        (120, 320)
    )
    print(f"3,360 controls, 1,200 sparse rows: {seconds_per_subproblem(well_totals()):.3f} s")
    print(f"320 controls, 120 dense rows:      {seconds_per_subproblem(sparse.csr_array(causal)):.3f} s")


if __name__ == "__main__":
    main()
