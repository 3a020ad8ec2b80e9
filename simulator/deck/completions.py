"""The keywords that define wells, their groups and their connections."""

import math
from dataclasses import replace

from simulator.deck.controls import is_quantity
from simulator.deck.records import Record
from simulator.deck.well_state import Perforation, Place, Wellbook, WellState
from simulator.errors import InputError
from simulator.reservoir.schedule import WellStatus
from simulator.reservoir.well_names import matching
from simulator.reservoir.wells import Connection


def welspecs(book: Wellbook, record: Record) -> None:
    record.at_most(17)
    if record.word(12, "SEG") == "AVG" and book.reservoir:
        book.notes.setdefault(
            "wellbore density follows the inflow of each connection, as with SEG, not AVG", record
        )
    name = record.text(1)
    if "*" not in name and "?" not in name and name not in book.wells:
        book.wells[name] = WellState(name, record, _head(book, record, None))
    for well in book.select(record):
        depth = record.number(5) if record.number(5, -1.0) >= 0 else heel_depth(book, well)
        crossflow = record.choice(10, ("YES", "NO"), "YES") == "YES"
        if (
            book.reservoir
            and well.has_flowed
            and (depth, crossflow) != (well.reference_depth, well.crossflow)
        ):
            book.refusals.add(
                "WELSPECS (a new reference depth or crossflow setting for a flowing well)", record
            )
        else:
            well.reference_depth, well.crossflow = depth, crossflow
        well.record, well.head, well.group = (
            record,
            _head(book, record, well.head),
            record.text(2, well.group),
        )


def heel_depth(book: Wellbook, well: WellState) -> float | None:
    """The default reference depth: that of the first connection, once there is one."""
    if not (well.perforations and book.reservoir):
        return None
    return float(book.reservoir.grid.depth[heel_to_toe(book, well)[0].connection.cell])


def _head(book: Wellbook, record: Record, old: tuple[int, int] | None) -> tuple[int, int]:
    i, j = (_index(book, record, 3 + axis, axis, old and old[axis]) for axis in (0, 1))
    return i, j


def _index(book: Wellbook, record: Record, item: int, axis: int, default: int | None = None) -> int:
    """A cell index, for which zero also stands for the default."""
    if default and record.integer(item, 0) == 0:
        return default
    in_local_grid = record.keyword.endswith("L")
    return record.integer(item, low=1, high=1000 if in_local_grid else book.spec.shape[axis])


def compdat(book: Wellbook, record: Record) -> None:
    record.at_most(14)
    top, bottom = _index(book, record, 4, 2), _index(book, record, 5, 2)
    if bottom < top:
        raise record.error(f"the layers run from {top} to {bottom}; the upper one comes first")
    is_open = record.choice(6, ("OPEN", "SHUT", "AUTO"), "OPEN") == "OPEN"
    for well in book.select(record):
        if well.status == WellStatus.OPEN and not well.perforations:
            cause = (
                f"{well.name} was opened before it had connections; it flows, where OPM Flow keeps it shut"
            )
            book.notes.setdefault(cause, record)
        i, j = _index(book, record, 2, 0, well.head[0]), _index(book, record, 3, 1, well.head[1])
        for place in ((i, j, k) for k in range(top, bottom + 1)):
            if (connection := _connection(book, record, place)) is None:
                book.notes.setdefault(
                    f"the connections of {well.name} in inactive cells are left out", record
                )
            elif old := well.perforations.get(place):
                old.connection, old.is_open, old.scale = connection, is_open, 1.0
            else:
                well.perforations[place] = Perforation(place, connection, is_open, len(well.perforations) + 1)
        well.reopens |= is_open


def _connection(book: Wellbook, record: Record, place: Place) -> Connection | None:
    direction = record.choice(13, ("X", "Y", "Z"), "Z")
    if (field := book.reservoir) is None:
        return Connection(-1, 1.0, 0, direction, stated=True)
    if (cell := int(field.grid.index[place[0] - 1, place[1] - 1, place[2] - 1])) < 0:
        return None
    if record.integer(7, 0) > 0 and record.integer(7) != field.table_region[cell] + 1:
        book.refusals.add("COMPDAT item 7 (a saturation table other than the cell's)", record)
    factor = record.within(8, 0, math.inf, 0.0)
    connection = Connection(
        cell,
        factor,
        interval=0,
        direction=direction,
        diameter=record.within(9, 0, 1e3, 0.0),
        skin=record.number(11, 0.0),
        stated=factor > 0,
        kh=max(record.number(10, 0.0), 0.0),
        equivalent_radius=max(record.number(14, 0.0), 0.0),
    )
    try:
        return connection.in_grid(field.grid)
    except InputError as error:
        raise record.error(error.cause) from None


def complump(book: Wellbook, record: Record) -> None:
    record.at_most(6)
    i, j, top, bottom = (max(record.integer(item, 0), 0) for item in (2, 3, 4, 5))
    for well in book.select(record):
        for (at_i, at_j, k), perforation in well.perforations.items():
            if i in (0, at_i) and j in (0, at_j) and top <= k <= (bottom or k):
                perforation.completion = record.integer(6, low=1)


def compord(book: Wellbook, record: Record) -> None:
    record.at_most(2)
    for well in book.select(record):
        well.order = record.choice(2, ("TRACK", "DEPTH", "INPUT"), "TRACK")


def welopen(book: Wellbook, record: Record) -> None:
    status = record.choice(2, ("OPEN", "STOP", "SHUT", "AUTO"), "OPEN").replace("AUTO", "SHUT")
    for well in book.select(record):
        if (chosen := _chosen(well, record)) is None:
            well.status = WellStatus[status]
        for perforation in chosen or ():
            perforation.is_open = status == "OPEN"
        well.reopens |= status == "OPEN"


def wpimult(book: Wellbook, record: Record) -> None:
    factor = record.within(2, 0, 1e30, 1.0)
    for well in book.select(record):
        if (chosen := _chosen(well, record)) is None:
            well.pending_scale = factor
        for perforation in chosen or ():
            perforation.scale *= factor


def _chosen(well: WellState, record: Record) -> list[Perforation] | None:
    """The connections that items 3 to 7 pick, zero being any; None if the record means the well itself."""
    record.at_most(7)
    *wanted, first, last = numbers = [record.integer(item, -1) for item in range(3, 8)]
    if max(numbers) < 0:
        return None
    return [
        perforation
        for place, perforation in well.perforations.items()
        if all(index <= 0 or index == own for index, own in zip(wanted, place, strict=True))
        and first <= perforation.completion
        and (last <= 0 or perforation.completion <= last)
    ]


def wlist(book: Wellbook, record: Record) -> None:
    name, action = record.word(1), record.choice(2, ("NEW", "ADD", "DEL", "MOV"))
    if not name.startswith("*"):
        raise record.error(f"a list's name begins with an asterisk, unlike {name!r}")
    items = [item for item in range(3, len(record.items) + 1) if record.given(item)]
    named = [well.name for item in items for well in book.select(record, item)]
    for other, members in book.lists.items():
        if action == "MOV" or other == name:
            book.lists[other] = [member for member in members if member not in named]
    kept = [] if action == "NEW" else book.lists.get(name, [])
    book.lists[name] = kept if action == "DEL" else kept + named


def gruptree(book: Wellbook, record: Record) -> None:
    record.at_most(2)
    child = record.text(1)
    parent = above = record.text(2, "FIELD")
    while above not in ("FIELD", child):
        above = book.parents.get(above, "FIELD")
    if above == child:
        raise record.error(f"group {child} would be above itself")
    book.parents[child] = parent
    book.changed |= book.wells


def gefac(book: Wellbook, record: Record) -> None:
    record.at_most(3)
    known = {*book.parents, *book.parents.values(), *(well.group for well in book.wells.values())}
    if not (groups := matching(sorted(known), record.text(1))):
        raise record.error(f"no group matches {record.text(1)!r}")
    book.group_efficiency |= dict.fromkeys(
        groups, 1.0 if is_quantity(record.text(2, "")) and not book.reservoir else record.within(2, 0, 1, 1.0)
    )
    book.changed |= book.wells


def heel_to_toe(book: Wellbook, well: WellState) -> list[Perforation]:
    """The well's connections in the order that COMPORD asks for."""
    left = list(well.perforations.values())
    if book.reservoir is None or well.order == "INPUT":
        return left
    depth = {perforation: book.reservoir.grid.depth[perforation.connection.cell] for perforation in left}
    if well.order == "DEPTH":
        return sorted(left, key=depth.__getitem__)
    # Follow the track: the next connection is the nearest in the map, and among those the nearest in depth.
    (i, j), z, track = well.head, 0.0, []
    while left:
        gaps = [((p.place[0] - i) ** 2 + (p.place[1] - j) ** 2, abs(depth[p] - z)) for p in left]
        track.append(left.pop(gaps.index(min(gaps))))
        (i, j, _), z = track[-1].place, depth[track[-1]]
    return track


def in_main_grid(record: Record) -> Record:
    """A WELSPECL or COMPDATL record without the item that names its local grid."""
    name = 2 if record.keyword == "WELSPECL" else 1
    return replace(record, items=record.items[:name] + record.items[name + 1 :])
