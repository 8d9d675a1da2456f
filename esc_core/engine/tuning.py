"""The controller's constants for a stretch of samples, in the form that the law uses."""

from dataclasses import dataclass

import numpy as np

from esc_core.arrays import Array
from esc_core.engine.filters import Lowpass, lowpass
from esc_core.engine.integrator import Integrator, Limits
from esc_core.engine.moments import Moments, moments
from esc_core.engine.symmetric import Curvature
from esc_core.scenario.model import Scenario
from esc_core.scenario.values import Vector


@dataclass(frozen=True, slots=True)
class Tuning:
    """Per-input values are columns, so that they broadcast over time."""

    newton: bool
    predictor: bool
    a: Array
    K: Array
    moments: Moments
    curvature: Curvature
    washout: Lowpass | None
    lowpass: Lowpass | None
    riccati: Lowpass
    integrator: Integrator
    limits: Limits | None
    #: The bounds on θ itself, if any.
    bounds: tuple[Array, Array] | None

    @classmethod
    def of(cls, scenario: Scenario) -> "Tuning":
        controller, dt = scenario.controller, scenario.run.dt
        newton = controller.law == "newton"
        predictor = controller.compensation == "predictor"
        bounded = controller.theta_min is not None or controller.theta_max is not None
        limits = None
        if bounded or controller.rate_limit is not None:
            limits = Limits(*estimate_range(scenario), _column(controller.rate_limit, np.inf, scenario.n))
        feedback = controller.K if newton and predictor else (0.0,) * scenario.n
        return cls(
            newton=newton,
            predictor=predictor,
            a=np.array(scenario.dither.a)[:, None],
            K=np.array(controller.K)[:, None],
            moments=moments(scenario.dither, controller.demodulation),
            curvature=Curvature(controller.curvature_sign, controller.curvature_floor),
            washout=lowpass(dt, controller.washout) if controller.washout else None,
            lowpass=lowpass(dt, controller.lowpass) if controller.lowpass else None,
            riccati=lowpass(dt, controller.omega_r),
            integrator=Integrator(controller.c, feedback, dt, limits),
            limits=limits,
            bounds=_bounds(scenario) if bounded else None,
        )


def estimate_range(scenario: Scenario) -> tuple[Array, Array]:
    """Columns of the least and greatest θ̂ that keep θ, dither included, within its bounds."""
    low, high = _bounds(scenario)
    a = np.array(scenario.dither.a)[:, None]
    dither = moments(scenario.dither, scenario.controller.demodulation)
    return low - a * dither.low, high - a * dither.high


def _bounds(scenario: Scenario) -> tuple[Array, Array]:
    controller, n = scenario.controller, scenario.n
    return _column(controller.theta_min, -np.inf, n), _column(controller.theta_max, np.inf, n)


def _column(values: Vector | None, unset: float, n: int) -> Array:
    return np.array(values or (unset,) * n)[:, None]
