"""The gradient law, with a predictor: U = c/(s + c)·[±K·(G + Ĥ·I)], with + for a maximum."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from esc_core.arrays import Array
from esc_core.laws import demodulation
from esc_core.laws.base import Law, Scales, Theory
from esc_core.laws.demodulation import Demodulation, Direction, Gains
from esc_core.laws.demodulation_drawing import FROM_GRADIENT, FROM_HESSIAN, control_box, demodulation_drawing
from esc_core.laws.demodulators import check_demodulators
from esc_core.laws.running import RunningLaw, State
from esc_core.numerics.symmetric import times
from esc_core.schema.drawing import Drawing, Pen
from esc_core.schema.sections import Setup

# The mean of Ĥ over fewer samples than this is mostly noise.
_SHOWS_CURVATURE = 512


class GradientRule:
    def direction(self, gains: Gains, state: State, G: Array, H: Array) -> Direction:
        if G.shape[1] < _SHOWS_CURVATURE:
            return Direction(G, {})
        return Direction(G, {}, stiffness=gains.curvature.sign * gains.K[:, 0] * H[: len(G)].mean(axis=1))

    def demand(self, gains: Gains, z: Array, H: Array, I: Array) -> Array:
        uphill = -gains.curvature.sign
        return uphill * gains.K * (z + times(H, I))


class GradientTheory(Theory):
    def coupling(self, setup: Setup, curvature: Callable[[], Array | None]) -> Array | None:
        return curvature()

    def uses_hessian(self, setup: Setup) -> bool:
        return setup.controller.compensation == "predictor"

    def error_left(self, setup: Setup, error: Array, H: Array, span: float) -> Array:
        root = np.sqrt(setup.controller.K)
        rates, modes = np.linalg.eigh(setup.controller.curvature_sign * H * np.outer(root, root))
        return root * (modes @ (np.exp(-np.abs(rates) * span) * (modes.T @ (error / root))))


class Gradient(Law):
    name = "gradient"
    label = "Gradient"
    unused = ("controller.gamma0", "controller.curvature_floor")
    theory = GradientTheory()

    def first_state(self, setup: Setup, theta0: Array, reach: int) -> State:
        return demodulation.first_state(theta0, reach)

    def running(self, setup: Setup, state: State, sample: int) -> RunningLaw:
        return Demodulation(GradientRule(), state, sample)

    def check(self, setup: Setup) -> None:
        check_demodulators(setup)

    def tuning_ranges(self, scales: Scales) -> dict[str, tuple[float, float]]:
        return demodulation.tuning_ranges(scales)

    def usual(self, scales: Scales, rate: float) -> dict[str, float]:
        return demodulation.usual(scales, rate)

    def slowest_share(self, weakest: float) -> float:
        return weakest

    def tuned(self, setup: Setup, scales: Scales, at: Mapping[str, float]) -> dict[str, Any]:
        return demodulation.tuned(at, 1 / scales.curvatures)

    def drawing(self, setup: Setup, pen: Pen) -> Drawing:
        sign = "" if setup.controller.goal == "max" else "−"
        predicts = setup.controller.compensation == "predictor"

        def demand(i: int) -> str:
            slope, correction = pen.of("G", i), pen.product(r"\hat{H}", "I", i)
            return f"{sign}k_{i}({slope}+{correction})" if predicts else f"{sign}k_{i}{slope}"

        text = "The speed of θ̂ is k times the slope, so it depends on the curvature."
        boxes = {"control": control_box(pen, demand, f"{sign}kc/(s+c)", text)}
        wires = [FROM_GRADIENT, FROM_HESSIAN] if predicts else [FROM_GRADIENT]
        return demodulation_drawing(setup, pen, Drawing(boxes, wires))
