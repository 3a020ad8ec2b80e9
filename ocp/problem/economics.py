"""Prices, cash flow and net present value."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

from ocp.problem.controls import MOST_STEPS
from ocp.problem.greybox import greybox
from simulator import InputError
from simulator.checks import NOT_NEGATIVE, number
from simulator.errors import unknown

YEAR = 365.25
_NODES, _WEIGHTS = (each.tolist() for each in np.polynomial.legendre.leggauss(4))


@dataclass(frozen=True)
class Prices:
    """The prices and the discount rate of a cash flow.

    Volumes are at the surface, in the field's own unit. Each argument is a number that is not negative, or a
    mutable Pyomo parameter. The price and the costs may also be lists or parameters by report step, counted
    from 0 at the field's start.

    Args:
        oil_price: Dollars for a unit volume of oil produced.
        water_production_cost: Dollars for a unit volume of water produced.
        water_injection_cost: Dollars for a unit volume of water injected.
        discount_rate: A fraction a year, such as 0.1. A year has 365.25 days.
        discounting: "end" discounts the cash flow of a report step from its end, and "within" as if it were
            earned evenly through the step. None is "end", with a warning after a solve if the two differ by
            over 1 %.
    """

    oil_price: Any
    water_production_cost: Any = 0.0
    water_injection_cost: Any = 0.0
    discount_rate: Any = 0.0
    discounting: Literal["end", "within"] | None = None

    def __post_init__(self) -> None:
        if self.discounting not in (None, "end", "within"):
            raise unknown("discounting", str(self.discounting), ["end", "within"])
        for field in fields(self)[:4]:
            given = getattr(self, field.name)
            if _listed(given) > MOST_STEPS:
                raise InputError(f"{field.name} has {_listed(given):,} values; give one for each report step")
            for value in (
                given.values() if hasattr(given, "values") and callable(given.values) else _each(given)
            ):
                if not hasattr(value, "is_potentially_variable"):
                    number(field.name, value, NOT_NEGATIVE)
        if _by_step(self.discount_rate):
            raise InputError("discount_rate must be one number")

    def discount(self, begin: Any, end: Any) -> Any:
        """The factor on what is earned between these days."""
        if self.discounting != "within":
            return (1 + self.discount_rate) ** -(end / YEAR)
        # The mean factor. Its closed form is 0 / 0 at a rate of zero, which a parameter may come to have.
        times = (begin + (end - begin) * (1 + node) / 2 for node in _NODES)
        return sum(
            w / 2 * (1 + self.discount_rate) ** -(t / YEAR) for w, t in zip(_WEIGHTS, times, strict=True)
        )

    def at(self, step: int) -> tuple[Any, Any, Any]:
        """The oil price and the two costs in one report step."""
        prices = self.oil_price, self.water_production_cost, self.water_injection_cost
        try:
            oil, produced, injected = (price[step] if _by_step(price) else price for price in prices)
        except (IndexError, KeyError):
            raise InputError(f"the prices are given by report step, but not for step {step}") from None
        return oil, produced, injected


def _by_step(price: Any) -> bool:
    if hasattr(price, "is_indexed"):
        return price.is_indexed()
    return hasattr(price, "__len__") and not isinstance(price, str) and getattr(price, "ndim", 1) > 0


def _listed(price: Any) -> int:
    """The length of a list. Parameters and dictionaries name their steps, and so may have others too."""
    named = isinstance(price, Mapping) or hasattr(price, "is_indexed")
    return len(price) if _by_step(price) and not named else 0


def _each(price: Any) -> list[Any]:
    return list(price) if _by_step(price) else [price]


def cash_flow(m: Any, prices: Prices, step: int) -> Any:
    """The discounted cash flow of one report step: its oil revenue, less the costs of water.

    Args:
        m: A model from `model`.
        prices: The prices and the discount rate.
        step: One of `m.steps`.

    Returns:
        A Pyomo expression in dollars, discounted to the start of the optimization.
    """
    if not isinstance(prices, Prices):
        raise InputError(f"expected ocp.Prices(oil_price=..., ...), not {prices!r}")
    oil_price, production_cost, injection_cost = prices.at(step)
    days = greybox(m).days
    for field in fields(prices):
        if (count := _listed(getattr(prices, field.name))) >= len(days):
            raise InputError(f"{field.name} has {count} values, and the field {len(days) - 1} report steps")
    return prices.discount(*(days[step : step + 2] - days[m.steps.first()]).tolist()) * (
        oil_price * pyo.quicksum(m.oil_volume[w, step] for w in m.producers)
        - production_cost * pyo.quicksum(m.water_volume[w, step] for w in m.producers)
        - injection_cost * pyo.quicksum(m.injection_volume[w, step] for w in m.injectors)
    )


def npv(m: Any, prices: Prices) -> Any:
    """The net present value: the sum of `cash_flow` over the steps that are optimized.

    Args:
        m: A model from `model`.
        prices: The prices and the discount rate.

    Returns:
        A Pyomo expression in dollars, for an objective or a constraint. The history does not count.
    """
    box = greybox(m)
    value = pyo.quicksum(cash_flow(m, prices, step) for step in box.horizon.steps)
    box.prices = prices
    return value
