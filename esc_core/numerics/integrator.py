"""From the control law's demand to U and θ̂: the filter c/(s + c) of (33), then θ̂' = U."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from esc_core.arrays import Array
from esc_core.numerics.filters import Recursion, lowpass, step_share

# While feedback × a block's duration is at most 1, this many tries take its effect far below rounding.
_MOST_TRIES = 24
# The most that product may be for an estimated feedback, which could otherwise hide an error in the path.
_STRONGEST_GUESS = 8


@dataclass(slots=True)
class Motion:
    #: The filter's state and θ̂, before each sample and after the last.
    filtered: Array
    theta_hat: Array
    #: The rate at which θ̂ really moved during each sample.
    U: Array
    #: The feedback is allowed for in full, as it always is until a bound is reached.
    is_solved: bool = True


@dataclass(frozen=True)
class MotionBounds:
    """Columns of the range that θ̂ stays in, and of its fastest rate."""

    low: Array
    high: Array
    rate: Array

    @cached_property
    def by_input(self) -> list[list[float]]:
        return np.hstack([self.low, self.high, self.rate]).tolist()

    def broken_by(self, motion: Motion) -> list[int]:
        """The inputs that leave their range or move too fast."""
        lows, highs = motion.theta_hat.min(axis=1).tolist(), motion.theta_hat.max(axis=1).tolist()
        beyond = []
        for i, (low, high, rate) in enumerate(self.by_input):
            is_within = low <= lows[i] and highs[i] <= high
            if not (is_within and (rate == np.inf or np.abs(motion.U[i]).max() <= rate)):
                beyond.append(i)
        return beyond


class Integrator:
    """`feedback` is how strongly the demand falls as the current θ̂ rises.

    The demand is computed along a guessed path of θ̂. Knowing the feedback, the integrator corrects for the
    gap between that and the path it finds, which makes a linear law exact in one pass.
    """

    def __init__(
        self, c: tuple[float, ...], feedback: tuple[float, ...], dt: float, bounds: MotionBounds | None
    ) -> None:
        self._c, self._dt, self._bounds = c, dt, bounds
        self._shares = [step_share(rate, dt) for rate in c]
        #: Past this gain the powers of the closed loop can grow until they overflow, so it is left unsolved.
        self.solves_feedback = max(feedback) * dt <= 1
        self._feedback = feedback if self.solves_feedback else (0.0,) * len(c)

    def expect(self, feedback: Array | None, samples: int) -> None:
        """Take the estimated feedback over a block. It is rounded, so that few closed loops are needed."""
        estimates = [0.0] * len(self._c) if feedback is None else feedback.tolist()
        most = min(_STRONGEST_GUESS / samples, 0.5) / self._dt
        self._feedback = tuple(
            2 ** (round(2 * math.log2(min(k, most))) / 2) if k > 1e-30 else 0.0 for k in estimates
        )

    def move(self, filtered: Array, guess: Array, demand: Array, tolerance: Array | None = None) -> Motion:
        """`filtered` is the filter's state; the first column of `guess` is the true θ̂.

        With a `tolerance` for each input, one that reaches a limit is tried again until it is that exact.
        """
        if demand.shape[1] == 1:
            after, theta_hat = self.step(filtered, guess[:, 0], demand)
            path, motion = np.array((filtered, after)).T, np.array((guess[:, 0], theta_hat)).T
            U = path[:, 1:]
            if bounds := self._bounds:
                U = np.clip(np.diff(motion) / self._dt, -bounds.rate, bounds.rate)
            return Motion(path, motion, U)
        free = self._move_freely(filtered, guess, demand)
        if self._bounds is None:
            return free
        free.U = free.U.copy()  # at a limit it parts from the filter's state
        for i in self._bounds.broken_by(free):
            self._confine(free, i, guess[i], demand[i], None if tolerance is None else tolerance.item(i))
        return free

    def step(self, filtered: Array, start: Array, demand: Array) -> tuple[list[float], list[float]]:
        """The filter's state and θ̂ after a single sample, in plain floats."""
        dt, bounds = self._dt, self._bounds
        U, theta_hat = filtered.tolist(), start.tolist()
        for i, share in enumerate(self._shares):
            U[i] = rate = U[i] + share * (demand.item(i) - U[i])
            if bounds is None:
                theta_hat[i] += dt * rate
            else:
                low, high, fastest = bounds.by_input[i]
                theta_hat[i] = min(max(theta_hat[i] + dt * min(max(rate, -fastest), fastest), low), high)
        return U, theta_hat

    def _move_freely(self, filtered: Array, guess: Array, demand: Array) -> Motion:
        start = guess[:, :1]
        corrected = demand
        # A guess that stands still needs no correction.
        if any(self._feedback) and guess.strides[1]:
            corrected = guess - start
            corrected *= np.array(self._feedback)[:, None]
            corrected += demand
        state = np.zeros((len(start), 2))
        state[:, 0] = filtered
        travel = _closed_loop(self._c, self._feedback, self._dt).path(state, corrected[:, :, None])[:, :, 0]
        path = np.empty_like(travel)
        path[:, 0] = filtered
        U = np.subtract(travel[:, 1:], travel[:, :-1], out=path[:, 1:])
        U *= 1 / self._dt
        return Motion(path, start + travel, U)

    def _confine(self, motion: Motion, i: int, guess: Array, demand: Array, tolerance: float | None) -> None:
        """Put input i's motion within its bounds in place of the free one."""
        assert self._bounds
        dt, feedback, (low, high, rate) = self._dt, self._feedback[i], self._bounds.by_input[i]
        smoothing, start = lowpass(dt, self._c[i]), motion.filtered[i, :1]
        last, corrected, is_solved = guess, demand, not feedback
        for _ in range(_MOST_TRIES):
            filtered = smoothing.path(start, corrected[None])[0]
            steps = dt * (filtered if rate == np.inf else filtered.clip(-rate, rate))
            steps[0] = guess[0]
            theta_hat = steps.cumsum()
            _keep_between(theta_hat, low, high)
            if is_solved or tolerance is None or feedback * dt * len(guess) > 1:
                break
            if is_solved := bool(np.abs(theta_hat[:-1] - last).max() <= tolerance):
                break
            last = theta_hat[:-1]
            corrected = demand - feedback * (last - guess)
        motion.filtered[i], motion.theta_hat[i] = filtered, theta_hat
        motion.U[i] = ((theta_hat[1:] - theta_hat[:-1]) / dt).clip(-rate, rate)
        motion.is_solved &= is_solved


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
    while (outside := (rest < low) | (rest > high))[first := outside.argmax()]:
        rest = rest[first:]
        # Skorokhod reflection: subtract the running maximum of the overshoot. That is exact until the
        # path meets the other bound, where the loop starts over.
        if rest[0] > high:
            np.minimum(rest - np.maximum.accumulate(rest - high), high, out=rest)
        else:
            np.maximum(rest - np.minimum.accumulate(rest - low), low, out=rest)
