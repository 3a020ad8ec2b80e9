"""The search on two levels. The cheap model proposes, and only the user's own accepts."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from ocp.errors import BudgetSpent, EvaluationError
from ocp.multilevel.batches import batches, descend
from ocp.multilevel.correction import FEW_ROWS, Corrected
from ocp.multilevel.finishing import for_prices, repair
from ocp.multilevel.models import Models
from ocp.multilevel.trust import Trust
from ocp.solvers.base import Solver
from ocp.solvers.driver import minimize
from ocp.solvers.nlp import Nlp
from ocp.solvers.optimality import optimality
from ocp.solvers.outcome import Iteration, Point, Stop
from ocp.solvers.presolve import Presolved
from ocp.solvers.rounds import Leads, Rounds
from ocp.solvers.search import Halt, Search
from ocp.wording import percentage
from simulator import SimulationError
from simulator.arrays import Floats

WORTH = 30  # times the solver's tolerance: the least gain for which the user's model is simulated again
WORTH_OF_MANY = 90  # where a round takes dozens of realizations, whose mean is itself less certain than that
FIRST_SEARCH, ROUND, LONG_ROUND = 60, 10, 25  # evaluations of the cheap model
LEAST_PENALTY = 0.01  # of the objective, for passing a limit by all of its size
NEARLY = 0.08  # the most by which a round may miss a limit
SETTLING = 3  # rounds that only bring the limits nearer
COARSE_STEPS, FINE_STEPS = 100, 30  # on batches of realizations


class Hooks(NamedTuple):
    show: Callable[[str, int, float, float], None]  # of a cheap model: which, iteration, objective, violation
    near_the_end: Callable[[Point], None]  # may raise, if the problem is about to change anyway


class Levels(Rounds):
    """If `warm`, the start is already the optimum of a problem like this one."""

    def __init__(
        self,
        solver: Solver,
        leads: Callable[[], Leads],
        models: Models,
        hooks: Hooks,
        *,
        warm: bool,
        curvature: float = 0.0,
    ) -> None:
        super().__init__(solver, leads)
        self.models, self.hooks, self.warm = models, hooks, warm
        self.simulated = models.fine.algebra.simulated[1:]
        self.few = bool(self.simulated.sum() <= FEW_ROWS)
        self.multipliers: Floats = np.zeros(len(self.simulated))
        self.penalty = LEAST_PENALTY
        self.trust = Trust(curvature)
        self.worth = solver.tolerance * (WORTH_OF_MANY if models.batch else WORTH)
        self.finished = False  # without a plain search on the user's model

    @property
    def explains_stall(self) -> bool:
        return self.finished or super().explains_stall

    @property
    def ends_on_limits(self) -> bool:
        return not self.finished

    def run(self, search: Search) -> Stop:
        self.search, leads = search, self.find_leads()
        self.point, fine = self.best, self.models.fine
        fine.eager = self.few and self.solver.uses_derivatives and fine.may_be_eager
        stop = self._on_two_levels(leads)
        behind = not self.best.feasible or self.best.objective > leads.to_beat
        if stop is not None and not behind:
            self.finished = True
            return stop
        # A plain search knows what to do about limits out of reach, and about a better strategy.
        fine.eager = self.solver.uses_derivatives and self.solver.uses_jacobian and fine.may_be_eager
        moved = self.best is not search.history[0].current
        self.find_leads = lambda: leads._replace(resumes=leads.resumes or (moved and self.best.feasible))
        stop = super().run(search)
        return replace(stop, reason=f"{stop.reason}; the search began on {self.models.description}")

    def _on_two_levels(self, leads: Leads) -> Stop | None:
        """None if the user's model must go on alone."""
        models, corrects = self.models, self.solver.uses_derivatives and self.models.fine.estimator is None
        if not self.warm:
            with suppress(EvaluationError, SimulationError):
                self._leap(self._by_batches() if models.batch and corrects else self._first_search(leads))
        while corrects and models.is_coarse:
            if (stop := self._correct()) is not None:
                self._finish()
                return stop
            if not models.refine():
                break
            self.trust = Trust()
        return None

    def _first_search(self, leads: Leads) -> Floats:
        if not self.models.is_coarse:
            return self.point.x
        cheap, solver = self.models.for_round(), self.solver
        rough = solver.with_options(
            tolerance=self.worth,
            patience=min(solver.patience, 5),
            feasibility=10 * solver.feasibility,
        )

        def show(iteration: Iteration) -> None:
            self.hooks.show(
                "coarse model", iteration.number, iteration.current.objective, iteration.current.violation
            )

        exact = solver.uses_derivatives and cheap.estimator is None and not solver.further_starts()
        with cheap.runner.session.limit(FIRST_SEARCH * cheap.members * (1 if exact else 30)):
            outcome = minimize(cheap, rough, show, lambda: Leads(cautious=leads.cautious))
        if isinstance(outcome.error, KeyboardInterrupt):
            raise outcome.error
        if outcome.multipliers is not None:
            self._price(outcome.multipliers.constraints)
        return self.point.x if outcome.best is None else outcome.best.x

    def _by_batches(self) -> Floats:
        """A fine batch corrects coarse ones: the difference between the levels varies less than either."""
        models, s, x = self.models, self.search.structure, self.search.acting(self.point.x)
        assert models.batch is not None
        fine, size = models.fine, models.batch
        few, many = (batches(fine.runner.probability, n, models.random) for n in (size, 4 * size))

        steps = count()

        def slopes(level: Callable, x: Floats, batch: tuple[list[int], float], label: str = "") -> Floats:
            nlp = level(batch[0])
            gradient = batch[1] * nlp.derivatives(x).gradient
            if label:
                self.hooks.show(label, next(steps), nlp.values(x).objective, 0.0)
            if nlp.members == 1:  # it has run in this process, which must not keep the memory of them all
                nlp.plant.release()
            return gradient

        def own(x: Floats) -> Floats:
            batch = next(few)
            gradient = slopes(models.some, x, batch, f"{size} realizations a step")
            if models.is_coarse:
                gradient += slopes(models.coarse, x, next(many)) - slopes(models.coarse, x, batch)
            return gradient

        def coarse(x: Floats) -> Floats:
            return slopes(models.coarse, x, next(few), f"coarse model, {size} realizations a step")

        affordable = (fine.runner.session.remaining - fine.members) / (2 * size)
        if not models.is_coarse:
            return descend(s, x, own, int(min(affordable, FINE_STEPS)), 0.2)
        x = descend(s, x, coarse, COARSE_STEPS, 0.15)
        return descend(s, x, own, int(min(affordable, FINE_STEPS, fine.members / size)), 0.08)

    def _leap(self, x: Floats) -> None:
        if not np.array_equal(x, self.point.x) and (trial := self.search.tried(x)) is not None:
            nearer = trial.violation < self.point.violation / 2
            if nearer or self._merit(trial) < self._merit(self.point):
                self.point = trial
            self.search.report(self.point)

    def _correct(self) -> Stop | None:
        """Rounds of one fine simulation and adjoint each. None if the cheap model predicts badly."""
        model: Corrected | None = None
        trust, settled = self.trust, 0
        while not trust.is_lost(limits=bool(self.simulated.any())):
            if (spent := self._spent()) is not None:
                return spent
            point, size = self.point, max(abs(self.point.objective), 1e-3)
            try:
                if model is None or model.at is not point:
                    model = self._corrected(model, size)
                model.confine(trust.radius, trust.curvature * size)
                proposed = self._propose(model, trust.radius)
            except (EvaluationError, SimulationError):
                return None
            promise, worth, move = self._gain(proposed) / size, self.worth, proposed.x - point.x
            if settles := trust.expects_less(promise, worth) or not move.any():
                if not (settled or point.feasible):
                    self.hooks.near_the_end(point)
                # What is left is to meet the limits closely, from either side.
                left = (self._merit(point) - self._merit(proposed)) / size
                priced = np.any(self.multipliers * self.simulated)
                if settled == SETTLING or not priced or left < worth * (2 if settled else 0.2):
                    promises = f"promises less than {percentage(worth)}"
                    return Stop("optimal", f"{self.models.description}, corrected here, {promises}")
                settled += 1
            trial = self.search.tried(proposed.x)
            gain = -abs(promise) if trial is None else self._gain(trial) / size
            trust.learn(promise, gain, move, settling=settles)
            if trial is not None and (self._merit(trial) < self._merit(point) if settles else gain > 0):
                self.point = trial
            self.search.report(self.point)
        return None

    def _spent(self) -> Stop | None:
        if len(self.search.history) > self.solver.max_iterations:
            return Stop("exhausted", f"the limit of {self.solver.max_iterations} iterations is reached")
        needed = self.models.fine.members * (1 if self.point.feasible else 3)  # a round, and repairs
        session = self.models.session
        return Stop("exhausted", session.shortage(needed)) if session.remaining < needed else None

    def _corrected(self, earlier: Corrected | None, size: float) -> Corrected:
        cheap = self.models.for_round()
        if not self.few and not self.multipliers.any():
            self._price_at(self.point, cheap)
        model = Corrected(cheap, self.models.fine, self.point, self.multipliers)
        if self.point is self.best:
            self.search.best_derivatives = model.known
        # Other realizations, or with many limits other multipliers, change the linear term as curvature does.
        if earlier is not None and self.few and not self.models.batch:
            self.trust.explained(model.follow(earlier, self.multipliers) / size)
        return model

    def _propose(self, model: Corrected, radius: float) -> Point:
        """The corrected model's optimum within the radius, roughly."""
        solver = self.solver.resumed()
        rough = {"tolerance": self.worth / 5, "patience": 3}
        solver = solver.with_options(**rough | ({"step": radius} if solver.name == "sqp" else {}))
        problem = Presolved(model, self.point.x)
        if solver.uses_jacobian:
            problem.make_room(solver.feasibility)

        def watch(_: Iteration) -> None:
            if inner.evaluations > ROUND and not self._is_gaining(inner):
                raise Halt(inner, Stop("stalled", "the round is over"))

        whole = solver.search(model)  # with all the rows
        problem.nlp, inner = whole, solver.search(problem, watch)
        inner.run()
        last = whole.point(inner.history[-1].current.x)
        if self.simulated.any():
            self._price_at(last, model)
        if (nearer := self.point.violation - last.violation) > self.solver.feasibility:
            self.penalty = max(self.penalty, 2 * (last.objective - self.point.objective) / nearer)
        assert whole.best is not None
        return min(last, whole.best, key=self._merit)

    def _is_gaining(self, inner: Search) -> bool:
        """Enough to be worth a longer round. Not on a sample of realizations, whose luck it would follow."""
        if self.models.batch or not self.few or inner.evaluations > LONG_ROUND or len(inner.history) < 4:
            return False
        before, now = (self._merit(inner.history[n].current) for n in (-4, -1))
        return before - now > self.worth / 2 * abs(now)

    def _price_at(self, point: Point, nlp: Nlp) -> None:
        if measured := optimality(self.search.structure, point, nlp.derivatives(point.x)):
            self._price(measured.multipliers.constraints)

    def _price(self, multipliers: Floats) -> None:
        self.multipliers = multipliers
        self.penalty = max(1.5 * float(np.abs(multipliers[self.simulated]).sum()), LEAST_PENALTY)

    def _merit(self, point: Point) -> float:
        return point.objective + self.penalty * max(point.violation - self.solver.feasibility, 0.0)

    def _gain(self, trial: Point) -> float:
        """Of a move there. Where only the Lagrangian is corrected, only that is held against the model.

        Single limits then miss by a little, one way or the other, and the next round's constants mend that.
        """
        point = self.point
        if self.few or max(point.violation, trial.violation) > NEARLY:
            return self._merit(point) - self._merit(trial)
        return (
            point.objective
            - trial.objective
            + float(self.multipliers @ (point.constraints - trial.constraints))
        )

    def _finish(self) -> None:
        """Get within the limits, for rounds end a little outside; and find derivatives for the prices."""
        search, point = self.search, self.point
        with suppress(EvaluationError, SimulationError, BudgetSpent):
            if not (point.feasible or (self.best.feasible and self.best.objective <= self._merit(point))):
                nlp = search if self.few else self.models.coarse()
                repair(search, point, nlp.derivatives(point.x).jacobian, self.simulated)
            if self.best.feasible and not self.few:
                cheap = self.models.coarse()
                search.best_derivatives = for_prices(
                    cheap, search, self.best, self.multipliers * self.simulated
                )
