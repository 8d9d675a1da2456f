"""Seeks the steady-state optimum of a process. Every few rows it fits, steps, and adapts the rows' length."""

import math
from collections.abc import Mapping
from dataclasses import astuple

import numpy as np

from esc_core.arrays import Array, Mask
from esc_core.estimation.delay_estimator import DelayEstimator
from esc_core.estimation.dynamics import InputDynamics
from esc_core.estimation.spikes import SpikeScreen
from esc_core.estimation.state import Stateful, collect_states, restore_states
from esc_core.laws.least_squares.local_model import LocalModel
from esc_core.laws.least_squares.process.collapse import CollapseGuard
from esc_core.laws.least_squares.process.delays import search_delays
from esc_core.laws.least_squares.process.dither import RandomHold
from esc_core.laws.least_squares.process.features import places, priors
from esc_core.laws.least_squares.process.fit import ProcessFit
from esc_core.laws.least_squares.process.history import DecimatedHistory
from esc_core.laws.least_squares.process.options import OPTIONS
from esc_core.laws.least_squares.process.progress import AT_LIMIT, CLEAR, OVER_LIMIT, UNREACHABLE, Progress
from esc_core.laws.least_squares.process.rows import WIDTH, Rows
from esc_core.laws.least_squares.process.scatter import Scatter
from esc_core.laws.least_squares.process.step import SteadyState
from esc_core.laws.least_squares.ramp import Problem, Ramp, RampedOptimiser
from esc_core.numerics.history import LONGEST_BLOCK
from esc_core.schema.measurements import Measurements


class ProcessOptimiser(RampedOptimiser):
    """It is driven as the quadratic's optimiser is, and keeps its delays in that one's `estimator`."""

    def __init__(
        self, theta0: Array, estimator: DelayEstimator, measurements: Measurements, max_delay: int | None
    ) -> None:
        self._max_delay = max_delay
        self.estimator, self._n, self._outputs = estimator, len(theta0), 1 + len(measurements.limits)
        self._limits = np.array([measurements.low, measurements.high]).T
        self._has_disturbances = bool(measurements.disturbances)
        signals = self._n + len(measurements.disturbances)
        #: The limited measurements and the disturbances of the next sample.
        self.measured = np.full(len(measurements.names), np.nan)
        self._screens = [SpikeScreen(OPTIONS.spike_limit) for _ in measurements.names]
        self._history = DecimatedHistory(theta0, 1 + len(self.measured))
        super().__init__(theta0, self._history)
        self._hold, self.progress = RandomHold(self._n), Progress()
        self._next_logarithms = np.tile(priors(signals)[0], (self._outputs, 1))
        self._fit = ProcessFit(Rows.blank(signals, self._outputs), self._next_logarithms, self._n)
        #: The inputs that have ever had an effect, and those that had one when last tested. No other moves.
        self._has_effect, self._responds = np.zeros((2, self._n), dtype=bool)
        self.model = LocalModel.blank(theta0)
        #: The share of the amplitude that is sent.
        self._share = 1.0
        self._radius = OPTIONS.reach
        self._guard = CollapseGuard(estimator.buffer.units)
        self._scatter = Scatter(len(measurements.limits))

    @property
    def samples_until_due(self) -> int:
        now = self._history.sample
        fit = min(max(self.progress.next_fit - now, 1), LONGEST_BLOCK)
        return min(fit, self._step_interval - now % self._step_interval) if self._has_disturbances else fit

    @property
    def _step_interval(self) -> int:
        return max(self.progress.row_length // OPTIONS.steps_a_row, 1)

    @property
    def sees_response(self) -> bool:
        return bool(self._responds.all())

    def dither(self, r: Array) -> Array:
        delays = self.estimator.dynamics.delays
        held = self._hold.prepare(r, self._history.sample, self.progress.row_length, delays)
        return self._share * self._problem.a[:, None] * held

    def observe(self, measured: Array) -> None:
        """A wild value, such as a fault code, is a lost one."""
        self.measured = measured.copy()
        for i, (screen, value) in enumerate(zip(self._screens, measured.tolist(), strict=True)):
            if math.isfinite(value):
                screen.commit_one(value, is_spike := screen.is_spike(value))
                self.measured[i] = math.nan if is_spike else value

    def add(self, r: Array, theta: Array, y: Array) -> bool:
        self._record(theta, y)
        return self._update_if_due()

    def add_one(self, r: Array, column: int, theta: Array, y: float) -> bool:
        return self.add(r, theta[:, None], np.array((y,)))

    def skip(self, r: Array, theta: Array) -> None:
        self._record(theta, np.full(1, np.nan))
        self._stand_still()

    def _record(self, theta: Array, y: Array) -> None:
        self._history.add(np.concatenate([theta, y[None], self.measured[:, None].repeat(len(y), axis=1)]))
        self._hold.commit(self._history.sample)

    def set_problem(self, problem: Problem) -> None:
        self._guard.barriers.rescale(problem.a)
        self._adopt(problem)

    def restart_at(self, target: Array) -> None:
        """Go to `target`, and seek from there on new readings. The pace and the delays are kept."""
        self._guard = CollapseGuard(self._problem.a)
        self._head_for(target)
        self._forget(self._history.sample + int(self._ramp.duration))
        self.progress.fitted_at, self._radius = 0, OPTIONS.reach

    def take_over(self, commands: Array, y: Array, now: int, theta_hat: Array, row_length: int) -> None:
        """Begin at sample `now`, with the samples that led up to it, and undo the latest moves."""
        self._history.start_at(now - len(y), commands[:, 0], row_length)
        self._history.add(np.vstack([commands, y]))
        self._ramp = Ramp(theta_hat, theta_hat, now - 1, 0.0)
        self.progress = Progress(row_length, changed_at=now)
        retreat = commands[:, -OPTIONS.retreat_rows * row_length :]
        self._head_for(retreat[:, : retreat.shape[1] // 4 + 1].mean(axis=1))
        self.progress.fit_after(now, OPTIONS.fit_period)

    def keeps_limits(self, theta: Array) -> Mask:
        """Whether each column is not expected to break a limit. Where there is no model yet, none is."""
        rows, n = self._fit.rows, self._n
        if not rows.usable:
            return np.ones(theta.shape[1], dtype=bool)
        return self._steady_state().excess((theta - rows.origin[:n, None]) / rows.units[:n, None], 1.0) <= 0

    def state(self) -> dict[str, Array]:
        ramp = self._ramp
        timing = [ramp.departure, ramp.duration, self._share, self._radius, *astuple(self.progress)]
        return collect_states(self._parts()) | {
            "points": np.array([ramp.origin, ramp.target]),
            "timing": np.array(timing, dtype=float),
            "responds": np.array([self._has_effect, self._responds], dtype=float),
            "logarithms": np.array([self._fit.logarithms, self._next_logarithms]),
            **self._fit.rows.state(),
            **self.model._asdict(),
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        restore_states(self._parts(), state)
        departure, duration, self._share, self._radius, *counts = state["timing"].tolist()
        origin, target = state["points"]
        self._ramp = Ramp(origin, target, int(departure), duration)
        self.progress = Progress(*map(int, counts))
        self._has_effect, self._responds = state["responds"] > 0
        fitted, self._next_logarithms = state["logarithms"]
        self._fit = ProcessFit(Rows.restored(state), fitted, self._n)
        self.model = LocalModel(*(state[name] for name in LocalModel._fields))

    def _parts(self) -> dict[str, Stateful]:
        screens = {f"spikes{i}": screen for i, screen in enumerate(self._screens)}
        guard, scatter = self._guard, self._scatter
        return {"history": self._history, "dither": self._hold, "scatter": scatter, "guard": guard, **screens}

    def _behind_barriers(self, target: Array) -> Array:
        a, barriers = self._problem.a, self._guard.barriers
        return barriers.confined(target / a, 0.0) * a if barriers.any else target

    def _forget(self, before: int) -> None:
        self._responds = np.zeros(self._n, dtype=bool)
        self.progress.forget(before)

    @np.errstate(all="ignore")
    def _update_if_due(self) -> bool:
        progress, now = self.progress, self._history.sample
        if now >= progress.next_fit:
            self._refit()
        elif self._has_disturbances and progress.fitted_at and not now % self._step_interval:
            # Feed-forward: the optimum moves with the disturbances, between fits too.
            self._step(OPTIONS.gain_caution, may_return=False)
        else:
            return False
        return True

    def _read(self, delays: Array, length: int) -> Rows:
        count, since = WIDTH * (self.progress.row_length // length), self.progress.data_from
        return Rows.read(
            self._history, length, count, since, delays, self.target, self._problem.a, self._outputs
        )

    def _refit(self) -> None:
        progress, now, before = self.progress, self._history.sample, self.target
        stride = self._history.suit(progress.row_length, self.estimator.schedule.longest_delay)
        progress.row_length = max(progress.row_length, stride)
        progress.fit_after(now, OPTIONS.fit_period)
        self._keep_from_collapse()
        if not self._fit_rows():
            return
        # An input that has an effect is tested again only when its turn comes.
        fit, turn = self._fit, np.arange(self._n) == progress.fits % (self._n + OPTIONS.fit_period)
        for i in np.flatnonzero(turn | ~self._responds).tolist():
            self._responds[i] = fit.has_effect(i)
        self._has_effect |= self._responds
        progress.settling_time = progress.row_length * fit.settling_rows()
        resolution = self._steady_state().resolution(*self._room())
        progress.note(resolution)
        # At a peak only the curvature shows, which the test above can miss.
        self._responds |= self._has_effect & (resolution > OPTIONS.clear_z)
        explores = progress.is_learning and progress.fits > OPTIONS.explore_after
        self._step(OPTIONS.explore_caution if explores else OPTIONS.gain_caution, may_return=True)
        rests = np.abs((self.target - before) / self._problem.a).max() < OPTIONS.resting_step
        if rests and progress.limit_state == OVER_LIMIT and self._has_effect.any():
            progress.limit_state = UNREACHABLE
        may_rest = rests and resolution > OPTIONS.clear_z and not len(self.measured)
        progress.resting_fits = progress.resting_fits + 1 if may_rest else 0
        period = min(OPTIONS.fit_period * (1 + progress.resting_fits), OPTIONS.longest_fit_period)
        progress.fit_after(now, period)
        self._adapt_pace(resolution)

    def _keep_from_collapse(self) -> None:
        progress, guard, now, sign = self.progress, self._guard, self._history.sample, self._problem.sign
        length, since, dynamics = progress.row_length, progress.examined_at, self.estimator.dynamics
        interval = dynamics.longest_delay + progress.settling_time + OPTIONS.judging_rows * length
        progress.examined_at = now
        if now < guard.until:
            self._history.discard_below(sign, guard.floor, since)
            if np.isnan(self._history.readings(length, 1)[0][0, 0]):
                guard.barriers.hold_until(now + interval)
                return
            guard.until = 0
        rows, new = self._read(dynamics.delays, length), (now - since) // length + 1
        fit = ProcessFit(rows, self._next_logarithms, self._n)
        if guard.finds_collapse(fit, sign, new, progress.settling_time // length, now, interval):
            self._history.discard_below(sign, guard.floor, since - length)
            self._head_for(self.target)
        elif guard.barriers.any:
            guard.barriers.recede(now, interval)

    def _fit_rows(self) -> bool:
        """False if there are too few rows to fit, as after a change in the plant."""
        progress, now, delays = self.progress, self._history.sample, self.estimator.dynamics.delays
        fit = ProcessFit(self._read(delays, progress.row_length), self._next_logarithms, self._n)
        if fit.rows.usable < OPTIONS.fewest_rows:
            progress.fits = 0
            return False
        if progress.fits > 1 and (since := fit.rows_since_change()):
            self._forget(now - since * progress.row_length)
            return False
        for _ in range(OPTIONS.early_updates * (fit.rows.usable < OPTIONS.young_rows or progress.fits < 2)):
            fit = fit.updated()
        if progress.fits % OPTIONS.restart_every == 1:
            fit = fit.retried_with_longer_lags()
        if self._max_delay is not None and now >= progress.next_search:
            fit, found = search_delays(
                fit, delays, self._history, self._read, progress.row_length, self._max_delay
            )
            if found is not delays:
                self.estimator.dynamics, progress.changed_at = InputDynamics.of(found), now
            # Searching is dear, so it is done ever more seldom while all is well.
            is_well = self.sees_response and not progress.unresolved_fits
            wait = (now - progress.changed_at) // OPTIONS.search_backoff[is_well]
            progress.next_search = now + min(wait, OPTIONS.rows * progress.row_length)
        self._fit, self._next_logarithms = fit, fit.updated().logarithms
        # After a change, each input must show its effect again before it moves.
        self._has_effect &= progress.fitted_at > progress.data_from
        progress.fits, progress.fitted_at = progress.fits + 1, now
        return True

    def _steady_state(self) -> SteadyState:
        disturbances = self._history.readings(self._history.stride, 1)[0][self._outputs :, 0]
        return self._fit.steady_state(self._problem.sign, self._limits, self._scatter_now(), disturbances)

    def _scatter_now(self) -> Array:
        return self._scatter.size(self._fit.scatter(self.progress.row_length))

    def _room(self) -> tuple[Array, Array, Array]:
        """θ̂ and its bounds, in the fit's units."""
        origin, units = self._fit.rows.origin[: self._n], self._fit.rows.units[: self._n]
        here, low, high = (
            (each - origin) / units for each in (self.target, self._problem.low, self._problem.high)
        )
        # After a change, the old fit still answers the disturbances until there is a new one.
        is_sound = self._responds.any() or not self.progress.fits
        may_move = self._has_effect & self.estimator.dynamics.known & is_sound
        return here, np.where(may_move, low, here), np.where(may_move, high, here)

    def _step(self, caution: float, may_return: bool) -> None:
        maps, (here, low, high), rows = self._steady_state(), self._room(), self._fit.rows
        followed = np.clip(self._fit.followed[:, -rows.usable :], low[:, None], high[:, None])
        # An answer to a disturbance cannot wait until the plant has followed the last one.
        centre, radius = (here, OPTIONS.reach) if self._has_disturbances else (followed[:, -1], self._radius)
        inside = np.clip(here, low, high)
        near_low = np.clip(centre - OPTIONS.reach, np.maximum(inside - radius, low), inside)
        near_high = np.clip(centre + OPTIONS.reach, inside, np.minimum(inside + radius, high))
        # With few rows, a place that seemed better may only have been seen before it had settled.
        is_young = rows.usable < OPTIONS.young_rows
        visited = followed[:, :0] if is_young else followed[:, :: -2 * OPTIONS.fit_period]
        point = maps.best(here, near_low, near_high, visited if may_return else None, caution)
        least = max(OPTIONS.least_radius, radius / 2)
        self._radius = float(np.clip(2 * np.abs(point - here).max(), least, OPTIONS.reach))
        origin, units = rows.origin[: self._n], rows.units[: self._n]
        self._head_for(origin + units * point)
        gradient, hessian = maps.slopes(point)
        gradient, hessian = gradient / units, hessian / np.outer(units, units)
        self.model = LocalModel(self.target, maps.level(point), gradient, hessian)
        self._share = maps.dither_share(point)
        if maps.excess(point[:, None], 0.0).item() > 0:
            self.progress.limit_state = max(self.progress.limit_state, OVER_LIMIT)
        else:
            self.progress.limit_state = AT_LIMIT if self._share < 1 else CLEAR
        planned = maps.limited(point) if self.progress.limit_state == AT_LIMIT else None
        self._scatter.update(self.measured[: len(self._limits)], self._scatter_now(), planned)

    def _adapt_pace(self, resolution: float) -> None:
        progress, now, signals = self.progress, self._history.sample, len(self._fit.rows.origin)
        length, hyper = progress.row_length, np.exp(self._next_logarithms)
        lags, directs = (hyper[:, places(name, signals)][:, : self._n] for name in ("lag", "direct"))
        responds, rows = self._responds, self._fit.rows.usable
        progress.row_length = progress.best_row_length(
            lags[:, responds], directs[:, responds], rows, self._n, resolution
        )
        if progress.row_length == length:
            return
        # Longer rows shorten the lags, and average the noise down.
        shift, growth = np.zeros(self._next_logarithms.shape[1]), math.log(progress.row_length / length)
        shift[0], shift[places("lag", signals)] = growth, -growth
        self._next_logarithms = np.clip(self._next_logarithms + shift, *priors(signals)[2:])
        progress.fits = progress.noisy_rows = 0
        progress.fit_after(now, OPTIONS.fit_period // 2)
