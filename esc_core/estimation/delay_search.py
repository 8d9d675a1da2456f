"""How much of y an input explains at each delay.

This is only the arithmetic: `delay_detection.py` judges the answers, when `delay_estimator.py` asks it to.

Each answer is that of a whole least-squares fit, so it holds for smooth, held and step inputs as well as
for a white dither. The sums that the fits need are correlations, which the FFT gives for all delays at once.
"""

from functools import lru_cache

import numpy as np

from esc_core.arrays import Array, gram_of

# A signal with less than this share of its energy left, once others are taken off it, is rounding error.
_NOTHING_NEW = 1e-10


class DelaySearch:
    """Fits y, in which NaN is a missing sample, to a constant, the rows of `known` and delayed features.

    `delays` are consecutive whole samples, none negative. `known` has a column for each sample of y.
    """

    def __init__(self, y: Array, delays: range, known: Array | None = None) -> None:
        self._delays = delays
        self._present = np.isfinite(y)
        self._count = int(np.count_nonzero(self._present))
        self._length = len(y) + len(delays) - 1
        self._size = _fast_size(self._length)
        basis = _orthonormal(self._centred(np.empty((0, len(y))) if known is None else known))
        residual = self._centred(y[None])[0]
        residual -= (basis @ residual) @ basis
        self._rows = np.concatenate([[self._present / max(self._count, 1) ** 0.5], basis, [residual]])
        self._spectra = self._spectrum(self._rows).conj()
        #: The sum of squares that the constant and `known` leave, and its degrees of freedom.
        self.unexplained = float(residual @ residual)
        self.freedom = self._count - 1 - len(basis)

    def explained(self, features: Array, partners: Array | None = None) -> Array:
        """For each delay, by how much the rows of `features`, delayed together, lower `unexplained`.

        The features end at y's last sample. They may begin before y does, and are taken to rest on their
        first value before that. Each row of `partners` adds a product: the first feature, delayed, times
        that row, not delayed. A partner should also be a row of `known`.
        """
        late = self._within_reach(features)
        late = late - late.sum(axis=1, keepdims=True) / late.shape[1]
        spectra, own = self._spectrum(late), len(late)
        factors = late[:0] if partners is None else self._centred(partners)
        # overlap[k, m] is term k's product with row m of the basis, and in the last place with y.
        overlaps = [self._correlation(spectra[:, None] * self._spectra)]
        overlaps += [
            self._correlation(spectra[0] * self._spectrum(self._rows * by).conj())[None] for by in factors
        ]
        overlap = np.concatenate(overlaps)
        gram = np.zeros((len(overlap), len(overlap), len(self._delays)))
        for k in range(own):
            gram[k, k:own] = self._sums(late[k] * late[k:])
        energy = np.vecdot(late, late)
        if len(factors):
            with_first = self._spectrum(late * late[0])
            gram[:own, own:] = self._correlation(with_first[:, None] * self._spectrum(factors).conj())
            for k, factor in enumerate(factors):
                products = with_first[0] * self._spectrum(factor * factors[k:]).conj()
                gram[own + k, own + k :] = self._correlation(products)
            energy = np.concatenate([energy, energy[0] * (factors**2).max(axis=1)])
        for k in range(len(gram)):
            gram[k, k:] -= np.einsum("md,kmd->kd", overlap[k, :-1], overlap[k:, :-1])
        return np.minimum(_eliminated(gram, overlap[:, -1], _NOTHING_NEW * energy), self.unexplained)

    def _centred(self, rows: Array) -> Array:
        """Without their means, and zero wherever y is missing."""
        if not self._count:
            return np.zeros(rows.shape)
        # Taking off one of its own values first leaves a constant row at exactly zero.
        rows = rows - rows[:, self._present.argmax(), None]
        if self._count == len(self._present):
            return rows - rows.sum(axis=1, keepdims=True) / self._count
        rows = np.where(self._present, rows, 0.0)
        return (rows - rows.sum(axis=1, keepdims=True) / self._count) * self._present

    def _within_reach(self, features: Array) -> Array:
        stop = features.shape[1] - self._delays[0]
        if stop >= self._length:
            return features[:, stop - self._length : stop]
        return features.take(np.maximum(np.arange(stop - self._length, stop), 0), axis=1)

    def _sums(self, rows: Array) -> Array:
        """Of each row at each delay, over the samples at which y is present."""
        samples = len(self._present)
        if self._count < samples:
            return self._correlation(self._spectrum(rows) * self._spectra[0]) * self._count**0.5
        changes = np.empty((len(rows), len(self._delays)))
        changes[:, 0] = rows[:, :samples].sum(axis=1)
        np.subtract(rows[:, samples:], rows[:, :-samples], out=changes[:, 1:])
        return changes.cumsum(axis=1)[:, ::-1]

    def _spectrum(self, rows: Array) -> Array:
        # NumPy transforms several rows at once only if it need not pad them.
        padded = np.zeros((len(rows), self._size))
        padded[:, : rows.shape[1]] = rows
        return np.fft.rfft(padded)  # type: ignore[return-value]

    def _correlation(self, spectra: Array) -> Array:
        values = np.fft.irfft(spectra.reshape(-1, spectra.shape[-1]), self._size)
        return values[:, len(self._delays) - 1 :: -1].copy().reshape(*spectra.shape[:-1], -1)


@lru_cache(maxsize=64)
def _fast_size(length: int) -> int:
    return min(odd << ((length - 1) // odd).bit_length() for odd in (1, 3, 5, 9, 15))


def _orthonormal(rows: Array) -> Array:
    """Rows of the same span. The second pass removes the rounding of the first."""
    sizes = np.sqrt(np.vecdot(rows, rows))
    rows = rows[sizes > 0] / sizes[sizes > 0, None]
    for _ in range(2 if len(rows) > 1 else 0):
        values, vectors = np.linalg.eigh(gram_of(rows))
        kept = values > _NOTHING_NEW
        rows = (vectors[:, kept] / np.sqrt(values[kept])).T @ rows
    return rows


def _eliminated(gram: Array, overlap: Array, least: Array) -> Array:
    """overlapᵀ·gram⁻¹·overlap at every delay, from the upper triangle. It skips terms that add nothing."""
    total = np.zeros(gram.shape[2])
    for k in range(len(gram)):
        pivot = np.where(gram[k, k] > least[k], gram[k, k], np.inf)
        total += overlap[k] ** 2 / pivot
        if k + 1 == len(gram):
            break
        ratios = gram[k, k + 1 :] / pivot
        overlap[k + 1 :] -= ratios * overlap[k]
        for m, ratio in enumerate(ratios, k + 1):
            gram[m, m:] -= ratio * gram[k, m:]
    return total
