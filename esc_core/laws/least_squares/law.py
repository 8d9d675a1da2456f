"""A law without gains. It is our addition, and not part of arXiv:2502.00861.

It fits a model to the latest readings, each paired with the commands that caused it, and steps towards that
model's optimum. The model is a quadratic (`optimiser.py`) or, where the plant has more dynamics than a lag, a
process model (`process/`); `model_choice.py` decides. This file connects them to the engine.
"""

import math
import operator
from typing import Any

import numpy as np

from esc_core.arrays import Array, Mask
from esc_core.laws.base import Law
from esc_core.laws.estimator_setup import (
    check_fitting,
    configure_estimator,
    fitting_cost,
    new_estimator,
    searched_delay,
)
from esc_core.laws.least_squares.drawing import least_squares_drawing
from esc_core.laws.least_squares.model_choice import ModelChoice
from esc_core.laws.least_squares.optimiser import Optimiser
from esc_core.laws.least_squares.process.optimiser import ProcessOptimiser
from esc_core.laws.least_squares.process.progress import UNREACHABLE
from esc_core.laws.least_squares.ramp import Problem
from esc_core.laws.running import (
    ActiveSettings,
    DelayedDither,
    Divergence,
    LawTrace,
    PreparedBlock,
    RunningLaw,
    State,
)
from esc_core.numerics.history import LONGEST_BLOCK
from esc_core.numerics.symmetric import pack, unpack
from esc_core.schema.drawing import Drawing, Pen
from esc_core.schema.measurements import NO_MEASUREMENTS, Measurements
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


class RunningLeastSquares(RunningLaw):
    """Between two fits nothing depends on y, so a block that ends by the next fit needs a single pass."""

    _optimiser: Optimiser | ProcessOptimiser

    def __init__(self, choice: ModelChoice, sample: int) -> None:
        self._choice, self._sample = choice, sample
        self.estimator = choice.quadratic.estimator
        self._prepared = sample, DelayedDither(np.empty((0, 0)), np.empty((0, 0)))
        self._inverted: tuple[Array, Array] | None = None
        self._note_update()

    def enter(self, active: ActiveSettings) -> None:
        self._dt = active.setup.run.dt
        configure_estimator(self._optimiser.estimator, active)
        for optimiser in (self._choice.quadratic, self._choice.process):
            optimiser.set_problem(_problem(active))
        self.theta_hat = self._optimiser.theta_hat

    def horizon(self) -> int:
        return self._optimiser.samples_until_due

    def latency(self) -> int:
        return LONGEST_BLOCK

    def planned_path(self, count: int) -> Array:
        return self._optimiser.path(count)

    def prepare(self, dither: DelayedDither) -> PreparedBlock:
        self._prepared = self._sample, dither
        return PreparedBlock(self._optimiser.dither(dither.sent), ())

    def respond(self, prepared: PreparedBlock, guess: Array, y: Array) -> LawTrace:
        optimiser, count = self._optimiser, len(y)
        theta_hat = optimiser.path(count + 1)
        G = optimiser.model.gradients(theta_hat[:, :-1])
        e = y - optimiser.model.heights(theta_hat[:, :-1])
        e[np.isnan(e)] = 0.0
        U = (theta_hat[:, 1:] - theta_hat[:, :-1]) / self._dt
        H = pack(optimiser.model.hessian)[:, None].repeat(count, axis=1)
        return LawTrace(theta_hat, U, e, G, H, self._gamma() @ G, np.zeros(G.shape), P=H, H_smooth=H)

    def commit(self, trace: LawTrace, theta: Array, y: Array) -> None:
        count, (first, dither) = len(y), self._prepared
        taken = slice(self._sample - first, self._sample - first + count)
        self._sample += count
        used = y if dither.used is None else np.where(dither.used[taken], y, np.nan)
        # A fault on a block's first sample leaves nothing to add.
        if count and self._optimiser.add(dither.sent[:, taken], theta, used):
            self._choice.review(trace.theta_hat[:, count - 1].copy())
            self._note_update()
            # Only now is it known where the block's last reading has sent θ̂.
            trace.theta_hat[:, count] = self._optimiser.theta_hat
            trace.U[:, count - 1] = (trace.theta_hat[:, count] - trace.theta_hat[:, count - 1]) / self._dt
        self.theta_hat = trace.theta_hat[:, count].copy()

    def step(
        self, prepared: PreparedBlock, column: int, theta: Array, y: float, runaway: list[float]
    ) -> Divergence | None:
        optimiser, (_, dither) = self._optimiser, self._prepared
        if not all(map(operator.le, map(abs, optimiser.target.tolist()), runaway)):
            return super().step(prepared, column, theta, y, runaway)
        self._sample += 1
        used = y if dither.used is None or dither.used[column] else math.nan
        if optimiser.add_one(dither.sent, column, theta, used):
            self._choice.review(self.theta_hat)
            self._note_update()
        self.theta_hat = self._optimiser.theta_hat
        return None

    def skip(self, theta: Array) -> None:
        first, dither = self._prepared
        self._optimiser.skip(dither.sent[:, self._sample - first :][:, :1], theta)
        self._sample += 1

    def state(self) -> State:
        return self._choice.state()

    def observe(self, measured: Array) -> None:
        self._choice.process.observe(measured)

    def keeps_limits(self, theta: Array) -> Mask:
        return self._choice.process.keeps_limits(theta)

    def estimates(self) -> tuple[Array, Array]:
        """G at the present θ̂, and the packed Ĥ."""
        model = self._optimiser.model
        return model.gradients(self.theta_hat[:, None])[:, 0], pack(model.hessian)

    def move_to(self, theta_hat: Array) -> None:
        """Go there within the bounds and the rate limit, and seek afresh. Prepare the dither again."""
        self._optimiser.restart_at(theta_hat)
        self._note_update()
        self.theta_hat = self._optimiser.theta_hat

    def _note_update(self) -> None:
        optimiser = self._optimiser = self._choice.active
        self.sees_response = optimiser.sees_response
        self.uses_process_model = optimiser is self._choice.process
        if isinstance(optimiser, ProcessOptimiser):
            progress = optimiser.progress
            self.settling_time, self.is_learning = progress.settling_time, progress.is_learning
            self.limit_status = (None, "at_limit", "over_limit", "over_limit")[progress.limit_state]
            self.limit_is_unreachable = progress.limit_state == UNREACHABLE
        else:
            self.settling_time = optimiser.estimator.dynamics.settling_time

    def _gamma(self) -> Array:
        hessian = self._optimiser.model.hessian
        if self._inverted is None or self._inverted[0] is not hessian:
            self._inverted = hessian, _inverse(hessian[None])[0]
        return self._inverted[1]


def _problem(active: ActiveSettings) -> Problem:
    setup, bounds, free = active.setup, active.bounds, np.full(active.setup.n, np.inf)
    low, high = (bounds.low[:, 0], bounds.high[:, 0]) if bounds else (-free, free)
    rate = bounds.rate[:, 0] if bounds else free
    sign = -setup.controller.curvature_sign
    return Problem(active.a[:, 0], sign, low, high, rate * setup.run.dt, setup.dither.own("fade"))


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
    estimates_delays = True
    fits_map = True
    dither_values = 40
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

    def __init__(self, measurements: Measurements = NO_MEASUREMENTS) -> None:
        self._measurements = measurements

    def with_measurements(self, measurements: Measurements) -> Law:
        return LeastSquares(measurements)

    def default(self, path: str, inputs: int, goal: str) -> Any:
        return _SPIKE_LIMIT if path == "controller.spike_limit" else None

    def first_state(self, setup: Setup, theta0: Array, reach: int) -> State:
        return self._new_choice(setup, theta0, reach).state()

    def running(self, setup: Setup, state: State, sample: int) -> RunningLaw:
        choice = self._new_choice(setup, np.array(setup.controller.theta0), 0)
        choice.restore(state)
        return RunningLeastSquares(choice, sample)

    def _new_choice(self, setup: Setup, theta0: Array, reach: int) -> ModelChoice:
        estimator = new_estimator(setup, theta0, reach)
        process = ProcessOptimiser(theta0, estimator, self._measurements, searched_delay(setup))
        return ModelChoice(Optimiser(theta0, estimator), process)

    def check(self, setup: Setup) -> None:
        check_fitting(setup, "controller.law", self.name)
        if (fade := setup.dither.own("fade")) > 1:
            rule = "it is a share of dither.a, so it must be at most 1, which is off"
            raise refuse("dither.fade", fade, rule)

    def gamma(self, setup: Setup, P: Array) -> Array:
        # Ĥ changes only at a fit.
        is_new = np.append(True, (P[:, 1:] != P[:, :-1]).any(axis=0))[: P.shape[1]]
        return _inverse(unpack(P[:, is_new], setup.n))[is_new.cumsum() - 1]

    def cost(self, setup: Setup) -> float:
        return fitting_cost(setup)

    def drawing(self, setup: Setup, pen: Pen) -> Drawing:
        return least_squares_drawing(setup, pen)
