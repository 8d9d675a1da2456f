"""θ̂ on its way to a target, in a straight line and within the bounds and the rate limit."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from esc_core.arrays import Array


@dataclass(frozen=True)
class Problem:
    """What is to be optimised. `low` and `high` bound θ̂, and `rate` is its longest step in one sample."""

    #: The dither's amplitudes.
    a: Array
    #: 1 to seek a maximum, and −1 for a minimum.
    sign: float
    low: Array
    high: Array
    rate: Array
    #: The least share of `a` to which the dither may fade.
    fade: float


@dataclass(frozen=True)
class Ramp:
    """θ̂ is `origin` at the sample `departure`, and reaches `target` `duration` samples later."""

    origin: Array
    target: Array
    departure: int
    duration: float

    @classmethod
    def towards(cls, target: Array, origin: Array, departure: int, rate: Array) -> "Ramp":
        """`rate` is the most that each input may move in one sample."""
        return cls(origin, target, departure, float((np.abs(target - origin) / rate).max()))

    def path(self, first: int, count: int) -> Array:
        """θ̂ for `count` samples from `first` on, as (n, count)."""
        if first - self.departure >= max(self.duration, 1):
            return self.target[:, None].repeat(count, axis=1)
        done = np.maximum(np.arange(first, first + count) - self.departure, 0) / max(self.duration, 1)
        origin, target = self.origin[:, None], self.target[:, None]
        return np.where(done >= 1, target, origin + (target - origin) * done)

    def at(self, sample: int) -> Array:
        has_arrived = sample - self.departure >= max(self.duration, 1)
        return self.target if has_arrived else self.path(sample, 1)[:, 0]


class _SampleCounter(Protocol):
    sample: int


class RampedOptimiser(ABC):
    """How both optimisers move θ̂."""

    def __init__(self, theta0: Array, counter: _SampleCounter) -> None:
        self._ramp, self._counter = Ramp(theta0, theta0, 0, 0.0), counter

    @property
    def theta_hat(self) -> Array:
        """θ̂ for the next sample."""
        return self._ramp.at(self._counter.sample)

    @property
    def target(self) -> Array:
        """Where θ̂ is heading."""
        return self._ramp.target

    def path(self, count: int) -> Array:
        """θ̂ for the next samples, as far as the next update."""
        return self._ramp.path(self._counter.sample, count)

    def _adopt(self, problem: Problem, has_new_barriers: bool = False) -> None:
        """Go on with other settings, on a new ramp if the present one does not suit them."""
        self._problem, ramp = problem, self._ramp
        points = np.array([ramp.origin, ramp.target])
        is_within = (np.clip(points, problem.low, problem.high) == points).all()
        duration = Ramp.towards(ramp.target, ramp.origin, 0, problem.rate).duration
        if has_new_barriers or not is_within or duration != ramp.duration:
            self._head_for(ramp.target)

    @abstractmethod
    def _behind_barriers(self, target: Array) -> Array:
        """The point near `target` that keeps away from where y has collapsed."""

    def _head_for(self, target: Array) -> None:
        problem, last = self._problem, self._counter.sample - 1
        target = np.minimum(np.maximum(self._behind_barriers(target), problem.low), problem.high)
        origin = np.minimum(np.maximum(self._ramp.at(last), problem.low), problem.high)
        self._ramp = Ramp.towards(target, origin, last, problem.rate)

    def _stand_still(self) -> None:
        """Keep θ̂ for one more sample, and then go on to the same target."""
        now = self._counter.sample
        self._ramp = Ramp.towards(self.target, self._ramp.at(now - 1), now, self._problem.rate)
