"""The gradient sources by the names that studies use."""

from typing import Any

from ocp.gradients.differences import SPSA, FiniteDifferences
from ocp.gradients.ensemble import CmaEnOpt, EnOpt, StoSAG
from ocp.gradients.options import GradientOptions
from simulator.errors import InputError, unknown

GRADIENTS: dict[str, type[GradientOptions]] = {
    kind.name: kind for kind in (StoSAG, EnOpt, CmaEnOpt, SPSA, FiniteDifferences)
}


def gradient_named(name: str, **options: Any) -> GradientOptions | None:
    """What to pass as `solve(..., gradient=)`: None for "adjoint"."""
    if name == "adjoint":
        if options:
            raise InputError(
                f"the adjoint has no option {next(iter(options))!r}; choose an estimated gradient"
            )
        return None
    if name not in GRADIENTS:
        raise unknown("gradient", name, ["adjoint", *GRADIENTS])
    return GRADIENTS[name](**options)
