"""The end of a search on two levels, without a fine derivative of every limit."""

import numpy as np
from scipy.sparse import csr_array

from ocp.solvers.nlp import Derivatives, Nlp
from ocp.solvers.outcome import Point
from ocp.solvers.qp import Region, solve_qp
from ocp.solvers.quasi_newton import Hessian
from ocp.solvers.search import Search
from simulator.arrays import Flags, Floats

REPAIRS = 8  # simulations
MARGIN = 0.1  # of the violation, for each attempt so far: how far inside the limits a step aims


def repair(search: Search, point: Point, jacobian: csr_array, simulated: Flags) -> None:
    """The shortest steps to a little inside the limits. Each corrects the slopes, by Broyden's update."""
    s, size = search.structure, len(point.x)
    for attempt in range(1, REPAIRS + 1):
        region = Region.linearized(s, point.x, point.constraints, jacobian)
        inside = region.narrowed(MARGIN * attempt * point.violation * simulated).within(0.2)
        if (step := solve_qp(Hessian.identity(size), np.zeros(size), inside)) is None:
            return
        trial = search.point(point.x + step.direction)
        search.report(trial)
        if trial.feasible or not (move := trial.x - point.x).any():
            return
        missed = (trial.constraints - point.constraints - jacobian @ move) * simulated
        jacobian = jacobian + csr_array(missed[:, None]) @ csr_array(move[None] / (move @ move))
        point = min(point, trial, key=lambda each: each.violation)


def for_prices(cheap: Nlp, fine: Nlp, point: Point, multipliers: Floats) -> Derivatives:
    """The fine gradient, and slopes of the limits whose weighted sum over each indexed constraint is fine.

    So the fine model sets the price of each constraint as a whole, and the cheap one only shares it out.
    """
    families = np.array(fine.structure.families)
    shares = [multipliers * (families == name) for name in dict.fromkeys(families[multipliers != 0])]
    weights = np.zeros((1 + len(shares), 1 + len(multipliers)))
    weights[0, 0], weights[1:, 1:] = 1.0, np.reshape(shares, (-1, len(multipliers)))
    gradient, *sums = fine.weighted_gradients(point.x, weights)
    jacobian = cheap.derivatives(point.x).jacobian
    for share, true in zip(shares, sums, strict=True):
        spread = csr_array(share[:, None] / (share @ share))
        jacobian = jacobian + spread @ csr_array((true - share @ jacobian)[None])
    return Derivatives(gradient, jacobian)
