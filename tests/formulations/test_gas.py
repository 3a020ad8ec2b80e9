"""The formulations on live oil, with an injector of gas."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import formulations
import ocp
import simulator as sim
import waterflood
from formulations.placement.sensitivities import sensitivities
from simulator import InputError
from tests.models import WHOLE_STEPS, live_oil

pytestmark = pytest.mark.filterwarnings("ignore:the reactive strategy does better")
PRICES = ocp.Prices(400, 30, 20, gas_price=0.1, gas_injection_cost=0.15)


def problem(reservoir, controls=None):
    controls = [ocp.Rate("INJ", (0, 8000)), ocp.Bhp("P*", (120, 190))] if controls is None else controls
    m = ocp.model(reservoir, 3, controls, numerics=WHOLE_STEPS)
    m.npv = pyo.Objective(expr=ocp.npv(m, PRICES), sense=pyo.maximize)
    return m


@pytest.mark.parametrize("transcription", [formulations.multiple_shooting, formulations.full_space])
def test_states_as_variables_are_refused(transcription):
    with pytest.raises(InputError, match="is for oil and water"):
        transcription(problem(live_oil("gas")))


def test_switching_days_have_exact_derivatives():
    m = ocp.model(live_oil("gas"), 3, [ocp.Rate("INJ", (0, 5000))], numerics=sim.Numerics.tight())
    m.npv = pyo.Objective(expr=ocp.npv(m, PRICES), sense=pyo.maximize)
    m = formulations.switching_times(m)
    m.switch_day["INJ:rate", 0].set_value(400.3)
    assert ocp.evaluate(m).summary["FGIT"].iloc[-1] == approx(5000 * 400.3)
    nlp, h = ocp.nlp(m), 1e-5
    difference = (nlp.objective(nlp.start + h) - nlp.objective(nlp.start - h)) / (2 * h)
    assert nlp.gradient(nlp.start)[0] == approx(difference, rel=1e-3)


def test_a_pseudo_well_injects_what_its_host_does():
    field = live_oil("gas")
    point = ocp.evaluate(problem(field, []))
    with ocp.Session(workers=1) as session:
        (slope,) = sensitivities(point, np.ones(1), {"INJ": [(1, 2)]}, session).values()
    more = 1e-3 * point.trajectory()["reservoir_rate"][:, 0]
    beside = sim.add_wells(field, [sim.Injector("NEW", (1, 2), reservoir_rate=more, phase="gas")])
    assert slope == approx((ocp.evaluate(problem(beside, [])).objective - point.objective) / 1e-3, rel=0.03)


def test_elimination_does_not_replace_an_injector_of_gas():
    method = formulations.Elimination(wells="INJ", drilling_cost=1e5)
    with pytest.raises(InputError, match="injects gas"):
        formulations.place_wells(lambda field: problem(field, []), live_oil("gas"), method)


def test_a_front_trades_npv_against_gas():
    m = problem(live_oil("gas"))
    m.gas = pyo.Objective(expr=ocp.quantity(m, "FGPT"))
    m.gas.deactivate()
    front = formulations.Pareto(objectives=["npv", "gas"], points=3)(m, max_simulations=90)
    table = front.non_dominated.sort_values("npv")
    assert len(table) == 3 and table["gas"].is_monotonic_increasing
    assert table["gas"].iloc[0] < 0.5 * table["gas"].iloc[-1]


@pytest.mark.parametrize("method", [formulations.EnKF(), formulations.EsMda(iterations=2)], ids=str)
def test_a_closed_loop_learns_from_gas_and_keeps_it_in_its_state(method, tmp_path):
    m = problem([live_oil("gas", seed=seed) for seed in range(1, 9)])
    truth = formulations.Truth(live_oil("gas"), {"WGPR": 200, "WGIR": 50})
    loop = formulations.ClosedLoop(filter=method, solve_simulations=4)
    result = loop.twin(m, truth)
    members, match = result.state.members, result.match
    assert set(match["quantity"]) == {"gas_rate", "gas_injection_rate"}
    assert members.gas_saturation.max() > 0.1 and (members.gas_saturation + members.saturation <= 1).all()

    # It goes on from a stored state as it does from the one that it holds.
    waterflood.write_state(result.state, tmp_path / "state.npz")
    stored = waterflood.read_state(tmp_path / "state.npz").members
    assert all(np.array_equal(a, b) for a, b in zip(stored, members, strict=True))
    if isinstance(method, formulations.EsMda):  # whose states are those of the updated rock
        simulator = sim.Simulator(result.central, m.greybox.plant.columns, range(members.step), WHOLE_STEPS)
        run = simulator.run(result.state.controls[: members.step])
        assert members.gas_saturation[-1] == approx(run.state().gas_saturation, abs=1e-4)
