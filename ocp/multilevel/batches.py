"""Steps on a few realizations at a time: Adam (Kingma and Ba 2015), within bounds and linear limits."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from ocp.errors import EvaluationError
from ocp.solvers.nlp import Structure
from ocp.solvers.qp import project
from simulator import SimulationError
from simulator.arrays import Floats

MOMENTUM, MEMORY = 0.8, 0.95  # what a step keeps of the mean gradient, and of its mean square


def batches(probability: Floats, size: int, random: np.random.Generator) -> Iterator[tuple[list[int], float]]:
    """Every realization once, and then all again in another order. Each batch comes with its weight."""
    while True:
        for batch in np.array_split(random.permutation(len(probability)), max(len(probability) // size, 1)):
            yield sorted(batch.tolist()), float(probability[batch].mean() * len(probability))


def descend(s: Structure, x: Floats, gradient: Callable[[Floats], Floats], steps: int, move: float) -> Floats:
    """The moves shrink from `move` to nothing, which averages out the noise of the batches."""
    mean, square, taken = np.zeros(len(x)), np.zeros(len(x)), 0
    x = project(s, x)
    for step in range(steps):
        with suppress(EvaluationError, SimulationError):  # all realizations are simulated, and judged, later
            g = gradient(x)
            taken += 1
            mean, square = MOMENTUM * mean + (1 - MOMENTUM) * g, MEMORY * square + (1 - MEMORY) * g**2
            size = np.sqrt(square / (1 - MEMORY**taken))
            # A projection turns a step that is scaled by variable away from the descent.
            size = np.full(len(x), size.mean()) if s.linear.any() else size + 0.3 * size.mean()
            direction = mean / (1 - MOMENTUM**taken) / np.maximum(size, 1e-300)
            x = project(s, x - move * (1 - step / steps) * direction)
    return x
