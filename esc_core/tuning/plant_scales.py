"""The scales of a plant: how wide its hill is along each input, how it curves, and how soon it answers."""

import math
from dataclasses import dataclass

import numpy as np

from esc_core.analysis.goal import (
    curves_against_goal,
    goal_question,
    is_beaten_at_another_bound,
    opposite_optimum,
)
from esc_core.analysis.local_search import Objective
from esc_core.analysis.optimum import Optimum, find_optimum, reference
from esc_core.arrays import Array
from esc_core.dithers.holding import settling_time
from esc_core.engine.bounds import command_range
from esc_core.engine.plants import drifts, require_model, steady_map
from esc_core.errors import InputError
from esc_core.numerics.symmetric import unpack
from esc_core.plants import PLANTS
from esc_core.scenario.model import Scenario
from esc_core.theory.derivatives import slopes
from esc_core.theory.dither_response import linear_route, route_through_states

# Steps along each input, as multiples of its start. A plant with states is slow to solve, and gets fewer.
_STEPS, _SOLVED_STEPS = 2 ** np.arange(-50, 50, 0.25), 2 ** np.arange(-12, 12, 0.5)
_LEAST_EIGENVALUE = 0.02


@dataclass(frozen=True)
class PlantScales:
    """What a design needs to know of a plant. Arrays have one value for each input, in that input's units."""

    #: How far from the optimum y is about as poor as at the start.
    widths: Array
    #: The largest dither amplitude that the bounds and the map's domain allow.
    largest_dither: Array
    #: |H_ii| near the optimum, and the larger of that and its secant value over the width.
    curvatures: Array
    largest_curvatures: Array
    #: The least eigenvalue of |H| once its diagonal is scaled to 1. It is 1 for uncoupled inputs.
    least_eigenvalue: float
    #: The distance from the start to the furthest place of the optimum, and how fast the optimum moves.
    travel: Array
    drift_speed: Array
    #: How long y takes to come within 1% of its end after a step, not counting the delays.
    settling_time: float
    #: The distance from the optimum to the nearer bound, and the size of the map's slope on a bound.
    clearance: Array | float = math.inf
    bound_slopes: Array | float = 0.0


def measure_scales(scenario: Scenario) -> PlantScales:
    """Probes the plant's model along each input, first from the start and then from the optimum.

    Raises InputError if the map has no optimum to scale the settings to.
    """
    require_model(scenario)
    start, sign = np.array(scenario.controller.theta0), scenario.controller.curvature_sign
    settled = steady_map(scenario)

    def height(points: Array) -> Array:
        return -sign * settled(points)

    if not np.isfinite(height(start[None])[0]):
        raise InputError(
            "The plant has no finite settled output at the start; move θ̂(0).", "controller.theta0"
        )
    low, high = (bound[:, 0] for bound in command_range(scenario))
    solved = PLANTS[scenario.plant.kind].equations(scenario.plant)
    steps = np.outer(np.where(start, np.abs(start), 1.0), _SOLVED_STEPS if solved else _STEPS)
    # The scenario's dither may be in other units altogether, so the search gets a scale of its own.
    lengths, rises = _profiles(height, start, steps, low, high)
    largest_dither = np.minimum(
        (high - low) / 8, np.where(np.isnan(rises), lengths, np.inf).min(axis=(0, 2)) / 2
    )
    probe = np.minimum(_first_scales(lengths, rises, np.array(scenario.dither.a)) / 20, largest_dither)
    probed = scenario.replace({"dither.a": probe.tolist(), "run.tolerance": probe.tolist()})
    optimum = _optimum(probed)

    # A width is where y has fallen as far as at the start, on the parabola through half of that fall.
    knots = reference(probed)
    places = np.array(knots["theta"]) if knots else optimum.theta[None]
    falls = np.nan_to_num(-sign * optimum.y - height(np.vstack([start, places])))
    fall = max(float(falls.max()), 5 * scenario.plant.noise)
    if fall <= 1e-9 * abs(optimum.y):
        # A start on the optimum says nothing of the scale, so the present dither must.
        fall = 20 * float(np.abs(np.diag(optimum.H)) @ np.square(scenario.dither.a))
    lengths, rises = _profiles(height, optimum.theta, steps, low, high)
    half, dropped = np.array(
        [_half_width(lengths[:, i], -rises[:, i], fall / 2) for i in range(scenario.n)]
    ).T
    if not (dropped > 0).all():
        number = int(np.argmin(dropped > 0)) + 1
        raise InputError(f"y does not depend on input {number} near the optimum, so it has no best value.")
    widths, secants = 2**0.5 * half, 2 * dropped / half**2
    H = sign * unpack(slopes(probed.at(0), optimum.theta[:, None], np.zeros(1), widths / 7)[2], scenario.n)[0]
    H = np.nan_to_num(H)
    curvatures = np.where(
        (np.diag(H) > 1e-3 * secants) & (not optimum.on_bound), np.diag(H), np.maximum(np.diag(H), secants)
    )
    coupling = H / np.sqrt(np.outer(curvatures, curvatures))
    np.fill_diagonal(coupling, 1)
    speed = np.zeros(scenario.n)
    if knots and drifts(scenario.plant):
        spans = np.diff(knots["time"])
        speed = (np.abs(np.diff(places, axis=0))[spans > 0] / spans[spans > 0, None]).max(axis=0)
    return PlantScales(
        widths,
        largest_dither,
        curvatures,
        np.maximum(curvatures, secants),
        max(float(np.linalg.eigvalsh(coupling)[0]), _LEAST_EIGENVALUE),
        np.abs(places - start).max(axis=0),
        speed,
        _settling_time(probed.at(0), (start, optimum.theta)),
        np.minimum(places - low, high - places).min(axis=0),
        np.abs(optimum.gradient),
    )


def _optimum(scenario: Scenario) -> Optimum:
    """Raises InputError, which asks about the goal if the map has only the opposite kind."""
    found = find_optimum(scenario)
    if found and isinstance(found, str):
        raise InputError(f"The settings cannot be scaled to this plant: {found}.", "plant.theta_star")
    optimum = found if isinstance(found, Optimum) else None
    if optimum and not (curves_against_goal(scenario, optimum.H) and opposite_optimum(scenario) is not None):
        return optimum
    opposite = opposite_optimum(scenario)
    if optimum and optimum.on_bound and not is_beaten_at_another_bound(scenario, optimum.theta, None):
        return optimum
    hint = "Check the map, or add bounds." if opposite is None else goal_question(scenario, opposite)
    message = f"The map has no curved {scenario.controller.goal}imum within reach of the start. {hint}"
    raise InputError(message, "controller.goal")


def _profiles(height: Objective, centre: Array, steps: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The distances gone along each input, and how far y rises there, as (side, input, step)."""
    n = len(centre)
    moved = (
        np.clip(centre[:, None] + np.array([-steps, steps]), low[:, None], high[:, None]) - centre[:, None]
    )
    points = centre + moved[..., None] * np.eye(n)[:, None]
    heights = height(np.vstack([centre, points.reshape(-1, n)]))
    rises = (heights[1:] - heights[0]).reshape(moved.shape)
    return np.abs(moved), np.where(np.abs(rises) < 1e-11 * abs(heights[0]), 0.0, rises)


def _first_scales(lengths: Array, rises: Array, otherwise: Array) -> Array:
    """Roughly the size of the hill along each input, as seen from the start."""
    with np.errstate(invalid="ignore"):
        climbing = np.logical_and.accumulate(np.diff(rises, prepend=0) >= 0, axis=2)
    # A slope that never ends gives no scale.
    ends = ~climbing[..., -1] | (lengths[..., -1] == lengths[..., -2])
    gains = np.where(climbing & ends[..., None], rises, 0.0)
    if gains.max() <= 0:
        return otherwise
    noticeable = ~(np.abs(rises) < gains.max() / 2) | (
        (gains > 0.02 * gains.max()) & (gains == gains.max(axis=2, keepdims=True))
    )
    scales = np.where(noticeable, lengths, np.inf).min(axis=(0, 2))
    return np.where(np.isfinite(scales), scales, otherwise)


def _half_width(lengths: Array, drops: Array, wanted: float) -> tuple[float, float]:
    """How far it is until y has dropped by `wanted`, or by half of all that it does, and that drop."""
    falling = np.logical_and.accumulate(np.diff(np.maximum(drops, 0), prepend=0) >= 0, axis=1)
    drops = np.where(falling, drops, 0.0)
    reached = (drops >= min(wanted, drops.max() / 2)) & (drops > 0)
    nearest = np.where(reached, lengths, np.inf).argmin()
    return float(lengths.flat[nearest]), float(drops.flat[nearest])


def _settling_time(stage: Scenario, places: tuple[Array, ...]) -> float:
    routes = [linear_route(stage), *(route_through_states(stage, theta) for theta in places)]
    with np.errstate(all="ignore"):
        return max(settling_time(route, stage.run.dt) for route in routes if route)
