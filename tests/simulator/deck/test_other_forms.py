"""Older or rarer ways to state a model, each beside the plain way, and their exports in Flow."""

import pytest
from numpy.testing import assert_allclose

from simulator.deck.export import write_deck
from simulator.deck.reader import read_deck
from simulator.errors import InputError, InputWarning
from simulator.running.simulation import simulate
from tests.models import WHOLE_STEPS
from tests.simulator.deck import grid_decks
from tests.simulator.deck.decks import (
    CONTROLS,
    FEATURES,
    FLUIDS,
    PARTS,
    SWOF,
    YEAR,
    assert_same_model,
    deck_text,
    lists,
    read,
    write,
)
from tests.simulator.deck.test_against_flow import assert_agree

GASSY = FLUIDS + "RSCONST\n100 50 /\n"
PRODUCERS = lists(WCONPROD="'P*' OPEN BHP 5* 190")
TWO_REGIONS = {
    "runspec": "EQLDIMS\n2 /\nEQLOPTS\nTHPRES /\n",
    "regions": "EQLNUM\n60*1 60*2 /\n",
    "solution": "EQUIL\n" + "2000 200 2030 0 4* 0 /\n" * 2,
}
FORMS = {
    "OLDTRAN": {"grid": "OLDTRAN\n" + PARTS["grid"]},
    "WCONINJ": {"controls": lists(WCONINJ="INJ WAT OPEN RATE 80 1* 0 NONE 300") + PRODUCERS},
    "RSCONST": {"fluids": GASSY.replace("850 1020 1", "760 1020 0.9")},
    "zero THPRES": TWO_REGIONS | {"aquifers": lists(THPRES="1 2 0.0")},
    "idle gas table": {"tables": SWOF + "SGOF\n0 0 0.9 0\n0.8 1 0 0 /\n"},
    "sizes by EQUALS": {"grid": lists(EQUALS="DX 30; DZ 4; PORO 0.2; TOPS 2000 4* 1 1", COPY="DX DY")},
    "sizes multiplied": {"grid": PARTS["grid"].replace("120*4", "120*8") + lists(MULTIPLY="DZ 0.5")},
    "sizes by boxes": {"grid": PARTS["grid"] + "BOX\n1 6 1 5 1 1 /\nDZ\n30*4 /\nENDBOX\n"},
}


@pytest.mark.parametrize("form", FORMS)
def test_it_reads_and_exports_as_the_plain_deck(tmp_path, form):
    field = read(tmp_path, **FORMS[form])
    exported = read_deck(write_deck(field, tmp_path / "out"))
    assert_same_model(field, exported)
    assert_same_model(field, read(tmp_path))


@pytest.mark.slow
@pytest.mark.usefixtures("flow")
@pytest.mark.parametrize(
    "parts",
    [*FORMS.values(), {"solution": "EQUIL\n2000 200 2030 0 4* 10 /\n"}],
    ids=[*FORMS, "tilted slices"],
)
def test_flow_runs_its_export(tmp_path, parts):
    run = simulate(read(tmp_path, **parts, schedule="TSTEP\n6*5 /\n"))
    assert_agree(run, write_deck(run, tmp_path / "out"))


@pytest.mark.slow
@pytest.mark.usefixtures("flow")
def test_constant_dissolved_gas_is_live_oil_above_its_bubble_point(tmp_path):
    dead = GASSY.replace("PVCDO\n200 1.1 1e-4 3 0", "PVDO\n50 1.12 3\n400 1.08 3")
    run = simulate(read(tmp_path, fluids=dead, schedule=YEAR), WHOLE_STEPS)
    gas = "PVTO\n1 1 1.01 3 /\n100 50 1.12 3\n400 1.08 3 /\n/\nPVDG\n1 1 0.01\n400 0.003 0.03 /\n"
    live = deck_text(
        runspec="GAS\nDISGAS\nEQLDIMS\n/\n",
        fluids=FLUIDS.replace("PVCDO\n200 1.1 1e-4 3 0 /\n", gas),
        tables=SWOF + "SGOF\n0 0 0.9 0\n0.8 1 0 0 /\n",
        solution="EQUIL\n2000 200 2030 0 1000 0 1 0 0 /\nRSVD\n1000 100\n3000 100 /\n",
        schedule=YEAR,
    )
    assert_agree(run, write(tmp_path, live), volumes=0.001)


def test_dissolved_gas_by_region_and_in_field_units(tmp_path):
    parts = FEATURES["regions"]
    field = read(tmp_path, **parts | {"fluids": parts["fluids"] + "RSCONSTT\n10 50 /\n30 50 /\n"})
    assert_allclose([pvt.oil.surface_density for pvt in field.pvt], [860, 830])
    parts = FEATURES["field units"]
    fluids = parts["fluids"].replace("53 63", "53 63 0.06") + "RSCONST\n0.5 1000 /\n"
    (pvt,) = read(tmp_path, **parts | {"fluids": fluids}).pvt
    assert_allclose(pvt.oil.surface_density, 53 + 0.06 * 500 / 5.614583, rtol=1e-6)


def test_a_start_below_the_bubble_point_is_pointed_out(tmp_path):
    with pytest.warns(InputWarning, match="RSCONST: .* below the bubble point"):
        read(tmp_path, fluids=FLUIDS + "RSCONST\n100 250 /\n")


@pytest.mark.parametrize(
    "limit",
    [{"WCONPROD": "P1 OPEN BHP 2* 500 2* 190"}, {"WELTARG": "P1 GRAT 500"}, {"WECON": "P1 3* 50 1* WELL"}],
)
def test_a_gas_limit_is_refused_only_if_there_is_gas(tmp_path, limit):
    read(tmp_path, controls=CONTROLS + lists(**limit))
    with pytest.raises(InputError, match="a gas limit beside RSCONST"):
        read(tmp_path, controls=CONTROLS + lists(**limit), fluids=GASSY)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"runspec": "EQLOPTS\nTHPRES IRREVERS /\n", "aquifers": lists(THPRES="1 2")}, "EQLOPTS item 2"),
        ({"controls": lists(WCONINJ="INJ WAT OPEN RESV 2* 1 FVDG")}, "voidage replacement"),
        ({"controls": lists(WCONINJ="INJ GAS OPEN RATE 80")}, "injecting gas, without GAS"),
    ],
)
def test_what_would_change_the_answer_is_still_refused(tmp_path, parts, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, **parts)


def test_oldtran_is_refused_with_corner_points(tmp_path):
    path = grid_decks.deck(tmp_path / "OLD.DATA", "OLDTRAN\n" + grid_decks.corner_points())
    with pytest.raises(InputError, match=r"OLDTRAN \(on a corner-point grid\)"):
        read_deck(path)
