"""Time and memory to read faulted corner-point decks, up to a million cells.

    python -m benchmarks.reading

Each deck is read in a process of its own. The last column shows whether the time grows linearly.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from simulator.deck.reader import read_deck
from simulator.modelling.building import corner_point

SHAPES = [(50, 50, 25), (100, 100, 25), (200, 200, 25)]

_DECK = """RUNSPEC
DIMENS
  {0} {1} {2} /
OIL
WATER
GRID
INCLUDE
  GRID.INC /
COPY
  PERMX PERMY /
  PERMX PERMZ /
/
MINPV
  30 /
PINCH
/
PROPS
DENSITY
  850 1000 1 /
PVCDO
  200 1.1 1e-4 3 0 /
PVTW
  200 1 4e-5 0.5 0 /
ROCK
  200 4e-5 /
SWOF
  0.2 0 0.9 1
  0.5 0.2 0.2 0.2
  1 1 0 0 /
SOLUTION
EQUIL
  2000 200 2080 /
SCHEDULE
WELSPECS
  P G 1 1 1* OIL /
/
COMPDAT
  P 1 1 1 {2} OPEN 2* 0.2 /
/
WCONPROD
  P OPEN BHP 5* 150 /
/
TSTEP
  30 /
"""


def write(directory: Path, shape: tuple[int, int, int]) -> Path:
    """A folded grid with a fault at every tenth column, written out value by value as modelling tools do."""
    (nx, ny, _), random = shape, np.random.default_rng(0)
    (i, _), (x, y) = np.indices((nx, ny)), np.indices((nx + 1, ny + 1))
    top = 2000 + 30 * np.sin(x / 15) * np.cos(y / 20)
    geometry = corner_point(shape, (25, 25, 2), top, [(i // 10 % 2, 7 * np.sin(y / 9))])
    arrays = {
        "COORD": geometry.coord,
        "ZCORN": geometry.zcorn,
        "PERMX": random.lognormal(4, 1, shape),
        "PORO": random.uniform(0.02, 0.3, shape),
    }
    with (directory / "GRID.INC").open("w") as file:
        for name, values in arrays.items():
            file.write(f"{name}\n")
            np.savetxt(file, values.reshape(-1, 4 if name == "ZCORN" else values.shape[-1]), "%.4f")
            file.write("/\n")
    (directory / "LARGE.DATA").write_text(_DECK.format(*shape))
    return directory / "LARGE.DATA"


def measure(deck: Path) -> tuple[float, float, int]:
    """CPU seconds, the process's peak memory in GB, and the number of faces."""
    start = time.process_time()
    field = read_deck(deck)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.process_time() - start, peak / 1e9, len(field.grid.faces)


def main() -> None:
    print("    cells      faces  CPU s  peak GB  microseconds a cell")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for shape in SHAPES:
            with tempfile.TemporaryDirectory() as directory:
                deck = pool.submit(write, Path(directory), shape).result()
                seconds, peak, faces = pool.submit(measure, deck).result()
            cells = np.prod(shape)
            print(f"{cells:9,} {faces:10,} {seconds:6.1f} {peak:8.2f} {1e6 * seconds / cells:20.1f}")


if __name__ == "__main__":
    main()
