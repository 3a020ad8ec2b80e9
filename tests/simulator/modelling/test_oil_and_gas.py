"""Fields with gas, built in Python."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import simulator as sim
from simulator.modelling.correlations import z_factor
from simulator.reservoir.schedule import Limit
from tests.simulator.deck import gas_decks
from tests.simulator.deck.decks import assert_same_model, read

WELLS = [
    sim.Injector("INJ", (1, 1), rate=[50, 9000, 60], phase=["water", "gas", "water"], intervals="layers"),
    sim.Producer("PROD", (3, 2), gas_rate=8000, bhp=100, intervals="layers"),
]


def field(initial=None, wells=WELLS, units=sim.METRIC, **options):
    geometry = sim.cartesian((3, 2, 4), (50, 50, 10), top=2000)
    grid = sim.build_grid(geometry, permeability=100, porosity=0.2, units=units)
    options = {"gas": sim.OilAndGas.correlated(units=units)} | options
    return sim.build_field(grid, wells, days=[30] * 3, initial=initial or sim.Uniform(200), **options)


@pytest.mark.parametrize(
    ("pressure", "temperature", "chart"), [(2, 1.5, 0.82), (5, 1.3, 0.72), (10, 2, 1.14)]
)
def test_z_is_that_of_the_chart_of_standing_and_katz(pressure, temperature, chart):
    assert z_factor(pressure, temperature) == pytest.approx(chart, abs=0.015)


def test_the_correlated_oil_is_standings_own_example():
    # 350 scf/stb of gas of gravity 0.75 in oil of 30 API at 200 F: 1,930 psia and 1.22 rb/stb on his charts.
    rows = sim.OilAndGas.correlated(temperature=200, units=sim.FIELD).oil[:21]
    assert_allclose([np.interp(0.35, rows[:, 0], rows[:, n]) for n in (1, 2)], [1930, 1.22], rtol=0.025)


def test_both_unit_systems_hold_the_same_fluids():
    metric, imperial = (field(sim.Uniform(200 / u.bars), units=u).gas.pvt[0] for u in (sim.METRIC, sim.FIELD))
    bars = np.array([60.0, 210, 420])
    psi, scale = bars / sim.FIELD.bars, sim.FIELD.kilograms_per_m3
    assert_allclose(imperial.most_dissolved(psi) * sim.FIELD.gas_unit, metric.most_dissolved(bars))
    assert_allclose(imperial.oil_weight(psi, 20 / sim.FIELD.gas_unit) * scale, metric.oil_weight(bars, 20))
    assert_allclose(imperial.gas_weight(psi, 0) * scale, metric.gas_weight(bars, 0))
    assert metric.gas_weight(1.0, 0) == pytest.approx(0.75 * 1.22 * 288.7 / 343.15 / 1.01325, rel=0.005)


def test_a_gas_cap_stands_on_oil_that_is_saturated_at_the_contact():
    model = field(sim.Equilibrium(200, depth=2035, gas_contact=2010))
    state, pvt = model.initial, model.gas.pvt[0]
    pressure, rs = state.pressure[::6], state.dissolved_gas[::6]
    assert_allclose(state.gas_saturation[::6], [0.8, 0, 0, 0])
    oil, gas = sim.METRIC.gravity * pvt.oil_weight(199, rs[1]), sim.METRIC.gravity * pvt.gas_weight(198, 0)
    assert_allclose(np.diff(pressure), [5 * (oil + gas), 10 * oil, 10 * oil], rtol=1e-3)
    assert_allclose(rs[1:], pvt.most_dissolved(200 - 25 * oil), rtol=1e-5)


@pytest.mark.parametrize("kind", [sim.Uniform, sim.Equilibrium])
def test_the_bubble_point_sets_rs_unless_the_pressure_is_lower(kind):
    for bubble_point in (150, 400):
        model = field(kind(200, bubble_point=bubble_point))
        saturated = model.gas.pvt[0].most_dissolved(np.minimum(model.initial.pressure, bubble_point))
        assert_allclose(model.initial.dissolved_gas, saturated)


def test_tables_mean_what_they_mean_in_a_deck(tmp_path):
    oil = [(5, 10, 1.05, 2.6), (35, 80, 1.13, 1.9), (35, 180, 1.118, 2.1), (35, 380, 1.1, 2.6)]
    gas = [(10, 0.12, 0.012), (80, 0.0138, 0.015), (150, 0.0071, 0.018)]
    ours = field(sim.Uniform(70), gas=sim.OilAndGas(oil=oil, gas=gas)).gas.pvt[0]
    theirs, pressure = read(tmp_path, gas_decks.gas_text()).gas.pvt[0], np.array([70.0, 140])
    assert_allclose(ours.oil_weight(pressure, 20), theirs.oil_weight(pressure, 20))
    assert_allclose(ours.gas_weight(pressure, 0), theirs.gas_weight(pressure, 0))


def test_an_injector_takes_water_and_gas_in_turns():
    schedule = field().schedule
    assert_array_equal(schedule.target[:, 0], [Limit.WATER, Limit.GAS, Limit.WATER])
    assert_array_equal(schedule.limits[:, 0, Limit.GAS], [np.inf, 9000, np.inf])
    assert_array_equal(schedule.limits[:, 0, Limit.WATER], [50, np.inf, 60])


def test_edits_carry_the_gas_along(tmp_path):
    model = field(sim.Uniform(200, gas_saturation=[0.3, 0, 0, 0], bubble_point=170))
    model = replace(
        model,
        initial=replace(
            model.initial, bhp=np.array([210.0, 190]), connection_rates=np.arange(24.0).reshape(8, 3)
        ),
    )
    model = sim.add_wells(sim.split_wells(model, "PROD"), [sim.Producer("NEW", (2, 2), bhp=150)])
    model = sim.with_rock(sim.select_steps(sim.remove_wells(model, "PROD_1"), [1, 1, 2]), porosity=0.25)
    assert_array_equal(model.initial.bhp, [210, 190, 190, 190, 0])
    assert_array_equal(model.initial.connection_rates[:, 1], [1, 4, 7, 10, 16, 19, 22, 0, 0, 0, 0])
    assert_allclose(model.schedule.limits[0, :, Limit.GAS], [9000, 2000, 2000, 2000, np.inf])
    assert_same_model(model, sim.read_deck(sim.write_deck(model, tmp_path)))


GAS = [(10, 0.1, 0.01), (300, 0.004, 0.03)]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"gas": None}, "INJ has a gas rate or injects gas"),
        (
            {"gas": None, "initial": sim.Equilibrium(200, bubble_point=100)},
            "bubble_point needs a field with gas",
        ),
        ({"gas": sim.OilAndGas.correlated(units=sim.FIELD)}, "in FIELD units"),
        (
            {"gas": sim.OilAndGas(oil=[(5, 9, 1, 2), (30, 80, 1.1, 1)], gas=GAS)},
            "oil's table: the highest Rs",
        ),
        ({"gas": sim.OilAndGas(oil=GAS, gas=GAS[::-1])}, "gas's table"),
        (
            {"gas": sim.OilAndGas(oil=GAS, gas=GAS, gas_oil=[(0, 1, 1), (1, 0, 0)])},
            "gas relative permeability",
        ),
        ({"initial": sim.Uniform(200, 0.5, 0.6)}, "gas_saturation must be between"),
        ({"wells": [sim.Injector("I", (1, 1), rate=1, phase="steam")]}, "'water' or 'gas'"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(sim.InputError, match=cause):
        field(**options)
