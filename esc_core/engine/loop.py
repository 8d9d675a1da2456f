"""Closes the loop between seeker and plant, a block of samples at a time.

Within a block no longer than the shortest delay, the plant's input is already known and one pass is
exact. A longer block is tried along a guess at θ̂, and tried again along the answer until the two agree.
The loop is causal, so each pass makes a longer start of the block exact.

A block is always solved whole, and only then cut short at an event or at the end of the run. That is
why an event, or a longer duration, changes not one bit of what comes before.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from esc_core.arrays import Array
from esc_core.engine.dither import Dither, Waveform, tape, unit_noise
from esc_core.engine.history import LONGEST_BLOCK, History
from esc_core.engine.law import Trace
from esc_core.engine.plants import Plant, PlantFunction, is_repeatable
from esc_core.engine.schedule import Phase, Schedule
from esc_core.engine.seeker import Memory, Probe, Seeker, runaway_size
from esc_core.scenario.model import Scenario

#: A measurement beyond this is treated as infinite, so that nothing computed from it overflows.
LARGEST_OUTPUT = 1e90
# Two passes agree when θ̂ differs by less than this share of the dither's amplitude.
_AGREEMENT = 1e-10
_FEW_PASSES, _MOST_PASSES = 10, 18
# Above these lengths, single passes up to the delay cost less than repeated passes over longer blocks.
_WORTH_ONE_PASS, _WORTH_ONE_STEPPED_PASS = 1024, 16
_STEPS = np.arange(LONGEST_BLOCK, dtype=float)

FaultKind = Literal["escape", "runaway", "domain"]


@dataclass(frozen=True)
class Fault:
    """Why a run cannot go on at `sample`, and the input that the plant saw then."""

    kind: FaultKind
    sample: int
    theta_seen: tuple[float, ...]


class _Measurement(NamedTuple):
    theta_seen: Array
    y: Array
    #: The first sample at which the plant has no finite output. y is zero from there on.
    undefined: int | None


@dataclass(frozen=True, slots=True)
class Stretch:
    """Solved samples. Only the first `count` columns of each signal are valid."""

    start: int
    count: int
    theta: Array
    dither: Array
    theta_seen: Array
    y: Array
    trace: Trace
    phase: Phase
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
        #: θ̂'s mean step in the last block. The first guess for the next is that it carries on.
        self._drift = np.zeros((scenario.n, 1))

    @property
    def sample(self) -> int:
        return self._seeker.sample

    def step(self, stop: int) -> Stretch:
        """Solve at least one more sample, and none from `stop` on, unless a fault comes first."""
        seeker, start, phase = self._seeker, self.sample, self._seeker.phase
        end = int(min(stop, phase.until))
        lag_in_y, lag = self._lags()
        with np.errstate(all="ignore"):
            probe = seeker.probe(self._block_length(lag_in_y, lag, end))
            measured, trace, exact, fault = self._solve(probe, lag_in_y, lag)
        count = min(exact, end - start)
        theta_hat = trace.motion.theta_hat[:, :-1]
        # These two were taken along the guess, which after a single pass is not the answer.
        theta, trace.I = seeker.command(probe, theta_hat), seeker.integral(theta_hat)
        self._theta.write(start, theta)
        self._drift = (trace.motion.theta_hat[:, count : count + 1] - theta_hat[:, :1]) / max(count, 1)
        self._plant.commit(count)
        seeker.commit(theta_hat[:, :count], trace.state_after(count))
        fault = fault if fault and fault.sample < end else None
        return Stretch(
            start, count, theta, probe.dither, measured.theta_seen, measured.y, trace, phase, fault
        )

    def _solve(self, probe: Probe, lag_in_y: int, lag: int) -> tuple[_Measurement, Trace, int, Fault | None]:
        """The block's signals, how many of its samples are exact, and the fault that ends them, if any."""
        seeker, length = self._seeker, probe.dither.shape[1]
        tuning, sigma = seeker.phase.tuning, self._schedule.plant_at(self.sample).noise
        noise = sigma * unit_noise(self._seed, self.sample, length) if sigma else None
        # While the controller holds, θ̂ is known to stand still and the block gets one pass only.
        drift = 0.0 if seeker.phase.holding else self._drift
        trial = seeker.state.theta_hat[:, None] + drift * _STEPS[:length]
        tolerance = _AGREEMENT * tuning.a / (1 + tuning.K) + 1e-14 * np.abs(trial[:, :1])
        measured = self._measure(probe, trial, noise)
        trace = seeker.respond(probe, trial, measured.y)

        passes = 1
        while True:
            fault = self._first_fault(measured, trace)
            needed = fault.sample - self.sample + 1 if fault else length
            answer = trace.motion.theta_hat[:, :-1]
            exact = passes * (lag + 1)
            if exact < needed:
                differs = (np.abs(answer - trial) > tolerance).any(axis=0)
                exact = max(exact, int(differs.argmax()) + lag) if differs.any() else length
            if exact >= needed:
                if passes <= _FEW_PASSES:
                    self._length = min(2 * self._length, self._longest)
                return measured, trace, needed - bool(fault), fault
            if passes == _MOST_PASSES:
                self._length = max(length // 2, 1)
                return measured, trace, exact, None

            passes += 1
            trial = answer.copy()
            trial[:, needed:] = trial[:, needed - 1 : needed]
            if length > lag_in_y + 1:
                measured = self._measure(probe, trial, noise)
            if length > lag_in_y + 1 or fault:
                trace = seeker.respond(probe, trial, measured.y)
            else:
                trace = seeker.respond_again(trace, trial)

    def _lags(self) -> tuple[int, int]:
        """The fewest samples after which a wrong guess at θ̂ can show in y, and in the answer."""
        phase = self._seeker.phase
        if phase.holding:
            return LONGEST_BLOCK, LONGEST_BLOCK
        in_y = min(self._schedule.true_delays(self.sample))
        if not phase.tuning.predictor:
            return in_y, in_y
        linear = phase.tuning.newton and phase.tuning.integrator.solves_feedback
        return in_y, min(in_y, *phase.assumed_delays) if linear else 0

    def _block_length(self, lag_in_y: int, lag: int, end: int) -> int:
        phase = self._seeker.phase
        length = min(self._longest, max(lag + 1, self._length))
        if phase.holding:
            length = min(length, max(phase.assumed_delays) - self.sample)
        if not self._may_repeat:
            # A plant with noise or state of its own must be asked about each sample once only.
            return min(length, lag_in_y + 1, end - self.sample)
        enough = _WORTH_ONE_STEPPED_PASS if self._plant.is_stepped else _WORTH_ONE_PASS
        return min(length, lag_in_y + 1) if lag_in_y >= enough else length

    def _measure(self, probe: Probe, trial: Array, noise: Array | None) -> _Measurement:
        schedule, start, length = self._schedule, self.sample, trial.shape[1]
        self._theta.write(start, self._seeker.command(probe, trial))
        delayed = self._theta.read(start, length, schedule.true_delays(start))  # (1)
        seen, y = self._plant.respond(schedule.plant_at(start), delayed, start - schedule.output_delay)
        if noise is not None:
            y = y + noise
        if np.abs(y).max() <= LARGEST_OUTPUT:
            return _Measurement(seen, y, None)
        undefined = int((np.abs(y) <= LARGEST_OUTPUT).argmin())
        return _Measurement(seen, np.where(np.arange(length) < undefined, y, 0.0), undefined)

    def _first_fault(self, measured: _Measurement, trace: Trace) -> Fault | None:
        faults: list[tuple[int, FaultKind]] = []
        if measured.undefined is not None:
            faults.append((measured.undefined, "domain"))
        if trace.escape is not None:
            faults.append((trace.escape, "escape" if self._seeker.phase.tuning.newton else "runaway"))
        within = np.abs(trace.motion.theta_hat[:, 1:]) <= self._runaway
        if not within.all():
            faults.append((int(within.all(axis=0).argmin()), "runaway"))
        if not faults:
            return None
        index, kind = min(faults)
        return Fault(kind, self.sample + index, tuple(measured.theta_seen[:, index].tolist()))
