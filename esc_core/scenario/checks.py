"""Rules that tie several settings together. Each part adds its own."""

import math

from esc_core.dithers import DITHERS, assumed_moments
from esc_core.errors import InputError
from esc_core.laws import LAWS
from esc_core.laws.estimator_setup import check_search
from esc_core.plants import PLANTS
from esc_core.plants.filters import filters_of
from esc_core.scenario.delays import assumed_samples
from esc_core.schema.sections import PlantSetup, Setup
from esc_core.schema.values import refuse, show


def check_start(setup: PlantSetup) -> None:
    if setup.run.duration < setup.run.dt:
        raise refuse("run.duration", setup.run.duration, f"it must be at least run.dt, {show(setup.run.dt)}")
    _check_stage(setup)
    controller = setup.controller
    lows, highs = controller.theta_min, controller.theta_max
    for i, start in enumerate(controller.theta0):
        low, high = lows[i] if lows else -math.inf, highs[i] if highs else math.inf
        if not low <= start <= high:
            rule = f"it must lie within the bounds, {show(low)} to {show(high)}"
            raise refuse(f"controller.theta0[{i + 1}]", start, rule)


def check_event(start: PlantSetup, after: PlantSetup) -> None:
    _check_stage(after)
    first, later = (PLANTS[setup.plant.kind].equations(setup.plant) for setup in (start, after))
    if first and later and len(first.start) != len(later.start):
        raise InputError(
            f"The plant starts with {len(first.start)} states, and an event cannot change how many."
        )


def _check_stage(setup: PlantSetup) -> None:
    DITHERS[setup.dither.kind].check(setup, assumed_samples(setup.controller, setup.plant, setup.run))
    LAWS[setup.controller.law].check(setup)
    check_search(setup)
    _check_bounds(setup)
    PLANTS[setup.plant.kind].check(setup)
    filters_of(setup.plant)


def _check_bounds(setup: Setup) -> None:
    lows, highs = setup.controller.theta_min, setup.controller.theta_max
    if lows is None or highs is None:
        return
    for i, (low, high, a) in enumerate(zip(lows, highs, setup.dither.a, strict=True), 1):
        least = low + 2 * a * assumed_moments(setup).reach
        if high <= least:
            rule = f"it must be above {least:.6g}, to leave room for the dither over theta_min = {show(low)}"
            raise refuse(f"controller.theta_max[{i}]", high, rule)
