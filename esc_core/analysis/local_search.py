"""Finds the local maximum of a known function within bounds. It judges runs; the controller never uses it.

Each iteration is a line search along the projected Newton step and, for kinks and saddles, along a pattern
of the axes and the Hessian's eigenvectors.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array, Mask
from esc_core.numerics.differences import central_differences
from esc_core.numerics.symmetric import unpack

#: From points (rows, n) to values (rows,).
Objective = Callable[[Array], Array]

#: The step of the differences, as a share of each input's scale.
DIFFERENCE_STEP = 2e-3
#: The first trust radius, in units of the scale.
FIRST_RADIUS = 4.0
_MOST_STEPS = 120
# A slope this steep leads to where floats overflow, which would look like the edge of the map's domain.
_OVERFLOWING = 1e100
# The line search's lengths, shortest first, as shares of a whole step.
_LENGTHS = np.concatenate([[0.0], 4.0 ** np.arange(-12, -1), np.arange(1, 9) / 8])
# A peak that is too narrow for the scale is searched again this many times, each time so much finer.
_MOST_ZOOMS, _ZOOM = 3, 1e-4


class SearchRegion(NamedTuple):
    """For each input: its bounds, and a distance over which the function changes appreciably."""

    low: Array
    high: Array
    scale: Array

    def clip(self, points: Array) -> Array:
        return np.clip(points, self.low, self.high)

    def neighbours(self, point: Array, share: float) -> Array:
        """The 2·n points that lie this share of the scale away, along each input."""
        steps = np.diag(share * self.scale)
        return self.clip(np.concatenate([point + steps, point - steps]))


def derivatives(f: Objective, point: Array, region: SearchRegion) -> tuple[Array, Array]:
    """The gradient and the Hessian, from values within the region. Entries that are not finite are 0."""
    steps = np.minimum(DIFFERENCE_STEP * region.scale, (region.high - region.low) / 4)
    centre = np.clip(point, region.low + steps, region.high - steps)
    parts = central_differences(lambda points: f(points.T), centre[:, None], steps)
    gradient, packed = (np.where(np.isfinite(part), part, 0.0) for part in parts[1:])
    hessian = unpack(packed, len(point))[0]
    return gradient[:, 0] + hessian @ (point - centre), hessian


def resolvable_scale(f: Objective, point: Array, scale: Array) -> Array:
    """`scale`, widened for any input over which the map curves by little more than its rounding error."""
    factors = 4.0 ** np.arange(16)
    steps = factors[:, None, None] * np.diag(scale)
    values = f(np.vstack([point, *(point + steps), *(point - steps)]))
    with np.errstate(all="ignore"):
        second = np.abs(values[1:].reshape(2, len(factors), -1).sum(axis=0) / values[0] - 2)
    return np.where(second[0] < 1e-7, scale * factors[(second > 1e-6).argmax(axis=0)], scale)


def newton_steps(gradient: Array, hessian: Array, free: Mask, radius: Array) -> Array:
    """Uphill steps (T, n) in the free inputs, from gradients (T, n) and Hessians (T, n, n).

    Each eigenvalue is replaced by its size, and raised until its part of the step is within `radius`.
    """
    values, vectors = np.linalg.eigh(hessian * free[:, None] * free[:, :, None])
    slopes = np.einsum("tij,ti->tj", vectors, gradient * free)
    least = np.abs(slopes).max(axis=1) / radius + 1e-300
    return np.einsum("tij,tj->ti", vectors, slopes / np.maximum(np.abs(values), least[:, None]))


def local_maximum(f: Objective, start: Array, region: SearchRegion, costly: bool = False) -> Array | None:
    """The top of the hill that `start` is on. None if it has none: an endless slope, a plateau or a pole.

    If `f` is `costly`, the pattern is tried only where Newton's step stalls.
    """
    point: Array | None = region.clip(start)
    for _ in range(_MOST_ZOOMS + 1):
        if point is None or (point := _ascend(f, point, region, costly)) is None:
            return None
        around = [region.neighbours(point, share) for share in (1e-5, 1e-2, 0.5)]
        values = f(np.vstack([point, *around]))
        top, (near, middle, far) = values[0], values[1:].reshape(3, 2, -1)
        noise = 1e-13 * abs(top)
        if (far >= top - noise).all(axis=0).any():
            return None
        # Towards a true peak the gains die out, even at a cusp. Towards a pole they do not.
        still_rising = (top - near > 0.3 * (near - middle) + 1e3 * noise) & (near > middle)
        levels_off = (top - near <= 0.3 * (near - middle) + 1e3 * noise) & (near > middle)
        unresolved = still_rising.any(axis=0) & ~levels_off.any(axis=0)
        if not unresolved.any():
            return point
        region = region._replace(scale=np.where(unresolved, _ZOOM * region.scale, region.scale))
        if (region.scale < 1e-9 * np.abs(point))[unresolved].any():
            return None
    return None


def _ascend(f: Objective, point: Array, region: SearchRegion, costly: bool) -> Array | None:
    radius, scale = FIRST_RADIUS, region.scale
    for _ in range(_MOST_STEPS):
        gradient, hessian = derivatives(f, point, region)
        if radius > 1e12 or np.abs(gradient).max() > _OVERFLOWING:
            return None
        gradient, hessian = gradient * scale, hessian * np.outer(scale, scale)
        free = ~np.where(gradient > 0, point >= region.high, point <= region.low)
        newton = newton_steps(gradient[None], hessian[None], free[None], np.array([radius]))
        better = None
        if costly and (np.linalg.eigvalsh(hessian[free][:, free]) < 0).all():
            better = _line_search(f, point, newton, region, shortest=0.5)
        if better is None:
            pattern = radius * np.concatenate([np.eye(len(point)), np.linalg.eigh(hessian)[1].T])
            better = _line_search(f, point, np.concatenate([newton, pattern, -pattern]), region)
        if better is None:
            return point if np.isfinite(f(point[None])[0]) else None
        point, radius = better, max(FIRST_RADIUS, 2 * np.abs((better - point) / scale).max())
    return None


def _line_search(
    f: Objective, point: Array, steps: Array, region: SearchRegion, shortest: float = 0.0
) -> Array | None:
    """The highest point along any of the steps, or None if it gains nothing or is nearer than `shortest`."""
    rays = region.clip(point + (steps * region.scale)[:, None] * _LENGTHS[:, None])
    heights = np.nan_to_num(f(rays.reshape(-1, len(point))), nan=-np.inf).reshape(rays.shape[:2])
    if not np.isfinite(value := heights[0, 0]):
        return None
    # Each ray stops at its first dip, so as not to cross a valley to another hill.
    rounding = 1e-14 * abs(value)
    rising = np.logical_and.accumulate(heights[:, 1:] >= heights[:, :-1] - rounding, axis=1)
    reachable = np.where(rising, heights[:, 1:], -np.inf)
    ray, length = np.unravel_index(reachable.argmax(), reachable.shape)
    best = rays[ray, length + 1]
    gains = reachable[ray, length] > value + rounding and np.abs((best - point) / region.scale).max() >= 1e-7
    return best if gains and _LENGTHS[length + 1] >= shortest else None
