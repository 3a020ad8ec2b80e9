"""What every well is told to do in every report step."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from simulator.arrays import Flags, Floats, Ints


class Limit(IntEnum):
    """A well flows as hard as all its limits allow. An injector's surface rate is its WATER or GAS limit."""

    BHP = 0
    OIL = 1
    WATER = 2
    LIQUID = 3
    RESERVOIR = 4
    GAS = 5


class WellStatus(IntEnum):
    SHUT = 0  # isolated from the reservoir
    STOP = 1  # closed at the surface, open to crossflow
    OPEN = 2


class Workover(IntEnum):
    """What is closed when a well passes an economic water cut or ratio."""

    NONE = 0
    INTERVAL = 1  # the wettest
    BELOW = 2  # the wettest interval and all below it
    WELL = 3


# The arrays of a schedule that hold economic limits, and the value that is no limit.
ECONOMIC_LIMITS = {
    "min_oil_rate": 0.0,
    "min_gas_rate": 0.0,
    "max_water_cut": 1.0,
    "max_gas_oil_ratio": np.inf,
    "max_water_gas_ratio": np.inf,
}


@dataclass(frozen=True, eq=False)
class Schedule:
    """Arrays are (steps, wells) unless marked. Connections are numbered well after well."""

    days: Floats  # (steps,): the length of each report step
    max_step: Floats  # (steps,): the deck's longest time step, or infinity
    injects: Flags
    injects_gas: Flags  # rather than water, where it injects
    status: Ints  # a WellStatus; SHUT before a well exists
    target: Ints  # the Limit that the deck names as the control mode
    limits: Floats  # (steps, wells, Limit): rates are infinite where there is none; BHP is always finite
    observed: Floats  # (steps, wells, 2): oil and water rates of a history, else NaN (see below)
    observed_gas: Floats  # the gas rate that goes with those, where they are finite
    efficiency: Floats
    multiplier: Floats  # (steps, connections): on the connection factor; 0 is shut
    min_oil_rate: Floats  # economic limit; 0 is none
    max_water_cut: Floats  # economic limit; 1 is none
    min_gas_rate: Floats  # economic limit; 0 is none
    max_gas_oil_ratio: Floats  # economic limit; infinity is none
    max_water_gas_ratio: Floats  # the same
    workover: Ints  # a Workover
    retest_days: Floats  # between tries to reopen what an economic limit closed; infinity is never
    retests: Floats  # the most such tries, counted anew when this or `retest_days` changes
    reopens: Flags  # a keyword at the start of this step undoes the well's economic closures
    dissolving: Floats  # (steps,): the most by which Rs may rise in a day (DRSDT), or infinity
    dissolving_free: Flags  # (steps,): that limit holds only in cells with free gas
    face_change: Ints  # (steps,): the row of the field's `face_changes` that holds
    history_steps: int = 0  # leading steps that are history
    continues_history: bool = False  # the steps after those were added to a deck that has no forecast
    steps_chosen: bool = False  # `max_step` is what a run takes, and not just what the deck allows
    order: int = 1  # of the integrator that they were chosen for

    # A producer whose target is RESERVOIR and whose `observed` rates are finite is limited to the
    # reservoir volume of those rates.

    @classmethod
    def blank(cls, days: Floats, wells: int, connections: int) -> "Schedule":
        """A schedule to fill in: all wells shut, all connections open, no limit but a BHP of zero."""
        shape = (len(days), wells)
        limits = np.full((*shape, len(Limit)), np.inf)
        limits[..., Limit.BHP] = 0.0
        return cls(
            days=np.asarray(days, float),
            max_step=np.full(len(days), np.inf),
            injects=np.zeros(shape, bool),
            injects_gas=np.zeros(shape, bool),
            status=np.full(shape, WellStatus.SHUT, np.int8),
            target=np.full(shape, Limit.BHP, np.int8),
            limits=limits,
            observed=np.full((*shape, 2), np.nan),
            observed_gas=np.zeros(shape),
            efficiency=np.ones(shape),
            multiplier=np.ones((len(days), connections)),
            min_oil_rate=np.zeros(shape),
            max_water_cut=np.ones(shape),
            min_gas_rate=np.zeros(shape),
            max_gas_oil_ratio=np.full(shape, np.inf),
            max_water_gas_ratio=np.full(shape, np.inf),
            workover=np.full(shape, Workover.NONE, np.int8),
            retest_days=np.full(shape, np.inf),
            retests=np.full(shape, np.inf),
            reopens=np.zeros(shape, bool),
            dissolving=np.full(len(days), np.inf),
            dissolving_free=np.zeros(len(days), bool),
            face_change=np.zeros(len(days), int),
        )

    @property
    def steps(self) -> int:
        return len(self.days)

    @property
    def edges(self) -> Floats:
        """The day on which each report step begins, and the last ends."""
        return np.concatenate([[0.0], np.cumsum(self.days)])

    @property
    def is_open(self) -> Flags:
        return self.status == WellStatus.OPEN

    @property
    def is_shut(self) -> Flags:
        return self.status == WellStatus.SHUT

    @property
    def has_economic_limit(self) -> Flags:
        return np.any([getattr(self, name) != none for name, none in ECONOMIC_LIMITS.items()], axis=0)

    def is_stepped_for(self, order: int) -> bool:
        return self.steps_chosen and self.order == order

    def __repr__(self) -> str:
        return f"<Schedule of {self.steps} report steps over {self.days.sum():,g} days>"
