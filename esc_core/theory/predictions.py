"""Figures that the theory gives in closed form."""

import numpy as np

from esc_core.analysis.optimum import best_estimate, local_optimum
from esc_core.arrays import Array
from esc_core.dithers import true_moments
from esc_core.scenario.model import Scenario
from esc_core.theory.delays import true_delays
from esc_core.theory.derivatives import probe_steps, slopes


def c_star(scenario: Scenario) -> Array:
    """The filter bandwidth above which Theorem 1 proves stability: (64) of the paper, with ā = 1/k.

    The bound is sufficient, and far from necessary.

    Parameters
    ----------
    scenario : Scenario
        Its gains and delays at time 0 are used.

    Returns
    -------
    ndarray of shape (n,)
        The bound on each c, or inf where it overflows.

    Examples
    --------
    >>> from esc_core import load_scenario
    >>> c_star(load_scenario("paper")).round().tolist()
    [5100.0, 10100.0]
    """
    k, D = np.array(scenario.controller.K), true_delays(scenario)
    kernel_norm = k**2 * np.sqrt(-np.expm1(-2 * k * D) / (2 * k))
    with np.errstate(over="ignore"):
        return (1 + D) / (2 * k) + k + k * np.exp(k * D) + k * kernel_norm


def predicted_loss(scenario: Scenario) -> float | None:
    """What the dither alone costs in y, once θ̂ has settled.

    That is ½·E[r²]·|Σ a_i²·H_ii| for the unit dither r. Near a bound it includes the cost of the room
    that the dither needs, which keeps θ̂ from the optimum.

    Parameters
    ----------
    scenario : Scenario
        Its settings at the end of the run are used.

    Returns
    -------
    float or None
        The distance of the mean of y from y*, or None if the plant has no known optimum.

    Examples
    --------
    >>> from esc_core import load_scenario
    >>> round(predicted_loss(load_scenario("paper")), 2)
    0.07
    """
    end = scenario.run.duration
    optimum = local_optimum(scenario, end)
    if optimum is None:
        return None
    stage = scenario.at(end)
    best = best_estimate(stage, optimum.theta, optimum.H)[:, None]
    y, _, H = slopes(stage, best, np.array([end]), probe_steps(stage))
    variances = true_moments(scenario).m2 * np.square(stage.dither.a)
    loss = abs(float(y[0] - optimum.y + variances @ H[: scenario.n, 0] / 2))
    return loss if np.isfinite(loss) else None


def predicted_ripple(scenario: Scenario) -> float:
    """Half the swing of θ at the end, on the input with the widest dither."""
    dither = scenario.at(scenario.run.duration).dither
    unit = true_moments(scenario)
    return max(dither.a) * (unit.high - unit.low) / 2
