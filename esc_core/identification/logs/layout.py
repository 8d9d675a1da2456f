"""Finds a log's separator, its header and its first row of data, below any title rows."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from esc_core.errors import InputError
from esc_core.identification.logs.cells import is_missing, is_number
from esc_core.identification.logs.columns import Choice, choose_time
from esc_core.identification.logs.stamps import is_duration, is_stamp
from esc_core.identification.logs.units import UNITS, folded

# A comma is tried after the others, since it may be the decimal mark. " " stands for any run of blanks.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_TOP_ROWS = 600
_HEADER_ROWS = 5
_JUDGED_COLUMNS = 100
_LINES_IN_A_CELL = 20
_MOST_COLUMNS = 5000
_LONGEST_LINE = 100_000
_DATE_AND_CLOCK = re.compile(r"(?<=\d) (?=\d{1,2}:\d\d)")


@dataclass(frozen=True)
class Layout:
    separator: str
    header: list[str]
    below_header: list[str]  # units, if the log has a row of them
    above_header: list[list[str]]  # titles, and an instrument's settings
    first_data: int  # index of a line
    has_header: bool = True
    date_and_clock: tuple[int, int] | None = None  # two columns that make up the time


def split_rows(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """The cells of each line, one list for every line."""
    for line in lines:
        if separator == " ":
            line = " ".join((_DATE_AND_CLOCK.sub("T", line) if ":" in line else line).split())
        if '"' in line and len(line) < _LONGEST_LINE:
            yield next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            yield line.split(separator)


def is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell) or is_duration(cell)


def has_value(row: list[str], columns: Sequence[int]) -> bool:
    return any(is_value(row[column]) for column in columns if column < len(row))


def join_broken_cells(lines: list[str]) -> None:
    """Put a quoted cell that has line breaks on one line. Blank lines keep the numbering of the rest."""
    unpaired = [index for index, line in enumerate(lines) if '"' in line and line.count('"') % 2]
    for start, end in zip(unpaired[::2], unpaired[1::2], strict=False):
        if end - start < _LINES_IN_A_CELL and re.search(
            r'(^|[,;\t|])"[^"]*+$', lines[start].replace('""', "")
        ):
            lines[start : end + 1] = [" ".join(lines[start : end + 1])] + [""] * (end - start)


def possible_layouts(lines: Sequence[str]) -> Iterator[Layout]:
    """Each row that may be the header, the likeliest first. There is at least one."""
    filled = (index for index, line in enumerate(lines) if line.strip(' \t,;|"'))
    top = [index for index in itertools.islice(filled, _TOP_ROWS) if len(lines[index]) < _LONGEST_LINE]
    if not top:
        raise InputError("The log is empty, or is not a table with one sample a line.")
    tables = []
    for separator in _SEPARATORS:
        split = split_rows((lines[index].lstrip("#%") for index in top), separator)
        rows = [[cell.strip() for cell in row[:_MOST_COLUMNS]] for row in split]
        if data := _find_data(rows):
            tables.append((separator, rows, *data))
    if not tables:
        is_header = len(top) == 1 and re.search(r"\w[,;\t|] ?\w+[,;\t|]", lines[top[0]])
        raise InputError(
            "The log has a header but no rows of numbers below it."
            if is_header
            else "The log holds no table. It needs a header row such as time,theta_1,theta_2,y and a row of "
            "numbers for each sample."
        )
    # A separator that also splits a row above the data into as many names is the true one.
    tables.sort(key=lambda table: not _headers(*table[1:]))
    for separator, rows, first, shape in tables:
        likely = _headers(rows, first, shape)
        if not likely:
            names = [f"column {number + 1}" for number in range(len(rows[first]))]
            yield Layout(separator, names, [], rows[:first], top[first], has_header=False)
        others = [k for k in range(first - 1, -1, -1) if k not in likely and _is_worded(rows[k])]
        for k in [*likely, *others[: 4 * _HEADER_ROWS]]:
            # A row with values is data, however damaged, and must not pass for a row of units.
            start = next((j for j in range(k + 1, first) if _is_damaged(rows[j], shape)), first)
            yield Layout(separator, rows[k], rows[k + 1] if start > k + 1 else [], rows[:k], top[start])


def _shape(row: list[str]) -> tuple[int, ...]:
    return tuple(column for column, cell in enumerate(row[:_JUDGED_COLUMNS]) if cell and is_value(cell))


def _find_data(rows: list[list[str]]) -> tuple[int, tuple[int, ...]] | None:
    """The first row of data, and the columns in which most rows have values."""
    later = rows[len(rows) // 3 :]
    shapes = Counter(shape for row in later[:: len(later) // 40 | 1] if len(shape := _shape(row)) > 1)
    if not shapes:
        return None
    shape = max(shapes, key=lambda each: (shapes[each], len(each)))

    def is_whole(row: list[str]) -> bool:
        return len(row) > shape[-1] and all(is_value(row[column]) for column in shape)

    whole = (k for k, row in enumerate(rows) if is_whole(row))
    # A line of numbers among the titles stands alone.
    first = next((k for k in whole if all(has_value(row, shape) for row in rows[k + 1 : k + 2])), None)
    if first is None:
        first = next(k for k, row in enumerate(rows) if is_whole(row))
    while first and _is_damaged(rows[first - 1], shape):
        first -= 1
    return first, shape


def _is_damaged(row: list[str], shape: Sequence[int]) -> bool:
    """Data with some cells lost, as opposed to a setting such as "Offset,0,0", which begins with a word."""
    if len(row) <= shape[0] or not has_value(row, shape):
        return False
    lead = row[shape[0]]
    is_index_header = not lead and row[1:3] == ["0", "1"]
    return not is_index_header and (is_value(lead) or is_missing(lead) or lead.endswith(("!", "?")))


def _headers(rows: list[list[str]], first: int, shape: Sequence[int]) -> list[int]:
    """The rows just above the data that have a name for nearly each of its columns."""

    def is_wide(row: list[str]) -> bool:
        named = sum(bool(row[column]) for column in shape if column < len(row))
        return named >= max(2, len(shape) - 1 - len(shape) // 4)

    near = range(first - 1, max(first - _HEADER_ROWS, 0) - 1, -1)
    found = [k for k in near if is_wide(rows[k]) and _is_worded(rows[k])]
    return sorted(found, key=lambda k: (_is_units(rows[k]), not _names_time(rows[k])))


def _is_worded(row: list[str]) -> bool:
    words = sum(not is_value(cell) for cell in row[:_JUDGED_COLUMNS] if cell)
    return words >= 2 or row[:3] == ["", "0", "1"]


def _is_units(row: list[str]) -> bool:
    cells = [folded(cell) for cell in row if cell]
    is_bracketed = all(cell[0] in "([" for cell in cells if cell)
    return is_bracketed or any(cell in UNITS or cell in ("sequence", "volt", "v", "%") for cell in cells)


def _names_time(row: list[str]) -> bool:
    with suppress(InputError):
        return choose_time(row, Choice()) is not None
    return True
