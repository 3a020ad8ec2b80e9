"""Many algebraic functions at once, as sparse matrices and a few vectorized operations.

The work vector is the arguments, then a one, then the results of the nonlinear operations. Every
operand, and every function, is a linear combination of its entries.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from simulator.arrays import Flags, Floats


class Operation(NamedTuple):
    value: Callable[..., Any]
    partials: Callable[..., tuple[Any, ...]]


OPERATIONS = {
    "*": Operation(np.multiply, lambda a, b: (b, a)),
    "/": Operation(np.divide, lambda a, b: (1 / b, -a / b**2)),
    "**": Operation(np.power, lambda a, b: (b * a ** (b - 1), a**b * np.log(a))),
    "positive_part": Operation(lambda a: np.maximum(a, 0.0), lambda a: (np.heaviside(a, 0.0),)),
    "exp": Operation(np.exp, lambda a: (np.exp(a),)),
    "log": Operation(np.log, lambda a: (1 / a,)),
    "log10": Operation(np.log10, lambda a: (1 / (a * np.log(10)),)),
    "sqrt": Operation(np.sqrt, lambda a: (0.5 / np.sqrt(a),)),
    "sin": Operation(np.sin, lambda a: (np.cos(a),)),
    "cos": Operation(np.cos, lambda a: (-np.sin(a),)),
    "tan": Operation(np.tan, lambda a: (np.cos(a) ** -2,)),
    "asin": Operation(np.arcsin, lambda a: (1 / np.sqrt(1 - a**2),)),
    "acos": Operation(np.arccos, lambda a: (-1 / np.sqrt(1 - a**2),)),
    "atan": Operation(np.arctan, lambda a: (1 / (1 + a**2),)),
    "sinh": Operation(np.sinh, lambda a: (np.cosh(a),)),
    "cosh": Operation(np.cosh, lambda a: (np.sinh(a),)),
    "tanh": Operation(np.tanh, lambda a: (1 - np.tanh(a) ** 2,)),
    "asinh": Operation(np.arcsinh, lambda a: (1 / np.sqrt(a**2 + 1),)),
    "acosh": Operation(np.arccosh, lambda a: (1 / np.sqrt(a**2 - 1),)),
    "atanh": Operation(np.arctanh, lambda a: (1 / (1 - a**2),)),
}


class Stage(NamedTuple):
    """One operation, applied to many operands that need only earlier stages."""

    operation: str
    first: int  # where its results start in the work vector
    operands: tuple[csr_array, ...]

    @property
    def results(self) -> slice:
        return slice(self.first, self.first + self.operands[0].shape[0])


@dataclass(frozen=True, eq=False)
class Functions:
    arguments: int
    rows: csr_array  # (functions, work vector)
    stages: tuple[Stage, ...]

    @property
    def count(self) -> int:
        return self.rows.shape[0]

    @cached_property
    def coefficients(self) -> csr_array:
        """Of the linear parts."""
        return self.rows[:, : self.arguments]

    @property
    def constants(self) -> Floats:
        return self.rows[:, [self.arguments]].toarray().ravel()

    @property
    def nonlinear(self) -> Flags:
        return np.diff(self.rows[:, self.arguments + 1 :].indptr) > 0

    def values(self, arguments: Floats) -> Floats:
        """At one point, or at the columns of a matrix. NaN outside a function's domain."""
        return self.rows @ self._work(arguments)

    def jacobian(self, arguments: Floats) -> csr_array:
        if not self.stages:
            return self.coefficients
        work, total = self._work(arguments), self.rows
        with np.errstate(all="ignore"):
            for stage in reversed(self.stages):  # the chain rule, from the functions back to the arguments
                partials = OPERATIONS[stage.operation].partials(*(a @ work for a in stage.operands))
                outer = total[:, stage.results]
                for partial, operand in zip(partials, stage.operands, strict=True):
                    total = total + outer @ diags_array(partial) @ operand
        return csr_array(total[:, : self.arguments])

    def pattern(self) -> csr_array:
        """Positive wherever the Jacobian can be nonzero."""
        total = abs(self.rows).sign()
        for stage in reversed(self.stages):
            outer = total[:, stage.results]
            for operand in stage.operands:
                total = (total + outer @ abs(operand)).sign()
        return csr_array(total[:, : self.arguments])

    def _work(self, arguments: Floats) -> Floats:
        work = np.zeros((self.rows.shape[1], *arguments.shape[1:]))
        work[: self.arguments], work[self.arguments] = arguments, 1.0
        for stage in self.stages:
            with np.errstate(all="ignore"):
                work[stage.results] = OPERATIONS[stage.operation].value(*(a @ work for a in stage.operands))
        return work
