"""Rates and pressures that were measured at wells: all that a controller learns of the field."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from simulator import Field, InputError, output_columns
from simulator.arrays import Flags, Floats, Ints
from simulator.checks import POSITIVE, number
from simulator.errors import unknown

# What can be measured, by its name in summary.csv. Stored states number them, so new ones go at the end.
QUANTITIES = {"WOPR": "oil_rate", "WWPR": "water_rate", "WWIR": "injection_rate", "WBHP": "bhp"}
QUANTITIES |= {"WGPR": "gas_rate", "WGIR": "gas_injection_rate"}


class Reading(NamedTuple):
    step: int  # the report step, from 0
    quantity: int  # its place in QUANTITIES
    well: int
    value: float
    error: float  # a standard deviation


@dataclass(frozen=True, eq=False)
class Measurements:
    """Rates and pressures measured at wells, each with its standard deviation, by report step.

    `waterflood.read_measurements` returns them, to pass to `ClosedLoop.update`. The `match` of
    the update's result lists them as a table.

    Attributes:
        steps: How many report steps they cover.
    """

    QUANTITIES: ClassVar = QUANTITIES

    steps: int  # the readings cover the first so many report steps, perhaps with gaps
    # The columns of the sorted readings.
    step: Ints
    quantity: Ints
    well: Ints
    value: Floats
    error: Floats

    @classmethod
    def of(cls, readings: Iterable[tuple], steps: int) -> Self:
        step, quantity, well, value, error = np.array(sorted(readings), float).reshape(-1, 5).T.copy()
        return cls(steps, step.astype(int), quantity.astype(int), well.astype(int), value, error)

    def __len__(self) -> int:
        return len(self.step)

    def __repr__(self) -> str:
        return f"<{len(self)} measurements in {self.steps} report steps>"

    @property
    def readings(self) -> list[Reading]:
        return list(map(Reading, *(getattr(self, name).tolist() for name in Reading._fields)))

    def between(self, first: int, stop: int) -> "Measurements":
        own = slice(*np.searchsorted(self.step, [first, stop]))
        return Measurements(stop, *(getattr(self, name)[own] for name in Reading._fields))

    def predicted(self, field: Field, responses: Floats) -> Floats:
        """The counterparts of the readings in responses (..., steps from the first, outputs)."""
        first = np.array([output_columns(field, name).start for name in self.measurable(field)])
        return responses[..., self.step, first[self.quantity] + self.well]

    @staticmethod
    def measurable(field: Field) -> list[str]:
        """The first so many of the quantities."""
        return [name for name in QUANTITIES.values() if field.gas or not name.startswith("gas")]

    @staticmethod
    def gauged(field: Field, step: int) -> Flags:
        """(quantities, wells): the readings that each well's role in this step gives a meaning."""
        injects, gas = field.schedule.injects[step], field.schedule.injects_gas[step]
        return np.array([~injects, ~injects, injects & ~gas, np.ones_like(gas), ~injects, injects & gas])

    def table(self, field: Field) -> pd.DataFrame:
        """A row for each reading."""
        days = np.cumsum(field.schedule.days)[self.step]
        columns = {
            "date": [field.start + timedelta(seconds=round(86400 * day)) for day in days],
            "days": days,
            "well": np.array(field.well_names)[self.well],
            "quantity": np.array(list(QUANTITIES.values()))[self.quantity],
            "value": self.value,
            "error": self.error,
        }
        return pd.DataFrame(columns)

    @staticmethod
    def error_table(field: Field, errors: Mapping[str, float]) -> Floats:
        """(quantities, wells), NaN where none is given, from keys such as "WOPR" and "WBHP:INJ*".

        A key that names wells overrides one that does not.
        """
        if not isinstance(errors, Mapping):
            raise InputError(f'errors are given as {{"WOPR": 5, "WBHP:INJ": 10}}, not as {errors!r}')
        places = {name.upper(): n for n, pair in enumerate(QUANTITIES.items()) for name in pair}
        table = np.full((len(QUANTITIES), len(field.wells)), np.nan)
        for key in sorted(errors, key=lambda key: ":" in str(key)):
            name, _, pattern = (part.strip() for part in str(key).partition(":"))
            if name.upper() not in places:
                raise unknown("measured quantity", name.upper(), list(QUANTITIES))
            if places[name.upper()] >= len(Measurements.measurable(field)):
                raise InputError(f"{name.upper()} is a rate of gas, and the field has only oil and water")
            wells = np.isin(field.well_names, field.wells_matching(pattern or "*"))
            table[places[name.upper()], wells] = number(f"the error of {key}", errors[key], POSITIVE)
        return table
