"""The files themselves, and the Python twin of the command line."""

import csv
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ocp
import waterflood
from simulator import InputError
from waterflood.files import write_csv


def test_text_cannot_be_taken_for_a_formula_and_numbers_stay_numbers(tmp_path):
    names = ["=1+1", "+A", "-B", "@C", " =D", "a,b"]
    write_csv(tmp_path / "t.csv", {"=x": names, "y": np.array([-1.5, np.nan, -0.0, 1e-9, 2, 3])})
    with (tmp_path / "t.csv").open(newline="") as file:
        texts, numbers = zip(*csv.reader(file), strict=True)
    assert texts == ("'=x", "'=1+1", "'+A", "'-B", "'@C", "' =D", "a,b")
    assert numbers == ("y", "-1.5", "", "0", "1e-09", "2", "3")


def test_dates_show_a_time_only_if_one_has_it(tmp_path):
    day = datetime(2030, 1, 2)
    write_csv(tmp_path / "t.csv", pd.DataFrame({"a": [day, day], "b": [day, day.replace(hour=6)]}))
    assert (tmp_path / "t.csv").read_text().splitlines()[1] == "2030-01-02,2030-01-02 00:00:00"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not valid JSON"),
        ("[" * 10**5, "not valid JSON"),
        ("[]", "not a result"),
        ('{"format_version": 2, "status": "budget"}', "has format 2"),
    ],
    ids=["cut", "deep", "other", "newer"],
)
def test_only_results_of_a_known_format_are_read(tmp_path, text, cause):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        waterflood.read_result(tmp_path)


def test_a_study_can_be_edited_in_python_and_then_run(small_study, no_report):
    study = waterflood.load_study(small_study())
    study.model.rate["INJ", 0].fix(12.5)
    study.solver = ocp.Sqp()
    findings = waterflood.optimize(study)
    assert findings.result.controls["INJ:rate"][0] == 12.5
    assert findings.usable and not Path("results").exists()

    waterflood.write_results(findings.result, "out")
    assert waterflood.read_result("out")["objective"] == findings.result.objective
    with pytest.raises(InputError, match="overwrite"):
        waterflood.write_results(findings, "out")
    with pytest.raises(InputError, match="did you mean 'workers'"):
        waterflood.optimize(study, worker=1)


def test_a_report_that_fails_does_not_cost_the_result(small_study, monkeypatch):
    monkeypatch.setattr("waterflood.output.writing._report_files", lambda findings: 1 / 0)
    with pytest.warns(RuntimeWarning, match="the report is left out"):
        waterflood.optimize(small_study(), "out")
    record = waterflood.read_result("out")
    assert (
        "optimized/OPTIMIZED.DATA" in record["files"] and "the report is left out" in record["warnings"][-1]
    )


def test_compare_uses_an_edited_solver_and_gradient_where_a_setup_names_none(small_study):
    study = waterflood.load_study(small_study("memory = 5"))
    study.solver, study.gradient = ocp.SteepestAscent(), ocp.SPSA(seed=7)
    setups = [
        {"name": "edited"},
        {"solver": {"max_iterations": 1, "gradient": {"samples": 1}}},
        "lbfgsb",
        "sqp+adjoint",
    ]
    runs = waterflood.compare(study, setups=setups, seeds=2).comparison.results
    names = ["edited", "steepest-ascent, spsa", "lbfgsb, spsa"]
    assert list(runs) == [*((name, seed) for name in names for seed in (0, 1)), ("sqp, adjoint", 0)]
    assert [key for key, run in runs.items() if run.adjoints] == [("sqp, adjoint", 0)]
    assert runs["steepest-ascent, spsa", 0].iterations == 1
    for seed in (0, 1):
        m = waterflood.load_study("small.toml").model
        alone = ocp.solve(m, ocp.SteepestAscent(), ocp.SPSA(seed=7 + seed), max_simulations=8)
        assert runs["edited", seed].objective == alone.objective


def test_messages_name_an_option_as_the_caller_would_write_it(tmp_path, command):
    waterflood.write_example("five-spot", tmp_path)
    with pytest.raises(InputError, match=r"add overwrite=True$"):
        waterflood.write_example("five-spot", tmp_path)
    assert command("examples", "five-spot", tmp_path).err.endswith("add --overwrite\n")
