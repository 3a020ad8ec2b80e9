"""Openings and conversions, against fields that are built with them, and against trying every date."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import formulations
import ocp
import simulator as sim
from simulator import InputError
from tests.models import WHOLE_STEPS, five_spot

PRICES = ocp.Prices(100, 20, 10, 0.1, "within")
BASE = five_spot(5, steps=4)  # of 180 days, from 2025-01-01


def with_new_well(start):
    return sim.add_wells(BASE, [sim.Producer("NEW", (5, 3), bhp=190, start=start)])


def builder(field, *controls, periods="yearly", prices=PRICES):
    def build(events):
        m = ocp.model(field, periods, controls, events=events, numerics=WHOLE_STEPS)
        m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)
        return m

    return build


@pytest.mark.parametrize(("step", "on"), [(1, "2025-06-30"), (3, "2026-06-25")])
def test_an_opening_is_as_if_the_deck_had_it_and_costs_its_price_then(step, on):
    moved = ocp.evaluate(builder(with_new_well(2), periods=1)([ocp.Opening("NEW", on, 5000)]))
    stated = ocp.evaluate(builder(with_new_well(step), periods=1)([]))
    assert moved.summary.equals(stated.summary)
    assert moved.cash_flow()["capital_cost"].tolist() == [5000 * (k == step) for k in range(4)]
    assert stated.objective - moved.objective == approx(
        5000 * 1.1 ** -((step + 0.5) * 180 / 365.25), rel=1e-3
    )


def test_a_conversion_gives_each_role_its_control_on_any_date_and_in_other_realizations():
    controls = ocp.Bhp("P*", (180, 199), 185), ocp.Rate("P1", (0, 40), role="injector")
    for on, days in (("2025-01-01", 720), ("2026-03-01", 296), ("never", 0)):
        m = builder(BASE, *controls)([ocp.Conversion("P1", on, rate=20, bhp_limit=400)])
        ocp.limit(m, "WWIR:P1", max=30)
        point = ocp.evaluate(m, on=five_spot(5, steps=4, seed=1))
        assert point.summary["WWIT:P1"].iloc[-1] == approx(20 * days)
        assert {"P1:bhp", "P1_injector:rate"} < set(point.controls)
        assert point.summary["WBHP:P1"].iloc[0] == approx(185) or days == 720


def test_the_decks_own_conversion_moves_both_ways():
    deck = ocp.evaluate(builder(BASE)([ocp.Conversion("P1", "2026-01-01", rate=20, bhp_limit=400)])).field
    for on, days in (("2025-07-01", 539), ("2026-07-01", 174), ("never", 0)):
        summary = ocp.evaluate(builder(deck)([ocp.Conversion("P1", on)])).summary
        assert summary["WWIT:P1"].iloc[-1] == approx(20 * days)
        assert (summary["WBHP:P1"][summary["WWIR:P1"] == 0] == 190).all()


def test_the_search_finds_the_date_that_trying_all_of_them_does():
    build = builder(BASE)
    event = ocp.Conversion("P1", cost=2000, rate=5, bhp_limit=400)
    result = formulations.time_wells(build, [event])
    m = build([event])
    dates = [m.period_start[0], *(m.date[k] for k in m.steps)][:-1]
    values = [ocp.evaluate(build([replace(event, on=on, earliest=dates[0])])).objective for on in dates]
    assert 0 < np.argmax(values) < len(dates) - 1 and result.dates == {"P1": dates[np.argmax(values)]}
    assert result.objective == approx(max(values)) and result.objective > result.initial_objective
    assert result.simulations < 0.7 * len(dates) and result.trials["objective"].max() == result.objective


def test_a_well_that_does_not_pay_is_left_out_unless_it_must_be_drilled():
    build, event = builder(with_new_well(1), ocp.Rate("INJ", (0, 100))), ocp.Opening("NEW", cost=1e7)
    assert formulations.time_wells(build, [event], "sqp").dates == {"NEW": None}
    bound = replace(event, latest="2026-02-01", optional=False)
    assert formulations.time_wells(build, [bound], "sqp").dates == {"NEW": datetime(2026, 2, 1)}


def test_a_spent_budget_leaves_the_best_so_far():
    build = builder(with_new_well(1), ocp.Rate("INJ", (0, 100)))
    result = formulations.time_wells(build, [ocp.Opening("NEW", cost=1e7)], max_simulations=4)
    assert (
        result.status == "budget" and result.simulations == 4 and result.objective > result.initial_objective
    )


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        (lambda: [ocp.Opening("NEWW")], "did you mean NEW"),
        (lambda: [ocp.Opening("NEW", "2040-01-01")], "must lie in the time that is optimized"),
        (lambda: [ocp.Opening("NEW", earliest="2026", latest="2025")], "in that order"),
        (lambda: [ocp.Conversion("P1")], "give its rate and its bhp_limit"),
        (lambda: [ocp.Conversion("INJ")], "injects already"),
        (lambda: [ocp.Opening("NEW"), ocp.Conversion("NEW")], "two events"),
    ],
)
def test_an_error_names_the_way_out(events, cause):
    with pytest.raises(InputError, match=cause):
        builder(with_new_well(1))(events())
