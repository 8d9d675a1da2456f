"""The online controller's saved state: versioned JSON, whose numbers read back bit for bit."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from esc_core.arrays import Array
from esc_core.engine.schedule import Schedule
from esc_core.engine.seeker import Memory
from esc_core.errors import InputError
from esc_core.numerics.plain import plain
from esc_core.reading.text import decode_text, quoted, read_file
from esc_core.saving import write_whole
from esc_core.scenario.model import Scenario
from esc_core.schema.values import LARGEST_INTEGER, show
from esc_core.version import __version__

FORMAT = 2
# The two histories then take 200 MB an input.
LONGEST_DELAY = 10**7
_KIND = "esc-workbench controller"


@dataclass(frozen=True)
class Checkpoint:
    scenario: Scenario
    memory: Memory
    #: What the dither carries into its current chunk.
    carried: Array
    #: The last θ given out, and whether its measurement is still awaited.
    command: Array
    asked: bool = False
    missed: int = 0
    reason: str = ""


def write_checkpoint(checkpoint: Checkpoint, path: Path) -> None:
    memory = checkpoint.memory
    content = {
        "kind": _KIND,
        "format": FORMAT,
        "version": __version__,
        "scenario": checkpoint.scenario.to_dict(),
        "sample": memory.sample,
        "asked": checkpoint.asked,
        "missed": checkpoint.missed,
        "reason": checkpoint.reason,
        "command": checkpoint.command.tolist(),
        "carried": checkpoint.carried.tolist(),
        "state": {name: plain(values) for name, values in memory.state.items()},
    }
    write_whole(path, json.dumps(content).encode())


def read_checkpoint(path: Path) -> Checkpoint:
    text = decode_text(read_file(path))
    try:
        return _parsed(json.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{quoted(str(path), 200)} is not a usable controller state: {error}") from None


def _parsed(content: Any) -> Checkpoint:
    if not isinstance(content, dict) or content.get("kind") != _KIND:
        raise ValueError("it was not written by Controller.save.")
    if is_released := content.get("format") == 1:
        content = _from_format_1(content)
    if content.get("format") != FORMAT:
        version = show(content.get("format"))
        raise ValueError(f"its format is {version} and this version reads {FORMAT}; upgrade ESC Workbench.")
    scenario = Scenario.from_dict(_entry(content, "scenario", dict))
    fresh = Memory.at_start(scenario, Schedule(scenario, LONGEST_DELAY + 1).reach()).state
    saved, each_input = _entry(content, "state", dict), np.zeros(scenario.n)
    if is_released:
        saved = {name: plain(values) for name, values in fresh.items() if name.startswith("spikes_")} | saved
    return Checkpoint(
        scenario,
        Memory(_entry(content, "sample", int), {name: _array(saved, name, fresh[name]) for name in fresh}),
        _array(content, "carried", each_input),
        _array(content, "command", each_input),
        _entry(content, "asked", bool),
        _entry(content, "missed", int),
        _entry(content, "reason", str),
    )


def _from_format_1(content: dict[str, Any]) -> dict[str, Any]:
    """Its arrays stood beside the rest, and ȳ was empty before the first reading."""
    state = {**content, "y_mean": [None] if content.get("y_mean") == [] else content.get("y_mean")}
    return {**content, "format": 2, "carried": content.get("angles"), "state": state}


def _entry(content: dict[str, Any], name: str, kind: type) -> Any:
    value = content.get(name)
    if type(value) is not kind or (isinstance(value, int) and not 0 <= value <= LARGEST_INTEGER):
        raise ValueError(f"{name} is missing or damaged.")
    return value


def _array(content: dict[str, Any], name: str, like: Array) -> Array:
    """An array of the same shape as `like`, which is finite if that is."""
    try:
        values = np.array(_entry(content, name, list), dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} is missing or damaged.") from None
    if values.size == like.size == 0:
        return like
    allowed = np.isfinite(values) | (np.isnan(values) & np.isnan(like).any())
    if values.shape != like.shape or not allowed.all():
        raise ValueError(f"{name} must be finite numbers of shape {like.shape}.")
    return values
