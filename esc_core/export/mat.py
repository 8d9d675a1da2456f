"""Writes MATLAB's level 5 MAT format, for arrays of floats and for text."""

import struct
from collections.abc import Mapping

import numpy as np

from esc_core.arrays import Array
from esc_core.errors import InputError

_INT8, _UINT16, _INT32, _UINT32, _DOUBLE, _MATRIX = 1, 4, 5, 6, 9, 14
_CHAR_CLASS, _DOUBLE_CLASS = 4, 6
_LARGEST_VARIABLE = 2**31 - 1024


def mat_file(variables: Mapping[str, Array | str]) -> bytes:
    header = b"MATLAB 5.0 MAT-file, written by ESC Workbench".ljust(116) + bytes(8) + b"\x00\x01IM"
    return b"".join([header, *(_variable(name, value) for name, value in variables.items())])


def _variable(name: str, value: Array | str) -> bytes:
    if isinstance(value, str):
        units = value.encode("utf-16-le")
        kind, shape, content = _CHAR_CLASS, [1, len(units) // 2], _element(_UINT16, units)
    elif value.nbytes > _LARGEST_VARIABLE:
        raise InputError(f"{name} exceeds a MAT file's 2 GB a variable. Use NPZ, or raise run.record_every.")
    else:
        # MATLAB has no array of fewer than two dimensions, and signals are columns there.
        kind, shape = _DOUBLE_CLASS, [*value.shape, 1, 1][: max(value.ndim, 2)]
        content = _element(_DOUBLE, np.asarray(value, dtype="<f8").tobytes(order="F"))
    flags = _element(_UINT32, struct.pack("<II", kind, 0))
    dimensions = _element(_INT32, struct.pack(f"<{len(shape)}i", *shape))
    return _element(_MATRIX, flags + dimensions + _element(_INT8, name.encode()) + content)


def _element(kind: int, content: bytes) -> bytes:
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)
