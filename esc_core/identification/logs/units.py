"""Units of time, as they are written in a column's name, in a row of units or after a number."""

import re
import unicodedata
from typing import NamedTuple

from esc_core.errors import InputError
from esc_core.parsing.text import quoted


class Unit(NamedTuple):
    symbol: str
    seconds: float


SECOND, MINUTE, DAY = Unit("s", 1.0), Unit("min", 60.0), Unit("d", 86400.0)
_SPELLINGS = {
    Unit("ns", 1e-9): "ns nsec nano nanosec nanosecond",
    Unit("us", 1e-6): "us μs usec μsec micro microsec microsecond",
    Unit("ms", 1e-3): "ms msec milli millisec millisecond millisekunden",
    SECOND: "s sec second sek sekunden seconde segundo",
    MINUTE: "min minute minuten minuto",
    Unit("h", 3600.0): "h hr hour std stunden heure hora",
    DAY: "d day tage",
}
#: A plural is spelt out too, but for one letter: "ss" and "ds" are not seconds and days.
UNITS = {
    name + plural: unit
    for unit, names in _SPELLINGS.items()
    for name in names.split()
    for plural in ("", "s")[: 1 + (len(name) > 1)]
}
_STEM = r"(?:elapsedtime|timestamp|time|elapsed|epoch|unix|uptime|ts|t)"
_MULTIPLE = re.compile(
    r"(?:^|[(\[/_ ])[x×*]? ?(\d+(?:[.,]\d+)?(?:e-?\d+)?)(?:/([1-9]\d*))? ?([^\W\d_]+)[)\]]?$"
)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*+)[)\]]")
# "ms x 10" may count tens of milliseconds or tenths.
_SCALED = re.compile(r"[^\W\d_]+ ?[/x×*] ?\d")
# What people put in brackets after "time" that is no unit.
_REMARKS = re.compile(r"|-|\d+|(utc|gmt|local|sim|rel|abs|elapsed|unix|epoch|posix|pc|cet|cest)\b.*")


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name[:200]).casefold().split())


def unit_named(text: str) -> Unit | None:
    """The unit in "TimeUS", "time_usec", "t/ms", "Time [msecs]", "ms since boot" or "Time (10 ms)"."""
    spaced = folded(re.sub("(?<=[a-z]{2})(?=[A-Z])|(?<=^t)(?=[A-Z])", " ", text))
    multiple = _MULTIPLE.search(spaced)
    # In "time_2_s" and "Time 2 s" the number counts columns.
    is_marked = multiple and (multiple.start() == 0 or spaced[multiple.start()] in "([/")
    if multiple and multiple[3] in UNITS and (is_marked or re.fullmatch("10+", multiple[1])):
        unit, factor = UNITS[multiple[3]], float(multiple[1].replace(",", ".")) / float(multiple[2] or 1)
        if 0 < factor < 1e12:
            return unit if factor == 1 else Unit(f"{factor:g} {unit.symbol}", factor * unit.seconds)
    if any(_SCALED.match(inner) for inner in _BRACKETS.findall(spaced)):
        return None
    words = [
        word if word in UNITS or word == "ts" else re.sub(f"^{_STEM}(?=..)", "", word)
        for word in re.findall(r"[^\W\d_]+", spaced)
    ]
    if "of" in words or "/" in "".join(_BRACKETS.findall(spaced)):
        # "Time of day" is not in days, nor "(m/d/y)".
        words = [word for word in words if word in UNITS and UNITS[word] != DAY and len(word) > 1]
    inner = (word for word in words if len(word) > 1)
    return next((UNITS[word] for word in (*words[-1:], *inner) if word in UNITS), None)


def unknown_unit(name: str) -> str | None:
    """What stands where a unit would, as in "Time (ticks)"."""
    return next((inner for inner in _BRACKETS.findall(folded(name)) if not _REMARKS.fullmatch(inner)), None)


def chosen_unit(text: str) -> Unit:
    unit = unit_named(text) if isinstance(text, str) else None
    if unit is None:
        known = ", ".join(each.symbol for each in _SPELLINGS)
        raise InputError(
            f'time_unit is {quoted(str(text))}; it must be one of {known}, or a multiple such as "10 ms".',
            "time_unit",
        )
    return unit
