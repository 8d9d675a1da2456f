"""The runner's side of the journal."""

import json
import sqlite3
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from esc_core.errors import InputError
from esc_rig.errors import JournalError
from esc_rig.journal import database as db
from esc_rig.journal.description import Description
from esc_rig.journal.requests import Request
from esc_rig.journal.status import Status
from esc_rig.journal.summaries import forget_before, summarise

_WAL_BYTES = 8 * 2**20
_FORGOTTEN_AT_ONCE = 64
_LONGEST_EVENT = 1000


class JournalWriter:
    """Makes the journal or opens it, and keeps any other runner out until `close`.

    Once the file holds `max_bytes`, the oldest samples and their events make room for new ones.
    """

    def __init__(self, path: Path, max_bytes: float) -> None:
        self.path, self._max_bytes = path, max_bytes
        with ExitStack() as files, db.plain_errors(path):
            _lock(files.enter_context(closing(db.connect(_lock_path(path), "mode=rwc"))), path)
            self._database = files.enter_context(closing(db.connect(path, "mode=rwc")))
            self._prepare()
            self._identity = path.stat()
            query = "SELECT number, time FROM samples ORDER BY number DESC LIMIT 1"
            #: The number and the time of the latest sample.
            self.last: tuple[int, float] = self._database.execute(query).fetchone() or (-1, 0.0)
            self._files = files.pop_all()

    def _prepare(self) -> None:
        database = self._database
        is_new = not database.execute("SELECT 1 FROM sqlite_master").fetchone()
        if not is_new:
            db.check_format(database, self.path)
            if (verdict := db.pragma(database, "quick_check(1)")) != "ok":
                raise ValueError(verdict.splitlines()[-1])
        database.executescript(f"PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = {_WAL_BYTES}")
        if is_new:
            database.executescript(db.SCHEMA)

    def close(self) -> None:
        self._files.close()

    def saved(self) -> tuple[Description, Status, dict[str, Any]] | None:
        """What an earlier runner left, with the content that it gave to `save_controller`."""
        with db.plain_errors(self.path):
            if (description := db.read_state(self._database, "description")) is None:
                return None
            status = Status.from_dict(db.read_state(self._database, "status"))
            (packed,) = self._database.execute("SELECT value FROM state WHERE key = 'controller'").fetchone()
            try:
                return Description.from_dict(description), status, json.loads(zlib.decompress(packed))
            except zlib.error as error:
                raise ValueError("the controller's state does not match its checksum") from error

    def waiting_requests(self) -> list[Request]:
        with db.plain_errors(self.path):
            rows = self._database.execute("SELECT * FROM requests WHERE outcome = 'waiting' ORDER BY id")
            return [Request.from_row(row) for row in rows]

    @contextmanager
    def transaction(self, *, flush: bool) -> Iterator[None]:
        """All that is written within survives a kill, or none of it. With `flush`, also a power cut."""
        self._check_still_there()
        with db.plain_errors(self.path):
            self._database.execute(f"PRAGMA synchronous = {'FULL' if flush else 'NORMAL'}")
            self._database.execute("BEGIN IMMEDIATE")
            with self._database:
                yield
                self._make_room()

    def describe(self, description: Description) -> None:
        self._put("description", json.dumps(asdict(description)))

    def report(self, status: Status) -> None:
        status.reported_at = time.time()
        self._put("status", json.dumps(vars(status), default=vars))

    def save_controller(self, content: dict[str, Any]) -> None:
        self._put("controller", zlib.compress(json.dumps(content).encode(), 1))

    def add_sample(
        self, number: int, when: float, values: Sequence[float], mode: str, health: str, late: bool
    ) -> None:
        """Both the number and the time must be past the last."""
        row = number, when, mode, health, late, np.array(values, db.DOUBLE).tobytes()
        self._database.execute("INSERT INTO samples VALUES (?, ?, ?, ?, ?, ?)", row)
        summarise(self._database, self.last[0], number, len(values))
        self.last = number, when

    def add_event(self, when: float, level: str, text: str) -> None:
        self._database.execute(
            "INSERT INTO events VALUES (NULL, ?, ?, ?)", (when, level, text[:_LONGEST_EVENT])
        )

    def answer(self, request: Request, outcome: str, reason: str) -> None:
        query = "UPDATE requests SET outcome = ?, answered_at = ?, reason = ? WHERE id = ?"
        self._database.execute(query, (outcome, time.time(), reason[:_LONGEST_EVENT], request.id))

    def _put(self, key: str, value: str | bytes) -> None:
        self._database.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", (key, value))

    def _make_room(self) -> None:
        """A little at a time, so that no sample waits for it. SQLite uses the freed pages again."""
        database = self._database
        pages = db.pragma(database, "page_count") - db.pragma(database, "freelist_count")
        if pages * db.pragma(database, "page_size") <= self._max_bytes:
            return
        query = "SELECT number, time FROM samples ORDER BY number LIMIT ?"
        if oldest := database.execute(query, (_FORGOTTEN_AT_ONCE + 1,)).fetchall():
            number, when = oldest[-1]
            database.execute("DELETE FROM samples WHERE number < ?", (number,))
            database.execute("DELETE FROM events WHERE time < ?", (when,))
            forget_before(database, number)

    def _check_still_there(self) -> None:
        """SQLite would go on writing to a deleted file, which nobody can read."""
        with suppress(OSError):
            if self.path.stat().st_ino == self._identity.st_ino:
                return
        raise JournalError(f"The journal {db.named(self.path)} was moved or deleted while the rig ran.")


def _lock_path(path: Path) -> Path:
    return Path(f"{path.resolve()}{db.LOCK_SUFFIX}")


def _lock(lock: sqlite3.Connection, path: Path) -> None:
    """An empty database serves as the lock: it works on every system, and ends with its process."""
    try:
        lock.executescript("PRAGMA busy_timeout = 200; PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        message = f"Another runner is using the journal {db.named(path)}; stop that one first."
        raise InputError(message, "journal") from None
