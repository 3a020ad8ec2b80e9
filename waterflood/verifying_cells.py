"""Flow's pressures and saturations, for the cells that a model reads."""

import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simulator import InputWarning

MOST_CELLS = 50_000


@contextmanager
def asking_for_cells(deck: Path, plant: Any) -> Iterator[Path]:
    """A passing copy of the deck whose summary has those cells; the deck itself, if there are none."""
    if not len(cells := _cells_of(plant)):
        yield deck
    elif len(cells) > MOST_CELLS:
        cause = f"they are on {len(cells):,} cells, and Flow is asked for up to {MOST_CELLS:,}"
        warnings.warn(f"limits on cells and regions are not checked: {cause}", InputWarning, stacklevel=3)
        yield deck
    else:
        records = "".join(f"  {i} {j} {k} /\n" for i, j, k in plant.field.grid.ijk[cells] + 1)
        model, schedule, rest = deck.read_text("utf-8").rpartition("\nSCHEDULE\n")
        with tempfile.TemporaryDirectory(prefix="waterflood-verify-") as folder:
            copy = Path(shutil.copytree(deck.parent, Path(folder, "deck"), ignore=_results), deck.name)
            copy.write_text(f"{model}\nBPR\n{records}/\nBWSAT\n{records}/\n{schedule}{rest}", "utf-8")
            yield copy


def put_readings(outputs: np.ndarray, plant: Any, replay: pd.DataFrame, steps: int) -> None:
    """Flow's in place of ours, for the report steps before this one."""
    if not 0 < len(cells := _cells_of(plant)) <= MOST_CELLS:
        return
    grid, ahead = plant.field.grid, plant.horizon.steps
    pressures, waters = (
        replay[[f"{name}:{n + 1}" for n in grid.positions[cells]]] for name in ("BPR", "BWSAT")
    )
    readings = outputs[plant.base.output_count : plant.output_count].reshape(-1, len(ahead))
    state = np.zeros((2, grid.cells))
    for n, step in enumerate(range(ahead.start, steps)):
        row = np.abs(replay["DAYS"].to_numpy() - plant.field.schedule.edges[step + 1]).argmin()
        state[:, cells] = pressures.iloc[row], waters.iloc[row]
        readings[:, n] = [own[0] for own in plant.read(*state)]


def _cells_of(plant: Any) -> np.ndarray:
    return np.unique(np.concatenate([np.zeros(0, int), *getattr(plant, "cells", ())]))


def _results(folder: str, names: list[str]) -> list[str]:
    """Such as those of a run of Flow that the user has made there."""
    return [name for name in names if not name.upper().endswith((".DATA", ".INC"))]
