"""Progress, tables and JSON for any console."""

import codecs
import json
import sys
import time
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar

Step = TypeVar("Step")

#: An error handler for consoles that lack a character: θ̂ is written theta_hat.
SPELL_OUT = "esc-spell-out"
_SPELLINGS = {"\u0302": "_hat", "Ĥ": "H_hat", "−": "-", "–": "-", "…": "...", "±": "+/-", "·": "*", "×": "x"}
_SPELLINGS |= {"²": "^2", "⁻": "^-", "≈": "~", "≤": "<=", "≥": ">=", "→": "->", "’": "'", "“": '"', "”": '"'}
_SECONDS_BETWEEN_LOG_LINES = 2


def _spelt(character: str) -> str:
    name = unicodedata.name(character, "")
    if name.startswith("GREEK") and "LETTER" in name:
        letter = name.rpartition("LETTER ")[2]
        return letter.title() if "CAPITAL" in name else letter.lower()
    unaccented = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _SPELLINGS.get(character) or unaccented or "?"


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL_OUT, _spell_out)


def tell(text: str) -> None:
    """Write to standard error. No work is lost because no one is listening there."""
    if sys.stderr:
        with suppress(OSError):
            print(printable(text), end="", file=sys.stderr, flush=True)


def show(text: str) -> None:
    print(printable(text))


def printable(text: str) -> str:
    """Without control characters, by which a label in someone's file could command the terminal."""
    return "".join(" " if unicodedata.category(c) == "Cc" and c not in "\r\n" else c for c in text)


def with_progress(
    label: str,
    steps: Iterable[Step],
    progress: Callable[[Step], float],
    note: Callable[[Step], str] = lambda _: "",
) -> Iterator[Step]:
    """Pass the steps on and report how far they are: in place on a terminal, else by an occasional line."""
    on_terminal = bool(sys.stderr and sys.stderr.isatty())
    shown, due = None, time.monotonic() + _SECONDS_BETWEEN_LOG_LINES
    try:
        for step in steps:
            percent = int(100 * progress(step))
            if percent != shown and (on_terminal or percent == 100 or time.monotonic() > due):
                line = f"{label} {percent:3d}%"
                tell(
                    f"\r{line} [{'#' * (percent // 4):<25}]{note(step):<40}"
                    if on_terminal
                    else f"{line}{note(step)}\n"
                )
                shown, due = percent, time.monotonic() + _SECONDS_BETWEEN_LOG_LINES
            yield step
    finally:
        if on_terminal and shown is not None:
            tell("\n")


def show_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False))


def show_table(rows: Sequence[Sequence[Any]]) -> None:
    cells = [[readable(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        show("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def readable(value: Any) -> str:
    """Numbers to five digits, matrices as they are typed, and "-" for what is unknown."""
    if isinstance(value, list | tuple):
        if value and isinstance(value[0], list | tuple):
            return "[" + "; ".join(readable(row)[1:-1] for row in value) + "]"
        return "[" + ", ".join(map(readable, value)) + "]"
    if isinstance(value, float):
        return f"{float(format(value, '.5g')):.10g}"
    return "-" if value is None else str(value)
