"""Guards the fit against sudden jumps in y, and θ̂ against places where y collapses.

A *level shift*, as when a load is switched, is an isolated outlier among the differences of successive
readings. It is subtracted from the stored readings, so that a window can span it.

A *collapse* is a fall of that size at a command beyond all earlier ones, and θ̂ goes back. If a long step led
there, the map may merely be steep, so θ̂ first goes back half of the way, and the fit goes on. Otherwise, or
if that does not help, the plant has tripped: θ̂ goes back behind a barrier, and the readings are discarded
until y has recovered.
"""

import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass

import numpy as np

from esc_core.arrays import Array, Indices, Mask
from esc_core.estimation.delay_estimator import DelayEstimator
from esc_core.estimation.options import OPTIONS
from esc_core.estimation.state import collect_states, restore_states
from esc_core.laws.least_squares.barriers import Barriers


@dataclass
class _GuardTimes:
    #: Readings before this sample have been examined.
    examined: int = 0
    #: Readings before this sample are from before a fall that turned out to last.
    data_from: int = 0
    #: When y collapsed, or 0 if it is sound, and from when that counts as a trip.
    collapsed_at: int = 0
    tripped_at: int = 0


class Guard:
    """Inputs are in multiples of the dither's amplitudes, and `sign` is 1 if a high y is good."""

    def __init__(self, estimator: DelayEstimator) -> None:
        self._estimator, self._buffer = estimator, estimator.buffer
        self._barriers, self._clock = Barriers(estimator.buffer.units), _GuardTimes()
        #: The level of sign·y at which a collapse is over.
        self._recovery = 0.0
        #: The sample and the size of each of the latest level shifts, the oldest first.
        self._shifts = np.zeros((OPTIONS.shifts_kept, 2))

    @property
    def data_from(self) -> int:
        return self._clock.data_from

    @property
    def has_barrier(self) -> bool:
        return self._barriers.any

    @property
    def shifts_recur(self) -> bool:
        """Whether the latest readings have been spliced more than once."""
        sample = self._shifts[-2, 0]
        return bool(sample and self._buffer.sample - sample < OPTIONS.sound_memory * self._estimator.hold)

    def examine(self, sign: float, uphill: Array) -> bool:
        """Deal with the new readings. False if no fit should be made until there are more."""
        if self._clock.collapsed_at:
            return self._follow_collapse(sign)
        buffer, hold, clock, now = self._buffer, self._estimator.hold, self._clock, self._buffer.sample
        if self._barriers.any:
            self._barriers.recede(now, self._interval())
        usable = max(buffer.usable(self._estimator.dynamics, clock.data_from), 0)
        readings = buffer.readings(min(now - clock.examined + OPTIONS.jump_holds * hold, usable))
        samples = np.flatnonzero(np.isfinite(readings))
        y, samples = sign * readings[samples], samples + (now - len(readings))
        first, clock.examined = max(int(samples.searchsorted(clock.examined)), 1), now
        if len(y) <= max(first, OPTIONS.jump_min_holds * hold):
            return True
        changes = np.abs(y[1:] - y[:-1])
        threshold = OPTIONS.jump_ratio * _usual(changes, hold)
        level = y[max(first - OPTIONS.jump_min_holds * hold, 0) : first].min()
        if threshold > 0 and y[first:].min() < level - threshold:
            k = first + int((y[first:] < level - threshold).argmax())
            if self._begin_collapse(samples[k - 1 : k + 1], (level + y[k]) / 2, sign, uphill):
                return self._follow_collapse(sign)
        if not 0 < threshold < changes[first - 1 :].max():
            return True
        return self._remove_shifts(samples, y, first, threshold, sign, uphill)

    def confined(self, target: Array) -> Array:
        """The point near `target` that is behind the barriers."""
        is_overshoot = self._clock.collapsed_at and self._buffer.sample < self._clock.tripped_at
        return self._barriers.confined(target, 0.5 if is_overshoot else 0.0)

    def rescale(self, amplitudes: Array) -> bool:
        return self._barriers.rescale(amplitudes)

    def restart(self) -> None:
        """θ̂ has been sent somewhere else on purpose, so nothing holds it back."""
        self._barriers = Barriers(self._buffer.units)
        self._clock = _GuardTimes(self._buffer.sample)

    def state(self) -> dict[str, Array]:
        clock = np.array([*astuple(self._clock), self._recovery], dtype=float)
        return collect_states({"barriers": self._barriers}) | {"clock": clock, "shifts": self._shifts}

    def restore(self, state: Mapping[str, Array]) -> None:
        restore_states({"barriers": self._barriers}, state)
        *clock, self._recovery = state["clock"].tolist()
        self._clock, self._shifts = _GuardTimes(*map(int, clock)), state["shifts"]
        # In a state from before there was a guard, the old readings stay as they are.
        self._clock.examined = self._clock.examined or self._buffer.sample

    def _interval(self) -> int:
        """The samples in which a new θ̂ shows whether it is sound."""
        dynamics = self._estimator.dynamics
        wait = dynamics.longest_delay + math.ceil(dynamics.settling_time)
        return wait + OPTIONS.sound_holds * self._estimator.hold

    def _inputs(self, count: int) -> Array:
        """As the map saw them. An input whose delay is unknown has not moved, and is left at 0."""
        paths = enumerate(self._estimator.dynamics.paths)
        return np.array(
            [self._buffer.map_input(i, path, count) if path else np.zeros(count) for i, path in paths]
        )

    def _remove_shifts(
        self, samples: Indices, y: Array, first: int, threshold: float, sign: float, uphill: Array
    ) -> bool:
        """Those at reading `first` or later. False if the last jump is too recent to tell."""
        now, hold = self._buffer.sample, self._estimator.hold
        x = self._inputs(now - int(samples[0]))[:, samples - samples[0]]
        changes, strides = np.abs(np.diff(y)), np.abs(np.diff(x)).max(axis=0)
        # On a quadratic, twice the stride changes y by up to four times as much.
        allowance = np.maximum(strides / (OPTIONS.dither_stride * _usual(strides, hold) or math.inf), 1) ** 2
        for k in (first - 1 + np.flatnonzero((changes > threshold * allowance)[first - 1 :])).tolist():
            after = changes[k + 1 :][: OPTIONS.isolation_holds * hold]
            if len(after) < OPTIONS.isolation_holds * hold:
                self._clock.examined = int(samples[k + 1])
                return False
            # If the changes stay large, the map has become steeper.
            if not changes[k] > OPTIONS.jump_ratio * np.partition(after, -2)[-2]:
                continue
            pair = slice(k, k + 2)
            if y[k + 1] < y[k] and self._begin_collapse(samples[pair], y[pair].mean(), sign, uphill):
                return self._follow_collapse(sign)
            shift = sign * _jump(x, y, changes <= threshold, k)
            self._buffer.shift_readings(now - int(samples[k + 1]), shift)
            self._shifts = np.vstack([self._shifts[1:], (samples[k + 1], shift)])
        return True

    def _begin_collapse(self, around: Indices, recovery: float, sign: float, uphill: Array) -> bool:
        """Raise a barrier, if the inputs went beyond all sound ones between the samples `around` a fall.

        A sound input is one at which sign·y, as it was read, was above `recovery`.
        """
        buffer, n, now = self._buffer, len(uphill), self._buffer.sample
        first, last = int(around[0]) + 1, int(around[1])
        oldest = max(first - OPTIONS.sound_memory * self._estimator.hold, int(self._shifts[0, 0]))
        count = min(now - oldest, buffer.capacity)
        x, samples = self._inputs(count), np.arange(now - count, now)
        as_read = buffer.readings(count) - (samples[:, None] < self._shifts[:, 0]) @ self._shifts[:, 1]
        good = x[:, (samples < first) & (sign * as_read > recovery)]
        bad = x[:, (first <= samples) & (samples <= last)]
        if not (good.size and bad.size):
            return False
        # Any input that went farther than before may be to blame. Otherwise the edge is a slanting one:
        # across the slope or, where y has collapsed before, towards a corner of the dither.
        recent = good[:, -OPTIONS.sound_holds * self._estimator.hold :]
        corners = bad.T - (recent.min(axis=1) + recent.max(axis=1)) / 2
        # Some corner is often new by chance, so none is blamed while most falls are plainly level shifts.
        corners *= self._barriers.has_history and not self._shifts[-OPTIONS.many_shifts, 0] > oldest
        slants = np.vstack([uphill, np.sign(corners), corners])
        slants /= np.maximum(np.linalg.norm(slants, axis=1, keepdims=True), 1e-300)
        directions = np.vstack([np.eye(n), -np.eye(n), slants])
        sound, culprit = (directions @ good).max(axis=1), (directions @ bad).max(axis=1)
        # At rest, the dither often goes a little farther than ever by chance, so a first fall needs more.
        is_first = not (self._barriers.has_history or self._shifts[-1, 0])
        excess = culprit - sound - OPTIONS.chance_excess * is_first
        suspects = np.flatnonzero(excess[: 2 * n] > 0).tolist()
        if not (suspects or excess.max() > 0):
            return False
        suspects = suspects or [int(excess.argmax())]
        self._recovery = float(recovery)
        interval = self._interval()
        repeats = [self._barriers.add(directions[k], sound[k], culprit[k], now, interval) for k in suspects]
        is_overshoot = not any(repeats) and excess[suspects].max() > OPTIONS.overshoot_amplitudes
        self._clock.collapsed_at, self._clock.tripped_at = last, now + interval * bool(is_overshoot)
        return True

    def _follow_collapse(self, sign: float) -> bool:
        buffer, clock, now = self._buffer, self._clock, self._buffer.sample
        readings = buffer.readings(min(now - clock.collapsed_at, buffer.capacity))
        latest = readings[np.isfinite(readings)][-1:]
        has_recovered = bool((sign * latest >= self._recovery).any())
        is_low = sign * readings < self._recovery
        # A map, however steep, gives its old values again at the old inputs.
        if now < clock.tripped_at and self._barriers.is_behind(self._inputs(len(readings))[:, is_low]).any():
            clock.tripped_at = now
        has_tripped = now >= clock.tripped_at
        clock.examined = now
        if has_tripped:
            readings[is_low] = np.nan
            self._barriers.hold_until(now + self._interval())
        elif has_recovered:
            self._barriers.lift_first_offences()
        if has_recovered:
            clock.collapsed_at = 0
        elif now >= clock.tripped_at + OPTIONS.collapse_intervals * self._interval():
            clock.collapsed_at, clock.data_from = 0, now
        return has_recovered or not has_tripped


def _usual(changes: Array, hold: int) -> float:
    """The size that one in `jump_rank` of the changes between values of the dither exceeds."""
    rank = math.ceil(len(changes) / (OPTIONS.jump_rank * hold)) + 1
    return float(np.partition(changes, -rank)[-rank])


def _jump(x: Array, y: Array, is_usual: Mask, k: int) -> float:
    """y[k+1] − y[k], less what a regression on the usual differences puts down to the inputs."""
    x = x - x[:, k, None]
    features, changes = np.diff(np.vstack([x, x * x])), np.diff(y)
    weights = np.linalg.lstsq(features[:, is_usual].T, changes[is_usual], rcond=1e-6)[0]
    return float(changes[k] - weights @ features[:, k])
