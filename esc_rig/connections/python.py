"""An object of the user's own, with `read(address)`, `write(address, value)` and perhaps `close()`."""

import numbers
import pkgutil
import re
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from esc_core.errors import InputError
from esc_core.schema.values import show
from esc_rig.connections.base import Command, Connection, Point, Reading, read_scale, rounded, scaled
from esc_rig.table import FileTable


class Python(Connection):
    keys = ("factory", "options")
    has_separate_devices = True

    def __init__(self, table: FileTable, folder: Path) -> None:
        table.require("factory", 'name the function that makes the connection, as in "my_module:make"')
        self.place, self._options, self._folder = table.text("factory"), table.mapping("options"), folder
        if not re.fullmatch(r"[\w.]+:[\w.]+", self.place) or ".py:" in self.place:
            raise table.refuse("factory", 'it must be a module and a function, as in "my_module:make"')
        self._device: Any = None

    def point(self, table: FileTable, period: float, *, is_written: bool) -> Point:
        address = table.content.get("address")
        if isinstance(address, bool) or not isinstance(address, int):
            address = table.text("address", table.text("name", "") or None)
        return Point(address, read_scale(table))

    def require_library(self, extra: str) -> None:
        self._factory()

    def _factory(self) -> Callable[..., Any]:
        if str(self._folder) not in sys.path:
            sys.path.insert(0, str(self._folder))
        try:
            return pkgutil.resolve_name(self.place)
        except Exception as error:
            raise InputError(
                f'connection.factory is "{self.place}", which cannot be loaded: {_named(error)}. '
                "The module must be beside the rig file, or installed.",
                "connection.factory",
            ) from None

    def open(self, points: Sequence[Point], timeout: float) -> None:
        self._device = self._factory()(**self._options)
        if not all(hasattr(self._device, method) for method in ("read", "write")):
            raise TypeError("its object needs the methods read(address) and write(address, value)")

    def read(self, points: Sequence[Point]) -> list[Reading]:
        return [self._read(point) for point in points]

    def _read(self, point: Point) -> Reading:
        try:
            value = self._device.read(point.address)
        except Exception as error:
            # An instrument's late answer would be taken for the answer to the next question.
            self.close()
            self.open((), 0)
            return f"read raised {_named(error)}"
        if isinstance(value, numbers.Real):
            return scaled(float(value), point.scale)
        return f"read gave {show(value)}"

    def write(self, point: Point, command: Command) -> float:
        number = rounded(command, point.type, point.scale)
        self._device.write(point.address, number)
        return scaled(number, point.scale)

    def close(self) -> None:
        device, self._device = self._device, None
        with suppress(Exception):
            device.close()


def _named(error: Exception) -> str:
    return f"{type(error).__name__}: {str(error)[:200]}".rstrip(": .")
