from itertools import combinations

import numpy as np
import pytest

import ocp
from formulations import Elimination, place_wells
from formulations.placement.elimination import _Relaxation
from formulations.placement.search import Problem
from simulator.errors import InputError
from simulator.modelling.well_editing import remove_wells
from tests.formulations.placement.problems import builder, everywhere, heads, npv
from tests.models import five_spot, layered
from waterflood.examples import four_producers


def small(seed=0):
    return five_spot(n=5, steps=4, seed=seed)


def test_the_relaxed_problem_has_the_right_gradient():
    method = Elimination(wells="I*", total_rate=80, max_bhp=400, drilling_cost=1e4, step=2)
    problem = Problem(builder([ocp.Bhp("P1", (150, 195))], limits={"FWPR": 40}), layered(steps=4), method)
    relaxation = _Relaxation(method, problem)
    shares = dict.fromkeys(relaxation.candidates, 1.0)
    m = relaxation._model(shares, ocp.evaluate(problem.model(problem.start)), 0.1)
    assert ocp.check_gradient(m).passed
    assert ocp.evaluate(m).summary["FWIR"].to_numpy() == pytest.approx(80)


@pytest.mark.parametrize("seed", range(3))
def test_dear_wells_leave_one_about_as_good_as_any(seed):
    field = small(seed)
    result = place_wells(builder(), field, Elimination(wells="INJ", drilling_cost=5e5))
    values = everywhere(field, "INJ")
    (at,) = result.locations.values()
    assert result.status == "converged" and "INJ" not in result.field.well_names
    assert result.objective == pytest.approx(values[at] - 5e5, rel=1e-6)
    assert values[at] > 0.99 * max(values.values())


def test_cheap_wells_leave_several_and_each_is_charged_in_full():
    field = remove_wells(layered(steps=3), "I*")
    method = Elimination(
        total_rate=80, drilling_cost=2000, min_spacing=60, region=[1, 5, 1, 5], layers=(2, 4), max_bhp=215
    )
    result = place_wells(builder(), field, method)
    assert len(result.locations) > 1
    assert result.objective == pytest.approx(npv(result.field) - 2000 * len(result.locations), rel=1e-9)
    assert result.path.groupby("layout")["rate"].sum().to_numpy() == pytest.approx(80)
    assert heads(result.field) == heads(field) | result.locations
    assert all(len(well.connections) == 3 for well in result.field.wells if well.name in result.locations)
    assert (
        min(30 * np.hypot(*np.subtract(a, b)) for a, b in combinations(heads(result.field).values(), 2)) >= 60
    )
    assert result.initial_objective == pytest.approx(npv(field), rel=1e-9)


@pytest.mark.slow
def test_it_alternates_with_controls_on_an_ensemble():
    ensemble, method = ocp.Ensemble([small(1), small(2)]), Elimination(wells="INJ", drilling_cost=2e5)
    alone = place_wells(builder(), ensemble, method)
    both = place_wells(builder([ocp.Bhp("P*", (150, 220))]), ensemble, method, ocp.Sqp(tolerance=1e-3))
    assert both.status == "converged" and both.objective > alone.objective
    each = [npv(both.trajectory(r).field) - 2e5 * len(both.locations) for r in range(2)]
    assert both.objective == pytest.approx(np.mean(each), rel=1e-9)


@pytest.mark.slow
def test_a_limit_on_a_producer_is_kept():
    method = Elimination(wells="INJ", drilling_cost=2e4)
    most = 0.7 * place_wells(builder(), small(), method).summary["WWPT:P1"].iloc[-1]
    build = builder([ocp.Bhp("P*", (150, 220))], limits={"WWPT:P1": most})
    result = place_wells(build, small(), method, ocp.Sqp(tolerance=1e-3))
    assert result.usable and result.summary["WWPT:P1"].iloc[-1] <= most * 1.0001


@pytest.mark.parametrize("budget", [2, 3, 6])
def test_a_spent_budget_still_charges_every_well(budget):
    result = place_wells(
        builder(), small(), Elimination(wells="INJ", drilling_cost=1e4), max_simulations=budget
    )
    assert result.status == "budget" and result.simulations <= budget
    assert result.objective == pytest.approx(npv(result.field) - 1e4 * len(result.locations), rel=1e-9)


def test_a_short_budget_is_enough_to_drop_dear_wells():
    result = place_wells(builder(), small(), Elimination(wells="INJ", drilling_cost=5e5), max_simulations=9)
    assert len(result.locations) == 1


def test_a_budget_that_places_nothing_is_a_failure():
    result = place_wells(builder(), small(), Elimination(wells="INJ", drilling_cost=1e4), max_simulations=1)
    assert not result.usable and "no wells were placed" in result.message


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"drilling_cost": 0}, "needs a drilling_cost"),
        ({"total_rate": None}, "needs a total_rate"),
        ({"total_rate": -1}, "total_rate must be a positive number"),
        ({"wells": "P1"}, "P1 produces"),
        ({"region": [1, 1, 1, 1]}, "no column of the region"),
        ({"layers": (1, 2)}, "the last layer"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        place_wells(builder(), small(), Elimination(**{"total_rate": 50, "drilling_cost": 1e4} | options))


def test_too_many_candidates_are_refused():
    with pytest.raises(InputError, match="raise step"):
        place_wells(builder(), five_spot(n=75), Elimination(wells="INJ", drilling_cost=1e4))


@pytest.mark.slow
def test_wangs_homogeneous_case_leaves_the_centre():
    method = Elimination(total_rate=10_000, drilling_cost=200_000)
    result = place_wells(builder(prices=ocp.Prices(15, 4.5, 0, 0.1)), four_producers.field(), method)
    assert result.locations == {"NEW1": (8, 8)} and result.iterations < 71
    # Far more wells vanish than there are iterations to lose them one at a time.
    assert int(result.history["label"].str.extract(r"(\d+) candidates")[0].dropna().unique()[1]) < 100
