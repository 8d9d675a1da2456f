"""Closes the loop between seeker and plant, a block of samples at a time.

Within a block no longer than the shortest delay, the plant's input is already known and one pass is
exact. A longer block is tried along a guess at θ̂, and tried again along the answer until the two agree.
The loop is causal, so each pass makes a longer start of the block exact.

A block is always solved whole, and only then cut short at an event or at the end of the run. That is
why an event, or a longer duration, changes not one bit of what comes before.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from esc_core.arrays import Array
from esc_core.engine.dither import Dither, Waveform, tape, unit_noise
from esc_core.engine.history import LONGEST_BLOCK, History
from esc_core.engine.law import Trace
from esc_core.engine.plants import Plant, PlantFunction, is_repeatable
from esc_core.engine.schedule import Schedule
from esc_core.engine.seeker import Memory, Probe, Seeker, runaway_size
from esc_core.scenario.model import Scenario

#: A measurement beyond this is treated as infinite, so that nothing computed from it overflows.
LARGEST_OUTPUT = 1e90
# Two passes agree when θ̂ differs by less than this share of the dither's amplitude.
_AGREEMENT = 1e-10
_FEW_PASSES, _MOST_PASSES = 7, 14
# Above these lengths, single passes up to the delay cost less than repeated passes over longer blocks.
_WORTH_ONE_PASS, _WORTH_ONE_STEPPED_PASS = 1024, 16


@dataclass(frozen=True)
class Fault:
    """Why a run cannot go on at `sample`, and the input that the plant saw then."""

    kind: Literal["escape", "runaway", "domain"]
    sample: int
    theta_seen: tuple[float, ...]


@dataclass(slots=True)
class Stretch:
    """Solved samples. Only the first `count` columns of each signal are valid."""

    start: int
    count: int
    theta: Array
    dither: Array
    theta_seen: Array
    y: Array
    trace: Trace
    learning: bool
    fault: Fault | None


class Loop:
    def __init__(
        self, scenario: Scenario, function: PlantFunction | None = None, longest_block: int = LONGEST_BLOCK
    ) -> None:
        self._seed = scenario.run.seed
        self._schedule = Schedule(scenario, longest=scenario.samples + LONGEST_BLOCK)
        waveform, memory = Waveform.of(scenario), Memory.at_start(scenario)
        theta0 = memory.state.theta_hat
        self._plant = Plant(scenario, theta0, function)
        self._seeker = Seeker(self._schedule, Dither(tape(waveform), waveform.first_angles()), memory)
        self._theta = History(theta0[:, None], self._schedule.reach())
        self._may_repeat = function is None or is_repeatable(function, theta0)
        self._runaway = runaway_size(scenario)
        # Many inputs mean many Hessian entries, and a block is fastest while it fits the processor's cache.
        self._longest = min(longest_block, max(256, 8 * LONGEST_BLOCK // len(memory.state.P)))
        self._length = min(self._longest, 2048)

    @property
    def sample(self) -> int:
        return self._seeker.sample

    def step(self, stop: int) -> Stretch:
        """Solve at least one more sample, and none from `stop` on, unless a fault comes first."""
        seeker = self._seeker
        end = int(min(stop, seeker.phase.until))
        with np.errstate(all="ignore"):
            probe, stretch = self._solve(end)
        if stretch.fault and stretch.fault.sample >= end:
            stretch.fault = None
        count = stretch.count = min(stretch.count, end - stretch.start)
        theta_hat = stretch.trace.motion.theta_hat[:, :-1]
        # These two were taken along the guess, which after a single pass is not the answer.
        stretch.theta, stretch.trace.I = seeker.command(probe, theta_hat), seeker.integral(theta_hat)
        self._theta.write(stretch.start, stretch.theta)
        self._plant.commit(count)
        seeker.commit(theta_hat[:, :count], stretch.trace.state_after(count))
        return stretch

    def _solve(self, end: int) -> tuple[Probe, Stretch]:
        state, phase = self._seeker.state, self._seeker.phase
        lag = self._feedback_lag()
        length = self._block_length(lag, end)
        probe = self._seeker.probe(length)
        sigma = self._schedule.plant_at(self.sample).noise
        noise = sigma * unit_noise(self._seed, self.sample, length) if sigma else None
        trial = np.repeat(state.theta_hat[:, None], length, axis=1)
        tolerance = _AGREEMENT * phase.tuning.a / (1 + phase.tuning.K) + 1e-14 * np.abs(trial[:, :1])

        for passes in range(1, _MOST_PASSES + 1):
            stretch = self._try(probe, trial, noise)
            needed = stretch.count + (stretch.fault is not None)
            if passes * (lag + 1) >= needed:
                break
            answer = stretch.trace.motion.theta_hat[:, :-1]
            differs = (np.abs(answer - trial) > tolerance).any(axis=0)
            exact = max(int(differs.argmax()), 1) + lag if differs.any() else length
            if exact >= needed:
                break
            trial = answer.copy()
            trial[:, needed:] = trial[:, needed - 1 : needed]
        else:
            stretch.count, stretch.fault = exact, None
            self._length = max(length // 2, 1)
        if passes <= _FEW_PASSES:
            self._length = min(2 * self._length, self._longest)
        return probe, stretch

    def _block_length(self, lag: int, end: int) -> int:
        phase = self._seeker.phase
        if not self._may_repeat:
            # A plant with noise or state of its own must be asked about each sample once only.
            return min(self._longest, lag + 1, end - self.sample)
        if phase.holding:
            return min(self._longest, max(phase.assumed_delays) - self.sample)
        enough = _WORTH_ONE_STEPPED_PASS if self._plant.is_stepped else _WORTH_ONE_PASS
        return min(self._longest, lag + 1 if lag >= enough else max(lag + 1, self._length))

    def _feedback_lag(self) -> int:
        """The fewest samples after which a wrong guess at θ̂ can show in the answer."""
        phase = self._seeker.phase
        if phase.holding:
            return LONGEST_BLOCK
        lag = min(self._schedule.true_delays(self.sample))
        if not phase.tuning.predictor:
            return lag
        linear = phase.tuning.newton and phase.tuning.integrator.solves_feedback
        return min(lag, *phase.assumed_delays) if linear else 0

    def _try(self, probe: Probe, trial: Array, noise: Array | None) -> Stretch:
        schedule, start, length = self._schedule, self.sample, trial.shape[1]
        theta = self._seeker.command(probe, trial)
        self._theta.write(start, theta)
        delayed = self._theta.read(start, length, schedule.true_delays(start))  # (1)
        seen, y = self._plant.respond(schedule.plant_at(start), delayed, start - schedule.output_delay)
        if noise is not None:
            y = y + noise

        faults: list[tuple[int, Literal["escape", "runaway", "domain"]]] = []
        if not np.abs(y).max() <= LARGEST_OUTPUT:
            first = int((np.abs(y) <= LARGEST_OUTPUT).argmin())
            faults.append((first, "domain"))
            y = np.where(np.arange(length) < first, y, 0.0)
        trace = self._seeker.respond(probe, trial, y)
        if trace.escape is not None:
            faults.append((trace.escape, "escape" if self._seeker.phase.tuning.newton else "runaway"))
        within = np.abs(trace.motion.theta_hat[:, 1:]) <= self._runaway
        if not within.all():
            faults.append((int(within.all(axis=0).argmin()), "runaway"))

        count, fault = length, None
        if faults:
            count, kind = min(faults)
            fault = Fault(kind, start + count, tuple(seen[:, count].tolist()))
        learning = not self._seeker.phase.holding
        return Stretch(start, count, theta, probe.dither, seen, y, trace, learning, fault)
