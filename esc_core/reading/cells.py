"""A log's cells as numbers and times, in whichever convention the file uses."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime

from esc_core.reading.spelling import COMMA_IN_DOUBT, comma_question, plain_spelling

CellReader = Callable[[str], float]

_PADDING = re.compile(r"""[\s'"=]""")
_DECIMAL_MARK = {
    ",": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}(\.\d{3})+),\d+([eE][+-]?\d+)?"),
    ".": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}(,\d{3})+)\.\d+([eE][+-]?\d+)?"),
}
_THOUSANDS = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
}
_STAMP = re.compile(
    r"""(?:(?P<date>\d{1,4}[-./]\ ?(?:\d{1,2}|[a-z]{3})[-./]\ ?\d{1,4}
                 | \d{1,2}\ [a-z]{3,9}\.?\ \d{4} | [a-z]{3,9}\.?\ \d{1,2},?\ \d{4})[t\s,_]*)?
        (?:(?P<clock>\d{1,4}:\d\d(?::\d\d)?)(?P<fraction>[.,:]\d+)?\s*(?P<half>[ap]m)?
           \s*(?:z|utc|gmt)?(?P<zone>[+-]\d\d:?(?:\d\d)?)?)?""",
    re.VERBOSE | re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY = 86_400


class CellError(ValueError):
    """Why a cell cannot be read, as a clause; the caller adds its line and column."""


def decimal_mark(cells: Iterable[str]) -> str | None:
    """ "." or ",", by the majority of the cells that can be read in only one way."""
    votes = dict.fromkeys(".,", 0)
    for cell in map(_bare, cells):
        in_doubt = COMMA_IN_DOUBT.fullmatch(cell.replace(".", ","))
        for mark, pattern in _DECIMAL_MARK.items():
            votes[mark] += not in_doubt and bool(pattern.fullmatch(cell))
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def number_reader(mark: str | None) -> CellReader:
    """Reads numbers whose decimal mark is `mark`. If that is unknown, "1,000" is refused."""

    def read(cell: str) -> float:
        try:
            if mark != ",":
                return float(cell)
            if "." not in cell:
                return float(cell.replace(",", "."))
        except ValueError:
            pass
        return _unusual_number(_bare(cell), mark)

    return read


def is_number(cell: str) -> bool:
    try:
        _unusual_number(_bare(cell), ".")
    except CellError:
        return False
    return True


def is_stamp(cell: str) -> bool:
    return bool(cell.strip()) and len(cell) < 60 and bool(_STAMP.fullmatch(cell.strip()))


def _bare(cell: str) -> str:
    """Without spaces, digit-grouping apostrophes and the marks by which spreadsheets protect text."""
    return _PADDING.sub("", plain_spelling(cell[:400]))


def _unusual_number(text: str, mark: str | None) -> float:
    if mark is None and COMMA_IN_DOUBT.fullmatch(text):
        raise CellError(comma_question(text))
    if _THOUSANDS[mark or "."].fullmatch(text):
        text = text.replace("." if mark == "," else ",", "")
    elif "." in text and _DECIMAL_MARK[","].fullmatch(text):
        text = text.replace(".", "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise CellError("it must be a number") from None


class StampReader:
    """Reads successive date-time or clock stamps as seconds since the first.

    Only differences matter, so 01/02/2024 may be either day: when the date changes, the reading under which
    the least time has passed is taken. A wrong choice would show as a gap, which a log may not have.
    """

    def __init__(self) -> None:
        self._start: float | None = None
        self._date: str | None = None
        self._days: Sequence[int] = ()
        self._elapsed_days = 0
        self._last_clock = 0.0

    def __call__(self, cell: str) -> float:
        stamp = _STAMP.fullmatch(cell.strip()) if len(cell) < 60 else None
        if not stamp or not stamp[0]:
            raise CellError("it must be a time such as 2024-05-01 14:30:00.25, like the rows above")
        date, clock, fraction, half, zone = stamp.groups()
        if date != self._date:
            self._turn_date(date)
        seconds = _clock_seconds(clock, bool(date or half) or not fraction, half)
        if not date and seconds < self._last_clock - _DAY / 2:
            self._elapsed_days += 1
        self._last_clock = seconds
        seconds += self._elapsed_days * _DAY - _zone_seconds(zone)
        if self._start is None:
            self._start = seconds
        return seconds - self._start + (float("." + fraction[1:]) if fraction else 0.0)

    def _turn_date(self, date: str | None) -> None:
        days = _possible_days(date or "")
        if self._days:
            passed, day = min(
                ((new - old, new) for new in days for old in self._days), key=lambda p: abs(p[0])
            )
            self._elapsed_days += passed
            days = [day]
        self._date, self._days = date, days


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
