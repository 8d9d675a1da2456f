"""The plant's assumed dynamics: delay → lag → static map → lag → y, with all times in samples.

With a lag only before the map this is a Wiener model, and with one only after it a Hammerstein model.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from esc_core.arrays import Array, Mask


@dataclass(frozen=True)
class InputPath:
    """A delay, and then a first-order lag before the map."""

    delay: int
    lag: float = 0.0


@dataclass(frozen=True)
class InputDynamics:
    #: None for an input whose delay is not known yet.
    paths: tuple[InputPath | None, ...]
    #: A first-order lag after the map, such as a slow sensor's.
    output_lag: float = 0.0

    @property
    def known(self) -> Mask:
        return np.array([path is not None for path in self.paths])

    @cached_property
    def known_count(self) -> int:
        return sum(path is not None for path in self.paths)

    @cached_property
    def has_lag(self) -> bool:
        return bool(self.output_lag) or any(path.lag for path in self.paths if path)

    @property
    def delays(self) -> Array:
        return np.array([path.delay if path else np.nan for path in self.paths], dtype=float)

    @property
    def lags(self) -> Array:
        return np.array([path.lag if path else 0.0 for path in self.paths])

    @cached_property
    def longest_delay(self) -> int:
        return max((path.delay for path in self.paths if path), default=0)

    @property
    def settling_time(self) -> float:
        """After the delay, to within 2% of a step."""
        return 4 * (float(self.lags.max()) + self.output_lag)

    def with_path(self, i: int, path: InputPath | None) -> "InputDynamics":
        return replace(self, paths=(*self.paths[:i], path, *self.paths[i + 1 :]))

    @classmethod
    def of(cls, delays: Array, lags: Array | float = 0.0, output_lag: float = 0.0) -> "InputDynamics":
        """From arrays, in which a delay that is not known is NaN."""
        pairs = zip(delays, np.broadcast_to(lags, len(delays)), strict=True)
        return cls(tuple(InputPath(int(d), float(lag)) if d >= 0 else None for d, lag in pairs), output_lag)
