"""Reads a Pyomo model as it now stands: what is free, what is active, and the algebra between them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ocp.problem.greybox import GreyBox, greybox
from ocp.problem.risk import Mean, Risk
from ocp.reduction.algebra import Algebra
from ocp.reduction.compiler import ONE, Compiler, Form, Symbol
from ocp.reduction.refusals import check_components, check_variable
from simulator import InputError
from simulator.arrays import Floats, Ints


class Row(NamedTuple):
    """One side of a constraint; or both, if they are equally large."""

    source: Any  # a Pyomo constraint, a response with bounds, or None for an equation of the plant
    name: str
    lower: float
    upper: float
    limit: float  # the size of the limit, wherever the constraint has it written; 0 if it has none

    @property
    def family(self) -> str:
        """Its name without the index."""
        return "residual" if self.source is None else self.source.parent_component().name


@dataclass(frozen=True, eq=False)
class Program:
    """In the user's units. Function 0 of the algebra is the objective, and the rows follow.

    The first `controls` variables feed the plant: its input columns[i] is variable owners[i].
    """

    variables: list[Any]
    lower: Floats
    upper: Floats
    start: Floats
    controls: int
    columns: Ints
    owners: Ints
    constant_inputs: Floats  # every input of the plant, with the free ones at their start
    objective: Any  # None if the model has none
    sense: float  # 1 to minimize, -1 to maximize
    rows: list[Row]
    algebra: Algebra
    names: list[str]  # of all objectives, in the model's order
    inactive: tuple[list[str], Algebra]  # the others' names and values, for results to report
    settled: list[tuple[Any, Symbol | float]]  # each variable that was met, other than responses

    @property
    def identity(self) -> tuple:
        """All that is stated, other than the start."""
        fixed = np.delete(self.constant_inputs, self.columns)
        return (
            self.algebra,
            self.sense,
            self.lower,
            self.upper,
            fixed,
            [(r.lower, r.upper) for r in self.rows],
        )

    def input_limits(self) -> tuple[Floats, Floats]:
        """The range of each input of the plant, by its bounds and by the constraints on it alone."""
        lower, upper, outer = self.lower.copy(), self.upper.copy(), self.algebra.outer
        slopes = outer.coefficients[:, : len(lower)]
        for n in np.flatnonzero((np.diff(slopes.indptr) == 1) & ~self.algebra.simulated & ~outer.nonlinear):
            if n:
                row, entry = self.rows[n - 1], slopes.indptr[n]
                low, high = sorted(
                    (np.array([row.lower, row.upper]) - outer.constants[n]) / slopes.data[entry]
                )
                own = slopes.indices[entry]
                lower[own], upper[own] = max(lower[own], low), min(upper[own], high)
        limits = np.tile([[-np.inf], [np.inf]], len(self.constant_inputs))
        limits[:, self.columns] = lower[self.owners], upper[self.owners]
        return limits[0], limits[1]

    def inputs(self, x: Floats) -> Floats:
        inputs = self.constant_inputs.copy()
        inputs[self.columns] = x[self.owners]
        return inputs


def read_program(m: Any, *, needs_objective: bool = False, box: GreyBox | None = None) -> Program:
    """`box` is the model's own, or one with other realizations."""
    box = box or greybox(m)
    check_components(m, box)
    objectives = list(m.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives)
        raise InputError(f"the objectives {names} are all active; call .deactivate() on all but one")
    if needs_objective and not objectives:
        example = "m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)"
        raise InputError(f"the model has no active objective; add one, as in {example}")
    objective = objectives[0] if objectives else None

    variables = _Variables(m, box)
    meanings = [variables.meaning(variable) for variable in box.inputs]
    controls = len(variables.free)
    compiler = Compiler(variables.meaning)
    forms: list[Form] = [{} if objective is None else compiler.form(box.measured(objective), objective.name)]
    rows = []
    for source, name, body, lower, upper in _constraints(m, box, compiler):
        for form, row in _sides(compiler, body, Row(source, name, lower, upper, 0.0), box.risk_of(source)):
            if form.keys() - {ONE} or not row.lower <= form.get(ONE, 0.0) <= row.upper:
                forms.append(form)
                rows.append(row)

    low, high = np.array(variables.bounds).reshape(-1, 2).T
    given = np.array([v.value if v.value is not None else np.nan for v in variables.free], float)
    start = np.clip(np.nan_to_num(given), low, high)
    columns = np.array([n for n, meaning in enumerate(meanings) if isinstance(meaning, Symbol)], int)
    inputs = np.array([start[s.number] if isinstance(s, Symbol) else s for s in meanings], float)
    _check_controls(box, inputs)
    program = Program(
        variables=variables.free,
        lower=low,
        upper=high,
        start=start,
        controls=controls,
        columns=columns,
        owners=np.array([meaning.number for meaning in meanings if isinstance(meaning, Symbol)], int),
        constant_inputs=inputs,
        objective=objective,
        sense=1.0 if objective is None else float(objective.sense),
        rows=rows,
        algebra=compiler.finish(forms, len(start), box.plant.output_count),
        names=[other.name for other in m.component_data_objects(pyo.Objective)],
        inactive=_inactive_objectives(m, objective, variables, box.plant.output_count),
        settled=variables.met,
    )
    if box.check is not None:
        box.check(program)
    return program


def _inactive_objectives(
    m: Any, active: Any, variables: "_Variables", outputs: int
) -> tuple[list[str], Algebra]:
    compiler, forms = Compiler(variables.present_meaning), {}
    for objective in m.component_data_objects(pyo.Objective):
        if objective is not active:
            with suppress(InputError):  # it need not be fit to use
                forms[objective.name] = compiler.form(m.greybox.measured(objective))
    return list(forms), compiler.finish(list(forms.values()), len(variables.free), outputs)


def response_symbols(box: GreyBox) -> dict[int, Symbol]:
    """By the id of the Pyomo variable."""
    return {id(v): Symbol("response", n) for v, n in zip(box.outputs, box.positions.tolist(), strict=True)}


class _Variables:
    """Numbers the free variables as they are met.

    In a suffix named `tied`, a variable may name another that stands in for it.
    """

    def __init__(self, m: Any, box: GreyBox) -> None:
        self.m = m
        self.free: list[Any] = []
        self.bounds: list[tuple[float, float]] = []
        self.met: list[tuple[Any, Symbol | float]] = []
        self._known: dict[int, Symbol | float] = dict(response_symbols(box))
        if box.oil_differs:
            self._known[id(box.oil)] = Symbol("response", box.plant.output_count - 1)
        elif box.oil is not None:
            self._known[id(box.oil)] = box.plant.field.oil_in_place()
        self._tied = tied if isinstance(tied := m.component("tied"), pyo.Suffix) else pyo.ComponentMap()
        self._controls = {id(variable) for channel in box.channels for variable in channel.variables}

    def meaning(self, variable: Any) -> Symbol | float:
        if id(variable) not in self._known:
            self._known[id(variable)] = self._first_meaning(variable)
            self.met.append((variable, self._known[id(variable)]))
        return self._known[id(variable)]

    def present_meaning(self, variable: Any) -> Symbol | float:
        """Without making another variable free."""
        return self._known.get(id(variable), np.nan if variable.value is None else variable.value)

    def _first_meaning(self, variable: Any) -> Symbol | float:
        check_variable(variable, self.m)
        if variable.value is not None and not np.isfinite(variable.value):
            raise InputError(f"{variable.name} has the value {variable.value}")
        if variable.fixed:
            return float(variable.value)
        lower, upper = _bounds(variable.lb, variable.ub, variable)
        if id(variable) in self._controls and not 0 <= lower <= upper < np.inf:
            raise InputError(f"the control {variable.name} needs finite bounds that are not negative")
        if lower == upper:
            return lower
        other = self._tied.get(variable, variable)
        if getattr(other, "ctype", None) is not pyo.Var or other.is_indexed():
            raise InputError(
                f"a suffix named tied gives the variable that stands in for {variable.name}, not {other}; "
                "give your own suffix another name"
            )
        if other is not variable and isinstance(leader := self.meaning(other), Symbol):
            low, high = self.bounds[leader.number]
            self.bounds[leader.number] = _bounds(max(low, lower), min(high, upper), variable)
            return leader
        self.free.append(variable)
        self.bounds.append((lower, upper))
        return Symbol("variable", len(self.free) - 1)


def _bounds(lower: float | None, upper: float | None, owner: Any) -> tuple[float, float]:
    low, high = -np.inf if lower is None else float(lower), np.inf if upper is None else float(upper)
    if not low <= high:
        raise InputError(f"{owner.name} has the lower limit {low:g} and the upper limit {high:g}")
    return low, high


def _constraints(m: Any, box: GreyBox, compiler: Compiler) -> Iterator[tuple[Any, str, Form, float, float]]:
    for constraint in m.component_data_objects(pyo.Constraint, active=True):
        name = constraint.name
        try:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None
        yield constraint, name, compiler.form(body, name), *_bounds(lower, upper, constraint)
    for response in box.outputs:  # the simulator sets these, so a bound or a fixed value is a constraint
        if response.fixed or response.domain is not pyo.Reals:
            check_variable(response, m)
        lower, upper = (response.value, response.value) if response.fixed else response.bounds
        if lower is not None or upper is not None:
            yield response, response.name, compiler.form(response), *_bounds(lower, upper, response)
    for n, position in enumerate(box.residuals.tolist()):
        yield None, f"residual {n}", {Symbol("response", position): 1.0}, 0.0, 0.0


def _sides(compiler: Compiler, body: Form, row: Row, risk: Risk) -> Iterator[tuple[Form, Row]]:
    """A violation is relative to the limit, so limits of different size get a row each.

    So do those under a risk measure: high values threaten the upper limit, and low ones the lower.
    """
    constant = body.get(ONE, 0.0)
    one_sided = compiler.is_uncertain(body) and not isinstance(risk, Mean)
    if row.lower == row.upper and one_sided:
        raise InputError(f"{row.name} is an equality, which can only hold on average; give it a range")
    if abs(row.lower) == abs(row.upper) and not one_sided:
        sides = [(row, row.upper, 1.0)]
    else:
        sides = [(row._replace(upper=np.inf), row.lower, 1.0), (row._replace(lower=-np.inf), row.upper, -1.0)]
    for side, bound, sign in sides:
        if np.isfinite(bound):
            yield compiler.measured(body, risk, sign), side._replace(limit=abs(bound or constant))


def _check_controls(box: GreyBox, inputs: Floats) -> None:
    for variable, value in zip(
        (v for channel in box.channels for v in channel.variables), inputs, strict=False
    ):
        if value < 0:
            raise InputError(f"the control {variable.name} is fixed at {value:g}, and cannot be negative")
