"""Finds each input's delay and lag while the loop runs, and finds them again when they change."""

import math
from collections.abc import Mapping

import numpy as np

from esc_core.arrays import Array, Mask
from esc_core.estimation.alignment import Alignment
from esc_core.estimation.evidence import variance_sigmas
from esc_core.estimation.pace import Pace
from esc_core.estimation.record import Record
from esc_core.estimation.refine import refined
from esc_core.estimation.saving import gathered, restore_all
from esc_core.estimation.scan import Scan
from esc_core.estimation.windows import LEVEL_DRIFTS

# The readings fit worse than they did by this many standard deviations.
_ALARM = 4.5
_CONFIRMS = 8.0


class Finder:
    """Call `assume`, give `record` the commands and readings, and call `review` when it is due, or later.

    With `max_delay` it looks for the delays and the lags, and without it for the lags alone. Looking is dear,
    so it is done ever more seldom while nothing changes. In between, a cheap check sounds the alarm when the
    readings stop fitting.
    """

    def __init__(self, record: Record, pace: Pace, max_delay: int | None) -> None:
        self._told = np.full(pace.inputs, np.nan)
        self.alignment = Alignment.of(self._told)
        #: How long the dither keeps a value. A law that holds it for longer says so here.
        self.hold = pace.hold
        #: The sample at which the readings last stopped fitting, or a delay changed.
        self.disturbed = 0
        self.record, self.pace, self._max_delay = record, pace, max_delay
        self.reviewed = self._next_check = self._next_look = 0
        #: The variance that the fit left at the last look, and its degrees of freedom.
        self._usual = np.full(2, np.nan)

    @property
    def samples_until_due(self) -> int:
        return min(max(self._next_check - self.record.sample, 1), self.record.capacity)

    def assume(self, delays: tuple[int, ...] | None) -> None:
        """The delays that it is told, if any. It takes each new set, and with `max_delay` may correct it."""
        self.pace.reach = max(self._max_delay or 0, *delays or (0,))
        if delays and not np.array_equal(delays, self._told):
            self._told = np.array(delays, dtype=float)
            self.alignment = Alignment.of(self._told, self.alignment.lags, self.alignment.output_lag)

    def review(self) -> None:
        now = self.record.sample
        if now < self._next_check:
            return
        if self._fits_worse():
            self.disturbed = self._next_look = now
        self.reviewed = now
        if now >= self._next_look:
            self._look()
        self._next_check = now + self.pace.period(now, now - self.disturbed)

    def state(self) -> dict[str, Array]:
        alignment = self.alignment
        clock = [self.hold, self.disturbed, self.reviewed, self._next_check, self._next_look]
        return gathered({"record": self.record}) | {
            "delays": np.array([alignment.delays, self._told]),
            "lags": np.append(alignment.lags, alignment.output_lag),
            "clock": np.array(clock, dtype=float),
            "usual": self._usual,
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        restore_all({"record": self.record}, state)
        (delays, self._told), lags = state["delays"], np.clip(state["lags"], 0, self.record.capacity)
        self.alignment = Alignment.of(np.minimum(delays, self.record.reach), lags[:-1], float(lags[-1]))
        self.hold, self.disturbed, self.reviewed, self._next_check, self._next_look = map(int, state["clock"])
        self.hold, self._usual = max(self.hold, 1), state["usual"]

    def _shortest(self, hold: int) -> int:
        """Enough readings to fit one more input, and a drifting level."""
        return self.pace.shortest(min(self.alignment.known_count + 1, self.pace.inputs), hold) + 4

    def _look(self) -> None:
        record, now, before = self.record, self.record.sample, self.alignment
        if self._max_delay is not None:
            for i in np.flatnonzero(~self._confirmed()).tolist():
                scan = Scan(record, self._max_delay, self._shortest(self.hold), self.hold)
                self.alignment = scan.improved(self.alignment, i)
        count = min(record.answered(self.alignment), max(1024 * self.hold, record.capacity // 4))
        self.alignment = refined(
            record, self.alignment, count, self._shortest(self.pace.hold), self.hold, self._max_delay
        )
        variances, freedoms = self._variances(0)
        if not len(variances) or not np.array_equal(self.alignment.delays, before.delays, equal_nan=True):
            self.disturbed = now
        self._usual = np.array([variances[-1], freedoms[-1]]) if len(variances) else np.full(2, np.nan)
        quiet = now - self.disturbed
        if self.alignment.known.all():
            wait = quiet if self.alignment == before else quiet // 4
        else:
            wait = max(quiet - (self._max_delay or 0), quiet // 2) // 8
        self._next_look = now + min(wait, 4 * record.capacity if self._max_delay is None else record.capacity)

    def _confirmed(self) -> Mask:
        """The inputs whose dither still comes back where it is expected, so that no search is needed."""
        record, confirmed = self.record, self.alignment.known
        count = min(
            record.answered(self.alignment), (record.sample - self.disturbed) // 4, record.capacity // 8
        )
        present = int(np.isfinite(record.readings(max(count, 0))).sum())
        # Only the quick part of the readings counts: the slow part follows θ̂ at almost any delay.
        windows = record.windows(self.alignment, count, max(present, self._shortest(self.hold)), colour=0.9)
        if windows and confirmed.any() and self.hold == 1:
            confirmed[confirmed.copy()] = windows.best().effects() > _CONFIRMS
            return confirmed
        return np.zeros_like(confirmed)

    def _variances(self, at_least: int) -> tuple[Array, Array]:
        """What the fit leaves on each of the latest windows, and its degrees of freedom."""
        shortest = self._shortest(self.hold)
        count = min(self.record.answered(self.alignment), max(16 * shortest, at_least))
        windows = self.record.windows(
            self.alignment, count, self.record.readings_in(shortest, self.alignment)
        )
        if windows is None:
            return np.empty(0), np.empty(0)
        return windows.variances(LEVEL_DRIFTS), windows.misfit(LEVEL_DRIFTS)[1]

    def _fits_worse(self) -> bool:
        usual, freedom = self._usual.tolist()
        if math.isnan(usual):
            return False
        variances, freedoms = self._variances(
            self.record.sample - self.reviewed + 4 * self._shortest(self.hold)
        )
        # Slow noise and a map that is not quite quadratic vary by more than the test allows for.
        worse = variances > usual * 1.5
        if not worse.any() or usual == 0:
            return bool(worse.any())
        return bool((worse & (variance_sigmas(variances / usual, freedoms, freedom) > _ALARM)).any())
