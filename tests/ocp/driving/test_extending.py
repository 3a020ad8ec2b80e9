"""Pieces written on the public bases alone, as a user would write them."""

import json
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import Bounds, NonlinearConstraint, minimize

import formulations
import ocp
import simulator
import waterflood
from tests.ocp.waterfloods import Watched, ensemble, problem, raising, small


@dataclass(frozen=True, kw_only=True)
class Downhill(ocp.Solver):
    takes = ()
    step: float = 0.1

    def run(self, search):
        x, step = search.start, self.step
        while step > 1e-4:
            gradient = search.gradient(x)
            trial = np.clip(x - step * gradient / np.abs(gradient).max(), search.lower, search.upper)
            x, step = (trial, step) if search.objective(trial) < search.objective(x) else (x, step / 2)
            search.iterate(x)


def limited():
    m = problem()
    ocp.limit(m, "FWPT", max=0.5 * ocp.solve(m.clone()).summary["FWPT"].iloc[-1])
    m.total = pyo.Constraint(expr=sum(m.rate.values()) + 10 <= 250)
    return m


def test_scipy_finds_our_optimum_on_the_bare_nlp():
    m = limited()
    p, ours = ocp.nlp(m), ocp.solve(m.clone(), "sqp")
    assert p.scale * p.objective(p.start) == approx(ours.initial_objective)
    assert p.names == [variable.name for variable in m.rate.values()]
    limits = NonlinearConstraint(p.constraints, p.constraint_lower, p.constraint_upper, p.jacobian)
    found = minimize(
        p.objective, p.start, jac=p.gradient, bounds=Bounds(p.lower, p.upper), constraints=limits
    )
    there = p.load(found.x)
    assert there.objective == approx(ours.objective, rel=1e-3) and there.max_violation < 1e-3
    assert pyo.value(m.npv) == approx(there.objective)


def test_the_bare_derivatives_are_those_of_the_bare_functions():
    m = problem(numerics=simulator.Numerics.tight())
    ocp.limit(m, "FWPR", max=20)
    p, direction = ocp.nlp(m), np.array([0.3, -1.0, 0.6])
    ahead, behind = (list(p.start + sign * 1e-5 * direction) for sign in (1, -1))
    assert (p.objective(ahead) - p.objective(behind)) / 2e-5 == approx(
        p.gradient(p.start) @ direction, rel=1e-4
    )
    slopes = (p.constraints(ahead) - p.constraints(behind)) / 2e-5
    assert slopes == approx(p.jacobian(p.start) @ direction, rel=1e-4, abs=1e-7)
    with pytest.raises(simulator.InputError, match="shape"):
        p.objective([0.5])


def test_a_users_solver_is_named_budgeted_judged_and_refused_like_ours():
    table = formulations.compare(problem(), [Downhill(), "ipopt"], max_simulations=60).table
    assert table["objective"]["downhill"] == approx(table["objective"]["ipopt"], rel=5e-3)
    assert ocp.solve(problem(), Downhill(), max_simulations=3).status == "budget"
    with pytest.raises(simulator.InputError, match="downhill cannot keep"):
        ocp.solve(limited(), Downhill())
    with pytest.raises(simulator.InputError, match="did you mean 'step'"):
        Downhill(stpe=1)


def test_a_solver_that_gives_up_at_once_has_not_converged():
    class Idle(ocp.Solver):
        def run(self, search):
            return ocp.Stop("optimal", "nothing to do")

    assert ocp.solve(problem(controls=[ocp.Rate("INJ", (0, 100), 5)]), Idle()).status != "converged"


def test_a_study_compares_a_users_solver(tmp_path, no_report):
    found = waterflood.compare("five-spot", tmp_path, [Downhill(), "ipopt"], max_simulations=4)
    assert list(found.comparison.table.index) == ["downhill", "ipopt"]
    assert len(json.loads((tmp_path / "result.json").read_text())["runs"]) == 2


def test_a_users_estimator_and_measure_reach_the_solver():
    class Central(ocp.Gradient):
        def estimator(self, layout):
            def estimate(probe):
                steps = 1e-4 * np.eye(len(layout.period))
                points = np.vstack([probe.x + steps, probe.x - steps])
                values = np.mean([probe.sample([r] * 6, points).values for r in range(probe.realizations)], 0)
                return (values[:3] - values[3:]).T / 2e-4

            return estimate

    class LastOne(ocp.Risk):
        def exact(self, gains, probability):
            return gains[:, -1]

        def smooth(self, gains, probability):
            return gains[:, -1], np.eye(gains.shape[1])[[-1] * len(gains)]

    tight = simulator.Numerics.tight()
    p = ocp.nlp(problem(ensemble(2), risk=LastOne(), numerics=tight), Central())
    alone = ocp.nlp(problem(small(1), numerics=tight))
    assert p.scale * p.gradient(p.start) == approx(alone.scale * alone.gradient(alone.start), rel=1e-4)


class Stepped(simulator.ExternalSimulator):
    def __init__(self, field, days):
        super().__init__(field)
        self.days = days

    @property
    def identity(self):
        return str(self.days)

    def simulate(self, field):
        return simulator.simulate(field, simulator.Numerics(max_step=self.days))


def test_simulators_share_runs_only_if_they_are_the_same():
    with ocp.Session() as session:
        values = [ocp.evaluate(problem(Stepped(small(), d)), session=session).objective for d in (5, 50, 5)]
    assert values[0] == values[2] != values[1] and session.simulations == 2


def restarts(m, levels, **options):
    results = []
    with ocp.Loop(m, **options) as loop, loop.guard():
        for done, level in enumerate(levels):
            for rate in m.rate.values():
                rate.set_value(level)
            share = loop.share(1 / (len(levels) - done))
            results.append(ocp.solve(m, "sqp", session=loop.session, max_simulations=share))
            loop.follow(results[-1])
    return loop.result(min(results, key=ocp.Result.standing, default=None)), results


def test_a_loop_shares_its_budget_and_counts_all_its_solves():
    whole, parts = restarts(problem(), (10, 50, 90), max_simulations=18)
    assert [part.simulations for part in parts] == [6, 6, 6] and whole.simulations == 18
    assert whole.objective == max(part.objective for part in parts)
    assert (
        whole.iterations == sum(part.iterations for part in parts) == (whole.history["iteration"] > 0).sum()
    )


def test_ctrl_c_ends_a_loop_with_its_best_point():
    m = problem(Watched(small(), raising(KeyboardInterrupt(), 8)))
    whole, parts = restarts(m, (10, 50, 90), max_simulations=18)
    assert len(parts) == 2 and whole.status == "interrupted" and whole.objective >= parts[0].objective


def test_a_loop_never_claims_more_than_it_has():
    m = problem()
    ocp.limit(m, "FOPT", min=1e9)
    with ocp.Loop(m) as loop:
        assert loop.result(ocp.evaluate(m, session=loop.session), status="converged").status == "infeasible"
        assert loop.result(None).status == "failed"
