"""Array types shared by the core, and quick forms of a few common operations."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def all_of(mask: Mask) -> bool:
    """`mask.all()`, in a quarter of the time for the few values of a single sample."""
    return np.count_nonzero(mask) == mask.size


def surely_within(values: Array, limit: float) -> bool:
    """True only if no value is NaN or larger in size than `limit`. Near the limit it may say False."""
    return bool(np.vdot(values, values) < limit * limit)


def gram_of(rows: Array) -> Array:
    """`rows @ rows.T`. Asked for just that, BLAS takes a route that is three times slower for a few rows."""
    if rows.shape[1] < 300 or not 2 <= len(rows) <= 16:
        return rows @ rows.T
    gram = np.empty((len(rows), len(rows)))
    np.matmul(rows[1:], rows.T, out=gram[1:])
    gram[0, 0], gram[0, 1:] = rows[0] @ rows[0], gram[1:, 0]
    return gram
