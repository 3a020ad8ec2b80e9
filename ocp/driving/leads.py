"""Other places for a search to start: the reactive strategy as controls, and the wells choked."""

from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from ocp.driving.baselines import _evaluation, _from_first_controls, reactive
from ocp.execution.jobs import Job
from ocp.execution.session import Session
from ocp.problem.controls import Channel
from ocp.problem.greybox import greybox
from ocp.problem.prices import Prices
from ocp.reduction.program import Program
from ocp.results.evaluation import Evaluation
from simulator import InputError, SimulationError
from simulator.arrays import Floats

CHOKES = (0.5, 0.9, 1.0)  # how far the cautious starts lie towards shutting every well
BETTER = 1e-4  # the fraction by which the reactive strategy must win to be spoken of


class Strategies:
    """What the model's controls can do without a search. Points are variables in the user's units."""

    def __init__(
        self, m: Any, program: Program, session: Session, feasibility: float, *, in_loop: bool = False
    ) -> None:
        self.m, self.program, self.session, self.feasibility = m, program, session, feasibility
        self.box = greybox(m)
        self.in_loop = in_loop  # which may choose wells or dates, and have no controls
        places = np.cumsum([0, *(len(channel.variables) for channel in self.box.channels)])
        self.inputs_of = [np.arange(*ends) for ends in pairwise(places)]

    @cached_property
    def reactive(self) -> Evaluation | None:
        """If the model has prices, and the strategy can be simulated and keeps the limits."""
        box = self.box
        if box.prices is not None and box.plant.external is None and (self.program.controls or self.in_loop):
            with suppress(InputError, SimulationError):
                prices, close, water_cut = self.rule
                found = reactive(self.m, prices, close, water_cut=water_cut, session=self.session)
                return found if found.keeps_limits(self.feasibility) else None
        return None

    def reacts(self) -> bool:
        """Whether it closes anything, and so differs from the first controls."""
        assert self.reactive is not None
        with suppress(SimulationError):
            first = _evaluation(self.m, _from_first_controls(self.m), self.box, self.session)
            return not np.isclose(first.objective, self.reactive.objective, rtol=1e-6, atol=0)
        return True

    def rival(self, start: Evaluation) -> Floats | None:
        """The reactive strategy in these controls, unless that is the start or no better."""
        first = _from_first_controls(self.m).start
        closable = any(channel.well in self.m.producers for channel in self.box.channels)
        if (not closable and np.array_equal(first, self.program.start)) or not self.beats(start):
            return None
        if self.box.preparation.shut_ins:  # which do the closing
            return first
        inputs, shut = self.program.inputs(first), self.program.inputs(self._shut)
        edges = self.box.days[list(self.box.horizon.edges)]
        for channel, own in zip(self.box.channels, self.inputs_of, strict=True):
            if (day := self._closing_day(channel)) >= edges[-1]:
                continue
            if channel.switched:
                inputs[own] = [day, *[edges[-1]] * (len(own) - 1)]
            else:
                closed = np.clip((edges[1:] - day) / np.diff(edges), 0, 1)
                share = closed if channel.kind == "rate" else closed.round()
                inputs[own] += share * (shut - inputs)[own]
        return self._variables(inputs, first)

    def cautious(self) -> list[Floats]:
        p, shut = self.program, self._shut
        wide_open = np.where(shut == p.lower, p.upper, np.where(shut == p.upper, p.lower, p.start))
        wide_open = np.where(np.isfinite(wide_open) & (np.arange(len(shut)) < p.controls), wide_open, p.start)
        return [*(p.start + share * (shut - p.start) for share in CHOKES), wide_open]

    @property
    def rule(self) -> tuple[Prices, Literal["well", "interval"], float | None]:
        box = self.box
        by_interval = any(channel.input.interval for channel in box.channels)
        close = box.reactive.get("close", "interval" if by_interval else "well")
        return box.prices, close, box.reactive.get("water_cut")

    def beats(self, point: Evaluation) -> bool:
        if not point.has_point or self.reactive is None:
            return False
        margin = BETTER * abs(point.objective)
        return self.reactive.standing(self.feasibility, margin) < point.standing(self.feasibility)

    @cached_property
    def _shut(self) -> Floats:
        """Each control at the bound that lets least flow."""
        p, inputs = self.program, self.program.constant_inputs.copy()
        lowest, highest = p.inputs(p.lower), p.inputs(p.upper)
        for channel, own in zip(self.box.channels, self.inputs_of, strict=True):
            if not channel.switched:
                high = channel.kind == "bhp" and channel.well in self.m.producers
                inputs[own] = (highest if high else lowest)[own]
        return self._variables(inputs, p.start)

    def _variables(self, inputs: Floats, others: Floats) -> Floats:
        p, x = self.program, others.copy()
        x[p.owners] = inputs[p.columns]
        return np.clip(x, p.lower, p.upper)

    def _closing_day(self, channel: Channel) -> float:
        """On which the reactive strategy closes this well or interval; in an ensemble, the median."""
        assert self.reactive is not None
        if channel.input.interval and self._closed_since is not None:
            days = self._closed_since[channel.input.connections(self.box.field)]
            return float(np.nan_to_num(days, nan=np.inf).max())
        return float(np.median(self._wells_closed[:, channel.input.well_index(self.box.field)]))

    @cached_property
    def _wells_closed(self) -> Floats:
        assert self.reactive is not None
        return closing_days(self.reactive)

    @cached_property
    def _closed_since(self) -> Floats | None:
        """By connection. Only the run itself knows, so an ensemble does without."""
        assert self.reactive is not None
        if len(realizations := self.reactive._realizations) > 1:
            return None
        plant = realizations[0].plant
        with self.session.uncounted():
            run = self.session.whole_run(Job(plant, plant.without_states(self.reactive.inputs)))
        return run.tape.state().closed_since


def closing_days(point: Evaluation) -> Floats:
    """(realizations, wells): the middle of the step from whose end on each is closed for good."""
    days = []
    for r in range(len(point.realizations)):
        run = point.trajectory(r)
        edges = run.field.schedule.edges[run.steps.start : run.steps.stop + 1]
        closed_steps = np.cumprod(run["bhp"][::-1] == 0, axis=0).sum(axis=0)
        days.append(np.append((edges[:-1] + edges[1:]) / 2, np.inf)[len(run.steps) - closed_steps])
    return np.array(days)
