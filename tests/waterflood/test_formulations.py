"""[switching] and [transcription], as a study's author meets them."""

import json
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest

import ocp
import waterflood
from simulator.deck.reader import read_deck
from simulator.reservoir.schedule import Limit
from waterflood.plots.limits import limits_of

WATER = '[[constraint]]\nquantity = "FWPR"\nmax = 15.0\n'
COARSE = ("[economics]", "[numerics]\nfirst_step = 90.0\n\n[economics]")  # few time steps, so few states


def test_switching_writes_an_on_off_schedule(small_study, command):
    study = small_study(
        '[switching]\nswitches = 2\nwells = "P*"\n', ("min = 180.0", "min = 180.0\ninitial = 181.0")
    )
    ended = command("optimize", study, "--out", "out")
    assert ended.status == 0 and "switch_order" not in ended.out
    record, controls = json.loads(Path("out/result.json").read_text()), pd.read_csv("out/controls.csv")
    assert record["objective"] > record["initial_objective"]
    assert set(controls.filter(like=":bhp").to_numpy().ravel()) == {180, 199}
    assert controls["INJ:rate"].nunique() <= 2 < len(controls)
    schedule = read_deck("out/optimized/OPTIMIZED.DATA").schedule
    assert set(schedule.limits[:, 1:, Limit.BHP].ravel()) == {180, 199}
    assert schedule.days.cumsum() == pytest.approx(pd.read_csv("out/summary.csv")["DAYS"], abs=1e-3)


def test_the_order_of_switches_is_no_limit(small_study):
    m = waterflood.load_study(small_study('[switching]\nswitches = 2\nwells = "P*"\n')).formulate()
    m.late = pyo.Constraint(expr=m.switch_day[next(iter(m.switch_day))] >= 0)
    point = ocp.evaluate(m)
    assert set(point.constraints["constraint"]) == {"switch_order", "late"}
    assert [limit.name for limit in limits_of(point)] == ["late"]


def test_formulations_are_compared(small_study):
    setups = [
        {"transcription": {"method": m}} for m in ("single-shooting", "multiple-shooting", "full-space")
    ]
    study = small_study("", COARSE, ("max_simulations = 8", "max_simulations = 12"))
    table = waterflood.compare(study, setups=[*setups, {"switching": {}}]).comparison.table
    assert list(table.index.str.removeprefix("ipopt, "))[1:] == [
        "multiple-shooting",
        "full-space",
        "switching",
    ]
    assert table["objective"].iloc[:3].tolist() == pytest.approx([table["objective"].iloc[0]] * 3, rel=0.05)
    assert table["objective"].notna().all()


def test_a_transcription_resumes_to_the_same_result(small_study, no_report):
    study = small_study(WATER + '[transcription]\nmethod = "multiple-shooting"\n')
    waterflood.optimize(study, "out", max_simulations=4)
    resumed, whole = waterflood.optimize(study, "out", resume=True), waterflood.optimize(study)
    assert resumed.entries["replayed"] >= 4
    assert resumed.result.objective == whole.result.objective


@pytest.mark.parametrize(
    ("more", "edits", "cause"),
    [
        (WATER + "[switching]\n", (), "FWPR_max[0] holds a well's rate"),
        ("[switching]\n", [("max = 100.0", "max = 100.0\nmax_change = 5.0")], "is set by switching times"),
        ("[switching]\n", [("periods = 2", "periods = 2\nrefine = [1]")], "no periods to refine"),
        ('[switching]\nkind = "valve"\n', (), "nothing to switch"),
        ('[switching]\n[transcription]\nmethod = "full-space"\n', (), "switching times"),
        ('[transcription]\nmethod = "collocation"\n', (), "full-space"),
        ('gradient = "stosag"\n[transcription]\nmethod = "full-space"\n', (), "needs the adjoint"),
        ('[numerics]\nmax_step = 1.0\n[transcription]\nmethod = "full-space"\n', (), "small models"),
    ],
)
def test_what_cannot_work_names_its_line(small_study, command, monkeypatch, more, edits, cause):
    monkeypatch.setattr("simulator.running.simulation.Simulator.run", None)
    ended = command("optimize", small_study(more, *edits), "--out", "out")
    assert ended.status == 2 and cause in " ".join(ended.err.split()) and "small.toml" in ended.err
