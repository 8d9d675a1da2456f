"""Improves an alignment by small changes: a lag's length and place, and a delay's trade against its lag."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from esc_core.estimation.alignment import Alignment, Path
from esc_core.estimation.record import Record
from esc_core.estimation.trial import Trial
from esc_core.estimation.windows import EXACT

# What a change must gain, in twice the log-likelihood: more if it brings a new lag or another delay.
_ADJUSTS, _ALTERS = 5.0, 20.0
_SHOWS = 4.0
_MOST_CHANGES = 8
_SHORTEST_LAG = 0.2
# A lag shows only in readings that span this many of its time constants.
_LAGS_SEEN = 12


def refined(
    record: Record, alignment: Alignment, count: int, shortest: int, hold: int, max_delay: int | None
) -> Alignment:
    """The best alignment near this one on the latest `count` samples. Without `max_delay`, delays stay."""
    windows = record.windows(alignment, count, record.readings_in(shortest, alignment))
    if windows is None or not alignment.known.any():
        return alignment
    fit = windows.best()
    if fit.noise < EXACT and fit.span >= min(count, 4 * shortest):
        return alignment
    # A lag that is too short cuts the fit's window short too, so there must be room for a longer one.
    room = math.ceil(4 * _LAGS_SEEN * (alignment.lags.max() + alignment.output_lag))
    judge = _Judge(Trial(record, min(count, max(fit.span, 4 * shortest, room)), fit.colour), hold)
    # A long lag leaves a slow residual, or hides its input altogether.
    first_lags = (0.5, 2.0, 8.0, 32.0, 128.0) if fit.colour or fit.effects().min() < _SHOWS else (1.0,)
    for i in [*np.flatnonzero(alignment.known).tolist(), None]:
        for _ in range(_MOST_CHANGES):
            near = (
                _other_paths(alignment, i, first_lags, max_delay)
                if i is not None
                else _other_outputs(alignment, first_lags)
            )
            better = judge.best(alignment, near, i)
            if better is None:
                break
            alignment = better
    return alignment


class _Judge:
    def __init__(self, trial: Trial, hold: int) -> None:
        self._trial, self._hold = trial, hold
        self._costs: dict[Alignment, float] = {}

    def best(self, old: Alignment, near: Iterable[Alignment], i: int | None) -> Alignment | None:
        """The best of `near`, which differ in input i or else in the output, if it clearly beats `old`."""
        new = min((each for each in near if self._can_show(each, old)), key=self._cost, default=old)
        altered = _lag_count(new) > _lag_count(old) or (new.delays != old.delays)[old.known].any()
        needed = _ALTERS if altered else _ADJUSTS
        if not self._cost(old) - self._cost(new) > needed:
            return None
        if not self._trial.least_gain(new, old) > (needed / 5 if altered else 0):
            return None
        if altered or _longest_lag(new) > _longest_lag(old):
            shown = self._trial.shown(new, self._hold, _SHOWS)
            return new if (shown.any() if i is None else shown[i]) else None
        return new

    def _can_show(self, new: Alignment, old: Alignment) -> bool:
        longest = max(self._trial.count / _LAGS_SEEN, _longest_lag(old))
        return _longest_lag(new) <= min(longest, self._trial.record.capacity / 32)

    def _cost(self, alignment: Alignment) -> float:
        if alignment not in self._costs:
            self._costs[alignment] = math.prod(self._trial.misfit(alignment))
        return self._costs[alignment]


def _longest_lag(alignment: Alignment) -> float:
    return max(alignment.output_lag, alignment.lags.max())


def _lag_count(alignment: Alignment) -> int:
    return int(np.count_nonzero(alignment.lags)) + bool(alignment.output_lag)


def _other_lags(lag: float, first_lags: tuple[float, ...]) -> list[float]:
    lags = [0.0, lag / 2, lag / 1.1, lag * 1.1, lag * 2] if lag else first_lags
    return [each if each >= _SHORTEST_LAG else 0.0 for each in lags]


def _other_paths(
    alignment: Alignment, i: int, first_lags: tuple[float, ...], max_delay: int | None
) -> Iterator[Alignment]:
    delay, lag = int(alignment.delays[i]), float(alignment.lags[i])
    for other in _other_lags(lag, first_lags):
        yield alignment.with_path(i, Path(delay, other))
    if max_delay is None:
        return
    shift = max(1, round((lag + alignment.output_lag) / 8))
    moves = [(delay - shift, lag + shift)]
    if lag or alignment.output_lag:
        moves += [(delay + shift, max(lag - shift, 0.0)), (delay + shift, lag), (delay - shift, lag)]
    yield from (alignment.with_path(i, Path(*move)) for move in moves if 0 <= move[0] <= max_delay)


def _other_outputs(alignment: Alignment, first_lags: tuple[float, ...]) -> Iterator[Alignment]:
    after, before = alignment.output_lag, alignment.lags
    for other in _other_lags(after, first_lags):
        yield replace(alignment, output_lag=other)
    # On a slope a lag looks the same before the map as after it, so it may have been put on the wrong side.
    for lag in (before.max(), before[alignment.known].mean()):
        yield Alignment.of(alignment.delays, 0.0, after + float(lag))
    yield Alignment.of(alignment.delays, before + after)
