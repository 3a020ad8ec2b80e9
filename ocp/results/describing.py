"""A model's optimal-control statement, in words and sizes."""

from itertools import groupby
from textwrap import shorten
from typing import Any

import numpy as np
from pyomo.core.expr.visitor import identify_variables

from ocp.problem.controls import Channel
from ocp.problem.greybox import greybox
from ocp.reduction.program import Program, Row, read_program
from ocp.wording import counted

WIDTH = 90  # of an expression that is written out


def statement(m: Any) -> str:
    """Describe the optimal-control problem as the model now states it, without simulating.

    Args:
        m: A model from `model`.

    Returns:
        Text to print: the objective, controls, states, constraints, horizon and sizes.
    """
    box, program = greybox(m), read_program(m)
    field, horizon, members = box.field, box.horizon, len(box.realizations)
    days = box.days[[horizon.steps.start, horizon.steps.stop]]
    free = {id(variable) for variable in program.variables}
    in_channels = {id(variable) for channel in box.channels for variable in channel.variables}
    own = [v.parent_component().name for v in program.variables if id(v) not in in_channels]
    each = f", in each of {members} realizations" if members > 1 else ""
    objective, simulated = program.objective, int(program.algebra.simulated[1:].sum())
    sections = {
        "maximize" if program.sense < 0 else "minimize": [
            "nothing yet"
            if objective is None
            else f"{objective.name}: {_text(objective.expr)}{_risk(m, objective)}"
        ],
        "over": [
            *_controls(box.channels, free),
            *(f"{name}: {counted(own.count(name), 'variable')}" for name in dict.fromkeys(own)),
        ],
        "states": [f"x[k]: pressure and water saturation in {counted(field.grid.cells, 'cell')}{each}"],
        "subject to": [
            "g(x[k], x[k-1], u[k]) = 0: the balances of oil and water, and the wells' equations",
            f"y[k] = h(x[k], u[k]): the responses of {counted(len(field.wells), 'well')}",
            *_constraints(m, program),
        ],
        "horizon": [
            f"day {days[0]:g} to day {days[1]:g}: {counted(len(horizon.steps), 'report step')} k, "
            f"in {counted(horizon.periods, 'control period')}"
        ],
        "size": [
            f"{counted(len(free), 'free variable')}; {counted(len(program.rows), 'constraint')}, "
            f"of which {simulated:,} on responses"
        ],
    }
    lines = (
        f"{'' if n else head:<12}{text}" for head, texts in sections.items() for n, text in enumerate(texts)
    )
    return "\n".join([m.local_name, *lines])


def _controls(channels: list[Channel], free: set[int]) -> list[str]:
    def description(channel: Channel) -> str:
        movable = [variable for variable in channel.variables if id(variable) in free]
        if not movable:
            return f"{channel.kind}, fixed"
        low, high = min(v.lb for v in movable), max(v.ub for v in movable)
        if channel.switched:
            return f"switch in [{low:g}, {high:g}] days, {counted(len(movable), 'time')}"
        return (
            f"{channel.kind} in [{low:g}, {high:g}] {channel.unit}".strip()
            + f", {counted(len(movable), 'period')}"
        )

    lines = []
    for text, alike in groupby(channels, description):
        names = [channel.name.replace(f":{channel.kind}", " ").strip() for channel in alike]
        listed = ", ".join(names if len(names) <= 4 else [*names[:2], "...", f"{names[-1]} ({len(names)})"])
        lines.append(f"u: {listed}: {text}")
    return lines


def _constraints(m: Any, program: Program) -> list[str]:
    groups: dict[str, list[tuple[Row, bool]]] = {}
    for row, simulated in zip(program.rows, program.algebra.simulated[1:], strict=True):
        groups.setdefault(row.family, []).append((row, simulated))
    lines = []
    for name, members in groups.items():
        first, simulated = members[0]
        body = "r" if first.source is None else _text(getattr(first.source, "body", first.source))
        if first.source is not None and hasattr(limit := first.source.parent_component(), "pressures"):
            body = f"{limit.limited.mnemonic}:{limit.limited.wells} while open"
        lower = max(row.lower for row, _ in members if row.name == first.name)
        upper = min(row.upper for row, _ in members if row.name == first.name)
        text = (
            f"{lower:g} <= " * bool(np.isfinite(lower)) + body + f" <= {upper:g}" * bool(np.isfinite(upper))
        )
        others = len({row.name for row, _ in members}) - 1
        more = f", and {others:,} more" if others else ""
        risk = _risk(m, first.source) if simulated else ""
        lines.append(f"{name}: {f'{body} = {upper:g}' if lower == upper else text}{more}{risk}")
    return lines


def _text(expression: Any) -> str:
    """Written out if it is short, else what it is made of."""
    variables = list(identify_variables(expression, include_fixed=False))
    if len(variables) <= 4 and len(text := str(expression)) <= WIDTH:
        return text
    kinds = sorted({variable.parent_component().name for variable in variables})
    shape = "linear" if expression.polynomial_degree() == 1 else "nonlinear"
    return shorten(f"a {shape} function of {len(variables):,} values of {', '.join(kinds)}", 2 * WIDTH)


def _risk(m: Any, component: Any) -> str:
    return f"; by {m.greybox.risk_of(component).name}" if len(greybox(m).realizations) > 1 else ""
