"""Warnings that come from the map's shape and from where the search starts."""

from collections.abc import Iterator

import numpy as np

from esc_core.analysis.optimum import best_estimate, find_optimum
from esc_core.analysis.tolerance import stated_tolerance
from esc_core.arrays import Array
from esc_core.dithers import DITHERS, true_moments
from esc_core.engine.plants import exact_peak, has_model
from esc_core.laws import LAWS
from esc_core.laws.base import Approach
from esc_core.numerics.symmetric import unpack
from esc_core.scenario.model import Scenario
from esc_core.theory.delays import true_delays
from esc_core.theory.slopes import probe_steps, slopes


def wrong_definiteness(stage: Scenario) -> str | None:
    goal, peak = stage.controller.goal, exact_peak(stage.plant)
    if peak is None or _suits_goal(stage, peak.H):
        return None
    word = "negative" if goal == "max" else "positive"
    H = "H, times the output filter's gain," if stage.plant.output_filter else "H"
    return f"{H} is not {word} definite, so this map has no {goal}imum. Change H or the goal."


def map_warnings(scenario: Scenario) -> Iterator[str]:
    controller = scenario.controller
    if not has_model(scenario) or wrong_definiteness(scenario):
        return
    optimum = find_optimum(scenario)
    if isinstance(optimum, str):
        usual = (
            f"No {controller.goal}imum was found near the start. Check the map and the goal, or move θ̂(0)."
        )
        yield f"The run cannot be judged: {optimum}." if optimum else usual
        return
    held_off = best_estimate(scenario, optimum.theta, optimum.H) - optimum.theta
    if stated_tolerance(scenario).share_used(held_off) > 1 and not scenario.events:
        yield (
            f"The dither needs room within the bounds, so θ̂ will stay {np.linalg.norm(held_off):.2g} from "
            "the optimum. Lower the amplitude."
        )
    theory, error = LAWS[controller.law].theory, np.array(controller.theta0) - optimum.theta
    if theory is None:
        return
    yield from theory.warnings(scenario, lambda: _approach(scenario, error))
    if _suits_goal(scenario, optimum.H) and not scenario.events:
        span = max(scenario.run.duration - float(true_delays(scenario).max()), 0.0)
        left = theory.error_left(scenario, error, optimum.H, span)
        if stated_tolerance(scenario).share_used(left) > 2:
            yield (
                f"The loop is too slow for this run: about {np.linalg.norm(left):.2g} of error will be left. "
                "Raise K, or run longer."
            )


def _suits_goal(scenario: Scenario, H: Array) -> bool:
    return bool(np.isfinite(H).all() and np.linalg.eigvalsh(scenario.controller.curvature_sign * H)[0] > 0)


def _approach(scenario: Scenario, error: Array) -> Approach:
    start, steps = np.array(scenario.controller.theta0)[:, None], probe_steps(scenario)
    H = unpack(slopes(scenario, start, np.zeros(1), steps)[2], scenario.n)[0]

    def noise(errors: Array, direction: Array) -> Array:
        gradients = slopes(scenario, start - error[:, None] + errors, np.zeros(errors.shape[1]), steps)[1]
        return _curvature_noise(scenario, gradients, H, direction)

    return Approach(error, true_delays(scenario), H, noise)


def _curvature_noise(scenario: Scenario, gradients: Array, H: Array, direction: Array) -> Array:
    """The standard deviation of Γ⁻¹ along a direction: that of Ĥ = N·e, after the filter of rate ω_r."""
    a, m, dt = np.array(scenario.dither.a), true_moments(scenario), scenario.run.dt
    rate = scenario.controller.omega_r
    from_dither = m.m2 * a**2 @ gradients**2 + m.m2**2 * np.sum((H * np.outer(a, a)) ** 2) / 4
    variance_ratio = DITHERS[scenario.dither.kind].averaging(scenario, rate)
    weights = (direction / a) ** 2
    on_diagonal = 4 * np.sum(weights**2) / m.v
    off_diagonal = 2 * (weights.sum() ** 2 - np.sum(weights**2)) / m.m2**2
    from_noise = scenario.plant.noise**2 * rate * dt / 2
    return np.sqrt((on_diagonal + off_diagonal) * (from_dither * variance_ratio + from_noise))
