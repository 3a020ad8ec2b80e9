"""A problem whose estimated derivatives are less noisy, and dearer."""

from dataclasses import replace

import numpy as np

from ocp.solvers.nlp import Derivatives, Nlp
from ocp.solvers.wrapper import Derived
from simulator.arrays import Floats


class Averaged(Derived):
    """Each derivative is the mean of several estimates."""

    def __init__(self, nlp: Nlp, count: int) -> None:
        super().__init__(nlp, replace(nlp.structure))
        self.count = count
        self.latest: tuple[Floats, Derivatives] | None = None

    def derivatives(self, x: Floats) -> Derivatives:
        if self.latest is None or not np.array_equal(self.latest[0], x):
            gradient, jacobian = self.nlp.derivatives(x)
            for _ in range(self.count - 1):
                self.nlp.resample()
                more = self.nlp.derivatives(x)
                gradient, jacobian = gradient + more.gradient, jacobian + more.jacobian
            self.latest = x.copy(), Derivatives(gradient / self.count, jacobian / self.count)
        return self.latest[1]

    weighted_gradients = Nlp.weighted_gradients

    def resample(self) -> None:
        self.latest = None
        self.nlp.resample()
