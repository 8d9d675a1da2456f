"""What every kind of connection offers."""

import math
import os
import pkgutil
import socket
import struct
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from esc_core.errors import InputError
from esc_rig.errors import EquipmentError
from esc_rig.table import FileTable

#: A value, or why there is none, as a clause such as "its status is Bad".
Reading = float | str
TYPES = ("float32", "float64", "int16", "uint16", "int32", "uint32")
LOGIN_KEYS = ("username", "password_variable")


@dataclass(frozen=True)
class Point:
    """Where a signal is on the equipment, and in what form. Each kind of connection uses what it needs."""

    address: int | str
    #: The signal is this times the equipment's number.
    scale: float = 1.0
    type: str = "float64"
    word_order: str = "big"
    is_input_register: bool = False
    #: The key of the value in a JSON message.
    field: str = ""
    #: Seconds after which a value is too old.
    max_age: float = math.inf


class Command(NamedTuple):
    """A value to write. Rounding must leave it between `low` and `high`."""

    value: float
    low: float
    high: float


class Connection(ABC):
    """The constructor only reads its settings. The other methods are called from one thread.

    They raise `EquipmentError` when the equipment refuses. Any other exception means that the connection is
    broken, and it is then closed and opened again. None of them may queue or repeat a write.
    """

    #: The keys of [connection] and of a signal, beside those that all kinds share.
    keys: ClassVar[tuple[str, ...]] = ()
    point_keys: ClassVar[tuple[str, ...]] = ()
    #: The module that it needs.
    library: ClassVar[str] = "sys"
    #: Whether values arrive when the equipment sends them. An input's own address cannot then be read.
    is_pushed: ClassVar[bool] = False
    #: Whether each address may be a device of its own, so that one which hangs says nothing of the others.
    has_separate_devices: ClassVar[bool] = False
    #: Where it leads, for messages.
    place: str

    @abstractmethod
    def __init__(self, table: FileTable, folder: Path) -> None:
        """`folder` is the rig file's."""

    @abstractmethod
    def point(self, table: FileTable, period: float, *, is_written: bool) -> Point: ...

    @abstractmethod
    def open(self, points: Sequence[Point], timeout: float) -> None:
        """`points` are all that will be read. The library should wait `timeout` seconds for an answer."""

    @abstractmethod
    def read(self, points: Sequence[Point]) -> list[Reading]: ...

    @abstractmethod
    def write(self, point: Point, command: Command) -> float:
        """Give the value as it was written, after rounding."""

    @abstractmethod
    def close(self) -> None:
        """It may be called on a connection that is broken, or that failed to open."""

    def overlap(self, one: Point, other: Point) -> bool:
        return one.address == other.address

    def doubt(self, point: Point) -> str:
        """What may be wrong with how the latest reading was decoded."""
        return ""

    def require_library(self, extra: str) -> None:
        try:
            pkgutil.resolve_name(self.library)
        except ImportError:
            raise InputError(
                f'connection.kind is "{extra}", which needs {self.library.partition(".")[0]}. '
                f'Install it with: pip install "esc-workbench[{extra}]"',
                "connection.kind",
            ) from None


def send_now_or_never(wire: Any) -> None:
    """Closing the socket then discards what is unsent, which would be delivered when the network returns."""
    wire.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def read_scale(table: FileTable) -> float:
    if (scale := table.number("scale", 1)) == 0:
        raise table.refuse("scale", "it must be the size of one count, such as 0.1")
    return scale


def read_login(table: FileTable) -> tuple[str, str]:
    """The password comes from the environment, so that the rig file can be shared."""
    variable = table.text("password_variable", "")
    if variable:
        table.require("username", "a password needs one")
        if variable not in os.environ:
            raise table.refuse("password_variable", "set that environment variable to the password")
    return table.text("username", ""), os.environ.get(variable, "")


def rounded(command: Command, type_name: str, scale: float) -> float:
    """The number of that type which, times `scale`, is nearest to the command and within its range."""
    kind, exact = np.dtype(type_name), command.value / scale
    if not math.isfinite(exact):
        raise EquipmentError(f"{command.value} is not a finite number")
    if kind.kind == "f":
        with np.errstate(over="ignore"):
            nearest = kind.type(exact)
        numbers = [float(np.nextafter(nearest, kind.type(way))) for way in (nearest, -np.inf, np.inf)]
    else:
        whole = (round(exact) + step for step in (0, -1, 1))
        numbers = [number for number in whole if np.iinfo(kind).min <= number <= np.iinfo(kind).max]
    for number in numbers:
        if command.low <= scaled(number, scale) <= command.high:
            return number
    # A range narrower than a float's last digit holds none, and the nearest is as good.
    if kind.kind == "f" and math.isfinite(numbers[0]):
        return numbers[0]
    raise EquipmentError(f"no {type_name} stands for {command.value:g}; check the type and the scale")


def scaled(number: float, scale: float) -> float:
    """Without the product's own error: 3 counts of 0.1 are 0.3, and not just above it."""
    return float(number) if scale == 1 else float(f"{number * scale:.15g}")
