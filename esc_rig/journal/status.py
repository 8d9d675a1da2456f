"""How a rig stands: what the runner last wrote of itself, and whether that is still to be believed."""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from typing import Any

#: The runner writes its status at least this often, in seconds, however long the period is.
REPORT_EVERY = 1.0
_GONE_AFTER = 5.0
_STALE_AFTER_PERIODS = 3

_MODES = {
    "paused": "Paused: it holds the estimate, without dither.",
    "parked": "Parked by an operator: it goes to the safe values, and stays until it is resumed.",
    "returning": "On its way from the equipment's present values to the estimate.",
    "scanning": "Scanning the whole of the bounds for a better place.",
}
_HEALTH = {
    "starting": "Starting: the dither has not shown in the output yet.",
    "ok": "Seeking, and the loop is sound.",
    "at_bound": "Seeking, and resting on a bound. Check the goal and the bounds.",
    "at_limit": "Seeking, and held back by a limit.",
    "over_limit": "A measurement is past its limit.",
    "no_response": "The dither does not show in the output. Check the delays, actuator and amplitude.",
    "frozen": "The output does not change. Check the sensor.",
}


@dataclass(frozen=True)
class Alarm:
    """It holds the rig at its safe values until an operator clears it."""

    #: "trip", "readback", "silence" or "controller".
    kind: str
    signal: str
    time: float
    text: str


@dataclass
class Status:
    """Lists have one entry for each input.

    `time` is on the rig's clock, as in samples and events. Names that end in `_at` are on the wall's. Both
    count seconds since 1970, and they differ in the demo and after the machine's clock was set back.
    """

    #: Where the search first began, and the amplitude and bounds now in force.
    start: list[float]
    amplitude: list[float]
    min: list[float]
    max: list[float]
    #: The latest command, and the least and greatest value that the equipment may hold while it is sent.
    commands: list[float]
    possible: list[list[float]]
    #: "seeking", "scanning", "returning", "paused", "parked" or "tripped".
    mode: str = "seeking"
    #: The controller's own word, and what more it has to say.
    health: str = "starting"
    reason: str = ""
    alarms: list[Alarm] = field(default_factory=list)
    #: The latest sample: its time, its values by column key, and why readings were lost, by signal name.
    time: float = 0.0
    values: dict[str, float | None] = field(default_factory=dict)
    lost: dict[str, str] = field(default_factory=dict)
    #: In seconds. A delay that is yet to be found is None.
    delays: list[float | None] = field(default_factory=list)
    settling_time: float = 0.0
    #: Samples that were taken; those of them that were late; and periods that passed without one.
    samples: int = 0
    late: int = 0
    missed: int = 0
    #: Why the runner stopped; empty unless it stopped in good order.
    stopped: str = ""
    is_stopping: bool = False
    reported_at: float = 0.0
    #: When the output was last read.
    read_at: float = 0.0
    #: The wall's seconds between samples, and the longest that the runner waits for the equipment.
    interval: float = 1.0
    timeout: float = 0.0

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Status:
        alarms: dict[str, Any] = {"alarms": [Alarm(**alarm) for alarm in content["alarms"]]}
        return cls(**content | alarms)

    @property
    def runner(self) -> str:
        """One of "running", "stopped" in good order, or "gone" without a word."""
        if self.stopped:
            return "stopped"
        return "gone" if abs(time.time() - self.reported_at) > _GONE_AFTER + 2 * self.timeout else "running"

    @property
    def age(self) -> float:
        """The seconds since the output was last read."""
        return max(time.time() - self.read_at, 0.0)

    @property
    def is_stale(self) -> bool:
        """Whether `values` no longer tell how the equipment stands."""
        return self.runner != "running" or self.age > _STALE_AFTER_PERIODS * self.interval + 2 * REPORT_EVERY

    @property
    def summary(self) -> str:
        """What an operator most needs to know, in a sentence or two."""
        alarms = "".join(f" {alarm.text}" for alarm in self.alarms)
        if self.runner == "gone":
            return f"The runner is gone, and the equipment may still hold its last command.{alarms}"
        if self.stopped:
            return self.stopped + alarms
        if self.is_stopping:
            return f"Stopping: it is on its way to the safe values.{alarms}"
        if alarms:
            return f"Tripped: it goes to the safe values, and stays until the trip is cleared.{alarms}"
        if self.is_stale:
            return " ".join(["No readings are coming in.", *list(self.lost.values())[:1]])
        health = _HEALTH.get(self.health, f"Seeking; its health is {self.health}.")
        return _MODES.get(self.mode) or f"{health} {self.reason}".rstrip()
