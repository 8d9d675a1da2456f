"""Edits that need other settings to follow, such as a new goal or another number of inputs.

A file with such a change alone is refused. On the page one menu must lead to a scenario that runs, so the
rest is adjusted here, and a note says what was.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from components.presets import OPENING, presets
from esc_core import Scenario
from esc_core.errors import InputError
from esc_core.reading.formula import compile_formula
from esc_core.reading.numbers import format_number
from esc_core.scenario.parameters import PARAMETERS
from esc_core.scenario.values import read_value

#: Not a key of the scenario, whose number of inputs is the length of θ̂(0).
INPUTS = "inputs"
MOST_INPUTS = 8
# Marks of a Golomb ruler: no two pairs have the same sum or difference, so no two sines are confused.
_RULER = (0, 1, 4, 9, 15, 22, 32, 34)
_USUAL_ROWS = 3000
_DRAWABLE_ROWS = range(300, 10_001)

Edited = tuple[Scenario, str]


def is_built_in(kind: str) -> bool:
    return kind not in ("quadratic", "formula", "external")


def apply_edit(scenario: Scenario, changes: Mapping[str, Any]) -> Edited:
    """The scenario after an edit, and a note on anything else that had to change."""
    if len(changes) == 1:
        [(path, value)] = changes.items()
        if path == INPUTS:
            return _resize(scenario, value)
        if path in _SWITCHES and value is not None:
            value = read_value(PARAMETERS[path], value, scenario.n)
            return (scenario, "") if value == scenario.get(path) else _SWITCHES[path](scenario, value)
        if path.startswith("labels.inputs[") and scenario.labels.inputs is None:
            scenario = scenario.replace({"labels.inputs": [""] * scenario.n})
    return scenario.replace(changes), ""


def _switch_goal(scenario: Scenario, goal: str) -> Edited:
    flipped = ["controller.gamma0"]
    H = scenario.plant.H
    if H is not None and np.trace(H) * scenario.controller.curvature_sign > 0:
        flipped.append("plant.H")
    changes = _transformed(
        scenario, lambda path, value: (-np.array(value)).tolist() if path in flipped else value
    )
    symbols = " and ".join(PARAMETERS[path].symbol for path in flipped)
    return scenario.replace({**changes, "controller.goal": goal}), f"{symbols} changed sign to suit the goal."


def _switch_dither(scenario: Scenario, kind: str) -> Edited:
    omega = _sine_frequencies(scenario, scenario.n) if kind == "sine" else PARAMETERS["dither.omega"].default
    switched = scenario.replace({"dither.kind": kind, "dither.omega": omega, "dither.hold": 0})
    return switched, f"ω was set to suit a {kind.replace('wiener', 'Wiener')} dither."


def _sine_frequencies(scenario: Scenario, inputs: int) -> list[float]:
    """Within one octave, so that no harmonic or sum of two lands on a third."""
    marks = _RULER[:inputs]
    spacing = 0.01 / max(scenario.run.dt, scenario.dither.hold / 10)
    return [float(f"{spacing * (marks[-1] + 4 + mark):.6g}") for mark in marks]


def _switch_plant(scenario: Scenario, kind: str) -> Edited:
    if kind == "formula":
        start = scenario if scenario.plant.kind == "quadratic" else presets()[OPENING]
        formula = {"plant.kind": kind, "plant.formula": _as_formula(start), "events": []}
        return start.replace(formula), "The formula starts as the quadratic map. Type your own over it."
    preset = next((each for each in presets().values() if each.plant.kind == kind), None)
    if preset is None:
        return scenario.replace({"plant.kind": kind}), ""
    note = f"This plant comes with the tuning of “{preset.name}”. Undo brings yours back."
    if kind == "quadratic" and scenario.plant.kind == "formula":
        return _resize(preset, scenario.n)[0], note
    return preset, note


def _as_formula(scenario: Scenario) -> str:
    plant = scenario.plant
    assert plant.H is not None and plant.theta_star is not None and plant.y_star is not None
    offsets = [f"(x{i}{_signed(-best)})" if best else f"x{i}" for i, best in enumerate(plant.theta_star, 1)]
    formula = format_number(plant.y_star)
    for i, j in zip(*np.triu_indices(scenario.n), strict=True):
        weight, term = (0.5, f"{offsets[i]}^2") if i == j else (1, f"{offsets[i]}*{offsets[j]}")
        if plant.H[i][j]:
            formula += f"{_signed(weight * plant.H[i][j])}*{term}".replace(" 1*", " ")
    return formula


def _signed(number: float) -> str:
    return f" {'-' if number < 0 else '+'} {format_number(abs(number))}"


def _switch_formula(scenario: Scenario, formula: str) -> Edited:
    note = "θ* belonged to the old formula, so it is now estimated." if scenario.plant.theta_star else ""
    return scenario.replace({"plant.formula": formula, "plant.theta_star": None}), note


def _switch_timing(path: str) -> Callable[[Scenario, float], Edited]:
    def switch(scenario: Scenario, value: float) -> Edited:
        timed = scenario.replace({path: value})
        if timed.rows in _DRAWABLE_ROWS:
            return timed, ""
        return timed.replace({"run.record_every": max(1, round(timed.samples / _USUAL_ROWS))}), ""

    return switch


def _resize(scenario: Scenario, count: object) -> Edited:
    if str(count) not in map(str, range(1, MOST_INPUTS + 1)):
        raise InputError(f"The number of inputs must be a whole number from 1 to {MOST_INPUTS}.", INPUTS)
    inputs = int(str(count))
    if inputs == scenario.n:
        return scenario, ""
    changes = _transformed(scenario, lambda path, value: _resized(path, value, inputs))
    if scenario.dither.kind == "sine":
        changes["dither.omega"] = _sine_frequencies(scenario, inputs)
    if scenario.plant.formula is not None:
        changes |= {"plant.formula": _resized_formula(scenario, inputs), "plant.theta_star": None}
    note = "New inputs copy the settings of the last one." if inputs > scenario.n else ""
    return scenario.replace(changes), note


def _resized(path: str, value: Any, inputs: int) -> Any:
    if not isinstance(value, tuple):
        return value
    if PARAMETERS[path].shape == "matrix":
        kept = min(inputs, len(value))
        matrix = value[-1][-1] * np.eye(inputs)
        matrix[:kept, :kept] = np.array(value)[:kept, :kept]
        return matrix.tolist()
    filler = "" if PARAMETERS[path].shape == "texts" else value[-1]
    return [*value, *[filler] * inputs][:inputs]


def _resized_formula(scenario: Scenario, inputs: int) -> str:
    """A dropped input is frozen at its start; a new one gets a square of its own."""
    start = scenario.controller.theta0

    def frozen(variable: re.Match[str]) -> str:
        i = int(variable[1])
        return variable[0] if i <= inputs else f"({format_number(start[i - 1])})"

    text = compile_formula(scenario.plant.formula or "", scenario.n).text
    sign = "-" if scenario.controller.goal == "max" else "+"
    squares = [f" {sign} (x{i}{_signed(-start[-1] - 1)})^2" for i in range(scenario.n + 1, inputs + 1)]
    return re.sub(r"\bx(\d+)\b", frozen, text) + "".join(squares)


def _transformed(scenario: Scenario, change: Callable[[str, Any], Any]) -> dict[str, Any]:
    """Changes that pass every setting, those of the events included, through `change`."""
    events = [
        {"time": event.time, "set": {path: change(path, value) for path, value in event.changes}}
        for event in scenario.events
    ]
    return {**{path: change(path, scenario.get(path)) for path in PARAMETERS}, "events": events}


_SWITCHES: dict[str, Callable[[Scenario, Any], Edited]] = {
    "controller.goal": _switch_goal,
    "dither.kind": _switch_dither,
    "plant.kind": _switch_plant,
    "plant.formula": _switch_formula,
    "run.duration": _switch_timing("run.duration"),
    "run.dt": _switch_timing("run.dt"),
}
