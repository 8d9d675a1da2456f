"""Reading series between their points, and handing them to JSON."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from esc_core.arrays import Array


def plain(values: ArrayLike) -> Any:
    """Nested lists of floats, with None for whatever is not finite."""
    array = np.asarray(values, dtype=float)
    return np.where(np.isfinite(array), array, np.array(None)).tolist()


def follow(knot_times: ArrayLike, knots: ArrayLike, times: Array) -> Array:
    """Join vector-valued knots with lines and read them at `times`, as (times, n)."""
    columns = np.asarray(knots, dtype=float).T
    return np.stack([np.interp(times, np.asarray(knot_times), column) for column in columns], axis=-1)
