"""Cash flow in its parts, against sums made by hand from the summary."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import ocp
from simulator import InputError
from tests.models import five_spot, layered

FIELD = five_spot(5)
PLAIN = ocp.Prices(100, 20, 10, 0.1, "end")
FULL = replace(
    PLAIN,
    oil_price={"2025-01-01": 300, date(2026, 1, 1): 150},
    fixed_cost=1e5,
    well_cost=2e4,
    royalty=0.125,
    tax=0.3,
    currency="EUR",
)


def problem(prices, field=FIELD, controls=None, periods="yearly", **options):
    m = ocp.model(field, periods, controls or [ocp.Rate("INJ", (0, 100))], **options)
    m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)
    return m


def by_step(summary):
    return np.diff(summary[["DAYS", "FOPT", "FWPT", "FWIT"]], axis=0, prepend=0).T


def test_the_parts_add_up_to_the_npv():
    point = ocp.evaluate(problem(FULL, controls=[ocp.Rate("P1", (0, 50), [20, 0])]))
    (days, oil, water, injected), ends = by_step(point.summary), point.summary["DAYS"].to_numpy()
    revenue, wells = np.where(ends <= 365, 300, 150) * oil, np.where(ends <= 365, 5, 4)
    net = 0.7 * (0.875 * revenue - 20 * water - 10 * injected - (1e5 + 2e4 * wells) * days / 365.25)
    table = point.cash_flow()
    assert table["revenue"].to_numpy() == approx(revenue) and table["net"].to_numpy() == approx(net, rel=1e-5)
    assert point.objective == approx(net @ 1.1 ** -(ends / 365.25), rel=1e-5)
    assert (
        table["discounted"].sum() == approx(point.objective, rel=1e-12) and table.attrs["currency"] == "EUR"
    )
    assert table["revenue"].sum() - table.loc[:, "royalty":"tax"].sum().sum() == approx(table["net"].sum())


def test_a_price_that_changes_inside_a_step_is_averaged_over_its_days():
    series = pd.Series([100, np.nan, 400], pd.to_datetime(["2020-01-01", "2025-01-05", "2025-01-31"]))
    point = ocp.evaluate(problem(ocp.Prices(series), periods=1))
    assert (point.cash_flow()["revenue"] / by_step(point.summary)[1]).tolist() == approx([300] + [400] * 7)


def test_a_well_that_was_split_pays_once():
    m = problem(replace(PLAIN, well_cost=365.25), layered(), [ocp.Rate("P2", (0, 50), per_interval=True)], 1)
    assert ocp.evaluate(m).cash_flow()["well_cost"].iloc[0] == approx(4 * 120, rel=1e-5)


def test_the_field_stops_where_its_cumulative_cash_flow_is_greatest():
    # It loses money in the second quarter, and that is worth sitting out.
    costs = {"2025-01-01": 1e5, "2025-04-01": 1.45e6, "2025-06-30": 1e5}
    going_on = replace(PLAIN, fixed_cost=costs)
    fields = [FIELD, five_spot(5, seed=3)]
    whole, point = (
        ocp.evaluate(problem(replace(going_on, economic_life=own), fields)) for own in (False, True)
    )
    each = [whole.cash_flow(realization=r)["discounted"].cumsum() for r in range(2)]
    assert each[0][1] < each[0][0] and 1 < (last := each[0].idxmax()) < len(each[0]) - 1
    assert point.distribution().tolist() == approx([own.max() for own in each])
    assert point.cash_flow()["discounted"].sum() == approx(point.objective)
    assert point.economic_limit == min(whole.summary["DATE"][own.idxmax()] for own in each)
    summary = point.trajectory().summary
    assert summary["FOPT"].iloc[-1] == approx(whole.trajectory().summary["FOPT"][last])
    assert point.field.schedule.is_open.any(axis=1).tolist() == [k <= last for k in range(len(summary))]
    assert whole.economic_limit is None


def test_the_gradient_holds_with_well_costs_and_an_economic_life():
    m = problem(replace(FULL, fixed_cost=4e5, economic_life=True), periods="quarterly")
    assert ocp.evaluate(m).economic_limit is not None and ocp.check_gradient(m, 2).passed


def test_the_reactive_strategy_closes_a_well_once_it_loses_money():
    prices = replace(FULL, oil_price={"2025-01-01": 300, "2026-01-01": 60}, fixed_cost=0)
    m = problem(prices, controls=[ocp.Rate("P*", (0, 50), 10)], periods="monthly")
    passive, closed = ocp.evaluate(m).summary, ocp.reactive(m, prices).summary
    price = 0.875 * np.where(passive["DAYS"] <= 365, 300, 60)
    first_losses = []
    for well in ("P1", "P2", "P3", "P4"):
        margin = price * closed[f"WOPR:{well}"] - 20 * closed[f"WWPR:{well}"] - 2e4 / 365.25
        flows = closed[f"WLPR:{well}"] > 0
        assert margin[flows].iloc[:-1].min() > -5  # dollars a day
        first_losses.append(price * passive[f"WOPR:{well}"] - 20 * passive[f"WWPR:{well}"] < 2e4 / 365.25)
    first = np.any(first_losses, axis=0).argmax()
    assert first > 0 and closed["FLPR"][first - 1] == approx(40) and closed["FLPR"][first + 1] < 31


def test_a_result_keeps_the_prices_that_it_had():
    m = ocp.model(FIELD, 1)
    m.oil = pyo.Param(initialize=100, mutable=True)
    m.npv = pyo.Objective(expr=ocp.npv(m, prices := ocp.Prices({"2025": m.oil})), sense=pyo.maximize)
    point, m.oil = ocp.evaluate(m), 200
    assert point.cash_flow(prices)["net"].sum() == approx(2 * point.cash_flow()["net"].sum())
    assert point.cash_flow()["net"].sum() == approx(point.objective)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"oil_price": {"2026-01-01": 5}}, "give it a value from 2025-01-01"),
        ({"oil_price": {"2025-01-01": 5, date(2025, 1, 1): 6}}, "two values"),
        ({"oil_price": {"soon": 5}}, "must be a date"),
        ({"well_cost": {"2025": -5}}, "zero or more"),
        ({"royalty": 12.5}, "as 0.125"),
        ({"discount_rate": {"2025": 0.1}}, "one number"),
    ],
)
def test_bad_prices_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        problem(replace(PLAIN, **changes))


def test_a_least_total_is_refused_beside_an_economic_life():
    prices, m = replace(PLAIN, economic_life=True), ocp.model(FIELD)
    with pytest.raises(InputError, match="after the economic life"):
        ocp.limit(problem(prices), "FOPT", min=100)
    ocp.limit(m, "FOE", min=0.1)
    with pytest.raises(InputError, match="after the economic life"):
        ocp.npv(m, prices)
