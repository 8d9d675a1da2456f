"""The map's value, gradient and Hessian along a path."""

import math

import numpy as np

from esc_core.arrays import Array
from esc_core.dithers import true_moments
from esc_core.engine.plants import exact_peak, settled_map
from esc_core.numerics.differences import central_differences
from esc_core.numerics.symmetric import pack
from esc_core.scenario.model import Scenario


def probe_steps(scenario: Scenario) -> Array:
    """Steps for which central differences equal the demodulators' averages, up to the fourth moment."""
    dither = true_moments(scenario)
    return np.array(scenario.dither.a) * min(math.sqrt(dither.m4 / dither.m2), dither.reach)


def slopes(stage: Scenario, theta: Array, times: Array, steps: Array) -> tuple[Array, Array, Array]:
    """Q, its gradient and its packed Hessian for θ as (n, T), by central differences where need be."""
    settled, peak = settled_map(stage.plant), exact_peak(stage.plant)
    if peak:
        packed = np.repeat(pack(peak.H)[:, None], len(times), axis=1)
        return settled(theta, lambda: times), peak.H @ (theta - peak.theta[:, None]), packed
    return central_differences(lambda x: settled(x, lambda: np.resize(times, x.shape[1])), theta, steps)
