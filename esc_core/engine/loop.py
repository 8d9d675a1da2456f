"""Closes the loop between controller and plant, a block of samples at a time.

Within a block no longer than the shortest delay, the plant's input is already known and one pass is
exact. A longer block is tried along a guess at θ̂, and tried again along the answer until the two agree.
The loop is causal, so each pass makes a longer start of the block exact.

A block is always solved whole, and only then cut short at an event or at the end of the run. That is
why an event, or a longer duration, changes not one bit of what comes before.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from esc_core.arrays import Array, still, surely_within
from esc_core.engine.bounds import first_estimate, runaway_size
from esc_core.engine.controller_core import ControllerCore, CoreState
from esc_core.engine.dither import DitherReader, unit_noise
from esc_core.engine.plants import PlantFunction, is_repeatable
from esc_core.engine.schedule import Schedule
from esc_core.engine.simulated_plant import SimulatedPlant
from esc_core.laws.running import ActiveSettings, LawTrace, PreparedBlock
from esc_core.numerics.history import LONGEST_BLOCK, History
from esc_core.scenario.model import Scenario
from esc_core.schema.measurements import LARGEST_OUTPUT
from esc_core.schema.sections import PlantSettings

_FEW_PASSES, _MOST_PASSES = 10, 18
# Above these lengths, single passes up to the delay cost less than repeated passes over longer blocks.
_WORTH_ONE_PASS, _WORTH_ONE_STEPPED_PASS = 1024, 16
# Stepping is slow, and a run can be cancelled only between blocks.
_LONGEST_STEPPED = 512
# Events that come close together shorten the blocks, but not below this.
_SHORTEST_BETWEEN_EVENTS = 256
_STEPS = np.arange(LONGEST_BLOCK, dtype=float)

FaultKind = Literal["escape", "runaway", "domain"]


@dataclass(frozen=True)
class Fault:
    """Why a run cannot go on at `sample`, and the input that the plant saw then."""

    kind: FaultKind
    sample: int
    theta_seen: tuple[float, ...]
    #: What the plant says of it, as a clause.
    trouble: str = ""


class _Measurement(NamedTuple):
    theta_seen: Array
    y: Array
    #: The first sample at which the plant has no finite output. y is zero from there on.
    undefined: int | None


class _Latencies(NamedTuple):
    """What the loop needs to know of the active settings, worked out once for all of its blocks."""

    active: ActiveSettings
    plant: PlantSettings
    delays: tuple[int, ...]
    #: The fewest samples after which a wrong guess at θ̂ can show in y, and in the answer.
    lag_in_y: int
    lag: int


class SolvedBlock(NamedTuple):
    """Only the first `length` columns of each signal are valid."""

    start: int
    length: int
    theta: Array
    dither: Array
    theta_seen: Array
    y: Array
    trace: LawTrace
    active: ActiveSettings
    fault: Fault | None
    #: The delays that the controller assumed, in samples. NaN is one not yet found.
    delays: Array
    #: Whether the law used its process model; None if it has none. And y's settling time, in samples.
    uses_process_model: bool | None
    plant_settling: float


class Loop:
    def __init__(
        self, scenario: Scenario, function: PlantFunction | None = None, longest_block: int = LONGEST_BLOCK
    ) -> None:
        self._seed = scenario.run.seed
        self._schedule = Schedule(scenario, longest=scenario.samples + LONGEST_BLOCK)
        start = CoreState.at_start(scenario, self._schedule.reach())
        self._core = ControllerCore(self._schedule, DitherReader(scenario), start)
        theta0 = first_estimate(scenario)
        self._plant = SimulatedPlant(scenario, theta0, function)
        self._theta = History(theta0[:, None], self._schedule.reach())
        self._may_repeat = is_repeatable(function, theta0) if function else self._plant.is_repeatable
        self._runaway = runaway_size(scenario)
        self._least_runaway = float(self._runaway.min())
        # Many inputs mean many Hessian entries, and a block is fastest while it fits the processor's cache.
        fits = max(256, 16 * LONGEST_BLOCK // (scenario.n * (scenario.n + 1)))
        self._longest = min(longest_block, fits, _LONGEST_STEPPED if self._plant.is_stepped else fits)
        self._length = min(self._longest, 2048)
        #: θ̂'s mean step in the last block. The first guess for the next is that it carries on.
        self._drift = np.zeros((scenario.n, 1))
        self._latencies = self._current_latencies()
        #: The sample of the last event, and how long after the one before it that came.
        self._event, self._between_events = 0, LONGEST_BLOCK

    @property
    def sample(self) -> int:
        return self._core.sample

    def step(self, stop: int) -> SolvedBlock:
        """Solve at least one more sample, and none from `stop` on, unless a fault comes first."""
        core, start, active = self._core, self.sample, self._core.active
        end, delays = int(min(stop, active.until)), core.delays
        uses_process, settling = core.law.uses_process_model, core.law.settling_time
        if self._latencies.active is not active:
            if self._latencies.active.setup is not active.setup:
                self._event, self._between_events = start, start - self._event
            self._latencies = self._current_latencies()
        with np.errstate(all="ignore"):
            prepared = core.prepare(self._block_length(end))
            measured, trace, exact, fault = self._solve(prepared)
        count = min(exact, end - start)
        theta = core.command(prepared.dither, trace.theta_hat[:, :-1])
        self._theta.write(start, theta)
        self._drift = (trace.theta_hat[:, count : count + 1] - trace.theta_hat[:, :1]) / max(count, 1)
        self._plant.commit(count)
        core.commit(trace, theta[:, :count], measured.y[:count])
        fault = fault if fault and fault.sample < end else None
        signals = theta, prepared.dither, measured.theta_seen, measured.y
        return SolvedBlock(start, count, *signals, trace, active, fault, delays, uses_process, settling)

    def _solve(self, prepared: PreparedBlock) -> tuple[_Measurement, LawTrace, int, Fault | None]:
        """The block's signals, how many of its samples are exact, and the fault that ends them, if any."""
        core, length = self._core, prepared.dither.shape[1]
        active, plant, _, lag_in_y, least_lag = self._latencies
        noise = plant.noise * unit_noise(self._seed, self.sample, length) if plant.noise else None
        guess = known = core.law.planned_path(length)
        if guess is None:
            # Where one pass is exact, as it is while the controller waits, any guess will do.
            theta_hat, is_easy = core.law.theta_hat, length <= least_lag + 1
            guess = (
                still(theta_hat, length) if is_easy else theta_hat[:, None] + self._drift * _STEPS[:length]
            )
        measured = self._measure(prepared, guess, noise)
        trace = core.respond(prepared, guess, measured.y)

        passes, sure, tolerance = 1, 0, None
        while True:
            fault = self._first_fault(measured, trace)
            needed = fault.sample - self.sample + 1 if fault else length
            answer = trace.theta_hat[:, :-1]
            lag = max(least_lag, min(lag_in_y, trace.latency))
            sure += lag + 1
            exact = sure if known is None else length
            if exact < needed:
                enough = needed - lag if passes < _MOST_PASSES else 1
                tolerance = core.law.tolerance(active.a) if tolerance is None else tolerance
                exact = max(exact, _agreed(guess, answer, tolerance, enough) + lag)
            if exact >= needed:
                if passes <= _FEW_PASSES:
                    self._length = min(2 * self._length, self._longest)
                return measured, trace, needed - bool(fault), fault
            if passes == _MOST_PASSES:
                self._length = max(length // 2, 1)
                return measured, trace, exact, None

            passes += 1
            # Past a fault the answer means nothing, and might not even be finite.
            guess = answer[:, np.minimum(np.arange(length), needed - 1)] if fault else answer
            if length > lag_in_y + 1:
                measured = self._measure(prepared, guess, noise)
            if length > lag_in_y + 1 or fault:
                trace = core.respond(prepared, guess, measured.y)
            else:
                trace = core.respond_again(prepared, guess, trace)

    def _current_latencies(self) -> _Latencies:
        active, delays = self._core.active, self._schedule.true_delays(self.sample)
        lag_in_y = LONGEST_BLOCK if active.waiting else min(delays)
        lag = lag_in_y if active.waiting else min(lag_in_y, self._core.law.latency())
        return _Latencies(active, self._schedule.plant_at(self.sample), delays, lag_in_y, lag)

    def _block_length(self, end: int) -> int:
        _, _, _, lag_in_y, lag = self._latencies
        # Work past an event is wasted. The next one's time must not shape a block, so it is only guessed.
        since_event = self.sample - self._event
        expected = max(self._between_events * 9 // 8, 2 * since_event, _SHORTEST_BETWEEN_EVENTS)
        length = min(self._longest, max(lag + 1, self._length), self._core.horizon(), expected)
        if not self._may_repeat:
            # Such a plant, with noise or state of its own, must be asked about each sample once only.
            return min(length, lag_in_y + 1, end - self.sample)
        enough = _WORTH_ONE_STEPPED_PASS if self._plant.is_stepped else _WORTH_ONE_PASS
        return min(length, lag_in_y + 1) if lag_in_y >= enough else length

    def _measure(self, prepared: PreparedBlock, guess: Array, noise: Array | None) -> _Measurement:
        start, length, delays = self.sample, guess.shape[1], self._latencies.delays
        if (arriving := length - min(delays)) > 0:
            self._theta.write(start, self._core.command(prepared.dither[:, :arriving], guess[:, :arriving]))
        delayed = self._theta.read(start, length, delays)  # (1)
        seen, y = self._plant.respond(self._latencies.plant, delayed, start - self._schedule.output_delay)
        if noise is not None:
            y = y + noise
        if surely_within(y, LARGEST_OUTPUT) or np.abs(y).max() <= LARGEST_OUTPUT:
            return _Measurement(seen, y, None)
        undefined = int((np.abs(y) <= LARGEST_OUTPUT).argmin())
        return _Measurement(seen, np.where(np.arange(length) < undefined, y, 0.0), undefined)

    def _first_fault(self, measured: _Measurement, trace: LawTrace) -> Fault | None:
        faults: list[tuple[int, FaultKind]] = []
        if measured.undefined is not None:
            faults.append((measured.undefined, "domain"))
        if trace.escape is not None:
            faults.append((trace.escape, "runaway" if trace.P is None else "escape"))
        if not surely_within(trace.theta_hat, self._least_runaway):
            within = (np.abs(trace.theta_hat[:, 1:]) <= self._runaway).all(axis=0)
            if not within.all():
                faults.append((int(within.argmin()), "runaway"))
        if not faults:
            return None
        index, kind = min(faults)
        trouble = self._plant.trouble if kind == "domain" else ""
        return Fault(kind, self.sample + index, tuple(measured.theta_seen[:, index].tolist()), trouble)


def _agreed(guess: Array, answer: Array, tolerance: Array, enough: int) -> int:
    """For how many samples the answer agrees with the guess, or 0 if that is plainly under `enough`."""
    # Errors grow along a block, so one late sample usually decides.
    for i in range(len(guess)):
        if abs(answer.item(i, enough - 1) - guess.item(i, enough - 1)) > tolerance.item(i):
            return 0
    differs = (np.abs(answer - guess) > tolerance).any(axis=0)
    return int(differs.argmax()) if differs.any() else guess.shape[1]
