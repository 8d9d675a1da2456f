"""A cautious starting scenario for an identified plant."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from esc_core.analysis.identify_checks import Excitation
from esc_core.analysis.identify_fit import LocalMap
from esc_core.arrays import Array
from esc_core.reading.log import Log
from esc_core.scenario.model import Scenario

# The standard deviation of the unit Wiener dither, and the gain on noise of its Hessian demodulator.
_DITHER_STD = 0.68
_HESSIAN_NOISE_GAIN = 5.7
_ROWS = 3000


def starting_scenario(
    log: Log,
    dt: float,
    delays: Sequence[float],
    inputs: Sequence[Excitation],
    local: LocalMap,
    goal: str | None,
) -> tuple[Scenario, list[str]]:
    """The scenario, and remarks on it. Its plant is the fitted map if that has an optimum of the goal's kind.

    The rules work in units of the dither's amplitude and of one held dither value, where the controller's
    noise has a simple form; rates are then as fast as that noise and the delays allow.
    """
    a = _rounded(np.array([each.dither.std() for each in inputs]) / _DITHER_STD, 3)
    hold = max(each.hold for each in inputs)
    units = np.outer(a, a)
    slope, curvature = local.gradient * a, np.nan_to_num(local.hessian) * units
    goal = goal or ("min" if np.trace(curvature) > 3 * _doubt(local, units) else "max")
    sign = -1.0 if goal == "max" else 1.0
    bends = np.linalg.eigvalsh(sign * curvature)
    modelled = bool(
        np.isfinite(local.hessian).all() and bends[0] > 1.5 * _doubt(local, units) + 1e-6 * bends[-1]
    )
    # Without a model, assume a bend strong enough to keep every step small.
    steepest = max(np.abs(bends).max() + 2 * _doubt(local, units), np.linalg.norm(slope) / 10)
    weakest = bends[0] if modelled else steepest
    jitter = math.hypot(local.noise, 0.5 * float(np.linalg.norm(curvature)))
    rates = _rates(len(a), weakest, steepest, jitter, float(np.linalg.norm(slope)), max(delays) / (hold * dt))
    gain, riccati, washout = _rounded(np.array(rates) / (hold * dt), 2)
    step = -np.linalg.solve(curvature, slope) if modelled else np.full(len(a), 10.0)
    duration = float(
        _rounded(2 * max(delays) + 1.25 * (math.log(1 + 3 * np.linalg.norm(step)) + 5) / gain, 2)
    )
    settings: dict[str, Any] = {
        "name": "Identified from a log",
        "plant": {"kind": "external", "delays": list(delays)},
        # ω grows for short steps, so that successive dither values stay unrelated.
        "dither": {"a": a, "omega": min(max(10, math.ceil((9.99 / dt) ** (1 / 3))), 10**5)},
        "controller": {"goal": goal, "K": gain, "c": float(_rounded(50 * gain, 2)), "omega_r": riccati},
        "run": {"duration": duration, "dt": dt, "record_every": max(1, round(duration / dt / _ROWS))},
        "labels": {"inputs": [name[:80] for name in log.input_names], "output": log.output_name[:80]},
    }
    settings["dither"]["hold"] = float(_rounded(hold * dt, 12)) if hold > 1 else 0
    settings["run"]["tolerance"] = float(_rounded(np.linalg.norm(a) / 3, 2))
    settings["controller"] |= {"theta0": _to_scale(local.point, a), "washout": washout}
    if modelled:
        hessian = _rounded(local.hessian, 6)
        settings["plant"] |= {
            "kind": "quadratic",
            "H": hessian,
            "theta_star": _to_scale(local.point + step * a, a),
            "y_star": float(_to_scale(local.level + slope @ step / 2, weakest)),
            "noise": float(_rounded(local.noise, 3)) if local.noise > 1e-6 * weakest else 0,
        }
        inverse = np.linalg.inv(curvature) * units
        settings["controller"]["gamma0"] = _rounded((inverse + inverse.T) / 2, 6)
        settings["controller"]["curvature_floor"] = float(
            _rounded(np.linalg.eigvalsh(sign * hessian)[0] / 2, 2)
        )
        return Scenario.from_dict(settings), _distance_remark(step)
    settings["controller"] |= {"law": "gradient", "K": _rounded(gain * a**2 / steepest, 2)}
    remark = (
        f"The log shows no clear {'maximum' if goal == 'max' else 'minimum'} nearby, so the starting scenario "
        "has no model of the plant and uses the gradient law. Check its goal, and run it on the real plant."
    )
    return Scenario.from_dict(settings), [remark]


def _rates(n: int, weakest: float, steepest: float, jitter: float, slope: float, delay: float) -> list[float]:
    """K, ω_r and the washout, per held dither value."""
    # θ̂ should wander by under a tenth of the dither, and its own wander must not feed back as noise.
    steady = 2 * (0.08 * _DITHER_STD * weakest / jitter) ** 2 if jitter else math.inf
    gain = min(0.002, steady, 0.02 / (n * (steepest / weakest) ** 2), 1 / max(delay, 1))
    # The noise in Γ⁻¹ should stay under a fifth of the weakest bend, even on the starting slope.
    noise = _HESSIAN_NOISE_GAIN * math.sqrt(n) * math.hypot(jitter, _DITHER_STD * slope)
    return [gain, min(gain / 2, 2 * (0.2 * weakest / noise) ** 2), min(0.02, 20 * gain)]


def _doubt(local: LocalMap, units: Array) -> float:
    """The size of the error in the Hessian's eigenvalues."""
    return float(np.linalg.norm(np.nan_to_num(local.hessian_error) * units)) / math.sqrt(len(units))


def _distance_remark(step: Array) -> list[str]:
    if np.abs(step).max() <= 10:
        return []
    return [
        f"The model's optimum lies {np.abs(step).max():.0f} dither amplitudes from where the log ends, so it is "
        "an extrapolation. Set controller.theta_min and theta_max before using the scenario on a real plant."
    ]


def _rounded(values: Array | float | np.floating[Any], digits: int) -> Array:
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values)


def _to_scale(values: Array | float, scale: Array | float) -> Array:
    """Rounded to a thousandth of the scale on which the values matter."""
    return np.vectorize(lambda value, size: round(float(value), 3 - math.floor(math.log10(size))))(
        values, scale
    )
