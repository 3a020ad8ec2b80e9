import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

import ocp
from ocp.problem.ensembles import find_files
from simulator.deck.export import write_deck
from simulator.errors import InputError, SimulationError
from tests.models import layered, permeability
from tests.ocp.waterfloods import PRICES, Watched, ensemble, problem, raising, small


def test_each_realization_has_the_value_that_it_has_alone():
    found = ocp.evaluate(problem(ensemble(weights=[1, 1, 2], names="abc")))
    alone = [ocp.evaluate(problem(small(seed))) for seed in range(3)]
    assert found.distribution().to_dict() == pytest.approx(
        {n: e.objective for n, e in zip("abc", alone, strict=True)}
    )
    assert found.objective == pytest.approx(np.average([e.objective for e in alone], weights=[1, 1, 2]))
    oil = np.average([e.summary["FOPT"] for e in alone], axis=0, weights=[1, 1, 2])
    assert found.summary["FOPT"].to_numpy() == pytest.approx(oil)


def test_each_objective_is_best_by_its_own_measure():
    m = problem(ensemble())
    m.safe = pyo.Objective(expr=m.npv.expr, sense=pyo.maximize)
    m.risk[m.safe] = ocp.WorstCase()
    m.safe.deactivate()
    bold = ocp.solve(m, "sqp")
    m.npv.deactivate()
    m.safe.activate()
    safe = ocp.solve(m, "sqp")
    assert safe.objective == safe.distribution().min() == safe.history["best"].iloc[-1]
    assert safe.objectives["safe"] > bold.objectives["safe"]
    assert safe.objectives["npv"] < bold.objectives["npv"]
    assert safe.value(ocp.Mean().of(m.npv.expr) - ocp.WorstCase().of(m.npv.expr)) == pytest.approx(
        safe.objectives["npv"] - safe.objective
    )


def test_the_worst_case_of_a_cost_is_its_highest():
    m = problem(ensemble(), risk="worst-case")
    m.npv.sense = pyo.minimize
    found = ocp.evaluate(m)
    assert found.objective == found.distribution().max()


@pytest.mark.parametrize(
    ("risk", "statistic"),
    [("mean", np.mean), ("worst-case", np.max), (ocp.Cvar(2 / 3), lambda each: np.sort(each)[1:].mean())],
)
def test_a_limit_holds_by_its_measure(risk, statistic):
    m = problem(ensemble(), periods=2)
    ocp.limit(m, "FWPR", max=4, risk=risk)
    result = ocp.solve(m, "sqp")
    water = np.array([result.trajectory(r)["water_rate"].sum(axis=1) for r in range(3)])
    assert result.status == "converged"
    assert 3.98 < max(map(statistic, water.T)) <= 4.0004
    assert result.constraints["highest"].to_numpy() == pytest.approx(water.max(axis=0))


def test_an_equality_cannot_hold_in_every_realization():
    m = problem(ensemble(), constraint_risk="worst-case")
    ocp.limit(m, "FOPT", min=1e4, max=1e4)
    with pytest.raises(InputError, match="only hold on average"):
        ocp.solve(m)


def test_value_and_gradient_take_one_simulation_of_each_realization():
    members = [Watched(small(seed)) for seed in range(3)]
    result = ocp.solve(problem(members), max_simulations=14)
    assert (result.status, result.simulations, result.adjoints) == ("budget", 12, 12)
    assert all(len(set(member.runs)) == len(member.runs) == 4 for member in members)
    with pytest.raises(InputError, match="less than the 3"):
        ocp.solve(problem(members), max_simulations=2)


def failing_ensemble(run, may_drop):
    members = [
        Watched(small(0)),
        Watched(small(1), raising(SimulationError("no convergence"), run)),
        Watched(small(2)),
    ]
    return ocp.Ensemble(members, ["a", "b", "c"], may_drop=may_drop)


@pytest.mark.parametrize("run", [1, 3])
def test_a_failed_realization_is_named_and_ends_the_run(run):
    result = ocp.solve(problem(failing_ensemble(run, may_drop=0)))
    assert (result.status, result.has_point) == ("failed", run > 1)
    assert "realization b failed: no convergence" in result.message


@pytest.mark.parametrize("run", [1, 3])
def test_a_dropped_realization_is_named_and_the_others_are_optimized(run):
    result = ocp.solve(problem(failing_ensemble(run, may_drop=1)), "sqp")
    without = ocp.solve(problem([small(0), small(2)]), "sqp")
    assert (result.status, result.to_dict()["dropped"]) == ("converged", {"b": "no convergence"})
    assert result.realizations == ["a", "c"]
    assert result.initial_objective == pytest.approx(without.initial_objective)
    assert result.objective == pytest.approx(without.objective, rel=1e-4)


def test_baselines_and_validation_lie_outside_the_budget():
    used, held_out = ensemble(5).split(3)
    m = problem(used)
    with ocp.Session(200) as session:
        robust = ocp.solve(m, "sqp", session=session)
        nominal, validated = (
            ocp.nominal(m, "sqp", session=session),
            ocp.evaluate(m, held_out, session=session),
        )
        reactive = ocp.reactive(m, PRICES, session=session)
    assert session.simulations == robust.simulations and session.other_simulations > 5
    assert nominal.controls.equals(ocp.solve(problem(small(0)), "sqp").controls)
    assert robust.objective > nominal.objective
    assert reactive.controls.equals(robust.initial.controls)
    other = problem(small(4))
    robust.load(other)
    assert validated.distribution()["5"] == pytest.approx(ocp.evaluate(other).objective)


@pytest.mark.parametrize("by", ["well", "interval"])
def test_the_reactive_strategy_closes_what_loses_money(by):
    prices = ocp.Prices(100, 150)
    m = problem(layered(steps=12), controls=(), prices=prices)
    passive, reactive = ocp.evaluate(m), ocp.reactive(m, prices, by)
    assert reactive.field.schedule.max_water_cut[0, 2] == 0.4
    assert reactive.summary["FWPT"].iloc[-1] < 0.7 * passive.summary["FWPT"].iloc[-1]
    assert reactive.objective > passive.objective


@pytest.mark.slow
@pytest.mark.parametrize("gradient", [None, "stosag"])
def test_the_answer_is_the_same_for_any_number_of_workers(gradient):
    def solved(workers):
        m = problem(ensemble(), risk="cvar")
        ocp.limit(m, "FWCT", max=0.6)
        with ocp.Session(45, workers=workers) as session:
            return ocp.solve(m, "sqp", gradient, session=session)

    one, two = solved(1), solved(2)
    assert one.controls.equals(two.controls)
    assert (one.objective, one.simulations, one.adjoints) == (two.objective, two.simulations, two.adjoints)


def test_from_arrays():
    fields = ocp.Ensemble.from_arrays(small(0), [permeability((5, 5, 1), seed) for seed in range(3)])
    assert ocp.evaluate(problem(fields)).objective == pytest.approx(
        ocp.evaluate(problem(ensemble())).objective
    )


def test_realizations_share_their_equal_arrays_also_on_a_worker():
    plants = [realization.plant for realization in problem(ensemble()).greybox.realizations]
    for first, second, _ in (plants, [pickle.loads(pickle.dumps(plant)) for plant in plants]):
        assert first.field.grid.links.half is second.field.grid.links.half
        assert first.field.grid.permeability is not second.field.grid.permeability


def test_from_decks_in_the_order_of_their_numbers(tmp_path):
    for seed, number in enumerate((2, 10)):
        write_deck(small(seed), tmp_path / f"case-{number}", "FIELD")
    decks = ocp.Ensemble.from_decks(tmp_path / "case-*" / "FIELD.DATA")
    assert decks.names == ("case-2", "case-10")
    assert ocp.evaluate(problem(decks)).objective == pytest.approx(
        ocp.evaluate(problem(ensemble(2))).objective, rel=1e-4
    )
    with pytest.raises(InputError, match="no file matches"):
        find_files(tmp_path / "none-*")


def test_from_an_include(public_data):
    egg = public_data / "egg"
    files = egg / "realizations" / "realization-[12]" / "PERM.INC"
    first, second = ocp.Ensemble.from_include(egg / "Egg_Model_ECL.DATA", "mDARCY.INC", files)
    assert not np.allclose(first.grid.transmissibility, second.grid.transmissibility)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weights": [1, 2]}, "3 realizations, and 2 weights"),
        ({"weights": [1, 0, 1]}, "must be positive"),
        ({"names": "aab"}, "different names"),
        ({"may_drop": -1}, "at least 0"),
    ],
)
def test_bad_ensembles_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        ensemble(**options)
