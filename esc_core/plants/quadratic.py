"""The paper's map, (4): y = y* + ½(θ − θ*)ᵀH(θ − θ*)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from esc_core.arrays import Array
from esc_core.parsing.numbers import format_number, signed
from esc_core.plants.base import KNOWN_OPTIMUM, KnownPeak, Map, Plant
from esc_core.schema.parameter import Parameter, Slider
from esc_core.schema.sections import PlantSettings
from esc_core.schema.values import missing, not_the_papers

_PAPER = {"plant.H": [[-2, -2], [-2, -4]], "plant.theta_star": [0, 1]}


class QuadraticMap(Plant):
    name = "quadratic"
    label = "Quadratic map"
    example = "paper"
    parameters = (
        Parameter("plant.H", "H", "Hessian", "The map's curvature. The controller never sees it.", "matrix",
                  live=True),
        replace(KNOWN_OPTIMUM, slider=Slider(-3, 3)),
        Parameter("plant.y_star", "y*", "Best output", "The output at the optimum.", "number", 5.0,
                  slider=Slider(-10, 10), live=True),
    )  # fmt: skip

    def default(self, path: str, inputs: int, goal: str) -> Any:
        if path == "plant.H" and goal == "min":
            raise missing(path, "the paper's map has a maximum, and controller.goal is min")
        if path in _PAPER and inputs != 2:
            raise missing(path, not_the_papers(inputs))
        return _PAPER.get(path)

    def exact_peak(self, plant: PlantSettings) -> KnownPeak:
        return KnownPeak(np.array(plant.theta_star), plant.own("y_star"), np.array(plant.own("H")))

    def settled(self, plant: PlantSettings) -> Map:
        theta_star, y_star, H = self.exact_peak(plant)

        def output(theta: Array, _: object) -> Array:
            error = theta - theta_star[:, None]
            return y_star + np.einsum("it,it->t", error, (H / 2) @ error)

        return output

    def tex(self, plant: PlantSettings) -> list[str]:
        return [r"y^*+\frac{1}{2}(θ^D−θ^*)^{\mathrm{T}}H(θ^D−θ^*)"]

    def as_formula(self, plant: PlantSettings) -> str:
        theta_star, y_star, H = self.exact_peak(plant)
        offsets = [
            f"(x{i}{signed(-best)})" if best else f"x{i}" for i, best in enumerate(theta_star.tolist(), 1)
        ]
        formula = format_number(y_star)
        for i, j in zip(*np.triu_indices(len(H)), strict=True):
            weight, term = (0.5, f"{offsets[i]}^2") if i == j else (1, f"{offsets[i]}*{offsets[j]}")
            if H[i, j]:
                formula += f"{signed(float(weight * H[i, j]))}*{term}".replace(" 1*", " ")
        return formula

    def upside_down(self) -> dict[str, Callable[[Any], Any]]:
        return {"plant.H": np.negative}
