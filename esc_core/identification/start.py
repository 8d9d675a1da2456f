"""A cautious starting scenario for an identified plant.

The rules work in units of the dither's amplitude and of one held dither value, where the controller's noise
has a simple form. A plant that answers at once gets rates as fast as that noise and the delays allow. One
that lags allows few dither values an hour, so it gets the least-squares law, which needs the fewest.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.identification.estimate import PlantEstimate
from esc_core.identification.local_map import LocalMap
from esc_core.numerics.plain import one_or_each
from esc_core.scenario.model import Scenario

# The standard deviation of the unit Wiener dither, and the gain on noise of its Hessian demodulator.
_DITHER_STD = 0.68
_HESSIAN_NOISE_GAIN = 5.7
_ROWS = 3000
_FAR = 10.0
_SETTLING_LAGS = 4
_MOST_HOLDS = 10_000

Settings = dict[str, Any]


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


def starting_scenario(found: PlantEstimate, goal: str | None) -> tuple[Scenario, list[str]]:
    """The scenario, and remarks on it. Its plant is the fitted map, if that has the optimum sought."""
    samples, local, dt = found.samples, found.local, found.samples.dt
    delays = [float(f"{delay.rows * dt:.12g}") for delay in found.delays]
    # The dither goes no further than the log has been.
    strength = np.array([each.dither.std() for each in found.excitations]) / _DITHER_STD
    a = _rounded(np.minimum(strength, np.ptp(samples.theta, axis=1) / 2), 3)
    shape = _Shape(local, a, goal)
    if local.lags.any() or any(each.steps for each in found.excitations):
        dither, controller, duration = _by_least_squares(
            shape, local, dt, [delay.rows for delay in found.delays]
        )
    else:
        dither, controller, duration = _by_demodulation(
            shape, local, dt, found.regression.inputs.hold, max(delays)
        )
    duration = float(_rounded(2 * max(delays) + duration, 2))
    settings: dict[str, Any] = {
        "name": "Identified from a log",
        "plant": {"delays": delays, **_lags(local, dt), **_model(shape, local, a)},
        # ω grows for short steps, so that successive dither values stay unrelated.
        "dither": {"a": a, "omega": min(max(10, math.ceil((9.99 / dt) ** (1 / 3))), 10**5), **dither},
        "controller": {"goal": shape.goal, "theta0": _to_scale(local.point, a), **controller},
        "run": {
            "duration": duration,
            "dt": dt,
            "record_every": max(1, round(duration / dt / _ROWS)),
            "tolerance": one_or_each(a * math.sqrt(len(a)) / 3),
        },
        "labels": {
            "inputs": [name[:80] for name in samples.inputs],
            "output": samples.output[:80],
            "time": samples.unit,
        },
    }
    try:
        scenario = Scenario.from_dict(settings)
    except InputError as error:
        raise InputError(
            f"The log's numbers are too extreme for a scenario, so rescale them. {error}"
        ) from None
    optimum = local.point + shape.step * a
    beyond = np.maximum(samples.theta.min(axis=1) - optimum, optimum - samples.theta.max(axis=1)) / a
    return scenario, _remarks(shape, float(beyond.max()))


def _by_least_squares(
    shape: _Shape, local: LocalMap, dt: float, delays: Sequence[int]
) -> tuple[Settings, Settings, float]:
    """The dither's timing, the law, and the time that it should take."""
    slowest, n = float(local.lags.max()), len(shape.slope)
    settle = math.ceil(_SETTLING_LAGS * slowest) + local.is_lag_after
    used = max(1, round(slowest))
    # The optimum should be known to a small part of the dither, long before the run ends.
    for_noise = n * (25 * local.noise / shape.weakest) ** 2 / used
    holds = min(30 * (n + 1) * (n + 2) + 10 * n * float(np.linalg.norm(shape.step)) + for_noise, _MOST_HOLDS)
    hold, wait = _rounded(np.array([_hold_with_calm(settle + used, delays), settle]) * dt, 12).tolist()
    return {"hold": hold, "settle": wait} if settle else {}, {"law": "least-squares"}, holds * hold


def _hold_with_calm(calm: int, delays: Sequence[int]) -> int:
    """The shortest hold in which, for `calm` rows on end, no input's change arrives."""
    holds = np.arange(calm, len(delays) * calm + 1, calm // 1000 + 1)
    arrivals = np.sort(np.array(delays) % holds[:, None])
    is_calm = np.diff(arrivals, append=arrivals[:, :1] + holds[:, None]).max(axis=1) >= calm
    return int(holds[is_calm].min(initial=len(delays) * calm))


def _by_demodulation(
    shape: _Shape, local: LocalMap, dt: float, hold: int, delay: float
) -> tuple[Settings, Settings, float]:
    gain, riccati, washout = _rounded(_rates(shape, local.noise, delay / (hold * dt)) / (hold * dt), 2)
    time_constants = 1.25 * (math.log(1 + 3 * np.linalg.norm(shape.step)) + 5)
    filters = {"c": float(_rounded(50 * gain, 2)), "omega_r": riccati, "washout": washout}
    timing = {"hold": float(_rounded(hold * dt, 12)) if hold > 1 else 0}
    return timing, filters | _law(shape, gain), time_constants / gain


def _lags(local: LocalMap, dt: float) -> Settings:
    lags = _rounded(local.lags * dt, 4)
    return {"output_filter": f"1/({lags[0]:g}*s + 1)"} if local.is_lag_after else {"lag": lags}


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
    floor = 0.5 * np.linalg.eigvalsh(shape.sign * shape.curvature)[0] / np.diag(shape.units)
    return {"K": gain, "gamma0": _rounded(gamma0, 6), "curvature_floor": one_or_each(floor)}


def _remarks(shape: _Shape, beyond: float) -> list[str]:
    """The model's optimum is `beyond` dither amplitudes outside the range of the log."""
    if not shape.has_optimum:
        return [
            f"The log shows no clear {shape.goal}imum nearby, so the starting scenario has no model of the "
            "plant. Check its goal, set its bounds, and run it on the real plant."
        ]
    remarks = []
    if shape.bends_guessed:
        remarks.append(
            "In some direction the curvature is too weak to measure, so the starting scenario's model is a "
            "guess there. A longer log or a larger dither would measure it."
        )
    if beyond > 0.25:
        remarks.append(
            "The model's optimum is extrapolated: it lies outside the range that the log covers, and may not "
            "exist. Set controller.theta_min and theta_max before using the scenario on a real plant."
        )
    return remarks


def _rounded(values: Any, digits: int) -> Array:
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values)


def _to_scale(values: Any, scale: Array | float) -> Array:
    """Rounded to a thousandth of the scale on which the values matter."""
    decimals = 3 - np.floor(np.log10(scale))
    return np.vectorize(lambda value, places: round(float(value), int(places)))(values, decimals)
