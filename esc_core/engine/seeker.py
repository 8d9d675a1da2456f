"""The controller in time: the law with its state, its dither and its memory of what it sent."""

from dataclasses import dataclass, replace

import numpy as np

from esc_core.arrays import Array
from esc_core.engine import law
from esc_core.engine.demodulation import demodulators
from esc_core.engine.dither import Dither
from esc_core.engine.history import History
from esc_core.engine.schedule import Phase, Schedule
from esc_core.engine.symmetric import pack
from esc_core.engine.tuning import estimate_range
from esc_core.scenario.model import Scenario


@dataclass(frozen=True, slots=True)
class Probe:
    """The part of a block that does not depend on θ̂: the dither to send, and the demodulators."""

    dither: Array
    M: Array
    N: Array


@dataclass(frozen=True)
class Memory:
    """All that a seeker needs to go on from `sample`. The past may be one column for all of it."""

    sample: int
    state: law.State
    past_r: Array
    past_theta_hat: Array

    @classmethod
    def at_start(cls, scenario: Scenario) -> "Memory":
        controller, n = scenario.controller, scenario.n
        theta0 = np.clip(np.array(controller.theta0)[:, None], *estimate_range(scenario))
        newton = controller.law == "newton"
        P = pack(np.linalg.inv(controller.gamma0).astype(float) if newton else np.zeros((n, n)))
        state = law.State(np.empty(0), np.concatenate([np.zeros(n), P]), P, np.zeros(n), theta0[:, 0])
        return cls(0, state, np.zeros((n, 1)), theta0)


def runaway_size(scenario: Scenario) -> Array:
    """The column of |θ̂| past which it has run away: so far out that rounding starts to eat the dither."""
    return 1e8 * (np.abs(scenario.controller.theta0) + scenario.dither.a)[:, None]


class Seeker:
    """Each block goes `probe`, then `command` and `respond` as often as needed, then `commit`."""

    def __init__(self, schedule: Schedule, dither: Dither, memory: Memory) -> None:
        self.sample = memory.sample
        self.state = memory.state
        self._schedule = schedule
        self._dither = dither
        reach = schedule.reach()
        self._r = History(memory.past_r, reach, self.sample)
        self._theta_hat = History(memory.past_theta_hat, reach, self.sample)
        self.phase = self._enter_phase()

    def probe(self, count: int) -> Probe:
        phase = self.phase
        r = self._dither.read(self.sample, count)
        self._r.write(self.sample, r)
        returning = self._r.read(self.sample, count, phase.assumed_delays)
        return Probe(phase.tuning.a * r, *demodulators(returning, phase.a_returning, phase.tuning.moments))

    def command(self, dither: Array, theta_hat: Array) -> Array:
        theta = theta_hat + dither  # (13)
        bounds = self.phase.tuning.bounds
        # θ̂ already leaves room for the dither; this takes away the last bit of rounding.
        return theta if bounds is None else np.minimum(np.maximum(theta, bounds[0]), bounds[1])

    def integral(self, theta_hat: Array) -> Array:
        """The predictor's integral of U over each delay. As a difference of θ̂, limits cannot wind it up."""
        if not self.phase.tuning.predictor or not any(self.phase.assumed_delays):
            return np.zeros_like(theta_hat)
        self._theta_hat.write(self.sample, theta_hat)
        return theta_hat - self._theta_hat.read(self.sample, theta_hat.shape[1], self.phase.assumed_delays)

    def respond(self, probe: Probe, trial: Array, y: Array) -> law.Trace:
        """The law's answer to `y`, supposing that θ̂ follows `trial`. The state does not change."""
        phase = self.phase
        I = self.integral(trial)
        if phase.holding:
            return law.hold(phase.tuning, self.state, y, I)
        return law.advance(phase.tuning, self.state, y, probe.M, probe.N, trial, I)

    def respond_again(self, trace: law.Trace, trial: Array) -> law.Trace:
        """`respond` along another trial path, where that leaves y, and so the estimates, as they were."""
        I = self.integral(trial)
        motion, escape = law.steer(self.phase.tuning, self.state, trace.z, trace.H_filtered, trial, I)
        return replace(trace, I=I, motion=motion, escape=escape)

    def commit(self, theta_hat: Array, state: law.State) -> None:
        """Move past the samples of `theta_hat`, which must not reach beyond the phase."""
        self._theta_hat.write(self.sample, theta_hat)
        self.sample += theta_hat.shape[1]
        self.state = state
        if self.sample >= self.phase.until:
            self.phase = self._enter_phase()

    def memory(self) -> Memory:
        return Memory(
            self.sample, self.state, self._r.before(self.sample), self._theta_hat.before(self.sample)
        )

    def _enter_phase(self) -> Phase:
        phase = self._schedule.phase(self.sample)
        if limits := phase.tuning.limits:
            # A larger amplitude needs more room at the bounds.
            inside = np.clip(self.state.theta_hat, limits.low[:, 0], limits.high[:, 0])
            self.state = replace(self.state, theta_hat=inside)
        return phase
