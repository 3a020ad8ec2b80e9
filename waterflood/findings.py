"""All that a run of a study found: what the files and the report are made from."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ocp import Evaluation, Prices, Result
from simulator import Field, Trajectory

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from formulations import Comparison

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
class RunRecord:
    """The data of `waterflood.Findings`, without the means to show itself."""

    result: Result
    baselines: dict[str, Evaluation] = field(default_factory=dict)
    held_out: dict[str, Evaluation] = field(default_factory=dict)
    entries: dict[str, Any] = field(default_factory=dict)  # added to result.json, or replacing what is there
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    decks: dict[str, Field | Trajectory] = field(default_factory=dict)  # by path: "front/03/POINT.DATA"
    files: dict[str, bytes] = field(default_factory=dict)  # any others, by path
    figures: dict[str, Callable[[], "Figure"]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    simpler: Evaluation | None = field(default=None, kw_only=True)
    why_no_simpler: str = field(default="", kw_only=True)
    gain_by_well: pd.DataFrame | None = field(default=None, kw_only=True)

    # Filled in once the run is over.
    study: StudyFacts | None = None
    history: pd.DataFrame | None = None  # of all its solves
    comparison: "Comparison | None" = None
    warnings: list[str] = field(default_factory=list)
    objections: list[str] | None = None  # why Flow does not confirm the result; None if it was not asked
    exported: bool = True  # false if a deck could not be made
    folder: Path | None = None  # where the files are

    @property
    def usable(self) -> bool:
        return self.result.usable and self.exported and not self.objections

    @property
    def all_warnings(self) -> list[str]:
        strategies = (self.result, *self.baselines.values())
        solved = (text for each in strategies if isinstance(each, Result) for text in each.warnings)
        return list(dict.fromkeys([*self.warnings, *solved]))

    @property
    def prices(self) -> Prices | None:
        """Those of the primary objective, if they are known."""
        return self.study.prices if self.study else self.result.stated.prices

    @property
    def strategies(self) -> dict[str, Evaluation]:
        return {"optimized": self.result, "initial": self.result.initial, **self.baselines}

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
        if self.result.has_point:
            record |= _figures(self.result)
        if self.baselines:
            record["baselines"] = {name: _figures(each) for name, each in self.baselines.items()}
        if self.held_out:
            record["held_out"] = {name: _figures(each) for name, each in self.held_out.items()}
        if self.simpler is not None:
            record["simpler"] = _figures(self.simpler)
        if self.gain_by_well is not None:
            record["gain_by_well"] = self.gain_by_well.to_dict("records")
        record["warnings"] = self.all_warnings
        if self.objections is not None:
            record |= {"verified": not self.objections, "verification_failures": self.objections}
        return _plain(record | self.result.metrics | self.entries)


def statistics(evaluation: Evaluation) -> dict[str, float]:
    """Of the objective, over the realizations."""
    each, probability = evaluation.distribution(), evaluation.probability
    mean = each @ probability
    deviation = math.sqrt((each - mean) ** 2 @ probability)
    return {"mean": mean, "deviation": deviation, "min": each.min(), "max": each.max()} | percentiles(
        each, probability
    )


def percentiles(values: pd.Series, probability: pd.Series) -> dict[str, float]:
    """As reserves are stated: P90 is the low case, which is exceeded with a chance of 90 %.

    Each realization stands in the middle of its share of the probability, and a line joins them.
    """
    order = np.argsort(values.to_numpy(), kind="stable")
    shares = probability.to_numpy()[order]
    below = shares.cumsum() - shares / 2
    return {f"p{p}": float(np.interp(1 - p / 100, below, values.to_numpy()[order])) for p in (90, 50, 10)}


def _figures(evaluation: Evaluation) -> dict[str, Any]:
    figures: dict[str, Any] = {"objective": evaluation.objective, "max_violation": evaluation.max_violation}
    if len(objectives := evaluation.objectives) > 1:
        figures["objectives"] = objectives
    if len(evaluation.realizations) > 1:
        figures["distribution"] = statistics(evaluation)
    if (last := evaluation.economic_limit) is not None:
        figures["economic_limit"] = f"{last:%Y-%m-%d}"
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
