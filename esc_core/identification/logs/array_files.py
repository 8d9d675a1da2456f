"""The arrays of an NPZ or MAT file as named columns, like those of an exported CSV."""

import io
import math
import re
import struct
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.identification.logs.source import MAX_LINES, check_lines
from esc_core.parsing.text import MAT_START, ZIP_START

_MOST_VARIABLES = 500
_WIDEST = 64
_LARGEST_BYTES = 8 * 8 * MAX_LINES + 1024
_MAT_NUMBERS = {
    1: "i1",
    2: "u1",
    3: "<i2",
    4: "<u2",
    5: "<i4",
    6: "<u4",
    7: "<f4",
    9: "<f8",
    12: "<i8",
    13: "<u8",
}
_MAT_MATRIX, _MAT_COMPRESSED = 14, 15
_MAT_NUMERIC_CLASSES = range(6, 16)
_MAT_COMPLEX = 0x800


class _StoredArray(NamedTuple):
    name: str
    shape: tuple[int, ...]
    load: Callable[[], Array]


class ArrayFile:
    """The vectors and matrices that share the commonest length. Only the chosen ones are unpacked."""

    def __init__(self, data: bytes) -> None:
        with _damage_explained():
            found = list(_npz(data) if data.startswith(ZIP_START) else _mat(data))
        found = [each for each in found if len(each.shape) <= 2 and math.prod(each.shape) > 1]
        if not found:
            raise InputError("The file holds no arrays of numbers. Save the time, inputs and output in it.")
        lengths = Counter(max(each.shape) for each in found)
        rows = max(lengths, key=lambda length: (lengths[length], length))
        check_lines(rows)
        self.names: list[str] = []
        self._sources: list[tuple[Callable[[], Array], int]] = []
        for name, shape, load in found:
            width = math.prod(shape) // rows
            if max(shape) == rows and width <= _WIDEST and 8 * rows * width < _LARGEST_BYTES:
                # In our own exports a single input is theta_1 too.
                is_alone = width == 1 and not re.fullmatch(r"theta(_hat|_seen)?", name)
                self.names += [name] if is_alone else [f"{name}_{i + 1}" for i in range(width)]
                once = cache(partial(_by_rows, load, rows))
                self._sources += [(once, i) for i in range(width)]

    def column(self, position: int) -> Array:
        load, index = self._sources[position]
        with _damage_explained():
            return load()[:, index].astype(float)


def samples_per_row(data: bytes) -> int:
    """An export's run.record_every. Its scenario comes first, as ASCII in two or four bytes a character."""
    found = re.search(rb'"record_every": (\d{1,18})', data[: 2**22].replace(b"\x00", b""))
    return int(found[1]) if found else 1


def _by_rows(load: Callable[[], Array], rows: int) -> Array:
    values = load()
    return (values if values.shape[0] == rows else values.T).reshape(rows, -1)


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    # NumPy's parser of headers, zipfile and zlib each have errors of their own.
    except Exception:
        raise InputError(
            "The file begins like an NPZ file, a MAT file or a workbook, but is damaged or cut short."
        ) from None


def _npz(data: bytes) -> Iterator[_StoredArray]:
    archive = zipfile.ZipFile(io.BytesIO(data))

    def load(entry: zipfile.ZipInfo) -> Array:
        with archive.open(entry) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    # Only these two methods bound what one read can unpack.
    methods = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    for entry in archive.infolist()[:_MOST_VARIABLES]:
        if entry.filename.endswith(".npy") and entry.compress_type in methods:
            with archive.open(entry) as file:
                is_first = np.lib.format.read_magic(file) == (1, 0)
                read = (
                    np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
                )
                shape, _, kind = read(file)
            if kind.kind in "biuf":
                yield _StoredArray(entry.filename.removesuffix(".npy"), shape, partial(load, entry))


def _mat(data: bytes) -> Iterator[_StoredArray]:
    if not data.startswith(MAT_START) or data[126:128] != b"IM":
        raise InputError("This kind of MAT file cannot be read. Save it with save('log.mat', '-v7').")
    for _, (kind, content) in zip(range(_MOST_VARIABLES), _elements(memoryview(data)[128:]), strict=False):
        if kind in (_MAT_MATRIX, _MAT_COMPRESSED):
            parts = _matrix(kind, content, 512)
            flags = struct.unpack_from("<I", next(parts)[1])[0]
            if flags & 0xFF in _MAT_NUMERIC_CLASSES and not flags & _MAT_COMPLEX:
                shape = tuple(np.frombuffer(next(parts)[1], "<i4").tolist())
                name = bytes(next(parts)[1]).decode("latin-1")
                yield _StoredArray(name, shape, partial(_mat_values, kind, content, shape))


def _mat_values(kind: int, content: memoryview, shape: tuple[int, ...]) -> Array:
    parts = _matrix(kind, content, 8 * math.prod(shape) + 512)
    number, values = [next(parts) for _ in range(4)][-1]
    return np.frombuffer(values, _MAT_NUMBERS[number]).reshape(shape, order="F")


def _matrix(kind: int, content: memoryview, most: int) -> Iterator[tuple[int, memoryview]]:
    """A variable's flags, shape, name and values, as far as they lie in its first `most` bytes."""
    if kind == _MAT_COMPRESSED:
        content = memoryview(zlib.decompressobj().decompress(content, most))[8:]
    return _elements(content)


def _elements(data: memoryview) -> Iterator[tuple[int, memoryview]]:
    place = 0
    while place + 8 <= len(data):
        kind, size = struct.unpack_from("<II", data, place)
        if kind >> 16:
            # Up to four bytes fit beside their tag.
            yield kind & 0xFFFF, data[place + 4 : place + 4 + (kind >> 16)]
            place += 8
        else:
            yield kind, data[place + 8 : place + 8 + size]
            place += 8 + size + (0 if kind == _MAT_COMPRESSED else -size % 8)
