"""The one way by which a command reaches the equipment: finite, within bounds and rate limit, and fresh."""

import time
from collections.abc import Callable

import numpy as np

from esc_core.arrays import Array, Mask
from esc_rig.clock import RunnerClock
from esc_rig.connections.base import Command
from esc_rig.link import Link
from esc_rig.rig import Readings, Rig

#: Called before anything is sent, with the commands and the (n, 2) range that the equipment may then hold.
BeforeSending = Callable[[Array, Array], None]
# The heartbeat counts from 1 to here, which any register can hold, and starts again.
_LAST_BEAT = 32_767
# Parking is given up after this many seconds without an answer, which is within a container's 10 to stop.
_PARKING_PATIENCE = 8.0


class Actuators:
    """A write that got no answer may or may not have arrived.

    So each input has a range, `low` to `high`, of what the equipment may hold, and the next command keeps
    the rate limit from all of it.
    """

    def __init__(self, rig: Rig, link: Link, clock: RunnerClock, low: Array, high: Array) -> None:
        self._rig, self._link, self._clock = rig, link, clock
        self._min, self._max, self._rate = map(rig.each_input, ("min", "max", "rate_limit"))
        self._period = rig.description.period
        self._low = np.clip(low, self._min, self._max)
        self._high = np.clip(high, self._low, np.minimum(self._max, self._low + self._rate * self._period))
        #: The latest values known to have arrived.
        self.held: Array = (self._low + self._high) / 2
        #: Why the latest commands did not all arrive; empty if they did.
        self.fault = ""
        self._stepped_at = np.full(len(low), clock.now())
        self._beat = 0
        # Equipment may round a set-point, but not by this much.
        self._rounding = np.minimum(rig.each_input("amplitude") / 10, self._rate * self._period / 2)

    def observe(self, readings: Readings) -> Mask:
        """Go on from the set-points that the equipment really holds. Give those that are not ours."""
        found = np.clip(readings.set_points, self._min, self._max)
        is_foreign = (found < self._low - self._rounding) | (found > self._high + self._rounding)
        is_settled = np.isfinite(found) & (self._low < self._high)
        self._stepped_at[is_settled] = self._clock.now()
        for values in (self._low, self._high, self.held):
            np.copyto(values, found, where=is_foreign | is_settled)
        return is_foreign | ~np.isnan(readings.outside_bounds)

    def move(self, target: Array, deadline: float, before_sending: BeforeSending) -> bool:
        """Go as near to `target` as is allowed now, and say whether that reached it."""
        elapsed = np.clip(self._clock.now() - self._stepped_at, 1e-30, self._period)
        lows = np.maximum(self._min, self._high - self._rate * elapsed)
        highs = np.minimum(self._max, self._low + self._rate * elapsed)
        is_sent = (lows <= highs) & np.isfinite(target)
        values = np.where(is_sent, np.clip(target, lows, highs), self.held)
        possible = np.column_stack([np.minimum(self._low, values), np.maximum(self._high, values)])
        before_sending(values, possible)
        sent = np.flatnonzero(is_sent)
        signals = [self._rig.inputs[i].set_point for i in sent]
        commands = [Command(*each) for each in np.column_stack([values, lows, highs])[sent].tolist()]
        if self._rig.heartbeat:
            self._beat = self._beat % _LAST_BEAT + 1
            signals.append(self._rig.heartbeat)
            commands.append(Command(self._beat, 1, _LAST_BEAT))
        results = self._link.write([each.point for each in signals], commands, deadline)
        for i, result in zip(sent, results, strict=False):
            # A step that rounding has undone keeps its time, or a slow ramp would never make one count.
            was_rounded_back = result == self._low[i] == self._high[i] != values[i]
            if not was_rounded_back:
                self._stepped_at[i] = self._clock.now()
            if isinstance(result, str):
                self._low[i], self._high[i] = possible[i]
            else:
                self._low[i] = self._high[i] = self.held[i] = result
        failed = [
            (each.name, why) for each, why in zip(signals, results, strict=True) if isinstance(why, str)
        ]
        self.fault = "Writing {}: {}.".format(*failed[0]) if failed else ""
        has_arrived = not any(isinstance(result, str) for result in results[: len(sent)])
        return has_arrived and bool((is_sent & (values == target)).all())

    def park(
        self,
        before_sending: BeforeSending,
        is_abandoned: Callable[[], bool],
        announce: Callable[[str, str], None],
    ) -> tuple[bool, str]:
        """Go to the safe values, outside the loop. Give whether it got there, and that in words."""
        clock, safe = self._clock, self._rig.each_input("safe")
        if (seconds := np.max(np.abs(safe - self.held) / self._rate) / clock.speed) > 1:
            announce("info", f"The rate limit makes the way to the safe values take {seconds:.0f} s.")
        moved_at = time.monotonic()
        with self._link.patient(1):
            while not is_abandoned() and time.monotonic() - moved_at < _PARKING_PATIENCE:
                before = self.held.copy()
                if self._link.fault or self.fault:
                    self.observe(self._link.read())
                if not self._link.may_write(is_parking=True):
                    self.fault = f"No command can be sent, because {self._link.fault}."
                elif self.move(safe, clock.now() + self._link.timeout, before_sending):
                    return True, f"The equipment is at its safe values: {self._rig.listed(safe)}."
                if not self.fault or (self.held != before).any():
                    moved_at = time.monotonic()
                clock.sleep(min(self._period, clock.speed))
        last = f"it last took {self._rig.listed(self.held)}. {self.fault}".rstrip()
        return False, f"The equipment did NOT reach its safe values; {last}"
