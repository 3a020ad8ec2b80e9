"""--eclipse, and the folder that it writes."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import waterflood

pytest.importorskip("resdata", reason="resdata is not installed; it has no wheels for Windows")
from resdata.resfile import ResdataFile
from resdata.summary import Summary


def assert_whole_and_like_the_table(case):
    table, summary = pd.read_csv("out/summary.csv"), Summary(f"out/eclipse/{case}")
    for name in ("FOPT", "FWIT", "WBHP:P1"):
        assert_allclose(summary.numpy_vector(name), table[name], rtol=1e-4)
    assert ResdataFile(f"out/eclipse/{case}.UNRST").report_steps == list(range(len(table) + 1))


@pytest.mark.parametrize("source", ["SMALL.DATA", "small.toml"])
def test_a_simulation_replaces_its_own_case_and_no_other_file(source, small_study, command):
    small_study()
    ran = command("simulate", source, "--out", "out", "--eclipse")
    assert ran.status == 0 and "SMALL.EGRID" in ran.out
    assert_whole_and_like_the_table("SMALL")
    Path("out/eclipse/HERS.EGRID").touch()
    assert command("simulate", source, "--out", "out", "--overwrite").status == 0
    assert [path.name for path in Path("out/eclipse").iterdir()] == ["HERS.EGRID"]


def test_an_optimum_comes_with_the_states_of_its_history(small_study, command):
    study = small_study("", ("periods = 2", "periods = 2\nstart = 4"))
    assert command("optimize", study, "--out", "out", "--eclipse").status == 0
    assert_whole_and_like_the_table("OPTIMIZED")
    assert "eclipse/OPTIMIZED.INIT" in waterflood.read_result("out")["files"]


def test_a_failure_to_write_them_spares_the_result(small_study, no_report, monkeypatch):
    monkeypatch.setattr("simulator.eclipse.case.init", lambda field: 1 / 0)
    with pytest.warns(RuntimeWarning, match="eclipse is left out"):
        findings = waterflood.optimize(small_study(), "out", eclipse=True)
    assert findings.usable and Path("out/report.html").exists() and not Path("out/eclipse").exists()
