"""The optimum at every recorded row. The knots of a reference are too few for one that moves quickly."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from esc_core.analysis.optimum import along
from esc_core.analysis.results import Reference
from esc_core.analysis.tolerance import stated_tolerance
from esc_core.arrays import Array
from esc_core.engine.bounds import estimate_range
from esc_core.engine.plants import drifts, settled_map
from esc_core.plants import PLANTS
from esc_core.plants.base import Map
from esc_core.scenario.model import Scenario

_MOST_STEPS, _POINTS_AT_ONCE, _MOST_KNOTS = 30, 200_000, 2000
# Knots that miss the optimum by this share of the tolerance are as good as the rows.
_NEGLIGIBLE = 0.04


class OptimumPath(NamedTuple):
    theta: Array
    y: Array
    knots: Reference


def joined(knots: Reference, time: Array) -> OptimumPath:
    return OptimumPath(along(knots, "theta", time), along(knots, "y", time), knots)


def track(scenario: Scenario, knots: Reference, time: Array, theta_hat: Array) -> OptimumPath:
    """Solving for a plant's rest at every row would take too long, so there the knots must do."""
    coarse = joined(knots, time)
    if not drifts(scenario.plant) or PLANTS[scenario.plant.kind].equations(scenario.plant):
        return coarse
    theta, y = coarse.theta.copy(), coarse.y.copy()
    starts = sorted({0.0, *(event.time for event in scenario.events)})
    at_once = max(1, _POINTS_AT_ONCE // (3 * scenario.n**2))
    for begin, end in pairwise([*starts, np.inf]):
        stage, (first, stop) = scenario.at(begin), np.searchsorted(time, [begin, end])
        for row in range(first, stop, at_once) if stage.plant.theta_star is None else ():
            rows = slice(row, min(row + at_once, stop))
            theta[rows], heights = _tops(stage, time[rows], theta[rows], theta_hat[rows])
            y[rows] = np.where(np.isfinite(heights), heights, y[rows])
    missed = stated_tolerance(scenario).share_used(theta - coarse.theta)
    if missed.mean() < _NEGLIGIBLE and missed.max() < 5 * _NEGLIGIBLE:
        return coarse
    return OptimumPath(theta, y, _with_rows(knots, time, theta, y))


def _tops(stage: Scenario, time: Array, guess: Array, other_guess: Array) -> tuple[Array, Array]:
    """Newton's method for all rows at once, from the better guess. It takes only steps that lead uphill."""
    uphill, settled = -stage.controller.curvature_sign, settled_map(stage.plant)
    a, (low, high) = np.array(stage.dither.a), (bound[:, 0] for bound in estimate_range(stage))

    def height(points: Array, times: Array) -> Array:
        return np.nan_to_num(uphill * settled(points.T, lambda: times), nan=-np.inf, neginf=-np.inf)

    first, second = height(guess, time), height(other_guess, time)
    theta, top = np.where((second > first)[:, None], other_guess, guess), np.maximum(first, second)
    radius, rows = np.full(len(time), 4.0), np.arange(len(time))
    for _ in range(_MOST_STEPS):
        gradient, hessian = _derivatives(settled, theta[rows], time[rows], a)
        gradient *= uphill
        free = ~np.where(gradient > 0, theta[rows] >= high, theta[rows] <= low)
        values, vectors = np.linalg.eigh(hessian * free[:, None] * free[:, :, None])
        slopes = np.einsum("tij,ti->tj", vectors, gradient * free)
        least = np.abs(slopes).max(axis=1) / radius[rows] + 1e-300
        step = np.einsum("tij,tj->ti", vectors, slopes / np.maximum(np.abs(values), least[:, None]))
        trial = np.clip(theta[rows] + a * step, low, high)
        reached, length = height(trial, time[rows]), np.abs(step).max(axis=1)
        better = reached > top[rows]
        theta[rows[better]], top[rows[better]] = trial[better], reached[better]
        radius[rows] = np.where(better, 2 * radius[rows], length / 4)
        if not (rows := rows[length > 1e-4]).size:
            break
    return theta, uphill * top


def _derivatives(settled: Map, theta: Array, time: Array, a: Array) -> tuple[Array, Array]:
    """The gradient (T, n) and the Hessian (T, n, n), with θ measured in dither amplitudes."""
    n, h = len(a), 1e-3
    steps = np.diag(h * a)
    plus, minus = steps[:, None] + steps, steps[:, None] - steps
    points = theta[:, None] + np.concatenate([plus, -plus, minus]).reshape(-1, n)
    values = settled(points.reshape(-1, n).T, lambda: time.repeat(3 * n * n))
    forward, backward, across = values.reshape(-1, 3, n, n).swapaxes(0, 1)
    with np.errstate(all="ignore"):
        gradient = np.einsum("tii->ti", forward - backward) / (4 * h)
        hessian = (forward + backward - across - across.swapaxes(1, 2)) / (4 * h * h)
    return np.where(np.isfinite(gradient), gradient, 0.0), np.where(np.isfinite(hessian), hessian, 0.0)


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
