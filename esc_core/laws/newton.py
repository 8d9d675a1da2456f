"""The paper's law. Equation numbers are those of arXiv:2502.00861.

G = M·e,  Ĥ = N·e               (10), (16)    demodulation.py
Γ' = ω_r·Γ − ω_r·Γ·Ĥ·Γ          (21)          `direction`, as the linear filter that it is in P = Γ⁻¹
z = Γ·G                         (19)          `direction`
I = ∫U over each delay          (30)          demodulation.py
U = c/(s + c)·[−K·(z + I)]      (33)          `demand`, and the filter in demodulation.py
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.laws import demodulation
from esc_core.laws.base import Approach, Law, Scales, Theory
from esc_core.laws.demodulation import Demodulation, Direction, Gains
from esc_core.laws.demodulation_drawing import control_box, demodulation_drawing
from esc_core.laws.demodulators import check_demodulators
from esc_core.laws.running import RunningLaw, State
from esc_core.numerics.symmetric import pack
from esc_core.schema.drawing import Box, Drawing, Pen, Wire
from esc_core.schema.sections import Setup
from esc_core.schema.values import LARGEST, SMALLEST, show


class NewtonRule:
    def direction(self, gains: Gains, state: State, G: Array, H: Array) -> Direction:
        P = gains.riccati.path(state["P"], H)  # (21)
        z, definite = gains.curvature.solve(P[:, :-1], G)  # (19)
        return Direction(z, {"P": P}, definite, gains.riccati)

    def demand(self, gains: Gains, z: Array, H: Array, I: Array) -> Array:
        return -gains.K * (z + I)  # (33)


class NewtonTheory(Theory):
    proven = True
    # On the paper's map, runs begin to lose Γ once the noise on P passes about this share of it.
    NOISE_SHARE = 0.43

    def coupling(self, setup: Setup, curvature: Callable[[], Array | None]) -> Array:
        """Γ cancels H."""
        return np.eye(setup.n)

    def learning_rate(self, setup: Setup) -> float:
        return setup.controller.omega_r

    def error_left(self, setup: Setup, error: Array, H: Array, span: float) -> Array:
        """With Γ at its most helpful."""
        controller = setup.controller
        first = np.abs(np.linalg.eigvals(np.array(controller.gamma0) @ H)).max()
        worked = _working_time(np.array(span), first, controller.omega_r)
        return error * np.exp(-np.array(controller.K) * worked)

    def warnings(self, setup: Setup, approach: Callable[[], Approach]) -> Iterator[str]:
        """Γ escapes when P, the average of Ĥ, stops being definite, through the map's shape or noise."""
        controller, rate = setup.controller, setup.controller.omega_r
        if controller.curvature_floor:
            return
        error, D, H, curvature_noise = approach()
        curvatures, directions = np.linalg.eigh(controller.curvature_sign * np.nan_to_num(H))
        weakest, direction = curvatures[0], directions[:, 0]
        if weakest <= 0 or not np.isfinite(H).all():
            yield (
                "The map curves the wrong way at the start, so Γ may escape. "
                "Turn on the curvature floor, or move θ̂(0)."
            )
            return
        first = abs(direction @ np.linalg.solve(controller.gamma0, direction))
        # Follow P from its first value down to H, and the delayed error over the stretch that P remembers.
        learning = np.concatenate([np.linspace(0.5, 12, 24) / rate, D])
        learning = np.minimum(learning, max(setup.run.duration - D.max(), 0.0))
        P = weakest + (first - weakest) * np.exp(-rate * learning)
        worked = _working_time(learning - 0.5 / rate - D[:, None], weakest / first, rate)
        errors = error[:, None] * np.exp(-np.array(controller.K)[:, None] * worked)
        if (curvature_noise(errors, direction) > self.NOISE_SHARE * P).any():
            yield (
                f"On the way to the optimum the noise on Ĥ rivals the weakest curvature, {weakest:.2g}, so "
                "Γ may escape. Turn on the curvature floor, lower ω_r or start nearer."
            )


def _working_time(span: Array, first: float, omega_r: float) -> Array:
    """The integral of Γ·H over `span`, as it goes from `first` to 1: how long K has really been at work."""
    growth = omega_r * np.maximum(span, 0.0)
    return (growth + np.log(np.exp(-growth) - first * np.expm1(-growth))) / omega_r


class Newton(Law):
    name = "newton"
    label = "Newton"
    theory = NewtonTheory()
    keeps_gamma = True

    def first_state(self, setup: Setup, theta0: Array, reach: int) -> State:
        P = pack(np.linalg.inv(setup.controller.gamma0).astype(float))
        return {**demodulation.first_state(theta0, reach, P), "P": P}

    def running(self, setup: Setup, state: State, sample: int) -> RunningLaw:
        return Demodulation(NewtonRule(), state, sample, linear=True)

    def check(self, setup: Setup) -> None:
        check_demodulators(setup)
        gamma0, sign = np.array(setup.controller.gamma0), setup.controller.curvature_sign
        definite = "negative definite" if sign < 0 else "positive definite"
        # Inputs in very different units are no reason to call it singular.
        scale = np.sqrt(np.clip(np.abs(np.diag(gamma0)), SMALLEST, LARGEST))
        eigenvalues = np.linalg.eigvalsh(sign * gamma0 / np.outer(scale, scale))
        singular = np.abs(eigenvalues).min() < 1e-12
        if singular or eigenvalues[0] < 0:
            fault = "singular" if singular else f"not {definite}"
            raise InputError(
                f"controller.gamma0 is {show(setup.controller.gamma0)}, which is "
                f"{fault}; for the goal {setup.controller.goal} it must "
                f"be {definite}, such as {sign * 0.01}.",
                "controller.gamma0",
            )

    def tuning_ranges(self, scales: Scales) -> dict[str, tuple[float, float]]:
        learning = {
            "omega_r": (scales.slowest / 2, scales.quickest),
            "gamma0": (0.03, 2.0),
            "floor": (0.15, 0.75),
        }
        return demodulation.tuning_ranges(scales) | learning

    def usual(self, scales: Scales, rate: float) -> dict[str, float]:
        return demodulation.usual(scales, rate) | {"omega_r": rate / 3, "gamma0": 0.8, "floor": 0.6}

    def tuned(self, setup: Setup, scales: Scales, at: Mapping[str, float]) -> dict[str, Any]:
        """Only the curvature's size is used: Γ(0) stays diagonal, and the controller must still learn H."""
        weakest = scales.weakest if setup.n > 1 else scales.weakest[0]
        return demodulation.tuned(at, np.ones(setup.n)) | {
            "controller.omega_r": at["omega_r"],
            "controller.gamma0": np.diag(setup.controller.curvature_sign * at["gamma0"] / scales.curvatures),
            "controller.curvature_floor": at["floor"] * weakest,
        }

    def drawing(self, setup: Setup, pen: Pen) -> Drawing:
        def demand(i: int) -> str:
            z, predicts = pen.of("z", i), setup.controller.compensation == "predictor"
            return f"−k_{i}({z}+{pen.of('I', i)})" if predicts else f"−k_{i}{z}"

        riccati = [r"\dot{Γ}=ω_r Γ−ω_r Γ\hat{H}Γ"]
        if pen.n == 2:
            first, cross, last = (pen.entry("Γ", i, j) for i, j in ((1, 1), (1, 2), (2, 2)))
            riccati.append(f"Γ=[{first},{cross};{cross},{last}]")
        inverse = "Γ is the inverse of a running average of Ĥ. " + (
            "The curvature floor keeps it finite."
            if setup.controller.curvature_floor
            else "It escapes if noise carries that average through zero."
        )
        steps = pen.each(lambda i: f"{pen.of('z', i)}={pen.product('Γ', 'G', i)}")
        step = (
            "The slope divided by the curvature. Once Γ has learnt, z averages to the error θ̂ − θ* of one "
            "delay ago."
        )
        boxes = {
            "control": control_box(pen, demand, "−kc/(s+c)", "The speed of θ̂ is k times the error.", "33"),
            "Gamma": Box("Riccati filter", "Γ→H⁻¹", (5, 3), "Gamma", riccati, inverse, "21"),
            "z": Box("Newton step", "ΓG", (4, 3), "z", steps, step, "19"),
        }
        wires = [Wire("H", "Gamma", "Ĥ"), Wire("Gamma", "z", "Γ")]
        wires += [Wire("G", "z", "G"), Wire("z", "control", "z")]
        return demodulation_drawing(setup, pen, Drawing(boxes, wires))
