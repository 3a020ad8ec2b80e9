"""Multiple shooting: each control period is simulated from a state of its own.

With x[p] the state at the start of period p, and F the simulator, the equalities are the defects
F(x[p], u[p]) - x[p + 1] = 0. A period depends on nothing but its own state and controls.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.sparse import csr_array

from formulations.transcriptions.lifted import Lifted, lift
from simulator import InputError, Simulator, State
from simulator.arrays import Floats, Ints
from simulator.running.forward import Simulated
from simulator.running.residuals import Equations

MOST_ENTRIES = 1_000_000  # of the defects' Jacobian, whose blocks are dense


def multiple_shooting(m: Any) -> pyo.ConcreteModel:
    """Make variables of the states at the start of each period but the first.

    Each period is simulated from its own state, and must end on the next one. This is for small models:
    (periods - 1) x (2 x cells)^2 may be at most a million. A solve begins with simulated states, and its
    optimum is simulated again in one piece.

    Args:
        m: A model from `ocp.model`, of one field on the built-in simulator. It is not changed.

    Returns:
        A new model with the same objectives and constraints, to solve with IPOPT or SQP and the adjoint. It
        adds the variables `pressure[cell, node]`, `saturation[cell, node]` (of water) and
        `influx[aquifer, node]`, in the model's units, which take bounds and enter constraints like any
        others. Cells are the active ones, counted from 0. Its `nodes` are the periods from 1 on. A limit on
        a state holds only there; if it is set at every node and passed in between, the result is
        "infeasible".

    Raises:
        InputError: The model is too large, has only one period, or has an ensemble, an external simulator,
            gas, economic limits (WECON) or switching times.
    """
    return lift(m, MultipleShooting)


class MultipleShooting(Lifted):
    name = "multiple shooting"

    @property
    def nodes(self) -> range:
        return range(1, self.base.horizon.periods)

    def fitted(self) -> Lifted:
        if not self.nodes:
            raise InputError("multiple shooting needs at least two control periods")
        if (entries := self.state_count * self.size) > MOST_ENTRIES:
            raise InputError(
                f"multiple shooting is for small models: {self.field.grid.cells:,} cells in "
                f"{len(self.nodes) + 1} periods give its Jacobian {entries:,} entries, and the limit is "
                f"{MOST_ENTRIES:,}; use fewer periods, or single shooting"
            )
        return self

    def states_of(self, run: Simulated) -> Floats:
        return np.array([self.field.state_vector(run.state(k - 1)) for k in self.base.horizon.edges[1:-1]])

    def overshoot(self, inputs: Floats, lower: Floats, upper: Floats) -> tuple[float, str]:
        """How far a state passes, between the nodes, a limit that it has at all; and that in words."""
        low, high = (each[-self.state_count :].reshape(-1, self.size) for each in (lower, upper))
        limits = np.array([low.min(axis=0), high.max(axis=0)])
        if not np.isfinite(limits).any():
            return 0.0, ""
        base, cells = self.base, self.field.grid.cells
        equations = Equations(self.field, base.columns, base.horizon.steps, base.numerics)
        states = equations.states_of(base.run(inputs[: base.input_count]).tape)
        sizes = np.where(np.isfinite(limits) & (limits != 0), np.abs(limits), self.units)
        excess = np.array([limits[0] - states, states - limits[1]]) / sizes[:, None]
        side, step, entry = np.unravel_index(excess.argmax(), excess.shape)
        part = min(entry // cells, 2)
        name = ("pressure of cell", "saturation of cell", "influx of aquifer")[part]
        day = equations.time_steps["time"][step] + equations.time_steps["days"][step]
        text = (
            f"the {name} {entry - part * cells} reaches {states[step, entry]:.4g} on day {day:g}, "
            f"past its limit of {limits[side, entry]:g}, which multiple shooting holds only at the starts "
            "of periods; full_space holds it at every time step"
        )
        # With a single node, nothing says that the limit is meant for other times too.
        return (float(excess.max()) if len(self.nodes) > 1 else 0.0), text * bool(excess.max() > 1e-3)

    def between(self, controls: Floats, states: Floats) -> tuple[Floats, Floats, list[Simulated]]:
        cells, first = self.field.grid.cells, self.base.horizon.steps.start
        runs = [
            simulator.run(
                controls[np.array(simulator.steps) - first], State(*np.split(x, [cells, 2 * cells]))
            )
            for simulator, x in zip(self._simulators, states, strict=True)
        ]
        reached = np.array([self.field.state_vector(run.state()) for run in runs[:-1]])
        return np.vstack([run.responses for run in runs]), (reached - states[1:]) / self.units, runs

    def pull_back(self, tape: list[Simulated], seeds: csr_array, columns: Ints) -> csr_array:
        """One adjoint sweep through each period, for those seeds that touch its responses or its defect."""
        blocks = []
        for p, rows, on_responses, on_defect in self._by_period(seeds):
            by_step, by_state = self._simulators[p].adjoint_with_state(
                tape[p], on_responses, on_defect.toarray() / self.units
            )
            blocks.append(self._placed(p, rows, np.hstack([by_step.sum(axis=1), by_state]), seeds.shape[0]))
        return (sum(blocks) + self._by_next_state(seeds))[:, columns]

    def reach(self, seeds: csr_array, columns: Ints) -> csr_array:
        width = len(self.base.columns) + self.size
        blocks = [
            self._placed(p, rows, np.ones((len(rows), width)), seeds.shape[0])
            for p, rows, _, _ in self._by_period(seeds)
        ]
        return (sum(blocks) + abs(self._by_next_state(seeds)))[:, columns].sign()

    def _by_period(self, seeds: csr_array) -> Iterator[tuple[int, Ints, csr_array, csr_array]]:
        """Each period with the rows that touch it, and their seeds on its responses and on its defect."""
        width, defects = self.base.width, seeds[:, self.base.output_count :]
        defects.resize(seeds.shape[0], self.state_count + self.size)  # the last period has none
        for p, (first, stop) in enumerate(pairwise(self.base.horizon.edges)):
            own = seeds[:, first * width : stop * width], defects[:, p * self.size : (p + 1) * self.size]
            rows = np.flatnonzero(np.diff(own[0].indptr + own[1].indptr))
            yield p, rows, own[0][rows], own[1][rows]

    def _placed(self, p: int, rows: Ints, block: Floats, height: int) -> csr_array:
        """Derivatives by a period's controls and then its state, as rows of those by all inputs."""
        controls = np.arange(p, self.base.input_count, self.base.horizon.periods)
        state = (
            self.base.input_count + (p - 1) * self.size + np.arange(self.size if p else 0)
        )  # x[0] is given
        own = np.concatenate([controls, state])
        places = np.repeat(rows, len(own)), np.tile(own, len(rows))
        return csr_array(
            (block[:, : len(own)].ravel(), places), (height, self.base.input_count + self.state_count)
        )

    def _by_next_state(self, seeds: csr_array) -> csr_array:
        shape = self.state_count, self.base.input_count + self.state_count
        slopes = np.tile(-1 / self.units, len(self.nodes))
        return seeds[:, self.base.output_count :] @ sparse.diags_array(
            slopes, offsets=self.base.input_count, shape=shape
        )

    @cached_property
    def _simulators(self) -> list[Simulator]:
        base = self.base
        periods = (range(*edges) for edges in pairwise(base.horizon.edges))
        return [Simulator(self.field, base.columns, steps, base.numerics) for steps in periods]
