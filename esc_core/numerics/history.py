"""Recent samples of a signal, addressed by sample number, in memory that follows the longest delay."""

from collections.abc import Sequence

import numpy as np

from esc_core.arrays import Array

#: No read or write covers more samples than this.
LONGEST_BLOCK = 8192


class History:
    """Keeps `reach` samples before the latest write. Those before `start` begin as `past`."""

    def __init__(self, past: Array, reach: int, start: int = 0) -> None:
        self._reach = reach
        self._buffer = np.empty((len(past), reach + max(reach // 4, 3 * LONGEST_BLOCK // 2)))
        self._buffer[:, :reach] = past
        self._origin = start - reach

    def write(self, start: int, values: Array) -> None:
        """Store samples from `start` on, over any that were written there before."""
        at = start - self._origin
        if at + values.shape[1] > self._buffer.shape[1]:
            # Row by row, since NumPy copies twice where two blocks might overlap.
            for row in self._buffer:
                row[: self._reach] = row[at - self._reach : at]
            self._origin, at = start - self._reach, self._reach
        self._buffer[:, at : at + values.shape[1]] = values

    def read(self, start: int, count: int, delays: Sequence[int]) -> Array:
        """`count` samples, with channel i taken from `start − delays[i]` on."""
        at = start - self._origin
        if count == 1:
            return np.array([self._buffer.item(i, at - delay) for i, delay in enumerate(delays)])[:, None]
        values = np.empty((len(delays), count))
        for i, delay in enumerate(delays):
            values[i] = self._buffer[i, at - delay : at - delay + count]
        return values

    def before(self, start: int) -> Array:
        """The `reach` samples before `start`, from which an equal history can be made."""
        at = start - self._origin
        return self._buffer[:, at - self._reach : at]
