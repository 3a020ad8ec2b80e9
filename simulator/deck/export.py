"""Writes a field as a deck that runs without changes, here and in OPM Flow."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import fields, is_dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from simulator.deck.cell_export import cell_sections
from simulator.deck.keywords import STOPS_FLOW, is_known
from simulator.deck.model_export import model_text
from simulator.deck.own_text import own_sections
from simulator.deck.passthrough import amended_schedule
from simulator.deck.props import columns, filled
from simulator.deck.reader import field_of
from simulator.deck.records import Keyword
from simulator.deck.refusals import Refusals, supported_part
from simulator.deck.replay import as_flowed
from simulator.deck.reports import restart_request, summary_text
from simulator.deck.runspec import table_count
from simulator.deck.schedule_export import schedule_text
from simulator.deck.syntax import Deck, parse
from simulator.deck.timeline import report_steps
from simulator.deck.writing import items_of, keyword_text, list_text, record_text, records_text
from simulator.drafts import replacing
from simulator.errors import InputError, InputWarning
from simulator.interface import Trajectory
from simulator.reservoir.field import Field
from simulator.reservoir.time_steps import for_euler

SCHEDULE_FILE = "SCHEDULE.INC"

_NAMES_A_FILE = ("GDFILE", "IMPORT", "RESTART", "LOAD")


def write_deck(field: Field | Trajectory, directory: Path | str, name: str = "OPTIMIZED") -> Path:
    """Write a field as a deck that runs here and in OPM Flow: NAME.DATA, which includes SCHEDULE.INC.

    A field that came from a deck keeps that deck's text on the grid and its cells, with includes in line, as
    long as that still describes the reservoir in a way that Flow reads. Any other is written cell by cell.

    Args:
        field: A field, or a run. For a run the schedule also has its time steps, and says when wells stood
            idle, so that Flow does the same.
        directory: The folder for both files. Files of the same names are overwritten.
        name: The deck's name without `.DATA`, of letters, digits and `_ . + -`.

    Returns:
        The path of NAME.DATA.

    Raises:
        InputError: The name is not allowed, or a file that the field was read from would be overwritten.
    """
    field = as_flowed(field) if isinstance(field, Trajectory) else field
    field = replace(field, schedule=for_euler(field.schedule))
    if not re.fullmatch(r"[\w+-][\w.+-]*", name):
        raise InputError(f"a deck's name may have letters, digits and _ . + -, unlike {name!r}")
    path, schedule_path = Path(directory) / f"{name}.DATA", Path(directory) / SCHEDULE_FILE
    for file in field.source.files if field.source else ():
        if file.resolve() in (path.resolve(), schedule_path.resolve()):
            raise InputError("the model was read from this file; export to another directory", file)
    model, schedule = _texts(field)
    ending = f"SCHEDULE\n\nINCLUDE\n  '{SCHEDULE_FILE}' /\n\nEND\n"
    _write_all({schedule_path: schedule, path: chain(model, [ending])})
    return path


def _texts(field: Field) -> tuple[Iterable[str], Iterable[str]]:
    """The deck up to its schedule, and the schedule."""
    source = field.source
    if source and source.wells_only:
        deck = parse(source.path, dict(source.replace))
        if deck.digest != source.digest:
            raise InputError("the deck has changed since its wells were read; read it again", source.path)
        return chain(_whole_text(deck), [summary_text(deck, None, field.gas is not None)]), amended_schedule(
            field, deck
        )
    field = _with_wells_in_groups(field)
    if (own := _own_deck(field)) is None:
        model = model_text(field, cell_sections(field), _well_sizes(field))
        return chain(model, [summary_text(None, None, field.gas is not None)]), schedule_text(field)

    # Nothing is copied that is not known to be safe: the rest is stated anew, or left out.
    deck = own
    cells = own_sections(deck, field) or cell_sections(field)
    cells["GRID"] = _map_text(deck) + cells["GRID"]
    restarts = filter(None, map(restart_request, deck.section("SOLUTION")))
    cells["SOLUTION"] += "".join(keyword_text(replace(keyword, comments="")) for keyword in restarts)
    steps = report_steps(deck.section("SCHEDULE"), field.start)
    kept = [
        [k for keyword in step.keywords if (k := restart_request(keyword) or _tuning(keyword))]
        for step in steps
    ]
    tree = _group_tree(deck, field)
    header = "".join(keyword.comments for keyword in deck.keywords if keyword.section in ("", "RUNSPEC"))
    oils = filled(table.records[: len(field.pvt)]) if (table := deck.find("PVDO")) else []
    ends = [columns(record, 3)[0, -1] for record in oils[: table_count(deck, "TABDIMS", 2)]]
    model = model_text(field, cells, _well_sizes(field, len({*tree, *tree.values()})), ends)
    groups = list_text("GRUPTREE", (record_text(*branch) for branch in tree.items()))
    summary = summary_text(deck, field.grid.shape, field.gas is not None)
    return chain([header], model, [summary]), chain([groups], schedule_text(field, kept))


def _own_deck(field: Field) -> Deck | None:
    """The supported part of the field's deck, unless it has gone or is of another reservoir."""
    if (source := field.source) is None:
        return None
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        try:
            deck = parse(source.path, dict(source.replace))
            original = field_of(deck, source.ignore_unsupported)
        except InputError:
            return None
    if not _same(_reservoir(field), _reservoir(original)):
        return None
    return supported_part(deck, Refusals(deck.path, ignore=True))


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
    fluids = field.pvt, field.pvt_region, field.tables, field.table_region, field.scaling, field.gas
    return field.units, field.start, cells, fluids, field.initial, field.aquifers, field.thresholds


def _same(first: object, second: object) -> bool:
    if is_dataclass(first) and is_dataclass(second):
        return all(_same(getattr(first, part.name), getattr(second, part.name)) for part in fields(first))
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    return np.array_equal(np.asarray(first), np.asarray(second))


def _map_text(deck: Deck) -> str:
    """Where the grid lies on the map."""
    axes, units = items_of(deck.record("MAPAXES")), deck.record("MAPUNITS").word(1, "")
    if len(axes) != 6 or not all(isinstance(item, float) for item in axes) or not any(axes):
        return ""
    return records_text("MAPUNITS", [units]) * (units in ("METRES", "FEET")) + records_text("MAPAXES", axes)


def _tuning(keyword: Keyword) -> Keyword | None:
    """TUNING with exactly its three records, if they hold nothing but numbers."""
    if keyword.name != "TUNING" or any(isinstance(i, str) for r in keyword.records for i in items_of(r)):
        return None
    records = [*keyword.records, *[replace(keyword.record, items=())] * 3]
    return keyword.with_records(
        replace(r, items=r.items[:n]) for r, n in zip(records, (10, 13, 10), strict=False)
    )


def _with_wells_in_groups(field: Field) -> Field:
    """Flow stops at a well that belongs to FIELD itself."""
    wells = (replace(well, group="WELLS") if well.group == "FIELD" else well for well in field.wells)
    return replace(field, wells=tuple(wells))


def _group_tree(deck: Deck, field: Field) -> dict[str, str]:
    """Each group's parent in the end. Flow stops at a group that holds both wells and groups."""
    records = (record for k in deck.section("SCHEDULE") if k.name == "GRUPTREE" for record in k.records)
    tree = {record.text(1): record.text(2, "FIELD") for record in records}
    plain = all(name.isprintable() and "'" not in name for name in (*tree, *tree.values()))
    return tree if plain and not {well.group for well in field.wells} & set(tree.values()) else {}


def _well_sizes(field: Field, more_groups: int = 0) -> str:
    groups = Counter(well.group for well in field.wells)
    connections = max((len(well.connections) for well in field.wells), default=0)
    count = len(groups) + more_groups
    return records_text("WELLDIMS", [len(field.wells), connections, count, max([count, *groups.values()])])


def _whole_text(deck: Deck) -> Iterator[str]:
    """A deck of any physics, up to its SUMMARY section."""
    for keyword in deck.keywords:
        if keyword.section not in ("SUMMARY", "SCHEDULE") and keyword.name not in STOPS_FLOW:
            yield keyword_text(keyword if is_known(keyword.name) else _with_absolute_path(keyword, deck))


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
