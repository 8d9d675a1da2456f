"""The controller in time: its law, its dither and the settings in force."""

from dataclasses import dataclass

import numpy as np

from esc_core.arrays import Array
from esc_core.dithers import DITHERS
from esc_core.engine.bounds import command_range, first_estimate, is_bounded
from esc_core.engine.dither import DitherReader
from esc_core.engine.schedule import Schedule
from esc_core.laws import LAWS
from esc_core.laws.steering import Echo, Probe, State, Trace
from esc_core.numerics.history import History
from esc_core.schema.sections import Setup


@dataclass(frozen=True)
class Memory:
    """All that a seeker needs to go on from `sample`: the law's state, and its own under "past_r"."""

    sample: int
    state: State

    @classmethod
    def at_start(cls, setup: Setup, reach: int) -> "Memory":
        state = LAWS[setup.controller.law].first_state(setup, first_estimate(setup), reach)
        return cls(0, {**state, "past_r": np.broadcast_to(0.0, (setup.n, reach))})


class Seeker:
    """Each block goes `probe`, then `command` and `steering.respond` as often as needed, then `commit`."""

    def __init__(self, schedule: Schedule, dither: DitherReader, memory: Memory) -> None:
        self.sample = memory.sample
        self._schedule = schedule
        self._dither = dither
        state, setup = dict(memory.state), schedule.phase(self.sample).setup
        self._part = DITHERS[setup.dither.kind]
        self._r = History(state.pop("past_r"), schedule.reach(), self.sample)
        self.steering = LAWS[setup.controller.law].steering(setup, state, self.sample)
        self._enter_phase()

    def probe(self, count: int) -> Probe:
        """`count` must not be over the steering's horizon."""
        setup, delays = self.phase.setup, self.phase.assumed_delays
        r = self._dither.read(self.sample, count)
        self._r.write(self.sample, r)
        recalled = self._part.recalled(setup, self._r.read(self.sample, count, delays), self.sample, delays)
        used = self._part.used(setup, self.sample, count, delays)
        return self.steering.prepare(Echo(r, recalled, *used) if used else Echo(r, recalled))

    def command(self, dither: Array, theta_hat: Array) -> Array:
        theta = theta_hat + dither  # (13)
        bounds = self._bounds
        # θ̂ already leaves room for the dither; this takes away the last bit of rounding.
        return theta if bounds is None else np.minimum(np.maximum(theta, bounds[0]), bounds[1])

    def commit(self, trace: Trace, theta: Array, y: Array) -> None:
        """Move past the samples of `theta` and `y`, which must not reach beyond the phase."""
        self.steering.commit(trace, theta, y)
        self._move_on(len(y))

    def skip(self, theta: Array) -> None:
        """Move past one sample without a reading."""
        self.steering.skip(theta)
        self._move_on(1)

    def memory(self) -> Memory:
        return Memory(self.sample, {**self.steering.state(), "past_r": self._r.before(self.sample)})

    def _move_on(self, count: int) -> None:
        self.sample += count
        if self.sample >= self.phase.until:
            self._enter_phase()

    def _enter_phase(self) -> None:
        self.phase = self._schedule.phase(self.sample)
        self._bounds = command_range(self.phase.setup) if is_bounded(self.phase.setup) else None
        self.steering.enter(self.phase)
