"""Limits hold when they are meant to, and nothing that was stated is dropped."""

import itertools
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest

import ocp
import simulator as sim
from simulator import InputError, InputWarning
from tests.models import layered
from tests.ocp.waterfloods import PRICES, problem, small
from tests.simulator.deck.decks import CONTROLS, read


@pytest.mark.parametrize(("quantity", "least"), [("WBHP:P*", 150), ("WLPR:P*", 0.5)])
def test_a_well_that_an_economic_limit_shuts_is_not_limited(quantity, least):
    m = problem(sim.with_water_cut_limit(small(), 0.2))
    ocp.limit(m, quantity, min=least)
    point = ocp.evaluate(m)
    summary, table = point.summary, point.constraints
    values = np.array([summary[f"{quantity[:4]}:{well}"][k] for well, k in table["index"]])
    assert (values == 0).any() and point.max_violation == 0
    assert table["value"].to_numpy() == pytest.approx(np.where(values > 0, values, np.nan), nan_ok=True)
    ocp.limit(m, quantity, min=400)
    assert ocp.evaluate(m).max_violation == pytest.approx(1 - values[values > 0].min() / 400)


def test_the_reactive_strategy_keeps_a_lowest_pressure():
    m = problem()
    ocp.limit(m, "WBHP:P*", min=150, max=200)
    reactive = ocp.reactive(m, PRICES, water_cut=0.2)
    assert (reactive.trajectory()["bhp"] == 0).any() and reactive.max_violation == 0


def test_a_looser_limit_says_that_it_has_no_effect():
    m = problem()
    ocp.limit(m, "WWCT:P*", max=0.8)
    ocp.limit_change(m, 5)
    with pytest.warns(InputWarning, match=r"0.9 in WWCT_P1_max .* m.WWCT_P_max.deactivate"):
        ocp.limit(m, "WWCT:P1", max=0.9)
    with pytest.warns(InputWarning, match="rate_change"):
        ocp.limit_change(m, 10)
    with warnings.catch_warnings(action="error"):
        ocp.limit(m, "WWCT:P*", max=0.9, risk="worst-case")
        m.WWCT_P_max.deactivate()
        ocp.limit(m, "WWCT:P*", max=0.85)
        ocp.limit(m, "WWCT:P2", max=0.5)


def test_the_first_change_is_measured_from_what_the_wells_did():
    before = sim.simulate(small()).summary["WLPT:P1"].diff()[2] / 120
    controls = [ocp.Rate("INJ", (0, 100), 62), ocp.Rate("P1", (0, 100), 30), ocp.Bhp("P2", (150, 200), 185)]
    m = problem(periods=1, controls=controls, start=3)
    ocp.limit_change(m, 10, kind="rate")
    ocp.limit_change(m, 10, kind="bhp")
    table = ocp.evaluate(m).constraints
    assert table["value"].tolist() == pytest.approx([12, 30 - before, -5], rel=1e-3)
    assert not len(ocp.limit_change(m, 1, kind="bhp", from_history=False))


def test_the_first_change_follows_the_history_unless_the_bounds_forbid_it(tmp_path):
    history = "WCONINJH\n 'I*' WATER OPEN 80 /\n/\nWCONHIST\n 'P*' OPEN LRAT 30 5 /\n/\nTSTEP\n 2*10 /\n"
    field = read(tmp_path, schedule=history + CONTROLS + "TSTEP\n 2*10 /\n")
    m = ocp.model(field, 2, [ocp.Rate("I*", (0, 100), 95), ocp.Rate("P*", (50, 90), 55, of="liquid")])
    with pytest.warns(InputWarning, match="ends the history at 35"):
        limit = ocp.limit_change(m, 10)
    first = {name[0]: pyo.value(row.body) for (name, period), row in limit.items() if period == 0}
    assert first == {"I": 15, "P": 5}


def test_intervals_can_share_one_valve():
    field = sim.build_field(
        layered((4, 3, 3)).grid,
        [sim.Injector("I", (1, 1), rate=30), sim.Producer("P", (4, 3), bhp=190, intervals="layers")],
        days=[60, 60],
        initial=sim.Uniform(200),
    )
    shared, each = (
        problem(field, 1, [ocp.Valve("P", initial=0.3, intervals=[1, 3], per_interval=own)])
        for own in (False, True)
    )
    assert list(ocp.evaluate(shared).controls) == ["P:valve"]
    assert ocp.evaluate(shared).objective == ocp.evaluate(each).objective
    one, two = ocp.nlp(shared), ocp.nlp(each)
    assert one.gradient(one.start).sum() == pytest.approx(two.gradient(two.start).sum())


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: problem(prices=ocp.Prices([100] * 7)), "7 values, and the field 6 report steps"),
        (lambda: ocp.Prices(range(10**12)), "one for each report step"),
        (lambda: ocp.Rate("INJ", (0, range(10**12))), "one for each period"),
        (lambda: problem(periods=10**12), "from 1 to 6"),
        (lambda: problem(periods=range(10**12)), "from 0 to 5"),
        (lambda: problem(controls=[ocp.Valve("P1", intervals=range(10**12))]), "intervals"),
        (lambda: ocp.Ensemble([small()] * 10**5), "at most 10,000"),
        (lambda: ocp.Ensemble(itertools.repeat(sim.FlowSimulator)), "at most 10,000"),
        (lambda: ocp.Ensemble.from_arrays(small(), range(1, 10**12)), "at most 10,000"),
        (lambda: ocp.model(sim.select_steps(small(), [0] * 300_000)), "fewer report steps"),
    ],
)
def test_too_many_are_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
