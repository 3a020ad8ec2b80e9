"""What OPM Flow makes of a deck's grid, read from its INIT, EGRID and restart files."""

from pathlib import Path

import numpy as np
import resfo

from simulator.running.opm_flow import Flow


def arrays_of(path):
    """The first array of each name."""
    return {name.strip(): np.asarray(array) for name, array in reversed(resfo.read(path))}


def flow_grid(deck, out, simulate=False):
    case = Flow(
        options=("--enable-opm-rst-file=true" if simulate else "--enable-dry-run=true",), time_limit=120
    ).run(deck, out)
    files = [Path(f"{case}.{extension}") for extension in ("EGRID", "INIT", "UNRST")]
    return {name: array for file in files if file.exists() for name, array in arrays_of(file).items()}


def flow_faces(found):
    """Transmissibility by pair of positions."""
    nx, ny, _ = found["GRIDHEAD"][1:4]
    cells, faces = np.flatnonzero(found["PORV"] > 0), {}
    active = set(cells.tolist())
    for name, stride in (("TRANX", 1), ("TRANY", nx), ("TRANZ", nx * ny)):
        for cell, value in zip(cells[found[name] > 0], found[name][found[name] > 0], strict=True):
            # Flow files a connection across a pinch-out under the upper cell's TRANZ.
            other = next(c for c in range(cell + stride, len(found["PORV"]), stride) if c in active)
            faces[cell, other] = value
    # It lists such a connection a second time if the deck states it with NNC.
    pinched = {pair for pair in faces if pair[1] - pair[0] > nx * ny}
    for one, other, value in zip(*(found.get(n, ()) for n in ("NNC1", "NNC2", "TRANNNC")), strict=True):
        pair = (min(one, other) - 1, max(one, other) - 1)
        repeated = pair in pinched and np.isclose(faces[pair], value)
        faces[pair] = value if repeated else faces.get(pair, 0) + value
    return faces


def own_faces(grid):
    pairs = np.sort(grid.positions[grid.faces], axis=1)
    return dict(zip(map(tuple, pairs.tolist()), grid.transmissibility, strict=True))


def assert_same_grid(grid, found, rtol=1e-5):
    np.testing.assert_array_equal(grid.positions, np.flatnonzero(found["PORV"] > 0))
    np.testing.assert_allclose(grid.pore_volume, found["PORV"][grid.positions], rtol=1e-6)
    np.testing.assert_allclose(grid.depth, found["DEPTH"], rtol=1e-6)
    ours, theirs = own_faces(grid), flow_faces(found)
    pairs = sorted(ours.keys() | theirs.keys())
    values = [[faces.get(pair, 0.0) for pair in pairs] for faces in (ours, theirs)]
    np.testing.assert_allclose(*values, rtol=rtol, atol=2e-6)
