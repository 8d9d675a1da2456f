"""Arrays for JSON, which has no NaN."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def plain(values: ArrayLike) -> Any:
    """Nested lists of floats, with None for whatever is not finite."""
    array = np.asarray(values, dtype=float)
    return np.where(np.isfinite(array), array, np.array(None)).tolist()


def two_figures(values: ArrayLike) -> Any:
    """Rounded to figures that a person would type, as a number or as lists."""
    return np.vectorize(lambda value: float(f"{value:.2g}"), otypes=[float])(values).tolist()


def one_or_each(values: ArrayLike) -> Any:
    """A rounded value for each input, which for a single input is just a number."""
    rounded = two_figures(np.atleast_1d(values))
    return rounded if len(rounded) > 1 else rounded[0]
