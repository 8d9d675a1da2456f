"""The true optimum over time, for reference lines and the verdict."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from esc_core.analysis.search import climb, derivatives
from esc_core.arrays import Array
from esc_core.engine.plants import PlantFunction, is_repeatable, steady_map
from esc_core.engine.tuning import estimate_range
from esc_core.reading.formula import compile_formula
from esc_core.scenario.model import Scenario

# The built-in plants have one peak each, and a search from here finds it.
_NEAR_PEAK = {"solar": 45.0, "tyre": 0.15, "bioreactor": 0.5}
_FIRST_KNOTS, _MOST_KNOTS = 12, 200


@dataclass(frozen=True)
class Optimum:
    theta: Array
    y: float
    H: Array
    #: Found by a local search, so a better one may exist elsewhere.
    estimated: bool


Knot = tuple[float, Optimum]


def local_optimum(
    scenario: Scenario, time: float = 0.0, near: Array | None = None, function: PlantFunction | None = None
) -> Optimum | None:
    """The optimum that the scenario states, or else the one uphill from `near` (θ̂(0) by default)."""
    now = scenario.at(time)
    plant = now.plant
    if function is None and plant.kind == "external":
        return None
    start = np.array(now.controller.theta0) if near is None else near
    low, high = (bound[:, 0] for bound in estimate_range(now))
    f, scale = steady_map(now, time, function), np.array(now.dither.a)
    # A function stands in for the scenario's map, and so for that map's optimum too.
    own_map = function is None or plant.kind == "external"
    theta = np.array(plant.theta_star) if own_map and plant.theta_star else None
    estimated = theta is None or bool((theta < low).any() or (theta > high).any())
    if theta is not None and not estimated:
        if plant.kind == "quadratic":
            return Optimum(theta, plant.y_star or 0.0, np.array(plant.H), estimated=False)
    elif function is None or is_repeatable(function, np.clip(start, low, high)):
        if own_map and plant.kind in _NEAR_PEAK and now.controller.goal == "max":
            start, estimated = np.array([_NEAR_PEAK[plant.kind]]), False
        sign = -now.controller.curvature_sign
        theta = climb(lambda points: sign * f(points), start, scale, low, high)
    else:
        theta = None
    if theta is None:
        return None
    y, _, H = derivatives(f, theta, scale)
    return Optimum(theta, y, np.where(np.isfinite(H), H, 0.0), estimated) if np.isfinite(y) else None


def reference(
    scenario: Scenario, final: Array | None = None, function: PlantFunction | None = None
) -> dict[str, Any] | None:
    """Knots of the optimum, to be joined by lines; a jump is two knots at one time.

    Where a map has several optima, this follows the one that `final` ends nearest, or else the start's.
    """
    duration = scenario.run.duration
    moving = [e.time for e in scenario.events if any(_moves_optimum(scenario, p) for p, _ in e.changes)]
    edges = sorted({0.0, duration, *(time for time in moving if time < duration)})
    spans = list(pairwise(edges))
    knots: list[Knot] = []
    near = final
    for begin, end in spans if final is None else reversed(spans):
        ends = (begin, end) if final is None else (end, begin)
        found = _follow(scenario.at(begin), ends, near, function)
        if found is None:
            return None
        knots += found
        near = found[-1][1].theta
    if final is not None:
        knots.reverse()
    return {
        "time": [time for time, _ in knots],
        "theta": [optimum.theta.tolist() for _, optimum in knots],
        "y": [optimum.y for _, optimum in knots],
        "H": [optimum.H.tolist() for _, optimum in knots],
        "estimated": any(optimum.estimated for _, optimum in knots),
    }


def along(knots: dict[str, Any], name: str, times: Array) -> Array:
    """A reference's "theta", "y" or "H" at each of `times`. At a jump it takes the new value."""
    knot_times, values = np.array(knots["time"]), np.array(knots[name])
    after = np.clip(np.searchsorted(knot_times, times, side="right"), 1, len(knot_times) - 1)
    share = (times - knot_times[after - 1]) / (knot_times[after] - knot_times[after - 1])
    return values[after - 1] + (share * np.diff(values, axis=0)[after - 1].T).T


def _moves_optimum(scenario: Scenario, path: str) -> bool:
    bounded = scenario.controller.theta_min or scenario.controller.theta_max
    changes_map = path in ("plant.H", "plant.theta_star", "plant.y_star", "plant.sunlight")
    return changes_map or (path == "dither.a" and bool(bounded))


def _follow(
    stage: Scenario, ends: tuple[float, float], near: Array | None, function: PlantFunction | None
) -> list[Knot] | None:
    """Knots from one end of a stage to the other, closer together where a drifting optimum bends."""
    formula = stage.plant.formula
    first = local_optimum(stage, ends[0], near, function)
    if first is None:
        return None
    if function or not formula or not compile_formula(formula, stage.n).uses_time:
        return [(ends[0], first), (ends[1], first)]
    knots = [(ends[0], first)]
    span = ends[1] - ends[0]
    step = span / _FIRST_KNOTS
    while knots[-1][0] != ends[1]:
        time, last = knots[-1]
        target = ends[1] if abs(ends[1] - time) <= 1.01 * abs(step) else time + step
        # Off centre, so that a drift whose period matches the step is not mistaken for a straight line.
        between = time + 0.43 * (target - time)
        middle = local_optimum(stage, between, last.theta)
        end = middle and local_optimum(stage, target, middle.theta)
        if middle is None or end is None:
            return None
        bend = np.linalg.norm(last.theta + 0.43 * (end.theta - last.theta) - middle.theta)
        if bend > stage.run.tolerance / 5 and abs(step) > 2 * abs(span) / _MOST_KNOTS:
            step /= 2
        else:
            knots += [(between, middle), (target, end)]
            step *= 1.25 if bend < stage.run.tolerance / 20 else 1
    return knots
