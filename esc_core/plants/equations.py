"""A plant's dynamics: differential equations for its states, and its output."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from esc_core.arrays import Array
from esc_core.numerics import runge_kutta
from esc_core.numerics.equilibrium import equilibrium, jacobian
from esc_core.numerics.linear import LinearSystem
from esc_core.numerics.runge_kutta import Rates, Solution
from esc_core.schema.values import Vector

_PROBES = 64

#: From the state, the inputs (n, T), their T times and dt.
Solver = Callable[[Array, Array, Array, float], Solution]


@dataclass(frozen=True)
class Equations:
    """`rates` and `output` take one list: the states, the inputs and the time, as numbers or as arrays."""

    start: Vector
    rates: Rates
    output: Callable[[Sequence[Any]], Any]
    #: What the solver takes in place of `rates`: a quicker form, for numbers alone.
    rates_of_numbers: Rates | None = None
    #: A solver of its own. Otherwise the step adapts to the equations.
    own_solver: Solver | None = None

    def solver(self) -> tuple[Solver, Array]:
        """The solver, and what it starts from: the states, and then any memory of its own."""
        if self.own_solver:
            return self.own_solver, np.array(self.start)
        adaptive = partial(runge_kutta.solve, self.rates_of_numbers or self.rates)
        return adaptive, np.array([*self.start, *runge_kutta.first_memory(self.start)])

    def measure(self, states: Array, theta: Array, times: Array) -> Array:
        """y for each column. It is NaN wherever a state is."""
        states = states[: len(self.start)]
        return self.output([*states, *theta, times]) + 0 * states.sum(axis=0)

    def rest(self, theta: Array, times: Array) -> Array:
        """The steady state that is reached from the start, with each column of θ and its time held."""
        held = np.vstack([theta, times])
        return equilibrium(
            lambda q, cases: self._field([*q, *held[:, cases]]), np.array(self.start), len(times)
        )

    def settled(self, theta: Array, times: Callable[[], Array]) -> Array:
        """The output in the steady state; NaN where there is none."""
        with np.errstate(all="ignore"):
            return self.measure(self.rest(theta, times()), theta, times())

    def linearised(self, theta: Array, scale: Array) -> list[LinearSystem] | None:
        """The linear system from each input to y, about the steady state for θ at time 0, if there is one."""
        m = len(self.start)

        def rates_and_output(points: Array) -> Array:
            times = np.zeros(points.shape[1])
            return np.vstack([self._field([*points, times]), self.measure(points, points[m:], times)])

        with np.errstate(all="ignore"):
            q = self.rest(theta[:, None], np.zeros(1))[:, 0]
            sizes = np.maximum(np.abs(q), np.abs(self.start))
            scales = np.concatenate([np.where(sizes > 0, sizes, 1e-3), 100 * scale])
            slopes = jacobian(rates_and_output, np.concatenate([q, theta])[:, None], scales[:, None])[0]
        if not np.isfinite(slopes).all():
            return None
        A, C = slopes[:m, :m], slopes[m, :m]
        return [LinearSystem(A, column[:m], C, float(column[m])) for column in slopes.T[m:]]

    def is_forced(self, theta: Array, duration: float) -> bool:
        """Whether t moves the steady state faster than the states can follow it, with θ held.

        The steady state at a frozen time then says nothing of how the plant behaves.
        """
        # Multiples of the golden ratio spread evenly, and fall in step with no period.
        times = duration * (np.arange(1, _PROBES + 1) * 0.6180339887 % 1)
        held = np.repeat(theta[:, None], _PROBES, axis=1)
        with np.errstate(all="ignore"):
            rest = self.rest(held, times)
            fixed = np.tile(np.vstack([held, times]), 2 * len(rest))
            slopes = jacobian(lambda q: self._field([*q, *fixed]), rest, np.abs(rest) + 1e-3)
            if not np.isfinite(slopes).all():
                return False
            decay = -np.linalg.eigvals(slopes).real
            slowest = np.where(decay > 1e-8 * decay.max(), decay, np.inf).min(axis=1)
            # Up to six time constants later, by varying amounts for the same reason.
            later = self.rest(held, times + np.linspace(2, 6, _PROBES) / slowest)
            return bool((np.abs(later - rest).mean(axis=1) > 0.4 * np.abs(rest).max(axis=1)).any())

    def _field(self, values: list[Array]) -> Array:
        return np.array(np.broadcast_arrays(*self.rates(values), values[-1])[:-1], dtype=float)
