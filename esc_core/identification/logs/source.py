"""A log's bytes from a file or a stream, refused as soon as they are seen to be too many."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from esc_core.errors import InputError
from esc_core.parsing.text import is_container, refuse_binary, unreadable

MAX_LINES = 3_000_000
MAX_BYTES = 2**30
_CHUNK = 2**20


def read_log_file(path: str | Path) -> bytes:
    try:
        with Path(path).expanduser().open("rb") as file:
            return read_log_stream(file)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise unreadable(path, error) from None


def read_log_stream(file: BinaryIO) -> bytes:
    if not file.seekable():
        return b"".join(_within_limits(file))
    start = file.tell()
    check_size(file.seek(0, os.SEEK_END) - start)
    file.seek(start)
    # Counted first, so that a log with too many lines is never held. A logger may still be adding to it.
    size = sum(map(len, _within_limits(file)))
    file.seek(start)
    return file.read(size)


def check_lines(count: int) -> None:
    if count > MAX_LINES:
        raise InputError(f"The log has too many lines: the limit is {MAX_LINES:,}. Use a stretch of it.")


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"The log is too large: the limit is {MAX_BYTES // 2**20:,} MB. Use a stretch of it."
        )


def _within_limits(file: BinaryIO) -> Iterator[bytes]:
    size, lines, is_text = 0, 0, True
    while chunk := file.read(_CHUNK):
        if not size and (is_text := not is_container(chunk)) and len(chunk) == _CHUNK:
            refuse_binary(chunk)
        size += len(chunk)
        lines += is_text and (chunk.count(b"\n") or chunk.count(b"\r"))
        check_size(size)
        check_lines(lines)
        yield chunk
