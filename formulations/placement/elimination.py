"""Starts with an injector in every allowed column, and lets a drilling cost thin them out (Wang 2007).

The candidates have shares s of a fixed total rate. A well costs C (1 + w) s / (s + w), which is smooth, and
tends to the true cost as the width w shrinks. The solver projects its steps onto s >= 0, so any number of
wells can vanish in one iteration.
"""

import math
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from formulations.placement.hidden_wells import HiddenWells, hidden_names
from formulations.placement.search import (
    Candidate,
    PlacementMethod,
    PlacementSearch,
    Problem,
    WellLayout,
    charge,
)
from formulations.placement.sites import Site, Sites, columns_of, holds, layers_of
from ocp import BudgetSpent, Evaluation, Sqp, solve
from ocp.problem.greybox import greybox
from simulator import Field, Injector, Input, InputError, add_wells, remove_wells
from simulator.arrays import Flags
from simulator.reservoir.schedule import Limit

MAX_CANDIDATES = 5000
WIDTHS = (1.0, 0.1, 0.01)
GONE = 1e-4  # a well with less than this fraction of the largest share is eliminated

Shares = dict[Site, float]


@dataclass(frozen=True, kw_only=True)
class Elimination(PlacementMethod):
    """The method of `place_wells` that chooses how many injectors to drill, and where.

    It starts with a candidate in every allowed column, all sharing one total rate, and lets the drilling cost
    thin them out (Wang 2007). At least one is always drilled. The new wells are named NEW1, NEW2, ... from
    the largest rate down, and allow no crossflow.

    Args:
        wells: The injectors that the new ones replace: a name, a pattern such as "INJ*", or a list of them.
            None keeps all existing wells.
        region: Where the wells may stand: a box [I1, I2, J1, J2] counted from 1, a list of boxes, or a
            boolean array (nx, ny). None is the whole grid.
        min_spacing: The least distance to any other well, between the centres of columns, in the model's unit
            of length. Even at 0, two wells never share a column.
        drilling_cost: Charged to the objective for each well, in the objective's unit. It must be given, and
            be positive.
        rounds: The most turns of placing wells and then optimizing controls, if the model has controls.
        total_rate: The surface rate that the new injectors share, in the model's unit of rate. None is that
            of `wells`, which must then be constant.
        max_bhp: Their limit on bottom-hole pressure, in the model's unit. None is the lowest of `wells`, or
            without them no limit.
        layers: The (first, last) in which they are open, counted from 1. None is those of `wells`, or without
            them all.
        diameter: Of their wellbores, in the model's unit of length. None is that of `wells`, or without them
            0.2 m.
        step: There is a candidate in every so many columns, in I and in J. There may be 5,000 candidates.
        iterations: The most that each of its solves for the shares takes.
    """

    name = "elimination"
    starts_placed = False
    budget_share = 2 / 3  # if it is cut short, it leaves too many wells for any controls to make up for

    total_rate: float | None = None
    max_bhp: float | None = None
    layers: tuple[int, int] | None = None
    diameter: float | None = None
    step: int = 1
    iterations: int = 12

    def start(self, problem: Problem) -> WellLayout:
        field, schedule, steps = problem.fields[0], problem.fields[0].schedule, list(problem.steps)
        at = {}
        for name in problem.wells:
            w = field.well_names.index(name)
            if not schedule.injects[steps, w][schedule.is_open[steps, w]].all():
                raise InputError(f"elimination places injectors, and {name} produces")
            at[name] = (field.wells[w].head[0] + 1, field.wells[w].head[1] + 1)
        if not self.drilling_cost:
            raise InputError("elimination needs a drilling_cost, or it has no reason to drop a well")
        _Relaxation(self, problem).check()
        return WellLayout(at, {}, {})

    def drill(self, problem: Problem, field: Field, layout: WellLayout) -> Field:
        if not layout.rates:
            return field
        plan, field = _template(self, problem), problem.begun(field)
        wells = [replace(plan, name=name, at=layout.at[name], rate=q) for name, q in layout.rates.items()]
        return add_wells(remove_wells(field, problem.wells), wells)

    def improve(self, search: PlacementSearch) -> str:
        relaxation = _Relaxation(self, search.problem)
        shares, controls = dict.fromkeys(relaxation.candidates, 1.0), search.current.evaluation
        relaxation.stopped = search.loop.left < 2
        with search.loop.keeping(int(np.clip(search.loop.left / 3, 1, 10))):  # for true values, below
            for width in WIDTHS:
                shares, controls = relaxation.solve(search, shares, controls, width)
        layout = relaxation.layout(shares := relaxation.spaced(shares))
        best = search.trial(layout, search.model(layout, controls))
        self._offer(search, best)

        def improves(candidates: Shares) -> bool:
            nonlocal best
            layout = relaxation.layout(candidates)
            trial = search.attempt(layout, lambda: search.model(layout, controls))
            if trial and search.beats(trial, best, priced=False):
                self._offer(search, best := trial)
            return best is trial

        # The smooth cost cannot see that the last barrels of a well's rate bear all of its cost. So try
        # fewer wells at their true cost, and share the rate anew among the best number of them.
        while len(shares) > 1:
            ranked = list(shares.items())
            gains = [
                number for number in _fewer(len(ranked), search.loop.left) if improves(dict(ranked[:number]))
            ]
            # If none gains, dropping the smallest still may, once the others make up for it.
            shares = dict(ranked[: min(gains, default=-1)])
            with search.loop.keeping(1):
                tuned, controls = relaxation.solve(search, shares, controls, WIDTHS[-1])
            if improves(tuned):
                shares = tuned
            elif not gains:
                break
        if relaxation.stopped:
            raise BudgetSpent("the budget ended before all wells that do not pay were eliminated")
        left, candidates = len(best.layout.at), len(relaxation.candidates)
        return f"{left} of {candidates} candidates left" + ", and fewer do no better" * (left > 1)

    @staticmethod
    def _offer(search: PlacementSearch, trial: Candidate) -> None:
        if not search.current.layout.rates or search.beats(trial, search.current, priced=False):
            search.accept(trial)


class _Relaxation:
    """The problem with continuous shares instead of the decisions to drill."""

    def __init__(self, method: Elimination, problem: Problem) -> None:
        self.method, self.problem, self.plan = method, problem, _template(method, problem)
        self.total = float(np.asarray(self.plan.rate))
        self.stopped = False  # by the budget
        field = problem.fields[0]
        self.sites = Sites(problem.fields, problem.wells, method.region, method.min_spacing)
        (first, last), *_ = self.plan._spans(field.grid.shape[2])
        columns = np.argwhere(self.sites.allowed(range(first - 1, last)))
        if not len(columns):
            raise InputError("no column of the region is active, free of wells and min_spacing from them")
        on_lattice = ((columns - columns[len(columns) // 2]) % method.step == 0).all(axis=1)
        self.candidates = [(i + 1, j + 1) for i, j in columns[on_lattice].tolist()]

    def check(self) -> None:
        if len(self.candidates) > MAX_CANDIDATES:
            raise InputError(
                f"{len(self.candidates):,} candidates are more than the {MAX_CANDIDATES:,} that elimination "
                "takes; raise step, or give a region"
            )
        self.problem.model(self.layout({self.candidates[0]: 1.0}))

    def solve(
        self, search: PlacementSearch, shares: Shares, controls: Evaluation, width: float
    ) -> tuple[Shares, Evaluation]:
        """The wells that are left, the largest first, and the model's controls."""
        if len(shares) == 1 or self.stopped:
            return shares, controls
        m = self._model(shares, controls, width)
        solver = Sqp(
            step=0.2, max_iterations=self.method.iterations, feasibility=search.solver.feasibility, patience=3
        )
        result = solve(m, solver, session=search.session, label=f"{len(shares)} candidates")
        if result.error is not None:
            search.loop.end(result.status, result.message, result.error)
        self.stopped = search.loop.left < 1
        if not result.has_point:
            return shares, controls
        found = sorted(((m.share[column].value, column) for column in shares), reverse=True)
        return {column: share for share, column in found if share > GONE * found[0][0]}, result

    def spaced(self, shares: Shares) -> Shares:
        """A well that is too near to a larger one gives it its share."""
        kept: Shares = {}
        clear: dict[Site, Flags] = {}
        for column, share in shares.items():
            heir = next((other for other in kept if not holds(clear[other], column)), column)
            kept[heir] = kept.get(heir, 0.0) + share
            if heir == column:
                clear[column] = self.sites.clear_of([column])
        return dict(sorted(kept.items(), key=lambda item: -item[1]))

    def layout(self, shares: Shares) -> WellLayout:
        """These wells as real ones, each at its full cost."""
        taken = set(self.problem.fields[0].well_names)
        names = list(islice((name for n in count(1) if (name := f"NEW{n}") not in taken), len(shares)))
        rates = self.total * np.array(list(shares.values())) / sum(shares.values())
        return WellLayout(
            dict(zip(names, shares, strict=True)), dict(zip(names, rates.tolist(), strict=True)), {}
        )

    def _model(self, shares: Shares, controls: Evaluation, width: float) -> Any:
        """The candidates are hidden behind one idle injector."""
        ((host, at),) = self.layout({next(iter(shares)): 1.0}).at.items()
        idle = replace(self.plan, name=host, at=at, rate=0.0)
        m = self.problem.on(lambda field: add_wells(remove_wells(field, self.problem.wells), [idle]))
        controls.load(m)
        box = greybox(m)
        for channel in box.channels:
            for variable in channel.variables:
                if channel.well == host:
                    variable.fix(0.0 if channel.kind == "rate" else variable.value)
                elif not m.nconstraints():  # else they may be needed to keep the limits
                    variable.fix()

        start = {column: share / sum(shares.values()) for column, share in shares.items()}
        m.share = pyo.Var(list(shares), bounds=(0, 1), initialize=start)
        m.all_shares = pyo.Constraint(expr=pyo.quicksum(m.share.values()) == 1)
        wells = pyo.quicksum((1 + width) * share / (share + width) for share in m.share.values())
        charge(m, self.method.drilling_cost * wells)

        rates = sparse.kron(sparse.eye_array(len(shares)), np.full((len(self.problem.steps), 1), self.total))
        plants = []
        for base in box.plants:
            names = hidden_names(base.field, len(shares))
            hidden = [replace(idle, name=name, at=at) for name, at in zip(names, shares, strict=True)]
            field = add_wells(base.field, hidden)
            plants.append(
                HiddenWells(base, field, [host] * len(hidden), Input("water"), sparse.csr_array(rates))
            )
        box.attach(m, plants, other_inputs=list(m.share.values()))
        return m


def _fewer(wells: int, evaluations: float) -> list[int]:
    """Numbers of wells to try: falling by one or by a fifth, or faster if the budget is short."""
    numbers = [wells - 1]
    while numbers[-1] > 1:
        numbers.append(min(numbers[-1] - 1, round(0.8 * numbers[-1])))
    stride = math.ceil(len(numbers) / int(np.clip(evaluations, 1, len(numbers))))
    return numbers[::-stride][::-1]


def _template(method: Elimination, problem: Problem) -> Injector:
    """What the new wells have in common, with their total rate.

    They allow no crossflow, or idle candidates would join all the layers of the field.
    """
    field, steps = problem.fields[0], list(problem.steps)
    total, bhp, layers, diameter = method.total_rate, method.max_bhp, method.layers, method.diameter
    skin = 0.0
    if problem.wells:
        numbers = [field.well_names.index(name) for name in problem.wells]
        is_open = field.schedule.is_open[steps][:, numbers]
        if (is_open & field.schedule.injects_gas[steps][:, numbers]).any():
            raise InputError("elimination places water injectors, and cannot replace a well that injects gas")
        limits = field.schedule.limits[steps][:, numbers]
        totals = np.where(is_open, limits[..., Limit.WATER], 0.0).sum(axis=1)
        if total is None and np.isfinite(totals).all() and np.ptp(totals) <= 1e-9 * totals[0] and totals[0]:
            total = float(totals[0])
        bhp = bhp or float(limits[..., Limit.BHP][is_open].min())
        if old := [field.wells[n] for n in numbers if columns_of(field, field.wells[n].name)]:
            own, connection = [k for well in old for k in layers_of(field, well.name)], old[0].connections[0]
            layers = layers or (min(own) + 1, max(own) + 1)
            diameter, skin = diameter or connection.diameter or 0.3048 / field.units.metres, connection.skin
    if total is None:
        raise InputError("elimination needs a total_rate, or wells to replace whose total rate is constant")
    return Injector(
        "NEW",
        (1, 1),
        rate=total,
        bhp=bhp,
        layers=layers,
        diameter=diameter,
        skin=skin,
        crossflow=False,
        start=steps[0],
    )
