"""Estimates the lags by coordinate descent on the likelihood, trading each delay against its lag."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from esc_core.estimation.dynamics import InputDynamics, InputPath
from esc_core.estimation.options import OPTIONS
from esc_core.estimation.sample_buffer import SampleBuffer
from esc_core.estimation.segment import Segment


def refine_dynamics(
    buffer: SampleBuffer, dynamics: InputDynamics, count: int, shortest: int, hold: int, max_delay: int | None
) -> InputDynamics:
    """The best dynamics near these on the latest `count` samples. Without `max_delay`, the delays stay."""
    windows = buffer.windows(dynamics, count, buffer.readings_in(shortest, dynamics))
    if windows is None or not dynamics.known.any():
        return dynamics
    fit, enough = windows.best(), OPTIONS.lag_room * shortest
    if fit.noise < OPTIONS.exact_residual and fit.span >= min(count, enough):
        return dynamics
    room = math.ceil(OPTIONS.lag_room * OPTIONS.lags_seen * (dynamics.lags.max() + dynamics.output_lag))
    selection = _ModelSelection(Segment(buffer, min(count, max(fit.span, enough, room)), fit.ar1), hold)
    # A long lag leaves correlated residuals, or hides its input altogether.
    first_lags = OPTIONS.first_lags if fit.ar1 or fit.effects().min() < OPTIONS.lag_effect_z else (1.0,)
    for i in [*np.flatnonzero(dynamics.known).tolist(), None]:
        for _ in range(OPTIONS.max_lag_changes):
            if i is None:
                neighbours = _other_output_lags(dynamics, first_lags)
            else:
                neighbours = _other_paths(dynamics, i, first_lags, max_delay)
            better = selection.best(dynamics, neighbours, i)
            if better is None:
                break
            dynamics = better
    return dynamics


class _ModelSelection:
    def __init__(self, segment: Segment, hold: int) -> None:
        self._segment, self._hold = segment, hold
        self._deviances: dict[InputDynamics, float] = {}

    def best(
        self, old: InputDynamics, others: Iterable[InputDynamics], i: int | None
    ) -> InputDynamics | None:
        """The best of `others`, which differ in input i or else in the output, if it clearly beats `old`."""
        identifiable = (each for each in others if self._is_identifiable(each, old))
        new = min(identifiable, key=self._deviance, default=old)
        restructured = _lag_count(new) > _lag_count(old) or (new.delays != old.delays)[old.known].any()
        needed = OPTIONS.restructure_lr if restructured else OPTIONS.adjust_lr
        if not self._deviance(old) - self._deviance(new) > needed:
            return None
        if not self._segment.weaker_half_lr(new, old) > (OPTIONS.restructure_half_lr if restructured else 0):
            return None
        if restructured or _longest_lag(new) > _longest_lag(old):
            acts = self._segment.inputs_with_effect(new, self._hold, OPTIONS.lag_effect_z)
            return new if (acts.any() if i is None else acts[i]) else None
        return new

    def _is_identifiable(self, new: InputDynamics, old: InputDynamics) -> bool:
        longest = max(self._segment.count / OPTIONS.lags_seen, _longest_lag(old))
        return _longest_lag(new) <= min(longest, self._segment.buffer.capacity / OPTIONS.lag_buffer_fraction)

    def _deviance(self, dynamics: InputDynamics) -> float:
        """dof·ln(rss), which is −2 times the log-likelihood, up to a constant."""
        if dynamics not in self._deviances:
            self._deviances[dynamics] = math.prod(self._segment.log_rss(dynamics))
        return self._deviances[dynamics]


def _longest_lag(dynamics: InputDynamics) -> float:
    return max(dynamics.output_lag, dynamics.lags.max())


def _lag_count(dynamics: InputDynamics) -> int:
    return int(np.count_nonzero(dynamics.lags)) + bool(dynamics.output_lag)


def _other_lags(lag: float, first_lags: tuple[float, ...]) -> list[float]:
    coarse, fine = OPTIONS.lag_steps
    lags = [0.0, lag / coarse, lag / fine, lag * fine, lag * coarse] if lag else first_lags
    return [each if each >= OPTIONS.shortest_lag else 0.0 for each in lags]


def _other_paths(
    dynamics: InputDynamics, i: int, first_lags: tuple[float, ...], max_delay: int | None
) -> Iterator[InputDynamics]:
    delay, lag = int(dynamics.delays[i]), float(dynamics.lags[i])
    for other in _other_lags(lag, first_lags):
        yield dynamics.with_path(i, InputPath(delay, other))
    if max_delay is None:
        return
    shift = max(1, round((lag + dynamics.output_lag) / OPTIONS.shift_fraction))
    moves = [(delay - shift, lag + shift)]
    if lag or dynamics.output_lag:
        moves += [(delay + shift, max(lag - shift, 0.0)), (delay + shift, lag), (delay - shift, lag)]
    yield from (dynamics.with_path(i, InputPath(*move)) for move in moves if 0 <= move[0] <= max_delay)


def _other_output_lags(dynamics: InputDynamics, first_lags: tuple[float, ...]) -> Iterator[InputDynamics]:
    after, before = dynamics.output_lag, dynamics.lags
    for other in _other_lags(after, first_lags):
        yield replace(dynamics, output_lag=other)
    # Where the map is straight, Wiener and Hammerstein models look alike, so a lag may be on the wrong side.
    for lag in (before.max(), before[dynamics.known].mean()):
        yield InputDynamics.of(dynamics.delays, 0.0, after + float(lag))
    yield InputDynamics.of(dynamics.delays, before + after)
