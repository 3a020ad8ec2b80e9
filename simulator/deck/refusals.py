"""Finds what a deck asks for that would change the answer and is not supported."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import groupby
from pathlib import Path

from simulator.deck.cell_keywords import BOX_OPERATIONS, CELL_ARRAYS, REGION_OPERATIONS
from simulator.deck.keywords import BLOCKS, HARMLESS, SECTIONS, SUPPORTED, is_known
from simulator.deck.numbers import parse_number
from simulator.deck.records import Keyword, Record
from simulator.deck.runspec import USE_FLOW
from simulator.deck.syntax import Deck
from simulator.errors import InputError, InputWarning

_PLACES_SHOWN = 10
_OPERATIONS = (*BOX_OPERATIONS, *REGION_OPERATIONS)
_INJECTING = ("WCONINJE", "WCONINJ")
_PHYSICS = {
    "gas that dissolves in water, or holds some": "CO2STORE H2STORE DISGASW VAPWAT",
    "live oil of constant compressibility; give PVTO": "PVCO",
    "polymer": "POLYMER PLYVISC PLYROCK PLYADS PLYMAX PLYSHEAR TLMIXPAR WPOLYMER",
    "local grid refinement": "CARFIN RADFIN RADFIN4 REFINE AMALGAM WELSPECL COMPDATL",
    "group control": "GCONSALE GCONPRI GPMAINT",
    "multi-segment wells": "WELSEGS COMPSEGS WSEGVALV WSEGSICD WSEGAICD",
    "dual porosity": "DUALPORO DUALPERM SIGMA SIGMAV",
    "numerical aquifers": "AQUNUM AQUCON",
    "compaction tables": "ROCKCOMP ROCKTAB",
    "conditional actions": "ACTION ACTIONG ACTIONR ACTIONW ACTIONX",
    "a restart from another run's files": "RESTART",
    "units other than METRIC and FIELD": "LAB PVT-M",
}
_MEANING = {name: meaning for meaning, names in _PHYSICS.items() for name in names.split()}


@dataclass(frozen=True)
class Item:
    """An item of a known keyword, of which only the default and some other values are supported."""

    keyword: str
    number: int
    meaning: str
    refused: Callable[[str], bool]
    when: Callable[[Deck], object] = bool  # whether it matters in this deck

    @property
    def label(self) -> str:
        return f"{self.keyword} item {self.number} ({self.meaning})"

    def is_in(self, record: Record) -> bool:
        return record.given(self.number) and self.refused(record.word(self.number))


def _set(value: str) -> bool:
    return parse_number(value) != 0


def _positive(value: str) -> bool:
    return not parse_number(value) <= 0


def _not_negative(value: str) -> bool:
    return not parse_number(value) < 0


def _finite(value: str) -> bool:
    return not parse_number(value) >= 1e20  # the format's infinity


def _one_of(*words: str) -> Callable[[str], bool]:
    return lambda value: value in words


def _other_than(*words: str) -> Callable[[str], bool]:
    return lambda value: value not in words


def _holds_gas(deck: Deck) -> object:
    return deck.find("RSCONST") or deck.find("RSCONSTT")


def _lacks_gas(deck: Deck) -> bool:
    return not deck.find("GAS")


def _has_lift_tables(deck: Deck) -> object:
    return deck.find("VFPPROD")


def _has_thresholds(deck: Deck) -> bool:
    return any(record.number(3, 1.0) for k in deck.keywords if k.name == "THPRES" for record in k.records)


def _retests(deck: Deck) -> bool:
    """Whether WTEST has anything to do: wells that cannot flow resume without it."""
    reasons = {c for k in deck.keywords if k.name == "WTEST" for r in k.records for c in r.word(3, "")}
    return bool(deck.find("WECON") and reasons & {"E", "C"})


def _has_slices(deck: Deck) -> bool:
    """Whether EQUIL averages over each cell. Initialized by their centres, cells are at rest as they are."""
    return any(record.number(9, -5) for k in deck.keywords if k.name == "EQUIL" for record in k.records)


# Without GAS these are refused. With it, they call for a gas phase, even if the reservoir starts with none.
_GAS_CONTROLS = (
    *(
        Item(name, item, "gas control, without GAS", _one_of("GRAT"), when=_lacks_gas)
        for name, item in (("WCONPROD", 3), ("WCONHIST", 3), ("WHISTCTL", 1))
    ),
    *(
        Item(name, 2, "injecting gas, without GAS", _one_of("GAS"), when=_lacks_gas)
        for name in (*_INJECTING, "WCONINJH")
    ),
    Item("WECON", 3, "a minimum gas rate, without GAS", _positive, when=_lacks_gas),
    Item("WECON", 6, "a maximum water-gas ratio, without GAS", _positive, when=_lacks_gas),
)

# These matter only to a field with gas.
BESIDE_GAS = (
    Item("VAPPARS", 1, "slower vaporization", _set, when=lambda deck: deck.find("PVTG")),
    Item("VAPPARS", 2, "slower solution of gas", _set, when=lambda deck: deck.find("PVTO")),
    *(
        Item(name, 1, "a limit on vaporization", _finite, when=lambda deck: deck.find("PVTG"))
        for name in ("DRVDT", "DRVDTR")
    ),
    Item("DRSDTR", 1, "a limit on solution by region", _finite, when=lambda deck: deck.find("PVTO")),
    Item(
        "STONE1EX",
        1,
        "an exponent in Stone's model",
        lambda value: parse_number(value) != 1,
        when=lambda deck: deck.find("STONE1"),
    ),
    Item("WELSPECS", 8, "an inflow equation for gas", _other_than("STD", "NO")),
    Item("COMPDAT", 12, "non-Darcy flow of gas", _set),
    *(Item(name, 2, "non-Darcy flow of gas", _set) for name in ("WDFAC", "WDFACCOR")),
    Item("WCONINJE", 10, "oil in the injected gas", _set),
    Item("WCONINJH", 8, "oil in the injected gas", _set),
    Item("WECON", 13, "a maximum gas-liquid ratio", _positive),
)

ITEMS = (
    *_GAS_CONTROLS,
    Item("NUMRES", 1, "several reservoirs", _other_than("1")),
    *(Item("SATOPTS", n, "hysteresis or directional tables", _set) for n in (1, 2, 3, 4)),
    *(
        Item("EQLOPTS", n, "MOBILE, with slices in EQUIL", _one_of("MOBILE"), when=_has_slices)
        for n in (1, 2, 3, 4)
    ),
    Item("PPCWMAX", 1, "a limit on SWATINIT's scaling", _finite, when=lambda deck: deck.find("SWATINIT")),
    *(Item("GCONPROD", n, "group control", _other_than("NONE", "FLD")) for n in (2, 7, 11, 12, 13)),
    *(Item("GCONPROD", n, "group control", _finite) for n in (14, 15)),
    Item("GCONINJE", 3, "group control", _other_than("NONE", "FLD")),
    *(Item("GCONINJE", n, "group control", _finite) for n in (4, 5, 6, 7)),
    *(Item("GECON", n, "a group's economic limit", _positive) for n in (2, 3, 4, 5, 6, 9)),
    Item("GRUPNET", 2, "a network's pressure, beside VFPPROD", _not_negative, when=_has_lift_tables),
    Item("WELSPECS", 11, "a PVT table for the wellbore", lambda value: parse_number(value) > 1),
    Item("COMPDAT", 6, "opening automatically", _one_of("AUTO")),
    Item("WELOPEN", 2, "opening automatically", _one_of("AUTO", "POPN")),
    Item("WCONPROD", 2, "opening automatically", _one_of("AUTO")),
    Item("WCONPROD", 3, "combined-rate or tubing-head control", _one_of("CRAT", "THP")),
    Item("WCONPROD", 10, "a tubing-head pressure limit", _set),
    *(
        Item(name, 2, "injecting anything but water or gas", _other_than("WATER", "WAT", "GAS"))
        for name in (*_INJECTING, "WCONINJH")
    ),
    *(Item(name, 3, "opening automatically", _one_of("AUTO")) for name in _INJECTING),
    *(Item(name, 4, "tubing-head control", _one_of("THP")) for name in _INJECTING),
    Item("WCONINJ", 7, "re-injection or voidage replacement", _set),
    Item("WCONINJ", 8, "re-injection or voidage replacement", _other_than("NONE")),
    Item("WCONINJ", 10, "a tubing-head pressure limit", _set),
    Item("WCONINJE", 8, "a tubing-head pressure limit", _set),
    Item("WCONHIST", 3, "combined-rate control", _one_of("CRAT")),
    Item("WHISTCTL", 1, "combined-rate control", _one_of("CRAT")),
    Item("WHISTCTL", 2, "ending the run at a BHP limit", _one_of("YES")),
    *(
        Item(name, 2, "a combined-rate or tubing-head limit", _one_of("CRAT", "THP"))
        for name in ("WELTARG", "WELCNTL", "WTMULT")
    ),
    Item("WTMULT", 4, "multiplying again at later report steps", _other_than("1")),
    Item("WECON", 7, "plugging back", _one_of("PLUG")),
    Item("WECON", 8, "ending the run", _one_of("YES")),
    Item("WECON", 9, "a follow-on well", _set),
    Item("WECON", 10, "limits on the well's potential", _one_of("POTN")),
    Item("WECON", 11, "a secondary water cut", _positive),
    Item("WECON", 14, "a minimum liquid rate", _positive),
    Item("WECON", 16, "a minimum reservoir rate", _positive),
    Item("WTEST", 5, "a start-up time after WECON", _set, when=_retests),
    Item("AQUFETP", 8, "brine", _set),
    Item("AQUCT", 12, "brine", _set),
    *(
        Item(
            "EQLOPTS", n, "thresholds that depend on the direction", _one_of("IRREVERS"), when=_has_thresholds
        )
        for n in (1, 2, 3, 4)
    ),
    Item("WCONPROD", 6, "a gas limit beside RSCONST", _finite, when=_holds_gas),
    Item("WECON", 5, "a gas limit beside RSCONST", _positive, when=_holds_gas),
    *(
        Item(name, 2, "a gas limit beside RSCONST", _one_of("GRAT"), when=_holds_gas)
        for name in ("WELTARG", "WELCNTL", "WTMULT")
    ),
)


class Refusals:
    """Collects everything unsupported, so that one message names it all."""

    def __init__(self, deck: Path, ignore: bool) -> None:
        self.deck, self.ignore = deck, ignore
        self.places: dict[str, list[Keyword | Record]] = {}

    def add(self, what: str, place: Keyword | Record) -> None:
        self.places.setdefault(what, []).append(place)

    def settle(self) -> None:
        """Raise, or only warn if the user chose to go on."""
        found, self.places = self.places, {}
        if not found:
            return
        listing = "".join(f"\n  {what}: {_where(places)}" for what, places in found.items())
        if not self.ignore:
            advice = (
                "To go on without them, use --ignore-unsupported, or read_deck(..., ignore_unsupported=True)."
            )
            raise InputError(
                f"these are not supported, and could change the answer:{listing}\n{USE_FLOW}\n{advice}",
                self.deck,
            )
        warnings.warn(
            f"{self.deck}: going on without these, which could change the answer:{listing}", InputWarning, 3
        )


def _where(places: list[Keyword | Record]) -> str:
    files = groupby(places[:_PLACES_SHOWN], key=lambda place: place.file.name)
    shown = "; ".join(f"{file}, {', '.join(f'line {place.line}' for place in some)}" for file, some in files)
    return shown + (f"; and {len(places) - _PLACES_SHOWN} more" if len(places) > _PLACES_SHOWN else "")


def supported_part(deck: Deck, refusals: Refusals) -> Deck:
    """The deck with unknown keywords left out and unsupported items defaulted, each of them reported."""
    kept = []
    pillars, matters = deck.find("ZCORN"), {when: when(deck) for when in {item.when for item in ITEMS}}
    items: dict[str, list[Item]] = {}
    for item in ITEMS:
        items.setdefault(item.keyword, []).extend([item] if matters[item.when] else [])
    for keyword in main_model(deck.keywords):
        if keyword.section != "SUMMARY" and not is_known(keyword.name):
            refusals.add(keyword.name + _explanation(keyword.name, len(refusals.places)), keyword)
            if keyword.name == "WELSPECL":  # later keywords name its wells, which will have no connections
                kept.append(keyword)
        elif keyword.name == "OLDTRAN" and pillars:  # with blocks, it only states the default
            refusals.add("OLDTRAN (on a corner-point grid)", keyword)
        elif keyword.name in items or keyword.name in _OPERATIONS:
            records = [
                _supported_items(record, refusals, items.get(keyword.name, [])) for record in keyword.records
            ]
            if records == list(keyword.records):
                kept.append(keyword)
            elif keyword.name not in HARMLESS:
                kept.append(keyword.with_records([record for record in records if record is not None]))
        else:
            kept.append(keyword)
    return replace(deck, keywords=tuple(kept))


def controls_gas(deck: Deck) -> bool:
    """Whether a deck with GAS injects some, or has a control that no field without it could follow."""
    return not _lacks_gas(deck) and any(_occasions(deck, _GAS_CONTROLS))


def refuse_beside_gas(deck: Deck, refusals: Refusals) -> None:
    for item, record in _occasions(deck, [item for item in BESIDE_GAS if item.when(deck)]):
        refusals.add(item.label, record)


def _occasions(deck: Deck, items: Sequence[Item]) -> Iterator[tuple[Item, Record]]:
    for keyword in deck.keywords:
        for item in (item for item in items if item.keyword == keyword.name):
            yield from ((item, record) for record in keyword.records if item.is_in(record))


def warn_of_unheeded(deck: Deck) -> None:
    """Point out the switches that OPM Flow passes over too, but that can matter where they come from."""
    for keyword in deck.keywords:
        asked = []
        if keyword.name in ("OPTIONS", "OPTIONS3"):
            asked = [
                f"switch {n}" for n, value in enumerate(keyword.record.items, 1) if value and _set(value)
            ]
        elif keyword.name == "TNAVCTRL":
            asked = [record.word(1, "") for record in keyword.records]
        elif keyword.name == "EQLOPTS" and _has_slices(deck):
            asked = [value for value in keyword.record.items if value and value.upper() == "QUIESC"]
        if asked:
            cause = f"going on without {', '.join(asked[:_PLACES_SHOWN])}; another simulator may act on that"
            warnings.warn(str(keyword.error(cause)), InputWarning, 2)


def main_model(keywords: Iterable[Keyword]) -> Iterator[Keyword]:
    """The keywords outside local grids and conditional actions, and those that open such a block."""
    closer = None
    for keyword in keywords:
        if keyword.name in SECTIONS:
            closer = None
        if keyword.name in BLOCKS or (closer is None and keyword.name not in BLOCKS.values()):
            yield keyword
        closer = None if keyword.name == closer else BLOCKS.get(keyword.name, closer)


def _explanation(name: str, reported: int) -> str:
    if name in _MEANING:
        return f" ({_MEANING[name]})"
    close = get_close_matches(name[:20], [*SUPPORTED, *HARMLESS], 1, 0.85) if reported < 50 else []
    return f" (or did you mean {close[0]}?)" if close else ""


def _supported_items(record: Record, refusals: Refusals, items: list[Item]) -> Record | None:
    if record.keyword in _OPERATIONS:
        array = record.word(2 if record.keyword in ("COPY", "COPYREG") else 1)
        if array not in CELL_ARRAYS and not array.startswith("FIP"):
            refusals.add(f"{record.keyword} of {array}", record)
            return None
    for item in items:
        if item.is_in(record):
            refusals.add(item.label, record)
            if item.number == 2 and item.keyword in _NOTHING_LEFT:
                return None
            record = record.with_items({item.number: "SHUT" if record.word(item.number) == "AUTO" else None})
    return record


# Without their second item, these records say nothing.
_NOTHING_LEFT = {"WELOPEN", "WELTARG", "WELCNTL", "WTMULT", *_INJECTING, "WCONINJH"}
