"""Reads an ECLIPSE deck into a Field."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from simulator.deck.aquifers import read_aquifers
from simulator.deck.face_changes import IN_SCHEDULE, with_face_changes
from simulator.deck.initial_state import read_thresholds
from simulator.deck.keywords import SCHEDULE_KEYWORDS, SUPPORTED, Shape, shape_of
from simulator.deck.props import check_bubble_point, check_oil_tables, regional
from simulator.deck.refusals import (
    Refusals,
    controls_gas,
    refuse_beside_gas,
    supported_part,
    warn_of_unheeded,
)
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
    """Read a deck of oil and water, or of black oil with gas, in ECLIPSE's format.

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
        field = _reservoir(deck, spec)
    except InputError as error:
        raise InputError(error.cause, error.file or deck.path, error.line) from None
    wells, schedule = read_schedule(steps, Wellbook(spec, field, refusals))
    if field.gas:
        refuse_beside_gas(deck, refusals)
    refusals.settle()
    return with_face_changes(dataclasses.replace(field, wells=wells, schedule=schedule), deck, steps)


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
            *IN_SCHEDULE,
            "SCHEDULE",
        )
        if keyword.section == "SCHEDULE" and describes_reservoir:
            refusals.add(f"{keyword.name} (in the SCHEDULE section)", keyword)


def _reservoir(deck: Deck, spec: Runspec) -> Field:
    """The field without its wells."""
    regions = table_count(deck, "EQLDIMS", 1)
    whole, kept = deck, (k for k in deck.keywords if k.section not in ("SUMMARY", "SCHEDULE"))
    keywords = (k.with_records(regional(k, regions)) if k.name == "EQUIL" else k for k in kept)
    deck = dataclasses.replace(deck, keywords=tuple(keywords))
    rock, arrays = read_reservoir(deck, spec.units, controls_gas(whole))
    check_bubble_point(deck, rock.initial.pressure, rock.pvt_region)
    check_oil_tables(deck, rock.pvt, rock.initial.pressure, rock.pvt_region)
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
        gas=rock.gas,
        region=None if fipnum is None else np.nan_to_num(fipnum).clip(0, 2**31).astype(int),
    )
    aquifers, thresholds = read_aquifers(deck, field), read_thresholds(deck, field, arrays)
    return dataclasses.replace(field, aquifers=aquifers, thresholds=thresholds)
