"""How far the limited measurements stray from what was planned for them, which sets the margin to keep."""

from collections.abc import Mapping

import numpy as np

from esc_core.arrays import Array
from esc_core.laws.least_squares.process.options import OPTIONS


class Scatter:
    """A running root mean square of each reading less the steady state that the last step aimed at.

    It takes in noise, weather that the inputs answer too late, and the model's errors alike. It learns only
    at a limit, since elsewhere nothing is done to hold the measurement still.
    """

    def __init__(self, limited: int) -> None:
        self._planned, self._size = np.full((2, limited), np.nan)

    def size(self, modelled: Array) -> Array:
        """It begins at what the model suggests."""
        return np.where(np.isnan(self._size), modelled, self._size)

    def update(self, readings: Array, size: Array, planned: Array | None) -> None:
        """`size` is the one in use, and `planned` is the new aim if θ̂ is at a limit."""
        # A spike, or the approach to the limit, must not count for more than a few readings.
        errors = np.minimum(np.abs(readings - self._planned), OPTIONS.scatter_clip * size)
        learnt = np.sqrt(size**2 + (errors**2 - size**2) / OPTIONS.scatter_memory)
        self._size = np.where(np.isnan(errors), self._size, learnt)
        self._planned = np.full(len(size), np.nan) if planned is None else planned

    def state(self) -> dict[str, Array]:
        return {"planned": self._planned, "size": self._size}

    def restore(self, state: Mapping[str, Array]) -> None:
        self._planned, self._size = state["planned"], state["size"]
