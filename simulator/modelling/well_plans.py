"""Wells as a user describes them, before they meet a grid and a schedule."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Floats
from simulator.checks import NOT_NEGATIVE, POSITIVE, Range, number, numbers, whole
from simulator.errors import InputError
from simulator.modelling.well_paths import branches_of, connections_along
from simulator.reservoir.grid import Grid
from simulator.reservoir.schedule import Limit, Schedule, WellStatus
from simulator.reservoir.units import Units
from simulator.reservoir.wells import Connection, Well

# What decks assume where no pressure limit is given, in bar.
_LOWEST_BHP, _HIGHEST_BHP = 1.01325, 6895.0


@dataclass(frozen=True, eq=False)
class WellPlan:
    """What `Producer` and `Injector` share. Their docstrings describe the arguments."""

    name: str
    at: tuple[int, int] | None = None
    _: KW_ONLY
    path: ArrayLike | None = None
    laterals: Sequence[ArrayLike] = ()
    bhp: ArrayLike | None = None
    layers: tuple[int, int] | None = None
    intervals: Sequence[tuple[float, float]] | Literal["layers", "cells"] | int | None = None
    diameter: float | None = None
    skin: float = 0.0
    crossflow: bool = True
    start: int = 0

    def rates(self) -> dict[Limit, ArrayLike | None]:
        raise NotImplementedError

    def drill(self, grid: Grid) -> Well:
        """The well, with a Peaceman connection in each active cell of its intervals."""
        if (self.at is None) == (self.path is None):
            raise InputError(f"well {self.name} needs either a column, at=(i, j), or a path")
        diameter = 0.2 / grid.units.metres if self.diameter is None else self.diameter
        diameter = number(f"the diameter of {self.name}", diameter, POSITIVE)
        like = Connection(0, 0.0, 0, "Z", diameter, number(f"the skin of {self.name}", self.skin))
        if self.at is None:
            branches, count = branches_of(self.name, self.path, self.laterals), grid.shape[2]
            layers = self._span(self.layers or (1, count), 1, count)
            connections = connections_along(grid, self.name, branches, layers, self.intervals, like)
        else:
            connections = self._down_column(grid, self.at, like)
        (i, j, _), depth = grid.ijk[connections[0].cell].tolist(), float(grid.depth[connections[0].cell])
        return Well(self.name, (i, j), connections, depth, self.crossflow)

    def _down_column(self, grid: Grid, at: tuple[int, int], like: Connection) -> tuple[Connection, ...]:
        if not isinstance(self.laterals, Sequence) or self.laterals:
            raise InputError(f"well {self.name} has laterals, so it needs a path instead of a column")
        i, j = column(self.name, at, grid)
        spans = [grid.index[i, j, first - 1 : last] for first, last in self._spans(grid.shape[2])]
        connections = tuple(
            replace(like, cell=int(cell), interval=interval).in_grid(grid)
            for interval, cells in enumerate((cells for cells in spans if (cells >= 0).any()), 1)
            for cell in cells[cells >= 0]
        )
        if not connections:
            raise InputError(f"well {self.name} at ({i + 1}, {j + 1}) meets no active cell")
        return connections

    def operate(self, schedule: Schedule, well: int, units: Units) -> None:
        """Fill in this well's column of a schedule."""
        rates = {limit: rate for limit, rate in self.rates().items() if rate is not None}
        if not rates and self.bhp is None:
            raise InputError(f"well {self.name} needs a rate or a bhp")
        injects = isinstance(self, Injector)
        bhp = (_HIGHEST_BHP if injects else _LOWEST_BHP) / units.bars if self.bhp is None else self.bhp
        schedule.limits[:, well, Limit.BHP] = self._by_step("bhp", bhp, schedule.steps, POSITIVE)
        for limit, rate in rates.items():
            schedule.limits[:, well, limit] = self._by_step("rate", rate, schedule.steps, NOT_NEGATIVE)
        schedule.injects[:, well] = injects
        schedule.target[:, well] = next(iter(rates), Limit.BHP)
        start = whole(f"the start of {self.name}", self.start, 0, schedule.steps - 1)
        schedule.status[start:, well] = WellStatus.OPEN

    def _by_step(self, what: str, values: ArrayLike, steps: int, allowed: Range) -> Floats:
        array = numbers(f"the {what} of {self.name}", values, allowed)
        if array.shape not in ((), (steps,)):
            raise InputError(f"the {what} of {self.name} has {array.size} values for {steps} report steps")
        return array

    def _spans(self, layers: int) -> list[tuple[int, int]]:
        top, base = self._span(self.layers or (1, layers), 1, layers)
        if self.intervals is None:
            return [(top, base)]
        if isinstance(self.intervals, str) or not isinstance(self.intervals, Iterable):
            if self.intervals != "layers":
                raise InputError(f"the intervals of {self.name} must be 'layers' or (first, last) pairs")
            return [(layer, layer) for layer in range(top, base + 1)]
        spans = []
        for span in self.intervals:  # from the top down, without overlap
            spans.append(self._span(span, top, base))
            top = spans[-1][1] + 1
        return spans

    def _span(self, span: Any, top: int, base: int) -> tuple[int, int]:
        if np.shape(span) != (2,):
            raise InputError(f"layers of {self.name} are given as (first, last), not {span!r}")
        first = whole(f"the first layer of {self.name}'s {span}", span[0], top, base)
        return first, whole(f"the last layer of {self.name}'s {span}", span[1], first, base)


@dataclass(frozen=True, eq=False, kw_only=True)
class Producer(WellPlan):
    """A producer, which flows as hard as all its rates and its lowest `bhp` allow.

    Give at least one rate or a `bhp`. Each is a number, or one for each report step, in the grid's units.

    Args:
        name: 1 to 8 letters, digits, `_`, `-` or `.`, as in a deck.
        at: The column (I, J) of a vertical well, counted from 1. None if it has a `path`.
        path: The points (x, y, depth) of a deviated or horizontal well from heel to toe, in the grid's own
            coordinates. It runs straight between them, and is open in each active cell that it crosses.
        laterals: A list of more such paths, each of which begins on `path` or on an earlier lateral.
        bhp: The lowest bottom-hole pressure, in bar or psi. None is one atmosphere.
        layers: The first and the last open layer, counted from 1. None is all.
        intervals: Completion intervals within `layers`, as (first, last) pairs from the top down, or
            `"layers"` for one in each layer. A valve acts on one interval. None is a single interval.
            With a `path`, pairs are the (from, to) distances along it that are open, and each lateral is one
            more interval; a number cuts every branch into so many equal parts; and `"cells"` gives each cell
            its own.
        diameter: Of the wellbore, in m or ft, for Peaceman's connection factors. None is 0.2 m.
        skin: The skin factor of every connection.
        crossflow: Whether layers may flow into each other through the well.
        start: The first report step in which it is open, from 0.
        liquid_rate: The most oil plus water, in m3/day or stb/day at the surface. None is no limit.
        oil_rate: The most oil, in the same unit. None is no limit.
        water_rate: The most water, in the same unit. None is no limit.
        reservoir_rate: The most reservoir volume, in m3/day or rb/day. None is no limit.
        gas_rate: The most gas, in m3/day or Mscf/day at the surface, in a field with gas. None is no limit.
    """

    liquid_rate: ArrayLike | None = None
    oil_rate: ArrayLike | None = None
    water_rate: ArrayLike | None = None
    reservoir_rate: ArrayLike | None = None
    gas_rate: ArrayLike | None = None

    def rates(self) -> dict[Limit, ArrayLike | None]:
        return {
            Limit.LIQUID: self.liquid_rate,
            Limit.OIL: self.oil_rate,
            Limit.RESERVOIR: self.reservoir_rate,
            Limit.WATER: self.water_rate,
            Limit.GAS: self.gas_rate,
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class Injector(WellPlan):
    """An injector of water or gas, which injects as much as its rates and its highest `bhp` allow.

    Give at least one rate or a `bhp`. Each is a number, or one for each report step, in the grid's units.

    Args:
        name: 1 to 8 letters, digits, `_`, `-` or `.`, as in a deck.
        at: The column (I, J) of a vertical well, counted from 1. None if it has a `path`.
        path: The points (x, y, depth) of a deviated or horizontal well from heel to toe, in the grid's own
            coordinates. It runs straight between them, and is open in each active cell that it crosses.
        laterals: A list of more such paths, each of which begins on `path` or on an earlier lateral.
        bhp: The highest bottom-hole pressure, in bar or psi. None is 6895 bar, as in a deck.
        layers: The first and the last open layer, counted from 1. None is all.
        intervals: Completion intervals within `layers`, as (first, last) pairs from the top down, or
            `"layers"` for one in each layer. A valve acts on one interval. None is a single interval.
            With a `path`, pairs are the (from, to) distances along it that are open, and each lateral is one
            more interval; a number cuts every branch into so many equal parts; and `"cells"` gives each cell
            its own.
        diameter: Of the wellbore, in m or ft, for Peaceman's connection factors. None is 0.2 m.
        skin: The skin factor of every connection.
        crossflow: Whether layers may flow into each other through the well.
        start: The first report step in which it is open, from 0.
        rate: The most that it injects at the surface: water in m3/day or stb/day, gas in m3/day or Mscf/day.
            None is no limit.
        reservoir_rate: The most reservoir volume, in m3/day or rb/day. None is no limit.
        phase: `"water"` or `"gas"`, or one of them for each report step.
    """

    rate: ArrayLike | None = None
    reservoir_rate: ArrayLike | None = None
    phase: str | Sequence[str] = "water"

    def rates(self) -> dict[Limit, ArrayLike | None]:
        return {Limit.WATER: self.rate, Limit.RESERVOIR: self.reservoir_rate}

    def operate(self, schedule: Schedule, well: int, units: Units) -> None:
        super().operate(schedule, well, units)
        phases = np.asarray(self.phase, object)
        if phases.shape not in ((), (schedule.steps,)) or not all(p in ("water", "gas") for p in phases.flat):
            raise InputError(
                f"the phase of {self.name} is 'water' or 'gas', or one of them for each report step"
            )
        schedule.injects_gas[:, well] = phases == "gas"
        gas, limits, target = (
            schedule.injects_gas[:, well],
            schedule.limits[:, well],
            schedule.target[:, well],
        )
        limits[gas, Limit.GAS], limits[gas, Limit.WATER] = limits[gas, Limit.WATER], np.inf
        target[gas & (target == Limit.WATER)] = Limit.GAS


def check_well_name(name: str) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z0-9]([A-Za-z0-9_.]|-(?!-)){0,7}", name):
        raise InputError(
            f"a well's name is 1 to 8 letters, digits, '_', '-' or '.', as in decks: not {name!r}"
        )


def column(name: str, at: tuple[int, int], grid: Grid) -> tuple[int, int]:
    """I and J from 0, of a well that a user places from 1."""
    if np.shape(at) != (2,):
        raise InputError(f"the place of well {name} must be (i, j), not {at!r}")
    i, j = (whole(f"{'IJ'[n]} of well {name}", at[n], 1, grid.shape[n]) - 1 for n in range(2))
    return i, j
