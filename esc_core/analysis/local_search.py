"""Finds the peak of a known function near a point. It judges runs; the controller never uses it."""

from collections.abc import Callable

import numpy as np

from esc_core.arrays import Array

Function = Callable[[Array], Array]

_MOST_STEPS = 120
# Lengths tried along each direction, shortest first, as shares of the search radius.
_LENGTHS = np.concatenate([[0.0], 4.0 ** np.arange(-12, -1), np.arange(1, 9) / 8])


def derivatives(f: Function, point: Array, scale: Array) -> tuple[float, Array, Array]:
    """The value, gradient and Hessian by central differences, with steps well inside `scale`."""
    n = len(point)
    h = 1e-3 * scale
    steps = np.diag(h)
    plus, minus = steps[:, None] + steps, steps[:, None] - steps
    offsets = np.concatenate([plus, -plus, minus]).reshape(-1, n)
    forward, backward, across = f(point + offsets).reshape(3, n, n)
    with np.errstate(all="ignore"):
        gradient = np.diag(forward - backward) / (4 * h)
        hessian = (forward + backward - (across + across.T)) / (4 * np.outer(h, h))
    return float(across[0, 0]), gradient, hessian


def resolvable_scale(f: Function, point: Array, scale: Array) -> Array:
    """`scale`, widened for any input over which the map bends by little more than its rounding error."""
    factors = 4.0 ** np.arange(16)
    steps = factors[:, None, None] * np.diag(scale)
    values = f(np.vstack([point, *(point + steps), *(point - steps)]))
    with np.errstate(all="ignore"):
        bends = np.abs(values[1:].reshape(2, len(factors), -1).sum(axis=0) / values[0] - 2)
    return np.where(bends[0] < 1e-7, scale * factors[(bends > 1e-6).argmax(axis=0)], scale)


def local_maximum(f: Function, start: Array, scale: Array, low: Array, high: Array) -> Array | None:
    """The top of the hill that `start` stands on, within the box, or None if it has no distinct top."""
    point, radius = np.clip(start, low, high), 4.0
    for _ in range(_MOST_STEPS):
        value, gradient, hessian = derivatives(f, point, scale)
        if not np.isfinite(value) or radius > 1e12:
            return None
        directions = _directions(gradient * scale, hessian * np.outer(scale, scale), radius)
        rays = np.clip(point + (directions * scale)[:, None] * _LENGTHS[:, None], low, high)
        heights = np.nan_to_num(f(rays.reshape(-1, len(point))), nan=-np.inf).reshape(rays.shape[:2])
        # Stop each ray at its first dip, so as not to cross a valley to another hill.
        rounding = 1e-14 * abs(value)
        rising = np.logical_and.accumulate(heights[:, 1:] >= heights[:, :-1] - rounding, axis=1)
        reachable = np.where(rising, heights[:, 1:], -np.inf)
        ray, length = np.unravel_index(reachable.argmax(), reachable.shape)
        moved = np.abs((rays[ray, length + 1] - point) / scale).max()
        if reachable[ray, length] <= value + rounding or moved < 1e-7:
            return point if _is_distinct(f, point, value, scale, low, high) else None
        point = rays[ray, length + 1]
        radius = max(4.0, 2 * moved)
    return None


def _directions(gradient: Array, hessian: Array, radius: float) -> Array:
    """Newton's step uphill, then the axes and the principal directions, for kinks, saddles and bounds."""
    values, vectors = np.linalg.eigh(np.where(np.isfinite(hessian), hessian, 0.0))
    slopes = np.where(np.isfinite(gradient), gradient, 0.0) @ vectors
    least = max(float(np.abs(slopes).max()) / radius, 1e-300)
    newton = vectors @ (slopes / np.maximum(np.abs(values), least))
    others = radius * np.concatenate([np.eye(len(gradient)), vectors.T])
    return np.concatenate([newton[None], others, -others])


def _is_distinct(f: Function, point: Array, value: float, scale: Array, low: Array, high: Array) -> bool:
    """On a plateau every point is a top, and resting there is no success."""
    steps = np.diag(scale) / 2
    around = f(np.clip(np.concatenate([point + steps, point - steps]), low, high)).reshape(2, -1)
    return bool((~(around >= value - 1e-13 * abs(value))).any(axis=0).all())
