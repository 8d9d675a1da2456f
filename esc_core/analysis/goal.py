"""Signs that a run seeks a maximum where the map has a minimum, or the other way round."""

from itertools import product

import numpy as np

from esc_core.analysis.optimum import Optimum, find_optimum
from esc_core.arrays import Array
from esc_core.engine.bounds import command_range
from esc_core.engine.plants import PlantFunction, steady_map
from esc_core.scenario.model import Scenario

OTHER_GOAL = {"max": "min", "min": "max"}
_MOST_CORNER_INPUTS = 10


def opposite_optimum(scenario: Scenario, function: PlantFunction | None = None) -> Array | None:
    """The optimum within the bounds that the other goal would lead to from the start."""
    found = find_optimum(scenario, function=function, opposite=True)
    if not isinstance(found, Optimum) or found.on_bound:
        return None
    return found.theta if curves_against_goal(scenario, found.H) else None


def curves_against_goal(scenario: Scenario, H: Array) -> bool:
    return bool((scenario.controller.curvature_sign * np.diag(H) < 0).all())


def goal_question(scenario: Scenario, opposite: Array) -> str:
    goal, place = scenario.controller.goal, ", ".join(f"{value:.4g}" for value in opposite)
    place = place if scenario.n == 1 else f"({place})"
    return f"The map has a {OTHER_GOAL[goal]}imum at {place}: is the goal really a {goal}imum?"


def is_beaten_at_another_bound(scenario: Scenario, theta: Array, function: PlantFunction | None) -> bool:
    """On a map that curves the wrong way every corner is an optimum, but only the best one counts."""
    end = scenario.at(scenario.run.duration)
    sides = np.hstack(command_range(end))
    if not np.isfinite(sides).all() or scenario.n > _MOST_CORNER_INPUTS:
        return True
    y = steady_map(end, scenario.run.duration, function)(np.array([theta, *product(*sides)]))
    return bool((end.controller.curvature_sign * (y[1:] - y[0]) < -1e-9 * abs(y[0])).any())
