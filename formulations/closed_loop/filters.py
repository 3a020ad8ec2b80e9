"""Two ways to bring an ensemble into line with measurements: the ensemble Kalman filter, and ES-MDA."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from formulations.closed_loop.kalman import Taper, Update, gaspari_cohn
from formulations.closed_loop.measurements import Measurements
from formulations.closed_loop.members import Members, Prior
from ocp.execution.pool import one_thread
from ocp.options import Options
from simulator import Field, InputError
from simulator.arrays import Floats

Forecast = Callable[[Members, int], Members]  # simulates up to a report step

BEYOND_PRIOR = 10.0  # the factor by which permeability may leave the range that the prior has anywhere


@dataclass(frozen=True, kw_only=True)
class Filter(Options, ABC):
    """A way to assimilate measurements. Its options are described with `EnKF` and `EsMda`."""

    localization: float | None = None
    seed: int = 0

    @abstractmethod
    def assimilate(self, prior: Prior, members: Members, data: Measurements, forecast: Forecast) -> Members:
        """The members at the end of the data, of which they have seen those before `members.step`."""

    @abstractmethod
    def passes(self, data: Measurements, first: int) -> int:
        """How often, at most, each member is simulated for the data from this step on."""

    def _corrected(
        self, prior: Prior, members: Members, data: Measurements, draw: int, inflation: float = 1.0
    ) -> Members:
        """One Kalman update of rock and state. The noise depends on the step, not on earlier draws."""
        field, random = prior.field, np.random.default_rng([self.seed, 1, data.steps, draw])
        taper = Taper(well_tapers(field, self.localization), data.well) if self.localization else None
        with one_thread():
            predicted = data.predicted(field, members.responses)
            update = Update(predicted, data.value, np.sqrt(inflation) * data.error, random)
            changed: dict[str, Any] = {
                name: np.clip(update(getattr(members, name), taper), *limits)
                for name, limits in physical_limits(prior, members).items()
            }
            if field.gas:
                changed |= _corrected_gas(members, changed["saturation"], lambda own: update(own, taper))
            return members._replace(**changed, influx=update(members.influx))


@dataclass(frozen=True, kw_only=True)
class EnKF(Filter):
    """The ensemble Kalman filter, for a `ClosedLoop`.

    At each report step with data it updates log-permeability, porosity, pressure, saturations, dissolved gas
    and aquifer influx, and goes on from there. That takes one short simulation of each member for each such
    step.

    Args:
        localization: The distance on the map, in the model's unit of length, at which the influence of a
            well's data has fallen to zero (Gaspari and Cohn's taper). Use it when wells are many and members
            few. None lets all data change every cell.
        seed: Of the noise that is added to the measurements for each member.
        rerun: Whether the states come from simulating the updated rock from time zero, after each update.
            They then conserve mass, and the exported deck reproduces the forecast.
    """

    rerun: bool = False

    def assimilate(self, prior: Prior, members: Members, data: Measurements, forecast: Forecast) -> Members:
        for step in np.unique(data.step[data.step >= members.step]).tolist():
            members = self._corrected(prior, forecast(members, step + 1), data.between(step, step + 1), 0)
            if self.rerun:
                members = prior.rewound(members)
        return forecast(members, data.steps)

    def passes(self, data: Measurements, first: int) -> int:
        steps = np.unique(data.step[data.step >= first])
        return len(steps) + (data.steps > first and (self.rerun or data.steps - 1 not in steps))


@dataclass(frozen=True, kw_only=True)
class EsMda(Filter):
    """The ensemble smoother with multiple data assimilation, for a `ClosedLoop`.

    At each update it starts from the prior, and takes all data so far several times, with inflated error
    variances that halve from one time to the next (after Emerick and Reynolds 2013).

    Args:
        localization: The distance on the map, in the model's unit of length, at which the influence of a
            well's data has fallen to zero (Gaspari and Cohn's taper). Use it when wells are many and members
            few. None lets all data change every cell.
        seed: Of the noise that is added to the measurements for each member.
        iterations: How many times the data are taken, at most 32. An update simulates each member that often
            and once more, from time zero.
    """

    iterations: int = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.iterations > 32:
            raise InputError(f"EsMda: iterations may be at most 32, not {self.iterations}")

    @property
    def inflations(self) -> Floats:
        """Of the variances. Their reciprocals add up to one, so that each datum counts once in all.

        They halve from one iteration to the next: the first steps, far from the data, are the most cautious.
        """
        shares = 2.0 ** np.arange(self.iterations)
        return shares.sum() / shares

    def assimilate(self, prior: Prior, members: Members, data: Measurements, forecast: Forecast) -> Members:
        if (data.step >= members.step).any():
            members = prior.afresh(members)
            for draw, inflation in enumerate(self.inflations):
                corrected = self._corrected(prior, forecast(members, data.steps), data, draw, inflation)
                members = prior.rewound(corrected)
        return forecast(members, data.steps)

    def passes(self, data: Measurements, first: int) -> int:
        return self.iterations * bool((data.step >= first).any()) + (data.steps > first)


def physical_limits(prior: Prior, members: Members) -> dict[str, tuple[Floats | float, Floats | float]]:
    """A linear update knows of no limits, so its result is clipped to these."""
    logs, porosity, pressure = prior.members.log_permeability, prior.members.porosity, members.pressure
    margin, (connate, flooded) = np.log(BEYOND_PRIOR), prior.field.mobile_range()
    return {
        "log_permeability": (logs.min() - margin, logs.max() + margin),
        "porosity": (porosity.min() / 2, max(porosity.max(), min(1.5 * porosity.max(), 1.0))),
        "pressure": (min(pressure.min(), pressure.min() / 2), 2 * pressure.max()),
        # A water zone lies above the flooded end point, and compression takes a cell a little below connate.
        "saturation": (
            np.minimum(connate, members.saturation.min(axis=0)),
            np.maximum(flooded, members.saturation.max(axis=0)),
        ),
    }


def _corrected_gas(members: Members, water: Floats, update: Callable[[Floats], Floats]) -> dict[str, Floats]:
    """No cell gains a phase. A trace of free gas would saturate its oil, and so add much gas from nowhere."""
    free = members.gas_saturation
    gas = np.where(free > 0, np.clip(update(free), 0, np.maximum(1 - water, 0)), 0.0)
    without_oil = (free > 0) & (free + members.saturation > 1 - 1e-9)
    return {
        "gas_saturation": np.where(without_oil, np.maximum(1 - water, 0), gas),
        "dissolved_gas": np.maximum(update(members.dissolved_gas), 0),
        "vaporized_oil": np.maximum(update(members.vaporized_oil), 0),
    }


def well_tapers(field: Field, reach: float) -> Floats:
    """(cells, wells), by the distance on the map from each cell to the well's nearest connection."""
    places, tapers = field.grid.centre[:, :2], np.zeros((field.grid.cells, len(field.wells)))
    for w, well in enumerate(field.wells):
        if well.connections:
            distance, _ = KDTree(places[[c.cell for c in well.connections]]).query(places)
            tapers[:, w] = gaspari_cohn(distance, reach)
    return tapers
