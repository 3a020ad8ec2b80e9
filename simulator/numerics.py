"""Settings of the time stepping and of the solvers."""

from dataclasses import dataclass, replace
from typing import Literal

from simulator.errors import InputError, unknown

_MANY_CELLS = 15_000
_ORDERS = {"euler": 1, "esdirk": 2}


@dataclass(frozen=True)
class Numerics:
    """Time steps and tolerances of the built-in simulator.

    Time steps are fixed before a run and do not depend on the controls. Below 15,000 cells both
    tolerances are tightened by the square of the ratio, down to 1e-6 and 1e-7.

    Args:
        tolerance: Of Newton's method: about the largest error left in a cell's saturation. It also bounds the
            error in volume, as a fraction of the wells' throughput.
        gradient_tolerance: The relative residual of each linear solve of the adjoint or tangent. It is
            tightened where derivatives are small differences. The default gives a gradient within about 2 %.
        max_step: The longest time step, in days. None chooses it by `time_step_tolerance`, within the deck's
            TUNING and 365 days. No time step is longer than its report step.
        first_step: The first time step, in days. The next are about 3 and 9 times as long, and later ones
            about half of the time gone by.
        memory: Bytes of states kept in memory for the adjoint, 16 for each cell and time step. A longer run
            keeps them in a temporary file.
        time_step_tolerance: The error that the length of the time steps may cause, as a fraction of the
            NPV. It is not used if `max_step` is given. Infinity takes whole report steps, as Flow does.
        integrator: "euler" is implicit Euler, as in Flow. "esdirk" is of second order: a step costs about
            two of Euler's, and far fewer give the same accuracy.

    Raises:
        InputError: A value is not positive, or the integrator is unknown.
    """

    tolerance: float = 1e-2
    gradient_tolerance: float = 5e-4
    max_step: float | None = None
    first_step: float = 1.0
    memory: float = 2e9
    time_step_tolerance: float = 0.01
    integrator: Literal["euler", "esdirk"] = "euler"

    def __post_init__(self) -> None:
        if self.integrator not in list(_ORDERS):
            raise unknown("integrator", str(self.integrator), list(_ORDERS))
        for name, value in vars(self).items():
            if name != "integrator" and value is not None and not value > 0:
                raise InputError(f"{name} must be positive, not {value}")

    @classmethod
    def tight(cls) -> "Numerics":
        """Settings that converge to round-off, for comparing derivatives with finite differences.

        Returns:
            `Numerics(tolerance=1e-10, gradient_tolerance=1e-11)`.
        """
        return cls(tolerance=1e-10, gradient_tolerance=1e-11)

    @property
    def order(self) -> int:
        return _ORDERS[self.integrator]

    def on_grid(self, cells: int) -> "Numerics":
        # What is left unconverged averages out over many cells. Over few it is noise in the objective, which
        # upsets line searches; and there, tighter tolerances cost next to nothing.
        factor = min(cells / _MANY_CELLS, 1.0) ** 2
        return replace(
            self,
            tolerance=max(factor * self.tolerance, min(self.tolerance, 1e-6)),
            gradient_tolerance=max(factor * self.gradient_tolerance, min(self.gradient_tolerance, 1e-7)),
        )
