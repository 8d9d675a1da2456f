"""The plant's own optimum within the bounds, over time. Charts draw it, and the verdict judges by it."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Literal

import numpy as np

from esc_core.analysis.local_search import SearchRegion, derivatives, local_maximum, resolvable_scale
from esc_core.analysis.results import Reference
from esc_core.analysis.tolerance import stated_tolerance
from esc_core.arrays import Array
from esc_core.engine.bounds import command_range, estimate_range
from esc_core.engine.plants import PlantFunction, drifts, exact_peak, is_repeatable, settled_map, steady_map
from esc_core.plants import PLANTS
from esc_core.plants.filters import filters_of
from esc_core.scenario.model import Scenario
from esc_core.scenario.parameters import PARAMETERS
from esc_core.schema.sections import PlantSettings
from esc_core.schema.values import Vector

_FIRST_KNOTS, _MOST_KNOTS = 12, 200
# A steady state is slow to solve for. A search may do the work of this many solutions for a small plant,
# and a drifting optimum is followed over this many knots.
_MOST_SOLUTIONS, _MOST_SOLVED_KNOTS = 500, 40
_REMEDY = "plant.theta_star can state it"
TOO_MUCH_WORK = f"the search for the plant's optimum reached its limit of work, and {_REMEDY}"
_FORCED = (
    "the plant's equations change with t faster than its states settle, as a periodic plant's do, so it has "
    f"no steady state in which to find the optimum, and {_REMEDY}"
)


@dataclass(frozen=True)
class Optimum:
    theta: Array
    y: float
    H: Array
    #: Found by a local search, so a better one may exist elsewhere.
    estimated: bool
    #: The map's gradient, which is 0 unless an input is on a bound.
    gradient: Array
    on_bound: bool = False


Knot = tuple[float, Optimum]


class _OutOfWork(Exception):
    pass


def local_optimum(
    scenario: Scenario, time: float = 0.0, near: Array | None = None, function: PlantFunction | None = None
) -> Optimum | None:
    """As `find_optimum`, but None if there is none."""
    found = find_optimum(scenario, time, near, function)
    return found if isinstance(found, Optimum) else None


def find_optimum(
    scenario: Scenario,
    time: float = 0.0,
    near: Array | None = None,
    function: PlantFunction | None = None,
    opposite: bool = False,
) -> Optimum | str:
    """The optimum that the scenario states, or else the one uphill from `near` (θ̂(0) by default).

    With `opposite`, the search is for the other goal. If there is none, this gives the reason as a clause,
    which is empty if it is only that the map has no top there.
    """
    now = scenario.at(time)
    part, controller, drifting = PLANTS[now.plant.kind], now.controller, drifts(now.plant)
    if function is None and not part.has_model:
        return ""
    # A search can be slow, so it is cached by what moves the optimum.
    none = (0.0,) * now.n
    plant = replace(now.plant, delays=none, lag=none, output_delay=0.0, noise=0.0)
    scale = now.dither.a
    low, high = (tuple(bound[:, 0].tolist()) for bound in command_range(now))
    uphill = controller.curvature_sign * (1 if opposite else -1)
    if function is None and part.equations(plant):
        # The dither gives only a rough scale, so a small change in it need not repeat a costly search.
        scale = tuple(4.0 ** round(math.log(a, 4)) for a in scale)
        if drifting and not plant.theta_star and _is_forced(plant, controller.theta0, now.run.duration):
            return _FORCED
        if near is not None and not drifting:
            first = _cached_search(plant, None, 0.0, uphill, controller.theta0, (low, high, scale))
            if isinstance(first, Optimum) and _rises_all_the_way(now, uphill, near, first.theta):
                return first
    start = controller.theta0 if near is None else tuple(near.tolist())
    search = _search if function else _cached_search
    return search(plant, function, time if drifting else 0.0, uphill, start, (low, high, scale))


def nearest_estimate(stage: Scenario, theta: Array) -> Array:
    """The θ̂ nearest to `theta`, or to each of its rows, that leaves the dither room within the bounds."""
    return np.clip(theta, *np.hstack(estimate_range(stage)).T)


def best_estimate(stage: Scenario, optimum: Array, H: Array) -> Array:
    """The best θ̂ that leaves the dither room, for an optimum or for each row of optima.

    Where that holds an input off the optimum, the free inputs that H couples to it shift as well.
    """
    optima = np.atleast_2d(optimum)
    best = nearest_estimate(stage, optima)
    held = best != optima
    for pattern in np.unique(held[held.any(axis=1) & ~held.all(axis=1)], axis=0):
        rows, free = (held == pattern).all(axis=1), ~pattern
        response = np.linalg.lstsq(H[free][:, free], H[free], rcond=None)[0]
        best[np.ix_(rows, free)] -= (best - optima)[rows] @ response.T
    return nearest_estimate(stage, best).reshape(optimum.shape)


def _rises_all_the_way(stage: Scenario, uphill: float, start: Array, top: Array) -> bool:
    y = uphill * steady_map(stage)(np.linspace(start, top, 12))
    return bool((np.diff(y) >= -1e-11 * abs(y[-1])).all())


@lru_cache(maxsize=16)
def _is_forced(plant: PlantSettings, theta: Vector, duration: float) -> bool:
    equations = PLANTS[plant.kind].equations(plant)
    return bool(equations and equations.is_forced(filters_of(plant).input_gains * theta, duration))


def _search(
    plant: PlantSettings,
    function: PlantFunction | None,
    time: float,
    uphill: float,
    near: Vector,
    region_as_tuples: tuple[Vector, ...],
) -> Optimum | str:
    start, region = np.array(near), SearchRegion(*map(np.array, region_as_tuples))
    part, filters, settled = PLANTS[plant.kind], filters_of(plant), settled_map(plant, function)
    if not all(each.gain for each in filters.present):
        return "a filter passes nothing once it has settled, so the plant has no optimum"
    equations, spent = None if function else part.equations(plant), 0.0

    def f(points: Array) -> Array:
        nonlocal spent
        spent += 1 + len(points) * len(equations.start) ** 2 / 2000 if equations else 0
        if spent > _MOST_SOLUTIONS:
            raise _OutOfWork
        return settled(points.T, lambda: np.full(len(points), float(time)))

    # A function stands in for the scenario's map, and so for that map's optimum too.
    own_map = function is None or not part.has_model
    peak = exact_peak(plant) if own_map else None
    stated = plant.theta_star / filters.input_gains if own_map and plant.theta_star else None
    theta = peak.theta if peak else stated
    estimated = theta is None or bool((theta != region.clip(theta)).any())
    if peak and not estimated:
        return Optimum(*peak, estimated=False, gradient=np.zeros(len(start)))
    try:
        if estimated:
            if function and not is_repeatable(function, region.clip(start)):
                return "the plant function adds noise of its own, so its optimum cannot be found"
            if own_map and part.near_peak and uphill * filters.output_gain > 0:
                start, estimated = part.near_peak / filters.input_gains, False
            if not equations:
                region = region._replace(scale=resolvable_scale(f, region.clip(start), region.scale))
            elif np.isnan(f(region.clip(start)[None])[0]):
                return "the plant's states come to no steady state with the inputs held, so it has no optimum"
            theta = local_maximum(lambda points: uphill * f(points), start, region, costly=bool(equations))
        if theta is None or not np.isfinite(y := float(f(theta[None])[0])):
            return ""
        gradient, H = derivatives(f, theta, region)
    except _OutOfWork:
        return TOO_MUCH_WORK
    on_bound = (theta <= region.low) | (theta >= region.high)
    return Optimum(theta, y, H, estimated, gradient * on_bound, bool(on_bound.any()))


_cached_search = lru_cache(maxsize=64)(_search)


def reference(
    scenario: Scenario, final: Array | None = None, function: PlantFunction | None = None
) -> Reference | None:
    """The optimum over the whole run.

    Where a map has several optima, this follows the one that `final` ends nearest, or else the start's.
    """
    duration = scenario.run.duration
    moving = [e.time for e in scenario.events if any(moves_optimum(p) for p, _ in e.changes)]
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


def moves_optimum(path: str) -> bool:
    return PARAMETERS[path].chosen_by == "plant.kind" or path in ("plant.input_filter", "plant.output_filter")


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
