"""The result cache: checksummed bytes in a flask-caching back end, bounded in size."""

import threading
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import IO, Any

from cachelib.serializers import FileSystemSerializer, RedisSerializer

from esc_server.errors import UnavailableError
from esc_server.storage.frames import Buffer, pack, seal, unpack, unseal

FULL = "The server's result cache is full or cannot be written; its operator needs to free space."

# Small entries count as this much, which bounds their number and so the time that trimming takes.
_SMALLEST_ENTRY = 16 * 1024
_KEPT_SHARE = 0.8
_TRIMS_PER_BUDGET = 32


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


class Store(ABC):
    """Any entry may vanish at any time; a damaged one reads as missing."""

    def __init__(self, budget: int) -> None:
        self._budget = budget
        self._written_since_trim = budget
        self._trimming = threading.Lock()

    def get(self, key: str) -> tuple[dict[str, Any], memoryview] | None:
        frame = unseal(key, self._read(key))
        return None if frame is None else unpack(frame)

    def header(self, key: str) -> dict[str, Any] | None:
        entry = self.get(key)
        return None if entry is None else entry[0]

    def put(self, key: str, header: dict[str, Any], body: Buffer = b"") -> None:
        value = seal(key, pack(header, body))
        if not self._write(key, value):
            self._make_room()
            if not self._write(key, value):
                raise UnavailableError(FULL)
        self._written_since_trim += max(len(value), _SMALLEST_ENTRY)
        if self._written_since_trim * _TRIMS_PER_BUDGET >= self._budget and not self._trimming.locked():
            self._written_since_trim = 0
            threading.Thread(target=self.trim, daemon=True).start()

    def trim(self) -> None:
        """Drop the oldest entries, to leave room within the budget."""
        with self._trimming, suppress(UnavailableError):
            self._keep_newest(self._entries(), self._budget * _KEPT_SHARE)

    def _make_room(self) -> None:
        """The medium filled up before the budget did."""
        entries = self._entries()
        self._keep_newest(entries, sum(size for _, size in entries) / 2)

    def _keep_newest(self, entries: list[tuple[str, int]], room: float) -> None:
        for kept, (_, size) in enumerate(entries):
            room -= max(size, _SMALLEST_ENTRY)
            if room < 0:
                self._evict([name for name, _ in entries[kept:]])
                return

    @abstractmethod
    def has(self, key: str) -> bool:
        """Quicker than `get`, and blind to damage."""

    @abstractmethod
    def delete(self, key: str) -> None: ...

    @abstractmethod
    def _read(self, key: str) -> bytes | None: ...

    @abstractmethod
    def _write(self, key: str, value: bytes) -> bool:
        """False if there is no room."""

    @abstractmethod
    def _entries(self) -> list[tuple[str, int]]:
        """Each entry's name for `_evict` and its size, newest first."""

    @abstractmethod
    def _evict(self, names: list[str]) -> None: ...
