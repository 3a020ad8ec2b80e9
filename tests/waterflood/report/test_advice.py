"""What the report tells her to do, its money, and its words."""

import re

import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import ocp
from simulator import with_water_cut_limit
from tests.models import five_spot, layered
from tests.ocp.waterfloods import INJECTION, problem
from tests.waterflood.report.runs import limited, read
from waterflood import Findings
from waterflood.cash import by_calendar
from waterflood.changes import changes_of
from waterflood.findings import percentiles
from waterflood.report.courses import courses_of
from waterflood.report.names import translator

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::simulator.errors.InputWarning")


def moved(m, kind, values):
    """The model with these values, and as it was. Periods begin every 120 days from 1 Jan 2025."""
    initial = ocp.evaluate(m)
    for key, own in values.items():
        for period, value in enumerate(own):
            m.component(kind)[key, period].set_value(value)
    return ocp.evaluate(m), initial


@pytest.mark.parametrize(
    ("rates", "text"),
    [
        ([50, 51, 50, 49, 50, 50], None),
        (
            [50, 50, 80, 80, 80, 80],
            "From 29 Aug 2025, raise the water rate to about 80 m3/day (initially 50).",
        ),
        (
            [31, 29, 0, 0, 70, 70],
            "From 1 Jan 2025, lower the water rate to about 30 m3/day (initially 50); "
            "from 29 Aug 2025, shut it in; from 26 Apr 2026, reopen it at about 70 m3/day.",
        ),
        (
            [90, 88, 92, 90, 50, 50],
            "From 1 Jan 2025, raise the water rate to about 90 m3/day (initially 50); "
            "from 26 Apr 2026, lower it to about 50 m3/day.",
        ),
    ],
)
def test_a_schedule_in_words(rates, text):
    courses = courses_of(*moved(problem(periods=6), "rate", {"INJ": rates}))
    assert [course.texts for course in courses] == [[text]] * bool(text)


def test_a_target_that_does_not_hold_its_well_is_no_advice():
    m = problem(periods=6, controls=[ocp.Bhp("INJ", (300, 500))])  # its rate holds it, far below these
    assert courses_of(*moved(m, "bhp", {"INJ": [480] * 6})) == []


def test_a_well_gets_no_orders_once_an_economic_limit_has_closed_it():
    m = problem(with_water_cut_limit(five_spot(), 0.3), 6, [ocp.Bhp("P1", (150, 250))])
    point, initial = moved(m, "bhp", {"P1": [160] * 5 + [240]})
    closed = point.summary["WBHP:P1"] == 0
    assert closed.iloc[-5:].all() and not closed.iloc[1]
    ((text,),) = (course.texts for course in courses_of(point, initial))
    day = pd.Timestamp(2025, 1, 1) + pd.Timedelta(days=point.summary["DAYS"][closed].iloc[0])
    assert "raise" not in text and text.endswith(
        f"An economic limit closes the well by {day.day} {day:%b %Y}."
    )


def test_valves_are_told_by_interval():
    m = problem(layered(), 6, [ocp.Valve("P1")])
    (course,) = courses_of(*moved(m, "valve", {("P1", 2): [1, 1, 1, 0, 0, 0]}))
    assert course.texts == ["Interval 2: from 27 Dec 2025, close the valve."] and not course.more


def test_changes_are_listed_by_date_once_each():
    point, _ = moved(problem(periods=6), "rate", {"INJ": [30, 30, 0, 0, 0, 70]})
    table = changes_of(point)
    assert table["value"].tolist() == [30, 0, 70] and table["before"].tolist()[1:] == [30, 0]
    assert table["date"].tolist() == point.periods["start_date"][[0, 2, 5]].tolist()


def test_the_page_opens_with_the_advice_unless_the_result_is_in_doubt():
    result = ocp.solve(problem(), "sqp")
    gains = ocp.gain_by_well(result)
    findings = Findings(result, simpler=ocp.simplify(result), gain_by_well=gains)
    text, gain = read(findings).text, result.objective - result.initial_objective
    assert text.index(f"raises the NPV by ${gain:,.0f}") < text.index("Converged")
    assert f"Worth ${round(gains['gain']['INJ'], -3):,.0f}" in text and "A simpler schedule, in round" in text
    assert f"would differ by about {100 * result.time_step_error:.2f}" in text
    unmoved = Findings(ocp.solve(problem(), "sqp", max_simulations=1), {"own": result})
    assert "did not improve" in read(unmoved).text and "Your own schedule does better" in read(unmoved).text
    findings.objections = ["Flow failed"]
    text = read(findings).text
    assert text.index("does not confirm") < text.index("What to do")


def test_a_conversion_is_told_with_its_date_and_cost():
    event = ocp.Conversion("P1", "2025-08-29", 5000, rate=20, bhp_limit=300)
    shown = read(Findings(ocp.solve(problem(events=[event]), "sqp", max_simulations=3)))
    assert "Convert P1 to an injector on 29 Aug 2025, at a cost of $5,000." in shown.text
    late = ocp.Prices({"2025-01-01": 100, "2025-08-29": 1}, 20, 10, economic_life=True)
    never = read(Findings(ocp.solve(problem(events=[event], prices=late), "sqp", max_simulations=3)))
    assert "Do not convert P1 to an injector: the field stops first." in never.text
    assert shown.row("Opening and converting")[1] == "\N{MINUS SIGN}5,000"


def test_no_name_from_inside_the_model_shows():
    m = problem(periods=2, start=2, controls=[INJECTION, ocp.Bhp("P*", (185, 199))])
    for quantity, most in {"FWPR": 14, "FWIR": 60, "WWCT:P*": 0.9, "FWPT": 1e5}.items():
        ocp.limit(m, quantity, max=most)
    ocp.limit_change(m, 45, "INJ")
    result = ocp.solve(m, "sqp", max_simulations=12)
    said = "Flow breaks the limit WWCT_P_max[P1, 3] by 2 %; FWIR_max[4] misses its limit; P2:bhp is idle"
    text = read(Findings(result, warnings=[said])).text
    assert not re.search(r"[A-Za-z]_[A-Za-z]|\w:[a-z]|\[\d|\b[FW][A-Z]{3}\b", text.replace("max_step", ""))
    assert "Total produced water of the field, history included" in text
    assert translator(result)(said) == (
        "Flow breaks the limit on the water cut of P* (P1, 26 Apr 2026) by 2 %; "
        "the injection rate of the field (26 Apr 2026) misses its limit; "
        "the bottom-hole pressure of P2 is idle"
    )


def test_money_is_in_its_own_currency_and_its_parts_add_up():
    costs = {"fixed_cost": 4e5, "royalty": 0.1, "tax": 0.3, "currency": "NOK", "economic_life": True}
    prices = ocp.Prices({"2025-01-01": 100, "2026-01-01": 40}, 20, 10, 0.1, **costs)
    result = ocp.solve(problem(prices=prices), "sqp", max_simulations=6)
    shown, end = read(Findings(result)), result.economic_limit
    assert "$" not in shown.text and "100 NOK per m3, then 40 NOK from 1 Jan 2026" in shown.text
    assert f"Stop the field on {end.day} {end:%b %Y}" in shown.text
    last = result.simulate()  # from which the maps are drawn
    assert last["oil_volume"].sum() == approx(result.summary["FOPT"].iloc[-1], rel=1e-4)
    names = ["Oil revenue", "Royalty", "Produced water", "Injected water", "Fixed costs", "Tax", "Net cash"]
    *parts, net = (
        float(shown.row(name)[1].replace(",", "").replace("\N{MINUS SIGN}", "-")) for name in names
    )
    assert sum(parts) == approx(net, abs=4) and shown.row("Discounted")[1] == f"{result.objective:,.0f}"


def test_a_report_step_is_shared_out_over_the_calendar():
    prices = ocp.Prices(100, fixed_cost=365.25)
    table = by_calendar(limited().result, prices)
    assert table["fixed_cost"][["2025 Q1", "2025 Q2", "2026 Q4"]].tolist() == approx([90, 91, 82])
    assert table["revenue"].sum() == approx(100 * limited().result.summary["FOPT"].iloc[-1])


def test_an_objective_without_prices_has_no_cash_flow():
    m = ocp.model(layered(), 2, [ocp.Rate("I1", (0, 80))])
    m.oil = pyo.Objective(expr=ocp.quantity(m, "FOPT"), sense=pyo.maximize, doc="FOPT")
    shown = read(Findings(ocp.solve(m, "sqp", max_simulations=3)))
    assert "raises the total oil by" in shown.text and "Cash flow" not in shown.headings


def test_p90_is_the_low_case_and_follows_the_weights():
    found = percentiles(pd.Series([30.0, 10.0, 20.0]), pd.Series([0.2, 0.2, 0.6]))
    assert found == approx({"p90": 10, "p50": 20, "p10": 30})
