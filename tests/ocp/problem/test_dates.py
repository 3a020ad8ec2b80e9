"""Calendar periods, and a schedule that is split, cut off or continued."""

from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pytest
from pytest import approx

import ocp
import simulator as sim
from simulator import InputError, InputWarning
from simulator.reservoir.schedule import Limit
from tests.models import five_spot

FIELD = five_spot(5)  # 8 steps of 90 days from 2025-01-01, to 2026-12-22
INJECTION = [ocp.Rate("INJ", (0, 100))]


def starts(m):
    return [f"{m.period_start[p]:%Y-%m-%d}" for p in m.periods]


def test_periods_follow_the_calendar_and_keep_the_decks_report_dates():
    m = ocp.model(FIELD, "quarterly", INJECTION, start=date(2025, 2, 15))
    assert starts(m)[:3] == ["2025-02-15", "2025-04-01", "2025-07-01"] and len(m.periods) == 8
    assert set(FIELD.schedule.edges) <= set(m.greybox.days) and m.date[m.steps.last()] == datetime(
        2026, 12, 22
    )
    assert len(ocp.model(FIELD, "monthly", INJECTION).periods) == 24
    assert starts(ocp.model(FIELD, ["yearly", date(2025, 3, 3)])) == [
        "2025-01-01",
        "2025-03-03",
        "2026-01-01",
    ]


def test_steps_and_counts_mean_the_steps_before_they_are_split():
    for periods in (2, [0, 4]):
        m = ocp.model(FIELD, periods, report_dates=["2025-01-10", "2025-01-20", "2040-01-01"])
        assert starts(m) == ["2025-01-01", "2025-12-27"] and len(m.steps) == 10


def test_an_end_cuts_off_or_continues_the_last_controls():
    for end, days in (("2025-08-01", 212), ("2030-01-01", 1826)):
        m = ocp.model(FIELD, "yearly", INJECTION, end=end)
        last = ocp.evaluate(m).summary.iloc[-1]
        assert last["DATE"] == datetime.fromisoformat(end) and last["FWIT"] == approx(50 * days)


def test_other_realizations_get_the_same_steps():
    other = five_spot(5, seed=1)
    m, own = (ocp.model(field, "yearly", INJECTION, end="2028-01-01") for field in (FIELD, other))
    assert ocp.evaluate(m, on=other).summary["FOPT"].tolist() == ocp.evaluate(own).summary["FOPT"].tolist()
    with pytest.raises(InputError, match="other report steps"):
        ocp.evaluate(m, on=five_spot(5, steps=7))


def test_a_history_goes_on_at_its_last_liquid_rate(tmp_path):
    s = FIELD.schedule
    target, limits, observed = s.target.copy(), s.limits.copy(), s.observed.copy()
    observed[:, 0], observed[:, 1:] = (0, 50), (4, 8)
    target[:, 1:], limits[:, 1:, Limit.BHP] = Limit.RESERVOIR, 1.01325
    past = replace(
        FIELD, schedule=replace(s, target=target, limits=limits, observed=observed, history_steps=8)
    )
    with pytest.raises(InputError, match="give a later end"):
        ocp.model(past)
    with pytest.warns(InputWarning, match="P1, P2, P3, P4 may flow at any pressure"):
        point = ocp.evaluate(ocp.model(past, "yearly", end="2028-01-01"))
    assert point.summary["WLPR:P1"].iloc[8:].to_numpy() == approx(12)
    again = sim.read_deck(sim.write_deck(point.field, tmp_path))
    assert again.schedule.history_steps == 8 and np.array_equal(
        again.schedule.limits, point.field.schedule.limits
    )


@pytest.mark.slow
def test_flow_as_the_simulator_takes_the_new_steps(tmp_path, flow):
    deck, options = sim.write_deck(FIELD, tmp_path), {"periods": "yearly", "end": "2028-01-01"}
    controls = [ocp.Rate("INJ", (0, 100), [20, 60, 30])]
    ours, theirs = (
        ocp.evaluate(ocp.model(field, controls=controls, **options)).summary
        for field in (FIELD, sim.FlowSimulator(deck))
    )
    assert theirs["DAYS"].tolist() == ours["DAYS"].tolist()
    assert theirs["FWIT"].iloc[-1] == approx(365 * 110, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"periods": "montly"}, "did you mean 'monthly'"),
        ({"periods": ["2031-01-01"]}, "move the end"),
        ({"periods": ["2025-13-01"]}, "must be a date"),
        ({"periods": 30}, "would split them"),
        ({"start": "2031-01-01"}, "a later end continues it"),
        ({"end": "2020-01-01"}, "after the deck's start, 2025-01-01"),
        ({"end": "9999-01-01"}, "at most 500 years"),
    ],
)
def test_an_error_names_the_way_out(options, cause):
    with pytest.raises(InputError, match=cause):
        ocp.model(FIELD, **options)
