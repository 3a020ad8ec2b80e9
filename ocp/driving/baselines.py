"""Evaluations without optimizing, and the strategies that an optimum is compared with."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ocp.driving.sessions import session_for
from ocp.errors import EvaluationError
from ocp.execution.session import Session
from ocp.plants.prescribed import Prescribed
from ocp.problem.dates import date_of
from ocp.problem.economics import checked_prices
from ocp.problem.ensembles import Ensemble, Member
from ocp.problem.greybox import GreyBox, Realization, greybox
from ocp.problem.preparing import ShutIns
from ocp.problem.prices import YEAR, Prices
from ocp.problem.settings import by_period, is_table, varies
from ocp.reduction.program import Program, read_program
from ocp.reduction.runner import Dropped, Runner
from ocp.reduction.scaling import Scales
from ocp.results.evaluation import Evaluation
from simulator import Field, InputError, SimulationError
from simulator.arrays import Floats


def evaluate(
    m: Any,
    on: Member | Ensemble | Sequence[Member] | None = None,
    *,
    controls: Any = None,
    session: Session | None = None,
) -> Evaluation:
    """Simulate the model at the present values of its variables, without optimizing.

    Args:
        m: A model from `model`. It needs no objective.
        on: Other realizations to simulate instead of the model's, such as those held out to validate an
            optimum: a field, a list of fields or an `Ensemble`. They lie outside the session's budget. None
            is the model's own, which count against it.
        controls: Another schedule to simulate: a DataFrame by date or by period, with columns such as
            "INJ1:rate", as `waterflood.read_by_date` and `result.controls` give. It need not keep the bounds
            or the periods, and is followed report step by report step. Where it has no value, the controls
            that the model was built with hold. It lies outside the session's budget.
        session: For its workers and journal. None is the default workers, and no journal.

    Returns:
        The objective, constraints and responses at that point. The model is not changed.

    Raises:
        SimulationError: A simulation failed, and its realization may not be dropped.
        BudgetSpent: The session's budget does not cover the simulations.
    """
    if controls is not None:
        m = _following(as_stated(m), controls)
    box, program = greybox(m), read_program(m)
    if on is None:
        return _evaluation(m, program, box, session, counted=controls is None)
    box = replace(box, **_in_place_of(box, on))
    return _evaluation(m, read_program(m, box=box), box, session)


def _in_place_of(box: GreyBox, on: Member | Ensemble | Sequence[Member]) -> dict[str, Any]:
    """The changes that give a grey box these realizations instead of its own."""
    ensemble, others = Ensemble.of(on), []
    for member, name, weight in zip(ensemble, ensemble.names, ensemble.weights, strict=True):
        if not isinstance(member, Field):
            raise InputError(
                "a model can be evaluated on fields only; build another for an external simulator"
            )
        others.append(Realization(name, float(weight), box.plant_on(member, name)))
    return {"realizations": tuple(others), "may_drop": ensemble.may_drop, "left_out": {}}


def reactive(
    m: Any,
    prices: Prices,
    close: Literal["well", "interval"] = "well",
    *,
    water_cut: float | None = None,
    on: Member | Ensemble | Sequence[Member] | None = None,
    session: Session | None = None,
) -> Evaluation:
    """Evaluate the reactive strategy: the initial controls, with producers closed once they lose money.

    The controls are those that the model was built with, whatever a solve has loaded since. The strategy
    ignores the model's constraints, so look at its `max_violation`. It lies outside the session's budget.

    Args:
        m: A model from `model`.
        prices: They set each report step's economic water cut, `oil / (oil + water_production_cost)`, where
            `oil` is the price after royalty, with that of the gas that comes with the oil. A well must also
            earn its `well_cost`, which lowers that cut. Its gas-oil ratio and liquid rate are taken to be
            those that it has under the initial controls.
        close: What is closed for good at that water cut: the "well", or its wettest "interval".
        water_cut: The fraction of water in the liquid at which to close. None is the economic one.
        on: Other realizations to simulate instead of the model's, as for `evaluate`.
        session: For its workers and journal. None is the default workers, and no journal.

    Returns:
        The evaluation of that strategy. The model is not changed.

    Raises:
        SimulationError: A simulation failed, and its realization may not be dropped.
    """
    m = as_stated(m)
    if on is not None:
        m = m.clone()
        greybox(m).attach(m, **_in_place_of(greybox(m), on))
    return _evaluation(m, _from_first_controls(m), reacting(m, prices, close, water_cut, session), session)


def reacting(
    m: Any,
    prices: Prices,
    close: Literal["well", "interval"],
    water_cut: float | None,
    session: Session | None,
) -> GreyBox:
    """The model's grey box, with the reactive strategy's economic limits in every realization."""
    box = greybox(m)
    if water_cut is None:
        cuts, least_oil = _economic_limits(m, checked_prices(prices).at_present(), close, session)
        each = [ShutIns(*own, close) for own in zip(cuts, least_oil, strict=True)]
        for_others = ShutIns(cuts.mean(axis=0), least_oil.mean(axis=0), close)
    else:
        each = [for_others := ShutIns(water_cut, 0.0, close)] * len(box.plants)
    first = box.horizon.steps.start
    plants = [p.on(own.applied(p.field, first), p.state) for p, own in zip(box.plants, each, strict=True)]
    return replace(box.with_plants(plants), preparation=replace(box.preparation, shut_ins=for_others))


def _following(m: Any, table: Any) -> Any:
    """A clone whose plants follow this schedule. Its variables hold the means, for limits on the controls."""
    m = m.clone()
    box, horizon = greybox(m), greybox(m).horizon
    if box.plant.state_count or not is_table(table):
        raise InputError("controls is a DataFrame such as result.controls, for a model in single shooting")
    headings = [channel.heading_in(table, "initial") for channel in box.channels]
    if not box.channels or set(headings) == {None}:
        names = ", ".join(channel.name for channel in box.channels[:10])
        raise InputError(f"no column is named for a control; the controls are {names or 'none'}")
    dates = [date_of(box.field, day) for day in box.days[horizon.steps.start :]]
    values = np.array([channel.initial[horizon.period_of_step] for channel in box.channels])
    for channel, heading, row in zip(box.channels, headings, values, strict=True):
        if heading is not None and varies(heading, table[heading]):
            row[:] = by_period(heading, table[heading], dates, "initial", row)[0]
        elif heading is not None:
            row[:] = by_period(heading, table[heading], [], "initial", channel.initial)[0][
                horizon.period_of_step
            ]
        for period, variable in enumerate(channel.variables):
            own = horizon.period_of_step == period
            variable.fix(
                float(np.average(row[own], weights=np.diff(box.days)[horizon.steps][own])),
                skip_validation=True,
            )
    box.attach(m, [Prescribed(plant, values.T) for plant in box.plants])
    return m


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


def _economic_limits(m: Any, prices: Prices, close: str, session: Session | None) -> tuple[Floats, Floats]:
    """The water cut and the oil rate at which a producer stops paying: (realizations, steps, wells)."""
    box = greybox(m)
    field, steps = box.field, box.horizon.steps
    oil, gas, water, daily = np.zeros((4, steps.stop, 1))
    for k in steps:
        now = prices.at(field, k)
        oil[k], gas[k] = (now[name] * (1 - now["royalty"]) for name in ("oil_price", "gas_price"))
        water[k], daily[k] = now["water_production_cost"], now["well_cost"] / YEAR
    whole = np.array([well.parent in ("", well.name) for well in field.wells])  # no interval pays alone
    daily = daily * whole / np.maximum(field.schedule.efficiency, 1e-3)
    worth = np.tile(oil, (len(box.realizations), 1, len(field.wells)))  # of a unit of oil, with its gas
    upkeep = np.zeros_like(worth)  # the well's cost for a unit of liquid
    gas_alone = np.zeros(worth.shape, bool)  # then neither the cut nor the oil rate says whether it pays
    sells_gas, pays_upkeep = field.gas and gas.any(), daily.any() and close == "well"
    if sells_gas or pays_upkeep:
        start = _evaluation(m, _from_first_controls(m), box, session)
        names = [realization.name for realization in box.realizations]
        for name, outputs in zip(start.realizations, start.outputs, strict=True):
            run = box.realizations[0].plant.trajectory(start.inputs, outputs)
            liquid, own = run["oil_rate"] + run["water_rate"], (names.index(name), steps)
            if pays_upkeep:
                upkeep[own] = daily[steps] / np.where(liquid > 0, liquid, np.inf)
            if sells_gas:
                sales, wet = gas[steps] * run["gas_rate"], run["oil_rate"] > 0
                worth[own] += sales / np.where(wet, run["oil_rate"], np.inf)
                gas_alone[own] = ~wet & (sales > 0)
    cuts = np.divide(worth - upkeep, worth + water, out=np.ones_like(worth), where=worth + water > 0)
    least_oil = np.divide(daily, worth, out=np.zeros_like(worth), where=worth > 0)
    return np.where(gas_alone, 1.0, cuts.clip(0, 1)), np.where(gas_alone, 0.0, least_oil)
