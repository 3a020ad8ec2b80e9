"""How far a step changes the wells' rates, which says more about its length than the controls' ranges do.

In good rock a hundredth of a bar between two producers moves all of the flow from one to the other, while
both together may fall by tens of bars. A search that takes ranges for its units crawls along that ridge.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ocp.plants.plant import Plant
from ocp.plants.single_shooting import SingleShooting
from simulator.arrays import Floats

MOST_CELLS, MOST_VARIABLES = 1000, 100  # up to which a sweep for each variable is cheap enough
DRIFT = 0.2  # of a change in the rates: the error at which the last slopes no longer serve


class Flows:
    """The mean rate of each well in each report step, weighted so that their norm is a typical flow."""

    def __init__(self, plant: SingleShooting, outputs: int) -> None:
        field, layout = plant.field, plant.layout
        days = field.schedule.days[: plant.horizon.steps.stop]
        weights = (np.arange(len(days)) >= plant.horizon.steps.start) / np.sqrt(days)
        liquid = np.where(np.char.startswith(layout.quantity, "gas"), field.liquid_per_gas, 1.0)
        by_well = liquid * (layout.kind == "volume") * (layout.well == np.arange(len(field.wells))[:, None])
        seeds = sparse.kron(sparse.diags_array(weights), sparse.csr_array(by_well), format="csr")
        self.seeds = sparse.csr_array(seeds[plant.horizon.steps.start * len(field.wells) :])
        self.seeds.resize(self.seeds.shape[0], outputs)
        self.last: tuple[Floats, Floats, Floats] | None = None  # a point, its rates, and their slopes

    @classmethod
    def where_cheap(cls, plant: Plant, variables: int) -> "Flows | None":
        base = getattr(plant, "base", plant)
        if not isinstance(base, SingleShooting) or base.external or plant.state_count:
            return None
        cheap = base.field.grid.cells <= MOST_CELLS and variables <= MOST_VARIABLES
        return cls(base, plant.output_count) if cheap else None

    def slopes(
        self, x: Floats, outputs: Floats, sweep: Callable[[sparse.csr_array], Floats]
    ) -> Floats | None:
        """Of the rates by the variables, as fractions of the flow. None if nothing flows."""
        rates = self.seeds @ outputs
        if not (flow := float(np.linalg.norm(rates))):
            return None
        if self.last is None or not self._foresees(x, rates, *self.last):
            self.last = x.copy(), rates, sweep(self.seeds)
        return self.last[2] / flow

    @staticmethod
    def _foresees(x: Floats, rates: Floats, there: Floats, before: Floats, slopes: Floats) -> bool:
        error = rates - before - slopes @ (x - there)
        return bool(np.linalg.norm(error) <= DRIFT * np.linalg.norm(rates - before))
