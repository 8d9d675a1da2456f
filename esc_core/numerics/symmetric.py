"""Symmetric matrices that vary in time, packed as (entries, T): the diagonal, then the rows above it."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from esc_core.arrays import Array, Mask


@cache
def positions(n: int) -> NDArray[np.intp]:
    """Where entry (i, j) sits in the packed form."""
    table = np.diag(np.arange(n))
    above = np.triu_indices(n, 1)
    table[above] = table.T[above] = np.arange(n, n * (n + 1) // 2)
    return table


def pack(matrix: Array) -> Array:
    return np.concatenate([np.diag(matrix), matrix[np.triu_indices(len(matrix), 1)]])


def unpack(packed: Array, n: int) -> Array:
    """(T, n, n) from (entries, T)."""
    return packed.T[:, positions(n)]


def times(packed: Array, vector: Array) -> Array:
    """The matrix times an (n, T) vector, at each sample."""
    n = len(vector)
    product = packed[:n] * vector
    first = n
    for i in range(n - 1):
        row = packed[first : first + n - 1 - i]
        product[i] += (row * vector[i + 1 :]).sum(axis=0)
        product[i + 1 :] += row * vector[i]
        first += len(row)
    return product


@dataclass(frozen=True)
class Curvature:
    """Applies Γ = P⁻¹ for a P that should have `sign`, optionally with a floor under its eigenvalues.

    A floor for each input sets the units in which the eigenvalues are taken, and the floor is 1 in those.
    """

    sign: float
    floor: float | tuple[float, ...]

    def solve(self, P: Array, G: Array) -> tuple[Array, Mask]:
        """Γ·G, and the samples where P is definite enough to be inverted as it stands."""
        if isinstance(self.floor, tuple):
            units = np.array(self.floor)[:, None] ** -0.5
            z, clear = Curvature(self.sign, 1.0).solve(P * pack(units * units.T)[:, None], G * units)
            return z * units, clear
        z, definite = _solve_definite(P, G, self.sign)
        if self.floor == 0:
            return z, definite
        n = len(G)
        shifted = P.copy()
        shifted[:n] -= self.sign * self.floor
        clear = _solve_definite(shifted, G, self.sign)[1]
        if not clear.all():
            low = np.flatnonzero(~clear) if clear.any() else slice(None)
            z[:, low] = self.sign * _solve_floored(P[:, low], G[:, low], self.floor)
        return z, clear

    def inverse(self, P: Array, n: int) -> Array:
        """Γ itself, as (T, n, n)."""
        columns = [self.solve(P, np.repeat(unit[:, None], P.shape[1], axis=1))[0] for unit in np.eye(n)]
        gamma = np.array(columns).T
        return (gamma + gamma.swapaxes(1, 2)) / 2


def _solve_definite(P: Array, G: Array, sign: float) -> tuple[Array, Mask]:
    n = len(G)
    has_sign = np.greater if sign > 0 else np.less
    if n == 2:
        determinant = P[0] * P[1] - P[2] * P[2]
        z = P[1::-1] * G
        z -= P[2] * G[::-1]
        z /= determinant
        return z, (determinant > 0) & has_sign(P[0], 0)
    # Gaussian elimination, all samples at once. A definite matrix needs no pivoting, and shows itself
    # by pivots of one sign. rows[i] holds row i from the diagonal on.
    rows = [P[positions(n)[i, i:]] for i in range(n)]
    z = G.copy()
    definite = has_sign(P[0], 0)
    for i, row in enumerate(rows):
        definite &= has_sign(row[0], 0)
        ratios = row[1:] / row[0]
        for k, ratio in enumerate(ratios, 1):
            rows[i + k] -= ratio * row[k:]
        z[i + 1 :] -= ratios * z[i]
    for i in reversed(range(n)):
        z[i] -= (rows[i][1:] * z[i + 1 :]).sum(axis=0)
        z[i] /= rows[i][0]
    return z, definite


def _solve_floored(P: Array, G: Array, floor: float) -> Array:
    """G divided, along each eigenvector of P, by max(|λ|, floor)."""
    n = len(G)
    if n == 1:
        return G / np.maximum(np.abs(P), floor)
    if n == 2:
        middle, skew = (P[0] + P[1]) / 2, (P[0] - P[1]) / 2
        radius = np.sqrt(skew * skew + P[2] * P[2])
        upper, lower = (1 / np.maximum(np.abs(value), floor) for value in (middle + radius, middle - radius))
        spread = (upper - lower) / np.maximum(2 * radius, 1e-300)
        traceless = np.array([skew * G[0] + P[2] * G[1], P[2] * G[0] - skew * G[1]])
        return (upper + lower) / 2 * G + spread * traceless
    values, vectors = np.linalg.eigh(np.nan_to_num(unpack(P, n)))
    along = np.einsum("tij,it->tj", vectors, G) / np.maximum(np.abs(values), floor)
    return np.einsum("tij,tj->it", vectors, along)
