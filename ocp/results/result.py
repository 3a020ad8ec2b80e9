"""What a solve returns: the best point, how the search ended, and what the limits cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import Any, ClassVar
from warnings import warn

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from ocp.execution.session import Progress, history_table
from ocp.results.evaluation import Evaluation
from ocp.solvers.outcome import Multipliers, Status
from ocp.wording import figure
from simulator import InputError, InputWarning


@dataclass(frozen=True, eq=False, repr=False)
class Result(Evaluation):
    """What `solve` returns: the best feasible point that was found, or else the least infeasible one.

    It is an `Evaluation` of that point, with all its attributes and methods. The counts are those of this
    solve alone.

    Attributes:
        status: How the search ended, as a `Status`.
        message: Why, in words. If no point was feasible, it names the worst limit and how close it came.
        feasible: Whether the point keeps every limit, within the solver's `feasibility`.
        usable: Whether it is feasible, and the status is not "failed".
        error: The exception that ended the solve, or None.
        initial: The `Evaluation` of the start.
        initial_objective: The objective there.
        constraints: As for an `Evaluation`, with a column "shadow_price".
        history: A DataFrame with a row for each iteration, and the columns of `Progress`. Its counts are the
            session's.
        iterations: How many the solver took.
        simulations: The runs of one realization that counted against the budget.
        adjoints: The derivative sweeps of one realization, adjoint or tangent.
        coarse_simulations: The runs of coarse copies, in a multilevel search. They lie outside the budget.
        seconds: The wall time.
        warnings: The texts of all that the solve warned of, whatever its status.
        time_step_error: How far the objective is from that on very short time steps, as a fraction. None for
            an external simulator, and for a solve inside a loop.
        metrics: A dictionary of further numbers that a formulation adds; empty after a plain solve.
    """

    status: Status
    message: str
    feasible: bool
    error: BaseException | None
    initial: Evaluation
    iterations: int
    simulations: int
    adjoints: int
    seconds: float
    _log: list[Progress]
    _multipliers: Multipliers | None
    warnings: list[str] = field(default_factory=list)
    metrics: dict[str, float] = field(default_factory=dict)
    time_step_error: float | None = field(default=None, kw_only=True)
    coarse_simulations: int = field(default=0, kw_only=True)

    ranked_by: ClassVar[str | None] = None  # a metric that says more than the objective; more is better
    is_discrete: ClassVar[bool] = False  # its valves have positions, and no values between them
    relaxed_label: ClassVar[str | None] = None  # of the rows in its history that do have such values

    def __post_init__(self) -> None:
        super().__post_init__()
        excess, text = self._overshoot
        if text and text not in self.warnings:
            self.warnings.append(text)
            warn(text, InputWarning, stacklevel=2)
        if excess and self.feasible:
            vars(self)["feasible"] = False
            if self.status in (Status.CONVERGED, Status.BUDGET):
                vars(self).update(status=Status.INFEASIBLE, message=text)

    @property
    def usable(self) -> bool:
        """Whether the point keeps every limit, and the solve did not end in failure."""
        return self.feasible and self.status is not Status.FAILED

    @property
    def initial_objective(self) -> float:
        return self.initial.objective

    @property
    def history(self) -> pd.DataFrame:
        """A row for each iteration."""
        return history_table(self._log)

    @property
    def constraints(self) -> pd.DataFrame:
        """A row for each limit, with its shadow price."""
        return super().constraints.assign(shadow_price=self._row_prices)

    def shadow_price(self, limit: Any) -> float:
        """By how much the optimal objective rises when a limit is raised by one of its own units.

        So when NPV is maximized, a binding `max` has a positive price and a binding `min` a negative one. It
        is a slope at this point: good for small changes, and only as good as the convergence.

        Args:
            limit: A constraint or its name, or a variable for the bound that it is at. Without an index, all
                its members are raised together; so are those of a `Reference` or a slice, and all the
                constraints of a block.

        Returns:
            The price, in units of the objective for each unit of the limit. NaN if the point is infeasible or
            has no derivatives.

        Raises:
            InputError: The limit was fixed, inactive or absent in this solve.
        """
        return float(self.shadow_prices(limit).sum(skipna=False))

    def shadow_prices(self, limit: Any) -> pd.Series:
        """The shadow price of each member of a constraint or a variable; see `shadow_price`.

        Args:
            limit: As for `shadow_price`; usually an indexed constraint.

        Returns:
            A Series by its index, or for a block by name, without the members that were fixed or inactive.

        Raises:
            InputError: No member took part in this solve.
        """
        name = limit if isinstance(limit, str) else getattr(limit, "name", None)
        if isinstance(limit, IndexedComponent_slice):
            name, limit = str(limit), pyo.Reference(limit)
            limit.construct()
        prices = {key: self._prices[own] for key, own in self._members(limit) if own in self._prices}
        if not prices:
            raise InputError(f"{name} has no shadow price: it was fixed, inactive or absent in this solve")
        return pd.Series(prices, name=name)

    def load(self, m: Any = None) -> None:
        """Put this point into a model's variables, as `Evaluation.load` does.

        If the model has a suffix named `dual`, it is filled with the constraints' shadow prices.

        Args:
            m: The model or a clone of it. None is `model`.
        """
        super().load(m)
        m = self.model if m is None else m
        if isinstance(dual := m.component("dual"), pyo.Suffix):
            dual.clear()
            dual.update(self.duals(m))

    def duals(self, m: Any) -> list[tuple[Any, float]]:
        constraints = m.component_data_objects(pyo.Constraint, active=True) if self._multipliers else ()
        return [(constraint, self._prices.get(constraint.name, 0.0)) for constraint in constraints]

    def keeps_limits(self, feasibility: float = 0.0) -> bool:
        return self.feasible

    def metrics_among(self, others: Sequence["Result"]) -> dict[str, float]:
        return self.metrics  # some, such as hypervolumes, compare only on a common scale

    def to_dict(self) -> dict[str, Any]:
        """Sum up the result in plain values, for JSON.

        Returns:
            "status", "message", "objective", "initial_objective", "max_violation", "simulations", "adjoints",
            "coarse_simulations", "iterations", "seconds", "warnings" and "time_step_error"; also "objectives"
            if there are several, and "dropped" if any realization was. An unknown number is None.
        """
        figures = ("objective", "initial_objective", "max_violation")
        plain: dict[str, Any] = {"status": str(self.status), "message": self.message}
        plain |= {name: _known(getattr(self, name)) if self.has_point else None for name in figures}
        plain |= {name: getattr(self, name) for name in ("simulations", "adjoints", "iterations", "seconds")}
        plain["coarse_simulations"] = self.coarse_simulations
        plain |= {"warnings": list(self.warnings), "time_step_error": self.time_step_error}
        if len(self.objectives) > 1:
            plain["objectives"] = {name: _known(value) for name, value in self.objectives.items()}
        if self.dropped:
            plain["dropped"] = dict(self.dropped)
        return plain

    def __repr__(self) -> str:
        return "\n".join(f"{name:<13}{text}" for name, text in self._facts())

    def _repr_html_(self) -> str:
        cell = '<tr><th style="text-align:left">{}</th><td style="text-align:left">{}</td></tr>'
        facts = "".join(cell.format(escape(name), escape(text)) for name, text in self._facts())
        controls = self.controls.to_html(max_rows=12, max_cols=12, float_format="{:.4g}".format, border=0)
        return f"<table>{facts}</table>{controls}"

    def _facts(self) -> list[tuple[str, str]]:
        facts = [("status", f"{self.status}: {self.message}")]
        if self.has_point:
            facts.append(("objective", f"{figure(self.objective)}, from {figure(self.initial_objective)}"))
        if self.has_point and len(self._realizations) > 1:
            each = self.distribution()
            facts.append(("realizations", f"{len(each)}, from {figure(each.min())} to {figure(each.max())}"))
        facts += [("dropped", f"{name}: {cause}") for name, cause in self.dropped.items()]
        if self.has_point and self._program.rows:
            table = self.stated_limits
            binding = table[table["binding"]].groupby("constraint", sort=False).size()
            facts.append(("violation", f"{self.max_violation:.2g} of the limit"))
            facts.append(("binding", ", ".join(f"{name} ({n})" for name, n in binding.items()) or "none"))
        facts += [("warning", text) for text in self.warnings]
        cost = f"{self.simulations} simulations, {self.adjoints} adjoints, {self.seconds:.1f} s"
        cost += f"; {self.coarse_simulations} coarse simulations" * bool(self.coarse_simulations)
        return [*facts, ("cost", f"{self.iterations} iterations, {cost}")]

    def _members(self, limit: Any) -> list[tuple[Any, str]]:
        """The index of each member, and the name that it had in this solve."""
        rows = self._program.rows
        if isinstance(limit, str):
            pairs = zip(self._stated.rows, rows, strict=True)
            return [(label.member, row.name) for label, row in pairs if limit in (label.family, row.name)]
        kind = getattr(limit, "ctype", None)
        if kind not in (pyo.Constraint, pyo.Var, pyo.Block):
            raise InputError(f"a shadow price is that of a constraint or a variable's bounds, not of {limit}")
        then = dict(zip(map(id, self._program.variables), self._stated.free, strict=True))
        then |= {id(row.source): row.name for row in rows}
        members = list(limit.items()) if limit.is_indexed() else [(limit.index(), limit)]
        if kind is pyo.Block:
            inside = (c for _, block in members for c in block.component_data_objects(pyo.Constraint))
            members = [(constraint.name, constraint) for constraint in inside]
        return [(key, then.get(id(member)) or member.name) for key, member in members]

    @cached_property
    def _row_prices(self) -> np.ndarray:
        size = self._scales.size
        return -size[0] / size[1:] * (self._multipliers.constraints if self._multipliers else np.nan) + 0.0

    @cached_property
    def _prices(self) -> dict[str, float]:
        """By the name of the constraint or variable, so that those of a clone's original are found too."""
        scales = self._scales
        bounds = -scales.size[0] / scales.span * (self._multipliers.bounds if self._multipliers else np.nan)
        prices = dict(zip(self._stated.free, bounds.tolist(), strict=True))
        for row, price in zip(self._program.rows, self._row_prices.tolist(), strict=True):
            prices[row.name] = prices.get(row.name, 0.0) + price
        return prices


def _known(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None
