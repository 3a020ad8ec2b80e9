"""All that a run of a study found: what the files and the report are made from."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from ocp import Prices
from ocp.results.evaluation import Evaluation
from ocp.results.result import Result
from simulator.interface import Trajectory
from simulator.reservoir.field import Field

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from formulations.comparison import Comparison

TOLERATED = 1e-3  # a limit is said to be missed beyond this fraction


class StudyFacts(NamedTuple):
    """What the report tells of the study."""

    title: str
    file_name: str
    text: str
    prices: Prices | None
    simulator: str
    method: str


@dataclass(eq=False, repr=False)
class Findings:
    """All that a run of a study found, from which the files and the report are made.

    `optimize` and `compare` return one. To add to the report on a result of your own, give `write_results` a
    `Findings(result, baselines=..., notes=...)`.

    Attributes:
        result: The `ocp.Result`. A front, a hierarchy, a placement or a closed loop gives its own kind.
        baselines: Evaluations of other strategies, by name, such as "reactive" and "nominal".
        held_out: Evaluations of the "optimized" and the "initial" controls on the realizations that were held
            out. Empty if none were.
        comparison: After `compare`, the `formulations.Comparison` of all runs. Otherwise None.
        tables: More tables to write, as DataFrames by file name, such as "front.csv".
        figures: More figures for the report, by caption. Each is a function without arguments that returns a
            Matplotlib figure.
        notes: Sentences for the terminal and the report.
    """

    result: Result
    chosen: Evaluation | None = None  # the optimum, if that is not the point of `result`
    start: Evaluation | None = None  # the start, if that is not `result.initial`
    baselines: dict[str, Evaluation] = field(default_factory=dict)
    held_out: dict[str, Evaluation] = field(default_factory=dict)
    entries: dict[str, Any] = field(default_factory=dict)  # added to result.json, or replacing what is there
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    decks: dict[str, Field | Trajectory] = field(default_factory=dict)  # by path: "front/03/POINT.DATA"
    files: dict[str, bytes] = field(default_factory=dict)  # any others, by path
    figures: dict[str, Callable[[], "Figure"]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    # Filled in once the run is over.
    study: StudyFacts | None = None
    history: pd.DataFrame | None = None  # of all its solves
    comparison: "Comparison | None" = None
    as_text: Callable[["Findings"], str] | None = None
    as_html: Callable[["Findings"], str] | None = None

    @property
    def point(self) -> Evaluation:
        """The strategy that summary.csv, controls.csv and the exported deck describe."""
        return self.result if self.chosen is None else self.chosen

    @property
    def initial(self) -> Evaluation:
        return self.result.initial if self.start is None else self.start

    @property
    def usable(self) -> bool:
        return self.result.usable

    @property
    def strategies(self) -> dict[str, Evaluation]:
        return {"optimized": self.point, "initial": self.initial, **self.baselines}

    def distribution(self) -> pd.DataFrame:
        """The objective of each strategy in each realization, those held out included.

        Returns:
            A table with a row for each realization, and the columns `held_out`, `probability`, "optimized",
            "initial" and one for each baseline.
        """
        parts = [
            pd.DataFrame(
                {
                    "held_out": group is self.held_out,
                    "probability": group["optimized"].probability,
                    **{name: strategy.distribution() for name, strategy in group.items()},
                }
            )
            for group in (self.strategies, self.held_out)
            if group
        ]
        return pd.concat(parts)

    def to_dict(self) -> dict[str, Any]:
        """The status and the figures, as plain values for JSON.

        Returns:
            The contents of result.json, without `format_version` and `files`. A number that is not known is
            None.
        """
        record = self.result.to_dict()
        if self.point.has_point:
            record |= {"initial_objective": self.initial.objective, **_figures(self.point)}
        if self.baselines:
            record["baselines"] = {name: _figures(each) for name, each in self.baselines.items()}
        if self.held_out:
            record["held_out"] = {name: _figures(each) for name, each in self.held_out.items()}
        return _plain(record | self.result.metrics | self.entries)

    def __repr__(self) -> str:
        return self.as_text(self) if self.as_text else repr(self.result)

    def _repr_html_(self) -> str:
        return self.as_html(self) if self.as_html else self.result._repr_html_()


def statistics(evaluation: Evaluation) -> dict[str, float]:
    """Of the objective, over the realizations."""
    each, probability = evaluation.distribution(), evaluation.probability
    mean = each @ probability
    deviation = math.sqrt((each - mean) ** 2 @ probability)
    return {"mean": mean, "deviation": deviation, "min": each.min(), "max": each.max()}


def _figures(evaluation: Evaluation) -> dict[str, Any]:
    figures: dict[str, Any] = {"objective": evaluation.objective, "max_violation": evaluation.max_violation}
    if len(objectives := evaluation.objectives) > 1:
        figures["objectives"] = objectives
    if len(evaluation.realizations) > 1:
        figures["distribution"] = statistics(evaluation)
    if evaluation.dropped:
        figures["dropped"] = evaluation.dropped
    return figures


def _plain(value: Any) -> Any:
    """As JSON can hold it: Python's own types, and None for a number that is not known."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
