"""The gradient sources by the names that studies use."""

from typing import Any

from ocp.gradients.continuous import ContinuousAdjoint
from ocp.gradients.differences import SPSA, FiniteDifferences
from ocp.gradients.ensemble import CmaEnOpt, EnOpt, StoSAG
from ocp.gradients.estimation import Gradient
from ocp.options import Catalog
from simulator.errors import unknown

GRADIENTS: Catalog[Gradient] = Catalog(
    "gradient", Gradient, StoSAG, EnOpt, CmaEnOpt, SPSA, FiniteDifferences, ContinuousAdjoint
)


def as_gradient(gradient: Any) -> Gradient | None:
    """None stands for the adjoint."""
    if isinstance(gradient, str) and gradient not in ("adjoint", *GRADIENTS):
        raise unknown("gradient", gradient, ["adjoint", *GRADIENTS])
    return None if gradient in (None, "adjoint") else GRADIENTS.choose(gradient)
