"""Grid processing, connection factors and initial states, against the files that OPM Flow writes."""

import numpy as np
import pytest
import resfo

from simulator.deck.export import write_deck
from simulator.deck.reader import read_deck
from simulator.modelling.editing import with_rock
from tests.simulator.deck.flow_grid import assert_same_grid, flow_grid
from tests.simulator.deck.grid_decks import (
    BLOCKS,
    CELLS,
    NX,
    NY,
    array,
    corner_points,
    deck,
    records,
    regions,
    scaled_curves,
    uniform,
)

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::simulator.errors.InputWarning")]

FAULTED = corner_points()
THIN = corner_points(thin={2: 0.2}) + "MINPV\n1000 /\n"
FAULTS = records("FAULTS", "F1 3 3 1 5 1 6 X", "F2 1 6 4 4 1 6 J-")
MULTIPLIERS = "".join(uniform(f"MULT{name}", 0, 1) for name in ("X", "Y", "Z", "X-", "Y-", "Z-", "PV"))
OPERATIONS = (
    regions("MULTNUM", 3)
    + regions("FLUXNUM", 2)
    + regions("OPERNUM", 2)
    + "BOX\n2 4 2 4 2 4 /\n"
    + records("MULTIPLY", "PERMX 3", "PERMY 2 1 2 1 2 1 2", "PERMZ 5", "PERMZ 5 4* 1 1")
    + "ENDBOX\n"
    + records("ADDREG", "PERMX 20 2 M", "PERMY 3 1")
    + records("OPERATE", "NTG 1 3 1 5 1 6 POLY PORO -1 2", "NTG 4 6 1 5 1 6 SLOG PORO -1 2")
    + records("OPERATER", "PORO 2 MULTP NTG 0.3 0.5")
    + records("COPYREG", "PERMX PERMZ 3 M")
    + records("MINVALUE", "PORO 0.15")
)
GRIDS = {
    "faulted": {"grid": FAULTED},
    "field units": {"grid": FAULTED, "units": "FIELD"},
    "grid in feet": {"grid": FAULTED + "GRIDUNIT\nFEET /\n"},
    "collapsed layer": {"grid": corner_points(thin={2: 0})},
    "pinched": {"grid": corner_points(thin={2: 0}) + "PINCH\n/\n"},
    "small cells": {"grid": THIN + "PINCH\n0.5 /\n" + uniform("MULTZ", 0, 1)},
    "least MULTZ": {"grid": THIN + "PINCH\n0.5 GAP 1* TOPBOT ALL /\n" + uniform("MULTZ", 0, 1)},
    "shale": {"grid": BLOCKS + "PINCH\n0.5 /\n" + records("EQUALS", "PORO 0 1 3 1 5 3 3")},
    "stepped tops": {"grid": BLOCKS + uniform("TOPS", 2000, 2008, count=NX * NY) + uniform("DZ", 3, 8)},
    "uneven widths": {"grid": BLOCKS + uniform("DX", 30, 60)},
    "DEPTHZ": {"grid": "DXV\n6*50 /\nDYV\n5*40 /\nDZV\n6*5 /\n" + uniform("DEPTHZ", 2000, 2004, count=42)},
    "multipliers": {"grid": FAULTED + MULTIPLIERS, "runspec": "GRIDOPTS\nYES /\n"},
    "MULTFLT": {"grid": FAULTED + FAULTS + records("MULTFLT", "F1 0.5", "F1 0.1", "F2 0.3")},
    "regions": {
        "runspec": "GRIDOPTS\nNO 3 /\n",
        "grid": FAULTED
        + regions("MULTNUM", 3)
        + records("MULTREGT", "1* 1* 0.5", "3 1 0.1 XZ")
        + records("MULTREGP", "1 0.5 M"),
    },
    "NNC": {
        "grid": FAULTED + records("NNC", "1 1 1 5 5 5 3", "1 1 1 2 1 1 2", "3 1 2 4 1 3 7", "1 1 1 5 5 5 1"),
        "edit": records("EDITNNC", "3 1 1 4 1 2 0.1"),
    },
    "EDIT": {
        "grid": FAULTED + records("EQUALS", "MULTPV 2", "MULTY 0.5"),
        "edit": uniform("MULTY", 0, 1)
        + records("EQUALS", "TRANX 3 1 3 1 2 1 2", "PORV 3000")
        + records("MULTIPLY", "TRANY 0.5", "PORV 0.5 2 4")
        + records("ADD", "TRANZ 1 3 4")
        + records("MAXVALUE", "TRANX 4"),
    },
    "operations": {"grid": BLOCKS + OPERATIONS},
}

HALVES = np.repeat([1, 2], CELLS // 2)
SATURATIONS = "".join(
    uniform(*spec)
    for spec in [("SWL", 0.05, 0.15), ("SWCR", 0.15, 0.3), ("SWU", 0.92, 1), ("SOWCR", 0.1, 0.3)]
)
VERTICAL = uniform("KRW", 0.7, 1) + uniform("KRO", 0.8, 1) + uniform("PCW", 0.2, 1)
SPREAD = uniform("PRESSURE", 200, 200) + uniform("SWAT", 0.15, 0.92)
SCALED = {"runspec": "ENDSCALE\n/\n"}
STATES = {
    "regions": {
        "regions": regions("SATNUM", 2) + array("EQLNUM", HALVES) + array("PVTNUM", HALVES),
        "solution": "EQUIL\n2000 200 2015 0.1 4* 0 /\n2060 210 2035 0.3 4* 0 /\n",
    },
    "slices": {"regions": regions("SATNUM", 2), "solution": "EQUIL\n" + 2 * "2000 200 2025 /\n"},
    "end points": {**SCALED, "props": SATURATIONS + VERTICAL},
    "SWATINIT": {**SCALED, "props": uniform("SWATINIT", 0.1, 0.9) + uniform("SWL", 0.05, 0.2)},
    "SWATINIT in slices": {
        **SCALED,
        "props": uniform("SWATINIT", 0.2, 0.9),
        "solution": "EQUIL\n" + 2 * "2000 200 2025 /\n",
    },
    "two-point": {**SCALED, "props": SATURATIONS + VERTICAL, "solution": SPREAD},
    "three-point": {
        **SCALED,
        "props": "SCALECRS\nYES /\n"
        + SATURATIONS
        + VERTICAL
        + uniform("KRWR", 0.3, 0.6)
        + uniform("KRORW", 0.5, 0.8),
        "solution": SPREAD,
    },
}


@pytest.mark.parametrize("case", GRIDS)
def test_generated_grids(case, tmp_path, flow):
    path = deck(tmp_path / "CASE.DATA", **GRIDS[case])
    assert_same_grid(read_deck(path).grid, flow_grid(path, tmp_path))


@pytest.mark.parametrize(
    "name",
    [
        "egg/Egg_Model_ECL.DATA",
        "egg_cornerpoint/EGG.DATA",
        "decks/mrst_spe10_upscaled/SPE10_OW.DATA",
        "decks/opm_model6_base/0_BASE_MODEL6.DATA",
        "decks/opm_mult3d_edit/MOD01_MULT3D_GRID2_EDIT2.DATA",
        "decks/opm_spe1_2p/SPE1CASE2_2P.DATA",
    ],
)
def test_public_grids(name, public_data, tmp_path, flow):
    field = read_deck(public_data / name, ignore_unsupported=True)
    assert_same_grid(field.grid, flow_grid(public_data / name, tmp_path))


def assert_same_state(field, path, out):
    found = flow_grid(path, out, simulate=True)
    np.testing.assert_allclose(field.initial.pressure, found["PRESSURE"], rtol=1e-6)
    np.testing.assert_allclose(field.initial.water_saturation, found["SWAT"], atol=1e-6)
    if field.scaling is not None:
        theirs = np.column_stack([found[name] for name in ("WATKR", "OILKR", "PCOW")])
        np.testing.assert_allclose(scaled_curves(field, found["SWAT"]), theirs, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("case", STATES)
def test_initial_states_and_scaled_curves(case, tmp_path, flow):
    path = deck(tmp_path / "CASE.DATA", FAULTED, **STATES[case])
    assert_same_state(read_deck(path), path, tmp_path)


@pytest.mark.parametrize("units", ["METRIC", "FIELD"])
def test_connection_factors(units, tmp_path, flow):
    connections = [
        "W 1 1 1 2 OPEN 2* 0.2",
        "W 2 1 2 2 OPEN 2* 0.3 1* 2 1* X",
        "W 2 2 2 2 OPEN 2* 0.3 1* -1 1* Y",
        "W 2 3 2 2 OPEN 2* 0.2 500",
        "W 2 3 3 3 OPEN 2* 0.2 4* 12",
        "W 2 3 4 4 OPEN 1* 7.5 0.2",
        "W 2 3 5 5 OPEN",
    ]
    schedule = records("WELSPECS", "W G 1 1 1* OIL") + records("COMPDAT", *connections)
    schedule += records("WCONPROD", "W OPEN BHP 5* 150") + "TSTEP\n0.001 /\n"
    path = deck(tmp_path / "CASE.DATA", FAULTED, units=units, schedule=schedule)
    flow_grid(path, tmp_path, simulate=True)
    last = {name.strip(): values for name, values in resfo.read(tmp_path / "CASE.UNRST")}
    theirs = last["SCON"].reshape(-1, last["INTEHEAD"][33])[:8, 0]
    ours = [connection.factor for connection in read_deck(path).wells[0].connections]
    np.testing.assert_allclose(sorted(ours), np.sort(theirs), rtol=1e-6)


@pytest.mark.parametrize("case", ["least MULTZ", "multipliers", "regions", "NNC", "EDIT"])
def test_an_edited_field_exports_its_grid(case, tmp_path, flow):
    field = read_deck(deck(tmp_path / "CASE.DATA", **GRIDS[case]))
    field = with_rock(field, np.random.default_rng(1).lognormal(4, 1, CELLS), 0.25)
    path = write_deck(field, tmp_path / "export")
    assert_same_grid(field.grid, flow_grid(path, tmp_path))
    assert_same_grid(read_deck(path).grid, flow_grid(path, tmp_path))


MISREAD = {
    "MULTREGP twice": {"grid": BLOCKS + regions("MULTNUM", 3) + records("MULTREGP", "1 0.3 M") * 2},
    "MINPV alone": {"grid": THIN},
    "NOGAP": {"grid": THIN + "PINCH\n0.1 NOGAP /\n"},
    "MULTFLT twice": {
        "grid": FAULTED + FAULTS + records("MULTFLT", "F1 0.5"),
        "edit": records("MULTFLT", "F* 0.1"),
    },
    "COPYBOX": {"grid": BLOCKS + records("COPYBOX", "PERMX 1 2 1 2 1 2 3 4 3 4 3 4")},
    "NONNC": {"grid": FAULTED, "runspec": "NONNC\n"},
    "boxes": {
        "grid": BLOCKS + "BOX\n2 4 2 4 2 4 /\n" + records("MULTIPLY", "PERMX 3", "PERMY 2 1 2", "PERMZ 5"),
        "edit": records("MULTIPLY", "TRANX 0.5 1 3", "PORV 2") + records("EQUALS", "TRANZ 3 4* 2 2"),
    },
    "faults in EDIT": {
        "grid": FAULTED,
        "edit": records("MULTIPLY", "TRANX 0.5") + records("MAXVALUE", "TRANY 4"),
    },
}


@pytest.mark.parametrize("case", GRIDS | MISREAD)
def test_flow_finds_our_grid_in_an_export(case, tmp_path, flow):
    field = read_deck(deck(tmp_path / "CASE.DATA", **(GRIDS | MISREAD)[case]))
    assert_same_grid(field.grid, flow_grid(write_deck(field, tmp_path / "export"), tmp_path))
