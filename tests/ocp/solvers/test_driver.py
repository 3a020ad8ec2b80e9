"""However a run ends, it keeps its best point and reports the true status."""

import os
import pickle
import signal
from dataclasses import replace

import numpy as np
import pytest

from ocp.errors import BudgetSpent, EvaluationError
from ocp.solvers.catalog import SOLVERS
from ocp.solvers.cma_es import CmaEs
from ocp.solvers.driver import minimize
from ocp.solvers.ipopt import Ipopt, _Callbacks
from ocp.solvers.sqp import Sqp
from simulator.errors import InputError
from tests.ocp.solvers import problems as p

WITH_GRADIENTS = [name for name, solver in SOLVERS.items() if solver.uses_derivatives]


def troubled(trouble):
    """Rosenbrock's problem, which calls `trouble(count, x)` before each evaluation."""
    nlp = p.rosenbrock()
    values = nlp.values

    def watched(x):
        trouble(len(nlp.seen), x)
        return values(x)

    nlp.values = watched
    return nlp


def least_seen(nlp):
    return min(p.banana(np.frombuffer(x)) for x in nlp.seen)


@pytest.mark.parametrize("name", SOLVERS)
def test_a_spent_budget_returns_the_best_point(name):
    nlp = p.rosenbrock()
    nlp.budget = 13
    outcome = minimize(nlp, SOLVERS.choose(name))
    assert outcome.status == "budget"
    assert outcome.best.objective == least_seen(nlp) < outcome.initial.objective


@pytest.mark.parametrize("name", SOLVERS)
def test_the_limit_of_iterations_is_not_convergence(name):
    numbers = []
    outcome = minimize(
        p.rosenbrock(), SOLVERS.choose(name, max_iterations=3), lambda i: numbers.append(i.number)
    )
    assert (outcome.status, outcome.iterations, numbers) == ("budget", 3, [0, 1, 2, 3])


def test_a_budget_spent_outside_the_limits_is_infeasible():
    nlp = p.hs10()
    nlp.budget = 2
    assert minimize(nlp, Sqp()).status == "infeasible"


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize(
    ("kind", "status"), [(ZeroDivisionError, "failed"), (KeyboardInterrupt, "interrupted")]
)
def test_the_first_exception_is_kept(name, kind, status):
    raised = []

    def fail(count, x):
        if count >= 7:
            raised.append(kind(len(raised)))
            raise raised[-1]

    outcome = minimize(troubled(fail), SOLVERS.choose(name))
    assert outcome.status == status
    assert [outcome.error] == raised
    assert outcome.best.objective <= outcome.initial.objective


@pytest.mark.parametrize("name", SOLVERS)
def test_an_exception_in_the_callback_is_kept(name):
    outcome = minimize(p.rosenbrock(), SOLVERS.choose(name), lambda i: 1 / (i.number - 2))
    assert (outcome.status, type(outcome.error), outcome.iterations) == ("failed", ZeroDivisionError, 2)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_between_ipopts_callbacks_is_not_swallowed(monkeypatch):
    objective = _Callbacks.objective

    def interrupted(self, x):
        if len(self.search.history) == 3:
            signal.raise_signal(signal.SIGINT)
        return objective(self, x)

    monkeypatch.setattr(_Callbacks, "objective", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        outcome = minimize(p.rosenbrock(), Ipopt())
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (outcome.status, outcome.iterations) == ("interrupted", 2)


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("failure", ["exception", "nan"])
def test_a_failed_trial_shortens_the_step(name, failure):
    failed = []

    def objective(x):
        if x[0].real > 0.53:
            failed.append(x)
            if failure == "exception":
                raise EvaluationError
            return np.nan
        return 1 + (x - 0.5) @ (x - 0.5)

    nlp = p.Analytic(objective, [0.46, 0.47], (0, 1))
    outcome = minimize(nlp, SOLVERS.choose(name))
    assert failed
    assert outcome.status == "converged"
    assert outcome.best.x == pytest.approx([0.5, 0.5], abs=1e-3)


def test_a_start_that_cannot_be_evaluated_fails():
    outcome = minimize(p.Analytic(lambda x: np.nan, [0.5], (0, 1)), Ipopt())
    assert (outcome.status, outcome.best) == ("failed", None)


@pytest.mark.parametrize("name", WITH_GRADIENTS)
def test_a_wrong_gradient_is_not_convergence(name):
    nlp = p.Analytic(lambda x: (x - 0.9) @ (x - 0.9), [0.5, 0.4], (0, 1))
    slopes = nlp.slopes
    nlp.slopes = lambda x: -slopes(x)
    outcome = minimize(nlp, SOLVERS.choose(name))
    assert outcome.status == "failed"
    assert "gradient still promises" in outcome.reason


@pytest.mark.parametrize("name", ["sqp", "auglag", "steepest-ascent"])
def test_noisy_gradients_still_win_most_of_the_gain(name):
    generator, n = np.random.default_rng(0), 20
    target = generator.uniform(-0.3, 1.3, n)
    nlp = p.Analytic(lambda x: 1 + (x - target) @ (x - target), np.full(n, 0.5), (0, 1), budget=150)
    nlp.structure = replace(nlp.structure, exact_derivatives=False)
    slopes = nlp.slopes
    nlp.slopes = lambda x: slopes(x) + generator.normal(size=n) * np.linalg.norm(slopes(x)) / n**0.5
    outcome = minimize(nlp, SOLVERS.choose(name))
    least = nlp.objective(np.clip(target, 0, 1))
    assert outcome.best.objective - least < 0.05 * (outcome.initial.objective - least)


def test_a_seed_fixes_the_answer():
    first, again, other = (minimize(p.hs5(), CmaEs(seed=s, max_iterations=5)).best.x for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Sqp(tolerence=1e-3), "did you mean 'tolerance'"),
        (lambda: Sqp(tolerance=float("nan")), "tolerance must be a positive number"),
        (lambda: Sqp(max_iterations=2.5), "max_iterations must be a positive whole number"),
        (lambda: CmaEs(seed=-1), "seed must be a non-negative"),
        (lambda: CmaEs(population=10**8), "population is at most 10,000"),
        (lambda: SOLVERS.choose("lbfgsb", memory=10**6), "memory is at most 1,000"),
        (lambda: minimize(p.Analytic(sum, [0] * 5001), CmaEs()), "at most 5,000 variables"),
        (lambda: minimize(p.hs5(), Ipopt(options={"max_iter": 2.5})), "does not take the option max_iter"),
        (lambda: SOLVERS.choose("ipop"), "did you mean 'ipopt'"),
        (lambda: minimize(p.hs5(), Ipopt(options={"mu_innit": 1.0})), "does not take the option mu_innit"),
    ],
)
def test_bad_options_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_ipopt_takes_its_options_in_any_type_that_fits(capfd):
    options = {"max_wall_time": 60, "tol": np.float64(1e-6), "mehrotra_algorithm": False}
    for count in (np.int64(2), 2.0):
        outcome = minimize(
            p.rosenbrock(), Ipopt(options=options | {"max_iter": count}, max_iterations=10**12)
        )
        assert (outcome.status, outcome.iterations) == ("budget", 2)
    assert capfd.readouterr() == ("", "")


def test_options_can_be_sent_to_a_worker():
    assert pickle.loads(pickle.dumps(Ipopt(memory=5))) == Ipopt(memory=5)


def test_a_run_that_stays_just_outside_a_limit_still_returns_a_point_near_the_optimum():
    nlp = p.Analytic(lambda x: -x.sum(), [0.1, 0.2], (0, 1), [(lambda x: x @ x, -np.inf, 1)])

    class Outside(Sqp):
        def run(self, search):
            for angle in np.linspace(0.7, np.pi / 4, 8):
                search.iterate(search.point(1.005 * np.array([np.cos(angle), np.sin(angle)])))
            raise BudgetSpent

    outcome = minimize(nlp, Outside())
    assert outcome.status == "budget"
    assert outcome.best.objective == pytest.approx(-(2**0.5), rel=5e-3)
