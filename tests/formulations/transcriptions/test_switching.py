"""Switching times: true gradients, a continuous objective, and a schedule that is only ever on or off."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize_scalar

import ocp
from formulations import switching_times
from ocp.problem.greybox import greybox
from simulator.deck.export import write_deck
from simulator.errors import InputError
from simulator.modelling.building import Uniform, build_field, build_grid, cartesian
from simulator.modelling.well_plans import Injector, Producer
from simulator.numerics import Numerics
from simulator.running.opm_flow import flow_summary
from simulator.running.simulation import simulate
from tests.models import five_spot, layered
from tests.simulator.deck.decks import FEATURES, read

PRICES = ocp.Prices(100, 40, 10)


def flood(field, controls, prices=PRICES, **options):
    m = ocp.model(field, controls=controls, **options)
    m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)
    return m


def valves(**options):
    return flood(layered((4, 3, 2)), [ocp.Valve("P*")], **options)


def at(m, days):
    for variable, day in zip(m.switch_day.values(), np.ravel(days), strict=True):
        variable.set_value(float(day))
    return ocp.evaluate(m)


def npv(summary):
    return summary[["FOPT", "FWPT", "FWIT"]].iloc[-1] @ [100, -40, -10]


@pytest.mark.parametrize("seed", range(3))
def test_gradients_match_differences_with_every_kind_of_control(seed):
    controls = [
        ocp.Valve("P2"),
        ocp.Bhp("P1", (188, 199)),
        ocp.Rate("I1", (0, 70)),
        ocp.Bhp("I2", (203, 210)),
    ]
    fields = [layered((4, 3, 2), seed=seed + n) for n in range(1 + seed % 2)]
    m = flood(fields, controls, ocp.Prices(100, 40, 10, 0.1), periods=2, start=seed)
    ocp.limit(m, "FWPT", max=1000)
    ocp.limit(m, "FPR", min=195)
    m = switching_times(m, 2, wells=["P*", "I1"])
    assert len(greybox(m).inputs) == 4 * 2 + 2
    at(m, np.sort(np.random.default_rng(seed).uniform(120 * seed, 720, (4, 2))))
    assert ocp.check_gradient(m, directions=2).passed


def test_the_start_can_be_checked_and_is_near_the_models_own():
    m = valves(numerics=Numerics(max_step=10))  # or the cuts of long time steps would tell
    switched = switching_times(m, 3)
    assert ocp.check_gradient(switched, directions=1).passed
    assert ocp.evaluate(switched).objective == pytest.approx(ocp.evaluate(m).objective, rel=0.02)


def test_a_bang_bang_schedule_is_taken_over():
    m = flood(five_spot(3, 6), [ocp.Bhp("P1", (190, 210), [210, 191, 190, 208, 210, 190]), ocp.Valve("P2")])
    m.valve["P2", 1, 4].value = m.valve["P2", 1, 5].value = 0.2
    days = [[v.value for v in channel.variables] for channel in greybox(switching_times(m, 4)).channels]
    np.testing.assert_allclose(days[0], [0, 120, 360, 600], atol=3)
    np.testing.assert_allclose(days[1], [405, 405, 480, 720], atol=3)  # a spare pair, and a spare last one


def test_switches_on_report_dates_give_what_the_periods_give():
    field, tight = five_spot(3, 6), Numerics.tight()
    m = flood(field, [ocp.Valve("P1", initial=[1, 1, 0, 0, 1, 1])], numerics=tight)
    plain, switched = ocp.evaluate(m), at(switching_times(m, 2), [240, 480])
    assert switched.objective == pytest.approx(plain.objective, rel=1e-6)
    np.testing.assert_allclose(
        switched.trajectory().responses, plain.trajectory().responses, rtol=1e-4, atol=1e-2
    )
    np.testing.assert_array_equal(switched.field.schedule.multiplier, plain.field.schedule.multiplier)


@pytest.mark.parametrize("day", [0, 13, 240, 300, 410, 720])
def test_the_objective_is_continuous_where_times_meet(day):
    """At the ends, a time step, a report date, the control's other switch, and another control's."""
    m = switching_times(flood(five_spot(3, 6), [ocp.Valve(["P1", "P2"])], numerics=Numerics.tight()), 2)
    values = [at(m, [np.clip(day + shift, 0, 720), 300, 410, 600]).objective for shift in (-1e-3, 0, 1e-3)]
    assert np.ptp(values) < 1e-3 * 2 * 100 * 50  # no more than all the oil of that time is worth


def test_the_day_to_stop_injecting_is_found_from_either_bound():
    grid = build_grid(cartesian((20, 1, 1), (10, 20, 10)), permeability=500, porosity=0.2)
    wells = [Injector("INJ", (1, 1), rate=30), Producer("PROD", (20, 1), bhp=200)]
    field = build_field(grid, wells, days=[10] * 40, initial=Uniform(200))
    m = switching_times(flood(field, [ocp.Rate("INJ", (0, 30))]))
    best = minimize_scalar(lambda day: -at(m, day).objective, bounds=(0, 400), options={"xatol": 0.5})
    assert 50 < best.x < 350
    for solver, start in (("ipopt", 400), ("lbfgsb", 0)):
        at(m, start)
        assert ocp.solve(m, solver).objective == pytest.approx(-best.fun, rel=1e-3)
        assert m.switch_day["INJ:rate", 0].value == pytest.approx(best.x, abs=10)


@pytest.mark.parametrize("seed", range(4))
def test_the_schedule_is_on_or_off_and_keeps_the_report_dates(seed):
    random, m = np.random.default_rng(seed), switching_times(valves(start=seed % 2, periods=2), 3)
    awkward = [120, 240, 240 + 1e-6, 240 - 1e-3, 333, 333 + 1e-3, 720 - 1e-5, 720]
    days = np.sort(random.choice([*awkward, *random.uniform(120, 720, 8)], (4, 3)))
    point = at(m, days)
    schedule, summary = point.field.schedule, point.summary
    assert set(schedule.multiplier.ravel()) == {0, 1} and schedule.days.min() >= 0.01
    assert np.isin(120.0 * np.arange(1, 7), summary["DAYS"].round(8)).all()
    middles = (point.periods["start_day"] + point.periods["end_day"]).to_numpy() / 2
    np.testing.assert_array_equal(point.controls, 1 - (days < middles[:, None, None]).sum(axis=2) % 2)
    if not seed % 2:
        assert npv(summary) == pytest.approx(point.objective, rel=1e-12)
    assert npv(simulate(point.field).summary) == pytest.approx(npv(summary), rel=0.01)


def test_a_total_is_limited_on_an_ensemble():
    m = flood([five_spot(3, 12, seed) for seed in range(2)], [ocp.Rate("INJ", (0, 50)), ocp.Valve("P*")])
    ocp.limit(m, "FWPT", max=1500, risk=ocp.WorstCase())
    switched = switching_times(m)
    result = ocp.solve(switched, "sqp", max_simulations=200)
    assert result.usable and result.objective > result.initial_objective
    assert result.distribution(ocp.quantity(switched, "FWPT")).max() == pytest.approx(1500, rel=0.02)
    plant = greybox(switched).plant
    np.testing.assert_array_equal(
        *(p.run(result.inputs).outputs for p in (plant, pickle.loads(pickle.dumps(plant))))
    )


def test_aquifers_need_an_estimated_gradient(tmp_path):
    m = switching_times(flood(read(tmp_path, **FEATURES["Fetkovich aquifer"]), [ocp.Rate("P1", (0, 40), 0)]))
    with pytest.raises(InputError, match="StoSAG"):
        ocp.solve(m)
    result = ocp.solve(m, "sqp", ocp.StoSAG(perturbations=2), max_simulations=12)
    assert result.objective > result.initial_objective


def test_what_cannot_work_is_refused_before_simulating(monkeypatch):
    monkeypatch.setattr("simulator.running.simulation.Simulator.run", None)
    for add, cause in [
        (lambda m: ocp.limit(m, "FWPR", max=10), r"FWPR_max\[0\] holds a well's rate"),
        (lambda m: m.add_component("c", pyo.Constraint(expr=m.valve["P1", 1, 0] <= 0.5)), "set by switching"),
    ]:
        before, after = valves(), switching_times(valves())
        add(before), add(after)
        with pytest.raises(InputError, match=cause):
            switching_times(before)
        with pytest.raises(InputError, match=cause):
            ocp.solve(after)
    for options, cause in [
        ({"switches": 0}, "switches"),
        ({"switches": 10**9}, "switches"),
        ({"wells": "I1"}, "nothing to switch"),
        ({"wells": "P9"}, "P9"),
        ({"kind": "valves"}, "valve"),
    ]:
        with pytest.raises(InputError, match=cause):
            switching_times(valves(), **options)


@pytest.mark.slow
def test_flow_replays_the_optimum(flow, tmp_path):
    m = switching_times(flood(layered(steps=48), [ocp.Valve("*")], periods=1), 2)
    result = ocp.solve(m, max_simulations=20)
    assert result.objective > 1.2 * result.initial_objective
    deck = write_deck(result.trajectory(), tmp_path)
    assert "WPIMULT" not in (tmp_path / "SCHEDULE.INC").read_text()
    assert npv(flow_summary(deck)) == pytest.approx(result.objective, rel=5e-3)


def test_a_switched_clone_remembers_the_stated_controls_and_its_own_prices():
    m = ocp.model(layered((4, 3, 2)), controls=[ocp.Valve("P*")])
    assert m.greybox.prices is m.greybox.stated is None
    m.oil = pyo.Param(initialize=100, mutable=True)
    m.npv = pyo.Objective(expr=ocp.npv(m, ocp.Prices(m.oil, 40)), sense=pyo.maximize)
    clone = switching_times(m).clone()
    assert clone.greybox.prices.oil_price is clone.oil
    assert clone.greybox.stated.inputs[0] is clone.valve["P1", 1, 0]
    assert clone.greybox.stated.plant is m.greybox.plant
