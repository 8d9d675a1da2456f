"""The trust-region step on a fitted quadratic.

The candidates are Levenberg-Marquardt steps, s = (|H| + λ·I)⁻¹·g for several λ, each solved within the bounds
and a box around the fitted data. |H| has the sizes of H's eigenvalues, so a wrong curvature cannot reverse s.
"""

import numpy as np

from esc_core.arrays import Array, all_of
from esc_core.estimation.options import OPTIONS
from esc_core.estimation.quadratic import QuadraticFit


def trust_region_step(
    fit: QuadraticFit, sign: float, z: Array, low: Array, high: Array, floor: float = 0.0
) -> tuple[Array, float]:
    """The best step from z between `low` and `high`, and the greatest z-score of any candidate's gain.

    The best step has the highest lower confidence bound on its gain, and is zero unless that is positive.
    `sign` is 1 to seek a maximum and −1 for a minimum. No curvature is taken to be under `floor`.
    """
    slope = sign * fit.gradient(z)
    values, vectors = np.linalg.eigh(fit.hessian)
    values = np.maximum(np.abs(values), floor)
    sharpest = values.max()
    size = max(sharpest, np.abs(slope).max())
    if not size > 0:
        return np.zeros(len(z)), 0.0
    # A fit is trusted farther if its residual leaves little room for a term of third order.
    exactness = sharpest * fit.spread.min() ** 2 / fit.noise
    radius = fit.spread * min(max(np.cbrt(exactness), OPTIONS.min_radius), OPTIONS.max_radius)
    low = np.maximum(low, np.minimum(fit.mean - radius - z, 0))
    high = np.minimum(high, np.maximum(fit.mean + radius - z, 0))
    curvature = (vectors * (values / size)) @ vectors.T
    damped = curvature + np.multiply.outer(OPTIONS.dampings, np.eye(len(z)))
    steps = _solve_in_box(damped, slope / size, low, high)
    gains, errors = fit.gains(z, z[:, None] + steps.T)
    merits = sign * gains - OPTIONS.caution * errors
    if not merits.max() > 0:
        return np.zeros(len(z)), 0.0
    return steps[merits.argmax()], float((sign * gains / np.where(errors > 0, errors, np.inf)).max())


def _solve_in_box(curvatures: Array, slope: Array, low: Array, high: Array) -> Array:
    """For each positive definite C, the s in the box that maximises slope·s − ½·sᵀ·C·s, by active sets."""
    count, n, _ = curvatures.shape
    steps: Array = np.linalg.solve(curvatures, slope).astype(float, copy=False)
    if all_of((low < steps) & (steps < high)):
        return steps
    steps, held = np.zeros((count, n)), np.tile(low >= high, (count, 1))
    for _ in range(4 * n):
        # The free inputs head for their best values, and the first to meet a bound is held there.
        system = np.where(held[:, :, None] | held[:, None, :], np.eye(n), curvatures)
        gradient = slope - np.einsum("cij,cj->ci", curvatures, steps)
        heading = np.linalg.solve(system, np.where(held, 0.0, gradient)[:, :, None])[:, :, 0]
        bound = np.where(heading > 0, high, low)
        crosses = np.abs(heading) > np.abs(bound - steps)
        shares = np.divide(bound - steps, heading, out=np.ones((count, n)), where=crosses)
        share = shares.min(axis=1, keepdims=True)
        meets = crosses & (shares == share)
        steps = np.where(meets, bound, np.clip(steps + share * heading, low, high))
        gradient = slope - np.einsum("cij,cj->ci", curvatures, steps)
        leaves = held & (share == 1) & np.where(gradient > 0, steps < high, (gradient < 0) & (steps > low))
        if not (meets.any() or leaves.any()):
            break
        held = (held | meets) & ~leaves
    return steps
