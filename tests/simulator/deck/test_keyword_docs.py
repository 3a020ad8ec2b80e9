"""Keeps docs/decks.md in step with the reader.

`python -m tests.simulator.deck.test_keyword_docs` updates it.
"""

import re
import textwrap
from pathlib import Path

from simulator.checks import MAX_CELLS
from simulator.deck import limits
from simulator.deck.keywords import HARMLESS, HARMLESS_PREFIXES, SCHEDULE_KEYWORDS, SUPPORTED
from simulator.deck.refusals import BESIDE_GAS, ITEMS
from simulator.deck.schedule import HANDLERS

PAGE = Path(__file__).parents[3] / "docs" / "decks.md"
GENERATED = re.compile(r"(?<=<!-- generated -->\n).*?(?=<!-- end -->)", re.DOTALL)


def paragraph(label, names):
    return textwrap.fill(f"**{label}** {', '.join(sorted(names))}.", 110, break_on_hyphens=False) + "\n\n"


def keyword_lists():
    meanings = {}
    for item in ITEMS + BESIDE_GAS:
        meanings.setdefault(item.keyword, {}).setdefault(item.meaning, []).append(str(item.number))
    rows = ""
    for keyword, items in sorted(meanings.items()):
        refused = (f"{meaning} ({', '.join(numbers)})" for meaning, numbers in items.items())
        rows += f"| {keyword} | {'; '.join(refused)} |\n"
    return (
        paragraph("Supported, in SCHEDULE:", SCHEDULE_KEYWORDS)
        + paragraph("Supported, elsewhere:", SUPPORTED.keys() - SCHEDULE_KEYWORDS.keys())
        + paragraph("Harmless:", [*HARMLESS, *(f"{prefix}..." for prefix in HARMLESS_PREFIXES)])
        + f"| keyword | refused when it asks for (item) |\n|---|---|\n{rows}"
    )


def test_the_page_lists_the_keywords_of_the_code():
    assert GENERATED.search(PAGE.read_text())[0] == keyword_lists(), __doc__


def test_the_page_states_the_limits():
    stated = [MAX_CELLS, *(value for name, value in vars(limits).items() if name.startswith("MAX_"))]
    assert [value for value in stated if f" {value:,} " not in PAGE.read_text()] == [limits.MAX_DECK_BYTES]
    assert f"{limits.MAX_DECK_BYTES >> 30} GiB" in PAGE.read_text()


def test_each_supported_schedule_keyword_is_acted_on():
    assert SCHEDULE_KEYWORDS.keys() - HANDLERS.keys() == {"TSTEP", "TIME", "DATES", "TUNING", "DRSDT"}


if __name__ == "__main__":
    PAGE.write_text(GENERATED.sub(lambda _: keyword_lists(), PAGE.read_text()))
