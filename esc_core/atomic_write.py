"""Writes a file so that a crash or a full disk leaves the old one in place."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from esc_core.errors import InputError


def write_whole(path: Path, data: bytes) -> None:
    if path.exists() and not path.is_file():
        # A pipe or a device cannot be replaced, only written to.
        path.write_bytes(data)
        return
    target = path.resolve()
    draft = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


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
