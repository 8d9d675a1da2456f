"""The online controller's saved state: versioned JSON, whose numbers read back bit for bit."""

import json
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from esc_core.arrays import Array
from esc_core.engine.bounds import first_estimate
from esc_core.engine.controller_core import CoreState
from esc_core.engine.dither import DitherReader
from esc_core.engine.health import HealthMonitor
from esc_core.engine.scan import Scan
from esc_core.engine.schedule import Amplitudes, Schedule
from esc_core.errors import InputError
from esc_core.laws.running import State
from esc_core.numerics.plain import plain
from esc_core.scenario.model import Scenario
from esc_core.schema.measurements import NO_MEASUREMENTS, Measurements
from esc_core.schema.values import LARGEST_INTEGER, show
from esc_core.version import __version__

FORMAT = 3
# The arrays that format 3 added have names with these prefixes.
_SINCE_FORMAT_3 = ("process_", "guard_", "stride_", "tracking", "unseen", "astray", "limited", "unmeasured")
# In samples. At this delay, the past dither and commands take 200 MB for each input.
LONGEST_DELAY = 10**7
_KIND = "esc-workbench controller"


@dataclass(slots=True)
class OperatorState:
    """What `Controller` keeps besides its core: the last command, and the operator's interventions."""

    #: The last θ given out, and the θ̂ in it.
    command: Array
    given: Array
    #: That command's measurement is still awaited, and the operator has stepped in since it was given.
    asked: bool = False
    overruled: bool = False
    paused: bool = False
    #: Where the operator has sent θ̂, until it is there.
    target: Array | None = None
    #: Readings before this sample were caused by commands from before a pause or a move.
    ignore_until: int = 0
    #: The monitor's count of samples when the law last saw a response to every input.
    responded_at: int = 0
    missed: int = 0
    reason: str = ""


_FILE_KEYS = {"ignore_until": "deaf_until", "responded_at": "answered_at"}
#: The fields that are plain JSON values, by their keys in the file.
_PLAIN_FIELDS = {
    _FILE_KEYS.get(field.name, field.name): field
    for field in fields(OperatorState)
    if isinstance(field.default, int | str)
}


@dataclass(frozen=True)
class Checkpoint:
    scenario: Scenario
    core: CoreState
    #: What the dither carries into its current chunk.
    carried: Array
    operator: OperatorState
    monitor: State
    amplitudes: Amplitudes = ()
    measurements: Measurements = NO_MEASUREMENTS
    scan: Scan | None = None

    @classmethod
    def at_start(cls, scenario: Scenario, measurements: Measurements) -> "Checkpoint":
        core = CoreState.at_start(scenario, online_schedule(scenario).reach(), measurements)
        carried, start = DitherReader(scenario).carried_at(0), first_estimate(scenario)
        monitor = HealthMonitor(scenario, measurements).state()
        return cls(scenario, core, carried, OperatorState(start, start), monitor, (), measurements)


def online_schedule(scenario: Scenario, amplitudes: Amplitudes = ()) -> Schedule:
    schedule = Schedule(scenario, LONGEST_DELAY + 1, amplitudes)
    if schedule.reach() > LONGEST_DELAY:
        raise InputError(
            f"A delay is longer than {LONGEST_DELAY:,} samples; raise run.dt.", "controller.delays"
        )
    return schedule


def checkpoint_content(checkpoint: Checkpoint) -> dict[str, Any]:
    """Ready for JSON. It shares nothing with the running controller."""
    operator, scan = checkpoint.operator, checkpoint.scan
    return {
        "kind": _KIND,
        "format": FORMAT,
        "version": __version__,
        "scenario": checkpoint.scenario.to_dict(),
        **checkpoint.measurements.to_dict(),
        "sample": checkpoint.core.sample,
        **{key: getattr(operator, field.name) for key, field in _PLAIN_FIELDS.items()},
        "command": operator.command.tolist(),
        "given": operator.given.tolist(),
        "target": None if operator.target is None else operator.target.tolist(),
        "scan": scan and _listed(vars(scan)),
        "amplitudes": [{"until": until, "a": a} for until, a in checkpoint.amplitudes],
        "carried": checkpoint.carried.tolist(),
        "state": _listed(checkpoint.core.arrays),
        "watched": _listed(checkpoint.monitor),
    }


def parse_checkpoint(text: str, source: str) -> Checkpoint:
    try:
        return _parsed(json.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not a usable controller state: {error}") from None


def _listed(values: dict[str, Any]) -> dict[str, Any]:
    return {name: plain(value) if isinstance(value, np.ndarray) else value for name, value in values.items()}


def _parsed(content: Any) -> Checkpoint:
    if not isinstance(content, dict) or content.get("kind") != _KIND:
        raise ValueError("it was not written by Controller.save.")
    if isinstance(content.get("format"), bool) or content.get("format") not in range(1, FORMAT + 1):
        version = show(content.get("format"))
        raise ValueError(f"its format is {version} and this version reads {FORMAT}; upgrade ESC Workbench.")
    scenario, measurements = Scenario.from_dict(_entry(content, "scenario", dict)), NO_MEASUREMENTS
    if content["format"] > 2:
        measurements = Measurements.of(_entry(content, "limits", dict), _entry(content, "disturbances", list))
    fresh = Checkpoint.at_start(scenario, measurements)
    if content["format"] == 1:
        content = _from_format_1(content, fresh)
    if content["format"] <= 2:
        content = _from_format_2(content, fresh)
    each_input = np.zeros(scenario.n)
    command, given = _array(content, "command", each_input), _array(content, "given", each_input)
    values = {field.name: _entry(content, key, type(field.default)) for key, field in _PLAIN_FIELDS.items()}
    operator = OperatorState(command, given, **values)
    operator.target = None if content.get("target") is None else _array(content, "target", each_input)
    core = CoreState(_entry(content, "sample", int), _arrays(content, "state", fresh.core.arrays))
    carried, amplitudes = _array(content, "carried", each_input), _amplitudes(content, each_input)
    monitor = _arrays(content, "watched", fresh.monitor)
    scan = None if content.get("scan") is None else _scan(_entry(content, "scan", dict), fresh)
    return Checkpoint(scenario, core, carried, operator, monitor, amplitudes, measurements, scan)


def _from_format_1(content: dict[str, Any], fresh: Checkpoint) -> dict[str, Any]:
    """Its arrays stood beside the rest, and ȳ was empty before the first reading. What is newer is fresh."""
    screen = {name: plain(values) for name, values in fresh.core.arrays.items() if name.startswith("spikes_")}
    y_mean = [None] if content.get("y_mean") == [] else content.get("y_mean")
    kept = ("asked", "missed", "reason")
    return {
        **content,
        **{key: field.default for key, field in _PLAIN_FIELDS.items() if key not in kept},
        "carried": content.get("angles"),
        "given": content.get("theta_hat"),
        "amplitudes": [],
        "state": {**content, **screen, "y_mean": y_mean},
        "watched": _listed(fresh.monitor),
    }


def _from_format_2(content: dict[str, Any], fresh: Checkpoint) -> dict[str, Any]:
    """The arrays that it lacks start afresh."""
    newer = {
        group: {name: plain(values) for name, values in arrays.items() if name.startswith(_SINCE_FORMAT_3)}
        for group, arrays in (("state", fresh.core.arrays), ("watched", fresh.monitor))
    }
    return content | {group: arrays | _entry(content, group, dict) for group, arrays in newer.items()}


def _scan(content: dict[str, Any], fresh: Checkpoint) -> Scan:
    n = fresh.scenario.n
    width = n + 1 + len(fresh.measurements.limits)
    values: dict[str, Any] = {
        name: _array(content, name, np.zeros(n)) for name in ("start", "spacing", "target")
    }
    for name, columns, fill in (("queue", n, 0.0), ("results", width, 0.0), ("pending", 1 + width, np.nan)):
        values[name] = _array(content, name, np.full((len(_entry(content, name, list)), columns), fill))
    for field in fields(Scan):
        if field.name not in values:
            values[field.name] = _entry(content, field.name, type(field.default))
    scan = Scan(**values)
    if not scan.is_consistent():
        raise ValueError("scan is damaged.")
    return scan


def _amplitudes(content: dict[str, Any], each_input: Array) -> Amplitudes:
    spans = [span if isinstance(span, dict) else {} for span in _entry(content, "amplitudes", list)]
    amplitudes = tuple(
        (_entry(span, "until", int), tuple(_array(span, "a", each_input).tolist())) for span in spans
    )
    ends = [until for until, _ in amplitudes]
    is_in_order = ends == sorted(ends) and max(ends, default=0) <= content["sample"]
    if not is_in_order or any(min(a) <= 0 for _, a in amplitudes):
        raise ValueError("amplitudes is damaged.")
    return amplitudes


def _arrays(content: dict[str, Any], name: str, like: State) -> State:
    return {key: _array(_entry(content, name, dict), key, values) for key, values in like.items()}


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
