"""The two byte formats that everything stored is written in. Neither can carry code."""

import json
import struct
import zlib
from typing import Any

Buffer = bytes | memoryview

_LENGTH = struct.Struct("<I")
_SEAL = struct.Struct("<QI")


def pack(header: dict[str, Any], *body: Buffer) -> bytes:
    """A length, a JSON header and a body that starts at a multiple of 8 bytes."""
    text = json.dumps(header, separators=(",", ":"), allow_nan=False).encode()
    text += b" " * (-(_LENGTH.size + len(text)) % 8)
    return b"".join((_LENGTH.pack(len(text)), text, *body))


def unpack(frame: Buffer) -> tuple[dict[str, Any], memoryview]:
    start = _LENGTH.size + _LENGTH.unpack_from(frame)[0]
    view = memoryview(frame)
    return json.loads(bytes(view[_LENGTH.size : start])), view[start:]


def seal(key: str, value: bytes) -> bytes:
    """Add a checksum that also covers the key, so that a misplaced entry counts as damaged."""
    return _SEAL.pack(len(value), _checksum(key, value)) + value


def unseal(key: str, sealed: bytes | None) -> memoryview | None:
    """The value, or None if it is missing or damaged. Bytes after its end are ignored."""
    if sealed is None or len(sealed) < _SEAL.size:
        return None
    length, checksum = _SEAL.unpack_from(sealed)
    value = memoryview(sealed)[_SEAL.size : _SEAL.size + length]
    return value if len(value) == length and _checksum(key, value) == checksum else None


def _checksum(key: str, value: Buffer) -> int:
    return zlib.crc32(value, zlib.crc32(key.encode()))
