"""The recovery factor divides by each realization's own oil in place, which its plant therefore gives."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from ocp.fingerprint import fingerprint
from ocp.plants.plant import Plant, Run
from ocp.plants.sharing import Shared
from simulator.arrays import Floats, Ints


class WithOilInPlace(Shared):
    """Any plant, with one more output at the end. What does not concern outputs is left to that plant."""

    def __init__(self, inner: Plant) -> None:
        self.inner, self.output_count = inner, inner.output_count + 1

    def __getattr__(self, name: str) -> Any:
        if name == "inner" or name.startswith("__"):  # while it is being unpickled
            raise AttributeError(name)
        found = getattr(self.inner, name)
        if name in ("trajectory", "achieved", "idleness"):
            return lambda inputs, outputs: found(inputs, outputs[:-1])
        if name in ("on", "tightened", "stepped"):
            return lambda *arguments: (plant := found(*arguments)) and WithOilInPlace(plant)
        return found

    @property
    def value(self) -> Self:  # type: ignore[override]
        return self

    @cached_property
    def oil(self) -> float:
        return self.inner.field.oil_in_place()

    def key(self, inputs: Floats) -> bytes:
        return fingerprint("with oil in place", self.inner.key(inputs))

    def run(self, inputs: Floats) -> Run:
        outputs, tape = self.inner.run(inputs)
        return Run(np.append(outputs, self.oil), tape)

    def pull_back(self, tape: Any, seeds: csr_array, columns: Ints) -> csr_array:
        return self.inner.pull_back(tape, seeds[:, :-1], columns)

    def reach(self, seeds: csr_array, columns: Ints) -> csr_array:
        return self.inner.reach(seeds[:, :-1], columns)

    def sizes(self, outputs: Floats) -> Floats:
        return np.append(self.inner.sizes(outputs[:-1]), self.oil)

    def wells(self) -> Ints:
        return np.append(self.inner.wells(), -1)

    def __deepcopy__(self, memo: dict) -> Self:
        return self  # clones of a model share their plants


def plain(plant: Any) -> Any:
    return plant.inner if isinstance(plant, WithOilInPlace) else plant


def wrapped(plant: Any) -> Any:
    return plant if isinstance(plant, WithOilInPlace) else WithOilInPlace(plant)
