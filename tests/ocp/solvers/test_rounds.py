"""What is done around every solver, on problems whose optimum is known."""

from dataclasses import replace

import numpy as np
import pytest

from ocp.errors import EvaluationError
from ocp.solvers.catalog import SOLVERS
from ocp.solvers.driver import minimize
from ocp.solvers.rounds import Leads
from ocp.solvers.scouting import Start
from tests.ocp.solvers.problems import INF, Analytic

MAIN = ["ipopt", "sqp", "auglag"]


def solved(nlp, name, **leads):
    outcome = minimize(nlp, SOLVERS.choose(name), leads=lambda: Leads(**leads))
    assert outcome.status == "converged", outcome.reason
    return outcome


def bowl(x):
    return 1 + (x - 0.9) @ (x - 0.9)


def total(x):
    return x[0] + x[1]


def larger(*values):
    return max(values, key=np.real)


@pytest.mark.parametrize("name", [*MAIN, "slsqp"])
@pytest.mark.parametrize(
    "rows",
    [
        [([1, 1], 1, 1)] * 3,
        [(total, 1, 1), (lambda x: 2 * total(x), 2, 2), (lambda x: total(x) ** 2, 1, 1)],
        [(total, 1, INF), (total, -INF, 1)],
        [([1, 1], -INF, 1), ([0, 0], 0, 0), (lambda x: 1 + 3e-7 + 0 * x[0], -INF, 1)],
    ],
    ids=["repeated", "dependent", "opposite", "out of reach"],
)
def test_limits_that_leave_no_interior(name, rows):
    outcome = solved(Analytic(bowl, [0.1, 0.7], (0, 1), rows), name)
    assert outcome.best.x == pytest.approx([0.5, 0.5], abs=5e-3)


@pytest.mark.parametrize("name", ["lbfgsb", "cma-es"])
def test_an_equality_on_fixed_variables_suits_any_solver(name):
    nlp = Analytic(bowl, [0.1, 0.5], ([0, 0.5], [1, 0.5]), [([0, 1], 0.5, 0.5)])
    assert solved(nlp, name).best.x == pytest.approx([0.9, 0.5], abs=5e-3)


@pytest.mark.parametrize("name", [*MAIN, "lbfgsb", "steepest-ascent"])
def test_an_optimum_at_the_end_of_a_ridge_is_found_and_is_no_failure(name):
    def ridge(x):
        return 1 + 5 * larger(x[0] - x[1], x[1] - x[0]) + (total(x) - 1.4) ** 2

    assert solved(Analytic(ridge, [0.1, 0.3], (0, 1)), name).best.objective == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("name", MAIN)
def test_on_a_kink_only_the_limit_that_binds_has_a_price(name):
    def ridge(x):
        return 3 + larger(x[0] - x[1], x[1] - x[0]) - total(x) / 2

    outcome = solved(Analytic(ridge, [0.1, 0.3], (0, 1), [(total, -INF, 1), ([1, 0], -INF, 0.55)]), name)
    assert outcome.multipliers.constraints == pytest.approx([0.5, 0], abs=0.02)
    assert outcome.multipliers.constraints[1] == 0


@pytest.mark.parametrize("name", [*MAIN, "lbfgsb"])
def test_an_unbounded_problem_has_not_converged(name):
    outcome = minimize(Analytic(lambda x: x[0] ** 2 - x[1], [0.5, 0], (0, [1, INF])), SOLVERS.choose(name))
    assert outcome.status == "failed"
    assert "unbounded" in outcome.reason and "variable 1" in outcome.reason


@pytest.mark.parametrize("name", [*MAIN, "lbfgsb"])
def test_a_variable_that_falls_idle_on_the_way_is_brought_back(name):
    """The first acts only below the second, which falls past it; at the optimum it acts again."""

    def objective(x):
        achieved = -larger(-x[0], -x[1])
        return 1 + 3 * (x[1] - 0.3) ** 2 + (achieved - x[1] + 0.2 - larger(x[1] - 0.45, 0) * 9) ** 2 / 20

    nlp = Analytic(objective, [0.8, 0.9], (0, 1))
    nlp.acting = lambda x: np.array([min(x[0], max(x[1] - 1e-3, 0)), x[1]])
    assert solved(nlp, name).best.x == pytest.approx([0.1, 0.3], abs=0.03)


def two_basins(x):
    return 2 + 20 * ((x[0] - 0.2) * (x[0] - 0.8)) ** 2 - 0.1 * x[0]


def supply(*starts):
    left = [Start([np.array([x])], np.ones(1)) for x in starts]
    return lambda *_: left.pop(0) if left else None


@pytest.mark.parametrize("name", MAIN)
def test_the_search_goes_on_from_a_strategy_that_it_has_not_beaten(name):
    alone = solved(Analytic(two_basins, [0.1], (0, 1)), name)
    led = solved(Analytic(two_basins, [0.1], (0, 1)), name, rival=np.array([0.65]), to_beat=1.95)
    assert alone.best.x < 0.3 and led.best.x == pytest.approx([0.807], abs=5e-3)


@pytest.mark.parametrize("name", MAIN)
def test_a_limit_that_cannot_be_reached_downhill_is_tried_from_a_cautious_start(name):
    nlp = Analytic(bowl, [0.1], (0, 1), [(two_basins, -INF, 1.95)])
    assert solved(nlp, name, cautious=[np.array([0.72])]).best.feasible


@pytest.mark.parametrize("name", ["ipopt", "sqp"])
def test_further_starts_go_on_until_the_best_is_confirmed(name):
    starts = supply(0.7, 0.25, 0.9, 0.75, 0.123)
    outcome = solved(Analytic(two_basins, [0.1], (0, 1)), name, elsewhere=starts)
    assert outcome.best.x == pytest.approx([0.807], abs=5e-3)
    assert starts().candidates[0] == 0.123


def test_a_budget_that_ends_in_a_further_start_leaves_the_optimum_converged():
    alone = solved(nlp := Analytic(two_basins, [0.9], (0, 1)), "sqp")
    again = Analytic(two_basins, [0.9], (0, 1), budget=len(nlp.seen) + 1)
    assert solved(again, "sqp", elsewhere=supply(0.05)).best.objective == alone.best.objective
    assert len(again.seen) == again.budget


def test_ipopt_hands_over_if_it_cannot_leave_the_bounds():
    def objective(x):
        if 0 < x[0].real < 0.02:
            raise EvaluationError("too little flow to simulate")
        return bowl(x)

    assert solved(Analytic(objective, [0.0], (0, 1)), "ipopt").best.x == pytest.approx([0.9], abs=1e-3)


@pytest.mark.parametrize("name", ["ipopt", "sqp", "steepest-ascent"])
@pytest.mark.parametrize("seed", [0, 1])
def test_one_random_direction_at_a_time_does_not_end_a_run_early(name, seed):
    generator, n = np.random.default_rng(seed), 16
    target = generator.uniform(-1, 2, n)
    nlp = Analytic(lambda x: 1 + (x - target) @ (x - target) / n, np.full(n, 0.5), (0, 1), budget=250)
    nlp.structure = replace(nlp.structure, exact_derivatives=False)
    nlp.estimate_cost = 2

    def along_random_signs(x):
        signs = generator.choice([-1.0, 1.0], (1, n))
        return signs @ (2 / n * (x - target)) * signs

    nlp.slopes = along_random_signs
    outcome, least = minimize(nlp, SOLVERS.choose(name)), nlp.objective(target.clip(0, 1))
    assert outcome.best.objective - least < 0.2 * (outcome.initial.objective - least)
