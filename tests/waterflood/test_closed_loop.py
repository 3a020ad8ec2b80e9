import dataclasses
import io
import json
import random
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import waterflood
from simulator.deck.export import write_deck
from simulator.errors import InputError
from simulator.modelling.editing import with_rock
from waterflood.examples import five_spot
from waterflood.field_data import state as stored

PRIOR = """
[ensemble]
size = 6
variogram = { major = 150.0 }
rock = { permeability = 200.0 }

[closed_loop]
solve_simulations = 4
errors = { WOPR = 1.0, WWPR = 1.0, "WBHP:INJ" = 1.0 }
"""
EDITS = ("max_simulations = 8", "max_simulations = 500"), ("periods = 2", "periods = 4")
DATA = "days,well,oil_rate\n90,P1,14\n180,P1,13\n180,P2,9\n"


@pytest.fixture
def study(small_study):
    Path("data.csv").write_text(DATA)
    return lambda keys, *edits: small_study(PRIOR + keys, *EDITS, *edits)


def test_a_twin_and_then_its_measurements_quarter_by_quarter(study, command):
    assert command("optimize", study('truth = "SMALL.DATA"'), "--out", "twin").status == 0
    record = json.loads(Path("twin/result.json").read_text())
    assert list(record["objectives"]) == ["open_loop", "closed_loop", "known_truth", "reactive"]
    assert record["objective"] == record["objectives"]["closed_loop"]

    measured, applied = pd.read_csv("twin/measurements.csv"), pd.read_csv("twin/controls.csv")
    keys = 'measurements = "data.csv"\napplied = "twin/controls.csv"\n'
    for period in (1, 2):
        measured[: 10 * period].to_csv("data.csv", index=False)
        ran = command("optimize", study(keys), "--out", f"q{period}")
        assert ran.status == 0, ran.err
        keys = f'measurements = "data.csv"\nstate = "q{period}/state.npz"\n'
        assert pd.read_csv(f"q{period}/schedule.csv")["period"][0] == period
    first, second = (pd.read_csv(f"q{period}/controls.csv") for period in (1, 2))
    assert first[:1].equals(applied[:1]) and second[:2].equals(first[:2])
    assert json.loads(Path("q2/result.json").read_text())["simulations"] <= 2 * 7 + 4
    assert np.load("q2/ensemble/permeability.npy").shape == (6, 49)

    refused = command("optimize", study(keys, ("size = 6", "size = 7")), "--out", "other")
    assert refused.status == 2
    assert "state: the state belongs to another study" in refused.err
    kept = Path("q2/state.npz").read_bytes()
    assert command("optimize", study(keys), "--out", "q2", "--overwrite").status == 2
    assert Path("q2/state.npz").read_bytes() == kept


def test_an_update_has_no_scores_to_plot(study):
    from waterflood.plots import plot_scores

    findings = waterflood.optimize(study('measurements = "data.csv"'))
    with pytest.raises(InputError, match="only a twin experiment"):
        plot_scores(findings.result, findings.baselines)


def test_a_realization_as_the_truth_and_the_figures(study):
    keys = (
        'true_realization = 1\noptimize = "robust"\nmembers = 2\nfilter = { name = "es-mda", iterations = 1 }'
    )
    findings = waterflood.optimize(study(keys, ("periods = 4", "periods = 2")))
    assert findings.result.ensemble.names == ("2", "3", "4", "5", "6")
    assert findings.result.solves[1].realizations == ["2", "3"]
    match, maps, scores = (draw() for draw in findings.figures.values())
    assert len(match.axes) == 9
    assert [axes.get_title("left") for axes in maps.axes[:3]] == ["Prior mean", "Updated mean", "Truth"]
    assert {line.get_xdata()[0] for line in scores.axes[0].lines} == set(
        findings.entries["objectives"].values()
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("", "give one of"),
        ('measurements = "data.csv"\ntruth = "SMALL.DATA"', "give one of"),
        ('truth = "SMALL.DATA"\nstate = "data.csv"', "state: this goes with measurements"),
        ('truth = "SMALL.DATA"\nfilter = "esmda"', "did you mean 'es-mda'"),
        ('truth = "SMALL.DATA"\nfilter = { name = "es-mda", rerun = true }', "unknown key 'rerun'"),
        ('truth = "SMALL.DATA"\n[switching]', "does not work together with"),
        ("true_realization = 7", "the ensemble has 6"),
        ('measurements = "data.csv"\nstate = "data.csv"', "not the state of a closed loop"),
        ('measurements = "SMALL.DATA"', "no row names the columns"),
    ],
)
def test_bad_studies_exit_with_status_two(study, command, keys, words):
    ran = command("optimize", study(keys), "--out", "out")
    assert (ran.status, Path("out").exists()) == (2, False)
    assert words in " ".join(ran.err.split())


def test_a_stored_state_reads_back_and_damage_is_noticed(study, monkeypatch):
    state, path = waterflood.optimize(study('measurements = "data.csv"')).result.state, Path("state.npz")
    waterflood.write_state(state, path)
    sound = path.read_bytes()
    again = waterflood.read_state(path)
    assert all(map(np.array_equal, again.members, state.members))
    assert (again.origin, again.measurements.readings) == (state.origin, state.measurements.readings)

    chance = random.Random(0)
    for _ in range(300):
        at = chance.choice([chance.randrange(len(sound)), len(sound) - chance.randrange(1, 900)])
        path.write_bytes(sound[:at] + chance.randbytes(2) + sound[at + chance.choice([2, 2, 10**6]) :])
        try:
            assert all(map(np.array_equal, waterflood.read_state(path).members, state.members))
        except InputError as error:
            assert error.file == path

    pickled = dict(np.load(io.BytesIO(sound))) | {"porosity": np.array([{}])}
    np.savez(path, **pickled)
    with pytest.raises(InputError, match="damaged"):
        waterflood.read_state(path)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("about.npy", bytes(10**6))
    with pytest.raises(InputError, match="uncompressed"):
        waterflood.read_state(path)
    waterflood.write_state(
        dataclasses.replace(state, members=state.members._replace(source=-state.members.source)), path
    )
    with pytest.raises(InputError, match="source has the wrong"):
        waterflood.read_state(path)
    path.write_bytes(sound)
    monkeypatch.setattr(stored, "FORMAT_VERSION", 2)
    with pytest.raises(InputError, match="has format 1; this version reads 2"):
        waterflood.read_state(path)


def test_the_prior_of_the_example_has_nothing_of_its_truth(tmp_path):
    """The truth's deck gives the prior its grid and wells. With other rock in it, the prior is the same."""
    other = write_deck(with_rock(five_spot.field(), 1.0, 0.1), tmp_path, "OTHER")
    one, two = (
        waterflood.load_study("closed-loop", ensemble={"size": 2}, model=model).field
        for model in ({}, {"deck": str(other)})
    )
    assert one.grid.transmissibility == pytest.approx(two.grid.transmissibility)
    assert one.grid.pore_volume == pytest.approx(two.grid.pore_volume)
    factors = [[well.connections[0].factor for well in field.wells] for field in (one, two)]
    assert factors[0] == pytest.approx(factors[1])


@pytest.mark.slow
def test_the_example_wins_most_of_the_worth_of_the_truth():
    scores = waterflood.optimize("closed-loop").to_dict()["objectives"]
    assert (
        scores["closed_loop"] - scores["open_loop"] > 0.5 * (scores["known_truth"] - scores["open_loop"]) > 0
    )
    assert scores["closed_loop"] > scores["reactive"]


@pytest.mark.slow
def test_the_example_from_a_file_matches_its_data(tmp_path):
    findings = waterflood.optimize("closed-loop-csv", tmp_path)
    assert findings.usable
    assert 0.3 < findings.result.misfit < 1.5
    assert findings.result.schedule["start_day"].iloc[0] == 360
    assert (tmp_path / "report.html").exists()
