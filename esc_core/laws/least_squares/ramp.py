"""θ̂ on its way to a target, in a straight line and within the rate limit."""

from dataclasses import dataclass

import numpy as np

from esc_core.arrays import Array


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
