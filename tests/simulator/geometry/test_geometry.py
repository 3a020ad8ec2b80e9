from itertools import product

import numpy as np
import pytest

from simulator.errors import InputError
from simulator.geometry.corner_point import CornerPoints
from simulator.modelling.building import build_grid, cartesian, corner_point
from simulator.reservoir.units import METRIC
from tests.simulator.deck.flow_grid import own_faces
from tests.simulator.deck.grid_decks import SHAPE, corner_arrays


def filled(geometry):
    return build_grid(geometry, permeability=100, porosity=0.25, vertical_ratio=1)


def test_level_corner_points_equal_blocks():
    shape, cell = (4, 3, 2), ([10, 20, 30, 15], [5, 8, 9], [2, 3])
    blocks, points = filled(cartesian(shape, cell, 1000)), filled(corner_point(shape, cell, 1000))
    for name in ("centre", "size", "pore_volume"):
        np.testing.assert_allclose(getattr(points, name), getattr(blocks, name))
    assert own_faces(points) == pytest.approx(own_faces(blocks))
    np.testing.assert_allclose(*(grid.geometry.corners(np.arange(24)) for grid in (blocks, points)))


def test_a_fault_shares_each_face_by_overlap():
    grid = filled(corner_point((2, 1, 3), (10, 10, 4), 1000, [([[False], [True]], 5.0)]))
    whole = METRIC.darcy * 100 * 10 * 4 / 10
    across = {pair: t / whole for pair, t in own_faces(grid).items() if (pair[1] - pair[0]) % 2}
    assert across == pytest.approx({(1, 2): 0.75, (1, 4): 0.25, (3, 4): 0.75})


def test_a_scissor_fault_loses_two_triangles():
    throw = np.array([[-2.0, 2.0]] * 3)
    grid = filled(corner_point((2, 1, 1), (10, 10, 4), 1000, [([[False], [True]], throw)]))
    assert grid.transmissibility == pytest.approx([METRIC.darcy * 100 * (40 - 10) / 10])


@pytest.mark.parametrize("seed", range(4))
def test_volumes_equal_gauss_quadrature(seed):
    geometry = CornerPoints.from_arrays(SHAPE, *corner_arrays(seed, lean=0.6))
    corners, volume, slope = geometry.corners(np.arange(np.prod(SHAPE))), 0.0, [-1, 1]
    for w, v, u in product([[0.5 + s / 12**0.5, 0.5 - s / 12**0.5] for s in (-1, 1)], repeat=3):
        weights = [(w, v, slope), (w, slope, u), (slope, v, u)]
        jacobian = np.stack([np.einsum("nkjix,k,j,i->nx", corners, *each) for each in weights], axis=1)
        volume += np.linalg.det(jacobian) / 8
    np.testing.assert_allclose(geometry.measures().volume, volume, rtol=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_transmissibility_survives_mirroring_turning_and_map_coordinates(seed):
    coord, zcorn = corner_arrays(seed)
    cos, sin = np.cos(seed + 1), np.sin(seed + 1)
    moved = coord @ [[cos, sin, 0], [sin, -cos, 0], [0, 0, 1]] + [4.6e5, 6.8e6, 0]
    first, second = (filled(CornerPoints.from_arrays(SHAPE, pillars, zcorn)) for pillars in (coord, moved))
    assert len(own_faces(first)) == len(first.faces) and not first.adjacent(first.faces).all()
    assert own_faces(second) == pytest.approx(own_faces(first), rel=1e-6, abs=1e-9)
    np.testing.assert_allclose(second.pore_volume, first.pore_volume, rtol=1e-8)


def test_placeholder_depths_of_inactive_columns_do_not_matter():
    coord, zcorn = corner_arrays()
    active = np.ones(SHAPE, bool)
    active[0, 0] = False
    wild = zcorn.copy()
    wild[:, :, 0, :, 0] = 1e30
    clean, dirty = (
        build_grid(CornerPoints.from_arrays(SHAPE, coord, z), permeability=1, porosity=0.2, active=active)
        for z in (zcorn, wild)
    )
    assert own_faces(dirty) == own_faces(clean)


def test_heights_in_place_of_depths_are_refused():
    coord, zcorn = corner_arrays()
    with pytest.raises(InputError, match="must increase"):
        CornerPoints.from_arrays(SHAPE, coord, -zcorn)
