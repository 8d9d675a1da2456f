"""Where the theoretical stability limit crosses a sweep's map."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from esc_core.errors import InputError
from esc_core.scenario.model import Scenario
from esc_core.studies.results import LimitCurve
from esc_core.studies.sweep_axis import Axis
from esc_core.theory.stability import gain_margin

# The parameters that move the limit. It is solved for along the earliest of them that is on an axis.
SOLVED_FOR = (
    "controller.K",
    "plant.delays",
    "plant.output_delay",
    "plant.H",
    "controller.c",
    "controller.lowpass",
    "plant.lag",
)
CURVE_POINTS = 33
# Stands for "no limit" in the search, which needs finite values.
WIDEST_MARGIN = 1e6


def limit_curve(scenario: Scenario, axes: Sequence[Axis]) -> LimitCurve | None:
    """Points on the limit within the swept range, as {"x", "y"}, or None if it does not pass through."""
    movers = [axis for path in SOLVED_FOR for axis in axes if axis.parameter.path == path]
    if not movers:
        return None
    solved = movers[0]
    other = next((axis for axis in axes if axis is not solved), None)

    def excess(held: Any, value: float) -> float:
        settings = {axis.path: axis.setting(value if axis is solved else held) for axis in axes}
        try:
            margin = gain_margin(scenario.replace(settings))
        except InputError:
            return math.nan
        return math.nan if margin is None else math.log(min(margin, WIDEST_MARGIN))

    found = [
        (_root(partial(excess, held), min(solved.values), max(solved.values)), held) for held in _along(other)
    ]
    points = [point for point in found if point[0] is not None]
    if not points:
        return None
    roots, helds = ([point[k] for point in points] for k in (0, 1))
    return {"x": roots, "y": helds if other else None} if solved is axes[0] else {"x": helds, "y": roots}


def _along(axis: Axis | None) -> Sequence[Any]:
    if axis is None:
        return [None]
    if not axis.numeric or len(axis.values) == 1:
        return axis.values
    spacing = np.geomspace if axis.log else np.linspace
    return spacing(min(axis.values), max(axis.values), CURVE_POINTS).tolist()


def _root(excess: Callable[[float], float], low: float, high: float) -> float | None:
    """The Illinois variant of false position, on log-log axes, where the margin is nearly a straight line."""
    low = max(low, high * 1e-9)
    if not 0 < low < high:
        return None
    a, b, at_a, at_b = math.log(low), math.log(high), excess(low), excess(high)
    for _ in range(50):
        if not at_a * at_b <= 0 or at_a == at_b:
            return None
        middle = (a * at_b - b * at_a) / (at_b - at_a)
        at_middle = excess(math.exp(middle))
        # Delays come in whole samples, so the margin can step over 1.
        if abs(at_middle) < 1e-6 or abs(b - a) < 1e-4:
            return math.exp(middle)
        a, at_a = (b, at_b) if at_middle * at_b < 0 else (a, at_a / 2)
        b, at_b = middle, at_middle
    return None
