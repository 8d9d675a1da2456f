"""The scenario: one immutable value that describes a run in files, links, requests and Python."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import Any

from esc_core.atomic_write import save_by_suffix
from esc_core.errors import InputError
from esc_core.scenario.build import FORMAT, Settings, complete, edited, entries_of, flatten, laws_default
from esc_core.scenario.checks import check_event, check_start
from esc_core.scenario.events import read_events
from esc_core.scenario.parameters import PARAMETERS, PARTS, applies, split_path
from esc_core.scenario.writing import WRITERS
from esc_core.schema.sections import (
    ControllerSettings,
    DitherSettings,
    Event,
    Labels,
    PlantSettings,
    RunSettings,
)
from esc_core.schema.values import plain, read_value

_READERS = {path: attrgetter(path) for path in PARAMETERS}
_SECTIONS = {"plant": PlantSettings, "dither": DitherSettings, "controller": ControllerSettings}


def _place(path: str) -> tuple[str, str, bool]:
    """The path's section and its key, and whether the section has a field of that name."""
    section, _, key = path.rpartition(".")
    return section, key, section not in _SECTIONS or key in {f.name for f in fields(_SECTIONS[section])}


_PLACES = {path: _place(path) for path in PARAMETERS}


@dataclass(frozen=True)
class Scenario:
    """A checked, complete and immutable description of a run.

    Make one with `from_dict`, `load_scenario` or `replace`. Its attributes are the tables of a scenario file.

    Examples
    --------
    >>> scenario = Scenario.from_dict({"dither": {"a": 0.1}})
    >>> scenario.n, scenario.dither.a
    (2, (0.1, 0.1))
    """

    plant: PlantSettings
    dither: DitherSettings
    controller: ControllerSettings
    run: RunSettings
    labels: Labels
    events: tuple[Event, ...]
    name: str
    description: str
    #: plant.delays is the paper's only because none was given. A real controller warns of that.
    _delays_left_out: bool = field(default=False, compare=False, repr=False)

    @classmethod
    def from_dict(cls, mapping: Mapping[str, Any]) -> Scenario:
        """Check a nested mapping, as a scenario file holds it.

        Parameters
        ----------
        mapping : mapping
            Tables of settings. A key that is left out gets its default, which is the paper's value.

        Examples
        --------
        >>> Scenario.from_dict({"controller": {"K": 0.01}}).controller.K
        (0.01, 0.01)
        """
        given = flatten(mapping)
        return replace(_checked(given), _delays_left_out="plant.delays" not in given)

    def to_dict(self) -> dict[str, Any]:
        """Give the whole scenario as plain lists and dictionaries, which `from_dict` reads back unchanged.

        Examples
        --------
        >>> Scenario.from_dict({}).to_dict()["plant"]["delays"]
        [50.0, 100.0]
        """
        mapping: dict[str, Any] = {"format": FORMAT}
        settings = _settings(self)
        for path, value in settings.items():
            section, _, key = path.rpartition(".")
            goes_unsaid = PARAMETERS[path].is_off(value) and not laws_default(path, settings)
            if value is not None and value != "" and not goes_unsaid:
                (mapping.setdefault(section, {}) if section else mapping)[key] = plain(value)
        # An empty time unit is a choice, not the default.
        mapping.setdefault("labels", {})["time"] = self.labels.time
        if self.events:
            mapping["events"] = _event_tables(self.events)
        return mapping

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file that `load_scenario` reads back unchanged.

        Parameters
        ----------
        path : str or path-like
            It must end in .toml or .json.

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     Scenario.from_dict({}).save(f"{folder}/paper.toml")
        """
        save_by_suffix(path, WRITERS, lambda kind: WRITERS[kind](self.to_dict()).encode())

    def get(self, path: str) -> Any:
        """Read one setting.

        Parameters
        ----------
        path : str
            Such as "controller.K", or "controller.K[2]" for the second input.

        Examples
        --------
        >>> Scenario.from_dict({}).get("plant.delays[2]")
        100.0
        """
        parameter, index = split_path(path)
        if index is None:
            return _READERS[parameter.path](self)
        return entries_of(_settings(self), parameter, index)[index]

    def replace(self, changes: Mapping[str, Any]) -> Scenario:
        """Give a checked copy with some settings changed.

        Parameters
        ----------
        changes : mapping
            New values by path. None restores a setting's default.

        Examples
        --------
        >>> Scenario.from_dict({}).replace({"plant.delays[1]": 20}).plant.delays
        (20.0, 100.0)
        """
        edits = {path: value for path, value in changes.items() if path != "events"}
        settings = _settings(self)
        if edits.get("controller.law", self.controller.law) != self.controller.law:
            # A setting that was left to the old law is left to the new one.
            for path, parameter in PARAMETERS.items():
                if not parameter.off_by_default:
                    continue
                if settings[path] == (laws_default(path, settings) or parameter.default):
                    settings[path] = None
        for key in PARTS.keys() & edits.keys():
            if edits[key] is not None:
                settings[key] = read_value(PARAMETERS[key], edits[key], self.n)
        if settings["plant.kind"] != self.plant.kind:
            settings["plant.theta_star"] = None
        settings = {
            path: value for path, value in settings.items() if applies(PARAMETERS[path], settings.get)
        }
        given = {**edited(settings, edits), "events": changes.get("events", _event_tables(self.events))}
        changed = _checked({path: value for path, value in given.items() if value is not None})
        stated = any(path.startswith("plant.delays") for path in edits)
        return replace(changed, _delays_left_out=True) if self._delays_left_out and not stated else changed

    def at(self, time: float) -> Scenario:
        """Give the settings in force at some time, as a scenario without events.

        Parameters
        ----------
        time : float
            Events up to and including this time have taken effect.

        Examples
        --------
        >>> scenario = Scenario.from_dict({"events": [{"time": 10, "set": {"dither.a": 0.5}}]})
        >>> scenario.at(10).dither.a
        (0.5, 0.5)
        """
        return after_events(self, (event for event in self.events if event.time <= time))

    @property
    def n(self) -> int:
        """The number of inputs."""
        return len(self.controller.theta0)

    @property
    def samples(self) -> int:
        """The number of samples in the run."""
        return self.run.in_samples(self.run.duration)

    @property
    def rows(self) -> int:
        """The number of samples that are recorded."""
        return -(-self.samples // self.run.record_every)

    @cached_property
    def key(self) -> str:
        """A hash of all that the result depends on, which includes the time unit in its sentences."""
        mapping = {**self.to_dict(), "name": "", "description": "", "labels": self.labels.time}
        return hashlib.sha256(json.dumps(mapping, sort_keys=True).encode()).hexdigest()[:32]


def require_scenario(value: object) -> None:
    if not isinstance(value, Scenario):
        kind = type(value).__name__
        raise InputError(f"Expected a Scenario, not a {kind}; use load_scenario or Scenario.from_dict.")


def stages(scenario: Scenario) -> Iterator[tuple[int, Scenario]]:
    """Each first sample from which other settings are in force, with those settings. It starts at 0."""
    first, stage = 0, after_events(scenario, ())
    for sample, events in groupby(scenario.events, lambda event: scenario.run.first_sample_from(event.time)):
        if sample > first:
            yield first, stage
        first, stage = sample, after_events(stage, events)
    yield first, stage


def after_events(scenario: Scenario, events: Iterable[Event]) -> Scenario:
    """With these events' changes made, and no events. The sections that they leave alone are shared."""
    changes: dict[str, Settings] = {}
    for path, value in dict(change for event in events for change in event.changes).items():
        section, key, is_field = _PLACES[path]
        own = changes.setdefault(section, {})
        if is_field:
            own[key] = value
        else:
            brought = dict(own.get("brought", getattr(scenario, section).brought))
            own["brought"] = tuple((brought | {key: value}).items())
    if not (changes or scenario.events):
        return scenario
    sections = {section: replace(getattr(scenario, section), **own) for section, own in changes.items()}
    return replace(scenario, events=(), **sections)


def _settings(scenario: Scenario) -> Settings:
    return {path: read(scenario) for path, read in _READERS.items()}


def _event_tables(events: tuple[Event, ...]) -> list[dict[str, Any]]:
    return [{"time": e.time, "set": {path: plain(value) for path, value in e.stated}} for e in events]


def _checked(given: Settings) -> Scenario:
    settings = complete(given)
    start = _assembled(settings, ())
    check_start(start)
    events = read_events(
        given.get("events", ()), settings, lambda stage: check_event(start, _assembled(stage, ()))
    )
    return _assembled(settings, events) if events else start


def _assembled(settings: Settings, events: tuple[Event, ...]) -> Scenario:
    tables: dict[str, Settings] = {"": {}, "run": {}, "labels": {}}
    tables |= {name: {"brought": ()} for name in _SECTIONS}
    for path, (section, key, is_field) in _PLACES.items():
        if is_field:
            tables[section][key] = settings[path]
        else:
            tables[section]["brought"] += ((key, settings[path]),)
    sections = {name: section(**tables[name]) for name, section in _SECTIONS.items()}
    run, labels = RunSettings(**tables["run"]), Labels(**tables["labels"])
    return Scenario(**sections, run=run, labels=labels, events=events, **tables[""])
