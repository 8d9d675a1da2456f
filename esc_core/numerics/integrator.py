"""From the control law's demand to U and θ̂: the filter c/(s + c) of (33), then θ̂' = U."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from esc_core.arrays import Array
from esc_core.numerics.filters import Recursion, lowpass, step_share


@dataclass(slots=True)
class Motion:
    #: The filter's state and θ̂, before each sample and after the last.
    filtered: Array
    theta_hat: Array
    #: The rate at which θ̂ really moved during each sample.
    U: Array


@dataclass(frozen=True)
class Limits:
    """Columns of the range that θ̂ stays in, and of its fastest rate."""

    low: Array
    high: Array
    rate: Array

    def allow(self, motion: Motion) -> bool:
        inside = (motion.theta_hat >= self.low) & (motion.theta_hat <= self.high)
        return bool(inside.all() and (np.abs(motion.U) <= self.rate).all())


class Integrator:
    """`feedback` is how strongly the demand falls as the current θ̂ rises.

    The demand is computed along a trial path of θ̂. Knowing the feedback, the integrator corrects for the
    gap between that and the path it finds, which makes a linear law exact in one pass.
    """

    def __init__(
        self, c: tuple[float, ...], feedback: tuple[float, ...], dt: float, limits: Limits | None
    ) -> None:
        self._filter = lowpass(dt, *c)
        self._dt = dt
        self._limits = limits
        # Past this gain the powers of the closed loop can grow until they overflow.
        gentle = max(feedback) * dt <= 1
        solved = feedback if gentle else (0.0,) * len(c)
        #: One pass is always exact for a linear law. With limits it is so only while none is reached.
        self.solves_feedback = gentle and limits is None
        self._feedback = np.array(solved)[:, None]
        self._closed_loop = _closed_loop(c, solved, dt)

    def move(self, filtered: Array, trial: Array, demand: Array) -> Motion:
        """`filtered` is the filter's state; the first column of `trial` is the true θ̂."""
        start = trial[:, :1]
        limits = self._limits
        if demand.shape[1] > 1:
            free = self._move_freely(filtered, trial, demand)
            if limits is None or limits.allow(free):
                return free
        path = self._filter.path(filtered, demand)
        U = path[:, 1:]
        if limits is None:
            return Motion(path, np.concatenate([start, start + self._dt * U], axis=1), U)
        return self._move_within(limits, path, start)

    def _move_freely(self, filtered: Array, trial: Array, demand: Array) -> Motion:
        start = trial[:, :1]
        corrected = trial - start
        corrected *= self._feedback
        corrected += demand
        state = np.zeros((len(start), 2))
        state[:, 0] = filtered
        travel = self._closed_loop.path(state, corrected[:, :, None])[:, :, 0]
        path = np.empty_like(travel)
        path[:, 0] = filtered
        U = np.subtract(travel[:, 1:], travel[:, :-1], out=path[:, 1:])
        U *= 1 / self._dt
        return Motion(path, start + travel, U)

    def _move_within(self, limits: Limits, filtered: Array, start: Array) -> Motion:
        U = np.minimum(np.maximum(filtered[:, 1:], -limits.rate), limits.rate)
        theta_hat = np.concatenate([start, self._dt * U], axis=1).cumsum(axis=1)
        outside = (theta_hat < limits.low) | (theta_hat > limits.high)
        if outside.any():
            for i in np.flatnonzero(outside.any(axis=1)):
                _keep_between(theta_hat[i], limits.low[i, 0], limits.high[i, 0])
                U[i] = np.clip(np.diff(theta_hat[i]) / self._dt, -limits.rate[i], limits.rate[i])
        return Motion(filtered, theta_hat, U)


@lru_cache(maxsize=64)
def _closed_loop(c: tuple[float, ...], feedback: tuple[float, ...], dt: float) -> Recursion:
    """U += α·(demand − feedback·δ − U), then δ += dt·U, where δ is θ̂'s travel in this block."""
    shares = [step_share(rate, dt) for rate in c]
    A = [
        [[1 - alpha, -alpha * k], [dt * (1 - alpha), 1 - dt * alpha * k]]
        for alpha, k in zip(shares, feedback, strict=True)
    ]
    B = [[[alpha], [dt * alpha]] for alpha in shares]
    return Recursion(np.array(A), np.array(B), wanted=slice(1, 2))


def _keep_between(path: Array, low: float, high: float) -> None:
    """Turn a running sum into one that is clipped after every step, in place."""
    rest = path
    while (outside := np.flatnonzero((rest < low) | (rest > high))).size:
        rest = rest[outside[0] :]
        # A wall takes away the furthest that the path has yet pushed into it. That is exact until the
        # path meets the other wall, where the loop starts over.
        if rest[0] > high:
            np.minimum(rest - np.maximum.accumulate(rest - high), high, out=rest)
        else:
            np.maximum(rest - np.minimum.accumulate(rest - low), low, out=rest)
