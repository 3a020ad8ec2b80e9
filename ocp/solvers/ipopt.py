"""IPOPT, through cyipopt, with a limited-memory Hessian."""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from types import SimpleNamespace
from typing import Any

import numpy as np

from ocp.errors import EvaluationError
from ocp.options import at_most
from ocp.solvers.base import MOST_MEMORY, Solver
from ocp.solvers.nlp import Structure
from ocp.solvers.optimality import optimality
from ocp.solvers.outcome import Stop
from ocp.solvers.qp import project
from ocp.solvers.search import Search
from ocp.solvers.sqp import Sqp
from simulator import InputError
from simulator.arrays import Floats

BASICS: dict[str, str | int | float] = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",
    "hessian_approximation": "limited-memory",
}
# IPOPT's return codes, other than those of a breakdown.
STOPS = {
    0: Stop("optimal", "the first-order conditions hold"),
    1: Stop("optimal", "the first-order conditions nearly hold"),
    2: Stop("stalled", "IPOPT found a local minimum of the violation"),
    3: Stop("stalled", "IPOPT's steps became too small"),
    6: Stop("optimal", "the equalities leave no freedom"),
    -1: Stop("exhausted", "IPOPT reached its limit of iterations"),
    -2: Stop("stalled", "IPOPT found no acceptable step"),
    -3: Stop("stalled", "IPOPT could not compute a step"),
    -4: Stop("exhausted", "IPOPT reached its limit of time"),
    -5: Stop("exhausted", "IPOPT reached its limit of time"),
}


@dataclass(frozen=True, kw_only=True)
class Ipopt(Solver):
    """IPOPT's interior-point method, and the default solver. Its name is "ipopt".

    It takes all constraints. It stays inside the bounds, and so seldom shuts a well too early.

    Args:
        memory: How many steps the quasi-Newton model of the curvature remembers.
        options: Any of IPOPT's own options, such as `{"mu_init": 0.1}`. They override those that we set.
        restarts: How many further starts may be tried against local optima; 0 is none. None tries some if
            wells are shut, stalled or held by other limits at the optimum, and the model is small.
        max_iterations: The most iterations; see `Solver`.
        tolerance: The relative gain that counts as progress; see `Solver`.
        patience: The iterations to wait for progress; see `Solver`.
        feasibility: The fraction by which a limit may be exceeded; see `Solver`.
    """

    name = "ipopt"
    may_be_zero = ("seed", "restarts")

    memory: int = at_most(MOST_MEMORY, default=30)
    options: Mapping[str, str | int | float] = field(default_factory=dict)
    restarts: int | None = None

    def further_starts(self) -> int | None:
        return self.restarts

    def check(self, structure: Structure) -> None:
        _typed(self.options)

    def resumed(self) -> Solver:
        """A barrier method must first push a point off its bounds, where SQP just goes on from it."""
        return Sqp(**{option.name: getattr(self, option.name) for option in fields(Solver)})

    def run(self, search: Search) -> Stop:
        """IPOPT can lose its way far from its best point. It then begins again there, while that helps."""
        start = project(search.structure, search.structure.start)
        while True:
            before = search.best
            stop = self._solve(search, start)
            best, last = search.history[-1].best, search.history[-1].current
            if stop.ending != "stalled" or last.feasible or not search.improved_on(before):
                return stop
            start = best.x

    def _solve(self, search: Search, start: Floats) -> Stop:
        import cyipopt

        s = search.structure
        callbacks = _Callbacks(search, cyipopt.CyIpoptEvaluationError)
        problem = cyipopt.Problem(
            len(s.start), len(s.linear), callbacks, s.lower, s.upper, s.constraint_lower, s.constraint_upper
        )
        for key, value in (self._defaults(search, start) | _typed(self.options)).items():
            problem.add_option(key, value)
        with callbacks.catching_interrupts():
            _, info = problem.solve(start)
        if callbacks.error is not None:
            raise callbacks.error
        if info["status"] not in STOPS and callbacks.refusal is not None:
            raise callbacks.refusal
        return STOPS.get(info["status"], Stop("broken", f"IPOPT: {info['status_msg'].decode()}"))

    def _defaults(self, search: Search, start: Floats) -> dict[str, str | int | float]:
        point, derivatives = search.point(start), search.derivatives(start)
        scale = 1 / max(float(np.sqrt(np.mean(derivatives.gradient**2))), 1e-3)
        # The barrier pushes every control off its bound, which would spoil a start near the optimum.
        measured = optimality(search.structure, point, derivatives) if point.violation < 0.1 else None
        distance = max(scale * measured.gain / len(start), point.violation) if measured else 1.0
        barrier = float(np.clip(0.1 * distance, 1e-6, 1e-2))
        # It also pushes on each variable that an equality determines, and thousands of states would prevail.
        equalities = np.count_nonzero(search.structure.constraint_lower == search.structure.constraint_upper)
        barrier *= max(len(start) - int(equalities), 1) / len(start)
        return {
            **BASICS,
            "max_iter": min(int(self.max_iterations) + 1, 2**31 - 1),
            "limited_memory_max_history": int(self.memory),
            "limited_memory_aug_solver": "extended",  # several times as fast with a long history
            "mumps_pivot_order": 6,  # QAMD, which sets the history's dense columns aside
            "mu_strategy": "monotone",
            "mu_init": barrier,
            **dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), barrier),
            # At a kink, further halving only spends simulations. But a forced step may leave curved limits.
            "accept_after_max_steps": 4 if search.structure.linear.all() else -1,
            "nlp_scaling_method": "none",
            "obj_scaling_factor": scale,
            "bound_relax_factor": 0.0,  # a rate below zero cannot be simulated
            "constr_viol_tol": float(self.feasibility),
            "acceptable_constr_viol_tol": float(self.feasibility),
        }


def _typed(options: Mapping[str, str | int | float]) -> dict[str, str | int | float]:
    """Each value in the type that IPOPT wants. Only a problem can tell which that is, by refusing others."""
    import cyipopt

    typed: dict[str, str | int | float] = {}
    if not options:
        return typed
    trial = cyipopt.Problem(1, 0, SimpleNamespace(objective=sum, gradient=np.zeros_like))
    for key, value in BASICS.items():
        trial.add_option(key, value)
    trial.solve(np.zeros(1))  # until then it prints a page for each refusal
    for key, value in options.items():
        for form in _forms(value):
            with suppress(TypeError, OverflowError):
                trial.add_option(key, form)
                typed[key] = form
                break
        else:
            raise InputError(f"IPOPT does not take the option {key} = {value!r}")
    return typed


def _forms(value: Any) -> list[Any]:
    if isinstance(value, bool | np.bool_):
        return ["yes" if value else "no"]
    if isinstance(value, Real):
        whole = [int(float(value))] if float(value).is_integer() else []
        return [*whole, float(value)] if isinstance(value, Integral) else [float(value), *whole]
    return [str(value) if isinstance(value, str) else value]


class _Callbacks:
    """cyipopt swallows exceptions, so the first is kept here and IPOPT is told to stop."""

    def __init__(self, search: Search, no_value: type[Exception]) -> None:
        self.search, self.no_value = search, no_value
        self.error: BaseException | None = None
        self.refusal: EvaluationError | None = None  # of the last evaluation
        self.busy = False
        pattern = search.structure.sparsity
        self.rows = np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))
        self.columns = pattern.indices

    def objective(self, x: Floats) -> float:
        return self._guarded(lambda: self.search.values(x).objective)

    def constraints(self, x: Floats) -> Floats:
        return self._guarded(lambda: self.search.values(x).constraints)

    def gradient(self, x: Floats) -> Floats:
        return self._guarded(lambda: self.search.derivatives(x).gradient)

    def jacobian(self, x: Floats) -> Floats:
        if not len(self.rows):
            return np.zeros(0)
        return self._guarded(lambda: self.search.derivatives(x).jacobian[self.rows, self.columns])

    def jacobianstructure(self) -> tuple[Any, Any]:
        return self.rows, self.columns

    def intermediate(self, _mode: int, iteration: int, *_: float) -> bool:
        try:
            if iteration > 0:
                self._guarded(self.search.iterate)
        except self.no_value:
            return False
        return self.error is None

    def _guarded(self, call: Callable[[], Any]) -> Any:
        try:
            self.busy = True
            if self.error is None:
                return call()
        except EvaluationError as refusal:
            self.refusal = refusal  # IPOPT shortens its step, unless this was a derivative
        except BaseException as error:  # noqa: BLE001 - raised again once IPOPT has returned
            self.error = error
        finally:
            self.busy = False
        raise self.no_value

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Ctrl-C while IPOPT itself computes would surface outside `_guarded`, and be swallowed."""
        previous = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(previous):
            yield
            return

        def handle(number: int, frame: Any) -> None:
            try:
                previous(number, frame)
            except KeyboardInterrupt as interrupt:
                self.error = self.error or interrupt
                if self.busy:
                    raise

        signal.signal(signal.SIGINT, handle)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
