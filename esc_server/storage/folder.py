"""The private folder of a server without Redis, and locks on files in it."""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import IO

from esc_core.errors import InputError

_ABANDONED_SECONDS = 600


def private_folder(chosen: Path | None) -> Path:
    """Create the cache folder, and refuse one in which another user could plant results."""
    user = "" if sys.platform == "win32" else f"-{os.getuid()}"
    # Entries are deleted freely, so they never go straight into a folder that the operator chose.
    folder = (chosen or Path(tempfile.gettempdir())) / f"esc-workbench{user}"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if sys.platform != "win32":
            if folder.is_symlink() or folder.stat().st_uid != os.getuid():
                raise PermissionError(0, "it is a link or belongs to another user")
            folder.chmod(0o700)
    except OSError as error:
        message = f"The cache folder {folder} cannot be used: {error.strerror}. Set ESC_CACHE_DIR to another."
        raise InputError(message, "ESC_CACHE_DIR") from None
    return folder


def restore(folder: Path) -> None:
    """Make a private folder again after someone deleted it."""
    try:
        private_folder(folder.parent)
    except InputError as error:
        raise PermissionError(0, "the folder cannot be made again") from error


def open_shared(path: Path) -> IO[bytes]:
    """Open a file of the private folder to read and write, creating it if need be."""
    if not path.parent.is_dir():
        restore(path.parent)
    flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0)
    return os.fdopen(os.open(path, flags, 0o600), "r+b")


def delete_abandoned(folder: Path, own: str) -> None:
    """Delete what servers with other settings left behind. A running server writes every second."""
    namespaces: dict[str, list[Path]] = {}
    for path in folder.iterdir():
        namespaces.setdefault(path.name.partition(".")[0], []).append(path)
    for name, paths in namespaces.items():
        if name != own and all(time.time() - path.lstat().st_mtime > _ABANDONED_SECONDS for path in paths):
            for path in paths:
                if path.is_dir():
                    shutil.rmtree(path, ignore_errors=True)
                else:
                    path.unlink(missing_ok=True)


def lock(file: IO[bytes], seconds: float = 0) -> bool:
    """Lock a file until it is closed or its process dies. False if another keeps it for `seconds`."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            if time.monotonic() >= deadline:
                return False
            time.sleep(0.001)
        else:
            return True
