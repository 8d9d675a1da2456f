"""Reads a log of inputs and output from a CSV file, as loggers and spreadsheets really save it."""

import math
import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.reading.cells import CellError, CellReader, StampReader, decimal_mark, is_stamp, number_reader
from esc_core.reading.columns import Choice, seconds_per_unit
from esc_core.reading.layout import Layout, find_layout, has_value, is_value, join_broken_cells, split_rows
from esc_core.reading.text import decode_text, quoted

MAX_LINES = 3_000_000
_SAMPLED_ROWS = 500
_FOOTER_ROWS = 20
# The present decades as spreadsheets and MATLAB number their days.
_DAY_NUMBERS = ((30_000, 60_000), (720_000, 760_000))


@dataclass(frozen=True, eq=False)
class Log:
    """Samples of the inputs as sent, (rows, n), and of the output, (rows,), at `time` in seconds."""

    time: Array
    theta: Array
    y: Array
    input_names: tuple[str, ...] = ()
    output_name: str = "y"
    notes: tuple[str, ...] = ()


def read_log(
    data: bytes, *, time: str | None = None, inputs: Sequence[str] | None = None, output: str | None = None
) -> Log:
    """The columns time, theta_1 … theta_n and y, or those chosen by name or number."""
    lines = _lines(decode_text(data).rstrip())
    layout = find_layout(lines, Choice(time, [inputs] if isinstance(inputs, str) else inputs, output))
    notes = (*_drop_footer(lines, layout), *_thinning(lines, layout))
    readers = _readers(lines, layout)
    table = _read_table(lines, layout, readers)
    if len(table) > 1 and np.all(table[1:, 0] < table[:-1, 0]):
        table = table[::-1]
    names = [layout.header[column] for column in layout.columns]
    unit_row = dict(enumerate(layout.below_header))
    unit = seconds_per_unit(names[0], unit_row.get(layout.columns[0], ""))
    seconds = table[:, 0] if isinstance(readers[0], StampReader) else _in_seconds(table[:, 0], unit, names[0])
    return Log(seconds, table[:, 1:-1], table[:, -1], tuple(names[1:-1]), names[-1], notes)


def _lines(text: str) -> list[str]:
    if (count := text.count("\n") + 1) > MAX_LINES:
        raise InputError(f"The log has {count:,} lines; the limit is {MAX_LINES:,}. Use a stretch of it.")
    lines = text.split("\n")
    join_broken_cells(lines)
    return lines


def _in_seconds(time: Array, unit: float | None, name: str) -> Array:
    is_a_date = len(time) > 1 and any(low < time[0] < high for low, high in _DAY_NUMBERS)
    if unit is None and is_a_date and 0 < time[-1] - time[0] < 9e-4 * (len(time) - 1):
        raise InputError(
            f"The column {quoted(name)} starts at {time[0]:.12g} and rises in tiny steps, like a "
            'spreadsheet\'s dates in days. Name it "time (d)" if it counts days, or "time (s)" if seconds.',
            "time",
        )
    with np.errstate(over="ignore"):
        return time * (unit or 1.0)


def _drop_footer(lines: list[str], layout: Layout) -> tuple[str, ...]:
    """Remove totals and remarks below the data, and a last line that was cut off as it was written."""
    dropped: list[int] = []
    while len(lines) > layout.first_data + 1 and len(dropped) < _FOOTER_ROWS:
        row = next(split_rows(lines[-1:], layout.separator))
        cells = [row[column] for column in layout.columns if column < len(row) and row[column].strip()]
        if len(cells) == len(layout.columns) and all(map(is_value, cells)):
            break
        if "".join(row).strip():
            dropped.append(len(lines))
        lines.pop()
    if not dropped:
        return ()
    return (f"The log was read up to line {dropped[-1] - 1}; what follows is not a whole row of numbers.",)


def _thinning(lines: list[str], layout: Layout) -> tuple[str, ...]:
    """An exported run numbers its samples in its last column, which shows whether some were left out."""
    if not layout.header[-1].startswith("sample (esc-workbench"):
        return ()
    rows = split_rows(lines[layout.first_data : layout.first_data + 2], layout.separator)
    samples = [int(row[-1]) for row in rows if re.fullmatch("[0-9]{1,18}", row[-1])]
    if len(samples) < 2 or samples[1] - samples[0] == 1:
        return ()
    return (
        "The log holds only some of the run's samples, so a delay is known to one row at best. "
        "Export the run with run.record_every = 1 to find it to the sample.",
    )


def _readers(lines: list[str], layout: Layout) -> list[CellReader]:
    """A reader for each column, in the convention that rows from all over the file show."""
    stride = max(1, (len(lines) - layout.first_data) // _SAMPLED_ROWS) | 1
    rows = list(split_rows(lines[layout.first_data :: stride], layout.separator))
    samples = [[row[column] for row in rows if column < len(row)] for column in layout.columns]
    overall = decimal_mark(cell for cells in samples for cell in cells)
    if overall is None and layout.separator == ";" and any("," in "".join(cells) for cells in samples):
        overall = ","
    readers = [number_reader(decimal_mark(cells) or overall) for cells in samples]
    if samples[0] and is_stamp(samples[0][0]):
        readers[0] = StampReader()
    return readers


def _read_table(lines: list[str], layout: Layout, readers: list[CellReader]) -> Array:
    values = array("d")
    sources = list(zip(readers, layout.columns, strict=True))
    rows = split_rows(lines[layout.first_data :], layout.separator)
    width = len(layout.header)
    for line, row in enumerate(rows, layout.first_data + 1):
        try:
            numbers = [read(row[column]) for read, column in sources]
        except (CellError, IndexError):
            numbers = [math.nan]
        if len(row) > width and "".join(row[width:]).strip() and not _is_filler(row, layout):
            raise InputError(
                f"Line {line} has {len(row)} cells but the header has {width}. If its numbers have decimal "
                "commas, save the log with semicolons between the columns."
            )
        if math.isfinite(sum(numbers)):
            values.extend(numbers)
        elif not _is_filler(row, layout):
            raise _bad_row(row, line, layout, sources)
    return np.frombuffer(values).reshape(-1, len(sources))


def _is_filler(row: list[str], layout: Layout) -> bool:
    """An empty row, a comment, or the header again."""
    text = "".join(row).strip()
    is_comment = text.startswith(("#", "%", "//")) and not has_value(row, layout.columns)
    return not text or is_comment or [cell.strip() for cell in row] == layout.header


def _bad_row(row: list[str], line: int, layout: Layout, sources: list[tuple[CellReader, int]]) -> InputError:
    for read, column in sources:
        name = quoted(layout.header[column], 30)
        if column >= len(row) or not row[column].strip():
            return InputError(
                f"Line {line} has no value for {name}. Fill it in, or cut the log at that line."
            )
        try:
            if not math.isfinite(read(row[column])):
                raise CellError("it must be a finite number. Fill it in, or cut the log at that line")
        except CellError as error:
            return InputError(f"Line {line} has {quoted(row[column], 40)} for {name}: {error}.")
    return InputError(f"Line {line} has numbers too large to compute with.")
