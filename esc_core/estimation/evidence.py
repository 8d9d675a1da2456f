"""How far a better fit is from what noise alone would give."""

import numpy as np

from esc_core.arrays import Array, Indices

Numbers = float | Array | Indices


def sigmas(explained: Numbers, terms: Numbers, left: Numbers, freedom: Numbers) -> Array:
    """The F test in standard deviations of a normal variable.

    `terms` more coefficients explain a sum of squares, and leave `left` with `freedom` degrees of freedom.
    Bartlett's factor turns that into a χ², and Wilson and Hilferty's cube root turns the χ² into a normal.
    """
    chi_squared = (freedom + (terms / 2 - 1)) * np.log1p(np.maximum(explained, 0) / left)
    variance = 2 / (9 * terms)
    return (np.cbrt(chi_squared / terms) - (1 - variance)) / variance**0.5


def variance_sigmas(ratio: Array, freedom: Array, reference_freedom: Array) -> Array:
    """How far a variance is above a reference, by Paulson's formula. `sigmas` is only for a few terms."""
    above, below, root = 2 / (9 * freedom), 2 / (9 * reference_freedom), np.cbrt(ratio)
    return ((1 - below) * root - (1 - above)) / np.sqrt(above + below * root**2)
