"""The journal's tables and format, and SQLite's errors in an operator's words."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from esc_core.errors import InputError
from esc_core.parsing.text import quoted
from esc_rig.errors import JournalError

FORMAT = 1
APPLICATION_ID = int.from_bytes(b"ESCr")
#: Numbers are stored as little-endian doubles, so that a journal reads the same on any machine.
DOUBLE = "<f8"
LOCK_SUFFIX = ".lock"
_BUSY_SECONDS = 5

SCHEMA = f"""
BEGIN IMMEDIATE;
-- "description" and "status" as JSON, and "controller" as compressed JSON.
CREATE TABLE state (key TEXT PRIMARY KEY, value BLOB NOT NULL);
-- A number counts periods, so a missed sample leaves a gap. `data` has one double for each column.
CREATE TABLE samples (
    number INTEGER PRIMARY KEY, time REAL NOT NULL UNIQUE, mode TEXT, health TEXT, late INTEGER, data BLOB);
CREATE TABLE summaries (level INTEGER, number INTEGER, data BLOB, PRIMARY KEY (level, number));
CREATE TABLE events (id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL, level TEXT, text TEXT);
CREATE INDEX events_by_time ON events (time);
CREATE TABLE requests (
    id INTEGER PRIMARY KEY AUTOINCREMENT, action TEXT, arguments TEXT, origin TEXT, made_at REAL,
    outcome TEXT, answered_at REAL, reason TEXT);
CREATE INDEX waiting_requests ON requests (id) WHERE outcome = 'waiting';
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


def connect(path: Path, mode: str) -> sqlite3.Connection:
    """`mode` is the query of an SQLite URI. Transactions are begun by hand."""
    uri = f"{path.absolute().as_uri()}?{mode}"
    return sqlite3.connect(uri, uri=True, timeout=_BUSY_SECONDS, isolation_level=None)


def pragma(database: sqlite3.Connection, name: str) -> Any:
    return database.execute(f"PRAGMA {name}").fetchone()[0]


def check_format(database: sqlite3.Connection, path: Path) -> None:
    if pragma(database, "application_id") != APPLICATION_ID:
        raise InputError(f"{named(path)} is not a rig's journal; name one that `operate` wrote.", "journal")
    if (found := pragma(database, "user_version")) != FORMAT:
        rule = f"this version reads {FORMAT}; upgrade ESC Workbench"
        raise InputError(f"The journal {named(path)} has format {found}, and {rule}.", "journal")


def read_state(database: sqlite3.Connection, key: str) -> Any:
    row = database.execute("SELECT value FROM state WHERE key = ?", (key,)).fetchone()
    return json.loads(row[0]) if row else None


def named(path: Path) -> str:
    return quoted(path.name, 200)


@contextmanager
def plain_errors(path: Path) -> Iterator[None]:
    """Damage that SQLite cannot see shows as a value that does not decode, so that counts too."""
    try:
        yield
    except InputError:
        raise
    except (sqlite3.Error, ValueError, TypeError, KeyError) as error:
        raise journal_error(path, error) from error


def journal_error(path: Path, error: Exception) -> JournalError:
    match getattr(error, "sqlite_errorcode", 0) & 0xFF:
        case sqlite3.SQLITE_FULL:
            fault = "cannot be written, because the disk is full. Free some space"
        case sqlite3.SQLITE_IOERR:
            fault = "cannot be written or read, because the disk is full or failing. Check the disk"
        case sqlite3.SQLITE_BUSY | sqlite3.SQLITE_LOCKED:
            fault = "is held by another program. Close that program"
        case sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_READONLY | sqlite3.SQLITE_PERM:
            fault = "cannot be opened for writing. Check its permissions, its folder's, and the free space"
        case _:
            fault = f"is damaged ({str(error)[:100]}). Restore a copy, or move it away to start a new one"
    return JournalError(f"The journal {named(path)} {fault}.")
