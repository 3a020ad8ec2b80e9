"""What is remembered of earlier simulations, within a bounded amount of memory."""

from collections.abc import Hashable
from typing import Self

from ocp.execution.journal import Arrays
from ocp.plants.plant import Run

RECORD_BYTES = 4e8
TAPE_BYTES = 2e8
MOST_TAPES = 32
PINS = 4


class Archive:
    """Responses and derivatives of many points, and the whole trajectories of the last few.

    A trajectory lets a later adjoint do without a second simulation.
    """

    def __init__(self) -> None:
        self.runs: dict[bytes, Run | None] = {}  # None if the run was replayed from a journal
        self._records: dict[bytes, Arrays] = {}
        self._bytes = 0
        self._pins: dict[Hashable, bytes] = {}

    def get(self, key: bytes) -> Arrays | None:
        record = self._records.pop(key, None)
        if record is not None:
            self._records[key] = record
        return record

    def put(self, key: bytes, record: Arrays) -> None:
        if self.get(key) is None:
            self._records[key] = record
            self._bytes += sum(array.nbytes for array in record)
        while self._bytes > RECORD_BYTES:
            self._bytes -= sum(array.nbytes for array in self._records.pop(next(iter(self._records))))

    def pin(self, role: Hashable, key: bytes) -> None:
        """Be slow to forget this trajectory: a start or a best point, where another solve may begin."""
        self._pins[role] = key
        if len(self._pins) > PINS:
            del self._pins[next(iter(self._pins))]

    def make_room(self, tape_bytes: float) -> None:
        """For one more trajectory of this size."""
        room = max(1, min(MOST_TAPES, int(TAPE_BYTES / (tape_bytes + 1))))
        while len(self.runs) >= room:
            del self.runs[min(self.runs, key=lambda key: key in self._pins.values())]

    def __deepcopy__(self, memo: dict) -> Self:
        return self  # clones of a model share their memory

    def __reduce__(self) -> tuple:
        return Archive, ()
