"""Linear systems with one input and one output, sampled with the input held between samples."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from esc_core.arrays import Array
from esc_core.numerics.filters import Recursion


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """x' = A·x + B·u and y = C·x + D·u."""

    A: Array
    B: Array
    C: Array
    D: float
    #: Its output comes from the state after each sample, like the actuator lag, and not the one before.
    prompt: bool = False

    @classmethod
    def of_ratio(cls, numerator: Array, denominator: Array) -> LinearSystem:
        """A proper, stable ratio of polynomials in s, each given from its constant term up."""
        order = len(denominator) - 1
        numerator = np.pad(numerator, (0, order + 1 - len(numerator)))
        direct = numerator[-1] / denominator[-1]
        if not order:
            return cls(np.zeros((0, 0)), np.zeros(0), np.zeros(0), float(direct))
        # The companion form, each state scaled by the poles' sizes so that far-apart poles cost no digits.
        sizes = np.sort(np.abs(np.roots(denominator[::-1])))
        scales = np.cumprod([1.0, *sizes[:-1]])
        A, B = np.diag(sizes[:-1], 1), np.zeros(order)
        A[-1] = -denominator[:-1] * scales / (denominator[-1] * scales[-1])
        B[-1] = -A[-1, 0]
        return cls(A, B, (numerator - direct * denominator)[:-1] * scales / denominator[0], float(direct))

    @classmethod
    def lag(cls, time_constant: float) -> LinearSystem:
        return replace(cls.of_ratio(np.ones(1), np.array([1.0, time_constant])), prompt=True)

    def scaled(self, factor: float) -> LinearSystem:
        return replace(self, C=factor * self.C, D=factor * self.D)

    def sampled(self, dt: float) -> SampledSystem:
        order = len(self.B)
        joined = np.zeros((order + 1, order + 1))
        joined[:order] = np.column_stack([self.A, self.B]) * dt
        change = _expm1(joined)
        A, B = np.eye(order) + change[:order, :order], change[:order, order]
        if self.prompt:
            return SampledSystem(A, B, self.C @ A, self.D + float(self.C @ B))
        return SampledSystem(A, B, self.C, self.D)


class SampledSystem:
    """x[t+1] = A·x[t] + B·u[t] and y[t] = C·x[t] + D·u[t]."""

    def __init__(self, A: Array, B: Array, C: Array, D: float) -> None:
        self._A, self._B, self._C, self._D = A, B, C, D
        self._recursion: Recursion | None = None
        self.order = len(B)

    def respond(self, state: Array, u: Array) -> tuple[Array, Array]:
        """y, and the states as (T + 1, order)."""
        if len(u) == 1 or not self.order:
            states = np.array([state, *(self._A @ state + np.outer(u, self._B))])
        else:
            self._recursion = self._recursion or Recursion(self._A[None], self._B[None, :, None])
            states = self._recursion.path(state[None], u[None, :, None])[0]
        return states[:-1] @ self._C + self._D * u, states

    def at(self, angle: float) -> complex:
        """The gain for a sinusoid that turns by `angle` in a sample."""
        shifted = np.exp(1j * angle) * np.eye(self.order) - self._A
        return complex(self._C @ np.linalg.solve(shifted, self._B) + self._D)


#: Systems in series.
Chain = tuple[LinearSystem, ...]


def frequency_response(chain: Chain, omega: float, dt: float) -> complex:
    return math.prod((system.sampled(dt).at(omega * dt) for system in chain), start=1 + 0j)


def respond_from_rest(chain: Chain, u: Array, dt: float) -> Array:
    for system in chain:
        u = system.sampled(dt).respond(np.zeros(len(system.B)), u)[0]
    return u


def _expm1(matrix: Array) -> Array:
    """exp(matrix) − 1, by a series and repeated squaring.

    Leaving the 1 out keeps the digits of slow poles.
    """
    halvings = max(0, math.frexp(float(np.abs(matrix).sum(axis=1).max()))[1] + 1)
    small = np.ldexp(matrix, -halvings)
    total = np.zeros_like(small)
    for k in range(16, 0, -1):
        total = (small + small @ total) / k
    for _ in range(halvings):
        total = 2 * total + total @ total
    return total
