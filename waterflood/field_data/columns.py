"""What the headings of a table of measurements mean."""

import re
import warnings
from difflib import get_close_matches

from formulations import Measurements
from simulator import Field, InputError, InputWarning, Units
from waterflood.field_data.sheet import Cell, Sheet

ERROR = "_error"
WANTED = "date (or days), well, and any of oil_rate, water_rate, injection_rate, bhp and the rates of gas"

_MEASURED = {name.lower(): quantity for name, quantity in Measurements.QUANTITIES.items()} | {
    **{quantity: quantity for quantity in Measurements.QUANTITIES.values()},
    "water_injection_rate": "injection_rate",
    "bottom_hole_pressure": "bhp",
}
_NAMES = {"date": "date", "days": "days", "day": "days", "well": "well", "well_name": "well", **_MEASURED}
_NAMES |= {name + ERROR: quantity + ERROR for name, quantity in _MEASURED.items()}
_SPELLINGS = {name.replace("_", ""): meaning for name, meaning in _NAMES.items()}
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")

# How the units of a deck may be spelt.
UNITS = {
    "bar": r"bar(a|sa?)?",
    "psi": r"psia?",
    "m3/day": r"s?m\^?[3\u00b3]/d(ay)?",
    "stb/day": r"(stb|bbl|b)/d(ay)?|b[ow]?pd",
    "Mscf/day": r"ms?cf(/d(ay)?|p?d)",
}


def meaning(heading: str) -> str | None:
    return _SPELLINGS.get(spelling(heading))


def is_header(names: list[str]) -> bool:
    return len({meaning(name) for name in names} - {None}) >= 2


def find_columns(sheet: Sheet, field: Field) -> dict[str, int]:
    """The place of each column by its meaning. One that is not understood is passed over, with a warning."""
    places: dict[str, int] = {}
    strange = []
    known = {key: name for key, name in _SPELLINGS.items() if field.gas or not name.startswith("gas")}
    for place, cell in enumerate(sheet.header):
        if (name := known.get(spelling(cell.text))) is not None:
            if places.setdefault(name, place) != place:
                raise sheet.error(cell, f"repeats {sheet.header[places[name]].text!r}")
        elif not meaning(cell.text) and (close := get_close_matches(spelling(cell.text), known, 1, 0.8)):
            raise sheet.error(cell, f"is not known; did you mean {_SPELLINGS[close[0]]}?")
        elif any(row[place].text for row in sheet.rows):
            strange.append(repr(cell.text[:40]) if cell.text else f"number {place + 1}")
    line, found = sheet.header[0].line, places.keys()
    if not ("well" in found and found & {"date", "days"} and found & set(Measurements.QUANTITIES.values())):
        raise InputError(f"the columns must be {WANTED}", sheet.path, line)
    for name in found:
        if name.removesuffix(ERROR) not in found:
            raise sheet.error(sheet.header[places[name]], f"needs a column {name.removesuffix(ERROR)}")
    if strange:
        cause = f"these columns are not used: {', '.join(strange[:10])}"
        warnings.warn(str(InputError(cause, sheet.path, line)), InputWarning, stacklevel=3)
    return places


def check_units(sheet: Sheet, places: dict[str, int], units: Units) -> None:
    """Units may stand in brackets after a heading, or in a row of their own, which is then taken out."""
    first = sheet.rows[0] if sheet.rows else []
    own_row = bool(first) and not any(
        re.match(r"[\d.,+-]*\d", first[place].text) for place in places.values()
    )
    own_row = own_row and first[places["well"]].text.strip("()[] -").lower() in ("", "name", "text")
    for name, place in places.items():
        if name in ("date", "days", "well"):
            continue
        stated: list[tuple[Cell, str]] = [(first[place], first[place].text.strip("()[]"))] if own_row else []
        stated += units_in(sheet.header[place])
        wanted = {"bhp": units.pressure, "gas": units.gas_rate}.get(name[:3], units.rate)
        for cell, unit in stated:
            if unit == "%" and name.endswith(ERROR):
                for row in sheet.rows[own_row:]:
                    if row[place].text[-1:].isdigit():
                        row[place] = row[place]._replace(text=row[place].text + "%")
            elif unit.strip(" -") and not re.fullmatch(UNITS[wanted], unit.lower().replace(" ", "")):
                raise sheet.error(cell, f"is not in the deck's unit, {wanted}; nothing is converted")
    del sheet.rows[:own_row]


def units_in(heading: Cell) -> list[tuple[Cell, str]]:
    return [(heading, unit) for unit in _UNIT.findall(heading.text[:200])]


def without_unit(heading: str) -> str:
    return _UNIT.sub("", heading[:200])


def spelling(heading: str) -> str:
    return re.sub(r"[\s_.-]", "", without_unit(heading).lower())
