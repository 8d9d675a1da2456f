"""Follows a drifting optimum where there are many inputs.

A quadratic in n inputs needs some n² readings, over which the drift is no longer steady, while a slope needs
only a few times n. So once several fits have found a drift, the slope is corrected by a weighted regression
of the newest residuals, as in recursive least squares with forgetting.
"""

from dataclasses import replace

import numpy as np

from esc_core.estimation.delay_estimator import DelayEstimator
from esc_core.estimation.options import OPTIONS
from esc_core.estimation.quadratic import QuadraticFit, terms


def can_track(estimator: DelayEstimator) -> bool:
    """Whether a slope needs fewer readings than a quadratic, and each reading is a fresh look at the map."""
    n, dynamics = estimator.schedule.inputs, estimator.dynamics
    is_white = estimator.hold == 1 and not dynamics.has_lag and dynamics.known_count == n
    return is_white and OPTIONS.slope_readings * n < estimator.schedule.shortest_window(n, 1)


def with_recent_slope(fit: QuadraticFit, estimator: DelayEstimator) -> QuadraticFit:
    n, buffer = len(fit.origin), estimator.buffer
    count = min(OPTIONS.slope_readings * n, fit.span)
    z, time = buffer.inputs(estimator.dynamics, count) - fit.origin[:, None], np.linspace(-1, 0, count)
    residual = (buffer.readings(count) - fit.level) / fit.unit - fit.weights @ terms(z)
    present = np.isfinite(residual)
    if 2 * np.count_nonzero(present) < count:
        return fit
    forgetting = np.exp(OPTIONS.slope_forgetting * time / 2)
    table = (np.vstack([z, time**0, time, residual]) * forgetting)[:, present]
    weights = fit.weights.copy()
    weights[:n] += np.linalg.lstsq(table[:-1].T, table[-1], rcond=1e-6)[0][:n]
    return replace(fit, weights=weights)


def curvature_floor(fit: QuadraticFit) -> float:
    """Noise spreads the eigenvalues of a fitted Hessian, and Newton's step would run away along the least."""
    error = 2 * np.sqrt(fit.covariance.diagonal()[len(fit.origin) :].max())
    return max(float(error), OPTIONS.floor_share * float(np.median(np.abs(np.linalg.eigvalsh(fit.hessian)))))
