"""Moves plateaus as little as it can, and by whole steps, until a linear model of the limits holds."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from ocp.analysis.plateaus import Plateau, on_grid
from ocp.analysis.trials import Trials
from ocp.errors import EvaluationError
from ocp.results.evaluation import Evaluation
from simulator import SimulationError
from simulator.arrays import Floats

_MOST_SWEPT = 64  # limits whose slopes are computed; each of the others borrows those of a neighbour
_NEAR = 0.1  # of its limit: a response that is further away gets no slopes, unless a trial broke it
_MARGIN = 2e-3  # of a limit on responses, for what the linear model misses
_NODES = 200  # of branch and bound. A limit on time would make a run unrepeatable.


class LinearLimits:
    """The constraints near a point: slopes from the optimum, and values from the latest trial."""

    def __init__(self, trials: Trials) -> None:
        self.trials, self.anchor = trials, trials.result.with_outputs(trials.result.outputs)
        result, algebra = trials.result, trials.program.algebra
        self.simulated, self.size = algebra.simulated[1:], result._scales.size[1:]
        self.slopes = sparse.csr_array(algebra.linearize(result._point).direct[1:])
        self.stated = np.array([row.source is not None for row in trials.program.rows], bool)
        self.misses = 0
        plant = result._realizations[0].plant
        self.may_sweep = plant.differentiable and not plant.state_count and bool(self.simulated.any())
        self.coarse = result.coarse_simulations > 0  # its slopes will do, for each trial is simulated in full

    @property
    def is_tight(self) -> bool:
        return bool(np.any(self.simulated & self.stated & (self.trials.result._excess > -_MARGIN)))

    def learn(self, trial: Evaluation) -> None:
        """From one that broke a limit."""
        self.anchor, self.misses = trial, self.misses + 1

    def sweep(self) -> None:
        self.may_sweep = False
        rows = np.flatnonzero(
            self.simulated & (np.maximum(self.trials.result._excess, self.anchor._excess) > -_NEAR)
        )
        if not len(rows):
            return
        swept = np.unique(np.linspace(0, len(rows) - 1, _MOST_SWEPT).round().astype(int))
        with suppress(EvaluationError, SimulationError):
            nearest = np.abs(np.arange(len(rows))[:, None] - swept).argmin(axis=1)
            slopes = self.slopes.tolil()
            slopes[rows] = self.trials.slopes(rows[swept] + 1, coarse=self.coarse)[nearest]
            self.slopes = slopes.tocsr()

    def settle(self, plateaus: Sequence[Plateau]) -> Floats | None:
        """All the free variables, with the plateaus' values in them. None if no values keep the limits."""
        values = np.array([plateau.value for plateau in plateaus])
        x = self.trials.result._point.x.copy()
        owner = np.repeat(np.arange(len(plateaus)), [len(plateau.variables) for plateau in plateaus])
        variables = np.concatenate([plateau.variables for plateau in plateaus])
        x[variables] = values[owner]
        spread = sparse.csr_array((np.ones(len(owner)), (variables, owner)), (len(x), len(plateaus)))
        slopes = sparse.csr_array(sparse.diags_array(1 / self.size) @ self.slopes @ spread)
        predicted = self.anchor.values[1:] + self.slopes @ (x - self.anchor._point.x)
        lower, upper = (self.anchor._limits - predicted) / self.size
        margin = _MARGIN * (1 + self.misses) * self.simulated * (lower < upper)
        margin = np.minimum(margin, (upper - lower) / 4)
        used = self.stated & (np.diff(slopes.indptr) > 0)
        lower, upper = (lower + margin - 1e-9)[used], (upper - margin + 1e-9)[used]
        if np.any(lower > 0) or np.any(upper < 0):
            if (moved := _nearest(plateaus, values, slopes[used], lower, upper)) is None:
                return None
            x[variables] = moved[owner]
        return x


def _nearest(
    plateaus: Sequence[Plateau], values: Floats, slopes: sparse.csr_array, lower: Floats, upper: Floats
) -> Floats | None:
    """Values within their bounds, with lower <= slopes @ (new - values) <= upper.

    Sums that must be exact may allow no round numbers, so ever smaller steps are tried, and at last any.
    """
    mean, step, low, high, weight = np.array(
        [(p.mean, p.step, p.lower, p.upper, p.weight) for p in plateaus]
    ).T
    one, count = sparse.eye_array(len(values)), len(values)

    def solve(base: Floats, step: Floats, whole: bool) -> Floats | None:
        """The unknowns are the steps from `base`, and then the distances from the means."""
        shift, off = slopes @ (base - values), (base - mean) / step
        rows = sparse.block_array([[slopes * step, None], [one, one], [-one, one]], format="csr")
        found = milp(
            np.r_[np.zeros(count), weight * step / np.mean(weight * step)],
            constraints=LinearConstraint(
                rows, np.r_[lower - shift, -off, off], np.r_[upper - shift, [np.inf] * 2 * count]
            ),
            integrality=np.repeat([whole, False], count),
            bounds=Bounds(
                np.r_[(low - base) / step - 1e-9, [0] * count],
                np.r_[(high - base) / step + 1e-9, [np.inf] * count],
            ),
            options={"node_limit": _NODES, "mip_rel_gap": 0.2},
        )
        if found.x is None:
            return None
        return np.clip(base + step * (found.x[:count].round() if whole else found.x[:count]), low, high)

    if (loose := solve(values, step, False)) is None:
        return None
    for own in (step, step / 10):
        grid, base = np.array(list(map(on_grid, values, own))), values
        while (found := solve(base, own, True)) is not None:
            # One that leaves a number of the user's own must land on a round one.
            if not (odd := (base != grid) & ~np.isclose(found, base, 1e-9, 0)).any():
                return np.array([float(f"{value:.12g}") for value in found]).clip(low, high)
            base = np.where(odd, grid, base)
    return loose
