"""Limits as people state them, restated so that no solver trips over them.

The search above keeps the original rows, so feasibility and prices always refer to those.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import qr
from scipy.sparse import csr_array

from ocp.solvers.nlp import Derivatives, Nlp, Structure, Values
from ocp.solvers.wrapper import Derived
from simulator.arrays import Flags, Floats, Ints

DEPENDENT = 1e-3  # what is left of a row's direction, once the others are taken out of it
FLAT = 1e-7  # a scaled row with less slope than this does not move
MOST_ENTRIES = 4e6  # of the dense matrix in which dependence is looked for


def reached(s: Structure) -> Ints:
    """The rows that some free variable reaches. The others hold or fail whatever a solver does."""
    return np.flatnonzero(abs(s.sparsity) @ (s.lower < s.upper).astype(float) > 0)


def with_rows(s: Structure, rows: Ints) -> Structure:
    if len(rows) == len(s.linear):
        return s
    return replace(
        s,
        constraint_lower=s.constraint_lower[rows],
        constraint_upper=s.constraint_upper[rows],
        constraint_names=[s.constraint_names[row] for row in rows.tolist()],
        sparsity=s.sparsity[rows],
        linear=s.linear[rows],
        families=[s.families[row] for row in rows.tolist()] if s.families else (),
    )


class Presolved(Derived):
    """From this start, without the rows that nothing reaches. `by_flows` lets SQP measure steps by them."""

    def __init__(self, nlp: Nlp, start: Floats, *, by_flows: bool = False) -> None:
        self.rows, self.by_flows = reached(nlp.structure), by_flows
        self.whole = len(self.rows) == len(nlp.structure.linear)
        super().__init__(nlp, replace(with_rows(nlp.structure, self.rows), start=start))

    def make_room(self, feasibility: float) -> None:
        """Widen, within the tolerance, the limits that leave no interior and make the Jacobian singular.

        They are equalities that repeat others, pairs of opposite limits, and rows that sit still on a limit.
        """
        s = self.structure
        low, high, values = s.constraint_lower, s.constraint_upper, self.values(s.start).constraints
        equal, room = low == high, feasibility / 2
        touching = np.minimum(np.abs(values - low), np.abs(values - high)) <= feasibility
        if not (equal | touching).any() and not (np.isfinite(low).any() and np.isfinite(high).any()):
            return
        jacobian = s.sparsity if s.linear.all() else self.derivatives(s.start).jacobian
        lengths = np.sqrt(jacobian.power(2).sum(axis=1))
        still = touching & (lengths < FLAT)
        tight = still | _repeated(jacobian, lengths, equal) | _squeezed(s, jacobian, values, room)
        beyond = np.abs(s.excess(values)) * still
        margin = np.where(tight, room + beyond, 0.0)
        self.structure = replace(s, constraint_lower=low - margin, constraint_upper=high + margin)

    def values(self, x: Floats) -> Values:
        return self._kept(self.nlp.values(x))

    def values_at(self, points: Sequence[Floats]) -> list[Values | None]:
        return [values and self._kept(values) for values in self.nlp.values_at(points)]

    def derivatives(self, x: Floats) -> Derivatives:
        found = self.nlp.derivatives(x)
        return found if self.whole else Derivatives(found.gradient, found.jacobian[self.rows])

    def weighted_gradients(self, x: Floats, weights: Floats) -> Floats:
        spread = np.zeros((len(weights), 1 + len(self.nlp.structure.linear)))
        spread[:, np.r_[0, 1 + self.rows]] = weights
        return self.nlp.weighted_gradients(x, spread)

    def flow_slopes(self, x: Floats) -> Floats | None:
        return self.nlp.flow_slopes(x) if self.by_flows else None

    def _kept(self, values: Values) -> Values:
        return Values(values.objective, values.constraints[self.rows])


def _repeated(jacobian: csr_array, lengths: Floats, equal: Flags) -> Flags:
    """The equalities that are combinations of other ones.

    One with a variable to itself is none of them, which sets aside the equations of states, last step first.
    """
    repeated, left = equal & (lengths < FLAT), np.flatnonzero(equal & (lengths >= FLAT))
    while len(left):
        pattern = abs(jacobian[left]).sign()
        if not (apart := pattern @ (pattern.sum(axis=0) == 1).astype(float) > 0).any():
            break
        left = left[~apart]
    if len(left) and len(left) * len(columns := np.unique(jacobian[left].indices)) <= MOST_ENTRIES:
        directions = jacobian[left][:, columns].toarray() / lengths[left, None]
        triangle, order = qr(directions.T, mode="r", pivoting=True)
        repeated[left[order[(np.abs(triangle.diagonal()) > DEPENDENT).sum() :]]] = True
    return repeated


def _squeezed(s: Structure, jacobian: csr_array, values: Floats, room: float) -> Flags:
    """Pairs of rows that are one function, with a lower limit where its upper one is."""
    squeezed, seen = np.zeros(len(values), bool), {}
    marks = jacobian @ np.sqrt(np.arange(2, jacobian.shape[1] + 2))  # tells rows apart
    ranged = (s.constraint_upper - s.constraint_lower > room) & (marks != 0)
    for side, limits in ((1, s.constraint_upper), (-1, s.constraint_lower)):
        for row in np.flatnonzero(ranged & np.isfinite(limits)).tolist():
            slope, slack = side * marks[row], side * (limits[row] - values[row])
            seen[f"{slope:.7e}"] = row, slack
            other, other_slack = seen.get(f"{-slope:.7e}", (row, np.inf))
            if abs(slack + other_slack) < room:
                squeezed[[row, other]] = True
    return squeezed
