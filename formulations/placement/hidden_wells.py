"""A plant with more wells than its model knows of: pseudo-wells, or candidates for drilling.

What a hidden well produces or injects is added to the responses of its host, one of the model's wells.
So any objective counts it, and the model stays small however many there are.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from ocp.fingerprint import fingerprint
from ocp.plants.plant import Plant, Run
from ocp.plants.single_shooting import Horizon, SingleShooting
from simulator.arrays import Floats, Ints
from simulator.errors import InputError
from simulator.interface import Input, Trajectory
from simulator.reservoir.field import Field, State


def hidden_names(field: Field, number: int) -> list[str]:
    """Names that no well of the field has."""
    taken = set(field.well_names)
    free = (name for n in count() if (name := f"H.{n}") not in taken)
    return [next(free) for _ in range(number)]


class HiddenWells(Plant):
    """`field` is that of `base` with the hidden wells added, and `hosts` names the host of each.

    The inputs are those of `base` and then some shares. `rates` @ shares gives the hidden wells' rates of
    this `kind`, as (hidden wells, steps of the horizon), flattened.
    """

    def __init__(
        self, base: SingleShooting, field: Field, hosts: Sequence[str], kind: Input, rates: csr_array
    ) -> None:
        steps, known = base.horizon.steps, len(base.field.wells)
        columns = (*base.columns, *(replace(kind, well=name) for name in field.well_names[known:]))
        every_step = Horizon((*steps, steps.stop))
        self.whole = SingleShooting(field, columns, every_step, base.numerics, _extended(base.state, field))
        self._hidden = field, hosts, kind, rates
        self.base, self.field, self.state = base, base.field, base.state
        self.output_count, self.tape_bytes = base.output_count, base.tape_bytes
        self.own_inputs = len(base.columns) * base.horizon.periods

        in_period = sparse.eye_array(base.horizon.periods, format="csr")[base.horizon.period_of_step]
        by_step = sparse.kron(sparse.eye_array(len(base.columns)), in_period)
        self.spread = csr_array(sparse.block_diag([by_step, rates]))
        self.fold = _fold(base, self.whole, [base.field.well_names.index(host) for host in hosts])
        self.fingerprint = fingerprint(self.whole.fingerprint, self.spread, self.fold)

    def run(self, inputs: Floats) -> Run:
        outputs, tape = self.whole.run(self.spread @ inputs)
        return Run((outputs.reshape(-1, self.whole.width) @ self.fold.T).ravel(), tape)

    def pull_back(self, tape: object, seeds: csr_array, columns: Ints) -> csr_array:
        by_step = csr_array(seeds.reshape(-1, self.base.width)) @ self.fold
        unfolded = csr_array(by_step.reshape(seeds.shape[0], -1))
        return self.whole.pull_back(tape, unfolded, np.arange(self.spread.shape[0])) @ self.spread[:, columns]

    def reach(self, seeds: csr_array, columns: Ints) -> csr_array:
        return self.base.reach(seeds, np.where(columns < self.own_inputs, columns, 0))  # shares act at once

    def trajectory(self, inputs: Floats, outputs: Floats) -> Trajectory:
        return self.base.trajectory(inputs[: self.own_inputs], outputs)

    def on(self, field: Field, state: State | None = None) -> Plant:
        raise InputError("a model with hidden wells cannot be moved to another field")

    def tightened(self) -> Plant:
        return HiddenWells(self.base.tightened(), *self._hidden)

    def sizes(self, outputs: Floats) -> Floats:
        return self.base.sizes(outputs)

    def release(self) -> None:
        self.whole.release()


def _fold(small: SingleShooting, large: SingleShooting, hosts: list[int]) -> csr_array:
    """Turns a step's responses of the large plant into those of the small one. Pressures do not add up."""
    quantity, kind, well = large.layout
    known = len(small.field.wells)
    place = {pair: n for n, pair in enumerate(zip(small.layout.quantity, small.layout.well, strict=True))}
    columns = np.flatnonzero((well < known) | (kind != "pressure"))
    rows = [place[quantity[n], well[n] if well[n] < known else hosts[well[n] - known]] for n in columns]
    return csr_array((np.ones(len(rows)), (rows, columns)), (small.width, large.width))


def _extended(state: State | None, field: Field) -> State | None:
    if state is None or state.closed_since is None:
        return state
    added = field.schedule.multiplier.shape[1] - len(state.closed_since)
    return replace(state, closed_since=np.pad(state.closed_since, (0, added), constant_values=np.nan))
