"""A model at one choice of its variables, seen in the user's units."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.sparse import csr_array

from ocp.problem.dates import date_of
from ocp.problem.greybox import GreyBox, Realization
from ocp.problem.oil_in_place import plain
from ocp.problem.prices import Prices
from ocp.problem.quantities import Limited, limited_by
from ocp.problem.risk import Mean
from ocp.reduction.algebra import Algebra, SimulatedPoint
from ocp.reduction.compiler import Compiler, Symbol
from ocp.reduction.program import Program, response_symbols
from ocp.reduction.scaling import Scales
from ocp.results.cash import cash_table, cut_off, last_days, stopped
from ocp.results.snapshot import Portable, Snapshot
from ocp.solvers.outcome import standing
from simulator import Field, InputError, SimulationError, Simulator, Trajectory
from simulator.arrays import Floats
from simulator.checks import whole

BINDING = 1e-3  # a constraint this near its limit, as a fraction, is shown as binding
FEASIBILITY = 1e-4  # the solvers' default


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Portable):
    """A model at one choice of its controls: what `evaluate`, `reactive` and `nominal` return.

    It is a snapshot, which later changes to the model do not change, and it can be copied and pickled.
    Numbers are in the model's units. Only `simulate` runs the simulator.

    Attributes:
        objective: The active objective, under its risk measure; NaN if there is none.
        objectives: A dictionary of all the model's objectives by name, active or not.
        max_violation: The most by which a constraint is exceeded, as a fraction of its limit; for a limit of
            zero, of the size of the constraint's terms.
        controls: A DataFrame with a row for each period and a column for each control, such as "INJ1:rate".
            Its `attrs["units"]` has their units.
        achieved: Like `controls`: the mean rate or pressure that each well had while it was open, which
            differs from the target where another limit holds the well. NaN for a valve. Of an ensemble,
            expected.
        periods: A DataFrame of when each row of `controls` applies: "start_day", "end_day", "start_date" and
            "first_step".
        summary: A DataFrame of the columns of summary.csv by report step; of an ensemble, their expected
            values.
        constraints: A DataFrame with a row for each limit: "constraint", "index", "value", "lower", "upper",
            "violation" (a fraction, as above) and "binding" (within 0.1 % of the limit, or beyond it). An
            ensemble adds the "lowest" and "highest" value among its realizations. A limit that is lifted
            because its well is shut has no value.
        field: The first realization with these controls in its schedule, ready for `simulator.write_deck`.
        economic_limit: The date on which the field stops, if the prices have an economic life that ends
            before the schedule does; else None. Of an ensemble, the median. `summary`, `field` and
            `trajectory` have the wells shut from then on.
        model: The Pyomo model that was evaluated, as it is now. A deep copy or a pickle has its own.
        has_point: False only if not even the start of a solve was simulated.
        dropped: The realizations that failed and were left out: a dictionary from name to cause.
    """

    model: Any
    dropped: dict[str, str]
    _box: GreyBox
    _program: Program
    _realizations: Sequence[Realization]
    _point: SimulatedPoint  # its outputs are NaN if it could not be simulated
    _scales: Scales
    _: KW_ONLY
    _stated: Snapshot = None  # type: ignore[assignment]  # taken on creation, unless it is handed on

    def __post_init__(self) -> None:
        if self._stated is None:
            object.__setattr__(self, "_stated", Snapshot.of(self.model, self._box, self._program))

    @property
    def has_point(self) -> bool:
        """False only if not even the start was simulated."""
        return not np.isnan(self._point.outputs[0, 0])

    @property
    def objective(self) -> float:
        """Under its risk measure; NaN if the model has no active objective."""
        return float(self.values[0]) if self._program.objective is not None else np.nan

    @property
    def objectives(self) -> dict[str, float]:
        """All of the model's objectives by name, active or not."""
        names, algebra = self._program.inactive
        values = dict(zip(names, algebra.values(self._point).tolist(), strict=True))
        if self._stated.objective is not None:
            values[self._stated.objective] = self.objective
        return {name: values[name] for name in self._program.names if name in values}

    @property
    def max_violation(self) -> float:
        """The most by which a constraint is exceeded, as a fraction of its limit."""
        return float(np.maximum(self._excess, 0).max(initial=self._overshoot[0]))

    @property
    def realizations(self) -> list[str]:
        return [realization.name for realization in self._realizations]

    @property
    def probability(self) -> pd.Series:
        return pd.Series(self._point.probability, self._names, name="probability")

    @property
    def controls(self) -> pd.DataFrame:
        """A row for each period and a column for each control. `attrs["units"]` has their units."""
        units = {channel.name: channel.unit for channel in self._box.channels}
        if (timetable := self._box.plant.timetable(self.inputs)) is not None:
            table = pd.DataFrame(timetable[1], columns=list(units))
        else:
            ends = np.cumsum([len(channel.variables) for channel in self._box.channels], dtype=int)
            table = pd.DataFrame(dict(zip(units, map(pd.Series, np.split(self.inputs, ends)), strict=False)))
        table.attrs["units"] = units
        return table.rename_axis("period")

    @property
    def achieved(self) -> pd.DataFrame:
        return self._achieved.copy()

    @cached_property
    def _achieved(self) -> pd.DataFrame:
        table = self.controls * np.nan
        table.attrs = self.controls.attrs
        pairs = zip(self._realizations, self._point.outputs, strict=True) if self.has_point else ()
        each = [r.plant.achieved(self.inputs, outputs) for r, outputs in pairs]
        if each and each[0] is not None and each[0].shape == table.shape:
            known = np.ma.masked_invalid(np.array(each, float))
            table[:] = np.ma.filled(np.ma.average(known, axis=0, weights=self._point.probability), np.nan)
        return table

    @property
    def periods(self) -> pd.DataFrame:
        """When each row of `controls` is in force."""
        box, timetable = self._box, self._box.plant.timetable(self.inputs)
        days = box.days[list(box.horizon.edges)] if timetable is None else timetable[0]
        columns = {
            "start_day": days[:-1],
            "end_day": days[1:],
            "start_date": [box.field.start + timedelta(days=day) for day in days[:-1]],
            "first_step": np.searchsorted(box.days, days[:-1], "right") - 1,
        }
        return pd.DataFrame(columns).rename_axis("period")

    @property
    def constraints(self) -> pd.DataFrame:
        """A row for each limit. An ensemble adds the lowest and highest value among its realizations."""
        rows, outputs = self._stated.rows, self._point.outputs
        lifted = np.array([bool(r.pressures) and not outputs[:, r.pressures].any() for r in rows], bool)
        table = pd.DataFrame(
            {
                "constraint": pd.Series([row.family for row in rows], dtype=str),
                "index": pd.Series([row.member for row in rows], dtype=object),
                "value": np.where(lifted, np.nan, self.values[1:]),
                "lower": self._limits[0],
                "upper": self._limits[1],
                "violation": np.maximum(self._excess, 0),
                "binding": (self._excess > -BINDING) & ~lifted,
            }
        )
        if len(self._realizations) > 1:
            each = self._program.algebra.by_realization(self._point)[1:]
            table["lowest"], table["highest"] = each.min(axis=1), each.max(axis=1)
        return table

    @property
    def summary(self) -> pd.DataFrame:
        """The columns of summary.csv by report step; of an ensemble, their expected values."""
        each = [self.trajectory(r).summary_columns() for r in range(len(self._realizations))]
        means = {
            name: self._point.probability @ np.array([columns[name] for columns in each])
            for name in each[0].keys() - {"DAYS", "DATE"}
        }
        return pd.DataFrame(each[0] | means)

    @property
    def field(self) -> Field:
        """The first realization with these controls in its schedule, ready for `simulator.write_deck`."""
        return self.trajectory().field

    def trajectory(self, realization: int = 0) -> Trajectory:
        """The schedule and the well responses of one realization, without simulating again.

        Args:
            realization: Counted from 0, among those that were not dropped.

        Returns:
            A run without pressures and saturations, which `simulator.write_deck` takes.

        Raises:
            SimulationError: `has_point` is false.
        """
        r = whole("realization", realization, 0, len(self._realizations) - 1)
        if not self.has_point:
            raise SimulationError("there are no responses, since not even the start was simulated")
        run = self._realizations[r].plant.trajectory(self.inputs, self._point.outputs[r])
        return stopped(run, self._last_days[r])

    def cash_flow(self, prices: Prices | None = None, realization: int | None = None) -> pd.DataFrame:
        """The money of each report step that is optimized, in its parts.

        Args:
            prices: None is those that `npv` was last given before this evaluation.
            realization: Counted from 0, among those that were not dropped. None is the expected value.

        Returns:
            A table by step. "DAYS" and "DATE" are the step's end. "revenue", less "royalty",
            "water_production_cost", "water_injection_cost", "fixed_cost", "well_cost", "capital_cost" and
            "tax", is "net". "discounted" adds up to the NPV. All are zero once an economic life is over.
            With gas, "gas_revenue" comes on top of the oil's, and "gas_injection_cost" off it.
            `attrs["currency"]` names the currency.

        Raises:
            InputError: There are no prices.
        """
        if (prices := prices or self._stated.prices) is None:
            raise InputError("the model has no NPV, so give the prices: cash_flow(ocp.Prices(...))")
        if realization is None:
            return cash_table(self._box, prices, self._point.outputs, self._point.probability)
        r = whole("realization", realization, 0, len(self._realizations) - 1)
        return cash_table(self._box, prices, self._point.outputs[r : r + 1], np.ones(1))

    @property
    def economic_limit(self) -> datetime | None:
        order = np.argsort(self._last_days)
        median = self._last_days[order][np.searchsorted(self._point.probability[order].cumsum(), 0.5 - 1e-9)]
        return date_of(self._box.field, median) if self.has_point and np.isfinite(median) else None

    def simulate(self, realization: int = 0) -> Trajectory:
        """Simulate one realization again at these controls, outside any budget.

        Args:
            realization: Counted from 0, among those that were not dropped.

        Returns:
            The whole run. From the built-in simulator it has pressures, saturations and fluxes.
        """
        r = whole("realization", realization, 0, len(self._realizations) - 1)
        plant = self._realizations[r].plant
        if np.isfinite(self._last_days[r]) and plant.external is None:  # the plant would flow on to the end
            ended = self.trajectory(r)
            return Simulator(ended.field, steps=ended.steps, numerics=plant.numerics).run(state=plant.state)
        inputs = plant.without_states(self.inputs)
        run = (self._box.archive.runs.get(plant.key(inputs)) or plant.run(inputs)).tape
        if len(self._realizations) > 1:
            plant.release()
        return run

    def value(self, expression: Any) -> float:
        """Evaluate any expression at this point.

        Parameters take their present values, so this can put other prices on the same production.

        Args:
            expression: An objective, a variable, a constraint for its body, or a Pyomo expression of the
                model.

        Returns:
            Its value. On an ensemble that is the expected value, except that an objective is under its risk
            measure, and so is whatever `Risk.of` encloses.
        """
        return float(self._compiled(expression).values(self._responses)[0])

    def distribution(self, expression: Any = None) -> pd.Series:
        """Evaluate an expression in each realization.

        Args:
            expression: An objective, a variable or a Pyomo expression of the model. None is the active
                objective.

        Returns:
            A Series, indexed by the realizations' names.
        """
        if expression is None:
            values = self._program.algebra.by_realization(self._point)[0]
            name = self._stated.objective
        else:
            values = self._compiled(expression).by_realization(self._responses)[0]
            name = expression.name if hasattr(expression, "parent_block") else None
        return pd.Series(values, self._names, name=name)

    def load(self, m: Any = None) -> None:
        """Put this point into a model's variables, where the next solve will start.

        Fixed variables keep their values. The responses are loaded too; of an ensemble, their expected
        values.

        Args:
            m: The model or a clone of it, whose variables are matched by name. None is `model`.
        """
        for variable, value in self.solution(self.model if m is None else m):
            variable.set_value(value, skip_validation=True)

    def standing(self, feasibility: float = FEASIBILITY, margin: float = 0.0) -> tuple:
        """A key that sorts evaluations from the best: feasible ones by objective, then others by violation.

        Args:
            feasibility: The fraction by which a limit may be exceeded. A `Result` goes by its own solver's.
            margin: Counts against the objective, in its units, so that a rival must be better by that much.

        Returns:
            A tuple, for `min`, `sorted` or `<`.
        """
        if not self.has_point:
            return standing(np.inf, np.inf, False)
        return standing(
            self.sense * self.objective + margin, self.max_violation, self.keeps_limits(feasibility)
        )

    def __repr__(self) -> str:
        return f"<Evaluation: objective {self.objective:,.7g}, largest violation {self.max_violation:.2g}>"

    # What follows serves our other packages.

    def keeps_limits(self, feasibility: float = FEASIBILITY) -> bool:
        return self.has_point and self.max_violation <= feasibility

    def with_outputs(self, outputs: Floats) -> "Evaluation":
        """The same controls with other responses, of as many realizations as have them."""
        weights = self._point.probability[: len(outputs)]
        own = {field.name: getattr(self, field.name) for field in fields(Evaluation)}
        own["_point"] = self._point._replace(outputs=outputs, probability=weights / weights.sum())
        own["_realizations"] = self._realizations[: len(outputs)]
        return Evaluation(**own)

    @property
    def excess(self) -> Floats:
        """Of each limit, as a fraction; negative where there is room."""
        return self._excess

    @property
    def outputs(self) -> Floats:
        return self._point.outputs

    @property
    def missed_targets(self) -> pd.DataFrame:
        """`achieved`, where that is noticeably not the target; else NaN."""
        achieved, targets = self.achieved, self.controls
        spans = {name: np.ptp(bounds) for name, bounds in self._stated.bounds.items()}
        return achieved.where((achieved - targets).abs() > 0.005 * pd.Series(spans)[targets.columns])

    @property
    def deck(self) -> Field | Trajectory:
        """What to export. It ends with the economic life, since Flow may abort in an idle field."""
        run = cut_off(self.trajectory(), self._last_days[0])
        # A run tells Flow when each well stalled or was closed, but that differs between realizations.
        return run if len(self._realizations) == 1 else run.field

    def drill(self, reservoir: Any) -> Any:
        return reservoir  # a placement brings its wells along

    def solution(self, m: Any) -> list[tuple[Any, float]]:
        """The variables of `m` that are not fixed, with their values at this point."""
        pairs = [(variable, self._of(meaning)) for variable, meaning in self._program.settled]
        means = (self._point.probability @ self._point.outputs)[self._box.positions]
        responses = list(zip(self._box.outputs, means.tolist(), strict=True)) if self.has_point else []
        if m is self.model and all(_is_in(variable, m) for variable, _ in pairs):
            return [(variable, value) for variable, value in pairs + responses if not variable.fixed]
        if not hasattr(m, "component_data_objects"):
            raise InputError(f"a point is loaded into a Pyomo model, not into {type(m).__name__}")
        values = self._by_name | {variable.name: value for variable, value in responses}
        named = ((v, values.get(v.name)) for v in m.component_data_objects(pyo.Var) if not v.fixed)
        return [(variable, value) for variable, value in named if value is not None]

    def limited_by(self, constraint: str) -> Limited:
        known = self._stated.limits.get(constraint, Limited())
        return known if isinstance(known, Limited) else limited_by(self.model, known)

    @property
    def stated(self) -> Snapshot:
        return self._stated

    def seeds(self, weights: Floats) -> list[tuple[Any, csr_array]]:
        """Each realization's plant, with the derivative of `weights @ values` by its outputs."""
        linear = self._program.algebra.linearize(self._point)
        rows = (csr_array((weights @ linear.of_realization(r))[None]) for r in range(len(self._realizations)))
        plants = (plain(realization.plant) for realization in self._realizations)
        return [(plant, row[:, : plant.output_count]) for plant, row in zip(plants, rows, strict=True)]

    @property
    def sense(self) -> float:
        return self._program.sense

    @property
    def active_objective(self) -> Any:
        return self._program.objective

    @property
    def stated_limits(self) -> pd.DataFrame:
        """The rows of `constraints` that are the user's, without those that a formulation added."""
        return self.constraints[np.array([row.stated for row in self._stated.rows], bool)]

    @property
    def _names(self) -> pd.Index:
        return pd.Index(self.realizations, name="realization")

    @cached_property
    def inputs(self) -> Floats:
        return self._program.inputs(self._point.x)

    @cached_property
    def values(self) -> Floats:
        return self._program.algebra.values(self._point)

    @cached_property
    def _last_days(self) -> Floats:
        return last_days(self._box, self._stated.prices, self._point.outputs)

    @cached_property
    def _limits(self) -> Floats:
        return np.array([(row.lower, row.upper) for row in self._program.rows]).reshape(-1, 2).T

    @cached_property
    def _excess(self) -> Floats:
        return self._excess_of(self.values)

    def _excess_of(self, values: Floats) -> Floats:
        lower, upper = self._limits
        return np.maximum(lower - values[1:], values[1:] - upper) / self._scales.size[1:]

    @cached_property
    def _overshoot(self) -> tuple[float, str]:
        """By how much a limit on a state is passed at times when the transcription has no variable for it."""
        check = getattr(self._realizations[0].plant, "overshoot", None)
        excess, text = (
            check(self.inputs, *self._program.input_limits()) if check and self.has_point else (0, "")
        )
        return (excess if text else 0.0), text

    @cached_property
    def _responses(self) -> SimulatedPoint:
        """The outputs alone, followed by the oil first in place."""
        oil = [realization.plant.field.oil_in_place() for realization in self._realizations]
        return self._point._replace(x=np.zeros(0), outputs=np.column_stack([self._point.outputs, oil]))

    @cached_property
    def _by_id(self) -> dict[int, Symbol | float]:
        settled = {id(variable): self._of(meaning) for variable, meaning in self._program.settled}
        return {**settled, **response_symbols(self._box)}

    @cached_property
    def _by_name(self) -> dict[str, float]:
        values = (self._of(meaning) for _, meaning in self._program.settled)
        return dict(zip(self._stated.settled, values, strict=True))

    def _of(self, meaning: Symbol | float) -> float:
        return float(self._point.x[meaning.number]) if isinstance(meaning, Symbol) else meaning

    def _meaning(self, variable: Any) -> Symbol | float:
        """A variable of a clone, or one that has replaced another, stands for its namesake."""
        if variable.local_name == "_oil_in_place":
            return Symbol("response", self._point.outputs.shape[1])
        if id(variable) not in self._by_id:
            if (
                known := self._by_name.get(variable.name, self._stated.unused.get(variable.name))
            ) is not None:
                return known
            if variable.index() in (parent := self._box.parts.get(variable.parent_component().name, ())):
                variable = parent[variable.index()]
        if id(variable) not in self._by_id and variable.parent_component().local_name == "_gauge":
            raise InputError("this point was simulated before that cell or region was named; evaluate again")
        meaning = self._by_id.get(id(variable), variable.value)
        if meaning is None:
            raise InputError(f"{variable.name} has no value")
        return meaning

    def _compiled(self, expression: Any) -> Algebra:
        if getattr(expression, "ctype", None) is pyo.Objective and not expression.is_indexed():
            expression = self._box.measured(expression)
        if getattr(expression, "ctype", None) is pyo.Constraint and not expression.is_indexed():
            expression = expression.body
        compiler = Compiler(self._meaning)
        form = compiler.measured(compiler.form(expression), Mean(), 1.0)
        return compiler.finish([form], 0, self._responses.outputs.shape[1])


def _is_in(variable: Any, m: Any) -> bool:
    return variable.parent_component() is not None and variable.model() is m
