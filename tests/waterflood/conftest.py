"""A small study on disk, and the command line run in this process."""

from types import SimpleNamespace

import pytest

from simulator.deck.export import write_deck
from tests.models import five_spot
from waterflood import cli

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


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes far longer than these optimizations, and has its own tests."""
    monkeypatch.setattr("waterflood.output.writing._report_files", lambda findings: {"report.html": b""})


@pytest.fixture
def command(no_report, capsys):
    def run(*words):
        try:
            status = cli.run([str(word) for word in words])
        except SystemExit as ended:
            status = ended.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
