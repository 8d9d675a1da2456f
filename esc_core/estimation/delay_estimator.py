"""Estimates each input's delay and lag while the loop runs, and again when they change.

It decides when to search. `delay_detection.py` then tests each input, on the fits of `delay_search.py`.
"""

from collections.abc import Mapping

import numpy as np

from esc_core.arrays import Array, Mask
from esc_core.estimation.change_detector import ChangeDetector
from esc_core.estimation.delay_detection import DelayDetector
from esc_core.estimation.dynamics import InputDynamics
from esc_core.estimation.fit_schedule import FitSchedule
from esc_core.estimation.lag_estimation import refine_dynamics
from esc_core.estimation.options import OPTIONS
from esc_core.estimation.sample_buffer import SampleBuffer
from esc_core.estimation.state import collect_states, restore_states
from esc_core.estimation.windows import NestedWindows


class DelayEstimator:
    """Call `assume`, add the commands and readings to `buffer`, and call `check` when it is due, or later.

    With `max_delay` it estimates the delays and the lags, and without it the lags alone. A search is slow, so
    the time between searches grows while nothing changes. The change detector runs at every check, and calls
    for a search at once.
    """

    def __init__(self, buffer: SampleBuffer, schedule: FitSchedule, max_delay: int | None) -> None:
        self.buffer, self.schedule, self._max_delay = buffer, schedule, max_delay
        self._stated = np.full(schedule.inputs, np.nan)
        self.dynamics = InputDynamics.of(self._stated)
        #: The samples for which the dither keeps a value. A law that holds it for longer sets this.
        self.hold = schedule.hold
        #: The sample at which a change was last detected, or a delay revised.
        self.changed_at = 0
        self.checked_at = self._next_check = self._next_search = 0
        self._detector = ChangeDetector()

    @property
    def samples_until_due(self) -> int:
        return min(max(self._next_check - self.buffer.sample, 1), self.buffer.capacity)

    def assume(self, delays: tuple[int, ...] | None) -> None:
        """Take the user's delays, if they are new. With `max_delay`, a search may correct them."""
        self.schedule.longest_delay = max(self._max_delay or 0, *delays or (0,))
        if delays and not np.array_equal(delays, self._stated):
            self._stated = np.array(delays, dtype=float)
            self.dynamics = InputDynamics.of(self._stated, self.dynamics.lags, self.dynamics.output_lag)

    def check(self, keeps_lags: bool = False) -> None:
        """Test for a change, and search if there was one or a search is due."""
        now = self.buffer.sample
        if now < self._next_check:
            return
        if self._detector.has_baseline:
            unchecked = now - self.checked_at + OPTIONS.change_overlap * self._shortest_window(self.hold)
            if (windows := self._latest_windows(unchecked)) and self._detector.fits_worse(windows):
                self.changed_at = self._next_search = now
        self.checked_at = now
        if now >= self._next_search:
            self._search(keeps_lags)
        self._next_check = now + self.schedule.check_interval(now, now - self.changed_at)

    def state(self) -> dict[str, Array]:
        clock = [self.hold, self.changed_at, self.checked_at, self._next_check, self._next_search]
        return collect_states({"record": self.buffer}) | {
            "delays": np.array([self.dynamics.delays, self._stated]),
            "lags": np.append(self.dynamics.lags, self.dynamics.output_lag),
            "clock": np.array(clock, dtype=float),
            "usual": self._detector.baseline,
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        restore_states({"record": self.buffer}, state)
        (delays, self._stated), lags = state["delays"], np.clip(state["lags"], 0, self.buffer.capacity)
        self.dynamics = InputDynamics.of(np.minimum(delays, self.buffer.reach), lags[:-1], float(lags[-1]))
        hold, self.changed_at, self.checked_at, self._next_check, self._next_search = map(int, state["clock"])
        self.hold, self._detector.baseline = max(hold, 1), state["usual"]

    def _shortest_window(self, hold: int) -> int:
        """Enough readings to fit one more input, and a drifting level."""
        inputs = min(self.dynamics.known_count + 1, self.schedule.inputs)
        return self.schedule.shortest_window(inputs, hold) + OPTIONS.min_dof

    def _latest_windows(self, at_least: int) -> NestedWindows | None:
        shortest = self._shortest_window(self.hold)
        count = min(self.buffer.usable(self.dynamics), max(OPTIONS.change_lookback * shortest, at_least))
        return self.buffer.windows(self.dynamics, count, self.buffer.readings_in(shortest, self.dynamics))

    def _search(self, keeps_lags: bool) -> None:
        buffer, now, before, max_delay = self.buffer, self.buffer.sample, self.dynamics, self._max_delay
        if max_delay is not None:
            for i in np.flatnonzero(~self._confirmed()).tolist():
                detector = DelayDetector(buffer, max_delay, self._shortest_window(self.hold), self.hold)
                self.dynamics = detector.improved(self.dynamics, i)
        wanted = max(OPTIONS.lag_holds * self.hold, buffer.capacity // OPTIONS.window_buffer_fraction)
        count, shortest = min(buffer.usable(self.dynamics), wanted), self._shortest_window(self.schedule.hold)
        if not keeps_lags:
            self.dynamics = refine_dynamics(buffer, self.dynamics, count, shortest, self.hold, max_delay)
        self._detector.rebase(windows := self._latest_windows(0))
        if not windows or not np.array_equal(self.dynamics.delays, before.delays, equal_nan=True):
            self.changed_at = now
        quiet = now - self.changed_at
        if self.dynamics.known.all():
            wait = quiet if self.dynamics == before else quiet // OPTIONS.revised_backoff
        else:
            wait = max(quiet - (max_delay or 0), quiet // 2) // OPTIONS.unfound_backoff
        longest_wait = buffer.capacity * (OPTIONS.lag_only_buffers if max_delay is None else 1)
        self._next_search = now + min(wait, longest_wait)

    def _confirmed(self) -> Mask:
        """The inputs whose dither still shows in y at the present delay, so that they need no search."""
        buffer, known = self.buffer, self.dynamics.known
        count = min(
            buffer.usable(self.dynamics),
            (buffer.sample - self.changed_at) // OPTIONS.confirm_fraction,
            buffer.capacity // OPTIONS.idle_buffer_fraction,
        )
        present = int(np.isfinite(buffer.readings(max(count, 0))).sum())
        shortest, confirmed = max(present, self._shortest_window(self.hold)), np.zeros_like(known)
        windows = buffer.windows(self.dynamics, count, shortest, OPTIONS.confirm_ar1)
        if windows and known.any() and self.hold == 1:
            confirmed[known] = windows.best().effects() > OPTIONS.confirmed_z
        return confirmed
