"""The online controller's saved state: versioned JSON, whose numbers read back bit for bit."""

import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from esc_core.arrays import Array
from esc_core.engine.law import State
from esc_core.engine.schedule import Schedule
from esc_core.engine.seeker import Memory
from esc_core.errors import InputError
from esc_core.reading.text import decode_text, quoted, read_file
from esc_core.saving import write_whole
from esc_core.scenario.model import Scenario
from esc_core.scenario.values import LARGEST_INTEGER, show
from esc_core.version import __version__

FORMAT = 1
_KIND = "esc-workbench controller"


@dataclass(frozen=True)
class Checkpoint:
    scenario: Scenario
    memory: Memory
    #: The Wiener processes' angles at the start of the current chunk of dither.
    angles: Array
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
        "angles": checkpoint.angles.tolist(),
        **{field.name: getattr(memory.state, field.name).tolist() for field in fields(State)},
        "past_r": memory.past_r.tolist(),
        "past_theta_hat": memory.past_theta_hat.tolist(),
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
    if content.get("format") != FORMAT:
        version = show(content.get("format"))
        raise ValueError(f"its format is {version} and this version reads {FORMAT}; upgrade ESC Workbench.")
    scenario = Scenario.from_dict(_entry(content, "scenario", dict))
    n, entries = scenario.n, scenario.n * (scenario.n + 1) // 2
    past = (n, Schedule(scenario, LARGEST_INTEGER).reach())
    state = State(
        y_mean=_array(content, "y_mean", (1,) if content.get("y_mean") else (0,)),
        smoothed=_array(content, "smoothed", (n + entries,)),
        P=_array(content, "P", (entries,)),
        U=_array(content, "U", (n,)),
        theta_hat=_array(content, "theta_hat", (n,)),
    )
    past_r, past_theta_hat = (_array(content, name, past) for name in ("past_r", "past_theta_hat"))
    return Checkpoint(
        scenario,
        Memory(_entry(content, "sample", int), state, past_r, past_theta_hat),
        _array(content, "angles", (n,)),
        _array(content, "command", (n,)),
        _entry(content, "asked", bool),
        _entry(content, "missed", int),
        _entry(content, "reason", str),
    )


def _entry(content: dict[str, Any], name: str, kind: type) -> Any:
    value = content.get(name)
    if type(value) is not kind or (isinstance(value, int) and not 0 <= value <= LARGEST_INTEGER):
        raise ValueError(f"{name} is missing or damaged.")
    return value


def _array(content: dict[str, Any], name: str, shape: tuple[int, ...]) -> Array:
    try:
        values = np.array(_entry(content, name, list), dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} is missing or damaged.") from None
    if values.shape != shape or not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite numbers of shape {shape}.")
    return values
