"""The delays as a transport equation, and the paper's stability proof evaluated along the average model."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from esc_core.analysis.optimum import along, reference
from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.scenario.model import Scenario
from esc_core.schema.values import refuse
from esc_core.theory.delays import true_delays

QUADRATURE_POINTS = 129


class Trajectory(Protocol):
    """A simulated run or the average model."""

    @property
    def scenario(self) -> Scenario: ...
    @property
    def time(self) -> Array: ...
    @property
    def theta_hat(self) -> Array: ...
    @property
    def U(self) -> Array: ...


def transport_state(run: Trajectory, time: float, points: int = 33) -> tuple[Array, Array]:
    """The commands in flight, u_i(x, t) = U_i(t + x − D_i) of (40), as x and u, each (n, points).

    x = D_i is the command just sent and x = 0 the one arriving.
    """
    now = _settings_at(run, time)
    x = _positions(now, points)
    return x, in_flight(run, now, time, x)


def backstepping_state(run: Trajectory, time: float, points: int = 33) -> tuple[Array, Array]:
    """The state w_i(x, t) of (50), as x and w, each (n, points). A perfect predictor makes it 0."""
    now = _settings_at(run, time)
    x = _positions(now, points)
    return x, transformed(run, now, time, x, _optima(run.scenario, np.array([time]))[0])[0]


def lyapunov(run: Trajectory, times: ArrayLike) -> Array:
    """The functional V of (56) and (57) at each time, with ā_i = 1/k_i and its first term squared."""
    instants = np.atleast_1d(np.asarray(times, dtype=float))
    targets = zip(instants, _optima(run.scenario, instants), strict=True)
    return np.array([lyapunov_at(run, _settings_at(run, time), time, target) for time, target in targets])


def in_flight(run: Trajectory, now: Scenario, time: float, x: Array) -> Array:
    return _when_sent(run.time, run.U, np.zeros(now.n), time, x, true_delays(now))


def transformed(
    run: Trajectory, now: Scenario, time: float, x: Array, theta_star: Array
) -> tuple[Array, Array]:
    """w, and the bracket of (50): the integral of u up to x carries the delayed error to θ̃(t + x − D)."""
    error = (
        _when_sent(run.time, run.theta_hat, run.theta_hat[0], time, x, true_delays(now)) - theta_star[:, None]
    )
    return in_flight(run, now, time, x) + np.array(now.controller.K)[:, None] * error, error


def lyapunov_at(run: Trajectory, now: Scenario, time: float, theta_star: Array) -> float:
    x = _positions(now, QUADRATURE_POINTS)
    w, error = transformed(run, now, time, x, theta_star)
    stored = np.trapezoid((1 + x) * w**2, x) / np.array(now.controller.K)
    return 0.5 * float(np.sum(error[:, 0] ** 2 + stored + w[:, -1] ** 2))


def _optima(scenario: Scenario, times: Array) -> Array:
    knots = reference(scenario)
    if knots is None:
        message = "The optimum is unknown, and w and V measure the distance to it; set plant.theta_star."
        raise InputError(message, "plant.theta_star")
    return along(knots, "theta", times)


def _settings_at(run: Trajectory, time: float) -> Scenario:
    end = 2 * run.time[-1] - run.time[-2:][0] if len(run.time) else -1.0
    if not 0 <= time <= end * (1 + 1e-9):
        raise refuse("time", float(time), f"it must lie within the run, 0 to {max(end, 0):g}")
    return run.scenario.at(time)


def _positions(now: Scenario, points: int) -> Array:
    if points < 2:
        raise refuse("points", points, "it must be at least 2")
    return np.outer(true_delays(now), np.linspace(0, 1, points))


def _when_sent(times: Array, signal: Array, before_start: Array, time: float, x: Array, D: Array) -> Array:
    """Each input's signal at the time when what is now at x was sent; NaN past the end of its line."""
    sent = time + x - D[:, None]
    values = [np.interp(sent[i], times, signal[:, i], left=before_start[i]) for i in range(len(x))]
    return np.where(x <= D[:, None], values, np.nan)
