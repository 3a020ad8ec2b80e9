"""Cash flow and net present value: one ledger, for Pyomo's variables and for simulated numbers alike."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import UnaryFunctionExpression

from ocp.problem.dates import Dated, date_of
from ocp.problem.greybox import GreyBox, greybox
from ocp.problem.limits import refuse_totals_past_the_end
from ocp.problem.prices import VARYING, YEAR, Prices
from simulator import Field, InputError, InputWarning, output_columns
from simulator.arrays import Floats, Ints
from simulator.interface import ResponseLayout

VOLUMES = ("oil_volume", "water_volume", "injection_volume")
GAS_VOLUMES = ("gas_volume", "gas_injection_volume")
Volumes = Mapping[str, Mapping[str, Any]]  # by response, such as "oil_volume", and well
# A well that flows this share of the oil that would pay for it is half open. Solvers need a smooth step.
TRICKLE = 0.02


def cash_flow(m: Any, prices: Prices, step: int) -> Any:
    """The discounted cash flow of one report step: its revenue from oil and gas, less royalty, costs and tax.

    Args:
        m: A model from `model`.
        prices: The prices, the costs and the discount rate. An economic life is not applied here.
        step: One of `m.steps`.

    Returns:
        A Pyomo expression, discounted to the start of the optimization.
    """
    box = greybox(m)
    if step not in box.horizon.steps:
        raise InputError(
            f"the steps that are optimized are {m.steps.first()} to {m.steps.last()}, not {step}"
        )
    volumes = {
        name: {
            well: m.component(name)[well, step]
            for well in (m.injectors if "injection" in name else m.producers)
        }
        for name in _volumes_of(box.field)
    }
    return _entries(box, checked_prices(prices), step, volumes)["discounted"]


def npv(m: Any, prices: Prices) -> Any:
    """The net present value: the sum of `cash_flow` over the steps that are optimized.

    With an economic life the sum ends where it is greatest. The prices that were last given here are the
    model's own: by them a result stops its field, and `Evaluation.cash_flow` counts.

    Args:
        m: A model from `model`.
        prices: The prices, the costs and the discount rate.

    Returns:
        A Pyomo expression, for an objective or a constraint. The history does not count.
    """
    box = greybox(m)
    flows = [cash_flow(m, prices, step) for step in box.horizon.steps]
    refuse_totals_past_the_end(m, prices)
    for text in (*_remarks_on_gas(box, prices), *_remarks_on_dates(box, prices)):
        warnings.warn(text, InputWarning, stacklevel=2)
    box.prices = prices
    return pyo.quicksum(flows) + _loss_avoided(flows) if prices.economic_life else pyo.quicksum(flows)


def ledger(box: GreyBox, prices: Prices, outputs: Floats) -> tuple[dict[str, Floats], Ints]:
    """Each entry as (realizations, optimized steps), and for how many of those steps each field runs."""
    prices, field, steps = checked_prices(prices).at_present(), box.field, box.horizon.steps
    width, wells = len(ResponseLayout.of(field).well), field.well_names
    responses = outputs[:, : steps.stop * width].reshape(len(outputs), -1, width)
    streams = {name: responses[:, :, output_columns(field, name)] for name in _volumes_of(field)}
    rows = [
        _entries(
            box,
            prices,
            k,
            {name: dict(zip(wells, own[:, k].T, strict=True)) for name, own in streams.items()},
        )
        for k in steps
    ]
    table = {name: np.array([row[name] + np.zeros(len(outputs)) for row in rows]).T for name in rows[0]}
    life = np.full(len(outputs), len(steps))
    if prices.economic_life:  # of equally good dates, the last
        life -= np.pad(table["discounted"].cumsum(axis=1), ((0, 0), (1, 0)))[:, ::-1].argmax(axis=1)
    running = np.arange(len(steps)) < life[:, None]
    return {name: np.where(running, values, 0.0) for name, values in table.items()}, life


def checked_prices(prices: Any) -> Prices:
    if not isinstance(prices, Prices):
        raise InputError(f"expected ocp.Prices(oil_price=..., ...), not {prices!r}")
    return prices


def _volumes_of(field: Field) -> list[str]:
    return [*VOLUMES, *GAS_VOLUMES] if field.gas else [*VOLUMES]


def _remarks_on_dates(box: GreyBox, prices: Prices) -> Iterator[str]:
    end = date_of(box.field, box.days[box.horizon.steps.stop])
    for name in VARYING:
        if isinstance(given := getattr(prices, name), Dated) and (text := given.too_late(name, end)):
            yield text


def _remarks_on_gas(box: GreyBox, prices: Prices) -> Iterator[str]:
    field, schedule = box.field, box.field.schedule
    price, cost = prices.span("gas_price"), prices.span("gas_injection_cost")
    if not field.gas:
        if price[1] or cost[1]:
            yield "the field has no gas, so gas_price and gas_injection_cost have no effect"
        return
    injects = (schedule.is_open & schedule.injects & schedule.injects_gas)[box.horizon.steps].any()
    if prices.gas_price is None:
        yield (
            "the field produces gas, which counts for nothing in the NPV; "
            f"give a gas_price for one {field.units.gas_volume}, which may be 0"
        )
    if injects and prices.gas_injection_cost is None:
        yield (
            "the field injects gas, which costs nothing in the NPV; "
            f"give a gas_injection_cost for one {field.units.gas_volume}, which may be 0"
        )
    elif injects and (cost[0] < price[0] or cost[1] < price[1]):
        yield (
            "gas sells for more than it costs to inject, so merely cycling it earns money; "
            "all gas produced is sold, so gas_injection_cost should include the gas_price"
        )


def _entries(box: GreyBox, prices: Prices, step: int, volumes: Volumes) -> dict[str, Any]:
    """One report step's money, from what the wells produce and inject. Costs are positive."""
    now, days = prices.at(box.field, step), box.days
    total = {name: sum(own.values()) for name, own in volumes.items()}
    years = float(days[step + 1] - days[step]) / YEAR
    sales, of_gas = {"revenue": now["oil_price"] * total["oil_volume"]}, {}
    if box.field.gas:
        sales["gas_revenue"] = now["gas_price"] * total["gas_volume"]
        of_gas["gas_injection_cost"] = now["gas_injection_cost"] * total["gas_injection_volume"]
    revenue = sum(sales.values())
    costs = {
        "royalty": 0.0 if _is_zero(now["royalty"]) else now["royalty"] * revenue,
        "water_production_cost": now["water_production_cost"] * total["water_volume"],
        "water_injection_cost": now["water_injection_cost"] * total["injection_volume"],
        **of_gas,
        "fixed_cost": now["fixed_cost"] * years,
        "well_cost": _well_costs(box, prices, now["well_cost"] * years, volumes),
        "capital_cost": box.preparation.capital(step),
    }
    profit = revenue - sum(cost for cost in costs.values() if not _is_zero(cost))
    net = (1 - now["tax"]) * profit
    factor = prices.discount(*(days[step : step + 2] - days[box.horizon.steps.start]).tolist())
    return {**sales, **costs, "tax": now["tax"] * profit, "net": net, "discounted": factor * net}


def _well_costs(box: GreyBox, prices: Prices, cost: Any, volumes: Volumes) -> Any:
    """A well that was split into intervals pays once."""
    if _is_zero(cost):
        return 0.0
    flows: dict[str, list[Any]] = {}
    owner = {well.name: well.parent or well.name for well in box.field.wells}
    for name, by_well in volumes.items():
        weight = box.field.liquid_per_gas if name in GAS_VOLUMES else 1
        for well, volume in by_well.items():
            flows.setdefault(owner[well], []).append(weight * volume)
    trickle = TRICKLE * cost / (prices.span("oil_price")[1] or 1.0) + 1e-9
    return cost * sum(1 - 1 / (1 + (sum(own) / trickle) ** 2) for own in flows.values() if own)


def _is_zero(amount: Any) -> bool:
    return isinstance(amount, int | float) and amount == 0


def _loss_avoided(flows: Sequence[Any]) -> Any:
    """The most that leaving off the last of these would save. By halves, to keep the expression shallow."""
    if len(flows) == 1:
        return _ramp(-flows[0])
    early, late = flows[: len(flows) // 2], flows[len(flows) // 2 :]
    within_late = _loss_avoided(late)
    return within_late + _ramp(_loss_avoided(early) - pyo.quicksum(late) - within_late)


def _ramp(argument: Any) -> Any:
    """Its kink is convex, so no maximum lies on it."""
    return UnaryFunctionExpression((argument,), "positive_part", _positive_part)


def _positive_part(value: float) -> float:
    return max(value, 0.0)
