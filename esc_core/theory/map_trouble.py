"""Warnings that come from the map's shape and from where the search starts."""

from collections.abc import Iterator

import numpy as np

from esc_core.analysis.optimum import local_optimum
from esc_core.arrays import Array
from esc_core.engine.moments import moments
from esc_core.engine.symmetric import unpack
from esc_core.scenario.model import Scenario
from esc_core.theory.delays import correlation_time, true_delays
from esc_core.theory.slopes import probe_steps, slopes

# On the paper's map, runs begin to lose Γ once the noise on P passes about this share of it.
NOISE_SHARE = 0.43


def wrong_shape(stage: Scenario) -> str | None:
    goal = stage.controller.goal
    if stage.plant.H is None or _suits_goal(stage, np.array(stage.plant.H)):
        return None
    word = "negative" if goal == "max" else "positive"
    return f"H is not {word} definite, so this map has no {goal}imum. Change H or the goal."


def map_trouble(scenario: Scenario) -> Iterator[str]:
    controller = scenario.controller
    if scenario.plant.kind == "external" or wrong_shape(scenario):
        return
    optimum = local_optimum(scenario)
    if optimum is None:
        yield f"No {controller.goal}imum was found near the start. Check the map and the goal, or move θ̂(0)."
        return
    theta_star, H = optimum.theta, optimum.H
    if controller.law == "newton" and not controller.curvature_floor:
        yield from _escape(scenario, theta_star)
    if _suits_goal(scenario, H) and not scenario.events:
        left = _error_left(scenario, np.array(controller.theta0) - theta_star, H)
        if left > 2 * scenario.run.tolerance:
            yield (
                f"The loop is too slow for this run: about {left:.2g} of error will be left. "
                "Raise K, or run longer."
            )


def _suits_goal(scenario: Scenario, H: Array) -> bool:
    return bool(np.isfinite(H).all() and np.linalg.eigvalsh(scenario.controller.curvature_sign * H)[0] > 0)


def _escape(scenario: Scenario, theta_star: Array) -> Iterator[str]:
    """Γ escapes when P, the average of Ĥ, stops being definite: through the map's shape, or through noise."""
    controller, D = scenario.controller, true_delays(scenario)
    start, steps = np.array(controller.theta0)[:, None], probe_steps(scenario)
    H = unpack(slopes(scenario, start, np.zeros(1), steps)[2], scenario.n)[0]
    if not _suits_goal(scenario, H):
        yield (
            "The map curves the wrong way at the start, so Γ may escape. "
            "Turn on the curvature floor, or move θ̂(0)."
        )
        return
    curvatures, directions = np.linalg.eigh(controller.curvature_sign * H)
    weakest, direction = curvatures[0], directions[:, 0]
    first = abs(direction @ np.linalg.solve(controller.gamma0, direction))
    # Follow P from its first value down to H, and the delayed error over the stretch that P remembers.
    learning = np.concatenate([np.linspace(0.5, 12, 24) / controller.omega_r, D])
    learning = np.minimum(learning, max(scenario.run.duration - D.max(), 0.0))
    P = weakest + (first - weakest) * np.exp(-controller.omega_r * learning)
    travelled = _newton_time(
        learning - 0.5 / controller.omega_r - D[:, None], weakest / first, controller.omega_r
    )
    seen = theta_star[:, None] + (start - theta_star[:, None]) * np.exp(
        -np.array(controller.K)[:, None] * travelled
    )
    gradients = slopes(scenario, seen, np.zeros(len(P)), steps)[1]
    if (_curvature_noise(scenario, gradients, H, direction) > NOISE_SHARE * P).any():
        yield (
            f"On the way to the optimum the noise on Ĥ rivals the weakest curvature, {weakest:.2g}, so Γ may "
            "escape. Turn on the curvature floor, lower ω_r or start nearer."
        )


def _curvature_noise(scenario: Scenario, gradients: Array, H: Array, direction: Array) -> Array:
    """The standard deviation of P along a direction: that of N·e, thinned by the filter of rate ω_r."""
    a, m, dt = np.array(scenario.dither.a), moments(scenario.dither, "exact"), scenario.run.dt
    rate, memory = scenario.controller.omega_r, correlation_time(scenario)
    from_dither = m.m2 * a**2 @ gradients**2 + m.m2**2 * np.sum((H * np.outer(a, a)) ** 2) / 4
    # A sine's products oscillate instead of wandering, so the filter thins them twice over.
    thinning = (rate * memory) ** 2 if scenario.dither.kind == "sine" else rate * memory / 2
    weights = (direction / a) ** 2
    on_diagonal = 4 * np.sum(weights**2) / (m.m4 - m.m3**2 / m.m2 - m.m2**2)
    off_diagonal = 2 * (weights.sum() ** 2 - np.sum(weights**2)) / m.m2**2
    from_noise = scenario.plant.noise**2 * rate * dt / 2
    return np.sqrt((on_diagonal + off_diagonal) * (from_dither * thinning + from_noise))


def _error_left(scenario: Scenario, error: Array, H: Array) -> float:
    """The error at the end of the average loop without its filters; for Newton, at Γ's most helpful."""
    controller = scenario.controller
    K, span = np.array(controller.K), np.maximum(scenario.run.duration - true_delays(scenario).max(), 0.0)
    if controller.law == "newton":
        first = np.abs(np.linalg.eigvals(np.array(controller.gamma0) @ H)).max()
        return float(np.linalg.norm(error * np.exp(-K * _newton_time(span, first, controller.omega_r))))
    root = np.sqrt(K)
    rates, modes = np.linalg.eigh(controller.curvature_sign * H * np.outer(root, root))
    return float(
        np.linalg.norm(root * (modes @ (np.exp(-np.abs(rates) * span) * (modes.T @ (error / root)))))
    )


def _newton_time(span: Array, first: float, omega_r: float) -> Array:
    """The integral of Γ·H over `span`, as it goes from `first` to 1: how long K has really been at work."""
    growth = omega_r * np.maximum(span, 0.0)
    return (growth + np.log(np.exp(-growth) - first * np.expm1(-growth))) / omega_r
