"""The simulated plant: an optional actuator lag, then a static map or the bioreactor."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from esc_core.arrays import Array
from esc_core.engine import models
from esc_core.engine.filters import lowpass
from esc_core.errors import InputError
from esc_core.reading.formula import compile_formula
from esc_core.scenario.model import Scenario
from esc_core.scenario.sections import PlantSettings

#: A user's static map, (rows, n) to (rows,).
PlantFunction = Callable[[Array], ArrayLike]
#: θ as (n, T), and a function that gives the T times, to y. Most maps never ask for the times.
Map = Callable[[Array, Callable[[], Array]], Array]


def require_model(scenario: Scenario) -> None:
    if scenario.plant.kind == "external":
        raise InputError(
            "plant.H is missing, so there is no plant to simulate. Give plant.H and plant.theta_star, "
            "or plant.formula, or call simulate(scenario, plant=f).",
            "plant.H",
        )


def steady_map(
    scenario: Scenario, time: float = 0.0, function: PlantFunction | None = None
) -> Callable[[Array], Array]:
    """The settled output at `time` as a function from (rows, n) to (rows,), NaN outside its domain."""
    if function is None:
        require_model(scenario)
    static = _user_map(function) if function else _static_map(scenario.at(time).plant)

    def evaluate(theta: Array) -> Array:
        with np.errstate(all="ignore"):
            y = static(np.asarray(theta, dtype=float).T, lambda: np.full(len(theta), float(time)))
        return np.where(np.isfinite(y), y, np.nan)

    return evaluate


@lru_cache(maxsize=16)
def _static_map(plant: PlantSettings) -> Map:
    match plant.kind:
        case "quadratic":
            H, theta_star = np.array(plant.H), np.array(plant.theta_star)[:, None]
            return lambda theta, _: models.quadratic(theta, H, theta_star, plant.y_star or 0.0)
        case "formula":
            formula = compile_formula(plant.formula or "", len(plant.delays))
            return lambda theta, times: formula(theta, times())
        case "solar":
            return lambda theta, _: models.solar_power(theta[0], plant.sunlight or 0.0)
        case "tyre":
            return lambda theta, _: models.tyre_friction(theta[0])
        case _:
            return lambda theta, _: models.reactor_steady_output(theta[0])


def _user_map(function: PlantFunction) -> Map:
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
    evaluate, points = _user_map(function), np.repeat(theta[:, None], 3, axis=1)
    with np.errstate(all="ignore"):
        first, second = (evaluate(points, lambda: np.zeros(3)) for _ in range(2))
    return np.array_equal(first, second, equal_nan=True)


class Plant:
    """`respond` may be tried many times on a block; `commit` then keeps the last try's state."""

    def __init__(self, scenario: Scenario, theta0: Array, function: PlantFunction | None) -> None:
        if function is None:
            require_model(scenario)
        self._dt = scenario.run.dt
        self._user_map = _user_map(function) if function else None
        self._settings, self._map = scenario.plant, self._user_map or _static_map(scenario.plant)
        lags = scenario.plant.lag
        self._lag = lowpass(self._dt, *(1 / lag if lag else math.inf for lag in lags)) if any(lags) else None
        self._actuator = theta0
        self._actuator_path = theta0[:, None]
        #: The bioreactor is stepped sample by sample, so trying a block again is dear.
        self.is_stepped = function is None and scenario.plant.kind == "bioreactor"
        self._reactor = np.array(models.REACTOR_START)
        self._reactor_path = self._reactor[:, None]

    def respond(self, settings: PlantSettings, theta: Array, first: int) -> tuple[Array, Array]:
        """The input that the map sees, and its output, from the plant's own sample `first` on.

        `first` is negative while the first measurements are still on their way; the plant then rests.
        """
        count = theta.shape[1]
        if self._lag:
            self._actuator_path = self._lag.path(self._actuator, theta)
            theta = self._actuator_path[:, 1:]
        if not self.is_stepped:
            if settings is not self._settings:
                self._settings, self._map = settings, self._user_map or _static_map(settings)
            return theta, self._map(theta, lambda: np.maximum(np.arange(first, first + count), 0) * self._dt)
        if first < 0:
            self._reactor_path = np.repeat(self._reactor[:, None], count + 1, axis=1)
        else:
            self._reactor_path = models.reactor_path(self._reactor, theta[0], self._dt)
        return theta, np.where(theta[0] >= 0, models.reactor_output(self._reactor_path[:, :-1]), np.nan)

    def commit(self, count: int) -> None:
        if self._lag:
            self._actuator = self._actuator_path[:, count]
        if self.is_stepped:
            self._reactor = self._reactor_path[:, count]
