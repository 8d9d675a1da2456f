"""What the plants that are typed as formulas share."""

import re
from collections.abc import Callable
from typing import Any

from esc_core.parsing.numbers import format_number, signed
from esc_core.schema.parameter import Parameter
from esc_core.schema.part import Changes
from esc_core.schema.sections import PlantSettings, Setup

FORMULA = Parameter(
    "plant.formula", "Q", "Formula", "The output as a formula in x1..xn and t.", "text",
    hint="5 - (x1 - 1)^2", lines=3,
)  # fmt: skip
NEGATED_FORMULA: dict[str, Callable[[Any], Any]] = {"plant.formula": lambda text: f"-({text})"}


def forget_optimum(plant: PlantSettings) -> tuple[Changes, str]:
    """The change that drops a stated θ* when the formula is edited, and a note that says so."""
    note = "θ* belonged to the old formula, so it is now estimated." if plant.theta_star else ""
    return {"plant.theta_star": None}, note


def without_dropped_inputs(text: str, setup: Setup, inputs: int) -> str:
    """An input past the first `inputs` is frozen at its start. `text` is in the usual spelling."""

    def frozen(variable: re.Match[str]) -> str:
        i = int(variable[1])
        return variable[0] if i <= inputs else f"({format_number(setup.controller.theta0[i - 1])})"

    return re.sub(r"\bx(\d+)\b", frozen, text)


def resized_output(text: str, setup: Setup, inputs: int) -> Changes:
    """The output formula for another number of inputs. Each new input adds a term ∓(x_i − best)²."""
    sign, best = "-" if setup.controller.goal == "max" else "+", setup.controller.theta0[-1] + 1
    squares = "".join(f" {sign} (x{i}{signed(-best)})^2" for i in range(setup.n + 1, inputs + 1))
    return {"plant.formula": without_dropped_inputs(text, setup, inputs) + squares, "plant.theta_star": None}
