"""A causal Hampel filter: it sets aside readings that lie far from the median of those before them."""

import math
from collections.abc import Mapping

import numpy as np

from esc_core.arrays import Array, Mask, all_of

# The standard deviation of a normal variable, in median absolute deviations.
_DEVIATIONS = 1.4826
# Once most of this many readings are as far out, the level has changed. So a burst of four is set aside.
_RUN = 7
_WINDOW, _LONGEST_WINDOW, _REFRESHES = 64, 4096, 8


class SpikeScreen:
    """Tests each reading by the median and the median absolute deviation of the readings before it.

    `limit` is in robust standard deviations, and 0 is off. It may be changed at any time. `hold` is for how
    many samples the dither keeps a value. NaN is a missing reading, and passes through uncounted.
    The results do not depend on how the readings are cut into blocks.
    """

    def __init__(self, limit: float, hold: int = 1) -> None:
        self.limit = limit
        self.rejected = 0
        self._window = min(_WINDOW * hold, _LONGEST_WINDOW)
        #: The median and the deviation are worked out afresh once in this many readings.
        self._stride = self._window // _REFRESHES
        self._recent = np.full(self._window + self._stride, np.nan)
        self._count = 0
        #: Single readings that are counted, and have yet to join the recent ones.
        self._latest: list[float] = []
        #: The smallest step yet between two readings, which is a coarse sensor's last digit. 0 if none.
        self._resolution = 0.0
        self._usual: tuple[int, float, float] | None = None

    def find(self, y: Array) -> Mask:
        """Which of the next readings are spikes. Nothing changes, so a block may be tried many times."""
        spikes = np.zeros(len(y), dtype=bool)
        if not self.limit or (len(y) == 1 and self._is_usual(y.item())):
            return spikes
        present = np.isfinite(y)
        if len(y) and all_of(present):
            return self._outliers(y)
        if present.any():
            spikes[present] = self._outliers(y[present])
        return spikes

    def commit(self, y: Array, spikes: Mask) -> None:
        """Move past `y`, of which `find` called these `spikes`."""
        self.rejected += int(np.count_nonzero(spikes))
        y = y[np.isfinite(y)]
        series = np.concatenate([self._recent_readings(), y])
        self._resolution = float(self._resolutions(y)[-1])
        self._recent = series[len(y) :]
        self._count += len(y)

    def is_spike(self, y: float) -> bool:
        """`find` for one reading that is present."""
        return not self._is_usual(y) and bool(self._outliers(np.array((y,)))[0])

    def commit_one(self, y: float, is_spike: bool) -> None:
        step = abs(y - (self._latest[-1] if self._latest else self._recent.item(-1)))
        if 0 < step < (self._resolution or math.inf):
            self._resolution = step
        self._latest.append(y)
        self.rejected += is_spike
        self._count += 1

    def state(self) -> dict[str, Array]:
        counts = np.array([self._count, self.rejected, self._resolution])
        return {"recent": self._recent_readings(), "counts": counts}

    def restore(self, state: Mapping[str, Array]) -> None:
        count, rejected, self._resolution = state["counts"].tolist()
        self._recent, self._count, self.rejected = state["recent"], int(count), int(rejected)
        self._usual, self._latest = None, []

    def _recent_readings(self) -> Array:
        """With the single readings joined to them."""
        if self._latest:
            self._recent, self._latest = np.concatenate([self._recent, self._latest])[len(self._latest) :], []
        return self._recent

    def _is_usual(self, y: float) -> bool:
        """A quick test of a single reading."""
        refresh = self._count // self._stride
        if self._usual is None or self._usual[0] != refresh:
            first = self._stride - self._count % self._stride
            window = self._recent_readings()[first : first + self._window].copy()
            middle = min(refresh * self._stride, self._window) // 2
            window.sort()
            centre = window.item(middle)
            window = np.abs(window - centre)
            window.sort()
            self._usual = refresh, centre, _DEVIATIONS * window.item(middle)
        return abs(y - self._usual[1]) <= self.limit * self._usual[2]

    def _outliers(self, y: Array) -> Mask:
        series = np.concatenate([self._recent_readings(), y])
        refresh = (self._count % self._stride + np.arange(len(y))) // self._stride
        centres, deviations = self._statistics(series, int(refresh[-1]) + 1)
        centre = centres[refresh]
        distance = np.abs(y - centre)
        spikes = distance > self.limit * deviations[refresh]
        if (far := np.flatnonzero(spikes)).size:
            before = series[far[:, None] + len(self._recent) - np.arange(1, _RUN + 1)]
            lately = _DEVIATIONS * np.sort(np.abs(before - centre[far, None]), axis=1)[:, _RUN // 2]
            spikes[far] = distance[far] > self.limit * np.maximum(lately, self._resolutions(y)[far] / 2)
        return spikes

    def _statistics(self, series: Array, refreshes: int) -> tuple[Array, Array]:
        """The median and robust deviation at the latest refresh and at later ones; NaN before any reading."""
        first = self._stride - self._count % self._stride
        strides = 8 * self._stride, 8  # in bytes
        windows = np.ndarray((refreshes, self._window), float, series, 8 * first, strides).copy()
        known = np.minimum((self._count // self._stride + np.arange(refreshes)) * self._stride, self._window)
        middle = np.arange(refreshes), known // 2  # sorting puts the NaN of a young window last
        windows.sort(axis=1)
        centres = windows[middle]
        windows -= centres[:, None]
        np.abs(windows, out=windows).sort(axis=1)
        return centres, _DEVIATIONS * windows[middle]

    def _resolutions(self, y: Array) -> Array:
        """The resolution before each reading, and after the last."""
        steps = np.concatenate([[self._resolution], np.abs(y - np.concatenate([self._recent[-1:], y[:-1]]))])
        least = np.minimum.accumulate(np.where(steps > 0, steps, np.inf))
        return np.where(least < np.inf, least, 0.0)
