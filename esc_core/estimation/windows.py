"""Fits a quadratic to nested windows of the latest readings, and picks the longest that still holds."""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from esc_core.arrays import Array, Mask
from esc_core.estimation.evidence import sigmas, variance_sigmas
from esc_core.estimation.lags import lagged
from esc_core.estimation.quadratic import Quadratic, coefficients, terms

# Sums of squares are exact to about this share. It also keeps a fit solvable when some term never varied.
_ROUNDING = 1e-12
_GROWTH = 1.5
_COARSE_SAMPLE = 1024

#: A residual under this share of the readings' range says nothing that rounding could not.
EXACT = 1e-4
#: The models: a map that stands still, one whose level drifts, and one whose peak drifts too.
STILL, LEVEL_DRIFTS, PEAK_DRIFTS = range(3)
# The evidence, in standard deviations, for dropping a window's older readings and for each kind of drift.
_DISAGREES = 4.0
_DRIFT_SHOWS = {LEVEL_DRIFTS: 4.0, PEAK_DRIFTS: 3.4}


class Windows:
    """Fits all three models to each window.

    `x` holds the inputs as the map saw them, a row each, and ends with `y`, in which at least `shortest`
    readings must be present. `colour` is the noise's correlation from one reading to the next, and `lag` the
    time constant between the map and the readings.
    """

    def __init__(self, x: Array, y: Array, shortest: int, colour: float = 0.0, lag: float = 0.0) -> None:
        still = coefficients(len(x))
        self._sizes = still, still + 2, still + 2 + len(x)
        # From here on the newest sample comes first.
        ages = np.flatnonzero(np.isfinite(y[::-1]))
        chosen = slice(-1, -1 - len(y), -1) if len(ages) == len(y) else -1 - ages
        self._origin = x[:, -1 - ages[:shortest]].mean(axis=1)
        self._level = float(y[-1 - ages[0]])
        y = y[chosen] - self._level
        self._unit = float(np.abs(y).max())
        self._rows = rows = np.empty((self._sizes[-1] + 1, len(y)))
        rows[0], rows[-1] = 1.0, y / (self._unit or 1.0)
        rows[1:still] = lagged(terms(x - self._origin[:, None]), lag)[:, chosen]
        self._z, time = rows[1 : 1 + len(x)], ages / -len(ages)
        rows[still], rows[still + 1], rows[still + 2 : -1] = time, time * time, time * self._z
        self._least_variance = _last_digit(rows[-1]) ** 2 / 12
        if colour:
            rows = rows.copy()
            rows[:, :-1] -= colour * self._rows[:, 1:]
            rows[:, -1] *= np.sqrt(1 - colour**2)
        self.lengths = _lengths(shortest, len(y))
        #: How many samples back each window reaches.
        self.spans = ages[self.lengths - 1] + 1
        parts = (rows[:, start:stop] for start, stop in pairwise([0, *self.lengths]))
        gram = np.cumsum([part @ part.T for part in parts], axis=0)
        energy = np.einsum("wkk->wk", gram)
        self._scales = np.sqrt(np.where(energy > _ROUNDING**2, energy, 1.0))
        gram /= self._scales[:, :, None] * self._scales[:, None, :]
        self._factor = np.linalg.cholesky(gram + _ROUNDING * np.eye(len(rows)))
        # The factor's last row holds what each term adds to the fit, so one factor serves all three models.
        self._shares = self._factor[:, -1] * self._scales[:, -1:]
        self._left = np.cumsum(self._shares[:, ::-1] ** 2, axis=1)[:, ::-1]

    def misfit(self, model: int) -> tuple[Array, Array]:
        """Each window's residual sum of squares, and its degrees of freedom."""
        freedom = np.maximum(self.lengths - self._sizes[model], 1)
        return np.maximum(self._left[:, self._sizes[model]], freedom * self._least_variance), freedom

    def variances(self, model: int) -> Array:
        """Each window's residual variance in the units of y, or 0 where the fit is exact."""
        variances = np.divide(*self.misfit(model))
        return np.where(variances > EXACT**2, variances * self._unit**2, 0.0)

    def best(self) -> Quadratic:
        """The fit to the longest window that agrees with all shorter ones, with drift only if it shows."""
        for model in (PEAK_DRIFTS, LEVEL_DRIFTS):
            window = self._longest_agreeing(model)
            if window is not None and self._drift_shows(model, window):
                return self._fit(model, window)
        return self._fit(STILL, self._longest_agreeing(STILL) or 0)

    def design(self, model: int) -> tuple[Array, Array]:
        """A model's terms as rows, and the readings, with the newest first."""
        return self._rows[: self._sizes[model]], self._rows[-1]

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.inv(self._factor[:, :-1, :-1]) / self._scales[:, None, :-1]

    def _weights(self, model: int) -> Array:
        size = self._sizes[model]
        return np.einsum("wk,wkj->wj", self._shares[:, :size], self._inverse[:, :size, :size])

    def _enough(self, model: int) -> Mask:
        return self.lengths >= (2 * self._sizes[model] if model else 0)

    def _longest_agreeing(self, model: int) -> int | None:
        size, weights = self._sizes[model], self._weights(model)
        root = self._factor[:, :size, :size] * self._scales[:, :size, None]
        # excess[s, w]: how much worse window w's fit does on window s than s's own fit.
        excess = ((weights @ root - self._shares[:, None, :size]) ** 2).sum(axis=2)
        enough = self._enough(model)
        # A window too short for this model still judges it, against the still one.
        judge = np.where(enough, size, self._sizes[0])
        own = self._left[np.arange(len(judge)), judge]
        freedom = np.maximum(self.lengths - judge, 1)
        excess += (self._left[:, size] - own)[:, None]
        left = np.maximum(own, freedom * self._least_variance)
        doubt = sigmas(excess, judge[:, None], left[:, None], freedom[:, None])
        # The older readings must fit as well as the newer, or they bend the fit where it matters.
        added = np.maximum(self.lengths - self.lengths[:, None], 1)
        ratio = (self._left[:, size] - left[:, None]) / added / (left / freedom)[:, None]
        doubt = np.maximum(doubt, variance_sigmas(ratio, added, freedom[:, None]))
        agreeing = np.flatnonzero(enough & ~np.triu(doubt > _DISAGREES, 1).any(axis=0))
        return int(agreeing[-1]) if agreeing.size else None

    def _drift_shows(self, model: int, window: int) -> bool:
        first, last = self._sizes[model - 1 : model + 1]
        left, freedom = self.misfit(model)
        explained = (self._shares[window, first:last] ** 2).sum()
        return bool(sigmas(explained, last - first, left[window], freedom[window]) > _DRIFT_SHOWS[model])

    def _fit(self, model: int, window: int) -> Quadratic:
        size, still, length = self._sizes[model], self._sizes[0], self.lengths[window]
        weights = self._weights(model)[window]
        left, freedom = (each[window] for each in self.misfit(model))
        root = self._inverse[window, :size, 1:still]
        residual = self._rows[-1, :length] - weights @ self._rows[:size, :length]
        colour = residual[1:] @ residual[:-1] / max(residual @ residual, left)
        z = self._z[:, :length]
        return Quadratic(
            origin=self._origin,
            level=self._level + weights[0] * self._unit,
            weights=weights[1:still],
            covariance=root.T @ root * (left / freedom),
            unit=self._unit,
            freedom=float(freedom),
            span=int(self.spans[window]),
            noise=math.sqrt(left / freedom),
            middle=z.mean(axis=1),
            spread=z.std(axis=1),
            colour=min(float(colour), 0.98) if colour > 3 / math.sqrt(length) else 0.0,
            drifts=model == PEAK_DRIFTS,
        )


def _lengths(shortest: int, longest: int) -> NDArray[np.intp]:
    lengths = [shortest]
    while lengths[-1] * _GROWTH * 1.1 < longest:
        lengths.append(math.ceil(lengths[-1] * _GROWTH))
    return np.array([*lengths, longest] if longest > shortest else lengths)


def _last_digit(y: Array) -> float:
    """A coarse sensor's step, by which it is in doubt even while it shows one value. 0 for a fine sensor."""
    steps = np.diff(np.sort(y[:_COARSE_SAMPLE]))
    steps = steps[steps > _ROUNDING]
    is_coarse = 0 < len(steps) < 0.75 * min(len(y), _COARSE_SAMPLE)
    return float(steps.min()) if is_coarse else 0.0
