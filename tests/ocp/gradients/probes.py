"""Analytic stand-ins for a reservoir, whose gradients are known."""

from types import SimpleNamespace

import numpy as np

from ocp.driving.gradient_quality import angle
from ocp.gradients.estimation import ControlLayout, Probe, Samples


def layout(channels, periods):
    """Each channel is a well of its own, and each period lasts 100 days."""
    channel, period = np.indices((channels, periods)).reshape(2, -1)
    names = [f"W{n}" for n in range(channels)]
    field = SimpleNamespace(wells=[SimpleNamespace(name=name, parent="") for name in names], well_names=names)
    return ControlLayout(channel, period, 100.0 * period + 50, channel, field, 0 * channel)


class FunctionProbe(Probe):
    """`function(realizations, points)` gives (samples, functions), or (samples, functions, wells)."""

    def __init__(self, function, x, realizations=1):
        self.function, self.x, self.realizations = function, np.array(x, float), realizations
        self.paid_for = []

    def sample(self, realizations, points, *, shares=False):
        assert ((points >= 0) & (points <= 1)).all()
        self.paid_for += [(r, x) for r, x in zip(realizations, points, strict=True) if (x != self.x).any()]
        found = self.function(realizations, points)
        return Samples(found.sum(axis=2), found if shares else None) if found.ndim == 3 else Samples(found)

    def trajectory(self, realization):
        return None


def rosenbrock_angles(options, uncertainty, members=100, points=50, seed=0):
    """Angles to the true mean gradient of Fonseca's eq. 3.4, at random points of [-2, 2] x [-2, 2]."""
    random = np.random.default_rng(seed)
    c1, c2 = random.normal([[1], [np.pi / 2]], uncertainty, (2, members))

    def function(r, x):
        u, v = (4 * x - 2).T
        return (100 * (c1[r] * v - u**2) ** 2 + np.sin(c2[r]) * (1 - u) ** 2)[:, None]

    estimator, angles = options.estimator(layout(2, 1)), []
    for x in random.uniform(size=(points, 2)):
        u, v = 4 * x - 2
        exact = np.mean(
            [-400 * u * (c1 * v - u**2) - 2 * np.sin(c2) * (1 - u), 200 * c1 * (c1 * v - u**2)], axis=1
        )
        angles.append(angle(estimator(FunctionProbe(function, x, members))[0], exact))
    return np.array(angles)
