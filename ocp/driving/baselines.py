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
from simulator import Field, InputError, SimulationError, with_water_cut_limit
from simulator.checks import whole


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
    return _evaluation(m, program, box, session)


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
    """Optimize as if one realization were certain, and evaluate those controls on all of them.

    The search starts from the controls that the model was built with.

    Args:
        m: A model of an ensemble, with an active objective.
        solver: A `Solver`, or its name, such as "sqp".
        gradient: A `Gradient` that estimates the derivatives, or its name, such as "stosag". None or
            "adjoint" is the adjoint.
        realization: The one to optimize on, counted from 0.
        max_simulations: The budget of that optimization. Nothing here counts against the session's.
        session: For its workers and journal. None is the default workers, and no journal.

    Returns:
        The evaluation of that optimum on the whole ensemble. The model is not changed.

    Raises:
        SimulationError: The start could not be simulated, or the optimum failed in another realization that
            may not be dropped.
    """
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
