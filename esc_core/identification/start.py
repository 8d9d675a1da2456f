"""A cautious starting scenario for an identified plant, under the law that needs no gains."""

import math

import numpy as np

from esc_core.arrays import Array
from esc_core.dithers import DITHERS
from esc_core.errors import InputError
from esc_core.identification.estimate import PlantEstimate
from esc_core.identification.optimum import Peak
from esc_core.identification.plant_settings import plant_settings, rounded, to_scale
from esc_core.laws import GAINLESS_LAW
from esc_core.numerics.plain import one_or_each, two_figures
from esc_core.scenario.model import Scenario

# The standard deviation of the unit Wiener dither.
_DITHER_STD = 0.68
_ROWS = 3000
# A reading waits this many settling times, which leaves about 1% of a step.
_PATIENCE = 1.5
# Without an optimum in sight, it is supposed to lie this many dither amplitudes away.
_FAR = 10.0
_MOST_HOLDS = 10_000


def starting_scenario(found: PlantEstimate, goal: str, peak: Peak | None) -> Scenario:
    """Its plant is the fitted one, if that has a `peak`."""
    samples, n, dt = found.samples, found.samples.n, found.samples.dt
    start, a = _start_and_dither(found, peak)
    plant = plant_settings(found, peak, start, a)
    settings = {
        "name": "Extrapolated from a log" if peak and not peak.is_inside else "Identified from a log",
        "plant": plant,
        "dither": {"a": a},
        "controller": {"law": GAINLESS_LAW, "goal": goal, "theta0": start},
        "run": {"dt": dt, "duration": _ROWS * dt, "tolerance": one_or_each(a * math.sqrt(n) / 3)},
        "labels": {
            "inputs": [name[:80] for name in samples.inputs],
            "output": samples.output[:80],
            "time": samples.unit,
        },
    }
    wait, delay = _PATIENCE * dt * max(each.settling_time for each in found.responses), max(plant["delays"])
    try:
        scenario = Scenario.from_dict(settings)
        timing = DITHERS[scenario.dither.kind].paced(scenario, dt, wait, len(set(plant["delays"])) == 1)
        distance = float(np.linalg.norm((peak.theta - start) / a)) if peak else _FAR
        holds = _holds(found, peak, a, distance)
        duration = two_figures(holds * max(timing["dither.hold"], dt) + (6 + distance) * delay)
        length = {"run.duration": duration, "run.record_every": max(1, round(duration / dt / _ROWS))}
        return scenario.replace(timing | length)
    except InputError as error:
        raise InputError(
            f"The log's numbers are too extreme for a scenario, so rescale them. {error}"
        ) from None


def _start_and_dither(found: PlantEstimate, peak: Peak | None) -> tuple[Array, Array]:
    """The dither is as strong as the log's moves, and no wider than its range."""
    theta, start = found.samples.theta[: found.samples.n], found.local.point
    low, high = theta.min(axis=1), theta.max(axis=1)
    strength = np.array([each.dither.std() for each in found.excitations]) / _DITHER_STD
    a = np.minimum(strength, (high - low) / 2)
    if peak and np.linalg.norm((peak.theta - start) / a) < math.sqrt(len(a)):
        # A run from the optimum would show nothing, so it starts as far off as the log's range allows.
        a = np.minimum(a, (high - low) / 4)
        start = np.where(peak.theta - low > high - peak.theta, low + a, high - a)
        start = np.clip(start, peak.theta - 3 * a, peak.theta + 3 * a)
    return to_scale(start, a), rounded(a, 3)


def _holds(found: PlantEstimate, peak: Peak | None, a: Array, distance: float) -> float:
    """The dither values that it takes to fit a quadratic, to travel, and to average the noise on y."""
    n, slope = len(a), float(np.linalg.norm(found.local.gradient * a))
    weakest = np.abs(np.linalg.eigvalsh(peak.hessian * np.outer(a, a))).min() if peak else slope / _FAR
    readings = max(1.0, float(found.lags.max()))
    for_noise = n * (25 * found.noise / (weakest or np.inf)) ** 2 / readings
    return float(min(30 * (n + 1) * (n + 2) + 10 * n * distance + for_noise, _MOST_HOLDS))
