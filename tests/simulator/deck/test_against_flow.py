"""Each well feature and aquifer type, and exported controls, against OPM Flow."""

from dataclasses import replace

import numpy as np
import pytest

from simulator.deck.export import write_deck
from simulator.deck.passthrough import read_wells
from simulator.deck.reader import read_deck
from simulator.interface import Input, with_controls
from simulator.modelling.editing import with_water_cut_limit
from simulator.modelling.well_editing import split_wells
from simulator.running.opm_flow import flow_summary
from simulator.running.simulation import simulate
from tests.models import WHOLE_STEPS, layered
from tests.simulator.deck import grid_decks
from tests.simulator.deck.decks import CONTROLS, FEATURES, lists, read, write

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("flow")]


def assert_agree(run, deck, volumes=0.003, pressures=0.01):
    """Every well's totals at every report step, relative to the largest; and the pressures."""
    ours, theirs = run.summary, flow_summary(deck)
    totals, bars = theirs.filter(regex="^W(OP|WP|WI)T:"), theirs.filter(regex="^(FPR|WBHP)")
    assert (ours[totals.columns] - totals).abs().max(axis=None) < volumes * totals.max(axis=None)
    # A well that Flow has shut, if only for the step in which it stalls, has no pressure to compare.
    assert (ours[bars.columns] - bars)[bars > 0].abs().max(axis=None) < pressures * bars.max(axis=None)


@pytest.mark.parametrize("feature", [name for name in FEATURES if name != "retesting"])
def test_feature(tmp_path, feature):
    assert_agree(
        simulate(read(tmp_path, **FEATURES[feature]), WHOLE_STEPS), tmp_path / "CASE.DATA", volumes=0.001
    )


def test_a_faulted_field_with_scaled_end_points(tmp_path):
    cells = grid_decks.CELLS
    wells = lists(
        WELSPECS="INJ G 1 1 1* WATER; PROD G 6 5 1* OIL",
        COMPDAT="'*' 2* 1 6 OPEN 2* 0.2",
        WCONINJE="INJ WATER OPEN RATE 200 1* 400",
        WCONPROD="PROD OPEN BHP 5* 180",
    )
    path = grid_decks.deck(
        tmp_path / "FAULTED.DATA",
        grid_decks.corner_points() + lists(FAULTS="F 3 3 1 5 1 6 X", MULTFLT="F 0.3"),
        runspec="ENDSCALE\n/\n",
        props=grid_decks.uniform("SWCR", 0.2, 0.3) + f"SOWCR\n{cells}*0.25 /\n",
        regions=grid_decks.regions("SATNUM", 2),
        schedule=wells + "TSTEP\n60*5 /\n",
    )
    run = simulate(read_deck(path), WHOLE_STEPS)
    assert_agree(run, write_deck(run.field, tmp_path / "out"))


def test_retesting(tmp_path):
    run = simulate(read(tmp_path, **FEATURES["retesting"]), WHOLE_STEPS)
    assert np.count_nonzero(np.diff(run["oil_rate"][:, 2] > 0)) >= 3
    assert_agree(run, write(tmp_path, **FEATURES["retesting"]))


@pytest.mark.parametrize("feature", ["history", "completions", "Carter-Tracy aquifer with its own table"])
def test_a_deck_written_in_full(tmp_path, feature):
    run = simulate(replace(read(tmp_path, **FEATURES[feature]), source=None))
    assert_agree(run, write_deck(run, tmp_path / "out"))


def controlled(field, inputs, by_period):
    return with_controls(field, inputs, np.repeat(by_period, field.schedule.steps // len(by_period), axis=0))


def valves(field, rng):
    inputs = [Input("valve", well, interval) for well in field.well_names for interval in (1, 2)]
    return controlled(field, inputs, 10 ** rng.uniform(-4, 0, (8, 8)))


def rates_by_interval(field, rng):
    field = split_wells(field)
    inputs = [Input("water" if well.startswith("I") else "liquid", well) for well in field.well_names]
    return controlled(field, inputs, rng.uniform(0, 40, (8, 8)) * (rng.random((8, 8)) < 0.7))


def zero_rates(field, rng):
    return controlled(
        field, [Input("water", "I1"), Input("liquid", "P2")], [[60, 50], [0, 50], [60, 0], [0, 0]]
    )


def stalling(field, rng):
    pressures = [[205, 190], [150, 190], [220, 190], [220, 260], [220, 180], [150, 260]]
    return controlled(field, [Input("bhp", "I2"), Input("bhp", "P1")], pressures)


def uneconomic_wells(field, rng, close="well"):
    field = with_water_cut_limit(field, 0.6, close=close)
    return controlled(
        field, [Input("bhp", "P1"), Input("liquid", "P2")], rng.uniform([185, 40], [190, 50], (12, 2))
    )


def uneconomic_intervals(field, rng):
    return uneconomic_wells(field, rng, "interval")


def step_lengths(field, rng):
    return controlled(field, [Input("days")], rng.uniform(0.001, 10, (field.schedule.steps, 1)))


@pytest.mark.parametrize(
    "steer",
    [valves, rates_by_interval, zero_rates, stalling, uneconomic_wells, uneconomic_intervals, step_lengths],
)
def test_an_export_replays(tmp_path, steer):
    run = simulate(steer(layered(steps=72), np.random.default_rng(0)), WHOLE_STEPS)
    assert_agree(run, write_deck(run, tmp_path))


@pytest.mark.parametrize("steer", [valves, stalling])
def test_an_export_replays_the_time_steps_inside_long_report_steps(tmp_path, steer):
    field = steer(layered(steps=24), np.random.default_rng(0))
    run = simulate(field)
    assert_agree(run, write_deck(run, tmp_path), volumes=0.001)
    with pytest.raises(AssertionError):  # as Flow takes other steps without them
        assert_agree(run, write_deck(field, tmp_path), volumes=0.003)


def test_an_export_asks_for_every_column_of_our_summary(tmp_path):
    field = read(tmp_path)
    assert set(simulate(field).summary) <= set(flow_summary(write_deck(field, tmp_path / "out")))


def test_controls_added_to_a_deck_that_only_flow_reads(tmp_path):
    inputs = [Input("water", "INJ"), Input("bhp", "P1"), Input("valve", "P2", 2)]
    controls = [[50, 185, 0.1], [90, 192, 1], [70, 188, 0.01]]
    run = simulate(controlled(read(tmp_path, **FEATURES["plain"]), inputs, controls))
    slack_group_limit = lists(GCONPROD="P ORAT 1e5 3* RATE")
    wells = read_wells(write(tmp_path, controls=CONTROLS + slack_group_limit, **FEATURES["plain"]))
    assert_agree(run, write_deck(controlled(wells, inputs, controls), tmp_path / "out"))
