"""A cheap model, made to agree with the user's own at one point (Alexandrov and others 1998)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ocp.errors import EvaluationError
from ocp.multilevel.matching import bends, matched
from ocp.reduction.reduced import ReducedNlp
from ocp.solvers.nlp import Derivatives, Nlp, Values
from ocp.solvers.outcome import Point
from ocp.solvers.wrapper import Derived
from simulator.arrays import Floats

FEW_ROWS = 3  # limits on responses that one sweep serves together with the objective


class Corrected(Derived):
    """Each function gets a constant that makes its value the fine one, and a linear term for its slopes.

    With many limits on responses only the slopes of the Lagrangian are put right, by a term in the objective.
    That takes one adjoint, and the fine optimum is still a stationary point of this model.
    """

    def __init__(self, cheap: ReducedNlp, fine: ReducedNlp, at: Point, multipliers: Floats) -> None:
        simulated, sloped = fine.algebra.simulated[1:], False
        if bends(fine):
            sloped = fine.algebra.inner.count <= FEW_ROWS + 1
            cheap = matched(cheap, fine, at.x, slopes=sloped)
        super().__init__(cheap, replace(cheap.structure, start=at.x))
        self.at, own = at, cheap.values(at.x)
        self.shift = Values(at.objective - own.objective, (at.constraints - own.constraints) * simulated)
        self.curvature = 0.0  # in every direction
        self.ridges: Floats = np.zeros((0, len(at.x)))  # each row r adds the curvature r r'
        self.tilts: csr_array | None = None
        self.known: Derivatives | None = None  # the fine ones at the point
        if sloped or simulated.sum() <= FEW_ROWS:
            rough = cheap.derivatives(at.x)
            self.known = true = rough if sloped else fine.derivatives(at.x)
            self.tilt, self.tilts = true.gradient - rough.gradient, true.jacobian - rough.jacobian
        else:
            weights = at.x, 1.0, multipliers * simulated
            self.tilt = fine.weighted_gradient(*weights) - cheap.weighted_gradient(*weights)
        if not np.isfinite(self.tilt).all():
            raise EvaluationError("a derivative is not a finite number")

    def follow(self, earlier: "Corrected", multipliers: Floats) -> float:
        """Add the curvature that the change of the linear term shows, by a symmetric update of rank one.

        Returns how much that is along the step. Other directions need not be held back by it.
        """
        move, self.ridges = self.at.x - earlier.at.x, earlier.ridges
        now, before = (each._lagrangian_slopes(self.at.x, multipliers) for each in (self, earlier))
        change = now - before - self.ridges @ move @ self.ridges
        if (along := float(change @ move)) <= 0.1 * np.linalg.norm(change) * np.linalg.norm(move):
            return 0.0
        self.ridges = np.vstack([self.ridges, change / np.sqrt(along)])
        return along / float(move @ move)

    def confine(self, radius: float, curvature: float) -> None:
        """To a box, and with the curvature that the cheap model has been found to lack."""
        s, x, self.curvature = self.nlp.structure, self.at.x, curvature
        self.structure = replace(self.structure, lower=s.clip(x - radius), upper=s.clip(x + radius))

    def values(self, x: Floats) -> Values:
        (objective, constraints), move = self.nlp.values(x), x - self.at.x
        constraints = constraints + self.shift.constraints + (0 if self.tilts is None else self.tilts @ move)
        added = self.shift.objective + float((self.tilt + self._added(x)) @ move) / 2
        return Values(objective + added, constraints)

    def values_at(self, points: Sequence[Floats]) -> list[Values | None]:
        return Nlp.values_at(self, points)

    def derivatives(self, x: Floats) -> Derivatives:
        gradient, jacobian = self.nlp.derivatives(x)
        return Derivatives(
            gradient + self._added(x), jacobian if self.tilts is None else jacobian + self.tilts
        )

    def weighted_gradients(self, x: Floats, weights: Floats) -> Floats:
        tilted = 0 if self.tilts is None else weights[:, 1:] @ self.tilts
        return self.nlp.weighted_gradients(x, weights) + np.outer(weights[:, 0], self._added(x)) + tilted

    def _lagrangian_slopes(self, x: Floats, multipliers: Floats) -> Floats:
        """Without the added curvature."""
        gradient, jacobian = self.nlp.derivatives(x)
        return gradient + self.tilt + multipliers @ (jacobian + self.tilts)

    def _added(self, x: Floats) -> Floats:
        return self.tilt + self.curvature * (x - self.at.x) + self.ridges @ (x - self.at.x) @ self.ridges
