"""Inputs that apply to a well in one role only. The kernels know a single input for each limit of a well."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simulator.arrays import Floats
from simulator.interface import Input
from simulator.reservoir.field import Field


class Routes:
    """At each step, which of the columns that `wire_inputs` wired carries each input, if any does."""

    def __init__(self, field: Field, inputs: Sequence[Input], steps: range) -> None:
        self.matrix: Any = (
            None  # from the controls to the wired ones, both flattened; None if they are the same
        )
        self.shape = len(steps), len(inputs)
        if any(each.role for each in inputs):
            from scipy.sparse import csr_array

            last = {(each.kind, each.well): c for c, each in enumerate(inputs) if each.role}
            wired = np.array(
                [last[each.kind, each.well] if each.role else c for c, each in enumerate(inputs)]
            )
            step, column = np.nonzero(np.transpose([each.applies(field)[steps] for each in inputs]))
            places = step * len(inputs) + wired[column], step * len(inputs) + column
            self.matrix = csr_array((np.ones(len(step)), places), (len(steps) * len(inputs),) * 2)

    def directions(self, vectors: Any) -> Any:
        """For the tangent. Those of a wrong shape are left for it to refuse."""
        if self.matrix is None or np.shape(vectors)[1:] not in (self.shape, self.matrix.shape[1:]):
            return vectors
        if hasattr(vectors, "tocsr"):
            return vectors @ self.matrix.T
        return (np.reshape(vectors, (len(vectors), -1)) @ self.matrix.T).reshape(np.shape(vectors))

    def gradients(self, found: Floats) -> Floats:
        """From the adjoint."""
        if self.matrix is None:
            return found
        return (found.reshape(len(found), self.matrix.shape[0]) @ self.matrix).reshape(found.shape)
