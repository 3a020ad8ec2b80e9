"""Decks with physics that only another simulator has: read their wells, and write controls back."""

import dataclasses
import warnings
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.deck.controls import is_quantity
from simulator.deck.keywords import STOPS_FLOW
from simulator.deck.reader import Replacements, source_of, steps_of
from simulator.deck.refusals import Refusals
from simulator.deck.runspec import Runspec
from simulator.deck.schedule import play, read_schedule
from simulator.deck.schedule_export import (
    Entry,
    by_well,
    control_differs,
    control_items,
    entries_text,
    time_texts,
)
from simulator.deck.syntax import Deck, parse
from simulator.deck.well_state import Wellbook, WellState
from simulator.deck.writing import Item, items_of, keyword_text, record_text
from simulator.errors import InputError, InputWarning
from simulator.modelling.building import cartesian
from simulator.modelling.editing import select_steps
from simulator.reservoir.field import Field, State
from simulator.reservoir.gas import Gas
from simulator.reservoir.grid import Grid, Links
from simulator.reservoir.schedule import Schedule

_SMALLEST_VALVE = 1e-12  # WPIMULT cannot undo a factor of zero


def read_wells(path: Path | str, *, replace: Replacements | None = None, gas: bool = False) -> Field:
    """Read only the wells and schedule of a deck, whatever its physics, for another simulator to run.

    Args:
        path: The .DATA file, in METRIC or FIELD units.
        replace: Maps the name of an included file to another file to read instead. None reads the deck's own.
        gas: Whether the field has the rates and responses of gas, if the deck has that phase. Without them
            gas cannot be priced or limited, and the rate of any injector counts as one of "water".

    Returns:
        A field for `FlowSimulator` or another `ExternalSimulator`. It has no fluids, and its grid holds only
        the positions of the wells' connections. `write_deck` gives back every keyword of the deck, and adds
        the controls that were changed.

    Raises:
        InputError: The deck's wells or schedule cannot be read.
    """
    deck = parse(path, replace)
    source = dataclasses.replace(source_of(deck, replace), wells_only=True)
    return dataclasses.replace(_wells_of(deck, gas), source=source)


def _book(deck: Deck, gas: bool) -> Wellbook:
    if other := deck.find("LAB") or deck.find("PVT-M"):
        raise other.error("only METRIC and FIELD units are supported")
    gas = gas and bool(deck.find("GAS") or deck.find("BLACKOIL"))
    return Wellbook(Runspec.of(deck), None, Refusals(deck.path, ignore=True), reads_gas=gas)


def _wells_of(deck: Deck, gas: bool) -> Field:
    book = _book(deck, gas)
    spec = book.spec
    wells, schedule = read_schedule(steps_of(deck, spec), book)
    places = [place for well in wells for place in book.wells[well.name].perforations]
    cells = iter(range(len(places)))
    wells = tuple(
        dataclasses.replace(
            well, connections=tuple(dataclasses.replace(c, cell=next(cells)) for c in well.connections)
        )
        for well in wells
    )
    grid = _bare_grid(spec, np.array(places, int).reshape(-1, 3) - 1)
    region, unknown = np.zeros(grid.cells, int), State(grid.porosity, grid.porosity)
    field = Field(spec.title, spec.units, spec.start, grid, (), region, (), region, unknown, wells, schedule)
    return dataclasses.replace(field, gas=Gas((), (), grid.porosity)) if book.has_gas else field


def _bare_grid(spec: Runspec, ijk: Ints) -> Grid:
    """Cells with a place, but without rock or neighbours."""
    vectors, scalars, pairs, none = (
        np.zeros(ijk.shape),
        np.zeros(len(ijk)),
        np.zeros((0, 2), int),
        np.zeros(0),
    )
    links = Links(pairs, pairs[:, 0], np.zeros((0, 2)), none, none)
    cells = vectors, vectors, vectors, scalars, scalars, scalars
    return Grid(spec.shape, ijk, *cells, pairs, none, spec.units, cartesian(spec.shape, (1, 1, 1)), links)


def amended_schedule(field: Field, deck: Deck) -> Iterator[str]:
    """The deck's own SCHEDULE section, with the field's controls, valves and step lengths added."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        original = _wells_of(deck, bool(field.gas))
    origins = _origins(original.schedule, field.schedule, deck)
    original = select_steps(original, origins)
    new, old = field.schedule, original.schedule
    fixed = ("efficiency", "min_oil_rate", "max_water_cut", "workover", "retest_days", "retests")
    if field.wells != original.wells or not all(
        np.array_equal(getattr(new, n), getattr(old, n)) for n in fixed
    ):
        raise InputError(
            "in a deck read for its wells alone, only controls, valves and step lengths can change", deck.path
        )
    valves = np.divide(
        new.multiplier, old.multiplier, out=np.ones_like(new.multiplier), where=old.multiplier > 0
    )
    valves = np.maximum(valves, _SMALLEST_VALVE)
    if (valves != 1).any() and (local := deck.find("COMPDATL")):
        raise local.error("valves cannot be set in a deck with wells in local grids")

    book = _book(deck, bool(field.gas))
    own = steps_of(deck, book.spec)
    steps = [
        dataclasses.replace(own[n], keywords=()) if n == before else own[n]
        for before, n in pairwise([-1, *origins])
    ]
    amended = np.zeros(len(field.wells), bool)
    for step, (changed, time) in enumerate(
        zip(play(steps, book), time_texts(field.start, new.days), strict=True)
    ):
        # The deck's own keywords act on the connections as it left them, so valves are taken off first.
        yield entries_text(list(_valves(field, 1 / valves[step - 1]))) if step else ""
        yield from (keyword_text(k) for k in steps[step].keywords if k.name not in STOPS_FLOW)
        entries = list(_valves(field, valves[step]))
        for column, name in enumerate(field.well_names):
            differs = control_differs(new, step, old, step, column)
            stale = (
                not step
                or book.wells.get(name) in changed
                or control_differs(new, step, new, step - 1, column)
            )
            if name in book.wells and (differs != amended[column] or (differs and stale)):
                entries.append(_control(field, original, step, book.wells[name]))
                amended[column] = differs
        yield entries_text(entries) + time


def _origins(old: Schedule, new: Schedule, deck: Deck) -> list[int]:
    """The deck's step for each new one. They were split, cut off or continued; or only lengths changed."""
    kept = old.edges[old.edges < new.edges[-1] + 1e-6]
    if (np.abs(new.edges[np.searchsorted(new.edges, kept - 1e-6)] - kept) < 1e-6).all():
        return np.searchsorted(old.edges[1:-1], new.edges[:-1] + new.days / 2).tolist()
    if new.steps != old.steps:
        raise InputError(
            "in a deck read for its wells alone, report steps can be split, but not joined", deck.path
        )
    return list(range(old.steps))


def _valves(field: Field, factors: Floats) -> Iterator[Entry]:
    for well, own in by_well(field):
        for connection, factor in zip(well.connections, factors[own], strict=True):
            if factor != 1:
                yield "WPIMULT", record_text(well.name, factor, *(field.grid.ijk[connection.cell] + 1))


def _control(field: Field, original: Field, step: int, well: WellState) -> Entry:
    """The well's latest record with the field's limits, keeping the items that we cannot evaluate."""
    column = field.well_names.index(well.name)
    keyword, ours = control_items(field.schedule, step, column)
    items: dict[int, Item] = {}
    if well.control and well.control.injects and keyword == "WCONINJE":
        ours[2] = well.control.record.word(2, "WATER")
    if well.control and well.control.record.keyword == keyword:
        items = dict(enumerate(items_of(well.control.record), 1))
        theirs = control_items(original.schedule, step, column)[1]
        if theirs == ours:  # back to the deck's own mode, which may not be one of ours
            del ours[4 if well.control.injects else 3]
        ours = {
            n: value for n, value in ours.items() if not (is_quantity(items.get(n)) and value == theirs[n])
        }
    items |= ours
    return keyword, record_text(well.name, *(items.get(number) for number in range(2, max(items) + 1)))
