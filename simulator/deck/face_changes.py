"""Transmissibility multipliers in the SCHEDULE section. Each acts on top of those before it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from simulator.arrays import Floats
from simulator.checks import NOT_NEGATIVE
from simulator.deck.cell_arrays import Box, read_box, read_face
from simulator.deck.cell_keywords import FACE_MULTIPLIERS
from simulator.deck.limits import MAX_SCHEDULE_ENTRIES
from simulator.deck.records import Keyword
from simulator.deck.syntax import Deck
from simulator.deck.timeline import ReportStep
from simulator.deck.transmissibility import fault_name, faults_named, records_of
from simulator.errors import InputError
from simulator.reservoir.field import FaceChanges, Field
from simulator.reservoir.grid import Grid

IN_SCHEDULE = (*FACE_MULTIPLIERS, "MULTFLT", "BOX", "ENDBOX")


def with_face_changes(field: Field, deck: Deck, steps: Sequence[ReportStep]) -> Field:
    grid, row = field.grid, np.zeros(len(steps), int)
    changes: list[tuple[np.ndarray, Floats]] = []  # by row: the sides that change, and their factors
    for step, factors in _factors(deck, steps, grid):
        if len(changed := np.flatnonzero(factors != 1)):
            changes.append((changed, factors[changed]))
            row[step:] = len(changes)
            if len(changes) * len(changed) > MAX_SCHEDULE_ENTRIES:
                break
    if not changes:
        return field
    sides = np.unique(np.concatenate([changed for changed, _ in changes]))
    if len(changes) * len(sides) > MAX_SCHEDULE_ENTRIES:
        raise InputError(
            f"faces x report steps that multiply them may be {MAX_SCHEDULE_ENTRIES:,}", deck.path
        )
    by_side = np.ones((len(changes) + 1, len(sides) + 1))  # the last column stands for all other sides
    for number, (changed, factors) in enumerate(changes, 1):
        by_side[number, np.searchsorted(sides, changed)] = factors
    with np.errstate(over="ignore", invalid="ignore"):
        by_side = by_side.cumprod(axis=0)
    if not np.isfinite(by_side).all():
        raise InputError("the multipliers in SCHEDULE make a transmissibility infinite", deck.path)
    column, links = np.full(len(FACE_MULTIPLIERS) * grid.cells, -1), grid.links
    column[sides] = np.arange(len(sides))
    plus, minus = (
        column[(links.axis.astype(int) + 3 * n) * grid.cells + links.cells[:, n]] for n in range(2)
    )
    touched = (np.maximum(plus, minus) >= 0) & (links.half > 0).any(axis=1)  # NNC has no side
    multiplier = by_side[:, plus[touched]] * by_side[:, minus[touched]]
    found = FaceChanges(links.cells[touched], multiplier, sides, by_side[:, :-1])
    return replace(field, face_changes=found, schedule=replace(field.schedule, face_change=row))


def _factors(deck: Deck, steps: Sequence[ReportStep], grid: Grid) -> Iterator[tuple[int, Floats]]:
    """For each report step that has any: its factors by side, numbered as in `FaceChanges`."""
    whole: Box = (slice(0, grid.shape[0]), slice(0, grid.shape[1]), slice(0, grid.shape[2]))
    box, faults = whole, list(records_of(deck.keywords, "FAULTS"))
    for number, step in enumerate(steps):
        if not (keywords := [keyword for keyword in step.keywords if keyword.name in IN_SCHEDULE]):
            continue
        factors = np.ones((len(FACE_MULTIPLIERS), *grid.shape))
        for keyword in keywords:
            if keyword.name in ("BOX", "ENDBOX"):
                keyword.record.at_most(6)
                box = read_box(keyword.record, 1, grid.shape)
            elif keyword.name in FACE_MULTIPLIERS:
                factors[FACE_MULTIPLIERS.index(keyword.name)][box] *= _values(keyword, box)
            for record in keyword.records if keyword.name == "MULTFLT" else ():
                named = faults_named(record, set(map(fault_name, faults)))
                for part in (part for part in faults if fault_name(part) in named):
                    axis, negative = read_face(part, 8)
                    factors[axis + 3 * negative][read_box(part, 2, grid.shape)] *= record.within(
                        2, 0, np.inf, 1.0
                    )
        yield number, factors[:, *grid.ijk.T].ravel()


def _values(keyword: Keyword, box: Box) -> Floats:
    shape = [side.stop - side.start for side in box]
    values = np.nan_to_num(keyword.values(int(np.prod(shape))), nan=1.0)
    if not NOT_NEGATIVE.holds(values).all():
        raise keyword.error(f"a multiplier must be zero or more, and one is {values.min():g}")
    return values.reshape(shape, order="F")
