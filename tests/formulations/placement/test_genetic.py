"""Genetic placement, against exhaustive searches and the simulator alone."""

import numpy as np
import pytest
from pytest import approx

import ocp
import simulator as sim
from formulations import Genetic, place_wells
from formulations.placement.sites import columns_of
from tests.formulations.placement.problems import builder, everywhere, npv
from tests.models import five_spot, layered, live_oil

SMALL = {"population": 6, "generations": 2}


def off_centre(seed=0):
    return sim.move_well(five_spot(n=5, steps=4, seed=seed), "INJ", (2, 1))


def redrilled(field, result):
    for name, bore in result.bores.items():
        field = sim.move_well(field, name, path=bore["path"], laterals=bore["laterals"])
    return field


def test_it_finds_the_best_column():
    values = everywhere(off_centre(), "INJ")
    result = place_wells(builder(), off_centre(), Genetic(wells="INJ", vertical=True, **SMALL))
    assert result.locations["INJ"] == max(values, key=values.get) and result.status == "converged"
    assert result.objective == approx(max(values.values()), rel=1e-5) and result.simulations <= len(values)


def test_a_budget_that_ends_the_breeding_is_the_status_even_if_the_climb_is_finished():
    method = Genetic(wells="INJ", vertical=True)
    result = place_wells(builder(), five_spot(n=5, steps=4), method, max_simulations=24)
    assert result.status == "budget" and result.simulations < 24
    assert result.message.startswith("the budget ended the breeding in generation 1; no step")


def test_the_bores_that_are_reported_keep_the_limits_and_are_worth_the_objective():
    field, costs = layered(steps=3), {"drilling_cost": 1e4, "length_cost": 20.0, "lateral_cost": 500.0}
    limits = {"max_length": 70.0, "max_laterals": 2, "region": [2, 6, 1, 5], "min_spacing": 40.0}
    result = place_wells(
        builder(), field, Genetic(wells="P*", **costs, **limits, **SMALL), max_simulations=20
    )
    new, bores = redrilled(field, result), result.bores.values()
    branches = [np.array(own) for bore in bores for own in (bore["path"], *bore["laterals"])]
    lengths = [np.linalg.norm(own[1] - own[0]) for own in branches]
    assert max(lengths) <= 70 and len(lengths) > 2 and result.simulations <= 20
    assert result.objective == approx(npv(new) - 2e4 - 20 * sum(lengths) - 500 * (len(lengths) - 2), rel=1e-5)
    assert result.initial_objective == approx(npv(field) - 2e4 - 20 * 32, rel=1e-5)
    for name in ("P1", "P2"):
        own = np.array(columns_of(new, name))
        others = np.array([c for other in new.well_names if other != name for c in columns_of(new, other)])
        assert own[:, 0].min() >= 2 and 30 * np.linalg.norm(own[:, None] - others, axis=2).min() >= 40


@pytest.mark.slow
def test_a_dear_hole_stays_short_and_a_cheap_one_grows():
    field = sim.with_rock(off_centre(), 5.0)  # so tight that the injector is held by its pressure
    lengths = [
        place_wells(
            builder(),
            field,
            Genetic(wells="INJ", length_cost=cost, max_length=100, **SMALL),
            max_simulations=25,
        ).bores.get("INJ", {"length": 5})["length"]
        for cost in (1e5, 1.0)
    ]
    assert lengths[0] == approx(5) and lengths[1] > 40


def test_a_deck_outside_the_region_is_no_answer():
    field, method = five_spot(n=5, steps=4), Genetic(wells="INJ", region=[1, 2, 1, 1], **SMALL)
    result = place_wells(builder(), field, method)
    assert result.locations == {"INJ": (2, 1)} and result.objective < result.initial_objective
    assert "could not stay" in result.notes[0]
    dry = place_wells(builder(prices=ocp.Prices(300)), field, method)  # so that no well is ever shut
    assert "reactive strategy does better" in dry.warnings[0] and "It shuts nothing" in dry.warnings[0]
    assert place_wells(builder(), field, method, max_simulations=1).status == "failed"


@pytest.mark.slow
def test_a_resumed_run_repeats_itself_and_leaves_numpys_generator_alone(tmp_path):
    def run(budget, resume):
        with ocp.Session(budget, workers=1, journal=tmp_path / "journal", resume=resume) as session:
            method = Genetic(wells="INJ", max_laterals=1, seed=3, **SMALL)
            return place_wells(builder(), off_centre(), method, session=session), session.replayed

    state = np.random.get_state()[1].copy()  # noqa: NPY002
    (first, _), (again, replayed) = run(16, False), run(16, True)
    assert (again.bores, again.objective) == (first.bores, first.objective) and replayed == first.simulations
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


@pytest.mark.slow
def test_controls_are_optimized_for_the_best_within_a_limit():
    build = builder([ocp.Rate("INJ", (0, 100))], limits={"FWPR": 20})
    result = place_wells(build, off_centre(), Genetic(wells="INJ", **SMALL), ocp.Sqp(), max_simulations=90)
    alone = ocp.solve(build(off_centre()), ocp.Sqp(), max_simulations=30)
    assert result.feasible and result.objective > alone.objective and result.simulations <= 90
    assert sim.simulate(result.field)["water_rate"].sum(axis=1).max() <= 20.01


@pytest.mark.slow
def test_the_coarse_model_screens_and_the_fine_one_decides():
    field = sim.move_well(five_spot(n=30, steps=4), "INJ", (3, 3))
    result = place_wells(builder(), field, Genetic(wells="INJ", coarse=True, **SMALL), max_simulations=10)
    assert result.coarse_simulations > 2 * result.simulations and result.objective > 1.2 * npv(field)
    assert result.objective == approx(ocp.evaluate(builder()(redrilled(field, result))).objective, rel=1e-5)


@pytest.mark.slow
def test_an_ensemble_with_gas():
    fields = [live_oil("gas", steps=3, seed=seed) for seed in range(2)]
    result = place_wells(builder(), fields, Genetic(wells="P2", **SMALL), max_simulations=24)
    again = ocp.evaluate(builder()([redrilled(field, result) for field in fields]))
    assert (
        result.objective == approx(again.objective, rel=1e-5) and result.objective > result.initial_objective
    )


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"wells": None}, "say which wells"),
        ({"population": 10**9}, "at most 1,000"),
        ({"population": 2}, "at least 4"),
        ({"max_laterals": 50}, "at most 8"),
        ({"length_cost": -1}, "non-negative"),
        ({"coarse": "yes"}, "true or false"),
        ({"max_length": 1.0}, "no layout was found"),
        ({"min_spacing": 1e4}, "no column"),
    ],
)
def test_bad_options_are_refused(options, complaint):
    with pytest.raises(sim.InputError, match=complaint):
        place_wells(builder(), off_centre(), Genetic(**{"wells": "INJ"} | options))
