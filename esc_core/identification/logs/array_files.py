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
from itertools import islice, product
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
_MAT_STRUCTURE = 2
_MAT_COMPLEX = 0x800
_DEEPEST = 4


class _StoredArray(NamedTuple):
    name: str
    shape: tuple[int, ...]
    load: Callable[[], Array]


class ArrayFile:
    """The vectors and matrices that share the commonest length. Only the chosen ones are unpacked."""

    def __init__(self, data: bytes) -> None:
        with _damage_explained():
            found = list(_npz(data) if data.startswith(ZIP_START) else _mat(data))
        # Simulink saves some signals as 1 × 1 × samples.
        found = [each for each in found if sum(size > 1 for size in each.shape) in (1, 2)]
        if not found:
            raise InputError(
                "The file holds no arrays of numbers, alone or in structures. Objects, such as a "
                "timeseries or a table, and cell arrays are not read. Save the log's columns as arrays."
            )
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
    values = np.squeeze(load())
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
    found: list[_StoredArray] = []
    unpacked = 0
    for kind, content in islice(_elements(memoryview(data)[128:]), _MOST_VARIABLES):
        if kind in (_MAT_MATRIX, _MAT_COMPRESSED):
            # A structure's fields can only be reached by unpacking it.
            if kind == _MAT_COMPRESSED and _head(_matrix(kind, content, 512))[0] & 0xFF == _MAT_STRUCTURE:
                content = memoryview(zlib.decompressobj().decompress(content, _LARGEST_BYTES + 1 - unpacked))
                kind, content, unpacked = _MAT_MATRIX, content[8:], unpacked + len(content)
                if unpacked > _LARGEST_BYTES:
                    raise InputError("The file's structures are too large. Save the log's columns as arrays.")
            found += islice(_mat_arrays(kind, content, ()), max(_MOST_VARIABLES - len(found), 0))
    # A field goes by its own name where that is unique. Of several times, the first serves for all.
    short = [each.name.rpartition(".")[2] for each in found]
    for k, (name, each) in enumerate(zip(short, found, strict=True)):
        is_clear = short.count(name) == 1 or (name == "time" and short.index(name) == k)
        yield each._replace(name=name) if is_clear else each


def _head(parts: Iterator[tuple[int, memoryview]]) -> tuple[int, tuple[int, ...], str]:
    """The flags, and for numbers or a structure the shape and the name."""
    flags = struct.unpack_from("<I", next(parts)[1])[0]
    if flags & 0xFF not in (*_MAT_NUMERIC_CLASSES, _MAT_STRUCTURE):
        return flags, (), ""
    return (
        flags,
        tuple(np.frombuffer(next(parts)[1], "<i4").tolist()),
        bytes(next(parts)[1]).decode("latin-1"),
    )


def _mat_arrays(kind: int, content: memoryview, path: tuple[str, ...]) -> Iterator[_StoredArray]:
    """A variable, or the fields within it, named as in "run.speed"."""
    parts = _matrix(kind, content, 512)
    flags, shape, name = _head(parts)
    path = path or (name,)
    if flags & 0xFF in _MAT_NUMERIC_CLASSES and not flags & _MAT_COMPLEX:
        # Simulink's "Structure with time" keeps a signal x in x.signals.values.
        name = re.sub(r"\.signals(_\d+)?\.values$", r"\1", ".".join(path))
        if math.prod(shape) > 1:
            yield _StoredArray(name, shape, partial(_mat_values, kind, content, shape))
    elif flags & 0xFF == _MAT_STRUCTURE and len(path) < _DEEPEST and 0 < math.prod(shape) <= _WIDEST:
        width, names = struct.unpack_from("<i", next(parts)[1])[0], bytes(next(parts)[1])
        starts = range(0, len(names), width)[:_WIDEST]
        fields = [names[k : k + width].partition(b"\0")[0].decode("latin-1") for k in starts]
        for (k, field), (_, inner) in zip(product(range(math.prod(shape)), fields), parts, strict=False):
            holder = path[-1] + f"_{k + 1}" * (math.prod(shape) > 1)
            if len(inner):
                yield from _mat_arrays(_MAT_MATRIX, inner, (*path[:-1], holder, field))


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
