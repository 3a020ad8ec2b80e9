"""Checks the derivatives of a model's objective and constraints against central differences."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ocp.errors import EvaluationError
from ocp.execution.session import Session
from ocp.gradients.continuous import ContinuousAdjoint
from ocp.problem.greybox import greybox
from ocp.reduction.program import read_program
from ocp.reduction.reduced import ReducedNlp, reduced
from ocp.reduction.runner import Runner
from ocp.reduction.scaling import Scales
from ocp.solvers.nlp import Derivatives
from simulator import InputError, SimulationError
from simulator.arrays import Floats
from simulator.checks import POSITIVE, number, whole

# Fractions of the controls' ranges. A long step may cross a kink, and a short one drowns in round-off.
STEPS = (1e-5, 1e-6, 1e-4, 1e-7, 1e-8)
MARGIN = 1e-3  # by which the point is moved off its bounds, to leave room on both sides
ROUGH = 0.02


@dataclass(frozen=True, eq=False)
class GradientCheck:
    """What `check_gradient` returns, and describes."""

    table: pd.DataFrame
    tolerance: float
    error_in_solves: float
    continuous: bool = False

    @property
    def error(self) -> float:
        """The largest relative difference."""
        return float(self.table["error"].max(skipna=False))

    @property
    def passed(self) -> bool:
        return self.error <= self.tolerance

    def __repr__(self) -> str:
        verdict = "within" if self.passed else "ABOVE"
        names = {"adjoint": "discrete adjoint", "in solves": "continuous adjoint"} if self.continuous else {}
        rows = self.table.rename(columns=names).to_string(
            index=False, formatters={"step": "{:.0e}".format, "error": "{:.1e}".format}
        )
        error = f"The largest relative error is {self.error:.1e}"
        used = f"At the tolerances that a solve uses, the gradient is {self.error_in_solves:.1e} off in norm."
        if self.continuous:
            error = error.replace("error", "error of the discrete adjoint")
            used = (
                f"The continuous adjoint, which solves use, is {self.error_in_solves:.1e} off in norm. "
                "It differs by the error of the time steps, so the tolerance does not apply to it."
            )
            if self.error_in_solves > ROUGH:
                used += " That can mislead a solver: shorten `max_step`, or use the discrete adjoint."
        elif self.error_in_solves > ROUGH:
            used += " That can mislead a solver: lower `tolerance` and `gradient_tolerance` in the numerics."
        return f"{rows}\n{error}, {verdict} the tolerance {self.tolerance:g}.\n{used}"


def check_gradient(
    m: Any,
    directions: int = 3,
    seed: int = 0,
    *,
    tolerance: float = 1e-5,
    realizations: int = 3,
    continuous: bool = False,
    session: Session | None = None,
) -> GradientCheck:
    """Compare the adjoint's derivatives with central differences, along random directions.

    This tests the whole chain from the controls to your objective and constraints. It is done at the present
    controls, moved 0.1 % of their range off any bound, with the simulator converged to round-off. The
    gradient that a solve uses, at the model's own tolerances, is shown beside it. Each direction takes 2 to
    10 simulations of each realization, outside the session's budget.

    Args:
        m: A model with a free control, and an objective or a constraint.
        directions: How many directions to try.
        seed: Of the random directions.
        tolerance: The largest relative error that passes.
        realizations: Of an ensemble, only this many are used, from the first.
        continuous: Whether solves use the `ContinuousAdjoint`, which is then the one that is shown beside it.
            Only the discrete adjoint must be within the tolerance.
        session: For its workers and journal. None is the default workers, and no journal.

    Returns:
        A report to print, with `table`, `error`, `passed` and `error_in_solves`. `table` is a DataFrame with
        a row for each "direction" and "function" (the objective, or all constraints together). It has the
        slope by the "adjoint", by "differences" and as it is "in solves" (for the constraints, the length of
        the vector of scaled slopes), the best "step" as a fraction of the controls' ranges, and the relative
        "error" of the adjoint. `error` is the largest of those, and `passed` says whether it is within the
        tolerance. `error_in_solves` is the relative distance of a solve's gradient or Jacobian from the
        checked one, whichever is larger.

    Raises:
        InputError: The simulator has no adjoint, or the model has nothing to differentiate.
        SimulationError: A simulation failed.
    """
    box, program = greybox(m), read_program(m)
    whole("directions", directions, 1, 10_000)
    number("tolerance", tolerance, POSITIVE)
    if not box.plant.differentiable:
        raise InputError("this simulator has no adjoint to check")
    if not program.variables or (program.objective is None and not program.rows):
        raise InputError("there is no gradient to check: the model needs a free control and an objective")
    chosen = box.realizations[: whole("realizations", realizations, 1)]
    box = replace(box, realizations=chosen, may_drop=0)
    tight = box.with_plants([r.plant.tightened() for r in chosen])
    margin = MARGIN * Scales.of_bounds(program).span
    inside = program.lower + margin, program.upper - margin
    random, rows = np.random.default_rng(whole("seed", seed, 0)), []
    with Session() as own, (session or own).uncounted():
        runner, start = Runner(tight, session or own), np.clip(program.start, *inside)
        try:
            if box.plant.state_count:  # guessed states, such as a uniform pressure, lie on the upwind kinks
                start = np.clip(runner.simulated(program, start).x, *inside)
            nlp = ReducedNlp(replace(program, start=start), runner, None, eager=True)
            nlp.calibrate(guess_states=False)
            usual = reduced(box, nlp.program, ContinuousAdjoint() if continuous else None, session or own)
            usual._use(nlp.scales)
            exact, used = (each.derivatives(nlp.structure.start) for each in (nlp, usual))
            for n in range(directions):
                direction = random.uniform(-1, 1, len(program.start))
                rows += [{"direction": n + 1, **row} for row in _compare(nlp, used, direction, tolerance)]
        except EvaluationError as error:
            raise SimulationError(str(error)) from None
    return GradientCheck(pd.DataFrame(rows), tolerance, max(map(_distance, used, exact)), continuous)


def _distance(found: Any, exact: Any) -> float:
    return math.sqrt(((found - exact) ** 2).sum() / max((exact**2).sum(), 1e-24))


def _compare(nlp: ReducedNlp, used: Derivatives, direction: Floats, tolerance: float) -> list[dict[str, Any]]:
    x = nlp.structure.start
    gradient, jacobian = nlp.derivatives(x)
    slopes, in_solves = (np.r_[g @ direction, j @ direction] for g, j in ((gradient, jacobian), used))
    parts = {"objective": slice(0, 1), **({"constraints": slice(1, None)} if len(slopes) > 1 else {})}
    # The slope along one direction may be small by chance, so the error is relative to a typical slope.
    typical = {"objective": np.linalg.norm(gradient) / 2, "constraints": np.linalg.norm(jacobian.data) / 2}
    best: dict[str, dict[str, Any]] = {}
    for step in STEPS:
        ahead, behind = nlp.values_at([x + step * direction, x - step * direction])
        if ahead is None or behind is None:
            raise EvaluationError("a simulation beside the point failed")
        differences = (np.hstack(ahead) - np.hstack(behind)) / (2 * step)
        for name, part in parts.items():
            size = max(np.linalg.norm(differences[part]), typical[name], 1e-12)
            error = float(np.linalg.norm(slopes[part] - differences[part]) / size)
            shown = [
                v[0] * nlp.scales.size[0] if name == "objective" else np.linalg.norm(v[part])
                for v in (slopes, differences, in_solves)
            ]
            if name not in best or error < best[name]["error"]:
                best[name] = {
                    "function": name,
                    "adjoint": shown[0],
                    "differences": shown[1],
                    "in solves": shown[2],
                    "step": step,
                    "error": error,
                }
        if all(row["error"] <= tolerance for row in best.values()):
            break
    return list(best.values())
