"""Corrections inside a function that bends sharply, such as the worse of two NPVs or of many realizations.

A term added outside would leave the bend where the coarse model has it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from ocp.execution.jobs import Sweep
from ocp.reduction.algebra import Algebra, Linearization, SimulatedPoint
from ocp.reduction.reduced import ReducedNlp
from simulator.arrays import Floats


@dataclass(frozen=True, eq=False)
class Matched(Algebra):
    """Each inner function of each realization has a constant and a linear term of its own."""

    origin: Floats
    offsets: Floats  # (inner functions, realizations)
    tilts: csr_array  # (realizations * inner functions, variables)

    def inner_values(self, point: SimulatedPoint) -> Floats:
        tilted = (self.tilts @ (point.x - self.origin)).reshape(len(point.outputs), -1).T
        return super().inner_values(point) + self.offsets + tilted

    def linearize(self, point: SimulatedPoint) -> Linearization:
        direct, chain, seeds = super().linearize(point)
        return Linearization(direct + chain @ self.tilts, chain, seeds)


def bends(nlp: ReducedNlp) -> bool:
    """Whether sums of responses go into a nonlinear function, or a risk measure other than the mean."""
    return not (nlp.algebra.inner.stages or nlp.algebra.is_linear(nlp.members))


def matched(cheap: ReducedNlp, fine: ReducedNlp, x: Floats, *, slopes: bool) -> ReducedNlp:
    """The cheap problem, with the fine values of the inner functions at x; with `slopes`, also theirs."""
    own, true, rough = cheap.algebra, fine.visit(x).point, cheap.visit(x).point
    offsets = own.inner_values(true) - own.inner_values(rough)
    tilts = csr_array((offsets.size, own.variables))
    if slopes:
        tilts = _slopes(fine, true) - _slopes(cheap, rough)
    other = cheap.on(cheap.runner)
    other.algebra = Matched(own.variables, own.outer, own.statistics, own.inner, true.x, offsets, tilts)
    return other


def _slopes(nlp: ReducedNlp, point: SimulatedPoint) -> csr_array:
    """The seeds do not depend on the outer function, so the next point of a front finds this sweep done."""
    p = nlp.program
    sweep = Sweep(nlp.algebra.seeds(point.x, point.outputs[0]), p.columns)
    parts = [answer.derivative for answer in nlp.runner.run_all(p.inputs(point.x), sweep)]
    owners = sparse.eye_array(len(point.x), format="csr")[np.asarray(p.owners)]
    return sparse.vstack(parts, format="csr") @ owners
