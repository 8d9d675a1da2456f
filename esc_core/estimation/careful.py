"""The evidence for an input's effect where its dither is slow, so that the noise may be just as slow."""

import numpy as np

from esc_core.arrays import Array
from esc_core.estimation.evidence import sigmas
from esc_core.estimation.quadratic import involving

_FEWEST_FREEDOMS = 4


def careful_effects(design: Array, y: Array, inputs: int, hold: int) -> Array:
    """For each input, in standard deviations. `design` has a row of ones, then `terms`, and then any others.

    The readings during one value of the dither count as one, and what is slow in the rest is discounted.
    """
    count = len(y) // hold
    freedom = count - 1 - len(design)
    if freedom < _FEWEST_FREEDOMS:
        return np.zeros(inputs)
    rows = np.vstack([design, y])[:, : count * hold].reshape(-1, count, hold).mean(axis=2)
    residual = _residual(rows)
    floor = 1e-12 * (y @ y) / hold + 1e-300
    colour = max(residual[1:] @ residual[:-1] / max(residual @ residual, floor), 0)
    rows = rows[:, :-1] - colour * rows[:, 1:]
    residual = _residual(rows)
    left = max(residual @ residual, floor)
    without = np.array(
        [np.sum(_residual(np.delete(rows, 1 + own, axis=0)) ** 2) for own in involving(inputs)]
    )
    # Noise fakes an effect more easily the more of its power lies at the input's own frequencies.
    signals = np.vstack([rows[1 : 1 + inputs], residual])
    power = np.abs(np.fft.rfft(signals - signals.mean(axis=1, keepdims=True))) ** 2
    power /= np.maximum(power.mean(axis=1, keepdims=True), 1e-300)
    overlap = np.maximum((power[:-1] * power[-1]).mean(axis=1), 1)
    return sigmas((without - left) / overlap, inputs + 1, left, freedom)


def _residual(rows: Array) -> Array:
    """What the other rows leave of the last."""
    return rows[-1] - np.linalg.lstsq(rows[:-1].T, rows[-1], rcond=1e-10)[0] @ rows[:-1]
