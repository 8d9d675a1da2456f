"""Fits a quadratic to nested windows of the latest readings, and picks the longest that still holds."""

import math
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np

from esc_core.arrays import Array, Indices, Mask, all_of, gram_of
from esc_core.estimation.evidence import sigmas, variance_sigmas
from esc_core.estimation.lags import lagged
from esc_core.estimation.quadratic import Quadratic, coefficients, products, terms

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
        present, n = np.isfinite(y), len(x)
        is_whole = all_of(present)
        ages = np.arange(len(y)) if is_whole else np.flatnonzero(present[::-1])
        chosen = slice(-1, -1 - len(y), -1) if is_whole else -1 - ages
        self._origin = np.add.reduce(x[:, -1 - ages[:shortest]], axis=1) / shortest
        self._rows = rows = np.empty((self._sizes[-1] + 1, len(ages)))
        y = y[chosen]
        self._level = y.item(0)
        y = np.subtract(y, self._level, out=rows[-1])
        self._unit = float(np.abs(y).max())
        y /= self._unit or 1.0
        rows[0], self._z = 1.0, rows[1 : 1 + n]
        if lag:
            rows[1:still] = lagged(terms(x - self._origin[:, None]), lag)[:, chosen]
        else:
            np.subtract(x[:, chosen], self._origin[:, None], out=self._z)
            products(self._z, out=rows[1 + n : still])
        time = np.divide(ages, -len(ages), out=rows[still])
        np.multiply(time, time, out=rows[still + 1])
        np.multiply(time, self._z, out=rows[still + 2 : -1])
        self._least_variance = _last_digit(y) ** 2 / 12
        if colour:
            rows = rows.copy()
            rows[:, :-1] -= colour * self._rows[:, 1:]
            rows[:, -1] *= np.sqrt(1 - colour**2)
        self.lengths, parts = _lengths(shortest, len(y))
        self._ages = ages
        gram = np.array([gram_of(rows[:, part]) for part in parts]).cumsum(axis=0)
        energy = gram.reshape(len(gram), -1)[:, :: len(rows) + 1]
        self._scales = np.sqrt(np.where(energy > _ROUNDING**2, energy, 1.0))
        gram /= self._scales[:, :, None] * self._scales[:, None, :]
        energy += _ROUNDING
        self._factor = np.linalg.cholesky(gram)
        # The factor's last row holds what each term adds to the fit, so one factor serves all three models.
        self._shares = self._factor[:, -1] * self._scales[:, -1:]
        self._left = np.square(self._shares[:, ::-1]).cumsum(axis=1)[:, ::-1]
        self._solutions: dict[int, tuple[Array, Array]] = {}

    @property
    def spans(self) -> Indices:
        """How many samples back each window reaches."""
        return self._ages[self.lengths - 1] + 1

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
            shows = self._drift_shows(model)
            if shows.any() and (window := self._longest_agreeing(model)) is not None and shows[window]:
                return self._fit(model, window)
        return self._fit(STILL, self._longest_agreeing(STILL) or 0)

    def design(self, model: int) -> tuple[Array, Array]:
        """A model's terms as rows, and the readings, with the newest first."""
        return self._rows[: self._sizes[model]], self._rows[-1]

    def _solved(self, model: int) -> tuple[Array, Array]:
        """For each window, the inverse of the model's factor, and the weights of its terms."""
        if model not in self._solutions:
            size = self._sizes[model]
            inverse = np.linalg.inv(self._factor[:, :size, :size]) / self._scales[:, None, :size]
            self._solutions[model] = inverse, (self._shares[:, None, :size] @ inverse)[:, 0]
        return self._solutions[model]

    def _enough(self, model: int) -> Mask:
        return self.lengths >= (2 * self._sizes[model] if model else 0)

    def _longest_agreeing(self, model: int) -> int | None:
        size, weights = self._sizes[model], self._solved(model)[1]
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
        agreeing = (enough & ~((doubt > _DISAGREES) & _shorter(len(doubt))).any(axis=0)).nonzero()[0]
        return int(agreeing[-1]) if agreeing.size else None

    def _drift_shows(self, model: int) -> Mask:
        first, last = self._sizes[model - 1 : model + 1]
        explained = np.square(self._shares[:, first:last]).sum(axis=1)
        return self._enough(model) & (
            sigmas(explained, last - first, *self.misfit(model)) > _DRIFT_SHOWS[model]
        )

    def _fit(self, model: int, window: int) -> Quadratic:
        size, still, length = self._sizes[model], self._sizes[0], self.lengths[window]
        inverse, weights = (each[window] for each in self._solved(model))
        left, freedom = (each[window] for each in self.misfit(model))
        root = inverse[:, 1:still]
        residual = self._rows[-1, :length] - weights @ self._rows[:size, :length]
        colour = residual[1:] @ residual[:-1] / max(residual @ residual, left)
        z = self._z[:, :length]
        middle = z.sum(axis=1) / length
        away = z - middle[:, None]
        return Quadratic(
            origin=self._origin,
            level=self._level + weights[0] * self._unit,
            weights=weights[1:still],
            covariance=root.T @ root * (left / freedom),
            unit=self._unit,
            freedom=float(freedom),
            span=int(self.spans[window]),
            noise=math.sqrt(left / freedom),
            middle=middle,
            spread=np.sqrt(np.vecdot(away, away) / length),
            colour=min(float(colour), 0.98) if colour > 3 / math.sqrt(length) else 0.0,
            drifts=model == PEAK_DRIFTS,
        )


@lru_cache(maxsize=64)
def _lengths(shortest: int, longest: int) -> tuple[Indices, list[slice]]:
    """Those of the windows, and what each adds to the one before."""
    lengths = [shortest]
    while lengths[-1] * _GROWTH * 1.1 < longest:
        lengths.append(math.ceil(lengths[-1] * _GROWTH))
    lengths += [longest] * (longest > shortest)
    return np.array(lengths), [slice(*ends) for ends in pairwise([0, *lengths])]


@cache
def _shorter(windows: int) -> Mask:
    """Whether window s, the row, is shorter than window w."""
    return ~np.tri(windows, dtype=bool)


def _last_digit(y: Array) -> float:
    """A coarse sensor's step, by which it is in doubt even while it shows one value. 0 for a fine sensor."""
    values = np.sort(y[:_COARSE_SAMPLE])
    steps = values[1:] - values[:-1]
    is_step = steps > _ROUNDING
    return float(steps[is_step].min()) if 0 < np.count_nonzero(is_step) < 0.75 * len(values) else 0.0
