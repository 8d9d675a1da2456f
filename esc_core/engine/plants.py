"""A scenario's plant once it has settled: its map, between the gains of its filters."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.plants import PLANTS
from esc_core.plants.base import KnownPeak, Map
from esc_core.plants.filters import filters_of
from esc_core.scenario.model import Scenario
from esc_core.schema.sections import PlantSettings

#: A user's static map, (rows, n) to (rows,).
PlantFunction = Callable[[Array], ArrayLike]


def has_model(scenario: Scenario) -> bool:
    return PLANTS[scenario.plant.kind].has_model


def require_model(scenario: Scenario) -> None:
    bare_map(scenario.plant)


def has_dynamics(plant: PlantSettings) -> bool:
    """Whether it has filters or states. The actuator lag is not counted."""
    return bool(filters_of(plant).present or PLANTS[plant.kind].equations(plant))


def drifts(plant: PlantSettings) -> bool:
    return PLANTS[plant.kind].drifts(plant)


@lru_cache(maxsize=16)
def bare_map(plant: PlantSettings) -> Map:
    """Without the filters."""
    return PLANTS[plant.kind].settled(plant)


def settled_map(plant: PlantSettings, function: PlantFunction | None = None) -> Map:
    """The settled output for the commands θ. It is NaN outside the map's domain."""
    bare, filters = user_map(function) if function else bare_map(plant), filters_of(plant)
    before, after = filters.input_gains[:, None], filters.output_gain

    def evaluate(theta: Array, times: Callable[[], Array]) -> Array:
        with np.errstate(all="ignore"):
            y = after * bare(before * theta, times)
        return np.where(np.isfinite(y), y, np.nan)

    return evaluate


def steady_map(
    scenario: Scenario, time: float = 0.0, function: PlantFunction | None = None
) -> Callable[[Array], Array]:
    """The settled output at `time`, as a function from (rows, n) to (rows,)."""
    settled = settled_map(scenario.at(time).plant, function)
    return lambda theta: settled(np.asarray(theta, dtype=float).T, lambda: np.full(len(theta), float(time)))


def exact_peak(plant: PlantSettings) -> KnownPeak | None:
    """The settled map in closed form, if it is a quadratic one."""
    peak, filters = PLANTS[plant.kind].exact_peak(plant), filters_of(plant)
    before, after = filters.input_gains, filters.output_gain
    if peak is None or not (before.all() and after):
        return None
    return KnownPeak(peak.theta / before, after * peak.y, after * peak.H * np.outer(before, before))


def user_map(function: PlantFunction) -> Map:
    def evaluate(theta: Array, _: Callable[[], Array]) -> Array:
        n, rows = theta.shape
        # A copy, so that a function that works in place cannot change the record.
        y = np.asarray(function(theta.T.copy()))
        if y.shape not in ((rows,), (rows, 1)) or y.dtype.kind not in "fiub":
            raise InputError(
                f"The plant function returned {y.dtype} of shape {y.shape} for inputs of shape "
                f"({rows}, {n}); it must return one real number for each row, shape ({rows},).",
                "plant",
            )
        return y.reshape(rows).astype(float)

    return evaluate


def is_repeatable(function: PlantFunction, theta: Array) -> bool:
    """Whether the function gives the same answer twice at θ, as one with noise of its own does not."""
    evaluate, points = user_map(function), np.repeat(theta[:, None], 3, axis=1)
    with np.errstate(all="ignore"):
        first, second = (evaluate(points, lambda: np.zeros(3)) for _ in range(2))
    return np.array_equal(first, second, equal_nan=True)
