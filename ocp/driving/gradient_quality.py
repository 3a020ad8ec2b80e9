"""How many perturbations a good gradient takes: its angle to the adjoint's (Fonseca 2015, chapter 3)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ocp.driving.sessions import session_for
from ocp.execution.session import Session
from ocp.gradients.differences import SPSA
from ocp.gradients.ensemble import StoSAG
from ocp.gradients.estimation import Gradient
from ocp.problem.greybox import greybox
from ocp.reduction.program import read_program
from ocp.reduction.reduced import reduced
from simulator import InputError
from simulator.arrays import Floats
from simulator.checks import whole


def angle(first: Floats, second: Floats) -> float:
    """In degrees; 90 if either is zero, since that tells nothing of the direction."""
    lengths = np.linalg.norm(first) * np.linalg.norm(second)
    return float(np.degrees(np.arccos(np.clip(first @ second / lengths, -1, 1)))) if lengths else 90.0


@dataclass(frozen=True, eq=False)
class GradientQuality:
    """What `gradient_quality` returns, and describes."""

    angles: pd.DataFrame

    def table(self, degrees: float = 10.0) -> pd.DataFrame:
        """By ensemble size: the mean and the largest angle, and the fraction that is within `degrees`."""
        a = self.angles
        return pd.DataFrame(
            {"mean": a.mean(axis=1), "largest": a.max(axis=1), "within": (a <= degrees).mean(axis=1)}
        )

    def size_needed(self, degrees: float = 10.0, confidence: float = 0.95) -> int | None:
        """The size from which on that fraction of estimates is within `degrees`; None if none tried is."""
        enough = (self.table(degrees)["within"] >= confidence)[::-1].cummin()
        return int(enough.index[enough].min()) if enough.any() else None

    def __repr__(self) -> str:
        size = self.size_needed()
        verdict = f"{size} perturbations" if size else f"more than {self.angles.index.max()} perturbations"
        return f"{self.table().round(2)}\nTo be within 10 degrees 95 % of the time takes {verdict}."


def gradient_quality(
    m: Any,
    gradient: StoSAG | SPSA | None = None,
    sizes: Sequence[int] = (10, 30, 100),
    repeats: int = 20,
    *,
    session: Session | None = None,
) -> GradientQuality:
    """Measure how many perturbations a good gradient takes, by the angle of estimates to the adjoint's.

    The objective's gradient is estimated at the present controls, each time with a new seed and new
    simulations (Fonseca 2015, chapter 3). For StoSAG that takes `repeats * sum(sizes)` simulations, outside
    the session's budget.

    Args:
        m: A model with an active objective and a free control.
        gradient: A `StoSAG`, `EnOpt`, `CmaEnOpt` or `SPSA` object. None is `StoSAG(smoothing="none")`, since
            smoothing departs from the adjoint on purpose.
        sizes: The numbers of `perturbations` to try, or for SPSA of `samples`.
        repeats: The estimates at each size.
        session: For its workers and journal. None is the default workers, and no journal.

    Returns:
        A report to print, with `angles`, `table` and `size_needed`. `angles` is a DataFrame in degrees, with
        a row for each size and a column for each repeat. `table(degrees=10)` gives by size the "mean" and the
        "largest" angle, and the fraction of estimates "within" that many degrees.
        `size_needed(degrees=10, confidence=0.95)` is the smallest size from which on that fraction is at
        least `confidence`, or None if the largest size falls short.

    Raises:
        InputError: The simulator has no adjoint, or the estimator is none of those.
    """
    options = StoSAG(smoothing="none") if gradient is None else gradient
    if not isinstance(options, StoSAG | SPSA):
        raise InputError(f"the study needs a random estimator, such as ocp.StoSAG(), not {options!r}")
    box, program = greybox(m), read_program(m)
    if not box.plant.differentiable:
        raise InputError("the study compares with the adjoint, which this simulator lacks")
    if program.objective is None or not program.controls or not len(sizes):
        raise InputError("the study needs an objective, a free control and at least one ensemble size")
    sizes = sorted({whole("an ensemble size", size, 1) for size in sizes})
    seeds = options.seed + np.arange(len(sizes) * whole("repeats", repeats, 1, 10_000)).reshape(
        len(sizes), -1
    )
    trials = [
        [_sized(options, size, int(seed)) for seed in row] for size, row in zip(sizes, seeds, strict=True)
    ]

    with session_for(m, session) as session, session.uncounted():

        def gradient_by(source: Gradient | None) -> Floats:
            nlp = reduced(replace(box, may_drop=0), program, source, session)
            return nlp.derivatives(nlp.structure.start).gradient[: program.controls]

        exact = gradient_by(None)
        angles = [[angle(gradient_by(trial), exact) for trial in row] for row in trials]
    return GradientQuality(pd.DataFrame(angles, index=pd.Index(sizes, name="perturbations")))


def _sized(options: StoSAG | SPSA, size: int, seed: int) -> Gradient:
    if isinstance(options, SPSA):
        return replace(options, samples=size, seed=seed)
    return replace(options, perturbations=size, seed=seed)
