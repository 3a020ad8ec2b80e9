"""The null-space method (Fonseca 2015, section 5.3.2): move only where the primary has no curvature.

At its optimum the primary falls by d' H d / 2 along a step d, and by a linear term where d leaves a limit
that binds. The floor's own row accounts for that term; the eigenvectors of H account for the rest.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import sparse

from ocp.errors import EvaluationError
from ocp.options import at_most
from ocp.solvers.alternating import ProjectedAlternation
from ocp.solvers.base import MOST_MEMORY, Solver
from ocp.solvers.nlp import Derivatives, Nlp, Structure
from ocp.solvers.outcome import Point, Stop
from ocp.solvers.qp import Region, Step
from ocp.solvers.quasi_newton import Bfgs, Hessian
from ocp.solvers.search import Halt, Search
from simulator import InputError
from simulator.arrays import Floats

PROBE = 0.02  # the largest move in a difference of gradients; much less would measure the simulator's noise
PROBES = 3  # at most, before one step
MOST_VARIABLES = 2000  # of a whole Hessian


@dataclass(frozen=True, kw_only=True)
class NullSpace(Solver):
    """`allowance` is the loss that each floor allows, in the units of its row.

    A direction is in the null space unless one `step` along it would lose the whole allowance. So the
    cut-off follows from the tolerance, and depends neither on units nor on the largest eigenvalue.
    With "bfgs" the Hessian is learnt from the steps taken. With "differences" each direction is first
    measured by a difference of adjoint gradients, and changed until it proves to be flat.
    With "whole" all of it is measured at the start, on the coarse model if there is one (Van Essen 2011).
    """

    name = "null-space"
    seeks_stationary_point = False

    floors: str  # the constraint that holds them
    allowance: float
    hessian: Literal["bfgs", "differences", "whole"] = "bfgs"
    step: float = 0.2
    memory: int = at_most(MOST_MEMORY, default=30)
    coarse: Callable[[], Nlp | None] | None = None

    def check(self, structure: Structure) -> None:
        if self.hessian != "bfgs" and not structure.exact_derivatives:
            raise InputError("differences of estimated gradients are mostly noise; use the method null-space")
        if self.hessian == "whole" and len(structure.start) > MOST_VARIABLES:
            raise InputError(
                f"a whole Hessian takes up to {MOST_VARIABLES:,} variables; use null-space-differences"
            )

    def given(self, coarse: Callable[[], Nlp | None]) -> Solver:
        return replace(self, coarse=coarse)

    def run(self, search: Search) -> Stop:
        ridge = _Ridge(search, self)
        try:
            stop = ridge.run()
        except Halt as halt:
            if halt.search is not search:
                raise
            stop = halt.stop
        excluded = f"{len(ridge.stiff)} of {len(search.start)} directions were excluded"
        return replace(stop, reason=f"{stop.reason}; {excluded}")


def measured_hessian(nlp: Nlp, x: Floats, weights: Floats) -> Floats:
    """Of `weights @ constraints`, by differences of gradients. A run that fails adds nothing."""
    s, slope = nlp.structure, nlp.weighted_gradient(x, 0.0, weights)
    matrix = np.zeros((len(x), len(x)))
    ahead, behind = s.clip(x + PROBE), s.clip(x - PROBE)
    for n, moved in enumerate(np.where(ahead - x >= x - behind, ahead, behind)):
        if moved != x[n]:
            with suppress(EvaluationError):
                there = nlp.weighted_gradient(np.r_[x[:n], moved, x[n + 1 :]], 0.0, weights)
                matrix[n] = (there - slope) / (moved - x[n])
    return np.nan_to_num(matrix + matrix.T, posinf=0.0, neginf=0.0) / 2


class _FromZero(Bfgs):
    """Begun from the identity, BFGS would find no null space. Here all is flat until shown not to be."""

    def _scale(self, step: Floats, change: Floats) -> float:
        return self.hessian.scale


class _Ridge(ProjectedAlternation):
    ending = Stop("optimal", "the null space of the primary holds no further gain")

    def __init__(self, search: Search, options: NullSpace) -> None:
        super().__init__(search, options.step, options.floors)
        self.options = options
        # The loss is counted in allowances, and summed over the floors.
        self.weights = self.floors / -options.allowance
        self.cut_off = 2 / options.step**2
        self.curvature = _FromZero(len(self.structure.start), 1e-6 * self.cut_off, options.memory)
        self.last: tuple[Floats, Floats] | None = None
        if options.hessian == "whole":
            nlp = (options.coarse and options.coarse()) or search.nlp
            weights = (np.array(nlp.structure.families) == options.floors) / -options.allowance
            self.curvature.hessian = Hessian.dense(measured_hessian(nlp, self.structure.start, weights))

    def derivatives(self, point: Point) -> Derivatives:
        found = super().derivatives(point)
        slope = self.weights @ found.jacobian
        if self.options.hessian == "bfgs" and self.last is not None:
            self.curvature.update(point.x - self.last[0], slope - self.last[1])
        self.last = point.x, slope
        return found

    def advance(self, point: Point) -> Step:
        step = super().advance(point)
        for _ in range(PROBES if self.options.hessian == "differences" else 0):
            if self._proves_flat(point, step.direction):
                break
            step = super().advance(point)
        # If the primary has no ridge at all, take shorter steps, for which more directions count as flat.
        at_start = np.array_equal(point.x, self.structure.start)
        while at_start and np.abs(step.direction).max() < 1e-6 and len(self.stiff):
            self.cut_off *= 4
            step = super().advance(point)
        return step

    def region(self, point: Point) -> Region:
        region, stiff = super().region(point), self.stiff
        zeros = np.zeros(len(stiff))
        return region._replace(
            jacobian=sparse.vstack([region.jacobian, sparse.csr_array(stiff)], format="csr"),
            row_lower=np.r_[region.row_lower, zeros],
            row_upper=np.r_[region.row_upper, zeros],
        )

    @property
    def stiff(self) -> Floats:
        """A row for each eigenvector outside the null space."""
        scale, basis, offsets = self.curvature.hessian
        return basis.T[scale + offsets > self.cut_off]

    def _proves_flat(self, point: Point, direction: Floats) -> bool:
        """The Hessian times the one direction that matters. All of it would cost a simulation a control."""
        if (length := np.abs(direction).max()) < 1e-9:
            return True
        move, slope = direction * min(PROBE / length, 1.0), self.weights @ self.derivatives(point).jacobian
        try:
            change = self.weights @ self.search.derivatives(point.x + move).jacobian - slope
        except EvaluationError:
            return True  # the line search will shorten the step
        known = len(self.stiff)
        self.curvature.update(move, change)
        return len(self.stiff) <= known and move @ change <= self.cut_off * (move @ move)
