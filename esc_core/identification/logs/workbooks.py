"""Turns the sheets of an .xlsx workbook into text tables, for the reader of logs.

A workbook is a ZIP archive of XML parts. Each is parsed as a stream, so that its cost follows the cells that
hold something, and a limit is met as soon as it is passed.
"""

import csv
import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import lru_cache
from typing import TypeVar
from xml.parsers import expat

from esc_core.errors import InputError
from esc_core.identification.logs.source import check_lines
from esc_core.parsing.text import is_workbook, quoted

Result = TypeVar("Result")
Attributes = dict[str, str]

_MOST_BYTES = 2**28
_WIDEST_ROW = 16_384  # a spreadsheet's own limit
_MOST_COLUMNS = 1000
_MOST_SHEETS = 20
_LONGEST_CELL = 500
# Empty rows are kept, so that a line's number is its row's, but not without end.
_LONGEST_GAP = 1000
_DEEPEST = 64
# The number formats of dates and times that a workbook need not spell out.
_BUILT_IN = {
    **dict.fromkeys((14, 15, 16, 17, 22), "d"),
    **dict.fromkeys((18, 19, 20, 21, 45, 47), "h"),
    46: "[h]",
}
# Quoted text, an escaped character, and a colour or a locale in brackets.
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]')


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
    try:
        book = _Workbook(zipfile.ZipFile(io.BytesIO(data)))
        for name, path in book.sheets[:_MOST_SHEETS]:
            yield name, _SheetText(book, path).text.getvalue().encode(errors="replace"), len(book.sheets) == 1
    except (InputError, MemoryError):
        raise
    # The parsers of ZIP and XML each have errors of their own.
    except Exception:
        raise InputError("The workbook is damaged or cut short. Save it again, or as CSV.") from None


def _check_size(size: int) -> None:
    if size > _MOST_BYTES:
        raise InputError(
            f"The workbook is too large: unpacked, the limit is {_MOST_BYTES // 2**20} MB. "
            "Save the sheet as CSV."
        )


class _Workbook:
    """The sheets' names and paths, the visible first, and what their cells refer to."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        _check_size(sum(entry.file_size for entry in archive.infolist()))
        self._archive = archive
        links = self._elements("xl/_rels/workbook.xml.rels", "Relationship")
        paths = {
            (link["Type"].rpartition("/")[2], link["Id"]): posixpath.join("/xl", link["Target"])[1:]
            for _, link in links
        }
        parts = {kind: path for (kind, _), path in paths.items()}
        listed = self._elements("xl/workbook.xml", "sheet", "workbookPr")
        is_1904 = any(each.get("date1904") in ("1", "true") for _, each in listed)
        self.epoch = datetime(1904, 1, 1) if is_1904 else datetime(1899, 12, 30)
        self.sheets = [
            (each["name"], paths["worksheet", link])
            for _, each in sorted(listed, key=lambda element: element[1].get("state", "visible") != "visible")
            for key, link in each.items()
            if key.endswith(":id") and ("worksheet", link) in paths
        ]
        self.strings: list[str] = []
        if "sharedStrings" in parts:
            self.parse(parts["sharedStrings"], lambda *_: None, self._add_string, "si")
        #: For each style, its number format without literal text.
        self.formats = self._formats(parts["styles"]) if "styles" in parts else []

    def parse(
        self,
        path: str,
        start: Callable[[str, Attributes], None],
        end: Callable[[str], None],
        holder: str = "",
    ) -> None:
        """Calls `start` with each element, and `end` with the text of each one that is named `holder`."""
        parser = expat.ParserCreate()
        parser.buffer_text = True
        inside: list[str] = []
        text = ""

        def opened(name: str, attributes: Attributes) -> None:
            inside.append(name.rpartition(":")[2])
            if len(inside) > _DEEPEST:
                raise ValueError("nested too deeply")
            start(inside[-1], attributes)

        def read(more: str) -> None:
            nonlocal text
            # A formula's source and a phonetic guide are no part of the value.
            if inside[-1] in ("v", "t") and inside[-2] != "rPh" and len(text) < _LONGEST_CELL:
                text += more[:_LONGEST_CELL]

        def closed(_: str) -> None:
            nonlocal text
            if inside.pop() == holder:
                end(text)
                text = ""

        def refuse_entities(*_: object) -> None:
            raise ValueError("a workbook has no document type")

        parser.StartElementHandler, parser.CharacterDataHandler, parser.EndElementHandler = (
            opened,
            read,
            closed,
        )
        parser.StartDoctypeDeclHandler = refuse_entities
        entry = self._archive.getinfo(posixpath.normpath(path))
        # Only these two methods bound what one read can unpack.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("not a workbook's compression")
        with self._archive.open(entry) as file:
            while chunk := file.read(2**18):
                parser.Parse(chunk)
        parser.Parse(b"", True)

    def _add_string(self, text: str) -> None:
        self.strings.append(text)
        _check_size(8 * len(self.strings))

    def _elements(self, path: str, *names: str) -> list[tuple[str, Attributes]]:
        found: list[tuple[str, Attributes]] = []

        def keep(name: str, attributes: Attributes) -> None:
            if name in names:
                found.append((name, attributes))
                _check_size(1000 * len(found))

        self.parse(path, keep, lambda _: None)
        return found

    def _formats(self, path: str) -> list[str]:
        elements = self._elements(path, "numFmt", "cellXfs", "xf")
        first = next((k for k, (name, _) in enumerate(elements) if name == "cellXfs"), len(elements))
        codes = _BUILT_IN | {
            int(each["numFmtId"]): _LITERALS.sub("", each["formatCode"][:255].lower())
            for name, each in elements[:first]
            if name == "numFmt"
        }
        styles = (
            codes.get(int(each.get("numFmtId", 0)), "") for name, each in elements[first:] if name == "xf"
        )
        return [code if re.search("[dmyhs]", code) else "" for code in styles]


class _SheetText:
    """A sheet with tabs between its cells."""

    def __init__(self, book: _Workbook, path: str) -> None:
        self.text, self._book = io.StringIO(), book
        self._writer = csv.writer(self.text, delimiter="\t", lineterminator="\n")
        self._cells: dict[int, str] = {}
        self._cell: Attributes = {}
        self._row = self._written = self._column = self._count = self._width = 0
        book.parse(path, self._start, self._end_cell, "c")
        self._write_row()

    def _start(self, name: str, attributes: Attributes) -> None:
        if name == "c":
            self._cell, self._count = attributes, self._count + 1
            self._column = (
                _column(attributes["r"].rstrip("0123456789")) if "r" in attributes else self._column + 1
            )
            if self._count > _WIDEST_ROW:
                raise InputError(
                    f"Row {self._row:,} of the workbook has too many cells: the limit is {_WIDEST_ROW:,}. "
                    "Save the log with one sample a row."
                )
        elif name == "row":
            self._write_row()
            self._row, self._column, self._count = int(attributes.get("r", self._row + 1)), 0, 0
            check_lines(self._row)

    def _end_cell(self, text: str) -> None:
        if text and self._column <= _MOST_COLUMNS and (value := " ".join(self._value(text).split())):
            self._cells[self._column] = value

    def _value(self, text: str) -> str:
        kind, style, formats = self._cell.get("t", "n"), int(self._cell.get("s", 0)), self._book.formats
        if kind == "s":
            return self._book.strings[int(text)]
        if kind != "n" or not (code := formats[style] if style < len(formats) else ""):
            return text
        days = float(text)
        if not abs(days) < 2e6 or (days < 0 and "[" not in code):
            return text
        elapsed = timedelta(milliseconds=round(days * 86_400_000))
        if "[" in code:
            return f"{elapsed.total_seconds()} s"
        moment = self._book.epoch + elapsed
        # A clock time is a part of a day, and may have been counted on past midnight.
        is_clock = days < 1 or (days < 366 and not re.search("[dy]", code))
        return (moment.time() if is_clock else moment).isoformat(timespec="milliseconds")

    def _write_row(self) -> None:
        if self._cells:
            self.text.write("\n" * min(self._row - self._written - 1, _LONGEST_GAP))
            # A blank at the end of a row is a cell too.
            self._width = max(self._width, *self._cells)
            self._writer.writerow([self._cells.get(k + 1, "") for k in range(self._width)])
            self._cells, self._written = {}, self._row
            _check_size(self.text.tell())


@lru_cache(maxsize=_MOST_COLUMNS)
def _column(letters: str) -> int:
    """A is 1, and AA is 27."""
    return sum((ord(letter) - 64) * 26**k for k, letter in enumerate(letters[:4][::-1].upper()))
