"""A solve as people state it: idle targets, wide bounds, a fixed past, variables of their own."""

import math
from functools import cache

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import ocp
import simulator as sim
import waterflood
from benchmarks import optimizers
from formulations import multiple_shooting, switching_times
from ocp.reduction.program import read_program
from ocp.reduction.reduced import reduced
from tests.ocp import waterfloods
from tests.ocp.waterfloods import INJECTION, PRICES, Watched, ensemble, raising, small

QUICK = sim.Numerics(1e-6, 1e-6, time_step_tolerance=math.inf)
BOTH = pytest.mark.parametrize("solver", ["ipopt", "sqp"])
pytestmark = pytest.mark.filterwarnings("ignore::simulator.InputWarning")


def problem(*controls, source=None, periods=3):
    return waterfloods.problem(source, periods, controls or [INJECTION], numerics=QUICK)


def converged(m, solver="sqp"):
    result = ocp.solve(m, solver)
    assert result.status == "converged", result.message
    return result


@cache
def optimum():
    return converged(problem())


@BOTH
@pytest.mark.parametrize(("upper", "initial"), [(1e6, None), (1e6, 1e6), (1e20, 0.01)])
def test_bounds_far_wider_than_the_optimum(solver, upper, initial):
    result = converged(m := problem(ocp.Rate("INJ", (0, upper), initial)), solver)
    assert result.objective == pytest.approx(optimum().objective, rel=2e-4)
    assert result.shadow_price(m.rate["INJ", 0]) == 0


@BOTH
def test_a_start_with_every_well_stalled_or_out_of_reach(solver):
    def objective(rate, liquid, pressure):
        wells = ocp.Rate("P1", (0, 300), liquid), ocp.Bhp(["P2", "P3", "P4"], (190, 260), pressure)
        return converged(problem(ocp.Rate("INJ", (0, 100), rate), *wells), solver).objective

    assert objective(0, 300, 260) == pytest.approx(objective(50, 10, 190), rel=0.01)


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize(("seed", "number", "best"), [(3, 5, 49_260), (5, 1, 770_900)])
def test_hard_fields_do_not_end_with_the_wells_choked(solver, seed, number, best, monkeypatch):
    """`best` is the most that any solver found from any start, on whole steps."""
    model = ocp.model
    monkeypatch.setattr(ocp, "model", lambda *given: model(*given, numerics=QUICK))
    result = optimizers.solved(optimizers.problem(seed, number), solver)
    assert result.usable and result.objective > 0.98 * best


@pytest.mark.parametrize(
    ("number", "least"),
    [(4, 300), pytest.param(14, 280_000, marks=pytest.mark.slow)],
    ids=["pressures that must fall together", "injection and production in turns"],
)
def test_optima_that_a_plain_descent_misses_by_half(number, least, monkeypatch):
    """Steps that are measured by ranges end at 175, and two starts that agree at 137,000."""
    monkeypatch.setattr(optimizers, "BUDGET", 130 if number == 4 else 300)
    assert optimizers.solved(optimizers.problem(14, number), "sqp").objective > least


def test_a_pause_that_no_gradient_leads_to_is_found(monkeypatch):
    """The producer's pressure is best at its lowest throughout, unless it rests for a whole period."""
    monkeypatch.setattr(optimizers, "BUDGET", 50)
    plain, paused = (optimizers.solved(optimizers.problem(2027, 9), ocp.Sqp(restarts=n)) for n in (0, None))
    assert plain.status == "converged" and plain.inputs[8:] == pytest.approx(127.1)
    assert paused.feasible and paused.objective > 1.03 * plain.objective and paused.inputs[9] > 200
    assert "the budget ended the search for other optima" in paused.message


@pytest.mark.slow
def test_an_injector_that_was_idle_for_a_while_keeps_a_range_that_shows_its_gain():
    """An aquifer drives the producers. With a range of next to nothing, this ends converged at 445,000."""
    assert optimizers.solved(optimizers.problem(2029, 76), ocp.Ipopt(restarts=0)).objective > 480_000


@pytest.mark.slow
def test_a_stalled_well_is_revived_at_an_objective_of_zero():
    """It pays within a twentieth of a bar of stalling, in a range of 110."""
    assert optimizers.solved(optimizers.problem(2027, 37), ocp.Ipopt(restarts=0)).objective > 1


@pytest.mark.slow
def test_ipopt_is_not_held_where_its_barrier_leads_from_rates_out_of_reach(monkeypatch):
    monkeypatch.setattr(optimizers, "BUDGET", 80)
    ipopt, sqp = (optimizers.solved(optimizers.problem(2026, 38), name) for name in optimizers.JUDGED)
    assert ipopt.objective > 0.99 * sqp.objective


def test_the_slopes_of_the_flows_are_those_of_finite_differences():
    m = problem(INJECTION, ocp.Bhp("P1", (185, 195)), periods=2)
    with ocp.Session(workers=1) as session:
        nlp = reduced(m.greybox, read_program(m), None, session)
        x, step = nlp.structure.start, 1e-4 * np.array([1, -2, 3, 1])
        slopes = nlp.flow_slopes(x)
        before, after = (
            nlp.plant.trajectory(nlp.program.inputs(point.x), point.outputs[0]).throughput("volume").ravel()
            for point in (nlp.visit(x).point, nlp.visit(x + step).point)
        )
        assert slopes @ step == pytest.approx((after - before) / np.linalg.norm(before), abs=1e-6)
        nlp.flow_slopes(x + step)
        assert session.adjoints == 1  # they are kept while they foresee the rates


def test_wells_that_stand_still_at_the_start_do_not_narrow_their_ranges_to_nothing():
    result = ocp.solve(problem(ocp.Rate("INJ", (0, 100), 1e-7)), "sqp", max_simulations=12)
    assert result.objective > 0.95 * optimum().objective


def test_further_starts_are_taken_for_cause_or_on_request():
    stalling = INJECTION, ocp.Bhp("P1", (250, 260))
    assert "starts" not in optimum().message
    assert "starts" in converged(problem(*stalling)).message
    assert "starts" not in converged(problem(*stalling), ocp.Sqp(restarts=0)).message
    assert "best of 3 starts" in converged(problem(), ocp.Ipopt(restarts=2)).message
    with pytest.raises(sim.InputError, match="MultiStart"):
        ocp.check(multiple_shooting(problem()), ocp.Sqp(restarts=3))


@pytest.mark.parametrize("solver", ["ipopt", "steepest-ascent", "cma-es"])
def test_even_a_short_search_is_not_below_the_reactive_strategy(solver):
    m = problem(ocp.Valve("P*"), periods=6)
    ocp.solve(m, solver, max_simulations=1)
    for variable in m.valve.values():
        variable.set_value(0.001)
    result = ocp.solve(m, solver, max_simulations=20)
    assert result.objective >= 0.9999 * ocp.reactive(m, PRICES).objective > result.initial_objective


def test_a_reactive_strategy_that_the_controls_cannot_match_is_named():
    result = converged(m := problem(ocp.Rate("INJ", (90, 100))))
    assert ocp.reactive(m, PRICES).objective > result.objective
    (text,) = (text for text in result.warnings if "reactive strategy does better" in text)
    assert "It shuts P" in text and "shut_ins" in text


@pytest.mark.parametrize(("budget", "members"), [(None, 1), (1, 1), (6, 2)])
def test_a_search_may_take_over_the_shut_ins_of_the_reactive_strategy(budget, members):
    m = problem(ocp.Rate("INJ", (90, 100)), source=ensemble(members))
    stated, rival = ocp.evaluate(m).objective, ocp.reactive(m, PRICES).objective
    with ocp.Session(budget, workers=1) as session:
        result = ocp.solve(m, "sqp", session=session, shut_ins=True)
    assert result.usable and result.objective >= rival and result.initial_objective == stated
    (text,) = (text for text in result.warnings if "reactive strategy" in text)
    assert "also shuts each producing well" in text
    assert ocp.evaluate(result.model).objective == result.objective > ocp.evaluate(m).objective
    assert ocp.evaluate(result.model, on=ensemble(members)).objective == pytest.approx(result.objective)
    assert m.rate["INJ", 0].value == result.controls.iloc[0, 0]


@pytest.mark.parametrize(
    ("control", "limit", "advice"),
    [
        (ocp.Rate("INJ", (0, 1e5)), {"name": "FWIR", "min": 5e4}, "raise INJ's BHP limit of 400 bar"),
        (ocp.Bhp("P*", (180, 195)), {"name": "FWIR", "max": 20}, "lower INJ's water rate limit of 50 m3/day"),
        (INJECTION, {"name": "FWIR", "min": 200}, None),
    ],
)
def test_an_infeasible_result_names_the_decks_limit_that_is_in_the_way(control, limit, advice):
    m = problem(control, periods=1)
    ocp.limit(m, limit.pop("name"), on="responses", **limit)
    result = ocp.solve(m, "sqp", max_simulations=40)
    assert result.status == "infeasible"
    assert advice in result.message if advice else "would help" not in result.message


@BOTH
def test_an_equality_at_every_step_of_a_period(solver):
    def objective(slack):
        m = problem(INJECTION, ocp.Bhp("P1", (185, 195)), periods=2)
        ocp.limit(m, "FWIR", min=30 - slack, max=30 + slack)
        return converged(m, solver).objective

    assert objective(0) == pytest.approx(objective(0.003), rel=1e-3)


@pytest.mark.parametrize("solver", ["ipopt", "auglag"])
def test_a_fixed_past_that_just_passes_a_limit(solver):
    m = problem()
    m.capacity = pyo.Param(m.steps, initialize=10, mutable=True)
    m.plant = pyo.Constraint(m.steps, rule=lambda m, k: ocp.quantity(m, "FWPR", k) <= m.capacity[k])
    first = converged(m)
    m.capacity[3] = first.summary["FWPR"].iloc[3] * (1 - 1e-6)
    m.rate["INJ", 0].fix()
    m.rate["INJ", 1].fix()
    m.rate["INJ", 2] = 1
    assert converged(m, solver).objective == pytest.approx(first.objective, rel=2e-4)


@pytest.mark.parametrize("solver", ["ipopt", "sqp", "lbfgsb"])
def test_a_variable_in_dollars_without_bounds(solver):
    m = problem()
    m.spent = pyo.Var(domain=pyo.NonNegativeReals)
    m.npv.expr += 4e5 * (1 - pyo.exp(-m.spent / 1e5)) - m.spent
    converged(m, solver)
    assert m.spent.value == pytest.approx(1e5 * math.log(4), rel=0.02)


@BOTH
def test_a_wrong_sign_is_called_unbounded(solver):
    m = problem()
    m.capacity = pyo.Var(bounds=(0, None))
    m.plant = pyo.Constraint(m.steps, rule=lambda m, k: ocp.quantity(m, "FWPR", k) <= m.capacity)
    m.npv.expr += 5000 * m.capacity
    result = ocp.solve(m, solver)
    assert result.status == "failed" and "unbounded" in result.message and "capacity" in result.message


def test_a_root_of_a_variable_that_starts_at_zero():
    m = problem()
    m.size = pyo.Var(bounds=(0, 100), initialize=0)
    m.npv.expr += 1e4 * m.size**0.5 - 1e3 * m.size
    converged(m, "ipopt")
    assert m.size.value == pytest.approx(25, rel=0.05)


def test_a_failed_adjoint_is_named():
    simulator = Watched(small())

    def adjoint(*_):
        raise sim.SimulationError("the true cause")

    simulator.adjoint = adjoint
    result = ocp.solve(waterfloods.problem(simulator))
    assert result.status == "failed" and "the true cause" in result.message


def test_scaling_factors_reach_blocks_and_indexed_components_and_loosen_no_limit():
    m = problem()
    m.part = pyo.Block()
    m.part.z = pyo.Var([0, 1], initialize=3)
    m.part.cap = pyo.Constraint([0, 1], rule=lambda part, n: part.z[n] ** 2 <= 10)
    plant = ocp.limit(m, "FWPT", max=10)
    plain = ocp.nlp(m)
    m.part.scaling_factor, m.scaling_factor = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in range(2))
    m.part.scaling_factor.set_value(m.part.z, 0.5, expand=False)
    m.scaling_factor.set_value(m.part.cap, 2, expand=False)
    m.scaling_factor[plant] = 1e-4
    nlp = ocp.nlp(m)
    assert nlp.start[-2:] == pytest.approx([1.5, 1.5])
    expected = dict(zip(plain.constraint_names, plain.constraint_upper, strict=True))
    expected |= {"part.cap[0]": 20, "part.cap[1]": 20}
    assert dict(zip(nlp.constraint_names, nlp.constraint_upper, strict=True)) == pytest.approx(expected)


def test_initial_is_the_users_own_schedule_whatever_the_search_starts_from():
    m = problem(ocp.Rate("INJ", (0, 120)), ocp.Rate("P1", (0, 1e5), 1e5))
    for posed in (m, switching_times(m, wells="INJ")):
        result = ocp.solve(posed, max_simulations=4, load=False)
        assert result.initial_objective == ocp.evaluate(m).objective


@pytest.mark.parametrize(("solver", "vectors"), [(ocp.AugLag(), 1), (ocp.Lumped(ocp.Sqp()), 2)])
def test_a_gradient_of_an_ensemble_takes_one_adjoint_of_each_realization(solver, vectors, monkeypatch):
    widths = []
    for name in ("adjoint", "tangent"):

        def counted(self, run, seeds, inner=getattr(sim.Simulator, name)):  # noqa: B008
            widths.append(seeds.shape[0])
            return inner(self, run, seeds)

        monkeypatch.setattr(sim.Simulator, name, counted)
    m = problem(INJECTION, ocp.Bhp("P*", (180, 195)), source=ensemble(2))
    ocp.limit(m, "FWPR", max=10)
    with ocp.Session(30, workers=1) as session:
        result = ocp.solve(m, solver, session=session)
    assert len(widths) == result.adjoints and np.median(widths) == vectors


def test_a_costly_jacobian_is_pointed_out_at_once(monkeypatch):
    monkeypatch.setattr("ocp.driving.solving.MANY_SWEEPS", 2)
    ocp.limit(m := problem(), "WWCT:P*", max=0.9)
    assert "3 derivative sweeps" in ocp.solve(m, max_simulations=1).warnings[0]
    assert not any("sweeps" in text for text in ocp.solve(m, "auglag", max_simulations=1).warnings)


def test_ctrl_c_ends_a_scripts_loop_of_solves():
    m, statuses = waterfloods.problem(Watched(small(), raising(KeyboardInterrupt(), 3))), []
    with pytest.raises(KeyboardInterrupt, match="previous solve"):
        for _ in range(3):
            statuses.append(ocp.solve(m).status)
    assert statuses == ["interrupted"]
    assert ocp.solve(m, max_simulations=2).status == "budget"


def test_what_the_wells_achieve_stands_beside_their_targets(tmp_path, no_report):
    m = problem(INJECTION, ocp.Rate("P1", (0, 5000), 5000), ocp.Valve("P2"), source=ensemble(2))
    result = ocp.solve(m, max_simulations=2)
    produced = np.diff(result.summary["WLPT:P1"].to_numpy()[1::2], prepend=0) / 240
    assert result.achieved["INJ:rate"].tolist() == pytest.approx([50] * 3, rel=1e-4)
    assert result.achieved["P1:rate"].to_numpy() == pytest.approx(produced)
    assert result.achieved.iloc[:, 2].isna().all()
    assert any("P1:rate had no effect" in text for text in result.warnings)

    waterflood.write_results(result, tmp_path / "out")
    written = pd.read_csv(tmp_path / "out" / "achieved.csv").query("control == 'P1:rate'")
    assert written["period"].tolist() == [0, 1, 2] and written["target"].tolist() == [5000] * 3
    assert written["achieved"].to_numpy() == pytest.approx(produced, rel=1e-5)
