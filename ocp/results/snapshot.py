"""What a result must know of its model, noted while the model is as it was solved."""

import io
import pickle
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import cloudpickle
import numpy as np
import pyomo.environ as pyo

from ocp.problem.greybox import GreyBox
from ocp.problem.quantities import Limited
from ocp.problem.risk import Risk
from ocp.reduction.program import Program, Row, response_symbols
from simulator.arrays import Floats


class RowLabel(NamedTuple):
    family: str
    member: Any  # its index there
    stated: bool  # by the user, and not by a formulation
    simulated: bool  # it holds responses, and not only controls
    pressures: list[
        int
    ]  # where in the outputs the BHPs lie that are zero if it is lifted, its well being shut


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A component that is deleted loses its name, and one that is edited its bounds or its expression."""

    rows: list[RowLabel]
    free: list[str]  # the names of the program's variables
    settled: list[str]  # and of all that it met
    unused: dict[str, float | None]  # the values of the user's other variables
    objective: str | None
    risk: Risk  # of that objective
    docs: dict[str, str | None]  # of all objectives
    bounds: dict[str, Floats]  # by control, (periods, 2)
    limits: dict[str, Limited | dict[Any, Any]]  # by constraint: what it limits, or else its bodies by index
    prices: Any = None  # the model's own, with the values that their parameters had

    @classmethod
    def of(cls, m: Any, box: GreyBox, program: Program) -> Self:
        limits: dict[str, Any] = {}
        gated = any(hasattr(_parent(row), "pressures") for row in program.rows)
        symbols, rows = response_symbols(box) if gated else {}, []
        for row, simulated in zip(program.rows, program.algebra.simulated[1:].tolist(), strict=True):
            parent, index = _parent(row), None if row.source is None else row.source.index()
            pressures = [symbols[id(v)].number for v in getattr(parent, "pressures", {}).get(index, ())]
            stated = parent is not None and not hasattr(parent, "structural")
            rows.append(RowLabel(row.family, index, stated, simulated, pressures))
            if stated and parent.ctype is pyo.Constraint and rows[-1].family not in limits:
                known = getattr(parent, "limited", None)
                limits[row.family] = known or {k: member.body for k, member in parent.items()}
        met = {id(variable) for variable, _ in program.settled}
        own = (
            v for v in m.component_objects(pyo.Var) if not v.is_reference() and v.local_name not in box.parts
        )
        return cls(
            rows,
            [variable.name for variable in program.variables],
            [variable.name for variable, _ in program.settled],
            {v.name: v.value for part in own for v in part.values() if id(v) not in met},
            getattr(program.objective, "name", None),
            box.risk_of(program.objective),
            {o.name: o.parent_component().doc for o in m.component_data_objects(pyo.Objective)},
            {c.name: np.array([v.bounds for v in c.variables], float) for c in (box.stated or box).channels},
            limits,
            _present(box.prices),
        )


def _present(prices: Any) -> Any:
    with suppress(ValueError):  # a price may be a variable that has no value yet
        return prices and prices.at_present()
    return None


def _parent(row: Row) -> Any:
    return None if row.source is None else row.source.parent_component()


class Portable:
    """Can be copied and pickled with its Pyomo model, although rules are often lambdas or local functions."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if name != "_by_id"}  # a copy has other ids

    def __reduce_ex__(self, protocol: Any) -> Any:
        stream = io.BytesIO()
        _Pickler(stream).dump(self)
        return pickle.loads, (stream.getvalue(),)

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(self.__getstate__())
        return other

    def __deepcopy__(self, memo: dict) -> Self:
        other = memo[id(self)] = object.__new__(type(self))
        vars(other).update(deepcopy(self.__getstate__(), memo))
        return other


class _Pickler(cloudpickle.Pickler):
    """The evaluations inside a result go into its own stream, and so go on sharing one model."""

    def reducer_override(self, obj: Any) -> Any:
        return object.__reduce_ex__(obj, 4) if isinstance(obj, Portable) else super().reducer_override(obj)
