"""The Runge-Kutta method of second order, as implicit stages for the kernels; and its error estimate.

       0 | 0                       The first stage is explicit, and is the last one of the step before.
      2g | g   g                   The method is L-stable and stiffly accurate. It is ESDIRK23, or TR-BDF2.
       1 | b   b   g
    -----+-----------              g = 1 - sqrt(1/2),  b = (1 - g) / 2

Controls may jump where a report step begins, so the rates of the step before do not hold there. Its first
time step gives them no weight: its stages are (0, g, 0) and (0, 1 - g, g), with the same order and stability.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from simulator.arrays import Flags, Floats, Ints
from simulator.kernels.layout import INNER_STAGE, LAST_STAGE, OIL, History, Structs

GAMMA = 1 - np.sqrt(0.5)
_B = (1 - GAMMA) / 2
# By implicit stage, in steps: how far it gets; and for how long the stage before acts in it, and in the next.
_USUAL = np.array([[2 * GAMMA, GAMMA, _B - GAMMA], [1 - 2 * GAMMA, _B - GAMMA, 0]])
_FIRST = np.array([[GAMMA, 0, 0], [1 - GAMMA, 1 - 2 * GAMMA, 0]])
# The embedded weights integrate a parabola exactly, and the method's own miss it by this.
_EMBEDDED = 4 * GAMMA**2 * _B + GAMMA - 1 / 3


def opens_report(steps: Structs) -> Flags:
    """Whether each is the first of its report step."""
    return np.r_[True, steps["closes"][:-1] != 0]


def in_stages(steps: Structs) -> Structs:
    """Two stages for each of these planned time steps."""
    first = opens_report(steps)
    shares = np.where(first[:, None, None], _FIRST, _USUAL) * steps["fraction"][:, None, None]
    span, lead, deferred = shares.reshape(-1, 3).T
    stages = np.repeat(steps, 2)
    implicit = GAMMA * stages["fraction"]
    stages["lead"], stages["deferred"] = np.array([lead, deferred]) / np.roll(implicit, 1)
    stages["weight"] = (implicit + np.roll(lead + deferred, -1)) / span
    stages["fraction"], stages["implicit"] = span, implicit / span
    stages["stage"] = np.tile([INNER_STAGE, LAST_STAGE], len(steps))
    stages["closes"][::2] = 0
    return stages


def whole_stages(taken: Structs) -> Ints:
    """Where each stage ends. One that had to be cut has several parts."""
    return np.flatnonzero(np.diff(taken["stage"], append=0))


def local_errors(history: History) -> tuple[Ints, Floats, Floats]:
    """By time step: its report step, its days, and the embedded estimate of its error in the oil produced."""
    ends = whole_stages(history.steps)
    stages, produced = history.steps[ends], history.produced[ends]
    inner, last = np.diff(stages["time"] + stages["days"], prepend=history.steps["time"][0]).reshape(-1, 2).T
    days, first = inner + last, opens_report(stages)[::2]

    def embedded(rates: Floats) -> Floats:
        """Against weights of third order on the same three rates.

        If the first of those was under other controls, the other two give a smaller one, of first order.
        """
        rise, before = rates[1::2] - rates[::2], rates[::2] - np.r_[np.inf, rates[1:-1:2]]
        third = _EMBEDDED * days**2 * np.abs(rise / last - before / inner)
        return np.where(first, np.minimum(third, GAMMA * days * np.abs(rise)), third)

    whole = produced.sum(axis=1)
    cut = np.clip(produced[:, OIL] / np.maximum(whole, 1e-300), 0, 1)
    # A quick transient in pressure makes the whole rate ring for two steps, and leaves no error behind.
    lasting = sliding_window_view(np.pad(embedded(whole), (0, 2), "edge"), 3).min(axis=1)
    flow = np.minimum(np.abs(whole[::2]), np.abs(whole[1::2]))
    return stages["report"][::2], days, flow * embedded(cut) + cut[1::2] * lasting
