"""Gas in the Pyomo model: its money, limits and controls, against the simulator's own summary."""

import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import ocp
import simulator as sim
from simulator import InputError, InputWarning
from tests.models import WHOLE_STEPS, five_spot, live_oil

ALTERNATING = ["water", "water", "gas", "gas", "water", "gas"]
PRICES = ocp.Prices(400, 30, 20, gas_price=0.1, gas_injection_cost=0.15)
BOTH = [ocp.Rate("INJ", (0, 60), of="water"), ocp.Rate("INJ", (0, 1e4), of="gas")]


def problem(field, controls, prices=PRICES, numerics=WHOLE_STEPS):
    m = ocp.model(field, 3, controls, numerics=numerics)
    m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)
    return m


def test_gas_is_sold_and_paid_for_by_date_and_bears_royalty():
    field = live_oil(ALTERNATING)
    dated = {field.start: 0.1, field.start.replace(month=4, day=30): 0.2}
    days = (list(dated)[1] - field.start).days
    prices = ocp.Prices(400, 30, 20, gas_price=dated, gas_injection_cost=0.25, royalty=0.1)
    point = ocp.evaluate(problem(field, [], prices))
    run = sim.simulate(field, WHOLE_STEPS)
    gas, last = run["gas_volume"].sum(axis=1), run.summary.iloc[-1]
    sales = 0.2 * gas.sum() - 0.1 * gas[0] * days / 120
    costs = 30 * last["FWPT"] + 20 * last["FWIT"] + 0.25 * last["FGIT"]
    assert last["FGIT"] == approx(3 * 120 * 5000) and last["FWIT"] == approx(3 * 120 * 30)
    assert point.objective == approx(0.9 * (400 * last["FOPT"] + sales) - costs)
    table = point.cash_flow().sum(numeric_only=True)
    assert table["gas_revenue"] == approx(sales) and table["discounted"] == approx(point.objective)


def test_quantities_are_those_of_the_summary():
    m = problem(live_oil(ALTERNATING), BOTH)
    point = ocp.evaluate(m)
    for name in ("FGPR", "FGPT", "FGIR", "FGIT", "FGOR", "FWIR", "WGOR:P1", "WGPT:P2", "WGIR:INJ"):
        values = [point.value(ocp.quantity(m, name, k)) for k in m.steps]
        assert values == approx(point.summary[name].tolist(), rel=1e-5), name


def test_an_injector_that_alternates_has_a_control_for_each_fluid():
    m = problem(live_oil(ALTERNATING), BOTH)
    m.rate["INJ", 2].set_value(20)
    m.rate["INJ_gas", 2].set_value(4000)
    point = ocp.evaluate(m)
    assert point.controls.to_dict("list") == {"INJ:rate": [30, 0, 20], "INJ_gas:rate": [0, 5000, 4000]}
    assert point.summary["FWIR"].tolist() == approx([30, 30, 0, 0, 20, 0])
    assert point.summary["FGIR"].tolist() == approx([0, 0, 5000, 5000, 0, 4000])
    np.testing.assert_allclose(point.achieved, [[30, np.nan], [np.nan, 5000], [20, 4000]], rtol=1e-6)

    # Each limit holds on its own targets, and only while they apply.
    assert list(ocp.limit(m, "FGIR", max=4500, on="controls")) == [2, 5]
    assert list(ocp.limit(m, "FWIR", max=40, on="controls")) == [0, 4]
    assert list(ocp.limit_change(m, 500, of="gas")) == [("INJ_gas:rate", 2)]
    with pytest.raises(InputError, match="rates of gas and of liquid"):
        ocp.limit_change(m, 500)


def test_derivatives_by_rates_of_gas_agree_with_differences():
    controls = [*BOTH, ocp.Rate("P1", (0, 4000), initial=2000, of="gas"), ocp.Bhp("P2", (100, 190))]
    m = problem(live_oil(ALTERNATING), controls, numerics=sim.Numerics.tight())
    ocp.limit(m, "WGOR:P2", max=150)
    nlp = ocp.nlp(m)
    x, step = nlp.start, 1e-5 * np.random.default_rng(0).normal(size=len(nlp.start))
    for values, slopes in ((nlp.objective, nlp.gradient), (nlp.constraints, nlp.jacobian)):
        assert slopes(x) @ step == approx((values(x + step) - values(x - step)) / 2, rel=1e-3, abs=1e-10)


@pytest.mark.parametrize(("name", "most"), [("FGPR", 2500), ("FGOR", 110), ("FGPT", 1.3e6)])
def test_a_limit_on_gas_is_kept_and_binds(name, most):
    m = problem(live_oil(), [ocp.Bhp("P*", (120, 250))])
    limit = ocp.limit(m, name, max=most)
    result = ocp.solve(m, ocp.Sqp(restarts=0), max_simulations=60)
    assert result.initial.summary[name].max() > 1.2 * most
    assert result.feasible and result.summary[name].max() == approx(most, rel=2e-3)
    assert np.sum(result.shadow_price(limit)) > 0


def test_a_gas_target_that_the_well_cannot_reach_is_idle():
    m = problem(live_oil(), [ocp.Rate("P1", (5e5, 1e6), of="gas"), ocp.Rate("P2", (0, 20), of="gas")])
    with pytest.warns(InputWarning, match=r"^P1:rate had no effect"):
        result = ocp.solve(m, max_simulations=3)
    assert (result.achieved["P1:rate"] < 5e4).all()
    assert result.achieved["P2:rate"].tolist() == approx(result.controls["P2:rate"].tolist(), rel=1e-4)


def test_gas_has_a_size_of_its_own():
    m = problem(live_oil(), [])
    point, plant = ocp.evaluate(m), m.greybox.plant
    sizes = plant.sizes(point.outputs[0]).reshape(6, -1)
    run = point.trajectory()
    assert (sizes[:, sim.output_columns(run.field, "gas_rate")] == run["gas_rate"].max()).all()
    assert sizes[:, sim.output_columns(run.field, "water_rate")].max() < 0.02 * run["gas_rate"].max()


def test_the_reactive_strategy_keeps_a_well_that_its_gas_pays_for():
    def steps_open(gas_price):
        prices = ocp.Prices(10, 30, gas_price=gas_price)
        run = ocp.reactive(problem(field, [], prices), prices).trajectory()
        return (run["bhp"][:, 2] > 0).sum()

    field = live_oil(steps=24)
    run = sim.simulate(field, WHOLE_STEPS)
    for gas_price in (0, 0.3):
        cash = (10 * run["oil_rate"] + gas_price * run["gas_rate"] - 30 * run["water_rate"])[:, 2]
        assert cash.min() < 0 and abs(steps_open(gas_price) - (cash < 0).argmax()) <= 1
    assert steps_open(0.3) > steps_open(0) + 1


@pytest.mark.parametrize(
    ("field", "prices", "words"),
    [
        (live_oil(), {}, "counts for nothing"),
        (live_oil("gas"), {"gas_price": 0}, "costs nothing"),
        (live_oil("gas"), {"gas_price": 2, "gas_injection_cost": 1}, "cycling"),
        (five_spot(), {"gas_price": 1}, "has no gas"),
        (live_oil(), {"gas_price": 0}, None),
        (live_oil("gas"), {"gas_price": 1, "gas_injection_cost": 1}, None),
    ],
)
def test_prices_that_do_not_fit_the_gas_are_pointed_out(field, prices, words):
    with warnings.catch_warnings(record=True, action="always") as caught:
        problem(field, [], ocp.Prices(400, **prices))
    assert [words in str(each.message) for each in caught] == [True] * bool(words)


def test_a_control_without_a_fluid_says_which_it_holds_for():
    with pytest.warns(InputWarning, match="only while it injects water"):
        ocp.model(live_oil(ALTERNATING), 3, [ocp.Rate("INJ", (0, 60))])
    assert ocp.evaluate(problem(live_oil("gas"), [ocp.Rate("INJ", (0, 1e4))])).controls.max().item() == 5000


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ocp.model(five_spot(), 2, [ocp.Rate("P1", (0, 1), of="gas")]), "has no gas"),
        (lambda: ocp.limit(ocp.model(five_spot()), "FGOR", max=1), "only oil and water"),
        (lambda: ocp.model(live_oil(), 2, [ocp.Rate("INJ", (0, 1), of="gas")]), "of water or reservoir"),
        (lambda: ocp.model(live_oil("gas"), 2, [ocp.Rate("INJ", (0, 1), of="water")]), "of gas or reservoir"),
        (lambda: ocp.limit(ocp.model(live_oil()), "FGIR", max=1), "no such well is open"),
        (lambda: ocp.model([live_oil(), live_oil("gas")]), "other injectors"),
    ],
)
def test_what_does_not_fit_the_phases_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()
