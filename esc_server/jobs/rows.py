"""A run's rows in the store, cut into chunks.

A chunk's key holds its first row and its count, so what it contains does not depend on which attempt
wrote it, and rows from different attempts always fit together.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import TypedDict

import numpy as np

from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_server.jobs.job import Record
from esc_server.settings import MB
from esc_server.storage.store import Store

_CHUNK_BYTES = 2 * MB
_ANSWER_BYTES = 6 * MB
_FLOAT = np.dtype("<f8")


class Column(TypedDict):
    name: str
    shape: list[int]


@dataclass(frozen=True)
class StoredRows:
    columns: list[Column]
    table: Array
    """One line for each component of each column, and time along the lines."""
    more: bool


class RowWriter:
    def __init__(self, store: Store, job_id: str) -> None:
        self._store = store
        self._job_id = job_id
        self._columns: list[Column] = []
        self._counts: list[int] = []

    @property
    def index(self) -> Record:
        """What `read_rows` needs to find the rows written so far."""
        return {"columns": self._columns, "chunks": self._counts}

    def append(self, signals: Mapping[str, Array]) -> None:
        count = len(signals["time"])
        self._columns = [Column(name=name, shape=list(values.shape[1:])) for name, values in signals.items()]
        if count == 0:
            return
        table = np.concatenate([values.reshape(count, -1).T for values in signals.values()])
        step = max(1, _CHUNK_BYTES // (_FLOAT.itemsize * len(table)))
        for start in range(0, count, step):
            chunk = np.ascontiguousarray(table[:, start : start + step], dtype=_FLOAT)
            self._store.put(_key(self._job_id, sum(self._counts), chunk.shape[1]), {}, chunk.data)
            self._counts.append(chunk.shape[1])


def row_count(index: Record) -> int:
    return sum(index.get("chunks", ()))


def has_rows(store: Store, job_id: str, index: Record) -> bool:
    counts = index["chunks"]
    starts = accumulate(counts, initial=0)
    return all(store.has(_key(job_id, start, count)) for start, count in zip(starts, counts, strict=False))


def read_rows(
    store: Store, job_id: str, index: Record, first: int, names: Sequence[str]
) -> StoredRows | None:
    """Rows from `first` on, of the named signals or of all. None if some of them have been lost."""
    columns, lines = _select(index.get("columns", []), names)
    parts: list[Array] = []
    size = end = 0
    for count in index.get("chunks", ()):
        start, end = end, end + count
        if end <= first:
            continue
        entry = store.get(_key(job_id, start, count))
        if entry is None:
            return None
        parts.append(np.frombuffer(entry[1], _FLOAT).reshape(-1, count)[lines, max(0, first - start) :])
        size += len(entry[1])
        if size >= _ANSWER_BYTES:
            break
    if not parts:
        return StoredRows([], np.empty((0, 0)), more=False)
    return StoredRows(columns, np.concatenate(parts, axis=1), more=end < row_count(index))


def read_chunks(store: Store, job_id: str, index: Record) -> Iterator[dict[str, Array]]:
    """The signals of each chunk in turn, with time as the first axis. It ends early at one that is lost."""
    columns, counts = index["columns"], index["chunks"]
    ends = np.cumsum([math.prod(column["shape"]) for column in columns])
    for start, count in zip(accumulate(counts, initial=0), counts, strict=False):
        entry = store.get(_key(job_id, start, count))
        if entry is None:
            return
        parts = np.split(np.frombuffer(entry[1], _FLOAT).reshape(-1, count), ends[:-1])
        yield {c["name"]: part.T.reshape(count, *c["shape"]) for c, part in zip(columns, parts, strict=True)}


def _select(stored: list[Column], names: Sequence[str]) -> tuple[list[Column], list[int]]:
    places: dict[str, tuple[Column, range]] = {}
    end = 0
    for column in stored:
        start, end = end, end + math.prod(column["shape"])
        places[column["name"]] = column, range(start, end)
    if places and (unknown := [name for name in names if name not in places]):
        raise InputError(
            f"This run has no signal {unknown[0][:40]!r}; it has {', '.join(places)}.", "signals"
        )
    chosen = [places[name] for name in dict.fromkeys(names or places) if name in places]
    return [column for column, _ in chosen], [line for _, lines in chosen for line in lines]


def _key(job_id: str, first: int, count: int) -> str:
    return f"{job_id}/rows/{first}+{count}"
