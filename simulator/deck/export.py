"""Writes a field as a deck that runs without changes, here and in OPM Flow."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import fields, is_dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from simulator.deck.cell_arrays import target_of
from simulator.deck.cell_keywords import BOX_OPERATIONS, REGION_OPERATIONS
from simulator.deck.keywords import HARMLESS, Shape, is_known, shape_of
from simulator.deck.model_export import model_text
from simulator.deck.passthrough import amended_schedule
from simulator.deck.props import dissolved_gas
from simulator.deck.reader import field_of
from simulator.deck.records import Keyword, Record
from simulator.deck.refusals import Refusals, supported_part
from simulator.deck.replay import as_flowed
from simulator.deck.schedule_export import schedule_text
from simulator.deck.syntax import Deck, parse
from simulator.deck.timeline import report_steps
from simulator.deck.writing import items_of, keyword_text, records_text
from simulator.drafts import replacing
from simulator.errors import InputError, InputWarning
from simulator.interface import Trajectory
from simulator.reservoir.field import Field

SCHEDULE_FILE = "SCHEDULE.INC"

_QUANTITIES = ("OPR", "WPR", "LPR", "WIR", "VPR", "VIR", "OPT", "WPT", "LPT", "WIT", "WCT")
_SUMMARY = "".join(f"F{name}\n" for name in (*_QUANTITIES, "PR"))
_SUMMARY += "".join(f"W{name}\n/\n" for name in (*_QUANTITIES, "BHP"))
_NAMES_A_FILE = ("GDFILE", "IMPORT", "RESTART", "LOAD")

# Harmless keywords that would keep an export from running: NOSIM says not to, and Flow lacks the others.
_LEFT_OUT = ("NOSIM", "LOTUS", "RPTHM", "RPTPRINT", "AUTOSAVE", "CVCRIT", "TSCRIT", "MAXSTEP", "MINSTEP")
# Flow stops at these unless the deck has a gas phase.
_GAS_TABLES = ("SGOF", "SGFN", "SLGOF", "SGOFLET")


def write_deck(field: Field | Trajectory, directory: Path | str, name: str = "OPTIMIZED") -> Path:
    """Write a field as a deck that runs here and in OPM Flow: NAME.DATA, which includes SCHEDULE.INC.

    A field that came from a deck keeps that deck's text, with its includes in line, as long as it still
    describes the same reservoir in a way that Flow reads. Any other field is written out in full.

    Args:
        field: A field, or a run. For a run the schedule also says when wells stood idle, so that Flow does
            the same.
        directory: The folder for both files. Files of the same names are overwritten.
        name: The deck's name without `.DATA`, of letters, digits and `_ . + -`.

    Returns:
        The path of NAME.DATA.

    Raises:
        InputError: The name is not allowed, or a file that the field was read from would be overwritten.
    """
    field = as_flowed(field) if isinstance(field, Trajectory) else field
    if not re.fullmatch(r"[\w+-][\w.+-]*", name):
        raise InputError(f"a deck's name may have letters, digits and _ . + -, unlike {name!r}")
    path, schedule_path = Path(directory) / f"{name}.DATA", Path(directory) / SCHEDULE_FILE
    for file in field.source.files if field.source else ():
        if file.resolve() in (path.resolve(), schedule_path.resolve()):
            raise InputError("the model was read from this file; export to another directory", file)
    model, schedule = _texts(field)
    ending = f"{_SUMMARY}\nSCHEDULE\n\nINCLUDE\n  '{SCHEDULE_FILE}' /\n\nEND\n"
    _write_all({schedule_path: schedule, path: chain(model, [ending])})
    return path


def _texts(field: Field) -> tuple[Iterable[str], Iterable[str]]:
    """The deck up to the mnemonics that we add to SUMMARY, and the schedule."""
    source = field.source
    if source and source.wells_only:
        deck = parse(source.path, dict(source.replace))
        if deck.digest != source.digest:
            raise InputError("the deck has changed since its wells were read; read it again", source.path)
        return _own_text(deck, {}), amended_schedule(field, deck)
    if (found := _own_deck(field)) is None:
        return chain(model_text(field, _well_sizes(field)), ["SUMMARY\n\n"]), schedule_text(field)
    deck, original = found
    same_wells = set(original.well_names) <= set(field.well_names)
    steps = report_steps(deck.section("SCHEDULE"), original.start)
    kept = [[keyword for keyword in step.keywords if _outlasts(keyword, same_wells)] for step in steps]
    groups = {record.text(1) for step in kept for k in step if k.name == "GRUPTREE" for record in k.records}
    sizes = _well_sizes(field, deck.record("WELLDIMS"), len(groups))
    deck = replace(deck, keywords=tuple(k for k in deck.keywords if k.name not in _GAS_TABLES))
    return _own_text(deck, {"WELLDIMS": sizes}), schedule_text(field, kept)


def _own_deck(field: Field) -> tuple[Deck, Field] | None:
    """The field's deck and what it reads as, unless it has gone, has changed or is beyond Flow."""
    if (source := field.source) is None:
        return None
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            deck = parse(source.path, dict(source.replace))
            original = field_of(deck, source.ignore_unsupported)
    except InputError:
        return None
    if _beyond_flow(deck) or not _same(_reservoir(field), _reservoir(original)):
        return None
    return supported_part(deck, Refusals(deck.path, ignore=True)), original


def _beyond_flow(deck: Deck) -> bool:
    """Whether Flow 2022.10 would stop at the way that the deck describes its reservoir, or misread it."""
    equil = deck.find("EQUIL")
    if dissolved_gas(deck) or (equil and any(record.integer(9, 0) > 0 for record in equil.records)):
        return True
    # Flow takes the sizes and tops of blocks from the last keyword of each name, and from nothing else.
    given = Counter(keyword.name for keyword in deck.keywords)
    operations = (k for k in deck.section("GRID") if k.name in (*BOX_OPERATIONS, *REGION_OPERATIONS))
    changed = {target_of(record) for keyword in operations for record in keyword.records}
    return not given["ZCORN"] and any(given[n] > 1 or n in changed for n in ("DX", "DY", "DZ", "TOPS"))


def _reservoir(field: Field) -> tuple[object, ...]:
    grid = field.grid
    cells = (
        grid.shape,
        grid.ijk,
        grid.centre,
        grid.permeability,
        grid.pore_volume,
        grid.faces,
        grid.transmissibility,
    )
    fluids = field.pvt, field.pvt_region, field.tables, field.table_region, field.scaling
    return field.units, field.start, cells, fluids, field.initial, field.aquifers


def _same(first: object, second: object) -> bool:
    if is_dataclass(first) and is_dataclass(second):
        return all(_same(getattr(first, part.name), getattr(second, part.name)) for part in fields(first))
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    return np.array_equal(np.asarray(first), np.asarray(second))


def _outlasts(keyword: Keyword, same_wells: bool) -> bool:
    """Whether a keyword of the old schedule belongs in the new one, which states all that we simulate."""
    if keyword.name in ("TUNING", "GRUPTREE", "UDQ"):
        return True
    if keyword.name not in HARMLESS or keyword.name in (*_LEFT_OUT, "SKIPREST"):
        return False
    uses_lists = any((record.items[0] or "").startswith("*") for record in keyword.records if record.items)
    return shape_of(keyword.name) is not Shape.LIST or (same_wells and not uses_lists)


def _well_sizes(field: Field, old: Record | None = None, more_groups: int = 0) -> str:
    groups = Counter(well.group for well in field.wells)
    connections = max((len(well.connections) for well in field.wells), default=0)
    needed = (
        len(field.wells),
        connections,
        len(groups) + more_groups,
        max([len(groups) + more_groups, *groups.values()]),
    )
    sizes = [max(size, old.integer(item, 0) if old else 0) for item, size in enumerate(needed, 1)]
    return records_text("WELLDIMS", [*sizes, *(items_of(old)[4:] if old else [])])


def _own_text(deck: Deck, runspec: dict[str, str]) -> Iterator[str]:
    """The deck up to its schedule. `runspec` holds the text of keywords to add there, or to replace."""
    for keyword in deck.keywords:
        if keyword.section == "SCHEDULE":
            break
        if keyword.name not in (*runspec, *_LEFT_OUT):
            yield keyword_text(keyword if is_known(keyword.name) else _with_absolute_path(keyword, deck))
        if keyword.name == "RUNSPEC":
            yield from runspec.values()
    if not deck.find("SUMMARY"):
        yield "SUMMARY\n\n"


def _with_absolute_path(keyword: Keyword, deck: Deck) -> Keyword:
    """Binary files stay where they are, so the export has to point at them."""
    name = re.search(r"^\s*(?!--)(?:'([^']*)'|([^\s']+?)(?=\s|/\s*$))", keyword.body, re.MULTILINE)
    if keyword.name not in _NAMES_A_FILE or not name:
        return keyword
    file = (deck.path.parent / (name[1] or name[2] or "")).absolute()
    return replace(keyword, body=f"  '{file}'{keyword.body[name.end() :]}")


def _write_all(texts: dict[Path, Iterable[str]]) -> None:
    with replacing(list(texts), "the deck") as drafts:
        for draft, text in zip(drafts, texts.values(), strict=True):
            with draft.open("w", encoding="utf-8", newline="\n") as file:
                file.writelines(text)
