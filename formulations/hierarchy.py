"""`Hierarchy`, which is called as `ocp.solve` is, and the `HierarchyResult` that it returns."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np
import pandas as pd

from formulations.objectives import FLOORS, Floor, MultiObjective, Objectives, Solution, Solves
from ocp import Evaluation, Gradient, Result, Solver, Status
from ocp.solvers.alternating import Switching
from ocp.solvers.catalog import SOLVERS
from ocp.solvers.null_space import NullSpace
from ocp.wording import figure
from simulator import InputError
from simulator.arrays import Floats
from simulator.errors import unknown

HESSIANS: dict[str, Literal["bfgs", "differences", "whole"]] = {
    "null-space": "bfgs",
    "null-space-differences": "differences",
    "null-space-hessian": "whole",
}
METHODS = ("constraint", *HESSIANS, "switching", "projected-switching")
MARGIN = 0.01  # the part of the allowed loss that is held back, since solvers may exceed a limit slightly


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HierarchyResult(Result):
    """What a `Hierarchy` returns: an `ocp.Result` of the last stage's point, with the counts of all stages.

    Its `objective` is the primary. Its `metrics` are the value `secondary`, and the fractions `primary_loss`
    and `secondary_gain`, both measured from the primary's own optimum. It has no shadow prices.

    Attributes:
        stages: By the name of each objective, the `ocp.Evaluation` of the point at which it had been
            optimized. A stage that was not reached is left out.
    """

    stages: dict[str, Evaluation]
    table: pd.DataFrame  # a row for each stage

    ranked_by = "secondary_gain"

    def __repr__(self) -> str:
        table = self.table.drop(columns="message").to_string(float_format=figure)
        return f"{super().__repr__()}\n\n{table}"


@dataclass(frozen=True)
class Hierarchy(MultiObjective[HierarchyResult]):
    """Ranked objectives: optimize each in turn, at a limited loss of those before it.

    Make one, then call it as you would `ocp.solve`.

    Args:
        method: How the objectives after the primary are improved. "constraint" makes the loss a constraint
            for the solver, which must take nonlinear ones. "switching" follows the secondary's gradient while
            the primary is within the tolerance, and the primary's while it is not. "projected-switching" also
            leaves out the part of a step that would go beyond the tolerance. "null-space" moves only in
            directions in which the primary has no curvature, as estimated by BFGS. "null-space-differences"
            measures that by differences of adjoint gradients, and takes no estimated gradient.
            "null-space-hessian" measures the whole Hessian in that way first, with a run for each of at most
            2,000 variables, on a coarse copy if the field is large enough to have one. All but "constraint"
            take only their rules for stopping from the solver.
        tolerance: The fraction of what it reached that each objective may lose for the sake of those after
            it; above 0 and below 1.
        objectives: A list of the model's objectives, as components or names, the primary first. None is all
            of them, active or not, in the order of declaration.
    """

    method: str = "constraint"
    tolerance: float = 0.003
    objectives: Sequence[Any] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.method not in METHODS:
            raise unknown("method", str(self.method), list(METHODS))
        if self.tolerance >= 1:
            raise InputError(f"tolerance is a fraction, such as 0.003 for 0.3 %, not {self.tolerance:g}")

    @property
    def label(self) -> str:
        return self.method

    def check(
        self, m: Any, solver: Solver | str = "ipopt", gradient: Gradient | str | None = None
    ) -> Objectives:
        objectives = Objectives(m, self.objectives)
        objectives.check(objectives.alone(0), solver, gradient)
        floors = [Floor(n, 0.0, 1.0) for n in range(len(objectives.names) - 1)]
        objectives.check(objectives.alone(-1, floors), self._solver(SOLVERS.choose(solver), 1.0), gradient)
        return objectives

    def _run(self, solves: Solves, solver: Solver) -> HierarchyResult:
        stages: list[Solution] = []
        with solves.loop.guard():
            self._descend(solves, solver, stages)
        return _ranked(solves, stages, solver)

    def _descend(self, solves: Solves, solver: Solver, stages: list[Solution]) -> None:
        """Appends to `stages`, each of which keeps the tolerances of those before it."""
        objectives, loop, count = solves.objectives, solves.loop, len(solves.objectives.names)
        primary = solves.solve(
            objectives.alone(0), solver, objectives.start, loop.share(1 / count), objectives.names[0]
        )
        stages += [primary] if primary else []
        assert solves.first is not None
        ending = primary.result if primary else solves.first
        loop.follow(ending)
        if not (primary and primary.usable):
            loop.end(ending.status, ending.message)

        while (n := len(stages)) < count:
            name, dropped = objectives.names[n], stages[0].point.dropped
            reached, allowed = self._allowed(stages)
            unit = min(MARGIN / solver.feasibility, 100)  # of a floor's row, in allowed losses
            floors = [Floor(i, reached[i] - (1 - MARGIN) * allowed[i], unit * allowed[i]) for i in range(n)]
            own, share = self._solver(solver, 1 / unit), loop.share(1 / (count - n))
            found = solves.solve(objectives.alone(n, floors), own, stages[-1].variables, share, name)
            if found is None:
                loop.end(Status.BUDGET, f"the budget was spent before {name} had its turn")
            stages[:] = [solves.comparable(stage, found) for stage in stages]
            reached, allowed = self._allowed(stages)
            if found.result.feasible and (found.gains[:n] >= reached - allowed).all():
                stages.append(found)
            loop.follow(found.result)
            if len(stages) == n and found.point.dropped == dropped:  # or else the floors were out of date
                loop.end(Status.FAILED, f"{name} found no point within the tolerance: {found.result.message}")

    def _allowed(self, stages: list[Solution]) -> tuple[Floats, Floats]:
        """What each stage reached in its own objective, and how much of that may be lost."""
        reached = np.array([stage.gains[n] for n, stage in enumerate(stages)])
        return reached, self.tolerance * np.where(reached == 0, 1.0, np.abs(reached))

    def _solver(self, solver: Solver, allowance: float) -> Solver:
        """That of the stages after the first. It stops by the same rules as the user's."""
        if self.method == "constraint":
            return solver
        rules: dict[str, Any] = {option.name: getattr(solver, option.name) for option in fields(Solver)} | {
            "floors": FLOORS
        }
        if self.method.endswith("switching"):
            return Switching(projected=self.method != "switching", **rules)
        return NullSpace(allowance=allowance, hessian=HESSIANS[self.method], **rules)


def _ranked(solves: Solves, stages: list[Solution], solver: Solver) -> HierarchyResult:
    names, signs = solves.objectives.names, solves.objectives.signs
    rows = [
        (*(stage.gains * signs), str(stage.result.status), stage.result.simulations, stage.result.message)
        for stage in stages
    ]
    table = pd.DataFrame(
        rows, pd.Index(names[: len(rows)], name="stage"), [*names, "status", "simulations", "message"]
    )
    metrics, status, message = {}, Status.CONVERGED, ""
    if stages:
        first, last = stages[0].gains, stages[-1].gains
        lost, gained = (last - first)[:2] / np.where(first == 0, np.nan, np.abs(first))[:2] * (-1, 1) + 0.0
        metrics = {"secondary": signs[1] * last[1], "primary_loss": lost, "secondary_gain": gained}
        change = (signs[:2] * (-lost, gained) * 100).tolist()
        message = (
            f"{names[1]} {change[1]:+.2f} % and {names[0]} {change[0]:+.3f} % from the optimum of {names[0]}"
        )
    for name, stage in zip(names, stages, strict=False):
        if stage.result.status is not Status.CONVERGED and solves.loop.status is None:
            status = status if status is Status.FAILED else stage.result.status
            message += f"; {name}: {stage.result.message}"
    if (loop := solves.loop).status is not None:
        status, message = loop.status, loop.message + f"; {message}" * (len(stages) > 1)
    return solves.result(
        stages[-1] if stages else None,
        status,
        message,
        kind=HierarchyResult,
        metrics=metrics,
        warnings=solves.behind(stages[0] if stages else None, solver),
        stages={name: stage.point for name, stage in zip(names, stages, strict=False)},
        table=table,
    )
