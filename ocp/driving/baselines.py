"""Evaluations without optimizing, and the strategies that an optimum is compared with."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

from ocp.driving.loop import session_for
from ocp.driving.solving import solve
from ocp.errors import EvaluationError
from ocp.execution.session import Session
from ocp.gradients.estimation import Gradient
from ocp.problem.economics import Prices
from ocp.problem.ensembles import Ensemble, Member
from ocp.problem.greybox import GreyBox, Realization, greybox
from ocp.reduction.program import Program, read_program
from ocp.reduction.runner import Dropped, Runner
from ocp.reduction.scaling import Scales
from ocp.results.evaluation import Evaluation
from ocp.solvers.base import Solver
from simulator.checks import whole
from simulator.errors import InputError, SimulationError
from simulator.modelling.editing import with_water_cut_limit
from simulator.reservoir.field import Field


def evaluate(
    m: Any, on: Member | Ensemble | Sequence[Member] | None = None, *, session: Session | None = None
) -> Evaluation:
    """The model at the present values of its variables. Raises SimulationError.

    `on` takes other realizations in the place of the model's, such as those held out to validate an
    optimum. Their simulations lie outside the session's budget.
    """
    box, program = greybox(m), read_program(m)
    if on is None:
        return _evaluation(m, program, box, session, counted=True)
    ensemble, others = Ensemble.of(on), []
    for member, name, weight in zip(ensemble, ensemble.names, ensemble.weights, strict=True):
        if not isinstance(member, Field):
            raise InputError(
                "a model can be evaluated on fields only; build another for an external simulator"
            )
        others.append(Realization(name, float(weight), box.plant_on(member, name)))
    box = replace(box, realizations=tuple(others), may_drop=ensemble.may_drop, left_out={})
    return _evaluation(m, program, box, session)


def reactive(
    m: Any,
    prices: Prices,
    close: Literal["well", "interval"] = "well",
    *,
    water_cut: float | None = None,
    session: Session | None = None,
) -> Evaluation:
    """The model's initial controls, with each "well" or "interval" closed for good once it loses money.

    That is at the water cut where its oil just pays for handling its water, unless `water_cut` is given.
    The strategy knows nothing of the model's constraints: look at `max_violation`. It is outside the budget.
    """
    box, steps = greybox(m), greybox(m).horizon.steps
    cut = _economic_water_cut(prices, steps) if water_cut is None else water_cut
    plants = [
        p.on(with_water_cut_limit(p.field, cut, close, first_step=steps.start), p.state) for p in box.plants
    ]
    return _evaluation(m, _from_first_controls(m), box.with_plants(plants), session)


def nominal(
    m: Any,
    solver: Solver | str = "ipopt",
    gradient: Gradient | str | None = None,
    *,
    realization: int = 0,
    max_simulations: int = 100,
    session: Session | None = None,
) -> Evaluation:
    """Controls optimized as if one realization were certain, evaluated on all. It has its own budget."""
    box, alone = greybox(m), m.clone()
    chosen = whole("realization", realization, 0, len(box.realizations) - 1)
    greybox(alone).realizations = box.realizations[chosen : chosen + 1]
    program = _from_first_controls(alone)
    for variable, value in zip(program.variables, program.start.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    with session_for(m, session) as session:
        with session.aside(max_simulations) as aside:
            result = solve(alone, solver, gradient, session=aside, load=False)
        if isinstance(result.error, KeyboardInterrupt):
            raise result.error
        if not result.has_point:
            raise SimulationError(f"the nominal optimization failed: {result.message}")
        program = replace(read_program(m), start=result._point.x)
        return _evaluation(m, program, box, session)


def _evaluation(
    m: Any,
    program: Program,
    box: GreyBox,
    session: Session | None,
    *,
    counted: bool = False,
) -> Evaluation:
    with session_for(m, session) as session, nullcontext() if counted else session.uncounted():
        while True:
            runner = Runner(box, session)
            try:
                point = runner.simulated(program, program.start)
            except Dropped:
                continue
            except EvaluationError as error:
                raise SimulationError(str(error)) from None
            scales = Scales.at(program, point, box.plant, m.component("scaling_factor"))
            return Evaluation(m, runner.dropped, greybox(m), program, runner.realizations, point, scales)


def _from_first_controls(m: Any) -> Program:
    """The model's program, started from the controls that it was built with."""
    program = read_program(m)
    channels = greybox(m).channels
    first = {id(v): value for c in channels for v, value in zip(c.variables, c.initial, strict=True)}
    start = [first.get(id(v), value) for v, value in zip(program.variables, program.start, strict=True)]
    return replace(program, start=np.clip(start, program.lower, program.upper))


def _economic_water_cut(prices: Prices, steps: Sequence[int]) -> float:
    oil_price, water_cost, _ = np.mean([[pyo.value(price) for price in prices.at(k)] for k in steps], axis=0)
    return float(oil_price / (oil_price + water_cost)) if water_cost > 0 else 1.0
