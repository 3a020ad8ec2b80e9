"""The ensemble Kalman filter as an optimizer of valve positions (Lorentzen 2006).

The members are settings, and each predicts its objective. The filter is told that a value was measured
which none of them reaches, so its update moves them all towards what goes with a higher objective.
"""

import numpy as np

from formulations.chokes.settings import Tryouts
from formulations.closed_loop.kalman import Update
from ocp import Evaluation
from simulator.arrays import Floats, Ints

SPREAD = 0.35  # of a valve's range of positions: the first members' standard deviation
NOISE = 0.3  # of the gap between two positions: it keeps the members apart, and grows if they repeat in vain
ERROR = 0.5  # of the measurement, in standard deviations of the members' objectives
PERSISTENCE = 0.7  # the correlation of a valve's random changes from one period to the next
HEAVIEST = 1e3  # penalty, in objectives for a limit that is passed by its own size


def assimilate(tryouts: Tryouts, members: int, seed: int, iterations: int, patience: int) -> bool:
    """Whether it ended for want of a gain, and not of iterations. May raise BudgetSpent."""
    settings, random = tryouts.settings, np.random.default_rng(seed)
    start, low, high = settings.program.start, settings.lowest, settings.highest
    ensemble = settings.of(start) + SPREAD * (high - low) * _noise(random, members, settings.channels)
    ensemble[0] = settings.of(start)
    penalty, still, seen = 1.0, 0, set[bytes]()
    for _ in range(iterations):
        ensemble, before = ensemble.clip(low - 0.49, high + 0.49), tryouts.best
        rounded, count = settings.nearest(ensemble), len(seen)
        seen.update(own.tobytes() for own in rounded)
        repeats = 1 - (len(seen) - count) / members
        points = tryouts.at([settings.variables(own, start) for own in rounded])
        still = still + 1 if tryouts.best is before else 0
        if still >= patience:
            return True
        if ran := [n for n, point in enumerate(points) if point]:
            known = list(filter(None, points))
            if np.mean([point.keeps_limits(tryouts.feasibility) for point in known]) < 0.25:
                penalty = min(2 * penalty, HEAVIEST)
            # A member that failed starts again from one that did not.
            ensemble = np.resize(_updated(ensemble[ran], _merits(known, penalty), random), ensemble.shape)
        ensemble += NOISE * (1 + repeats * still / 4) * _noise(random, members, settings.channels)
    return False


def _merits(points: list[Evaluation], penalty: float) -> Floats:
    gains = np.array([-point.sense * point.objective for point in points])
    return gains - penalty * (np.abs(gains).max() or 1.0) * np.array([p.max_violation for p in points])


def _updated(ensemble: Floats, merits: Floats, random: np.random.Generator) -> Floats:
    """The measurement is the best member's merit, and one standard deviation more."""
    if not (spread := merits.std()) > 1e-12 * np.abs(merits).max():
        return ensemble
    predicted = np.append(merits, merits.mean())[:, None]
    update = Update(predicted, np.array([merits.max() + spread]), np.array([ERROR * spread]), random)
    return update(np.vstack([ensemble, ensemble.mean(axis=0)]))[:-1]


def _noise(random: np.random.Generator, members: int, channels: Ints) -> Floats:
    """Standard normal, and correlated between the periods of one valve."""
    noise = random.standard_normal((members, len(channels)))
    for n in np.flatnonzero(channels[1:] == channels[:-1]) + 1:
        noise[:, n] = PERSISTENCE * noise[:, n - 1] + np.sqrt(1 - PERSISTENCE**2) * noise[:, n]
    return noise
