from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock

import ocp
from simulator.errors import InputError
from simulator.reservoir.schedule import Limit, WellStatus
from simulator.running.simulation import simulate
from tests.models import five_spot, layered
from tests.ocp.waterfloods import INJECTION, PRICES, problem, small


def with_history(field, steps):
    return replace(field, schedule=replace(field.schedule, history_steps=steps))


def test_the_model_is_a_pyomo_model_with_a_grey_box():
    m = problem()
    assert isinstance(m, pyo.ConcreteModel)
    assert m.reservoir.ctype is ExternalGreyBoxBlock
    assert list(m.reservoir.inputs.values()) == list(m.rate.values())
    assert (list(m.injectors), list(m.producers)) == (["INJ"], ["P1", "P2", "P3", "P4"])
    assert ("INJ", 0) not in m.oil_rate and ("P1", 0) not in m.injection_rate


@pytest.mark.parametrize(
    ("periods", "expected"),
    [(None, [0, 1, 2, 3, 4, 5]), (4, [0, 1, 1, 2, 3, 3]), ([0, 1, 5], [0, 1, 1, 1, 1, 2])],
)
def test_periods_group_report_steps(periods, expected):
    m = problem(periods=periods)
    assert [m.period[k] for k in m.steps] == expected


def test_initial_values_are_the_decks_moved_inside_the_bounds():
    controls = [ocp.Rate("I1", (0, 40)), ocp.Bhp("P*", (160, 200)), ocp.Rate("I2", (0, 9), initial=[1, 2])]
    m = ocp.model(layered(), 2, controls)
    assert [m.rate["I1", 0].value, m.bhp["P1", 1].value, m.bhp["P2", 0].value] == [40, 190, 160]
    assert [m.rate["I2", p].value for p in m.periods] == [1, 2]


def test_a_rate_is_of_what_the_deck_controls_the_well_by():
    field = layered()
    field.schedule.target[:, 3], field.schedule.limits[:, 3, Limit.OIL] = Limit.OIL, 20
    m = ocp.model(field, 1, [ocp.Rate("*", (0, 99))])
    assert [column.kind for column in m.greybox.plant.columns] == ["water", "water", "liquid", "oil"]
    assert ocp.model(field, 1, [ocp.Rate("P2", (0, 99), of="water")]).greybox.plant.columns[0].kind == "water"


def test_valves_and_rates_by_interval():
    m = ocp.model(layered(), 2, [ocp.Valve("P1"), ocp.Rate("I1", (0, 60), per_interval=True)])
    m.rate["I1_2", 1].fix(7)
    m.valve["P1", 1, 1].fix(0)
    found = ocp.evaluate(m)
    assert list(found.controls) == ["P1:valve1", "P1:valve2", "I1_1:rate", "I1_2:rate"]
    assert found.summary["WWIR:I1_2"].iloc[-1] == pytest.approx(7, rel=1e-4)
    assert (found.field.schedule.multiplier[-1] == 0).sum() == 2  # the two layers of that interval
    both = found.summary[["WWIR:I1_1", "WWIR:I1_2"]].iloc[-1].sum()
    assert found.value(ocp.quantity(m, "WWIR:I1")) == pytest.approx(both)


def test_optimization_starts_after_the_history_and_totals_count_it():
    field = with_history(small(), 2)
    m = problem(field, periods=2, prices=ocp.Prices(1))
    assert (list(m.history), list(m.steps)) == ([0, 1], [2, 3, 4, 5])
    found, oil = ocp.evaluate(m), simulate(field)["oil_volume"]
    assert found.objective == pytest.approx(oil[2:].sum(), rel=2e-3)
    assert found.value(ocp.quantity(m, "FOPT")) == pytest.approx(oil.sum(), rel=2e-3)
    assert len(found.summary) == 6


def test_a_start_by_date_or_from_a_state():
    field = small()
    m = problem(field, periods=2, start=(field.start + timedelta(days=240)).date())
    assert m.steps.first() == 2
    past = ocp.evaluate(problem(field)).simulate()
    resumed = problem(field, periods=2, start=2, state=past.state(1))
    assert ocp.evaluate(resumed).objective == pytest.approx(ocp.evaluate(m).objective, rel=1e-3)


def test_npv_discounts_each_steps_volumes_from_its_end():
    found = ocp.evaluate(problem())
    table = found.summary
    cash = np.diff(100 * table["FOPT"] - 20 * table["FWPT"] - 10 * table["FWIT"], prepend=0)
    assert found.objective == pytest.approx((cash / 1.1 ** (table["DAYS"] / 365.25)).sum(), rel=1e-12)


def test_prices_by_step():
    found = ocp.evaluate(problem(prices=ocp.Prices([0, 0, 0, 0, 0, 3.0])))
    assert found.objective == pytest.approx(3 * found.summary["FOPT"].diff().iloc[-1])
    with pytest.raises(InputError, match="not for step 2"):
        problem(prices=ocp.Prices([1, 2]))


def test_a_model_without_controls_evaluates_the_deck():
    result = ocp.solve(problem(controls=()))
    assert (result.status, result.simulations, result.controls.empty) == ("converged", 1, True)
    assert result.objective == pytest.approx(ocp.evaluate(problem()).objective)


def shut_producer():
    field = small()
    field.schedule.status[:, 1] = WellStatus.SHUT
    return field


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: ocp.Rate("INJ", (5, 1)), "min 5 is above max 1"),
        (lambda: ocp.Rate("INJ", (0, np.nan)), "its max must be"),
        (lambda: ocp.Rate("INJ", (-1, 1)), "its min must be zero or more"),
        (lambda: ocp.Rate("INJ", (0, None)), "both a min and a max"),
        (lambda: ocp.Rate("INJ", 5), "a pair"),
        (lambda: ocp.Rate("INJ", (0, 1), initial=2), "not between"),
        (lambda: ocp.Rate("INJ", (0, 1), of="steam"), "not 'steam'"),
        (lambda: ocp.Prices(-1), "oil_price must be zero or more"),
        (lambda: ocp.Prices(np.nan), "oil_price"),
        (lambda: problem(controls=[ocp.Rate("INJX", (0, 1))]), "did you mean INJ"),
        (lambda: problem(controls=[ocp.Rate("INJ", (0, 1), of="oil")]), "is an injector"),
        (lambda: problem(controls=[ocp.Rate("INJ", (0, [1, 2]))]), "2 values, for 3 periods"),
        (lambda: problem(controls=[INJECTION, INJECTION]), "twice"),
        (lambda: problem(controls=[ocp.Valve("P1", intervals=[3])]), r"intervals \[1\]"),
        (lambda: problem(controls=["INJ"]), "a control is"),
        (lambda: problem(shut_producer(), controls=[ocp.Bhp("P1", (1, 2))]), "never opens P1"),
        (lambda: problem(periods=7), "from 1 to 6"),
        (lambda: problem(periods=[1, 2]), "must rise from 0"),
        (lambda: problem(start=date(2024, 2, 1)), "runs from 2025-01-01"),
        (lambda: problem(with_history(small(), 6)), "whole schedule is history"),
        (lambda: problem("EGG.DATA"), "read_deck"),
        (lambda: problem([small(), five_spot(n=5, steps=4)]), "realization 2 has other report steps"),
        (lambda: problem(risk="cvr"), "did you mean 'cvar'"),
        (lambda: ocp.npv(pyo.ConcreteModel(), PRICES), "made by ocp.model"),
    ],
)
def test_bad_input_is_named(build, words):
    with pytest.raises(InputError, match=words):
        build()


def test_the_statement_shows_what_is_free_and_active():
    m = problem(controls=[INJECTION, ocp.Bhp("P*", (190, 190))])
    ocp.limit(m, "FWPR", max=10)
    ocp.limit_change(m, 5, "INJ").deactivate()
    m.rate["INJ", 0].fix()
    text = ocp.statement(m)
    for words in ("maximize    npv", "INJ: rate in [0, 100] m3/day, 2 periods", "bhp, fixed", "25 cells"):
        assert words in text
    assert "2 free variables; 6 constraints, of which 6 on responses" in text
    assert "rate_change" not in text
