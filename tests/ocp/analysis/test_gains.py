"""Setting wells back, against doing so by hand."""

from functools import cache

import pyomo.environ as pyo
import pytest
from pytest import approx

import formulations
import ocp
from simulator import InputError, SimulationError
from tests.ocp.waterfloods import INJECTION, Watched, ensemble, problem, raising, small

CONTROLS = (INJECTION, ocp.Bhp("P*", (180, 199)))


@cache
def solved(count=1):
    return ocp.solve(problem(ensemble(count), controls=CONTROLS), "sqp", max_simulations=5 * count)


def set_back(result, *wells):
    m = result.model.clone()
    result.load(m)
    for (well, _), variable in (*m.rate.items(), *m.bhp.items()):
        if well in wells:
            variable.set_value(50 if well == "INJ" else 190)
    return ocp.evaluate(m)


@pytest.mark.parametrize("most", [None, 3, 2, 1])
def test_each_well_is_in_one_row_whose_gain_is_what_setting_it_back_loses(most):
    result, session = solved(), ocp.Session(1)
    table = ocp.gain_by_well(result, max_simulations=most, session=session)
    assert sorted(table["wells"].sum()) == ["INJ", "P1", "P2", "P3", "P4"]
    assert len(table) == (most or 5) >= session.other_simulations and session.simulations == 0
    assert table["gain"].is_monotonic_decreasing
    for wells, gain in zip(table["wells"], table["gain"], strict=True):
        assert gain == approx(result.objective - set_back(result, *wells).objective)


def test_a_large_ensemble_is_represented_by_a_few():
    result, session = solved(5), ocp.Session()
    table = ocp.gain_by_well(result, max_simulations=15, session=session)
    names = table.attrs["realizations"]
    assert len(names) == 3 and session.other_simulations == 15
    lost = result.distribution() - set_back(result, "INJ").distribution()
    assert table["gain"]["INJ"] == approx(lost[names].mean())
    assert ocp.gain_by_well(result)["gain"]["INJ"] == approx(lost.mean())


def test_a_minimum_gains_too():
    m = problem(periods=2, controls=[ocp.Rate("INJ", (0, 100), [70, 40])])
    m.npv.deactivate()
    m.loss = pyo.Objective(expr=-m.npv.expr)
    result = ocp.solve(m, "sqp", max_simulations=40)
    assert ocp.gain_by_well(result)["gain"]["INJ"] == approx(
        result.initial_objective - result.objective, 0.05
    )


def test_switching_days_go_back_to_the_schedule_that_was_stated():
    m = formulations.switching_times(problem(controls=[ocp.Valve("P1")]), switches=1)
    result = ocp.solve(m, "sqp", max_simulations=15)
    gain = result.objective - result.initial_objective
    assert gain > 0 and ocp.gain_by_well(result)["gain"]["P1"] == approx(gain, abs=0.002 * result.objective)
    assert (ocp.simplify(result).periods["start_day"] % 1 == 0).all()


def test_a_simulation_that_fails_leaves_its_row_unknown():
    watched = Watched(small())
    result = ocp.solve(problem(watched, controls=CONTROLS), "sqp", max_simulations=5)
    watched.before = raising(SimulationError("no luck"), len(watched.runs) + 1)
    assert ocp.gain_by_well(result)["gain"].isna().sum() == 1


def test_an_unmoved_result_has_no_rows_and_an_evaluation_is_refused():
    unmoved = ocp.solve(problem(), "sqp", max_simulations=1)
    assert ocp.gain_by_well(unmoved).empty
    with pytest.raises(InputError, match="expected what"):
        ocp.gain_by_well(unmoved.initial)
