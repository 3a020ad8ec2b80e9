import contextlib
import dataclasses
import io
import random
import warnings
from datetime import datetime

import pandas as pd
import pytest

from simulator.errors import InputError, InputWarning
from simulator.reservoir.schedule import WellStatus
from tests.models import five_spot
from waterflood import read_measurements
from waterflood.field_data.reading import measurements_table, read_applied

FIELD = dataclasses.replace(five_spot(n=3, steps=24), start=datetime(2030, 1, 1))  # steps of 30 days
CLEAN = """\
date,well,oil_rate,oil_rate_error,water_rate,bhp
2030-01-31,P1,1012.5,2,0,
2030-01-31,INJ,,,,250.25
2030-03-02,P2,11,0.5,,
"""
ERRORS = {"WWPR": 1, "bhp": 9, "WBHP:I*": 3}
EXPECTED = [(0, 0, 1, 1012.5, 2), (0, 1, 1, 0, 1), (0, 3, 0, 250.25, 3), (1, 0, 2, 11, 0.5)]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", field=FIELD, **options):
        (tmp_path / "data.csv").write_bytes(text.encode(encoding))
        return read_measurements(tmp_path / "data.csv", field, ERRORS, **options)

    return read


def dated(first, second):
    return CLEAN.replace("2030-01-31", first).replace("2030-03-02", second)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_encoding_with_a_title_and_blank_rows(read, encoding):
    text = "Débits mesurés, 2030;;\n\n" + EUROPEAN.replace("\n", "\n;;;;;\n")
    assert read(text.replace("\n", "\r\n"), encoding).readings == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.rstrip(),
        CLEAN.lower().replace(",", "\t"),
        CLEAN.upper().replace(",", " , "),
        "sep=;\n" + EUROPEAN.replace("1012,5", "1.012,5"),
        EUROPEAN.replace("1012,5", "1\u00a0012,5"),
        CLEAN.replace("1012.5", '"1,012.5"').replace("\n", ",,\n"),
        CLEAN.replace("1012.5", "1.0125D+03").replace(",,,,", ",NA,#N/A,-,"),
        CLEAN.replace(
            "oil_rate,oil_rate_error,water_rate,bhp", "WOPR (Sm³/d),Oil rate error,wwpr,BHP [bara]"
        ),
        CLEAN.replace("bhp\n", "bhp\n,,m3/day,m3/day,m3/day,bar\n# checked\n"),
        CLEAN + CLEAN,
        CLEAN.replace("11,0.5,,", "11,0.5").replace("INJ,,,,", "INJ,0,,0,"),
        dated("31/01/2030", "02/03/2030"),
        dated("1/31/2030", "3/2/2030 12:00:00 AM"),
        dated("31.01.2030", "2.3.2030"),
        dated("31-JAN-2030", '"March 2nd, 2030"'),
        dated("2030/01/31", "2030-03-02T00:00:00Z"),
        dated("20300115", "20300201"),
        dated("30", "60").replace("date", "DAYS"),
    ],
)
def test_the_same_data_as_people_write_it(read, text):
    assert read(text).readings == EXPECTED


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (dated("01/02/2030", "01/03/2030"), 2, "1 February or 2 January"),
        (dated("31/01/2030", "03/14/2030"), 4, "other way round"),
        (dated("31/01/30", "02/03/30"), 2, "year in full"),
        (dated("47514", "47544"), 2, "not a date"),
        (dated("2030-02-30", "2030-03-02"), 2, "not a date"),
        (dated("2030-01-01", "2030-03-02"), 2, "outside the deck's schedule"),
        (dated("2030-01-31", "2040-03-02"), 4, "outside the deck's schedule"),
        (dated("2030-01-31", ""), 4, "no date"),
        ("date;well;bhp\n2030-01-31;P1;1.250\n", 2, "may be 1.25 or 1250"),
        ('date,well,bhp\n2030-01-31,P1,"1,250"\n', 2, "may be 1250 or 1.25"),
        (EUROPEAN.replace("0,5", "0.5"), 4, "another decimal mark"),
        (CLEAN.replace("250.25", "250,25"), 3, "decimal comma"),
        (CLEAN.replace("P2", "P22"), 4, "did you mean P2"),
        (CLEAN.replace("P2", ""), 4, "no well"),
        (CLEAN.replace("P2", "INJ"), 4, "INJ is an injector"),
        (CLEAN.replace(",11,", ",eleven,"), 4, "not a number"),
        (CLEAN.replace(",11,", ",inf,"), 4, "not a number"),
        (CLEAN.replace(",11,", ",-999,"), 4, "not a possible value"),
        (CLEAN.replace("250.25", "0"), 3, "not a possible value"),
        (CLEAN.replace("11,0.5", "11,"), 4, "has no error"),
        (CLEAN.replace("11,0.5", "11,0"), 4, "positive"),
        (CLEAN.replace("11,0.5", "0,5%"), 4, "of zero"),
        (CLEAN + "2030-03-02,P2,12,0.5,,\n", 5, "contradicts line 4"),
        (CLEAN.replace("water_rate", "water_rte"), 1, "did you mean water_rate"),
        (CLEAN.replace("water_rate", "WOPR"), 1, "repeats"),
        (CLEAN.replace("bhp", "bhp (psi)"), 1, "deck's unit, bar"),
        (CLEAN.replace("P1", '"P1'), 2, "quotation mark"),
        (CLEAN.partition("\n")[0], None, "no measurements"),
        (CLEAN.partition("\n")[2], None, "no row names the columns"),
        ("", None, "empty"),
    ],
)
def test_bad_or_ambiguous_rows_are_named(read, text, line, words):
    with pytest.raises(InputError, match=words) as caught:
        read(text)
    assert (caught.value.file.name, caught.value.line) == ("data.csv", line)


def test_options_settle_what_the_file_leaves_open(read):
    text = "date;well;bhp\n01/06/2030;P1;1.250\n"
    assert read(text, dates="day-first", decimal="comma").readings == [(5, 3, 1, 1250, 9)]
    assert read(text, dates="month-first", decimal="point").readings == [(0, 3, 1, 1.25, 9)]


def test_readings_of_one_step_are_averaged_and_an_empty_row_moves_time_on(read):
    data = read("days,well,water_rate,water_rate_error\n10,P1,40,10%\n20,P1,0,10%\n90,P1,,\n")
    assert (data.readings, data.steps) == ([(0, 1, 1, 20, 2.5)], 3)


def test_a_shut_well_has_no_rate_and_its_pressure_is_not_used(read):
    status = FIELD.schedule.status.copy()
    status[0, :2] = WellStatus.SHUT
    field = dataclasses.replace(FIELD, schedule=dataclasses.replace(FIELD.schedule, status=status))
    with pytest.raises(InputError, match="has P1 shut"):
        read(CLEAN, field=field)
    with pytest.warns(InputWarning, match="shut"):
        assert read(CLEAN.replace("1012.5", "0"), field=field).readings == EXPECTED[-1:]


def test_other_columns_are_passed_over_with_a_warning(read):
    with pytest.warns(InputWarning, match="'remark'"):
        assert (
            read(CLEAN.replace("bhp\n", "bhp,remark\n").replace("25\n", '25,"a\nb"\n')).readings == EXPECTED
        )


def test_a_data_frame_and_our_own_table_read_back(read):
    frame = pd.read_csv(io.StringIO(CLEAN), parse_dates=["date"])
    assert read_measurements(frame, FIELD, ERRORS).readings == EXPECTED
    assert read_measurements(measurements_table(read(CLEAN), FIELD), FIELD).readings == EXPECTED


def test_mutations_raise_nothing_but_input_errors(read):
    chance, pieces = (
        random.Random(0),
        [*',;."\n\t -%/e#()²٣', "9" * 400, "1e999", "date", "\r", "nan", "00", "jan"],
    )
    accepted = 0
    for _ in range(1500):
        text = chance.choice([CLEAN, EUROPEAN, dated("31 Jan 2030", "2/3/2030 10:00")])
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(text))
            text = text[:at] + chance.choice(pieces) + text[at + chance.randint(0, 4) :]
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore", category=InputWarning):
            accepted += len(read(text)) > 0
    assert 0 < accepted < 1500


def test_applied_controls(tmp_path):
    path, names = tmp_path / "applied.csv", ["P1:bhp", "P2:bhp"]
    path.write_text("What we did\nPeriod;start_date;p2:BHP\n1;whenever;185,5\n\n0;;\n", "utf-16")
    assert read_applied(path, names).dropna().to_dict() == {"P2:bhp": {1: 185.5}}
    for text, words in [
        ("period,P3:bhp\n0,1", "no control"),
        ("period,P1:bhp\n0,1\n0,2", "twice"),
        ("period,P1:bhp\n0.5,1", "whole"),
        ("period,P1:bhp\n0,-1", "negative"),
    ]:
        path.write_text(text)
        with pytest.raises(InputError, match=words):
            read_applied(path, names)
