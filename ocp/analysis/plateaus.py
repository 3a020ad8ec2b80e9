"""A control's values as a few plateaus at round numbers."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints


class Plateau(NamedTuple):
    """Variables that are to share one value: `value`, or failing that a near multiple of `step`."""

    variables: Ints
    mean: float  # of the optimized values
    value: float
    step: float
    lower: float
    upper: float
    weight: float  # what a unit of distance from the mean counts for


def best_cuts(values: Floats, weights: Floats, lower: Floats, upper: Floats, penalty: float) -> list[range]:
    """The stretches of periods that minimize the weighted squares about their means, plus a penalty each.

    `values` and its bounds are (periods, controls), so that several controls can share their dates. No
    stretch lacks a value that all its bounds allow. This is dynamic programming, and exact.
    """
    sums = [np.cumsum(np.insert(weights[:, None] * values**n, 0, 0.0, axis=0), axis=0) for n in range(3)]
    cost, first = np.zeros(len(values) + 1), np.zeros(len(values) + 1, int)
    for end in range(1, len(values) + 1):
        weight, total, squares = (each[end] - each[:end] for each in sums)
        fits = np.maximum.accumulate(lower[:end][::-1]) <= np.minimum.accumulate(upper[:end][::-1])
        options = np.where(
            fits[::-1].all(axis=1), cost[:end] + (squares - total**2 / weight).sum(axis=1), np.inf
        )
        first[end], cost[end] = options.argmin(), options.min() + penalty
    edges = [len(values)]
    while edges[-1]:
        edges.append(int(first[edges[-1]]))
    return [range(*pair) for pair in pairwise(reversed(edges))]


def round_step(most: float) -> float:
    """The largest of 1, 2, 5, 10 and so on, or of their tenths, that is no more than this."""
    power = 10.0 ** math.floor(math.log10(most) + 1e-9)
    return max(each * power for each in (1, 2, 5) if each * power <= most * (1 + 1e-9))


def on_grid(value: float, step: float) -> float:
    return float(f"{round(value / step) * step:.12g}")


def rounded(mean: float, step: float, lower: float, upper: float, known: Iterable[float]) -> float:
    """A bound or a `known` value is the user's own number, and is preferred if it is within half a step."""
    own = [value for value in (lower, upper, *known) if lower <= value <= upper]
    nearest = min(own, key=lambda value: abs(value - mean))
    return nearest if abs(nearest - mean) <= step / 2 else min(max(on_grid(mean, step), lower), upper)
