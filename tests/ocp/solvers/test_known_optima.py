"""Every solver finds the known optimum of each problem whose constraints it claims, and refuses the rest."""

import numpy as np
import pytest

from ocp.solvers.catalog import SOLVERS
from ocp.solvers.driver import minimize
from simulator.errors import InputError
from tests.ocp.solvers import problems as p

ALL = p.BOUNDED + p.LINEAR_INEQUALITIES + p.LINEAR_EQUALITIES + p.INEQUALITIES + p.EQUALITIES
CLAIMS = {
    "ipopt": ALL,
    "sqp": ALL,
    "auglag": ALL,
    "slsqp": ALL,
    "feasible-direction": p.BOUNDED + p.LINEAR_INEQUALITIES + p.LINEAR_EQUALITIES + p.INEQUALITIES,
    "cma-es": p.BOUNDED + p.LINEAR_INEQUALITIES + p.INEQUALITIES,
    "steepest-ascent": p.BOUNDED + p.LINEAR_INEQUALITIES + p.LINEAR_EQUALITIES,
    "conjugate-gradient": p.BOUNDED,
    "lbfgsb": p.BOUNDED,
}
NONLINEAR = [name for name in SOLVERS if p.hs43 in CLAIMS[name]]


@pytest.mark.parametrize(("name", "problem"), [(name, case) for name in SOLVERS for case in CLAIMS[name]])
def test_reaches_the_optimum(name, problem):
    nlp = problem()
    outcome = minimize(nlp, SOLVERS.choose(name, max_iterations=10_000))
    assert outcome.status == "converged", outcome.reason
    assert outcome.best.objective == pytest.approx(nlp.optimum, rel=1e-4, abs=1e-4)
    assert outcome.best.violation <= 1e-4


@pytest.mark.parametrize("name", SOLVERS)
def test_refuses_what_it_does_not_claim_before_evaluating(name):
    for problem in set(ALL) - set(CLAIMS[name]):
        nlp = problem()
        with pytest.raises(InputError, match=rf"{name} cannot keep .* limit\["):
            minimize(nlp, SOLVERS.choose(name))
        assert not nlp.seen


@pytest.mark.parametrize("name", NONLINEAR)
def test_multipliers_of_rosen_suzuki(name):
    multipliers = minimize(p.hs43(), SOLVERS.choose(name)).multipliers.constraints
    assert multipliers == pytest.approx([1, 0, 2], abs=0.01)
    assert multipliers[1] == 0


def test_multipliers_are_negative_at_lower_limits():
    multipliers = minimize(p.hs71(), SOLVERS.choose("ipopt")).multipliers
    assert multipliers.constraints == pytest.approx([-0.552294, 0.161469], abs=1e-3)
    assert multipliers.bounds == pytest.approx([-1.087871, 0, 0, 0], abs=1e-3)


@pytest.mark.parametrize("name", NONLINEAR)
def test_an_impossible_limit_ends_infeasible_and_says_how_close_it_came(name):
    rows = [([1, 1], -np.inf, 2), (lambda x: 1 + (x - 0.3) @ (x - 0.3), -np.inf, 0.5)]
    nlp = p.Analytic(lambda x: (x - 0.8) @ (x - 0.8), [0.6, 0.5], (0, 1), rows)
    outcome = minimize(nlp, SOLVERS.choose(name))
    assert outcome.status == "infeasible"
    assert "limit[1] misses its limit by 50" in outcome.reason
    assert outcome.multipliers is None
    assert len(nlp.seen) < (300 if name == "cma-es" else 120)


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("start", [0.0, 1.0])
def test_leaves_a_bound_and_respects_a_fixed_variable(name, start):
    nlp = p.Analytic(lambda x: 1 + (x - 0.4) @ (x - 0.4), [start, 0.7], ([0, 0.7], [1, 0.7]))
    assert minimize(nlp, SOLVERS.choose(name)).best.x == pytest.approx([0.4, 0.7], abs=1e-3)


def test_auglag_seldom_needs_the_jacobian():
    nlp = p.hs43()
    outcome = minimize(nlp, SOLVERS.choose("auglag"))
    assert len(nlp.jacobians) <= 1 + outcome.iterations // 15  # for the multipliers, and for restorations


def test_feasible_direction_stays_feasible():
    iterations = []
    minimize(p.hs43(), SOLVERS.choose("feasible-direction"), iterations.append)
    assert len(iterations) > 5
    assert all(iteration.current.feasible for iteration in iterations)


def test_sqp_recovers_from_contradictory_linearizations():
    # At the start the circle's tangent asks for a step far outside the bounds.
    rows = [(lambda x: x @ x, 1, 1)]
    nlp = p.Analytic(lambda x: -x[0] - x[1], [0.01, 0.0], (0, 1), rows)
    assert minimize(nlp, SOLVERS.choose("sqp")).best.x == pytest.approx([0.5**0.5] * 2, abs=1e-3)
