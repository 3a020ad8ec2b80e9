"""What all estimators have in common."""

from dataclasses import dataclass

import numpy as np

from ocp.errors import EvaluationError
from ocp.gradients.estimation import Gradient
from simulator import InputError
from simulator.arrays import Flags, Floats

SMALLEST, LARGEST = 1e-8, 0.5  # perturbations, as fractions of a control's range
MOST_SAMPLES = 100_000  # of one estimate
MAX_ENTRIES = 100_000_000  # perturbations times controls


@dataclass(frozen=True, kw_only=True)
class GradientOptions(Gradient):
    size: float  # of a perturbation, as a fraction of each control's range

    def __post_init__(self) -> None:
        super().__post_init__()
        if not SMALLEST <= self.size <= LARGEST:
            raise self.error(
                f"size is a fraction of a control's range, from {SMALLEST} to {LARGEST}, not {self.size}"
            )

    def error(self, cause: str) -> InputError:
        return InputError(f"{type(self).__name__}: {cause}")

    def check_room(self, count: int, controls: int) -> None:
        if count * controls > MAX_ENTRIES:
            raise self.error(
                f"perturbations times controls is at most {MAX_ENTRIES:,}; {count:,} are too many"
            )


def usable(values: Floats) -> Flags:
    """The samples whose simulations got through. An estimate does without the others."""
    good = np.asarray(np.isfinite(values).all(axis=1))
    if not good.any():
        raise EvaluationError("every perturbed simulation failed; try a smaller perturbation size")
    return good
