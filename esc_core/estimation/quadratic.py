"""A quadratic in the inputs: its terms, and a fitted one with its uncertainty."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from esc_core.arrays import Array
from esc_core.estimation.significance import wald_z


def coefficient_count(n: int) -> int:
    return (n + 1) * (n + 2) // 2


@cache
def _pairs(n: int) -> tuple[NDArray[np.intp], ...]:
    return np.triu_indices(n)


def terms(z: Array) -> Array:
    """The rows z_i and then z_i·z_j, for z as (n, T)."""
    rows = np.empty((coefficient_count(len(z)) - 1, z.shape[1]))
    rows[: len(z)] = z
    products(z, out=rows[len(z) :])
    return rows


def products(z: Array, out: Array) -> None:
    first = 0
    for i in range(len(z)):
        np.multiply(z[i], z[i:], out=out[first : first + len(z) - i])
        first += len(z) - i


@cache
def terms_of_input(n: int) -> NDArray[np.intp]:
    """For each input, the indices of its n + 1 terms."""
    first, second = _pairs(n)
    return np.array([[i, *n + np.flatnonzero((first == i) | (second == i))] for i in range(n)])


@dataclass(frozen=True)
class QuadraticFit:
    """y ≈ `level` + `unit`·`weights`·terms(z) at the newest sample, where z is the inputs less `origin`.

    All but `level` and `value` is in multiples of `unit`, so that no decision depends on the size of y.
    """

    origin: Array
    level: float
    unit: float
    weights: Array
    covariance: Array
    #: The degrees of dof behind the covariance, and how many samples back the fitted readings reach.
    dof: float
    span: int
    #: The residual's standard deviation.
    noise: float
    #: The mean and standard deviation of z over those readings.
    mean: Array
    spread: Array
    #: The residuals' AR(1) coefficient, or 0 if it is not significant.
    ar1: float
    #: Whether the model has a drifting peak.
    drifts: bool

    @cached_property
    def hessian(self) -> Array:
        n = len(self.origin)
        upper = np.zeros((n, n))
        upper[_pairs(n)] = self.weights[n:]
        return upper + upper.T

    def gradient(self, z: Array) -> Array:
        return self.weights[: len(z)] + self.hessian @ z

    def value(self, z: Array) -> float:
        return self.level + self.unit * float(self.weights @ terms(z[:, None])[:, 0])

    def gains(self, start: Array, ends: Array) -> tuple[Array, Array]:
        """The rise from `start` to each column of `ends`, and its standard error."""
        change = terms(ends) - terms(start[:, None])
        variance = np.einsum("kc,kc->c", change, self.covariance @ change)
        return self.weights @ change, np.sqrt(np.maximum(variance, 0))

    def gradient_covariance(self, z: Array) -> Array:
        change = (terms(z[:, None] + np.eye(len(z))) - terms(z[:, None] - np.eye(len(z)))) / 2
        return change.T @ self.covariance @ change

    def effects(self) -> Array:
        """For each input, the z-score of the Wald test that the readings do not depend on it."""
        return wald_z(self.weights, self.covariance, terms_of_input(len(self.origin)), self.dof)
