import re

import numpy as np
import pytest

from simulator.deck import syntax
from simulator.deck.numbers import parse_numbers
from simulator.deck.reader import read_deck
from simulator.deck.syntax import parse
from simulator.errors import InputError
from tests.simulator.deck.decks import FEATURES, PERMX, assert_same_model, deck_text, read, write


def keywords(folder, text):
    return {keyword.name: keyword for keyword in parse(write(folder, text)).keywords}


def items(keyword):
    return [record.items for record in keyword.records]


def test_records_have_repeats_defaults_quotes_and_comments(tmp_path):
    text = "WELSPECS -- wells\n 'A/--B' 2*'G 1' 2* 1*7,W-1--note /\n 3.5/ it's 1/2 done\n-- /\n/\n"
    assert items(keywords(tmp_path, text)["WELSPECS"]) == [
        ("A/--B", "G 1", "G 1", None, None, "7", "W-1", "3.5")
    ]


def test_arrays_have_repeats_defaults_and_fortran_exponents(tmp_path):
    found = keywords(tmp_path, "PORO\n-- m3/m3\n2*1.0D-01, .2 -- 9 / 9\n 2* 3d-1/ 4\nNTG\n1 /")
    np.testing.assert_array_equal(found["PORO"].values(6), [0.1, 0.1, 0.2, np.nan, np.nan, 0.3])
    assert (found["NTG"].line, found["NTG"].values(1)) == (5, 1)


def test_long_arrays_are_converted_in_pieces():
    values = np.random.default_rng(0).random(120_000)
    np.testing.assert_array_equal(
        parse_numbers(" ".join(map(str, values)) + " 3*1", 10**6), [*values, 1, 1, 1]
    )


def test_decoration_stray_slashes_and_skipped_text_are_passed_over(tmp_path):
    text = "GRID ======\n/\n=====\n# note\nSKIP\nFOO 'x\nENDSKIP\n"
    text += "DIMENS 1 2 3 /\n/\nSKIP300\nOIL\nENDSKIP\nEND\n1 2 x"
    found = keywords(tmp_path, text)
    assert list(found) == ["GRID", "DIMENS", "OIL"]
    assert items(found["DIMENS"]) == [("1", "2", "3")]


def test_a_title_may_be_anything_or_blank(tmp_path):
    assert items(keywords(tmp_path, "TITLE\n OIL / 'water\nOIL\n")["TITLE"]) == [("OIL / 'water",)]
    assert list(keywords(tmp_path, "TITLE\n\nDIMENS\n1 1 1 /\n")) == ["TITLE", "DIMENS"]


def test_mnemonics_alone_on_a_line_are_not_keywords(tmp_path):
    text = "SUMMARY\nWOPR\nP1\n/\nXYZ\nSCHEDULE\nRPTSCHED\nWELSPECS\nSWAT\n/\nTSTEP\n1 /\n"
    found = keywords(tmp_path, text)
    assert [name for name, k in found.items() if k.section == "SCHEDULE"] == ["SCHEDULE", "RPTSCHED", "TSTEP"]


SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252": lambda text: f"-- 20 °C \u2013 Ærø\n{text}".encode("cp1252"),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "non-breaking spaces": lambda text: text.replace(" ", "\u00a0").encode(),
    "indented": lambda text: text.replace("\n", "  \n\n   ").encode(),
    "lower case": lambda text: re.sub(r"\b(?!INJ\b)[A-Z]{3,}", lambda word: word[0].lower(), text).encode(),
    "D exponents": lambda text: text.replace("e-", ".0D-0").encode(),
    "no END or newline": lambda text: text.removesuffix("\nEND\n").encode(),
    "double quotes": lambda text: text.replace("'", '"').encode(),
}


@pytest.mark.parametrize("saved", SAVED)
def test_a_deck_reads_the_same_however_it_was_saved(tmp_path, saved):
    text = deck_text(**FEATURES["late well and conversion"])
    (tmp_path / "other").write_bytes(SAVED[saved](text))
    assert_same_model(read_deck(tmp_path / "other"), read(tmp_path, text))


def including(folder, name, paths=""):
    (folder / "Rock").mkdir(exist_ok=True)
    (folder / "Rock" / "Perm.inc").write_text(PERMX)
    return write(folder, deck_text(runspec=paths).replace(PERMX, f"INCLUDE\n {name}\n"))


@pytest.mark.parametrize(
    "name",
    [
        "'Rock/Perm.inc' /",
        "Rock/Perm.inc/",
        "Rock/Perm.inc /text",
        "./Rock/Perm.inc\n/ text",
        r"'.\ROCK\perm.INC' /",
        "'$DIR/Perm.inc'/",
    ],
)
def test_includes_are_found_as_other_systems_name_them(tmp_path, name):
    field = read_deck(including(tmp_path, name, "PATHS\n 'DIR' './rock/' /\n/\n"))
    assert_same_model(field, read(tmp_path))
    assert len(field.source.files) == 2


def test_names_that_differ_only_in_case_are_ambiguous(tmp_path):
    path = including(tmp_path, "'Rock/perm.inc' /")
    (tmp_path / "Rock" / "PERM.INC").write_text(PERMX)
    if len(list((tmp_path / "Rock").iterdir())) == 1:
        pytest.skip("this file system ignores letter case")
    with pytest.raises(InputError, match=r"INCLUDE: 'perm\.inc' is ambiguous"):
        read_deck(path)


def test_an_include_can_be_replaced(tmp_path):
    path = including(tmp_path, "'Rock/Perm.inc' /")
    (tmp_path / "other.inc").write_text("PERMX\n120*7 /")
    field = read_deck(path, replace={"PERM.INC": tmp_path / "other.inc"})
    assert (field.grid.permeability[:, 0] == 7).all()
    assert field.source.digest != read_deck(path).source.digest
    with pytest.raises(InputError, match=r"no INCLUDE of 'erm\.inc' to replace; the deck includes Rock/Perm"):
        read_deck(path, replace={"erm.inc": tmp_path / "other.inc"})
    with pytest.raises(InputError, match=r"no file .*absent to read instead"):
        read_deck(path, replace={"Perm.inc": tmp_path / "absent"})


def test_circular_and_endless_includes_are_refused(tmp_path, monkeypatch):
    (tmp_path / "A").write_text("\nINCLUDE\nCASE.DATA /\n")
    with pytest.raises(
        InputError, match=r"A, line 2: INCLUDE: circular include: CASE.DATA -> A -> CASE.DATA"
    ):
        parse(write(tmp_path, "INCLUDE\nA /\n"))
    for level in range(60):
        (tmp_path / f"F{level}").write_text(f"INCLUDE\nF{level + 1} /\n" * 2)
    (tmp_path / "F60").touch()
    with pytest.raises(InputError, match="nested more than 50 deep"):
        parse(tmp_path / "F0")
    monkeypatch.setattr(syntax, "MAX_INCLUDES", 100)
    with pytest.raises(InputError, match="more than 100 files"):
        parse(tmp_path / "F20")
