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
def _twiddles(rows: int) -> Array:
    twiddles = np.exp(-0.5j * np.pi * np.arange(rows // 2 + 1) / rows) * math.sqrt(2 / rows)
    twiddles[0] /= math.sqrt(2)
    return twiddles


@lru_cache(maxsize=8)
def _inverse_twiddles(rows: int) -> Array:
    return 1 / _twiddles(rows)


def dct(values: Array) -> Array:
    """The orthonormal cosine transform (DCT-II) along the last axis, by one FFT of the same length."""
    rows = values.shape[-1]
    folded = np.concatenate([values[..., ::2], values[..., 1::2][..., ::-1]], axis=-1, dtype=float)
    turned = np.fft.rfft(folded)
    turned *= _twiddles(rows)
    folded[..., : rows // 2 + 1] = turned.real
    np.negative(turned.imag[..., (rows - 1) // 2 : 0 : -1], out=folded[..., rows // 2 + 1 :])
    return folded


def idct(coefficients: Array) -> Array:
    rows = coefficients.shape[-1]
    turned = coefficients[..., : rows // 2 + 1].astype(complex)
    np.negative(coefficients[..., : (rows - 1) // 2 : -1], out=turned.imag[..., 1:])
    turned *= _inverse_twiddles(rows)
    folded = np.fft.irfft(turned, rows)
    values = np.empty(coefficients.shape)
    values[..., ::2], values[..., 1::2] = folded[..., : (rows + 1) // 2], folded[..., : (rows - 1) // 2 : -1]
    return values


def noise_variances(residual: Array, floor: float, leverage: Array | None = None) -> Array:
    """The variance of each cosine coefficient of the residual. The first, the mean, is left free: infinite.

    The lowest frequencies are too few to estimate alone, so the spectrum is a sum of shapes that
    never fall towards them. `leverage` is the share of each that a fit has absorbed.
    """
    edges, centres, shapes = _bands(len(residual))
    power = residual**2
    dof = np.ones(len(power))
    if leverage is not None:
        dof[: len(leverage)] = np.clip(1 - leverage, 0.01, 1)
    counts = np.add.reduceat(dof, edges)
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
    """−2 times Whittle's log-likelihood, up to a constant: Σ r²/σ² + log σ² over the frequencies."""
    return float(np.sum(residual[1:] ** 2 / variances[1:] + np.log(variances[1:])))


class Whitener:
    """Filters rows of any length so that noise of these `variances` comes out white."""

    def __init__(self, variances: Array) -> None:
        self._variances, self._gains = variances, np.empty(0)

    def __call__(self, values: Array) -> Array:
        rows, variances = values.shape[1], self._variances
        size = fast_size(rows)
        if len(self._gains) != size:
            places = np.arange(size) * (len(variances) / size)
            self._gains = np.interp(places, np.arange(1, len(variances)), variances[1:] ** -0.5)
            self._gains[0] = 0
        coefficients = dct(np.concatenate([values, values[:, : -1 - (size - rows) : -1]], axis=1))
        coefficients *= self._gains
        return idct(coefficients)[:, :rows]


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
    # Each shape starts at least as high as a tenth of the bands allow.
    allowed, (place, part) = np.sort(levels / shapes), divmod(0.1 * (len(levels) - 1), 1)
    below, above = allowed[:, int(place)], allowed[:, math.ceil(place + part)]
    weights = np.maximum(weights, below + part * (above - below)) / len(shapes)
    counted = shapes * counts
    for _ in range(60):
        inverse = np.reciprocal(weights.dot(shapes))
        weights *= counted.dot(levels * inverse * inverse) / counted.dot(inverse)
    return weights @ shapes
