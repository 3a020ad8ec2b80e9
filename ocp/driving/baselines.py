"""Evaluations without optimizing, and the strategies that an optimum is compared with."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

from ocp.driving.loop import session_for
from ocp.errors import EvaluationError
from ocp.execution.session import Session
from ocp.problem.economics import Prices
from ocp.problem.ensembles import Ensemble, Member
from ocp.problem.greybox import GreyBox, Realization, greybox
from ocp.reduction.program import Program, read_program
from ocp.reduction.runner import Dropped, Runner
from ocp.reduction.scaling import Scales
from ocp.results.evaluation import Evaluation
from simulator import Field, InputError, SimulationError, with_water_cut_limit


def evaluate(
    m: Any, on: Member | Ensemble | Sequence[Member] | None = None, *, session: Session | None = None
) -> Evaluation:
    """Simulate the model at the present values of its variables, without optimizing.

    Args:
        m: A model from `model`. It needs no objective.
        on: Other realizations to simulate instead of the model's, such as those held out to validate an
            optimum: a field, a list of fields or an `Ensemble`. They lie outside the session's budget. None
            is the model's own, which count against it.
        session: For its workers and journal. None is the default workers, and no journal.

    Returns:
        The objective, constraints and responses at that point. The model is not changed.

    Raises:
        SimulationError: A simulation failed, and its realization may not be dropped.
        BudgetSpent: The session's budget does not cover the simulations.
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
    return _evaluation(m, read_program(m, box=box), box, session)


def reactive(
    m: Any,
    prices: Prices,
    close: Literal["well", "interval"] = "well",
    *,
    water_cut: float | None = None,
    session: Session | None = None,
) -> Evaluation:
    """Evaluate the reactive strategy: the initial controls, with producers closed once they lose money.

    The controls are those that the model was built with, whatever a solve has loaded since. The strategy
    ignores the model's constraints, so look at its `max_violation`. It lies outside the session's budget.

    Args:
        m: A model from `model`.
        prices: They set the economic water cut, `oil_price / (oil_price + water_production_cost)`. Prices
            that vary are averaged over the optimized steps.
        close: What is closed for good at that water cut: the "well", or its wettest "interval".
        water_cut: The fraction of water in the liquid at which to close. None is the economic one.
        session: For its workers and journal. None is the default workers, and no journal.

    Returns:
        The evaluation of that strategy. The model is not changed.

    Raises:
        SimulationError: A simulation failed, and its realization may not be dropped.
    """
    m = as_stated(m)
    box, steps = greybox(m), greybox(m).horizon.steps
    cut = _economic_water_cut(prices, steps) if water_cut is None else water_cut
    plants = [
        p.on(with_water_cut_limit(p.field, cut, close, first_step=steps.start), p.state) for p in box.plants
    ]
    return _evaluation(m, _from_first_controls(m), box.with_plants(plants), session)


def as_stated(m: Any) -> Any:
    """The model; or if it has switching times, a clone with the controls as the user stated them."""
    if greybox(m).stated is not None:
        m = m.clone()
        m.greybox.stated.attach(m)
    return m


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
            scales = Scales.at(program, point, box.plant)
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
