"""Settings of the time stepping and of the solvers."""

from dataclasses import dataclass

from simulator.errors import InputError


@dataclass(frozen=True)
class Numerics:
    tolerance: float = 1e-2  # of Newton's method: about the largest error in a cell's saturation
    gradient_tolerance: float = 5e-4  # relative residual of the adjoint's and the tangent's solves
    max_step: float | None = None  # days; None takes the deck's TUNING, and at most 365
    first_step: float = 1.0  # days; from this the steps grow at the start
    memory: float = 2e9  # bytes of states kept in memory for the adjoint; more go to a temporary file

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not value > 0:
                raise InputError(f"{name} must be positive, not {value}")

    @classmethod
    def tight(cls) -> "Numerics":
        """Converged to round-off, for comparing derivatives with finite differences."""
        return cls(tolerance=1e-10, gradient_tolerance=1e-11)
