"""Small values that the processes of one machine share, each in a locked file."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Generic, TypeVar

from esc_server.errors import UnavailableError
from esc_server.storage.folder import lock, open_shared
from esc_server.storage.frames import add_checksum, verified

T = TypeVar("T")
Value = TypeVar("Value")

_LOCK_SECONDS = 10.0


class LockedFile(Generic[Value]):
    """Keeps a dataclass whose field `now` is the time of reading. A lost or damaged one starts empty."""

    def __init__(self, path: Path, kind: Callable[..., Value]) -> None:
        self._path = path
        self._kind = kind

    def read(self) -> Value:
        # The checksum shows whether a writer was halfway, and only then is the lock worth waiting for.
        with suppress(OSError):
            if text := verified(self._path.name, self._path.read_bytes()):
                return self._decode(text)
        with self._locked() as file:
            return self._decode(verified(self._path.name, file.read()))

    def update(self, change: Callable[[Value], T]) -> T:
        """Apply `change` atomically. The file is rewritten in place, which still works on a full disk."""
        with self._locked() as file:
            value = self._decode(verified(self._path.name, file.read()))
            outcome = change(value)
            file.seek(0)
            file.write(
                add_checksum(
                    self._path.name, json.dumps(vars(value), separators=(",", ":"), default=_as_list).encode()
                )
            )
        return outcome

    def _decode(self, text: memoryview | None) -> Value:
        saved = {} if text is None else json.loads(bytes(text))
        return self._kind(**{**saved, "now": round(time.time(), 3)})

    @contextmanager
    def _locked(self) -> Iterator[IO[bytes]]:
        try:
            with open_shared(self._path) as file:
                if not lock(file, _LOCK_SECONDS):
                    raise TimeoutError(0, "another process keeps it locked")
                yield file
        except OSError as error:
            raise UnavailableError(f"The server cannot use its cache folder: {error.strerror}.") from error


def _as_list(inner: object) -> list[object]:
    """A dataclass within the value is saved without its field names, since every poll parses the file."""
    return list(vars(inner).values())
