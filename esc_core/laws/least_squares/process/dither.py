"""A dither for a plant of unknown pace: a random telegraph, whose values last a random number of rows."""

from collections.abc import Mapping

import numpy as np

from esc_core.arrays import Array, Indices
from esc_core.laws.least_squares.process.options import OPTIONS


class RandomHold:
    """Samples the unit dither at random row edges, and holds it. Long and short holds excite every pace."""

    def __init__(self, inputs: int) -> None:
        self._held = np.zeros(inputs)
        self._first, self._prepared = 0, np.empty((inputs, 0))

    def prepare(self, r: Array, first: int, row_length: int, delays: Array) -> Array:
        """For the unit dither `r` from sample `first` on. Each change reaches y on the edge of a row."""
        steps = np.arange(r.shape[1])
        arrival = first + steps + np.nan_to_num(delays).astype(int)[:, None]
        draws = _uniform((first + steps) * len(r) + np.arange(len(r))[:, None])
        changes = (arrival % row_length == 0) & (draws < 1 / OPTIONS.hold)
        drawn = np.maximum.accumulate(np.where(changes, steps, -1), axis=1)
        values = np.take_along_axis(r, np.maximum(drawn, 0), axis=1)
        self._first, self._prepared = first, np.where(drawn < 0, self._held[:, None], values)
        return self._prepared

    def commit(self, sample: int) -> None:
        """Move on to that sample."""
        if 0 < sample - self._first <= self._prepared.shape[1]:
            self._held = self._prepared[:, sample - self._first - 1]

    def state(self) -> dict[str, Array]:
        return {"held": self._held}

    def restore(self, state: Mapping[str, Array]) -> None:
        self._held = state["held"]


def _uniform(counter: Indices) -> Array:
    """A number in [0, 1) for each integer, by SplitMix64's mixing, so that no generator needs saving."""
    z = (counter.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        z = (z ^ (z >> np.uint64(shift))) * np.uint64(factor)
    return z / 2.0**64
