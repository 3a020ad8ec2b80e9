import dataclasses
import gc
import types

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import ocp
from formulations import ClosedLoop, EnKF, EsMda, Truth
from formulations.closed_loop import loop as loop_module
from formulations.closed_loop.controller import Controller
from formulations.closed_loop.measurements import Measurements
from formulations.closed_loop.members import Forecaster
from formulations.closed_loop.remainder import controls_of
from simulator import Numerics, Simulator
from simulator.errors import InputError, SimulationError
from simulator.modelling.editing import with_rock, with_water_cut_limit
from simulator.running.simulation import simulate
from tests.models import five_spot, layered
from tests.ocp.waterfloods import Watched, ensemble, problem, small
from tests.simulator.deck import decks

ERRORS = {"WOPR": 0.5, "WWPR": 0.5, "WBHP:INJ": 0.5}
PRESSURES = (ocp.Bhp("P*", (180, 200)),)
SOLVER = ocp.Sqp(tolerance=1e-3, patience=2)


def prior(size=8, **options):
    return problem(ensemble(size), controls=PRESSURES, **options)


def hidden(seed=50):
    return Truth(small(seed), ERRORS)


def nothing(steps):
    return Measurements.of([], steps)


@pytest.fixture(scope="module")
def twin():
    m = prior(20)
    return m, ClosedLoop().twin(m, hidden(), SOLVER)


def test_the_closed_loop_lies_between_the_open_loop_and_the_known_truth(twin):
    m, result = twin
    scores = result.scores
    assert result.status == "converged"
    assert scores["open_loop"] < scores["closed_loop"] <= scores["known_truth"]
    assert (controls_of(m) == 190).all()
    alone = problem(small(50), controls=PRESSURES)
    result.load(alone)
    assert ocp.evaluate(alone).objective == pytest.approx(result.objective, rel=1e-12)


@pytest.mark.slow
def test_a_twin_that_ends_below_the_reactive_strategy_says_so():
    m = ocp.model(ensemble(3), 2, [ocp.Rate("I*", (45, 50))])
    m.npv = pyo.Objective(expr=ocp.npv(m, prices := ocp.Prices(100, 400)), sense=pyo.maximize)
    with pytest.warns(UserWarning, match="reactive strategy does better"):
        result = ClosedLoop(solve_simulations=6).twin(m, hidden(), SOLVER)
    figure = f"{ocp.reactive(result.model, prices).objective:,.0f}"
    assert sum(figure in text for text in result.warnings) == 1


def test_the_past_is_fixed(twin):
    _, result = twin
    for period, solve in enumerate(result.solves):
        assert solve.controls[: period + 1].equals(result.controls[: period + 1])
    assert not result.solves[0].controls.equals(result.controls)


def test_the_updated_rock_predicts_the_truth_better(twin):
    _, result = twin
    true = simulate(result.field)["oil_rate"]

    def miss(fields):
        runs = [simulate(dataclasses.replace(f, schedule=result.field.schedule))["oil_rate"] for f in fields]
        return np.abs(np.array(runs) - true).mean()

    assert miss(result.ensemble.members[:6]) < 0.5 * miss(ensemble(6))


def test_the_measurements_alone_give_the_same_decisions(twin):
    """A real field's updates, which have no truth to look at, repeat the twin's to the last bit."""
    m, result = twin
    state = None
    for period, step in enumerate((0, 2, 4)):
        advice = ClosedLoop().update(m, result.state.measurements.between(0, step), SOLVER, state=state)
        assert advice.controls.equals(result.solves[period].controls)
        assert advice.schedule.index[0] == period
        state = advice.state


def reachable(*roots):
    seen, waiting = {}, list(roots)
    while waiting:
        thing = waiting.pop()
        if id(thing) in seen or isinstance(thing, type | types.ModuleType):
            continue
        seen[id(thing)] = thing
        if isinstance(thing, types.FunctionType):
            waiting += [cell.cell_contents for cell in thing.__closure__ or ()]
        else:
            waiting += gc.get_referents(thing)
    return seen.values()


def test_nothing_that_the_controller_holds_leads_to_the_truth(monkeypatch):
    truth, held, manage = hidden(), [], loop_module.manage

    def watched(controller, measure, solve, session):
        outcome = manage(controller, measure, solve, session)
        held.extend([reachable(controller, solve, session), reachable(measure)])
        return outcome

    monkeypatch.setattr(loop_module, "manage", watched)
    result = ClosedLoop(solve_simulations=3).twin(prior(4), truth, SOLVER)
    secrets = truth.field.grid.permeability.ravel(), result.trajectory().responses.ravel()

    def found(things):
        arrays = [thing.ravel() for thing in things if isinstance(thing, np.ndarray)]
        return [any(np.array_equal(array, secret) for array in arrays) for secret in secrets]

    assert found(held[0]) == [False, False]
    assert found(held[1]) == [True, True]  # the search does find them where they are


def test_noise_has_the_stated_size_and_follows_its_seed(twin):
    m, result = twin
    data = result.state.measurements
    noise = data.value - data.predicted(result.field, result.trajectory().responses)
    assert len(data) == 6 * 9
    assert noise.std() == pytest.approx(0.5, rel=0.25)
    trial = loop_module.Twin(m, Truth(small(50), ERRORS, every=2, seed=1))
    with ocp.Session() as session:
        other = trial.measure(result.controls.to_numpy(), range(6), session)
    assert set(other.step) == {1, 3, 5}
    assert not np.isin(other.value, data.value).any()


@pytest.mark.parametrize("step", [2, 3])
def test_without_data_the_rest_continues_the_whole_run_with_exact_gradients(step):
    """Valves, a history, economic closures, and an update in the middle of a period."""
    fields = [with_water_cut_limit(layered((4, 3, 2), 8, seed), 0.2, "interval") for seed in range(2)]
    m = problem(fields, [1, 2, 4, 6], [ocp.Valve("P1", (0.1, 1), 0.5), ocp.Rate("I1", (10, 80))], start=1)
    controller = Controller(m, ClosedLoop(optimize="robust"))
    with ocp.Session() as session:
        controller.learn(nothing(step), session)
    rest = controller.model()
    whole, continued = ocp.evaluate(m), ocp.evaluate(rest)
    assert continued.distribution().to_numpy() == pytest.approx(whole.distribution().to_numpy(), rel=1e-4)
    assert continued.summary["FOPT"].to_numpy() == pytest.approx(whole.summary["FOPT"].to_numpy(), rel=1e-4)
    assert [v.fixed for v in rest.rate.values()] == [True, step > 2, False, False]
    assert ocp.check_gradient(rest, directions=2).passed


def test_limits_bind_the_future_and_forgive_the_past():
    m = problem(ensemble(3))
    ocp.limit(m, "FOPR", max=35)  # the first period, at 50 m3/day of injection, breaks this
    ocp.limit(m, "FWIT", max=20_000)
    ocp.limit_change(m, 25)
    advice = ClosedLoop().update(m, nothing(2), ocp.Sqp())
    assert advice.usable
    assert advice.summary["FOPR"][:2].max() > 40
    assert advice.summary["FOPR"][2:].max() < 35.01
    assert advice.summary["FWIT"].iloc[-1] == pytest.approx(20_000, rel=1e-3)  # the past's 12,000 count
    assert advice.controls["INJ:rate"].diff().min() > -25.01


def test_a_limit_that_the_true_field_misses_is_not_called_kept():
    m = problem(ensemble(4))
    ocp.limit(m, "WBHP:INJ", max=196)
    tight = ocp.Ensemble.from_arrays(small(), [20.0]).members[0]
    result = ClosedLoop(solve_simulations=10).twin(m, Truth(tight, {"WOPR": 50}), SOLVER)
    assert (result.status, result.usable) == ("infeasible", False)
    assert "true field" in result.message


@pytest.mark.parametrize("method", [EnKF(rerun=True, localization=400), EsMda(iterations=2)], ids=repr)
def test_states_are_those_of_the_updated_rock(twin, method):
    data = twin[1].state.measurements.between(0, 2)
    loop = ClosedLoop(method, "robust", members=3, solve_simulations=12)
    advice = loop.update(prior(), data, SOLVER, applied=twin[1].controls)
    assert advice.realizations == ["1", "2", "3"]
    assert advice.controls[:1].equals(twin[1].controls[:1])
    assert advice.objective > advice.initial_objective
    numerics = Numerics()
    run, past = simulate(advice.field, numerics), Simulator(advice.field, (), range(2), numerics).run()
    assert advice.state.members.saturation[0] == pytest.approx(past.state().water_saturation, abs=1e-9)
    assert advice.trajectory()["oil_volume"] == pytest.approx(run["oil_volume"], rel=1e-3)


@pytest.mark.slow
def test_a_coarse_copy_plans_from_the_estimated_state(twin):
    data, applied = twin[1].state.measurements.between(0, 2), twin[1].controls
    plain, plan = (
        ClosedLoop().update(prior(), data, solver, applied=applied)
        for solver in ("sqp", ocp.Multilevel(cells=9).around("sqp"))
    )
    assert plan.coarse_simulations and plan.controls[:1].equals(applied[:1])
    assert plan.objective == pytest.approx(plain.objective, rel=2e-3)


def test_a_spent_budget_leaves_the_last_plan_in_force():
    with ocp.Session(40) as session:
        result = ClosedLoop(solve_simulations=5).twin(prior(), hidden(), SOLVER, session=session)
    assert (result.status, result.usable, len(result.solves)) == ("budget", True, 2)
    assert result.simulations <= 40
    assert result.controls.equals(result.solves[-1].controls)


def failing(monkeypatch, error, *numbers):
    calls, run = [], Forecaster.run

    def counted(self, inputs):
        calls.append(None)
        if len(calls) in numbers:
            raise error
        return run(self, inputs)

    monkeypatch.setattr(Forecaster, "run", counted)
    return calls


def test_an_interrupted_loop_resumes_to_the_same_answer(tmp_path, monkeypatch):
    def run(**options):
        with ocp.Session(**options) as session:
            return ClosedLoop(solve_simulations=4).twin(prior(4), hidden(), SOLVER, session=session)

    whole = run()
    calls = failing(monkeypatch, KeyboardInterrupt, 17)
    assert run(journal=tmp_path / "journal").status == "interrupted"
    resumed = run(journal=tmp_path / "journal", resume=True)
    assert resumed.controls.equals(whole.controls)
    assert (resumed.scores, resumed.simulations) == (whole.scores, whole.simulations)
    assert len(calls) == 5 * 6 + 1  # only the one that was cut short is repeated


def test_a_member_that_fails_is_dropped_only_if_allowed(twin, monkeypatch):
    data, loop = twin[1].state.measurements.between(0, 2), ClosedLoop(solve_simulations=2)
    failing(monkeypatch, SimulationError("no convergence"), 2, 7)
    failed = loop.update(prior(4), data)
    assert (failed.status, failed.has_point, failed.state.step) == ("failed", False, 0)
    assert "realization 2 failed" in failed.message
    advice = loop.update(problem(ensemble(4, may_drop=1), controls=PRESSURES), data)
    assert advice.dropped == {"2": "no convergence"}
    assert advice.ensemble.names == ("1", "3", "4")


@pytest.mark.slow
def test_workers_do_not_change_the_answer():
    results = []
    for workers in (1, 2):
        with ocp.Session(workers=workers) as session:
            loop = ClosedLoop(optimize="robust", solve_simulations=12)
            results.append(loop.twin(prior(4), hidden(), SOLVER, session=session))
    assert results[0].controls.equals(results[1].controls)


@pytest.fixture(scope="module")
def state(twin):
    data = twin[1].state.measurements.between(0, 2)
    return ClosedLoop(solve_simulations=2).update(prior(4), data).state


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda: prior(5), "another prior ensemble"),
        (lambda: problem([five_spot(7, 6, s) for s in range(4)], controls=PRESSURES), "another grid"),
        (lambda: problem([five_spot(5, 8, s) for s in range(4)], controls=PRESSURES), "another schedule"),
        (lambda: problem(ensemble(4)), "other controls"),
        (lambda: prior(4, start=2, periods=2), "other controls or periods in the past"),
    ],
)
def test_a_state_of_another_study_is_refused(state, model, words):
    with pytest.raises(InputError, match=words):
        ClosedLoop().update(model(), nothing(2), state=state)


def test_a_state_takes_new_prices_but_no_new_past(state):
    loop, m = ClosedLoop(solve_simulations=2), prior(4, prices=ocp.Prices(30, 20))
    assert loop.update(m, state.measurements, state=state).simulations == 2
    altered = dataclasses.replace(state.measurements, value=state.measurements.value + 1)
    with pytest.raises(InputError, match="has passed day 120"):
        loop.update(m, altered, state=state)
    with pytest.raises(InputError, match="other controls or periods"):
        loop.update(m, nothing(2), state=state, applied=pd.DataFrame({"P1:bhp": [185.0]}))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ClosedLoop().twin(problem(), hidden()), "needs an ensemble"),
        (lambda: ClosedLoop().twin(prior(3), hidden(1)), "the truth is realization 2"),
        (lambda: ClosedLoop().twin(prior(3), Truth(five_spot(5, 8), ERRORS)), "other report steps"),
        (lambda: ClosedLoop().twin(problem(ensemble(2, weights=[1, 2])), hidden()), "equally likely"),
        (lambda: ClosedLoop().twin(problem([Watched(small(n)) for n in (0, 1)]), hidden()), "built-in"),
        (lambda: ClosedLoop().twin(problem([small(), five_spot(7, 6)]), hidden()), "other active cells"),
        (lambda: ClosedLoop(optimize="robust", members=9).twin(prior(3), hidden()), "has 3"),
        (lambda: ClosedLoop().update(prior(3), nothing(5)), "no period begins"),
        (
            lambda: ClosedLoop().update(prior(3), nothing(2), session=ocp.Session(4)),
            "less than the 5 that assimilating",
        ),
        (lambda: ClosedLoop(optimize="robus"), "did you mean 'robust'"),
        (lambda: Truth(small(), {"WOPT": 1}), "did you mean 'WOPR'"),
        (lambda: Truth(small(), {"WOPR": 0}), "positive"),
        (lambda: Truth(small(), {}), "nothing is measured"),
    ],
)
def test_what_cannot_work_is_refused_before_simulating(call, words, monkeypatch):
    monkeypatch.setattr("simulator.running.simulation.Simulator.run", None)
    with pytest.raises(InputError, match=words):
        call()


def test_a_history_and_an_aquifer_carry_over(tmp_path):
    parts = decks.FEATURES["Fetkovich aquifer"] | {"schedule": decks.FEATURES["history"]["schedule"]}
    field = decks.read(tmp_path, **parts)
    m = problem([field, with_rock(field, 50.0)], 2, [ocp.Valve("P*", (0.1, 1), 0.5)])
    controller = Controller(m, ClosedLoop(optimize="robust"))
    with ocp.Session() as session:
        for step in (1, m.greybox.horizon.edges[1]):
            controller.learn(nothing(step), session)
    assert field.schedule.history_steps > 1 and controller.members.influx.all()
    assert ocp.evaluate(controller.model()).objective == pytest.approx(ocp.evaluate(m).objective, rel=1e-4)
