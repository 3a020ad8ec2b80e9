"""Changing a model's rock and report steps. Each function returns a new object."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Flags, Floats
from simulator.checks import FRACTION, NOT_NEGATIVE, POSITIVE, Range, as_floats, by_cell, number, whole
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
    """Transmissibilities, pore volumes and connection factors follow; the active cells stay the same.

    `permeability` is along x, given in any of the ways that `build_grid` takes, and each cell keeps its
    ratios to y and z. An array (active cells, 3) sets all three. The initial state is kept, and so is what
    a deck stated outright: NNC, TRANX, a connection's factor.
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
    """Multiply the transmissibilities between two sets of cells, each a mask such as a map (nx, ny)."""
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
    """A schedule of these report steps (from 0), repeats allowed, with new lengths if `days` is given.

    The start date and the initial state stay as they are.
    """
    old = field.schedule
    chosen = np.array([whole("a report step", step, 0, old.steps - 1) for step in steps], np.intp)
    if not len(chosen):
        raise InputError("a schedule needs at least one report step")
    rows = {name: values[chosen] for name, values in vars(old).items() if isinstance(values, np.ndarray)}
    rows["reopens"][1:][chosen[1:] == chosen[:-1]] = False  # it happens once, at the start of the step
    if days is not None:
        rows["days"] = step_lengths(days)
        if len(rows["days"]) != len(chosen):
            raise InputError(f"days has {len(rows['days'])} values for {len(chosen)} report steps")
    history = int(np.cumprod(chosen < old.history_steps).sum())
    return replace(field, schedule=replace(old, history_steps=history, **rows))


def subdivide_steps(field: Field, parts: int | Sequence[int]) -> Field:
    """Cut every report step into equal `parts`: one number, or one for each step."""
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
    water_cut: float,
    close: Literal["well", "interval", "below"] = "well",
    *,
    wells: str | Iterable[str] = "*",
    first_step: int | None = None,
) -> Field:
    """The reactive strategy: a producer past this water cut is shut for good, or its wettest interval is.

    The limit holds from `first_step`, by default the end of the history. A stricter one stays in force.
    """
    if close not in ("well", "interval", "below"):
        raise InputError(f"close must be 'well', 'interval' or 'below', not {close!r}")
    old, limit = field.schedule, number("water_cut", water_cut, FRACTION)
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
