"""One simulation of one realization, with or without derivatives: how it is done, and how it is filed."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ocp.execution.journal import Arrays
from ocp.fingerprint import fingerprint
from ocp.plants.plant import Plant, Run
from simulator import SimulationError
from simulator.arrays import Floats, Ints


class Sweep(NamedTuple):
    """A request for seeds @ d outputs / d inputs[columns]."""

    seeds: csr_array | Callable[[Floats], csr_array]  # given, or a function of the outputs
    columns: Ints
    optional: bool = False  # not worth a simulation of its own
    continuous: bool = False  # by the continuous adjoint

    def seeds_at(self, outputs: Floats) -> csr_array:
        return self.seeds(outputs) if callable(self.seeds) else self.seeds


class Answer(NamedTuple):
    outputs: Floats | None = None
    derivative: csr_array | None = None
    failure: str | None = None  # of the simulation if there are no outputs, else of the sweep


def work(
    plant: Plant, inputs: Floats, sweep: Sweep | None, run: Run | None = None
) -> tuple[Answer, Run | None]:
    """Simulate, unless the run is given, and sweep."""
    try:
        if run is None:
            fresh = plant.run(inputs)
            if not np.isfinite(fresh.outputs).all():
                raise SimulationError("the simulator returned a response that is not a number")
            run = fresh
        if sweep is None:
            return Answer(run.outputs), run
        seeds = sweep.seeds_at(run.outputs)
        if not np.isfinite(seeds.data).all():
            raise SimulationError("the objective or a constraint has no derivative here")
        tape = run.tape.for_continuous_adjoint() if sweep.continuous else run.tape
        return Answer(run.outputs, plant.pull_back(tape, seeds, sweep.columns)), run
    except SimulationError as error:
        return Answer(run.outputs if run else None, failure=str(error) or "the simulation failed"), run


def work_and_forget(plant: Plant, inputs: Floats, sweep: Sweep | None) -> Answer:
    """For workers, which keep no trajectory."""
    return work(plant, inputs, sweep)[0]


@dataclass(frozen=True, eq=False)
class Job:
    plant: Plant
    inputs: Floats
    sweep: Sweep | None = None
    _sweep_keys: list[bytes] = field(default_factory=list, init=False)  # one, once the outputs are known

    @cached_property
    def key(self) -> bytes:
        return self.plant.key(self.inputs)

    @cached_property
    def request(self) -> tuple[bytes, Hashable]:
        """The same for jobs that have the same answer."""
        if self.sweep is None:
            return self.key, None
        seeds, columns, *kind = self.sweep
        given = id(seeds) if callable(seeds) else fingerprint(seeds)
        return self.key, (given, fingerprint(self.plant.fingerprint, columns), *kind)

    def is_done(self, answer: Answer) -> bool:
        return self.sweep is None or answer.derivative is not None or answer.failure is not None

    def records(self, answer: Answer) -> list[tuple[bytes, Arrays]]:
        """The derivative comes first, so that the outputs are never found without it after a crash."""
        failure = (np.frombuffer((answer.failure or "").encode(), np.uint8),)
        if answer.outputs is None:
            return [(self.key, failure)]
        records: list[tuple[bytes, Arrays]] = [(self.key, (answer.outputs,))]
        if self.sweep is not None:
            d = answer.derivative
            record = failure if d is None else (d.data, d.indices, d.indptr)
            records.insert(0, (self._sweep_key(self.sweep, answer.outputs), record))
        return records

    def look_up(self, get: Callable[[bytes], Arrays | None]) -> Answer | None:
        """As much of the answer as is on file."""
        if (record := get(self.key)) is None:
            return None
        if (failure := _failure(record)) is not None:
            return Answer(failure=failure)
        outputs = record[0]
        if self.sweep is None or (record := get(self._sweep_key(self.sweep, outputs))) is None:
            return Answer(outputs)
        if (failure := _failure(record)) is not None:
            return Answer(outputs, failure=failure)
        return Answer(outputs, csr_array(record, (len(record[2]) - 1, len(self.sweep.columns))))

    def _sweep_key(self, sweep: Sweep, outputs: Floats) -> bytes:
        if not self._sweep_keys:
            plant, seeds = self.plant.fingerprint, sweep.seeds_at(outputs)
            self._sweep_keys.append(fingerprint(self.key, plant, seeds, sweep.columns, sweep.continuous))
        return self._sweep_keys[0]


def _failure(record: Arrays) -> str | None:
    return record[0].tobytes().decode(errors="replace") if record[0].dtype == np.uint8 else None
