"""When to fit, and how many readings to keep: often after a change, and ever less often while all is calm."""

from dataclasses import dataclass
from functools import cached_property

from esc_core.estimation.options import OPTIONS
from esc_core.estimation.quadratic import coefficient_count


@dataclass
class FitSchedule:
    """All times but `dt` are in samples. `quiet` is the time since θ̂ last moved or the plant changed."""

    inputs: int
    #: The dither's correlation time.
    hold: int
    dt: float
    #: The longest delay that is assumed or searched for at present.
    longest_delay: int = 0

    @property
    def idle_interval(self) -> int:
        """The longest time between two checks of the readings."""
        wanted = max(
            OPTIONS.idle_samples,
            OPTIONS.idle_seconds / self.dt,
            self.longest_delay / OPTIONS.idle_delay_fraction,
            OPTIONS.idle_holds * self.hold,
        )
        return int(min(wanted, self.capacity / OPTIONS.idle_buffer_fraction, OPTIONS.max_idle_samples))

    @cached_property
    def capacity(self) -> int:
        """How many readings are kept."""
        wanted = max(
            OPTIONS.min_buffer,
            OPTIONS.buffer_intervals * OPTIONS.idle_seconds / self.dt,
            OPTIONS.buffer_holds * coefficient_count(self.inputs) * self.hold,
        )
        return int(min(wanted, OPTIONS.max_buffer))

    def check_interval(self, sample: int, quiet: int) -> int:
        """The time until the next check."""
        wanted = max(
            min(coefficient_count(self.inputs), OPTIONS.max_fresh_readings) * (1 + self.hold) // 2,
            self.longest_delay // OPTIONS.fits_per_delay,
            (quiet - self.longest_delay) // OPTIONS.backoff,
            sample // OPTIONS.age_backoff,
        )
        return min(wanted, self.idle_interval)

    def refit_interval(self, quiet: int) -> int:
        """How long a fit may stand, unless a check finds that the plant has changed."""
        wanted = (quiet - self.longest_delay) // OPTIONS.backoff
        return min(wanted, OPTIONS.stale_intervals * self.idle_interval)

    def shortest_window(self, inputs: int, hold: int) -> int:
        """The fewest readings worth fitting: twice the coefficients, and more if the dither is held."""
        return min(coefficient_count(inputs) * (1 + hold), self.capacity // OPTIONS.window_buffer_fraction)
