"""Chooses θ̂ on the steady-state maps: the surest gain within a trust region that keeps every limit.

Points are columns, in units of a from the θ̂ at which the maps were fitted.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array, Mask
from esc_core.laws.least_squares.process.options import OPTIONS
from esc_core.laws.least_squares.process.regression import GaussianProcess

_CLOUD = 24
_DAMPINGS = np.array([0.0, 0.1, 0.4, 1.5, 6.0])


class Limit(NamedTuple):
    model: GaussianProcess
    low: float
    high: float
    #: The standard deviation of a reading about the model's steady state, whatever θ̂ is.
    scatter: float


class SteadyState:
    """The maps at the present value of the disturbances. `sign` is 1 to maximise y, and −1 to minimise it."""

    def __init__(
        self, model: GaussianProcess, sign: float, limits: Sequence[Limit], disturbances: Array
    ) -> None:
        self._model, self._sign, self._limits, self._disturbances = model, sign, limits, disturbances

    def _signals(self, points: Array) -> Array:
        return np.vstack([points, self._disturbances[:, None].repeat(points.shape[1], axis=1)])

    def gains(self, start: Array, ends: Array) -> tuple[Array, Array]:
        """How much better each of `ends` is than `start`, and the standard error of that."""
        rise, error = self._model.change(self._signals(start[:, None])[None], self._signals(ends)[None])
        return self._sign * rise, error

    def slopes(self, point: Array) -> tuple[Array, Array]:
        """The gradient and Hessian of y."""
        gradient, hessian = self._model.slopes(self._signals(point[:, None])[:, 0])
        return gradient[: len(point)], hessian[: len(point), : len(point)]

    def level(self, point: Array) -> Array:
        return self._model.mean(self._signals(point[:, None])[None])

    def limited(self, point: Array) -> Array:
        """Each limited measurement there."""
        return np.array([limit.model.mean(self._signals(point[:, None])[None])[0] for limit in self._limits])

    def excess(self, points: Array, caution: float, swing: float = OPTIONS.least_dither) -> Array:
        """How far a `swing` around each point goes past the worst limit, in that measurement's scatter."""
        n, worst = len(points), np.full(points.shape[1], -np.inf)
        if not self._limits:
            return worst
        corners = points[:, None] + swing * _axes(n)[:, :, None]
        for limit in self._limits:
            mean, error = limit.model.steady(self._signals(points))
            swings = limit.model.mean(self._signals(corners.reshape(n, -1))[None]).reshape(2, n, -1) - mean
            margin = caution * np.hypot(error, limit.scatter)
            highest = mean + swings.max(axis=0, initial=0).sum(axis=0) + margin
            lowest = mean + swings.min(axis=0, initial=0).sum(axis=0) - margin
            worst = np.maximum(worst, np.maximum(highest - limit.high, limit.low - lowest) / limit.scatter)
        return worst

    def dither_share(self, point: Array) -> float:
        """The largest share of the amplitude that keeps the limits there, but no less than the least."""
        least = self.excess(point[:, None], OPTIONS.limit_caution, OPTIONS.least_dither).item()
        whole = self.excess(point[:, None], OPTIONS.limit_caution, 1).item()
        return 1.0 if whole <= 0 else float(np.interp(0, [min(least, 0), whole], [OPTIONS.least_dither, 1]))

    def resolution(self, here: Array, low: Array, high: Array) -> float:
        """How sure it is that one way along a principal axis is better, or none is, in standard errors."""
        free = low < high
        axes = np.linalg.eigh(self.slopes(here)[1] * np.outer(free, free))[1] @ _axes(len(here))
        points = np.clip(here[:, None] + OPTIONS.bracket * axes, low[:, None], high[:, None])
        is_open = np.linalg.norm(points - here[:, None], axis=0) > OPTIONS.bracket / 2
        z = np.divide(*self.gains(here, points))[is_open & (self.excess(points, OPTIONS.limit_caution) <= 0)]
        return abs(float(z.max(initial=-np.inf))) if free.any() else 0.0

    def best(self, here: Array, low: Array, high: Array, visited: Array | None, caution: float) -> Array:
        """A pattern search between `low` and `high`, helped by Newton steps. It may go back to `visited`.

        Without those it only follows the disturbances, for which the shorter radii are enough.
        """
        at = np.clip(here, low, high)
        for share in OPTIONS.search_radii[visited is None :]:
            moves = np.hstack([share * OPTIONS.reach * _cloud(len(at)), self._newton_steps(at, low < high)])
            points = np.clip(at[:, None] + moves, low[:, None], high[:, None])
            at = points[:, self._merits(here, points, caution).argmax()]
        if visited is None:
            return at
        points = np.hstack([at[:, None], visited])
        cautions = np.append(caution, np.full(visited.shape[1], OPTIONS.return_caution))
        return points[:, self._merits(here, points, cautions).argmax()]

    def _merits(self, here: Array, points: Array, caution: float | Array) -> Array:
        """The lower confidence bound of the gain. Where no point keeps the limits, the nearest to it wins."""
        gain, error = self.gains(here, points)
        if not self._limits:
            return gain - caution * error
        excess = self.excess(points, OPTIONS.limit_caution)
        return np.where(excess <= 0, gain - caution * error, -np.inf) if excess.min() <= 0 else -excess

    def _newton_steps(self, point: Array, free: Mask) -> Array:
        """Levenberg-Marquardt steps, from the undamped one to a short one up the slope."""
        gradient, hessian = self.slopes(point)
        gradient = self._sign * gradient * free
        values, vectors = np.linalg.eigh(-self._sign * hessian * np.outer(free, free))
        least = np.linalg.norm(gradient) / OPTIONS.reach + 1e-300
        curvatures = np.maximum(np.abs(values)[:, None] + least * _DAMPINGS, least / 2)
        return vectors @ ((gradient @ vectors)[:, None] / curvatures)


@cache
def _axes(n: int) -> Array:
    return np.hstack([np.eye(n), -np.eye(n)])


@cache
def _cloud(n: int) -> Array:
    """Zero, and points spread evenly over the cube from −1 to 1 by multiples of irrational numbers."""
    root = 2.0
    for _ in range(32):
        root = (1 + root) ** (1 / (n + 1))
    half = 2 * (np.outer(root ** -np.arange(1.0, n + 1), np.arange(1, _CLOUD // 2 + 1)) % 1) - 1
    return np.hstack([np.zeros((n, 1)), half, -half])
