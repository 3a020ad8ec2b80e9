import numpy as np
import pytest
from scipy.sparse import csr_array

from ocp.solvers.qp import Region, solve_qp
from ocp.solvers.quasi_newton import Bfgs, Hessian


def dense(hessian):
    return np.array([hessian.times(unit) for unit in np.eye(len(hessian.basis))])


def trained(generator, n, steps, definite=True):
    root = generator.normal(size=(n, n))
    truth = root @ root.T + np.eye(n) if definite else root + root.T
    bfgs = Bfgs(n, 1.0, memory=5)
    for step in generator.normal(size=(steps, n)):
        bfgs.update(step, truth @ step)
    return bfgs


def test_the_compact_form_is_the_textbook_update():
    bfgs = trained(np.random.default_rng(0), 30, 8)
    expected = bfgs.hessian.scale * np.eye(30)
    for s, y in bfgs.pairs:
        expected = (
            expected + np.outer(y, y) / (s @ y) - np.outer(expected @ s, expected @ s) / (s @ expected @ s)
        )
    assert dense(bfgs.hessian) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_damping_keeps_the_model_convex(seed):
    bfgs = trained(np.random.default_rng(seed), 8, 12, definite=False)
    assert np.linalg.eigvalsh(dense(bfgs.hessian)).min() > 0


@pytest.mark.parametrize("seed", range(10))
def test_the_step_meets_the_optimality_conditions_of_the_dense_program(seed):
    generator, n = np.random.default_rng(seed), 15
    hessian, gradient = trained(generator, n, 4).hessian, 10 * generator.normal(size=n)
    rows = generator.normal(size=(4, n))
    lower, upper = np.array([0.1, -np.inf, -0.2, 0.05]), np.array([0.1, 0.1, np.inf, 0.3])
    region = Region(csr_array(rows), lower, upper, np.full(n, -0.3), np.full(n, 0.4))
    d, (on_rows, on_bounds) = solve_qp(hessian, gradient, region)

    assert np.abs(hessian.times(d) + gradient + rows.T @ on_rows + on_bounds).max() < 1e-6
    assert np.abs(region.excess(d)).max() < 1e-7
    for values, multipliers, low, high in ((rows @ d, on_rows, lower, upper), (d, on_bounds, -0.3, 0.4)):
        gap = np.where(multipliers > 0, high - values, values - low)
        assert np.abs(np.minimum(gap, np.abs(multipliers))).max() < 1e-4


def test_many_full_rows_go_to_the_dense_solver_with_the_same_answer(monkeypatch):
    generator, n = np.random.default_rng(0), 100
    rows, gradient = csr_array(generator.normal(size=(150, n))), generator.normal(size=n)
    region = Region(rows, np.full(150, -np.inf), generator.uniform(-0.1, 1, 150), -np.ones(n), np.ones(n))
    with monkeypatch.context() as patch:
        patch.setattr("ocp.solvers.qp.DENSE_FILL", 2)
        expected = solve_qp(Hessian.identity(n), gradient, region).direction
    monkeypatch.delattr("piqp.SparseSolver")
    assert solve_qp(Hessian.identity(n), gradient, region).direction == pytest.approx(expected, abs=1e-5)


def test_a_row_out_of_reach_is_approached():
    region = Region(csr_array([[1.0, 1.0]]), np.array([5.0]), np.array([np.inf]), -np.ones(2), np.ones(2))
    assert solve_qp(Hessian.identity(2), np.ones(2), region).direction == pytest.approx([1, 1])
