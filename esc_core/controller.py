"""The controller for a real-time loop: the simulator's own, one sample at a time, under an operator."""

from __future__ import annotations

import logging
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from esc_core.arrays import Array
from esc_core.engine.bounds import estimate_range, first_estimate, runaway_size
from esc_core.engine.checkpoint import (
    Checkpoint,
    OperatorState,
    online_schedule,
    read_checkpoint,
    write_checkpoint,
)
from esc_core.engine.controller_core import ControllerCore, CoreState
from esc_core.engine.dither import DitherReader
from esc_core.engine.health import health_of
from esc_core.engine.look_ahead import Ahead, samples_ahead
from esc_core.engine.simulated_plant import LARGEST_OUTPUT
from esc_core.engine.updating import reshaped, updated
from esc_core.engine.watch import HealthMonitor
from esc_core.errors import InputError
from esc_core.numerics.symmetric import unpack
from esc_core.scenario.model import Scenario, require_scenario
from esc_core.scenario.parameters import PARAMETERS
from esc_core.scenario.starting import gainless_scenario, unstated_delays
from esc_core.schema.values import read_vector, refuse, show

_log = logging.getLogger("esc_core")


class Controller:
    """Call `ask` and then `tell` once every `run.dt`. Make one with `start`, `from_scenario` or `load`."""

    _now: Ahead | None
    _coming: Iterator[Ahead]

    def __init__(self, checkpoint: Checkpoint) -> None:
        self._operator = checkpoint.operator
        self._dither = DitherReader(checkpoint.scenario, checkpoint.carried, checkpoint.core_state.sample)
        self._restore(checkpoint)

    def _restore(self, checkpoint: Checkpoint) -> None:
        scenario = self._scenario = checkpoint.scenario
        self._schedule = online_schedule(scenario, checkpoint.amplitudes)
        self._core = ControllerCore(self._schedule, self._dither, checkpoint.core_state)
        self._monitor = HealthMonitor(scenario)
        self._monitor.restore(checkpoint.monitor_state)
        self._runaway = runaway_size(scenario)[:, 0].tolist()
        self._drop_look_ahead()

    @classmethod
    def start(
        cls,
        theta0: ArrayLike,
        a: ArrayLike,
        *,
        goal: str = "max",
        theta_min: ArrayLike | None = None,
        theta_max: ArrayLike | None = None,
        delays: ArrayLike | None = None,
        max_delay: float | None = None,
        dt: float = 1.0,
        seed: int = 0,
    ) -> Controller:
        """A least-squares controller, which needs no gains. Give it `delays`, or `max_delay` to find them."""
        controller = {"theta0": theta0, "goal": goal, "theta_min": theta_min, "theta_max": theta_max}
        controller |= {"delays": delays, "max_delay": max_delay}
        return cls.from_scenario(gainless_scenario(controller, a, dt, seed))

    @classmethod
    def from_scenario(cls, scenario: Scenario) -> Controller:
        """A fresh controller. Of the plant it takes only the delays, and those only if it assumes none."""
        require_scenario(scenario)
        if warning := unstated_delays(scenario):
            _log.warning(warning)
        core_state, start = (
            CoreState.at_start(scenario, online_schedule(scenario).reach()),
            first_estimate(scenario),
        )
        carried, monitor_state = DitherReader(scenario).carried_at(0), HealthMonitor(scenario).state()
        return cls(Checkpoint(scenario, core_state, carried, OperatorState(start, start), monitor_state))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Controller:
        """The controller that `save` wrote, ready to go on exactly where it was."""
        return cls(read_checkpoint(Path(path)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state as JSON. The file is replaced in one step, so a crash leaves the old one."""
        carried, amplitudes = self._dither.carried_at(self.sample), self._schedule.earlier
        parts = self._core.state(), carried, self._operator, self._monitor.state(), amplitudes
        write_checkpoint(Checkpoint(self._scenario, *parts), Path(path))

    def ask(self) -> Array:
        """The input θ to apply now.

        Asking again before `tell` gives the same one, unless you have stepped in.
        """
        operator = self._operator
        if not operator.asked or operator.overruled:
            core, dither = self._core, self._present()[2]
            operator.asked, operator.overruled, operator.given = True, False, core.law.theta_hat
            base = operator.command if operator.reason else operator.given
            is_still = operator.paused or operator.reason
            operator.command = core.command_one([0.0] * len(dither) if is_still else dither, base)
        return operator.command.copy()

    def tell(self, y: float | None) -> None:
        """Give the output measured now, and move on one sample.

        None, NaN or infinity is a missed measurement. The sample still passes, because the delays are
        counted in samples, but no estimate changes.
        """
        operator, core, monitor = self._operator, self._core, self._monitor
        if not operator.asked:
            raise RuntimeError(f"tell() came before ask() at sample {self.sample}; call them in turn.")
        measured, ahead = _as_measurement(y, core.sample), self._present()
        operator.asked, self._now = False, None
        if (
            operator.paused
            or operator.reason
            or operator.target is not None
            or core.sample < operator.ignore_until
        ):
            operator.missed += math.isnan(measured) and not (operator.paused or operator.reason)
            self._skip_reading()
        elif math.isnan(measured):
            operator.missed += 1
            monitor.notice(measured, core.sample)
            core.skip(operator.command[:, None])
            if monitor.has_gap:
                core.law.forget_level()
        else:
            self._learn(ahead, measured)

    def update(self, changes: Mapping[str, Any]) -> None:
        """Change live settings, the bounds or the rate limit, by path.

        A refused change leaves all as it was.
        """
        sample, before, reach = self.sample, self.theta_hat, self._schedule.reach()
        scenario = updated(self._scenario, sample, changes)
        amplitudes = self._schedule.amplitudes_before(sample)
        fresh = CoreState.at_start(scenario, online_schedule(scenario).reach())
        core_state = CoreState(sample, reshaped(self._core.state().arrays, fresh.arrays))
        self._restore(
            Checkpoint(scenario, core_state, np.empty(0), self._operator, self._monitor.state(), amplitudes)
        )
        self._operator.overruled = True
        if self._schedule.reach() > reach or (self.theta_hat != before).any():
            self._ignore_one_delay()

    def pause(self) -> None:
        """Send θ̂ without dither, and learn nothing. Go on calling `ask` and `tell`."""
        self._operator.paused = self._operator.overruled = True

    def resume(self) -> None:
        """Dither again, and learn again once that dither has come back."""
        if self._operator.paused:
            self._operator.paused, self._operator.overruled = False, True
            self._ignore_one_delay()

    def move_to(self, theta: ArrayLike) -> None:
        """Take θ̂ there, or as near as the bounds allow, within the rate limit. It then seeks again."""
        parameter = PARAMETERS["controller.theta0"]
        target = np.array(read_vector(replace(parameter, path="theta"), theta, self._scenario.n))
        if (np.abs(self._within_bounds(target)) > self._runaway).any():
            raise refuse("theta", target.tolist(), "it is so far out that rounding would eat the dither")
        self._operator.target = target
        if not self._operator.asked:
            self._approach_target()

    def _present(self) -> Ahead:
        self._now = self._now or next(self._coming)
        return self._now

    def _drop_look_ahead(self) -> None:
        self._now, self._coming = None, samples_ahead(self._core)

    def _learn(self, ahead: Ahead, y: float) -> None:
        operator, core, (prepared, column, _, delayed_dither, counts) = self._operator, self._core, ahead
        sample, rejected = core.sample, core.rejected
        # Until the slowest dither can have come back, y may well stand still.
        is_monitored = not core.active.waiting or sample > self._schedule.reach()
        if is_monitored:
            self._monitor.notice(y, sample)
        divergence = core.step(prepared, column, operator.command, y, self._runaway)
        if divergence is None:
            if is_monitored:
                self._monitor.add(y if counts and core.rejected == rejected else math.nan, delayed_dither)
            if core.law.sees_response:
                operator.responded_at = self._monitor.regression.age
            return
        cause = "Γ escaped to infinity" if divergence == "escape" else "θ̂ ran away"
        operator.reason = (
            f"{cause} at sample {sample}, so the controller holds its last command; check the delays, "
            "set a curvature floor or lower K, and start a new controller."
        )
        _log.warning(operator.reason)
        core.skip(operator.command[:, None])

    def _skip_reading(self) -> None:
        self._core.skip(self._operator.command[:, None])
        self._core.law.forget_level()
        if self._operator.target is not None:
            self._approach_target()

    def _approach_target(self) -> None:
        operator, setup = self._operator, self._core.active.setup
        assert operator.target is not None
        target, step = (
            self._within_bounds(operator.target),
            np.array(setup.controller.rate_limit or np.inf) * setup.run.dt,
        )
        point = self._within_bounds(np.clip(target, operator.given - step, operator.given + step))
        self._core.law.move_to(point)
        if operator.reason:
            operator.command = point
        if (point == target).all():
            operator.target = None
        self._drop_look_ahead()
        self._ignore_one_delay()

    def _within_bounds(self, theta_hat: Array) -> Array:
        return np.clip(theta_hat[:, None], *estimate_range(self._core.active.setup))[:, 0]

    def _ignore_one_delay(self) -> None:
        """Until the longest delay has passed, the readings are those of the old commands."""
        longest = np.nan_to_num(self._core.delays, nan=self._schedule.reach()).max()
        self._operator.ignore_until = self.sample + int(longest) + 1
        self._monitor.start_again()

    @property
    def sample(self) -> int:
        """How many samples have passed."""
        return self._core.sample

    @property
    def missed(self) -> int:
        """How many measurements were missing or not finite."""
        return self._operator.missed

    @property
    def rejected(self) -> int:
        """How many readings were set aside as spikes."""
        return self._core.rejected

    @property
    def paused(self) -> bool:
        return self._operator.paused

    @property
    def status(self) -> str:
        """ "waiting" for the dither to come back or to be resumed, "seeking", or "diverged" and holding."""
        operator = self._operator
        waits = self._core.active.waiting or operator.paused or self.sample < operator.ignore_until
        return "diverged" if operator.reason else "waiting" if waits else "seeking"

    @property
    def health(self) -> str:
        """ "ok", "starting", "no_response" to the dither, "frozen" readings or commands, or "at_bound"."""
        return health_of(self._core, self._monitor, self._operator)

    @property
    def reason(self) -> str:
        """Why it diverged; empty otherwise."""
        return self._operator.reason

    @property
    def theta_hat(self) -> Array:
        """The estimate of the best input, without the dither."""
        return self._core.law.theta_hat.copy()

    @property
    def G(self) -> Array:
        """The estimate of the gradient, (n,)."""
        return self._estimates()[0]

    @property
    def H(self) -> Array:
        """The estimate of the Hessian, (n, n)."""
        return self._estimates()[1]

    def _estimates(self) -> tuple[Array, Array]:
        """A demodulating law's own are mostly noise from sample to sample, so the monitor's are used."""
        own = self._core.law.estimates()
        return (
            (own[0], unpack(own[1][:, None], self._scenario.n)[0])
            if own
            else self._monitor.regression.estimates()
        )

    @property
    def delays(self) -> Array:
        """The delays that it assumes, in the unit of `run.dt`. One that it has yet to find is NaN."""
        return self._core.delays * self._scenario.run.dt


def _as_measurement(y: object, sample: int) -> float:
    """NaN for one that is missing or not finite."""
    if not isinstance(y, float):
        value = np.asarray(np.nan if y is None else y)
        if value.size != 1 or value.dtype.kind not in "fiu":
            raise InputError(
                f"y is {show(y)} at sample {sample}; it must be one number, or None if missing.", "y"
            )
        y = float(value.item())
    return float(y) if abs(y) <= LARGEST_OUTPUT else math.nan
