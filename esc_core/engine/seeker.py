"""The controller in time: its law, its dither, the settings in force, and what it finds out for any law."""

import math
import operator
from dataclasses import dataclass

import numpy as np

from esc_core.arrays import Array
from esc_core.dithers import DITHERS
from esc_core.engine.bounds import command_range, first_estimate, is_bounded
from esc_core.engine.dither import DitherReader
from esc_core.engine.schedule import Schedule
from esc_core.estimation.finder import Finder
from esc_core.estimation.saving import Stateful, gathered, restore_all
from esc_core.estimation.spikes import SpikeScreen
from esc_core.laws import LAWS
from esc_core.laws.finding import dither_hold, inform, new_finder
from esc_core.laws.steering import Echo, Loss, Probe, State, Trace
from esc_core.numerics.history import History
from esc_core.scenario.delays import is_searched
from esc_core.schema.sections import Setup

# A law that demodulates waits this many samples past the longest delay for the last inputs to show.
_WAIT_FOR_ALL = 1024


@dataclass(frozen=True)
class Memory:
    """All that a seeker needs to go on from `sample`: the law's state, and its own beside it."""

    sample: int
    state: State

    @classmethod
    def at_start(cls, setup: Setup, reach: int) -> "Memory":
        state = LAWS[setup.controller.law].first_state(setup, first_estimate(setup), reach)
        own = gathered(_aids(*_new_aids(setup, reach)))
        return cls(0, {**state, **own, "past_r": np.broadcast_to(0.0, (setup.n, reach))})


def _new_aids(setup: Setup, reach: int) -> tuple[SpikeScreen, Finder | None]:
    needs_finder = is_searched(setup.controller) and not LAWS[setup.controller.law].has_finder
    finder = new_finder(setup, first_estimate(setup), reach) if needs_finder else None
    return SpikeScreen(0, dither_hold(setup)), finder


def _aids(screen: SpikeScreen, finder: Finder | None) -> dict[str, Stateful]:
    return {"spikes": screen} | ({"search": finder} if finder else {})


class Seeker:
    """Each block goes `probe`, then `command` and `respond` as often as needed, then `commit`.

    A live loop takes the probe's columns one by one instead, through `command_one` and `step`.
    """

    def __init__(self, schedule: Schedule, dither: DitherReader, memory: Memory) -> None:
        self.sample = memory.sample
        self._schedule = schedule
        self._dither = dither
        setup = schedule.phase(self.sample).setup
        self._part = DITHERS[setup.dither.kind]
        # The finder is lent to a law that has none of its own.
        self._screen, self._lent = _new_aids(setup, 0)
        state = restore_all(_aids(self._screen, self._lent), memory.state)
        self._r = History(state.pop("past_r"), schedule.reach(), self.sample)
        self.steering = LAWS[setup.controller.law].steering(setup, state, self.sample)
        self._finder = (self._lent or self.steering.finder) if is_searched(setup.controller) else None
        self._enter_phase()

    @property
    def rejected(self) -> int:
        """How many readings were set aside as spikes."""
        return self._screen.rejected

    def horizon(self) -> int:
        """The most samples that can be probed now."""
        most = self.steering.horizon()
        if self._lent:
            return min(most, self._lent.samples_until_due)
        waits = self.phase.holding and not self._finder
        return min(most, max(self.phase.assumed_delays) - self.sample) if waits else most

    def probe(self, count: int) -> Probe:
        """`count` must not be over the horizon."""
        setup, delays = self.phase.setup, self.phase.assumed_delays
        r = self._dither.read(self.sample, count)
        self._r.write(self.sample, r)
        recalled = self._part.recalled(setup, self._r.read(self.sample, count, delays), self.sample, delays)
        if self._finder:
            recalled = recalled * np.isfinite(self.delays)[:, None]
        used = self._part.used(setup, self.sample, count, delays)
        self.echo = Echo(r, recalled, *used) if used else Echo(r, recalled)
        return self.steering.prepare(self.echo)

    def command(self, dither: Array, theta_hat: Array) -> Array:
        theta = theta_hat + dither  # (13)
        bounds = self._bounds
        # θ̂ already leaves room for the dither; this takes away the last bit of rounding.
        return theta if bounds is None else np.minimum(np.maximum(theta, bounds[0]), bounds[1])

    def command_one(self, dither: list[float], theta_hat: Array) -> Array:
        """The same for one sample."""
        theta = list(map(operator.add, theta_hat.tolist(), dither))
        for i, (low, high) in enumerate(self._each_bound):
            if not low <= theta[i] <= high:
                theta[i] = min(max(theta[i], low), high)
        return np.array(theta)

    def respond(self, probe: Probe, trial: Array, y: Array) -> Trace:
        """The law's answer to `y` without its spikes, supposing that θ̂ follows `trial`."""
        self._screened = np.where(self._screen.find(y), np.nan, y) if self._screen.limit else y
        return self.steering.respond(probe, trial, self._screened)

    def respond_again(self, probe: Probe, trial: Array, last: Trace) -> Trace:
        """`respond` along another trial path, where that has left y as it was."""
        return self.steering.respond_again(probe, trial, self._screened, last)

    def commit(self, trace: Trace, theta: Array, y: Array) -> None:
        """Move past the first samples of the last response, which must not reach beyond the phase."""
        screened = self._screened[: len(y)]
        if self._screen.limit:
            self._screen.commit(y, np.isnan(screened))
        self.steering.commit(trace, theta, screened)
        if self._lent:
            self._lent.record.add(theta, screened)
            self._lent.review()
        self._move_on(len(y))

    def step(self, probe: Probe, column: int, theta: Array, y: float, runaway: list[float]) -> Loss | None:
        """`respond` and `commit` for one column of the last probe. If it loses the loop, nothing changes."""
        screen = self._screen
        is_spike = bool(screen.limit) and screen.is_spike(y)
        screened = math.nan if is_spike else y
        if loss := self.steering.step(probe, column, theta, screened, runaway):
            return loss
        if screen.limit:
            screen.commit_one(y, is_spike)
        if self._lent:
            self._lent.record.add_one(theta, screened)
            with np.errstate(all="ignore"):
                self._lent.review()
        self._move_on(1)
        return None

    def skip(self, theta: Array) -> None:
        """Move past one sample without a reading."""
        self.steering.skip(theta)
        if self._lent:
            self._lent.record.add(theta, np.full(1, np.nan))
        self._move_on(1)

    def memory(self) -> Memory:
        own = gathered(_aids(self._screen, self._lent))
        return Memory(self.sample, {**self.steering.state(), **own, "past_r": self._r.before(self.sample)})

    def _move_on(self, count: int) -> None:
        self.sample += count
        if self.sample >= self.phase.until or (self._finder and self._found != self._findings(self._finder)):
            self._enter_phase()

    def _findings(self, finder: Finder) -> tuple[tuple[int | None, ...], bool]:
        """The delays found, and whether the law must still wait for more."""
        found = tuple(path.delay if path else None for path in finder.alignment.paths)
        is_early = finder is self._lent and finder.reviewed < finder.pace.reach + _WAIT_FOR_ALL
        return found, None in found and (is_early or all(delay is None for delay in found))

    def _enter_phase(self) -> None:
        phase = self._schedule.phase(self.sample)
        found: tuple[int | None, ...] = phase.assumed_delays
        if self._finder:
            inform(self._finder, phase)
            found, holding = self._found = self._findings(self._finder)
            phase = self._schedule.phase(self.sample, tuple(delay or 0 for delay in found), holding)
        #: The delays that the controller assumes, in samples, with NaN for one that it has yet to find.
        self.delays = np.array(found, dtype=float)
        self.phase = phase
        self._bounds = command_range(phase.setup) if is_bounded(phase.setup) else None
        self._each_bound = np.hstack(self._bounds).tolist() if self._bounds else []
        self._screen.limit = phase.setup.controller.spike_limit
        self.steering.enter(phase)
