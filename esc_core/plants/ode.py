"""A plant typed as differential equations: dq/dt = f(q, x, t) and y = h(q, x, t)."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from typing import Any

from esc_core.parsing.formula import MAX_CHARACTERS, Formula, compile_formula, execute
from esc_core.parsing.single_values import at_single_values
from esc_core.plants.base import KNOWN_OPTIMUM, Map, Plant
from esc_core.plants.equations import Equations
from esc_core.plants.typed import (
    FORMULA,
    NEGATED_FORMULA,
    forget_optimum,
    resized_output,
    without_dropped_inputs,
)
from esc_core.schema.drawing import typed
from esc_core.schema.parameter import Parameter
from esc_core.schema.part import Changes
from esc_core.schema.sections import PlantSettings, PlantSetup
from esc_core.schema.values import refuse

MOST_STATES = 16
_LEFT_HAND_SIDE = re.compile(
    r"\s*(?:dq_?(\d{0,3})(?:\s*/\s*dt)?|q_?(\d{0,3})(?:['′’]|_?dot))\s*=", re.IGNORECASE
)
_STATES = Parameter(
    "plant.states", "dq/dt", "State equations",
    "The formulas of dq1/dt, dq2/dt, … in the states q1..qm, the inputs x1..xn and t.", "formulas",
    live=True, hint="(x1 - q1)/5", lines=4,
)  # fmt: skip


class TypedEquations(Plant):
    name = "ode"
    label = "Differential equations"
    example = "wind-turbine"
    parameters = (
        KNOWN_OPTIMUM,
        _STATES,
        Parameter("plant.state0", "q(0)", "First state", "Where the states start; one number serves all.",
                  "numbers", 0.0),
        replace(FORMULA, symbol="y", help="The output as a formula in q1..qm, x1..xn and t.",
                hint="5 - q1^2"),
    )  # fmt: skip

    def equations(self, plant: PlantSettings) -> Equations:
        return _equations(plant)

    def settled(self, plant: PlantSettings) -> Map:
        return _equations(plant).settled

    def drifts(self, plant: PlantSettings) -> bool:
        return any(formula.uses_time for formula in (*_rates(plant), _output(plant)))

    def check(self, setup: PlantSetup) -> None:
        texts, start = setup.plant.own("states"), setup.plant.own("state0")
        if len(texts) > MOST_STATES:
            raise refuse(
                "plant.states", texts, f"it has {len(texts)} equations, and the limit is {MOST_STATES}"
            )
        if (length := sum(map(len, texts))) > MAX_CHARACTERS:
            rule = f"it has {length:,} characters, and the limit is {MAX_CHARACTERS:,}"
            raise refuse("plant.states", texts, rule)
        if len(start) not in (1, len(texts)):
            rule = f"it must be one number, or {len(texts)}: one for each formula of plant.states"
            raise refuse("plant.state0", start, rule)
        _equations(setup.plant)

    def cost(self, setup: PlantSetup) -> float:
        """A step of the solver, and a share of the block, which is no longer than the shortest delay."""
        block = 1 + (min(setup.plant.delays) + setup.plant.output_delay) / setup.run.dt
        return 10 + sum(len(formula.program) for formula in _rates(setup.plant)) / 4 + 100 / block

    def tex(self, plant: PlantSettings) -> list[str]:
        rates = [typed(rf"\dot{{q}}_{{{k}}}=", rate.text) for k, rate in enumerate(_rates(plant), 1)]
        return ["h(q,x,t)", *typed("h=", _output(plant).text), *chain(*rates), "x=θ^D"]

    def after_edit(self, plant: PlantSettings, path: str, value: Any) -> tuple[Changes, str]:
        if path not in (_STATES.path, FORMULA.path):
            return {}, ""
        changes, note = forget_optimum(plant)
        before = len(plant.own("states"))
        if path == _STATES.path and len(value) != before:
            changes["plant.state0"] = [*_start(plant), *[0.0] * len(value)][: len(value)]
            note += " New states start at 0." * (len(value) > before)
        return changes, note.strip()

    def resized(self, setup: PlantSetup, inputs: int) -> Changes:
        states = [without_dropped_inputs(rate.text, setup, inputs) for rate in _rates(setup.plant)]
        return {"plant.states": states, **resized_output(_output(setup.plant).text, setup, inputs)}

    def upside_down(self) -> dict[str, Callable[[Any], Any]]:
        return NEGATED_FORMULA


def _start(plant: PlantSettings) -> tuple[float, ...]:
    start = plant.own("state0")
    return start * len(plant.own("states")) if len(start) == 1 else start


def _output(plant: PlantSettings) -> Formula:
    return compile_formula(plant.own("formula"), len(plant.delays), states=len(plant.own("states")))


def _rates(plant: PlantSettings) -> list[Formula]:
    texts, formulas = plant.own("states"), []
    for k, text in enumerate(texts, 1):
        field, head = f"plant.states[{k}]", _LEFT_HAND_SIDE.match(text)
        if head and int(head[1] or head[2] or k) != k:
            raise refuse(field, text, f"the equations must be in order, so this one must give dq{k}/dt")
        formulas.append(
            compile_formula(text[head.end() if head else 0 :], len(plant.delays), field, len(texts))
        )
    return formulas


@lru_cache(maxsize=16)
def _equations(plant: PlantSettings) -> Equations:
    rates, output, start = _rates(plant), _output(plant), _start(plant)
    states = [f"q{k}" for k in range(1, len(rates) + 1)]
    names = [*states, *(f"x{i}" for i in range(1, len(plant.delays) + 1)), "t"]
    # A state that y does not depend on, such as a running total, need not settle for y to.
    needed = set(output.names)
    for _ in states:
        needed.update(*(rate.names for name, rate in zip(states, rates, strict=True) if name in needed))
    still = compile_formula("0", 1)
    settling = [rate if name in needed else still for name, rate in zip(states, rates, strict=True)]

    def evaluate(formula: Formula, values: Sequence[Any]) -> Any:
        return execute(formula.program, dict(zip(names, values, strict=True)))

    return Equations(
        start,
        rates=lambda values: [evaluate(rate, values) for rate in settling],
        output=lambda values: evaluate(output, values),
        rates_of_numbers=at_single_values(rates, names),
    )
