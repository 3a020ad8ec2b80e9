"""Runs each script of the course, and checks the point that it teaches."""

import ast
import importlib
import runpy
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pytest import approx

import ocp

COURSE = Path(__file__).parents[1] / "examples"
LESSONS = {}


def lesson(check):
    """`check` is named after its script, and is given the script's variables."""
    LESSONS[check.__name__] = check
    return check


@pytest.mark.slow
@pytest.mark.filterwarnings(
    "error::simulator.errors.InputWarning",
    "ignore:the reactive strategy does better",  # than the weak methods that some lessons show
)
@pytest.mark.parametrize("script", sorted(COURSE.glob("*.py")), ids=lambda script: script.stem)
def test_a_script_shows_what_it_teaches(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    variables = runpy.run_path(str(script), run_name="__main__")
    plt.close("all")
    LESSONS[script.stem[3:]](SimpleNamespace(**variables))
    assert [file.name for file in tmp_path.iterdir()] == [f"{script.stem}.png"]


def test_every_script_is_numbered_listed_and_checked():
    scripts, contents = sorted(COURSE.glob("*.py")), (COURSE / "README.md").read_text(encoding="utf-8")
    assert [script.stem for script in scripts] == [f"{n:02}_{name}" for n, name in enumerate(LESSONS, 1)]
    for script in scripts:
        assert f"({script.name})" in contents and "# Try next:" in script.read_text(encoding="utf-8")


@pytest.fixture
def notebooks(monkeypatch):
    pytest.importorskip("nbclient", reason="the extra `notebooks` is not installed")
    monkeypatch.syspath_prepend(COURSE.parent / "docs")
    return importlib.import_module("notebooks")


def test_a_notebook_has_the_code_of_its_script(notebooks):
    for script in COURSE.glob("*.py"):
        _, *cells, _ = (cell.source for cell in notebooks.notebook(script).cells if cell.cell_type == "code")
        statements = [ast.dump(statement) for cell in cells for statement in ast.parse(cell).body]
        assert statements == list(map(ast.dump, ast.parse(script.read_text(encoding="utf-8")).body[1:]))


@pytest.mark.slow
def test_a_notebook_runs_and_shows_its_figure_once(notebooks, tmp_path):
    path = notebooks.build(COURSE / "01_simulation.py", tmp_path)
    assert path.read_text(encoding="utf-8").count('"image/png"') == 1


@lesson
def simulation(s):
    assert s.breakthrough[30] < s.breakthrough[1] / 2 and s.recovery[30] < 0.7 * s.recovery[1]
    left = s.field.oil_in_place(s.run.state()) / s.field.oil_in_place()
    assert s.recovery[30] + left == approx(1, abs=1e-3)


@lesson
def adjoint(s):
    central = s.errors["central"]
    assert central.min() < 1e-6 and min(central[0], central[-1]) > 100 * central.min()
    assert (central[1:] / central[:-1]).max() > 10 * 10**2  # a kink: truncation grows by 100 at a step
    assert (np.sign(s.gradient.sum(axis=0)) == [1, -1, -1, 1]).all()  # choke the two wells in the channel


@lesson
def pyomo_model(s):
    ready_made = s.result.value(ocp.npv(s.m, ocp.Prices(126, 19, 6, discount_rate=0.1)))
    assert s.result.objective == approx(ready_made - 4000 * s.m.capacity.value)
    assert s.result.usable and s.result.objective > 1.2 * s.result.initial_objective
    assert s.result.controls.sum(axis=1).max() == approx(s.m.capacity.value, rel=1e-3)  # none bought in vain


@lesson
def shadow_prices(s):
    for (more, roomy), (less, tight) in pairwise(s.results.items()):
        secant = (roomy.objective - tight.objective) / (more - less)
        assert 0 < roomy.shadow_price(s.m.plant) < tight.shadow_price(s.m.plant)
        assert secant == approx((roomy.shadow_price(s.m.plant) + tight.shadow_price(s.m.plant)) / 2, rel=0.2)
        assert tight.summary["FWPR"].max() == approx(less, rel=1e-3)


@lesson
def transcriptions(s):
    single = s.results["single shooting"]
    for result in s.results.values():
        assert result.status == "converged" and result.objective == approx(single.objective, rel=1e-4)
        np.testing.assert_allclose(result.controls, single.controls, rtol=1e-2)


@lesson
def solvers(s):
    reached = s.comparison.table["objective"]
    assert reached["ipopt"] == approx(reached["sqp"], rel=2e-3)
    assert reached["sqp"] > reached["steepest-ascent"] > 1.05 * reached["sqp, finite-differences"]


@lesson
def bang_bang(s):
    assert s.at_a_bound > 0.95
    assert s.switched.objective - s.free.initial_objective > 0.95 * (
        s.free.objective - s.free.initial_objective
    )
    near, middle, far = (day.value for day in s.on_off.switch_day.values())
    assert near < middle < far


@lesson
def ensemble_gradients(s):
    stosag, enopt = s.quality["StoSAG"]["mean"], s.quality["EnOpt"]["mean"]
    assert stosag.is_monotonic_decreasing and stosag[32] < 20 and enopt[32] > 60
    gain = {name: result.objective - result.initial_objective for name, result in s.results.items()}
    assert gain["adjoint"] > gain["StoSAG"] > 0.85 * gain["adjoint"] > gain["EnOpt"]


@lesson
def risk(s):
    assert s.inside.mean().idxmax() == "mean"
    assert s.inside.apply(lambda values: values.nsmallest(3).mean()).idxmax() == "CVaR"
    assert s.outside.mean()["mean"] > s.outside.mean()["nominal"]


@lesson
def fronts(s):
    points = s.front.non_dominated
    assert len(points) == 6
    assert points["long_term"].is_monotonic_decreasing and points["short_term"].is_monotonic_increasing
    assert s.loss <= 0.003 and s.gain > 10 * s.loss


@lesson
def closed_loop(s):
    scores = s.result.scores
    to_win = scores["known_truth"] - scores["open_loop"]
    assert 0 < 0.7 * to_win < scores["closed_loop"] - scores["open_loop"] <= to_win


@lesson
def placement(s):
    assert s.result.status == "converged" and s.result.locations == {"INJ": (8, 8)}


@lesson
def all_together(s):
    assert len(s.front.non_dominated) >= 4 and len(s.front.realizations) == 4
    assert s.front.objective > s.front.initial_objective


@lesson
def own_solver(s):
    own, ipopt = (s.comparison.results[name, 0] for name in ("spectral-gradient", "ipopt"))
    assert own.usable and own.simulations <= 30
    assert own.objective - own.initial_objective > 0.97 * (ipopt.objective - ipopt.initial_objective)


@lesson
def bubble_point(s):
    dead, live = s.results.values()
    assert dead.objective < 1.01 * dead.initial_objective and dead.controls.median(axis=None) < 62
    assert live.objective > 1.08 * live.initial_objective and live.controls.median(axis=None) > 100
    pressure = live.summary["FPR"]
    assert abs(pressure.median() - 160) < 20 and live.initial.summary["FPR"].median() < 115
    assert pressure.iloc[-1] < pressure.iloc[-4] - 20  # the blowdown
    assert live.summary["FGOR"].max() < 0.5 * live.initial.summary["FGOR"].max()


@lesson
def coarse_model(s):
    assert abs(s.peaks["corrected"] - s.peaks["fine"]) < abs(s.peaks["coarse"] - s.peaks["fine"]) / 2
    assert s.both.objective > s.coarse_only.objective
    assert s.both.objective == approx(s.plain.objective, rel=2e-3)
    assert s.both.simulations < s.plain.simulations / 2


@lesson
def discretize_or_optimize(s):
    assert s.apart["euler"][0] / s.apart["euler"][-1] == approx(8, rel=0.3)
    assert (s.apart["esdirk"] < s.apart["euler"] / 10).all()
    discrete, continuous = (result.objective for result in s.results.values())
    assert discrete > continuous > 0.998 * discrete
