"""What is done around every solver: before it starts, and before its word is taken that it has finished."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ocp.errors import BudgetSpent, EvaluationError
from ocp.solvers.averaging import Averaged
from ocp.solvers.base import Solver
from ocp.solvers.bundle import FIRST_MOVE, Bundle, Polish
from ocp.solvers.nlp import Structure
from ocp.solvers.optimality import optimality
from ocp.solvers.outcome import Iteration, Point, Stop
from ocp.solvers.presolve import Presolved
from ocp.solvers.quasi_newton import Metric
from ocp.solvers.scouting import AGREE, EVALUATIONS, NEARLY, Start, loosened, scout
from ocp.solvers.search import Halt, Search
from ocp.solvers.sqp import Sqp
from ocp.solvers.wrapper import Wrapper
from simulator.arrays import Floats

WORTHWHILE = 10  # times the solver's tolerance: the gain for which a further round is begun
SLOW, LOOK_EVERY = 1e-3, 20  # a solver that gains this fraction in so many evaluations is looked after
LONG = 40  # evaluations, after which a first run goes on with steps that are measured by the flows
JOLT = 0.01  # of the objective: the most that bringing idle controls back should cost
NOISY_SPAN = 15  # iterations on noisy estimates that must add to the gain
FAR, ENDLESS = 30.0, 1e12  # scaled values of a variable without a bound
POLISHED = Stop("stalled", "the solver stalled, and a bundle method went on until no direction was better")
ON_KINK = Stop("stalled", "the optimum lies on a kink, where a bundle method finds no better direction")
OUTSIDE = Stop("stalled", "the violation has stopped falling")
STATIONARY = Stop("optimal", "progress has ceased, and no direction promises a gain")
FRESH = Stop("stalled", "the search began again where idle controls act")


class Leads(NamedTuple):
    """Other places to start from, in scaled variables."""

    rival: Floats | None = None  # stands for a strategy that the result should not be worse than
    to_beat: float = np.inf  # that strategy's objective
    cautious: Sequence[Floats] = ()  # for when no feasible point has been found
    resumes: bool = False  # the start is the optimum of nearly the same problem
    elsewhere: Callable[[Search, bool], Start | None] = lambda _search, _on_kink: None  # against local optima


def measures_by_flows(solver: Solver, structure: Structure) -> bool:
    """Whether its runs after the first, which are by SQP, take the wells' rates for the length of a step."""
    return structure.has_flows and isinstance(solver.resumed(), Sqp)


class Rounds:
    """Runs a solver, and again from wherever there is reason to expect more."""

    stop: Stop  # of the run that stands

    def __init__(self, solver: Solver, leads: Callable[[], Leads]) -> None:
        self.solver, self.find_leads, self.worthwhile = solver, leads, WORTHWHILE * solver.tolerance
        self.polish: Polish | None = None  # the last
        self.is_hard = False  # the first run crawled, or took long
        self.averaged = 1  # estimates of the gradient

    def run(self, search: Search) -> Stop:
        self.search, s, self.leads = search, search.structure, self.find_leads()
        self.exact = s.exact_derivatives and self.solver.uses_derivatives
        self.may_polish = self.exact and self.solver.seeks_stationary_point and not s.states
        self.by_flows = measures_by_flows(self.solver, s)
        self.first, self.cautious = self.best, list(self.leads.cautious)
        self.rival = None if self.leads.rival is None else self.search.tried(self.leads.rival)
        try:
            self._descend(self._resumed if self.leads.resumes else self.solver, self._acting(self.first).x)
        except EvaluationError:  # IPOPT gives up if its start, pushed off the bounds, cannot be evaluated
            if self._resumed.name == self.solver.name or len(search.history) > 1:
                raise
            self._descend(self._resumed, self._acting(self.first).x)
        self._settle()
        self._look_elsewhere()
        if search.history[-1].best is not self.best:
            search.report(self.best)
        return self.stop

    @property
    def best(self) -> Point:
        assert self.search.best is not None
        return self.search.best

    @property
    def explains_stall(self) -> bool:
        """Whether it is known why a step down the gradient would not deliver."""
        return self.polish is not None and not self.polish.contradicted

    @property
    def ends_on_limits(self) -> bool:
        """False if a converged point may lie a little inside limits that have a price."""
        return True

    def _settle(self) -> None:
        moves = [self._go_outward, self._follow_rival, self._revive, self._loosen, self._polish]
        moves += [self._average, self._retreat]
        while any(self._gains(move) for move in moves):
            pass

    def _look_elsewhere(self) -> None:
        """Scout from other starts, until one confirms the best point; or two, if there are other optima.

        Among many optima the best is also restarted with every well acting, which often leads to a neighbour.
        """
        search, wanted, confirmed, owed, restarted = self.search, 1, 0, 0, False
        while (confirmed < wanted or owed) and self._has_optimum:
            before, stop, tangents, reached = self.best, self.stop, search.tangents.copy(), None
            if len(search.history) + EVALUATIONS > self.solver.max_iterations:
                return
            restarts = wanted > 1 and not restarted
            on_kink = self.is_hard or stop in (ON_KINK, POLISHED)
            try:
                start = None if restarts else self.leads.elsewhere(search, on_kink)
                if start is None and not restarts:
                    return
                owed = start.owed if start else owed
                with suppress(EvaluationError):
                    reached = self._try(start or Start([self._acting(before).x], np.ones(len(before.x))))
            except BudgetSpent:
                if before.objective - self.best.objective > self._small:
                    raise
                self.stop, search.tangents = stop, tangents
                return  # the optimum that was found still stands
            if self.best is before or self.stop.ending == "broken":
                self.stop, search.tangents = stop, tangents
            if before.objective - self.best.objective > self._small:
                self._settle()
            near, restarted = AGREE * abs(self.best.objective), restarted or restarts
            if before.objective - self.best.objective > near:
                wanted, confirmed, restarted = 2, 0, restarts
            elif start and reached and reached.objective - self.best.objective <= near:
                confirmed += not start.nearby
            elif start and not (start.long_shot or start.nearby):
                wanted = 2

    @property
    def _has_optimum(self) -> bool:
        return self.stop.ending in ("optimal", "stalled") and self.best.feasible

    def _try(self, start: Start) -> Point | None:
        """Scout from there, and go on if that looks better than the best."""
        before = self.best
        reached = scout(self.search, start, self.solver.feasibility)
        self.search.report(self.best)
        to_beat = before.objective - SLOW * abs(before.objective)  # for less, a polish will do
        if reached is not None and min(self.best.objective, reached.objective) < to_beat:
            self._again(reached.x)
        return reached

    def _gains(self, move: Callable[[], None]) -> bool:
        before = self.best
        if self.stop.ending in ("exhausted", "broken"):
            return False
        with suppress(EvaluationError):
            move()
        if not before.feasible:
            return self.best.feasible or self.best.violation < 0.9 * before.violation
        return before.objective - self.best.objective > 3 * self._small

    @property
    def _small(self) -> float:
        return self.worthwhile * max(abs(self.best.objective), 1e-3)

    def _descend(self, solver: Solver, start: Floats) -> None:
        """One run of the solver; or several, if it crawls while idle controls promise more."""
        search = self.search
        while True:
            first = len(search.history) == 1 and not self.leads.resumes
            problem = Presolved(search, start, by_flows=self.by_flows and not first)
            if solver.uses_jacobian and solver.uses_derivatives:
                problem.make_room(solver.feasibility)
            inner = solver.search(Averaged(problem, self.averaged) if self.averaged > 1 else problem)
            inner.callback = watch = _Lookout(
                self,
                inner,
                problem,
                looks=self.exact and solver.uses_jacobian and not isinstance(solver, Wrapper),
            )
            if not isinstance(solver, Wrapper):  # whose limit is for each of its runs
                inner.rule = inner.rule._replace(
                    max_iterations=solver.max_iterations + 1 - len(search.history)
                )
            self.stop = inner.run()
            if watch.fresh is None:
                return
            changes = first and self.is_hard and solver.name != self._resumed.name
            start, solver = self._ahead(watch.fresh, start) if changes else watch.fresh, self._resumed

    def _ahead(self, reached: Floats, start: Floats) -> Floats:
        """Where a barrier has led, or a short descent from the same start if that gets further.

        The middle of wide bounds, to which a barrier draws, may be where the wells cannot follow.
        """
        other = scout(self.search, Start([start], np.ones(len(start))), self.solver.feasibility)
        own = self.search.point(reached)
        return other.x if other and (other.objective < own.objective or own.violation > NEARLY) else reached

    @property
    def _resumed(self) -> Solver:
        """For further runs. They may be rough, if a polish follows."""
        solver = self.solver if self.search.structure.states else self.solver.resumed()
        if self.may_polish and solver.uses_jacobian:
            return solver.with_options(tolerance=self.worthwhile, patience=min(solver.patience, 4))
        return solver

    def _again(self, start: Floats, **options: int) -> None:
        """A further run. Should it break down, the point that was found before still stands."""
        before = self.stop
        self._descend(self._resumed.with_options(**options), start)
        if self.stop.ending == "broken":
            self.stop = before

    def _acting(self, point: Point) -> Point:
        """Where a small part of its range lets a well flood the field, it must lie nearer to its edge."""
        search = self.search
        edge = search.tried(search.acting(point.x)) or point
        if self.by_flows and (loss := edge.objective - point.objective) > JOLT * abs(point.objective):
            depth = max(JOLT * abs(point.objective) / loss, 1e-3)
            edge = search.tried(search.barely_acting(point.x, depth)) or edge
        return edge

    def revived(self, point: Point) -> Floats | None:
        """The point, with those idle controls at their edges that it would pay to move on from there."""
        edge = self._acting(point)
        inward = np.sign(edge.x - point.x)
        if not inward.any() or not self.exact or not point.feasible:
            return edge.x if inward.any() else None
        measured = optimality(self.search.structure, *self.search.tangent(edge))
        if measured is None:
            return None
        onward = np.maximum(measured.step * inward, 0)
        promise = measured.curvature * float(onward @ onward)
        return np.where(onward > 1e-6, edge.x, point.x) if promise > self._small / 10 else None

    # Each of these may improve on the best point.

    def _revive(self) -> None:
        if (start := self.revived(self.best)) is not None:
            self._again(start)

    def _loosen(self) -> None:
        if (
            self.may_polish
            and self.best.feasible
            and (start := loosened(self.search, self.best, self._small))
        ):
            self._try(start)

    def _follow_rival(self) -> None:
        rival, best = self.rival, self.best
        behind = not best.feasible or best is rival or best.objective > self.leads.to_beat
        if rival is not None and behind:
            self.rival = None
            self._again(self._acting(rival).x)

    def _polish(self) -> None:
        search, solver, best = self.search, self.solver, self.best
        idle = len(search.history) == 1 and best is self.first  # a solver that does nothing gets no credit
        if idle or not self.may_polish:
            return
        if not solver.uses_jacobian and best.feasible:  # each step takes one, so there must be cause
            measured = optimality(search.structure, *search.tangent(best))
            if measured is None or measured.gain < 100 * self._small:
                return
        self.polish = Polish(search, self.worthwhile, by_flows=self.by_flows and self.is_hard)
        self.polish.run()
        gained = best.objective - self.best.objective > SLOW * abs(best.objective)
        if self.best.feasible and (gained or not best.feasible):
            self.stop = POLISHED
        if len(search.history) > solver.max_iterations and not isinstance(solver, Wrapper):
            self.stop = Stop("exhausted", f"the limit of {solver.max_iterations} iterations is reached")

    def _average(self) -> None:
        """Noise stalls a solver. Go on with means of ever more estimates, while that adds to the gain."""
        while self.solver.uses_derivatives and not self.exact and self.averaged < 64:
            before, self.averaged = self.best, 4 * self.averaged
            self._again(before.x, patience=min(self.solver.patience, 5))
            if self.stop.ending == "exhausted" or (self.adds_little(before) and not self.is_noisy):
                self.averaged = 64

    @property
    def is_noisy(self) -> bool:
        """Whether the estimates are too few to look in every direction, so that a stall may be bad luck."""
        cost = self.averaged * self.search.nlp.estimate_cost
        return not self.exact and self.averaged < 64 and 0 < cost < 2 * len(self.first.x)

    def adds_little(self, since: Point) -> bool:
        return since.objective - self.best.objective <= 0.02 * abs(self.first.objective - since.objective)

    def _retreat(self) -> None:
        """Limits that cannot be reached downhill may hold with the wells choked, or wide open."""
        while self.cautious and not self.best.feasible:
            before, point = self.best, self.search.tried(self.cautious.pop(0))
            if point is not None and point.violation < 0.9 * before.violation:
                self._again(self._acting(point).x)

    def _go_outward(self) -> None:
        """Raise Halt if variables without a bound go on gaining however large they get."""
        s, point = self.search.structure, self.best
        far = (np.abs(point.x) > FAR) & np.isinf(np.where(point.x > 0, s.upper, s.lower))
        while far.any() and point.feasible:
            further = self.search.tried(np.where(far, 10 * point.x, point.x))
            if not (further and further.feasible and point.objective - further.objective > self._small / 10):
                return
            point = further
            if np.abs(point.x).max() > ENDLESS:
                name = self.search.variable_name(int(np.abs(point.x).argmax()))
                reason = f"the problem is unbounded: the objective improves without end with {name}"
                raise Halt(self.search, Stop("broken", f"{reason}; check its sign, or give it a bound"))


class _Lookout:
    """Passes a solver's iterations on, and stops it if there is a better place to go on from."""

    def __init__(self, rounds: Rounds, inner: Search, problem: Presolved, *, looks: bool) -> None:
        self.rounds, self.inner, self.problem, self.looks = rounds, inner, problem, looks
        self.since: tuple[int, Iteration] | None = None
        self.fresh: Floats | None = None
        self.wait = LOOK_EVERY

    def __call__(self, iteration: Iteration) -> None:
        rounds, search = self.rounds, self.rounds.search
        if iteration.number:
            search.report(search.point(iteration.current.x))
        if np.abs(rounds.best.x).max() > 1e6:
            rounds._go_outward()
        if self.looks and rounds.may_polish and self._is_over():
            raise Halt(self.inner, STATIONARY)
        if rounds.is_noisy and iteration.number >= NOISY_SPAN:
            before = self.inner.history[-1 - NOISY_SPAN].best
            if before.feasible and rounds.adds_little(before):
                raise Halt(self.inner, Stop("stalled", "the noise in the gradient hides any further gain"))
        begun, earlier = self.since = self.since or (self.inner.evaluations, iteration)
        if not self.looks or (spent := self.inner.evaluations - begun) < LOOK_EVERY:
            return
        before, best = earlier.best, iteration.best
        self.since = self.inner.evaluations, iteration
        gain = (before.objective - best.objective) / max(abs(best.objective), 1e-3)
        if not before.feasible:
            gain = np.inf if best.violation < before.violation / 2 else 0.0
        crawls = gain < 10 * SLOW and spent >= 2.5 * (iteration.number - earlier.number) and rounds.may_polish
        if rounds.by_flows and not self.problem.by_flows and (crawls or self.inner.evaluations >= LONG):
            astray = best.feasible and iteration.current.violation > NEARLY
            self.fresh, rounds.is_hard = (best if crawls or astray else iteration.current).x, True
            raise Halt(self.inner, FRESH)
        if crawls:
            raise Halt(self.inner, ON_KINK if best.feasible else OUTSIDE)
        gained = best.objective < self.inner.history[0].best.objective - SLOW * abs(best.objective)
        if gain < SLOW and gained and best.feasible and self.inner.evaluations >= self.wait:
            self.wait = 2 * self.inner.evaluations
            with suppress(EvaluationError):
                self.fresh = rounds.revived(search.point(best.x))
            if self.fresh is not None:
                raise Halt(self.inner, FRESH)

    def _is_over(self) -> bool:
        """Half the solver's patience will do, if the gradients from around the best point agree."""
        inner, search, best = self.inner, self.rounds.search, self.rounds.best
        earlier = bisect_right(inner.costs, inner.evaluations - inner.rule.patience / 2)
        if not earlier or not (before := inner.history[earlier - 1].best).feasible:
            return False
        small = inner.rule.tolerance * abs(best.objective)
        astray = abs(inner.history[-1].current.objective - best.objective) > 10 * small
        if astray or not 0 <= before.objective - best.objective <= small:
            return False
        with suppress(EvaluationError):
            bundle = Bundle(search.structure, search.tangent(best), search.tangents)
            if self.rounds.is_hard:
                bundle.metric = Metric.of(search.flow_slopes(best.x))
            move = bundle.move(bundle.stiffness / FIRST_MOVE)
            return move is not None and move.fall < small
        return False
