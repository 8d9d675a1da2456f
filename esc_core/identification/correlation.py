"""Prewhitened cross-correlation of one input with what the other inputs leave unexplained of y.

On a slope, y follows the input. At a peak it follows the input's square and its products with the other
inputs instead, so every delay is scored on all of these.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array
from esc_core.estimation.delay_search import DelaySearch
from esc_core.estimation.lags import lagged
from esc_core.identification.excitation import moving_mean
from esc_core.identification.model import Regressors
from esc_core.identification.noise import Whitener, dct, fast_size_within, noise_variances

#: A score that chance does not reach.
CLEAR_SCORE = 70.0


class Correlogram(NamedTuple):
    scores: Array  # by delay, from 0: the fall in χ², at the best lag for that delay
    lags: Array

    @property
    def delay(self) -> int:
        return int(np.argmax(self.scores))

    @property
    def score(self) -> float:
        return float(self.scores.max())

    @property
    def has_rival(self) -> bool:
        """Whether some other peak is nearly as high as the best."""
        return bool(np.any(np.delete(self.scores, self.peak_span(self.delay)) > 0.9 * self.score - 10))

    def peak_span(self, peak: int) -> slice:
        """The delays around a peak, down to the first clear valley on each side."""

        def reach(side: Array) -> int:
            has_turned = side > np.minimum.accumulate(side) + 0.05 * self.scores[peak]
            return int(np.argmin(side[: np.argmax(has_turned)])) if has_turned.any() else len(side)

        return slice(max(peak - reach(self.scores[peak::-1]), 0), peak + reach(self.scores[peak:]) + 1)


class Correlator:
    """`unexplained` ends with the log, and may have NaN. Without `variances`, all of it counts as noise."""

    def __init__(
        self, inputs: Regressors, unexplained: Array, floor: float, variances: Array | None = None
    ) -> None:
        self._inputs, self._floor = inputs, floor
        self._is_read = np.isfinite(unexplained)
        self._unexplained = interpolated(unexplained)
        self._is_guess = variances is None and not any(each.steps for each in inputs.excitations)
        self._own = self._whitened(self._unexplained, variances)

    def correlogram(
        self, i: int, lags: Sequence[float], partners: Sequence[Array] = (), around: int | None = None
    ) -> Correlogram:
        """Every delay at every lag; or only those `around` a clear peak, with lags until they get worse."""
        inputs, excitation = self._inputs, self._inputs.excitations[i]
        delays = range(inputs.least_delays[i], inputs.longest_delays[i] + 1)
        if around is not None:
            reach = 4 * excitation.hold + 20
            delays = range(max(around - reach, delays.start), min(around + reach, delays.stop))
        # Only so much of the input can reach these rows; before the log, it rests.
        signal = np.concatenate([np.full(len(self._is_read) // 8, inputs.rest[i]), inputs.values[i]])
        reached = slice(max(len(signal) - len(self._is_read) * 9 // 8 - delays.stop, 0), None)
        sources = [self._own, *(self._with_partner(partner, excitation.hold) for partner in partners)]
        searches = [DelaySearch(white, delays, drift[None]) for white, drift, _ in sources]
        scores, best_lags = np.zeros((2, inputs.longest_delays[i] + 1))
        for lag in lags:
            x = lagged(signal, lag)[reached]
            squares = [] if excitation.has_two_levels else [x * x]
            if lag and squares:
                squares.append(lagged(signal * signal, lag)[reached])
            now = np.zeros(len(scores))
            for search, source in zip(searches, sources, strict=True):
                features = source[2](np.array([x, *squares * (source is self._own)]))
                now[delays.start : delays.stop] += search.explained(features)
            if around is not None and now.max() < scores.max():
                break
            best_lags[now > scores] = lag
            scores = np.maximum(scores, now)
        return Correlogram(scores, best_lags)

    def _with_partner(self, partner: Array, hold: int) -> tuple[Array, Array, Whitener]:
        """What is left, times a partner, follows this input if y has their product in it."""
        pair, trend = (
            (self._unexplained, partner[-len(self._is_read) :]),
            min(64 * hold, len(self._is_read) // 2),
        )
        return self._whitened(np.prod([each - moving_mean(each, trend) for each in pair], axis=0))

    def _whitened(self, values: Array, variances: Array | None = None) -> tuple[Array, Array, Whitener]:
        """The values and a steady drift, both whitened, and the filter that did it."""
        if variances is None:
            variances = noise_variances(dct(values[-fast_size_within(len(values)) :]), self._floor)
        whiten = Whitener(variances)
        white, drift = whiten(np.array([values, np.linspace(0, 1, len(values))]))
        if self._is_guess:
            # No glitch or transient may drown the rest.
            white = np.clip(white, -5 * white.std(), 5 * white.std())
            white /= white.std() or 1.0
        return np.where(self._is_read, white, np.nan), drift, whiten


def interpolated(values: Array) -> Array:
    """With straight lines in place of NaN."""
    known = np.flatnonzero(np.isfinite(values))
    return values if len(known) == len(values) else np.interp(np.arange(len(values)), known, values[known])
