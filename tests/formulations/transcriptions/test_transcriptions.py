"""Multiple shooting and the full space pose the problem of single shooting, and claim no more than it."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import ocp
from formulations import Setup, compare, full_space, multiple_shooting, switching_times
from formulations.transcriptions.lifted import Lifted
from ocp.problem.greybox import greybox
from simulator.errors import InputError, InputWarning
from simulator.modelling.editing import with_water_cut_limit
from tests.models import five_spot, layered
from tests.simulator.deck.decks import FEATURES, read

PRICES = ocp.Prices(100, 10, 5, 0.1)
both = pytest.mark.parametrize("lifted", [multiple_shooting, full_space])


def flood(field=None, periods=2, water=10, controls=None, **options):
    controls = controls or [ocp.Bhp("P*", (185, 200)), ocp.Rate("I*", (0, 80))]
    m = ocp.model(field or five_spot(3, 4), periods, controls, **options)
    m.npv = pyo.Objective(expr=ocp.npv(m, PRICES), sense=pyo.maximize)
    ocp.limit(m, "FWPR", max=water, name="water")
    return m


def test_the_three_transcriptions_agree_under_a_binding_water_limit():
    m = flood(five_spot(5, 8), 4, water=20)
    setups = [Setup(formulation=each) for each in (None, multiple_shooting, full_space)]
    single, *others = compare(m, setups, max_simulations=300).results.values()
    assert single.shadow_price(m.water) > 0
    for result in (single, *others):
        assert result.status == "converged" and result.max_violation < 1e-3
        assert result.summary["FWPR"].max() == pytest.approx(20, rel=1e-3)
        assert result.objective == pytest.approx(single.objective, rel=5e-3)
        assert result.shadow_price(m.water) == pytest.approx(single.shadow_price(m.water), rel=0.05)


@both
@pytest.mark.parametrize("budget", [3, 10, 200])
def test_a_result_is_what_its_controls_give_in_one_simulation(lifted, budget):
    m = flood()
    result = ocp.solve(lifted(m), max_simulations=budget)
    assert result.simulations <= budget
    assert result.initial_objective == pytest.approx(ocp.evaluate(m).objective, rel=1e-4)
    result.load(m)
    plain = ocp.evaluate(m)
    assert result.objective == pytest.approx(plain.objective, rel=1e-4)
    assert result.max_violation == pytest.approx(plain.max_violation, rel=1e-3, abs=1e-4)
    assert result.usable == (plain.max_violation < 1e-3)
    assert (result.status == "converged") == (budget == 200)
    np.testing.assert_array_equal(result.simulate().responses, result.trajectory().responses)


def test_an_optimum_that_the_simulator_does_not_bear_out_is_not_called_one(monkeypatch):
    m = full_space(flood())
    plant = greybox(m).plant
    honest = plant.between

    def understating(controls, states):
        responses, residuals, tape = honest(controls, states)
        return responses - 0.2 * (np.arange(responses.shape[1]) // 5 == 1), residuals, tape

    monkeypatch.setattr(plant, "between", understating)
    result = ocp.solve(m, max_simulations=200)
    assert result.status == "infeasible" and "simulated, water[" in result.message
    assert result.summary["FWPR"].max() > 10.5


@both
@pytest.mark.parametrize("case", ["after a past", "from a state", "with an aquifer"])
def test_derivatives_match_differences_where_the_states_are_wrong(lifted, case, tmp_path):
    field, controls = layered((3, 3, 2), 4), None
    if case == "with an aquifer":
        field, controls = read(tmp_path, **FEATURES["Fetkovich aquifer"]), [ocp.Rate("P*", (0, 60))]
    state = field.initial if case == "from a state" else None
    m = lifted(flood(field, controls=controls, start=field.schedule.steps - 3, state=state))
    simulated = ocp.evaluate(m)
    simulated.load()
    box, random = greybox(m), np.random.default_rng(0)
    plant, inputs = box.plant.tightened(), np.array([variable.value for variable in box.inputs])
    assert isinstance(plant, Lifted) and np.abs(plant.run(inputs).outputs[box.residuals]).max() < 1e-5

    inputs *= 1 + 1e-3 * random.uniform(0, 1, len(inputs))
    direction, columns = 1e-6 * inputs * random.normal(size=len(inputs)), np.arange(len(inputs))
    seeds = sparse.eye_array(plant.output_count, format="csr")
    jacobian = plant.pull_back(plant.run(inputs).tape, seeds, columns)
    change = (plant.run(inputs + direction).outputs - plant.run(inputs - direction).outputs) / 2
    assert (np.abs(jacobian @ direction - change) <= 1e-4 * (abs(jacobian) @ np.abs(direction)) + 1e-9).all()
    assert abs(jacobian - jacobian * plant.reach(seeds, columns)).sum() == 0


@both
def test_a_bound_on_a_state_holds_in_the_simulation(lifted):
    m = lifted(flood(water=1000))
    cell, node = 1, m.nodes.last()
    ocp.solve(m)
    most = m.saturation[cell, node].value - 0.02
    m.saturation[cell, node].setub(most)
    result = ocp.solve(m)
    step = 1 if lifted is multiple_shooting else 3
    assert result.usable
    assert result.simulate().state(step).water_saturation[cell] == pytest.approx(most, abs=1e-3)


@both
def test_baselines_are_simulated_and_the_model_is_left_alone(lifted):
    m = flood()
    posed, other = lifted(m), five_spot(3, 4, seed=1)
    assert not hasattr(m, "pressure") and not greybox(m).other_inputs
    for baseline in (lambda m: ocp.reactive(m, PRICES, water_cut=0.3), lambda m: ocp.evaluate(m, on=other)):
        assert baseline(posed).objective == pytest.approx(baseline(m).objective, rel=1e-4)


@both
def test_what_cannot_work_is_refused_before_simulating(lifted, monkeypatch):
    monkeypatch.setattr("simulator.running.simulation.Simulator.run", None)
    named = flood()
    named.pressure = pyo.Var()
    field = five_spot(3, 4)
    closed = replace(field.initial, closed_since=np.zeros(5))
    for m, cause in [
        (flood(five_spot(31, 8)), "for small models: 961 cells .* the limit is"),
        (flood([field, five_spot(3, 4, seed=1)]), "one realization"),
        (flood(with_water_cut_limit(field, 0.9)), "economic limits"),
        (flood(state=closed), "economic limits"),
        (multiple_shooting(flood()), "states as variables"),
        (named, "named 'pressure'"),
    ]:
        with pytest.raises(InputError, match=cause):
            lifted(m)
    with pytest.raises(InputError, match="states as variables"):
        switching_times(lifted(flood()))
    with pytest.raises(InputError, match="needs the adjoint"):
        ocp.solve(lifted(flood()), "sqp", "stosag")
    with pytest.raises(InputError, match="cannot keep"):
        ocp.solve(lifted(flood()), "cma-es")
    with pytest.raises(InputError, match="two control periods"):
        multiple_shooting(flood(periods=1))


@pytest.mark.parametrize("as_bound", [True, False])
def test_a_cap_that_is_passed_between_the_periods_is_not_claimed_to_hold(as_bound):
    m = multiple_shooting(flood(five_spot(3, 6), 3, water=1000, controls=[ocp.Rate("I*", (0, 300))]))
    cap = 1.002 * max(ocp.evaluate(m).simulate().state(k).pressure[4] for k in range(6))
    m.cap = pyo.Constraint(m.nodes, rule=lambda m, n: 2 * m.pressure[4, n] <= 2 * cap)
    if as_bound:
        m.cap.deactivate()
        m.pressure[4, :].setub(cap)
    m.rate["INJ", 2].fix(300)
    with pytest.warns(InputWarning, match="pressure of cell 4 reaches"):
        result = ocp.solve(m, max_simulations=15)
    highest = max(result.simulate().state(k).pressure[4] for k in range(6))
    assert result.status == "infeasible" and not result.usable
    assert result.max_violation >= highest / cap - 1 - 1e-9 > 0.01
