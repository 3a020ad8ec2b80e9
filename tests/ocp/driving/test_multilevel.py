from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy import sparse

import ocp
import simulator as sim
from formulations import Hierarchy, Pareto, Refinement, multiple_shooting, switching_times
from ocp import Multilevel
from ocp.multilevel import levels, models, trust
from ocp.multilevel.matching import matched
from ocp.plants.coarse import coarse_plant
from ocp.reduction.program import read_program
from ocp.reduction.reduced import reduced
from tests.models import WHOLE_STEPS, five_spot, layered
from tests.ocp.waterfloods import PRICES, Watched, problem, small
from waterflood.examples import bubble_point

pytestmark = pytest.mark.filterwarnings("ignore::simulator.errors.InputWarning")

CONTROLS = ocp.Rate("INJ", bounds=(0, 100)), ocp.Bhp("P*", bounds=(180, 190))
METHOD = Multilevel(cells=25)


def flood(water=None, source=None):
    m = problem(source or five_spot(n=15, steps=12), 3, CONTROLS, numerics=WHOLE_STEPS)
    if water:
        ocp.limit(m, "FWPR", max=water, name="plant")
    return m


def two_goals():
    m = flood()
    m.early = pyo.Objective(expr=ocp.npv(m, replace(PRICES, discount_rate=2.0)), sense=pyo.maximize)
    m.early.deactivate()
    return m


@pytest.fixture(scope="module")
def optimum():
    return ocp.solve(flood())


def test_it_reaches_the_fine_optimum_in_few_fine_runs(optimum):
    shown = []
    with ocp.Session(progress=shown.append) as session:
        result = METHOD(m := flood(), session=session)
    assert result.status == "converged" and result.objective > optimum.objective * (1 - 2e-3)
    one_descent = ocp.solve(flood(), ocp.Ipopt(restarts=0))
    assert result.simulations < one_descent.simulations / 2 < result.coarse_simulations
    assert result.objective == ocp.evaluate(m).objective == result.history["best"].max()
    assert {row.label for row in shown} == {"", "coarse model"} and set(result.history["label"]) == {""}


def test_limits_hold_on_the_fine_model_at_one_adjoint_a_round_and_have_its_prices():
    plain, result = ocp.solve(flood(8)), METHOD(m := flood(8))
    assert result.status == "converged" and result.objective > plain.objective * (1 - 2e-3)
    assert ocp.evaluate(m).summary["FWPR"].max() <= 8 * (1 + 1e-4)
    assert result.adjoints <= result.simulations
    assert result.shadow_price("plant") == approx(plain.shadow_price("plant"), rel=0.15)
    assert not result.constraints.query("not binding")["shadow_price"].any()


@pytest.mark.parametrize("rounds", [trust.ROUNDS, 1])
def test_a_coarse_model_that_misleads_is_corrected_or_given_up(optimum, monkeypatch, rounds):
    def mirrored(plant, cells):
        own = plant.field.wells
        wells = (
            own[0],
            *(replace(a, connections=b.connections) for a, b in zip(own[1:], own[:0:-1], strict=True)),
        )
        grid = replace(plant.field.grid, pore_volume=plant.field.grid.pore_volume / 5)
        return coarse_plant(plant.on(replace(plant.field, wells=wells, grid=grid)), cells)

    monkeypatch.setattr(models, "coarse_plant", mirrored)
    monkeypatch.setattr(trust, "ROUNDS", rounds)
    result = METHOD(flood())
    assert result.status == "converged" and result.objective > optimum.objective * (1 - 2e-3)
    assert rounds > 1 or "the search began on a coarse model" in result.message


def test_a_resumed_run_repeats_neither_level(tmp_path, monkeypatch):
    def run(resume):
        with ocp.Session(journal=tmp_path / "journal", resume=resume) as session:
            return METHOD(flood(), session=session)

    first = run(False)
    monkeypatch.setattr(sim.Simulator, "run", None)
    again = run(True)
    assert (again.objective, again.coarse_simulations) == (first.objective, first.coarse_simulations)


@pytest.mark.parametrize("budget", [1, 2, 5])
def test_the_budget_counts_fine_runs_and_holds(budget):
    result = METHOD(flood(8), max_simulations=budget)
    assert result.simulations <= budget and result.has_point and result.error is None


def test_ctrl_c_on_the_coarse_model_keeps_the_start():
    def interrupt(row):
        if row.label and row.iteration == 2:
            raise KeyboardInterrupt

    with ocp.Session(progress=interrupt) as session:
        result = METHOD(flood(), session=session)
    assert result.status == "interrupted" and result.objective == result.initial_objective


def test_a_risk_measure_bends_where_the_fine_realizations_change_places():
    m = flood(source=ocp.Ensemble([five_spot(7, 3, seed) for seed in range(3)]))
    m.risk[m.npv] = ocp.WorstCase()
    with ocp.Session(workers=1) as session:
        fine = reduced(m.greybox, read_program(m, needs_objective=True), None, session)
        fine.calibrate()
        cheap, x = models.Models(fine, 9, None).coarse(), fine.structure.start * 0.8 + 0.1
        model = matched(cheap, fine, x, slopes=True)
        assert model.values(x).objective == approx(fine.values(x).objective, rel=1e-12)
        assert model.derivatives(x).gradient == approx(fine.derivatives(x).gradient, abs=1e-12)
        near = x + 0.01
        true, corrected, rough = (n.algebra.inner_values(n.visit(near).point) for n in (fine, model, cheap))
        assert np.abs(corrected - true).max() < 0.02 * np.abs(rough - true).min()


def test_merged_report_steps_keep_volumes_and_have_their_own_derivatives():
    field = sim.subdivide_steps(layered(), 20)
    m = problem(field, 3, [ocp.Rate("I1", bounds=(0, 100)), ocp.Valve("P1")], numerics=sim.Numerics.tight())
    plant, inputs = coarse_plant(m.greybox.plant, 30), np.array([v.value for v in m.greybox.inputs]) * 0.8
    assert plant.inner.field.schedule.steps == 42
    plant.inner = plant.inner.tightened()
    outputs, tape = plant.run(inputs)
    injected = plant.trajectory(inputs, outputs)["injection_volume"][:, 0]
    assert injected == approx(0.8 * 60 * field.schedule.days)
    rows = sim.output_columns(field, "oil_rate").start + 2 + plant.base.width * np.array([60, 61, 119])
    seeds = sparse.eye_array(len(outputs), format="csr")[rows]
    move = 1e-6 * inputs
    difference = (plant.run(inputs + move).outputs - plant.run(inputs - move).outputs)[rows] / 2
    assert plant.pull_back(tape, seeds, np.arange(len(inputs))) @ move == approx(difference, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("cells", [9, None], ids=["coarse", "batches alone"])
def test_an_ensemble_takes_a_few_realizations_a_step(cells):
    def ensemble():
        return flood(source=ocp.Ensemble([five_spot(7, 3, seed) for seed in range(14)]))

    solver = ocp.Ipopt(restarts=0)  # further starts would outweigh either descent
    plain, result = ocp.solve(ensemble(), solver), Multilevel(cells)(ensemble(), solver)
    assert result.objective > plain.objective * (1 - 2e-3) and len(result.realizations) == 14
    assert result.simulations < (0.5 if cells else 1) * plain.simulations


def test_batches_are_resumed_and_shown(tmp_path, monkeypatch):
    def run(resume):
        m = flood(source=ocp.Ensemble([five_spot(7, 3, seed) for seed in range(4)]))
        with ocp.Session(
            workers=1, journal=tmp_path / "journal", resume=resume, progress=shown.append
        ) as session:
            return Multilevel(9, batch=2)(m, session=session, max_simulations=20)

    monkeypatch.setattr(levels, "COARSE_STEPS", 10)
    shown = []
    first = run(False)
    assert {row.label for row in shown} == {
        "",
        "2 realizations a step",
        "coarse model, 2 realizations a step",
    }
    monkeypatch.setattr(sim.Simulator, "run", None)
    again = run(True)
    assert (again.objective, again.coarse_simulations) == (first.objective, first.coarse_simulations)


@pytest.mark.slow
def test_a_hierarchy_on_two_levels_is_the_plain_one():
    plain, ranked = (Hierarchy(tolerance=0.01)(two_goals(), solver) for solver in ("ipopt", METHOD.around()))
    assert ranked.status == "converged" and ranked.metrics["primary_loss"] <= 0.01
    assert ranked.metrics["secondary"] > plain.metrics["secondary"] * (1 - 2e-3)
    assert ranked.simulations < plain.simulations / 2


@pytest.mark.slow
def test_live_oil_is_searched_on_a_coarse_copy():
    def depletion():
        m = ocp.model(bubble_point.field(), 3, [ocp.Bhp("P*", bounds=(60, 220))], numerics=WHOLE_STEPS)
        m.npv = pyo.Objective(expr=ocp.npv(m, ocp.Prices(400, 30, 20, gas_price=0.05)), sense=pyo.maximize)
        return m

    plain, result = ocp.solve(depletion()), METHOD(depletion())
    assert result.objective > plain.objective * (1 - 2e-3) and result.simulations < plain.simulations / 2


@pytest.mark.slow
def test_a_front_on_two_levels_is_the_plain_one():
    plain, front = (Pareto(points=3)(two_goals(), solver) for solver in ("ipopt", METHOD.around()))
    assert front.non_dominated.to_numpy() == approx(plain.non_dominated.to_numpy(), rel=1e-2)
    assert front.simulations < plain.simulations / 2


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["sqp", "auglag", "lbfgsb", ocp.LogTransform(ocp.Sqp())], ids=str)
def test_any_solver_can_search_the_coarse_model(optimum, solver):
    result = METHOD(flood(), solver)
    assert result.coarse_simulations and result.objective > optimum.objective * (1 - 3e-3)


@pytest.mark.slow
def test_it_combines_with_refinement_estimates_switching_times_and_limits_on_cells(optimum):
    refined = Refinement([1])(flood(), METHOD.around())
    assert refined.coarse_simulations and refined.objective > optimum.objective * (1 - 3e-3)
    estimated = METHOD(flood(), "sqp", ocp.StoSAG(), max_simulations=30)
    assert not estimated.adjoints and estimated.objective > optimum.objective * 0.99
    switched = METHOD(switching_times(flood(), wells="INJ"))
    assert switched.coarse_simulations and switched.objective > switched.initial_objective
    ocp.limit(m := flood(), "BPR:8,7,1", max=205)
    limited = METHOD(m)
    assert limited.feasible and limited.objective > ocp.solve(m).objective * (1 - 5e-3)


def test_gains_by_well_can_be_estimated_on_a_coarse_copy():
    result = METHOD(flood(source=five_spot(n=31, steps=6)))
    true, rough = (ocp.gain_by_well(result, coarse=coarse) for coarse in (False, True))
    assert rough.attrs["coarse"] and not rough["gain"].equals(true["gain"])
    assert (rough["gain"] - true["gain"]).abs().max() < 0.15 * true["gain"].max()


def test_what_has_no_coarse_copy_is_refused():
    with pytest.raises(sim.InputError, match="built-in simulator"):
        METHOD.check(problem(Watched(small())))
    with pytest.raises(sim.InputError, match="single shooting"):
        METHOD.check(multiple_shooting(problem()))
    with pytest.raises(sim.InputError, match="outermost"):
        ocp.solve(problem(), ocp.MultiStart(METHOD.around()))
    with pytest.raises(sim.InputError, match="cells must be a positive"):
        Multilevel(cells=0)
