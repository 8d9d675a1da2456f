"""Rules that tie several settings together."""

import math

import numpy as np

from esc_core.engine.moments import wiener_moments
from esc_core.errors import InputError
from esc_core.reading.formula import compile_formula
from esc_core.scenario.build import Settings
from esc_core.scenario.values import LARGEST, SMALLEST, refuse, show

# Below this the Wiener dither barely moves, and its demodulators divide by almost nothing.
SLOWEST_WIENER = 1e-3
# Its moments are summed over a grid that grows with ω.
FASTEST_WIENER = 1e5


def check_together(settings: Settings) -> None:
    _check_timing(settings)
    _check_dither(settings)
    _check_gamma0(settings)
    check_bounds(settings)
    _check_start(settings)
    if settings["plant.kind"] == "formula":
        compile_formula(settings["plant.formula"], len(settings["controller.theta0"]))


def dither_reach(settings: Settings) -> float:
    """The largest |r| of the unit dither. Removing the Wiener dither's mean can take it a little past 1."""
    if settings["dither.kind"] == "sine" or settings["controller.demodulation"] == "printed":
        return 1.0
    return wiener_moments(settings["dither.omega"]).reach


def check_bounds(settings: Settings) -> None:
    lows, highs = settings["controller.theta_min"], settings["controller.theta_max"]
    if lows is None or highs is None:
        return
    for i, (low, high, a) in enumerate(zip(lows, highs, settings["dither.a"], strict=True), 1):
        least = low + 2 * a * dither_reach(settings)
        if high <= least:
            rule = f"it must be above {least:.6g}, to leave room for the dither over theta_min = {show(low)}"
            raise refuse(f"controller.theta_max[{i}]", high, rule)


def _check_start(settings: Settings) -> None:
    lows, highs = settings["controller.theta_min"], settings["controller.theta_max"]
    for i, start in enumerate(settings["controller.theta0"]):
        low, high = lows[i] if lows else -math.inf, highs[i] if highs else math.inf
        if not low <= start <= high:
            rule = f"it must lie within the bounds, {show(low)} to {show(high)}"
            raise refuse(f"controller.theta0[{i + 1}]", start, rule)


def _check_timing(settings: Settings) -> None:
    dt = settings["run.dt"]
    if settings["run.duration"] < dt:
        raise refuse("run.duration", settings["run.duration"], f"it must be at least run.dt, {show(dt)}")
    if settings["plant.kind"] == "bioreactor" and dt > 1:
        raise refuse("run.dt", dt, "it must be at most 1 (hour), to follow the bioreactor's dynamics")


def _check_dither(settings: Settings) -> None:
    omega = settings["dither.omega"]
    if settings["dither.kind"] == "sine":
        if settings["dither.hold"] > 0:
            raise refuse("dither.hold", settings["dither.hold"], "it must be 0 for a sine dither")
    elif not SLOWEST_WIENER <= omega <= FASTEST_WIENER:
        rule = f"a Wiener dither needs it between {SLOWEST_WIENER:g} and {FASTEST_WIENER:g}"
        raise refuse("dither.omega", omega, rule)


def _check_gamma0(settings: Settings) -> None:
    if settings["controller.law"] != "newton":
        return
    field = "controller.gamma0"
    gamma0 = np.array(settings[field])
    goal = settings["controller.goal"]
    sign, word = (-1, "negative") if goal == "max" else (1, "positive")
    # Inputs in very different units are no reason to call it singular.
    scale = np.sqrt(np.clip(np.abs(np.diag(gamma0)), SMALLEST, LARGEST))
    eigenvalues = np.linalg.eigvalsh(sign * gamma0 / np.outer(scale, scale))
    if np.abs(eigenvalues).min() < 1e-12:
        fault = "singular"
    elif eigenvalues[0] < 0:
        fault = f"not {word} definite"
    else:
        return
    raise InputError(
        f"{field} is {show(settings[field])}, which is {fault}; for the goal {goal} it must be "
        f"{word} definite, such as {sign * 0.01}.",
        field,
    )
