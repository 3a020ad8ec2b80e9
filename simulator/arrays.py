"""Names for the array types used in annotations."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Flags = NDArray[np.bool_]


def span(values: Floats) -> str:
    """The smallest and the largest value, for a repr."""
    return f"{np.min(values):.5g} to {np.max(values):.5g}" if np.size(values) else "none"
