"""Statistics of the unit dither, which fix the demodulators' constants."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from esc_core.scenario.sections import DitherSettings


@dataclass(frozen=True)
class Moments:
    """The mean that is taken off s to give r, the central moments of r, and its range."""

    mean: float
    m2: float
    m3: float
    m4: float
    low: float
    high: float

    @property
    def reach(self) -> float:
        return max(-self.low, self.high)


SINUSOID = Moments(mean=0.0, m2=1 / 2, m3=0.0, m4=3 / 8, low=-1.0, high=1.0)


def moments(dither: DitherSettings, demodulation: str) -> Moments:
    """The moments that the controller works with. A sinusoid's give the paper's constants, (12) and (18)."""
    if isinstance(dither.omega, tuple) or demodulation == "printed":
        return SINUSOID
    return wiener_moments(dither.omega)


@lru_cache(maxsize=64)
def wiener_moments(omega: float) -> Moments:
    """Moments of s = sin(ωπ(1 + sin W)) for W uniform on the circle."""
    # The midpoint rule is exact on a circle once it resolves the highest harmonic of s⁴, near 4πω.
    points = 256 + math.ceil(7 * omega)
    angle = (np.arange(points) + 0.5) * (np.pi / points)
    s = np.sin(omega * np.pi * (1 + np.cos(angle)))
    mean = float(s.mean())
    r = s - mean
    square = r * r
    m2, m3, m4 = (float(power.mean()) for power in (square, square * r, square * square))
    # The phase sweeps 0 to 2πω, so a slow dither never reaches ±1.
    last = 2 * math.pi * omega
    highest = math.sin(min(last, math.pi / 2))
    lowest = min(0.0, math.sin(min(last, 3 * math.pi / 2)))
    return Moments(mean, m2, m3, m4, lowest - mean, highest - mean)
