"""The table of limits: which are reached, and what easing them would be worth."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocp import Evaluation, Result
from simulator import InputError
from waterflood.findings import TOLERATED
from waterflood.plots.controls import control_groups, variables_of
from waterflood.plots.labels import capital, maximizes, measured_label, price_step
from waterflood.plots.limits import ShownLimit, limits_of
from waterflood.report.markup import Html, folded, joined, note, table, tag
from waterflood.report.names import dates_of, given_name, row_in_words, subject
from waterflood.report.words import UNKNOWN, amount, number, percent

AT_BOUND = 1e-3  # of a control's range
MOST_LISTED = 20  # single rows, by falling price


class Side(NamedTuple):
    """The upper or the lower side of a constraint, or of the bounds of a group of controls."""

    title: str
    unit: str
    sign: int  # 1 for an upper limit, -1 for a lower one, 0 for an equality
    rows: pd.DataFrame  # index, limit, binding, violation and shadow_price
    limit: ShownLimit | None = None  # unless it is a bound


def limit_tables(point: Evaluation) -> Html:
    sides = list(_constraints(point))
    singles = _singles(point, sides)
    sides += [side for side in _bounds(point) if side.rows["binding"].any()]
    if not sides:
        return Html()
    label = measured_label(point)
    rows = [[side.title, _limit(side), _state(side), _worth(side, side.rows, label.unit)] for side in sides]
    text = (
        f"A shadow price is the change in {label.name} if a limit is eased by one unit wherever it applies, "
        "and the wells are optimized again. It holds for small changes."
    )
    if all(side.rows["shadow_price"].isna().all() for side in sides):
        text = "This run gives no shadow prices, which need a feasible optimum and its derivatives."
    elif getattr(point, "status", None) != "converged":
        text += " The search had not converged, so these are rough."
    if not maximizes(point):
        text += " The objective is minimized, so a negative price is a gain."
    if any(len(side.rows) > 1 for side in sides):
        text += " A case is one report step or period, of the field or of one well."
    head = ["Quantity", "Limit", "Reached", "Shadow price"]
    return joined([table(head, rows, words=[1, 2]), note(text), singles])


def _constraints(point: Evaluation) -> Iterator[Side]:
    for limit in limits_of(point):
        rows = limit.rows if "shadow_price" in limit.rows else limit.rows.assign(shadow_price=np.nan)
        title = capital(subject(limit)) + dates_of(limit, point)
        if limit.label.unit and (name := given_name(limit)):
            title = joined([title, " ", tag("small", name)])
        equal = rows["lower"] == rows["upper"]
        near_upper = (rows["upper"] - rows["value"]).abs() < (rows["value"] - rows["lower"]).abs()
        for sign, column, chosen in ((0, "upper", equal), (1, "upper", ~equal), (-1, "lower", ~equal)):
            near = equal | (near_upper == (sign > 0))  # a row with two limits belongs to the nearer
            own = rows.assign(
                limit=rows[column],
                binding=rows["binding"] & near,
                violation=rows["violation"] * near,
                shadow_price=rows["shadow_price"] * near,
            )[chosen & np.isfinite(rows[column])]
            if len(own) and limit.label.name.startswith("change in"):
                way = f"{'Rise' if sign > 0 else 'Fall'} in {limit.label.name.removeprefix('change in ')}"
                own = own.assign(**{name: sign * own[name] for name in ("limit", "value", "shadow_price")})
                yield Side(f"{way} between periods", limit.label.unit, 1, own, limit)
            elif len(own):
                yield Side(title, limit.label.unit, sign, own, limit)


def _bounds(point: Evaluation) -> Iterator[Side]:
    """Unless the controls change at other times than the model's periods."""
    controls = point.controls
    for group in control_groups(point) if len(controls) == len(point.model.periods) else ():
        variables = [variable for column in group.channels for variable in variables_of(point, column)]
        values = controls[[column.name for column in group.channels]].to_numpy().ravel(order="F")
        lower, upper = np.vstack([point.stated.bounds[column.name] for column in group.channels]).T
        free = np.isin([variable.name for variable in variables], point.stated.free)
        known = _bound_prices(point, group.channels[0].kind)
        prices = np.array([known.get(variable.index(), np.nan) for variable in variables])
        for sign, bound in ((1, upper), (-1, lower)):
            binding = np.abs(values - bound) <= AT_BOUND * (upper - lower)
            rows = pd.DataFrame(
                {"limit": bound, "binding": binding, "violation": 0.0, "shadow_price": prices * binding}
            )
            title = joined(
                [capital(f"{group.label.name} of {group.role}s "), tag("small", "bound of the controls")]
            )
            yield Side(title, group.label.unit, sign, rows[free & (bound > 0)])  # zero cannot be eased


def _bound_prices(point: Evaluation, kind: str) -> dict:
    try:
        return point.shadow_prices(point.model.component(kind)).to_dict() if isinstance(point, Result) else {}
    except InputError:  # they were no variables of this solve
        return {}


def _limit(side: Side) -> str:
    low, high = side.rows["limit"].min(), side.rows["limit"].max()
    span = amount(high, side.unit) if low == high else f"{number(low)} to {amount(high, side.unit)}"
    return f"{('at least', 'exactly', 'at most')[side.sign + 1]} {span}"


def _state(side: Side) -> str:
    rows = side.rows
    missed, reached = int((rows["violation"] > TOLERATED).sum()), int(rows["binding"].sum())
    where = f" in {missed or reached:,} of {len(rows):,} cases" * (len(rows) > 1)
    if missed:
        most = " up to" * (missed > 1)
        return tag("span", f"missed{where}, by{most} {percent(rows['violation'].max())}", kind="broken")
    nearly = int((_is_priced(rows) & ~rows["binding"]).sum())
    if reached:
        return f"yes{',' * bool(where)}{where}" + f", and nearly in {nearly:,}" * bool(nearly)
    return "nearly" if nearly else "no"


def _is_priced(rows: pd.DataFrame) -> pd.Series:
    """Short of an optimum, a limit close ahead has a price too."""
    return rows["shadow_price"].abs() > 0


def _worth(side: Side, rows: pd.DataFrame, money: str) -> str:
    """Easing a lower limit lowers it."""
    price = (side.sign or 1) * rows["shadow_price"].sum(skipna=False)
    if math.isnan(price) or not (rows["binding"] | _is_priced(rows)).any():
        return UNKNOWN
    step, per = price_step(side.unit)
    return f"{amount(price * step, money, signed=True)} per {per}"


def _singles(point: Evaluation, sides: list[Side]) -> Html:
    """Where and when the constraints cost most."""
    found = [
        (abs(price), side, side.rows.loc[[row]])
        for side in sides
        if len(side.rows) > 1
        for row, price in side.rows["shadow_price"][side.rows["binding"]]
        .abs()
        .nlargest(MOST_LISTED)
        .dropna()
        .items()
    ]
    money = measured_label(point).unit
    rows = [
        [
            side.title,
            row_in_words(point, side.limit, row["index"].iloc[0]) if side.limit else "",
            amount(row["value"].iloc[0], side.unit),
            _worth(side, row, money),
        ]
        for _, side, row in sorted(found, key=lambda each: -each[0])[:MOST_LISTED]
    ]
    head = ["Quantity", "Where and when", "Value", "Shadow price"]
    return folded("Where the limits cost most", table(head, rows, words=[1])) if rows else Html()
