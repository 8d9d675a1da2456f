"""Edits that need other settings to follow, such as a new goal or another number of inputs.

A file with such a change alone is refused. On the page one menu must lead to a scenario that runs, so the
rest is adjusted here, and a note says what was.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from components.presets import OPENING, presets
from components.resizing import INPUTS, resize, signed, sine_frequencies, transformed
from esc_core import Scenario
from esc_core.analysis.optimum import local_optimum
from esc_core.reading.numbers import format_number
from esc_core.scenario.parameters import PARAMETERS
from esc_core.scenario.values import LARGEST_INTEGER, read_value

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
            return resize(scenario, value)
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
    changes = transformed(scenario, lambda path, value: -np.array(value) if path in flipped else value)
    switched = scenario.replace({**changes, "controller.goal": goal})
    if scenario.plant.kind == "formula":
        # A formula is the user's own, so it is turned over only if it has nothing else to offer.
        if _has_optimum(scenario) and not _has_optimum(switched):
            flipped.append("plant.formula")
            switched = switched.replace({"plant.formula": f"-({scenario.plant.formula})"})
        else:
            switched = switched.replace({"plant.theta_star": None})
    names = " and ".join(PARAMETERS[path].symbol for path in flipped)
    return switched, f"{names} changed sign to suit the goal."


def _has_optimum(scenario: Scenario) -> bool:
    return local_optimum(scenario.replace({"plant.theta_star": None})) is not None


def _switch_dither(scenario: Scenario, kind: str) -> Edited:
    if kind == "sine":
        changes = {"dither.omega": sine_frequencies(scenario, scenario.n), "dither.hold": 0}
        return scenario.replace({"dither.kind": kind, **changes}), "ω now has one frequency for each input."
    # A plant with dynamics needs each value for as long as the sine's half period gave it.
    sluggish = scenario.plant.kind == "bioreactor" or any(scenario.plant.lag)
    hold = float(f"{np.pi / np.max(scenario.dither.omega):.2g}") if sluggish else 0
    omega = min(max(10, round(0.1 / scenario.run.dt)), 10_000)
    switched = scenario.replace({"dither.kind": kind, "dither.omega": omega, "dither.hold": hold})
    return switched, "ω and the hold were set to suit a Wiener dither."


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
        return resize(preset, scenario.n)[0], note
    return preset, note


def _as_formula(scenario: Scenario) -> str:
    plant = scenario.plant
    assert plant.H is not None and plant.theta_star is not None and plant.y_star is not None
    offsets = [f"(x{i}{signed(-best)})" if best else f"x{i}" for i, best in enumerate(plant.theta_star, 1)]
    formula = format_number(plant.y_star)
    for i, j in zip(*np.triu_indices(scenario.n), strict=True):
        weight, term = (0.5, f"{offsets[i]}^2") if i == j else (1, f"{offsets[i]}*{offsets[j]}")
        if plant.H[i][j]:
            formula += f"{signed(weight * plant.H[i][j])}*{term}".replace(" 1*", " ")
    return formula


def _switch_formula(scenario: Scenario, formula: str) -> Edited:
    note = "θ* belonged to the old formula, so it is now estimated." if scenario.plant.theta_star else ""
    return scenario.replace({"plant.formula": formula, "plant.theta_star": None}), note


def _switch_timing(path: str) -> Callable[[Scenario, float], Edited]:
    def switch(scenario: Scenario, value: float) -> Edited:
        timed = scenario.replace({path: value})
        # An absurd length is left as it is, to be refused for what it is.
        if timed.rows in _DRAWABLE_ROWS or timed.samples > LARGEST_INTEGER:
            return timed, ""
        return timed.replace({"run.record_every": max(1, round(timed.samples / _USUAL_ROWS))}), ""

    return switch


_SWITCHES: dict[str, Callable[[Scenario, Any], Edited]] = {
    "controller.goal": _switch_goal,
    "dither.kind": _switch_dither,
    "plant.kind": _switch_plant,
    "plant.formula": _switch_formula,
    "run.duration": _switch_timing("run.duration"),
    "run.dt": _switch_timing("run.dt"),
}
