import numpy as np
import pytest

from ocp.solvers.auglag import AugLag
from ocp.solvers.cma_es import CmaEs
from ocp.solvers.driver import minimize
from ocp.solvers.first_order import SteepestAscent
from ocp.solvers.ipopt import Ipopt
from ocp.solvers.lumping import Lumped
from ocp.solvers.multistart import MultiStart
from ocp.solvers.scipy_solvers import Lbfgsb
from ocp.solvers.sqp import Sqp
from ocp.solvers.transforms import LogTransform, SquareTransform
from simulator.errors import InputError
from tests.ocp.solvers import problems as p

TRANSFORMS = [LogTransform, SquareTransform]


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("solver", [Ipopt(), Sqp(), AugLag()], ids=lambda s: s.name)
def test_a_transform_keeps_the_optimum_and_its_multipliers(transform, solver):
    nlp = p.hs71()
    outcome = minimize(nlp, transform(solver))
    assert outcome.status == "converged"
    assert outcome.best.objective == pytest.approx(nlp.optimum, rel=1e-4)
    assert outcome.multipliers.constraints == pytest.approx([-0.552, 0.161], abs=0.01)


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("solver", [Sqp(), SteepestAscent(), Lbfgsb(), CmaEs()], ids=lambda s: s.name)
def test_a_start_on_a_bound_does_not_stick(transform, solver):
    nlp = p.Analytic(lambda x: 1 + (x - 0.4) @ (x - 0.4), [0, 1], (0, 1))
    assert minimize(nlp, transform(solver)).best.x == pytest.approx([0.4, 0.4], abs=0.01)


def test_a_control_that_lands_on_zero_comes_off_again():
    # The first step, from y = 0.5 by 0.5, ends exactly where the square has no slope.
    nlp = p.Analytic(lambda x: 1 + (x[0] - 0.1) ** 2, [0.25], (0, 1))
    assert minimize(nlp, SquareTransform(Sqp(step=0.5))).best.x == pytest.approx([0.1], abs=1e-3)


def test_a_transform_makes_linear_constraints_nonlinear():
    with pytest.raises(InputError, match="under the log transform no constraint is linear"):
        minimize(p.hs21(), LogTransform(SteepestAscent()))


def path_limited(n=12):
    """Maximize a weighted sum under x_k^2 + x_k <= 0.75, so x_k = 0.5, and a linear limit on x_0."""
    rows = [(lambda x, k=k: (x[k] ** 2 + x[k]) / 0.75, -np.inf, 1) for k in range(n)]
    weights = np.linspace(1, 2, n) / n
    rows.append((np.eye(n)[0], -np.inf, 0.25))
    return p.Analytic(lambda x: -weights @ x, np.ones(n), (0, 1), rows, -weights.sum() / 2 + weights[0] / 4)


@pytest.mark.slow
@pytest.mark.parametrize("solver", [Ipopt(), Sqp(), AugLag()], ids=lambda s: s.name)
def test_lumping_keeps_the_original_limits_without_their_jacobian(solver):
    nlp = path_limited()
    outcome = minimize(nlp, Lumped(solver))
    assert outcome.status == "converged"
    assert outcome.best.violation <= 1e-4
    assert outcome.best.objective == pytest.approx(nlp.optimum, rel=2e-3)
    assert len(nlp.jacobians) == 1  # for the shadow prices


def test_lumping_finds_a_gap_narrower_than_its_first_width():
    rows = [(lambda x: x[0] ** 2, -np.inf, 0.255), (lambda x: -(x[0] ** 2), -np.inf, -0.25)]
    outcome = minimize(p.Analytic(lambda x: x[0], [1.0], (0, 1), rows), Lumped(Sqp()))
    assert outcome.status == "converged"
    assert outcome.best.x == pytest.approx([0.5], abs=1e-3)


def two_valleys(**options):
    return p.Analytic(lambda x: (x[0] ** 2 - 1) ** 2 + 0.3 * x[0], [1.2], (-2, 2), **options)


def test_multistart_escapes_a_local_optimum():
    assert minimize(two_valleys(), Sqp()).best.x[0] > 0
    outcome = minimize(two_valleys(), MultiStart(Sqp(), starts=4))
    assert outcome.status == "converged"
    assert outcome.best.x[0] < 0


def test_multistart_cut_short_has_not_converged():
    assert minimize(two_valleys(budget=15), MultiStart(Sqp(), starts=9)).status == "budget"


def test_options_and_seeds_reach_through_wrappers():
    solver = MultiStart(LogTransform(CmaEs())).with_options(starts=2, feasibility=0.01).seeded(7)
    assert solver == MultiStart(LogTransform(CmaEs(feasibility=0.01, seed=7)), starts=2, seed=7)
    assert (solver.feasibility, solver.uses_derivatives) == (0.01, False)
    assert solver.label == "cma-es, log transform, multi-start"
    assert not Lumped(Sqp()).random
    with pytest.raises(InputError, match="wraps a solver"):
        Lumped("sqp")
