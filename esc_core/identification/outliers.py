"""What a sensor adds besides noise: rounding, fault codes and spikes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from esc_core.arrays import Array, Mask
from esc_core.identification.correlation import interpolated


def noise_floor(y: Array) -> float:
    """The variance of rounding: to the sensor's steps, or else to what the arithmetic can tell."""
    levels = np.unique(y[np.isfinite(y)][-100_000:])
    gaps = np.diff(levels)
    # A few levels far apart are the answers to a few input levels, not a sensor's steps.
    quantum = float(np.quantile(gaps, 0.25)) if 8 < len(levels) < len(y) / 2 else 0.0
    is_regular = quantum and np.mean(np.abs(gaps / quantum - np.round(gaps / quantum)) < 0.1) > 0.9
    return max(quantum**2 / 12 if is_regular else 0.0, 1e-13 * float(np.nanvar(y)), 1e-200)


def _off_median(values: Array) -> Array:
    windows = sliding_window_view(np.pad(interpolated(values), 3, mode="reflect"), 7)
    return np.abs(values - np.partition(windows, 3)[:, 3])


def fault_codes(y: Array) -> Mask:
    """Readings far outside the range of all the others, such as a sensor's code for a fault."""
    low, high = np.nanquantile(y, [0.03, 0.97])
    is_far = np.abs(y - (low + high) / 2) > 5 * (high - low)
    return is_far & (_off_median(y) > 3 * (high - low)) & (high > low) if is_far.any() else is_far


def spikes_in(residual: Array, hold: int, floor: float) -> Mask:
    distance, span = np.nan_to_num(_off_median(residual)), min(2 * hold + 5, len(residual))
    # What the model misses comes and goes with the dither, and is no spike.
    swing = np.median(
        np.ptp(interpolated(residual)[: len(residual) // span * span].reshape(-1, span), axis=1)
    )
    return distance > max(4 * np.quantile(distance, 0.9), 2 * swing) + 6 * np.sqrt(floor)
