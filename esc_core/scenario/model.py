"""The scenario: one immutable value that describes a run in files, links, requests and Python."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any

from esc_core.errors import InputError
from esc_core.scenario.build import FORMAT, Settings, applies, complete, edited, entries_of, flatten
from esc_core.scenario.checks import check_together
from esc_core.scenario.events import read_events
from esc_core.scenario.parameters import PARAMETERS
from esc_core.scenario.sections import (
    ControllerSettings,
    DitherSettings,
    Event,
    Labels,
    PlantSettings,
    RunSettings,
)
from esc_core.scenario.values import plain, read_value, split_path

_READERS = {path: attrgetter(path) for path in PARAMETERS}


@dataclass(frozen=True)
class Scenario:
    """A checked, complete description of a run. Make one with `from_dict`, `load_scenario` or `replace`."""

    plant: PlantSettings
    dither: DitherSettings
    controller: ControllerSettings
    run: RunSettings
    labels: Labels
    events: tuple[Event, ...]
    name: str
    description: str

    @classmethod
    def from_dict(cls, mapping: Mapping[str, Any]) -> Scenario:
        """Check a nested mapping, as a scenario file holds it, and fill in the keys left out."""
        return _checked(flatten(mapping))

    def to_dict(self) -> dict[str, Any]:
        """The whole scenario as plain lists and dictionaries; `from_dict` gives it back unchanged."""
        mapping: dict[str, Any] = {"format": FORMAT}
        for path, value in _settings(self).items():
            section, _, key = path.rpartition(".")
            if value is not None and value != "":
                (mapping.setdefault(section, {}) if section else mapping)[key] = plain(value)
        # An empty time unit is a choice, not the default.
        mapping.setdefault("labels", {})["time"] = self.labels.time
        if self.events:
            mapping["events"] = _event_tables(self.events)
        return mapping

    def get(self, path: str) -> Any:
        """The value at a path such as "controller.K", or "controller.K[2]" for the second input."""
        parameter, index = split_path(path)
        if index is None:
            return _READERS[parameter.path](self)
        return entries_of(_settings(self), parameter, index)[index]

    def replace(self, changes: Mapping[str, Any]) -> Scenario:
        """A checked copy with the values at these paths changed. None restores a key's default."""
        edits = {path: value for path, value in changes.items() if path != "events"}
        settings = _settings(self)
        if edits.get("plant.kind") is not None:
            kind = read_value(PARAMETERS["plant.kind"], edits["plant.kind"], self.n)
            settings = {path: value for path, value in settings.items() if applies(PARAMETERS[path], kind)}
            if kind != self.plant.kind:
                settings.pop("plant.theta_star", None)
        given = {**edited(settings, edits), "events": changes.get("events", _event_tables(self.events))}
        return _checked({path: value for path, value in given.items() if value is not None})

    def at(self, time: float) -> Scenario:
        """The settings in force at `time`, as a scenario without events."""
        settings = _settings(self)
        for event in self.events:
            if event.time <= time:
                settings.update(event.changes)
        return _assembled(settings, ())

    @property
    def n(self) -> int:
        """The number of inputs."""
        return len(self.controller.theta0)

    @property
    def samples(self) -> int:
        return self.run.in_samples(self.run.duration)

    @property
    def rows(self) -> int:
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
    settings = _settings(scenario)
    first = 0
    for event in scenario.events:
        sample = scenario.run.first_sample_from(event.time)
        if sample > first:
            yield first, _assembled(settings, ())
            first = sample
        settings.update(event.changes)
    yield first, _assembled(settings, ())


def _settings(scenario: Scenario) -> Settings:
    return {path: read(scenario) for path, read in _READERS.items()}


def _event_tables(events: tuple[Event, ...]) -> list[dict[str, Any]]:
    return [{"time": e.time, "set": {path: plain(value) for path, value in e.changes}} for e in events]


def _checked(given: Settings) -> Scenario:
    settings = complete(given)
    check_together(settings)
    return _assembled(settings, read_events(given.get("events", ()), settings))


def _assembled(settings: Settings, events: tuple[Event, ...]) -> Scenario:
    tables: dict[str, Settings] = {}
    for path, value in settings.items():
        section, _, key = path.rpartition(".")
        tables.setdefault(section, {})[key] = value
    return Scenario(
        plant=PlantSettings(**tables["plant"]),
        dither=DitherSettings(**tables["dither"]),
        controller=ControllerSettings(**tables["controller"]),
        run=RunSettings(**tables["run"]),
        labels=Labels(**tables["labels"]),
        events=events,
        **tables[""],
    )
