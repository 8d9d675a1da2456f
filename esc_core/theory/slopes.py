"""The map's value, gradient and Hessian along a path."""

import math
from itertools import combinations

import numpy as np

from esc_core.arrays import Array
from esc_core.engine import models
from esc_core.engine.moments import moments
from esc_core.engine.plants import steady_map
from esc_core.engine.symmetric import pack
from esc_core.reading.formula import compile_formula
from esc_core.scenario.model import Scenario


def probe_steps(scenario: Scenario) -> Array:
    """The steps at which central differences see what the dither sees, up to its fourth moment."""
    dither = moments(scenario.dither, "exact")
    return np.array(scenario.dither.a) * min(math.sqrt(dither.m4 / dither.m2), dither.reach)


def slopes(stage: Scenario, theta: Array, times: Array, steps: Array) -> tuple[Array, Array, Array]:
    """Q, its gradient and its packed Hessian for θ as (n, T), by central differences where need be."""
    plant, (n, count) = stage.plant, theta.shape
    pairs = list(combinations(range(n), 2))
    if plant.kind == "quadratic":
        H, theta_star = np.array(plant.H), np.array(plant.theta_star)[:, None]
        packed = np.repeat(pack(H)[:, None], count, axis=1)
        return models.quadratic(theta, H, theta_star, plant.y_star or 0.0), H @ (theta - theta_star), packed

    along = np.diag(steps)
    corners = [along[i] + sign * along[j] for sign in (1, -1) for i, j in pairs]
    offsets = np.vstack([along, *corners])
    stencil = np.vstack([np.zeros(n), offsets, -offsets])
    points = (theta[:, None] + stencil.T[:, :, None]).reshape(n, -1)
    if plant.formula:
        values = compile_formula(plant.formula, n)(points, np.tile(times, len(stencil)))
    else:
        values = steady_map(stage)(points.T)
    centre, forward, backward = np.split(values.reshape(-1, count), [1, 1 + len(offsets)])
    with np.errstate(all="ignore"):
        gradient = (forward[:n] - backward[:n]) / (2 * steps[:, None])
        straight, together, opposed = np.split(forward + backward - 2 * centre, [n, n + len(pairs)])
        bends = np.concatenate([straight, (together - opposed) / 4])
        return centre[0], gradient, bends / pack(np.outer(steps, steps))[:, None]
