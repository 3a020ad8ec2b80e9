"""The simpler schedule and the gain by well in a study: bounded, and never at the cost of the result."""

from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import ocp
import simulator
import waterflood

pytestmark = pytest.mark.usefixtures("no_report")


def test_the_files_hold_a_schedule_that_runs_as_promised(small_study):
    findings = waterflood.optimize(small_study(), "out")
    record, changes = waterflood.read_result("out"), pd.read_csv("out/simple/changes.csv")
    assert record["simulations"] == 8 and record["simpler"]["objective"] == findings.simpler.objective
    assert [row["wells"] for row in record["gain_by_well"]] == [[n] for n in findings.gain_by_well.index]
    run = simulator.simulate(simulator.read_deck("out/simple/SIMPLE.DATA"))
    assert run.summary["FOPT"].iloc[-1] == approx(findings.simpler.summary["FOPT"].iloc[-1], rel=1e-3)
    rates = pd.read_csv("out/simple/controls.csv")["INJ:rate"].drop_duplicates()
    assert changes[changes["well"] == "INJ"]["value"].tolist() == rates.tolist()
    assert pd.read_csv("out/cash_flow.csv")["discounted"].sum() == approx(record["objective"])
    again = waterflood.optimize(small_study('[baselines]\nschedule = "out/simple/controls.csv"'))
    assert again.baselines["own"].objective == approx(findings.simpler.objective, rel=1e-3)


def test_a_simpler_schedule_that_does_better_is_warned_of(small_study, monkeypatch):
    best = waterflood.optimize(small_study()).result
    monkeypatch.setattr(ocp, "simplify", lambda *_, **__: best)
    with pytest.warns(simulator.InputWarning, match="the simpler schedule does better"):
        findings = waterflood.optimize(small_study(), max_simulations=2)
    assert any("simpler schedule does better" in text for text in findings.all_warnings)


def test_they_take_what_they_are_allowed_and_no_more(small_study, monkeypatch):
    def spent(more=""):
        return waterflood.optimize(small_study(more)).entries["other_simulations"]

    none = spent("[baselines]\nanalysis_simulations = 0")
    assert spent("[baselines]\nanalysis_simulations = 3") == none + 3
    monkeypatch.setattr("waterflood.analyses.FREE", 0)  # as on a large model
    assert spent() == none + 4


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_their_end_is_not_the_results_and_resuming_adds_them(error, small_study, monkeypatch):
    def fail(*arguments):
        raise error

    whole = waterflood.optimize(small_study())
    with monkeypatch.context() as patch:
        patch.setattr("ocp.analysis.trials.Trials.evaluate", fail)
        cut = waterflood.optimize("small.toml", "out")
    assert cut.usable and cut.simpler is None and Path("out/optimized/OPTIMIZED.DATA").exists()
    assert any("--resume adds" in text or "left out" in text for text in (*cut.notes, *cut.warnings))
    resumed = waterflood.optimize("small.toml", "out", resume=True)
    assert resumed.entries["replayed"] == 8 and resumed.simpler.objective == whole.simpler.objective
    assert resumed.gain_by_well.equals(whole.gain_by_well)


def test_the_reactive_strategy_is_tried_on_the_realizations_held_out():
    study = waterflood.load_study("channels", ensemble={"size": 4, "hold_out": 2})
    findings = waterflood.optimize(study, max_simulations=2)
    anew = ocp.reactive(study.build_model(study.held_out), study.prices)
    table = findings.distribution()
    assert table["reactive"][table["held_out"]].to_dict() == approx(anew.distribution().to_dict())
