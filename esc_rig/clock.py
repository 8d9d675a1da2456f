"""The time by which a runner goes."""

import sys
import time


class RunnerClock:
    #: Seconds of this clock in one second of the wall's.
    speed = 1.0

    def now(self) -> float:
        """Seconds that only go forward. Linux's usual monotonic clock would leave out a suspension."""
        return time.clock_gettime(time.CLOCK_BOOTTIME) if sys.platform == "linux" else time.monotonic()

    def date(self) -> float:
        """Seconds since 1970, which jump when the machine's clock is set."""
        return time.time()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0))


class SimulatedClock(RunnerClock):
    """It moves only in `sleep`, so no sample is ever late. At infinite speed it does not wait at all."""

    def __init__(self, speed: float = float("inf")) -> None:
        self.speed, self.elapsed, self.first_date = speed, 0.0, time.time()

    def now(self) -> float:
        return self.elapsed

    def date(self) -> float:
        return self.first_date + self.elapsed

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            time.sleep(seconds / self.speed)
            self.elapsed += seconds
