"""Edits that need other settings to follow, such as a new goal or another number of inputs.

A file with such a change alone is refused. On the page one menu must lead to a scenario that runs, so the
rest is adjusted here, and a note says what was.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from components.optimum import optimum_of
from components.presets import OPENING, presets
from components.resizing import INPUTS, events_with_only, resize, transformed
from components.slider_ranges import entries
from esc_core import Scenario
from esc_core.dithers import DITHERS
from esc_core.engine.plants import exact_peak, has_dynamics
from esc_core.figures.words import time_text
from esc_core.plants import PLANTS
from esc_core.scenario.parameters import PARAMETERS
from esc_core.scenario.presets import example_of
from esc_core.schema.part import Changes
from esc_core.schema.values import LARGEST_INTEGER, read_value
from esc_core.tuning.wording import label_of

_TARGET_ROWS = 3000
_DRAWABLE_ROWS = range(300, 10_001)
_MOST_LISTED = 3

Edited = tuple[Scenario, str]


def apply_edit(scenario: Scenario, changes: Mapping[str, Any]) -> Edited:
    """The scenario after an edit, and a note on anything else that had to change."""
    edited, note = _edited(scenario, changes)
    lost = "" if "events" in changes else _lost_events_note(scenario, edited)
    return edited, f"{note} {lost}".strip()


def _lost_events_note(before: Scenario, after: Scenario) -> str:
    left = {(event.time, path) for event in after.events for path, _ in event.stated}
    lost = [
        f"{label_of(path)} at {time_text(event.time, before)}"
        for event in before.events
        for path, _ in event.stated
        if (event.time, path) not in left
    ]
    if not lost:
        return ""
    unlisted = len(lost) - _MOST_LISTED
    listed = ", ".join(lost[:_MOST_LISTED]) + f" and {unlisted} more" * (unlisted > 0)
    return f"These changes during the run no longer apply, and were removed: {listed}."


def _edited(scenario: Scenario, changes: Mapping[str, Any]) -> Edited:
    if len(changes) == 1:
        [(path, value)] = changes.items()
        if _is_blank(value) and (restored := _back_to_default(scenario, path)):
            return restored, ""
        if path == INPUTS:
            return resize(scenario, value)
        if path in _SWITCHES and value is not None:
            value = read_value(PARAMETERS[path], value, scenario.n)
            return (scenario, "") if value == scenario.get(path) else _SWITCHES[path](scenario, value)
        if path in PARAMETERS and PARAMETERS[path].chosen_by == "plant.kind" and value:
            return _edit_plant(scenario, path, value)
    return scenario.replace(changes), ""


def _is_blank(value: Any) -> bool:
    return all(
        isinstance(each, str) and not each.strip()
        for each in (value if isinstance(value, list) and value else [value])
    )


def _back_to_default(scenario: Scenario, path: str) -> Scenario | None:
    """The scenario after the box of an optional slider is emptied, or None if `path` is no such box."""
    key = path.partition("[")[0]
    parameter = PARAMETERS.get(key)
    if not parameter or not parameter.slider or not (parameter.optional or parameter.off_by_default):
        return None
    without = scenario.replace({key: parameter.default})
    usual, now = entries(without, parameter), entries(scenario, parameter)
    if path not in usual or now | {path: usual[path]} == usual:
        return without
    return scenario.replace({path: usual[path]})


def _edit_plant(scenario: Scenario, path: str, raw: Any) -> Edited:
    value = read_value(PARAMETERS[path], raw, scenario.n) if PARAMETERS[path].lines > 1 else raw
    if value == scenario.get(path):
        return scenario, ""
    more, note = PLANTS[scenario.plant.kind].after_edit(scenario.plant, path, value)
    return scenario.replace({**more, path: value}), note


def _switch_goal(scenario: Scenario, goal: str) -> Edited:
    def with_new_goal(negations: Mapping[str, Callable[[Any], Any]]) -> Scenario:
        changes = transformed(
            scenario, lambda path, value: negations[path](value) if path in negations else value
        )
        return scenario.replace({**changes, "controller.goal": goal})

    negations: dict[str, Callable[[Any], Any]] = {"controller.gamma0": np.negative}
    plant, peak = PLANTS[scenario.plant.kind], exact_peak(scenario.plant)
    if peak:
        negates_map = np.trace(peak.H) * scenario.controller.curvature_sign > 0
    else:
        # A formula is negated only if it has an optimum for the old goal and none for the new one.
        negates_map = (
            plant.upside_down() and _has_optimum(scenario) and not _has_optimum(with_new_goal(negations))
        )
    negations |= plant.upside_down() if negates_map else {}
    switched = with_new_goal(negations)
    if not (peak or negates_map):
        switched = switched.replace({"plant.theta_star": None})
    names = " and ".join(PARAMETERS[path].symbol for path in negations)
    return switched, f"{names} changed sign to suit the goal."


def _has_optimum(scenario: Scenario) -> bool:
    return optimum_of(scenario.replace({"plant.theta_star": None})) is not None


def _choose_part(scenario: Scenario, key: str, name: str, changes: Changes) -> Scenario:
    """Switch to another plant, dither or law. Events lose their changes to the old one's own settings."""
    events = events_with_only(scenario, lambda row, _: row.chosen_by != key or name in row.owners)
    return scenario.replace({key: name, **changes, "events": events})


def _switch_law(scenario: Scenario, law: str) -> Edited:
    return _choose_part(scenario, "controller.law", law, {}), ""


def _switch_dither(scenario: Scenario, kind: str) -> Edited:
    changes, note = DITHERS[kind].adopted(
        scenario, sluggish=has_dynamics(scenario.plant) or any(scenario.plant.lag)
    )
    return _choose_part(scenario, "dither.kind", kind, changes), note


def _switch_plant(scenario: Scenario, kind: str) -> Edited:
    plant, left = PLANTS[kind], PLANTS[scenario.plant.kind]
    start = scenario if left.as_formula(scenario.plant) else presets()[OPENING]
    source = PLANTS[start.plant.kind]
    if typed := plant.from_formula(source.as_formula(start.plant) or ""):
        note = f"The formula starts as the {source.label.lower()}. Type your own over it."
        if start is not scenario:
            note += f" It comes with the tuning of “{start.name}”; Undo brings yours back."
        # An event that moved the old map, such as one on θ*, cannot move a formula.
        events = events_with_only(start, lambda row, _: row.chosen_by != "plant.kind")
        return start.replace({"plant.kind": kind, **typed, "events": events}), note
    if not plant.has_model:
        return scenario.replace({"plant.kind": kind}), ""
    example = example_of(plant)
    note = f"This plant comes with the tuning of “{example.name}”. Undo brings yours back."
    keeps_inputs = plant.as_formula(example.plant) and left.from_formula("")
    return resize(example, scenario.n)[0] if keeps_inputs else example, note


def _switch_timing(path: str, scenario: Scenario, value: float) -> Edited:
    timed = scenario.replace({path: value})
    # Too many samples must be refused as that, and not for the record_every that they would need.
    if timed.rows in _DRAWABLE_ROWS or timed.samples > LARGEST_INTEGER:
        return timed, ""
    return timed.replace({"run.record_every": max(1, round(timed.samples / _TARGET_ROWS))}), ""


_SWITCHES: dict[str, Callable[[Scenario, Any], Edited]] = {
    "controller.goal": _switch_goal,
    "dither.kind": _switch_dither,
    "plant.kind": _switch_plant,
    "controller.law": _switch_law,
    "run.duration": partial(_switch_timing, "run.duration"),
    "run.dt": partial(_switch_timing, "run.dt"),
}
