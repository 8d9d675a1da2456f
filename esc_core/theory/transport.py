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


class RunOrModel(Protocol):
    """A simulated run or the average model."""

    @property
    def scenario(self) -> Scenario: ...
    @property
    def time(self) -> Array: ...
    @property
    def theta_hat(self) -> Array: ...
    @property
    def U(self) -> Array: ...


def transport_state(run: RunOrModel, time: float, points: int = 33) -> tuple[Array, Array]:
    """The commands in flight, u_i(x, t) = U_i(t + x − D_i), equation (40) of arXiv:2502.00861.

    x = D_i is the command just sent, and x = 0 the one arriving at the plant.

    Parameters
    ----------
    run : Run or AverageRun
        A simulated run, or the average model's.
    time : float
        A time within the run.
    points : int
        How many positions to take along each delay.

    Returns
    -------
    x, u : ndarray of shape (n, points)

    Examples
    --------
    >>> from esc_core import load_scenario, theory
    >>> inverse_hessian = [[-1, 0.5], [0.5, -0.5]]
    >>> paper = load_scenario("paper").replace({"run.duration": 300, "controller.gamma0": inverse_hessian})
    >>> model = theory.average_model(paper)
    >>> x, u = theory.transport_state(model, time=250, points=3)
    >>> x.tolist()
    [[0.0, 25.0, 50.0], [0.0, 50.0, 100.0]]
    """
    now = _settings_at(run, time)
    x = _positions(now, points)
    return x, in_flight(run, now, time, x)


def backstepping_state(run: RunOrModel, time: float, points: int = 33) -> tuple[Array, Array]:
    """The backstepping state w_i(x, t), equation (50) of arXiv:2502.00861. A perfect predictor makes it 0.

    Parameters
    ----------
    run : Run or AverageRun
        A simulated run, or the average model's.
    time : float
        A time within the run.
    points : int
        How many positions to take along each delay.

    Returns
    -------
    x, w : ndarray of shape (n, points)

    Examples
    --------
    >>> from esc_core import load_scenario, theory
    >>> inverse_hessian = [[-1, 0.5], [0.5, -0.5]]
    >>> paper = load_scenario("paper").replace({"run.duration": 300, "controller.gamma0": inverse_hessian})
    >>> model = theory.average_model(paper)
    >>> x, w = theory.backstepping_state(model, time=250)
    >>> bool(abs(w).max() < 1e-5)
    True
    """
    now = _settings_at(run, time)
    x = _positions(now, points)
    return x, backstepping_transform(run, now, time, x, _optima(run.scenario, np.array([time]))[0])[0]


def lyapunov(run: RunOrModel, times: ArrayLike) -> Array:
    """The Lyapunov functional V, equations (56) and (57) of arXiv:2502.00861.

    V = ½ Σ_i [θ̃_i(t − D_i)² + ∫ (1 + x) w_i(x, t)² dx / k_i + w_i(D_i, t)²], where θ̃ = θ̂ − θ*. That is the
    paper's, with ā_i = 1/k_i and the first term squared.

    Parameters
    ----------
    run : Run or AverageRun
        A simulated run, or the average model's.
    times : array_like
        Times within the run.

    Returns
    -------
    ndarray
        V at each time.

    Examples
    --------
    >>> from esc_core import load_scenario, theory
    >>> inverse_hessian = [[-1, 0.5], [0.5, -0.5]]
    >>> paper = load_scenario("paper").replace({"run.duration": 300, "controller.gamma0": inverse_hessian})
    >>> model = theory.average_model(paper)
    >>> early, late = theory.lyapunov(model, [150, 300])
    >>> bool(late < early)
    True
    """
    instants = np.atleast_1d(np.asarray(times, dtype=float))
    targets = zip(instants, _optima(run.scenario, instants), strict=True)
    return np.array([lyapunov_at(run, _settings_at(run, time), time, target) for time, target in targets])


def in_flight(run: RunOrModel, now: Scenario, time: float, x: Array) -> Array:
    return _when_sent(run.time, run.U, np.zeros(now.n), time, x, true_delays(now))


def backstepping_transform(
    run: RunOrModel, now: Scenario, time: float, x: Array, theta_star: Array
) -> tuple[Array, Array]:
    """w = u + k·θ̃(t + x − D), and that error θ̃ = θ̂ − θ*.

    (50) writes the error as θ̃(t − D) plus the integral of u up to x, which is the same since θ̂' = U.
    """
    error = (
        _when_sent(run.time, run.theta_hat, run.theta_hat[0], time, x, true_delays(now)) - theta_star[:, None]
    )
    return in_flight(run, now, time, x) + np.array(now.controller.K)[:, None] * error, error


def lyapunov_at(run: RunOrModel, now: Scenario, time: float, theta_star: Array) -> float:
    x = _positions(now, QUADRATURE_POINTS)
    w, error = backstepping_transform(run, now, time, x, theta_star)
    stored = np.trapezoid((1 + x) * w**2, x) / np.array(now.controller.K)
    return 0.5 * float(np.sum(error[:, 0] ** 2 + stored + w[:, -1] ** 2))


def _optima(scenario: Scenario, times: Array) -> Array:
    knots = reference(scenario)
    if knots is None:
        message = "The optimum is unknown, and w and V measure the distance to it; set plant.theta_star."
        raise InputError(message, "plant.theta_star")
    return along(knots, "theta", times)


def _settings_at(run: RunOrModel, time: float) -> Scenario:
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
