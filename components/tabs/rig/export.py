"""A stretch of a rig's history as a file: every column to download, or a log for "From a log"."""

import re
from collections.abc import Iterator
from operator import itemgetter
from typing import Any

from esc_core import InputError
from esc_core.export.table import csv_text
from esc_rig.journal import Description, Journal, SignalInfo
from esc_server.limits import enforce
from esc_server.settings import MB, Settings

# The most characters that a time stamp and a number take in the journal's CSV, with their commas.
_STAMP_BYTES, _NUMBER_BYTES = 28, 25
_LONGEST_NAME = 24


def download(journal: Journal, start: float, end: float, settings: Settings) -> Iterator[str]:
    """Like `log`, it refuses at once, and then gives its text in pieces."""
    values = _row_count(journal, start, end) * len(journal.description().columns)
    remedy = "Zoom in, or use esc-workbench history"
    enforce(settings, "max_export_values", values, "This stretch has {} values", remedy, None)
    return journal.csv(start, end)


def log(journal: Journal, start: float, end: float, settings: Settings) -> Iterator[str]:
    """The time, the commands, the output and the disturbances."""
    rig, rows = journal.description(), _row_count(journal, start, end)
    numbers = len(rig.inputs) + 1 + len(rig.disturbances)
    most = int(settings.upload_mb * MB) // (_STAMP_BYTES + _NUMBER_BYTES * numbers) - 100
    if rows > most:
        raise InputError(
            f"This stretch has {rows:,} samples, and From a log takes {most:,} of this rig's. Zoom in, or "
            "use esc-workbench history and esc-workbench identify."
        )
    return _log_pieces(rig, journal.csv(start, end))


def log_roles(rig: Description) -> dict[str, Any]:
    """The headings of the log's columns by their roles, and the goal. "From a log" is given these."""

    def heading(symbol: str, signal: SignalInfo) -> str:
        words = " ".join(re.findall(r"[^][(){},;\s]+", f"{signal.name} {signal.unit}"))
        return f"{symbol} ({words[:_LONGEST_NAME]})"

    return {
        "inputs": [heading(f"u{i}", each) for i, each in enumerate(rig.inputs, 1)],
        "output": heading("y", rig.output),
        "disturbances": [heading(f"d{i}", each) for i, each in enumerate(rig.disturbances, 1)],
        "goal": rig.goal,
    }


def _log_pieces(rig: Description, pieces: Iterator[str]) -> Iterator[str]:
    roles = log_roles(rig)
    kept = [
        k for k, column in enumerate(rig.columns, 1) if re.fullmatch(r"y|(theta|disturbance)_\d+", column.key)
    ]
    pick = itemgetter(0, *kept)
    next(pieces)
    yield csv_text([["time", *roles["inputs"], roles["output"], *roles["disturbances"]]])
    for piece in pieces:
        yield "".join(",".join(pick(line.split(","))) + "\n" for line in piece.splitlines())


def _row_count(journal: Journal, start: float, end: float) -> int:
    if not (rows := journal.periods(start, end)):
        raise InputError("There are no samples in this stretch. Choose another.")
    return rows
