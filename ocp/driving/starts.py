"""Further starts, for an optimum that may be one of many.

A well that stalls or passes to another limit leaves a plateau, on which a search forgets that well. Which
wells it forgets depends on where it began. So these starts bring all back in, at about the optimum's rates.
"""

from typing import Any

import numpy as np

from ocp.reduction.acting import achieved_inputs, idle_inputs
from ocp.reduction.algebra import SimulatedPoint
from ocp.reduction.reduced import ReducedNlp
from ocp.solvers.scouting import Start
from simulator import InputError
from simulator.arrays import Floats

SMALL = 1000  # cells, of all realizations together, up to which a further start takes a second or two
MANY, FEW = 8, 2  # starts, for a small model and for a large one
NOTHING = 1e-5  # of a usual rate
LEVELS = (0.1, 0.3, 0.5, 0.7, 0.9)  # of their ranges, for all pressures alike
TURNS = ("producing first", "injecting first")  # and the other in every second period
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

    def around(self, nlp: ReducedNlp, point: SimulatedPoint, *, on_kink: bool) -> Start | None:
        """The next one, given the best point so far. None if there is no cause, or none is left."""
        p = nlp.program
        if self.closed or not len(p.columns):
            return None
        wells = _Wells(self.m, nlp, point)
        idle = wells.idle[p.columns].mean()
        has_cause = self.taken or self.restarts or (on_kink or idle > 0 if self.small else idle > 0.5)
        if not has_cause or self.taken >= (self.restarts or (MANY if self.small else FEW)):
            return None
        self.taken += 1

        def variables(inputs: Floats, others: Floats) -> Floats:
            x = others.copy()
            x[p.owners] = inputs[p.columns]
            return x

        candidates, sizes = self._next(wells)
        span = nlp.scales.span
        return Start(
            [nlp.scaled(variables(inputs, point.x)) for inputs in candidates],
            np.clip(variables(sizes, span) / span, 1e-6, 1),
            max(1 + len(TURNS) - self.taken, 0) if self.small and wells.turns_may_pay else 0,
            self.taken > 1 and self._kind(wells) in TURNS,
        )

    def _kind(self, wells: "_Wells") -> str:
        """Of the start that is being taken, after the even one."""
        turns, usual = TURNS * wells.may_take_turns, ("levels", "stated")
        kinds = [*(turns + usual if self.small else usual + turns), "random", "by well"]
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
            share = np.where(wells.pressures & ~wells.injects, 1.0 - turn, turn)
        elif kind == "by well":
            share = np.repeat(share[:: wells.periods], wells.periods)
        elif self.taken % 2:
            share = share.round()
        return [np.where(rates, 2 * even * share, wells.at(share))], sizes


class _Wells:
    """What they do at a point. Arrays are by input."""

    def __init__(self, m: Any, nlp: ReducedNlp, point: SimulatedPoint) -> None:
        box, p, realizations = nlp.runner.box, nlp.program, nlp.runner.realizations
        self.periods, inputs = box.horizon.periods, p.inputs(point.x)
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
        # A well that cannot reach its rate may get there once the others have changed the pressure.
        pressed = self.idle & self.rates & (self.achieved > NOTHING * self.upper)
        self.turns_may_pay = self.may_take_turns and pressed[p.columns].any()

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
