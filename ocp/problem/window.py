"""When a limit holds, and its bounds in each report step."""

import math
import warnings
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables, replace_expressions

from ocp.problem.dates import SAME_DAY, Dated, date_of, day_of, step_beginning, written
from ocp.problem.greybox import GreyBox
from simulator import InputError, InputWarning
from simulator.checks import NOT_NEGATIVE, number


class Window:
    def __init__(self, box: GreyBox, quantity: str, since: Any, until: Any) -> None:
        self.field, self.quantity, self.since, self.until = box.field, quantity, since, until
        self.days, steps = box.days, box.horizon.steps
        self.begin = -math.inf if since is None else day_of(box.field, "since", since)
        self.end = math.inf if until is None else day_of(box.field, "until", until)
        if self.begin >= self.end:
            raise InputError(f"the limit on {quantity} ends before it begins; exchange its two dates")
        covered = (self.days[1:] > self.begin + SAME_DAY) & (self.days[:-1] < self.end - SAME_DAY)
        self.steps = [k for k in steps if covered[k] or (since is None and until is None)]
        self.last = date_of(box.field, self.days[steps.stop])
        self.span = " to ".join(written(date_of(box.field, self.days[k])) for k in (steps.start, steps.stop))

    def bounds(self, lower: Any, upper: Any, *, of_total: bool = False) -> dict[int, tuple[Any, Any]]:
        """By report step, for those that have any."""
        sides = self._side("min", lower, of_total), self._side("max", upper, of_total)
        found = {
            k: (a, b) for k, a, b in zip(self.steps, *sides, strict=True) if a is not None or b is not None
        }
        if not found:
            raise InputError(
                f"the limit on {self.quantity} holds at no time that is optimized, {self.span}; "
                "change its dates, or leave it out"
            )
        for low, high in found.values():
            if low is not None and high is not None and pyo.value(low) > pyo.value(high):
                raise InputError(
                    f"the limit on {self.quantity}: min {pyo.value(low):g} is above max {pyo.value(high):g}; "
                    "exchange them"
                )
        return found

    def ends_of_total(self) -> tuple[int, int]:
        """The first step that it counts, and the one after the last."""
        first = 0 if self.begin <= 0 else step_beginning(self.field, self.since)
        return first, len(self.days) - 1 if self.end >= self.days[-1] else step_beginning(
            self.field, self.until
        )

    def _side(self, side: str, given: Any, of_total: bool) -> list[Any]:
        name = f"the {side} of {self.quantity}"
        if (dated := Dated.of(name, given)) is None:
            return [checked_bound(name, given)] * len(self.steps)
        if of_total:
            raise InputError(
                f"{name} cannot change by date, since it is a total; give one limit for each span"
            )
        if late := dated.too_late(name, self.last):
            warnings.warn(late, InputWarning, stacklevel=2)
        lifted = (None if isinstance(v, float) and math.isinf(v) else v for v in dated.values)
        dated, found = Dated(dated.dates, tuple(checked_bound(name, value) for value in lifted)), []
        for k in self.steps:
            span = max(self.days[k], self.begin), min(self.days[k + 1], self.end)
            held = (value for value, _ in dated.during(*(date_of(self.field, day) for day in span)))
            values = [value for value in held if value is not None]
            found.append((max if side == "min" else min)(values, key=pyo.value, default=None))
        return found


def checked_bound(name: str, bound: Any) -> Any:
    if bound is None:
        return None
    if not hasattr(bound, "is_potentially_variable"):
        return number(name, bound, NOT_NEGATIVE)
    if list(identify_variables(bound)):
        raise InputError(f"{name} holds a variable; write that constraint with ocp.quantity(m, name, step)")
    return replace_expressions(bound, {})  # Pyomo takes no named one as a bound
