"""The map's value, gradient and Hessian along a path."""

import math
from itertools import combinations

import numpy as np

from esc_core.arrays import Array
from esc_core.dithers import true_moments
from esc_core.engine.plants import exact_peak, settled_map
from esc_core.numerics.symmetric import pack
from esc_core.scenario.model import Scenario


def probe_steps(scenario: Scenario) -> Array:
    """The steps at which central differences see what the dither sees, up to its fourth moment."""
    dither = true_moments(scenario)
    return np.array(scenario.dither.a) * min(math.sqrt(dither.m4 / dither.m2), dither.reach)


def slopes(stage: Scenario, theta: Array, times: Array, steps: Array) -> tuple[Array, Array, Array]:
    """Q, its gradient and its packed Hessian for θ as (n, T), by central differences where need be."""
    plant, (n, count) = stage.plant, theta.shape
    pairs = list(combinations(range(n), 2))
    settled, peak = settled_map(plant), exact_peak(plant)
    if peak:
        packed = np.repeat(pack(peak.H)[:, None], count, axis=1)
        return settled(theta, lambda: times), peak.H @ (theta - peak.theta[:, None]), packed

    along = np.diag(steps)
    corners = [along[i] + sign * along[j] for sign in (1, -1) for i, j in pairs]
    offsets = np.vstack([along, *corners])
    stencil = np.vstack([np.zeros(n), offsets, -offsets])
    points = (theta[:, None] + stencil.T[:, :, None]).reshape(n, -1)
    values = settled(points, lambda: np.tile(times, len(stencil)))
    centre, forward, backward = np.split(values.reshape(-1, count), [1, 1 + len(offsets)])
    with np.errstate(all="ignore"):
        gradient = (forward[:n] - backward[:n]) / (2 * steps[:, None])
        straight, together, opposed = np.split(forward + backward - 2 * centre, [n, n + len(pairs)])
        bends = np.concatenate([straight, (together - opposed) / 4])
        return centre[0], gradient, bends / pack(np.outer(steps, steps))[:, None]
