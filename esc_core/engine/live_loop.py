"""The controller's core, one sample at a time and under an operator. `Controller` is its public face."""

import logging
import math
from collections.abc import Iterator, Mapping
from itertools import repeat
from typing import Any

import numpy as np

from esc_core.arrays import Array
from esc_core.engine.bounds import estimate_range, runaway_size
from esc_core.engine.checkpoint import Checkpoint, online_schedule
from esc_core.engine.controller_core import ControllerCore, CoreState
from esc_core.engine.dither import DitherReader
from esc_core.engine.health import HealthMonitor
from esc_core.engine.scan import Scan, ScanSetting
from esc_core.engine.updating import reshaped, updated
from esc_core.errors import InputError
from esc_core.laws.estimator_setup import dither_hold
from esc_core.laws.running import PreparedBlock
from esc_core.schema.values import refuse

_log = logging.getLogger("esc_core")
_SAMPLES_AHEAD = 256

#: A prepared block, a sample's column in it, its dither and delayed dither, and whether its reading counts.
_Sample = tuple[PreparedBlock, int, list[float], list[float], bool]


class LiveLoop:
    """It takes checked values, and one call at a time."""

    _now: _Sample | None
    _coming: Iterator[_Sample]

    def __init__(self, checkpoint: Checkpoint) -> None:
        self.operator = checkpoint.operator
        self.measurements = checkpoint.measurements
        self.scan = checkpoint.scan
        self._dither = DitherReader(checkpoint.scenario, checkpoint.carried, checkpoint.core.sample)
        self._restore(checkpoint)

    def _restore(self, checkpoint: Checkpoint) -> None:
        scenario = self.scenario = checkpoint.scenario
        self._schedule = online_schedule(scenario, checkpoint.amplitudes)
        self.core = ControllerCore(self._schedule, self._dither, checkpoint.core, self.measurements)
        self.monitor = HealthMonitor(scenario, self.measurements)
        self.monitor.restore(checkpoint.monitor)
        self._runaway = runaway_size(scenario)[:, 0].tolist()
        self._drop_look_ahead()

    def checkpoint(self) -> Checkpoint:
        carried = self._dither.carried_at(self.core.sample)
        parts = self.operator, self.monitor.state(), self._schedule.earlier, self.measurements, self.scan
        return Checkpoint(self.scenario, self.core.state(), carried, *parts)

    def ask(self) -> Array:
        operator = self.operator
        if not operator.asked or operator.overruled:
            core = self.core
            self._now = self._now or next(self._coming)
            dither = self._now[2]
            operator.asked, operator.overruled, operator.given = True, False, core.law.theta_hat
            base = operator.command if operator.reason else operator.given
            is_still = operator.paused or operator.reason or self.scan
            operator.command = core.command_one([0.0] * len(dither) if is_still else dither, base)
        return operator.command.copy()

    def tell(self, y: float, measured: Array | None, applied: Array | None) -> None:
        """NaN is a lost reading, in all three."""
        operator, core, monitor = self.operator, self.core, self.monitor
        prepared, theta = self._now or next(self._coming), operator.command
        operator.asked, self._now = False, None
        if applied is not None:
            theta = np.where(np.isnan(applied), theta, applied)
            monitor.notice_actuator(np.abs(theta - operator.command) / core.active.a[:, 0])
        if measured is not None:
            monitor.notice_limited(measured, core.law.limit_is_unreachable)
            core.law.observe(measured)
        is_stopped = operator.paused or operator.reason
        if is_stopped or self.scan or operator.target is not None or core.sample < operator.ignore_until:
            operator.missed += math.isnan(y) and not is_stopped
            if self.scan and not is_stopped:
                self._advance_scan(self.scan, y, measured)
            core.skip(theta[:, None])
            core.law.forget_level()
            if operator.target is not None:
                self._approach_target()
        elif math.isnan(y):
            operator.missed += 1
            monitor.notice(y, core.sample)
            core.skip(theta[:, None])
            if monitor.has_gap:
                core.law.forget_level()
        else:
            self._learn(prepared, theta, y)

    def update(self, changes: Mapping[str, Any]) -> None:
        sample, before, reach = self.core.sample, self.core.law.theta_hat, self._schedule.reach()
        scenario = updated(self.scenario, sample, changes)
        if self.scan:
            _require_bounds(*estimate_range(scenario), "the bounds cannot be removed during a scan")
        amplitudes = self._schedule.amplitudes_before(sample)
        fresh = CoreState.at_start(scenario, online_schedule(scenario).reach(), self.measurements)
        core = CoreState(sample, reshaped(self.core.state().arrays, fresh.arrays))
        monitor = self.monitor.state()
        self._restore(Checkpoint(scenario, core, np.empty(0), self.operator, monitor, amplitudes))
        self.operator.overruled = True
        if self._schedule.reach() > reach or (self.core.law.theta_hat != before).any():
            self._ignore_one_delay()

    def pause(self) -> None:
        self.operator.paused = self.operator.overruled = True
        if self.scan:
            self.scan.interrupt()
            self.operator.target = None

    def resume(self) -> None:
        if self.operator.paused:
            self.operator.paused, self.operator.overruled = False, True
            self._ignore_one_delay()

    def move_to(self, target: Array) -> None:
        if (np.abs(self._within_bounds(target)) > self._runaway).any():
            raise refuse("theta", target.tolist(), "it is so far out that rounding would eat the dither")
        if self.scan:
            self._end_scan()
        self.operator.target = target
        if not self.operator.asked:
            self._approach_target()

    def start_scan(self) -> None:
        _require_bounds(*estimate_range(self.core.active.setup), "scan() needs both bounds on every input")
        if self.operator.reason:
            raise RuntimeError(f"scan() cannot be used once the loop has diverged. {self.operator.reason}")
        if not self.scan:
            self.scan = Scan.begin(self.core.law.theta_hat.copy(), self._scan_setting())
            self.operator.target, self.operator.overruled = None, True

    @property
    def health(self) -> str:
        core, operator = self.core, self.operator
        has_diverged, is_scanning = bool(operator.reason), bool(self.scan)
        return self.monitor.verdict(core.law, core.active, operator.responded_at, is_scanning, has_diverged)

    @property
    def reason(self) -> str:
        law = self.core.law
        unreachable = self.monitor.unreachable_limit() if law.limit_is_unreachable else ""
        return self.operator.reason or unreachable or self.monitor.fault(law.settling_time)

    def _drop_look_ahead(self) -> None:
        self._now, self._coming = None, _samples_ahead(self.core)

    def _learn(self, now: _Sample, theta: Array, y: float) -> None:
        operator, core, (prepared, column, dither, delayed_dither, counts) = self.operator, self.core, now
        sample, rejected = core.sample, core.rejected
        # Until the longest delay has passed, y may well stand still.
        is_monitored = not core.active.waiting or sample > self._schedule.reach()
        if is_monitored:
            self.monitor.notice(y, sample, dither)
        divergence = core.step(prepared, column, theta, y, self._runaway)
        if divergence is None:
            if is_monitored:
                self.monitor.add(y if counts and core.rejected == rejected else math.nan, delayed_dither)
            if core.law.sees_response:
                operator.responded_at = self.monitor.regression.age
            return
        cause = "Γ escaped to infinity" if divergence == "escape" else "θ̂ ran away"
        operator.reason = (
            f"{cause} at sample {sample}, so the controller holds its last command; check the delays, "
            "set a curvature floor or lower K, and start a new controller."
        )
        _log.warning(operator.reason)
        core.skip(theta[:, None])

    def _advance_scan(self, scan: Scan, y: float, measured: Array | None) -> None:
        operator, sample = self.operator, self.core.sample
        self.monitor.start_again()
        self.monitor.notice(y, sample)
        readings = np.append(y, [] if measured is None else measured[: len(self.measurements.limits)])
        # A command that was given out before the scan began still had its dither.
        if not scan.finished:
            scan.advance(sample, operator.command, readings, self._scan_setting())
        scan.target = self._within_bounds(scan.target)
        if (scan.target != self.core.law.theta_hat).any():
            operator.target = scan.target
        elif scan.finished:
            operator.target = scan.target
            self._end_scan()

    def _end_scan(self) -> None:
        """What was seen of the response elsewhere says nothing about the new place."""
        self.scan, self.operator.responded_at = None, 0
        self.monitor.forget_response()

    def _scan_setting(self) -> ScanSetting:
        core, setup = self.core, self.core.active.setup
        low, high = estimate_range(setup)
        delays = int(np.nan_to_num(core.delays).min()), self._longest_delay()
        settling = max(math.ceil(core.settling_time), dither_hold(setup) - 1)
        box = low[:, 0], high[:, 0], core.active.a[:, 0], -setup.controller.curvature_sign
        return ScanSetting(*box, *delays, settling, self.measurements, core.law.keeps_limits)

    def _approach_target(self) -> None:
        operator, setup = self.operator, self.core.active.setup
        assert operator.target is not None
        target = self._within_bounds(operator.target)
        step = np.array(setup.controller.rate_limit or np.inf) * setup.run.dt
        point = self._within_bounds(np.clip(target, operator.given - step, operator.given + step))
        self.core.law.move_to(point)
        if operator.reason:
            operator.command = point
        if (point == target).all():
            operator.target = None
        self._drop_look_ahead()
        self._ignore_one_delay()

    def _within_bounds(self, theta_hat: Array) -> Array:
        return np.clip(theta_hat[:, None], *estimate_range(self.core.active.setup))[:, 0]

    def _longest_delay(self) -> int:
        return int(np.nan_to_num(self.core.delays, nan=self._schedule.reach()).max())

    def _ignore_one_delay(self) -> None:
        """Until the longest delay has passed, the readings are those of the old commands."""
        self.operator.ignore_until = self.core.sample + self._longest_delay() + 1
        self.monitor.start_again()


def _require_bounds(low: Array, high: Array, rule: str) -> None:
    for path, ends in (("controller.theta_min", low), ("controller.theta_max", high)):
        if (unbounded := np.flatnonzero(np.isinf(ends))).size:
            raise InputError(f"{path} is not set for input {unbounded[0] + 1}; {rule}.", path)


def _samples_ahead(core: ControllerCore) -> Iterator[_Sample]:
    """One for each sample. Dither and demodulators do not depend on y, so they are computed in blocks."""
    while True:
        count = int(min(_SAMPLES_AHEAD, core.active.until - core.sample, core.horizon()))
        prepared, unit = core.prepare(count), core.delayed_dither
        dither, delayed = prepared.dither.T.tolist(), (core.active.a_delayed * unit.recalled).T.tolist()
        counting = repeat(True) if unit.used is None else unit.used.tolist()
        yield from zip(repeat(prepared), range(count), dither, delayed, counting)
