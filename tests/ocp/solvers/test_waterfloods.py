"""The solvers on real waterfloods, and the faults that they must not have."""

from functools import cache

import numpy as np
import pytest

import ocp
from simulator.reservoir.units import FIELD
from tests.ocp.solvers import wang
from tests.ocp.solvers.floods import flood

slow = pytest.mark.slow
MAIN = ["ipopt", pytest.param("sqp", marks=slow), pytest.param("auglag", marks=slow)]
PLANT = 15.0


@cache
def optimum(solver, water=PLANT):
    result = ocp.solve(flood(water), solver)
    assert result.status == "converged", result.message
    return result


def test_three_solvers_agree_under_a_binding_limit_from_an_infeasible_start():
    results = [optimum(solver) for solver in ("ipopt", "sqp", "auglag")]
    for result in results:
        assert result.initial.max_violation > 1
        assert result.summary["FWPR"].max() == pytest.approx(PLANT, rel=1e-3)
        assert result.objective == pytest.approx(results[0].objective, rel=0.01)
    assert results[0].objective < 0.98 * optimum("ipopt", None).objective


@slow
@pytest.mark.parametrize(
    "solver",
    [
        ocp.FeasibleDirection(),
        ocp.Slsqp(),
        ocp.Lumped(ocp.Sqp()),
        ocp.Lumped(ocp.Ipopt()),
        ocp.LogTransform(ocp.Sqp()),
        ocp.SquareTransform(ocp.Sqp()),
    ],
    ids=lambda solver: solver.label,
)
def test_other_ways_reach_the_same_optimum(solver):
    result = ocp.solve(flood(PLANT), solver)
    assert result.status == "converged", result.message
    assert result.summary["FWPR"].max() <= PLANT * 1.001
    assert result.objective == pytest.approx(optimum("ipopt").objective, rel=0.01)


@pytest.mark.parametrize("solver", MAIN)
def test_the_shadow_price_is_what_moving_the_limit_gains(solver):
    slope = (optimum("sqp", PLANT + 0.5).objective - optimum("sqp", PLANT - 0.5).objective) / 1.0
    result = optimum(solver)
    assert result.shadow_price(result.model.plant) == pytest.approx(slope, rel=0.05)


@pytest.mark.parametrize("solver", MAIN)
def test_a_slack_constraint_changes_nothing(solver):
    result = optimum(solver, 5000.0)
    assert result.objective == pytest.approx(optimum(solver, None).objective, rel=1e-3)
    assert result.shadow_price(result.model.plant) == 0


@slow
@pytest.mark.parametrize("solver", MAIN)
def test_the_unit_system_changes_nothing(solver):
    result = ocp.solve(flood(PLANT, units=FIELD), solver)
    assert result.objective == pytest.approx(optimum(solver).objective, rel=1e-3)


@pytest.mark.parametrize(
    "solver",
    [
        *MAIN,
        pytest.param("steepest-ascent", marks=slow),
        pytest.param("lbfgsb", marks=slow),
        pytest.param(ocp.SquareTransform(ocp.Sqp()), marks=slow, id="square"),
        pytest.param(ocp.LogTransform(ocp.Sqp()), marks=slow, id="log"),
    ],
)
@pytest.mark.parametrize("rate", [0.0, 100.0])
def test_a_start_at_zero_rate_or_on_a_bound_does_not_stick(solver, rate):
    result = ocp.solve(flood(rate=rate), solver, max_simulations=200)
    assert result.objective == pytest.approx(optimum("ipopt", None).objective, rel=2e-3)


@pytest.mark.parametrize("solver", MAIN)
def test_an_impossible_limit_ends_infeasible_promptly(solver):
    m = flood()
    ocp.limit(m, "FOPT", min=1e5, name="contract")  # more than there is in place
    result = ocp.solve(m, solver)
    assert (result.status, result.usable) == ("infeasible", False)
    assert "contract" in result.message
    assert result.simulations < 100


def wangs_pressures(field, solver):
    return wang.pressures(ocp.solve(wang.problem(field, 1), solver, max_simulations=200))


@pytest.mark.parametrize("solver", ["ipopt", pytest.param("steepest-ascent", marks=slow)])
def test_mild_channels_leave_nearly_all_of_wangs_pressures_at_the_lower_bound(solver):
    # The thesis states a deviation of ln k of 0.08, about a quarter of the example's.
    pressures = wangs_pressures(wang.first_case(0.25), solver)
    assert (pressures < 456).mean() >= 0.9
    assert (pressures[-1, [0, 3]] > 1000).all()


@slow
def test_a_sharp_front_shuts_the_producers_in_the_channel_for_a_time():
    pressures = wangs_pressures(wang.first_case(table=wang.SHARP), "sqp")
    assert np.isnan(pressures[4:, [0, 3]]).any(axis=0).all()
    assert pressures[:3, [0, 3]] == pytest.approx(400, abs=5)


@slow
def test_strong_channels_choke_their_producers_by_degrees():
    pressures = wangs_pressures(wang.first_case(), "ipopt")
    assert pressures[:, [1, 2]] == pytest.approx(400, abs=5)
    assert pressures[:3] == pytest.approx(400, abs=5)
    assert (pressures[3:, [0, 3]] > 800).all()
    assert pressures[3, [0, 3]].max() < 1500  # and not shut at once
