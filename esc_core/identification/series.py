"""Operations on whole time series, for the search for delays."""

import math

import numpy as np

from esc_core.arrays import Array

_MEDIAN_OF_CHI_SQUARED = 0.455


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
        while (edge := edges[-1] + max(32, min(edges[-1] // 4, len(power) // 128))) < len(power) - 32:
            edges.append(edge)
        widths = np.diff([*edges, len(power)])
        levels = np.add.reduceat(power, edges) / widths + 1e-12 * power.mean() + 1e-300
        self._gain = np.exp(np.interp(np.arange(len(power)), edges + widths / 2, -0.5 * np.log(levels)))
        self.whitened = np.fft.irfft(spectrum * self._gain, self._size)[: len(series)]

    def __call__(self, series: Array) -> Array:
        return np.fft.irfft(np.fft.rfft(series, self._size) * self._gain, self._size)[: len(series)]


class Score:
    """How clearly `cause` shows in a whitened series at each lag, as z²: chi-squared where it does not."""

    def __init__(self, whitener: Whitener, cause: Array, lags: int, hold: int) -> None:
        self._effect, self._cause, self._hold = whitener.whitened, whitener(cause), hold
        # Each lag has a variance of its own: overlaps shrink, and held dithers jump in step.
        variance = np.abs(correlate(self._effect**2, self._cause**2, lags))
        variance += 1e-9 * variance.max() + 1e-300
        self.by_lag = correlate(self._effect, self._cause, lags) ** 2 / variance
        if lags > 20 * hold:
            # Nearly all lags are wrong, so their median shows any colour that whitening has left.
            self.by_lag /= max(1.0, float(np.median(self.by_lag)) / _MEDIAN_OF_CHI_SQUARED)

    def careful(self, lag: int) -> float:
        """The score at one lag, allowing for the rows within a held value being one piece of evidence."""
        products = self._effect[lag:] * self._cause[: len(self._cause) - lag]
        width = 4 * self._hold + 1
        variance = width * float(np.sum(moving_mean(products - products.mean(), width) ** 2))
        return float(min(self.by_lag[lag], products.sum() ** 2 / (variance + 1e-300)))


def _fast_size(least: int) -> int:
    return min(odd * 2 ** max(math.ceil(math.log2(least / odd)), 1) for odd in (1, 3, 5, 9, 15))
