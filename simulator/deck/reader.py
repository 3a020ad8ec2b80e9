"""Reads an ECLIPSE deck into a Field."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from simulator.deck.aquifers import read_aquifers
from simulator.deck.idle_gas import refuse_free_gas
from simulator.deck.keywords import SCHEDULE_KEYWORDS, SUPPORTED, Shape, shape_of
from simulator.deck.props import (
    check_bubble_point,
    check_oil_tables,
    read_pvt,
    read_saturation_tables,
    regional,
)
from simulator.deck.refusals import Refusals, supported_part, warn_of_unheeded
from simulator.deck.reservoir import read_reservoir
from simulator.deck.rock import with_compressible_rock
from simulator.deck.runspec import Runspec, check_file_units, check_oil_and_water, table_count
from simulator.deck.schedule import read_schedule
from simulator.deck.syntax import Deck, parse
from simulator.deck.timeline import ReportStep, report_steps
from simulator.deck.well_state import Wellbook
from simulator.errors import InputError
from simulator.reservoir.compartments import warn_of_compartments
from simulator.reservoir.field import Field
from simulator.reservoir.schedule import Schedule
from simulator.reservoir.source import Source

Replacements = Mapping[str, Path | str]


def read_deck(
    path: Path | str, *, ignore_unsupported: bool = False, replace: Replacements | None = None
) -> Field:
    """Read an oil-water deck in ECLIPSE's format.

    Args:
        path: The .DATA file.
        ignore_unsupported: Leave out unsupported keywords and items, with an `InputWarning`. By default they
            are refused, all in one error.
        replace: Maps the name of an included file to another file to read instead, such as `{"PERM.INC":
            "perm_7.inc"}`. None reads the deck's own.

    Returns:
        The field, in the deck's units.

    Raises:
        InputError: Something is wrong with the deck. The message names the keyword, file and line.
    """
    deck = parse(path, replace)
    source = dataclasses.replace(source_of(deck, replace), ignore_unsupported=ignore_unsupported)
    field = dataclasses.replace(field_of(deck, ignore_unsupported), source=source)
    warn_of_compartments(field)
    return field


def field_of(deck: Deck, ignore_unsupported: bool) -> Field:
    refusals = Refusals(deck.path, ignore_unsupported)
    deck = supported_part(deck, refusals)
    _check_places(deck, refusals)
    refusals.settle()
    warn_of_unheeded(deck)
    spec = Runspec.of(deck)
    check_oil_and_water(deck)
    check_file_units(deck, spec.units)
    steps = steps_of(deck, spec)
    try:
        field = _reservoir(deck, spec, refusals)
    except InputError as error:
        raise InputError(error.cause, error.file or deck.path, error.line) from None
    wells, schedule = read_schedule(steps, Wellbook(spec, field, refusals))
    refusals.settle()
    return dataclasses.replace(field, wells=wells, schedule=schedule)


def source_of(deck: Deck, replace: Replacements | None) -> Source:
    replaced = tuple((str(name), Path(other).absolute()) for name, other in (replace or {}).items())
    return Source(deck.path.absolute(), deck.files, deck.digest, replaced)


def steps_of(deck: Deck, spec: Runspec) -> list[ReportStep]:
    if not (steps := report_steps(deck.section("SCHEDULE"), spec.start)):
        raise InputError("the SCHEDULE section has no report step; add TSTEP or DATES", deck.path)
    return steps


def _check_places(deck: Deck, refusals: Refusals) -> None:
    for keyword in deck.keywords:
        if keyword.name in SCHEDULE_KEYWORDS and keyword.section != "SCHEDULE":
            raise keyword.error("this belongs in the SCHEDULE section")
        if keyword.section in ("", "RUNSPEC") and shape_of(keyword.name) is Shape.ARRAY:
            raise keyword.error("this belongs after the GRID keyword")
        describes_reservoir = keyword.name in SUPPORTED and keyword.name not in (
            *SCHEDULE_KEYWORDS,
            "SCHEDULE",
        )
        if keyword.section == "SCHEDULE" and describes_reservoir:
            refusals.add(f"{keyword.name} (in the SCHEDULE section)", keyword)


def _reservoir(deck: Deck, spec: Runspec, refusals: Refusals) -> Field:
    """The field without its wells."""
    static = [keyword for keyword in deck.keywords if keyword.section not in ("SUMMARY", "SCHEDULE")]
    regions = table_count(deck, "EQLDIMS", 1)
    static = [k.with_records(regional(k, regions)) if k.name == "EQUIL" else k for k in static]
    deck = dataclasses.replace(deck, keywords=tuple(static))
    pvt, tables = read_pvt(deck, spec.units), read_saturation_tables(deck)
    rock, arrays = read_reservoir(deck.keywords, spec.units, pvt, tables)
    refuse_free_gas(deck, rock.grid, arrays, refusals)
    check_bubble_point(deck, rock.initial.pressure, rock.pvt_region)
    check_oil_tables(deck, pvt, rock.initial.pressure, rock.pvt_region)
    rock = with_compressible_rock(deck, rock, arrays)
    fipnum = arrays.flat("FIPNUM")[rock.grid.positions] if "FIPNUM" in arrays else None
    field = Field(
        title=spec.title,
        units=spec.units,
        start=spec.start,
        grid=rock.grid,
        pvt=rock.pvt,
        pvt_region=rock.pvt_region,
        tables=rock.tables,
        table_region=rock.table_region,
        initial=rock.initial,
        wells=(),
        schedule=Schedule.blank(np.ones(1), 0, 0),
        scaling=rock.scaling,
        region=None if fipnum is None else np.nan_to_num(fipnum).clip(0, 2**31).astype(int),
    )
    return dataclasses.replace(field, aquifers=read_aquifers(deck, field))
