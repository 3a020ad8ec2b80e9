"""Builds the Pyomo model of a field: its sets, controls and responses."""

import warnings
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace
from datetime import date
from itertools import chain
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ocp.plants.single_shooting import Horizon, SingleShooting
from ocp.problem.controls import Channel, Control, Rate, channels_of, flowing, unit_of
from ocp.problem.dates import date_of
from ocp.problem.ensembles import Ensemble, Member, field_of
from ocp.problem.events import WellEvent, checked_events, report_dates_of
from ocp.problem.greybox import GreyBox, Realization
from ocp.problem.preparing import Preparation
from ocp.problem.risk import RISKS, Risk
from ocp.problem.timing import Periods, plan_steps
from simulator import Field, InputError, InputWarning, Numerics, State, output_columns
from simulator.arrays import Ints
from simulator.interface import ResponseLayout
from simulator.reservoir.schedule import Limit

MOST_VARIABLES = 10_000_000  # Pyomo takes some 250 bytes for each


def model(
    field: Member | Ensemble | Sequence[Member],
    periods: Periods = None,
    controls: Sequence[Control] = (),
    *,
    start: int | date | str | None = None,
    end: date | str | None = None,
    report_dates: Iterable[date | str] = (),
    events: Sequence[WellEvent] = (),
    state: State | Sequence[State] | None = None,
    numerics: Numerics | None = None,
    risk: Risk | str = "mean",
    constraint_risk: Risk | str = "mean",
) -> pyo.ConcreteModel:
    """Build the Pyomo model of a field, an ensemble or an external simulator. Nothing is simulated yet.

    Add an objective and any constraints to it, and call `solve`. Numbers are in the field's own units, and
    rates are positive for producers and injectors alike. Report steps `k` and periods `p` count from 0. A
    date is a `datetime.date` or text such as "2030-01-31", and splits the report step that it falls in.
    The model has:

    - Sets: `steps` (those that are optimized), `history` (those before them), `periods`, `wells`,
      `producers` and `injectors`.
    - Parameters: each step's `period[k]`, its length `days[k]` and the `date[k]` on which it ends; and
      `period_start[p]`. Dates are `datetime` objects.
    - Controls: `rate[well, p]`, `bhp[well, p]` and `valve[well, interval, p]`.
    - Responses at the end of a step, by `[well, k]`: `oil_rate` and `water_rate` of producers,
      `injection_rate` of injectors, and `reservoir_rate` and `flowing_bhp` of all wells.
    - Volumes over a step, by `[well, k]`, for the history too: `oil_volume`, `water_volume` and
      `injection_volume`. Down time is deducted.
    - With gas, in m3 or Mscf: `gas_rate` and `gas_volume` of producers, and `gas_injection_rate` and
      `gas_injection_volume` of injectors. `injection_rate` and `injection_volume` are of water alone.
    - `average_pressure[k]`, weighted by the pore volume that holds oil.
    - The suffix `risk`: `m.risk[component] = measure` gives an objective or a constraint its own `Risk`.

    Args:
        field: A `simulator.Field`, an external simulator such as `simulator.FlowSimulator`, or an `Ensemble`
            or a list of either.
        periods: The control periods: "monthly", "quarterly" or "yearly"; a list of the dates on which they
            begin, which may hold one of those words too; a number of near-equal groups of report steps; or a
            list of the first step of each. None makes each step a period.
        controls: What may be changed: a list of `Rate`, `Bhp` and `Valve`. All else follows the deck.
        start: The first report step to optimize, or the date from which to do so. None is the end of the
            deck's history, or step 0 if it has none.
        end: The date on which the schedule ends. After the deck's own end the wells keep their last controls,
            and those of a history their last liquid or injection rate. None is the deck's end.
        report_dates: More dates on which a report step ends, such as those on which a price or a limit
            changes. They begin no period, unless `periods` is None.
        events: A list of `Opening` and `Conversion`. Their costs are part of the NPV.
        state: The reservoir's `simulator.State` at `start`: one for all realizations, or a list with one for
            each. Totals count the past that a run's state brings along, or else that of the field's own
            schedule, which is then simulated once. None simulates the past.
        numerics: The built-in simulator's time steps and tolerances. None is `simulator.Numerics()`.
        risk: How an objective's values in the realizations become one number: a `Risk`, or one of the names
            "mean", "mean-deviation", "cvar" and "worst-case".
        constraint_risk: The same for constraints. A limit that holds in the mean may be exceeded in some
            realizations.

    Returns:
        A Pyomo `ConcreteModel`, still without an objective.

    Raises:
        InputError: The controls, periods, start or states do not fit the field.
    """
    ensemble = Ensemble.of(field)
    controls = [controls] if isinstance(controls, Control) else list(controls or ())
    for control in controls:
        if not isinstance(control, Control):
            raise InputError(f"a control is an ocp.Rate, ocp.Bhp or ocp.Valve, not {control!r}")
    first = field_of(ensemble.members[0])
    preparation, horizon = _prepare(
        ensemble.members[0], periods, controls, (start, end), report_dates, events
    )
    fields = [preparation(member) for member in ensemble]
    channels = tuple(channels_of(controls, fields[0], horizon))
    _check_size(fields[0], horizon.steps.stop, len(channels) * horizon.periods)
    _warn_of_unlimited_forecast(fields[0], channels)
    states = list(state) if isinstance(state, Sequence) else [state] * len(fields)
    if not all(isinstance(own, State | None) for own in states):
        raise InputError("a state is a simulator.State, such as run.state(k) gives")
    if not isinstance(numerics, Numerics | None):
        raise InputError(f"numerics is a simulator.Numerics(...), not {numerics!r}")
    if len(states) != len(fields):
        raise InputError(f"there are {len(fields)} realizations, and {len(states)} states")

    numerics = numerics or Numerics()
    inputs = tuple(channel.input for channel in channels)
    realizations: list[Realization] = []
    for r, member in enumerate(ensemble):
        external = _external(member, fields[r])
        if external is not None and states[r] is not None:
            raise InputError("an external simulator cannot start from a given state")
        _check_past(states[r], fields[r], horizon)
        if external is None:
            fields[r] = _stepped(fields[r], numerics, horizon.steps.start, realizations)
        plant = SingleShooting(fields[r], inputs, horizon, numerics, states[r], external)
        realizations.append(Realization(ensemble.names[r], float(ensemble.weights[r]), plant))

    m = pyo.ConcreteModel(name=first.title or "waterflood")
    _add_sets(m, fields[0], horizon)
    box = GreyBox(
        fields[0],
        horizon,
        preparation,
        RISKS.choose(risk),
        RISKS.choose(constraint_risk),
        ensemble.may_drop,
        tuple(realizations),
        _add_controls(m, fields[0], channels),
        *_add_responses(m, fields[0]),
    )
    m.risk = pyo.Suffix(datatype=None)
    box.attach(m, parts={part.name: part for part in m.component_objects(pyo.Var) if len(part)})
    return m


def _check_size(field: Field, steps: int, controls: int = 0) -> None:
    if (count := controls + steps * len(ResponseLayout.of(field).well)) > MOST_VARIABLES:
        raise InputError(
            f"{len(field.wells):,} wells in {steps:,} report steps need up to {count:,} variables, "
            f"and a model may have {MOST_VARIABLES:,}; use fewer report steps or periods"
        )


def _check_past(state: State | None, field: Field, horizon: Horizon) -> None:
    first, width = horizon.steps.start, len(ResponseLayout.of(field).well)
    if state is not None and state.past is not None and state.past_of(first, width) is None:
        cause = "other wells" if len(state.past) == first else f"{len(state.past)} report steps, not {first}"
        warnings.warn(
            f"the state comes from a run with {cause}, so totals take the past from the field's own schedule",
            InputWarning,
            stacklevel=3,
        )


def _prepare(
    member: Member,
    periods: Periods,
    controls: Sequence[Control],
    span: tuple[Any, Any],
    report_dates: Any,
    events: Sequence[WellEvent],
) -> tuple[Preparation, Horizon]:
    field, events = field_of(member), checked_events(events)
    dates = [report_dates] if isinstance(report_dates, date | str) else list(report_dates)
    edges, horizon = plan_steps(field, periods, *span, dates)
    if events:
        dates += report_dates_of(events, field, edges[horizon.steps.start :])
        edges, horizon = plan_steps(field, periods, *span, dates)
    _check_size(field, len(edges) - 1)
    rates, first = [control for control in controls if isinstance(control, Rate)], horizon.steps.start
    split = (name for rate in rates if rate.per_interval for name in field.wells_matching(rate.wells))
    so_far = Preparation(first, None if np.array_equal(edges, field.schedule.edges) else edges)
    planned = tuple(event.planned(so_far.timed(field), first) for event in events)
    so_far = replace(so_far, events=planned, split=tuple(dict.fromkeys(split)))
    horizon = replace(horizon, roles={each.event.well: each.roles for each in planned})
    limits = (rate.pressure_limits(so_far(member), horizon) for rate in rates if rate.bhp_limit is not None)
    return replace(so_far, pressure_limits=tuple(chain(*limits))), horizon


def _stepped(field: Field, numerics: Numerics, first: int, others: list[Realization]) -> Field:
    """With its time steps. ESDIRK's take a run to plan, which an ensemble's first member makes for all."""
    stepped = field.stepped_for(numerics, first)
    if numerics.order == 1 or field.schedule.is_stepped_for(numerics.order):
        return stepped
    if others:
        return stepped.stepped(np.minimum(stepped.schedule.max_step, others[0].plant.field.schedule.max_step))
    from simulator import Simulator

    return Simulator(stepped, numerics=numerics).planned(first)


def _external(member: Any, field: Field) -> Any:
    """The simulator, if it is another than ours, on the model's report steps."""
    if isinstance(member, Field):
        return None
    if member.field is not field:
        member = copy(member)
        member.field, member.steps = field, range(field.schedule.steps)
    return member


def _warn_of_unlimited_forecast(field: Field, channels: Sequence[Channel]) -> None:
    """A history sets rates alone, and its wells would keep them up at any pressure."""
    s, bars = field.schedule, field.schedule.limits[-1, :, Limit.BHP] * field.units.bars
    if s.continues_history:
        free = s.is_open[-1] & np.where(s.injects[-1], bars > 5000, bars < 1.1)
        held = {channel.well for channel in channels if channel.kind == "bhp"}
        if names := [
            name for name, own in zip(field.well_names, free, strict=True) if own and name not in held
        ]:
            warnings.warn(
                f"after the history, {', '.join(names[:10])} may flow at any pressure; "
                "give their rate controls a bhp_limit, as `waterflood init` does",
                InputWarning,
                stacklevel=3,
            )


def _add_sets(m: Any, field: Field, horizon: Horizon) -> None:
    m.steps = pyo.Set(initialize=horizon.steps, doc="the report steps that are optimized")
    m.history = pyo.Set(initialize=range(horizon.steps.start), doc="the steps before them")
    m.periods = pyo.Set(initialize=range(horizon.periods))
    m.period = pyo.Param(m.steps, initialize=dict(zip(m.steps, horizon.period_of_step.tolist(), strict=True)))
    m.days = pyo.Param(m.steps, initialize={k: float(field.schedule.days[k]) for k in m.steps})
    dates = [date_of(field, day) for day in field.schedule.edges]
    m.date = pyo.Param(m.steps, initialize={k: dates[k + 1] for k in m.steps}, within=pyo.Any)
    starts = {p: dates[horizon.edges[p]] for p in m.periods}
    m.period_start = pyo.Param(m.periods, initialize=starts, within=pyo.Any)
    is_open, injects = flowing(field, horizon), field.schedule.injects[horizon.steps.start :]
    names = np.array(field.well_names, str)
    m.wells = pyo.Set(initialize=field.well_names)
    m.producers = pyo.Set(initialize=names[(is_open & ~injects).any(axis=0)].tolist())
    m.injectors = pyo.Set(initialize=names[(is_open & injects).any(axis=0)].tolist())


def _add_controls(m: Any, field: Field, channels: Sequence[Channel]) -> list[Channel]:
    for kind in ("rate", "bhp", "valve"):
        index = [(*channel.key, p) for channel in channels if channel.kind == kind for p in m.periods]
        members = pyo.Set(initialize=index, dimen=3 if kind == "valve" else 2)
        m.add_component(kind, pyo.Var(members, doc=unit_of(kind, field)))
    channels = [c._replace(variables=[m.component(c.kind)[(*c.key, p)] for p in m.periods]) for c in channels]
    for channel in channels:
        for p, variable in enumerate(channel.variables):
            variable.bounds = float(channel.lower[p]), float(channel.upper[p])
            variable.set_value(float(channel.initial[p]), skip_validation=True)
    return channels


def _add_responses(m: Any, field: Field) -> tuple[list[Any], Ints]:
    """Volumes exist for the history too, so that totals can count it."""
    units, width = field.units, len(ResponseLayout.of(field).well)
    used, injects = field.schedule.is_open, field.schedule.injects
    names = np.array(field.well_names, str)
    ever_produce, ever_inject = (names[(used & own).any(axis=0)].tolist() for own in (~injects, injects))
    all_steps = [*m.history, *m.steps]
    responses = {
        "oil_rate": (m.producers, m.steps, units.rate),
        "water_rate": (m.producers, m.steps, units.rate),
        "injection_rate": (m.injectors, m.steps, units.rate),
        "reservoir_rate": (m.wells, m.steps, f"reservoir {units.rate}"),
        "bhp": (m.wells, m.steps, units.pressure),
        "oil_volume": (ever_produce, all_steps, units.volume),
        "water_volume": (ever_produce, all_steps, units.volume),
        "injection_volume": (ever_inject, all_steps, units.volume),
    }
    if field.gas:
        responses |= {
            "gas_rate": (m.producers, m.steps, units.gas_rate),
            "gas_injection_rate": (m.injectors, m.steps, units.gas_rate),
            "gas_volume": (ever_produce, all_steps, units.gas_volume),
            "gas_injection_volume": (ever_inject, all_steps, units.gas_volume),
        }
    number = {name: n for n, name in enumerate(field.well_names)}
    outputs: list[Any] = []
    positions: list[int] = []
    for quantity, (wells, steps, unit) in responses.items():
        variable = pyo.Var(wells, steps, doc=unit)
        m.add_component("flowing_bhp" if quantity == "bhp" else quantity, variable)
        first = output_columns(field, quantity).start
        outputs += variable.values()
        positions += [k * width + first + number[well] for well in wells for k in steps]
    m.average_pressure = pyo.Var(m.steps, doc=units.pressure)
    outputs += m.average_pressure.values()
    positions += [k * width + output_columns(field, "average_pressure").start for k in m.steps]
    return outputs, np.array(positions)
