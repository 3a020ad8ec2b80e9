"""`waterflood init`: the study runs as it is, starts from the deck, and gains."""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import ocp
import simulator as sim
import waterflood
from simulator.reservoir.schedule import Limit
from tests.models import five_spot, layered


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def drafted(field):
    path = waterflood.init_study(sim.write_deck(field, "decks", "MY"))
    tables = tomllib.loads(path.read_text("utf-8"))
    return path, tables, {(w, c.get("role")): c for c in tables["control"] for w in np.atleast_1d(c["wells"])}


def test_a_well_that_closes_within_its_first_step_is_not_said_never_to_flow(command):
    field = layered()
    field.schedule.max_step[:], field.schedule.min_oil_rate[:, 3] = 10, 1e6
    field.schedule.limits[:, 1, Limit.BHP] = 50
    said = command("init", sim.write_deck(field, "d", "MY")).out
    assert "P2: closed or stalled before any report date" in said and "I2: open, but never flowing" in said


def test_each_well_is_controlled_by_what_holds_it_and_the_study_gains(command):
    field = layered()
    field.schedule.limits[:, 3, Limit.LIQUID] = 20
    ran = command("init", sim.write_deck(field, "decks", "MY"), "--out", "studies/first.toml")
    assert ran.status == 0 and "P2: held by its liquid rate" in ran.out and "placeholders" in ran.out
    assert "I2: closed or stalled before any report date" in ran.out
    study = waterflood.load_study("studies/first.toml")
    assert study.tables.model.deck.samefile("decks/MY.DATA")
    start = ocp.evaluate(study.model)
    assert set(start.controls) == {"I1:rate", "P1:bhp", "P2:rate"} and len(start.controls) == 8
    assert start.summary["FOPT"].iloc[-1] == approx(sim.simulate(field).summary["FOPT"].iloc[-1], rel=2e-3)
    assert study.model.rate["P2", 0].bounds == (0, 30) and 180 < study.model.bhp["P1", 0].lb < 190

    assert command("optimize", "studies/first.toml", "--max-simulations", 12).status == 0
    record = waterflood.read_result("results/first")
    assert record["objective"] > 1.01 * record["initial_objective"]


def test_a_target_that_is_never_reached_is_not_the_control_and_a_limit_is_not_loosened():
    field = five_spot(5)
    limits = field.schedule.limits.copy()
    limits[:, 0, Limit.WATER], limits[:, 0, Limit.BHP] = 5000, 210
    control = drafted(replace(field, schedule=replace(field.schedule, limits=limits)))[2]["INJ", None]
    assert control["kind"] == "bhp" and control["min"] < 200 and control["max"] == 210


def test_a_converted_well_gets_a_control_for_each_role():
    events = [ocp.Conversion("P1", "2026-01-01", rate=20, bhp_limit=400)]
    path, _, controls = drafted(ocp.evaluate(ocp.model(five_spot(5), events=events)).field)
    assert controls["P1", "producer"]["kind"] == "bhp" and controls["P1", "injector"]["max"] == 30
    study = waterflood.load_study(path)
    assert "P1_injector:rate" in ocp.evaluate(study.model).controls and not study.warnings


def test_a_history_gets_a_forecast_within_the_pressures_seen():
    field = five_spot(5)
    s = field.schedule
    target, limits, observed = s.target.copy(), s.limits.copy(), s.observed.copy()
    observed[:, 0], observed[:, 1:], target[:, 1:] = (0, 48), (4, 8), Limit.LIQUID
    limits[:, 0, [Limit.BHP, Limit.WATER]], limits[:, 1:, [Limit.BHP, Limit.LIQUID]] = (
        (6895, 48),
        (1.01325, 12),
    )
    past = replace(s, target=target, limits=limits, observed=observed, history_steps=s.steps)
    path, tables, _ = drafted(replace(field, schedule=past))
    assert str(tables["schedule"]["end"]) == "2032-01-01" and "the deck has none" in path.read_text()

    study = waterflood.load_study(path)
    result = ocp.solve(study.model, max_simulations=10)
    assert result.initial.controls.iloc[0].tolist() == [48, 12, 12, 12, 12] and not study.warnings
    assert result.objective > result.initial_objective
    bhp = result.summary.filter(like="WBHP").to_numpy()
    assert bhp[8:, 0].max() <= 1.01 * bhp[:8, 0].max() and bhp[8:, 1:].min() >= 0.99 * bhp[:8, 1:].min()


def test_names_stay_text():
    field = five_spot(5)
    wells = (replace(field.wells[0], name='I"\\#1'), *field.wells[1:])
    path, tables, controls = drafted(replace(field, wells=wells, title="A \\ [model]"))
    assert ('I"\\#1', None) in controls and tables["title"] == "A \\ [model]"
    assert len(waterflood.load_study(path).model.rate) == 8


def test_nothing_is_replaced_unasked(command):
    deck = sim.write_deck(five_spot(5), ".", "MY")
    Path("MY.toml").write_text("mine")
    for words, cause in (((), "--overwrite"), (("--out", deck), "ends in .toml")):
        ran = command("init", deck, *words)
        assert ran.status == 2 and cause in ran.err and Path("MY.toml").read_text() == "mine"
    assert "study already" in command("init", "MY.toml").err
    assert command("init", deck, "--overwrite").status == 0


@pytest.mark.slow
@pytest.mark.parametrize("deck", ["eclx_tut1a/TUT1A", "opm_mult2d_base/MOD01_MULT2D_BASE"])
def test_a_public_deck_gains_in_flow_with_no_editing(public_data, flow, command, deck):
    assert command("init", public_data / f"decks/{deck}.DATA", "--out", "my.toml").status == 0
    assert command("optimize", "my.toml", "--verify", "--max-simulations", 20).status == 0
    record = waterflood.read_result("results/my")
    assert record["verification"]["NPV"]["flow"] > 1.03 * record["initial_objective"]
