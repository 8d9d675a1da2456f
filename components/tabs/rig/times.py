"""The stretch of time on the charts, and times in the viewer's zone. Times are seconds since 1970."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from esc_core.figures.words import number_text

#: The lengths that the buttons offer, in seconds. "All" is longer than any journal.
SPANS = {"Minute": 60, "10 min": 600, "Hour": 3600, "Day": 86_400, "Week": 604_800, "All": 10**10}
FEWEST_SAMPLES = 10
_FIRST_SAMPLES = 600
_UNITS = {"days": 86_400, "h": 3600, "min": 60}


class Stretch(NamedTuple):
    start: float
    end: float
    #: The length that was asked for. A short history fills less.
    span: float
    #: Whether it ends on the latest sample, and so moves on with it.
    is_live: bool


def choose_stretch(
    held: tuple[float, float], period: float, span: float | None, end: float | None
) -> Stretch:
    """The `span` seconds up to `end`, kept within the samples `held`. With no `end` it is live."""
    first, last = held
    if span is None:
        span = next((each for each in SPANS.values() if each >= _FIRST_SAMPLES * period), SPANS["All"])
    span = min(max(span, FEWEST_SAMPLES * period), SPANS["All"])
    end = last if end is None else min(max(end, first + span), last)
    return Stretch(min(max(end - span, first), end - FEWEST_SAMPLES * period), end, span, end == last)


@dataclass(frozen=True)
class Zone:
    """One offset serves a whole chart, so that its axis does not jump where summer time begins."""

    minutes_east: int = 0

    @property
    def name(self) -> str:
        hours, minutes = divmod(abs(self.minutes_east), 60)
        sign = "+" if self.minutes_east > 0 else "−"
        return f"UTC{sign}{hours}:{minutes:02}" if self.minutes_east else "UTC"

    def stamps(self, times: ArrayLike) -> list[str]:
        """As Plotly's date axis reads them: 2026-03-01T14:05:09.250."""
        milliseconds = np.round(1000 * (np.asarray(times, dtype=float) + 60 * self.minutes_east))
        return np.datetime_as_string(milliseconds.astype("datetime64[ms]")).tolist()

    def date_and_time(self, time: float) -> str:
        return self.stamps([time])[0][:19].replace("T", " ")

    def time_of_day(self, time: float) -> str:
        return self.date_and_time(time)[11:]


def duration_text(seconds: float) -> str:
    unit, size = next(((unit, size) for unit, size in _UNITS.items() if seconds >= 2 * size), ("s", 1))
    return f"{number_text(seconds / size, 2)} {unit}"
