from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simulator.deck.export import write_deck
from simulator.deck.passthrough import read_wells
from simulator.deck.reader import read_deck
from simulator.deck.syntax import parse
from simulator.errors import InputError
from simulator.interface import Input, with_controls
from simulator.reservoir.schedule import Limit, WellStatus, Workover
from simulator.running.simulation import simulate
from tests.models import five_spot, layered
from tests.simulator.deck.decks import (
    CONTROLS,
    FEATURES,
    PERMX,
    assert_same_model,
    deck_text,
    lists,
    read,
    write,
)


def replayed(field, folder):
    return read_deck(write_deck(field, folder / "out"))


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_survives_with_and_without_its_deck(tmp_path, feature):
    field = read(tmp_path, **FEATURES[feature])
    assert_same_model(field, replayed(field, tmp_path))
    assert_same_model(field, replayed(replace(field, source=None), tmp_path))


def random_schedule(field, rng):
    """Controls of every kind, some at zero, with wells and connections that come and go."""
    s = field.schedule
    inputs = [
        Input("water", "I1"),
        Input("reservoir", "I2"),
        Input("bhp", "P1"),
        Input("oil", "P2"),
        Input("days"),
    ]
    inputs += [Input("valve", "P1", 1), Input("valve", "I1", 2), Input("valve", "P1")]
    controls = rng.random((s.steps, len(inputs))) * [90, 90, 190, 50, 200, 1, 1, 1]
    controls[:, [0, 3, 5, 6]] *= rng.random((s.steps, 4)) < 0.7
    held = np.maximum.accumulate(np.arange(s.steps) * (rng.random(s.steps) < 0.6))
    field = with_controls(field, inputs, controls[held])
    s = field.schedule
    s.multiplier[:, -3] = rng.choice([0, 0.3, 1], s.steps)
    status = rng.choice(list(WellStatus), s.status.shape, p=[0.1, 0.1, 0.8])
    efficiency = rng.choice([1, 0.75], s.status.shape)
    return replace(field, schedule=replace(s, status=status, efficiency=efficiency))


@pytest.mark.parametrize("seed", range(20))
def test_any_schedule_survives(tmp_path, seed):
    field = random_schedule(layered(steps=12), np.random.default_rng(seed))
    assert_same_model(field, replayed(field, tmp_path))


def test_new_controls_do_not_reopen_what_an_economic_limit_closed(tmp_path):
    field = with_controls(layered(), [Input("bhp", "P1")], np.linspace(180, 190, 6)[:, None])
    field.schedule.max_water_cut[:, 2:] = 0.9
    field.schedule.workover[:, 2:] = Workover.INTERVAL
    field.schedule.reopens[4, 2] = True
    assert_same_model(field, replayed(field, tmp_path))


def test_a_run_is_exported_with_its_stalled_wells_stopped_and_gives_the_same_run(tmp_path):
    run = simulate(with_controls(layered(), [Input("bhp", "P1")], np.array([[190], [300], [190]])))
    field = replayed(run, tmp_path)
    assert list(field.schedule.status[:3, 2]) == [WellStatus.OPEN, WellStatus.STOP, WellStatus.OPEN]
    assert_allclose(simulate(field)["oil_volume"], run["oil_volume"], rtol=1e-3)


def test_a_stopped_well_gets_a_target_of_zero_until_it_opens(tmp_path):
    schedule = "".join(lists(WELOPEN=f"'*' {status}") + "TSTEP\n9 /\n" for status in ("STOP", "OPEN"))
    field = read(tmp_path, schedule=schedule)
    s = replayed(field, tmp_path).schedule
    assert list(s.target[0]) == [Limit.WATER, Limit.LIQUID, Limit.LIQUID]
    assert not s.limits[0, range(3), s.target[0]].any()
    assert_array_equal(s.limits[1], field.schedule.limits[1])


def test_the_users_text_stays_and_includes_come_along(tmp_path):
    (tmp_path / "perm.inc").write_text(PERMX)
    (tmp_path / "other.inc").write_text("-- realization 2\npermx\n120*7 /", encoding="utf-16")
    text = deck_text(schedule="TSTEP\n1 /\nRPTRST\nbasic=2 /\nTSTEP\n1 /\n").replace(
        PERMX, "INCLUDE\nperm.inc /\n"
    )
    field = read_deck(write(tmp_path, text), replace={"perm.inc": tmp_path / "other.inc"})
    path = write_deck(field, tmp_path / "out")
    assert "-- realization 2\nPERMX\n120*7 /" in path.read_text()
    assert "BASIC=2" in (path.parent / "SCHEDULE.INC").read_text().partition("DATES")[2]
    assert {file.parent for file in read_deck(path).source.files} == {path.parent}


def test_a_reservoir_that_is_no_longer_the_decks_is_written_in_full(tmp_path):
    field = read(tmp_path)
    tighter = replace(field, grid=field.grid.with_permeability(field.grid.permeability / 3))
    assert_allclose(replayed(tighter, tmp_path).grid.transmissibility, field.grid.transmissibility / 3)
    write(tmp_path, deck_text().replace("120*0.2", "120*0.3"))
    assert_same_model(field, replayed(field, tmp_path))
    field.source.path.unlink()
    assert_same_model(field, replayed(field, tmp_path))


def test_an_export_never_overwrites_its_source(tmp_path):
    field = replayed(five_spot(), tmp_path)
    with pytest.raises(InputError, match="export to another directory"):
        write_deck(field, tmp_path / "out", "OTHER")


@pytest.mark.parametrize("title", ["END", "", "a / b's\nINCLUDE\n'x' /", "-- x", "dimens"])
def test_a_title_stays_text(tmp_path, title):
    field = replace(five_spot(), title=title, start=datetime(2021, 2, 3, 4, 5, 6))
    assert_same_model(field, replayed(field, tmp_path))


@pytest.mark.parametrize("name", ["P' /\n/\nEND", "P*", ""])
def test_a_name_that_a_deck_would_misread_is_refused_and_nothing_is_left(tmp_path, name):
    field = five_spot()
    with pytest.raises(InputError, match="deck"):
        write_deck(replace(field, wells=(replace(field.wells[0], name=name), *field.wells[1:])), tmp_path)
    assert not list(tmp_path.iterdir())


FOREIGN = {
    "runspec": "GAS\nPOLYMER\n",
    "aquifers": "IMPORT\n 'state.bin' /\n",
    "controls": lists(
        WCONPROD="'P*' OPEN GRUP 2* 5000 2* 150 20 3", WCONINJE="INJ GAS OPEN RATE 9000", GCONPROD="P ORAT 10"
    ),
    "schedule": "TSTEP\n10 /\n"
    + lists(WPOLYMER="INJ 4.0 0", WELTARG="P1 GRAT 700", ACTIONX="A; FOPR > 1", WELOPEN="P2 SHUT")
    + "ENDACTIO\nTSTEP\n2*10 /\n",
}


def test_a_deck_with_other_physics_keeps_every_keyword_and_gains_the_controls(tmp_path):
    path = write(tmp_path, **FOREIGN)
    field = read_wells(path)
    assert (field.schedule.status == WellStatus.OPEN).all()
    inputs = [Input("bhp", "P1"), Input("water", "INJ"), Input("valve", "P2", 2), Input("days")]
    field = with_controls(field, inputs, np.array([[160, 100, 0.5, 10], [170, 100, 0.25, 2.5]]))
    exported = write_deck(field, tmp_path / "out")

    again = read_wells(exported).schedule
    assert_array_equal(again.limits[:, 1, Limit.BHP], [160, 170, 150])
    for name in ("limits", "multiplier", "days", "status"):
        assert_array_equal(getattr(again, name), getattr(field.schedule, name))
    deck = parse(exported)
    names = iter(keyword.name for keyword in deck.keywords)
    assert all(k.name in names for k in parse(path).keywords if k.name != "TSTEP" and k.section != "SUMMARY")
    assert deck.record("WCONPROD").items == (
        "P1",
        "OPEN",
        "GRUP",
        None,
        None,
        "700",
        None,
        None,
        "150",
        "20",
        "3",
    )
    assert deck.record("WCONINJE").items[:5] == ("INJ", "GAS", "OPEN", "RATE", "9000")
    assert f"'{tmp_path / 'state.bin'}' /" in deck.find("IMPORT").body


def test_a_control_outlasts_the_decks_own_later_records(tmp_path):
    field = read_wells(write(tmp_path, schedule=f"TSTEP\n1 /\n{CONTROLS}TSTEP\n1 /\n"))
    field = with_controls(field, [Input("bhp", "P1")], np.array([[160], [160]]))
    assert list(replayed(field, tmp_path).schedule.limits[:, 1, Limit.BHP]) == [160, 160]


def test_wells_alone_cannot_be_exported_once_their_deck_has_changed(tmp_path):
    field = read_wells(write(tmp_path))
    write(tmp_path, **FOREIGN)
    with pytest.raises(InputError, match="has changed"):
        write_deck(field, tmp_path / "out")
