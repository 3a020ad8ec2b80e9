"""A simpler schedule is simpler, is worth what it says, and keeps the limits."""

from itertools import combinations, pairwise

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import ocp
from ocp.analysis.plateaus import best_cuts, round_step, rounded
from simulator import InputError
from tests.models import five_spot
from tests.ocp.waterfloods import INJECTION, ensemble, problem

PRODUCERS = ocp.Bhp("P*", (180, 199))


def changes(point):
    return int((point.controls.diff().abs() > 1e-6).sum().sum())


def again(point):
    """Simulated anew, from the table alone."""
    m = point.model.clone()
    for name, values in point.controls.items():
        well, kind = name.split(":")
        for period, value in values.items():
            m.component(kind)[well, period].set_value(value)
    return ocp.evaluate(m)


@pytest.mark.parametrize("seed", range(5))
def test_the_cuts_are_the_best_of_all(seed):
    random = np.random.default_rng(seed)
    values, weights, lower = random.random((7, 2)), random.random(7) + 0.1, np.zeros((7, 2))
    lower[4:, 0] = 2.0 * (seed % 2)  # no stretch may then span this date

    def cost(stretches):
        if seed % 2 and any(3 in each and 4 in each for each in stretches):
            return np.inf
        spreads = (values[s] - np.average(values[s], axis=0, weights=weights[s]) for s in stretches)
        return sum(0.1 + weights[s] @ (d**2).sum(axis=1) for s, d in zip(stretches, spreads, strict=True))

    cuts = (inner for count in range(7) for inner in combinations(range(1, 7), count))
    least = min(cost([range(*pair) for pair in pairwise([0, *inner, 7])]) for inner in cuts)
    assert cost(best_cuts(values, weights, lower, lower + 1, 0.1)) == approx(least)


def test_round_numbers():
    assert [round_step(most) for most in (0.3, 1, 7, 49, 1000)] == [0.2, 1, 5, 20, 1000]
    assert rounded(0.31, 0.1, 0, 1, []) == 0.3
    assert rounded(78, 5, 0.2, 79.5, []) == 79.5 and rounded(63, 5, 0, 99, [62.5]) == 62.5


@pytest.mark.parametrize("limit", ["none", "water", "change", "ensemble"])
def test_it_has_fewer_changes_and_round_numbers_within_the_limits(limit):
    source = ensemble(2) if limit == "ensemble" else five_spot(5, 12)
    m = problem(source, periods=None, controls=(INJECTION, PRODUCERS))
    if limit == "water":
        ocp.limit(m, "FWPR", max=14)
    if limit == "change":
        ocp.limit_change(m, 13, "INJ")
    result, session = ocp.solve(m, "sqp", max_simulations=25), ocp.Session(1)
    assert limit in ("none", "ensemble") or result.constraints["binding"].any()
    simple = ocp.simplify(result, session=session)
    checked = again(simple)
    assert checked.objective == approx(simple.objective, rel=0.005) and simple.max_violation <= 1e-4
    assert simple.objective >= 0.99 * result.objective and changes(simple) <= 0.7 * changes(result)
    assert all(value == float(f"{value:.4g}") for value in simple.controls.to_numpy().ravel())
    assert session.simulations == 0


def test_a_fixed_sum_holds_although_it_is_not_round():
    m = problem(five_spot(5, 8), None, [ocp.Rate("P*", (0, 30), 12, of="liquid")])
    m.total = pyo.Constraint(m.periods, rule=lambda m, p: sum(m.rate[w, p] for w in m.producers) == 47.123)
    result = ocp.solve(m, "sqp", max_simulations=15)
    simple = ocp.simplify(result, loss=0.01)
    assert simple.controls.sum(axis=1).tolist() == approx([47.123] * 8) and changes(simple) < changes(result)


def test_it_spends_no_more_than_it_may_and_offers_nothing_rather_than_too_little():
    result = ocp.solve(problem(ensemble(2), controls=(INJECTION, PRODUCERS)), "sqp", max_simulations=30)
    for most in (1, 2, 5):
        session = ocp.Session()
        simple = ocp.simplify(result, max_simulations=most, session=session)
        assert session.other_simulations <= most and (simple is None) == (most == 1)
    m = problem()
    ocp.limit(m, "FOPT", min=1e9)
    with pytest.raises(InputError, match="breaks a limit"):
        ocp.simplify(ocp.solve(m, "sqp", max_simulations=2))
