"""Statistics of the unit dither, which fix the demodulators' constants."""

from dataclasses import dataclass

from esc_core.arrays import Array


@dataclass(frozen=True)
class Moments:
    """The mean that is taken off s to give r, the central moments of r, and its range."""

    mean: float
    m2: float
    m3: float
    m4: float
    low: float
    high: float

    @classmethod
    def of(cls, s: Array, lowest: float, highest: float) -> "Moments":
        """From equally likely values of s, and its range."""
        mean = float(s.mean())
        r = s - mean
        square = r * r
        m2, m3, m4 = (float(power.mean()) for power in (square, square * r, square * square))
        return cls(mean, m2, m3, m4, lowest - mean, highest - mean)

    @property
    def reach(self) -> float:
        return max(-self.low, self.high)

    @property
    def v(self) -> float:
        """The variance of r², less its parts along 1 and r. The Hessian is demodulated with that part."""
        return self.m4 - self.m3 * self.m3 / self.m2 - self.m2 * self.m2


SINUSOID = Moments(mean=0.0, m2=1 / 2, m3=0.0, m4=3 / 8, low=-1.0, high=1.0)
