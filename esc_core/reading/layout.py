"""Finds a log's separator, its header and its first row of data, below any title rows."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from esc_core.errors import InputError
from esc_core.reading.cells import is_number, is_stamp
from esc_core.reading.columns import Choice, choose_columns

# A comma is tried after the others, since it may be the decimal mark. " " stands for any run of blanks.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_TITLE_ROWS = 200
_LINES_IN_A_CELL = 20
_MOST_COLUMNS = 5000
_LONGEST_LINE = 100_000
_DATE_AND_CLOCK = re.compile(r"(?<=\d) (?=\d{1,2}:\d\d)")


@dataclass(frozen=True)
class Layout:
    separator: str
    header: list[str]
    below_header: list[str]  # units, if the log has a row of them
    columns: list[int]  # time, inputs, output
    first_data: int  # index of a line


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
    return is_number(cell) or is_stamp(cell)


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


def find_layout(lines: Sequence[str], choice: Choice) -> Layout:
    filled = (index for index, line in enumerate(lines) if line.strip(' \t,;|"'))
    top = [index for index in itertools.islice(filled, _TITLE_ROWS) if len(lines[index]) < _LONGEST_LINE]
    if not top:
        raise InputError("The log is empty, or is not a table with one sample a line.")
    failures: list[tuple[int, InputError]] = []
    for separator in _SEPARATORS:
        split = split_rows((lines[index].lstrip("#%") for index in top), separator)
        rows = [[cell.strip() for cell in row] for row in split]
        for position, header in enumerate(rows):
            if len(header) > _MOST_COLUMNS or _filled(header) < 3 or _is_data(header):
                continue
            below = range(position + 1, min(position + 5, len(rows)))
            first = next((k for k in below if _is_data(rows[k])), None)
            try:
                columns = choose_columns(header, choice)
            except InputError as error:
                # The likeliest header is as wide as the data below it.
                if first is not None:
                    failures.append((abs(_filled(header) - _filled(rows[first])), error))
                continue
            if first is None and position + 1 == len(rows):
                raise InputError("The log has a header but no rows of numbers below it.")
            if first is not None:
                # A row with any value is data, however damaged, and must not pass for a row of units.
                first = next((k for k in below if has_value(rows[k], columns)), first)
                units = rows[position + 1] if first > position + 1 else []
                return Layout(separator, header, units, columns, top[first])
        if rows and _is_data(rows[0]) and _is_data(rows[-1]) and not failures:
            return _without_header(rows[0], separator, top[0], choice)
    if failures:
        raise min(failures, key=lambda failure: failure[0])[1]
    raise InputError(
        "The log holds no table. It needs a header row such as time,theta_1,theta_2,y and a row of numbers "
        "for each sample."
    )


def _without_header(row: list[str], separator: str, first: int, choice: Choice) -> Layout:
    if not all(choice):
        raise InputError(
            "The log has no header row. Add one such as time,theta_1,theta_2,y, or choose the time, inputs "
            "and output by column number."
        )
    header = [f"column {number}" for number in range(1, len(row) + 1)]
    return Layout(separator, header, [], choose_columns(header, choice), first)


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _is_data(row: list[str]) -> bool:
    """Mostly values, allowing for a column of remarks and for a missing value."""
    values = sum(is_value(cell) for cell in row[:100] if cell)
    return values >= 3 or (values == 2 and len(row) >= 3 and _filled(row) <= 3)
