"""The continuous adjoint: the adjoint of the differential equations, integrated backwards in time.

For dm(x)/dt = f(x, u) and a cash flow c(x, u), it is  m_x' dL/dt = -f_x' L - c_x', with L = 0 at the end, and
the gradient is the integral of c_u + L' f_u. A backward step of the discrete adjoint solves this same linear
equation, with its coefficients at the later end of the step. An implicit step backwards takes them at the
earlier end. So the same sweep serves, along other states.
"""

import numpy as np

from simulator.arrays import Floats
from simulator.kernels.black_oil import OFFSET
from simulator.kernels.layout import History
from simulator.packing.engine import Engine
from simulator.packing.esdirk import GAMMA, opens_report, whole_stages


def backward_nodes(history: History, engine: Engine) -> History:
    """A history whose states are those at which the run's own integrator, going backwards, has its stages."""
    stages = bool(history.steps["stage"][0])
    ends = whole_stages(history.steps) if stages else np.arange(len(history.steps))
    reached = np.r_[0, ends + 1]
    steps, states, closed = history.steps[ends], history.states[reached], history.closed_since[reached]
    nodes = np.vstack([states[:1], states[:-1]])
    # Pressure follows a change of the wells at once, so there the value just after it is taken.
    changed = (np.isnan(closed[1:]) != np.isnan(closed[:-1])).any(axis=1) | opens_report(steps)
    jumps, pressures = np.flatnonzero(changed)[:, None] + 1, np.arange(0, engine.unknowns, engine.width)
    nodes[jumps, pressures] = states[jumps, pressures]
    if not stages:
        return history._replace(steps=steps, states=nodes, closed_since=closed)

    times = np.r_[history.steps["time"][0], steps["time"] + steps["days"]]
    span, days = np.diff(times), np.repeat(np.diff(times[::2]), 2)
    share = (1 - GAMMA * days[1::2] / span[1::2])[:, None]
    nodes[2::2] = _between(states[1::2], states[2::2], share, engine)
    steps["fraction"] *= span / steps["days"]
    steps["time"], steps["days"], steps["implicit"] = times[:-1], span, GAMMA * days / span
    steps["weight"] = np.tile([GAMMA, 1 - GAMMA], len(steps) // 2) * days / span
    steps["lead"] = steps["deferred"] = steps["growth"] = 0.0
    steps["lead"][2::2] = (1 - 2 * GAMMA) / GAMMA
    return history._replace(steps=steps, states=nodes, closed_since=closed)


def _between(earlier: Floats, later: Floats, share: Floats, engine: Engine) -> Floats:
    """Linear, unless a phase appears or vanishes: an unknown has then changed its meaning."""
    entry = np.arange(engine.state_size)
    leaps = (entry < engine.unknowns) & (entry % engine.width > 1) & (np.abs(later - earlier) > OFFSET / 2)
    return np.where(leaps, later, earlier + share * (later - earlier))
