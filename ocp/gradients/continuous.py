"""The continuous adjoint as a source of gradients."""

from dataclasses import dataclass
from typing import ClassVar

from ocp.gradients.estimation import ControlLayout, Estimator, Gradient
from simulator import InputError


@dataclass(frozen=True, kw_only=True)
class ContinuousAdjoint(Gradient):
    """Derivatives from the adjoint of the differential equations, integrated backwards on the run's steps.

    This is optimize-then-discretize (Capolei and others, 2012). It costs what the usual, discrete adjoint
    does, and differs from it by the error of the time steps. It has no options. It needs the built-in
    simulator, and no states as variables.
    """

    exact: ClassVar[bool] = True  # it has no noise, so estimating it again would not help a line search

    def estimator(self, layout: ControlLayout) -> Estimator:
        raise InputError("the continuous adjoint is a sweep of the simulator, and takes no samples")
