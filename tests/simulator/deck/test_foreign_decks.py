"""What other programs write into decks: read if it changes nothing, pointed out or refused if it does."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simulator.deck.export import write_deck
from simulator.deck.keywords import HARMLESS, Shape
from simulator.deck.passthrough import read_wells
from simulator.deck.reader import read_deck
from simulator.deck.syntax import parse
from simulator.errors import InputError, InputWarning
from simulator.interface import Input, with_controls
from simulator.running.opm_flow import flow_summary
from simulator.running.simulation import simulate
from tests.models import WHOLE_STEPS
from tests.simulator.deck.decks import (
    CONTROLS,
    FEATURES,
    FLUIDS,
    PARTS,
    SWOF,
    assert_same_model,
    deck_text,
    lists,
    read,
    write,
)
from tests.simulator.deck.test_against_flow import assert_agree

pytestmark = pytest.mark.filterwarnings("error::simulator.errors.InputWarning")

GAS = {
    "runspec": "GAS\n",
    "fluids": FLUIDS + "PVDG\n50 0.02 0.015\n400 0.003 0.03 /\n",
    "tables": SWOF + "SGOF\n0 0 0.9 0\n0.6 0.7 0 0\n0.8 1 0 0 /\nSTONE2\n",
    "solution": "EQUIL\n2000 200 2030 0 2000 0 2* 0 /\n",
}
SECOND_FAMILY = "SWFN\n0.2 0 0.4\n0.35 0.04 0.17\n0.5 0.15 0.06\n0.65 0.34 0.01\n0.8 0.6 0\n1 0.6 0 /\n"
SECOND_FAMILY += "SOF3\n0.2 0 0\n0.35 0.06 0.1\n0.5 0.22 0.3\n0.65 0.5 0.6\n0.8 0.9 0.9 /\n"
SECOND_FAMILY += "SGFN\n0 0 0\n0.8 1 0 /\n"
LIFT = "VFPPROD\n1 2000 LIQ WCT GOR THP GRAT METRIC BHP /\n1 500 /\n10 50 /\n0 /\n0 /\n0 /\n"
LIFT += "1 1 1 1 195 230 /\n2 1 1 1 235 270 /\n"
IDLE = {
    "gas": GAS,
    "gas in three tables": GAS | {"tables": SECOND_FAMILY + "SGL\n120*0 /\nSGLPC\n120*0 /\nPCG\n120*1 /\n"},
    "Petrel": {
        "runspec": "PETOPTS\nINITNNC /\nMONITOR\nRSSPEC\nNOINSPEC\nMSGFILE\n1 /\n"
        + "ENDSCALE\nDIRECT IRREVERS /\n",
        "grid": "NOGGF\nMAPUNITS\nMETRES /\nMAPAXES\n0 9 0 0 9 0 /\nGRIDUNIT\nMETRES MAP /\nPINCH\n/\n"
        + "GDORIENT\nINC INC INC DOWN RIGHT /\n"
        + PARTS["grid"],
        "fluids": "ROCKOPTS\n1* 1* ROCKNUM /\n" + FLUIDS + "FILLEPS\n",
        "regions": "ROCKNUM\n120*1 /\nENDNUM\n120*1 /\nFIPNUM\n60*1 60*2 /\nFIPZON\n120*1 /\n",
        "aquifers": "RPTRST\nBASIC = 3 FLOWS SIGM_MOD /\nRPTSOL\nRESTART=2 FIP /\n",
        "controls": CONTROLS
        + lists(GRUPTREE="P FIELD", GCONPROD="FIELD NONE", GCONINJE="FIELD WATER NONE", GECON="FIELD"),
    },
    "tNavigator": {"runspec": lists(RUNCTRL="DTMIN 0.01; WELLEQUATIONS 2", REPORTFILE="WELL LOW")},
    "rock by SATNUM": {"fluids": "ROCKOPTS\n2* SATNUM /\n" + FLUIDS},
    "tests of nothing": {"controls": CONTROLS + lists(WTEST="P1 10 PD 1000 5", GRADRFT="PRESSURE")},
    "limits of less than nothing": {"controls": CONTROLS + lists(WECON="P1 -1 -1 -1 -1 -1")},
    "options for slices": {"runspec": "EQLOPTS\nQUIESC MOBILE /\n", "tables": SWOF + "PPCWMAX\n2 /\n"},
    "twelve items in EQUIL": {"solution": "EQUIL\n2000 200 2030 0 2020 3* 0 2* 1 /\n"},
    "other spellings": {
        "grid": PARTS["grid"].replace("120*0.2", "60*2.0D-1,\u00a060*0.2"),
        "regions": "SATNUM\n120*1.0 /\n",
        "fluids": FLUIDS.replace("200 4e-5 /", "200, 4D-5 / it's text\n/"),
    },
}


def with_every_harmless_keyword():
    empty = {Shape.NONE: "", Shape.LINE: "text\n", Shape.ARRAY: "120*1 /\n"}
    text = "".join(f"{name}\n{empty.get(shape, '/' + chr(10))}" for name, shape in HARMLESS.items())
    arrays = "".join(f"{name}\n120*1 /\n" for name, shape in HARMLESS.items() if shape is Shape.ARRAY)
    others = re.sub(r"\w+\n120\*1 /\n", "", text)
    return {
        "runspec": others,
        "rock": PARTS["rock"] + text,
        "aquifers": arrays,
        "controls": CONTROLS + others,
    }


IDLE["every harmless keyword"] = with_every_harmless_keyword()
SUMMARY = (
    "FOIP\nremains of a broken comment\nFGOR\nWOPRH\n 'GONE' /\nFNOSUCH\nBPR\n1 1 1 /\n9 9 9 /\n/\nRPR\n/\n"
)


def untidy(parts):
    return deck_text(**parts).replace("SUMMARY\n", f"SUMMARY\n{SUMMARY}")


@pytest.mark.parametrize("case", IDLE)
def test_it_is_read_without_a_word_and_exported_without_a_trace(tmp_path, case):
    field = read(tmp_path, untidy(IDLE[case]))
    exported = write_deck(field, tmp_path / "out")
    assert_same_model(field, read_deck(exported))
    plain = read(tmp_path)
    assert_allclose(simulate(field)["oil_volume"], simulate(plain)["oil_volume"], rtol=1e-9)
    deck = parse(exported)
    known = {"INIT", "UNIFOUT", "WELLDIMS", "REGDIMS", "MAPAXES", "MAPUNITS", "RPTRST", "RPTSOL"}
    assert {keyword.name for keyword in deck.keywords} & {*HARMLESS, "GAS", "SOF3", "SGL", "PCG"} <= known
    assert not re.search("remains|GONE|NOSUCH|9 9 9|SIGM|text", exported.read_text())


@pytest.mark.slow
@pytest.mark.usefixtures("flow")
@pytest.mark.parametrize("case", IDLE)
def test_flow_runs_the_export(tmp_path, case):
    run = simulate(read(tmp_path, untidy(IDLE[case] | {"schedule": "TSTEP\n0.5 1 2 4 /\n"})), WHOLE_STEPS)
    assert_agree(run, write_deck(run, tmp_path / "out"))


@pytest.mark.slow
@pytest.mark.usefixtures("flow")
def test_flow_runs_the_export_of_wells_without_a_group_under_any_title(tmp_path):
    text = deck_text(schedule="TSTEP\n0.5 1 /\n").replace("'I'", "FIELD").replace("Four", "Joe's 0*4 /")
    run = simulate(read(tmp_path, text), WHOLE_STEPS)
    assert_agree(run, write_deck(run, tmp_path / "out"))


# Harmless keywords with data that would matter, if what they belong to were switched on.
DORMANT = {
    "temperature": {
        "fluids": FLUIDS
        + "OILVISCT\n20 30\n150 1 /\nWATVISCT\n20 2\n150 0.2 /\nVISCREF\n200 0 /\nRTEMP\n90 /\n"
        + "SPECHEAT\n10 2 4 1\n200 2 4 1 /\nSPECROCK\n10 2000\n200 2000 /\nSTCOND\n40 2 /\n",
        "controls": CONTROLS + lists(WTEMP="INJ 10"),
    },
    "hysteresis": {
        "runspec": "ENDSCALE\n/\n",
        "tables": SWOF + "EHYSTR\n0.1 0 /\nISWCR\n120*0.4 /\nISOWCR\n120*0.35 /\nIKRW\n120*0.2 /\n",
        "regions": "IMBNUM\n120*1 /\n",
    },
    "tracers": {
        "runspec": "TRACERS\n1* 1 /\n",
        "tables": SWOF + lists(TRACER="SEA WAT"),
        "aquifers": "TBLKFSEA\n120*0 /\n",
        "controls": CONTROLS + lists(WTRACER="INJ SEA 1"),
    },
    "lift": {
        "runspec": "VFPPDIMS\n5 5 5 5 5 2 /\n",
        "controls": LIFT
        + CONTROLS.replace("190 /", "190 1* 1 /")
        + "LIFTOPT\n100 0.01 /\n"
        + lists(WVFPEXP="P1 EXP", WLIFTOPT="P1 NO", WPAVEDEP="P1 1900")
        + "WPAVE\n0.2 0.5 /\n",
    },
    "groups": {
        "controls": CONTROLS
        + lists(GCONPROD="P NONE", GCONINJE="I WATER NONE", WGRUPCON="P1 YES 9 OIL; P2 NO")
        + "GUIDERAT\n0 OIL 1 0.5 /\nNUPCOL\n1 /\n",
    },
    "gas, with Stone's second model": GAS,
    "gas": GAS
    | {
        "tables": GAS["tables"].replace("STONE2", "STONE1"),
        "aquifers": "RSVD\n1000 50\n3000 50 /\n",
        "controls": CONTROLS.replace("5* 190", "2* 1 2* 190")
        + "DRSDT\n0 /\n"
        + lists(WECON="P1 3* 0.1 1* WELL"),
    },
    "thresholds": {
        "runspec": "EQLDIMS\n2 /\nEQLOPTS\nTHPRES /\n",
        "regions": "EQLNUM\n60*1 60*2 /\n",
        "solution": "EQUIL\n" + 2 * "2000 200 2030 0 4* 0 /\n" + lists(THPRES="1 2 0") + "DATUM\n1500 /\n",
    },
}


@pytest.mark.slow
@pytest.mark.usefixtures("flow")
@pytest.mark.parametrize("case", DORMANT)
def test_what_is_skipped_changes_nothing_in_flow(tmp_path, case):
    path = write(tmp_path, **DORMANT[case], schedule="TSTEP\n0.5 1 2 4 15*8 /\n")
    assert_agree(simulate(read_deck(path), WHOLE_STEPS), path, volumes=0.001)


@pytest.mark.slow
@pytest.mark.usefixtures("flow")
def test_flow_knows_every_vector_that_is_kept(tmp_path):
    rates = [
        f"{kind}{sum_}{history}"
        for kind in ("OP", "WP", "LP", "WI")
        for sum_ in "RT"
        for history in ("", "H")
    ]
    names = [level + name for level in "FGW" for name in (*rates, "VPR", "VPT", "VIR", "VIT", "WCT", "WCTH")]
    names += [
        "WBHPH",
        "WBP",
        "WBP4",
        "WBP5",
        "WBP9",
        "WPI",
        "WMCTL",
        "WSTAT",
        "WEFF",
        "FOIP",
        "FWIP",
        "FOE",
        "FAQR",
        "FAQT",
        "RPR",
        "ROIP",
        "RWIP",
        "ROPT",
    ]
    names += ["RWPT", "RWIT", "AAQR", "AAQT", "AAQP"]
    text = "".join(name + ("\n" if name[0] == "F" else "\n/\n") for name in names)
    text += "".join(f"{name}\n1 1 1 /\n/\n" for name in ("BPR", "BOSAT", "BWSAT"))
    text += "".join(f"C{name}\nP1 /\n/\n" for name in ("OPR", "OPT", "WPR", "WPT", "WIR", "WIT"))
    parts = FEATURES["Fetkovich aquifer"] | {"schedule": "TSTEP\n1 /\n"}
    exported = write_deck(read(tmp_path, deck_text(**parts).replace("FPR\n", text)), tmp_path / "out")
    assert set(names) <= set(exported.read_text().split())
    assert {"FOIP", "GOPT:P", "RPR:1", "BPR:1", "AAQT:1"} <= set(flow_summary(exported))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"controls": lists(WCONINJE="INJ OIL OPEN RATE 9")}, "anything but water or gas"),
        ({"controls": CONTROLS + lists(WECON="P1 5", WTEST="P1 10 E 0 3")}, "WTEST item 5"),
        ({"controls": CONTROLS + lists(GCONPROD="P NONE 10 3* RATE")}, "GCONPROD item 7"),
        ({"controls": CONTROLS + LIFT + lists(GRUPNET="FIELD 20; P 1* 9999")}, "GRUPNET item 2"),
        ({"controls": lists(WCONPROD="P1 OPEN ORAT WUOPRL")}, "item 4 .a user-defined quantity"),
        ({"runspec": "EQLOPTS\nMOBILE /\n", "solution": "EQUIL\n2000 200 2030 /\n"}, "MOBILE"),
    ],
)
def test_what_changes_the_answer_is_refused(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, **GAS | change)


@pytest.mark.parametrize(
    "change",
    [
        {"solution": "EQUIL\n2010 200 2030 0 2004 /\n"},
        {"solution": "EQUIL\n2000 200 2030 0 2000 0.5 /\n"},
        {"solution": "EQUIL\n1900 200 2030 0 1950 /\n"},
        {"solution": lists(EQUALS="PRESSURE 200; SWAT 0.2; SGAS 0; SGAS 0.1 1 1")},
        {"solution": lists(EQUALS="PRESSURE 200; SWAT 0.2; SOIL 0.7")},
        {"tables": SWOF + "SGOF\n0.05 0 0.9 0\n0.8 1 0 0 /\n"},
        {"tables": SWOF + "SLGOF\n0.2 1 0 0\n0.95 0 0.9 0 /\n"},
        {"runspec": "GAS\nENDSCALE\n/\n", "regions": lists(EQUALS="SGL 0.02; SGCR 0.02")},
        {"controls": lists(WCONINJE="INJ GAS OPEN RATE 9")},
    ],
)
def test_declared_gas_is_a_phase_once_it_can_appear(tmp_path, change):
    assert read(tmp_path, **GAS).gas is None
    assert read(tmp_path, **GAS | change).gas is not None


def test_a_well_is_tested_no_more_often_than_its_wtest_says(tmp_path):
    """No test can succeed, so the well stays closed since the day of its last."""
    fields = (read(tmp_path, controls=CONTROLS + lists(WECON="P1 1e6", WTEST=f"P1 10 E {n}")) for n in (3, 0))
    limited, free = (simulate(field).state() for field in fields)
    assert limited.well_tests.max() == 3 < free.well_tests.max()
    assert np.nanmax(limited.closed_since) < np.nanmax(free.closed_since) - 10


def oil_table(rows):
    return {"fluids": FLUIDS.replace("PVCDO\n200 1.1 1e-4 3 0", f"PVDO\n{rows}")}


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"runspec": "OPTIONS\n7* 1 0 /\n"}, "OPTIONS: going on without switch 8;"),
        ({"runspec": lists(TNAVCTRL="LONGNAMES 1")}, "going on without LONGNAMES"),
        ({"runspec": "EQLOPTS\nQUIESC /\n", "solution": "EQUIL\n2000 200 2030 /\n"}, "without QUIESC"),
        (oil_table("1 1.05 4\n10 1.046 4"), "runs from 1 to 10, and the initial pressure reaches 201"),
        (oil_table("300 1.05 4\n400 1.04 4"), "runs from 300 to 400"),
        ({"tables": "SWFN\n0.2 0 0\n0.7 0.5 0 /\nSOF2\n0.2 0\n0.8 1 /\n"}, "continued level up to 0.8"),
    ],
)
def test_what_may_change_it_is_pointed_out(tmp_path, parts, cause):
    with pytest.warns(InputWarning, match=cause):
        read(tmp_path, **parts)


def test_an_oil_table_that_extrapolates_to_nonsense_is_refused(tmp_path):
    with pytest.raises(InputError, match="negative viscosity"):
        read(tmp_path, **oil_table("1 1.05 2\n10 1.046 4"))


def test_without_phases_a_deck_is_oil_and_water(tmp_path):
    with pytest.warns(InputWarning, match="names no phase"):
        field = read(tmp_path, deck_text().replace("OIL\nWATER\n", ""))
    assert_same_model(read_deck(write_deck(field, tmp_path / "out")), read(tmp_path))


def pore_volumes(field, pressure):
    return field.grid.pore_volume * [
        field.pvt[region].pore_expansion(p) for region, p in zip(field.pvt_region, pressure, strict=True)
    ]


def test_rock_may_have_regions_of_its_own(tmp_path):
    fluids = "ROCKOPTS\n2* ROCKNUM /\n" + FLUIDS.replace("200 4e-5 /", "200 4e-5 /\n100 1e-5 /")
    field = read(tmp_path, fluids=fluids, regions="ROCKNUM\n30*2 90*1 /\n")
    for each in (field, read_deck(write_deck(field, tmp_path / "out"))):
        assert_allclose(pore_volumes(each, [300] * 120), 720 * np.exp([2e-3] * 30 + [4e-3] * 90), rtol=1e-7)


def test_pore_volumes_may_hold_at_the_initial_pressure(tmp_path):
    field = read(tmp_path, fluids="ROCKOPTS\n1* STORE /\n" + FLUIDS.replace("200 4e-5 /", "1 4e-5 /"))
    for each in (field, read_deck(write_deck(field, tmp_path / "out"))):
        assert_allclose(pore_volumes(each, each.initial.pressure), 720)


WITH_QUANTITIES = {
    "runspec": "UDQDIMS\n10 10 5 5 5 5 5 /\nUDADIMS\n10 1* 10 /\nIMPLICIT\n",
    "controls": lists(
        UDQ="ASSIGN WUOPRL 12; ASSIGN FUINJ 30",
        WCONPROD="'P*' OPEN ORAT WUOPRL 4* 150",
        WCONINJE="INJ WATER OPEN RATE 20 1* 300",
        WELTARG="INJ WRAT FUINJ; P2 ORAT 9",
    ),
}


def steered(folder):
    field = read_wells(
        write(folder, untidy(WITH_QUANTITIES).replace("FNOSUCH\n", "").replace("9 9 9 /\n", ""))
    )
    inputs = [Input("bhp", name) for name in field.well_names]
    return write_deck(with_controls(field, inputs, np.array([[290, 140, 145]] * 2)), folder / "out")


def test_user_defined_quantities_pass_through_to_another_simulator(tmp_path):
    deck = parse(steered(tmp_path))
    assert [(r.items[3], r.items[8]) for r in deck.find("WCONPROD").records] == [
        ("WUOPRL", "140"),
        ("9", "145"),
    ]
    assert deck.record("WCONINJE").items[4:] == ("FUINJ", None, "290")
    assert not deck.find("IMPLICIT")


@pytest.mark.slow
@pytest.mark.usefixtures("flow")
def test_flow_evaluates_them(tmp_path):
    path = steered(tmp_path)
    path.write_text(path.read_text().replace("'GONE'", ""))
    assert_allclose(flow_summary(path)[["WOPR:P1", "WOPR:P2", "WWIR:INJ"]].iloc[-1], [12, 9, 30], rtol=1e-4)
