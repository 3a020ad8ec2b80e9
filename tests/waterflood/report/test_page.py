"""What report.html says, read back from its text."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest

import ocp
import waterflood
from ocp.results.evaluation import Evaluation
from simulator.deck.export import write_deck
from simulator.errors import SimulationError
from simulator.running.opm_flow import Flow, FlowSimulator
from tests.ocp.waterfloods import Watched, problem, raising, small
from tests.waterflood.report.runs import (
    NAMES,
    TITLE,
    NoFigures,
    Page,
    awkward,
    limited,
    limited_model,
    read,
    robust,
)
from waterflood import Findings
from waterflood.report import report_files
from waterflood.report.markup import Html
from waterflood.report.page import page
from waterflood.report.prices import limit_tables
from waterflood.report.words import amount, percent

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "error::UserWarning", "ignore::simulator.errors.InputWarning"
)


@cache
def files():
    return report_files(limited())


def dollars(text):
    return float(re.search(r"\$([\d,.]+)", text)[1].replace(",", ""))


def test_the_page_has_every_part_and_the_value_of_each_strategy():
    shown = Page(files()["report.html"])
    assert shown.headings == [
        "What to do",
        "Result",
        "Controls",
        "Field rates",
        "Wells",
        "Cash flow",
        "Limits and what they cost",
        "Rock and oil left",
        "Where the injected water goes",
        "Convergence",
        "Basis",
    ]
    assert [tag for tag, _ in shown.tags].count("svg") == 7
    assert "Converged." in shown.text and "initial breaks a limit" in shown.text
    for name, strategy in limited().strategies.items():
        oil = strategy.summary["FOPT"].iloc[-1]
        assert shown.row(name.capitalize())[1:3] == [f"{strategy.objective:,.0f}", f"{oil:,.0f}"]
    assert files()["controls.png"].startswith(b"\x89PNG")


def test_the_page_needs_no_other_file():
    tags = Page(files()["report.html"]).tags
    links = [value for _, each in tags for key, value in each.items() if key.endswith(("href", "src"))]
    assert links and all(link.startswith(("#", "data:")) for link in links)
    names = [each["id"] for _, each in tags if "id" in each]
    assert len(names) == len(set(names))
    assert {link[1:] for link in links if link[0] == "#"} <= set(names)


def test_a_shadow_price_is_what_easing_the_limit_brings():
    row = Page(limit_tables(limited().result)).row("Water rate of the field")
    assert row[1] == "at most 14 m3/day" and row[2].startswith("yes") and row[3].startswith("+$")
    gain = limited(14.05).result.objective - limited().result.objective
    assert dollars(row[3]) == pytest.approx(gain / 0.05, rel=0.05)


def test_easing_a_lower_bound_is_a_gain_too():
    loose, tight = (
        ocp.solve(problem(periods=1, controls=[ocp.Rate("INJ", (low, 120), 110)]), "sqp") for low in (99, 100)
    )
    row = Page(limit_tables(tight)).row("Water rate of injectors")
    assert row[1] == "at least 100 m3/day" and row[3].startswith("+$")
    assert dollars(row[3]) == pytest.approx(loose.objective - tight.objective, rel=0.05)


def test_titles_names_and_notes_stay_text():
    shown = Page(report_files(awkward())["report.html"])
    assert not {"script", "i", "u", "img"} & {tag for tag, _ in shown.tags}
    for text in (
        TITLE,
        "<img src=x>",
        "<u>$a^$",
        "<b>",
        f"{NAMES['INJ']}, injector",
        f"{NAMES['P2']}, producer",
    ):
        assert text in shown.text


@pytest.mark.parametrize(
    ("error", "said"),
    [
        (None, "Stopped at its budget"),
        (KeyboardInterrupt(), "Interrupted before"),
        (OSError("<disk>"), "Failed before"),
    ],
)
def test_a_search_that_was_cut_short_is_not_called_converged(error, said):
    watched = Watched(small(), raising(error, 3) if error else None)
    shown = read(Findings(ocp.solve(problem(watched), "sqp", max_simulations=3)))
    assert said in shown.text and "Converged" not in shown.text
    assert shown.row("Best so far" if error else "Optimized")
    assert "no maps and no flow graph" in shown.text and len(watched.runs) == 3


def test_an_infeasible_schedule_claims_no_gain():
    m = limited_model()
    ocp.limit(m, "FOPT", min=1e6)
    shown = Page(report_files(Findings(ocp.solve(m, "sqp", max_simulations=4)))["report.html"])
    assert "Infeasible: no schedule was found" in shown.text and "Against" not in shown.text
    assert "ptimized" not in shown.text
    assert shown.row("Closest")[-1].startswith("missed by")
    assert shown.row("Total oil of the field")[2].startswith("missed, by")


def test_a_run_without_a_point_says_why_and_shows_no_numbers():
    result = ocp.solve(problem(Watched(small(), raising(SimulationError("no luck"), 1))), "sqp")
    written = report_files(Findings(result))
    assert list(written) == ["report.html"]
    for shown in map(Page, (written["report.html"], Findings(result)._repr_html_())):
        assert "Failed: there is no result" in shown.text and "no luck" in shown.text and not shown.rows


def test_the_report_simulates_twice_at_most(monkeypatch):
    calls, real = [], Evaluation.simulate
    monkeypatch.setattr(Evaluation, "simulate", lambda self, r: calls.append(r) or real(self, r))
    unmoved = ocp.solve(problem(), "sqp", max_simulations=1)
    stopped = replace(limited().result, status=ocp.solvers.outcome.Status.INTERRUPTED)
    for findings, expected in [(robust(), 2), (Findings(unmoved), 1), (Findings(stopped), 0)]:
        calls.clear()
        findings._repr_html_()
        read(findings)
        assert len(calls) == expected


def test_an_ensemble_is_reported_with_those_held_out():
    findings = robust()
    written = report_files(findings)
    shown, held = Page(written["report.html"]), findings.held_out["optimized"].distribution()
    assert "Expected NPV, optimized" in shown.text and "distribution.png" in written
    figures = held.mean(), *np.quantile(held, [0.1, 0.5, 0.9], method="hazen"), held.min(), held.max()
    assert shown.row("NPV, $")[1:5] == ["Mean", "P90", "P50", "P10"] and "P90 is the low case" in shown.text
    assert shown.row("Optimized, held out")[1:7] == [f"{figure:,.0f}" for figure in figures]


def test_volumes_leave_out_the_history_and_a_minimum_is_explained():
    m = problem(periods=2, start=2)
    m.npv.deactivate()
    m.water = pyo.Objective(expr=ocp.quantity(m, "FWPT"), doc="FWPT")
    result = ocp.solve(m, "sqp", max_simulations=3)
    shown, injected = read(Findings(result)), result.initial.summary["FWIT"]
    assert shown.rows[0][1:3] == ["Total produced water, m3", "NPV, $"] and "lower is better" in shown.text
    assert shown.row("Initial")[-1] == f"{injected.iloc[-1] - injected.iloc[1]:,.0f}"


def test_a_figure_that_fails_spares_the_rest():
    findings = replace(limited(), figures={"Mine": lambda: 1 / 0})

    class Drawing(NoFigures):
        def show(self, draw, description, picture=""):
            return draw() if description == "Mine" else Html()

    with pytest.warns(RuntimeWarning, match="'Mine' is left out"):
        shown = Page(page(findings, Drawing()))
    assert "ZeroDivisionError" in shown.text and shown.row("Optimized") and "Basis" in shown.headings


def test_numbers_in_words():
    assert amount(28_377_366, "$", brief=True) == "$28.38 million"
    assert amount(-399.8, "$", signed=True) == "\N{MINUS SIGN}$400"
    assert amount(2_304_000, "€", rough=True) == "€2.3 million" and amount(1234, "NOK") == "1,234 NOK"
    assert amount(0.85, "fraction") == "0.85"
    assert percent(-1e-9, signed=True).startswith("0.00")
    assert amount(float("nan"), "$") == "\N{EN DASH}"


@pytest.mark.slow
def test_compare_writes_its_table_and_its_picture(small_study, tmp_path):
    findings = waterflood.compare(small_study(), "out", ["ipopt", "sqp"])
    shown = Page((tmp_path / "out/report.html").read_bytes())
    for name, row in findings.comparison.table.iterrows():
        assert shown.row(name)[1] == f"{row['objective']:,.0f}"
    assert "$126 per m3" in shown.text and (tmp_path / "out/comparison.png").exists()


@pytest.mark.slow
def test_a_replay_in_flow_is_reported(small_study, tmp_path, flow):
    findings = waterflood.optimize(small_study(), "out", verify=True)
    row = Page((tmp_path / "out/report.html").read_bytes()).row("NPV")
    assert row[2] == f"{findings.entries['verification']['NPV']['flow']:,.0f}"


@pytest.mark.slow
def test_flow_as_a_black_box_is_not_run_again(flow, tmp_path, monkeypatch):
    deck = write_deck(small(), tmp_path)
    result = ocp.solve(problem(FlowSimulator(deck), periods=1), "sqp", ocp.SPSA(), max_simulations=1)
    monkeypatch.delattr(Flow, "run")
    shown = Page(report_files(Findings(result))["report.html"])
    assert "no maps and no flow graph" in shown.text and "cell" not in shown.text
    assert shown.row("Optimized")[1] == f"{result.objective:,.0f}"
