import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import ocp
from formulations import Pareto, Setup, compare
from formulations.pareto import measures
from formulations.pareto.subproblems import lattice
from ocp.solvers.catalog import SOLVERS
from simulator.errors import InputError, SimulationError
from tests.formulations.objectives import analytic, concave, waterflood
from tests.ocp.waterfloods import Watched, ensemble, raising, small


@pytest.mark.parametrize(
    ("solver", "start"), [("ipopt", "first"), ("sqp", "last"), ("sqp", "utopia"), ("lbfgsb", "first")]
)
def test_nbi_covers_a_non_convex_front_evenly(solver, start):
    front = Pareto("nbi", 7, start=start)(concave(1000), solver)
    f1, f2 = front.non_dominated.to_numpy().T / [[1], [1000]]
    assert front.status == "converged"
    assert f2 == pytest.approx(1 - f1**2, abs=1e-3)
    assert f1 - f2 == pytest.approx(np.linspace(-1, 1, 7), abs=0.02)  # the normals are the lines f1 - f2 = c
    assert front.metrics["spacing"] < 0.1


@pytest.mark.parametrize("method", ["weighted-sum", "adjusted-weighted-sum"])
def test_weighted_sums_find_only_its_ends(method):
    front = Pareto(method, 6)(concave(), "sqp")
    assert front.non_dominated.to_numpy() == pytest.approx(np.array([[0, 1], [1, 0]]), abs=1e-3)
    assert (front.table["verdict"] == "duplicate").sum() == 4


def test_epsilon_constraint_takes_even_steps_in_the_second_objective():
    front = Pareto("epsilon-constraint", 5)(concave(), "sqp")
    f1, f2 = front.non_dominated.to_numpy().T
    assert f2 == pytest.approx(np.linspace(1, 0, 5), abs=5e-3)
    assert f1**2 == pytest.approx(1 - f2, abs=1e-3)


def test_adjusted_weights_do_not_depend_on_units():
    def spread(method):
        m = analytic(lambda x: (-(x[0] ** 2), -1000 * (1 - x[0]) ** 2), [0.5])
        return np.sqrt(-Pareto(method, 5)(m, "sqp").table["f1"].to_numpy())

    assert spread("adjusted-weighted-sum") == pytest.approx(np.linspace(0, 1, 5), abs=1e-3)
    assert spread("weighted-sum")[1] == pytest.approx(250 / 250.75, abs=1e-3)


@pytest.mark.slow
def test_three_objectives_on_a_sphere():
    m = analytic(lambda x: (x[0], x[1], x[2]), [0.3, 0.3, 0.3])
    m.ball = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) <= 1)
    front = Pareto("nbi", 11)(m, "sqp")
    points = front.non_dominated.to_numpy()
    assert len(points) == 10
    assert np.linalg.norm(points, axis=1) == pytest.approx(1, abs=1e-3)
    assert np.ptp(points - lattice(3, 11), axis=1).max() < 0.04


def test_a_beaten_anchor_is_repaired():
    """f1 has a low hill at x = 0, where the search begins, and its true peak towards the optimum of f2."""
    m = analytic(lambda x: (1 - x[0] + 2 * pyo.exp(-(((x[0] - 0.6) / 0.15) ** 2)), x[0]), [0.05])
    x = np.linspace(0, 1, 10001)
    peak = (1 - x + 2 * np.exp(-(((x - 0.6) / 0.15) ** 2))).max()
    assert ocp.solve(_only(m.clone(), "f1"), "sqp").objective == pytest.approx(1, abs=1e-3)
    front = Pareto("nbi", 5)(m, "sqp")
    assert front.table.loc[1, "f1"] == pytest.approx(peak, abs=1e-3)
    assert len(front.non_dominated) == 5


def _only(m, name):
    for objective in m.component_objects(pyo.Objective):
        objective.deactivate()
    m.component(name).activate()
    return m


def test_objectives_that_agree_give_one_point():
    front = Pareto()(analytic(lambda x: (x[0], 2 * x[0]), [0.2]), "sqp")
    assert front.non_dominated.to_numpy().tolist() == [[1, 2]]
    assert front.status == "converged" and "one point" in front.message


@pytest.mark.parametrize("method", ["nbi", "epsilon-constraint"])
def test_a_waterflood_keeps_its_limit_its_budget_and_its_model(method):
    m = waterflood()
    ocp.limit(m, "FWIR", max=80)
    components = [c.name for c in m.component_objects()]
    front = Pareto(method, 4, choose=2)(m, "sqp", max_simulations=70)
    assert len(front.non_dominated) == 4 and front.simulations == front.table["simulations"].sum() <= 70
    assert all(point.summary["FWIR"].max() <= 80.01 for point in front.points.values())
    assert [c.name for c in m.component_objects()] == components and m.long.active and m.short.active
    assert front.chosen == 2
    assert ocp.evaluate(_only(m, "long")).objectives == pytest.approx(
        front.table.loc[2, ["long", "short"]].to_dict()
    )


def test_no_strategy_is_simulated_twice():
    watched = Watched(small())
    front = Pareto("nbi", 3)(waterflood(watched), "sqp", max_simulations=30)
    assert len(set(watched.runs)) == len(watched.runs) == front.simulations


def test_mean_against_risk_with_estimated_gradients():
    m = ocp.model(ensemble(3), 2, [ocp.Rate("INJ", bounds=(0, 100))])
    m.oil = pyo.Objective(expr=ocp.quantity(m, "FOPT"), sense=pyo.maximize)
    m.water = pyo.Objective(expr=ocp.quantity(m, "FWPT"))
    m.risk[m.water] = ocp.WorstCase()
    front = Pareto("nbi", 3)(m, "sqp", ocp.StoSAG(seed=1), max_simulations=150)
    assert len(front.non_dominated) == 3 and front.table["oil"].is_monotonic_decreasing
    for n, point in front.points.items():
        assert front.table.loc[n, "water"] == pytest.approx(point.distribution(m.water.expr).max())


def test_a_realization_dropped_midway_leaves_every_point():
    members = [Watched(small(0)), Watched(small(1), raising(SimulationError("no"), 20))]
    members[1].fingerprint = "other"
    front = Pareto("nbi", 3)(waterflood(ocp.Ensemble(members, may_drop=1)), "sqp", max_simulations=70)
    assert front.usable and all(
        len(point.realizations) == 1 for point in [front.initial, *front.points.values()]
    )


@pytest.mark.slow
@pytest.mark.parametrize("solver", [*SOLVERS, ocp.LogTransform(ocp.Sqp())], ids=str)
def test_every_solver_traces_a_front(solver):
    front = Pareto("nbi", 3)(waterflood(), solver, max_simulations=120 if solver == "cma-es" else 45)
    assert len(front.non_dominated) == 3 and front.table["short"].is_monotonic_increasing


def test_a_resumed_front_is_the_same(tmp_path):
    def run(folder, before=None, resume=False):
        watched = Watched(small(), before)
        with ocp.Session(50, journal=tmp_path / folder, resume=resume) as session:
            return Pareto("nbi", 4)(waterflood(watched), "sqp", session=session), len(watched.runs)

    whole, _ = run("whole")
    stopped, _ = run("parts", raising(KeyboardInterrupt, half := whole.simulations // 2))
    assert stopped.status == "interrupted" and stopped.usable and "unsolved" in set(stopped.table["verdict"])
    resumed, runs = run("parts", resume=True)
    pd.testing.assert_frame_equal(resumed.table, whole.table)
    assert runs <= whole.simulations - (half - 3)


@pytest.mark.parametrize("budget", [1, 7, 13])
def test_a_small_budget_is_not_called_converged(budget):
    front = Pareto()(waterflood(), "sqp", max_simulations=budget)
    assert front.status == "budget" and front.usable and front.simulations <= budget
    assert "unsolved" in set(front.table["verdict"])


def test_infeasible_and_failed_points_are_not_on_the_front():
    m = concave()
    m.impossible = pyo.Constraint(expr=m.x[0] ** 2 >= 2)
    front = Pareto(points=3)(m, "sqp")
    assert front.status == "infeasible" and not front.usable and front.non_dominated.empty

    broken = Pareto(points=3)(waterflood(Watched(small(), raising(SimulationError("no"), 1))), "sqp")
    assert broken.status == "failed" and not broken.has_point and broken.non_dominated.empty


def test_compare_measures_fronts_in_one_box():
    setups = [Setup("sqp", method=Pareto(method, 5)) for method in ("nbi", "weighted-sum")]
    setups.append(Setup("sqp", method=Pareto("nbi", 5), formulation=_handicapped, name="worse"))
    volume = compare(concave(), setups).table["hypervolume"]
    assert volume["sqp, weighted-sum"] == pytest.approx(0.21 / 1.21, abs=2e-3)
    assert volume["sqp, nbi"] > volume["worse"] + 0.1


def _handicapped(m):
    m.x[1].fix(0.8)
    return m


@pytest.mark.parametrize(
    ("options", "solver", "text"),
    [
        ({"method": "nbl"}, "sqp", "did you mean 'nbi'"),
        ({"points": 1}, "sqp", "points"),
        ({"objectives": ["f1"]}, "sqp", "two objectives"),
        ({"objectives": ["f1", "f3"]}, "sqp", "unknown objective"),
        ({"choose": 12}, "sqp", "choose"),
        ({"method": "epsilon-constraint"}, "lbfgsb", "use ipopt"),
    ],
)
def test_bad_options(options, solver, text):
    with pytest.raises(InputError, match=text):
        Pareto(**options)(concave(), solver)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_hypervolume_agrees_with_counting(count):
    generator = np.random.default_rng(count)
    gains, darts = generator.random((12, count)), generator.random((40_000, count))
    hit = (darts[:, None] <= gains).all(axis=2).any(axis=1).mean()
    assert measures.hypervolume(gains, np.zeros(count)) == pytest.approx(hit, abs=0.01)


def test_spacing_sees_a_hole_and_verdicts_see_rivals():
    line = np.array([[0, 1], [0.1, 0.9], [0.9, 0.1], [1, 0]])
    assert measures.spacing(line) == pytest.approx(np.std([1, 8, 1]) / np.mean([1, 8, 1]))
    gains = np.array([[0, 1], [0.4, 0.4], [0.5, 0.5], [9, 9], [1, 0], [1 - 1e-5, 1e-5]])
    found = measures.verdicts(gains, gains[:, 0] < 9, list(range(6)))
    assert found == ["front", "dominated", "front", "", "front", "duplicate"]
