"""Writes the first study of a deck, with comments that say where its numbers come from."""

import json
import os
import textwrap
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from ocp.wording import counted, figure
from simulator import InputError, read_deck, simulate
from waterflood.drafting.survey import MORE_DRAWDOWN, MORE_RATE, DraftControl, Survey, rounded
from waterflood.files import write_text

YEAR = 365.25
# Oil, produced water and injected water: about 70, 5 and 3 dollars a barrel.
PRICES = {"stb": (70.0, 5.0, 3.0), "m3": (440.0, 30.0, 20.0)}
# Gas sold, and gas bought and injected: about 3 and 4 dollars an Mscf.
GAS_PRICES = {"Mscf": (3.0, 4.0), "m3": (0.1, 0.14)}
BUDGET, SMALL_BUDGET = 100, 500  # a small model takes further starts, which cost it seconds
SMALL = 1000  # cells
_COMMENTS_AT, _WIDTH = 31, 108


def init_study(
    deck: Path | str,
    out: Path | str | None = None,
    *,
    overwrite: bool = False,
    ignore_unsupported: bool = False,
) -> Path:
    """Simulate a deck once and write a study for it that runs as it is, as `waterflood init` does.

    Each well is controlled by what limits it in that run, within bounds around what it achieves. The periods
    follow the calendar, and the prices are placeholders. A deck that is all history gets a forecast. The
    study's first comments say what was found.

    Args:
        deck: The .DATA file.
        out: The study to write. None is the deck's name with `.toml`, in the working directory.
        overwrite: Whether to replace a file of that name.
        ignore_unsupported: Leave out unsupported keywords with a warning, instead of refusing the deck.

    Returns:
        The path of the study.

    Raises:
        InputError: The deck cannot be read, no well flows, or the file exists and may not be replaced.
        SimulationError: The deck cannot be simulated.
    """
    return FirstStudy(deck, out, overwrite, ignore_unsupported).write()


class FirstStudy:
    def __init__(self, deck: Path | str, out: Path | str | None, overwrite: bool, ignore: bool) -> None:
        self.deck, self.ignore = Path(deck), ignore
        self.path = Path(out) if out is not None else Path(f"{self.deck.stem}.toml")
        if self.deck.suffix.lower() == ".toml":
            raise InputError("this is a study already; run it with `waterflood optimize`", deck)
        if self.path.is_dir():
            self.path /= f"{self.deck.stem}.toml"
        if self.path.suffix.lower() != ".toml":
            raise InputError(f"a study's name ends in .toml, as in {self.path.stem}.toml", self.path)
        if os.path.exists(self.path) and not overwrite:  # noqa: PTH110 - never raises
            raise InputError("this file exists; choose another name, or add overwrite=True", self.path)
        self.survey = Survey(simulate(read_deck(deck, ignore_unsupported=ignore)))
        self.field, self.proposals = self.survey.field, list(self.survey.proposals())
        if not any(proposal.keys for proposal in self.proposals):
            when = "at the end of the history" if self.survey.all_history else "in the time to be optimized"
            raise InputError(f"no well flows {when}; open some with WCONPROD and WCONINJE", deck)
        s = self.field.schedule
        self.begin, self.end = (self._date(s.edges[k]) for k in (s.history_steps, -1))
        if self.survey.all_history:
            years = 10 if s.edges[-1] >= 5 * YEAR else 5
            self.end = datetime(self.end.year + years + (self.end.month > 6), 1, 1)

    def write(self) -> Path:
        write_text(self.path, "\n".join(self._lines()) + "\n")
        return self.path

    def facts(self) -> list[tuple[str, str]]:
        """What was found."""
        field, last = self.field, {name: own[-1] for name, own in self.survey.run.summary_columns().items()}
        size = f"{field.grid.cells:,} cells, {counted(len(field.wells), 'well')}, {field.units.name} units"
        oil = f"{figure(last['FOPT'])} {field.units.volume} of oil by {last['DATE']:%Y-%m-%d}"
        recovery = 100 * last["FOPT"] / (field.oil_in_place() or 1.0)
        facts = [
            ("Deck", size),
            ("As it is", f"{oil}: {recovery:.3g} % recovered, at {100 * last['FWCT']:.0f} % water cut"),
        ]
        if field.gas:
            gas = f"{figure(last['FGPT'])} {field.units.gas_volume} produced"
            facts.append(("Gas", gas + f", and {figure(last['FGIT'])} injected" * bool(last["FGIT"])))
        if field.schedule.history_steps:
            facts.append(("History", f"up to {self.begin:%Y-%m-%d}, which stays as it is"))
        span = f"{self.begin:%Y-%m-%d} to {self.end:%Y-%m-%d}"
        if self.survey.all_history:
            span += ": the deck has none, so the last rates go on, within the pressures seen"
        facts.append(("Forecast", span))
        groups: dict[tuple[str, str], dict[str, None]] = {}
        for proposal in self.proposals:
            label = f"{proposal.role.capitalize()}s" if proposal.keys else "Left alone"
            groups.setdefault((label, proposal.reason), {})[proposal.well] = None
        for (label, reason), wells in sorted(groups.items()):
            names = ", ".join(list(wells)[:8]) + f" and {len(wells) - 8} more" * (len(wells) > 8)
            facts.append(
                (label, f"{names}: {reason if len(wells) == 1 else reason.replace(' its ', ' their ')}")
            )
        ahead = slice(-1 if self.survey.all_history else field.schedule.history_steps, None)
        sold = ["oil_rate", *["gas_rate"] * bool(field.gas)]
        if not any(self.survey.run[name][ahead].any() for name in sold):
            facts.append(("Note", "no oil is produced in the forecast, so there are only costs to save"))
        return [*facts, ("Prices", "placeholders; put in your own before you trust the result")]

    def _lines(self) -> Iterator[str]:
        units = self.field.units
        yield from _comment(f"A first study of {self.deck.name}, from `waterflood init`. It runs as it is.")
        of_gas = f", and {units.gas_rate} of gas" * bool(self.field.gas)
        yield from _comment(f"Numbers are in the deck's units: {units.rate} and {units.pressure}{of_gas}.")
        yield "#"
        for name, text in self.facts():
            yield from _comment(f"{name + ':':<12}{text}", 12)
        yield _key("title", " ".join(self.field.title.split()) or self.deck.stem)
        yield from ("", "[model]", _key("deck", self._deck_path(), "in full, or relative to this file"))
        yield from [_key("ignore_unsupported", True)] * self.ignore
        yield from (
            "",
            "[schedule]",
            _key("periods", self._periods(), '"monthly", "quarterly", "yearly", or dates'),
        )
        end = _key("end", self.end.date(), "earlier or later than the deck's")
        yield end if self.survey.all_history else f"# {end}"
        yield from self._economics()
        yield from self._controls()
        yield from self._limits()
        budget = SMALL_BUDGET if self.field.grid.cells <= SMALL else BUDGET
        yield from ("", "[solver]", _key("max_simulations", budget, "--resume with more goes on from there"))

    def _economics(self) -> Iterator[str]:
        volume, (oil, produced, injected) = self.field.units.volume, PRICES[self.field.units.volume]
        yield from ("", "[economics]", "# PLACEHOLDERS: these are not your prices.")
        yield _key("oil_price", oil, f"placeholder, $/{volume}")
        yield _key("water_production_cost", produced, f"placeholder, $/{volume}")
        yield _key("water_injection_cost", injected, f"placeholder, $/{volume}")
        if self.field.gas:
            s, unit = self.field.schedule, self.field.units.gas_volume
            yield _key("gas_price", GAS_PRICES[unit][0], f"placeholder, $/{unit}, for all gas produced")
            if (s.is_open & s.injects & s.injects_gas).any():
                yield _key(
                    "gas_injection_cost", GAS_PRICES[unit][1], f"placeholder, $/{unit}, purchase included"
                )
        yield _key("discount_rate", 0.1, "placeholder, a year")
        yield _key("discounting", "within", "cash counts from when it is earned")
        dated = f"{{ {self.begin:%Y-%m-%d} = {oil:g}, {self.begin.year + 2}-01-01 = {oil / 2:g} }}"
        yield f'# A price may change by date, as in {dated}, or come from "prices.csv".'
        yield "# There are also fixed_cost and well_cost (a year), royalty, tax, currency and economic_life."

    def _controls(self) -> Iterator[str]:
        yield ""
        yield from _comment(
            "Each well starts from the deck's schedule, whose other limits stay in force. A rate may go from "
            f"zero to {MORE_RATE:g} times the highest that the well had. A pressure may go from where the "
            f"well stops flowing to the deck's limit, or to {100 * MORE_DRAWDOWN:g} % more drawdown where "
            "the deck has it as a target. Check these bounds against your pumps and your fracture pressure."
        )
        units, tables = self.field.units, dict[str, list[DraftControl]]()
        for proposal in (proposal for proposal in self.proposals if proposal.keys):
            tables.setdefault(repr((proposal.role, proposal.keys)), []).append(proposal)
        for n, alike in enumerate(sorted(tables.values(), key=lambda alike: alike[0].role)):
            (_, role, keys, _), wells = alike[0], [proposal.well for proposal in alike]
            yield from (
                [""] * bool(n)
                + [
                    "[[control]]",
                    _key("wells", wells if wells[1:] else wells[0], role + "s" * bool(wells[1:])),
                ]
            )
            seen = (
                f"{units.pressure}, the {'highest' if role == 'injector' else 'lowest'} that any {role} had"
            )
            notes = {"max": units.rate if keys["kind"] == "rate" else units.pressure, "bhp_limit": seen}
            if keys.get("of") == "reservoir":
                notes["max"] = "reservoir volume a day"
            if keys.get("of") == "gas":
                notes["max"] = units.gas_rate
            yield from (_key(key, value, notes.get(key, "")) for key, value in keys.items())

    def _limits(self) -> Iterator[str]:
        columns = self.survey.run.summary_columns()
        name = "FWPR" if columns["FWPR"].max() > 0.01 * columns["FLPR"].max() else "FLPR"
        name = name if columns[name].max() > 0 else "FWIR"
        name = "FGPR" if self.field.gas and columns["FGPR"].max() > 0 else name
        name = name if columns[name].max() > 0 else "FVIR"
        yield from ("", "# Any column of summary.csv can be limited, as can the pressure in the reservoir.")
        yield from ("# [[constraint]]", f"# {_key('quantity', name)}")
        yield f"# {_key('max', rounded(columns[name].max(), up=True), 'about the most in the deck')}"
        yield f"# {_key('from', self.begin.date())}"

    def _periods(self) -> Any:
        """Some 4 to 20 of them."""
        years = (self.end - self.begin).days / YEAR
        if years > 21:
            every = next((n for n in (2, 5, 10) if years / n <= 21), round(years / 20))
            return [date(year, 1, 1) for year in range(self.begin.year + every, self.end.year, every)]
        if years > 0.2:
            return "yearly" if years > 3.9 else "quarterly" if years > 0.95 else "monthly"
        return min(4, self.field.schedule.steps - self.field.schedule.history_steps)

    def _deck_path(self) -> str:
        deck, folder = self.deck.parent.resolve() / self.deck.name, self.path.parent.resolve()
        # A deck that is far away stays where it is if the study moves.
        near = any(deck.is_relative_to(parent) for parent in (folder, *folder.parents[:2]) if parent.name)
        return (Path(os.path.relpath(deck, folder)) if near else deck).as_posix()

    def _date(self, day: float) -> datetime:
        return self.field.start + timedelta(seconds=round(86400 * day))


def _key(name: str, value: Any, note: str = "") -> str:
    return (
        f"{f'{name} = {_toml(value)}':<{_COMMENTS_AT - 1}} # {note}" if note else f"{name} = {_toml(value)}"
    )


def _toml(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str, indent: int = 0) -> list[str]:
    """A name from the deck cannot end it."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(text, _WIDTH, initial_indent="# ", subsequent_indent="# " + " " * indent)
