"""The journal as the page and the command line use it: they read it, and leave requests in it."""

import json
import math
import os
import sqlite3
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from esc_core.errors import InputError
from esc_core.export.table import csv_text
from esc_core.parsing.text import quoted
from esc_core.schema.values import refuse
from esc_rig.journal import requests
from esc_rig.journal.database import DOUBLE, LOCK_SUFFIX, check_format, connect, plain_errors, read_state
from esc_rig.journal.description import Description
from esc_rig.journal.requests import Request
from esc_rig.journal.status import Status
from esc_rig.journal.summaries import Series, thinned

MOST_POINTS = 10_000
_SUFFIXES = (".sqlite", ".sqlite3", ".db", ".journal")
_ROWS_A_PIECE = 2000
_MOST_WAITING, _REQUESTS_KEPT = 20, 1000


class JournalEvent(NamedTuple):
    id: int
    time: float
    #: "info", "request", "warning" or "alarm".
    level: str
    text: str


def find_journals(folder: Path) -> dict[str, Path]:
    """The journals in a folder, by file name. None is opened, so a damaged one is listed too."""
    names = {path.name for path in folder.glob("[!.]*") if path.is_file()}
    found = sorted(name for name in names if name.endswith(_SUFFIXES) or name + LOCK_SUFFIX in names)
    return {name: folder / name for name in found}


class Journal:
    """Each call opens the file for a moment, so any thread may make it, and none holds up the runner.

    Times are seconds since 1970, and a stretch includes both its ends. A call raises `JournalError` for a
    damaged file, and `InputError` for a file that is no journal.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)

    def description(self) -> Description:
        with self._open() as database:
            return self._description(database)

    def status(self) -> Status:
        with self._open() as database:
            return Status.from_dict(self._state(database, "status"))

    def span(self) -> tuple[float, float] | None:
        """The times of the first sample and the last, if there are any."""
        with self._open() as database:
            query = "SELECT (SELECT min(time) FROM samples), (SELECT max(time) FROM samples)"
            first, last = database.execute(query).fetchone()
        return None if first is None else (first, last)

    def series(self, start: float = -math.inf, end: float = math.inf, points: int = 1000) -> Series:
        """A stretch, thinned to at most `points`. The work grows with them, and not with the stretch."""
        if not 2 <= points <= MOST_POINTS:
            raise refuse("points", points, f"it must be from 2 to {MOST_POINTS:,}")
        with self._open() as database:
            keys = [column.key for column in self._description(database).columns]
            return thinned(database, *_numbers(database, start, end), points, keys)

    def events(self, start: float = -math.inf, end: float = math.inf, limit: int = 100) -> list[JournalEvent]:
        """The newest first. Alarms and answered requests are among them."""
        with self._open() as database:
            query = "SELECT * FROM events WHERE time BETWEEN ? AND ? ORDER BY time DESC, id DESC LIMIT ?"
            return [JournalEvent(*row) for row in database.execute(query, (start, end, limit))]

    def periods(self, start: float = -math.inf, end: float = math.inf) -> int:
        """How many periods a stretch's samples span, which is the most rows that `csv` can give."""
        with self._open() as database:
            return len(range(*_numbers(database, start, end)))

    def csv(self, start: float = -math.inf, end: float = math.inf) -> Iterator[str]:
        """A stretch as pieces of CSV text, with a row for each sample.

        The time comes first, then each input, then the output. A lost reading is an empty cell.
        """
        with self._open() as database:
            columns, (first, stop) = self._description(database).columns, _numbers(database, start, end)
        headings = [column.name for column in columns]
        yield csv_text([["time", *headings, "sample", "mode", "health", "late"]])
        while first < stop:
            with self._open() as database:
                query = "SELECT * FROM samples WHERE number >= ? AND number < ? ORDER BY number LIMIT ?"
                rows = database.execute(query, (first, stop, _ROWS_A_PIECE)).fetchall()
                text = csv_text(
                    [_stamp(when), *_cells(data, len(columns)), number, *words]
                    for number, when, *words, data in rows
                )
            yield text
            first = rows[-1][0] + 1 if rows else stop

    def submit(self, action: str, arguments: Mapping[str, object] | None = None, *, origin: str) -> int:
        """Leave a request for the runner, and give its id. `requests.ACTIONS` lists what may be asked."""
        checked = requests.checked_arguments(self.description(), action, arguments or {})
        with self._open("BEGIN IMMEDIATE") as database:
            now = time.time()
            query = "SELECT count(*) FROM requests WHERE outcome = 'waiting' AND abs(made_at - ?) < ?"
            if database.execute(query, (now, requests.EXPIRES_AFTER)).fetchone()[0] >= _MOST_WAITING:
                raise InputError(f"{_MOST_WAITING} requests are waiting for the runner; try again shortly.")
            (made,) = database.execute(
                "INSERT INTO requests VALUES (NULL, ?, ?, ?, ?, 'waiting', NULL, '') RETURNING id",
                (action, json.dumps(checked), origin[:100], now),
            ).fetchone()
            database.execute("DELETE FROM requests WHERE id <= ?", (made - _REQUESTS_KEPT,))
            database.execute("COMMIT")
        return made

    def requests(self, limit: int = 20) -> list[Request]:
        """The newest first."""
        with self._open() as database:
            rows = database.execute("SELECT * FROM requests ORDER BY id DESC LIMIT ?", (limit,))
            found = [Request.from_row(row) for row in rows]
        # The margin lets a runner record one that it took at the last moment.
        return [
            replace(each, outcome="expired", reason=requests.EXPIRED)
            if each.outcome == "waiting" and each.age > requests.EXPIRES_AFTER + 1
            else each
            for each in found
        ]

    @contextmanager
    def _open(self, begin: str = "BEGIN") -> Iterator[sqlite3.Connection]:
        if not self.path.is_file():
            raise InputError(f"There is no journal {quoted(str(self.path), 200)}.", "journal")
        # SQLite needs two files beside a live journal. Where it cannot make them, no runner is writing.
        is_archived = not os.access(self.path.parent, os.W_OK) and not Path(f"{self.path}-wal").exists()
        mode = "immutable=1" if is_archived else "mode=rw"
        with plain_errors(self.path), closing(connect(self.path, mode)) as database:
            # Waiting for the disk with the write lock held would make the runner late.
            database.executescript("PRAGMA synchronous = NORMAL; PRAGMA wal_autocheckpoint = 0")
            database.execute(begin)
            check_format(database, self.path)
            yield database

    def _description(self, database: sqlite3.Connection) -> Description:
        return Description.from_dict(self._state(database, "description"))

    def _state(self, database: sqlite3.Connection, key: str) -> dict[str, object]:
        if (content := read_state(database, key)) is None:
            raise InputError(f"The rig of {quoted(self.path.name, 200)} has not started yet.", "journal")
        return content


def _numbers(database: sqlite3.Connection, start: float, end: float) -> tuple[int, int]:
    """The first sample number of a stretch, and one past its last."""
    query = "SELECT number FROM samples WHERE time BETWEEN ? AND ? ORDER BY time {} LIMIT 1"
    first, last = (database.execute(query.format(way), (start, end)).fetchone() for way in ("ASC", "DESC"))
    return (first[0], last[0] + 1) if first else (0, 0)


def _stamp(when: float) -> str:
    return datetime.fromtimestamp(when, UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


def _cells(data: bytes, count: int) -> list[float | None]:
    return [None if math.isnan(value) else value for value in np.frombuffer(data, DOUBLE, count).tolist()]
