"""The estimator: least-squares fits of a quadratic to nested windows of the latest readings.

A long window averages noise, and a short one follows a changing or non-quadratic map. The window is chosen as
in Lepski's method, or the intersection of confidence intervals: it is the longest whose fit does not differ
significantly from that of any shorter one. Noise is taken to be AR(1), and is removed by prewhitening each
row to x[t] − ar1·x[t−1].
"""

import math
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np

from esc_core.arrays import Array, Indices, Mask, all_of, gram_of
from esc_core.estimation.lags import lagged
from esc_core.estimation.options import OPTIONS
from esc_core.estimation.quadratic import QuadraticFit, coefficient_count, products, terms
from esc_core.estimation.significance import f_test_z, variance_ratio_z

# Sums of squares are exact to about this share. It also keeps a fit solvable when some term never varied.
_ROUNDING = 1e-12

#: The nested models: a map that stands still, one whose level drifts, and one whose peak drifts too.
STILL, LEVEL_DRIFTS, PEAK_DRIFTS = range(3)


class NestedWindows:
    """Fits all three models to each window, with one Cholesky factor a window.

    `x` has a row for each input of the map, and ends with `y`, in which at least `shortest` readings must be
    present. `ar1` is the noise's correlation from one reading to the next, and `lag` the time constant
    between the map and the readings.
    """

    def __init__(self, x: Array, y: Array, shortest: int, ar1: float = 0.0, lag: float = 0.0) -> None:
        still = coefficient_count(len(x))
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
        # Rounding to a step q has the variance q²/12, even while the sensor shows one value.
        self._least_variance = _resolution(y) ** 2 / 12
        if ar1:
            rows = rows.copy()
            rows[:, :-1] -= ar1 * self._rows[:, 1:]
            rows[:, -1] *= np.sqrt(1 - ar1**2)
        self.lengths, parts = _lengths(shortest, len(y))
        self._ages = ages
        gram = np.array([gram_of(rows[:, part]) for part in parts]).cumsum(axis=0)
        energy = gram.reshape(len(gram), -1)[:, :: len(rows) + 1]
        self._scales = np.sqrt(np.where(energy > _ROUNDING**2, energy, 1.0))
        gram /= self._scales[:, :, None] * self._scales[:, None, :]
        energy += _ROUNDING
        self._factor = np.linalg.cholesky(gram)
        # The factor's last row is y's projection on each orthogonalised term, so it serves all three models.
        self._projections = self._factor[:, -1] * self._scales[:, -1:]
        self._rss = np.square(self._projections[:, ::-1]).cumsum(axis=1)[:, ::-1]
        self._solutions: dict[int, tuple[Array, Array]] = {}

    @property
    def spans(self) -> Indices:
        """How many samples back each window reaches."""
        return self._ages[self.lengths - 1] + 1

    def rss(self, model: int) -> tuple[Array, Array]:
        """Each window's residual sum of squares, and its degrees of dof."""
        dof = np.maximum(self.lengths - self._sizes[model], 1)
        return np.maximum(self._rss[:, self._sizes[model]], dof * self._least_variance), dof

    def variances(self, model: int) -> Array:
        """Each window's residual variance in the units of y, or 0 where the fit is exact."""
        variances = np.divide(*self.rss(model))
        return np.where(variances > OPTIONS.exact_residual**2, variances * self._unit**2, 0.0)

    def best(self) -> QuadraticFit:
        """The fit to the longest window that agrees with all shorter ones, with drift only if significant."""
        for model, needed in ((PEAK_DRIFTS, OPTIONS.peak_drift_z), (LEVEL_DRIFTS, OPTIONS.level_drift_z)):
            drifts = self._enough(model) & (self._drift_z(model) > needed)
            if drifts.any() and (window := self._longest_agreeing(model)) is not None and drifts[window]:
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
            self._solutions[model] = inverse, (self._projections[:, None, :size] @ inverse)[:, 0]
        return self._solutions[model]

    def _enough(self, model: int) -> Mask:
        return self.lengths >= (2 * self._sizes[model] if model else 0)

    def _longest_agreeing(self, model: int) -> int | None:
        size, weights = self._sizes[model], self._solved(model)[1]
        root = self._factor[:, :size, :size] * self._scales[:, :size, None]
        # excess[s, w]: how much worse window w's fit does on window s than s's own fit.
        excess = ((weights @ root - self._projections[:, None, :size]) ** 2).sum(axis=2)
        enough = self._enough(model)
        # A window too short for this model takes its own fit from the model without drift.
        own_size = np.where(enough, size, self._sizes[0])
        own = self._rss[np.arange(len(own_size)), own_size]
        dof = np.maximum(self.lengths - own_size, 1)
        excess += (self._rss[:, size] - own)[:, None]
        rss = np.maximum(own, dof * self._least_variance)
        z = f_test_z(excess, own_size[:, None], rss[:, None], dof[:, None])
        # The readings that w adds to s must also fit as well as those of s, or they would bias the fit.
        added = np.maximum(self.lengths - self.lengths[:, None], 1)
        ratio = (self._rss[:, size] - rss[:, None]) / added / (rss / dof)[:, None]
        z = np.maximum(z, variance_ratio_z(ratio, added, dof[:, None]))
        agreeing = (enough & ~((z > OPTIONS.window_disagrees_z) & _shorter(len(z))).any(axis=0)).nonzero()[0]
        return int(agreeing[-1]) if agreeing.size else None

    def _drift_z(self, model: int) -> Array:
        """For each window, the F test of the terms that this model adds to the one before."""
        first, last = self._sizes[model - 1 : model + 1]
        explained = np.square(self._projections[:, first:last]).sum(axis=1)
        return f_test_z(explained, last - first, *self.rss(model))

    def _fit(self, model: int, window: int) -> QuadraticFit:
        size, still, length = self._sizes[model], self._sizes[0], self.lengths[window]
        inverse, weights = (each[window] for each in self._solved(model))
        rss, dof = (each[window] for each in self.rss(model))
        root = inverse[:, 1:still]
        residual = self._rows[-1, :length] - weights @ self._rows[:size, :length]
        ar1 = residual[1:] @ residual[:-1] / max(residual @ residual, rss)
        z = self._z[:, :length]
        mean = z.sum(axis=1) / length
        away = z - mean[:, None]
        return QuadraticFit(
            origin=self._origin,
            level=self._level + weights[0] * self._unit,
            weights=weights[1:still],
            covariance=root.T @ root * (rss / dof),
            unit=self._unit,
            dof=float(dof),
            span=int(self.spans[window]),
            noise=math.sqrt(rss / dof),
            mean=mean,
            spread=np.sqrt(np.vecdot(away, away) / length),
            ar1=min(float(ar1), OPTIONS.max_ar1) if ar1 > OPTIONS.ar1_z / math.sqrt(length) else 0.0,
            drifts=model == PEAK_DRIFTS,
        )


@lru_cache(maxsize=64)
def _lengths(shortest: int, longest: int) -> tuple[Indices, list[slice]]:
    """The length of each window, and the readings that it adds to the one before."""
    lengths = [shortest]
    while lengths[-1] * OPTIONS.window_growth * OPTIONS.last_window_growth < longest:
        lengths.append(math.ceil(lengths[-1] * OPTIONS.window_growth))
    lengths += [longest] * (longest > shortest)
    return np.array(lengths), [slice(*ends) for ends in pairwise([0, *lengths])]


@cache
def _shorter(windows: int) -> Mask:
    """Whether window s, the row, is shorter than window w."""
    return ~np.tri(windows, dtype=bool)


def _resolution(y: Array) -> float:
    """The least gap between the values of a sensor that repeats itself, and 0 for any other."""
    values = np.sort(y[: OPTIONS.resolution_readings])
    steps = values[1:] - values[:-1]
    is_step = steps > _ROUNDING
    is_coarse = 0 < np.count_nonzero(is_step) < OPTIONS.coarse_share * len(values)
    return float(steps[is_step].min()) if is_coarse else 0.0
