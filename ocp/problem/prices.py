"""Prices, costs and the discount rate."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

from ocp.problem.controls import MOST_STEPS
from ocp.problem.dates import Dated, date_of
from simulator import Field, InputError
from simulator.checks import NOT_NEGATIVE, number
from simulator.errors import unknown

YEAR = 365.25
BY_VOLUME = ("oil_price", "water_production_cost", "water_injection_cost")
OF_GAS = ("gas_price", "gas_injection_cost")  # None is zero, but may be an oversight
BY_YEAR = ("fixed_cost", "well_cost")
SHARES = ("royalty", "tax")
VARYING = (*BY_VOLUME, *OF_GAS, *BY_YEAR, *SHARES)
_NODES, _WEIGHTS = (each.tolist() for each in np.polynomial.legendre.leggauss(4))


@dataclass(frozen=True)
class Prices:
    """The prices, the costs and the discount rate of a cash flow.

    Volumes are at the surface, in the field's own unit. Each amount is a number that is not negative, or a
    mutable Pyomo parameter. All but the discount rate may change with time:

    - By date, as `{"2030-01-01": 300, "2032-01-01": 150}` or a pandas Series. Each value holds from its date,
      and the first date may not lie after the start. A report step with a date inside it takes the mean over
      its days.
    - By report step, as a list or an indexed parameter, counted from 0 at the field's start.

    Args:
        oil_price: For a unit volume of oil produced.
        water_production_cost: For a unit volume of water produced.
        water_injection_cost: For a unit volume of water injected.
        discount_rate: A fraction a year, such as 0.1. A year has 365.25 days.
        discounting: "end" discounts the cash flow of a report step from its end, and "within" as if it were
            earned evenly through the step. None is "end", with a warning after a solve if the two differ by
            over 1 %.
        gas_price: For a unit of gas produced: an m3, or an Mscf in FIELD units. None is zero, with a warning
            if the field has gas.
        gas_injection_cost: For a unit of gas injected, its purchase included, since all gas produced is sold.
            None is zero, with a warning if gas is injected.
        fixed_cost: For a year of running the field.
        well_cost: For a year of running one well. It is paid for each report step in which the well flows.
        royalty: The fraction of the revenue, of oil and gas, that is paid away.
        tax: The fraction that is paid of what is left after the royalty and all costs. A loss is credited.
        currency: Its name or sign, for reports. Nothing is converted.
        economic_life: Whether the field stops for good when it no longer pays: at the report date on which
            its cumulative discounted cash flow is greatest. Each realization stops on its own date.
    """

    oil_price: Any
    water_production_cost: Any = 0.0
    water_injection_cost: Any = 0.0
    discount_rate: Any = 0.0
    discounting: Literal["end", "within"] | None = None
    _: KW_ONLY
    gas_price: Any = None
    gas_injection_cost: Any = None
    fixed_cost: Any = 0.0
    well_cost: Any = 0.0
    royalty: Any = 0.0
    tax: Any = 0.0
    currency: str = "$"
    economic_life: bool = False

    def __post_init__(self) -> None:
        if self.discounting not in (None, "end", "within"):
            raise unknown("discounting", str(self.discounting), ["end", "within"])
        if not (isinstance(self.currency, str) and 0 < len(self.currency.strip()) <= 12):
            raise InputError(f'currency is a short name such as "EUR", not {repr(self.currency)[:40]}')
        if not isinstance(self.economic_life, bool | np.bool_):
            raise InputError(f"economic_life is True or False, not {self.economic_life!r}")
        for name in (*self._stated, "discount_rate"):
            given = getattr(self, name)
            if (dated := Dated.of(name, given)) is not None:
                object.__setattr__(self, name, given := dated)
            if _listed(given) > MOST_STEPS:
                raise InputError(f"{name} has {_listed(given):,} values; give one for each report step")
            for value in _each(given):
                if hasattr(value, "is_potentially_variable"):
                    continue
                if number(name, value, NOT_NEGATIVE) >= 1 and name in SHARES:
                    raise InputError(f"{name} is a fraction below 1; write {value:g} % as {value / 100:g}")
        if _by_step(self.discount_rate) or isinstance(self.discount_rate, Dated):
            raise InputError("discount_rate must be one number")

    @property
    def _stated(self) -> list[str]:
        return [name for name in VARYING if name not in OF_GAS or getattr(self, name) is not None]

    def discount(self, begin: Any, end: Any) -> Any:
        """The factor on what is earned between these days."""
        if self.discounting != "within":
            return (1 + self.discount_rate) ** -(end / YEAR)
        # The mean factor. Its closed form is 0 / 0 at a rate of zero, which a parameter may come to have.
        times = (begin + (end - begin) * (1 + node) / 2 for node in _NODES)
        return sum(
            w / 2 * (1 + self.discount_rate) ** -(t / YEAR) for w, t in zip(_WEIGHTS, times, strict=True)
        )

    def at(self, field: Field, step: int) -> dict[str, Any]:
        """All that may vary, by name, in one of the field's report steps."""
        found, steps = dict.fromkeys(OF_GAS, 0.0), field.schedule.steps
        for name in self._stated:
            given = found[name] = getattr(self, name)
            if isinstance(given, Dated):
                span = (date_of(field, day) for day in field.schedule.edges[step : step + 2])
                found[name] = sum(value * share for value, share in given.throughout(name, *span))
            elif _listed(given) > steps:
                raise InputError(f"{name} has {_listed(given)} values, and the field {steps} report steps")
            elif _by_step(given):
                try:
                    found[name] = given[step]
                except (IndexError, KeyError):
                    raise InputError(
                        f"the prices are given by report step, but not for step {step}"
                    ) from None
        return found

    def span(self, name: str) -> tuple[float, float]:
        """The lowest and the highest value that one of the amounts has."""
        values = [pyo.value(value) for value in _each(getattr(self, name)) if value is not None] or [0.0]
        return float(min(values)), float(max(values))

    def at_present(self) -> "Prices":
        """With the present values of parameters in their place."""
        changes: dict[str, Any] = {}
        for name in (*self._stated, "discount_rate"):
            given = getattr(self, name)
            values = [pyo.value(value, exception=False) for value in _each(given)]
            if isinstance(given, Dated):
                changes[name] = replace(given, values=tuple(values))
            elif hasattr(given, "keys") and _by_step(given):
                changes[name] = dict(zip(given.keys(), values, strict=True))
            else:
                changes[name] = values if _by_step(given) else values[0]
        return replace(self, **changes)


def _by_step(price: Any) -> bool:
    if hasattr(price, "is_indexed"):
        return price.is_indexed()
    return hasattr(price, "__len__") and not isinstance(price, str) and getattr(price, "ndim", 1) > 0


def _listed(price: Any) -> int:
    """The length of a list. Parameters and dictionaries name their steps, and so may have others too."""
    named = isinstance(price, Mapping) or hasattr(price, "is_indexed")
    return len(price) if _by_step(price) and not named else 0


def _each(price: Any) -> list[Any]:
    if isinstance(price, Dated):
        return list(price.values)
    if not _by_step(price):
        return [price]
    return list(price.values() if callable(getattr(price, "values", None)) else price)
