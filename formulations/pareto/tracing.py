"""The order of the solves: the anchors, a sweep between them, and then whichever points need another go."""

import numpy as np

from formulations.objectives import Solution, Solves, Subproblem
from formulations.pareto.measures import dominators, verdicts
from formulations.pareto.subproblems import ROUNDING, AdjustedWeightedSum, Scalarization
from ocp import Solver, Status
from simulator.arrays import Floats

ANCHOR = 2  # shares of the budget: it starts cold, and every other point depends on it
RESERVE = 0.3  # for repairs, as a fraction of the shares of the sweep
ATTEMPTS = 3  # at each point; but a beaten anchor is always repaired
SLIGHT = 0.01  # the weight of the other objectives, to break a tie at an anchor
ASTRAY = 0.1  # a point is solved again if it is off its aim by this fraction of the gap between aims


class Tracer:
    """`found[n]` is the solution for `weights[n]`. It holds what there is, however the run ends."""

    def __init__(self, solves: Solves, solver: Solver, method: type[Scalarization], weights: Floats) -> None:
        self.solves, self.solver, self.kind, self.weights = solves, solver, method, weights
        self.loop = solves.loop
        self.anchors: list[int] = weights.argmax(axis=0).tolist()  # by objective
        self.found: list[Solution | None] = [None] * len(weights)
        self.attempts, self.simulations = np.zeros((2, len(weights)), int)
        self.biases = np.zeros(weights.shape)
        self._reserve = RESERVE * (len(weights) + (ANCHOR - 1) * len(self.anchors))

    def run(self, start: str) -> None:
        between = [n for n in range(len(self.weights)) if n not in self.anchors]
        for done, n in enumerate(self.anchors):
            shares = ANCHOR * (len(self.anchors) - done) + len(between) + self._reserve
            self._solve(n, self.solves.objectives.start, self.loop.share(ANCHOR / shares))
            self._require_anchor(n)
        share = self.loop.share(1 / (len(between) + self._reserve))
        self._repair_anchors(share)
        for n in self.anchors * (ATTEMPTS - 1):  # they may seem to agree only because they are unfinished
            if not self.conflict and self._unfinished(n):
                self._solve(n, self._at(n).variables, self.loop.share(0.2))
                self._repair_anchors(share)
        if not (self.conflict and self.usable.any()):
            return
        for objective in range(len(self.anchors)):
            self._break_tie(objective, share and share // 2)

        last = self.anchors[-1 if start == "last" else 0]
        for done, n in enumerate(between[::-1] if start == "last" else between):
            neighbour = self._nearest(n, last)
            self.biases[n] = self.biases[neighbour]
            origin = self._blend(n) if start == "utopia" else self._at(neighbour).variables
            self._solve(n, origin, self.loop.share(1 / (len(between) - done + self._reserve)))
            self._repair_anchors(share)
            last = n
        while self.solves.session.remaining >= self.loop.fewest and (task := self._neediest()):
            self._solve(*task, self._at_most(share))
            self._repair_anchors(self._at_most(share))

    @property
    def gains(self) -> Floats:
        unknown = np.full(len(self.anchors), np.nan)
        return np.array([unknown if found is None else found.gains for found in self.found])

    @property
    def usable(self) -> np.ndarray:
        return np.array([found is not None and found.usable for found in self.found])

    @property
    def verdicts(self) -> list[str]:
        return verdicts(self.gains, self.usable, [*self.anchors, *range(len(self.found))])

    @property
    def conflict(self) -> bool:
        """False if one anchor is as good as the others in everything, for all that the solver can tell."""
        gains = self.gains[self.anchors]
        best = gains.max(axis=0)
        return not (gains >= best - self.solver.tolerance * np.abs(best)).all(axis=1).any()

    def _at_most(self, share: int | None) -> int | None:
        """No more than half of what is left."""
        return share and min(share, self.loop.share(0.5) or share)

    def _solve(self, n: int, origin: Floats, share: int | None) -> None:
        objectives, old = self.solves.objectives, self.found[n]
        if n in self.anchors:
            problem, label = objectives.alone(self.anchors.index(n)), objectives.names[self.anchors.index(n)]
        else:
            problem, label = self._method.subproblem(self.weights[n], self.biases[n]), f"point {n + 1}"
        new = self._attempt(n, problem, origin, share, label + ", again" * (old is not None))
        if new is None:
            return
        if old is None or new.usable or not old.usable:
            self.found[n] = new
            if n not in self.anchors:
                bias = self.biases[n] + self._method.offset(self.weights[n], new.gains)
                self.biases[n] = bias if np.abs(bias).max() < 4 * ROUNDING else 0.0  # else not the rounding's
        self.loop.follow(new.result)

    def _attempt(
        self, n: int, problem: Subproblem, origin: Floats, share: int | None, label: str
    ) -> Solution | None:
        solves, before = self.solves, self.solves.session.simulations
        if solves.first is not None and self.loop.left < 1:
            return None
        self.attempts[n] += 1
        new = solves.solve(problem, self.solver, origin, share, label)
        self.simulations[n] += solves.session.simulations - before
        if new is not None:
            self.found = [old and solves.comparable(old, new) for old in self.found]
        return new

    def _require_anchor(self, n: int) -> None:
        found, first = self.found[n], self.solves.first
        assert first is not None
        if found is None and first.has_point:
            self.loop.end(Status.BUDGET, "the budget was spent before every objective had its optimum")
        if found is None:
            self.loop.end(first.status, first.message, first.error)
        if not found.result.feasible and self.usable.any():  # another anchor shows the way into the limits
            self._solve(n, self._at(self._nearest(n, n)).variables, self.loop.share(0.2))
        if not (result := self._at(n).result).feasible and not self.usable.any() and n == self.anchors[-1]:
            self.loop.end(result.status, result.message, result.error)

    def _repair_anchors(self, share: int | None) -> None:
        """An anchor that another point beats in its own objective was a poor optimum: go on from there."""
        for objective, n in enumerate(self.anchors):
            gains, usable = self.gains, self.usable
            rival = int(np.where(usable, gains[:, objective], -np.inf).argmax())
            beaten = gains[rival, objective] > gains[n, objective] or not self._at(n).result.feasible
            if usable[rival] and beaten and self.solves.session.remaining > 0:
                self._solve(n, self._at(rival).variables, share)

    def _break_tie(self, objective: int, share: int | None) -> None:
        """An optimum need not be unique: the least water is none, whatever the oil before it breaks through.

        So give the others a slight weight, and take the result if the anchor's own objective is no worse.
        """
        n, objectives = self.anchors[objective], self.solves.objectives
        if self._at(n).result.status is not Status.CONVERGED:
            return
        method = AdjustedWeightedSum(objectives, self.gains[self.anchors])
        problem, label = method.subproblem(self.weights[n] + SLIGHT), f"{objectives.names[objective]}, ties"
        if new := self._attempt(n, problem, self._at(n).variables, share, label):
            loss = (self._at(n).gains - new.gains) / method.extent
            if new.usable and loss[objective] <= SLIGHT**2 / 10:  # a smooth front would lose about the square
                self.found[n] = new
            self.loop.follow(new.result)

    def _neediest(self) -> tuple[int, Floats] | None:
        """The point that gains most from another solve, and where that should start."""
        gains, usable, verdict = self.gains, self.usable, self.verdicts
        gap = self.weights[self.weights > 0].min()
        tasks = []
        for n in np.flatnonzero(self.attempts < ATTEMPTS).tolist():
            off = 0.0 if n in self.anchors else np.ptp(self._method.offset(self.weights[n], gains[n])) / gap
            if not usable[n]:
                afresh = self.attempts[n] == 1 and n not in self.anchors
                need, origin = 3.0, self._blend(n) if afresh else self._at(self._nearest(n, n)).variables
            elif verdict[n] == "dominated":
                need, origin = (
                    3.0,
                    self._at(self._nearest(n, n, usable & dominators(gains[n], gains))).variables,
                )
            elif off > 1 and self._at(n).result.status is Status.CONVERGED:  # it has not left its neighbour
                need, origin = 2.0, self._blend(n)
            elif off > ASTRAY:
                need, origin = min(off, 2.0), self._at(n).variables
            elif self._unfinished(n):
                need, origin = ASTRAY if n in self.anchors else 0.0, self._at(n).variables
            else:
                continue
            tasks.append(((need / max(self.attempts[n], 1), -self.attempts[n]), n, origin))
        return max(tasks, key=lambda task: task[0])[1:] if tasks else None

    def _unfinished(self, n: int) -> bool:
        """Whether its share of the budget stopped it, rather than the solver's own limit."""
        result = self._at(n).result
        return result.status is Status.BUDGET and result.iterations < self.solver.max_iterations

    def _nearest(self, n: int, preferred: int, among: np.ndarray | None = None) -> int:
        """Of the usable points, the one whose weights are most like those of point n."""
        distance = np.abs(self.weights - self.weights[n]).sum(axis=1)
        distance[preferred] -= 1e-9
        among = self.usable if among is None else among
        return int(np.where(among, distance, np.inf).argmin())

    def _blend(self, n: int) -> Floats:
        return self.weights[n] @ np.array([self._at(anchor).variables for anchor in self.anchors])

    @property
    def _method(self) -> Scalarization:
        return self.kind(self.solves.objectives, self.gains[self.anchors])

    def _at(self, n: int) -> Solution:
        found = self.found[n]
        assert found is not None
        return found
