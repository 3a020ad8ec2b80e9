"""The plain nonlinear program: all that a solver ever sees."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from ocp.errors import EvaluationError
from simulator import InputError
from simulator.arrays import Flags, Floats
from simulator.checks import numbers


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
    families: Sequence[str] = ()  # by row, the indexed constraint that it belongs to; () if there are none
    states: int = 0  # that many of the variables are states, with an equality each
    has_flows: bool = False  # whether `flow_slopes` can be had

    def clip(self, x: Floats) -> Floats:
        return np.clip(x, self.lower, self.upper)

    def excess(self, constraints: Floats) -> Floats:
        """By how much each constraint lies above its upper limit (positive) or below its lower one."""
        return constraints - np.clip(constraints, self.constraint_lower, self.constraint_upper)


class Nlp(ABC):
    """A nonlinear program: minimize `objective(x)` within the bounds on `x` and on `constraints(x)`.

    It is scaled. Controls lie in [0, 1], and the objective is of order one; one that the model maximizes is
    negated. A constraint is divided by its limit, so that its excess is a fraction. A new `x` costs a
    simulation of each realization, and its derivatives an adjoint; asking again is free. An `x` outside the
    bounds is moved onto them. Any evaluation may raise `EvaluationError` or `BudgetSpent`.

    Attributes:
        start: The variables at which to begin.
        lower: Their lower bounds; minus infinity where there is none.
        upper: Their upper bounds.
        constraint_lower: The lower bounds of the constraints. Equal bounds make an equality.
        constraint_upper: Their upper bounds.
        constraint_names: Their names in the model.
    """

    structure: Structure
    estimate_cost = 0.0  # the evaluations that the last estimate of the derivatives took

    start = property(lambda self: self.structure.start.copy())
    lower = property(lambda self: self.structure.lower.copy())
    upper = property(lambda self: self.structure.upper.copy())
    constraint_lower = property(lambda self: self.structure.constraint_lower.copy())
    constraint_upper = property(lambda self: self.structure.constraint_upper.copy())
    constraint_names = property(lambda self: list(self.structure.constraint_names))

    def objective(self, x: ArrayLike) -> float:
        """The function to minimize.

        Args:
            x: The scaled variables.

        Returns:
            Its scaled value.
        """
        return self.values(self._checked(x)).objective

    def gradient(self, x: ArrayLike) -> Floats:
        """The derivatives of `objective`.

        Args:
            x: The scaled variables.

        Returns:
            One for each variable.
        """
        return self.derivatives(self._checked(x)).gradient.copy()

    def constraints(self, x: ArrayLike) -> Floats:
        """The functions that must lie between `constraint_lower` and `constraint_upper`.

        Args:
            x: The scaled variables.

        Returns:
            Their scaled values.
        """
        return self.values(self._checked(x)).constraints.copy()

    def jacobian(self, x: ArrayLike) -> Floats:
        """The derivatives of `constraints`.

        Args:
            x: The scaled variables.

        Returns:
            A dense array (constraints, variables).
        """
        return self.derivatives(self._checked(x)).jacobian.toarray()

    def _checked(self, x: ArrayLike) -> Floats:
        given = numbers("x", x)
        if given.shape != self.structure.start.shape:
            raise InputError(f"x must have the shape {self.structure.start.shape}, not {given.shape}")
        return self.structure.clip(given)

    @abstractmethod
    def values(self, x: Floats) -> Values:
        """May raise EvaluationError or BudgetSpent."""

    @abstractmethod
    def derivatives(self, x: Floats) -> Derivatives:
        """May raise EvaluationError or BudgetSpent."""

    def weighted_gradient(self, x: Floats, objective: float, constraints: Floats) -> Floats:
        """The gradient of objective * f + constraints @ c, which an adjoint gives in a single sweep."""
        return self.weighted_gradients(x, np.r_[objective, constraints][None])[0]

    def weighted_gradients(self, x: Floats, weights: Floats) -> Floats:
        """Several such gradients, for rows of weights that begin with the objective's."""
        gradient, jacobian = self.derivatives(x)
        return weights[:, :1] * gradient + weights[:, 1:] @ jacobian

    def acting(self, x: Floats) -> Floats:
        """An evaluated x, with each variable that has no gradient moved to the nearest value where it has."""
        return x

    def barely_acting(self, x: Floats, depth: float) -> Floats:
        """As `acting`, but only this fraction of the usual distance past each edge."""
        return self.acting(x)

    def flow_slopes(self, x: Floats) -> Floats | None:
        """The derivatives of the wells' rates, as fractions of the whole flow; or None."""
        return None

    def variable_name(self, number: int) -> str:
        return f"variable {number}"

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
