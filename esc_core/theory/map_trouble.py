"""Warnings that come from the map's shape and from where the search starts."""

import math
from collections.abc import Iterator

import numpy as np

from esc_core.analysis.optimum import local_optimum
from esc_core.arrays import Array
from esc_core.engine.moments import moments
from esc_core.engine.symmetric import unpack
from esc_core.scenario.model import Scenario
from esc_core.theory.delays import correlation_time, true_delays
from esc_core.theory.slopes import probe_steps, slopes

# Runs began to lose Γ when the noise on the weakest curvature passed about this share of it.
NOISE_SHARE = 0.36


def map_trouble(scenario: Scenario) -> Iterator[str]:
    plant, controller = scenario.plant, scenario.controller
    if plant.kind == "external":
        return
    extremum = f"{controller.goal}imum"
    if plant.H is not None and not _suits_goal(scenario, np.array(plant.H)):
        word = "negative" if controller.goal == "max" else "positive"
        yield f"H is not {word} definite, so this map has no {extremum}. Change H or the goal."
        return
    optimum = local_optimum(scenario)
    if optimum is None:
        yield f"No {extremum} was found near the start. Check the map and the goal, or move θ̂(0)."
        return
    theta_star, H = optimum.theta, optimum.H
    if controller.law == "newton" and not controller.curvature_floor:
        yield from _escape(scenario, theta_star)
    if _suits_goal(scenario, H) and not scenario.events:
        left = _error_left(scenario, np.array(controller.theta0) - theta_star, H)
        if left > 2 * scenario.run.tolerance:
            yield f"The loop is too slow for this run: about {left:.2g} of error will be left. Raise K, or run longer."


def _suits_goal(scenario: Scenario, H: Array) -> bool:
    return bool(np.isfinite(H).all() and np.linalg.eigvalsh(scenario.controller.curvature_sign * H)[0] > 0)


def _escape(scenario: Scenario, theta_star: Array) -> Iterator[str]:
    """Γ escapes when P, the average of Ĥ, stops being definite: through the map's shape, or through noise."""
    controller, D = scenario.controller, true_delays(scenario)
    start = np.array(controller.theta0)
    # While one input's move is still in flight, the plant already sees the quicker inputs move.
    head_start = np.maximum(D[:, None] - D, 0)
    # That matters only if it lasts long enough for P to feel it.
    rates = np.minimum(controller.K, controller.omega_r)
    seen = theta_star + (start - theta_star) * np.exp(-rates * head_start)
    points = np.vstack([start, seen]).T
    _, gradients, hessians = slopes(scenario, points, np.zeros(scenario.n + 1), probe_steps(scenario))
    H = unpack(hessians, scenario.n)[0]
    if not _suits_goal(scenario, H):
        yield "The map curves the wrong way at the start, so Γ will escape. Turn on the curvature floor, or move θ̂(0)."
        return
    curvatures, directions = np.linalg.eigh(controller.curvature_sign * H)
    noise = max(_curvature_noise(scenario, g, H, directions[:, 0]) for g in gradients.T)
    if noise > NOISE_SHARE * curvatures[0]:
        yield (
            f"This far from the optimum, the noise on Ĥ (about {noise:.2g}) rivals the weakest curvature "
            f"({curvatures[0]:.2g}), so Γ may escape. Turn on the curvature floor, or lower ω_r."
        )


def _curvature_noise(scenario: Scenario, gradient: Array, H: Array, direction: Array) -> float:
    """The standard deviation of P along a direction: that of N·e, thinned by the filter of rate ω_r."""
    a, m, dt = np.array(scenario.dither.a), moments(scenario.dither, "exact"), scenario.run.dt
    rate, memory = scenario.controller.omega_r, correlation_time(scenario)
    from_dither = m.m2 * np.sum((gradient * a) ** 2) + m.m2**2 * np.sum((H * np.outer(a, a)) ** 2) / 4
    # A sine's products oscillate instead of wandering, so the filter thins them twice over.
    thinning = (rate * memory) ** 2 if scenario.dither.kind == "sine" else rate * memory / 2
    weights = (direction / a) ** 2
    on_diagonal = 4 * np.sum(weights**2) / (m.m4 - m.m3**2 / m.m2 - m.m2**2)
    off_diagonal = 2 * (weights.sum() ** 2 - np.sum(weights**2)) / m.m2**2
    return math.sqrt(
        (on_diagonal + off_diagonal) * (from_dither * thinning + scenario.plant.noise**2 * rate * dt / 2)
    )


def _error_left(scenario: Scenario, error: Array, H: Array) -> float:
    """The error at the end of the average loop without its filters; for Newton, at Γ's most helpful."""
    controller = scenario.controller
    K, span = np.array(controller.K), max(scenario.run.duration - true_delays(scenario).max(), 0.0)
    if controller.law == "gradient":
        root = np.sqrt(K)
        rates, modes = np.linalg.eigh(controller.curvature_sign * H * np.outer(root, root))
        return float(
            np.linalg.norm(root * (modes @ (np.exp(-np.abs(rates) * span) * (modes.T @ (error / root)))))
        )
    # The integral over time of Γ·H, as it goes from its first value to 1.
    first = min(np.abs(np.linalg.eigvals(np.array(controller.gamma0) @ H)).max(), 1e12)
    learnt = (
        span
        + math.log(first + (1 - first) * math.exp(-controller.omega_r * span) + 1e-300) / controller.omega_r
    )
    return float(np.linalg.norm(error * np.exp(-K * max(learnt, 0.0))))
