"""A law without gains. It is our addition, and not part of arXiv:2502.00861.

It fits a quadratic to the latest readings, each paired with the commands that it answers, and steps towards
that quadratic's optimum. The numerics are in `esc_core.estimation`, and `climber.py` there is their top.
"""

import math
import operator
from typing import Any

import numpy as np

from esc_core.arrays import Array
from esc_core.laws.base import Law
from esc_core.laws.finding import check_fitting, fitting_cost, inform, new_finder
from esc_core.laws.least_squares.climber import Climber, Task
from esc_core.laws.least_squares.drawing import least_squares_drawing
from esc_core.laws.steering import Echo, Loss, Phase, Probe, State, Steering, Trace
from esc_core.numerics.history import LONGEST_BLOCK
from esc_core.numerics.symmetric import pack, unpack
from esc_core.schema.drawing import Drawing, Pen
from esc_core.schema.parameter import Parameter, Slider
from esc_core.schema.sections import Setup
from esc_core.schema.values import refuse

_SPIKE_LIMIT = 8.0
_GAINS = (
    "K",
    "c",
    "omega_r",
    "gamma0",
    "washout",
    "lowpass",
    "demodulation",
    "compensation",
    "curvature_floor",
)


class Fitting(Steering):
    """Between two fits nothing depends on y, so a block that ends by the next fit needs a single pass."""

    def __init__(self, climber: Climber, sample: int) -> None:
        self._climber, self._sample = climber, sample
        self.finder = climber.finder
        self._prepared = sample, Echo(np.empty((0, 0)), np.empty((0, 0)))
        self._inverted: tuple[Array, Array] | None = None
        self.is_answered = climber.is_answered

    def enter(self, phase: Phase) -> None:
        self._dt = phase.setup.run.dt
        inform(self._climber.finder, phase)
        self._climber.retask(_task(phase))
        self.theta_hat = self._climber.position

    def horizon(self) -> int:
        return self._climber.samples_until_due

    def latency(self) -> int:
        return LONGEST_BLOCK

    def course(self, count: int) -> Array:
        return self._climber.path(count)

    def prepare(self, echo: Echo) -> Probe:
        self._prepared = self._sample, echo
        return Probe(self._climber.dither(echo.sent), ())

    def respond(self, probe: Probe, trial: Array, y: Array) -> Trace:
        climber, count = self._climber, len(y)
        theta_hat = climber.path(count + 1)
        G = climber.estimate.gradients(theta_hat[:, :-1])
        e = y - climber.estimate.heights(theta_hat[:, :-1])
        e[np.isnan(e)] = 0.0
        U, H = (
            (theta_hat[:, 1:] - theta_hat[:, :-1]) / self._dt,
            pack(climber.estimate.hessian)[:, None].repeat(count, axis=1),
        )
        return Trace(theta_hat, U, e, G, H, self._gamma() @ G, np.zeros(G.shape), P=H, H_smooth=H)

    def commit(self, trace: Trace, theta: Array, y: Array) -> None:
        count, (first, echo) = len(y), self._prepared
        taken = slice(self._sample - first, self._sample - first + count)
        self._sample += count
        # A fault on a block's first sample leaves nothing to add.
        if count and self._climber.add(
            echo.sent[:, taken], theta, y if echo.used is None else np.where(echo.used[taken], y, np.nan)
        ):
            self.is_answered = self._climber.is_answered
            # Only now is it known where the block's last reading has sent θ̂.
            trace.theta_hat[:, count] = self._climber.position
            trace.U[:, count - 1] = (trace.theta_hat[:, count] - trace.theta_hat[:, count - 1]) / self._dt
        self.theta_hat = trace.theta_hat[:, count].copy()

    def step(self, probe: Probe, column: int, theta: Array, y: float, runaway: list[float]) -> Loss | None:
        climber, (_, echo) = self._climber, self._prepared
        if not all(map(operator.le, map(abs, climber.target.tolist()), runaway)):
            return super().step(probe, column, theta, y, runaway)
        self._sample += 1
        if climber.add_one(
            echo.sent, column, theta, y if echo.used is None or echo.used[column] else math.nan
        ):
            self.is_answered = self._climber.is_answered
        self.theta_hat = climber.position
        return None

    def skip(self, theta: Array) -> None:
        first, echo = self._prepared
        self._climber.skip(echo.sent[:, self._sample - first :][:, :1], theta)
        self._sample += 1

    def state(self) -> State:
        return self._climber.state()

    def estimates(self) -> tuple[Array, Array]:
        """G at the present θ̂, and the packed Ĥ."""
        return self._climber.estimate.gradients(self.theta_hat[:, None])[:, 0], pack(
            self._climber.estimate.hessian
        )

    def move_to(self, theta_hat: Array) -> None:
        """Go there within the limits, and seek afresh. A dither that was prepared is void."""
        self._climber.restart_at(theta_hat)
        self.theta_hat = self._climber.position

    def _gamma(self) -> Array:
        hessian = self._climber.estimate.hessian
        if self._inverted is None or self._inverted[0] is not hessian:
            self._inverted = hessian, _inverse(hessian[None])[0]
        return self._inverted[1]


def _task(phase: Phase) -> Task:
    setup, free = phase.setup, np.full(phase.setup.n, np.inf)
    limits = phase.limits
    low, high, rate = (
        (limits.low[:, 0], limits.high[:, 0], limits.rate[:, 0]) if limits else (-free, free, free)
    )
    sign = -setup.controller.curvature_sign
    return Task(phase.a[:, 0], sign, low, high, rate * setup.run.dt, setup.dither.own("fade"))


def _inverse(H: Array) -> Array:
    """Of each matrix, and zero along whatever has not been fitted. The inputs' units may be far apart."""
    size = np.sqrt(np.abs(np.einsum("tii->ti", H)))
    size[size < 1e-100] = np.inf
    scale = size[:, :, None] * size[:, None, :]
    values, vectors = np.linalg.eigh(H / scale)
    sizes = np.abs(values)
    values[sizes <= 1e-15 * sizes.max(axis=1, keepdims=True)] = np.inf
    return vectors / values[:, None, :] @ vectors.swapaxes(1, 2) / scale


class LeastSquares(Law):
    name = "least-squares"
    label = "Least squares"
    keeps_gamma = True
    has_finder = True
    fits_map = True
    looks = 40
    parameters = (
        Parameter(
            "dither.fade",
            "f",
            "Dither fade",
            "The least share of a to which the dither shrinks once θ̂ has settled; 1 is off.",
            "number",
            1.0,
            sign="positive",
            otherwise="the dither may stop, and a change in the plant would go unnoticed",
            slider=Slider(0.05, 1),
            live=True,
            off_by_default=True,
        ),
    )
    unused = tuple(f"controller.{key}" for key in _GAINS)

    def default(self, path: str, inputs: int, goal: str) -> Any:
        return _SPIKE_LIMIT if path == "controller.spike_limit" else None

    def first_state(self, setup: Setup, theta0: Array, reach: int) -> State:
        return Climber(theta0, new_finder(setup, theta0, reach)).state()

    def steering(self, setup: Setup, state: State, sample: int) -> Steering:
        theta0 = np.array(setup.controller.theta0)
        climber = Climber(theta0, new_finder(setup, theta0, 0))
        climber.restore(state)
        return Fitting(climber, sample)

    def check(self, setup: Setup) -> None:
        check_fitting(setup, "controller.law", self.name)
        if (fade := setup.dither.own("fade")) > 1:
            raise refuse(
                "dither.fade", fade, "it is a share of dither.a, so it must be at most 1, which is off"
            )

    def gamma(self, setup: Setup, P: Array) -> Array:
        # Ĥ changes only at a fit.
        is_new = np.append(True, (P[:, 1:] != P[:, :-1]).any(axis=0))[: P.shape[1]]
        return _inverse(unpack(P[:, is_new], setup.n))[is_new.cumsum() - 1]

    def cost(self, setup: Setup) -> float:
        return fitting_cost(setup)

    def drawing(self, setup: Setup, pen: Pen) -> Drawing:
        return least_squares_drawing(setup, pen)
