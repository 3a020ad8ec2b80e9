"""Fields and schedules on which Newton's method and the adjoint have the most trouble."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import ocp
import simulator as sim
from benchmarks import sweep
from benchmarks.random_fields import draw_case, draw_schedule
from simulator.reservoir.fluids import Liquid
from simulator.running import sensitivity
from tests.models import WHOLE_STEPS, five_spot


@pytest.fixture
def as_on_a_large_grid(monkeypatch):
    """The default tolerances as they stand, which are tightened on a small one."""
    monkeypatch.setattr(sim.Numerics, "on_grid", lambda numerics, cells: numerics)


def box(wells, days, permeability=200, shape=(5, 3, 2), **options):
    grid = sim.build_grid(
        sim.cartesian(shape, cell=(30, 30, 5), top=2000), permeability=permeability, porosity=0.2
    )
    return sim.build_field(grid, wells, days=days, initial=sim.Uniform(200), **options)


def gradient_error(field, inputs, controls, ranges):
    found = []
    for numerics in (sim.Numerics(), sim.Numerics.tight()):
        simulator = sim.Simulator(field, inputs, numerics=numerics)
        run = simulator.run(np.tile(controls, (field.schedule.steps, 1)))
        found.append(simulator.adjoint(run, sweep.cash_seeds(run))[0] * ranges)
    return np.linalg.norm(found[0] - found[1]) / np.linalg.norm(found[1])


@pytest.mark.parametrize(("seed", "count"), [(1, 140), pytest.param(2, 700, marks=pytest.mark.slow)])
def test_random_schedules_all_finish_near_a_tight_run(seed, count):
    found = list(sweep.trials(seed, range(count)))
    assert [trial for trial in found if trial.fault] == []
    assert np.mean([trial.effort["cuts"] > 0 for trial in found]) < 0.005
    for name, aim in sweep.AIMS.items():
        assert np.mean([trial.errors[name] <= aim for trial in found]) >= 0.99, name


def test_they_also_finish_on_whole_steps_at_the_loosest_tolerance(as_on_a_large_grid):
    for number in range(280):
        case, controls = sweep.schedule(3, number)
        run = sim.Simulator(case.field, case.inputs, numerics=WHOLE_STEPS).run(controls)
        assert run.effort["cuts"] == 0 and sweep.imbalance(run) < 2e-6, number


def test_a_step_that_needs_continuation_does_not_move_the_objective():
    """The first schedules on which some neighbours need it and others do not."""
    seen, rng = 0, np.random.default_rng(0)
    for number in range(200):
        case = draw_case(4, number)
        simulator = sim.Simulator(case.field, case.inputs, numerics=WHOLE_STEPS)
        controls = draw_schedule(rng, case, "inside")
        if simulator.run(controls).effort["retries"]:
            nearby = controls + 1e-5 * (case.high - case.low) * rng.uniform(-1, 1, (8, *controls.shape))
            oil = [simulator.run(each)["oil_volume"].sum() for each in nearby]
            assert np.ptp(oil) < 1e-4 * np.mean(oil)
            if (seen := seen + 1) == 3:
                return
    pytest.fail("no schedule needed continuation, so this test needs harder ones")


def test_incompressible_fluids_give_back_what_is_put_in():
    stiff = sim.Fluids(water_compressibility=0, oil_compressibility=0, rock_compressibility=0)
    wells = [
        sim.Injector("I", (1, 2), rate=[20, 0, 20]),
        sim.Producer("P", (5, 2), liquid_rate=[20, 0, 40], bhp=150),
    ]
    run = sim.simulate(box(wells, [200] * 3, fluids=stiff))
    assert run["reservoir_rate"][:, 1] == pytest.approx(run["reservoir_rate"][:, 0], abs=1e-6)
    assert run["reservoir_rate"][2, 1] == pytest.approx(20, rel=1e-6)
    assert run["bhp"][2, 1] == pytest.approx(150)  # since it cannot have its 40


def test_a_water_limit_of_zero_lets_oil_flow_until_water_comes():
    wells = [
        sim.Injector("I", (1, 2), rate=20, bhp=250),
        sim.Producer("P", (5, 2), oil_rate=20, water_rate=0),
    ]
    run = sim.simulate(box(wells, [30] * 20))
    assert run["oil_rate"][0, 1] == pytest.approx(20)
    assert run["oil_rate"][-1, 1] < 1 and run["water_rate"].max() < 1e-3


def test_what_is_left_unbalanced_does_not_move_the_pressure_of_a_resting_field(as_on_a_large_grid):
    stiff = sim.Fluids(water_compressibility=1e-8, oil_compressibility=1e-8, rock_compressibility=0)
    rates = [50, 50, 0, 0]
    wells = [sim.Injector("I", (1, 2), rate=rates), sim.Producer("P", (5, 2), liquid_rate=rates, bhp=150)]
    field = box(wells, [365] * 4, fluids=stiff)
    usual, tight = (sim.simulate(field, replace(WHOLE_STEPS, tolerance=t)).state() for t in (1e-2, 1e-9))
    assert usual.pressure == pytest.approx(tight.pressure, abs=1)


def test_an_aquifer_that_takes_back_more_than_a_cell_holds_is_warned_of():
    for number in range(100):
        case, controls = sweep.schedule(5, 7 * number + 1)
        run = sim.Simulator(case.field, case.inputs).run(controls) if "aquifer" in case.traits else None
        if run and run.state().water_saturation.min() < 0:
            with pytest.warns(sim.InputWarning, match=r"takes back more water than cell \("):
                assert sweep.imbalance(sim.simulate(run.field)) < 2e-6
                m = ocp.model(run.field, 1, [ocp.Valve("P1")])
                m.oil = pyo.Objective(expr=ocp.recovery(m), sense=pyo.maximize)
                assert any("takes back" in text for text in ocp.solve(m, max_simulations=1).warnings)
            return
    pytest.fail("no aquifer drained a cell, so this test needs other schedules")


def test_the_gradient_by_pressure_is_right_where_the_drawdown_is_tiny(as_on_a_large_grid):
    field = box([sim.Injector("I", (1, 2), rate=2), sim.Producer("P", (5, 2), bhp=190)], [90] * 6, 2000)
    assert gradient_error(field, [sim.Input("water", "I"), sim.Input("bhp", "P")], [2, 190], [4, 50]) < 0.02


def test_the_adjoint_converges_on_spe1(public_data):
    field = sim.read_deck(public_data / "decks/opm_spe1_2p/SPE1CASE2_2P.DATA")
    assert gradient_error(field, [sim.Input("water", "INJ")], [1000.0], [1]) < 0.02


@pytest.mark.parametrize("vectors", [1, 11])
def test_a_direct_solve_takes_over_where_the_iterations_give_up(monkeypatch, vectors):
    numerics, controls, rng = (
        replace(WHOLE_STEPS, tolerance=1e-10),
        np.full((8, 1), 20.0),
        np.random.default_rng(0),
    )
    usual, hopeless = (
        sim.Simulator(
            five_spot(n=4), [sim.Input("water", "INJ")], numerics=replace(numerics, gradient_tolerance=t)
        )
        for t in (1e-11, 1e-200)
    )
    run, solve, calls = usual.run(controls), sensitivity._solve_directly, []
    monkeypatch.setattr(sensitivity, "_solve_directly", lambda *given: calls.append(solve(*given)))
    seeds, directions = rng.normal(size=(vectors, *run.responses.shape)), rng.normal(size=(vectors, 8, 1))
    assert hopeless.adjoint(run, seeds) == pytest.approx(usual.adjoint(run, seeds), rel=1e-6)
    assert hopeless.tangent(run, directions) == pytest.approx(
        usual.tangent(run, directions), rel=1e-6, abs=1e-6
    )
    assert calls


def test_a_table_that_is_extrapolated_to_no_mobility_gives_no_false_root(public_data):
    """On this step Newton's method passes 900 bar, where the line through PVDO's last rows reaches zero."""
    field = sim.read_deck(public_data / "decks/opm_model6_base/0_BASE_MODEL6.DATA")
    run = sim.Simulator(field, steps=range(1), numerics=sim.Numerics(max_step=10, first_step=0.293)).run()
    assert run.state().pressure.max() < run["bhp"].max() + 10


def test_oil_flows_towards_the_lower_pressure_far_beyond_its_table():
    field = box([sim.Producer("P", (5, 2), bhp=190)], [1])
    oil = Liquid.tabulated(density=850, pressure=[50, 100], volume_factor=[1.1, 1.09], viscosity=[1, 3])
    run = sim.simulate(replace(field, pvt=(replace(field.pvt[0], oil=oil),)))
    assert run["oil_rate"][0, 0] > 0 and 189 < run.state().pressure.min() < 200


def test_a_run_with_an_aquifer_does_not_depend_on_the_run_before(as_on_a_large_grid):
    for number in range(12):
        case = draw_case(6, number, {"aquifer": 1.0})
        simulator = sim.Simulator(case.field, case.inputs, numerics=WHOLE_STEPS)
        controls = draw_schedule(np.random.default_rng(number), case, "inside")
        assert np.array_equal(simulator.run(controls).responses, simulator.run(controls).responses), number
