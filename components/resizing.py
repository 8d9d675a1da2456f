"""Gives a scenario another number of inputs, keeping what it can of the plant and the tuning."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from esc_core import Scenario
from esc_core.errors import InputError
from esc_core.reading.formula import compile_formula
from esc_core.reading.numbers import format_number
from esc_core.scenario.parameters import PARAMETERS

#: Not a key of the scenario, whose number of inputs is the length of θ̂(0).
INPUTS = "inputs"
MOST_INPUTS = 8
# Marks of a Golomb ruler: no two pairs have the same sum or difference, so no two sines are confused.
_RULER = (0, 1, 4, 9, 15, 22, 32, 34)


def resize(scenario: Scenario, count: object) -> tuple[Scenario, str]:
    """The scenario with `count` inputs, and a note for the user."""
    if str(count) not in map(str, range(1, MOST_INPUTS + 1)):
        raise InputError(f"The number of inputs must be a whole number from 1 to {MOST_INPUTS}.", INPUTS)
    inputs = int(str(count))
    if inputs == scenario.n:
        return scenario, ""
    changes = transformed(scenario, lambda path, value: _resized(path, value, inputs))
    if scenario.dither.kind == "sine":
        changes["dither.omega"] = sine_frequencies(scenario, inputs)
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
    squares = [f" {sign} (x{i}{signed(-start[-1] - 1)})^2" for i in range(scenario.n + 1, inputs + 1)]
    return re.sub(r"\bx(\d+)\b", frozen, text) + "".join(squares)


def transformed(scenario: Scenario, change: Callable[[str, Any], Any]) -> dict[str, Any]:
    """Changes that pass every setting, those of the events included, through `change`."""
    events = [
        {"time": event.time, "set": {path: change(path, value) for path, value in event.changes}}
        for event in scenario.events
    ]
    return {**{path: change(path, scenario.get(path)) for path in PARAMETERS}, "events": events}


def signed(number: float) -> str:
    """A number as a term of a formula, such as " - 2"."""
    return f" {'-' if number < 0 else '+'} {format_number(abs(number))}"


def sine_frequencies(scenario: Scenario, inputs: int) -> list[float]:
    """Within one octave, so that no harmonic or sum of two lands on a third."""
    marks = _RULER[:inputs]
    first = marks[-1] + 4
    step = max(scenario.run.dt, scenario.dither.hold)
    # Clear of the washout, as far as samples (or a slow plant's hold) can carry twice the highest.
    spacing = min(
        max(0.01 / scenario.run.dt, 10 * scenario.controller.washout), 1.2 / step / (first + marks[-1])
    )
    return [float(f"{float(f'{spacing:.2g}') * (first + mark):.6g}") for mark in marks]
