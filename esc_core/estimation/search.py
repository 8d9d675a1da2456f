"""How much of y an input explains at each delay and lag.

Each answer is that of a whole least-squares fit, so it holds for smooth, held and step inputs as well as
for a white dither. The sums that the fits need are correlations, which the FFT gives for all delays at once.
"""

from collections.abc import Callable, Iterable

import numpy as np

from esc_core.arrays import Array
from esc_core.estimation.lags import lagged

# A signal with less than this share of its energy left, once others are taken off it, is rounding error.
_NOTHING_NEW = 1e-10


class DelaySearch:
    """Fits y, in which NaN is a missing sample, to a constant, the rows of `known` and delayed features.

    `delays` are consecutive whole samples, none negative. `known` has a column for each sample of y.
    """

    def __init__(self, y: Array, delays: range, known: Array | None = None) -> None:
        self._delays = delays
        self._present = np.isfinite(y)
        self._length = len(y) + len(delays) - 1
        self._size = _fast_size(self._length)
        basis = _orthonormal(self._centred(np.empty((0, len(y))) if known is None else known))
        residual = self._centred(y[None])[0]
        residual -= (basis @ residual) @ basis
        count = int(self._present.sum())
        self._rows = np.vstack([self._present / np.sqrt(max(count, 1)), basis, residual])
        self._spectra = self._spectrum(self._rows).conj()
        #: The sum of squares that the constant and `known` leave, and its degrees of freedom.
        self.unexplained = float(residual @ residual)
        self.freedom = count - 1 - len(basis)

    def explained(self, features: Array, partners: Array | None = None) -> Array:
        """For each delay, by how much the rows of `features`, delayed together, lower `unexplained`.

        The features end at y's last sample. They may begin before y does, and are taken to rest on their
        first value before that. Each row of `partners` adds a product: the first feature, delayed, times
        that row, not delayed. A partner should also be a row of `known`.
        """
        late = self._within_reach(features)
        late = late - late.mean(axis=1, keepdims=True)
        own = len(late)
        factors = np.empty((0, len(self._present))) if partners is None else self._centred(partners)
        spectra = self._spectrum(late)
        # overlap[k, m] is term k's product with row m of the basis, and in the last place with y.
        overlap = np.array(
            [self._correlation(spectrum * self._spectra) for spectrum in spectra]
            + [self._correlation(spectra[0] * self._spectrum(self._rows * by).conj()) for by in factors]
        )
        late = np.vstack([late, np.tile(late[0], (len(factors), 1))])
        factors = np.vstack([np.tile(self._present, (own, 1)), factors])
        gram = np.zeros((len(late), len(late), len(self._delays)))
        for k in range(len(late)):
            products = self._spectrum(late[k] * late[k:]) * self._spectrum(factors[k] * factors[k:]).conj()
            gram[k, k:] = self._correlation(products)
            gram[k, k:] -= np.einsum("md,kmd->kd", overlap[k, :-1], overlap[k:, :-1])
        energy = (late**2).sum(axis=1) * (factors**2).max(axis=1)
        return np.minimum(_eliminated(gram, overlap[:, -1], _NOTHING_NEW * energy), self.unexplained)

    def over_lags(
        self,
        signal: Array,
        lags: Iterable[float],
        features: Callable[[Array], Array] = np.atleast_2d,
        partners: Array | None = None,
    ) -> Array:
        """`explained` as (lags, delays), for the `features` of `signal` after each first-order lag.

        That puts the lag before the map. For a lag after the map, give the features as the rows of `signal`.
        """
        return np.array([self.explained(features(lagged(signal, lag)), partners) for lag in lags])

    def _centred(self, rows: Array) -> Array:
        """Without their means, and zero wherever y is missing."""
        if not self._present.any():
            return np.zeros(rows.shape)
        # Taking off one of its own values first leaves a constant row at exactly zero.
        rows = np.where(self._present, rows - rows[:, self._present.argmax(), None], 0.0)
        return (rows - rows.sum(axis=1, keepdims=True) / self._present.sum()) * self._present

    def _within_reach(self, features: Array) -> Array:
        stop = features.shape[1] - self._delays[0]
        return features[:, np.maximum(np.arange(stop - self._length, stop), 0)]

    def _spectrum(self, rows: Array) -> Array:
        return np.fft.rfft(rows, self._size)  # type: ignore[return-value]

    def _correlation(self, spectra: Array) -> Array:
        return np.fft.irfft(spectra, self._size)[:, len(self._delays) - 1 :: -1].copy()


def _fast_size(length: int) -> int:
    return min(odd << ((length - 1) // odd).bit_length() for odd in (1, 3, 5, 9, 15))


def _orthonormal(rows: Array) -> Array:
    """Rows of the same span. The second pass removes the rounding of the first."""
    sizes = np.linalg.norm(rows, axis=1)
    rows = rows[sizes > 0] / sizes[sizes > 0, None]
    for _ in range(2):
        values, vectors = np.linalg.eigh(rows @ rows.T)
        kept = values > _NOTHING_NEW
        rows = (vectors[:, kept] / np.sqrt(values[kept])).T @ rows
    return rows


def _eliminated(gram: Array, overlap: Array, least: Array) -> Array:
    """overlapᵀ·gram⁻¹·overlap at every delay, from the upper triangle. It skips terms that add nothing."""
    total = np.zeros(gram.shape[2])
    for k in range(len(gram)):
        pivot = np.where(gram[k, k] > least[k], gram[k, k], np.inf)
        total += overlap[k] ** 2 / pivot
        ratios = gram[k, k + 1 :] / pivot
        overlap[k + 1 :] -= ratios * overlap[k]
        gram[k + 1 :, k + 1 :] -= ratios[:, None] * gram[k, k + 1 :]
    return total
