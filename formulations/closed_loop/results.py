"""What a closed loop returns: an `ocp.Result`, with what was learnt."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from formulations.closed_loop.members import Members, Prior
from formulations.closed_loop.remainder import periods_begun
from formulations.closed_loop.state import LoopState
from ocp import Ensemble, Evaluation, Result
from simulator import Field


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ClosedLoopResult(Result):
    """What `ClosedLoop.twin` and `ClosedLoop.update` return: an `ocp.Result`, with what was learnt.

    Attributes:
        state: The `LoopState` that the next update goes on from.
        schedule: A table of the dates and controls of the periods that have not begun.
        strategies: Evaluations to compare this one with, by name, as far as the run got. A twin has
            "open_loop", the first plan never revised, and "known_truth", optimized on the truth. An update
            has "previous_plan", the last plan on the updated model.
        scores: Of a twin, the objective in the true field of "open_loop", "closed_loop" and "known_truth".
            Empty after an update. A study keeps its "reactive" strategy in the `baselines` of its findings.
        ensemble: The realizations with their updated rock, as an `ocp.Ensemble`.
        central: The central model with its updated rock, as a `simulator.Field`.
        match: A table with a row for each measurement: `date`, `days`, `well`, `quantity`, `value` and
            `error`; the ensemble's `mean` and `deviation`; the `central` model's value; and `misfit`, the
            value less the mean, in standard deviations of gauge and ensemble together. With an `EnKF` without
            rerun, the models' values are forecasts made before the measurement was assimilated.
        misfit: The root mean square of that column. It is near 1 if the errors and the ensemble explain the
            data.
    """

    state: LoopState
    strategies: dict[str, Evaluation] = field(default_factory=dict)
    truth: Field | None = None
    solves: list[Result] = field(default_factory=list)
    _prior: Prior

    @property
    def ensemble(self) -> Ensemble:
        """The realizations with their updated rock."""
        members, prior = self.state.members, self._prior
        sources = members.source[:-1]
        updated = [prior.field_of(members, row) for row in range(len(sources))]
        return Ensemble(updated, [prior.names[source] for source in sources], may_drop=prior.box.may_drop)

    @property
    def prior_members(self) -> Members:
        """As `state.members`, before any data."""
        return self._prior.members

    @property
    def central(self) -> Field:
        return self._prior.field_of(self.state.members, -1)

    @property
    def match(self) -> pd.DataFrame:
        """Each measurement beside the ensemble's mean and deviation, and the central model's value.

        Those of the EnKF without rerun are forecasts, made before the measurement was assimilated.
        """
        data, first = self.state.measurements, self._prior.field
        predicted = data.predicted(first, self.state.members.responses)
        mean, deviation = predicted[:-1].mean(axis=0), predicted[:-1].std(axis=0, ddof=1)
        misfit = (data.value - mean) / np.hypot(data.error, deviation)
        return data.table(first).assign(mean=mean, deviation=deviation, central=predicted[-1], misfit=misfit)

    @property
    def misfit(self) -> float:
        """The root mean square of `match["misfit"]`: near 1 if errors and ensemble explain the data."""
        return float(np.sqrt((self.match["misfit"] ** 2).mean()))

    @property
    def schedule(self) -> pd.DataFrame:
        """The dates and controls of the periods to come."""
        begun = periods_begun(self.model, self.state.step)
        return self.periods.drop(columns="first_step").join(self.controls).iloc[begun:]

    @property
    def scores(self) -> dict[str, float]:
        """The objective of each strategy on the truth."""
        each = {} if self.truth is None else {**self.strategies, "closed_loop": self}
        order = ("open_loop", "closed_loop", "known_truth", "reactive")
        return {name: each[name].objective for name in order if name in each and each[name].has_point}
