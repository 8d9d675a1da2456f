"""A log's cells as numbers, in whichever convention the file uses."""

import re
from collections.abc import Callable, Iterable

from esc_core.parsing.spelling import COMMA_IN_DOUBT, comma_question, plain_spelling

CellReader = Callable[[str], float]

# How loggers, historians and spreadsheets write a reading that they do not have.
_MISSING = re.compile(r"-*|[+-]?nan|#?n/?a|#nv|null|none|bad( input)?|i/o timeout|no data|comm fail|shutdown")
_PADDING = re.compile(r"""[\s'"=]""")
_DECIMAL_MARK = {
    ",": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}(\.\d{3})+),\d+([eE][+-]?\d+)?"),
    ".": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}(,\d{3})+)\.\d+([eE][+-]?\d+)?"),
}
_THOUSANDS = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
}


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


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell[:40].strip().lower()))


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
