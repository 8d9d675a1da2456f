"""Gives a scenario another number of inputs, keeping what it can of the plant and the tuning."""

from collections.abc import Callable
from typing import Any

import numpy as np

from esc_core import Scenario
from esc_core.dithers import DITHERS
from esc_core.errors import InputError
from esc_core.plants import PLANTS
from esc_core.scenario.parameters import PARAMETERS, split_path
from esc_core.schema.parameter import Parameter

#: Not a key of the scenario, whose number of inputs is the length of θ̂(0).
INPUTS = "inputs"
MOST_INPUTS = 8


def resize(scenario: Scenario, count: object) -> tuple[Scenario, str]:
    """The scenario with `count` inputs, and a note for the user."""
    if str(count) not in map(str, range(1, MOST_INPUTS + 1)):
        raise InputError(f"The number of inputs must be a whole number from 1 to {MOST_INPUTS}.", INPUTS)
    inputs = int(str(count))
    if inputs == scenario.n:
        return scenario, ""
    scenario = scenario.replace({"events": events_with_only(scenario, lambda _, i: (i or 0) < inputs)})
    changes = transformed(scenario, lambda path, value: _resized(path, value, inputs))
    changes |= DITHERS[scenario.dither.kind].resized(scenario, inputs)
    changes |= PLANTS[scenario.plant.kind].resized(scenario, inputs)
    note = "New inputs copy the settings of the last one." if inputs > scenario.n else ""
    return scenario.replace(changes), note


def _resized(path: str, value: Any, inputs: int) -> Any:
    if not isinstance(value, tuple) or PARAMETERS[path].shape in ("numbers", "formulas"):
        return value
    if PARAMETERS[path].shape == "matrix":
        kept = min(inputs, len(value))
        matrix = value[-1][-1] * np.eye(inputs)
        matrix[:kept, :kept] = np.array(value)[:kept, :kept]
        return matrix.tolist()
    filler = "" if PARAMETERS[path].shape == "texts" else value[-1]
    return [*value, *[filler] * inputs][:inputs]


def transformed(scenario: Scenario, change: Callable[[str, Any], Any]) -> dict[str, Any]:
    """Changes that pass every setting, those of the events included, through `change`."""
    events = [
        {"time": event.time, "set": {path: change(path, value) for path, value in event.stated}}
        for event in scenario.events
    ]
    return {**{path: change(path, scenario.get(path)) for path in PARAMETERS}, "events": events}


def events_with_only(
    scenario: Scenario, keep: Callable[[Parameter, int | None], bool]
) -> list[dict[str, Any]]:
    """The events, with only the changes for which `keep(parameter, input or None)` holds."""
    tables = (
        {"time": event.time, "set": {path: value for path, value in event.stated if keep(*split_path(path))}}
        for event in scenario.events
    )
    return [table for table in tables if table["set"]]
