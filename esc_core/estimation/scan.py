"""Looks for one input's delay among all that it might have."""

from statistics import NormalDist

import numpy as np

from esc_core.estimation.alignment import Alignment, Path
from esc_core.estimation.delay_search import DelaySearch
from esc_core.estimation.evidence import sigmas
from esc_core.estimation.lags import lagged
from esc_core.estimation.quadratic import terms
from esc_core.estimation.record import Record
from esc_core.estimation.trial import Trial
from esc_core.estimation.windows import LEVEL_DRIFTS

# The chance that one look gives a delay to an input that has no effect.
_FALSE_ALARM = 1e-5
# A fit that is worse by this much, in twice its log-likelihood, is ruled out.
_RULED_OUT = 10.0
_FIRST_LAGS = (0.0, 3.0, 12.0, 48.0, 192.0)


class Scan:
    """`shortest` is the fewest readings worth fitting, and `hold` how long the dither keeps a value."""

    def __init__(self, record: Record, max_delay: int, shortest: int, hold: int) -> None:
        self._record, self._shortest, self._hold = record, shortest, hold
        self._longest = min(max_delay, record.sample - shortest)
        self._needed = -NormalDist().inv_cdf(_FALSE_ALARM / (max_delay + 1))

    def improved(self, alignment: Alignment, i: int) -> Alignment:
        """With another path for input i if one is clearly better, going by the newest readings that tell."""
        available = self._record.answered(alignment.with_path(i, None))
        if self._longest < 0 or available < self._shortest:
            return alignment
        count = max(self._shortest * 3 // 2, self._longest // 16)
        while True:
            count = count if 2 * count < available else available
            path = self._likeliest(alignment, i, count)
            if (
                path
                and path != alignment.paths[i]
                and self._is_better(alignment.with_path(i, path), alignment, i)
            ):
                return alignment.with_path(i, path)
            if count == available:
                return alignment
            count *= 4

    def _likeliest(self, alignment: Alignment, i: int, count: int) -> Path | None:
        """The path that best explains what the other inputs leave, unless noise or a rival could match it."""
        others = self._record.inputs(alignment.with_path(i, None), count)
        known = lagged(terms(others - others[:, -1:]), alignment.output_lag)[:, -count:]
        present = alignment.paths[i]
        lags = [present.lag] if present else [lag for lag in _FIRST_LAGS if 16 * lag < count]
        # A delay past the limit could pass for a shorter one with a lag, so it is tried too, as a rival.
        beyond = min(int(2 * self._hold + 4 * (lags[-1] + alignment.output_lag)), self._record.capacity // 4)
        delays = range(self._longest + beyond + 1)
        time = np.linspace(-1, 1, count)
        search = DelaySearch(self._record.readings(count), delays, np.vstack([known, time, time * time]))
        added = 2 + len(others)
        freedom = search.freedom - added
        if freedom < 4 or not search.unexplained > 0:
            return None
        left = np.empty((len(lags), len(delays)))
        for row, lag in enumerate(lags):
            own = self._record.seen(i, Path(0, lag), count + len(delays) - 1)
            own = own - own[-count:].mean()
            features = lagged(np.array([own, own * own]), alignment.output_lag)
            left[row] = search.unexplained * (1 + 1e-9) - search.explained(features, known[: len(others)])
        # To a sine, a lag is much like more delay. It must earn its place.
        handicap = np.where(np.array(lags) > 0, np.exp(_RULED_OUT / freedom), 1.0)
        row = int((left.min(axis=1) * handicap).argmin())
        delay = int(left[row].argmin())
        best, near = left[row, delay], int(2 * (self._hold + lags[row] + alignment.output_lag))
        rivals = np.delete(left[row], slice(max(delay - near, 0), delay + near + 1))
        if rivals.size and freedom * np.log(rivals.min() / best) < _RULED_OUT:
            return None
        shows = sigmas(search.unexplained - best, added, best, freedom) > self._needed
        return Path(delay, lags[row]) if shows and delay <= self._longest else None

    def _is_better(self, new: Alignment, old: Alignment, i: int) -> bool:
        """Whether, going back from the newest reading, `new` wins clearly before `old` does."""
        record, shortest = self._record, self._shortest
        count = min(record.answered(new), record.answered(old))
        plain = record.windows(new, count, shortest)
        if plain is None:
            return False
        # Slow noise would make any slow signal look like its cause.
        colour = plain.best().colour
        after, before = (record.windows(each, count, shortest, colour) or plain for each in (new, old))
        (left, freedom), (left_before, _) = after.misfit(LEVEL_DRIFTS), before.misfit(LEVEL_DRIFTS)
        wins = sigmas(left_before - left, 1 + new.known.sum(), left, freedom) > self._needed
        loses = freedom * np.log(left / left_before) > _RULED_OUT
        spans = after.spans[wins & ~np.logical_or.accumulate(loses)]
        is_quick = self._hold == 1 and not (new.lags[i] or new.output_lag)
        trials = (Trial(record, span, colour) for span in spans[: 3 if is_quick else None].tolist())
        return any(
            t.least_gain(new, old) > _RULED_OUT and (is_quick or t.shown(new, self._hold, self._needed)[i])
            for t in trials
        )
