"""Wells from points in space, against Peaceman's formula, plain geometry and Flow."""

from dataclasses import replace

import numpy as np
import pytest
import resfo
from pytest import approx

import simulator as sim
from simulator.geometry.corner_point import CornerPoints
from simulator.modelling.well_paths import length_of, traced
from tests.models import permeability
from tests.simulator.deck.flow_grid import flow_grid

SHAPE, CELL = (6, 5, 4), (30.0, 20.0, 4.0)
SLANT = [(10, 10, 2001), (100, 55, 2009), (170, 60, 2014)]


def boxes(shape=SHAPE, cell=CELL, **rock):
    rock = {"permeability": 100, "porosity": 0.2, "lateral_ratio": 0.5} | rock
    return sim.build_grid(sim.cartesian(shape, cell, top=2000), **rock)


def warped(faults=(), lean=0.0):
    top = 2000 + np.random.default_rng(0).uniform(0, 3, (7, 6))
    geometry = sim.corner_point(SHAPE, CELL, top, faults)
    coord = geometry.coord.copy()
    coord[:, :, 1, :2] += lean * np.random.default_rng(1).uniform(-1, 1, (6, 7, 2))
    return replace(geometry, coord=coord)


def filled(geometry):
    return sim.build_grid(geometry, permeability=permeability(SHAPE), porosity=0.2, net_to_gross=0.8)


def drill(grid, path, **options):
    return sim.Producer("W", path=path, bhp=150, **options).drill(grid)


def factors(well):
    return {c.cell: c.factor for c in well.connections}


def peaceman(k1, k2, d1, d2, length):
    ratio = k2 / k1
    r0 = 0.28 * np.sqrt(ratio**0.5 * d1**2 + ratio**-0.5 * d2**2) / (ratio**0.25 + ratio**-0.25)
    return 2 * np.pi * 0.008527017 * np.sqrt(k1 * k2) * length / np.log(r0 / 0.1)


@pytest.mark.parametrize(
    ("path", "direction", "count", "factor"),
    [
        ([(-50, 30, 2006), (500, 30, 2006)], "X", 6, peaceman(50, 10, 20, 4, 30)),
        ([(45, 100, 2002), (45, 0, 2002)], "Y", 5, peaceman(100, 10, 30, 4, 20)),
        ([(45, 30, 0), (45, 30, 2016)], "Z", 4, peaceman(100, 50, 30, 20, 4)),
        (
            [(0, 20, 2004), (180, 20, 2004)],
            "X",
            6,
            peaceman(50, 10, 20, 4, 30),
        ),  # along an edge of four cells
        ([(35, 30, 2006), (45, 30, 2006)], "X", 1, peaceman(50, 10, 20, 4, 10)),
    ],
)
@pytest.mark.filterwarnings("ignore:the path of W")
def test_a_path_along_an_axis_has_peacemans_factors(path, direction, count, factor):
    well = drill(boxes(), path)
    assert [c.direction for c in well.connections] == [direction] * count
    assert list(factors(well).values()) == approx([factor] * count, rel=1e-6)


def test_a_diagonal_joins_its_three_projections():
    well = drill(boxes(), [(0, 0, 2000), (120, 80, 2016)])
    parts = peaceman(50, 10, 20, 4, 30), peaceman(100, 10, 30, 4, 20), peaceman(100, 50, 30, 20, 4)
    assert factors(well) == approx({37 * n: np.linalg.norm(parts) for n in range(4)}, rel=1e-5)


def test_a_path_down_a_warped_column_is_the_vertical_well():
    grid = filled(warped())
    well, column = (
        drill(grid, [(75, 30, 1900), (75, 30, 2020)]),
        sim.Producer("W", (3, 2), bhp=150).drill(grid),
    )
    assert well == column


@pytest.mark.parametrize("lean", [0, 4])
def test_lengths_add_up_and_do_not_depend_on_the_points(lean):
    grid, random = filled(warped(lean=lean)), np.random.default_rng(0)
    for _ in range(10):
        points = random.uniform((5, 5, 2003), (175, 95, 2016), (3, 3))
        found = traced(grid, points)
        assert found.length.sum() == approx(length_of(points), rel=1e-4)
        finer = np.vstack([np.linspace(*points[:2], 4), np.linspace(*points[1:], 3)])
        assert factors(drill(grid, finer)) == approx(factors(drill(grid, points)), rel=1e-4)
        assert factors(drill(grid, points[::-1])) == approx(factors(drill(grid, points)), rel=1e-4)


def test_a_path_crosses_a_fault_into_other_layers():
    geometry = sim.corner_point(SHAPE, CELL, 2000, [(np.indices((6, 5))[0] >= 3, 8.0)])
    grid = filled(geometry)
    cells = list(factors(drill(grid, [(0, 30, 2010), (180, 30, 2010)])))
    assert grid.ijk[cells].tolist() == [[i, 1, 2 if i < 3 else 0] for i in range(6)]


def test_turning_and_moving_the_grid_with_the_path_changes_nothing():
    geometry, (cos, sin) = warped(lean=3), (np.cos(0.7), np.sin(0.7))

    def moved(points):
        return points @ np.array([[cos, sin, 0], [sin, -cos, 0], [0, 0, 1]]) + [456_000, 7_320_000, 0]

    turned = filled(CornerPoints(moved(geometry.coord), geometry.zcorn))
    path = np.add(SLANT, [0, 0, 2])
    assert factors(drill(turned, moved(path))) == approx(factors(drill(filled(geometry), path)), rel=1e-5)


def test_refining_the_grid_keeps_the_projected_lengths():
    for parts in (1, 3):
        grid = boxes(tuple(np.multiply(SHAPE, parts)), np.divide(CELL, parts))
        found = traced(grid, np.array(SLANT, float))
        assert (found.spans * grid.size[found.cells]).sum(axis=0) == approx([160, 50, 13], rel=1e-5)


@pytest.mark.slow
def test_a_slanted_well_has_the_productivity_of_the_same_well_along_the_grid():
    """In an isotropic cube, whose middle it drains."""
    grid = boxes((11, 11, 11), (10, 10, 10), lateral_ratio=1, vertical_ratio=1)
    border = {(i, j) for i in (1, 6, 11) for j in (1, 6, 11)} - {(6, 6)}
    rates = []
    for half in ([20, 0, 0], np.array([2, 1, 0.6]) * 20 / np.sqrt(5.36)):
        wells = [
            sim.Producer("W", path=[np.add([55, 55, 2055], s * np.array(half)) for s in (-1, 1)], bhp=190)
        ]
        wells += [sim.Injector(f"I{n}", at, bhp=200) for n, at in enumerate(sorted(border))]
        fluids = sim.Fluids(oil_density=1, water_density=1)
        field = sim.build_field(grid, wells, days=[0.5], initial=sim.Uniform(200), fluids=fluids)
        rates.append(sim.simulate(field)["oil_rate"][-1, 0])
    assert rates[1] == approx(rates[0], rel=0.1)


@pytest.mark.parametrize(
    ("intervals", "expected"),
    [
        (None, [1] * 8),
        (1, [1] * 6 + [2] * 2),
        (2, [1, 1, 1, 2, 2, 2, 3, 4]),
        ("cells", list(range(1, 9))),
        ([(0, 60), (130, 180)], [1, 1, 2, 2, 3, 3, 3]),
    ],
)
def test_intervals_of_a_well_with_a_lateral(intervals, expected):
    path, lateral = [(0, 30, 2002), (180, 30, 2002)], [(75, 30, 2002), (75, 80, 2002)]
    well = drill(boxes(), path, laterals=[lateral], intervals=intervals)
    assert [c.interval for c in well.connections] == expected


def test_only_what_is_open_counts():
    well = drill(boxes(), [(0, 30, 2002), (180, 30, 2002)], intervals=[(20, 45)])
    assert list(factors(well).values()) == approx([peaceman(50, 10, 20, 4, n) for n in (10, 15)], rel=1e-6)
    grid = boxes()
    assert set(grid.ijk[list(factors(drill(grid, SLANT, layers=(2, 3)))), 2]) == {1, 2}


def multilateral():
    grid = filled(warped([(np.indices((6, 5))[0] >= 4, 3.0)], lean=2))
    path, lateral = np.add(SLANT, [0, 0, 3]), [(100, 55, 2012), (40, 90, 2006)]
    wells = [
        sim.Producer("W", path=path, laterals=[lateral], intervals=2, bhp=190),
        sim.Injector("I", path=[(165, 0, 2012), (165, 40, 2012)], rate=40, bhp=300),
    ]
    return sim.build_field(grid, wells, days=[30] * 12, initial=sim.Equilibrium(200, 2000))


def test_factors_follow_the_rock_and_survive_an_export(tmp_path):
    field = multilateral()
    doubled = sim.with_rock(field, 2 * field.grid.permeability)
    assert factors(doubled.wells[0]) == approx({cell: 2 * f for cell, f in factors(field.wells[0]).items()})
    again = sim.read_deck(sim.write_deck(field, tmp_path))
    for ours, read in zip(field.wells, again.wells, strict=True):
        assert factors(read) == approx(factors(ours), rel=1e-9)
        assert [(c.cell, c.interval) for c in read.connections] == [
            (c.cell, c.interval) for c in ours.connections
        ]


@pytest.mark.slow
def test_flow_has_the_same_factors_and_production(tmp_path, flow):
    """Flow computes those of cells that are crossed along an axis, and is given the others."""
    grid = boxes(permeability=permeability(SHAPE), net_to_gross=0.7)
    lateral = [(45, 30, 2006), (130, 90, 2001)]
    well = sim.Producer("W", path=[(0, 30, 2006), (180, 30, 2006)], laterals=[lateral], bhp=190)
    field = sim.build_field(grid, [well], days=[0.01], initial=sim.Uniform(200))
    deck, schedule = sim.write_deck(field, tmp_path, "CASE"), tmp_path / "SCHEDULE.INC"
    assert schedule.read_text().count("'OPEN' 2* 0.2") >= 4
    schedule.write_text(f"RPTRST\nBASIC=2 /\n{schedule.read_text()}")
    flow_grid(deck, tmp_path, simulate=True)
    last = {name.strip(): values for name, values in resfo.read(tmp_path / "CASE.UNRST")}
    ours = list(factors(field.wells[0]).values())
    assert last["SCON"].reshape(-1, last["INTEHEAD"][33])[: len(ours), 0] == approx(ours, rel=1e-6)

    run = sim.simulate(multilateral())
    theirs = sim.flow_summary(sim.write_deck(run, tmp_path / "run")).iloc[-1]
    assert [run["oil_volume"].sum(), run["water_volume"].sum()] == approx(
        [theirs["FOPT"], theirs["FWPT"]], 0.005
    )


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (
            {"path": [(0, 0, 10), (50, 50, 20)]},
            "meets no active cell; those lie within x 0 to 180, y 0 to 80",
        ),
        ({"path": [(10, 90, 2002), (170, 90, 2002)]}, "meets no active cell"),
        ({"path": [(10, 10, 2002)] * 2}, "two or more different points"),
        ({"path": [(1, 1), (2, 2)]}, r"\(x, y, depth\)"),
        ({"path": [(1, 1, 1), (2, 2)]}, "must be numeric"),
        ({"path": [(1, 1, np.nan), (2, 2, 2)]}, "not nan"),
        ({"path": np.linspace((0, 0, 2000), (9, 9, 2009), 10_001)}, "may have 10,000 points"),
        ({"path": SLANT, "at": (1, 1)}, "either a column"),
        ({}, "either a column"),
        ({"at": (1, 1), "laterals": [SLANT]}, "needs a path"),
        ({"at": (1, 1), "intervals": 3}, "must be 'layers' or"),
        ({"path": SLANT, "laterals": SLANT}, "lateral 1 of W is a list"),
        ({"path": SLANT, "laterals": [[(10, 70, 2002), (50, 70, 2002)]]}, "must begin on the path"),
        ({"path": SLANT, "intervals": 10**9}, "from 1 to 10000"),
        ({"path": SLANT, "intervals": 2.5}, "distances along"),
        ({"path": SLANT, "intervals": "all"}, "'cells'"),
        ({"path": SLANT, "intervals": [(0, 50), (40, 90)]}, "without overlap"),
        ({"path": SLANT, "intervals": [(0, 50), (2000, 2090)]}, "interval 2 of W, from 2000 to 2090"),
        ({"path": SLANT[:2], "layers": (4, 4)}, "no active cell in the layers 4 to 4"),
    ],
)
def test_a_bad_path_is_refused(options, complaint):
    grid = boxes(active=np.indices((6, 5))[1] < 4)
    with pytest.raises(sim.InputError, match=complaint):
        sim.Producer("W", bhp=150, **options).drill(grid)


def test_a_path_that_leaves_the_reservoir_is_warned_of():
    with pytest.warns(sim.InputWarning, match="runs 990 m from its first active cell on, and 820 m of that"):
        drill(boxes(), [(10, 30, 1000), (10, 30, 2000), (1000, 30, 2000)])
