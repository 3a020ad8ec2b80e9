"""The plain nonlinear program: all that a solver ever sees."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ocp.errors import EvaluationError
from simulator.arrays import Flags, Floats


class Values(NamedTuple):
    objective: float
    constraints: Floats


class Derivatives(NamedTuple):
    gradient: Floats
    jacobian: csr_array  # its entries lie within the structure's sparsity


@dataclass(frozen=True, eq=False)
class Structure:
    """What is known without simulating. Missing bounds are infinite; equal ones make an equality."""

    lower: Floats
    upper: Floats
    start: Floats
    constraint_lower: Floats
    constraint_upper: Floats
    constraint_names: Sequence[str]
    sparsity: csr_array  # (constraints, variables); for a linear row, its constant coefficients
    linear: Flags  # rows that equal sparsity @ x exactly, so need no simulation
    exact_derivatives: bool = True  # False for estimates, which a line search should not trust

    def clip(self, x: Floats) -> Floats:
        return np.clip(x, self.lower, self.upper)

    def excess(self, constraints: Floats) -> Floats:
        """By how much each constraint lies above its upper limit (positive) or below its lower one."""
        return constraints - np.clip(constraints, self.constraint_lower, self.constraint_upper)


class Nlp(ABC):
    """Minimize f(x) subject to bounds on x and on c(x).

    Controls lie in [0, 1] and the objective is of order one. Each constraint is scaled by its limit,
    so that the amount by which it is exceeded is a relative violation. Asking twice at a point is free.
    """

    structure: Structure

    @abstractmethod
    def values(self, x: Floats) -> Values:
        """May raise EvaluationError or BudgetSpent."""

    @abstractmethod
    def derivatives(self, x: Floats) -> Derivatives:
        """May raise EvaluationError or BudgetSpent."""

    def weighted_gradient(self, x: Floats, objective: float, constraints: Floats) -> Floats:
        """The gradient of objective * f + constraints @ c, which an adjoint gives in a single sweep."""
        gradient, jacobian = self.derivatives(x)
        return objective * gradient + jacobian.T @ constraints

    def resample(self) -> None:  # noqa: B027 - exact derivatives have nothing to forget
        """Forget estimated derivatives, so that asking again at the same point draws a new estimate."""

    def values_at(self, points: Sequence[Floats]) -> list[Values | None]:
        """Values at several points, which may be computed side by side; None where there is none."""
        found: list[Values | None] = []
        for x in points:
            try:
                found.append(self.values(x))
            except EvaluationError:
                found.append(None)
        return found
