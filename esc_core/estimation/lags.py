"""The first-order lag, with its time constant in samples."""

import math

import numpy as np

from esc_core.arrays import Array


def lagged(signal: Array, lag: float) -> Array:
    """x[t] = x[t−1] + (1 − e^(−1/lag))·(signal[t] − x[t−1]) along the last axis, at rest on the first value.

    This is the simulated actuator: part of a change shows in the very sample in which it arrives.
    """
    if lag <= 0:
        return signal
    rest = signal[..., :1]
    path = (signal - rest) * -math.expm1(-1 / lag)
    # Each pass doubles the number of earlier samples that are summed in.
    span = 1
    while span < min(path.shape[-1], 40 * lag):
        path[..., span:] += math.exp(-span / lag) * path[..., :-span]
        span *= 2
    return path + rest


def lag_bank(longest: float, ratio: float = 2.0) -> Array:
    """No lag, then lags from half a sample up to `longest`, each `ratio` times the one before."""
    count = math.floor(math.log(2 * longest, ratio) + 1e-9) + 1 if longest >= 0.5 else 0
    return np.concatenate([[0.0], 0.5 * ratio ** np.arange(count)])
