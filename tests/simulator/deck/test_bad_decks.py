import contextlib
import random
import re

import numpy as np
import pytest

from simulator.deck.export import write_deck
from simulator.deck.passthrough import read_wells
from simulator.deck.reader import read_deck
from simulator.errors import InputError, InputWarning
from tests.simulator.deck.decks import CONTROLS, FEATURES, assert_same_model, deck_text, lists, read, write

# What to replace, with what, and the message. The line that it must name is marked with "--!".
FAULTS = [
    ("PORO\n120*0.2", "PORO --!\n119*0.2", "PORO: 119 values where 120 are needed"),
    ("PORO\n120*0.2", "PORO --!\n121*0.2", "PORO: 121 values where 120"),
    ("PORO\n120*0.2", "PORO --!\n99999999999999999999*0.2", "PORO: .* values where 120"),
    ("120*0.2", "119*0.2\nNaN --!\n", "PORO: 'NaN' is not a number"),
    ("120*0.2", "119*0.2\n1e999 --!\n", "PORO: '1e999' is not a number"),
    ("120*4 /\nTOPS", "120*4\nTOPS --!", "DZ: 'TOPS' is not a number; is the closing slash missing"),
    ("DIMENS\n6 5 4", "DIMENS --!\n100000 100000 1000", "DIMENS: .* more than the limit"),
    ("6 5 4 /", "6 5 0 / --!", "DIMENS: item 3 is 0"),
    ("1 JAN 2020 /", "30 FEB 2020 / --!", "START: FEB 2020 has no day 30"),
    ("METRIC", "METRIC\nFIELD --!", "FIELD: .* ambiguous"),
    ("PROPS", "PROPS\nINCLUDE\n'absent.inc' / --!", "INCLUDE: no file 'absent.inc'"),
    ("PROPS", "PROPS\nINCLUDE\n'$WHERE/a.inc' / --!", r"INCLUDE: \$WHERE is not defined"),
    ("0.2  0     0.9   0.4", "0.2 0 0.9 --!", "SWOF: 23 values do not make"),
    ("0.2  0     0.9   0.4", "0.4 0 0.9 0.4 --!", "SWOF: the first column .* row 2"),
    ("200 1.1 1e-4 3 0 /", "200 1.1 1e-4 -3 0 / --!", "PVCDO: item 4 is -3, and must be positive"),
    ("200 1.01 4e-5 0.6 0 /", "200 1,01 4e-5 0,6 0 / --!", "PVTW: 7 items where at most 5"),
    ("'P*' OPEN BHP 5* 190 /", "'P3' OPEN BHP 5* 190 / --!", "WCONPROD: no well matches 'P3'"),
    ("'P*' OPEN BHP 5* 190 /", "'P1' OPEN ORAT 5* 190 / --!", "WCONPROD: .* item 4 gives no such rate"),
    ("'P*' OPEN BHP 5* 190 /", "'P1 OPEN BHP 5* 190 / --!", "WCONPROD: a quotation mark is not closed"),
    ("5* 190 /\n/\nTSTEP", "5* 190 /\nTSTEP --!", "WCONPROD: a slash is missing before TSTEP"),
    ("'P*'  2* 1 4 OPEN 2* 0.2 /", "'P*' 2* 1 5 / --!", "COMPDAT: item 5 is 5, and must be from 1 to 4"),
    ("'P*'  2* 1 4 OPEN 2* 0.2 /", "'P*' 2* 1 4 OPEN 2* 0.2 1* -9 / --!", "COMPDAT: .* no positive factor"),
    (" 2*30 /", " 1000000000*30 / --!", "TSTEP: '1000000000\\*30': a record holds"),
    (" 2*30 /", " 150000*1 / --!", "TSTEP: a schedule may have 100,000 report steps"),
    (" 2*30 /", " 2*30 /\nDATES\n1 FEB 2020 / --!\n/", "DATES: time must advance, .* reached 01 Mar 2020"),
    (" 2*30 /", " 2*30 /\n 30 / --!", "stands where a keyword should after TSTEP"),
    ("SCHEDULE", "SCHEDULE\nGRUPTREE\nA B /\nB A / --!\n/", "GRUPTREE: group B would be above itself"),
]


@pytest.mark.parametrize(("old", "new", "message"), FAULTS, ids=[fault[2] for fault in FAULTS])
def test_an_error_names_keyword_file_and_line(tmp_path, old, new, message):
    text = deck_text().replace(old, new)
    with pytest.raises(InputError, match=message) as raised:
        read(tmp_path, text)
    assert (raised.value.file.name, raised.value.line) == (
        "CASE.DATA",
        text[: text.index("--!")].count("\n") + 1,
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\nOIL\n", "\n", "OIL is missing"),
        ("PORO\n120*0.2 /\n", "", "PORO"),
        ("TSTEP\n 2*30 /\n", "", "no report step"),
        ("SOLUTION\n", "", "no SOLUTION section"),
        ("TABDIMS\n1 1", "TABDIMS\n2 1", "SWOF: TABDIMS declares 2 regions"),
    ],
)
def test_what_is_missing_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"CASE.DATA.*{message}"):
        read(tmp_path, deck_text().replace(old, new))


UNSUPPORTED = {
    "runspec": "POLYMER\nSATOPTS\nHYSTER /\n",
    "regions": lists(EQUALS="SIGMAV 1"),
    "controls": CONTROLS.replace("190", "190 20 1") + lists(GCONPROD="FIELD ORAT 10", WCONPRDO="P1 SHUT"),
    "schedule": lists(ACTIONX="A; FOPR > 1", WELOPEN="P1 SHUT") + "ENDACTIO\nPORV\n120*2 /\nTSTEP\n2*30 /\n",
}


def test_all_that_is_unsupported_is_named_at_once(tmp_path):
    with pytest.raises(InputError, match=r'(?s)simulator = "flow".*--ignore-unsupported') as raised:
        read(tmp_path, **UNSUPPORTED)
    lines = deck_text(**UNSUPPORTED).splitlines()
    found = re.findall(r"^  (.*): CASE.DATA, line (\d+)$", str(raised.value), re.MULTILINE)
    assert {what: lines[int(line) - 1].split()[0] for what, line in found} == {
        "POLYMER (polymer)": "POLYMER",
        "SATOPTS item 1 (hysteresis or directional tables)": "HYSTER",
        "EQUALS of SIGMAV": "SIGMAV",
        "WCONPROD item 10 (a tubing-head pressure limit)": "'P*'",
        "GCONPROD item 2 (group control)": "FIELD",
        "WCONPRDO (or did you mean WCONPROD?)": "WCONPRDO",
        "ACTIONX (conditional actions)": "ACTIONX",
        "PORV (in the SCHEDULE section)": "PORV",
    }


def test_going_on_without_them_gives_and_exports_the_rest(tmp_path):
    with pytest.warns(InputWarning, match="going on without these"):
        field = read_deck(write(tmp_path, **UNSUPPORTED), ignore_unsupported=True)
    exported = read_deck(write_deck(field, tmp_path / "out"))
    assert_same_model(field, read(tmp_path))
    assert_same_model(field, exported)


JUNK = [
    "/",
    "'",
    "*",
    "1*",
    "0*",
    "3*",
    "0",
    "-1",
    "1e-320",
    "1e308",
    "99999999999",
    "0.5",
    "2",
    "X",
    "--",
    "\n",
]
JUNK += [
    "'*'",
    "''",
    "\n/\n",
    "nan",
    "é",
    "\u0663",
    "\nEND\n",
    "\nINCLUDE\n",
    "\nBOX\n",
    "\nTITLE\n",
    "SHUT",
    "RESV",
]


def mutated(rng):
    pieces = re.split(r"( +|\n)", deck_text(**rng.choice(list(FEATURES.values()))))
    words = [n for n, piece in enumerate(pieces) if piece.strip() and not re.fullmatch(r"\d\d+\.\d", piece)]
    for place in rng.sample(words, rng.randint(1, 2)):
        own, other, junk = pieces[place], pieces[rng.choice(words)], rng.choice(JUNK)
        pieces[place] = rng.choice(["", other, junk, junk, junk, f"{own} {junk}", own[:-1], f"{own} {own}"])
    text = "".join(pieces)
    return text[: rng.randrange(len(text))] if rng.random() < 0.03 else text


@pytest.mark.filterwarnings("ignore::simulator.errors.InputWarning", "error::RuntimeWarning")
@pytest.mark.parametrize(
    "seeds", [range(300), pytest.param(range(300, 1300), marks=pytest.mark.slow)], ids=str
)
def test_nothing_but_input_errors_escapes(tmp_path, seeds):
    accepted = 0
    for seed in seeds:
        path = write(tmp_path, mutated(random.Random(seed)))
        with contextlib.suppress(InputError):
            field = read_deck(path, ignore_unsupported=seed % 2 == 1)
            numbers = field.initial.pressure, field.grid.transmissibility, field.schedule.multiplier
            assert all(np.isfinite(values).all() for values in numbers), seed
            accepted += 1
        if seed % 8 == 0:
            with contextlib.suppress(InputError):
                write_deck(read_wells(path), tmp_path / "out")
    assert 0.05 * len(seeds) < accepted < 0.7 * len(seeds)
