"""The controller for a real-time loop: the simulator's seeker, one sample at a time, under an operator."""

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
    Standing,
    online_schedule,
    read_checkpoint,
    write_checkpoint,
)
from esc_core.engine.dither import DitherReader
from esc_core.engine.health import health_of
from esc_core.engine.look_ahead import Ahead, samples_ahead
from esc_core.engine.process import LARGEST_OUTPUT
from esc_core.engine.seeker import Memory, Seeker
from esc_core.engine.updating import reshaped, updated
from esc_core.engine.watch import Watch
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
        self._standing = checkpoint.standing
        self._dither = DitherReader(checkpoint.scenario, checkpoint.carried, checkpoint.memory.sample)
        self._take_up(checkpoint)

    def _take_up(self, checkpoint: Checkpoint) -> None:
        scenario = self._scenario = checkpoint.scenario
        self._schedule = online_schedule(scenario, checkpoint.amplitudes)
        self._seeker = Seeker(self._schedule, self._dither, checkpoint.memory)
        self._watch = Watch(scenario)
        self._watch.restore(checkpoint.watched)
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
        memory, start = Memory.at_start(scenario, online_schedule(scenario).reach()), first_estimate(scenario)
        carried, watched = DitherReader(scenario).carried_at(0), Watch(scenario).state()
        return cls(Checkpoint(scenario, memory, carried, Standing(start, start), watched))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Controller:
        """The controller that `save` wrote, ready to go on exactly where it was."""
        return cls(read_checkpoint(Path(path)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state as JSON. The file is replaced in one step, so a crash leaves the old one."""
        carried, amplitudes = self._dither.carried_at(self.sample), self._schedule.earlier
        parts = self._seeker.memory(), carried, self._standing, self._watch.state(), amplitudes
        write_checkpoint(Checkpoint(self._scenario, *parts), Path(path))

    def ask(self) -> Array:
        """The input θ to apply now.

        Asking again before `tell` gives the same one, unless you have stepped in.
        """
        standing = self._standing
        if not standing.asked or standing.overruled:
            seeker, dither = self._seeker, self._present()[2]
            standing.asked, standing.overruled, standing.given = True, False, seeker.steering.theta_hat
            base = standing.command if standing.reason else standing.given
            is_still = standing.paused or standing.reason
            standing.command = seeker.command_one([0.0] * len(dither) if is_still else dither, base)
        return standing.command.copy()

    def tell(self, y: float | None) -> None:
        """Give the output measured now, and move on one sample.

        None, NaN or infinity is a missed measurement. The sample still passes, because the delays are
        counted in samples, but no estimate changes.
        """
        standing, seeker, watch = self._standing, self._seeker, self._watch
        if not standing.asked:
            raise RuntimeError(f"tell() came before ask() at sample {self.sample}; call them in turn.")
        measured, ahead = _as_measurement(y, seeker.sample), self._present()
        standing.asked, self._now = False, None
        if (
            standing.paused
            or standing.reason
            or standing.target is not None
            or seeker.sample < standing.deaf_until
        ):
            standing.missed += math.isnan(measured) and not (standing.paused or standing.reason)
            self._stand_by()
        elif math.isnan(measured):
            standing.missed += 1
            watch.notice(measured, seeker.sample)
            seeker.skip(standing.command[:, None])
            if watch.has_gap:
                seeker.steering.forget_level()
        else:
            self._learn(ahead, measured)

    def update(self, changes: Mapping[str, Any]) -> None:
        """Change live settings, the bounds or the rate limit, by path.

        A refused change leaves all as it was.
        """
        sample, before, reach = self.sample, self.theta_hat, self._schedule.reach()
        scenario = updated(self._scenario, sample, changes)
        amplitudes = self._schedule.amplitudes_before(sample)
        fresh = Memory.at_start(scenario, online_schedule(scenario).reach())
        memory = Memory(sample, reshaped(self._seeker.memory().state, fresh.state))
        self._take_up(
            Checkpoint(scenario, memory, np.empty(0), self._standing, self._watch.state(), amplitudes)
        )
        self._standing.overruled = True
        if self._schedule.reach() > reach or (self.theta_hat != before).any():
            self._wait_for_echo()

    def pause(self) -> None:
        """Send θ̂ without dither, and learn nothing. Go on calling `ask` and `tell`."""
        self._standing.paused = self._standing.overruled = True

    def resume(self) -> None:
        """Dither again, and learn again once that dither has come back."""
        if self._standing.paused:
            self._standing.paused, self._standing.overruled = False, True
            self._wait_for_echo()

    def move_to(self, theta: ArrayLike) -> None:
        """Take θ̂ there, or as near as the bounds allow, within the rate limit. It then seeks again."""
        parameter = PARAMETERS["controller.theta0"]
        target = np.array(read_vector(replace(parameter, path="theta"), theta, self._scenario.n))
        if (np.abs(self._within_bounds(target)) > self._runaway).any():
            raise refuse("theta", target.tolist(), "it is so far out that rounding would eat the dither")
        self._standing.target = target
        if not self._standing.asked:
            self._approach_target()

    def _present(self) -> Ahead:
        self._now = self._now or next(self._coming)
        return self._now

    def _drop_look_ahead(self) -> None:
        self._now, self._coming = None, samples_ahead(self._seeker)

    def _learn(self, ahead: Ahead, y: float) -> None:
        standing, seeker, (probe, column, _, echo, counts) = self._standing, self._seeker, ahead
        sample, rejected = seeker.sample, seeker.rejected
        # Until the slowest dither can have come back, y may well stand still.
        is_watched = not seeker.phase.holding or sample > self._schedule.reach()
        if is_watched:
            self._watch.notice(y, sample)
        loss = seeker.step(probe, column, standing.command, y, self._runaway)
        if loss is None:
            if is_watched:
                self._watch.add(y if counts and seeker.rejected == rejected else math.nan, echo)
            if seeker.steering.is_answered:
                standing.answered_at = self._watch.response.age
            return
        cause = "Γ escaped to infinity" if loss == "escape" else "θ̂ ran away"
        standing.reason = (
            f"{cause} at sample {sample}, so the controller holds its last command; check the delays, "
            "set a curvature floor or lower K, and start a new controller."
        )
        _log.warning(standing.reason)
        seeker.skip(standing.command[:, None])

    def _stand_by(self) -> None:
        self._seeker.skip(self._standing.command[:, None])
        self._seeker.steering.forget_level()
        if self._standing.target is not None:
            self._approach_target()

    def _approach_target(self) -> None:
        standing, setup = self._standing, self._seeker.phase.setup
        assert standing.target is not None
        target, step = (
            self._within_bounds(standing.target),
            np.array(setup.controller.rate_limit or np.inf) * setup.run.dt,
        )
        point = self._within_bounds(np.clip(target, standing.given - step, standing.given + step))
        self._seeker.steering.move_to(point)
        if standing.reason:
            standing.command = point
        if (point == target).all():
            standing.target = None
        self._drop_look_ahead()
        self._wait_for_echo()

    def _within_bounds(self, theta_hat: Array) -> Array:
        return np.clip(theta_hat[:, None], *estimate_range(self._seeker.phase.setup))[:, 0]

    def _wait_for_echo(self) -> None:
        """Readings answer the old commands until the present one has come back."""
        longest = np.nan_to_num(self._seeker.delays, nan=self._schedule.reach()).max()
        self._standing.deaf_until = self.sample + int(longest) + 1
        self._watch.start_again()

    @property
    def sample(self) -> int:
        """How many samples have passed."""
        return self._seeker.sample

    @property
    def missed(self) -> int:
        """How many measurements were missing or not finite."""
        return self._standing.missed

    @property
    def rejected(self) -> int:
        """How many readings were set aside as spikes."""
        return self._seeker.rejected

    @property
    def paused(self) -> bool:
        return self._standing.paused

    @property
    def status(self) -> str:
        """ "waiting" for the dither to come back or to be resumed, "seeking", or "diverged" and holding."""
        standing = self._standing
        waits = self._seeker.phase.holding or standing.paused or self.sample < standing.deaf_until
        return "diverged" if standing.reason else "waiting" if waits else "seeking"

    @property
    def health(self) -> str:
        """ "ok", "starting", "no_response" to the dither, "frozen" readings or commands, or "at_bound"."""
        return health_of(self._seeker, self._watch, self._standing)

    @property
    def reason(self) -> str:
        """Why it diverged; empty otherwise."""
        return self._standing.reason

    @property
    def theta_hat(self) -> Array:
        """The estimate of the best input, without the dither."""
        return self._seeker.steering.theta_hat.copy()

    @property
    def G(self) -> Array:
        """The estimate of the gradient, (n,)."""
        return self._estimates()[0]

    @property
    def H(self) -> Array:
        """The estimate of the Hessian, (n, n)."""
        return self._estimates()[1]

    def _estimates(self) -> tuple[Array, Array]:
        """A demodulating law's own are mostly noise from sample to sample, so the watch's stand in."""
        own = self._seeker.steering.estimates()
        return (
            (own[0], unpack(own[1][:, None], self._scenario.n)[0])
            if own
            else self._watch.response.estimates()
        )

    @property
    def delays(self) -> Array:
        """The delays that it assumes, in the unit of `run.dt`. One that it has yet to find is NaN."""
        return self._seeker.delays * self._scenario.run.dt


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
