"""A plant with more wells than its model knows of: pseudo-wells, or candidates for drilling.

What a hidden well produces or injects is added to the responses of its host, one of the model's wells.
So any objective counts it, and the model stays small however many there are.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import NoReturn

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from ocp.fingerprint import fingerprint
from ocp.plants.derived import DerivedPlant
from ocp.plants.plant import Run
from ocp.plants.single_shooting import SingleShooting
from simulator import Field, Input, InputError, State
from simulator.arrays import Floats, Ints


def hidden_names(field: Field, number: int) -> list[str]:
    """Names that no well of the field has."""
    taken = set(field.well_names)
    free = (name for n in count() if (name := f"H.{n}") not in taken)
    return [next(free) for _ in range(number)]


@dataclass(eq=False)
class HiddenWells(DerivedPlant):
    """`extended` is the field of `base` with the hidden wells added, and `hosts` names the host of each.

    The inputs are those of `base` and then some shares. `rates` @ shares gives the hidden wells' rates of
    this `kind`, as (hidden wells, steps of the horizon), flattened.
    """

    extended: Field
    hosts: Sequence[str]
    kind: Input
    rates: csr_array

    def __post_init__(self) -> None:
        super().__post_init__()
        base, field, steps = self.base, self.extended, self.base.horizon.steps
        hidden = (replace(self.kind, well=name) for name in field.well_names[len(base.field.wells) :])
        self.whole = base.in_periods(
            (*steps, steps.stop),
            field=field,
            columns=(*base.columns, *hidden),
            state=_extended(base.state, field),
        )
        in_period = sparse.eye_array(base.horizon.periods, format="csr")[base.horizon.period_of_step]
        by_step = sparse.kron(sparse.eye_array(len(base.columns)), in_period)
        self.spread = csr_array(sparse.block_diag([by_step, self.rates]))
        self.fold = _fold(base, self.whole, [base.field.well_names.index(host) for host in self.hosts])
        self.fingerprint = fingerprint(self.whole.fingerprint, self.spread, self.fold)

    def run(self, inputs: Floats) -> Run:
        outputs, tape = self.whole.run(self.spread @ inputs)
        return Run((outputs.reshape(-1, self.whole.width) @ self.fold.T).ravel(), tape)

    def pull_back(self, tape: object, seeds: csr_array, columns: Ints) -> csr_array:
        by_step = csr_array(seeds.reshape(-1, self.base.width)) @ self.fold
        unfolded = csr_array(by_step.reshape(seeds.shape[0], -1))
        return self.whole.pull_back(tape, unfolded, np.arange(self.spread.shape[0])) @ self.spread[:, columns]

    def reach(self, seeds: csr_array, columns: Ints) -> csr_array:
        """A share acts from the first step on."""
        return self.base.reach(seeds, np.where(columns < self.base.input_count, columns, 0))

    def idleness(self, inputs: Floats, outputs: Floats) -> None:
        """A host's own rate is not among the outputs."""

    def on(self, field: Field, state: State | None = None) -> NoReturn:
        raise InputError("a model with hidden wells cannot be moved to another field")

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
    if state is not None and state.bhp is not None:
        state = replace(state, bhp=np.pad(state.bhp, (0, len(field.wells) - len(state.bhp))))
    if state is None or state.closed_since is None:
        return state
    added = field.schedule.multiplier.shape[1] - len(state.closed_since)
    return replace(state, closed_since=np.pad(state.closed_since, (0, added), constant_values=np.nan))
