"""A log's cells as times: dates, clock times, and durations such as "0.01 sec"."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

from esc_core.identification.logs.cells import CellError, CellReader
from esc_core.identification.logs.units import UNITS, folded

_STAMP = re.compile(
    r"""(?:(?P<date>\d{1,4}[-./]\ ?(?:\d{1,2}|[a-z]{3})[-./]\ ?\d{1,4}
                 | \d{1,2}\ [a-z]{3,9}\.?\ \d{4} | [a-z]{3,9}\.?\ \d{1,2},?\ \d{4})[t\s,_]*)?
        (?:(?P<clock>\d{1,4}:\d\d(?::\d\d)?)(?P<fraction>[.,:]\d+)?\s*(?P<half>[ap]m)?
           \s*(?:z|utc|gmt)?(?P<zone>[+-]\d\d:?(?:\d\d)?)?)?""",
    re.VERBOSE | re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY = 86_400
_DURATION = re.compile(r"([+-]?[\d.,]{1,30}(?:e[+-]?\d{1,3})?) ?([^\W\d]+)(?:,? (\d\d?):(\d\d):([\d.]+))?")


def _stamp(cell: str) -> re.Match[str] | None:
    text = cell.strip()
    return _STAMP.fullmatch(text) if text and len(cell) < 60 else None


def is_stamp(cell: str) -> bool:
    return _stamp(cell) is not None


def is_bare_date(cell: str) -> bool:
    stamp = _stamp(cell)
    return stamp is not None and not stamp["clock"]


def is_bare_clock(cell: str) -> bool:
    stamp = _stamp(cell)
    return stamp is not None and not stamp["date"]


def is_duration(cell: str) -> bool:
    duration = _DURATION.fullmatch(folded(cell))
    return duration is not None and duration[2] in UNITS


def duration_reader(number: CellReader) -> CellReader:
    """Reads MATLAB's "0.01 sec" and pandas' "0 days 00:00:00.01" as seconds."""

    def read(cell: str) -> float:
        duration = _DURATION.fullmatch(folded(cell))
        if not duration or duration[2] not in UNITS:
            raise CellError("it must be a time such as 0.25 sec, like the rows above")
        hours, minutes, seconds = (number(part or "0") for part in duration.groups()[2:])
        return number(duration[1]) * UNITS[duration[2]].seconds + 3600 * hours + 60 * minutes + seconds

    return read


class StampReader:
    """Reads successive date-time or clock stamps as seconds since the first.

    Only differences matter, so 01/02/2024 may be either day: when the date changes, the reading under which
    the least time has passed is taken. A wrong choice would show as a gap.

    A bare 12:34 is read as hours and minutes, and `is_in_doubt` says that it may be minutes and seconds.
    """

    def __init__(self, samples: Sequence[str]) -> None:
        # After a colon stands a count, which may lack its leading zeros: 10:00:00:5 beside 10:00:00:995.
        counts = (re.search(r":\d\d:\d\d:(\d+)", cell) for cell in samples if len(cell) < 60)
        self._count_digits = max((len(count[1]) for count in counts if count), default=0)
        self._start: float | None = None
        self._date: str | None = None
        self._days: Sequence[int] = ()
        self._elapsed_days = 0
        self._last_clock = 0.0
        self._turns = 0.0
        self.is_in_doubt = True

    def __call__(self, cell: str) -> float:
        stamp = _stamp(cell)
        if not stamp:
            raise CellError("it must be a time such as 2024-05-01 14:30:00.25, like the rows above")
        date, clock, fraction, half, zone = stamp.groups()
        if date != self._date:
            self._turn_date(date)
        seconds = _clock_seconds(clock, bool(date or half) or not fraction, half)
        self.is_in_doubt &= not (date or half or fraction or zone) and clock.count(":") == 1
        if not date and seconds < self._last_clock:
            self._turns += _turn(self._last_clock, seconds)
        self._last_clock = seconds
        seconds += self._turns + self._elapsed_days * _DAY - _zone_seconds(zone)
        if self._start is None:
            self._start = seconds
        return seconds - self._start + (self._part_of_a_second(fraction) if fraction else 0.0)

    def _part_of_a_second(self, fraction: str) -> float:
        return float("." + fraction[1:].zfill(self._count_digits if fraction[0] == ":" else 0))

    def _turn_date(self, date: str | None) -> None:
        days = _possible_days(date or "")
        if self._days:
            passed, day = min(
                ((new - old, new) for new in days for old in self._days), key=lambda p: abs(p[0])
            )
            self._elapsed_days += passed
            days = [day]
        self._date, self._days = date, days


def _turn(before: float, after: float) -> int:
    """The time after which a clock has just started again, or 0. A bare 59:59 passes for hours here."""
    periods = (period for period in (3600, _DAY, 60 * 3600) if 0.9 * period < before < period)
    return next((period for period in periods if after < 0.1 * period), _DAY * (before - after > _DAY / 2))


def _possible_days(date: str) -> list[int]:
    parts = re.findall(r"\d+|[a-z]{3}", re.sub(r"(?<=[a-z]{3})[a-z]+", "", date.lower()))
    orders = ("ymd", "dmy", "mdy") if len(parts) == 3 else ()
    days = []
    for order in orders:
        field = dict(zip(order, parts, strict=True))
        try:
            month = _MONTHS.index(field["m"]) + 1 if field["m"] in _MONTHS else int(field["m"])
            year = int(field["y"]) + (2000 if len(field["y"]) < 3 else 0)
            days.append(datetime(year, month, int(field["d"]), tzinfo=UTC).toordinal())
        except ValueError:
            continue
    if not days:
        raise CellError("it must begin with a date that exists, such as 2024-05-01")
    return days


def _clock_seconds(clock: str | None, begins_with_hours: bool, half: str | None) -> float:
    parts = [int(part) for part in (clock or "0:00:00").split(":")]
    if len(parts) == 2:
        # Spreadsheets show short times as minutes:seconds.tenths.
        parts = [*parts, 0] if begins_with_hours else [0, *parts]
    hours, minutes, seconds = parts
    if half:
        hours = hours % 12 + 12 * (half.lower() == "pm")
    return hours * 3600.0 + minutes * 60 + seconds


def _zone_seconds(zone: str | None) -> int:
    if not zone:
        return 0
    digits = zone[1:].replace(":", "")
    return (int(digits[:2]) * 3600 + int(digits[2:] or 0) * 60) * (-1 if zone[0] == "-" else 1)
