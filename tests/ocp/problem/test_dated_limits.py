"""Bounds, initial values, limits and schedules that go by date."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import ocp
from simulator import InputError, InputWarning
from tests.models import five_spot

FIELD = five_spot(5)  # to 2026-12-22
PRICES = ocp.Prices(300, 20, 10, 0.1, "within")


def problem(*controls, periods="quarterly", **options):
    m = ocp.model(FIELD, periods, controls or [ocp.Rate("INJ", (0, 100))], **options)
    m.npv = pyo.Objective(expr=ocp.npv(m, PRICES), sense=pyo.maximize)
    return m


def table(dates, **columns):
    return pd.DataFrame({name.replace("_", ":"): own for name, own in columns.items()}, pd.to_datetime(dates))


def test_bounds_by_date_hold_in_their_periods_and_clip_the_start():
    m = problem(ocp.Rate("INJ", (0, {"2020-01-01": 80, "2026-01-01": 30})))
    assert [v.ub for v in m.rate.values()] == [80] * 4 + [30] * 4
    assert [v.value for v in m.rate.values()] == [50] * 4 + [30] * 4


def test_a_change_inside_a_period_gives_the_tightest_bound_and_the_mean_start():
    control = ocp.Rate("INJ", (0, {"2025": 90, "2026-03-01": 70}), {"2025-03-15": 10, "2026": 60})
    with pytest.warns(InputWarning) as said:
        m = problem(control, periods="yearly")
    assert [v.ub for v in m.rate.values()] == [90, 70]
    assert [v.value for v in m.rate.values()] == approx([0.2 * 50 + 0.8 * 10, 60])
    assert "max changes on 2026-03-01" in str(said[0].message) and "mean" in str(said[1].message)


def test_a_table_gives_each_well_its_own_and_leaves_the_others_to_the_deck():
    own = table(["2025-01-01", "2026-01-01"], P1_bhp=[185, 195], p2_BHP=[np.nan, 170])
    with pytest.warns(InputWarning, match="such as 170 of P2:bhp on 2026-01-01"):
        m = problem(ocp.Bhp("P*", (180, 199), own), periods="yearly")
    assert ocp.evaluate(m).controls.to_numpy().tolist() == [[185, 190, 190, 190], [195, 180, 190, 190]]


def test_the_controls_of_a_result_start_another_model_and_evaluate_to_the_same():
    result = ocp.solve(m := problem(), max_simulations=4, load=False)
    assert ocp.evaluate(problem(ocp.Rate("INJ", (0, 100), result.controls))).objective == result.objective
    assert ocp.evaluate(m, controls=result.controls).objective == result.objective


def test_another_schedule_need_keep_neither_the_bounds_nor_the_periods():
    m = problem(periods=1, report_dates=["2025-02-01", "2025-03-01"])
    cap = ocp.limit(m, "FWIR", max=100, on="responses")
    own = ocp.evaluate(m, controls=table(["2025-02-01", "2025-03-01"], INJ_rate=[120, 0]))
    assert own.summary["FWIT"].iloc[-1] == approx(31 * 50 + 28 * 120)
    assert own.controls["INJ:rate"].tolist() == [50, 120, 0] and own.periods["end_day"].tolist() == [
        31,
        59,
        720,
    ]
    assert own.max_violation == approx(0.2) and cap.active and not m.rate["INJ", 0].fixed


@pytest.mark.parametrize("on", ["controls", "responses"])
def test_a_limit_holds_between_its_dates_and_nowhere_else(on):
    m = problem()
    ocp.limit(m, "FWIR", max={"2025-04-01": 40, "2025-07-01": np.inf, "2025-10-01": 20}, until="2026", on=on)
    rates = ocp.solve(m, "sqp", max_simulations=25).controls["INJ:rate"]
    assert rates[[1, 3]].tolist() == approx([40, 20], rel=1e-3) and rates[0] > 50 and rates[2] > 40


def test_a_total_counts_between_its_dates():
    m = problem()
    limit = ocp.limit(m, "FWIT", max=1e4, since="2025-07-01", until="2026-01-01")
    point = ocp.evaluate(m)
    assert point.value(limit) == approx(50 * 184)
    assert point.value(ocp.quantity(m, "FWIT", "2025-04-01")) == approx(50 * 90)


def test_a_rate_control_may_replace_the_decks_pressure_limit():
    m = problem(ocp.Rate("P*", (0, 100), 100, bhp_limit=170), start="2026-01-01")
    bhp = ocp.evaluate(m, on=five_spot(5, seed=2)).summary.set_index("DATE")["WBHP:P1"]
    assert bhp[:"2026-01-01"].to_numpy() == approx(190) and bhp.iloc[-1] == approx(170)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: problem(ocp.Rate("INJ", (0, {"2026": 5}))), "give it a value from 2025-01-01"),
        (lambda: problem(ocp.Rate("INJ", ({"2025": 0, "2026": 9}, 5))), "from 2026-01-01, min 9 is above"),
        (lambda: problem(ocp.Rate("INJ", (0, 9), table(["2025"], I_rate=[1]))), "head one INJ:rate"),
        (lambda: problem(ocp.Rate("INJ", (0, table(["2025"], x=[1])))), "head one INJ:rate:max"),
        (lambda: problem(ocp.Rate("*", (0, 9), bhp_limit=100)), "make two controls"),
        (lambda: ocp.limit(problem(), "FWPR", max=5, since="2040"), "holds at no time"),
        (lambda: ocp.limit(problem(), "FWPR", max=5, since="2026", until="2025"), "exchange"),
        (lambda: ocp.limit(problem(), "FWPT", max={"2025": 5}), "one limit for each span"),
        (lambda: ocp.limit(problem(), "FWPT", max=5, until="2025-05-05"), "report_dates"),
        (lambda: ocp.evaluate(problem(), controls=table(["2025"], x=[1])), "the controls are INJ:rate"),
    ],
)
def test_an_error_names_the_way_out(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


@pytest.mark.parametrize(
    ("name", "state"),
    [
        ("oil_price", lambda dated: ocp.npv(problem(), ocp.Prices(dated))),
        ("its max", lambda dated: problem(ocp.Rate("INJ", (0, dated)))),
        ("the max of FWPR", lambda dated: ocp.limit(problem(), "FWPR", max=dated)),
    ],
)
def test_a_value_from_the_end_of_the_run_on_is_said_to_have_no_effect(name, state, recwarn):
    state({"2025": 80, "2026-10-01": 70})
    assert not recwarn
    with pytest.warns(InputWarning, match=f"{name} from 2026-12-22 on has no effect, .* ends on 2026-12-22"):
        state({"2025": 80, "2026-12-22": 70, "2030": 60})
