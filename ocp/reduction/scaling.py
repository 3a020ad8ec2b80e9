"""Units for the solver: controls in [0, 1], functions of order one. None depends on the deck's units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core.base.suffix import SuffixFinder
from scipy import sparse

from ocp.plants.plant import Plant
from ocp.reduction.algebra import SimulatedPoint
from ocp.reduction.program import Program
from simulator.arrays import Floats
from simulator.checks import POSITIVE, number

WIDE = 100  # bounds that lie this many natural steps apart were not meant to say how large a variable is
MOST_PROBED = 1000  # variables whose natural step is found by trying


@dataclass(frozen=True, eq=False)
class Scales:
    """variable = offset + span * scaled variable, and function = size * scaled function."""

    offset: Floats
    span: Floats
    size: Floats  # the objective's is negative if it is maximized

    @classmethod
    def of_bounds(cls, program: Program) -> "Scales":
        """All that can be said before a simulation."""
        width = program.upper - program.lower
        bounded = np.isfinite(width) & (width > 0)
        size = np.array([program.sense, *(row.limit or 1.0 for row in program.rows)])
        span = np.where(bounded, width, np.maximum(np.abs(program.start), 1.0))
        return cls(np.where(bounded, program.lower, 0.0), span, size)

    @classmethod
    def at(cls, program: Program, point: SimulatedPoint, plant: Plant) -> "Scales":
        """A constraint is measured against its limit, or if that is zero, against the terms in it.

        Pyomo's `scaling_factor` suffix takes precedence, but a constraint's scale is also its tolerance,
        which the suffix may only tighten.
        """
        plain, algebra = cls.of_bounds(program), program.algebra
        direct, chain, seeds = algebra.linearize(point)
        direct, chain, seeds = _magnitude(direct), _magnitude(chain), [_magnitude(own) for own in seeds]

        def terms(x: Floats, outputs: Any) -> Floats:
            return direct @ x + chain @ np.concatenate([s @ y for s, y in zip(seeds, outputs, strict=True)])

        is_control = np.arange(len(point.x)) < program.controls
        reach = np.where(is_control, np.maximum(np.abs(point.x), plain.offset + plain.span), np.abs(point.x))
        actual = terms(np.abs(point.x), np.abs(point.outputs))
        typical = terms(reach, [plant.sizes(np.abs(point.outputs).max(axis=0))] * len(seeds))
        # At a start with the wells shut the terms are nearly nothing. The slopes of a nonlinear function
        # there say little about its size elsewhere.
        floor = np.where(algebra.nonlinear, 0.0, typical)
        size = _first_positive(np.maximum(actual / 2, floor / 20), typical)
        limits = np.array([0.0, *(row.limit for row in program.rows)])
        size = np.where(limits > 1e-9 * floor, limits, size)
        size[1:] = np.minimum(size[1:], _overridden(size[1:], [row.source for row in program.rows]))

        # The user's own variable moves by one unit when it moves a constraint by one.
        slopes = sparse.diags_array(1 / size[1:]) @ direct[1:]
        steepest = slopes.max(axis=0).toarray().ravel() if slopes.nnz else np.zeros(len(point.x))
        loose = ~is_control & (steepest * (program.upper - program.lower).clip(max=1e300) > WIDE)
        span = np.where(loose, 1 / _first_positive(steepest), plain.span)
        value = np.nan_to_num(abs(algebra.values(point, smooth=True)[0]))
        given = _overridden(np.full(len(span), np.nan), program.variables)
        size[0] = _first_positive(np.array(max(value, floor[0] / 100)), typical[0])
        for n in np.flatnonzero(~is_control & (steepest == 0) & np.isnan(given))[:MOST_PROBED]:
            step = _natural_step(program, point, n, size)
            span[n] = step if program.upper[n] - program.lower[n] > WIDE * step else span[n]
        span = np.where(np.isnan(given), span, given)

        own = (direct[[0]] @ np.where(is_control, 0.0, span))[0]
        size[0] = _first_positive(np.array(max(value, floor[0] / 100, own / 10)), typical[0])
        size[0] = program.sense * _overridden(size[:1], [program.objective])[0]
        return cls(np.where(span == plain.span, plain.offset, 0.0), span, size)


def _natural_step(program: Program, point: SimulatedPoint, n: int, size: Floats) -> float:
    """How far a variable must move to change a function by a tenth; or by half of all that it can.

    Its slope would mislead wherever it enters nonlinearly, and trying takes no simulation. NaN if it has no
    effect.
    """
    values, steps = program.algebra.values(point, smooth=True), 10.0 ** np.arange(-6, 13)
    changes = np.zeros(len(steps))
    for k, step in enumerate(steps):
        for side in (-1, 1):
            x = point.x.copy()
            x[n] = np.clip(x[n] + side * step, program.lower[n], program.upper[n])
            change = np.abs(program.algebra.values(point._replace(x=x), smooth=True) - values) / size
            changes[k] = np.fmax.reduce(change, initial=changes[k])
        if changes[k] >= 0.1:
            return float(step)
    return float(steps[np.argmax(changes >= changes.max() / 2)]) if changes.any() else np.nan


def _magnitude(matrix: sparse.csr_array) -> sparse.csr_array:
    data = np.nan_to_num(np.abs(matrix.data), posinf=0.0)
    return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def _first_positive(first: Floats, second: Floats | float = 1.0) -> Floats:
    return np.where(first > 0, first, np.where(np.greater(second, 0), second, 1.0))


def _overridden(sizes: Floats, components: list[Any]) -> Floats:
    sizes, finder = sizes.copy(), SuffixFinder("scaling_factor")
    for n, component in enumerate(components):
        if component is not None and (factor := finder.find(component)) is not None:
            sizes[n] = 1 / number(f"the scaling factor of {component.name}", factor, POSITIVE)
    return sizes
