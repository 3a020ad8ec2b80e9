from dataclasses import replace

import numpy as np
import pytest

from benchmarks.agreement import DECKS, GAS_DECKS, TOTALS, compare, compare_with_flow
from simulator.deck.export import write_deck
from simulator.deck.passthrough import read_wells
from simulator.deck.reader import read_deck
from simulator.errors import InputError, InputWarning
from simulator.modelling.editing import subdivide_steps
from simulator.running.opm_flow import flow_summary
from simulator.running.simulation import simulate
from tests.models import WHOLE_STEPS
from tests.simulator.deck.decks import assert_same_model

pytestmark = pytest.mark.filterwarnings("ignore:.*inactive cells:simulator.errors.InputWarning")

# The reference took other time steps, and they matter: see the test that refines them.
STEP_SENSITIVE = {
    "decks/opm_mult2d_base/MOD01_MULT2D_BASE.DATA": 8,
    "decks/fieldopt_5spot/ECL_5SPOT.DATA": 20,
}
REFUSED = {
    "decks/mrst_polymer/POLYMER.DATA": r"POLYMER \(polymer\): POLYMER.DATA, line 13(?s:.*)WPOLYMER",
    "decks/opm_fault_lgr/SIMPLE_2PH_W_FAULT_LGR.DATA": r"CARFIN .*LGR.DATA, line 86(?s:.*)COMPDATL",
    "decks/mrst_spe10_upscaled/SPE10_OW.DATA": r"WCUTBACK: SPE10_OW.DATA, line 376",
}


@pytest.mark.slow
@pytest.mark.parametrize("deck", [deck for deck in DECKS if deck not in STEP_SENSITIVE])
def test_totals_match_the_reference(public_data, deck):
    assert compare(public_data / deck)["error"].abs().max() < (0.002 if deck.startswith("egg") else 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("deck", "parts"), [*STEP_SENSITIVE.items(), ("decks/eclx_tut1a/TUT1A.DATA", 20)])
def test_the_gap_to_flow_closes_when_both_take_short_steps(public_data, flow, tmp_path, deck, parts):
    field = subdivide_steps(read_deck(public_data / deck), parts)
    ours, theirs = simulate(field, WHOLE_STEPS).summary, flow_summary(write_deck(field, tmp_path))
    np.testing.assert_allclose(ours[TOTALS].iloc[-1], theirs[TOTALS].iloc[-1], rtol=2e-4)


@pytest.mark.slow
def test_spe1_agrees_with_flow_on_equal_steps(public_data, flow):
    # Flow 2022.10 fails on these steps unless the export refines PVTO.
    assert compare_with_flow(public_data / "black_oil/opm_spe1/SPE1CASE2.DATA", 8).max(axis=None) < 0.002


@pytest.mark.slow
@pytest.mark.parametrize("deck", [deck for deck in GAS_DECKS if "model1" in deck or "wtest" in deck])
def test_a_history_with_crossflow_and_well_tests_agree_with_flow(public_data, flow, deck):
    found = compare_with_flow(public_data / deck, GAS_DECKS[deck])
    assert found.loc["field"].max() < 0.01 and found.loc["well"].max() < 0.02


@pytest.mark.slow
def test_spe9_matches_its_reference(public_data):
    assert compare(public_data / "black_oil/opm_spe9/SPE9_CP.DATA")["error"].abs().max() < 0.001


def test_corner_point_egg_is_cartesian_egg(public_data):
    cartesian, corner_point = (read_deck(public_data / deck) for deck in DECKS[:2])
    # The two decks differ in their report steps, and in nothing else.
    assert_same_model(cartesian, replace(corner_point, schedule=cartesian.schedule))


@pytest.mark.parametrize("deck", [deck for deck in (*DECKS, *GAS_DECKS) if "cornerpoint" not in deck])
def test_an_export_reads_back(public_data, tmp_path, deck):
    field = read_deck(public_data / deck)
    assert_same_model(field, read_deck(write_deck(field, tmp_path)))


def test_an_egg_realization_replaces_the_permeability(public_data):
    realization = public_data / "egg/realizations/realization-7/PERM.INC"
    base, other = (read_deck(public_data / DECKS[0], replace=r) for r in (None, {"mDARCY.INC": realization}))
    assert not np.allclose(base.grid.permeability, other.grid.permeability)
    assert base.wells[0].connections[0].factor != other.wells[0].connections[0].factor


@pytest.mark.parametrize("deck", REFUSED)
def test_other_physics_is_refused_unless_the_user_insists(public_data, tmp_path, deck):
    with pytest.raises(InputError, match=REFUSED[deck]):
        read_deck(public_data / deck)
    with pytest.warns(InputWarning):
        field = read_deck(public_data / deck, ignore_unsupported=True)
    assert_same_model(field, read_deck(write_deck(field, tmp_path)))
    wells = read_wells(public_data / deck)
    assert set(field.well_names) <= set(wells.well_names)
    np.testing.assert_array_equal(
        read_wells(write_deck(wells, tmp_path)).schedule.limits, wells.schedule.limits
    )
