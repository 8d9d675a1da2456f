"""What the simulator and `Controller` share: a running law, its dither, spike screen and delay estimator."""

import math
import operator
from dataclasses import dataclass

import numpy as np

from esc_core.arrays import Array
from esc_core.dithers import DITHERS
from esc_core.engine.bounds import command_range, first_estimate, is_bounded
from esc_core.engine.dither import DitherReader
from esc_core.engine.schedule import Schedule
from esc_core.estimation.delay_estimator import DelayEstimator
from esc_core.estimation.spikes import SpikeScreen
from esc_core.estimation.state import Stateful, collect_states, restore_states
from esc_core.laws import LAWS
from esc_core.laws.base import Law
from esc_core.laws.estimator_setup import configure_estimator, dither_hold, new_estimator
from esc_core.laws.running import DelayedDither, Divergence, LawTrace, PreparedBlock, State
from esc_core.numerics.history import History
from esc_core.scenario.delays import is_searched
from esc_core.schema.measurements import NO_MEASUREMENTS, Measurements
from esc_core.schema.sections import Setup

# A law that demodulates waits this many samples past the longest delay for every delay to be found.
_WAIT_FOR_ALL = 1024


@dataclass(frozen=True)
class CoreState:
    """All that is needed to go on from `sample`: the law's named arrays, and those of the other parts."""

    sample: int
    arrays: State

    @classmethod
    def at_start(cls, setup: Setup, reach: int, measurements: Measurements = NO_MEASUREMENTS) -> "CoreState":
        state = _law(setup, measurements).first_state(setup, first_estimate(setup), reach)
        own = collect_states(_by_key(*_new_parts(setup, reach)))
        return cls(0, {**state, **own, "past_r": np.broadcast_to(0.0, (setup.n, reach))})


def _law(setup: Setup, measurements: Measurements) -> Law:
    law = LAWS[setup.controller.law]
    return law.with_measurements(measurements) if measurements.names else law


def _new_parts(setup: Setup, reach: int) -> tuple[SpikeScreen, DelayEstimator | None]:
    needs_estimator = is_searched(setup.controller) and not LAWS[setup.controller.law].estimates_delays
    estimator = new_estimator(setup, first_estimate(setup), reach) if needs_estimator else None
    return SpikeScreen(0, dither_hold(setup)), estimator


def _by_key(screen: SpikeScreen, estimator: DelayEstimator | None) -> dict[str, Stateful]:
    return {"spikes": screen} | ({"search": estimator} if estimator else {})


class ControllerCore:
    """Each block goes `prepare`, then `command` and `respond` as often as needed, then `commit`.

    A live loop takes a prepared block's columns one by one instead, through `command_one` and `step`.
    """

    def __init__(
        self,
        schedule: Schedule,
        dither: DitherReader,
        start: CoreState,
        measurements: Measurements = NO_MEASUREMENTS,
    ) -> None:
        self.sample = start.sample
        self._schedule = schedule
        self._dither = dither
        setup = schedule.active(self.sample).setup
        self._part = DITHERS[setup.dither.kind]
        # The core runs a delay estimator only for a law that has none.
        self._screen, self._own_estimator = _new_parts(setup, 0)
        state = restore_states(_by_key(self._screen, self._own_estimator), start.arrays)
        self._r = History(state.pop("past_r"), schedule.reach(), self.sample)
        self.law = _law(setup, measurements).running(setup, state, self.sample)
        estimator = self._own_estimator or self.law.estimator
        self._estimator = estimator if is_searched(setup.controller) else None
        self._enter_settings()

    @property
    def rejected(self) -> int:
        """How many readings were set aside as spikes."""
        return self._screen.rejected

    @property
    def settling_time(self) -> float:
        """In samples, as far as the law or the delay estimator has seen."""
        return self._own_estimator.dynamics.settling_time if self._own_estimator else self.law.settling_time

    def horizon(self) -> int:
        """The most samples that can be prepared now."""
        most = self.law.horizon()
        if self._own_estimator:
            return min(most, self._own_estimator.samples_until_due)
        waits = self.active.waiting and not self._estimator
        return min(most, max(self.active.assumed_delays) - self.sample) if waits else most

    def prepare(self, count: int) -> PreparedBlock:
        """`count` must not be over the horizon."""
        setup, delays = self.active.setup, self.active.assumed_delays
        r = self._dither.read(self.sample, count)
        self._r.write(self.sample, r)
        recalled = self._part.recalled(setup, self._r.read(self.sample, count, delays), self.sample, delays)
        if self._estimator:
            recalled = recalled * np.isfinite(self.delays)[:, None]
        used = self._part.used(setup, self.sample, count, delays)
        self.delayed_dither = DelayedDither(r, recalled, *used) if used else DelayedDither(r, recalled)
        return self.law.prepare(self.delayed_dither)

    def command(self, dither: Array, theta_hat: Array) -> Array:
        theta = theta_hat + dither  # (13)
        bounds = self._bounds
        # θ̂ already leaves room for the dither; this takes away the last bit of rounding.
        return theta if bounds is None else np.minimum(np.maximum(theta, bounds[0]), bounds[1])

    def command_one(self, dither: list[float], theta_hat: Array) -> Array:
        """The same for one sample."""
        theta = list(map(operator.add, theta_hat.tolist(), dither))
        for i, (low, high) in enumerate(self._each_bound):
            if not low <= theta[i] <= high:
                theta[i] = min(max(theta[i], low), high)
        return np.array(theta)

    def respond(self, prepared: PreparedBlock, guess: Array, y: Array) -> LawTrace:
        """The law's response to `y` without its spikes, supposing that θ̂ follows `guess`."""
        self._screened = np.where(self._screen.find(y), np.nan, y) if self._screen.limit else y
        return self.law.respond(prepared, guess, self._screened)

    def respond_again(self, prepared: PreparedBlock, guess: Array, last: LawTrace) -> LawTrace:
        """`respond` along another guess, where that has left y as it was."""
        return self.law.respond_again(prepared, guess, self._screened, last)

    def commit(self, trace: LawTrace, theta: Array, y: Array) -> None:
        """Move past the first samples of the last response, and not past a change of settings."""
        screened = self._screened[: len(y)]
        if self._screen.limit:
            self._screen.commit(y, np.isnan(screened))
        self.law.commit(trace, theta, screened)
        if self._own_estimator:
            self._own_estimator.buffer.add(theta, screened)
            self._own_estimator.check()
        self._move_on(len(y))

    def step(
        self, prepared: PreparedBlock, column: int, theta: Array, y: float, runaway: list[float]
    ) -> Divergence | None:
        """`respond` and `commit` for one prepared column. If the loop diverges, nothing changes."""
        screen = self._screen
        is_spike = bool(screen.limit) and screen.is_spike(y)
        screened = math.nan if is_spike else y
        if divergence := self.law.step(prepared, column, theta, screened, runaway):
            return divergence
        if screen.limit:
            screen.commit_one(y, is_spike)
        if self._own_estimator:
            self._own_estimator.buffer.add_one(theta, screened)
            with np.errstate(all="ignore"):
                self._own_estimator.check()
        self._move_on(1)
        return None

    def skip(self, theta: Array) -> None:
        """Move past one sample without a reading."""
        self.law.skip(theta)
        if self._own_estimator:
            self._own_estimator.buffer.add(theta, np.full(1, np.nan))
        self._move_on(1)

    def state(self) -> CoreState:
        own = collect_states(_by_key(self._screen, self._own_estimator))
        return CoreState(self.sample, {**self.law.state(), **own, "past_r": self._r.before(self.sample)})

    def _move_on(self, count: int) -> None:
        self.sample += count
        has_new_delays = self._estimator and self._found != self._delays_found(self._estimator)
        if has_new_delays or self.sample >= self.active.until:
            self._enter_settings()

    def _delays_found(self, estimator: DelayEstimator) -> tuple[tuple[int | None, ...], bool]:
        """The delays found, and whether the law must still wait for more."""
        found = tuple(path.delay if path else None for path in estimator.dynamics.paths)
        deadline = estimator.schedule.longest_delay + _WAIT_FOR_ALL
        is_early = estimator is self._own_estimator and estimator.checked_at < deadline
        return found, None in found and (is_early or all(delay is None for delay in found))

    def _enter_settings(self) -> None:
        active = self._schedule.active(self.sample)
        found: tuple[int | None, ...] = active.assumed_delays
        if self._estimator:
            configure_estimator(self._estimator, active)
            found, waiting = self._found = self._delays_found(self._estimator)
            active = self._schedule.active(self.sample, tuple(delay or 0 for delay in found), waiting)
        #: The delays that the controller assumes, in samples, with NaN for one that it has yet to find.
        self.delays = np.array(found, dtype=float)
        self.active = active
        self._bounds = command_range(active.setup) if is_bounded(active.setup) else None
        self._each_bound = np.hstack(self._bounds).tolist() if self._bounds else []
        self._screen.limit = active.setup.controller.spike_limit
        self.law.enter(active)
