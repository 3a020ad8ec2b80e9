"""Units for the solver: controls in [0, 1], functions of order one. None depends on the deck's units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ocp.plants.plant import Plant
from ocp.reduction.algebra import SimulatedPoint
from ocp.reduction.program import Program
from simulator.arrays import Floats
from simulator.checks import POSITIVE, number

WIDE = 100  # bounds that lie this many natural steps apart were not meant to say how large a variable is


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
    def at(cls, program: Program, point: SimulatedPoint, plant: Plant, factors: Any = None) -> "Scales":
        """A constraint is measured against its limit, or if that is zero, against the terms in it.

        `factors` is Pyomo's `scaling_factor` suffix, whose entries take precedence.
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
        size[1:] = _overridden(size[1:], [row.source for row in program.rows], factors)

        # The user's own variable moves by one unit when it moves a constraint by one.
        slopes = sparse.diags_array(1 / size[1:]) @ direct[1:]
        steepest = slopes.max(axis=0).toarray().ravel() if slopes.nnz else np.zeros(len(point.x))
        loose = ~is_control & (steepest * (program.upper - program.lower).clip(max=1e300) > WIDE)
        span = np.where(loose, 1 / _first_positive(steepest), plain.span)
        span = _overridden(span, program.variables, factors)

        own = (direct[[0]] @ np.where(is_control, 0.0, span))[0]
        value = np.nan_to_num(abs(algebra.values(point, smooth=True)[0]))
        size[0] = _first_positive(np.array(max(value, floor[0] / 100, own / 10)), typical[0])
        size[0] = program.sense * _overridden(size[:1], [program.objective], factors)[0]
        return cls(np.where(span == plain.span, plain.offset, 0.0), span, size)


def _magnitude(matrix: sparse.csr_array) -> sparse.csr_array:
    data = np.nan_to_num(np.abs(matrix.data), posinf=0.0)
    return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def _first_positive(first: Floats, second: Floats | float = 1.0) -> Floats:
    return np.where(first > 0, first, np.where(np.greater(second, 0), second, 1.0))


def _overridden(sizes: Floats, components: list[Any], factors: Any) -> Floats:
    sizes = sizes.copy()
    for n, component in enumerate(components if factors else ()):
        if component is not None and component in factors:
            sizes[n] = 1 / number(f"the scaling factor of {component.name}", factors[component], POSITIVE)
    return sizes
