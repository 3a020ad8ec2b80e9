"""A search that has ended below the reactive strategy: how it can go on, or else why it is behind."""

from contextlib import suppress
from typing import Any

import numpy as np

from ocp.driving.baselines import evaluate, reacting
from ocp.driving.leads import Strategies, closing_days
from ocp.problem.dates import date_of
from ocp.results.evaluation import Evaluation
from ocp.wording import figure, listed
from simulator import SimulationError

WINS = "the reactive strategy does better than"


class Behind:
    def __init__(self, strategies: Strategies, point: Evaluation) -> None:
        assert strategies.reactive is not None
        self.strategies, self.point, self.reactive = strategies, point, strategies.reactive
        self.box = box = strategies.box
        self.may_go_on = not (box.plant.state_count or box.stated or box.preparation.shut_ins)

    @classmethod
    def of(cls, strategies: Strategies, point: Evaluation) -> "Behind | None":
        return cls(strategies, point) if strategies.beats(point) else None

    def with_shut_ins(self) -> Any:
        """A clone of the model that shuts producers as the strategy does, from a start that is no worse."""
        s, best = self.strategies, self.reactive
        m = s.m.clone()
        reacting(m, *s.rule, s.session).attach(m)
        self.point.load(m)
        with s.session.uncounted(), suppress(SimulationError):
            best = min(best, evaluate(m, session=s.session), key=lambda own: own.standing(s.feasibility))
        best.load(m)
        return m

    def overtaken(self, result: Evaluation) -> str:
        """Says that the result has shut-ins which its controls do not show."""
        kept = self.point.keeps_limits(self.strategies.feasibility)
        alone = f"reached {figure(self.point.objective)}" if kept else "missed a limit"
        shut = [
            f"{well} by {date_of(self.box.field, day):%Y-%m-%d}" for well, day in self._shut(result).items()
        ]
        dates = f" ({listed(shut)})" * (bool(shut) and len(result.realizations) == 1)
        return (
            f"the controls alone {alone}, where the reactive strategy has {figure(self.reactive.objective)}. "
            f"So the result also shuts each producing {self.strategies.rule[1]} by that strategy's rule"
            f"{dates}. The exported deck has these shut-ins, and the table of controls does not; "
            "to forbid them, set shut_ins to false"
        )

    def warning(self, *, alone: bool, what: str = "this result") -> str:
        """`alone` is whether the solve is no part of a loop."""
        point = self.point
        against = f"against {figure(point.objective)}" if point.keeps_limits() else "and keeps the limits"
        way_out = ". With shut_ins set to true, the solve would go on from it" * (alone and self.may_go_on)
        return f"{WINS} {what}, with {figure(self.reactive.objective)} {against}. {self._cause()}{way_out}"

    def _cause(self) -> str:
        s = self.strategies
        if s.in_loop and not s.reacts():
            return "It shuts nothing, and so is the start as it was stated"
        lowest = s.program.inputs(s.program.lower)
        closable = {
            channel.well
            for channel, own in zip(self.box.channels, s.inputs_of, strict=True)
            if channel.kind != "bhp" and (channel.switched or lowest[own[-1]] <= 0)
        }
        if unable := [well for well in self._shut(self.reactive) if well not in closable]:
            return f"It shuts {listed(unable)}; add a control that can: a valve, or a rate that may fall to 0"
        if len(self.box.realizations) > 1:
            return "It shuts producers as each realization calls for it, and one schedule must serve them all"
        valves = "valves, " * all(channel.kind != "valve" for channel in self.box.channels)
        more = f"{valves}more periods or more simulations" if self.box.channels else "a control with valves"
        return f"It shuts producers or their intervals on any day; try {more}"

    def _shut(self, point: Evaluation) -> dict[str, float]:
        """The producers that are closed for good while the schedule has them open, with the report day."""
        field, shut = self.box.field, {}
        for well, day in enumerate(closing_days(point).min(axis=0)):
            if np.isfinite(day):
                step = int(np.searchsorted(self.box.days, day)) - 1
                if field.schedule.is_open[step, well] and not field.schedule.injects[step, well]:
                    shut[field.well_names[well]] = float(self.box.days[step + 1])
        return shut
