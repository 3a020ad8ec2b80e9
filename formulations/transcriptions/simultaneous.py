"""The full space: the optimizer solves the reservoir's equations while it optimizes.

With x[n] the state at the end of time step n, the equalities are the simulator's own residuals,
g(x[n], x[n - 1], u) = 0. Nothing is simulated along the way, and the Jacobian is sparse.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.sparse import csr_array

from formulations.transcriptions.lifted import Lifted, lift
from simulator import InputError
from simulator.arrays import Floats, Ints
from simulator.running.forward import Simulated
from simulator.running.residuals import Equations

MOST_STATES = 10_000


def full_space(m: Any) -> pyo.ConcreteModel:
    """Make variables of the states at the end of every time step.

    The simulator's balances become equalities, which the solver closes while it optimizes. This is for small
    models: 2 x cells x time steps may be at most 10,000. A solve begins with simulated states, and its
    optimum is simulated again.

    Args:
        m: A model from `ocp.model`, of one field on the built-in simulator. It is not changed.

    Returns:
        A new model with the same objectives and constraints, to solve with IPOPT or SQP and the adjoint. It
        adds the variables `pressure[cell, node]`, `saturation[cell, node]` (of water) and
        `influx[aquifer, node]`, in the model's units, which take bounds and enter constraints like any
        others. Cells are the active ones, counted from 0. Its `nodes` are the time steps, from 0.

    Raises:
        InputError: The model is too large, or has an ensemble, an external simulator, gas, economic limits
            (WECON), switching times or ESDIRK's time steps.
    """
    return lift(m, FullSpace)


class FullSpace(Lifted):
    name = "the full space"

    @property
    def nodes(self) -> range:
        return range(len(self._equations.time_steps))

    def fitted(self) -> Lifted:
        if self.numerics.order > 1:
            raise InputError(
                f"{self.name} states Euler's steps as equations; with ESDIRK use multiple shooting"
            )
        days = self.field.time_step_days(self.numerics)
        if self.state_count > MOST_STATES:  # a solve tells what that costs in accuracy
            longer = FullSpace(replace(self.base, field=self.field.stepped(2 * days)))
            if longer.state_count < self.state_count:
                return longer.fitted()
        if self.state_count > MOST_STATES:
            raise InputError(
                f"the full space is for small models: {self.field.grid.cells:,} cells in {len(self.nodes)} "
                f"time steps make {self.state_count:,} variables, and the limit is {MOST_STATES:,}; "
                "use single shooting"
            )
        return self

    def states_of(self, run: Simulated) -> Floats:
        return self._equations.states_of(run)

    def between(self, controls: Floats, states: Floats) -> tuple[Floats, Floats, Any]:
        unsolved = self._equations.at(controls, states)
        return unsolved.responses, unsolved.residuals, unsolved

    def pull_back(self, tape: Any, seeds: csr_array, columns: Ints) -> csr_array:
        return self._chained(seeds, self._equations.jacobian(tape), columns)

    def reach(self, seeds: csr_array, columns: Ints) -> csr_array:
        return self._chained(abs(seeds), self._equations.pattern, columns).sign()

    def _chained(self, seeds: csr_array, jacobian: csr_array, columns: Ints) -> csr_array:
        past = self.base.horizon.steps.start * self.base.width
        return (seeds[:, past:] @ jacobian @ self._arguments)[:, columns]

    @cached_property
    def _arguments(self) -> csr_array:
        """From the inputs to the equations' arguments: controls hold for a period, and x[-1] is given."""
        owners = self.base.controls(np.arange(self.base.input_count, dtype=float)).astype(int).ravel()
        inputs = sparse.eye_array(self.base.input_count + self.state_count, format="csr")
        given = csr_array((self.size, inputs.shape[1]))
        return sparse.vstack([inputs[owners], given, inputs[self.base.input_count :]], format="csr")

    @cached_property
    def _equations(self) -> Equations:
        return Equations(self.field, self.base.columns, self.base.horizon.steps, self.base.numerics)
