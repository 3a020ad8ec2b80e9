"""Live oil and gas, against what is known without a simulator, and against differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import simulator as sim
from benchmarks import sweep
from benchmarks.random_fields import GAS_CHANCES, draw_case, draw_schedule
from tests.models import WHOLE_STEPS

TIGHT = replace(sim.Numerics.tight(), time_step_tolerance=np.inf)
# Each of these is another variant of the kernels, which takes half a minute to compile.
VARIANTS = [(), *(pytest.param((name,), marks=pytest.mark.slow) for name in ("vaporized", "delayed"))]


def case_with(number, *traits, **chances):
    plain = dict.fromkeys(["long", "phase_limits", *GAS_CHANCES], 0.0)
    return draw_case(7, number, plain | dict.fromkeys(traits, 1.0) | chances, gas=True)


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
@pytest.mark.parametrize(
    "traits",
    [(), ("gas_cap", "gas_capillary", "voidage"), ("gas_injector", "stone"), ("gas_limit", "aquifer")],
    ids=str,
)
def test_derivatives_match_central_differences_as_gas_comes_and_goes(variant, traits):
    changes = 0
    for number in range(4):
        case, rng = case_with(number, *variant, *traits), np.random.default_rng(number)
        simulator, controls = (
            sim.Simulator(case.field, case.inputs, numerics=TIGHT),
            draw_schedule(rng, case, "inside"),
        )
        run = simulator.run(controls)
        seed = rng.normal(size=run.responses.shape) / (1 + np.abs(run.responses).max(axis=0))
        direction, differences = controls * rng.normal(size=controls.shape), []
        for step in (1e-6, 1e-7, 1e-8):  # the longer may cross a kink, and the shorter drown in round-off
            above, below = (simulator.run(controls + side * direction).responses for side in (step, -step))
            differences.append(np.vdot(seed, above - below) / (2 * step))
        slope = np.vdot(simulator.adjoint(run, seed[None])[0], direction)
        assert pytest.approx(slope, rel=1e-5) in differences, number
        assert np.vdot(seed, simulator.tangent(run, direction[None])) == pytest.approx(slope, rel=1e-7)
        changes += np.diff([run.state(k).gas_saturation > 0 for k in run.steps], axis=0).sum()
    assert changes > 0


def test_a_tank_follows_its_material_balance_through_the_bubble_point():
    """A cell that gives up oil at a fixed rate, and whose gas is too little to flow."""
    fluids = case_with(0, dead_oil=0.0).field
    grid = sim.build_grid(sim.cartesian((1, 1, 1), cell=(100, 100, 10)), permeability=100, porosity=0.2)
    tank = sim.build_field(
        grid, [sim.Producer("P", (1, 1), oil_rate=1)], days=[5] * 80, initial=sim.Uniform(200)
    )
    (own,), (pvt,), table = fluids.gas.pvt, fluids.pvt, fluids.gas.tables[0]
    still = replace(table, water_permeability=0 * table.water_permeability)
    gas = replace(fluids.gas, tables=(still,), connate_water=np.zeros(1))
    rs = float(own.most_dissolved(180.0))
    start = sim.State(np.array([200.0]), np.zeros(1), dissolved_gas=np.array([rs]))
    tank = replace(tank, pvt=(replace(pvt, rock_compressibility=0.0),), gas=gas, initial=start)
    run = sim.simulate(tank, TIGHT)
    pores, oil = grid.pore_volume[0], tank.oil_in_place() - np.cumsum(run["oil_volume"])
    left = rs * tank.oil_in_place() - np.cumsum(run["gas_volume"])

    def overflow(p, oil, gas):
        dissolved = min(gas / oil, own.most_dissolved(p))
        return (
            oil / own.oil_inverse_b(p, dissolved) + (gas - dissolved * oil) / own.gas_inverse_b(p, 0) - pores
        )

    pressure = [brentq(overflow, 50, 250, pair) for pair in zip(oil, left, strict=True)]
    assert run["average_pressure"].ravel() == pytest.approx(pressure, rel=1e-5)
    assert pressure[0] > 180 > pressure[-1] and run.state().gas_saturation[0] > 0.01
    assert (run["gas_rate"] / run["oil_rate"]).ravel() == pytest.approx(
        np.minimum(own.most_dissolved(pressure), rs), rel=1e-5
    )


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_a_run_in_two_parts_equals_the_whole(variant):
    field = case_with(1, *variant, "gas_cap").field
    whole, steps = sim.Simulator(field, numerics=TIGHT).run(), field.schedule.steps
    rest = sim.Simulator(field, steps=range(3, steps), numerics=TIGHT).run(state=whole.state(2))
    assert rest.responses == pytest.approx(whole.responses[3:], rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_random_schedules_all_finish_in_balance(variant):
    rng = np.random.default_rng(0)
    for number in range(20):
        chances = {"vaporized": 0.0, "delayed": 0.0} | dict.fromkeys(variant, 1.0)
        case = draw_case(8, number, chances, gas=True)
        simulator = sim.Simulator(case.field, case.inputs, numerics=WHOLE_STEPS)
        for kind in ("inside", "bang-bang", "shut"):
            assert sweep.imbalance(simulator.run(draw_schedule(rng, case, kind))) < 2e-6, (number, kind)


@pytest.mark.slow
@pytest.mark.parametrize(
    "number", [953, 1156], ids=["dry gas passes through water", "an aquifer overdraws a cell of gas"]
)
def test_schedules_of_the_sweep_that_are_hard(number):
    case, controls = sweep.schedule(0, number, gas=True)
    assert sweep.imbalance(sim.Simulator(case.field, case.inputs).run(controls)) < 2e-6
