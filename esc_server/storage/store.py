"""The result cache: checksummed bytes in a flask-caching back end, bounded in size."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import IO, Any, NamedTuple

from cachelib.serializers import FileSystemSerializer, RedisSerializer

from esc_server.errors import UnavailableError
from esc_server.storage.frames import Buffer, add_checksum, pack, unpack, verified

FULL = "The server's result cache is full or cannot be written; its operator needs to free space."

BLOCK = 16 * 1024
"""Sizes are counted in whole blocks, which bounds the number of entries and so the time to trim them."""
_KEPT_SHARE = 0.8
_TRIMS_PER_BUDGET = 32

OpenJobFilter = Callable[[Collection[str]], Collection[str]]
"""Picks, from some job ids, those that are waiting or running."""


class RawSerializer(FileSystemSerializer, RedisSerializer):
    """Takes the place of flask-caching's pickle, and passes bytes through."""

    def dump(self, value: Any, f: IO[bytes], protocol: int = 0) -> None:
        f.write(value)

    def load(self, f: IO[bytes]) -> bytes:
        return f.read()

    def dumps(self, value: Any, protocol: int = 0) -> bytes:
        return value

    def loads(self, value: bytes | None) -> bytes | None:
        return value


class CacheEntry(NamedTuple):
    key: str
    """A job's id for its description, and the id with a path for each part of its result."""
    blocks: int

    @property
    def job_id(self) -> str:
        return self.key.partition("/")[0]


class Store(ABC):
    """Any entry may vanish, and a damaged one reads as missing. Those of open jobs are evicted last."""

    def __init__(self, budget: int, still_open: OpenJobFilter) -> None:
        self._budget = budget / BLOCK
        self._still_open = still_open
        self._trimming = self._trim_again = False
        self._flags = threading.Lock()

    def get(self, key: str) -> tuple[dict[str, Any], memoryview] | None:
        frame = verified(key, self._read(key))
        return None if frame is None else unpack(frame)

    def header(self, key: str) -> dict[str, Any] | None:
        entry = self.get(key)
        return None if entry is None else entry[0]

    def put(self, key: str, header: dict[str, Any], body: Buffer = b"") -> None:
        value = add_checksum(key, pack(header, body))
        if not self._write(key, value):
            self._make_room()
            if not self._write(key, value):
                raise UnavailableError(FULL)
        # All processes add to one count, or each could overshoot by its own share.
        if self._count_written(blocks(len(value))) * _TRIMS_PER_BUDGET >= self._budget:
            self._reset_written()
            self._trim_soon()

    def has_room_to_keep(self, size: int) -> bool:
        """Whether this many bytes fit beside all that open jobs hold."""
        held, _ = self._split(self._entries())
        return blocks(size) + _total(held) <= self._budget * _KEPT_SHARE

    def trim(self) -> None:
        """Drop the oldest entries, to leave room within the budget."""
        entries, room = self._entries(), self._budget * _KEPT_SHARE
        held, surplus = self._split(_beyond(entries, room))
        if held:
            # Open jobs keep their old entries, so newer ones of other jobs are evicted instead.
            held, idle = self._split(entries)
            descriptions_first = sorted(held, key=lambda entry: entry.key != entry.job_id)
            surplus = _beyond(idle, room - _total(held)) + _beyond(descriptions_first, self._budget)
        self._evict(surplus)

    def _trim_soon(self) -> None:
        with self._flags:
            self._trim_again, busy = True, self._trimming
            self._trimming = True
        if not busy:
            threading.Thread(target=self._keep_trimming, daemon=True).start()

    def _keep_trimming(self) -> None:
        """Trim again if more was written meanwhile, since a trim sees only what was there when it began."""
        while True:
            with self._flags:
                self._trimming, self._trim_again = self._trim_again, False
                if not self._trimming:
                    return
            with suppress(UnavailableError):
                self.trim()

    def _make_room(self) -> None:
        """The disk or Redis is full although the budget is not: evict half of the finished results."""
        _, idle = self._split(self._entries())
        self._evict(_beyond(idle, _total(idle) / 2))

    def _split(self, entries: list[CacheEntry]) -> tuple[list[CacheEntry], list[CacheEntry]]:
        """The entries of open jobs, and the others."""
        jobs = set(self._still_open({entry.job_id for entry in entries})) if entries else set()
        return [e for e in entries if e.job_id in jobs], [e for e in entries if e.job_id not in jobs]

    @abstractmethod
    def has(self, key: str) -> bool:
        """Quicker than `get`, since it does not verify the checksum."""

    @abstractmethod
    def delete(self, key: str) -> None: ...

    @abstractmethod
    def _read(self, key: str) -> bytes | None: ...

    @abstractmethod
    def _write(self, key: str, value: bytes) -> bool:
        """False if there is no room."""

    @abstractmethod
    def _count_written(self, blocks: int) -> int:
        """Add to the blocks written since the last trim, and give their sum."""

    @abstractmethod
    def _reset_written(self) -> None: ...

    @abstractmethod
    def _entries(self) -> list[CacheEntry]:
        """Newest first."""

    @abstractmethod
    def _evict(self, entries: list[CacheEntry]) -> None: ...


def blocks(size: int) -> int:
    return max(1, math.ceil(size / BLOCK))


def _total(entries: list[CacheEntry]) -> int:
    return sum(entry.blocks for entry in entries)


def _beyond(entries: list[CacheEntry], room: float) -> list[CacheEntry]:
    """What is left over once the first entries have filled the room."""
    for kept, entry in enumerate(entries):
        room -= entry.blocks
        if room < 0:
            return entries[kept:]
    return []
