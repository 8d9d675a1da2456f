"""Figures that the theory gives in closed form."""

import numpy as np

from esc_core.analysis.optimum import local_optimum
from esc_core.arrays import Array
from esc_core.dithers import true_moments
from esc_core.scenario.model import Scenario
from esc_core.theory.delays import true_delays


def c_star(scenario: Scenario) -> Array:
    """The paper's sufficient filter bandwidth (64) for each input, with ā = 1/k; inf where it overflows."""
    k, D = np.array(scenario.controller.K), true_delays(scenario)
    kernel_norm = k**2 * np.sqrt(-np.expm1(-2 * k * D) / (2 * k))
    with np.errstate(over="ignore"):
        return (1 + D) / (2 * k) + k + k * np.exp(k * D) + k * kernel_norm


def predicted_loss(scenario: Scenario) -> float | None:
    """What the dither alone costs in y at the end: ½·E[r²]·|Σ a_i²·H_ii|. None without an optimum."""
    optimum = local_optimum(scenario, scenario.run.duration)
    if optimum is None:
        return None
    dither, variance = scenario.at(scenario.run.duration).dither, true_moments(scenario).m2
    return abs(0.5 * variance * float(np.square(dither.a) @ np.diag(optimum.H)))


def predicted_ripple(scenario: Scenario) -> float:
    """Half the swing of θ at the end, on the input with the widest dither."""
    dither = scenario.at(scenario.run.duration).dither
    unit = true_moments(scenario)
    return max(dither.a) * (unit.high - unit.low) / 2
