"""Decides what a log's time column counts. Where that is in doubt it asks, and otherwise it says why."""

from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.identification.logs.units import SECOND, UNITS, Unit, chosen_unit, unit_named, unknown_unit
from esc_core.parsing.text import quoted

# The present decades in seconds since 1970 (or 1904), and as spreadsheets and MATLAB number their days.
_EPOCH_SECONDS = (6e8, 4.3e9)
_DAY_NUMBERS = ((30_000, 60_000), (720_000, 760_000))
_HOW_TO_SAY = "Give its unit (--time-unit), or the seconds between rows (--dt)."


class Given(NamedTuple):
    """What the user said about time."""

    dt: float | str | None = None
    time_unit: str | None = None


class Clock(NamedTuple):
    """How time was read. `reading` is a clause for the report."""

    unit: str = "s"
    reading: str = "time was given in s"
    is_assumed: bool = False


NO_CLOCK = Clock("rows", "the log has no time column")


def in_seconds(values: Array, name: str, below: str, given: Given) -> tuple[Array, Clock]:
    """A column of plain numbers, whose unit may stand in its name or in the cell `below` that."""
    column = quoted(name, 30)
    named, under, epoch = unit_named(name), unit_named(below), _epoch_unit(values)
    if given.time_unit:
        unit, why = chosen_unit(given.time_unit), "as asked"
    elif named or under:
        unit, why = named or under or SECOND, "from its name" if named else "from the row of units"
        if under not in (None, unit):
            ask(f"The column {column} is in {unit.symbol} by its name, but has {quoted(below)} below.", given)
        if epoch and 1e-12 < epoch.seconds < unit.seconds == 1:
            ask(
                f"The column {column} is said to be in s, but has the size of dates in {epoch.symbol}.", given
            )
    else:
        unit, why = epoch or SECOND, "from the size of its stamps" if epoch else ""
        if doubt := _doubt(values, unit, unknown_unit(name) or unknown_unit(f"({below.strip('()[]')})")):
            ask(f"The column {column} {doubt}.", given)
    reading = f"read in {unit.symbol}, {why}" if why else "taken to be in s, since it names no unit"
    with np.errstate(over="ignore", invalid="ignore"):
        # Large stamps lose digits when they are scaled.
        seconds = (values - values[0] if epoch else values) * unit.seconds
    return seconds, Clock(unit.symbol, f"{column} was {reading}", not why)


def ask(doubt: str, given: Given) -> None:
    """A given step settles any doubt about the unit."""
    if given.dt is None:
        raise InputError(f"{doubt} {_HOW_TO_SAY}", "time_unit")


def _epoch_unit(values: Array) -> Unit | None:
    low, high = _EPOCH_SECONDS
    units = (UNITS[symbol] for symbol in ("s", "ms", "us", "ns"))
    return next((unit for unit in units if len(values) and low < values[0] * unit.seconds < high), None)


def _doubt(values: Array, unit: Unit, unknown: str | None) -> str | None:
    if unknown:
        return f"is in {quoted(unknown, 30)}, which is not a unit of time that is known here"
    if len(values) < 2 or not np.all(np.abs(values) < 1e30):
        return None
    step = abs(float(np.median(np.diff(values)))) * unit.seconds
    if any(low < values[0] < high for low, high in _DAY_NUMBERS) and step < 0.05 and not _is_round(step):
        return (
            f"starts at {values[0]:.12g} and rises in tiny steps, like a spreadsheet's dates in days. "
            'Name it "time (d)" if it counts days, or "time (s)" if seconds'
        )
    # Slow loggers take a row every so many quarters of an hour; fast ones count microseconds since a start.
    if step >= 1000 and (step % 900 or step % 1000 == 0):
        return f"names no unit, and in {unit.symbol} its rows would be {step:,.0f} s apart"
    return None


def _is_round(step: float) -> bool:
    """Whether the step is whole milliseconds. No usual part of a day is."""
    return step > 9e-4 and abs(1000 * step - round(1000 * step)) < 1e-4
