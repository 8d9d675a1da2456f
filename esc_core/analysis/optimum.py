"""The true optimum over time, for reference lines and the verdict."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Literal

import numpy as np

from esc_core.analysis.local_search import derivatives, local_maximum, resolvable_scale
from esc_core.analysis.results import Reference
from esc_core.analysis.tolerance import stated_tolerance
from esc_core.arrays import Array
from esc_core.engine.bounds import estimate_range, is_bounded
from esc_core.engine.plants import PlantFunction, drifts, exact_peak, is_repeatable, settled_map
from esc_core.plants import PLANTS
from esc_core.plants.filters import filters_of
from esc_core.scenario.model import Scenario
from esc_core.scenario.parameters import PARAMETERS
from esc_core.schema.sections import PlantSettings
from esc_core.schema.values import Vector

_FIRST_KNOTS, _MOST_KNOTS = 12, 200
# Solving for a plant's rest is dear. A search gives up after this many solutions of a small problem, and a
# drifting optimum after this many knots.
_MOST_SOLUTIONS, _MOST_SOLVED_KNOTS = 200, 40


@dataclass(frozen=True)
class Optimum:
    theta: Array
    y: float
    H: Array
    #: Found by a local search, so a better one may exist elsewhere.
    estimated: bool
    on_bound: bool = False


Knot = tuple[float, Optimum]


def local_optimum(
    scenario: Scenario,
    time: float = 0.0,
    near: Array | None = None,
    function: PlantFunction | None = None,
    opposite: bool = False,
) -> Optimum | None:
    """The optimum that the scenario states, or else the one uphill from `near` (θ̂(0) by default).

    With `opposite`, the search is for the other goal.
    """
    now = scenario.at(time)
    if function is None and not PLANTS[now.plant.kind].has_model:
        return None
    start = now.controller.theta0 if near is None else tuple(near.tolist())
    low, high = (tuple(bound[:, 0].tolist()) for bound in estimate_range(now))
    # A search can be slow, and the warnings, the verdict and the theory all ask for the same one.
    search = _search if function else _remembered_search
    uphill, moment = (
        now.controller.curvature_sign * (1 if opposite else -1),
        time if drifts(now.plant) else 0.0,
    )
    return search(now.plant, function, moment, uphill, (start, now.dither.a, low, high))


def _search(
    plant: PlantSettings, function: PlantFunction | None, time: float, uphill: float, box: tuple[Vector, ...]
) -> Optimum | None:
    """`box` has the start, the scale and the bounds of each input."""
    start, scale, low, high = map(np.array, box)
    part, filters, settled = PLANTS[plant.kind], filters_of(plant), settled_map(plant, function)
    if not all(each.gain for each in filters.present):
        return None

    equations, spent = None if function else part.equations(plant), 0.0

    def f(points: Array) -> Array:
        nonlocal spent
        spent += 1 + len(points) * len(equations.start) ** 2 / 2000 if equations else 0
        if spent > _MOST_SOLUTIONS:
            return np.full(len(points), np.nan)
        return settled(points.T, lambda: np.full(len(points), float(time)))

    # A function stands in for the scenario's map, and so for that map's optimum too.
    own_map = function is None or not part.has_model
    peak = exact_peak(plant) if own_map else None
    stated = plant.theta_star / filters.input_gains if own_map and plant.theta_star else None
    theta = peak.theta if peak else stated
    estimated = theta is None or bool((theta < low).any() or (theta > high).any())
    if peak and not estimated:
        return Optimum(*peak, estimated=False)
    if estimated:
        if function and not is_repeatable(function, np.clip(start, low, high)):
            return None
        if own_map and part.near_peak and uphill * filters.output_gain > 0:
            start, estimated = part.near_peak / filters.input_gains, False
        scale = scale if equations else resolvable_scale(f, np.clip(start, low, high), scale)
        theta = local_maximum(lambda points: uphill * f(points), start, scale, low, high)
    if theta is None:
        return None
    y, _, H = derivatives(f, theta, scale)
    on_bound = bool((theta <= low).any() or (theta >= high).any())
    return (
        Optimum(theta, y, np.where(np.isfinite(H), H, 0.0), estimated, on_bound) if np.isfinite(y) else None
    )


_remembered_search = lru_cache(maxsize=64)(_search)


def reference(
    scenario: Scenario, final: Array | None = None, function: PlantFunction | None = None
) -> Reference | None:
    """The optimum over the whole run.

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


def along(knots: Reference, name: Literal["theta", "y", "H"], times: Array) -> Array:
    """A reference's "theta", "y" or "H" at each of `times`. At a jump it takes the new value."""
    knot_times, values = np.array(knots["time"]), np.array(knots[name])
    after = np.clip(np.searchsorted(knot_times, times, side="right"), 1, len(knot_times) - 1)
    share = (times - knot_times[after - 1]) / (knot_times[after] - knot_times[after - 1])
    return values[after - 1] + (share * np.diff(values, axis=0)[after - 1].T).T


def _moves_optimum(scenario: Scenario, path: str) -> bool:
    changes_map = PARAMETERS[path].chosen_by == "plant.kind" or path in (
        "plant.input_filter",
        "plant.output_filter",
    )
    return changes_map or (path == "dither.a" and is_bounded(scenario))


def _follow(
    stage: Scenario, ends: tuple[float, float], near: Array | None, function: PlantFunction | None
) -> list[Knot] | None:
    """Knots from one end of a stage to the other, closer together where a drifting optimum bends."""
    first = local_optimum(stage, ends[0], near, function)
    if first is None:
        return None
    if function or not drifts(stage.plant):
        return [(ends[0], first), (ends[1], first)]
    knots = [(ends[0], first)]
    span = ends[1] - ends[0]
    step = span / _FIRST_KNOTS
    tries = _MOST_SOLVED_KNOTS // 2 if PLANTS[stage.plant.kind].equations(stage.plant) else math.inf
    while knots[-1][0] != ends[1]:
        if (tries := tries - 1) < 0:
            return None
        time, last = knots[-1]
        target = ends[1] if abs(ends[1] - time) <= 1.01 * abs(step) else time + step
        # Off centre, so that a drift whose period matches the step is not mistaken for a straight line.
        between = time + 0.43 * (target - time)
        middle = local_optimum(stage, between, last.theta)
        end = middle and local_optimum(stage, target, middle.theta)
        if middle is None or end is None:
            return None
        bend = stated_tolerance(stage).share_used(last.theta + 0.43 * (end.theta - last.theta) - middle.theta)
        if bend > 1 / 5 and abs(step) > 2 * abs(span) / _MOST_KNOTS:
            step /= 2
        else:
            knots += [(between, middle), (target, end)]
            step *= 1.25 if bend < 1 / 20 else 1
    return knots
