"""A cautious starting scenario for an identified plant.

The rules work in units of the dither's amplitude and of one held dither value, where the controller's noise
has a simple form. The rates are then as fast as that noise and the delays allow.
"""

import math
from typing import Any

import numpy as np

from esc_core.arrays import Array
from esc_core.identification.estimate import Estimate
from esc_core.identification.local_map import LocalMap
from esc_core.scenario.model import Scenario

# The standard deviation of the unit Wiener dither, and the gain on noise of its Hessian demodulator.
_DITHER_STD = 0.68
_HESSIAN_NOISE_GAIN = 5.7
_ROWS = 3000
_FAR = 10.0


class _Shape:
    """The local map in units of the dither, with its bends (eigenvalues) counted positive for the goal."""

    def __init__(self, local: LocalMap, a: Array, goal: str | None) -> None:
        self.units = np.outer(a, a)
        self.slope = local.gradient * a
        measured = np.nan_to_num(local.hessian) * self.units
        doubt = float(np.linalg.norm(np.nan_to_num(local.hessian_error) * self.units)) / math.sqrt(len(a))
        doubt += 1e-6 * max(np.abs(measured).max(), np.abs(self.slope).max())
        self.goal = goal or ("min" if np.trace(measured) > 3 * doubt else "max")
        self.sign = -1.0 if self.goal == "max" else 1.0
        bends, axes = np.linalg.eigh(self.sign * measured)
        self.has_optimum = not np.isnan(local.hessian).any() and bends[-1] > 3 * doubt > -bends[0]
        self.bends_guessed = bends[0] < 1.5 * doubt
        if not self.has_optimum:
            # Suppose a bend strong enough to keep every step small.
            bends[:] = max(np.abs(bends).max() + 2 * doubt, np.linalg.norm(self.slope) / _FAR)
        elif self.bends_guessed:
            bends = np.maximum(bends, max(1.5 * doubt, bends[-1] / 20))
        self.weakest, self.steepest = float(bends[0]), float(bends[-1])
        curvature = self.sign * (axes * bends) @ axes.T
        self.curvature = (curvature + curvature.T) / 2
        self.step = -np.linalg.solve(self.curvature, self.slope)


def starting_scenario(found: Estimate, goal: str | None) -> tuple[Scenario, list[str]]:
    """The scenario, and remarks on it. Its plant is the fitted map, if that has the optimum sought."""
    samples, inputs, local, dt = found.samples, found.excitations, found.local, found.samples.dt
    delays = [float(f"{delay.rows * dt:.12g}") for delay in found.delays]
    a = _rounded(np.array([each.dither.std() for each in inputs]) / _DITHER_STD, 3)
    hold = max(1 if each.steps else each.hold for each in inputs)
    shape = _Shape(local, a, goal)
    gain, riccati, washout = _rounded(_rates(shape, local.noise, max(delays) / (hold * dt)) / (hold * dt), 2)
    time_constants = 1.25 * (math.log(1 + 3 * np.linalg.norm(shape.step)) + 5)
    duration = float(_rounded(2 * max(delays) + time_constants / gain, 2))
    settings: dict[str, Any] = {
        "name": "Identified from a log",
        "plant": {"delays": list(delays), **_model(shape, local, a)},
        "dither": {
            "a": a,
            # ω grows for short steps, so that successive dither values stay unrelated.
            "omega": min(max(10, math.ceil((9.99 / dt) ** (1 / 3))), 10**5),
            "hold": float(_rounded(hold * dt, 12)) if hold > 1 else 0,
        },
        "controller": {
            "goal": shape.goal,
            "theta0": _to_scale(local.point, a),
            "c": float(_rounded(50 * gain, 2)),
            "omega_r": riccati,
            "washout": washout,
            **_law(shape, gain),
        },
        "run": {
            "duration": duration,
            "dt": dt,
            "record_every": max(1, round(duration / dt / _ROWS)),
            "tolerance": float(_rounded(np.linalg.norm(a) / 3, 2)),
        },
        "labels": {
            "inputs": [name[:80] for name in samples.inputs],
            "output": samples.output[:80],
            "time": samples.unit,
        },
    }
    return Scenario.from_dict(settings), _remarks(shape)


def _rates(shape: _Shape, noise: float, delay: float) -> Array:
    """K, ω_r and the washout, per held dither value."""
    n = len(shape.slope)
    jitter = math.hypot(noise, 0.5 * np.linalg.norm(shape.curvature))
    # θ̂ should wander by under a tenth of the dither, and its wander must not feed back as more noise.
    steady = 2 * (0.08 * _DITHER_STD * shape.weakest / jitter) ** 2
    gain = min(0.002, steady, 0.02 / n * (shape.weakest / shape.steepest) ** 2, 1 / max(delay, 1))
    # The noise in Γ⁻¹ should stay under a fifth of the weakest bend, even on the starting slope.
    on_slope = math.hypot(jitter, _DITHER_STD * np.linalg.norm(shape.slope))
    riccati = 2 / n * (0.2 * shape.weakest / (_HESSIAN_NOISE_GAIN * on_slope)) ** 2
    return np.array([gain, min(gain / 2, riccati), min(0.02, 20 * gain)])


def _model(shape: _Shape, local: LocalMap, a: Array) -> dict[str, Any]:
    if not shape.has_optimum:
        return {"kind": "external"}
    return {
        "kind": "quadratic",
        "H": _rounded(shape.curvature / shape.units, 6),
        "theta_star": _to_scale(local.point + shape.step * a, a),
        "y_star": float(_to_scale(local.level + shape.slope @ shape.step / 2, shape.weakest)),
        "noise": float(_rounded(local.noise, 3)) if local.noise > 1e-6 * shape.weakest else 0,
    }


def _law(shape: _Shape, gain: float) -> dict[str, Any]:
    if not shape.has_optimum:
        return {"law": "gradient", "K": _rounded(gain * np.diag(shape.units) / shape.steepest, 2)}
    inverse = np.linalg.inv(shape.curvature) * shape.units
    gamma0 = (inverse + inverse.T) / 2
    floor = 0.5 / np.linalg.eigvalsh(shape.sign * gamma0)[-1]
    return {"K": gain, "gamma0": _rounded(gamma0, 6), "curvature_floor": float(_rounded(floor, 2))}


def _remarks(shape: _Shape) -> list[str]:
    if not shape.has_optimum:
        return [
            f"The log shows no clear {shape.goal}imum nearby, so the starting scenario has no model of the "
            "plant and uses the gradient law. Check its goal, and run it on the real plant."
        ]
    remarks = []
    if shape.bends_guessed:
        remarks.append(
            "In some direction the curvature is too weak to measure, so the starting scenario's model is a "
            "guess there. A longer log or a larger dither would measure it."
        )
    if (distance := np.abs(shape.step).max()) > _FAR:
        remarks.append(
            f"The model's optimum is extrapolated, {distance:.0f} dither amplitudes from where the log ends. "
            "Set controller.theta_min and theta_max before using the scenario on a real plant."
        )
    return remarks


def _rounded(values: Any, digits: int) -> Array:
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values)


def _to_scale(values: Any, scale: Array | float) -> Array:
    """Rounded to a thousandth of the scale on which the values matter."""
    decimals = 3 - np.floor(np.log10(scale))
    return np.vectorize(lambda value, places: round(float(value), int(places)))(values, decimals)
