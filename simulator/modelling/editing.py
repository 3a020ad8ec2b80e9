"""Changing a model's rock and report steps. Each function returns a new object."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Flags, Floats
from simulator.checks import (
    FRACTION,
    NOT_NEGATIVE,
    POSITIVE,
    Range,
    as_floats,
    by_cell,
    number,
    numbers,
    whole,
)
from simulator.errors import InputError
from simulator.modelling.building import step_lengths
from simulator.reservoir.field import Field
from simulator.reservoir.grid import Grid
from simulator.reservoir.schedule import Workover
from simulator.reservoir.well_names import match_wells

MAX_STEPS = 100_000


def with_rock(
    field: Field, permeability: ArrayLike | None = None, porosity: ArrayLike | None = None
) -> Field:
    """Change a field's permeability or porosity.

    Transmissibilities, pore volumes and connection factors follow. Multipliers, the active cells and the
    initial state stay, and so do values that a deck gave directly: NNC, TRANX, a connection's factor.

    Args:
        field: The field to start from.
        permeability: Along x, in mD, by active cell or in any form that `build_grid` takes. Each cell keeps
            its ratios ky / kx and kz / kx. An array (active cells, 3) sets all three. None keeps it.
        porosity: A fraction above 0, by active cell or in any form that `build_grid` takes. None keeps it.

    Returns:
        A new field.
    """
    grid, wells = field.grid, field.wells
    if porosity is not None:
        allowed = Range("above 0 and at most 1", POSITIVE.low, max(1.0, grid.porosity.max()))
        new = by_cell("porosity", porosity, grid.shape, grid.positions, allowed)
        ratio = np.divide(new, grid.porosity, out=np.ones(grid.cells), where=grid.porosity > 0)
        grid = replace(grid, porosity=new, pore_volume=grid.pore_volume * ratio)
    if permeability is not None:
        grid = grid.with_permeability(_in_three_directions(grid, permeability))
        wells = tuple(replace(w, connections=tuple(c.in_grid(grid) for c in w.connections)) for w in wells)
    return replace(field, grid=grid, wells=wells)


def _in_three_directions(grid: Grid, permeability: ArrayLike) -> Floats:
    def checked(values: ArrayLike) -> Floats:
        return by_cell("permeability", values, grid.shape, grid.positions, NOT_NEGATIVE)

    if (given := as_floats("permeability", permeability)).shape == (grid.cells, 3):
        return np.column_stack([checked(values) for values in given.T])
    old, known = grid.permeability, grid.permeability[:, 0] > 0
    ratios = old / np.where(known, old[:, 0], 1.0)[:, None]
    if not known.all():  # such cells take the field's typical ratios
        ratios[~known] = np.median(ratios[known], axis=0) if known.any() else 1.0
    return checked(permeability)[:, None] * ratios


def with_barrier(grid: Grid, one_side: ArrayLike, other_side: ArrayLike, multiplier: float = 0.0) -> Grid:
    """Add a sealing or leaking fault, by multiplying the transmissibilities between two sets of cells.

    Args:
        grid: The grid to start from.
        one_side: A mask of cells, such as a map (nx, ny), in any form that `build_grid` takes.
        other_side: A mask of the cells across the barrier.
        multiplier: The factor on the transmissibilities. 0 seals.

    Returns:
        A new grid.

    Raises:
        InputError: The two sides do not touch.
    """
    one, other = (
        by_cell("a side of the barrier", side, grid.shape, grid.positions, FRACTION)[grid.links.cells] > 0
        for side in (one_side, other_side)
    )
    across = (one & other[:, ::-1]).any(axis=1)
    if not across.any():
        raise InputError("the two sides of the barrier do not touch")
    factor = np.where(across, number("multiplier", multiplier, NOT_NEGATIVE), 1.0)
    links = grid.links
    return grid.with_links(replace(links, multiplier=factor * links.multiplier, fixed=factor * links.fixed))


def select_steps(field: Field, steps: Iterable[int], days: ArrayLike | None = None) -> Field:
    """Pick or repeat report steps of the schedule. The start date and the initial state stay.

    Args:
        field: The field to start from.
        steps: The report steps to keep, from 0, in their new order. One may occur several times.
        days: A new length for each of them, in days. None keeps their lengths.

    Returns:
        A new field.
    """
    old = field.schedule
    chosen = np.array([whole("a report step", step, 0, old.steps - 1) for step in steps], np.intp)
    if not len(chosen):
        raise InputError("a schedule needs at least one report step")
    rows: dict[str, Any] = {
        name: values[chosen] for name, values in vars(old).items() if isinstance(values, np.ndarray)
    }
    rows["reopens"][1:][chosen[1:] == chosen[:-1]] = False  # it happens once, at the start of the step
    if days is not None:
        rows["days"] = step_lengths(days)
        if len(rows["days"]) != len(chosen):
            raise InputError(f"days has {len(rows['days'])} values for {len(chosen)} report steps")
    history = int(np.cumprod(chosen < old.history_steps).sum())
    return replace(field, schedule=replace(old, history_steps=history, **rows))


def subdivide_steps(field: Field, parts: int | Sequence[int]) -> Field:
    """Cut every report step into equal parts.

    Args:
        field: The field to start from.
        parts: How many: one number, or one for each report step.

    Returns:
        A new field.
    """
    old = field.schedule
    counts = [whole("parts", count, 1, MAX_STEPS) for count in np.atleast_1d(parts).tolist()]
    if len(counts) not in (1, old.steps):
        raise InputError(f"parts has {len(counts)} values for {old.steps} report steps")
    each = np.broadcast_to(counts, old.steps)
    if each.sum() > MAX_STEPS:
        raise InputError(f"a schedule may have {MAX_STEPS:,} report steps, not {each.sum():,}")
    return select_steps(field, np.arange(old.steps).repeat(each), (old.days / each).repeat(each))


def with_water_cut_limit(
    field: Field,
    water_cut: ArrayLike,
    close: Literal["well", "interval", "below"] = "well",
    *,
    wells: str | Iterable[str] = "*",
    first_step: int | None = None,
) -> Field:
    """Close producers for good once they pass a water cut: the reactive strategy.

    A stricter limit that the schedule already has stays in force.

    Args:
        field: The field to start from.
        water_cut: The limit, as a fraction of the liquid rate: a number, or an array (report steps, wells).
        close: What is closed: the `"well"`, its wettest `"interval"`, or that interval and all `"below"`.
        wells: A name, a pattern such as `"P*"`, or a list of them; by default all. Injectors are ignored.
        first_step: The report step, from 0, from which the limit holds. None is the first after any history.

    Returns:
        A new field.
    """
    if close not in ("well", "interval", "below"):
        raise InputError(f"close must be 'well', 'interval' or 'below', not {close!r}")
    old, limit = field.schedule, numbers("water_cut", water_cut, FRACTION)
    if limit.shape not in ((), old.injects.shape):
        raise InputError(f"water_cut is a number, or has the shape {old.injects.shape}; not {limit.shape}")
    first = old.history_steps if first_step is None else whole("first_step", first_step, 0, old.steps)
    chosen: Flags = ~old.injects & np.isin(field.well_names, match_wells(field.well_names, wells))
    chosen &= (old.max_water_cut >= limit) | (old.workover == Workover.NONE)
    chosen[:first] = False
    schedule = replace(
        old,
        max_water_cut=np.where(chosen, limit, old.max_water_cut),
        workover=np.where(chosen, Workover[close.upper()], old.workover).astype(old.workover.dtype),
        retest_days=np.where(chosen, np.inf, old.retest_days),
        reopens=old.reopens & ~(chosen & (np.arange(old.steps) > first)[:, None]),
    )
    return replace(field, schedule=schedule)
