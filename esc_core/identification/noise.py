"""The spectrum of what a fit leaves over.

In the cosine transform, white noise, coloured noise and a random walk all have nearly independent
coefficients. Weighting each by its own variance therefore makes least squares right for all of them.
"""

import math
from functools import lru_cache

import numpy as np

from esc_core.arrays import Array, Indices

_WIDE_BAND = 24


@lru_cache(maxsize=1)
def _fast_sizes() -> Array:
    twos, threes, fives, sevens = np.ix_(
        *(base ** np.arange(n) for base, n in ((2, 26), (3, 9), (5, 7), (7, 3)))
    )
    return np.unique(twos * threes * fives * sevens)


def fast_size(least: int) -> int:
    """The next length that the FFT does quickly."""
    return int(_fast_sizes()[np.searchsorted(_fast_sizes(), least)])


def fast_size_within(most: int) -> int:
    return int(_fast_sizes()[np.searchsorted(_fast_sizes(), most, "right") - 1])


@lru_cache(maxsize=8)
def _turns(rows: int) -> Array:
    return np.exp(-0.5j * np.pi * np.arange(rows // 2 + 1) / rows) * math.sqrt(2 / rows)


def cosines(values: Array) -> Array:
    """The orthonormal cosine transform (DCT-II) along the last axis, by one FFT of the same length."""
    rows = values.shape[-1]
    folded = np.concatenate([values[..., ::2], values[..., 1::2][..., ::-1]], axis=-1)
    turned = np.fft.rfft(folded) * _turns(rows)
    turned[..., 0] /= math.sqrt(2)
    return np.concatenate([turned.real, -turned.imag[..., (rows - 1) // 2 : 0 : -1]], axis=-1)


def from_cosines(coefficients: Array) -> Array:
    rows = coefficients.shape[-1]
    turned = coefficients[..., : rows // 2 + 1].astype(complex)
    turned[..., 1:] -= 1j * coefficients[..., : (rows - 1) // 2 : -1]
    turned[..., 0] *= math.sqrt(2)
    folded = np.fft.irfft(turned / _turns(rows), rows)
    values = np.empty(coefficients.shape)
    values[..., ::2], values[..., 1::2] = folded[..., : (rows + 1) // 2], folded[..., : (rows - 1) // 2 : -1]
    return values


def noise_variances(residual: Array, floor: float, leverage: Array | None = None) -> Array:
    """The variance of each cosine coefficient of the residual. The first, the mean, is left free: infinite.

    The slowest coefficients are too few to speak for themselves, so the spectrum is a sum of shapes that
    never fall towards them. `leverage` is the share of each that a fit has absorbed.
    """
    edges, centres, shapes = _bands(len(residual))
    power = residual**2
    freedom = np.ones(len(power))
    if leverage is not None:
        freedom[: len(leverage)] = np.clip(1 - leverage, 0.01, 1)
    counts = np.add.reduceat(freedom, edges)
    levels = np.add.reduceat(power, edges) / counts + floor
    smooth = _mixture(levels, counts, shapes)
    # Bands with many coefficients may depart from that shape, by what chance does not explain.
    departure = np.log(levels / smooth) * (counts >= _WIDE_BAND)
    departure = np.sign(departure) * np.maximum(np.abs(departure) - 2 * np.sqrt(2 / counts), 0)
    logs = np.log(np.maximum(smooth * np.exp(departure), floor))
    variances = np.exp(np.interp(np.arange(len(power)), centres, logs))
    variances[0] = np.inf
    return variances


def deviance(residual: Array, variances: Array) -> float:
    """−2 log-likelihood, up to a constant."""
    return float(np.sum(residual[1:] ** 2 / variances[1:] + np.log(variances[1:])))


def whitened(values: Array, variances: Array) -> Array:
    """Filtered along the last axis, which may have any length, so that such noise comes out white."""
    rows = values.shape[-1]
    padding = [(0, 0)] * (values.ndim - 1) + [(0, fast_size(rows) - rows)]
    coefficients = cosines(np.pad(values, padding, mode="symmetric"))
    places = np.arange(coefficients.shape[-1]) * (len(variances) / coefficients.shape[-1])
    gains = np.interp(places, np.arange(1, len(variances)), variances[1:] ** -0.5)
    gains[0] = 0
    return from_cosines(coefficients * gains)[..., :rows]


@lru_cache(maxsize=8)
def _bands(rows: int) -> tuple[Indices, Array, Array]:
    """Bands that widen with frequency, and over them white noise and noise through one lag or two."""
    starts = [1]
    while (start := starts[-1] + max(1, min(starts[-1] // 5, rows // 24))) < rows:
        starts.append(start)
    edges = np.array(starts)
    centres = edges + (np.diff(edges, append=rows) - 1) / 2
    speed = 2 * np.sin(np.pi * centres / (2 * rows))
    corners = 2 / 3.0 ** np.arange(math.log(6 / speed[0], 3))
    lags = 1 / (1 + (speed / corners[:, None]) ** 2)
    return edges, centres, np.vstack([np.ones(len(edges)), lags, lags**2])


def _mixture(levels: Array, counts: Array, shapes: Array) -> Array:
    """The likeliest sum of the shapes with positive weights, by multiplicative updates."""
    weights = (shapes**2 @ (counts / levels)) / (shapes**3 @ (counts / levels**2))
    weights = np.maximum(weights, np.quantile(levels / shapes, 0.1, axis=1)) / len(shapes)
    for _ in range(60):
        model = weights @ shapes
        weights *= (shapes @ (counts * levels / model**2)) / (shapes @ (counts / model))
    return weights @ shapes
