"""A chiller and its cooling tower, read once a minute. Load and weather move y more than the dither does."""

import math
from typing import NamedTuple

import numpy as np

from esc_core import Controller
from esc_core.arrays import Array

DAY, WATER_LIMIT = 1440, 31.0
_FANS = np.linspace(20, 100, 161)


class TowerResult(NamedTuple):
    """Over the last two of three days."""

    excess_power: float
    share_over_limit: float
    hottest: float


def settled_water(fan: Array, load: float, wet_bulb: float) -> Array:
    return wet_bulb + 1.5 + 4.6 * load * (100 / fan) ** 0.8


def total_power(fan: Array, water: Array, load: float) -> Array:
    return 6e-5 * fan**3 + 7.5 * load * (water + 13)


def run_tower(seed: int, mean_wet_bulb: float, is_limited: bool) -> TowerResult:
    controller = Controller.start(
        [90],
        [4],
        goal="min",
        theta_min=20,
        theta_max=100,
        delays=0,
        dt=60,
        seed=seed,
        limits={"water": (None, WATER_LIMIT)} if is_limited else None,
        disturbances=["load", "wet bulb"],
    )
    rng, gust, previous = np.random.default_rng(seed), 0.0, np.array([90.0])
    basin = water = settled_water(previous, 0.7, mean_wet_bulb)
    excess, temperatures = [], []
    for minute in range(1, 3 * DAY + 1):
        fan, daily = controller.ask(), math.sin(math.tau * minute / DAY)
        gust = gust * 29 / 30 + rng.normal(0, 0.0103)
        load, wet_bulb = 0.7 + 0.2 * daily + gust, mean_wet_bulb + 2.5 * daily
        basin = basin + 0.28 * (settled_water(previous, load, wet_bulb) - basin)
        water, previous = water + 0.18 * (basin - water), fan
        power, waters = total_power(fan, water, load).item(), settled_water(_FANS, load, wet_bulb)
        excess.append(power - total_power(_FANS, waters, load)[waters <= max(WATER_LIMIT, waters[-1])].min())
        temperatures.append(water.item() + rng.normal(0, 0.03))
        measured = {"load": load + rng.normal(0, 0.002), "wet bulb": wet_bulb + rng.normal(0, 0.02)}
        measured |= {"water": temperatures[-1]} if is_limited else {}
        controller.tell(power + rng.normal(0, 0.5), measured=measured)
    late = np.array(temperatures[DAY:])
    return TowerResult(float(np.mean(excess[DAY:])), float(np.mean(late > WATER_LIMIT)), float(late.max()))
