"""The numbers in the chosen columns of a text table."""

import math
import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.identification.logs.cells import (
    CellError,
    CellReader,
    decimal_mark,
    is_missing,
    is_number,
    number_reader,
)
from esc_core.identification.logs.columns import ColumnRoles, column_named
from esc_core.identification.logs.layout import Layout, has_value, is_value, join_broken_cells, split_rows
from esc_core.identification.logs.source import check_lines
from esc_core.identification.logs.stamps import (
    StampReader,
    duration_reader,
    is_bare_clock,
    is_bare_date,
    is_duration,
    is_stamp,
)
from esc_core.parsing.text import decode_text, quoted

_SAMPLED_ROWS = 500
_FOOTER_ROWS = 20
# The share of the rows that may lack a reading.
_MOST_MISSING = 0.2
_DATE = re.compile(r"(utc|local|log)?(date|datum|day|fecha)(utc|local)?")


def text_lines(data: bytes) -> list[str]:
    text = decode_text(data).rstrip()
    check_lines(text.count("\n") + 1)
    lines = text.split("\n")
    join_broken_cells(lines)
    return lines


def data_rows(lines: Sequence[str], layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and cells."""
    rows = split_rows(lines[layout.first_data :], layout.separator)
    if layout.date_and_clock:
        rows = _dated(rows, *layout.date_and_clock)
    return enumerate(rows, layout.first_data + 1)


def with_date_column(layout: Layout, samples: Sequence[list[str]], time: int | None) -> Layout:
    """A date in a column of its own belongs to the clock times. One that never changes may be the start's."""
    date = column_named(layout.header, _DATE)
    if date is None or time is None or len(set(samples[date])) < 2 or not samples[time]:
        return layout
    is_split = is_bare_date(samples[date][0]) and is_bare_clock(samples[time][0])
    return replace(layout, date_and_clock=(date, time)) if is_split else layout


def _dated(rows: Iterator[list[str]], date: int, clock: int) -> Iterator[list[str]]:
    day = ""
    for row in rows:
        if len(row) > max(date, clock) and row[clock].strip()[:1].isdigit():
            # Some logs write the date only when it changes.
            day = row[date].strip() or day
            row[clock] = f"{day} {row[clock].strip()}"
        yield row


def sampled_cells(lines: Sequence[str], layout: Layout) -> list[list[str]]:
    """For each column, its filled cells in rows from all over the file."""
    stride = max(1, (len(lines) - layout.first_data) // _SAMPLED_ROWS) | 1
    rows = list(split_rows(lines[layout.first_data :: stride], layout.separator))
    return [
        [row[column].strip() for row in rows if column < len(row) and row[column].strip()]
        for column in range(len(layout.header))
    ]


def cell_readers(samples: Sequence[list[str]], separator: str, has_time: bool) -> list[CellReader]:
    """A reader for each column, in the convention that its samples show. Any time column comes first."""
    overall = decimal_mark(cell for cells in samples for cell in cells)
    if overall is None and separator == ";" and any("," in "".join(cells) for cells in samples):
        overall = ","
    readers = [number_reader(decimal_mark(cells) or overall) for cells in samples]
    if has_time and samples[0] and is_stamp(samples[0][0]):
        readers[0] = StampReader(samples[0])
    elif has_time and samples[0] and is_duration(samples[0][0]):
        readers[0] = duration_reader(readers[0])
    return readers


def rises_like_time(cells: list[str]) -> bool:
    """Whether a column's sampled cells are stamps, or numbers that rise at a roughly even rate."""
    if len(cells) < 3 or not is_value(cells[0]):
        return False
    if not is_number(cells[0]):
        return cells[0] != cells[-1]
    read = number_reader(decimal_mark(cells) or ".")
    values = np.array([read(cell) for cell in cells if is_number(cell)])
    steps = np.diff(values) if len(values) > 2 and np.all(np.abs(values) < 1e30) else np.zeros(1)
    return bool(np.mean((steps > 0) & (np.abs(steps - np.median(steps)) < np.median(steps))) > 0.9)


def drop_footer(lines: list[str], layout: Layout, columns: Sequence[int]) -> list[str]:
    """Remove totals and remarks below the data, and a last line that was cut off as it was written."""
    dropped: list[int] = []
    while len(lines) > layout.first_data + 1 and len(dropped) < _FOOTER_ROWS:
        row = next(split_rows(lines[-1:], layout.separator))
        cells = [row[column] for column in columns if column < len(row) and row[column].strip()]
        # Totals have a word where the rows above have their time or number.
        first = next(split_rows(lines[layout.first_data : layout.first_data + 1], layout.separator))[0]
        is_total = is_value(first) and not is_value(row[0]) and not is_missing(row[0])
        if len(cells) == len(columns) and all(map(is_value, cells)) and not is_total:
            break
        if "".join(row).strip():
            dropped.append(len(lines))
        lines.pop()
    if not dropped:
        return []
    return [f"The log was read up to line {dropped[-1] - 1}; what follows is not a whole row of numbers."]


def read_table(lines: list[str], layout: Layout, columns: ColumnRoles, readers: list[CellReader]) -> Array:
    """(rows, columns), with NaN for a reading that is missing, provided that few are."""
    values = array("d")
    sources = list(zip(readers, columns.all, strict=True))
    width = len(layout.header)
    incomplete, first_hole = 0, None
    for line, row in data_rows(lines, layout):
        try:
            numbers = [read(row[column]) for read, column in sources]
        except (CellError, IndexError):
            numbers = [math.nan]
        if len(row) > width and "".join(row[width:]).strip() and not is_filler(row, layout, columns.all):
            raise InputError(
                f"Line {line} has {len(row)} cells but the header has {width}. If its numbers have decimal "
                "commas, save the log with semicolons between the columns."
            )
        if not math.isfinite(sum(numbers)):
            if is_filler(row, layout, columns.all):
                continue
            numbers = [read_cell(row, line, layout, *source, source[1] != columns.time) for source in sources]
            hole = next(
                (column for column, x in zip(columns.all, numbers, strict=True) if math.isnan(x)), None
            )
            if hole is None:
                raise InputError(f"Line {line} has numbers too large to compute with.")
            incomplete, first_hole = incomplete + 1, first_hole or (line, layout.header[hole])
        values.extend(numbers)
    table = np.frombuffer(values).reshape(-1, len(sources))
    if first_hole and incomplete > _MOST_MISSING * len(table) and not _is_multirate(table):
        raise InputError(
            f"Line {first_hole[0]} has no value for {quoted(first_hole[1], 30)}, and {incomplete:,} of the "
            f"{len(table):,} rows lack a finite number. Fill them in, or cut the log."
        )
    return table


def _is_multirate(table: Array) -> bool:
    """Loggers that write an input only when it changes, or the output at a rate of its own, leave blanks."""
    filled = np.isfinite(table).sum(axis=0)
    return bool(filled[-1] >= 30 and filled.min() >= 2)


def read_cell(
    row: list[str], line: int, layout: Layout, read: CellReader, column: int, may_lack: bool = False
) -> float:
    """A cell's number, or an error that names its place."""
    name, cell = quoted(layout.header[column], 30), row[column] if column < len(row) else ""
    if may_lack and is_missing(cell):
        return math.nan
    if not cell.strip():
        raise InputError(f"Line {line} has no value for {name}. Fill it in, or cut the log at that line.")
    try:
        if not math.isfinite(value := read(cell)):
            raise CellError("it must be a finite number. Fill it in, or cut the log at that line")
    except CellError as error:
        raise InputError(f"Line {line} has {quoted(cell, 40)} for {name}: {error}.") from None
    return value


def is_filler(row: list[str], layout: Layout, columns: Sequence[int]) -> bool:
    """An empty row, a comment, or the header again."""
    text, cells = "".join(row).strip(), [cell.strip() for cell in row]
    is_comment = text.startswith(("#", "%", "//")) and not has_value(row, columns)
    return not text or is_comment or cells in (layout.header, layout.below_header)
