import warnings

import numpy as np
import pyomo.environ as pyo
import pytest

import formulations
import ocp
import simulator as sim
from tests.models import WHOLE_STEPS

PRICES = ocp.Prices(300, 60, 20, 0.1, "end")


@pytest.fixture(scope="module")
def same_steps():
    """Here solves do shorten their steps."""


def flood(days=(730, 1095, 1825)):
    grid = sim.build_grid(sim.cartesian((12, 1, 1), cell=(30, 30, 10)), permeability=300, porosity=0.2)
    wells = [sim.Injector("I", (1, 1), rate=8), sim.Producer("P", (12, 1), bhp=190)]
    return sim.build_field(grid, wells, days=list(days), initial=sim.Uniform(200))


def problem(field, prices=PRICES, controls=(ocp.Rate("I", (0, 40)),), **options):  # noqa: B008
    m = ocp.model(field, controls=controls, **options)
    m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)
    return m


def on_short_steps(result):
    days = result.field.schedule.days.sum() / 2000
    return ocp.evaluate(problem(result.field, controls=(), numerics=sim.Numerics(1e-4, max_step=days)))


def test_report_steps_of_years_do_not_set_the_accuracy():
    result = ocp.solve(problem(flood()))
    assert result.objective == pytest.approx(on_short_steps(result).objective, rel=0.01)
    assert 0 < result.time_step_error < 0.01
    assert result.to_dict()["time_step_error"] == result.time_step_error


def test_a_solve_goes_on_with_shorter_steps_until_its_limits_hold_on_short_ones():
    m = problem(flood())
    ocp.limit(m, "FWPR", max=1.0)
    longer = m.greybox.plant.field.schedule.max_step
    with warnings.catch_warnings(action="ignore"):
        result = ocp.solve(m, "sqp")
    assert (m.greybox.plant.field.schedule.max_step < longer).all()
    assert result.status == "converged"
    assert ocp.evaluate(m).objective == result.objective
    assert on_short_steps(result).summary["FWPR"].max() < 1.015


def test_steps_that_the_user_chose_are_kept_and_their_error_is_told():
    with pytest.warns(sim.InputWarning, match="time steps are too long.*max_step = "):
        result = ocp.solve(problem(flood(), numerics=sim.Numerics(max_step=100)), max_simulations=1)
    assert result.time_step_error == pytest.approx(
        abs(result.objective / on_short_steps(result).objective - 1), rel=0.3
    )
    assert result.time_step_error > 0.01


def test_whole_steps_are_measured_without_a_warning():
    result = ocp.solve(problem(flood(), numerics=WHOLE_STEPS), max_simulations=1)
    assert result.time_step_error > 0.01
    assert not [text for text in result.warnings if "time steps" in text]


def test_the_check_lies_outside_the_budget():
    assert ocp.solve(problem(flood()), max_simulations=4).simulations == 4


def test_steps_are_shortened_while_some_of_the_budget_is_left():
    result = ocp.solve(problem(flood()), ocp.SteepestAscent(tolerance=1e-12), "spsa", max_simulations=60)
    assert result.status == "budget"
    assert result.time_step_error < 0.01


@pytest.mark.parametrize(
    "pose", [lambda m: formulations.switching_times(m, 1), formulations.multiple_shooting]
)
def test_other_transcriptions_are_measured_too(pose):
    result = ocp.solve(pose(problem(flood([100] * 4), periods=2)), max_simulations=5)
    assert result.time_step_error == pytest.approx(
        abs(result.objective / on_short_steps(result).objective - 1), abs=2e-3
    )


def test_set_ups_that_are_compared_share_their_steps():
    m = problem(flood())
    ocp.limit(m, "FWPR", max=1.0)
    with warnings.catch_warnings(action="ignore"):
        (result,) = formulations.compare(
            m, {"sqp": formulations.Setup("sqp")}, max_simulations=100
        ).results.values()
    assert np.array_equal(result.field.schedule.max_step, m.greybox.plant.field.schedule.max_step)


def test_a_limit_that_is_passed_inside_a_long_report_step_is_named():
    m = problem(flood(), controls=[ocp.Rate("I", (0, 40))])
    ocp.limit(m, "FOPR", max=2.0)  # the oil rate has fallen to that by the end of the first step
    with pytest.warns(sim.InputWarning, match=r"passed by \d+ % inside its step"):
        ocp.solve(m, "sqp", max_simulations=30)


@pytest.mark.parametrize(
    ("days", "discounting", "warns"), [(365, None, True), (365, "end", False), (30, None, False)]
)
def test_discounting_from_the_end_of_long_steps_is_warned_of(days, discounting, warns):
    with warnings.catch_warnings(action="ignore"):
        result = ocp.solve(
            problem(flood([days] * 4), ocp.Prices(300, 60, 20, 0.1, discounting)), max_simulations=2
        )
    said = [text for text in result.warnings if "discounted" in text]
    assert len(said) == warns
    assert all("4.9 % higher" in text for text in said)  # 0.1 / ln(1.1)
