"""The bounds on θ, and what they leave for θ̂. Values for each input are columns."""

import numpy as np

from esc_core.arrays import Array
from esc_core.dithers import assumed_moments
from esc_core.numerics.integrator import MotionBounds
from esc_core.schema.sections import Setup
from esc_core.schema.values import Vector


def command_range(setup: Setup) -> tuple[Array, Array]:
    controller = setup.controller
    return _column(controller.theta_min, -np.inf, setup.n), _column(controller.theta_max, np.inf, setup.n)


def estimate_range(setup: Setup) -> tuple[Array, Array]:
    """The least and greatest θ̂ that keep θ, dither included, within its bounds."""
    low, high = command_range(setup)
    a, dither = np.array(setup.dither.a)[:, None], assumed_moments(setup)
    return low - a * dither.low, high - a * dither.high


def is_bounded(setup: Setup) -> bool:
    return bool(setup.controller.theta_min or setup.controller.theta_max)


def motion_bounds(setup: Setup) -> MotionBounds | None:
    if not (is_bounded(setup) or setup.controller.rate_limit):
        return None
    return MotionBounds(*estimate_range(setup), _column(setup.controller.rate_limit, np.inf, setup.n))


def first_estimate(setup: Setup) -> Array:
    """θ̂(0), moved in if it leaves no room for the dither."""
    return np.clip(np.array(setup.controller.theta0)[:, None], *estimate_range(setup))[:, 0]


def runaway_size(setup: Setup) -> Array:
    """The |θ̂| past which it has run away: so far out that rounding starts to eat the dither."""
    return 1e8 * (np.abs(setup.controller.theta0) + setup.dither.a)[:, None]


def _column(values: Vector | None, unset: float, n: int) -> Array:
    return np.array(values or (unset,) * n)[:, None]
