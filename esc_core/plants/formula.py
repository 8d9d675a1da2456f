"""A static map, typed as a formula in the inputs and the time."""

from collections.abc import Callable
from typing import Any

from esc_core.parsing.formula import Formula, compile_formula
from esc_core.plants.base import KNOWN_OPTIMUM, Map, Plant
from esc_core.plants.typed import FORMULA, NEGATED_FORMULA, forget_optimum, resized_output
from esc_core.schema.part import Changes
from esc_core.schema.sections import PlantSettings, PlantSetup


class FormulaMap(Plant):
    name = "formula"
    label = "Formula"
    example = "false-peak"
    parameters = (KNOWN_OPTIMUM, FORMULA)

    def settled(self, plant: PlantSettings) -> Map:
        formula = _compiled(plant)
        return lambda theta, times: formula(theta, times())

    def drifts(self, plant: PlantSettings) -> bool:
        return _compiled(plant).uses_time

    def check(self, setup: PlantSetup) -> None:
        _compiled(setup.plant)

    def from_formula(self, formula: str) -> Changes:
        return {"plant.formula": formula}

    def after_edit(self, plant: PlantSettings, path: str, value: Any) -> tuple[Changes, str]:
        if path != FORMULA.path:
            return {}, ""
        changes, note = forget_optimum(plant)
        if compile_formula(value, len(plant.delays)).names <= {"t"}:
            note = f"This formula uses no input. Call the inputs x1, x2 and so on. {note}".strip()
        return changes, note

    def resized(self, setup: PlantSetup, inputs: int) -> Changes:
        return resized_output(_compiled(setup.plant).text, setup, inputs)

    def upside_down(self) -> dict[str, Callable[[Any], Any]]:
        return NEGATED_FORMULA


def _compiled(plant: PlantSettings) -> Formula:
    return compile_formula(plant.own("formula"), len(plant.delays))
