import json
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize_scalar

import ocp
from simulator.errors import InputError, InputWarning, SimulationError
from simulator.interface import Input
from simulator.numerics import Numerics
from simulator.running.simulation import Simulator
from tests.ocp.waterfloods import INJECTION, PRICES, Watched, problem, raising, small


@pytest.fixture(scope="module")
def optimum():
    return ocp.solve(problem())


def limited(capacity=8.0, source=None):
    m = problem(source)
    m.water_plant = pyo.Constraint(
        m.steps, rule=lambda m, k: sum(m.water_rate[w, k] for w in m.producers) <= capacity
    )
    return m


def test_one_rate_agrees_with_a_search_that_uses_no_derivatives():
    simulator = Simulator(small(), [Input("water", "INJ")], numerics=Numerics.tight())

    def loss(rate):
        run = simulator.run(np.full((6, 1), rate))
        cash = 100 * run["oil_volume"] - 20 * run["water_volume"] - 10 * run["injection_volume"]
        return -cash.sum(axis=1) @ 1.1 ** -(120 * np.arange(1, 7) / 365.25)

    best, result = minimize_scalar(loss, bounds=(0, 100)), ocp.solve(problem(periods=1))
    assert result.status == "converged"
    assert result.objective == pytest.approx(-best.fun, rel=1e-5)
    assert result.controls.iloc[0, 0] == pytest.approx(best.x, rel=1e-2)


def test_the_solution_is_loaded_and_reported(optimum):
    m = optimum.model
    assert pyo.value(m.npv) == pytest.approx(optimum.objective, rel=1e-12)
    assert [m.rate["INJ", p].value for p in m.periods] == list(optimum.controls["INJ:rate"])
    assert optimum.history["best"].iloc[[0, -1]].tolist() == pytest.approx(
        [optimum.initial_objective, optimum.objective]
    )
    assert json.loads(json.dumps(optimum.to_dict(), allow_nan=False))["status"] == "converged"
    assert optimum.summary["FOPT"].iloc[-1] == pytest.approx(optimum.simulate()["oil_volume"].sum())
    assert list(optimum.periods["end_day"]) == [240, 480, 720]


def test_text_stays_text_in_a_notebook(optimum):
    page = replace(optimum, message="<script>")._repr_html_()
    assert "<script>" not in page and "INJ:rate" in page


def test_no_point_is_simulated_twice_even_across_solves_and_objectives():
    simulator = Watched(small())
    m = limited(source=simulator)
    m.oil = pyo.Objective(expr=ocp.recovery(m) - ocp.quantity(m, "FWPT") / 1e4, sense=pyo.maximize)
    m.oil.deactivate()
    first = ocp.solve(m)
    m.npv.deactivate()
    m.oil.activate()
    second = ocp.solve(m.clone(), "sqp")
    assert len(set(simulator.runs)) == len(simulator.runs) == first.simulations + second.simulations
    assert len(simulator.sweeps) == first.adjoints + second.adjoints
    assert second.initial_objective == first.objectives["oil"] < second.objective


def test_fixing_deactivating_and_repricing(optimum):
    m = ocp.model(small(), 3, [INJECTION])
    m.price = pyo.Param(initialize=40, mutable=True)
    m.npv = pyo.Objective(expr=ocp.npv(m, replace(PRICES, oil_price=m.price)), sense=pyo.maximize)
    m.cap = pyo.Constraint(expr=m.rate["INJ", 1] <= 5)
    m.rate["INJ", 0].fix(12.5)
    before = ocp.solve(m, "sqp")
    assert list(before.controls["INJ:rate"][:2]) == pytest.approx([12.5, 5])
    objective = before.objective
    m.rate["INJ", 0].unfix()
    m.cap.deactivate()
    m.price = 100
    assert ocp.solve(m, "sqp").objective == pytest.approx(optimum.objective, rel=1e-4)
    assert (before.objective, before.controls.iloc[0, 0]) == (objective, 12.5)


def test_a_clone_is_solved_apart_from_its_original():
    m = limited()
    clone = m.clone()
    result = ocp.solve(clone, "sqp")
    assert m.rate["INJ", 0].value == 50 != clone.rate["INJ", 0].value
    assert result.shadow_price(m.water_plant) == result.shadow_price(clone.water_plant)
    assert result.value(m.npv) == pytest.approx(result.objective)
    result.load(m)
    assert m.rate["INJ", 0].value == clone.rate["INJ", 0].value


@pytest.mark.parametrize("solver", ["ipopt", "sqp"])
def test_a_variable_of_the_users_own_is_bought_until_its_shadow_price_is_its_cost(solver):
    m = problem()
    m.capacity = pyo.Var(within=pyo.NonNegativeReals)
    m.water_plant = pyo.Constraint(m.steps, rule=lambda m, k: ocp.quantity(m, "FWPR", k) <= m.capacity)
    m.npv.expr -= 9000 * m.capacity
    result = ocp.solve(m, solver)
    assert result.status == "converged"
    assert m.capacity.value == pytest.approx(result.summary["FWPR"].max(), rel=2e-3)
    assert result.shadow_price(m.water_plant) == pytest.approx(9000, rel=0.02)


def test_an_objective_that_is_a_bare_variable_in_dollars(optimum):
    m = problem()
    m.npv.deactivate()
    m.floor = pyo.Var()
    m.below = pyo.Constraint(expr=m.floor <= m.npv.expr)
    m.goal = pyo.Objective(expr=m.floor, sense=pyo.maximize)
    assert ocp.solve(m).objective == pytest.approx(optimum.objective, rel=3e-4)


def test_a_bound_on_a_response_is_a_constraint():
    m = problem()
    m.flowing_bhp["INJ", 0].setub(192)
    result = ocp.solve(m, "sqp")
    assert result.summary["WBHP:INJ"][0] == pytest.approx(192, rel=1e-4)
    assert result.shadow_price(m.flowing_bhp["INJ", 0]) > 0


@pytest.mark.parametrize("solver", ["ipopt", "sqp"])
def test_a_shadow_price_is_the_gain_from_moving_the_limit(solver):
    m = limited(4.0)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = ocp.solve(m, solver)
    lower, higher = (ocp.solve(limited(capacity), "sqp").objective for capacity in (3.9, 4.1))
    assert result.initial.max_violation > 1 > 1e-4 >= result.max_violation
    assert result.shadow_price(m.water_plant) == pytest.approx((higher - lower) / 0.2, rel=0.03)
    assert sum(m.dual.values()) == pytest.approx(result.shadow_price(m.water_plant))
    table = result.constraints
    assert table["shadow_price"][~table["binding"]].abs().max() < 1e-3 * table["shadow_price"].max()


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
def test_shadow_prices_have_one_sign_for_minima_and_bounds(sense):
    def solved(floor, ceiling):
        m = problem(controls=[ocp.Rate("INJ", (0, [ceiling, 100, 100]))])
        m.npv.set_value(m.npv.expr * -sense)
        m.npv.sense = sense
        m.floor = pyo.Constraint(expr=m.rate["INJ", 2] >= floor)
        return ocp.solve(m, "sqp")

    result = solved(60, 20)
    m, base = result.model, result.objective
    assert result.shadow_price(m.floor) == pytest.approx((solved(60.1, 20).objective - base) / 0.1, rel=0.03)
    gain = (solved(60, 20.1).objective - base) / 0.1
    assert result.shadow_price(m.rate["INJ", 0]) == pytest.approx(gain, rel=0.03)


def test_a_slack_limit_another_currency_or_a_start_at_zero_leaves_the_optimum(optimum):
    slack = limited(1e7)
    cents = problem(prices=ocp.Prices(1e8, 2e7, 1e7, 0.1))
    shut = problem(controls=[ocp.Rate("INJ", (0, 100), initial=0)])
    for m, unit in ((slack, 1), (cents, 1e6), (shut, 1)):
        assert ocp.solve(m).objective / unit == pytest.approx(optimum.objective, rel=1e-4)


def test_an_impossible_limit_is_named_with_how_close_it_came():
    m = problem()
    ocp.limit(m, "FOPT", min=1e6)
    result = ocp.solve(m, "sqp")
    assert (result.status, result.usable) == ("infeasible", False)
    assert f"FOPT_min misses its limit by {100 * result.max_violation:.3g} %" in result.message
    assert result.max_violation == pytest.approx(1 - result.summary["FOPT"].iloc[-1] / 1e6)
    assert np.isnan(result.shadow_price(m.FOPT_min))


def test_a_limit_that_fixed_controls_break_is_infeasible():
    m = problem()
    m.cap = pyo.Constraint(expr=m.rate["INJ", 0] <= 40)
    m.rate["INJ", 0].fix(50)
    result = ocp.solve(m, "sqp")
    assert (result.status, result.max_violation) == ("infeasible", pytest.approx(0.25))


@pytest.mark.parametrize("budget", [1, 2, 5])
def test_the_budget_is_never_exceeded(budget):
    simulator = Watched(small())
    result = ocp.solve(problem(simulator), max_simulations=budget)
    assert (result.status, result.simulations, len(simulator.runs)) == ("budget", budget, budget)
    assert result.usable and result.objective >= result.initial_objective


def test_a_failed_trial_shortens_the_step(optimum):
    result = ocp.solve(problem(Watched(small(), raising(SimulationError("no convergence"), 3, 5))))
    assert (result.status, result.objective) == ("converged", pytest.approx(optimum.objective, rel=1e-4))


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt(), "interrupted"), (KeyError(7), "failed")])
def test_an_interruption_or_error_keeps_the_best_point_and_the_exception(error, status):
    m = problem(Watched(small(), raising(error, 5)))
    result = ocp.solve(m)
    assert (result.status, result.error, result.feasible) == (status, error, True)
    assert pyo.value(m.npv) == pytest.approx(result.objective)
    assert result.objective > result.initial_objective


def test_a_start_that_cannot_be_simulated_gives_no_point():
    result = ocp.solve(problem(Watched(small(), raising(SimulationError("no convergence"), 1))))
    assert (result.status, result.has_point, result.usable) == ("failed", False, False)
    assert "no convergence" in str(result)
    assert result.to_dict()["objective"] is None


def test_a_function_without_a_value_at_the_start_is_named():
    m = problem(controls=[ocp.Rate("INJ", (0, 100), initial=0)])
    m.odd = pyo.Constraint(expr=pyo.log(m.rate["INJ", 0]) <= 4)
    assert "odd is not a finite number" in ocp.solve(m).message


def test_a_target_that_is_never_in_charge_is_pointed_out():
    m = problem(controls=[INJECTION, ocp.Rate("P1", (1000, 5000))])
    with pytest.warns(InputWarning, match="P1:rate had no effect"):
        ocp.solve(m, "sqp")


def test_tied_controls_are_one_variable():
    m = problem(periods=6)
    m.tied = pyo.Suffix(datatype=None)
    for p in (1, 3, 5):
        m.tied[m.rate["INJ", p]] = m.rate["INJ", p - 1]
    assert ocp.solve(m, "sqp").objective == pytest.approx(ocp.solve(problem(), "sqp").objective, rel=1e-9)


def add_integer(m):
    m.pumps = pyo.Var(within=pyo.Integers, bounds=(0, 3))
    m.npv.expr -= m.pumps


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (add_integer, "pumps is not continuous"),
        (lambda m: m.npv.deactivate(), "no active objective"),
        (lambda m: m.add_component("other", pyo.Objective(expr=m.rate["INJ", 0])), "all but one"),
        (lambda m: m.npv.set_value(abs(m.rate["INJ", 0])), r"npv: abs\(\) of a variable"),
        (lambda m: m.npv.set_value(np.nan * m.rate["INJ", 0]), "not finite"),
        (lambda m: m.npv.set_value(problem().rate["INJ", 0]), "another model"),
        (lambda m: m.rate["INJ", 1].setub(None), "finite bounds"),
        (lambda m: m.rate["INJ", 1].setlb(200), "lower limit 200"),
        (lambda m: m.rate["INJ", 1].fix(-1, skip_validation=True), "cannot be negative"),
        (lambda m: m.add_component("one", pyo.SOSConstraint(var=m.rate, sos=1)), "SOSConstraint"),
    ],
)
def test_what_cannot_be_solved_is_refused_before_any_simulation(spoil, words):
    simulator = Watched(small())
    m = problem(simulator)
    spoil(m)
    with pytest.raises(InputError, match=words):
        ocp.solve(m)
    assert not simulator.runs


def test_a_solver_that_cannot_take_the_problem_says_so_first():
    simulator = Watched(small())
    with pytest.raises(InputError, match="water_plant"):
        ocp.solve(limited(source=simulator), "lbfgsb")
    assert not simulator.runs


def test_the_registered_solver(optimum, capsys):
    m = problem()
    results = pyo.SolverFactory("waterflood").solve(m, tee=True)
    pyo.assert_optimal_termination(results)
    assert pyo.value(m.npv) == pytest.approx(optimum.objective)
    assert "iteration" in capsys.readouterr().out
    stopped = pyo.SolverFactory("waterflood", solver="sqp").solve(problem(), options={"max_simulations": 2})
    assert not pyo.check_optimal_termination(stopped)


@pytest.mark.slow
def test_pyomos_own_route_to_ipopt_finds_the_same_optimum():
    from pyomo.contrib.pynumero.asl import AmplInterface

    if not AmplInterface.available():
        pytest.skip("pynumero_ASL is not installed; .ci/run shows how to build it")
    ours, m = ocp.solve(limited(4.0)), limited(4.0)
    ocp.evaluate(m).load()
    m.npv.set_value(m.npv.expr / 1e4)
    options = {
        "hessian_approximation": "limited-memory",
        "bound_relax_factor": 0.0,
        "tol": 1e-4,
        "max_iter": 200,
    }
    pyo.assert_optimal_termination(pyo.SolverFactory("cyipopt").solve(m, options=options))
    assert 1e4 * pyo.value(m.npv) == pytest.approx(ours.objective, rel=1e-4)
    assert [v.value for v in m.rate.values()] == pytest.approx(list(ours.controls["INJ:rate"]), rel=1e-2)
