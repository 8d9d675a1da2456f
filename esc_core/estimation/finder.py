"""Finds each input's delay and lag while the loop runs, and finds them again when they change."""

from collections.abc import Mapping

import numpy as np

from esc_core.arrays import Array
from esc_core.estimation.alignment import Alignment
from esc_core.estimation.evidence import sigmas
from esc_core.estimation.pace import Pace
from esc_core.estimation.record import Record
from esc_core.estimation.refine import refined
from esc_core.estimation.scan import Scan
from esc_core.estimation.windows import LEVEL_DRIFTS

# The readings fit worse than they did by this many standard deviations.
_ALARM = 4.5


class Finder:
    """Give `record` the commands and readings, and call `review` when it is due, or later.

    With `max_delay` it looks for the delays and the lags, and without it for the lags alone. Looking is dear,
    so it is done ever more seldom while nothing changes. In between, a cheap check sounds the alarm when the
    readings stop fitting.
    """

    def __init__(self, record: Record, pace: Pace, alignment: Alignment, max_delay: int | None) -> None:
        self.alignment = alignment
        #: How long the dither keeps a value. A law that holds it for longer says so here.
        self.hold = pace.hold
        #: The sample at which the readings last stopped fitting, or a delay changed.
        self.disturbed = 0
        self._record, self._pace, self._max_delay = record, pace, max_delay
        self._checked = self._next_check = self._next_look = 0
        #: The variance that the fit left at the last look, and its degrees of freedom.
        self._usual = np.full(2, np.nan)

    @property
    def samples_until_due(self) -> int:
        return max(self._next_check - self._record.sample, 1)

    def review(self) -> None:
        now = self._record.sample
        if now < self._next_check:
            return
        if self._fits_worse():
            self.disturbed = self._next_look = now
        self._checked = now
        if now >= self._next_look:
            self._look()
        self._next_check = now + self._pace.period(now, now - self.disturbed)

    def state(self) -> dict[str, Array]:
        alignment = self.alignment
        clock = [self.hold, self.disturbed, self._checked, self._next_check, self._next_look]
        return {
            "delays": alignment.delays,
            "lags": np.append(alignment.lags, alignment.output_lag),
            "clock": np.array(clock, dtype=float),
            "usual": self._usual,
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        self.alignment = Alignment.of(state["delays"], state["lags"][:-1], float(state["lags"][-1]))
        self.hold, self.disturbed, self._checked, self._next_check, self._next_look = map(int, state["clock"])
        self._usual = state["usual"]

    def _shortest(self, hold: int) -> int:
        """Enough readings to fit one more input, and a drifting level."""
        return self._pace.shortest(min(int(self.alignment.known.sum()) + 1, self._pace.inputs), hold) + 4

    def _look(self) -> None:
        record, now, before = self._record, self._record.sample, self.alignment
        if self._max_delay is not None:
            for i in range(self._pace.inputs):
                scan = Scan(record, self._max_delay, self._shortest(self.hold), self.hold)
                self.alignment = scan.improved(self.alignment, i)
        count = min(record.answered(self.alignment), max(1024 * self.hold, record.capacity // 4))
        self.alignment = refined(
            record, self.alignment, count, self._shortest(self._pace.hold), self._max_delay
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

    def _variances(self, at_least: int) -> tuple[Array, Array]:
        """What the fit leaves on each of the latest windows, and its degrees of freedom."""
        shortest = self._shortest(self.hold)
        count = min(self._record.answered(self.alignment), max(16 * shortest, at_least))
        windows = self._record.windows(self.alignment, count, shortest)
        if windows is None:
            return np.empty(0), np.empty(0)
        return windows.variances(LEVEL_DRIFTS), windows.misfit(LEVEL_DRIFTS)[1]

    def _fits_worse(self) -> bool:
        usual, freedom = self._usual
        if np.isnan(usual):
            return False
        variances, freedoms = self._variances(2 * (self._record.sample - self._checked))
        # Slow noise and a map that is not quite quadratic vary by more than the test allows for.
        worse = variances > 1.5 * usual
        if not worse.any() or usual == 0:
            return bool(worse.any())
        return bool(
            (worse & (sigmas(variances / usual * freedoms, freedoms, freedom, freedom) > _ALARM)).any()
        )
