"""A small study on disk."""

import pytest

from simulator.deck.export import write_deck
from tests.models import five_spot

STUDY = """\
[model]
deck = "SMALL.DATA"

[schedule]
periods = 2

[economics]
oil_price = 126.0
water_production_cost = 19.0
water_injection_cost = 6.0
discount_rate = 0.1

[[control]]
wells = "INJ"
kind = "rate"
min = 0.0
max = 100.0

[[control]]
wells = "P*"
kind = "bhp"
min = 180.0
max = 199.0

[solver]
name = "ipopt"
max_simulations = 8
"""


@pytest.fixture
def small_study(tmp_path, monkeypatch):
    """Writes the study above into the working directory, with text added and (old, new) pairs replaced."""
    monkeypatch.chdir(tmp_path)
    write_deck(five_spot(), tmp_path, "SMALL")

    def write(more="", *edits):
        text = STUDY + more
        for old, new in edits:
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / "small.toml").write_text(text, "utf-8")
        return "small.toml"

    return write
