"""What an operator may ask of the runner, and what became of it."""

from __future__ import annotations

import json
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from esc_core.errors import InputError
from esc_core.schema.values import read_finite, refuse, show
from esc_rig.journal.description import Description, InputInfo

#: Each action, with the arguments that it takes. An argument has one number for each input.
ACTIONS = {
    "pause": (),
    "resume": (),
    "move": ("theta",),
    "home": (),
    "scan": (),
    "set": ("amplitude", "min", "max"),
    "park": (),
    "clear": (),
}
#: Seconds. The runner looks several times a second, so an older request found no runner.
EXPIRES_AFTER = 10.0
EXPIRED = "No runner took it in time, so nothing was done."

Arguments = dict[str, list[float | None]]


@dataclass(frozen=True)
class Request:
    id: int
    action: str
    #: None leaves that input as it is.
    arguments: Arguments
    #: Where it came from, such as "page".
    origin: str
    made_at: float
    #: "waiting", and then "taken", "refused" or "expired".
    outcome: str
    answered_at: float | None
    #: Why it was refused or expired.
    reason: str

    @classmethod
    def from_row(cls, row: tuple[Any, ...]) -> Request:
        return cls(row[0], row[1], json.loads(row[2]), *row[3:])

    @property
    def age(self) -> float:
        """A request that seems to come from the future is as doubtful as an old one."""
        return abs(time.time() - self.made_at)

    def text(self, rig: Description) -> str:
        """As in "set Fan max 80"."""
        values = [
            f"{each.name} {'to' if key == 'theta' else key} {value:g}"
            for key, row in self.arguments.items()
            for each, value in zip(rig.inputs, row, strict=False)
            if value is not None
        ]
        return f"{self.action} {', '.join(values)}".strip()


def checked_arguments(rig: Description, action: str, given: Mapping[str, object]) -> Arguments:
    """Numbers may be typed text. Each lies within what the rig file allows."""
    if not isinstance(action, str) or action not in ACTIONS:
        raise refuse("action", action, f"it must be one of {', '.join(ACTIONS)}")
    arguments: Arguments = {}
    for key, row in given.items():
        if key not in ACTIONS[action]:
            raise InputError(f"{action} takes no {show(key)}; leave it out.", key)
        if not isinstance(row, list | tuple) or len(row) != len(rig.inputs):
            names = ", ".join(each.name for each in rig.inputs)
            raise refuse(key, row, f"it must have one number for each input: {names}")
        arguments[key] = [_checked(each, key, raw) for each, raw in zip(rig.inputs, row, strict=True)]
    if ACTIONS[action] and all(value is None for row in arguments.values() for value in row):
        raise InputError(f"{action} needs a value for {' or '.join(ACTIONS[action])}.", ACTIONS[action][0])
    return arguments


def _checked(signal: InputInfo, key: str, raw: object) -> float | None:
    if raw is None or raw == "":
        return None
    field = signal.name if key == "theta" else f"{signal.name}'s {key}"
    value = read_finite(field, raw)
    if key == "amplitude":
        if not 0 < 2 * value < signal.max - signal.min:
            raise refuse(field, value, "it must be above 0, and under half the distance between the bounds")
    elif not signal.min <= value <= signal.max:
        raise refuse(field, value, f"the rig file allows {signal.min:g} to {signal.max:g}")
    return value
