"""Arrays for JSON, which has no NaN."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def plain(values: ArrayLike) -> Any:
    """Nested lists of floats, with None for whatever is not finite."""
    array = np.asarray(values, dtype=float)
    return np.where(np.isfinite(array), array, np.array(None)).tolist()


def to_figures(values: ArrayLike, figures: int = 6) -> Any:
    """As `plain`, rounded to figures of their variation, so as to travel light."""
    array = np.asarray(values, dtype=float)
    array = np.where(np.abs(array) < 1e280, array, np.nan)
    low, high = np.fmin.reduce(array, initial=np.inf), np.fmax.reduce(array, initial=-np.inf)
    size = np.fmin(np.abs(array), high - low)
    scale = 10.0 ** np.clip(figures - np.floor(np.log10(np.fmax(size, 1e-22))), 0, 22)
    return plain(np.round(array * scale) / scale)


def two_figures(values: ArrayLike) -> Any:
    """Rounded to figures that a person would type, as a number or as lists."""
    return np.vectorize(lambda value: float(f"{value:.2g}"), otypes=[float])(values).tolist()


def one_or_each(values: ArrayLike) -> Any:
    """A rounded value for each input, which for a single input is just a number."""
    rounded = two_figures(np.atleast_1d(values))
    return rounded if len(rounded) > 1 else rounded[0]
