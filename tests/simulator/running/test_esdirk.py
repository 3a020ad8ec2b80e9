"""The second-order integrator and the continuous adjoint, against exact solutions and differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

import simulator as sim
from benchmarks import sweep
from benchmarks.random_fields import draw_case, draw_schedule
from simulator.reservoir.aquifers import Aquifer
from tests.models import core, five_spot, layered, live_oil
from tests.simulator.running.test_sensitivity import CASES, random_seeds

ESDIRK = sim.Numerics(integrator="esdirk")


def steps_of(days, integrator="esdirk"):
    return replace(sim.Numerics.tight(), max_step=days, first_step=days, integrator=integrator)


def tank(reports=1, bhp=199.99):
    """One cell of oil, drawn down so little that its pressure decays as an exponential."""
    grid = sim.build_grid(sim.cartesian((1, 1, 1), (300, 300, 10)), permeability=2, porosity=0.2)
    fluids = sim.Fluids(oil_compressibility=0, water_compressibility=0, rock_compressibility=1e-4)
    wells = [sim.Producer("P", (1, 1), bhp=bhp)]
    field = sim.build_field(
        grid, wells, days=[100 / reports] * reports, initial=sim.Uniform(200), fluids=fluids
    )
    run = sim.simulate(field, steps_of(1, "euler"))
    productivity = run["oil_rate"][-1, 0] / (run.state().pressure[0] - bhp)
    return field, productivity, 1e-4 * grid.pore_volume[0]


def order_of(errors):
    return np.log2(np.abs(errors[:-1]) / np.abs(errors[1:]))


@pytest.mark.parametrize("one_report_each", [False, True])
def test_a_decline_has_an_error_of_second_order(one_report_each):
    errors = []
    for n in (8, 16, 32):
        field, productivity, storage = tank(n if one_report_each else 1)
        exact = 0.01 * storage * (1 - np.exp(-100 * productivity / storage))
        errors.append(sim.simulate(field, steps_of(100 / n))["oil_volume"].sum() / exact - 1)
    assert order_of(np.array(errors)) == pytest.approx(2, abs=0.1) and abs(errors[0]) < 1e-3


def test_so_has_a_tank_with_an_aquifer():
    field, productivity, storage = tank()
    aquifer = Aquifer(np.array([0]), np.ones(1), field.grid.depth[0], 200.0, 1000.0, 2 * storage, 30.0, None)
    a, b = productivity / storage, 2 / 30
    matrix = np.array([[-a - b, b], [1 / 30, -1 / 30]])  # of the cell's and the aquifer's pressure
    exact = (expm(100 * matrix) @ [0.01, 0.01])[0]
    runs = (sim.simulate(replace(field, aquifers=(aquifer,)), steps_of(100 / n)) for n in (8, 16, 32))
    errors = np.array([(run.state().pressure[0] - 199.99) / exact - 1 for run in runs])
    assert order_of(errors) == pytest.approx(2, abs=0.25)


def test_a_fast_transient_is_damped_and_not_passed():
    field = tank(bhp=100)[0]
    run = sim.simulate(sim.with_rock(field, permeability=2000), steps_of(100))
    assert run.state().pressure[0] == pytest.approx(100, abs=0.1) and run.effort["first_order_stages"] == 1
    assert sweep.imbalance(run) < 1e-9


def test_on_a_flood_it_has_under_a_tenth_of_eulers_error():
    def oil(days, integrator):
        return sim.simulate(five_spot(), sim.Numerics(max_step=days, integrator=integrator))[
            "oil_volume"
        ].sum()

    exact = 2 * oil(0.25, "euler") - oil(0.5, "euler")
    assert abs(oil(30, "esdirk") - exact) < 0.1 * abs(oil(30, "euler") - exact)


def assert_exact(simulator, controls, direction, rng):
    run = simulator.run(controls)
    seeds, differences = random_seeds(run, rng), []
    for h in (1e-5, 1e-6, 1e-7, 1e-8):  # the longer may cross a kink, and the shorter drown in round-off
        ahead, behind = (simulator.run(controls + side * direction).responses for side in (h, -h))
        differences.append(np.sum(seeds * (ahead - behind)) / (2 * h))
    slope = np.sum(simulator.adjoint(run, seeds) * direction)
    assert pytest.approx(slope, rel=1e-5) in differences
    assert np.sum(seeds * simulator.tangent(run, direction[None])) == pytest.approx(slope, rel=1e-7)
    return run


@pytest.mark.parametrize("case", CASES)
def test_the_derivatives_of_every_control_kind_are_exact(case):
    (column, low, high), rng = CASES[case], np.random.default_rng(3)
    simulator = sim.Simulator(layered(), [column], numerics=replace(steps_of(50), first_step=5))
    assert_exact(simulator, rng.uniform(low, high, (6, 1)), rng.normal(size=(6, 1)) * (high - low), rng)


def test_a_front_that_crosses_a_cell_within_a_stage_leaves_no_negative_oil():
    field, rng = core(cells=20, steps=4, pore_volumes=1), np.random.default_rng(0)
    field = replace(field, tables=(sim.SaturationTable.corey(residual_oil=0.02, exponents=(2, 1.2)),))
    simulator = sim.Simulator(field, [sim.Input("water", "INJ")], numerics=steps_of(12.5))
    run = assert_exact(simulator, rng.uniform(15, 25, (4, 1)), rng.normal(size=(4, 1)), rng)
    assert run.effort["first_order_stages"] and sweep.imbalance(run) < 1e-7
    assert all(run.state(k).water_saturation.max() <= 1 for k in run.steps)


@pytest.mark.parametrize("gas", [False, True])
def test_also_with_aquifers_and_where_stages_are_taken_again(gas):
    rng, again = np.random.default_rng(0), 0
    chances = {"aquifer": 0.7} | dict.fromkeys(["phase_limits", "incompressible", "stiff", "thin"], 0.0)
    for number in range(6):
        case = draw_case(6, number, chances | {"vaporized": 0.0, "delayed": 0.0}, gas=gas)
        simulator = sim.Simulator(
            case.field, case.inputs, numerics=steps_of(case.field.schedule.days[0] / 1.5)
        )
        controls = draw_schedule(rng, case, "inside")
        run = assert_exact(simulator, controls, controls * rng.normal(size=controls.shape), rng)
        assert sweep.imbalance(run) < 2e-6
        again += run.effort["first_order_stages"]
    assert again


@pytest.mark.filterwarnings("ignore::simulator.errors.InputWarning")
def test_an_aquifer_on_many_cells_costs_no_order(public_data):
    field = sim.read_deck(public_data / "decks/opm_aquifer_fetkovich/2D_FETKOVICHAQUIFER.DATA")
    euler, esdirk, short, shorter = (
        sim.simulate(field, sim.Numerics(max_step=days, integrator=name))["oil_volume"].sum()
        for name, days in (("euler", 15), ("esdirk", 15), ("euler", 0.5), ("euler", 0.25))
    )
    exact = 2 * shorter - short
    assert abs(esdirk - exact) < 0.1 * abs(euler - exact)


def test_random_schedules_all_finish_in_balance():
    assert [trial for trial in sweep.trials(1, range(70), integrator="esdirk") if trial.fault] == []


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-4])
def test_the_planned_steps_keep_the_tolerance(tolerance):
    field = five_spot(steps=2)
    exact = sim.simulate(field, steps_of(0.5))["oil_volume"].sum()
    run = sim.simulate(field, replace(ESDIRK, time_step_tolerance=tolerance))
    assert abs(run["oil_volume"].sum() / exact - 1) < min(run.time_step_error, tolerance)
    assert run.effort["steps"] < 0.9 / tolerance  # which Euler would take


def test_steps_are_shortest_where_the_water_breaks_through():
    run = sim.simulate(five_spot(), replace(ESDIRK, time_step_tolerance=1e-3))
    days = run.field.time_step_days(ESDIRK)
    assert days[np.argmin(np.diff(run["oil_rate"].sum(axis=1))) + 1] < 0.6 * days[-1]


def test_economic_limits_are_checked_as_often_as_with_euler():
    field = sim.with_water_cut_limit(five_spot(steps=2), 0.5)
    stages, euler, short = (
        sim.simulate(field, each) for each in (ESDIRK, sim.Numerics(max_step=8), steps_of(0.5, "euler"))
    )
    assert (stages.field.time_step_days(ESDIRK) < 9).all()
    water = [run["water_volume"].sum() - short["water_volume"].sum() for run in (stages, euler)]
    assert 0 < water[0] < water[1]
    for run in (stages, euler):  # the decline alone would suggest 0.4 %
        assert 0.004 < run["oil_volume"].sum() / short["oil_volume"].sum() - 1 < run.time_step_error < 0.03


def test_a_closed_well_does_not_flow_on_in_the_explicit_stage():
    field, productivity, storage = tank()
    rate = 0.01 * productivity * np.exp(-42 * productivity / storage)  # on day 42
    weak = replace(field.schedule, min_oil_rate=np.full((1, 1), rate))
    run = sim.simulate(replace(field, schedule=weak), steps_of(5))
    closed = run.state().closed_since[0]
    exact = 0.01 * storage * (1 - np.exp(-closed * productivity / storage))
    assert 42 < closed < 47 and run["oil_volume"].sum() == pytest.approx(exact, rel=1e-3)


def test_an_export_has_the_steps_that_flow_needs(tmp_path):
    run = sim.simulate(five_spot(), ESDIRK)
    again = sim.simulate(sim.read_deck(sim.write_deck(run, tmp_path)))
    assert again["oil_volume"].sum() == pytest.approx(run["oil_volume"].sum(), rel=0.003)


def test_an_unknown_integrator_is_named():
    with pytest.raises(sim.InputError, match="did you mean 'esdirk'"):
        sim.Numerics(integrator="sdirk")


@pytest.mark.parametrize(("integrator", "order"), [("euler", 1), ("esdirk", 2)])
def test_the_continuous_adjoint_converges_to_the_exact_gradient_of_a_decline(integrator, order):
    (field, productivity, storage), errors = tank(2), []
    left = np.exp(-np.array([100, 50, 0]) * productivity / storage)
    for n in (8, 16, 32):
        simulator = sim.Simulator(field, [sim.Input("bhp", "P")], numerics=steps_of(100 / n, integrator))
        run = simulator.run(np.full((2, 1), 199.99))
        gradient = simulator.adjoint(run, sweep.cash_seeds(run) / 300, continuous=True)
        errors.append(np.linalg.norm(gradient.ravel() + storage * np.diff(left)))
    assert order_of(np.array(errors)) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("integrator", ["euler", "esdirk"])
@pytest.mark.parametrize("field", [five_spot(), live_oil(steps=8)], ids=["liquids", "gas"])
def test_its_distance_from_the_discrete_one_falls_with_the_step(field, integrator):
    controls, distances = np.random.default_rng(0).uniform(20, 50, (8, 1)), []
    for days in (30, 7.5, 1.875):
        numerics = sim.Numerics(max_step=days, first_step=days, integrator=integrator)
        simulator = sim.Simulator(field, [sim.Input("water", "INJ")], numerics=numerics)
        run = simulator.run(controls)
        discrete, continuous = (simulator.adjoint(run, sweep.cash_seeds(run), continuous=c) for c in (0, 1))
        distances.append(np.linalg.norm(continuous - discrete) / np.linalg.norm(discrete))
    assert distances[0] > 2 * distances[1] > 4 * distances[2] > 0 and distances[2] < 0.02
