"""Least-squares fits of the quadratic map (4) to a log whose delays are known or supposed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from esc_core.arrays import Array
from esc_core.identification.checks import Excitation, trend_rows
from esc_core.identification.series import delayed

_ROWS_PER_TERM = 25
_MOST_PIECES = 16
# Bounds the time and memory of one fit.
_MOST_NUMBERS = 6_000_000


@dataclass(frozen=True, eq=False)
class LocalMap:
    """y ≈ level + gradient·x + ½ x·hessian·x, with x = θ − point. NaN marks what the log cannot show."""

    point: Array
    level: float
    gradient: Array
    gradient_error: Array
    hessian: Array
    hessian_error: Array
    noise: float


class MapFitter:
    """Fits in units of each input's dither, with slow drifts in y projected out."""

    def __init__(self, theta: Array, y: Array, excitations: Sequence[Excitation]) -> None:
        self._theta, self._y = np.ascontiguousarray(theta.T), y
        self._scale = np.array([each.dither.std() for each in excitations])
        self._hold = max(each.hold for each in excitations)
        # What was sent before the log began is unknown; its best guess is the start without dither.
        self._before = theta[0] - [each.dither[0] for each in excitations]
        # Between two levels only, x² is a straight line in x.
        self._two_level = [len(np.unique(row[-4096 * self._hold :])) <= 2 for row in self._theta]

    def residual(self, lags: Mapping[int, int], first: int = 0) -> Array:
        """What the inputs in `lags` leave unexplained from row `first` on, fitted piece by piece."""
        terms = self._terms(sorted(lags))
        seen, y = self._seen(lags)[:, first:], self._y[first:]
        pieces = min(max(len(y) // self._fewest_rows(terms), 1), _MOST_PIECES)
        residuals = []
        for x, output in zip(np.array_split(seen, pieces, axis=1), np.array_split(y, pieces), strict=True):
            design = self._without_drift(_design(x - x.mean(axis=1, keepdims=True), terms))
            target = self._without_drift(output[None])[0]
            residuals.append(target - _inverse_gram(design) @ (design @ target) @ design)
        return np.concatenate(residuals)

    def first_row(self, lags: Mapping[int, int], margin: int = 0) -> int:
        """The first row to fit: one whose delayed inputs are all in the log."""
        most = _MOST_NUMBERS // len(self._terms(sorted(lags)))
        return max(max(lags.values()) + margin, len(self._y) - most)

    def smeared(self, lags: Mapping[int, int], holds: Sequence[int]) -> list[int]:
        """The inputs whose neighbouring rows clearly explain part of what the fit leaves over."""
        first = self.first_row(lags)
        residual = self.residual(lags, first)
        seen, y = self._seen(lags)[:, first:], self._without_drift(self._y[None, first:])[0]
        explained = max(float(y @ y - residual @ residual), 0.0)
        found = []
        for i, x in enumerate(seen - seen.mean(axis=1, keepdims=True)):
            shift = (holds[i] + 3) // 4
            pair = np.array([x, x * x])
            changes = self._without_drift(
                np.vstack([np.roll(pair, k, axis=1) - pair for k in (-shift, shift)])
            )
            scores = changes @ residual
            gain = scores @ _inverse_gram(changes) @ scores
            if gain > 40 * shift * residual.var() + 1e-3 * explained / len(seen):
                found.append(i)
        return found

    def local_map(self, lags: Mapping[int, int]) -> LocalMap:
        """The map around where the log ends, from the longest last stretch that agrees with shorter ones."""
        terms = self._terms(sorted(lags))
        seen = self._seen(lags)
        lengths = list(self._stretches(len(self._y) - self.first_row(lags), terms))
        centre = seen[:, -lengths[0] :].mean(axis=1)
        fits: list[tuple[Array, Array, float, float]] = []
        for rows in lengths:
            fit = self._fit(_design(seen[:, -rows:] - centre[:, None], terms), self._y[-rows:])
            slack = 1e-6 * np.abs(fit[0]).max()
            if any(np.any(np.abs(fit[0] - shorter[0]) > 4 * shorter[1] + slack) for shorter in fits):
                break
            fits.append(fit)
        values, errors, level, noise = fits[-1]
        gradient, hessian = self._unscaled(values, terms)
        gradient_error, hessian_error = self._unscaled(errors, terms)
        return LocalMap(centre * self._scale, level, gradient, gradient_error, hessian, hessian_error, noise)

    def _stretches(self, rows: int, terms: list[tuple[int, ...]]) -> Iterator[int]:
        shortest = max(self._fewest_rows(terms), 500 * self._hold)
        yield from (rows // share for share in (8, 4, 2) if rows // share >= shortest)
        yield rows

    def _fit(self, raw_design: Array, y: Array) -> tuple[Array, Array, float, float]:
        design, target = self._without_drift(raw_design), self._without_drift(y[None])[0]
        inverse = _inverse_gram(design)
        values = inverse @ (design @ target)
        residual = target - values @ design
        # Summing over groups of rows keeps the errors honest when the residual is not white.
        group = max(1, min(4 * self._hold, len(y) // 30))
        scores = inverse @ np.add.reduceat(design * residual, np.arange(0, len(y), group), axis=1)
        errors = np.sqrt(np.sum(scores**2, axis=1))
        return values, errors, float(np.mean(y - values @ raw_design)), float(residual.std())

    def _unscaled(self, values: Array, terms: list[tuple[int, ...]]) -> tuple[Array, Array]:
        n = len(self._scale)
        hessian = np.full((n, n), np.nan)
        for (i, j), value in zip(terms[n:], values[n:], strict=True):
            hessian[i, j] = hessian[j, i] = value * (2 if i == j else 1)
        return values[:n] / self._scale, hessian / np.outer(self._scale, self._scale)

    def _terms(self, inputs: list[int]) -> list[tuple[int, ...]]:
        pairs = combinations_with_replacement(range(len(inputs)), 2)
        singles: list[tuple[int, ...]] = [(k,) for k in range(len(inputs))]
        return singles + [(k, m) for k, m in pairs if k != m or not self._two_level[inputs[k]]]

    def _fewest_rows(self, terms: list[tuple[int, ...]]) -> int:
        return _ROWS_PER_TERM * self._hold * max(len(terms), 8)

    def _seen(self, lags: Mapping[int, int]) -> Array:
        return np.array(
            [delayed(self._theta[i], lags[i], self._before[i]) / self._scale[i] for i in sorted(lags)]
        )

    def _without_drift(self, series: Array) -> Array:
        """Each series less its straight line over every chunk. Doing so to both sides keeps a fit exact."""
        rows = series.shape[1]
        chunk = rows // max(rows // trend_rows(self._hold, len(self._y)), 1)
        cut = (rows // chunk - 1) * chunk
        whole = _without_line(series[:, :cut].reshape(len(series), -1, chunk)).reshape(len(series), cut)
        return np.concatenate([whole, _without_line(series[:, cut:])], axis=1)


def _without_line(series: Array) -> Array:
    rows = series.shape[-1]
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, rows), 2))[0]
    return series - series @ basis @ basis.T


def _design(x: Array, terms: list[tuple[int, ...]]) -> Array:
    return np.array([x[term[0]] * x[term[1]] if len(term) == 2 else x[term[0]] for term in terms])


def _inverse_gram(design: Array) -> Array:
    gram = design @ design.T
    # The floor leaves out a term that is constant here, but for rounding.
    scale = np.sqrt(np.diag(gram) + 1e-12 * design.shape[1])
    return np.linalg.pinv(gram / np.outer(scale, scale), rcond=1e-11, hermitian=True) / np.outer(scale, scale)
