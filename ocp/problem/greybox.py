"""How a Pyomo model holds its reservoir: variables for the plant's inputs and outputs, and a grey box."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock, ExternalGreyBoxModel
from scipy import sparse

from ocp.execution.archive import Archive
from ocp.execution.pool import Shared
from ocp.plants.plant import Plant, Run
from simulator.arrays import Floats, Ints
from simulator.errors import InputError


class Channel(NamedTuple):
    """One control through time."""

    name: str  # its column in a table of controls, such as "INJ1:rate"
    kind: str
    well: str
    unit: str
    variables: list[Any]  # by period
    initial: Floats  # their first values, which the baselines use
    days: Floats  # the middle of each period


@dataclass(frozen=True, eq=False)
class Realization:
    name: str
    weight: float
    plant: Shared[Plant]

    def __deepcopy__(self, memo: dict) -> Self:
        return self


@dataclass(eq=False)
class GreyBox(ExternalGreyBoxModel):
    """The plant's inputs are the variables of the channels, in order, followed by `other_inputs`.

    `ocp.solve` reads the attributes. The methods serve Pyomo's own solver interfaces.
    """

    realizations: tuple[Realization, ...]
    channels: list[Channel]
    other_inputs: list[Any]
    outputs: list[Any]
    positions: Ints  # of those variables among the plant's outputs, not all of which need one
    archive: Archive  # for solves that are given no session
    check: Callable[[Any], None] | None = None  # refuses a reduced program that the plant cannot serve

    def __post_init__(self) -> None:
        self._point = np.zeros(0)
        self._run: Run | None = None

    def __getstate__(self) -> dict:
        return vars(self) | {"_run": None}

    @property
    def inputs(self) -> list[Any]:
        return [variable for channel in self.channels for variable in channel.variables] + self.other_inputs

    @property
    def plant(self) -> Plant:
        """Of the first realization."""
        return self.realizations[0].plant.value

    @property
    def residuals(self) -> Ints:
        """The positions of the outputs that must be zero."""
        return np.arange(self.plant.output_count - self.plant.residual_count, self.plant.output_count)

    def input_names(self) -> list[str]:
        return [f"input {n}" for n in range(len(self.inputs))]

    def output_names(self) -> list[str]:
        return [f"output {n}" for n in range(len(self.outputs))]

    def equality_constraint_names(self) -> list[str]:
        return [f"residual {n}" for n in range(self.plant.residual_count)]

    def set_input_values(self, input_values: Floats) -> None:
        if len(self.realizations) > 1 or not self.plant.differentiable:
            raise InputError(
                "an ensemble or an external simulator needs ocp.solve, or SolverFactory('waterflood')"
            )
        if not np.array_equal(input_values, self._point):
            self._point, self._run = np.array(input_values, float), None

    def evaluate_outputs(self) -> Floats:
        return self._simulated().outputs[self.positions]

    def evaluate_equality_constraints(self) -> Floats:
        return self._simulated().outputs[self.residuals]

    def evaluate_jacobian_outputs(self) -> sparse.coo_matrix:
        return self._jacobian(self.positions)

    def evaluate_jacobian_equality_constraints(self) -> sparse.coo_matrix:
        return self._jacobian(self.residuals)

    def _simulated(self) -> Run:
        if self._run is None:
            self._run = self.plant.run(self._point)
        return self._run

    def _jacobian(self, positions: Ints) -> sparse.coo_matrix:
        """With the same entries at every point, zero or not, as Pyomo requires."""
        seeds = sparse.eye_array(self.plant.output_count, format="csr")[positions]
        columns = np.arange(len(self._point))
        pattern = self.plant.reach(seeds, columns).tocoo()
        values = self.plant.pull_back(self._simulated().tape, seeds, columns)[pattern.row, pattern.col]
        return sparse.coo_matrix((values, (pattern.row, pattern.col)), pattern.shape)


def greybox(m: Any) -> GreyBox:
    box = getattr(m, "greybox", None)
    if not isinstance(box, GreyBox):
        raise InputError(f"expected a model made by ocp.model(field, ...), not {type(m).__name__}")
    return box


def attach(m: Any, box: GreyBox) -> None:
    """Give the model this grey box, in place of any that it has.

    A formulation clones a model, adds variables, and attaches `dataclasses.replace(greybox(clone), ...)`.
    """
    if m.component("reservoir") is not None:
        m.del_component("reservoir")
    m.greybox = box
    if box.inputs:  # Pyomo has no grey box without inputs, and `ocp.solve` needs none
        m.reservoir = ExternalGreyBoxBlock()
        m.reservoir.set_external_model(box, inputs=box.inputs, outputs=box.outputs)


def with_plants(realizations: Sequence[Realization], plants: Sequence[Plant]) -> tuple[Realization, ...]:
    """The same realizations, each with another plant."""
    return tuple(Realization(r.name, r.weight, Shared(p)) for r, p in zip(realizations, plants, strict=True))
