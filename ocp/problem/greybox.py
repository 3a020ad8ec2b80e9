"""How a Pyomo model holds its reservoir: variables for the plant's inputs and outputs, and a grey box."""

import dataclasses
from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock, ExternalGreyBoxModel
from pyomo.core import Objective, Suffix, Var, maximize
from scipy import sparse

from ocp.execution.archive import Archive
from ocp.plants.plant import Plant, Run
from ocp.plants.single_shooting import Horizon
from ocp.problem.controls import Channel
from ocp.problem.ensembles import require_alike
from ocp.problem.oil_in_place import plain, wrapped
from ocp.problem.preparing import Preparation
from ocp.problem.risk import RISKS, Mean, Risk
from simulator import Field, InputError, SimulationError
from simulator.arrays import Floats, Ints


class Realization(NamedTuple):
    name: str
    weight: float
    plant: Plant


@dataclass(eq=False)
class GreyBox(ExternalGreyBoxModel):
    """What a model was built from, and how its variables meet the plant. It is `m.greybox`.

    The plant's inputs are the variables of the channels, in order, followed by `other_inputs`.
    """

    field: Field  # the first realization
    horizon: Horizon
    preparation: Preparation
    risk: Risk  # of objectives that name no other
    constraint_risk: Risk
    may_drop: int
    realizations: tuple[Realization, ...]
    channels: list[Channel]
    outputs: list[Any]
    positions: Ints  # of those variables among the plant's outputs, not all of which need one
    other_inputs: Sequence[Any] = ()
    check: Callable[[Any], None] | None = None  # refuses a reduced program that the plant cannot serve
    left_out: Mapping[str, str] = dataclasses.field(default_factory=dict)  # realizations that failed before
    archive: Archive = dataclasses.field(default_factory=Archive)  # for solves that are given no session
    parts: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # the Vars of all these, by name
    oil: Any = None  # the variable for the oil first in place, once an expression has needed it
    oil_differs: bool = False  # between realizations, whose plants then give it as their last output
    prices: Any = None  # the last `Prices` given to `npv`
    reactive: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # a study's `close`, `water_cut`
    stated: "GreyBox | None" = None  # before switching times: with the user's own channels and plants

    def __post_init__(self) -> None:
        self._point = np.zeros(0)
        self._run: Run | None = None
        if self.oil is not None and not self.plant.state_count:  # states need the last outputs for themselves
            self.oil_differs = self.oil_differs or len({p.field.oil_in_place() for p in self.plants}) > 1
        if self.oil_differs:
            self.realizations = tuple(r._replace(plant=wrapped(r.plant)) for r in self.realizations)

    def __getstate__(self) -> dict:
        return vars(self) | {"_run": None}

    def __deepcopy__(self, memo: dict) -> Self:
        """A clone of the model has its own variables, and shares the rest."""
        clone = memo[id(self)] = copy(self)
        for name in ("channels", "outputs", "other_inputs", "parts", "oil", "prices", "stated"):
            setattr(clone, name, deepcopy(getattr(self, name), memo))
        return clone

    @property
    def days(self) -> Floats:
        """From the field's start to that of each report step, and to the end of the last."""
        return self.field.schedule.edges

    @property
    def split(self) -> tuple[str, ...]:
        return self.preparation.split

    @property
    def inputs(self) -> list[Any]:
        return [
            *(variable for channel in self.channels for variable in channel.variables),
            *self.other_inputs,
        ]

    @property
    def plants(self) -> list[Any]:
        """To build others on; the `realizations` may have them wrapped."""
        return [plain(realization.plant) for realization in self.realizations]

    @property
    def plant(self) -> Plant:
        """Of the first realization."""
        return self.realizations[0].plant

    def plant_on(self, field: Field, name: str) -> Plant:
        """The plant on another realization. Raises InputError if the problem does not fit that."""
        field = self.preparation(field)
        require_alike(field, self.field, name)
        return plain(self.plant).on(field.stepped(self.plant.field.schedule.max_step))

    def with_plants(self, plants: Sequence[Plant] | Mapping[str, Plant]) -> Self:
        """Another plant for each realization; or by name, those of new and equally likely ones."""
        if isinstance(plants, Mapping):
            return replace(self, realizations=tuple(Realization(name, 1.0, p) for name, p in plants.items()))
        pairs = zip(self.realizations, plants, strict=True)
        return replace(self, realizations=tuple(r._replace(plant=plant) for r, plant in pairs))

    def attach(
        self, m: Any, plants: Sequence[Plant] | Mapping[str, Plant] | None = None, **changes: Any
    ) -> None:
        """Become the model's grey box, with these changes. A formulation does that to a clone."""
        m.del_component("reservoir")
        box = m.greybox = replace(self if plants is None else self.with_plants(plants), **changes)
        if box.inputs:  # Pyomo has no grey box without inputs, and `ocp.solve` needs none
            m.reservoir = ExternalGreyBoxBlock()
            m.reservoir.set_external_model(box, inputs=box.inputs, outputs=box.outputs)

    def oil_in_place(self, m: Any) -> Any:
        """A variable that means each realization's own. To Pyomo it is fixed, at the expected value."""
        if self.oil is None:
            each = [plant.field.oil_in_place() for plant in self.plants]
            m._oil_in_place = Var(doc=self.field.units.volume)
            m._oil_in_place.fix(float(np.average(each, weights=[r.weight for r in self.realizations])))
            for box in filter(None, (self, self.stated)):
                box.oil = m._oil_in_place
                box.__post_init__()
        return self.oil

    def allow_dropping(self, failed: Mapping[str, str], gone: Collection[str], keep: int = 1) -> None:
        """Raise SimulationError unless these realizations may be left out, beside those that are gone."""
        total, most = len({*failed, *gone}), len(self.realizations) - keep
        if total > min(self.may_drop, most):
            (first, cause), *others = failed.items()
            also = f" (and so did {', '.join(name for name, _ in others[:10])})" if others else ""
            hint = f"; may_drop={total} would go on without" if total <= most else ""
            raise SimulationError(f"realization {first} failed{also}: {cause}{hint}")

    def risk_of(self, component: Any) -> Risk:
        """The measure that `m.risk` gives to an objective or a constraint, or else the model's default."""
        if component is None:
            return Mean()
        default = self.risk if component.ctype is Objective else self.constraint_risk
        if not isinstance(given := getattr(self._model_of(component), "risk", None), Suffix):
            return default  # only a result can ask then; `read_program` refuses such a model
        return RISKS.choose(given.get(component, given.get(component.parent_component(), default)))

    def _model_of(self, component: Any) -> Any:
        """That of the component, which may be a clone; or ours, if the component was deleted from it."""
        block = component.parent_block()
        while block is not None and not hasattr(block, "greybox"):
            block = block.parent_block()
        return self.outputs[0].parent_block() if block is None else block

    def measured(self, objective: Any) -> Any:
        """An objective's expression under its risk measure, for use inside other expressions."""
        risk = self.risk_of(objective)
        return risk.of(objective.expr) if objective.sense == maximize else -risk.of(-objective.expr)

    # What follows serves Pyomo's own solver interfaces.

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


def risks_of(m: Any) -> Suffix:
    if not isinstance(risks := m.component("risk"), Suffix):
        raise InputError(
            "m.risk is the suffix that holds the model's risk measures, and was deleted or replaced; "
            "give your own component another name"
        )
    return risks


def greybox(m: Any) -> GreyBox:
    box = getattr(m, "greybox", None)
    if not isinstance(box, GreyBox):
        for block in m.block_data_objects() if hasattr(m, "block_data_objects") else ():
            if isinstance(getattr(block, "greybox", None), GreyBox):
                raise InputError(
                    f"the model from ocp.model must be the outermost, and is the block {block.name}; "
                    "add your blocks to it instead"
                )
        raise InputError(f"expected a model made by ocp.model(field, ...), not {type(m).__name__}")
    return box
