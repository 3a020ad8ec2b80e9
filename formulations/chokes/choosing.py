"""`Chokes`: the best positions that rounding or an ensemble Kalman filter finds."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

import numpy as np

from formulations.chokes.climbing import Climb
from formulations.chokes.kalman import assimilate
from formulations.chokes.settings import Tryouts, ValveSettings
from ocp import (
    BudgetSpent,
    Evaluation,
    Gradient,
    Loop,
    Result,
    Session,
    Solver,
    Status,
    check,
    evaluate,
    solve,
)
from ocp.options import Options
from ocp.solvers.catalog import SOLVERS
from ocp.wording import figure
from simulator import InputError
from simulator.arrays import Floats
from simulator.checks import NOT_NEGATIVE, numbers

MOST_POSITIONS = 1000
# A valve is rounded up if it has gone more than this fraction of the way to the next position.
THRESHOLDS = (0.5, 0.25, 0.75, 0.1, 0.9, 0.01, 0.99)
CLIMB = 6  # simulations for each valve and period, which are kept for the search after rounding
RELAXED = "between positions"
UNPROVEN = "a better setting may exist"
CUT_SHORT = "a longer search may find a better setting"


@dataclass(frozen=True)
class Chokes(Options):
    """Optimize with valves that have only a few positions. Make one, then call it as you would `ocp.solve`.

    Either method returns the best setting that it has simulated, which need not be the best there is. If the
    model has other variables, the solver then optimizes those with the valves fixed.

    Args:
        positions: The multipliers that a valve can have, such as [0, 0.1, 0.3, 1]. Each valve takes those
            that lie within its bounds. One that is fixed stays as it is.
        method: "rounding" optimizes with valves that may stand anywhere, simulates seven ways to round
            that optimum, and moves valves by one position for as long as that gains. "enkf" needs no
            gradient: an ensemble Kalman filter moves a set of settings towards a higher objective (Lorentzen
            2006).
        wells: Those whose valves have these positions: a name, a pattern or a list of them.
        members: The settings in the ensemble of "enkf", from 3 to 10,000. They are simulated side by side.
        seed: Of its random numbers.
    """

    positions: Sequence[float]
    method: Literal["rounding", "enkf"] = "rounding"
    _: KW_ONLY
    wells: str | Sequence[str] = "*"
    members: int = field(default=30, metadata={"most": 10_000})
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        given = numbers("positions", self.positions, NOT_NEGATIVE)
        if given.ndim != 1 or not 2 <= len(np.unique(given)) <= MOST_POSITIONS:
            raise InputError(
                f"positions must list from 2 to {MOST_POSITIONS:,} multipliers, such as [0, 0.3, 1]"
            )
        object.__setattr__(self, "positions", tuple(np.unique(given).tolist()))
        if self.members < 3:
            raise InputError(f"members must be at least 3, not {self.members}")
        if not isinstance(self.wells, str | list | tuple):
            raise InputError(f"wells is a name, a pattern or a list of them, not {self.wells!r}")

    def __call__(
        self,
        m: Any,
        solver: Solver | str = "ipopt",
        gradient: Gradient | str | None = None,
        *,
        session: Session | None = None,
        max_simulations: int | None = None,
    ) -> Result:
        """Optimize the model's active objective, and load the best setting into it.

        Args:
            m: A model from `ocp.model`, with an `ocp.Valve` among its controls.
            solver: An `ocp.Solver`, or its name in a study, for whatever is continuous. Its `feasibility`
                judges every setting. Its `max_iterations` also limits the moves after rounding and the
                updates of "enkf", which ends by its `patience` too.
            gradient: An estimated gradient for that solver, or its name in a study. None is the adjoint.
            session: An `ocp.Session`, whose budget, workers and journal are used. None opens one.
            max_simulations: The budget of it all, in forward runs of one realization. None is no limit other
                than the session's.

        Returns:
            An `ocp.Result` of a setting that was simulated, without shadow prices. Its status is "infeasible"
            if no setting that was tried keeps the limits. After rounding, its `metrics` have
            "relaxed_objective", the value with valves that may stand anywhere.

        Raises:
            InputError: No valve is free, one has no position within its bounds, or the solver cannot work.
            SimulationError: The start cannot be simulated.
        """
        solver = SOLVERS.choose(solver)
        self.check(m, solver, gradient)
        settings = ValveSettings(m, self.positions, self.wells)
        with Loop(m, session=session, max_simulations=max_simulations) as loop:
            loop.require(loop.members, "one evaluation")
            plants = [plant.fingerprint for plant in m.greybox.plants]
            loop.begin(plants, settings.program.identity, settings.program.start, self, solver, gradient)
            if settings.unused:
                listed = ", ".join(f"{position:g}" for position in settings.unused[:10])
                loop.session.warn(
                    f"the valves' bounds rule out the positions {listed}; widen their min or max"
                )
            with loop.session.uncounted():
                initial = evaluate(m, session=loop.session)
            search = _ChokeSearch(Tryouts(settings, loop, solver.feasibility, self.method), solver, gradient)
            with loop.guard():
                search.tryouts.at([search.rounded(settings.program.start, 0.5)])
                with loop.keeping(loop.left / 4 if settings.others and np.isfinite(loop.left) else 0):
                    ending = search.by_rounding() if self.method == "rounding" else search.by_filter(self)
                loop.end(*search.finished(*ending))
            result = search.result(initial)
        if result.has_point:
            result.load()
        return result

    @property
    def label(self) -> str:
        return self.method

    @property
    def random(self) -> bool:
        return self.method == "enkf"

    def needs_solver(self, m: Any) -> bool:
        return self.method == "rounding" or bool(ValveSettings(m, self.positions, self.wells).others)

    def check(self, m: Any, solver: Solver | str = "ipopt", gradient: Gradient | str | None = None) -> None:
        ValveSettings(m, self.positions, self.wells)
        if self.needs_solver(m):
            check(m, solver, gradient)


@dataclass(frozen=True, eq=False, repr=False)
class ChokeResult(Result):
    is_discrete = True
    relaxed_label = RELAXED


class _ChokeSearch:
    def __init__(self, tryouts: Tryouts, solver: Solver, gradient: Gradient | str | None) -> None:
        self.tryouts, self.settings, self.loop = tryouts, tryouts.settings, tryouts.loop
        self.solver, self.gradient, self.metrics = solver, gradient, dict[str, float]()
        self.settled: Evaluation | None = None  # for which the other variables have converged

    def rounded(self, x: Floats, threshold: float) -> Floats:
        return self.settings.variables(self.settings.nearest(self.settings.of(x) + 0.5 - threshold), x)

    def by_rounding(self) -> tuple[Status, str]:
        settings, loop = self.settings, self.loop
        if loop.left < 2:
            return Status.BUDGET, "the budget covers no more than the start, rounded"
        with loop.keeping(int(np.clip(loop.left / 3, 1, len(THRESHOLDS) + CLIMB * len(settings.numbers)))):
            relaxed, x = self._solve(
                settings.between(settings.lowest, settings.highest, settings.program.start), RELAXED
            )
        if not relaxed.has_point:
            return relaxed.status, relaxed.message
        self.metrics["relaxed_objective"] = relaxed.objective
        status = Status.CONVERGED if relaxed.status is Status.INFEASIBLE else relaxed.status
        origin = f"rounded from valves that may stand anywhere and give {figure(relaxed.objective)}"
        origin += ", and break a limit" * (not relaxed.feasible)
        origin += " before their search has ended" * (status is Status.BUDGET)
        try:
            self.tryouts.at([self.rounded(x, threshold) for threshold in THRESHOLDS])
            with loop.keeping(loop.left / 2 if np.isfinite(loop.left) else 0):
                self._optimize_others()  # or valves would be closed for a limit that these can restore
            if not self.tryouts.best:
                return status, origin
            if Climb(self.tryouts, settings.of(x)).run(self.solver.max_iterations):
                held = " while the other controls are held" * bool(settings.others)
                return status, f"{origin}; no valve gains by moving one position{held}"
            cause = f"the limit of {self.solver.max_iterations} moves"
        except BudgetSpent:
            cause = "the budget"
        return Status.BUDGET, f"{origin}; {cause} ended the search of neighbouring positions"

    def by_filter(self, chokes: Chokes) -> tuple[Status, str]:
        rule = self.solver
        with suppress(BudgetSpent):
            if assimilate(self.tryouts, chokes.members, chokes.seed, rule.max_iterations, rule.patience):
                return Status.CONVERGED, f"{rule.patience} updates of the ensemble brought no gain"
            return Status.BUDGET, f"the limit of {rule.max_iterations} updates is reached"
        return Status.BUDGET, "the ensemble has spent its budget"

    def finished(self, status: Status, message: str) -> tuple[Status, str]:
        """With the other variables optimized for the best setting."""
        return status if self._optimize_others() else Status.BUDGET, message

    def _optimize_others(self) -> bool:
        """Whether the budget allowed it."""
        settings, tryouts = self.settings, self.tryouts
        if not settings.others or tryouts.best in (None, self.settled):
            return True
        if self.loop.left < 1:
            return False
        setting = settings.nearest(settings.of(tryouts.x))
        solved, x = self._solve(settings.between(setting, setting, tryouts.x), "other controls")
        if solved.has_point:
            with self.loop.session.uncounted():  # the session remembers it
                tryouts.at([x])
        self.settled = None if solved.status is Status.BUDGET else tryouts.best
        return self.settled is not None

    def result(self, initial: Any) -> Result:
        best, loop = self.tryouts.best, self.loop
        status, message = loop.status, loop.message
        feasible = bool(best and best.keeps_limits(self.solver.feasibility))
        if best is None and status is not Status.INTERRUPTED:
            status, message = (
                Status.FAILED,
                f"no setting could be simulated: {self.tryouts.failure or message}",
            )
        elif best and status in (Status.CONVERGED, Status.BUDGET):
            if not feasible:
                worst = best.constraints.sort_values("violation").iloc[-1]["constraint"]
                message = f"no setting that was tried keeps {worst}; {message}"
            message += f"; {CUT_SHORT if status is Status.BUDGET else UNPROVEN}"
        behind = loop.behind(loop.m, best, self.solver.feasibility)
        more: dict[str, Any] = {"feasible": feasible, "metrics": self.metrics, "warnings": behind}
        return loop.result(best, initial, status, message, kind=ChokeResult, **more)

    def _solve(self, m: Any, label: str) -> tuple[Result, Floats]:
        result = self.loop.follow(
            solve(m, self.solver, self.gradient, session=self.loop.session, label=label)
        )
        return result, np.array([variable.value for variable in self.settings.in_model(m)], float)
