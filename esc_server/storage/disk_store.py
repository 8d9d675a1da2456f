"""The result cache as files, shared by the processes of one machine."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from flask_caching.backends.filesystemcache import FileSystemCache

from esc_server.storage.folder import restore
from esc_server.storage.store import CacheEntry, OpenJobFilter, RawSerializer, Store, blocks

_BUSY_FILE_PAUSES = (0.001, 0.005, 0.025)


class _FileCache(FileSystemCache):
    serializer = RawSerializer()

    def touch(self, key: str) -> None:
        with suppress(OSError):
            os.utime(self._get_filename(key))

    def _get_filename(self, key: str) -> str:
        """Not a hash, so that a listing shows which job each file belongs to."""
        return f"{self._path}{os.sep}{quote(key, safe='')}"

    def _run_safely(self, fn: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        """Windows refuses a file for a moment while it is replaced. cachelib would try for 16 s."""
        for pause in _BUSY_FILE_PAUSES:
            with suppress(PermissionError):
                return fn(*args, **kwargs)
            time.sleep(pause)
        return fn(*args, **kwargs)


class DiskStore(Store):
    """Evicts the least recently used entries."""

    def __init__(self, folder: Path, budget: int, still_open: OpenJobFilter) -> None:
        super().__init__(budget, still_open)
        self._folder = folder
        self._written = folder.with_suffix(".written")
        # Its own eviction counts files, not bytes, so it is turned off.
        self._cache = _FileCache(str(folder), threshold=0, default_timeout=0)

    def has(self, key: str) -> bool:
        return self._cache.has(key)

    def delete(self, key: str) -> None:
        self._cache.delete(key)

    def _read(self, key: str) -> bytes | None:
        value = self._cache.get(key)
        if value is not None:
            self._cache.touch(key)
        return value

    def _write(self, key: str, value: bytes) -> bool:
        if not self._folder.is_dir():
            with suppress(OSError):
                restore(self._folder.parent)
                self._folder.mkdir(exist_ok=True)
        return self._cache.set(key, value)

    def _count_written(self, blocks: int) -> int:
        """The count is a file's length, since appending needs no lock. If that fails, ask for a trim."""
        try:
            with self._written.open("ab", buffering=0) as file:
                file.write(bytes(blocks))
                return file.tell()
        except OSError:
            return int(self._budget)

    def _reset_written(self) -> None:
        with suppress(OSError):
            self._written.unlink()

    def _make_room(self) -> None:
        # A write that failed leaves its temporary file behind.
        self._evict([e for e in self._entries() if e.key.endswith(_FileCache._fs_transaction_suffix)])
        super()._make_room()

    def _entries(self) -> list[CacheEntry]:
        found = []
        with suppress(OSError), os.scandir(self._folder) as entries:
            for entry in entries:
                with suppress(OSError):
                    status = entry.stat()
                    found.append(
                        (status.st_mtime_ns, CacheEntry(unquote(entry.name), blocks(status.st_size)))
                    )
        return [entry for _, entry in sorted(found, reverse=True)]

    def _evict(self, entries: list[CacheEntry]) -> None:
        for entry in entries:
            self.delete(entry.key)
