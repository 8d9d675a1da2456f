"""The latest commands and readings, and the inputs of the map that follow from them."""

import math
from collections.abc import Mapping

import numpy as np

from esc_core.arrays import Array
from esc_core.estimation.dynamics import InputDynamics, InputPath
from esc_core.estimation.lags import lagged
from esc_core.estimation.options import OPTIONS
from esc_core.estimation.quadratic import coefficient_count
from esc_core.estimation.windows import NestedWindows


class SampleBuffer:
    """Keeps `capacity` readings, and the commands that caused them. A missing reading is NaN.

    Inputs are given in multiples of `units`, the dither's amplitudes, so that no estimate depends on their
    scale. `reach` is the longest delay that it can look back over.
    """

    def __init__(self, theta0: Array, units: Array, reach: int, capacity: int) -> None:
        self.sample = 0
        self.units = units
        self.capacity = capacity
        #: The share of the readings that are used, if `dither.settle` discards some.
        self.used_share = 1.0
        self._window = capacity + capacity // 2
        self._fill(np.broadcast_to(theta0[:, None], (len(theta0), reach + self._window)), np.nan)

    def _fill(self, commands: Array, readings: Array | float) -> None:
        self._kept = self._end = commands.shape[1]
        self._rows = np.empty((len(commands) + 1, self._kept + self.capacity))
        self._rows[:-1, : self._end] = commands
        self._rows[-1, self._end - self.capacity : self._end] = readings

    @property
    def reach(self) -> int:
        return self._kept - self._window

    def add(self, theta: Array, y: Array) -> None:
        """At most `capacity` samples: the commands as (n, T), and the readings."""
        self._make_room(len(y))
        start, self._end = self._end, self._end + len(y)
        self._rows[:-1, start : self._end] = theta
        self._rows[-1, start : self._end] = y
        self.sample += len(y)

    def add_one(self, theta: Array, y: float) -> None:
        self._make_room(1)
        self._rows[:-1, self._end], self._rows[-1, self._end] = theta, y
        self._end += 1
        self.sample += 1

    def _make_room(self, count: int) -> None:
        if self._end + count > self._rows.shape[1]:
            for row in self._rows:
                row[: self._kept] = row[self._end - self._kept : self._end]
            self._end = self._kept

    def usable(self, dynamics: InputDynamics, since: int = 0) -> int:
        """How many of the latest readings were caused by commands sent from sample `since` on."""
        return min(self.sample - since - dynamics.longest_delay, self.capacity)

    def readings(self, count: int) -> Array:
        return self._rows[-1, self._end - count : self._end]

    def shift_readings(self, newest: int, shift: float) -> None:
        """Add `shift` to all but the `newest` readings."""
        self._rows[-1, self._end - self.capacity : self._end - newest] += shift

    def map_input(self, i: int, path: InputPath, count: int) -> Array:
        """Input i after its delay and lag, over the latest `count` samples."""
        stop = self._end - path.delay
        start = stop - count - self._lead_in(path.lag)
        return lagged(self._rows[i, start:stop] / self.units[i], path.lag)[-count:]

    def _lead_in(self, lag: float) -> int:
        return min(math.ceil(OPTIONS.lag_memory * lag), self.capacity // OPTIONS.window_buffer_fraction)

    def inputs(self, dynamics: InputDynamics, count: int) -> Array:
        """`map_input` for each known input, from early enough for the output's lag to settle."""
        count += self._lead_in(dynamics.output_lag)
        rows = [self.map_input(i, path, count) for i, path in enumerate(dynamics.paths) if path]
        return np.array(rows).reshape(len(rows), count)

    def readings_in(self, samples: int, dynamics: InputDynamics) -> int:
        """The readings that are used of so many samples, but always enough for a fit."""
        fewest = min(2 * coefficient_count(dynamics.known_count), samples)
        return max(round(samples * self.used_share), fewest)

    def windows(
        self, dynamics: InputDynamics, count: int, shortest: int, ar1: float = 0.0, skip: int = 0
    ) -> NestedWindows | None:
        """Fits to the latest `count` samples less the newest `skip`, if `shortest` readings are there."""
        y = self.readings(max(count, 0))[: count - skip]
        if np.count_nonzero(np.isfinite(y)) < shortest:
            return None
        x = self.inputs(dynamics, count)
        return NestedWindows(x[:, : x.shape[1] - skip], y, shortest, ar1, dynamics.output_lag)

    def state(self) -> dict[str, Array]:
        return {
            "sample": np.array([float(self.sample)]),
            "commands": self._rows[:-1, self._end - self._kept : self._end].copy(),
            "readings": self.readings(self.capacity).copy(),
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        """`reach` becomes that of the saved state."""
        self.sample = int(state["sample"][0])
        self._fill(state["commands"], state["readings"])
