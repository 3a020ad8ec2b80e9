"""`Pareto`, which is called as `ocp.solve` is, and the `Front` that it returns."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from formulations.objectives import MultiObjective, Objectives, Solves
from formulations.pareto.measures import compromise, non_dominated, relative_hypervolume, spacing
from formulations.pareto.subproblems import METHODS, lattice
from formulations.pareto.tracing import Tracer
from ocp import Evaluation, Gradient, Result, Solver, Status
from ocp.wording import figure
from simulator import InputError
from simulator.arrays import Floats
from simulator.checks import whole
from simulator.errors import unknown

MOST_OBJECTIVES = 6
COLUMNS = ("point", "verdict", "status", "max_violation", "simulations", "message", "deck")
UNSOLVED = "unsolved"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Front(Result):
    """What `Pareto` returns: an `ocp.Result` of the chosen point, with the whole run's status and counts.

    Its `objective` is the primary, and it has no shadow prices. Its `metrics` are the number of `points` on
    the front; `hypervolume`, the part of a box around the front that it dominates, from 0 to 1; and
    `spacing`, the standard deviation of the gaps between neighbours over their mean.

    Attributes:
        table: A row for each point, numbered from 1: the objectives, `verdict`, `status`, `max_violation`,
            `simulations`, a `weight:NAME` for each objective, and `message`. The verdict is "front" for a
            point that keeps the limits and that no other dominates; or else "dominated", "duplicate",
            "infeasible", "failed" or "unsolved".
        non_dominated: A table of the objectives of the points on the front.
        points: The `ocp.Evaluation` of each point that was simulated, by number.
        chosen: The number of the point that this result describes. With no point on the front it is the least
            infeasible, and None if none was simulated.
    """

    table: pd.DataFrame
    points: dict[int, Evaluation]
    senses: dict[str, float]  # by objective: 1 if it is maximized, -1 if it is minimized
    chosen: int | None

    ranked_by = "hypervolume"

    @property
    def non_dominated(self) -> pd.DataFrame:
        """The objectives of the points on the front."""
        return self.table.loc[self.table["verdict"] == "front", list(self.senses)]

    def metrics_among(self, others: Sequence[Any]) -> dict[str, float]:
        # The hypervolume is measured in the box that holds the best of all these fronts.
        rivals = [other for other in others if isinstance(other, Front) and other.senses == self.senses]
        gains = np.vstack([front._gains for front in (self, *rivals)])
        if not len(self._gains):
            return self.metrics
        return self.metrics | {"hypervolume": relative_hypervolume(self._gains, gains[non_dominated(gains)])}

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{self._shown.to_string(float_format=figure, na_rep='-')}"

    def _repr_html_(self) -> str:
        return self._shown.to_html(float_format=figure, na_rep="-", border=0)

    @property
    def _shown(self) -> pd.DataFrame:
        return self.table[[*self.senses, "verdict", "status", "simulations"]]

    @property
    def _gains(self) -> Floats:
        return self.non_dominated.to_numpy() * list(self.senses.values())


@dataclass(frozen=True)
class Pareto(MultiObjective[Front]):
    """The Pareto front between two to six objectives. Make one, then call it as you would `ocp.solve`.

    Args:
        method: "nbi", normal boundary intersection, spreads points evenly, also where the front is not
            convex. "weighted-sum" finds the convex parts. "adjusted-weighted-sum" does too, with each
            objective divided by its range. "epsilon-constraint" optimizes the primary with a limit on each
            other objective, and needs a solver that takes nonlinear constraints.
        points: How many, at most 1,000, including the anchors, which are the optima of the single objectives.
            With three objectives or more, the finest even lattice of no more than so many.
        objectives: A list of the model's objectives, as components or names, the primary first. None is all
            of them, active or not, in the order of declaration.
        start: "first" or "last" tracks the front from that objective's anchor, each point starting from its
            neighbour. "utopia" starts each from a blend of the anchors' controls.
        choose: The number, from 1, of the point that the result describes. If it is None, or that point is
            not on the front, the one nearest to the best of every objective is chosen.
    """

    MOST_POINTS = 1000

    method: str = "nbi"
    points: int = 11
    objectives: Sequence[Any] | None = None
    start: Literal["first", "last", "utopia"] = "first"
    choose: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.method not in METHODS:
            raise unknown("method", str(self.method), list(METHODS))
        whole("points", self.points, 2, self.MOST_POINTS)

    @property
    def label(self) -> str:
        return self.method if self.start == "first" else f"{self.method} from {self.start}"

    def check(
        self, m: Any, solver: Solver | str = "ipopt", gradient: Gradient | str | None = None
    ) -> Objectives:
        objectives = Objectives(m, self.objectives)
        count = whole("the number of objectives of a front", len(objectives.names), 2, MOST_OBJECTIVES)
        for name in set(objectives.names) & set(COLUMNS):
            raise InputError(f"the table of a front has its own column {name!r}; rename that objective")
        weights = lattice(count, whole(f"with {count} objectives, points", self.points, count))
        if self.choose is not None:
            whole("choose", self.choose, 1, len(weights))
        example = METHODS[self.method](objectives, np.eye(count)).subproblem(np.full(count, 1 / count))
        objectives.check(example, solver, gradient)
        return objectives

    def _run(self, solves: Solves, solver: Solver) -> Front:
        tracer = Tracer(
            solves, solver, METHODS[self.method], lattice(len(solves.objectives.names), self.points)
        )
        with solves.loop.guard():
            tracer.run(self.start)
        objectives, table = tracer.solves.objectives, _table(tracer)
        if tracer.loop.status is None and not tracer.conflict and tracer.usable.any():
            table = table[table["verdict"] != UNSOLVED]
        on_front = table.index[table["verdict"] == "front"]
        gains = tracer.gains[on_front - 1]
        points = {n: found for n, found in enumerate(tracer.found, 1) if found is not None}
        status, message = _status(tracer, table)
        metrics = {"points": len(gains), "hypervolume": 0.0, "spacing": spacing(gains)}
        if len(gains):
            metrics["hypervolume"] = relative_hypervolume(gains, gains)
            chosen = self.choose if self.choose in on_front else int(on_front[compromise(gains)])
            if self.choose not in (None, chosen):
                message += f"; point {self.choose} is not on the front, so {chosen} is chosen"
        else:
            chosen = min(points, key=lambda n: points[n].result.max_violation, default=None)
        return tracer.solves.result(
            points.get(chosen or 0),
            status,
            message,
            kind=Front,
            warnings=tracer.solves.behind(tracer.found[tracer.anchors[0]], tracer.solver),
            metrics=metrics,
            table=table,
            points={n: found.point for n, found in points.items()},
            senses=dict(zip(objectives.names, objectives.signs.tolist(), strict=True)),
            chosen=chosen,
        )


def _table(tracer: Tracer) -> pd.DataFrame:
    objectives, rows = tracer.solves.objectives, []
    for found, verdict, attempts in zip(tracer.found, tracer.verdicts, tracer.attempts, strict=True):
        if found is None:
            rows.append(("failed" if attempts else UNSOLVED, "", np.nan, "its start was not simulated"))
        else:
            result = found.result
            verdict = verdict or ("failed" if result.feasible else "infeasible")
            rows.append((verdict, str(result.status), found.point.max_violation, result.message))
    facts = pd.DataFrame(rows, columns=["verdict", "status", "max_violation", "message"])
    parts = [
        pd.DataFrame(tracer.gains * objectives.signs, columns=objectives.names),
        facts.drop(columns="message").assign(simulations=tracer.simulations),
        pd.DataFrame(tracer.weights, columns=[f"weight:{name}" for name in objectives.names]),
        facts["message"],
    ]
    return pd.concat(parts, axis=1).set_axis(pd.RangeIndex(1, len(rows) + 1, name="point"))


def _status(tracer: Tracer, table: pd.DataFrame) -> tuple[Status, str]:
    """Converged only if every point had its turn, and each one on the front is converged itself."""
    counts = Counter(table["verdict"])
    unfinished = int(((table["verdict"] == "front") & (table["status"] != Status.CONVERGED)).sum())
    parts = [f"{counts.pop('front', 0)} of {len(table)} points are on the front"]
    parts += [f"{count} {verdict}" for verdict, count in counts.items()]
    tally = ", ".join(parts) + f"; {unfinished} stopped before converging" * (unfinished > 0)
    if (loop := tracer.loop).status is not None:
        return loop.status, f"{loop.message}; {tally}"
    if not tracer.usable.any():
        last = next(found.result for found in tracer.found if found is not None)
        return last.status, f"{last.message}; {tally}"
    if not tracer.conflict:
        tally = f"one point is the best found in every objective; {tally}"
    spent = unfinished or (UNSOLVED in counts and loop.session.remaining < loop.fewest)
    return Status.BUDGET if spent else Status.CONVERGED, tally
