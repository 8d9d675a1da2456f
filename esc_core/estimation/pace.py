"""How often to fit, and how many readings to keep, so that fast sampling stays affordable."""

from dataclasses import dataclass
from functools import cached_property

from esc_core.estimation.quadratic import coefficients

_FEWEST_KEPT, _MOST_KEPT = 4096, 32768
# However quiet the plant is, it is looked at after this many samples or seconds, whichever is longer.
_PATIENT_SAMPLES, _PATIENT_SECONDS, _MOST_PATIENT = 32, 10.0, 2048


@dataclass
class Pace:
    inputs: int
    #: The samples that the dither takes to reach an unrelated value.
    hold: int
    dt: float
    #: The longest delay that is assumed or searched for at present, in samples.
    reach: int = 0

    @property
    def patience(self) -> int:
        wait = max(_PATIENT_SAMPLES, _PATIENT_SECONDS / self.dt, self.reach / 4, 4 * self.hold)
        return int(min(wait, self.capacity / 8, _MOST_PATIENT))

    @cached_property
    def capacity(self) -> int:
        wanted = max(
            _FEWEST_KEPT, 16 * _PATIENT_SECONDS / self.dt, 32 * coefficients(self.inputs) * self.hold
        )
        return int(min(wanted, _MOST_KEPT))

    def period(self, sample: int, quiet: int) -> int:
        """The samples until the next look at the readings, when nothing has happened for `quiet` samples."""
        news = min(coefficients(self.inputs), 16) * (1 + self.hold) // 2
        # The last term bounds the work on a plant that never comes to rest.
        return min(max(news, self.reach // 24, (quiet - self.reach) // 16, sample // 512), self.patience)

    def rest(self, quiet: int) -> int:
        """For how many samples a fit may stand, as long as the readings keep to it."""
        return min((quiet - self.reach) // 16, 4 * self.patience)

    def shortest(self, inputs: int, hold: int) -> int:
        """The fewest readings worth fitting: twice the coefficients, and more if the dither is held."""
        return min(coefficients(inputs) * (1 + hold), self.capacity // 4)
