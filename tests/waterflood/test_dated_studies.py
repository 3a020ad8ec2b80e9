"""Studies with dates and CSV files."""

from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ocp
import simulator as sim
import waterflood
from simulator import InputError, InputWarning
from tests.models import five_spot

QUARTERLY = ("periods = 2", 'periods = "quarterly"')
WITHIN = ("discount_rate = 0.1", 'discount_rate = 0.1\ndiscounting = "within"')
DATED = '''oil_price = { 2025-01-01 = 300, 2026-02-15 = 150 }
fixed_cost = 2e5
well_cost = 1e4
royalty = 0.1
tax = 0.25
currency = "EUR"'''
LIMITS = """
[[constraint]]
quantity = "FWPR"
max = 25.0
from = 2025-10-01
until = 2026-07-01

[[constraint]]
quantity = "FWIR"
max = { 2025-01-01 = 70, 2026-01-01 = 40 }
"""


def read(text, **options):
    Path("sheet.csv").write_text(text, "utf-8")
    return waterflood.read_by_date("sheet.csv", five_spot(), **options)


@pytest.mark.parametrize(
    "text",
    [
        "date,oil_price\n2025-01-01,300\n2026-01-01,150.5\n",
        "Price deck\nDate;2024-11-05\n\nYear;oil_price (EUR/m3);Remark\n2026;150,5;low\n2025;300;\n;;\n",
        "From,oil_price\n,$/sm3\nJan 2025,$300\nJan 2026,$150.50\n",
        "period\tstart_day\tend_day\toil_price\n0\t0\t365\t300\n1\t365\t720\t150.5\n",
        "month,oil_price\n2025-01,300\n2025-01,300\n2026-01,1.505E2\n",
    ],
)
def test_a_sheet_reads_the_same_however_it_is_laid_out(small_study, text):
    assert read(text).to_dict() == {"oil_price": {datetime(2025, 1, 1): 300, datetime(2026, 1, 1): 150.5}}


def test_a_row_for_each_well_and_gaps_that_keep_the_value_above(small_study):
    table = read("date,well,rate,bhp\n2025-01-01,INJ,40,\n2025-01-01,P1,,185\n2025-07-01,INJ,60,\n")
    assert table.to_dict("list") == {"INJ:rate": [40, 60], "P1:bhp": [185, 185]}
    assert read("year,royalty (%),tax\n2025,12.5,30%\n").iloc[0].tolist() == [0.125, 0.3]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("date,oil price ($/bbl)\n2025-01-01,70\n", 1, "for one m3"),
        ("date,fixed_cost (k$)\n2025-01-01,70\n", 1, "whole units"),
        ("date,well_cost ($/month)\n2025-01-01,70\n", 1, "for one year"),
        ("date,INJ:rate (stb/d)\n2025-01-01,70\n", 1, "m3/day"),
        ("date,x\n2025-01-01,70\n2025-01-01,71\n", 3, "contradicts line 2"),
        ("date,x\n2025-01-01,70\n,71\n", 3, "has no date"),
        ("date,x\n2025-01-01,70\n2026-01-01,7O\n", 3, "not a number"),
        ("date,x\n2025-01-01,-70\n", 2, "cannot be negative"),
        ("date,x\n01/02/2025,70\n", 2, "day-first"),
        ("date,x\n2025-01-01,high\n", 1, "no numbers"),
    ],
)
def test_a_bad_sheet_is_refused_with_its_line(small_study, text, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(text)
    assert caught.value.line == line


def test_files_and_tables_of_dates_state_the_same_problem(small_study):
    Path("plan.csv").write_text("date;Oil price;FWIR max;cap\n1/1/2025;300;70;90\n1/4/2026;150;40;60\n")
    sheet = '{ file = "plan.csv", dates = "day-first"'
    stated = [
        (
            "{ 2025 = 300, 2026-04-01 = 150 }",
            "{ 2025 = 70, 2026-04-01 = 40 }",
            "{ 2025 = 90, 2026-04-01 = 60 }",
        ),
        (sheet + " }", sheet + " }", sheet + ', column = "cap" }'),
    ]
    points = []
    for price, most, cap in stated:
        more = f'[[constraint]]\nquantity = "FWIR"\nmax = {most}\n'
        study = waterflood.load_study(small_study(more, QUARTERLY, ("126.0", price), ("100.0", cap)))
        points.append(ocp.evaluate(study.model))
        assert [v.ub for v in study.model.rate.values()] == [90] * 5 + [60] * 3
    assert points[0].objective == points[1].objective and points[0].constraints.equals(points[1].constraints)
    assert points[0].max_violation == approx(0.25) and Path("plan.csv") in study.files
    before = study.identity
    Path("plan.csv").write_text(Path("plan.csv").read_text().replace("300", "301"))
    assert study.identity != before


def test_a_script_may_change_a_study_by_date(small_study):
    changes = {"economics": {"oil_price": {date(2025, 1, 1): 9}}, "schedule": {"end": "2025-06-01"}}
    study = waterflood.load_study(small_study(), **changes)
    point = ocp.evaluate(study.model)
    assert point.cash_flow()["revenue"].sum() == approx(9 * point.summary["FOPT"].iloc[-1])
    assert point.summary["DAYS"].iloc[-1] == 151 and "2025-01-01" in study.identity


def test_an_earlier_result_is_a_start_and_a_baseline(small_study, command):
    assert command("optimize", small_study("", QUARTERLY, WITHIN), "--out", "first").status == 0
    first, start = waterflood.read_result("first"), '\ninitial = "first/controls.csv"'
    again = small_study("", QUARTERLY, WITHIN, ("100.0", "100.0" + start), ("199.0", "199.0" + start))
    assert ocp.evaluate(waterflood.load_study(again).model).objective == approx(first["objective"], rel=1e-6)
    assert "would replace this input" in command("optimize", again, "--out", "first", "--overwrite").err

    coarse = small_study('[baselines]\nschedule = "first/controls.csv"', WITHIN)
    ran = command("optimize", coarse, "--out", "second")
    own = waterflood.read_result("second")["baselines"]["own"]
    assert ran.status == 0 and own["objective"] == approx(first["objective"], rel=1e-6)
    assert len(pd.read_csv("second/controls.csv")) == 2


def test_a_column_that_no_control_reads_is_pointed_out(small_study):
    Path("mine.csv").write_text("date,INJ,INJ2:rate\n2025-01-01,30,40\n")
    with pytest.warns(InputWarning, match="are not used: INJ2:rate"):
        m = waterflood.load_study(small_study("", ("100.0", '100.0\ninitial = "mine.csv"'))).model
    assert m.rate["INJ", 1].value == 30


@pytest.mark.parametrize(
    ("more", "edit", "blamed", "cause"),
    [
        ("", ("126.0", "{ 2026-01-01 = 5 }"), "oil_price", "give it a value from 2025-01-01"),
        ("", ("126.0", "{ 2025-31-01 = 5 }"), "oil_price", "is not a date"),
        ("", ("126.0", "{ 2025-01-01 = inf }"), "oil_price", "zero or more"),
        ("", ("126.0", '"prices.csv"'), "oil_price", "there is no file"),
        ("", ("126.0", '"prices.xlsx"'), "oil_price", "save the sheet as CSV"),
        ("", ("126.0", "126.0\nroyalty = 12.5"), "royalty", "as 0.125"),
        ("", ("periods = 2", 'periods = "annual"'), "periods", "monthly, quarterly, yearly"),
        ("", ("periods = 2", "periods = [2040-01-01]"), "periods", "move the end"),
        ("", ("periods = 2", "periods = 2\nend = 2020-01-01"), "end =", "after the deck's start"),
        (LIMITS, ("2026-07-01", "2025-07-01"), "[[constraint]]", "exchange"),
        ('[[conversion]]\nwell = "P1"', None, "[[conversion]]", "give its rate"),
        ('[[opening]]\nwell = "P1"\n[switching]', None, "[[opening]]", "give it one date"),
    ],
)
def test_an_error_names_its_line_and_the_way_out(small_study, more, edit, blamed, cause):
    path = small_study(more, *([edit] if edit else []))
    with pytest.raises(InputError, match=cause) as caught:
        waterflood.load_study(path).prepare()
    assert blamed in Path(path).read_text().split("\n")[caught.value.line - 1]


def test_a_study_chooses_the_date_of_a_conversion(small_study, command):
    more = '[[conversion]]\nwell = "P1"\ncost = 1e3\nrate = 5.0\nbhp_limit = 400.0\nearliest = 2026-03-01\n'
    more += 'optional = false\n[[control]]\nwells = "P1"\nrole = "injector"\nkind = "rate"\nmin = 1\nmax = 9'
    ran = command("optimize", small_study(more, WITHIN), "--out", "out", "--max-simulations", 25)
    on = waterflood.read_result("out")["dates"]["P1"]
    assert ran.status == 0 and f"Convert P1 to an injector on {on}" in ran.out and on >= "2026-03-01"
    again = sim.simulate(sim.read_deck("out/optimized/OPTIMIZED.DATA")).summary
    assert ((again["WWIR:P1"] > 0) == (again["DATE"] > on)).all()


@pytest.mark.slow
@pytest.mark.parametrize("life", ["false", "true"])
def test_flow_confirms_dated_prices_and_limits(small_study, command, flow, life):
    economics = ("oil_price = 126.0", f"{DATED}\neconomic_life = {life}")
    path = small_study(LIMITS, ("periods = 2", 'periods = "quarterly"\nend = 2028-01-01'), economics)
    ran = command("optimize", path, "--out", "out", "--verify", "--max-simulations", 40)
    record, replay = waterflood.read_result("out"), sim.flow_summary("out/optimized/OPTIMIZED.DATA")
    assert ran.status == 0 and record["verified"] and abs(record["verification"]["NPV"]["difference"]) < 0.01

    days, oil, water, injected = np.diff(replay[["DAYS", "FOPT", "FWPT", "FWIT"]], axis=0, prepend=0).T
    flowed = np.diff(replay.filter(regex="^W(LP|WI)T"), axis=0, prepend=0) > 0.01
    revenue = 0.9 * np.where(replay["DATE"] <= "2026-02-15", 300, 150) * oil
    cash = revenue - 19 * water - 6 * injected - (2e5 + 1e4 * flowed.sum(axis=1)) * days / 365.25
    earned = np.cumsum(0.75 * cash * 1.1 ** -(replay["DAYS"] / 365.25))
    assert record["objective"] == approx(earned.max() if life == "true" else earned.iloc[-1], rel=0.01)
    assert replay["FWPR"][replay["DATE"].between("2025-10-02", "2026-07-01")].max() < 25.25
    assert replay["FWIR"][replay["DATE"] > "2026-01-01"].max() < 40.01
    if life == "true":
        assert f"{replay['DATE'].iloc[-1]:%Y-%m-%d}" == record["economic_limit"] < "2028"


SECOND = '[[objective]]\nname = "npv"\n[[objective]]\nname = "early"\ndiscount_rate = 0.9\n'
PRIOR = "[ensemble]\nsize = 4\nvariogram = { major = 100 }\n"
TWIN = PRIOR + "[closed_loop]\ntrue_realization = 1\nerrors = { WOPR = 1.0 }\nsolve_simulations = 2\n"


@pytest.mark.parametrize(
    "more",
    [
        SECOND + "[pareto]\npoints = 2",
        SECOND + "[hierarchy]",
        '[placement]\nwells = "INJ"',
        '[placement]\nmethod = "elimination"\nwells = "INJ"\ndrilling_cost = 1.0\nstep = 3\niterations = 1',
        '[switching]\nwells = "INJ"',
        '[transcription]\nmethod = "multiple-shooting"',
        PRIOR + "hold_out = 1\n[baselines]\nnominal = false",
        TWIN,
    ],
    ids=lambda more: more.rpartition("\n[")[2][:32],
)
def test_every_workflow_counts_the_same_money_on_the_calendar(small_study, more):
    schedule = ("periods = 2", 'periods = "yearly"\nend = 2026-07-01\n[numerics]\ntime_step_tolerance = inf')
    study = waterflood.load_study(small_study(more, schedule, ("oil_price = 126.0", DATED)))
    result = waterflood.optimize(study, max_simulations=12, workers=1).result
    summary = result.summary
    days, oil, water, injected = np.diff(summary[["DAYS", "FOPT", "FWPT", "FWIT"]], axis=0, prepend=0).T
    revenue = 0.9 * np.where(summary["DATE"] <= "2026-02-15", 300, 150) * oil
    wells = result.cash_flow()["well_cost"].sum()
    profit = revenue - 19 * water - 6 * injected - 2e5 * days / 365.25
    assert summary["DATE"].iloc[-1] == datetime(2026, 7, 1) and wells > 1e4
    assert result.cash_flow()["net"].sum() == approx(0.75 * (profit.sum() - wells))
    assert result.objectives["npv"] == approx(result.cash_flow()["discounted"].sum(), abs=10)


def test_a_closed_loop_refuses_an_economic_life(small_study):
    with pytest.raises(InputError, match="only known with hindsight"):
        waterflood.load_study(small_study(TWIN), economics={"economic_life": True}).prepare()
