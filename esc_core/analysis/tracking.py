"""The optimum at every recorded row. The knots of a reference are too few for one that moves quickly."""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from esc_core.analysis.local_search import DIFFERENCE_STEP, FIRST_RADIUS, newton_steps
from esc_core.analysis.optimum import along
from esc_core.analysis.results import Reference
from esc_core.analysis.tolerance import stated_tolerance
from esc_core.arrays import Array
from esc_core.engine.bounds import command_range
from esc_core.engine.plants import drifts, settled_map
from esc_core.numerics.differences import central_differences
from esc_core.numerics.symmetric import unpack
from esc_core.plants import PLANTS
from esc_core.scenario.model import Scenario

_MOST_STEPS, _POINTS_AT_ONCE, _MOST_KNOTS = 30, 200_000, 2000
# Knots that miss the optimum by this share of the tolerance are as good as the rows.
_NEGLIGIBLE = 0.04


class OptimumPath(NamedTuple):
    theta: Array
    y: Array
    knots: Reference


def interpolated(knots: Reference, time: Array) -> OptimumPath:
    return OptimumPath(along(knots, "theta", time), along(knots, "y", time), knots)


def track(scenario: Scenario, knots: Reference, time: Array, theta_hat: Array) -> OptimumPath:
    """A static map is solved at every row. For a plant with states that is too slow, so the knots serve."""
    coarse = interpolated(knots, time)
    if not drifts(scenario.plant) or PLANTS[scenario.plant.kind].equations(scenario.plant):
        return coarse
    theta, y = coarse.theta.copy(), coarse.y.copy()
    starts = sorted({0.0, *(event.time for event in scenario.events)})
    at_once = max(1, _POINTS_AT_ONCE // (3 * scenario.n**2))
    for begin, end in pairwise([*starts, np.inf]):
        stage, (first, stop) = scenario.at(begin), np.searchsorted(time, [begin, end])
        for row in range(first, stop, at_once) if stage.plant.theta_star is None else ():
            rows = slice(row, min(row + at_once, stop))
            theta[rows], heights = _newton_at_rows(stage, time[rows], theta[rows], theta_hat[rows])
            y[rows] = np.where(np.isfinite(heights), heights, y[rows])
    missed = stated_tolerance(scenario).share_used(theta - coarse.theta)
    if missed.mean() < _NEGLIGIBLE and missed.max() < 5 * _NEGLIGIBLE:
        return coarse
    return OptimumPath(theta, y, _with_rows(knots, time, theta, y))


def _newton_at_rows(stage: Scenario, time: Array, guess: Array, other_guess: Array) -> tuple[Array, Array]:
    """θ* and y* at each time, by a trust-region Newton method that starts from the better guess."""
    uphill, settled = -stage.controller.curvature_sign, settled_map(stage.plant)
    a, (low, high) = np.array(stage.dither.a), (bound[:, 0] for bound in command_range(stage))

    def height(points: Array, times: Array) -> Array:
        y = settled(points, lambda: np.resize(times, points.shape[1]))
        return np.where(np.isnan(y), -np.inf, uphill * y)

    first, second = height(guess.T, time), height(other_guess.T, time)
    theta, top = np.where((second > first)[:, None], other_guess, guess), np.maximum(first, second)
    radius, rows = np.full(len(time), FIRST_RADIUS), np.arange(len(time))
    for _ in range(_MOST_STEPS):
        parts = central_differences(partial(height, times=time[rows]), theta[rows].T, DIFFERENCE_STEP * a)
        slope, packed = (np.where(np.isfinite(part), part, 0.0) for part in parts[1:])
        gradient, hessian = slope.T * a, unpack(packed, stage.n) * np.outer(a, a)
        free = ~np.where(gradient > 0, theta[rows] >= high, theta[rows] <= low)
        step = newton_steps(gradient, hessian, free, radius[rows])
        trial = np.clip(theta[rows] + a * step, low, high)
        reached, length = height(trial.T, time[rows]), np.abs(step).max(axis=1)
        better = reached > top[rows]
        theta[rows[better]], top[rows[better]] = trial[better], reached[better]
        radius[rows] = np.where(better, 2 * radius[rows], length / 4)
        if not (rows := rows[length > 1e-4]).size:
            break
    return theta, uphill * top


def _with_rows(knots: Reference, time: Array, theta: Array, y: Array) -> Reference:
    """More knots, so that the charts draw the optimum that the run was judged by."""
    rows = np.arange(0, len(time), -(-len(time) // _MOST_KNOTS))
    rows = rows[~np.isin(time[rows], knots["time"])]
    order = np.argsort(np.concatenate([knots["time"], time[rows]]), kind="stable")
    return {
        "time": np.concatenate([knots["time"], time[rows]])[order].tolist(),
        "theta": np.concatenate([knots["theta"], theta[rows]])[order].tolist(),
        "y": np.concatenate([knots["y"], y[rows]])[order].tolist(),
        "H": np.concatenate([knots["H"], along(knots, "H", time[rows])])[order].tolist(),
        "estimated": knots["estimated"],
    }
