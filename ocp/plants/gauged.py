"""Single shooting that also reads the reservoir itself: the pressure or saturation of cells and regions."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ocp.fingerprint import fingerprint
from ocp.plants.derived import DerivedPlant
from ocp.plants.plant import Run
from simulator import InputError
from simulator.arrays import Floats, Ints

_TRACE = 1e-4  # of oil in every cell, so that a region full of water has an average pressure too


class Gauge(NamedTuple):
    of_pressure: bool  # or else of water saturation
    reads: Literal["max", "min", "mean"]
    positions: Ints  # of its cells among all, since realizations may differ in which are active

    def read(self, pressure: Floats, water: Floats, pores: Floats) -> tuple[float, Floats, Floats]:
        """From its cells' values: the reading, and its derivatives by their pressures and saturations."""
        values, slopes, cross = (
            pressure if self.of_pressure else water,
            np.zeros(len(pores)),
            np.zeros(len(pores)),
        )
        if self.reads != "mean":
            slopes[values.argmax() if self.reads == "max" else values.argmin()] = 1.0
        elif self.of_pressure:  # weighted as FPR is, by the pore volume that holds oil
            oil = pores * (1 + _TRACE - water)
            slopes = oil / oil.sum()
            cross = pores * (slopes @ values - values) / oil.sum()
        else:
            slopes = pores / pores.sum()
        return (float(slopes @ values), *((slopes, cross) if self.of_pressure else (cross, slopes)))


@dataclass(eq=False)
class Gauged(DerivedPlant):
    """Outputs are those of single shooting, then (gauges, optimized steps), read at the end of each step."""

    gauges: tuple[Gauge, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        self.horizon, active = self.base.horizon, self.field.grid.positions
        self.output_count += len(self.gauges) * len(self.horizon.steps)
        self.fingerprint = fingerprint(self.base.fingerprint, self.gauges)
        self.cells = [np.flatnonzero(np.isin(active, gauge.positions)) for gauge in self.gauges]
        if not all(map(len, self.cells)):
            raise InputError("a realization has no active cell where a pressure or a saturation is limited")

    def in_periods(self, edges: Iterable[int], **changes: Any) -> "Gauged":
        return replace(self, base=self.base.in_periods(edges, **changes))

    def run(self, inputs: Floats) -> Run:
        outputs, run = self.base.run(inputs)
        states = (run.state(step) for step in self.horizon.steps)
        readings = [[own[0] for own in self.read(s.pressure, s.water_saturation)] for s in states]
        return Run(np.append(outputs, np.transpose(readings)), run)

    def read(self, pressure: Floats, water: Floats) -> list[tuple[float, Floats, Floats]]:
        pores, pairs = self.field.grid.pore_volume, zip(self.gauges, self.cells, strict=True)
        return [gauge.read(pressure[own], water[own], pores[own]) for gauge, own in pairs]

    def pull_back(self, tape: Any, seeds: csr_array, columns: Ints) -> csr_array:
        if not seeds[:, self.base.output_count :].nnz:
            return self.base.pull_back(tape, seeds[:, : self.base.output_count], columns)
        return self.base.pull_back(
            tape, seeds @ self._by_step, columns, lambda step: self._slopes(tape, step)
        )

    def reach(self, seeds: csr_array, columns: Ints) -> csr_array:
        return self.base.reach(seeds @ self._by_step, columns)

    def sizes(self, outputs: Floats) -> Floats:
        own = self.base.output_count
        return np.append(self.base.sizes(outputs[:own]), np.abs(outputs[own:]))

    def _slopes(self, run: Any, step: int) -> csr_array:
        """(gauges, state) at the end of a report step. Made as a sweep gets there: a mean is dense."""
        state, cells = run.state(step), self.field.grid.cells
        values = np.concatenate(
            [own[1:] for own in self.read(state.pressure, state.water_saturation)], axis=1
        )
        rows = np.repeat(np.arange(len(self.cells)), list(map(len, self.cells)))
        kind, entry = values.nonzero()
        places = rows[entry], kind * cells + np.concatenate(self.cells)[entry]
        return csr_array(
            (values[kind, entry], places), (len(self.cells), len(self.field.state_vector(state)))
        )

    @cached_property
    def _by_step(self) -> csr_array:
        """Reorders the outputs into a row for each report step, with its readings after its responses."""
        steps, width = self.horizon.steps, self.base.width
        places = np.arange(steps.stop * (width + len(self.gauges))).reshape(steps.stop, -1)
        order = np.append(places[:, :width], places[steps.start :, width:].T)
        return csr_array((np.ones(len(order)), (np.arange(len(order)), order)), (len(order), places.size))
