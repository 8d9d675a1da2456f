"""Operations on whole time series, for the search for delays."""

import math

import numpy as np

from esc_core.arrays import Array


def moving_mean(values: Array, rows: int) -> Array:
    """The mean over about `rows` rows around each row, and over fewer at the ends."""
    level = values.mean()
    sums = np.concatenate([[0.0], np.cumsum(values - level)])
    centre = np.arange(len(values))
    low, high = np.maximum(centre - rows // 2, 0), np.minimum(centre + rows // 2 + 1, len(values))
    return level + (sums[high] - sums[low]) / (high - low)


def delayed(values: Array, rows: int, before: float) -> Array:
    return np.concatenate([np.full(rows, before), values[: len(values) - rows]])


def correlate(later: Array, earlier: Array, lags: int) -> Array:
    """Σ later[t]·earlier[t − lag] for each lag from 0 up to `lags`."""
    size = _fast_size(len(later) + lags)
    return np.fft.irfft(np.fft.rfft(later, size) * np.fft.rfft(earlier, size).conj(), size)[:lags]


class Whitener:
    """A zero-phase filter that flattens the spectrum of the series that it is made from."""

    def __init__(self, series: Array) -> None:
        self._size = _fast_size(len(series) + len(series) // 8)
        spectrum = np.fft.rfft(series, self._size)
        power = np.abs(spectrum) ** 2
        # Bands are narrow at low frequencies, where drifts and held values have their structure.
        edges = [0]
        while edges[-1] < len(power) - 64:
            edges.append(edges[-1] + max(32, min(edges[-1] // 4, len(power) // 128)))
        widths = np.diff([*edges, len(power)])
        levels = np.add.reduceat(power, edges) / widths + 1e-12 * power.mean() + 1e-300
        self._gain = np.exp(np.interp(np.arange(len(power)), edges + widths / 2, -0.5 * np.log(levels)))
        self.whitened = np.fft.irfft(spectrum * self._gain, self._size)[: len(series)]

    def __call__(self, series: Array) -> Array:
        return np.fft.irfft(np.fft.rfft(series, self._size) * self._gain, self._size)[: len(series)]


def _fast_size(least: int) -> int:
    return min(odd * 2 ** max(math.ceil(math.log2(least / odd)), 1) for odd in (1, 3, 5, 9, 15))
