"""How stored values become bytes: JSON with a binary body, under a checksum. Nothing is pickled."""

import json
import struct
import zlib
from typing import Any

Buffer = bytes | memoryview

_LENGTH = struct.Struct("<I")
_CHECKSUM_HEADER = struct.Struct("<QI")


def pack(header: dict[str, Any], *body: Buffer) -> bytes:
    """A length, a JSON header and a body that starts at a multiple of 8 bytes."""
    text = json.dumps(header, separators=(",", ":"), allow_nan=False).encode()
    text += b" " * (-(_LENGTH.size + len(text)) % 8)
    return b"".join((_LENGTH.pack(len(text)), text, *body))


def unpack(frame: Buffer) -> tuple[dict[str, Any], memoryview]:
    start = _LENGTH.size + _LENGTH.unpack_from(frame)[0]
    view = memoryview(frame)
    return json.loads(bytes(view[_LENGTH.size : start])), view[start:]


def add_checksum(key: str, value: bytes) -> bytes:
    """Add a checksum that also covers the key, so that a misplaced entry counts as damaged."""
    return _CHECKSUM_HEADER.pack(len(value), _checksum(key, value)) + value


def verified(key: str, stored: bytes | None) -> memoryview | None:
    """The value, or None if it is missing or damaged. Bytes after its end are ignored."""
    if stored is None or len(stored) < _CHECKSUM_HEADER.size:
        return None
    length, checksum = _CHECKSUM_HEADER.unpack_from(stored)
    value = memoryview(stored)[_CHECKSUM_HEADER.size : _CHECKSUM_HEADER.size + length]
    return value if len(value) == length and _checksum(key, value) == checksum else None


def _checksum(key: str, value: Buffer) -> int:
    return zlib.crc32(value, zlib.crc32(key.encode()))
