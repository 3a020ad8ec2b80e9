"""Each feature of black oil against OPM Flow: the initial state, the wells' totals, and exports."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import simulator as sim
from benchmarks.agreement import ON_OUR_STEPS, gaps, replayed
from simulator.running.opm_flow import read_summary
from tests.models import WHOLE_STEPS
from tests.simulator.deck import decks
from tests.simulator.deck.flow_grid import arrays_of
from tests.simulator.deck.gas_decks import FEATURES, SEASON, gas_text
from tests.simulator.modelling import test_oil_and_gas

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("flow")]


def assert_agree(run, theirs, within):
    assert gaps(run.summary, theirs).max(axis=None) < within
    assert_allclose(run.summary["FPR"], theirs["FPR"], rtol=within)


def assert_same_start(field, flows):
    state = field.initial
    assert_allclose(state.pressure, flows["PRESSURE"], rtol=5e-6)
    assert_allclose([state.water_saturation, state.gas_saturation], [flows["SWAT"], flows["SGAS"]], atol=1e-4)
    oil, gas = state.water_saturation + state.gas_saturation < 1 - 1e-6, state.gas_saturation > 0
    if "RS" in flows:
        assert_allclose(state.dissolved_gas[oil], flows["RS"][oil], rtol=1e-5)
    if "RV" in flows:  # which Flow saturates at the gas's pressure
        assert_allclose(state.vaporized_oil[gas], flows["RV"][gas], rtol=3e-3)
    if field.thresholds:
        assert_allclose(field.thresholds.pressure.ravel(), flows["THRESHPR"], rtol=1e-3)


@pytest.mark.parametrize("feature", FEATURES)
def test_feature(tmp_path, feature):
    field = decks.read(tmp_path, gas_text(**FEATURES[feature]))
    case = ON_OUR_STEPS.run(tmp_path / "CASE.DATA", tmp_path)
    assert_same_start(field, arrays_of(f"{case}.UNRST"))
    # Flow 2022.10 interpolates PVTO in its own way, which shows where oil stays far from saturation.
    assert_agree(
        sim.simulate(field, WHOLE_STEPS), read_summary(case), 0.007 if "dissolve" in feature else 0.004
    )


@pytest.mark.parametrize("source", ["own text", "cell by cell"])
@pytest.mark.parametrize(
    "feature", ["three end points", "initial water", "Rv by depth", "defaulted threshold", "multipliers"]
)
def test_an_export_gives_the_run_again(tmp_path, feature, source):
    field = decks.read(tmp_path, gas_text(**FEATURES[feature]))
    run = sim.simulate(field if source == "own text" else replace(field, source=None), WHOLE_STEPS)
    assert_agree(run, replayed(run), 0.003)


@pytest.mark.parametrize("feature", ["threshold", "multipliers"])
def test_in_oil_and_water(tmp_path, feature):
    parts = FEATURES[feature] | {"runspec": FEATURES[feature]["runspec"].replace("GAS\nDISGAS\n", "")}
    field = decks.read(
        tmp_path, **{"schedule": SEASON, "solution": "EQUIL\n2000 200 2015 0 4* 0 /\n"} | parts
    )
    assert field.gas is None
    run = sim.simulate(field, WHOLE_STEPS)
    assert_agree(run, sim.flow_summary(tmp_path / "CASE.DATA", ON_OUR_STEPS), 0.002)


def test_flow_as_a_simulator_of_a_field_built_in_python():
    field = sim.subdivide_steps(test_oil_and_gas.field(sim.Equilibrium(200, bubble_point=195)), 30)
    ours, theirs = sim.simulate(field, WHOLE_STEPS), sim.FlowSimulator(field, ON_OUR_STEPS).run()
    assert theirs["gas_injection_volume"].sum() == pytest.approx(30 * 9000)
    assert_agree(ours, theirs.summary, 0.003)
    assert_allclose(ours["gas_rate"], theirs["gas_rate"], atol=0.003 * np.max(theirs["gas_rate"]))


def test_a_well_under_a_gas_cap_whose_drawdown_is_less_than_its_head():
    """Once gas is injected, Flow's oil rate jumps between none and 13 m3/day from step to step."""
    field = sim.subdivide_steps(test_oil_and_gas.field(sim.Equilibrium(200, gas_contact=2010)), 30)
    run = sim.simulate(sim.select_steps(field, range(30)), WHOLE_STEPS)
    assert_agree(run, replayed(run), 0.003)
