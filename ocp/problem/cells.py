"""The pressure and water saturation of cells and regions, as variables of a model."""

import re
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

from ocp.fingerprint import fingerprint
from ocp.plants.gauged import Gauge, Gauged
from ocp.plants.single_shooting import SingleShooting
from ocp.problem.greybox import greybox
from simulator import Field, InputError
from simulator.arrays import Flags

# B is for each cell, and R for the average of a region.
CELL_MNEMONICS = ["BPR", "BSWAT", "BWSAT", "RPR", "RSWAT"]
MOST_READINGS = 1_000_000
_RANGE = re.compile(r"\*|(\d{1,9})(?:\s*[-:]\s*(\d{1,9}))?")


class Cells:
    """What a name such as "BPR:3,4,1-5" or "RPR:2" stands for."""

    def __init__(self, m: Any, name: str, mask: Any = None) -> None:
        self.m, self.name, self.field = m, name, greybox(m).field
        self.mnemonic, _, self.place = (part.strip() for part in name.partition(":"))
        self.mnemonic = self.mnemonic.upper()
        plant = getattr(greybox(m).plants[0], "base", None) if _gauges(m) else greybox(m).plants[0]
        if type(plant) is not SingleShooting or plant.external is not None:
            raise InputError(
                f"{self.mnemonic} needs the built-in simulator and single shooting; limit WBHP or FPR instead"
            )
        chosen = _in_place(self.field, self.mnemonic, self.place.lower()) & _in_mask(self.field, mask)
        self.cells = np.flatnonzero(chosen)
        if not len(self.cells):
            raise InputError(f"{name} has no active cell; see ACTNUM, or take a wider range")

    @staticmethod
    def named(name: Any) -> bool:
        return str(name).partition(":")[0].strip().upper() in CELL_MNEMONICS

    @property
    def is_one_value(self) -> bool:
        return self.mnemonic[0] == "R" or len(self.cells) == 1

    def value(self) -> dict[int, Any]:
        """The variable for each step."""
        if not self.is_one_value:
            raise InputError(
                f"{self.name} stands for {len(self.cells):,} cells; name one, or their average with R for B"
            )
        return _variables(self.m, [self._gauge("mean" if len(self.cells) > 1 else "max", self.cells)])[0]

    def extremes(self, side: Literal["min", "max"]) -> dict[str, dict[int, Any]]:
        """By well, that of the cells nearest to it. One over all would have a kink where two wells tie."""
        from scipy.spatial import KDTree

        box, grid = greybox(self.m), self.field.grid
        s, steps = self.field.schedule, box.horizon.steps
        # Pressure peaks at injectors and is lowest at producers, and so is the saturation of water.
        kin = (s.is_open & (s.injects == (side == "max")))[steps].any(axis=0)
        kin |= s.is_open[steps].any(axis=0) & (not self.mnemonic.endswith("PR"))
        sites = [
            (w.name, c.cell)
            for w, own in zip(self.field.wells, kin, strict=True)
            if own
            for c in w.connections
        ]
        names, cells = map(np.array, zip(*sites or [("", 0)], strict=True))
        nearest = names[KDTree(grid.centre[cells]).query(grid.centre[self.cells])[1]]
        groups = {str(name): self.cells[nearest == name] for name in dict.fromkeys(names) if name in nearest}
        variables = _variables(self.m, [self._gauge(side, own) for own in groups.values()])
        return dict(zip(groups, variables, strict=True))

    def _gauge(self, reads: Any, cells: Any) -> Gauge:
        return Gauge(self.mnemonic.endswith("PR"), reads, self.field.grid.positions[cells])


def _gauges(m: Any) -> tuple[Gauge, ...]:
    plant = greybox(m).plants[0]
    return plant.gauges if isinstance(plant, Gauged) else ()


def _variables(m: Any, wanted: list[Gauge]) -> list[dict[int, Any]]:
    """The model's plants get those of the gauges that they do not have yet."""
    box, old = greybox(m), _gauges(m)
    gauges = {fingerprint(gauge): gauge for gauge in (*old, *wanted)}
    steps, numbers = box.horizon.steps, {key: n for n, key in enumerate(gauges)}
    if len(gauges) * len(steps) > MOST_READINGS:
        raise InputError(f"cells may be read {MOST_READINGS:,} times in a run; limit a range of them at once")
    if len(gauges) > len(old):
        plants = [Gauged(plant.base if old else plant, tuple(gauges.values())) for plant in box.plants]
        if not old:
            m._gauge = pyo.Var(pyo.Any, dense=False)
        new = [m._gauge[n, k] for n in range(len(old), len(gauges)) for k in steps]
        positions = np.append(box.positions, np.arange(-len(new), 0) + plants[0].output_count)
        parts = {**box.parts, "_gauge": m._gauge}
        box.attach(m, plants, outputs=[*box.outputs, *new], positions=positions, parts=parts)
    return [{k: m._gauge[numbers[fingerprint(gauge)], k] for k in steps} for gauge in wanted]


def _in_place(field: Field, mnemonic: str, place: str) -> Flags:
    grid = field.grid
    if place in ("", "*"):
        return np.ones(grid.cells, bool)
    if region := re.fullmatch(rf"(?:(?:region|fipnum)\s*){'?' * (mnemonic[0] == 'R')}(\d{{1,9}})", place):
        numbers = np.ones(grid.cells, int) if field.region is None else field.region
        if int(region[1]) not in numbers:
            known = ", ".join(map(str, np.unique(numbers)[:20]))
            raise InputError(
                f"FIPNUM has no region {region[1]}, only {known}; or give a box, as in RPR:1-5,*,2"
            )
        return numbers == int(region[1])
    ranges = [_RANGE.fullmatch(part.strip()) for part in place.strip("()").split(",")]
    if len(ranges) != 3 or not all(ranges):
        raise InputError(
            f"write a cell as {mnemonic}:3,4,1, a box as {mnemonic}:1-5,*,2, or one of FIPNUM as "
            f"{mnemonic}:region 2; not {place[:40]!r}"
        )
    inside = np.ones(grid.cells, bool)
    for axis, own, size, index in zip("IJK", ranges, grid.shape, grid.ijk.T + 1, strict=True):
        assert own is not None
        low, high = int(own[1] or 1), int(own[2] or own[1] or size)
        if not 1 <= low <= high <= size:
            raise InputError(f"{axis} runs from 1 to {size} in this grid, and {own[0]} does not lie in that")
        inside &= (index >= low) & (index <= high)
    return inside


def _in_mask(field: Field, mask: Any) -> Flags:
    grid, mask = field.grid, np.asarray(True if mask is None else mask)
    if mask.dtype != bool or mask.shape not in ((), grid.shape, (grid.cells,)):
        raise InputError(f"cells is an array of booleans, of the shape {grid.shape} or by active cell")
    return mask[tuple(grid.ijk.T)] if mask.ndim == 3 else mask
