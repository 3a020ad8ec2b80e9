"""Grid keywords against their definitions, above all where OPM Flow 2022.10 cannot be the judge."""

from dataclasses import replace

import numpy as np
import pytest

from simulator.deck.export import write_deck
from simulator.deck.reader import read_deck
from simulator.errors import InputError, InputWarning
from simulator.modelling.editing import with_rock
from simulator.reservoir.units import METRIC
from tests.simulator.deck.flow_grid import own_faces
from tests.simulator.deck.grid_decks import (
    BLOCKS,
    CELLS,
    array,
    corner_arrays,
    corner_points,
    deck,
    records,
    regions,
    scaled_curves,
    uniform,
)

EVEN = records("EQUALS", "PERMX 100", "PERMY 100", "PERMZ 10", "PORO 0.2")
ALONG_X, ALONG_Z = METRIC.darcy * 100 * 40 * 5 / 50, METRIC.darcy * 10 * 50 * 40 / 5
THIN = records("EQUALS", "DZ 0.2 1 6 1 5 2 3", "PERMZ 0.1")
ACROSS = (0, 90)  # the first cells of layers 1 and 4


@pytest.fixture
def read(tmp_path):
    def read(grid="", **sections):
        return read_deck(deck(tmp_path / "CASE.DATA", BLOCKS + grid, rock=EVEN, **sections))

    return read


@pytest.mark.parametrize(
    ("text", "share"),
    [
        ("MINPV\n100 /\n", 0),
        ("MINPV\n100 /\nPINCH\n/\n", 1),
        ("MINPV\n100 /\nPINCH\n0.1 NOGAP /\n", 0),
        ("MINPV\n100 /\nPINCH\n0.5 NOGAP /\n", 1),
        ("MINPV\n100 /\nPINCH\n0.1 GAP 0.3 /\n", 0),
        ("MINPV\n100 /\nPINCH\n0.1 GAP 1* ALL /\n", 0.5 / (0.5 + 4)),
        (records("EQUALS", "ACTNUM 0 1 6 1 5 2 3") + "PINCH\n0.4 /\n", 1),
        (records("EQUALS", "ACTNUM 0 1 6 1 5 2 3") + "PINCH\n0.3 /\n", 0),
        ("MINPV\n100 /\nPINCH\n/\nNONNC\n", 0),
    ],
)
def test_pinch_outs(read, text, share):
    assert own_faces(read(THIN + text).grid).get(ACROSS, 0) == pytest.approx(share * ALONG_Z)


def test_edit_multiplies_the_grid_section(read):
    faults = records("FAULTS", "EAST 2 2 1 5 1 6 X") + records("MULTFLT", "E* 0.5")
    grid = read(
        faults + records("EQUALS", "MULTX 0.5 1 1", "MULTPV 2"),
        edit=records("MULTFLT", "EAST 0.2") + records("EQUALS", "MULTX 0.4 1 1", "MULTPV 3", "DEPTH 1990"),
    ).grid
    faces = own_faces(grid)
    assert [faces[i, i + 1] / ALONG_X for i in range(3)] == pytest.approx([0.2, 0.1, 1])
    assert grid.pore_volume[:2] == pytest.approx([12000, 2000]) and grid.depth[:2].tolist() == [1990, 2002.5]


@pytest.mark.parametrize(("reach", "factors"), [("ALL", [0.1, 0.1]), ("NNC", [1, 0.1]), ("NONNC", [0.1, 1])])
def test_multregt_tells_neighbours_from_the_rest(read, reach, factors):
    text = records("EQUALS", "MULTNUM 2 1 1") + records("NNC", "1 1 1 3 1 1 5")
    faces = own_faces(read(text + records("MULTREGT", f"1 2 0.1 XYZ {reach} M")).grid)
    assert [faces[0, 1] / ALONG_X, faces[0, 2] / 5, faces[1, 2] / ALONG_X] == pytest.approx([*factors, 1])


def test_stated_transmissibilities_do_not_follow_the_rock(read):
    edit = (
        records("EQUALS", "TRANX 7 1 1")
        + records("MULTIPLY", "TRANX 3 2 2")
        + records("EDITNNCR", "1 1 1 4 1 1 9")
    )
    faces = own_faces(with_rock(read(records("NNC", "1 1 1 3 1 1 5"), edit=edit), 200).grid)
    assert [faces[pair] for pair in [(0, 1), (0, 2), (0, 3), (1, 2)]] == pytest.approx([7, 5, 9, 6 * ALONG_X])


def test_boxes_defaults_and_layers_left_out(tmp_path):
    rock = "BOX\n1 6 1 5 1 1 /\nPORO\n30*0.1 /\nPORO\n0.3 29* /\nENDBOX\n" + records(
        "EQUALS", "PERMX 5", "PERMX 9 1 1 1 1 1 1"
    )
    rock += records("COPYBOX", "PERMX 1 1 1 1 1 1 3 3 1 1 1 1") + records(
        "COPY", "PERMX PERMY", "PERMX PERMZ"
    )
    grid = read_deck(deck(tmp_path / "CASE.DATA", rock=rock)).grid
    assert grid.porosity[[0, 1, 150, 151]].tolist() == [0.3, 0.1, 0.3, 0.1]
    assert grid.permeability[:4, 2].tolist() == [9, 5, 9, 5]


def test_operations_on_end_points_start_from_the_table_of_each_cell(read):
    field = read(runspec="ENDSCALE\n/\n", props=records("MULTIPLY", "KRW 0.5"), regions=regions("SATNUM", 2))
    largest = scaled_curves(field, np.ones(CELLS))[:, 0]
    np.testing.assert_allclose(largest, np.array([0.5, 0.4])[field.table_region])


def test_aquifer_faces_lie_on_the_outside(read):
    solution = "EQUIL\n" + 2 * "2000 200 2030 /\n" + records("AQUFETP", "1 2000 200 1e8 1e-4 50")
    solution += records("AQUANCON", "1 1 6 1 1 1 1 I-", "1 6 6 5 5 6 6 K+ 1* 0.2")
    (aquifer,) = read(records("EQUALS", "ACTNUM 0 3 3 1 1 1 1"), solution=solution).aquifers
    assert aquifer.cells.tolist() == [0, 2, CELLS - 2] and aquifer.shares.tolist() == [0.25, 0.25, 0.5]


@pytest.mark.parametrize("three_point", ["YES", "NO"])
def test_a_full_export_reads_back_the_same(three_point, tmp_path):
    props = f"SCALECRS\n{three_point} /\n" + uniform("SWATINIT", 0.2, 0.9) + uniform("SWL", 0.05, 0.2)
    props += uniform("KRWR", 0.3, 0.6) + uniform("KRO", 0.8, 1) + uniform("SOWCR", 0.1, 0.3)
    grid = corner_points(thin={2: 0}) + "PINCH\n/\n" + uniform("MULTX", 0, 1) + uniform("MULTY-", 0, 1)
    field = read_deck(
        deck(tmp_path / "CASE.DATA", grid + uniform("MULTPV", 1, 2), runspec="ENDSCALE\n/\n", props=props)
    )
    again = read_deck(write_deck(replace(field, source=None), tmp_path / "export"))
    assert own_faces(again.grid) == pytest.approx(own_faces(field.grid), rel=1e-9)
    np.testing.assert_allclose(again.grid.pore_volume, field.grid.pore_volume)
    np.testing.assert_equal(vars(again.initial), vars(field.initial))
    for name, values in vars(field.scaling).items():
        np.testing.assert_allclose(getattr(again.scaling, name), values)


def test_where_flow_and_eclipse_differ_there_is_a_warning(read):
    coord, zcorn = corner_arrays()
    zcorn[3:] += 0.2
    for message, sections in {
        r"30 cell.*\(1, 1, 3\).*not connected": {"grid": array("COORD", coord) + array("ZCORN", zcorn)},
        "TOPS of the lower layers": {"grid": array("TOPS", 2000 + 7 * np.arange(6).repeat(30))},
        "repeats in EDIT multiply": {"edit": 2 * uniform("MULTZ", 0, 1)},
        "SWATINIT has no effect": {"props": uniform("SWATINIT", 0.3, 0.5), "regions": regions("SATNUM", 2)},
    }.items():
        with pytest.warns(InputWarning, match=message):
            read(**sections)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"grid": "PERMX\n179*1 /\n"}, "179 values where 180"),
        ({"grid": records("EQUALS", "PERMY -1 2 2 3 3 4 4")}, r"PERMY must be zero or more.*\(2, 3, 4\)"),
        ({"grid": records("EQUALS", "PORO 20")}, "not a percentage"),
        ({"grid": records("EQUALS", "PORO 0.1 1 7")}, "item 4 is 7"),
        ({"grid": records("COPY", "WORK1 PORO")}, "WORK1 is used before"),
        ({"grid": records("OPERATE", "PERMX 6* LOG10 MULTX", "PERMX 6* INV PERMX")}, "is inf"),
        ({"grid": records("MULTFLT", "F9 0.1")}, "no fault 'F9'"),
        ({"grid": records("NNC", "1 1 1 1 1 1 5")}, "itself"),
        ({"grid": "ZCORN\n1440*1 /\n"}, "no COORD"),
        ({"edit": records("MULTIPLY", "PERMX 2")}, "can be set in GRID, not in EDIT"),
        ({"edit": records("ADD", "TRANX -1000")}, "TRANX must be zero or more"),
        ({"regions": records("EQUALS", "SATNUM 3")}, "SATNUM must be from 1 to 2"),
        (
            {"solution": records("EQUALS", "PRESSURE 200", "SWAT 0.2 1 5")},
            r"SWAT has no value in cell \(6, 1, 1\)",
        ),
    ],
)
def test_errors_name_the_cause_and_the_line(read, sections, message):
    with pytest.raises(InputError, match=message) as caught:
        read(**sections)
    assert caught.value.file.name == "CASE.DATA" and caught.value.line > 0


def test_corner_point_egg_equals_cartesian_egg(public_data):
    blocks, points = (
        read_deck(public_data / name).grid for name in ("egg/Egg_Model_ECL.DATA", "egg_cornerpoint/EGG.DATA")
    )
    np.testing.assert_allclose(points.pore_volume, blocks.pore_volume)
    assert own_faces(points) == pytest.approx(own_faces(blocks))


@pytest.mark.parametrize(("items", "share"), [("1* 0", 0), ("1* 0.5", 1 / 3), ("600 0.5", 2 / 3)])
def test_a_later_aquifer_record_scales_the_cells_coefficient_so_far(read, items, share):
    solution = "EQUIL\n" + 2 * "2000 200 2030 /\n" + records("AQUFETP", "1 2000 200 1e8 1e-4 50")
    solution += records("AQUANCON", "1 1 1 1 1 1 2 I-", f"1 1 1 1 1 1 1 I- {items}")
    (aquifer,) = read(solution=solution).aquifers
    assert aquifer.shares[aquifer.cells == 0].sum() == pytest.approx(share)


def test_eight_characters_name_a_fault(read):
    def faults(*names):
        halves = records("FAULTS", f"{names[0]} 3 3 1 2 1 6 X", f"{names[1]} 3 3 3 5 1 6 X")
        return own_faces(read(halves + records("MULTFLT", f"{names[0]} 0.01")).grid)

    with pytest.warns(InputWarning, match="'NORTHERN_A' and 'NORTHERN_B' are one fault"):
        assert faults("NORTHERN_A", "NORTHERN_B") == faults("N", "N") != faults("N", "S")


@pytest.mark.parametrize("pinch", ["1* GAP 1* ALL", "1* GAP 1* TOPBOT ALL"])
@pytest.mark.parametrize("layer", [2, 3])
def test_across_a_pinch_out_a_face_may_be_named_from_either_side(read, pinch, layer):
    grid = records("EQUALS", "PORO 1e-5 4* 3 3") + f"MINPV\n1 /\nPINCH\n{pinch} /\n"
    above, below, plain = (
        own_faces(read(grid + records("EQUALS", f"{name} {factor} 4* {k} {k}")).grid)
        for name, factor, k in (("MULTZ", 0.1, layer), ("MULTZ-", 0.1, layer + 1), ("MULTZ", 1, 1))
    )
    assert above == pytest.approx(below) and above[30, 90] < 0.9 * plain[30, 90]
