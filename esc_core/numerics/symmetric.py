"""Symmetric matrices that vary in time, packed as (entries, T): the diagonal, then the rows above it."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esc_core.arrays import Array, Mask

_ONE_SAMPLE = {each: np.broadcast_to(each, 1) for each in (False, True)}


@cache
def positions(n: int) -> NDArray[np.intp]:
    """Where entry (i, j) sits in the packed form."""
    table = np.diag(np.arange(n))
    above = np.triu_indices(n, 1)
    table[above] = table.T[above] = np.arange(n, n * (n + 1) // 2)
    return table


@cache
def _packed_places(n: int) -> NDArray[np.intp]:
    return np.unique(positions(n), return_index=True)[1]


def pack(matrix: Array) -> Array:
    return matrix.take(_packed_places(len(matrix)))


def unpack(packed: Array, n: int) -> Array:
    """(T, n, n) from (entries, T)."""
    return packed.T[:, positions(n)]


def times(packed: Array, vector: Array) -> Array:
    """The matrix times an (n, T) vector, at each sample."""
    n = len(vector)
    product = packed[:n] * vector
    if n == 2:
        product += packed[2] * vector[::-1]
        return product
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
        sign, floor, (n, count) = self.sign, self.floor, G.shape
        if isinstance(floor, tuple):
            scaled, units, squares = self._in_floors
            z, clear = scaled.solve(P * squares, G * units)
            return z * units, clear
        if count == 1 and n <= 2 and (one := _solve_one(P.ravel().tolist(), G.ravel().tolist(), sign, floor)):
            return np.array(one[0])[:, None], _ONE_SAMPLE[one[1]]
        if floor == 0:
            return _solve_definite(P, G, sign)
        clear = _clears(P, n, sign, floor)
        cleared = np.count_nonzero(clear)
        if n == 1 or not cleared:
            return sign * _solve_floored(P, G, floor), clear
        z = _solve_definite(P, G, sign)[0]
        if cleared < count:
            low = np.flatnonzero(~clear)
            z[:, low] = sign * _solve_floored(P.take(low, axis=1), G.take(low, axis=1), floor)
        return z, clear

    @cached_property
    def _in_floors(self) -> tuple["Curvature", Array, Array]:
        """The same with a floor of 1, and the columns that take G and P into its units."""
        units = np.array(self.floor)[:, None] ** -0.5
        return Curvature(self.sign, 1.0), units, pack(units * units.T)[:, None]

    def inverse(self, P: Array, n: int) -> Array:
        """Γ itself, as (T, n, n)."""
        columns = [self.solve(P, np.repeat(unit[:, None], P.shape[1], axis=1))[0] for unit in np.eye(n)]
        gamma = np.array(columns).T
        return (gamma + gamma.swapaxes(1, 2)) / 2


def _solve_one(P: list[float], G: list[float], sign: float, floor: float) -> tuple[list[float], bool] | None:
    """One sample of one or two inputs, in plain floats. It gives the same bits, or None if P is singular."""
    first = P[0] - sign * floor
    clear = sign * first > 0 and (len(G) == 1 or first * (P[1] - sign * floor) - P[2] * P[2] > 0)
    if not (clear or floor):
        return None
    if len(G) == 1:
        return [sign * (G[0] / max(abs(P[0]), floor))], clear
    if not clear:
        z1, z2 = _floored_pair(P, G, floor, math.sqrt, max)
        return [sign * z1, sign * z2], False
    if determinant := P[0] * P[1] - P[2] * P[2]:
        return [(P[1] * G[0] - P[2] * G[1]) / determinant, (P[0] * G[1] - P[2] * G[0]) / determinant], True
    return None


def _clears(P: Array, n: int, sign: float, floor: float) -> Mask:
    """Where every eigenvalue of sign·P is above the floor."""
    if n <= 2:
        diagonal = P[:n] - sign * floor
        clear = diagonal[0] > 0 if sign > 0 else diagonal[0] < 0
        return clear if n == 1 else clear & (diagonal[0] * diagonal[1] > P[2] * P[2])
    if P.shape[1] and np.isfinite(ends := np.array([P.min(axis=1), P.max(axis=1)]).T).all():
        # P moves slowly, and by Weyl's inequality no eigenvalue moves further than the matrix does.
        low, high = unpack(ends, n)
        values = np.linalg.eigvalsh(sign * (low + high) / 2)
        if values[0] - np.linalg.norm(high - low) / 2 > floor + 1e-9 * values[-1]:
            return np.ones(P.shape[1], dtype=bool)
    shifted = P.copy()
    shifted[:n] -= sign * floor
    return _solve_definite(shifted, P[:n], sign)[1]


def _solve_definite(P: Array, G: Array, sign: float) -> tuple[Array, Mask]:
    n = len(G)
    has_sign = np.greater if sign > 0 else np.less
    if n == 1:
        return G / P, has_sign(P[0], 0)
    if n == 2:
        determinant = P[0] * P[1]
        determinant -= P[2] * P[2]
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
        return np.array(_floored_pair(P, G, floor, np.sqrt, np.maximum))
    values, vectors = np.linalg.eigh(np.nan_to_num(unpack(P, n)))
    along = np.einsum("tij,it->tj", vectors, G) / np.maximum(np.abs(values), floor)
    return np.einsum("tij,tj->it", vectors, along)


def _floored_pair(P: Any, G: Any, floor: float, root: Any, greater: Any) -> tuple[Any, Any]:
    """The same for two inputs, in rows of samples or in plain floats."""
    middle, skew = (P[0] + P[1]) * 0.5, (P[0] - P[1]) * 0.5
    radius = root(skew * skew + P[2] * P[2])
    upper, lower = 0.5 / greater(abs(middle + radius), floor), 0.5 / greater(abs(middle - radius), floor)
    mean, spread = upper + lower, (upper - lower) / greater(radius, 1e-300)
    return (
        mean * G[0] + spread * (skew * G[0] + P[2] * G[1]),
        mean * G[1] + spread * (P[2] * G[0] - skew * G[1]),
    )
