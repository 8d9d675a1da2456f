"""The demodulators M and N, (12) and (18), for a dither with any moments."""

import numpy as np

from esc_core.arrays import Array
from esc_core.dithers import assumed_moments
from esc_core.dithers.moments import Moments
from esc_core.schema.sections import Setup
from esc_core.schema.values import refuse


def demodulators(r: Array, a: Array, moments: Moments) -> tuple[Array, Array]:
    """M, and N packed, such that M·y averages to the gradient and N·y to the Hessian.

    `r` is the unit dither as it comes back in y, and `a` the column of amplitudes it was sent with.
    """
    m2, m3, v = moments.m2, moments.m3, moments.v
    # p is r² with its parts along 1 and r removed, and v is its variance.
    p = r * (r - m3 / m2)
    p -= m2
    scaled = r * (1 / (a * m2))
    M = scaled - p * (m3 / (v * m2) / a)
    n = len(r)
    N = np.empty((n * (n + 1) // 2, r.shape[1]))
    np.multiply(p, 2 / v / (a * a), out=N[:n])
    first = n
    for i in range(1, n):
        np.multiply(scaled[i - 1], scaled[i:], out=N[first : first + n - i])
        first += n - i
    return M, N


def check_demodulators(setup: Setup) -> None:
    moments = assumed_moments(setup)
    if moments.v <= 1e-9 * moments.m2**2:
        raise refuse(
            "dither.kind", setup.dither.kind, "a dither with only two levels cannot show the curvature"
        )
