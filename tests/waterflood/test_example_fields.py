"""The generated models are what their papers describe, and Flow gets the same from their decks."""

import numpy as np
import pytest

import simulator as sim
from simulator.reservoir.compartments import sealed_compartments
from simulator.running.opm_flow import flow_summary
from tests.simulator.deck.flow_grid import assert_same_grid, flow_grid
from waterflood.examples import channels, dome, five_spot, layered_valves


def test_water_reaches_the_five_spot_producers_in_wangs_order():
    run = sim.simulate(five_spot.field())
    cut = run["water_rate"][:, 1:] / (run["water_rate"] + run["oil_rate"])[:, 1:]
    p1, p2, p3, p4 = (cut < 0.05).sum(axis=0)
    assert max(p1, p4) < p3 < p2 == len(cut)


@pytest.mark.parametrize(("example", "wells", "intervals"), [(layered_valves, 5, 25), (dome, 30, 84)])
def test_faulted_models(example, wells, intervals):
    field = example.field()
    assert (len(field.wells), len(sim.split_wells(field).wells)) == (wells, intervals)
    assert not field.grid.adjacent(field.grid.faces).all() and not sealed_compartments(field)


def test_dome_produces_from_above_the_contact():
    field = dome.field()
    cells = [c.cell for well in field.wells if well.name.startswith("P") for c in well.connections]
    assert field.initial.water_saturation[cells].max() < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("example", [five_spot, channels, layered_valves])
def test_flow_replays(example, tmp_path, flow):
    run = sim.simulate(example.field())
    deck = sim.write_deck(run, tmp_path)  # of the run, so that Flow takes its time steps
    assert_same_grid(run.field.grid, flow_grid(deck, tmp_path))
    last = flow_summary(deck).iloc[-1]
    ours = [run["oil_volume"].sum(), run["water_volume"].sum()]
    np.testing.assert_allclose(ours, [last["FOPT"], last["FWPT"]], rtol=0.01)


@pytest.mark.slow
def test_flow_builds_the_same_dome(tmp_path, flow):
    field = sim.split_wells(dome.field())
    assert_same_grid(field.grid, flow_grid(sim.write_deck(field, tmp_path), tmp_path))
