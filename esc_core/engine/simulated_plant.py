"""The simulated plant, after its delays: actuator lag, input filters, map or equations, output filter."""

import math

import numpy as np

from esc_core.arrays import Array
from esc_core.engine.plants import PlantFunction, bare_map, user_map
from esc_core.numerics.filters import lowpass
from esc_core.plants import PLANTS
from esc_core.plants.filters import PlantFilter, filters_of
from esc_core.scenario.model import Scenario
from esc_core.schema.measurements import LARGEST_OUTPUT
from esc_core.schema.sections import PlantSettings


class _RunningFilter:
    """One signal's filter, if it has any. It works on changes from rest, so that rest is exact."""

    def __init__(self, resting_on: float, dt: float) -> None:
        self._dt = dt
        self._filter: PlantFilter | None = None
        self._rest = self._last_input = self._last_output = resting_on
        self._started = False

    def use(self, wanted: PlantFilter | None) -> None:
        """A filter that an event brings starts at rest on the output that the last one left."""
        if wanted and not (self._filter and self._filter.text == wanted.text):
            carries_on = self._started and wanted.gain
            self._rest = self._last_output / wanted.gain if carries_on else self._last_input
            self._system = wanted.system.sampled(self._dt)
            self._state = np.zeros(self._system.order)
        self._filter = wanted

    def respond(self, u: Array) -> Array:
        self._u = self._y = u
        if self._filter:
            # A NaN would spread backwards through a matrix product.
            valid = np.logical_and.accumulate(np.abs(u) <= LARGEST_OUTPUT)
            change, self._states = self._system.respond(self._state, np.where(valid, u - self._rest, 0.0))
            self._y = np.where(valid, self._filter.gain * self._rest + change, np.nan)
        return self._y

    def commit(self, count: int) -> None:
        self._started = True
        self._last_input, self._last_output = self._u[count - 1], self._y[count - 1]
        if self._filter:
            self._state = self._states[count]


class SimulatedPlant:
    """`respond` may be tried many times on a block; `commit` then keeps the last try's state."""

    def __init__(self, scenario: Scenario, theta0: Array, function: PlantFunction | None) -> None:
        plant, self._dt = scenario.at(0).plant, scenario.run.dt
        self._user_map = user_map(function) if function else None
        corners = [1 / lag if lag else math.inf for lag in plant.lag]
        self._lag = lowpass(self._dt, *corners) if any(plant.lag) else None
        self._actuator, self._actuator_path = theta0, theta0[:, None]
        self._before: list[_RunningFilter] = []
        self._after: _RunningFilter | None = None
        self._adopt(plant)
        #: Equations are stepped sample by sample, so trying a block again is dear.
        self.is_stepped = self._equations is not None
        #: A solver that adapts its step answers a slightly different guess in a different way.
        self.is_repeatable = self._equations is None or self._equations.own_solver is not None
        #: Why the last try has no finite output, if that is for a reason other than the map's domain.
        self.trouble = ""
        self._state = self._equations.solver()[1] if self._equations else np.empty(0)
        self._state_path = self._state[:, None]
        later = [path for event in scenario.events for path, _ in event.changes]
        if filters_of(plant).present or {"plant.input_filter", "plant.output_filter"} & set(later):
            with np.errstate(all="ignore"):
                resting = self._output((filters_of(plant).input_gains * theta0)[:, None], -1)
            self._before = [_RunningFilter(value, self._dt) for value in theta0.tolist()]
            self._after = _RunningFilter(float(resting[0]), self._dt)
            self._adopt(plant)

    def _adopt(self, plant: PlantSettings) -> None:
        self._settings, self._map = plant, self._user_map or bare_map(plant)
        self._equations = None if self._user_map else PLANTS[plant.kind].equations(plant)
        if self._after:
            filters = filters_of(plant)
            wanted_filters = [*filters.inputs, filters.output]
            for running, wanted in zip([*self._before, self._after], wanted_filters, strict=True):
                running.use(wanted)

    def respond(self, settings: PlantSettings, theta: Array, first: int) -> tuple[Array, Array]:
        """The input that the map sees, and the plant's output, from its own sample `first` on.

        `first` is negative while the first measurements are still on their way; the plant then rests.
        """
        if settings is not self._settings:
            self._adopt(settings)
        if self._lag:
            self._actuator_path = self._lag.path(self._actuator, theta)
            theta = self._actuator_path[:, 1:]
        if self._after is None:
            return theta, self._output(theta, first)
        theta = np.array([running.respond(row) for running, row in zip(self._before, theta, strict=True)])
        return theta, self._after.respond(self._output(theta, first))

    def _output(self, theta: Array, first: int) -> Array:
        def times() -> Array:
            return np.maximum(np.arange(first, first + theta.shape[1]), 0) * self._dt

        if self._equations is None:
            return self._map(theta, times)
        if first < 0:
            self._state_path = np.repeat(self._state[:, None], theta.shape[1] + 1, axis=1)
            return self._equations.measure(self._state_path[:, :-1], theta, times())
        self._state_path, trouble = self._equations.solver()[0](self._state, theta, times(), self._dt)
        y = self._equations.measure(self._state_path[:, :-1], theta, times())
        # The sample over which the solver failed is the run's last, so that no state is ever NaN.
        solved = np.isfinite(self._state_path[0, 1:])
        self.trouble = trouble if np.isfinite(y[solved]).all() else ""
        return np.where(solved, y, np.nan) if trouble else y

    def commit(self, count: int) -> None:
        if self._lag:
            self._actuator = self._actuator_path[:, count]
        if self.is_stepped:
            self._state = self._state_path[:, count]
        if self._after and count:
            for running in (*self._before, self._after):
                running.commit(count)
