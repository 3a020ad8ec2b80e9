"""EGRID and INIT: the cells, their rock, and what joins them."""

from contextlib import suppress

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.deck.syntax import parse
from simulator.eclipse.headers import Arrays, header, headers, integers, reals, texts
from simulator.errors import InputError
from simulator.geometry.blocks import Blocks
from simulator.geometry.corner_point import CornerPoints
from simulator.geometry.shapes import Geometry
from simulator.reservoir.field import Field
from simulator.reservoir.grid import Grid

_LENGTHS = {"METRIC": "METRES", "FIELD": "FEET"}


def egrid(field: Field) -> Arrays:
    grid = field.grid
    points, (pairs, _) = _corner_points(grid.geometry), _non_neighbours(grid)
    yield "FILEHEAD", header(100, {0: 3, 1: 2007, 6: 1})  # the version, its year, and corner points
    yield from _place_on_map(field)
    yield "GRIDUNIT", texts([_LENGTHS[field.units.name], ""])
    yield "GRIDHEAD", header(100, {0: 1, **dict(enumerate(grid.shape, 1)), 24: 1})
    yield "COORD", reals(points.coord)
    yield "ZCORN", reals(points.zcorn)
    yield "ACTNUM", integers(grid.index.ravel(order="F") >= 0)
    yield "ENDGRID", integers([])
    if len(pairs):
        yield "NNCHEAD", header(10, {0: len(pairs)})
        yield "NNC1", integers(pairs[:, 0] + 1)
        yield "NNC2", integers(pairs[:, 1] + 1)


def init(field: Field) -> Arrays:
    grid = field.grid
    yield from headers(field, 0)
    yield "PORV", reals(grid.to_box(grid.pore_volume, 0.0).ravel(order="F"))  # alone in having every cell
    yield "DEPTH", reals(grid.depth)
    yield "PORO", reals(grid.porosity)
    yield "NTG", reals(grid.net_to_gross)
    for name, values in (("D", grid.size), ("PERM", grid.permeability), ("TRAN", _to_next_cells(grid))):
        for axis, along in zip("XYZ", values.T, strict=True):
            yield name + axis, reals(along)
    yield "PVTNUM", integers(field.pvt_region + 1)
    yield "SATNUM", integers(field.table_region + 1)
    if len(transmissibility := _non_neighbours(grid)[1]):
        yield "TRANNNC", reals(transmissibility)


def _corner_points(geometry: Geometry) -> CornerPoints:
    if isinstance(geometry, CornerPoints):
        return geometry
    assert isinstance(geometry, Blocks)
    (nx, ny, nz), (x, y, z) = geometry.shape, geometry.edges
    coord = np.stack(np.broadcast_arrays(x[:, None], y[:, None, None], z[[0, -1]]), axis=-1)
    levels = np.column_stack([z[:-1], z[1:]]).reshape(nz, 2, 1, 1, 1, 1)
    return CornerPoints(coord, np.broadcast_to(levels, (nz, 2, ny, 2, nx, 2)))


def _place_on_map(field: Field) -> Arrays:
    """The flow does not depend on it, so only the deck knows. A viewer needs it to add well paths."""
    if field.source is None:
        return
    with suppress(InputError):  # the deck has gone, or its axes are of no use
        deck = parse(field.source.path, dict(field.source.replace))
        if (axes := deck.find("MAPAXES")) and deck.digest == field.source.digest:
            points = [axes.record.number(item) for item in range(1, 7)]
            if units := deck.find("MAPUNITS"):
                yield "MAPUNITS", texts([units.record.word(1, "METRES")[:8]])
            yield "MAPAXES", reals(points)


def _to_next_cells(grid: Grid) -> Floats:
    """(cells, 3): the transmissibility to the next cell along I, J and K."""
    adjacent, values = grid.adjacent(grid.faces), np.zeros((grid.cells, 3))
    first, second = np.sort(grid.faces[adjacent], axis=1).T
    values[first, (grid.ijk[second] - grid.ijk[first]).argmax(axis=1)] = grid.transmissibility[adjacent]
    return values


def _non_neighbours(grid: Grid) -> tuple[Ints, Floats]:
    """Their pairs of positions, in order, and their transmissibilities."""
    apart = ~grid.adjacent(grid.faces)
    pairs = np.sort(grid.positions[grid.faces[apart]], axis=1)
    order = np.lexsort(pairs.T[::-1])
    return pairs[order], grid.transmissibility[apart][order]
