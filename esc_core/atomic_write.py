"""Writes a file so that a crash or a full disk leaves the old one in place."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from esc_core.errors import InputError

try:
    import fcntl
except ImportError:
    _HAS_LOCKS = False
else:
    _HAS_LOCKS = True


def write_whole(path: Path, data: bytes | Iterable[bytes]) -> None:
    pieces = [data] if isinstance(data, bytes) else data
    if path.exists() and not path.is_file():
        # A pipe or a device cannot be replaced, only written to.
        with path.open("wb") as device:
            device.writelines(pieces)
        return
    target = path.resolve()
    _remove_stale_drafts(target.parent)
    draft, file = _new_draft(target.parent)
    try:
        with file:
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            # Closing gives up the lock, so it comes last where it can. Windows cannot rename an open file.
            if not _HAS_LOCKS:
                file.close()
            draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _new_draft(folder: Path) -> tuple[Path, BinaryIO]:
    """An open file, whose lock tells other writers that its own is still alive."""
    while True:
        draft = folder / f".{secrets.token_hex(6)}.part"
        file = draft.open("xb")
        # Some network file systems have no locks, and nobody can then take the draft for a stale one.
        if _HAS_LOCKS:
            with suppress(OSError):
                fcntl.flock(file, fcntl.LOCK_EX)
        if draft.exists():
            return draft, file
        # Another writer removed it before it was locked.
        file.close()


def _remove_stale_drafts(folder: Path) -> None:
    """Those of writers that were killed. Windows has no such locks, but refuses to remove an open file."""
    with suppress(OSError):
        for draft in folder.glob(f".{'[0-9a-f]' * 12}.part"):
            with suppress(OSError):
                if not _HAS_LOCKS:
                    draft.unlink()
                elif draft.is_file():
                    with draft.open("rb") as file:
                        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        draft.unlink()


def save_as(path: str | os.PathLike[str], data: bytes) -> None:
    """Write to a path as a user gave it. An error names that path, and not the draft."""
    try:
        write_whole(Path(path).expanduser(), data)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def save_by_suffix(
    path: str | os.PathLike[str], kinds: Iterable[str], content: Callable[[str], bytes]
) -> None:
    """Write the content for the kind of file that the name's suffix asks for."""
    kind = Path(path).suffix[1:].lower()
    if kind not in kinds:
        raise InputError(
            f"path is {str(path)!r}; it must end in {' or '.join('.' + each for each in kinds)}.", "path"
        )
    save_as(path, content(kind))
