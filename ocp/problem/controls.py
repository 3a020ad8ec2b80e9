"""What may be changed: the rates, pressures and valves of wells, period by period."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence, Sized
from dataclasses import KW_ONLY, dataclass
from datetime import datetime
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from ocp.plants.single_shooting import Horizon
from ocp.problem.dates import Dated, date_of, written
from ocp.problem.settings import by_period, heading_among, is_table, varies
from simulator import Field, Input, InputError, InputWarning
from simulator.arrays import Flags, Floats
from simulator.checks import NOT_NEGATIVE, POSITIVE, number, numbers
from simulator.reservoir.schedule import Limit

RATES = ("oil", "water", "gas", "liquid", "reservoir")
_WORDS = {"min": "min", "max": "max", "initial": "initial value"}
MOST_STEPS = 1_000_000  # no schedule has more, so a longer list is refused before it is read


class Channel(NamedTuple):
    """One input of the simulator through time. Arrays are by period, and as they were first stated."""

    input: Input
    unit: str
    lower: Floats
    upper: Floats
    initial: Floats  # which the baselines use
    days: Floats  # the middle of each period
    variables: Sequence[Any] = ()
    switched: bool = False  # its variables, `initial` and `days` are then the days on which it switches
    converted: bool = False  # it is for the role that the well is converted to, which then is in its name
    alternates: bool = False  # it is the gas rate of an injector that also takes water, and named "I1_gas"

    @property
    def kind(self) -> str:
        """Which is also the name of the Pyomo variable that holds its values."""
        return "rate" if self.input.kind in RATES else self.input.kind

    @property
    def measure(self) -> str:
        """Controls of one measure are alike in size. A rate of gas is not like that of a liquid."""
        return "gas rate" if self.input.kind == "gas" else self.kind

    @property
    def well(self) -> str:
        return self.input.well

    @property
    def label(self) -> str:
        return self.well + f"_{self.input.role}" * self.converted + "_gas" * self.alternates

    @property
    def interval(self) -> int:
        """0 unless it is the valve of a single interval."""
        return self.input.interval if isinstance(self.input.interval, int) else 0

    @property
    def key(self) -> tuple:
        """The index of that variable, less the period."""
        return (self.label, self.interval) if self.kind == "valve" else (self.label,)

    @property
    def name(self) -> str:
        """Its column in a table of controls, such as "INJ1:rate"."""
        return f"{self.label}:{self.kind}{self.interval or ''}"

    def heading_in(self, table: Any, key: str) -> Any:
        """The column of a table that has its "min", "max" or "initial" values. None if there is none."""
        own = [self.name, *[f"{self.well}:valve"] * bool(self.interval), self.label]
        return heading_among(table.columns, [*(f"{name}:{key}" for name in own), *own, key, self.kind])


@dataclass(frozen=True, eq=False)
class Control(ABC):
    """`wells` is a name, a pattern or a list of them. Equal bounds fix the control.

    A bound or initial value is a number, a list by period, values by date, or a table. The default initial
    value is the deck's, moved inside the bounds. The wells' other limits in the deck stay in force.
    """

    kind: ClassVar[str]

    wells: str | Sequence[str]
    bounds: tuple[Any, Any]
    initial: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.wells, str | list | tuple) or not self.wells:
            raise InputError(
                f"{self.kind} control: give a well's name, a pattern or a list, not {self.wells!r}"
            )
        if not isinstance(self.bounds, tuple | list | np.ndarray) or len(self.bounds) != 2:
            raise InputError(f"{self}: bounds are a pair (min, max), not {self.bounds!r}")
        self._check(None)

    def __str__(self) -> str:
        return f"the {self.kind} of {self.wells if isinstance(self.wells, str) else ', '.join(self.wells)}"

    def channels(self, field: Field, horizon: Horizon) -> Iterator[Channel]:
        edges = field.schedule.edges[list(horizon.edges)]
        middles = (edges[:-1] + edges[1:]) / 2
        self._check(horizon.periods)
        dates, remarks, found = [date_of(field, day) for day in edges], dict[str, str](), []
        for well in self.chosen(field, horizon):
            roles = roles_of(field, horizon, well)
            if not roles:
                raise InputError(
                    f"{self}: the deck never opens {field.well_names[well]} in the steps that are optimized; "
                    "leave it out, or give it an opening"
                )
            for column in self.inputs(field, horizon, well):
                usual, converted = _deck_values(field, horizon, column), column.role not in (None, roles[0])
                unit = field.units.gas_rate if column.kind == "gas" else unit_of(self.kind, field)
                alternates = column.kind == "gas" and len(_injected(field, horizon, column)) > 1
                channel = Channel(
                    column, unit, usual, usual, usual, middles, converted=converted, alternates=alternates
                )
                # A period in which the well has only its other role or fluid leaves nothing to choose.
                unused = ~periods_of(field, horizon, column)
                values = self._values(channel, dates, ~unused, remarks)
                values[:, unused] = values[2, unused] if column.kind == "bhp" else 0.0
                found.append(channel._replace(lower=values[0], upper=values[1], initial=values[2]))
        if is_table(table := self.initial) and all(c.heading_in(table, "initial") is None for c in found):
            raise InputError(f"{self}: no column has its initial values; head one {found[0].name}")
        for text in remarks.values():
            warnings.warn(f"{self}: {text}", InputWarning, stacklevel=4)
        return iter(found)

    def chosen(self, field: Field, horizon: Horizon) -> list[int]:
        return [field.well_names.index(name) for name in field.wells_matching(self.wells)]

    @abstractmethod
    def inputs(self, field: Field, horizon: Horizon, well: int) -> list[Input]:
        """The simulator's inputs for one of the wells."""

    @property
    def _given(self) -> dict[str, Any]:
        return {"min": self.bounds[0], "max": self.bounds[1], "initial": self.initial}

    def _check(self, periods: int | None) -> None:
        """The numbers and lists."""
        if self.bounds[0] is None or self.bounds[1] is None:
            raise InputError(f"{self} needs both a min and a max; equal ones fix it")
        arrays = {}
        for key, values in self._given.items():
            name = f"{self}: its {_WORDS[key]}"
            if isinstance(values, Sequence) and len(values) > MOST_STEPS:
                raise InputError(f"{name} has {len(values):,} values; give one for each period")
            if values is not None and not varies(name, values):
                arrays[key] = numbers(name, values, NOT_NEGATIVE)
        periods = periods or max((array.size for array in arrays.values()), default=1)
        for key, array in arrays.items():
            if array.shape not in ((), (periods,)):
                raise InputError(
                    f"{self}: its {_WORDS[key]} has {array.size} values, for {periods} periods; "
                    "give one for each, or give them by date"
                )
            arrays[key] = np.broadcast_to(array, periods)
        for p in range(periods) if {"min", "max"} <= arrays.keys() else ():
            lower, upper, initial = (arrays.get(key, arrays["min"])[p] for key in self._given)
            if lower > upper:
                raise InputError(f"{self}: min {lower:g} is above max {upper:g}; exchange them")
            if not lower <= initial <= upper:
                raise InputError(
                    f"{self}: the initial value {initial:g} is not between min {lower:g} and max {upper:g}; "
                    "widen them, or leave it out to start from the deck's"
                )

    def _values(
        self, channel: Channel, dates: list[datetime], used: Flags, remarks: dict[str, str]
    ) -> Floats:
        """(min, max and initial; periods). The channel comes with the deck's values."""
        rows = []
        for key, given in self._given.items():
            name, own = f"{self}: its {_WORDS[key]}", given
            if is_table(given):
                if (heading := channel.heading_in(given, key)) is None and key != "initial":
                    raise InputError(
                        f"{name} has no column for {channel.label}; head one {channel.name}:{key}"
                    )
                own = None if heading is None else given[heading]
            values, inside = by_period(
                name, channel.initial if own is None else own, dates, key, channel.initial
            )
            rows.append(values)
            dated = None if key == "initial" else Dated.of(name, own)  # a longer plan is still a good start
            if late := dated and dated.too_late(f"its {_WORDS[key]}", dates[-1]):
                remarks[f"late {key}"] = late
            if inside:
                remarks[key] = (
                    f"its {_WORDS[key]} changes on {inside}, inside a period, which then takes the "
                    f"{'mean' if key == 'initial' else 'tightest'}; to follow it, add its dates to periods"
                )
        lower, upper, initial = rows
        for p in np.flatnonzero(lower > upper)[:1]:
            raise InputError(f"{self}: from {written(dates[p])}, min {lower[p]:g} is above max {upper[p]:g}")
        start = np.clip(initial, lower, upper)
        moved = used & ~np.isclose(start, initial, rtol=1e-9, atol=0) & (initial != channel.initial)
        for p in np.flatnonzero(moved)[:1] if varies("initial", self.initial) else ():
            remarks.setdefault(
                "outside",
                f"initial values outside the bounds are moved inside, such as {initial[p]:g} of "
                f"{channel.name} on {written(dates[p])}; widen the bounds to keep them",
            )
        return np.array([lower, upper, start])


@dataclass(frozen=True, eq=False)
class Target(Control):
    """A rate or a pressure, which means one thing to a producer and another to an injector."""

    _: KW_ONLY
    role: Literal["producer", "injector"] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.role not in (None, *Input.ROLES):
            raise InputError(f"{self}: its role may be 'producer' or 'injector', not {self.role!r}")

    def chosen(self, field: Field, horizon: Horizon) -> list[int]:
        wells = super().chosen(field, horizon)
        if self.role is None:
            return wells
        fit = [well for well in wells if self.role in roles_of(field, horizon, well)]
        for pattern in [self.wells] if isinstance(self.wells, str) else self.wells:
            if not {field.well_names[well] for well in fit}.intersection(field.wells_matching(pattern)):
                raise InputError(
                    f"{self}: {pattern} is no {self.role} in the steps that are optimized; "
                    "leave it out, or give it a conversion"
                )
        return fit

    def role_of(self, field: Field, horizon: Horizon, well: int) -> Any:
        """For the simulator's input: None unless the well is converted."""
        roles = roles_of(field, horizon, well)
        return self.role or roles[0] if len(roles) > 1 else None


@dataclass(frozen=True, eq=False)
class Rate(Target):
    """A control of wells' rate targets, which become the variables `m.rate[well, period]`.

    The wells' other limits in the deck stay in force. A target that a well cannot reach has no gradient, so
    start from one that it can.

    Args:
        wells: A name, a pattern such as `"P*"`, or a list of them. Each well gets its own variables.
        bounds: (min, max), in the field's unit of rate, which for gas is m3/day or Mscf/day, and positive for
            injectors too. Each is a number; a list by period; values by date, as in
            `{"2030-01-01": 300, "2032-01-01": 150}`; or a DataFrame by date with columns such as
            "INJ1:rate:max". Equal bounds fix the control.
        initial: The start, within the bounds, in the same forms. A DataFrame has columns such as "INJ1:rate",
            as `result.controls` does. None is the deck's value, moved inside the bounds.
        of: What the rate measures: "oil", "water", "gas", "liquid" or "reservoir" volume. None is the rate
            that the deck controls the well by, or else what an injector injects, and liquid for a producer.
            An injector that changes between water and gas can have a control of each, which holds while it
            injects that. The one of gas is then named as in "I1_gas".
        per_interval: Whether each completion interval becomes a well with its own rate, named as in "P1_2".
            This needs the built-in simulator.
        role: "producer" or "injector": control only the wells that have this role, and only while they have
            it. None is the role that each has first. A well's later role is named as in "P1_injector".
            A rate of "reservoir" without a role holds in both.
        bhp_limit: The lowest bottom-hole pressure of a producer, or the highest of an injector, in the steps
            that are optimized. It replaces the deck's. None keeps that.
    """

    kind = "rate"

    of: str | None = None
    per_interval: bool = False
    _: KW_ONLY
    bhp_limit: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.of not in (None, *RATES):
            raise InputError(f"{self}: it may be of {', '.join(RATES)}, not {self.of!r}")
        if self.bhp_limit is not None:
            number(f"{self}: its bhp_limit", self.bhp_limit, POSITIVE)

    def pressure_limits(self, field: Field, horizon: Horizon) -> list[tuple[Input, float]]:
        if self.bhp_limit is None:
            return []
        wells = self.chosen(field, horizon)
        columns = [Input("bhp", field.wells[w].name, role=self.role_of(field, horizon, w)) for w in wells]
        roles = {self.role or role for w in wells for role in roles_of(field, horizon, w)[:1]}
        if len(roles) > 1:
            raise InputError(f"{self}: one bhp_limit cannot serve producers and injectors; make two controls")
        return [(column, self.bhp_limit) for column in columns]

    def inputs(self, field: Field, horizon: Horizon, well: int) -> list[Input]:
        name, schedule = field.wells[well].name, field.schedule
        role = None if self.of == "reservoir" and self.role is None else self.role_of(field, horizon, well)
        steps = np.array(horizon.steps)[_in_force(field, horizon, Input("bhp", name, role=role))]
        fluids = _injected(field, horizon, Input("bhp", name, role=role)) or ["water"]
        injects = schedule.injects[steps, well]
        if not len(steps):  # its opening or conversion never comes
            injects = np.array([(role or roles_of(field, horizon, well)[0]) == "injector"])
        targets = [
            Limit(target).name.lower() for target in schedule.target[steps, well] if target != Limit.BHP
        ]
        kind: Any = self.of or (targets[0] if targets else fluids[0] if injects.all() else "liquid")
        if kind == "gas" and not field.gas:
            raise InputError(f"{self}: the field has no gas, so {name} has no gas rate; choose another `of`")
        if self.of is None and kind in fluids and len(fluids) > 1:
            (other,) = set(fluids) - {kind}
            warnings.warn(
                f"{self}: {name} changes between water and gas, and this holds only while it injects {kind}; "
                f"say so with of={kind!r}, and add a control with of={other!r} for the rest",
                InputWarning,
                stacklevel=2,
            )
        elif self.of is None and (others := sorted(set(targets) - {kind})):
            warnings.warn(
                f"{self}: it is the {kind} rate of {name}, but the deck later goes over to its "
                f"{others[0]} rate, which stays a limit and may leave the control idle; "
                f"choose with of={kind!r} or {others[0]!r}",
                InputWarning,
                stacklevel=2,
            )
        if injects.all() and kind not in (*fluids, "reservoir"):
            raise InputError(
                f"{self}: {name} is an injector, so its rate is of {', '.join(fluids)} or reservoir volume; "
                "leave out `of`, or give injectors a control of their own"
            )
        return [Input(kind, name, role=role)]


@dataclass(frozen=True, eq=False)
class Bhp(Target):
    """A control of wells' bottom-hole pressure targets, which become the variables `m.bhp[well, period]`.

    The wells' rate limits in the deck stay in force. A target that a well cannot reach has no gradient, so
    start from one that it can.

    Args:
        wells: A name, a pattern such as `"P*"`, or a list of them. Each well gets its own variables.
        bounds: (min, max), in the field's unit of pressure. Each is a number, a list by period, or by date as
            for `Rate`. Equal bounds fix the control.
        initial: The start, within the bounds, in the same forms. None is the deck's value, moved inside them.
        role: "producer" or "injector": control only the wells that have this role, and only while they have
            it. None is the role that each has first. A well's later role is named as in "P1_injector".
    """

    kind = "bhp"

    def inputs(self, field: Field, horizon: Horizon, well: int) -> list[Input]:
        return [Input("bhp", field.wells[well].name, role=self.role_of(field, horizon, well))]


@dataclass(frozen=True, eq=False)
class Valve(Control):
    """A control of inflow valves, which become the variables `m.valve[well, interval, period]`.

    A valve multiplies the connection factors of a completion interval: 0 is closed, and 1 is as in the deck.

    Args:
        wells: A name, a pattern such as `"P*"`, or a list of them. Each well gets its own variables.
        bounds: (min, max) of the multiplier. Each is a number, a list by period, or by date as for `Rate`.
            Equal bounds fix the control.
        initial: The start, within the bounds, in the same forms. None is 1, moved inside them.
        intervals: The intervals that are behind a valve, counted from 1. None is all.
        per_interval: True gives each of them its own valve. False gives them one together, with interval 0
            if they are several.
    """

    kind = "valve"

    bounds: tuple[Any, Any] = (0.0, 1.0)
    intervals: Sequence[int] | None = None
    per_interval: bool = True

    def inputs(self, field: Field, horizon: Horizon, well: int) -> list[Input]:
        name = field.wells[well].name
        if not self.per_interval and self.intervals is None:
            return [Input("valve", name)]
        present = sorted({connection.interval for connection in field.wells[well].connections})
        if isinstance(self.intervals, Sized) and len(self.intervals) > len(present):
            raise InputError(
                f"{self}: {name} has the intervals {present}, and {len(self.intervals):,} are given"
            )
        wanted = present if self.intervals is None else np.ravel(self.intervals).tolist()
        if not wanted or not set(wanted) <= set(present):
            raise InputError(f"{self}: {name} has the intervals {present}, not {wanted}")
        if not self.per_interval and len(wanted) > 1:
            return [Input("valve", name, tuple(sorted(map(int, wanted))))]
        return [Input("valve", name, int(interval)) for interval in wanted]


def channels_of(controls: Sequence[Control], field: Field, horizon: Horizon) -> list[Channel]:
    found: dict[str, Channel] = {}
    by_default = []
    for control in controls:
        for channel in control.channels(field, horizon):
            if found.setdefault(channel.name, channel) is not channel:
                raise InputError(f"{channel.name} is given as a control twice; name each well in one only")
            if (
                channel.input.role
                and getattr(control, "role", None) is None
                and channel.well not in horizon.roles
            ):
                by_default.append(channel)
    for channel in by_default:
        if not any(other.converted and other.well == channel.well for other in found.values()):
            (later,) = set(Input.ROLES) - {channel.input.role}
            warnings.warn(
                f"the deck converts {channel.well}, and {channel.name} applies only while it is the "
                f"{channel.input.role}; to control it afterwards, add a control with role={later!r}",
                InputWarning,
                stacklevel=3,
            )
    return list(found.values())


def roles_of(field: Field, horizon: Horizon, well: int) -> list[str]:
    """Those in which the well is open, in their order."""
    if (own := horizon.roles.get(field.wells[well].parent or field.wells[well].name)) is not None:
        return list(own)
    injects = field.schedule.injects[horizon.steps, well][flowing(field, horizon)[:, well]]
    return [Input.ROLES[each] for each in dict.fromkeys(injects.tolist())]


def periods_of(field: Field, horizon: Horizon, column: Input) -> Flags:
    """Those in which the well has the input's role at some step."""
    return np.isin(np.arange(horizon.periods), horizon.period_of_step[column.applies(field)[horizon.steps]])


def _in_force(field: Field, horizon: Horizon, column: Input) -> Flags:
    """The steps of the horizon in which the well is open, and has the input's role."""
    return flowing(field, horizon)[:, column.well_index(field)] & column.applies(field)[horizon.steps]


def _injected(field: Field, horizon: Horizon, column: Input) -> list[str]:
    """What the well injects while it has the input's role, in their order: "water", "gas", both or none."""
    schedule, well = field.schedule, column.well_index(field)
    steps = np.array(horizon.steps)[_in_force(field, horizon, Input("bhp", column.well, role=column.role))]
    of_gas = schedule.injects_gas[steps, well][schedule.injects[steps, well]] & bool(field.gas)
    return ["gas" if each else "water" for each in dict.fromkeys(of_gas.tolist())]


def unit_of(kind: str, field: Field) -> str:
    return {"rate": field.units.rate, "bhp": field.units.pressure, "valve": ""}[kind]


def flowing(field: Field, horizon: Horizon) -> np.ndarray:
    """(steps of the horizon, wells): where the schedule has the well open."""
    return field.schedule.is_open[horizon.steps.start : horizon.steps.stop]


def _deck_values(field: Field, horizon: Horizon, column: Input) -> Floats:
    """By period, the deck's mean value over the time that the well is open."""
    if column.kind == "valve":
        return np.ones(horizon.periods)
    well, steps = column.well_index(field), np.array(horizon.steps)
    is_open = _in_force(field, horizon, column)
    values, days = field.schedule.limits[steps, well, column.limit], field.schedule.days[steps]
    if not is_open.any():
        return np.full(horizon.periods, np.nan_to_num(values[-1], posinf=0.0))
    means = []
    for period in range(horizon.periods):
        own = is_open & (horizon.period_of_step == period)
        own = own if own.any() else is_open
        constant = (values[own] == values[own][0]).all()  # then keep its last digit
        means.append(values[own][0] if constant else np.average(values[own], weights=days[own]))
    return np.array(means)
