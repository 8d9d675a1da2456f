"""The conditions that send a rig to its safe values."""

import math
from collections import Counter, deque
from collections.abc import Iterator

from esc_core.arrays import Array, Mask
from esc_rig.journal import LimitInfo
from esc_rig.rig import Input, Readings, Rig

#: An alarm's kind, its signal and its text.
Condition = tuple[str, str, str]
# A read-back is stuck if it moves by less than this share of what the command did.
_STUCK_SHARE = 0.1


class AlarmMonitor:
    """Times are counted in samples that were taken, so a runner that was held up blames no equipment."""

    def __init__(self, rig: Rig) -> None:
        self._rig, period = rig, rig.description.period
        self._patience = _samples(rig.max_silence, period)
        self._followers = [_Follower(each, _samples(each.readback_time, period)) for each in rig.inputs]
        self._silent: Counter[str] = Counter()

    def check(self, readings: Readings, commands: Array, is_foreign: Mask, fault: str) -> list[Condition]:
        """The conditions that hold now. `fault` is one of the sample as a whole, or empty."""
        found = trips(self._rig, readings)
        for i, follower in enumerate(self._followers):
            found += follower.check(commands[i], readings.readbacks[i], is_foreign[i])
        lost = self._rig.lost_measurements(readings) | ({"": fault} if fault else {})
        self._silent = Counter({name: self._silent[name] + 1 for name in lost})
        if silent := [lost[name] for name, count in self._silent.items() if count >= self._patience]:
            found.append(
                ("silence", "", f"The loop has been broken for {self._rig.max_silence:g} s. {silent[0]}")
            )
        return found


def trips(rig: Rig, readings: Readings) -> list[Condition]:
    pairs = zip(rig.description.limits, readings.measured[1:].tolist(), strict=False)
    return [("trip", limit.name, text) for limit, value in pairs if (text := _trip_text(limit, value))]


def _trip_text(limit: LimitInfo, value: float) -> str:
    reached = f"{limit.name} reached {value:.6g} {limit.unit}".rstrip()
    if limit.trip_max is not None and value > limit.trip_max:
        return f"{reached}, above its trip at {limit.trip_max:g}."
    if limit.trip_min is not None and value < limit.trip_min:
        return f"{reached}, below its trip at {limit.trip_min:g}."
    return ""


class _Follower:
    """Whether one input does as it is told. It has `window` samples to follow a command."""

    def __init__(self, signal: Input, window: int) -> None:
        self._signal, self._window = signal, window
        self._commands: deque[float] = deque(maxlen=2 * window + 1)
        self._readbacks: deque[float] = deque(maxlen=2 * window + 1)
        self._away = self._overwritten = 0

    def check(self, command: float, readback: float, is_foreign: bool) -> Iterator[Condition]:
        name, window = self._signal.set_point.name, self._window
        # The count runs down slowly, since a foreign value is now and then the same as ours.
        self._overwritten = min(max(self._overwritten + (1 if is_foreign else -1), 0), max(window, 2))
        if self._overwritten == max(window, 2):
            yield "readback", name, f"{name} does not keep its command; something else writes to it."
        elif math.isfinite(readback) and self._is_astray(command, readback):
            yield (
                "readback",
                name,
                f"{name} does not follow: it reads {readback:.6g}, and was sent {command:.6g}.",
            )

    def _is_astray(self, command: float, readback: float) -> bool:
        """It has stayed outside all recent commands, or has stood still while they moved."""
        self._commands.append(command)
        self._readbacks.append(readback)
        commands, window, tolerance = list(self._commands), self._window, self._signal.readback_tolerance
        recent, earlier = commands[-window - 1 :], commands[: window + 1]
        is_away = not min(recent) - tolerance <= readback <= max(recent) + tolerance
        self._away = self._away + 1 if is_away else 0
        asked, moved = max(earlier) - min(earlier), max(self._readbacks) - min(self._readbacks)
        is_stuck = len(commands) > 2 * window and asked > 2 * tolerance and moved < _STUCK_SHARE * asked
        return self._away > window or is_stuck


def _samples(seconds: float, period: float) -> int:
    return max(math.ceil(seconds / period - 1e-9), 1)
