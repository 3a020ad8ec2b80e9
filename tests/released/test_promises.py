"""What each release left behind keeps working. A folder here is named after the commit that wrote it."""

import importlib
import inspect
import io
import json
import runpy
import shutil
import subprocess
import tarfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ocp
import waterflood
from formulations.closed_loop.members import Prior
from simulator import InputError
from tests.test_docs import ROOT, code_of

HERE = Path(__file__).parent
RELEASES = sorted(file.parent.name for file in HERE.glob("*/api.json"))
pytestmark = pytest.mark.parametrize("release", RELEASES)


def public(name):
    package, _, own = name.rpartition(".")
    module = importlib.import_module(package)
    assert own in module.__all__, name
    return getattr(module, own)


@pytest.fixture
def left_behind(release, tmp_path, monkeypatch):
    def enter(folder):
        monkeypatch.chdir(shutil.copytree(HERE / release / folder, tmp_path / folder))

    return enter


def test_every_name_takes_the_same_arguments(release):
    for name, arguments in json.loads((HERE / release / "api.json").read_text()).items():
        thing = public(name)
        if not arguments:
            continue
        now = inspect.signature(thing).parameters
        by_position = [p.name for p in now.values() if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
        wanted = [argument for argument in arguments if argument[0] != "*"]
        assert by_position[: len(wanted)] == wanted, name
        known = {argument.lstrip("*") for argument in arguments}
        assert known <= set(now), name
        added = [p for p in now.values() if p.name not in known and p.kind is not p.VAR_KEYWORD]
        assert all(p.default is not p.empty for p in added), f"{name} has a new argument without a default"


def test_a_stopped_run_goes_on_from_its_best_point_and_says_so(left_behind, command):
    left_behind("five-spot")
    before, journal = waterflood.read_result("stopped"), Path("stopped/journal").read_bytes()
    words = "optimize", "five-spot.toml", "--out", "stopped", "--resume", "--max-simulations"
    study = waterflood.load_study("five-spot.toml")
    own = ocp.evaluate(study.model).objective
    for (well, period), bhp in study.model.bhp.items():
        bhp.set_value(pd.read_csv("stopped/controls.csv")[f"{well}:bhp"][period])
    stored = ocp.evaluate(study.model).objective
    assert stored / own == approx(before["objective"] / before["initial_objective"], rel=0.005)
    ran, after = command(*words, 12), waterflood.read_result("stopped")

    assert ran.status == 0 and "another release" in ran.err
    assert after["replayed"] == 0 and after["simulations"] == 12
    assert pd.read_csv("stopped/history.csv")["objective"][0] == approx(stored, rel=1e-9)
    assert after["objective"] > pd.read_csv("stopped/history.csv")["objective"][0]
    assert after["initial_objective"] == approx(own, rel=1e-9)
    assert Path("stopped/journal").read_bytes().startswith(journal)

    # From here on it is this release's own run, and is replayed.
    path = pd.read_csv("stopped/history.csv")["objective"].tolist()
    assert command(*words, 40).status == 0
    last = waterflood.read_result("stopped")
    assert pd.read_csv("stopped/history.csv")["objective"].tolist()[: len(path)] == path
    # The journal also holds the study's own start, outside the budget then, which a further start may try.
    assert last["replayed"] in (12, 13) and last["objective"] >= after["objective"]


def test_a_stopped_run_of_a_changed_study_is_still_refused(left_behind, command):
    left_behind("five-spot")
    ran = command("optimize", "five-spot.toml", "--out", "stopped", "--resume", "--set", "schedule.periods=4")
    assert ran.status == 2 and "has changed" in ran.err


def test_a_later_release_finds_the_best_point_in_the_journal_alone(release, tmp_path, monkeypatch):
    def run(resume):
        with ocp.Session(6, journal=tmp_path / "journal", resume=resume) as session:
            return ocp.solve(waterflood.load_study("five-spot").model, session=session), session

    first, _ = run(resume=False)
    monkeypatch.setattr("ocp.execution.journal.release", lambda: b"the next one")
    with pytest.warns(UserWarning, match="another release"):
        second, session = run(resume=True)
    assert session.replayed == 0 and second.initial_objective == first.initial_objective
    assert second.history["objective"][0] == approx(first.objective, rel=1e-12)


def test_a_closed_loop_state_opens_whole(left_behind):
    left_behind("closed-loop")
    state, record = waterflood.read_state("state.npz"), waterflood.read_result("result.json")
    assert len(state.measurements) == record["assimilation"]["measurements"]
    waterflood.write_state(state, "again.npz")
    assert (waterflood.read_state("again.npz").members.pressure == state.members.pressure).all()


def test_a_closed_loop_state_fits_a_field_that_has_gained_columns_and_attributes(left_behind):
    left_behind("closed-loop")
    prior = Prior(waterflood.load_study("next.toml").model)
    limits = prior.field.schedule.limits
    vars(prior.field.schedule)["limits"] = np.dstack([limits, np.full(limits.shape[:2], np.inf)])
    vars(prior.field.tables[0])["later"] = np.ones(3)
    state = waterflood.read_state("state.npz")
    state.require_origin(prior)

    prior.field.schedule.limits[0, 0, 0] += 1
    with pytest.raises(InputError, match="another schedule for the past"):
        state.require_origin(prior)


def test_a_closed_loop_goes_on_from_its_state(left_behind, command):
    left_behind("closed-loop")
    assert command("optimize", "next.toml", "--out", "next").status == 0
    before, after = waterflood.read_result("result.json"), waterflood.read_result("next")
    assert after["assimilation"] == approx(before["assimilation"])
    assert after["objective"] == approx(before["objective"], rel=0.01)
    assert after["simulations"] < 90  # fewer than the members: nothing was assimilated again


@pytest.mark.slow
@pytest.mark.parametrize("half", [0, 1])
def test_the_course_and_the_manual_of_a_release_still_run(release, half, tmp_path, monkeypatch):
    """Code that is the same today is run by the tests of today's manual."""
    archive = ["git", "archive", release, "README.md", "docs", "examples"]
    packed = shutil.which("git") and subprocess.run(archive, cwd=ROOT, capture_output=True).stdout
    if not packed:
        pytest.skip(f"this copy has no git history that holds {release}")
    old = tmp_path / "old"
    with tarfile.open(fileobj=io.BytesIO(packed)) as files:
        files.extractall(old, filter="data")

    def statements(file):
        return file.exists() and code_of(file).split()

    sources = sorted([*old.rglob("*.md"), *old.glob("examples/*.py")])
    changed = [f for f in sources if statements(f) and statements(f) != statements(ROOT / f.relative_to(old))]
    for number, file in enumerate(changed[half::2]):
        (place := tmp_path / str(number)).mkdir()
        monkeypatch.chdir(place)
        (script := place / "script.py").write_text(code_of(file), "utf-8")
        runpy.run_path(str(script), run_name="__main__")
        plt.close("all")
