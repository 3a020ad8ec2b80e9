"""What every loop around simulations needs: a session, a budget to share out, an ending, and a result."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import fields
from typing import Any, NoReturn, Self, TypeVar

import numpy as np

from ocp.driving.batches import side_by_side
from ocp.driving.behind import WINS, Behind
from ocp.driving.idle import idle_warnings
from ocp.driving.interruption import heed_interruption, note_interruption
from ocp.driving.leads import Strategies
from ocp.driving.sessions import session_for
from ocp.driving.time_steps import remarks, step_errors
from ocp.errors import BudgetSpent, EvaluationError
from ocp.execution.session import Progress, Session
from ocp.fingerprint import fingerprint
from ocp.problem.greybox import greybox
from ocp.reduction.algebra import SimulatedPoint
from ocp.reduction.program import Program, read_program
from ocp.reduction.scaling import Scales
from ocp.results.evaluation import FEASIBILITY, Evaluation
from ocp.results.result import Result
from ocp.solvers.outcome import Ending, Status
from simulator import InputError, SimulationError

FEWEST = 5  # evaluations; a smaller share of the budget would be wasted

Kind = TypeVar("Kind", bound=Result)

_nested = ContextVar("nested", default=False)  # whether a loop is under way


class _Ended(Exception):
    """Carries an `Ending` out of a loop."""


class Loop:
    """The bookkeeping of a method that solves or evaluates many times. Use it in a `with` block.

    Pass `loop.session` to every `solve` and `evaluate` inside. They then share the budget, the workers and
    the journal, and a loop that is deterministic can be resumed.

    Args:
        m: The model, or any one of the models, that the loop works on.
        session: The caller's. None opens one for the block.
        max_simulations: The budget of the whole loop, within the session's. None is no limit.

    Attributes:
        session: The session in use.
        left: How many evaluations the budget still covers; each simulates every realization.
        status: The `Status` of whatever ended a `guard` block early, or None.
        message: Says what that was.
        error: The exception, if it was one.
    """

    def __init__(self, m: Any, *, session: Session | None = None, max_simulations: int | None = None) -> None:
        self.m, self.members = m, len(greybox(m).realizations)
        self.fewest = FEWEST * self.members
        self.status: Status | None = None
        self.message = ""
        self.error: BaseException | None = None
        self._given, self._reports = (session, max_simulations), 0

    def __enter__(self) -> Self:
        reminder, self._outermost = heed_interruption(), not _nested.get()
        with ExitStack() as stack:
            stack.callback(_nested.reset, _nested.set(True))
            self.session = session = stack.enter_context(session_for(self.m, self._given[0]))
            stack.enter_context(session.limit(self._given[1]))
            self._stack = stack.pop_all()
        self._before = session.simulations, session.adjoints, session.seconds, len(session.log)
        self._warned, self._coarse = len(session.warnings), session.coarse_simulations
        if reminder and self._given[0] is None:  # whoever brings a session may well be resuming
            session.warn(reminder)
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    @property
    def left(self) -> float:
        return self.session.remaining / self.members

    def begin(self, *identity: Any) -> None:
        """Tie the journal to this loop, so that a run is not resumed as another. Call it before simulating.

        Args:
            *identity: What must be the same on resuming: numbers, texts, arrays, and dataclasses of them.
        """
        self.session.begin(lambda: fingerprint(*identity))

    def require(self, simulations: int, purpose: str) -> None:
        """Raise `InputError` unless the budget covers what the loop needs at least.

        Args:
            simulations: That many.
            purpose: What they are for, such as "one evaluation".
        """
        if simulations > (left := self.session.remaining):
            raise InputError(
                f"the budget of {left:g} simulations is less than the {simulations} that {purpose} takes; "
                "raise max_simulations"
            )

    def share(self, fraction: float) -> int | None:
        """A part of the budget, for the `max_simulations` of one solve.

        Args:
            fraction: Of the simulations that are left.

        Returns:
            That many, but at least enough for five evaluations. None if there is no budget.
        """
        share = max(fraction * self.session.remaining, self.fewest)
        return int(share) if np.isfinite(share) else None

    def keeping(self, evaluations: float) -> AbstractContextManager[None]:
        """Hold back part of the budget.

        Args:
            evaluations: What is to be left after the block.

        Returns:
            A `with` block, inside which the budget ends that much earlier.
        """
        spare = self.session.remaining - evaluations * self.members
        return self.session.limit(max(int(spare), 1) if np.isfinite(spare) else None)

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Keep what has been found, whatever ends the loop.

        Returns:
            A `with` block that Ctrl-C, a spent budget, a failed simulation or `end` leave without an
            exception. `status` then says which it was. The first error is not replaced by a later one.
        """
        try:
            yield
        except (_Ended, KeyboardInterrupt, BudgetSpent, SimulationError) as stop:
            if self.error is None:
                self.status, self.message, self.error = (
                    stop.args if isinstance(stop, _Ended) else Ending.of(stop)
                )

    def end(self, status: Status | str, message: str, error: BaseException | None = None) -> NoReturn:
        """Leave the `guard` block.

        Args:
            status: For the result.
            message: Why.
            error: The exception that was the cause, if any.
        """
        raise _Ended(Status(status), message, error)

    def follow(self, result: Result) -> Result:
        """End the loop if Ctrl-C or an error ended this solve. A failed simulation spoils only the one solve.

        Args:
            result: What `solve` returned.

        Returns:
            The same result.
        """
        if result.error is not None and not isinstance(result.error, SimulationError | EvaluationError):
            self.end(result.status, result.message, result.error)
        return result

    def report(self, point: Evaluation, label: str, feasibility: float = FEASIBILITY) -> None:
        """Show and log an iteration of the loop's own. A solve reports its iterations itself.

        Args:
            point: The best so far.
            label: Heads its lines in the progress and the history.
            feasibility: The fraction by which it may exceed a limit.
        """
        session, best = self.session, point.objective if point.keeps_limits(feasibility) else None
        counts = session.simulations, session.adjoints, session.seconds
        session.report(Progress(label, self._reports, point.objective, point.max_violation, best, *counts))
        self._reports += 1

    def result(
        self,
        point: Evaluation | None,
        initial: Evaluation | None = None,
        status: Status | str | None = None,
        message: str | None = None,
        *,
        kind: type[Kind] = Result,  # type: ignore[assignment]
        **more: Any,
    ) -> Kind:
        """Sum up the loop, with the counts and the history of all that it did.

        Args:
            point: What it has found: an evaluation, or a solve's result, whose shadow prices then carry over.
                None if it has nothing.
            initial: Where it began. None is the `initial` of a result, or else the point itself.
            status: None is that of whatever cut the loop short, or else the point's, or else "converged".
                A point that is not feasible is never reported as converged or as out of budget.
            message: None is the one that goes with that status.
            kind: `Result`, or a frozen dataclass that derives from it.
            **more: `metrics`, a dictionary of numbers for `compare`; `feasible`, to overrule the point; and
                the fields that `kind` adds.

        Returns:
            A `kind`.
        """
        point = point or self._unevaluated()
        own = point if isinstance(point, Result) else None
        if self.status is not None:
            usual = Ending(self.status, self.message, self.error)
        else:
            usual = Ending(own.status, own.message, own.error) if own else Ending(Status.CONVERGED, "")
        status, feasible = Status(status or usual.status), more.get("feasible", point.keeps_limits())
        if status in (Status.CONVERGED, Status.BUDGET) and point.has_point and not feasible:
            status = Status.INFEASIBLE
        session, (simulations, adjoints, seconds, rows) = self.session, self._before
        said = [*(own.warnings if own else ()), *idle_warnings(point), *more.pop("warnings", ())]
        errors = None
        if self._outermost and point.has_point and status is not Status.INTERRUPTED:
            try:
                errors = step_errors(point, session)
                said += remarks(point, errors, session)
            except KeyboardInterrupt:
                note_interruption()
                said.append("the check of the time steps was interrupted")
            except (SimulationError, InputError, OSError) as error:  # a check must not cost the result
                said.append(f"the time steps could not be checked: {error}")
        if status is Status.INTERRUPTED:
            note_interruption()
        # What holds of one point is no warning for a loop around this one, unless it returns that point.
        for text in dict.fromkeys(said) if self._outermost else ():
            if text not in session.warnings[self._warned :]:
                session.warn(text)
        parts: dict[str, Any] = {field.name: getattr(point, field.name) for field in fields(Evaluation)} | {
            "status": status if point.has_point or status is not Status.CONVERGED else Status.FAILED,
            "message": usual.message if message is None else message,
            "feasible": feasible,
            "error": usual.error,
            "initial": initial or (own.initial if own else point),
            "iterations": sum(row.iteration > 0 for row in session.log[rows:]),
            "simulations": session.simulations - simulations,
            "adjoints": session.adjoints - adjoints,
            "coarse_simulations": session.coarse_simulations - self._coarse,
            "seconds": session.seconds - seconds,
            "warnings": list(dict.fromkeys([*session.warnings[self._warned :], *said])),
            "time_step_error": errors and errors.objective,
            "_log": session.log[rows:],
            "_multipliers": own._multipliers if own else None,
        }
        return kind(**parts | more)

    def behind(
        self, m: Any, point: Evaluation | None, feasibility: float, what: str = "this result"
    ) -> list[str]:
        """For `result`: the warning of a solve, if the reactive strategy in `m` beats the loop's point."""
        solved = point.warnings if isinstance(point, Result) else []
        if point is None or self.status is Status.INTERRUPTED or any(WINS in text for text in solved):
            return []
        try:
            strategies = Strategies(m, read_program(m), self.session, feasibility, in_loop=True)
            behind = Behind.of(strategies, point)
            return [behind.warning(alone=False, what=what)] if behind else []
        except KeyboardInterrupt:
            note_interruption()
            return ["the comparison with the reactive strategy was interrupted"]

    def evaluate_all(
        self, trials: Sequence[tuple[Any, Program]], *, coarse: bool = False
    ) -> list[Evaluation | str]:
        return side_by_side(trials, self.session, coarse=coarse)

    def _unevaluated(self) -> Evaluation:
        box, program = greybox(self.m), read_program(self.m)
        point = SimulatedPoint(program.start, np.full((1, box.plant.output_count), np.nan), np.ones(1))
        return Evaluation(self.m, {}, box, program, box.realizations[:1], point, Scales.of_bounds(program))
