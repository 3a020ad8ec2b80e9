"""Prices, cash flow and net present value."""

from dataclasses import dataclass, fields
from typing import Any

import pyomo.environ as pyo

from ocp.problem.greybox import greybox
from simulator.checks import NOT_NEGATIVE, number
from simulator.errors import InputError

YEAR = 365.25


@dataclass(frozen=True)
class Prices:
    """Dollars per volume in the deck's unit; costs are positive. The discount rate is a fraction a year.

    Each may be a number or a mutable Pyomo parameter. A price may also be indexed by report step.
    """

    oil_price: Any
    water_production_cost: Any = 0.0
    water_injection_cost: Any = 0.0
    discount_rate: Any = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            given = getattr(self, field.name)
            for value in (
                given.values() if hasattr(given, "values") and callable(given.values) else _each(given)
            ):
                if not hasattr(value, "is_potentially_variable"):
                    number(field.name, value, NOT_NEGATIVE)
        if _by_step(self.discount_rate):
            raise InputError("discount_rate must be one number")

    def discount(self, days: Any) -> Any:
        return (1 + self.discount_rate) ** -(days / YEAR)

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
    return hasattr(price, "__len__") and not isinstance(price, str)


def _each(price: Any) -> list[Any]:
    return list(price) if _by_step(price) else [price]


def cash_flow(m: Any, prices: Prices, step: int) -> Any:
    """The dollars earned in one report step, discounted from its end to the start of the optimization."""
    if not isinstance(prices, Prices):
        raise InputError(f"expected ocp.Prices(oil_price=..., ...), not {prices!r}")
    oil_price, production_cost, injection_cost = prices.at(step)
    days = greybox(m).days
    return prices.discount(float(days[step + 1] - days[m.steps.first()])) * (
        oil_price * pyo.quicksum(m.oil_volume[w, step] for w in m.producers)
        - production_cost * pyo.quicksum(m.water_volume[w, step] for w in m.producers)
        - injection_cost * pyo.quicksum(m.injection_volume[w, step] for w in m.injectors)
    )


def npv(m: Any, prices: Prices) -> Any:
    """The net present value of the steps that are optimized, in dollars."""
    return pyo.quicksum(cash_flow(m, prices, step) for step in greybox(m).horizon.steps)
