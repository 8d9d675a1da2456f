"""The latest commands and readings, lined up as the plant saw them."""

import math
from collections.abc import Mapping

import numpy as np

from esc_core.arrays import Array
from esc_core.estimation.alignment import Alignment, Path
from esc_core.estimation.lags import lagged
from esc_core.estimation.quadratic import coefficients
from esc_core.estimation.windows import Windows

# A lag has forgotten its start after this many time constants.
_FORGOTTEN = 16


class Record:
    """Keeps `capacity` readings, and the commands that they answer. A missing reading is NaN.

    Commands come back in `units`, the dither's amplitudes, so that no estimate depends on the plant's own.
    """

    def __init__(self, theta0: Array, units: Array, reach: int, capacity: int) -> None:
        self.sample = 0
        self.units = units
        self.capacity = capacity
        #: The share of the samples whose readings a settling wait leaves.
        self.used_share = 1.0
        self._window = capacity + capacity // 2
        self._fill(np.broadcast_to(theta0[:, None], (len(theta0), reach + self._window)), np.nan)

    def _fill(self, commands: Array, readings: Array | float) -> None:
        self._kept = self._end = commands.shape[1]
        self._buffer = np.empty((len(commands) + 1, self._kept + self.capacity))
        self._buffer[:-1, : self._end] = commands
        self._buffer[-1, self._end - self.capacity : self._end] = readings

    @property
    def reach(self) -> int:
        return self._kept - self._window

    def add(self, theta: Array, y: Array) -> None:
        """At most `capacity` samples: the commands as (n, T), and the readings."""
        self._make_room(len(y))
        start, self._end = self._end, self._end + len(y)
        self._buffer[:-1, start : self._end] = theta
        self._buffer[-1, start : self._end] = y
        self.sample += len(y)

    def add_one(self, theta: Array, y: float) -> None:
        self._make_room(1)
        self._buffer[:-1, self._end], self._buffer[-1, self._end] = theta, y
        self._end += 1
        self.sample += 1

    def _make_room(self, count: int) -> None:
        if self._end + count > self._buffer.shape[1]:
            for row in self._buffer:
                row[: self._kept] = row[self._end - self._kept : self._end]
            self._end = self._kept

    def answered(self, alignment: Alignment, since: int = 0) -> int:
        """How many of the latest readings answer only commands that were sent from sample `since` on."""
        return min(self.sample - since - alignment.longest_delay, self.capacity)

    def readings(self, count: int) -> Array:
        return self._buffer[-1, self._end - count : self._end]

    def seen(self, i: int, path: Path, count: int) -> Array:
        """Input i as the map saw it during the latest `count` samples."""
        stop = self._end - path.delay
        start = stop - count - self._lead_in(path.lag)
        return lagged(self._buffer[i, start:stop] / self.units[i], path.lag)[-count:]

    def _lead_in(self, lag: float) -> int:
        return min(math.ceil(_FORGOTTEN * lag), self.capacity // 4)

    def inputs(self, alignment: Alignment, count: int) -> Array:
        """`seen` for each known input, from early enough for the output's lag to forget its start."""
        count += self._lead_in(alignment.output_lag)
        rows = [self.seen(i, path, count) for i, path in enumerate(alignment.paths) if path]
        return np.array(rows).reshape(len(rows), count)

    def readings_in(self, samples: int, alignment: Alignment) -> int:
        """The readings that a settling wait leaves of so many samples, but always enough for a fit."""
        fewest = min(2 * coefficients(alignment.known_count), samples)
        return max(round(samples * self.used_share), fewest)

    def windows(
        self, alignment: Alignment, count: int, shortest: int, colour: float = 0.0, skip: int = 0
    ) -> Windows | None:
        """Fits to the latest `count` samples less the newest `skip`, if `shortest` readings are there."""
        y = self.readings(max(count, 0))[: count - skip]
        if np.count_nonzero(np.isfinite(y)) < shortest:
            return None
        x = self.inputs(alignment, count)
        return Windows(x[:, : x.shape[1] - skip], y, shortest, colour, alignment.output_lag)

    def state(self) -> dict[str, Array]:
        return {
            "sample": np.array([float(self.sample)]),
            "commands": self._buffer[:-1, self._end - self._kept : self._end].copy(),
            "readings": self.readings(self.capacity).copy(),
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        """It takes on the reach of the state."""
        self.sample = int(state["sample"][0])
        self._fill(state["commands"], state["readings"])
