"""Every warning reaches the terminal, result.json and the report."""

import warnings
from dataclasses import replace
from html import escape
from pathlib import Path

import pytest

import ocp
import waterflood
from simulator import InputWarning, SimulationError
from simulator.running.simulation import Simulator
from waterflood.report.summary import for_notebook
from waterflood.warned import keeping_warnings

OF_READING = ("GCONPROD", "1000 % a year")


@pytest.fixture
def doubtful(small_study, monkeypatch):
    """A study of which both the deck and the tables warn. Its page is only the top, which draws nothing."""
    study = small_study("", ("0.1", "10"), ("[model]", "[model]\nignore_unsupported = true"))
    schedule = Path("SCHEDULE.INC")
    schedule.write_text("GCONPROD\n 'FIELD' 'ORAT' 100 /\n/\n" + schedule.read_text())
    monkeypatch.setattr(
        "waterflood.output.writing._report_files", lambda found: {"report.html": for_notebook(found).encode()}
    )
    return study


def assert_kept(folder, *parts):
    texts, page = waterflood.read_result(folder)["warnings"], Path(folder, "report.html").read_text("utf-8")
    assert all(sum(part in text for text in texts) == 1 for part in parts), texts
    assert all(escape(text) in page for text in texts)


@pytest.mark.parametrize("verb", ["optimize", "compare"])
@pytest.mark.parametrize("fails", [False, True])
def test_the_command_keeps_them_whatever_the_status(command, doubtful, monkeypatch, verb, fails):
    def run(*given, **named):
        warnings.warn("a <doubt> on the way", InputWarning, stacklevel=1)
        if fails:
            raise SimulationError("no convergence")
        return original(*given, **named)

    original = Simulator.run
    monkeypatch.setattr(Simulator, "run", run)
    ended = command(verb, doubtful, "--out", "out", "--max-simulations", 2)
    assert ended.status == fails
    assert [(ended.out + ended.err).count(part) for part in (*OF_READING, "<doubt>")] == [1, 1, 1]
    assert_kept("out", *OF_READING, "<doubt>")


@pytest.mark.filterwarnings("ignore")
def test_a_script_keeps_those_that_came_earlier_and_those_that_it_hides(doubtful):
    study = waterflood.load_study(doubtful)
    result = ocp.solve(study.model, max_simulations=1)
    findings = waterflood.optimize(study, "first", max_simulations=1)
    assert_kept("first", *OF_READING)
    assert all(part in repr(findings) for part in OF_READING)
    waterflood.write_results(replace(result, warnings=["of the solve"]), "second")
    assert_kept("second", "GCONPROD", "of the solve")


def test_the_callers_filters_still_decide_what_is_shown():
    texts = []
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", "hidden")
        warnings.filterwarnings("error", "fatal")
        with keeping_warnings(texts), keeping_warnings(inner := []):
            for text in ("hidden", "shown", "shown"):
                warnings.warn(text, InputWarning, stacklevel=1)
            warnings.warn("old", DeprecationWarning, stacklevel=1)
            with pytest.raises(InputWarning):
                warnings.warn("fatal", InputWarning, stacklevel=1)
    assert texts == inner == ["hidden", "shown", "fatal"]
    assert [str(each.message) for each in shown] == ["shown", "old"]
