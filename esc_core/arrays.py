"""Array types shared by the core, and a quick test of a mask."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def all_of(mask: Mask) -> bool:
    """`mask.all()`, in a quarter of the time for the few values of a single sample."""
    return np.count_nonzero(mask) == mask.size
