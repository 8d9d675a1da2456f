"""Turns a spreadsheet workbook into the text table that the core's reader of logs takes."""

import csv
import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any, TypeVar

from esc_core.errors import InputError
from esc_core.identification.logs.log import Log, read_log
from esc_core.identification.logs.source import check_lines
from esc_core.parsing.text import is_workbook, quoted

Result = TypeVar("Result")

_MOST_UNPACKED_BYTES = 2**28
_MOST_COLUMNS = 1000
_MOST_SHEETS = 20


def read_any_log(data: bytes, **choices: Any) -> Log:
    """Like `read_log`, and for workbooks too."""
    log, note = from_any_file(data, partial(read_log, **choices))
    return replace(log, notes=(note, *log.notes)) if note else log


def from_any_file(data: bytes, read: Callable[[bytes], Result]) -> tuple[Result, str | None]:
    """What `read` makes of a file, or of the first sheet of a workbook that it takes, and a note on that."""
    if not is_workbook(data):
        return read(data), None
    failures: list[tuple[int, InputError]] = []
    for name, text, is_alone in _sheets(data):
        try:
            return read(text), None if is_alone else f"The log was read from the sheet {quoted(name)}."
        except InputError as error:
            failures.append((len(text), InputError(f"In the sheet {quoted(name)}: {error}", error.field)))
    # The largest sheet is the likeliest to be the log.
    raise max(failures, key=lambda failure: failure[0], default=(0, InputError("The workbook is empty.")))[1]


def _sheets(data: bytes) -> Iterator[tuple[str, bytes, bool]]:
    # Imported late: it is slow to load, and few logs need it.
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MOST_UNPACKED_BYTES:
                raise InputError(
                    f"The workbook is too large: unpacked, the limit is {_MOST_UNPACKED_BYTES // 2**20} MB. "
                    "Save the sheet as CSV."
                )
        # Its warnings are about styles and other features that a log does not need.
        with warnings.catch_warnings(action="ignore"):
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
        for sheet in sheets[:_MOST_SHEETS]:
            yield sheet.title, _as_text(sheet), len(sheets) == 1
    except (InputError, MemoryError):
        raise
    # The parsers of ZIP and XML, and the library itself, each have errors of their own.
    except Exception:
        raise InputError("The workbook is damaged or cut short. Save it again, or as CSV.") from None


def _as_text(sheet: Any) -> bytes:
    # Some programs write a wrong size, which would cut the rows short.
    sheet.reset_dimensions()
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    with warnings.catch_warnings(action="ignore"):
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            check_lines(number)
            writer.writerow(map(_cell, row[:_MOST_COLUMNS]))
    return text.getvalue().encode(errors="replace")


def _cell(value: Any) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        return f"{value.total_seconds()} s"
    return "" if value is None else " ".join(str(int(value) if isinstance(value, bool) else value).split())
