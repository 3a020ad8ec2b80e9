"""PINCH: connections across thin inactive cells, and across those that MINPV removes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Flags, Floats, Ints
from simulator.deck.records import Record
from simulator.geometry.pinch import pinched_contacts
from simulator.geometry.shapes import Contacts, Geometry, Measures, strides


@dataclass(frozen=True)
class PinchOuts:
    record: Record
    geometry: Geometry
    measures: Measures

    def contacts(self, active: Flags, too_small: Flags) -> Contacts:
        record, barrier = self.record, self.measures.size[:, 2]
        if record.choice(2, ("GAP", "NOGAP"), "GAP") == "GAP":
            barrier = np.where(too_small, 0.0, barrier)
        threshold, max_gap = record.within(1, 0, np.inf, 0.001), record.within(3, 0, np.inf, np.inf)
        return pinched_contacts(self.geometry, active, barrier, threshold, max_gap)

    def multipliers(self, pairs: Ints, permeability: Floats, by_cell: Mapping[str, Floats]) -> Floats:
        """What replaces the upper cell's MULTZ and the lower one's MULTZ-, for vertical pairs of cells."""
        down, up = (by_cell.get(name, np.ones(len(permeability))) for name in ("MULTZ", "MULTZ-"))
        result, stride = down[pairs[:, 0]] * up[pairs[:, 1]], strides(self.geometry.shape)[2]
        if self.record.choice(4, ("TOPBOT", "ALL"), "TOPBOT") == "ALL":  # all the faces in series
            with np.errstate(divide="ignore", invalid="ignore"):
                half = np.nan_to_num(self.measures.size[:, 2] / permeability, nan=0.0, posinf=np.inf)
                resistance = np.zeros(len(pairs))
                for rows, cells in self._faces(pairs):
                    own = down[cells] * up[cells + stride]
                    resistance[rows] += np.where(own > 0, (half[cells] + half[cells + stride]) / own, np.inf)
                return np.nan_to_num(half[pairs].sum(axis=1) / resistance)
        if self.record.choice(5, ("TOP", "ALL"), "TOP") == "ALL":
            for rows, cells in self._faces(pairs):
                result[rows] = np.minimum(result[rows], down[cells] * up[cells + stride])
        return result

    def _faces(self, pairs: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Going down from the upper cells: the pairs not yet at their end, and the cell above the face."""
        rows, cells, stride = np.arange(len(pairs)), pairs[:, 0], strides(self.geometry.shape)[2]
        while len(rows):
            yield rows, cells
            more = cells + stride < pairs[rows, 1]
            rows, cells = rows[more], cells[more] + stride
