"""The result cache and the ledger as files, shared by the processes of one machine."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TypeVar

from flask_caching.backends.filesystemcache import FileSystemCache

from esc_server.errors import UnavailableError
from esc_server.scheduling.board import Board
from esc_server.storage.folder import lock, open_shared, restore
from esc_server.storage.ledger import decode, encode, is_whole
from esc_server.storage.store import RawSerializer, Store

T = TypeVar("T")


class _FileCache(FileSystemCache):
    serializer = RawSerializer()

    def touch(self, key: str) -> None:
        with suppress(OSError):
            os.utime(self._get_filename(key))

    def is_unfinished(self, name: str) -> bool:
        return name.endswith(self._fs_transaction_suffix)


class DiskStore(Store):
    """Evicts the entries that were read or written longest ago."""

    def __init__(self, private: Path, budget: int) -> None:
        super().__init__(budget)
        self._folder = private / "results"
        # Its own eviction counts files, not bytes, so it is turned off.
        self._cache = _FileCache(str(self._folder), threshold=0, default_timeout=0)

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

    def _make_room(self) -> None:
        # A write that failed leaves its temporary file behind.
        self._evict([name for name, _ in self._entries() if self._cache.is_unfinished(name)])
        super()._make_room()

    def _entries(self) -> list[tuple[str, int]]:
        found = []
        with suppress(OSError), os.scandir(self._folder) as entries:
            for entry in entries:
                with suppress(OSError):
                    status = entry.stat()
                    found.append((status.st_mtime_ns, entry.name, status.st_size))
        return [(name, size) for _, name, size in sorted(found, reverse=True)]

    def _evict(self, names: list[str]) -> None:
        for name in names:
            with suppress(OSError):
                (self._folder / name).unlink()


class FileLedger:
    """The board in one locked file. It is rewritten in place, which still works on a full disk."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def read(self) -> Board:
        # The checksum shows whether a writer was halfway, and only then is the lock worth waiting for.
        with suppress(OSError):
            if is_whole(data := self._path.read_bytes()):
                return decode(data, time.time())
        with self._locked() as file:
            return decode(file.read(), time.time())

    def update(self, change: Callable[[Board], T]) -> T:
        with self._locked() as file:
            board = decode(file.read(), time.time())
            outcome = change(board)
            file.seek(0)
            file.write(encode(board))
        return outcome

    @contextmanager
    def _locked(self) -> Iterator[IO[bytes]]:
        try:
            with open_shared(self._path) as file:
                lock(file, wait=True)
                yield file
        except OSError as error:
            raise UnavailableError(f"The server cannot use its cache folder: {error.strerror}.") from error
