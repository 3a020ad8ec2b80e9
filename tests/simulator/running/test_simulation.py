"""The forward run against analytic solutions, conservation, and schedules meant to break it."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from simulator.errors import InputError, SimulationError
from simulator.interface import Input
from simulator.modelling.building import Fluids, Uniform, build_field, build_grid, cartesian
from simulator.modelling.editing import with_rock
from simulator.modelling.well_plans import Injector, Producer
from simulator.numerics import Numerics
from simulator.running.simulation import Simulator, simulate
from tests.models import core, five_spot, layered, permeability

LAYERED_INPUTS = [
    Input("water", "I1"),
    Input("bhp", "I2"),
    Input("bhp", "P1"),
    Input("liquid", "P2"),
    Input("valve", "P1", 1),
    Input("valve", "I1", 2),
]


def volumes_in_place(field, state):
    (pvt,), pressure, saturation = field.pvt, state.pressure, state.water_saturation
    strain = pvt.rock_compressibility * (pressure - pvt.rock_pressure)
    pores = field.grid.pore_volume * (1 + strain + strain**2 / 2)
    water, oil = saturation * pvt.water.inverse_b(pressure), (1 - saturation) * pvt.oil.inverse_b(pressure)
    return np.array([pores @ water, pores @ oil])


def imbalance(run):
    """Of water and of oil, as a share of what was there at first."""
    before, after = (volumes_in_place(run.field, state) for state in (run.field.initial, run.state()))
    left = [run["water_volume"].sum() - run["injection_volume"].sum(), run["oil_volume"].sum()]
    return np.abs(before - after - left) / before


def buckley_leverett(field, pore_volumes, positions):
    """Saturation at relative positions, by Welge's construction on the field's own table."""
    (table,) = field.tables
    s = np.linspace(table.water_saturation[0], 1, 20001)
    water = np.interp(s, table.water_saturation, table.water_permeability) / 1.0
    oil = np.interp(s, table.water_saturation, table.oil_permeability) / 5.0
    fraction = water / (water + oil)
    return np.array([s[np.argmax(fraction - x / pore_volumes * s)] for x in positions])


def test_buckley_leverett_converges_with_refinement():
    errors = []
    for cells in (25, 100, 400):
        field = core(cells, steps=cells, pore_volumes=0.25)
        exact = buckley_leverett(field, 0.25, (np.arange(cells) + 0.5) / cells)
        errors.append(np.abs(simulate(field).state().water_saturation - exact).mean())
    assert errors[0] > 2 * errors[1] > 4 * errors[2]
    assert errors[2] < 0.01


def test_steady_flow_obeys_darcys_law():
    grid = build_grid(cartesian((10, 1, 1), (10, 20, 5)), permeability=100, porosity=0.2)
    wells = [Injector("I", (1, 1), rate=8), Producer("P", (10, 1), bhp=200)]
    fluids = Fluids(water_viscosity=0.5, water_compressibility=0, rock_compressibility=0)
    field = build_field(grid, wells, days=[10], initial=Uniform(200, 1.0), fluids=fluids)
    pressure = simulate(field, Numerics.tight()).state().pressure
    viscosity = 0.5e-3 / field.tables[0].water_permeability[-1]
    pascals = 8 / 86400 * viscosity * 90 / (100 * 9.869233e-16 * 20 * 5)
    assert pressure[0] - pressure[-1] == pytest.approx(pascals / 1e5, rel=1e-6)


@pytest.mark.parametrize(
    "field", [five_spot(), layered(), layered((12, 11, 6))], ids=["2d", "3d", "multigrid"]
)
def test_mass_is_conserved_at_the_default_tolerance(field):
    assert imbalance(simulate(field)).max() < 1e-6


def random_schedule(rng, steps):
    low, high = np.array([0, 150, 120, 0, 1e-4, 1e-4]), np.array([300, 300, 260, 300, 1, 1])
    share = rng.random((steps, 6))
    bang_bang = rng.random((steps, 6)) < rng.choice([0, 0.5, 1])
    return low + (high - low) * np.where(bang_bang, share.round(), share)


def test_two_hundred_random_schedules_all_run_and_keep_their_limits():
    rng, cuts = np.random.default_rng(0), 0
    for seed in range(20):
        field = layered(steps=8, seed=seed, capillary_pressure=0.3 * (seed % 2))
        field = with_rock(field, permeability=permeability(field.grid.shape, seed, spread=1 + seed % 3))
        simulator = Simulator(field, LAYERED_INPUTS)
        for _ in range(10):
            controls = random_schedule(rng, 8)
            run = simulator.run(controls)
            cuts += run.effort["cuts"]
            assert imbalance(run).max() < 1e-6
            assert (run.responses >= -1e-8).all()
            assert (run["injection_rate"][:, 0] <= controls[:, 0] + 1e-7).all()
            assert ((run["oil_rate"] + run["water_rate"])[:, 3] <= controls[:, 3] + 1e-7).all()
            assert (run["bhp"][:, 0][run["injection_rate"][:, 0] > 0] <= 260 + 1e-9).all()
    assert cuts < 100


def test_a_limit_takes_over_and_gives_way_again():
    rates = np.array([[20.0], [5000.0], [20.0], [20.0]])
    run = Simulator(five_spot(steps=4), [Input("water", "INJ")]).run(rates)
    assert run["bhp"][1, 0] == 400
    assert 20 < run["injection_rate"][1, 0] < 5000
    assert run["injection_rate"][[0, 2, 3], 0] == pytest.approx(20)


def test_a_stalled_producer_resumes():
    run = Simulator(five_spot(steps=3), [Input("bhp", "P1")]).run(np.array([[190.0], [390.0], [190.0]]))
    liquid = (run["oil_rate"] + run["water_rate"])[:, 1]
    assert liquid[0] > 0 and liquid[1] == 0 and liquid[2] > 0
    assert run["bhp"][1, 1] < 390


def test_a_well_at_zero_rate_passes_crossflow_but_nothing_to_the_surface():
    run = Simulator(layered(), [Input("liquid", "P2")]).run(np.zeros((6, 1)))
    through = run.fluxes()[1][-4:]
    assert through.max() > 1e-3 and through.min() < -1e-3
    assert abs(through.sum()) < 1e-3 * np.abs(through).sum()
    assert not run["oil_volume"][:, 3].any()


def test_runs_repeat_bit_for_bit_whatever_ran_between():
    simulator, rng = Simulator(layered(), LAYERED_INPUTS), np.random.default_rng(1)
    controls = random_schedule(rng, 6)
    first = simulator.run(controls)
    gradient = simulator.adjoint(first, np.ones((1, *first.responses.shape)))
    simulator.run(random_schedule(rng, 6))
    for each in (simulator, pickle.loads(pickle.dumps(simulator))):
        again = each.run(controls)
        assert np.array_equal(again.responses, first.responses)
        assert np.array_equal(each.adjoint(again, np.ones((1, *first.responses.shape))), gradient)


def test_a_run_in_two_parts_equals_the_whole():
    field, tight = layered(), Numerics.tight()
    whole, rest = simulate(field, tight), Simulator(field, steps=range(2, 6), numerics=tight)
    assert rest.run(state=whole.state(1)).responses == pytest.approx(whole.responses[2:], rel=1e-7, abs=1e-7)
    assert rest.run().summary["FOPT"].tolist() == pytest.approx(whole.summary["FOPT"].tolist())


def test_states_on_disk_give_the_same_gradient():
    gradients = []
    for numerics in (Numerics(), Numerics(memory=1)):
        simulator = Simulator(five_spot(), [Input("bhp", "P1")], numerics=numerics)
        run = simulator.run(np.full((8, 1), 185.0))
        gradients.append(simulator.adjoint(run, np.ones((1, *run.responses.shape))))
    assert gradients[0].any() and np.array_equal(*gradients)


def test_time_steps_fill_each_report_step_within_the_limit():
    run = simulate(five_spot(), Numerics(max_step=25))
    steps = run.history.steps
    assert steps["days"][:3] == pytest.approx([1, 3, 9])
    assert steps["days"].max() <= 25
    assert np.bincount(steps["report"], steps["days"]) == pytest.approx(90)


def test_an_impossible_step_is_a_simulation_error():
    grid = build_grid(cartesian((3, 1, 1), (10, 10, 10)), permeability=100, porosity=0.2)
    field = build_field(grid, [Injector("I", (1, 1), rate=10)], days=[10], initial=Uniform(200))
    broken = replace(field, grid=replace(grid, transmissibility=np.full(2, np.nan)))
    with pytest.raises(SimulationError, match=r"day 0.*cell \(1, 1, 1\) at well I, at 200 bar.*Check that"):
        simulate(broken)


@pytest.mark.parametrize(
    ("inputs", "controls", "cause"),
    [
        ([Input("bhp", "P1")], np.full((8, 1), np.nan), "P1 bhp cannot be nan"),
        ([Input("water", "INJ")], np.full((8, 1), -1.0), "INJ water cannot be -1"),
        ([Input("bhp", "P1")], np.ones((7, 1)), "shape"),
        ([Input("bhp", "P9")], np.ones((8, 1)), "no well 'P9'"),
        ([Input("bhp", "P1")] * 2, np.ones((8, 2)), "two controls"),
    ],
)
def test_bad_controls_are_refused(inputs, controls, cause):
    with pytest.raises(InputError, match=cause):
        Simulator(five_spot(), inputs).run(controls)
