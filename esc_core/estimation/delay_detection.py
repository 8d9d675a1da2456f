"""Detects one input's delay: a likelihood-ratio test at every delay, with a Bonferroni threshold.

`delay_estimator.py` calls for the test, and `delay_search.py` computes the fits that it compares.
"""

from statistics import NormalDist

import numpy as np

from esc_core.estimation.delay_search import DelaySearch
from esc_core.estimation.dynamics import InputDynamics, InputPath
from esc_core.estimation.lags import lagged
from esc_core.estimation.options import OPTIONS
from esc_core.estimation.quadratic import terms
from esc_core.estimation.sample_buffer import SampleBuffer
from esc_core.estimation.segment import Segment
from esc_core.estimation.significance import f_test_z
from esc_core.estimation.windows import LEVEL_DRIFTS


class DelayDetector:
    """`shortest` is the fewest readings worth fitting, and `hold` how long the dither keeps a value."""

    def __init__(self, buffer: SampleBuffer, max_delay: int, shortest: int, hold: int) -> None:
        self._buffer, self._shortest, self._hold = buffer, shortest, hold
        self._longest = min(max_delay, buffer.sample - shortest)
        self._needed_z = -NormalDist().inv_cdf(OPTIONS.false_delay / (max_delay + 1))

    def improved(self, dynamics: InputDynamics, i: int) -> InputDynamics:
        """With another path for input i if one is clearly better. The newest readings are tried first."""
        available = self._buffer.usable(dynamics.with_path(i, None))
        if self._longest < 0 or available < self._shortest:
            return dynamics
        count = max(self._shortest * 3 // 2, self._longest // OPTIONS.search_delay_fraction)
        while True:
            count = count if 2 * count < available else available
            path = self._likeliest(dynamics, i, count)
            revised = dynamics.with_path(i, path)
            if path and revised != dynamics and self._is_better(revised, dynamics, i):
                return revised
            if count == available:
                return dynamics
            count *= OPTIONS.search_growth

    def _likeliest(self, dynamics: InputDynamics, i: int, count: int) -> InputPath | None:
        """The path that best explains what the other inputs leave, unless noise or another delay could."""
        buffer, output_lag, present = self._buffer, dynamics.output_lag, dynamics.paths[i]
        others = buffer.inputs(dynamics.with_path(i, None), count)
        known = lagged(terms(others - others[:, -1:]), output_lag)[:, -count:]
        short_enough = [lag for lag in OPTIONS.search_lags if OPTIONS.lag_memory * lag < count]
        lags = [present.lag] if present else short_enough
        # A delay past the limit could pass for a shorter one with a lag, so it is tried too, as a rival.
        beyond = int(2 * self._hold + OPTIONS.overshoot_lags * (lags[-1] + output_lag))
        delays = range(self._longest + min(beyond, buffer.capacity // OPTIONS.window_buffer_fraction) + 1)
        time = np.linspace(-1, 1, count)
        search = DelaySearch(buffer.readings(count), delays, np.vstack([known, time, time * time]))
        added = 2 + len(others)
        dof = search.freedom - added
        if dof < OPTIONS.min_dof or not search.unexplained > 0:
            return None
        rss = np.empty((len(lags), len(delays)))
        for row, lag in enumerate(lags):
            own = buffer.map_input(i, InputPath(0, lag), count + len(delays) - 1)
            own = own - own[-count:].mean()
            features = lagged(np.array([own, own * own]), output_lag)
            rss[row] = search.unexplained * (1 + 1e-9) - search.explained(features, known[: len(others)])
        # Under a sine dither a lag looks like more delay, so a lag is taken only if it rules out having none.
        penalty = np.where(np.array(lags) > 0, np.exp(OPTIONS.ruled_out_lr / dof), 1.0)
        row = int((rss.min(axis=1) * penalty).argmin())
        delay = int(rss[row].argmin())
        best, near = rss[row, delay], int(2 * (self._hold + lags[row] + output_lag))
        rivals = np.delete(rss[row], slice(max(delay - near, 0), delay + near + 1))
        if rivals.size and dof * np.log(rivals.min() / best) < OPTIONS.ruled_out_lr:
            return None
        is_significant = f_test_z(search.unexplained - best, added, best, dof) > self._needed_z
        return InputPath(delay, lags[row]) if is_significant and delay <= self._longest else None

    def _is_better(self, new: InputDynamics, old: InputDynamics, i: int) -> bool:
        """Whether, over ever longer windows, `new` fits significantly better before `old` does."""
        buffer, shortest = self._buffer, self._shortest
        count = min(buffer.usable(new), buffer.usable(old))
        unwhitened = buffer.windows(new, count, shortest)
        if unwhitened is None:
            return False
        # Without prewhitening, slow noise would make any slow signal look like its cause.
        ar1 = unwhitened.best().ar1
        after, before = (buffer.windows(each, count, shortest, ar1) or unwhitened for each in (new, old))
        (rss, dof), (rss_before, _) = after.rss(LEVEL_DRIFTS), before.rss(LEVEL_DRIFTS)
        wins = f_test_z(rss_before - rss, 1 + new.known.sum(), rss, dof) > self._needed_z
        loses = dof * np.log(rss / rss_before) > OPTIONS.ruled_out_lr
        spans = after.spans[wins & ~np.logical_or.accumulate(loses)].tolist()
        is_white = self._hold == 1 and not (new.lags[i] or new.output_lag)
        spans = spans[: OPTIONS.white_segments] if is_white else spans
        segments = (Segment(buffer, span, ar1) for span in spans)
        return any(
            segment.weaker_half_lr(new, old) > OPTIONS.ruled_out_lr
            and (is_white or segment.inputs_with_effect(new, self._hold, self._needed_z)[i])
            for segment in segments
        )
