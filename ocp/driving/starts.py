"""Further starts, for an optimum that may be one of many.

A well that stalls or passes to another limit leaves a plateau, on which a search forgets that well. Which
wells it forgets depends on where it began. So these starts bring all back in, at about the optimum's rates.
A pause in production is an optimum of its own too: to begin one only loses, until the wells have stalled.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ocp.reduction.acting import achieved_inputs, idle_inputs
from ocp.reduction.algebra import SimulatedPoint
from ocp.reduction.reduced import ReducedNlp
from ocp.solvers.outcome import Point
from ocp.solvers.scouting import AGREE, Start
from ocp.solvers.search import Search
from simulator import InputError
from simulator.arrays import Floats

SMALL = 1000  # cells, of all realizations together, up to which a further start takes a second or two
MANY, FEW = 10, 2  # starts at most, for a small model and for a large one
OWED = 6  # that a small one takes even if they all agree
NOTHING = 1e-5  # of a usual rate
LEVELS = (0.1, 0.3, 0.5, 0.7, 0.9)  # of their ranges, for all pressures alike
TURNS = ("producing first", "injecting first")  # and the other in every second period
PERIODS, PAUSES = 8, 4  # the most in which a pause is simulated, and how many of those are followed up
ROOM = 3.0  # times a well's equal share of the flow: the size of its rate


class Starts:
    """One solve's supply. `restarts` is the most that it may take, or None to go by the model's size."""

    def __init__(self, m: Any, nlp: ReducedNlp, restarts: int | None) -> None:
        self.m, self.restarts, self.taken = m, restarts, 0
        self.random, box = np.random.default_rng(0), nlp.runner.box
        plain = not (box.other_inputs or any(channel.switched for channel in box.channels))
        if restarts and not plain:
            raise InputError("restarts needs controls by period and single shooting; use ocp.MultiStart")
        self.closed = restarts == 0 or not plain or (restarts is None and nlp.estimator is not None)
        self.small = box.field.grid.cells * len(box.realizations) <= SMALL
        self.paused: set[int] = set()
        self.pauses, self.to_beat = 0, -np.inf  # below that objective, each may be tried anew

    def around(
        self, nlp: ReducedNlp, point: SimulatedPoint, search: Search, *, on_kink: bool
    ) -> Start | None:
        """The next one, given the search's best point. None if there is no cause, or none is left."""
        p, best = nlp.program, search.best
        if self.closed or not len(p.columns) or best is None:
            return None
        wells = _Wells(self.m, nlp, point)
        idle = wells.idle[p.columns].mean()
        begun = self.taken or self.pauses or self.restarts
        has_cause = begun or (on_kink or wells.resting[p.columns].any() if self.small else idle > 0.5)
        pause = self._pause(wells, search, best) if self.small and self.pauses <= self.taken else None
        if pause and (has_cause or pause[1].objective < best.objective):
            self.paused, self.pauses = self.paused | {pause[0]}, self.pauses + 1
            sizes = wells.shares(wells.sizes(wells.flow(wells.achieved)))
            return Start([pause[1].x], sizes, max(OWED - self.taken, 0), nearby=True)
        if not has_cause or self.taken >= (self.restarts or (MANY if self.small else FEW)):
            return None
        self.taken += 1
        candidates, sizes = self._next(wells)
        return Start(
            list(map(wells.scaled, candidates)),
            wells.shares(sizes),
            max(OWED - self.taken, 0) if self.small else 0,
            self.taken > 1 and self._kind(wells) in TURNS,
        )

    def _pause(self, wells: "_Wells", search: Search, best: Point) -> tuple[int, Point] | None:
        """Of those that have not been followed up, the one that loses least, and its number."""
        if best.objective < self.to_beat or not self.paused:
            self.paused, self.to_beat = set(), best.objective - 2 * AGREE * abs(best.objective)
        if len(self.paused) >= PAUSES:
            return None
        trials = ((n, search.tried(wells.scaled(own))) for n, own in wells.pauses() if n not in self.paused)
        return min(((n, own) for n, own in trials if own), key=lambda each: each[1].objective, default=None)

    def _kind(self, wells: "_Wells") -> str:
        """Of the start that is being taken, after the even one."""
        first, second = (TURNS[n:][:1] * wells.may_take_turns for n in (1, 0))
        kinds = ["levels", "stated", "random", *first, "by well", *second]
        return kinds[self.taken - 2] if self.taken - 2 < len(kinds) else "random"

    def _next(self, wells: "_Wells") -> tuple[list[Floats], Floats]:
        """The inputs of the candidates, and their sizes."""
        rates, stated, flow = wells.rates, wells.stated, wells.flow(wells.achieved)
        if flow <= NOTHING * wells.flow(stated):  # the best is to do nothing, unless a trickle pays
            if self.taken == 1:
                trickles = [np.where(rates, stated / 10**power, stated) for power in range(5)]
                return trickles, wells.sizes(wells.flow(stated) / 100)
            flow = wells.flow(stated) / 10 ** ((self.taken - 2) % 4)
        even, sizes = wells.even(flow), wells.sizes(flow)
        if self.taken == 1:
            return [even], sizes
        kind = self._kind(wells)
        if kind == "levels" and wells.pressures.any():
            levels = [np.where(wells.pressures, wells.at(level), wells.achieved) for level in LEVELS]
            levels.sort(key=lambda inputs: np.abs(inputs - wells.achieved).sum())
            return levels[1:], sizes  # the nearest would lead back
        if kind == "stated" and not np.array_equal(stated, wells.start):
            return [stated], np.maximum(sizes, 2 * stated)
        share = self.random.random(len(even))
        if kind in TURNS:
            turn = (np.arange(len(even)) % wells.periods + 1 + TURNS.index(kind) + wells.injects) % 2
            share = np.where(wells.drawn, 1.0 - turn, turn)
        elif kind == "by well":
            share = np.repeat(share[:: wells.periods], wells.periods)
        elif self.taken % 2:
            share = share.round()
        return [np.where(rates, 2 * even * share, wells.at(share))], sizes


class _Wells:
    """What they do at a point. Arrays are by input."""

    def __init__(self, m: Any, nlp: ReducedNlp, point: SimulatedPoint) -> None:
        box, p, realizations = nlp.runner.box, nlp.program, nlp.runner.realizations
        self.nlp, self.x, self.periods, inputs = nlp, point.x, box.horizon.periods, p.inputs(point.x)
        self.lower, self.upper = p.inputs(p.lower), p.inputs(p.upper)
        self.start = p.inputs(p.start)
        self.stated = np.clip(np.concatenate([c.initial for c in box.channels]), self.lower, self.upper)
        achieved = achieved_inputs(box, realizations, inputs, point.outputs)
        self.achieved = np.where(np.isnan(achieved), inputs, achieved)

        self.kinds = np.repeat([channel.kind for channel in box.channels], self.periods)
        injects = [
            c.input.role == "injector" if c.input.role else c.well in m.injectors for c in box.channels
        ]
        self.injects = np.repeat(injects, self.periods)
        self.rates, self.pressures = self.kinds == "rate", self.kinds == "bhp"
        self.may_take_turns = self.periods > 1 and len(set(self.injects[p.columns])) > 1
        of_gas = np.repeat([channel.input.kind == "gas" for channel in box.channels], self.periods)
        self.weight = np.where(of_gas, box.field.liquid_per_gas, 1.0)
        self.count = np.where(self.injects, len(m.injectors), len(m.producers)).clip(min=1)
        shut = self.rates & ~self.injects & (inputs <= NOTHING * self.upper)
        self.idle = idle_inputs(box, realizations, inputs, point.outputs)[0] | shut
        self.drawn = self.pressures & ~self.injects
        self.choked = np.where(self.drawn, self.upper, self.lower)
        self.resting = self.idle | (np.abs(inputs - self.choked) < NOTHING * (self.upper - self.lower))

    def scaled(self, inputs: Floats) -> Floats:
        return self.nlp.scaled(self._variables(inputs, self.x))

    def shares(self, sizes: Floats) -> Floats:
        """Of the variables' ranges."""
        span = self.nlp.scales.span
        return np.clip(self._variables(sizes, span) / span, 1e-6, 1)

    def _variables(self, inputs: Floats, others: Floats) -> Floats:
        x, p = others.copy(), self.nlp.program
        x[p.owners] = inputs[p.columns]
        return x

    def pauses(self) -> Iterator[tuple[int, Floats]]:
        """With the producers choked in one period, or in every second. If none is free, the injectors."""
        free, period = self.lower < self.upper, np.arange(len(self.lower)) % self.periods
        side = free & ~self.injects if (free & ~self.injects).any() else free
        now = self.nlp.program.inputs(self.x)
        singles = np.unique(np.linspace(0, self.periods - 1, PERIODS).round())
        for n, pause in enumerate([*(period == k for k in singles), period % 2 == 0, period % 2 == 1]):
            between = now if n < len(singles) else np.where(self.drawn, self.lower, now)
            if (pause & side & ~self.resting).any() and self.periods > 1:
                yield n, np.where(pause & side, self.choked, between)

    def flow(self, inputs: Floats) -> float:
        """Through the field, on average, as far as the rates tell."""
        sides = [(self.weight * inputs)[self.rates & (self.injects == side)].sum() for side in (False, True)]
        return float(max(sides)) / self.periods

    def even(self, flow: float) -> Floats:
        """With this flow shared out equally, and the other controls at the mean of their kind."""
        inputs = flow / self.count / self.weight
        for kind in ("bhp", "valve"):
            for side in (False, True):
                if (alike := (self.kinds == kind) & (self.injects == side)).any():
                    inputs[alike] = self.achieved[alike].mean()
        return inputs

    def sizes(self, flow: float) -> Floats:
        return np.where(self.rates & (flow > 0), ROOM * flow / self.count / self.weight, np.inf)

    def at(self, share: Floats | float) -> Floats:
        return self.lower + share * (self.upper - self.lower)
