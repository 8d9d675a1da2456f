"""The least-squares law's four parts, put together.

1. The estimator fits a quadratic to the latest readings (`estimation/windows.py`), each paired with the
   commands that caused it (`estimation/delay_estimator.py`).
2. The change detector notices when the readings stop fitting (`estimation/change_detector.py`).
3. The schedule says when to do either (`estimation/fit_schedule.py`).
4. The trust-region step moves θ̂ on the fitted quadratic (`trust_region.py`).

Their constants are in `estimation/options.py`.
"""

from collections.abc import Mapping
from dataclasses import astuple, dataclass

import numpy as np

from esc_core.arrays import Array, Mask, all_of
from esc_core.estimation.delay_estimator import DelayEstimator
from esc_core.estimation.options import OPTIONS
from esc_core.estimation.quadratic import QuadraticFit
from esc_core.estimation.segment import Segment
from esc_core.estimation.state import Stateful, collect_states, restore_states
from esc_core.laws.least_squares.dither_shaping import DitherShaper, needed_share
from esc_core.laws.least_squares.guard import Guard
from esc_core.laws.least_squares.local_model import LocalModel
from esc_core.laws.least_squares.ramp import Problem, Ramp, RampedOptimiser
from esc_core.laws.least_squares.stride import StrideLimit
from esc_core.laws.least_squares.tracking import can_track, curvature_floor, with_recent_slope
from esc_core.laws.least_squares.trust_region import trust_region_step


@dataclass
class _Clock:
    """Times, in samples."""

    next_update: int
    #: Readings of commands from before this sample are not fitted.
    data_from: int = 0
    #: When θ̂ last went somewhere new, and when a fit last predicted a significant gain.
    moved_at: int = 0
    significant_at: int = -1
    #: When the last fit was made, and how many samples back it reached.
    fitted_at: int = 0
    span: int = 0


class Optimiser(RampedOptimiser):
    """Until an update is due nothing depends on y, so up to `samples_until_due` samples may be added at once.

    It drives the delay estimator, and saves that one's state with its own. Call `set_problem` first.
    """

    def __init__(self, theta0: Array, estimator: DelayEstimator) -> None:
        super().__init__(theta0, estimator.buffer)
        self.estimator, self._schedule, self._buffer = estimator, estimator.schedule, estimator.buffer
        self._shaper = DitherShaper(len(theta0))
        self.guard = Guard(estimator)
        self._clock = _Clock(next_update=1)
        #: The inputs that have ever had a significant effect. No other is moved.
        self.has_effect = np.zeros(len(theta0), dtype=bool)
        #: Whether every input's effect is significant in the latest fit.
        self.sees_response = False
        self.model = LocalModel.blank(theta0)
        self._resting_place = theta0
        self._ar1 = 0.0
        #: It rises with each fit that finds a drifting peak, faster while tracking, and falls with any other.
        self._drifting_fits = 0
        #: Until this sample the buffer still holds a drift, to which a false lag could be fitted.
        self._keeps_lags_until = 0
        self._stride = StrideLimit(len(theta0))

    @property
    def samples_until_due(self) -> int:
        return min(max(self._clock.next_update - self._buffer.sample, 1), self._buffer.capacity)

    def dither(self, r: Array) -> Array:
        """What to add to θ̂ in the next samples, whose unit dither is `r`."""
        return self._problem.a[:, None] * self._shaper.shaped(r, self._buffer.sample)

    def add(self, r: Array, theta: Array, y: Array) -> bool:
        """Move past samples in which `theta` was sent and `y` was read. True if an update was due."""
        self._shaper.commit(r, self._buffer.sample)
        self._buffer.add(theta, y)
        return self._buffer.sample >= self._clock.next_update and self._update()

    def add_one(self, r: Array, column: int, theta: Array, y: float) -> bool:
        """The same for one sample, whose unit dither is that `column` of `r`."""
        buffer = self._buffer
        self._shaper.commit(r[:, column, None], buffer.sample)
        buffer.add_one(theta, y)
        return buffer.sample >= self._clock.next_update and self._update()

    def skip(self, r: Array, theta: Array) -> None:
        """Move past one sample without a reading. θ̂ stands still, and an update that is due waits."""
        if r.size:
            self._shaper.commit(r, self._buffer.sample)
        self._buffer.add(theta, np.full(1, np.nan))
        self._stand_still()

    def set_problem(self, problem: Problem) -> None:
        """Go on with other settings. The readings so far still count."""
        self._adopt(problem, self.guard.rescale(problem.a))
        self._shaper.share = max(self._shaper.share, problem.fade)

    def restart_at(self, target: Array) -> None:
        """Go to `target`, and seek from there as if from the start. The delays and lags are kept."""
        self.guard.restart()
        self._head_for(target)
        self._clock.data_from = self._clock.moved_at = self._buffer.sample + int(self._ramp.duration)
        self._clock.significant_at, self._shaper.share, self.sees_response = -1, 1.0, False

    def state(self) -> dict[str, Array]:
        ramp = self._ramp
        return collect_states(self._parts()) | {
            "points": np.array([ramp.origin, ramp.target, self._resting_place]),
            "timing": np.array([ramp.departure, ramp.duration, self._ar1, *astuple(self._clock)]),
            "responds": np.append(self.has_effect, self.sees_response).astype(float),
            "tracking": np.array([self._drifting_fits, self._keeps_lags_until], dtype=float),
            **self.model._asdict(),
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        restore_states(self._parts(), state)
        origin, target, self._resting_place = state["points"]
        departure, duration, self._ar1, *clock = state["timing"].tolist()
        self._ramp, self._clock = Ramp(origin, target, int(departure), duration), _Clock(*map(int, clock))
        self.has_effect, self.sees_response = state["responds"][:-1] > 0, bool(state["responds"][-1])
        self._drifting_fits, self._keeps_lags_until = map(int, state["tracking"])
        self.model = LocalModel(*(state[name] for name in LocalModel._fields))

    def _parts(self) -> dict[str, Stateful]:
        """By their keys in a saved state."""
        return {
            "finder": self.estimator,
            "probing": self._shaper,
            "guard": self.guard,
            "stride": self._stride,
        }

    @property
    def _quiet(self) -> int:
        """The samples since θ̂ last moved or the plant changed."""
        return self._buffer.sample - max(self._clock.moved_at, self.estimator.changed_at)

    @property
    def is_tracking(self) -> bool:
        """Whether it is following a drift with the help of `tracking.py`."""
        return self._drifting_fits >= OPTIONS.tracking_fits and can_track(self.estimator)

    @np.errstate(all="ignore")
    def _update(self) -> bool:
        now, clock, estimator = self._buffer.sample, self._clock, self.estimator
        problem, guard = self._problem, self.guard
        may_fit = guard.examine(problem.sign, problem.sign * self.model.gradient * problem.a)
        if guard.has_barrier:
            self._head_for(self._ramp.target)
        # Until some input has an effect θ̂ stands still, so a fit need not wait for the guard.
        if not may_fit and self.has_effect.any():
            clock.moved_at = now
            clock.next_update = now + self._schedule.check_interval(now, 0)
            return True
        if self.is_tracking:
            self._keeps_lags_until = now + self._buffer.capacity // OPTIONS.window_buffer_fraction
        estimator.check(keeps_lags=now < self._keeps_lags_until)
        self._shaper.adapt_holds(estimator.dynamics, self._schedule, self.has_effect, now - clock.data_from)
        estimator.hold = max(self._schedule.hold, self._shaper.longest_hold)
        if now - clock.fitted_at >= self._schedule.refit_interval(self._quiet):
            clock.fitted_at = now
            if fit := self._fit():
                self._act_on(fit)
        interval = self._schedule.check_interval(now, self._quiet)
        clock.next_update = now + (min(interval, len(problem.a)) if self.is_tracking else interval)
        return True

    def _fit(self) -> QuadraticFit | None:
        dynamics, clock, buffer = self.estimator.dynamics, self._clock, self._buffer
        shortest = self._schedule.shortest_window(dynamics.known_count, self.estimator.hold)
        if self.guard.shifts_recur:
            spliced = min(OPTIONS.spliced_windows * shortest, buffer.usable(dynamics, clock.data_from) // 2)
            shortest = max(shortest, spliced)
        lookback = max(OPTIONS.span_growth * clock.span, OPTIONS.min_lookback * shortest)
        count = min(buffer.usable(dynamics, max(clock.data_from, self.guard.data_from)), lookback)
        fewest = buffer.readings_in(shortest, dynamics)
        windows = buffer.windows(dynamics, count, fewest, self._ar1) if dynamics.known_count else None
        if windows is None:
            clock.span, self.sees_response = buffer.capacity, False
            return None
        fit = windows.best()
        self._ar1, clock.span = fit.ar1, fit.span
        change = (OPTIONS.tracking_fits if self.is_tracking else 1) if fit.drifts else -1
        self._drifting_fits = min(max(self._drifting_fits + change, 0), OPTIONS.tracking_memory)
        return fit

    def _act_on(self, fit: QuadraticFit) -> None:
        """Take a new fit as the model, test each input's effect, step if any has one, and fade the dither."""
        problem, now = self._problem, self._buffer.sample
        here, a, known = self._ramp.at(now - 1), problem.a, self.estimator.dynamics.known
        position = (here / a)[known] - fit.origin
        self._stride.review(self.estimator, self.model, problem.sign)
        self.model = LocalModel.of(fit, here, a, known)
        effects = fit.effects()
        if not all_of(self.has_effect):
            self.has_effect = self.has_effect | self._first_effects(fit, effects)
        self.sees_response = _all_respond(self.has_effect, effects)
        any_effect = bool(effects.max() > OPTIONS.effect_z)
        if any_effect:
            if self.is_tracking:
                fit = with_recent_slope(fit, self.estimator)
            self._step(fit, here, position)
        if (np.abs(self.target - self._resting_place) > a * OPTIONS.moved_amplitudes).any():
            self._resting_place, self._clock.moved_at = self.target, now
        may_fade = problem.fade < 1 and any_effect and not fit.drifts and known.all()
        self._shaper.share = self._faded_share(fit, position) if may_fade else 1.0

    def _step(self, fit: QuadraticFit, here: Array, position: Array) -> None:
        """Take the trust-region step if its gain is significant. `position` is `here` in the fit's units."""
        problem, clock, now = self._problem, self._clock, self._buffer.sample
        a, sign, known = problem.a, problem.sign, self.estimator.dynamics.known
        low = np.where(self.has_effect, (problem.low - here) / a, 0)[known]
        high = np.where(self.has_effect, (problem.high - here) / a, 0)[known]
        floor = curvature_floor(fit) if self.is_tracking else 0.0
        step, gain_z_score = trust_region_step(fit, sign, position, low, high, floor)
        if gain_z_score > OPTIONS.move_z or self.is_tracking:
            clock.significant_at = now
        target = here.copy()
        # While the readings that called for a move are still in the window, any better estimate is taken.
        if clock.significant_at >= now - fit.span:
            target[known] += a[known] * self._stride.shortened(fit, sign, position, step, self.estimator)
        self._head_for(target)

    def _first_effects(self, fit: QuadraticFit, effects: Array) -> Mask:
        """The inputs whose effect is significant for the first time."""
        dynamics, hold = self.estimator.dynamics, self.estimator.hold
        new = ~self.has_effect & dynamics.known
        new[dynamics.known] &= effects > OPTIONS.first_effect_z
        # No disturbance can follow a white dither, but one may match a slow dither by chance.
        is_white = hold == 1 and not dynamics.has_lag
        is_long = fit.span >= OPTIONS.undisturbed_holds * hold
        is_undisturbed = self.has_effect.any() and not fit.ar1 and is_long
        if new.any() and not (is_white or is_undisturbed):
            parts = (Segment(self._buffer, fit.span // k, fit.ar1) for k in (1, OPTIONS.recent_fraction))
            shown = [part.inputs_with_effect(dynamics, hold, OPTIONS.first_effect_z) for part in parts]
            new &= np.any(shown, axis=0)
        return new

    def _behind_barriers(self, target: Array) -> Array:
        a = self._problem.a
        return self.guard.confined(target / a) * a if self.guard.has_barrier else target

    def _faded_share(self, fit: QuadraticFit, position: Array) -> float:
        problem, estimator, target = self._problem, self.estimator, self._ramp.target
        shortest = self._schedule.shortest_window(len(position), estimator.hold)
        settled = estimator.dynamics.longest_delay + OPTIONS.settled_windows * shortest
        inside = np.minimum(target - problem.low, problem.high - target) > 1e-6 * problem.a
        needed = needed_share(fit, position, inside & self.has_effect)
        return max(problem.fade, (settled / max(self._quiet, settled)) ** 2, needed)


def _all_respond(has_effect: Mask, effects: Array) -> bool:
    """Whether no input is known to be without effect, going by the z-scores of those with a known delay.

    An input at its optimum shows only its curvature, which noise can hide for long. While most inputs have an
    effect, one counts as dead only if the test has the power to tell: all that pass it do so with ease.
    """
    passes = effects > OPTIONS.effect_z
    if len(effects) < len(has_effect) or not passes.any():
        return False
    if passes.all() and has_effect.all():
        return True
    return bool(has_effect.mean() > OPTIONS.most_inputs and effects[passes].min() < OPTIONS.plain_effect_z)
