"""Valves with a few positions, against all their settings."""

from functools import cache
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import ocp
import simulator as sim
from formulations import Chokes, Setup, compare
from tests.models import five_spot

POSITIONS = [0.0, 0.2, 1.0]
MORE_POSITIONS = [0.0, 0.03, 0.2, 1.0]
METHODS = pytest.mark.parametrize("method", ["rounding", "enkf"])


def problem(periods=1, more=(), field=None, bounds=(0, 1), **limits):
    m = ocp.model(field or five_spot(n=5, steps=4), periods, [ocp.Valve(["P1", "P2", "P3"], bounds), *more])
    m.npv = pyo.Objective(expr=ocp.npv(m, ocp.Prices(300, 100, 10)), sense=pyo.maximize)
    for quantity, most in limits.items():
        ocp.limit(m, quantity, max=most)
    return m


@cache
def every_setting():
    """Its NPV and its total of water."""
    m, found = problem(), {}
    for setting in product(POSITIONS, repeat=3):
        for valve, position in zip(m.valve.values(), setting, strict=True):
            valve.set_value(position)
        point = ocp.evaluate(m)
        found[setting] = point.objective, point.summary["FWPT"].iloc[-1]
    return found


@METHODS
def test_the_result_is_a_simulated_setting_near_the_best(method):
    m = problem()
    result = Chokes(POSITIONS, method, members=8)(m, ocp.Sqp(patience=4))
    values = {setting: value for setting, (value, _) in every_setting().items()}
    assert result.objective == approx(values[tuple(result.controls.iloc[0])], rel=1e-9)
    assert result.objective > 0.99 * max(values.values()) > result.initial_objective
    assert [valve.value for valve in m.valve.values()] == result.controls.iloc[0].tolist()
    assert result.status == "converged" and "a better setting may exist" in result.message
    assert result.metrics.get("relaxed_objective", np.inf) >= result.objective
    with pytest.raises(sim.InputError, match="leave the valves' positions"):
        ocp.simplify(result)


def all_on_valves(seed):
    """With no other producer, so that the valves decide how much water comes."""
    m = ocp.model(sim.remove_wells(five_spot(n=5, steps=4, seed=seed), "P4"), 1, [ocp.Valve("P*")])
    m.npv = pyo.Objective(expr=ocp.npv(m, ocp.Prices(300, 100, 10)), sense=pyo.maximize)
    return m


@pytest.mark.parametrize(
    ("seed", "share"),
    [(0, 0.9), *(pytest.param(*case, marks=pytest.mark.slow) for case in product((1, 2, 3), (None, 0.8)))],
)
def test_rounding_ends_on_the_best_of_all_settings(seed, share):
    m, values, most = all_on_valves(seed), {}, np.inf
    for setting in product(MORE_POSITIONS, repeat=len(m.valve)):
        m.valve.set_values(dict(zip(m.valve, setting, strict=True)))
        point = ocp.evaluate(m)
        values[setting] = point.objective, point.summary["FWPR"].max()
    m = all_on_valves(seed)
    if share:
        ocp.limit(m, "FWPR", max=(most := share * max(values.values())[1]))
    result = Chokes(MORE_POSITIONS)(m, ocp.Sqp(patience=4))
    assert result.status == "converged" and "no valve gains by moving one position" in result.message
    assert result.objective == approx(max(npv for npv, water in values.values() if water <= most), rel=1e-9)


@METHODS
def test_a_limit_that_only_valves_between_positions_keep_is_reported_as_broken(method):
    m = problem()
    m.half_open = pyo.Constraint(expr=pyo.inequality(0.4, m.valve["P1", 1, 0], 0.6))
    result = Chokes(POSITIONS, method, members=4)(m, "sqp", max_simulations=16)
    assert result.status == "infeasible" and not result.feasible and result.simulations <= 16
    assert "no setting that was tried keeps half_open" in result.message
    assert result.controls.isin(POSITIONS).all(axis=None)


@pytest.mark.slow
@METHODS
def test_other_controls_stay_continuous_and_restore_a_limit(method):
    m = problem(2, [ocp.Rate("INJ", (0, 80))], FWPR=15)
    result = Chokes(POSITIONS, method, members=8)(m, "sqp", max_simulations=100)
    assert result.feasible and result.controls.filter(like="valve").isin(POSITIONS).all(axis=None)
    assert sim.simulate(result.field)["water_rate"].sum(axis=1).max() == approx(15, rel=0.02)


@METHODS
@pytest.mark.parametrize("budget", [2, 4, 7])
def test_any_budget_gives_positions_and_a_run_can_be_resumed(method, budget, tmp_path):
    def run(resume):
        fields = [five_spot(n=5, steps=4, seed=seed) for seed in range(2)]
        with ocp.Session(budget, workers=1, journal=tmp_path / "journal", resume=resume) as session:
            return Chokes([0.1, 0.5], method)(problem(field=fields), session=session), session.replayed

    (first, _), (again, replayed) = run(False), run(True)
    assert first.controls.isin([0.1, 0.5]).all(axis=None) and first.status == "budget"
    assert again.controls.equals(first.controls) and replayed == first.simulations <= budget


@pytest.mark.parametrize(("budget", "status"), [(None, "converged"), (6, "budget")])
def test_at_a_limit_one_valve_opens_as_another_closes(budget, status):
    """A knapsack. Rounding takes `a`, which is worth most for its weight, but `b` is worth more."""
    m = problem()
    m.npv.deactivate()
    a, b, c = m.valve.values()
    m.worth = pyo.Objective(expr=3 * a + 4 * b - c, sense=pyo.maximize)
    m.weight = pyo.Constraint(expr=2 * a + 4 * b <= 4.01)
    m.fill = pyo.Constraint(expr=m.npv.expr >= -1e12)  # so that each setting takes a simulation
    result = Chokes([0, 1])(m, "sqp", max_simulations=budget)
    assert result.status == status and result.feasible
    assert ("no valve gains" in result.message) == (result.objective == 4) == (status == "converged")


def test_the_methods_are_compared_by_name_and_the_filter_with_each_seed():
    setups = [Setup(method=Chokes(POSITIONS, method, members=4)) for method in ("rounding", "enkf")]
    results = compare(problem(), setups, max_simulations=4, seeds=2).results
    assert list(results) == [("ipopt, rounding", 0), ("ipopt, enkf", 0), ("ipopt, enkf", 1)]
    alone = Chokes(POSITIONS, "enkf", members=4, seed=1)(problem(), max_simulations=4)
    assert results["ipopt, enkf", 1].controls.equals(alone.controls)


def test_positions_beyond_the_bounds_are_not_taken():
    with pytest.warns(sim.InputWarning, match="rule out the positions 0;"):
        result = Chokes(POSITIONS, "enkf")(problem(bounds=(1e-4, 1)), max_simulations=8)
    assert result.controls.min(axis=None) >= 0.2


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"positions": [1, 1]}, "from 2 to 1,000"),
        ({"positions": 3}, "from 2 to 1,000"),
        ({"positions": [-1, 1]}, "zero or more"),
        ({"positions": [25, 50, 100]}, r"none of the positions lies within the bounds of valve\[P1,1,0\]"),
        ({"positions": [0, 50, 100]}, "a single position"),
        ({"wells": "INJ"}, "no valve of INJ"),
        ({"wells": "Q"}, "no well matches"),
        ({"method": "round"}, "did you mean"),
        ({"members": 10**9}, "at most 10,000"),
    ],
)
def test_bad_options_are_refused(options, complaint):
    with pytest.raises(sim.InputError, match=complaint):
        Chokes(**{"positions": POSITIONS} | options)(problem())
