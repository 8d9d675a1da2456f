"""A pyramid of summaries, by which any stretch of samples is thinned in about the same time.

A summary of level L stands for the 8^L sample numbers from its own. It holds the least value, the greatest,
the sum and the count of the time and of each column. Level 0 is the samples themselves.
"""

import sqlite3
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esc_core.arrays import Array
from esc_rig.journal.database import DOUBLE

_FAN_IN, _LEVELS = 8, 9
# A level is fine enough to read once it has at most this many summaries for each point.
_READ_FOR_A_POINT = 4


class Series(NamedTuple):
    """Samples thinned to points, by column key. NaN marks a lost reading, or a time without samples."""

    #: Seconds since 1970, rising.
    time: Array
    mean: dict[str, Array]
    low: dict[str, Array]
    high: dict[str, Array]
    #: How many periods one point stands for. At 1, the three tables are the samples themselves.
    samples_per_point: int


class _Rows(NamedTuple):
    numbers: NDArray[np.int64]
    #: Of shape (rows, 4, 1 + columns).
    summaries: Array


def summarise(database: sqlite3.Connection, previous: int, number: int, columns: int) -> None:
    """Write each summary that is complete now that sample `number` has followed `previous`."""
    for level in range(1, _LEVELS + 1):
        span = _FAN_IN**level
        for first in {previous - previous % span, number - number % span}:
            if previous < first + span - 1 <= number:
                below = _read(database, level - 1, first, first + span, columns).summaries
                if len(below):
                    data = _merged(below, np.array([0])).astype(DOUBLE).tobytes()
                    database.execute(
                        "INSERT OR REPLACE INTO summaries VALUES (?, ?, ?)", (level, first, data)
                    )


def forget_before(database: sqlite3.Connection, number: int) -> None:
    for level in range(1, _LEVELS + 1):
        database.execute("DELETE FROM summaries WHERE level = ? AND number < ?", (level, number))


def thinned(database: sqlite3.Connection, first: int, stop: int, points: int, keys: Sequence[str]) -> Series:
    """The samples numbered from `first` to before `stop`, of which the first and the last exist."""
    if stop <= first:
        nothing = {key: np.empty(0) for key in keys}
        return Series(np.empty(0), nothing, nothing, nothing, 1)
    level = 0
    while level < _LEVELS and stop - first > _READ_FOR_A_POINT * points * _FAN_IN**level:
        level += 1
    # Points are aligned with the sample numbers, so that a live chart's past stands still.
    width = _FAN_IN**level
    while (stop - 1) // width - first // width >= points:
        width += _FAN_IN**level
    numbers, summaries = map(
        np.concatenate, zip(*_cover(database, level, first, stop, len(keys)), strict=True)
    )
    filled, starts = np.unique(numbers // width - first // width, return_index=True)
    table = np.full((filled[-1] + 1, 4, 1 + len(keys)), np.nan)
    table[filled] = _merged(summaries, starts)
    low, high, total, count = table.transpose(1, 2, 0)
    mean = total / np.where(count > 0, count, np.nan)
    time = np.interp(np.arange(len(table)), filled, mean[0, filled])
    mean_of, low_of, high_of = (dict(zip(keys, values[1:], strict=True)) for values in (mean, low, high))
    return Series(time, mean_of, low_of, high_of, width)


def _cover(database: sqlite3.Connection, level: int, first: int, stop: int, columns: int) -> list[_Rows]:
    """Whole summaries of this level, and finer ones for the two ends."""
    span = _FAN_IN**level
    inner_first, inner_stop = -(-first // span) * span, stop // span * span
    if first >= stop:
        return []
    if inner_first >= inner_stop:
        return _cover(database, level - 1, first, stop, columns)
    return [
        *_cover(database, level - 1, first, inner_first, columns),
        _read(database, level, inner_first, inner_stop, columns),
        *_cover(database, level - 1, inner_stop, stop, columns),
    ]


def _read(database: sqlite3.Connection, level: int, first: int, stop: int, columns: int) -> _Rows:
    source = "summaries WHERE level = :level AND" if level else "samples WHERE"
    rows = database.execute(
        f"SELECT number, data, {'0' if level else 'time'} FROM {source} number >= :first AND number < :stop "
        "ORDER BY number",
        {"level": level, "first": first, "stop": stop},
    ).fetchall()
    numbers = np.array([row[0] for row in rows], dtype=np.int64)
    data = np.frombuffer(b"".join(row[1] for row in rows), DOUBLE)
    if level:
        return _Rows(numbers, data.reshape(len(rows), 4, 1 + columns))
    values = np.column_stack([[row[2] for row in rows], data.reshape(len(rows), columns)])
    is_known = np.isfinite(values)
    return _Rows(numbers, np.stack([values, values, np.where(is_known, values, 0), is_known], axis=1))


def _merged(summaries: Array, starts: NDArray[np.intp]) -> Array:
    """One summary for each run of rows that begins at one of `starts`."""
    combine = (np.fmin, np.fmax, np.add, np.add)
    return np.stack([how.reduceat(summaries[:, i], starts) for i, how in enumerate(combine)], axis=1)
