"""The valves of a model and their positions; and the best setting that has been simulated."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ocp import Evaluation, Loop
from ocp.problem.greybox import greybox
from ocp.reduction.program import read_program
from simulator import InputError
from simulator.arrays import Floats, Ints

AT_ONCE = 1000  # simulations, whose responses are held in memory together


class ValveSettings:
    """A setting is the number of a position for each free valve in each period, from 0 for the most closed.

    A number that is not whole lies that far between two positions.
    """

    def __init__(self, m: Any, positions: Sequence[float], wells: Any) -> None:
        box, self.m, self.positions = greybox(m), m, np.array(positions, float)
        if box.plant.state_count or box.stated:
            raise InputError("positions need a model as ocp.model builds it, without another formulation")
        self.program = program = read_program(m, needs_objective=True)
        names, owner = (
            box.field.wells_matching(wells),
            dict(zip(program.columns, program.owners, strict=True)),
        )
        inputs = [(channel, variable) for channel in box.channels for variable in channel.variables]
        own = [
            n for n, (channel, _) in enumerate(inputs) if channel.kind == "valve" and channel.well in names
        ]
        self.numbers = np.array(sorted({owner[n] for n in own if n in owner}), int)
        if not len(self.numbers):
            which = "" if wells == "*" else f" of {', '.join(names[:10])}"
            raise InputError(f"no valve{which} is free to be set; add a control of the kind valve")
        self.lowest = np.searchsorted(self.positions, program.lower[self.numbers] * (1 - 1e-12))
        self.highest = np.searchsorted(self.positions, program.upper[self.numbers] * (1 + 1e-12), "right") - 1
        for n in self.numbers[self.lowest > self.highest][:1]:
            raise InputError(
                f"none of the positions lies within the bounds of {program.variables[n].name}, "
                f"{program.lower[n]:g} to {program.upper[n]:g}"
            )
        if (self.lowest == self.highest).all():
            raise InputError(
                "the valves' bounds leave each a single position; a position multiplies the connection "
                "factors, so 0.25 is a quarter open"
            )
        self.unused = [*self.positions[: self.lowest.min()], *self.positions[self.highest.max() + 1 :]]
        self.channels = np.zeros(len(program.start), int)
        for n in own:
            if n in owner:
                self.channels[owner[n]] = n // box.horizon.periods
        self.channels = self.channels[self.numbers]
        self.others = len(program.start) - len(self.numbers)  # variables that stay continuous

    def of(self, x: Floats) -> Floats:
        """Where these values of all variables lie among the positions."""
        between = np.interp(x[self.numbers], self.positions, np.arange(len(self.positions)))
        return between.clip(self.lowest, self.highest)

    def nearest(self, setting: Floats) -> Ints:
        return np.round(setting).clip(self.lowest, self.highest).astype(int)

    def variables(self, setting: Ints, others: Floats) -> Floats:
        x = others.copy()
        x[self.numbers] = self.positions[setting]
        return x

    def in_model(self, m: Any) -> list[Any]:
        """All the free variables, in a clone."""
        return [m.find_component(variable) for variable in self.program.variables]

    def between(self, low: Ints, high: Ints, start: Floats) -> Any:
        """A clone of the model, whose valves may take any value between these settings."""
        clone = self.m.clone()
        variables = self.in_model(clone)
        for variable, value in zip(variables, start.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        for n, bounds in zip(self.numbers, self.positions[[low, high]].T.tolist(), strict=True):
            variables[n].bounds = tuple(bounds)
            variables[n].set_value(float(np.clip(start[n], *bounds)), skip_validation=True)
        return clone


class Tryouts:
    """Simulates settings, and keeps the best: feasible first, then by the objective."""

    def __init__(self, settings: ValveSettings, loop: Loop, feasibility: float, label: str) -> None:
        self.settings, self.loop, self.feasibility, self.label = settings, loop, feasibility, label
        self.best: Evaluation | None = None
        self.x = settings.program.start  # the variables of the best
        self.failure = ""

    def at(self, points: Sequence[Floats]) -> list[Evaluation | None]:
        """Raises BudgetSpent, but only once it has simulated as many as the budget covers."""
        found: list[Evaluation | None] = []
        m, program, loop = self.settings.m, self.settings.program, self.loop
        while batch := points[len(found) :][: max(int(min(loop.left, AT_ONCE / loop.members)), 1)]:
            trials = loop.evaluate_all([(m, replace(program, start=x)) for x in batch])
            for x, trial in zip(batch, trials, strict=True):
                if isinstance(trial, str):
                    self.failure = trial
                elif not self.best or trial.standing(self.feasibility) < self.best.standing(self.feasibility):
                    self.best, self.x = trial, x
                found.append(None if isinstance(trial, str) else trial)
        if self.best:
            loop.report(self.best, self.label, self.feasibility)
        return found
