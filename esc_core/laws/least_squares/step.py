"""Chooses where to go on a fitted quadratic."""

import numpy as np

from esc_core.arrays import Array, all_of
from esc_core.estimation.quadratic import Quadratic

# How far from the middle of its data a fit is trusted, in their standard deviations.
_LEAST_TRUST, _MOST_TRUST = 4.5, 8.0
_DAMPINGS = np.concatenate([[1e-9], 2.0 ** np.arange(-8, 4)])


def best_step(fit: Quadratic, sign: float, z: Array, low: Array, high: Array) -> tuple[Array, float]:
    """The best step from z between `low` and `high`, and how sure it is that some step gains at all.

    The step is zero unless it gains more than half its standard error. The sureness is in standard errors.
    `sign` is 1 to seek a maximum and −1 for a minimum.
    """
    slope = sign * fit.gradient(z)
    values, vectors = np.linalg.eigh(fit.hessian)
    values = np.abs(values)
    sharpest = values.max()
    size = max(sharpest, np.abs(slope).max())
    if not size > 0:
        return np.zeros(len(z)), 0.0
    # A fit is trusted farther if its residual leaves little room for a term of third order.
    exactness = sharpest * fit.spread.min() ** 2 / fit.noise
    radius = fit.spread * min(max(np.cbrt(exactness), _LEAST_TRUST), _MOST_TRUST)
    low = np.maximum(low, np.minimum(fit.middle - radius - z, 0))
    high = np.minimum(high, np.maximum(fit.middle + radius - z, 0))
    curvature = (vectors * (values / size)) @ vectors.T
    steps = _highest_within(curvature + _DAMPINGS[:, None, None] * np.eye(len(z)), slope / size, low, high)
    gains, errors = fit.gains(z, z[:, None] + steps.T)
    merits = sign * gains - errors / 2
    if not merits.max() > 0:
        return np.zeros(len(z)), 0.0
    return steps[merits.argmax()], float((sign * gains / np.where(errors > 0, errors, np.inf)).max())


def _highest_within(curvatures: Array, slope: Array, low: Array, high: Array) -> Array:
    """For each positive definite C, the s within the box that maximises slope·s − ½·sᵀ·C·s."""
    count, n, _ = curvatures.shape
    steps: Array = np.linalg.solve(curvatures, slope).astype(float, copy=False)
    if all_of((low < steps) & (steps < high)):
        return steps
    steps, held = np.zeros((count, n)), np.tile(low >= high, (count, 1))
    for _ in range(4 * n):
        # The free inputs head for their best values, and the first to meet a wall is held there.
        system = np.where(held[:, :, None] | held[:, None, :], np.eye(n), curvatures)
        pull = slope - np.einsum("cij,cj->ci", curvatures, steps)
        heading = np.linalg.solve(system, np.where(held, 0.0, pull)[:, :, None])[:, :, 0]
        wall = np.where(heading > 0, high, low)
        crosses = np.abs(heading) > np.abs(wall - steps)
        shares = np.divide(wall - steps, heading, out=np.ones((count, n)), where=crosses)
        share = shares.min(axis=1, keepdims=True)
        meets = crosses & (shares == share)
        steps = np.where(meets, wall, np.clip(steps + share * heading, low, high))
        pull = slope - np.einsum("cij,cj->ci", curvatures, steps)
        leaves = held & (share == 1) & np.where(pull > 0, steps < high, (pull < 0) & (steps > low))
        if not (meets.any() or leaves.any()):
            break
        held = (held | meets) & ~leaves
    return steps
