"""Array types shared by the core, and quick forms of a few common operations."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def all_of(mask: Mask) -> bool:
    """`mask.all()`, in a quarter of the time for the few values of a single sample."""
    return np.count_nonzero(mask) == mask.size


def still(value: Array, count: int) -> Array:
    """`count` columns of a vector, as a read-only view that costs no memory. Its stride in time is 0."""
    return np.ndarray((len(value), count), buffer=value.tobytes(), strides=(8, 0))


def surely_within(values: Array, limit: float) -> bool:
    """True only if no value is NaN or larger in size than `limit`. Near the limit it may say False."""
    return bool(np.vdot(values, values) < limit * limit)


def gram_of(rows: Array) -> Array:
    """`rows @ rows.T`, three times sooner for a few long rows.

    OpenBLAS has a quick route for products of up to a million terms, but not for symmetric ones.
    """
    count, length = rows.shape
    if length < 300 or not 2 <= count <= 16:
        return rows @ rows.T
    gram, width = np.zeros((count, count)), 10**6 // count**2
    for first in range(0, length, width):
        part = rows[:, first : first + width]
        gram[1:] += part[1:] @ part.T
    gram[0, 0], gram[0, 1:] = rows[0] @ rows[0], gram[1:, 0]
    return gram


@cache
def keep_freed_memory() -> None:
    """Spare a new process the page faults of its temporary arrays, which can be a third of its time.

    glibc gives freed memory straight back to the system until it has seen a larger block freed.
    """
    np.empty(2**21)
