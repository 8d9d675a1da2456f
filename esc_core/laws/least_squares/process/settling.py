"""How long a fitted model takes to settle after a step in an input."""

import numpy as np

from esc_core.arrays import Array
from esc_core.laws.least_squares.process.features import STAGES, filtered
from esc_core.laws.least_squares.process.options import OPTIONS
from esc_core.laws.least_squares.process.regression import GaussianProcess

# The rows after the step at which the response is looked at.
_TIMES = np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 22, 27, 33, 40, 50, 64])


def settling_rows(model: GaussianProcess, inputs: int, share: float, z: float) -> int:
    """The rows until what is still to come is within `share` of the largest response, or `z` standard errors.

    Each input takes a step of one amplitude up, and one down.
    """
    signals, step = len(model.hyper.lag), np.minimum(np.arange(_TIMES[-1] + 2.0), 1)
    step = step[:, None].repeat(model.features.steps, axis=1)
    paths: Array = np.zeros((STAGES, signals, inputs, 2, len(_TIMES)))
    for i in range(inputs):
        paths[:, i, i] = filtered(step, model.hyper.lag[i], OPTIONS.order)[:, None, 1 + _TIMES] * [[1], [-1]]
    shape, paths = paths.shape[2:], paths.reshape(STAGES, signals, -1)
    rise = (model.mean(paths) - model.mean(np.zeros((1, signals, 1)))).reshape(shape)
    # The first stage is the input itself, at which every other stage ends.
    to_come, error = (each.reshape(shape) for each in model.change(paths, paths[:1]))
    settled = np.maximum(share * np.abs(rise).max(axis=(1, 2), keepdims=True), z * error)
    unsettled = np.flatnonzero((np.abs(to_come) > settled).any(axis=(0, 1)))
    return int(_TIMES[min(unsettled.max(initial=-1) + 1, len(_TIMES) - 1)])
