"""Modbus TCP, through pymodbus."""

import logging
import socket
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from esc_rig.connections.base import (
    TYPES,
    Command,
    Connection,
    Point,
    Reading,
    read_scale,
    rounded,
    scaled,
    send_now_or_never,
)
from esc_rig.errors import EquipmentError
from esc_rig.table import FileTable

_WORD_ORDERS = ("big", "little")
_EXCEPTIONS = {
    1: "the device does not offer that function; check `register`",
    2: "the device has no such register; addresses count from 0, so 40001 is 0",
    3: "the device refuses the value",
}
# A float whose words are swapped gets an exponent at random. Outside the first sizes it cannot be a
# measurement, and outside the second it is doubtful.
_POSSIBLE, _USUAL = (1e-20, 1e20), (1e-5, 1e8)


class Modbus(Connection):
    keys = ("host", "port", "device_id", "word_order")
    point_keys = ("word_order", "register")
    library = "pymodbus.client"

    def __init__(self, table: FileTable, folder: Path) -> None:
        self._host, self._port = table.text("host"), table.whole("port", 1, 65535, 502)
        self._device = table.whole("device_id", 0, 255, 1)
        self._word_order = table.choice("word_order", _WORD_ORDERS, "big")
        self.place = f"{self._host}:{self._port}"
        self._client: Any = None
        self._latest: dict[Point, list[int]] = {}
        self._not_zero_before: set[Point] = set()

    def point(self, table: FileTable, period: float, *, is_written: bool) -> Point:
        kind = table.choice("type", TYPES)
        is_input = table.choice("register", ("holding", "input"), "holding") == "input"
        if is_input and is_written:
            raise table.refuse("register", 'only a "holding" register can be written')
        address = table.whole("address", 0, 2**16 - np.dtype(kind).itemsize // 2)
        word_order = table.choice("word_order", _WORD_ORDERS, self._word_order)
        return Point(address, read_scale(table), kind, word_order, is_input)

    def overlap(self, one: Point, other: Point) -> bool:
        return one.is_input_register == other.is_input_register and bool({*_span(one)} & {*_span(other)})

    def open(self, points: Sequence[Point], timeout: float) -> None:
        from pymodbus.client import ModbusTcpClient

        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
        # A retry would send a command again when it is no longer fresh.
        self._client = ModbusTcpClient(self._host, port=self._port, timeout=timeout, retries=0)
        self._client.socket = socket.create_connection((self._host, self._port), timeout)
        send_now_or_never(self._client.socket)
        self._not_zero_before |= {point for point, words in self._latest.items() if any(words)}

    def read(self, points: Sequence[Point]) -> list[Reading]:
        return [self._read(point) for point in points]

    def _read(self, point: Point) -> Reading:
        client = self._client
        ask = client.read_input_registers if point.is_input_register else client.read_holding_registers
        answer = ask(point.address, count=len(_span(point)), device_id=self._device)
        if answer.isError() or len(answer.registers) != len(_span(point)):
            return _refusal(answer)
        words = self._latest[point] = answer.registers
        if point in self._not_zero_before and not any(words):
            return "it has read 0 since the connection came back, as it does after a restart of the device"
        self._not_zero_before.discard(point)
        number = _decoded(words, point)
        if np.isfinite(number) and not _is_sized(number, _POSSIBLE):
            return f"it reads {number:.3g}, which is no measurement. {self.doubt(point)}".rstrip(". ")
        return scaled(number, point.scale)

    def doubt(self, point: Point) -> str:
        words = self._latest.get(point, [0] * len(_span(point)))
        number, swapped = _decoded(words, point), _decoded(words[::-1], point)
        if not _is_sized(number, _USUAL) and _is_sized(swapped, _USUAL):
            other = _WORD_ORDERS[point.word_order == "big"]
            return f'With word_order = "{other}" it would be {scaled(swapped, point.scale):.6g}.'
        if point.type.startswith("uint") and words[0 if point.word_order == "big" else -1] >= 0xF000:
            return f'If it can be negative, its type is "{point.type[1:]}".'
        return ""

    def write(self, point: Point, command: Command) -> float:
        number = rounded(command, point.type, point.scale)
        words = np.array([number], np.dtype(point.type).newbyteorder(">")).view(">u2").tolist()
        ordered = words if point.word_order == "big" else words[::-1]
        answer = self._client.write_registers(point.address, ordered, device_id=self._device)
        if answer.isError():
            raise EquipmentError(_refusal(answer))
        self._not_zero_before.discard(point)
        return scaled(number, point.scale)

    def close(self) -> None:
        if self._client:
            self._client.close()


def _span(point: Point) -> range:
    return range(int(point.address), int(point.address) + np.dtype(point.type).itemsize // 2)


def _decoded(words: list[int], point: Point) -> float:
    ordered = words if point.word_order == "big" else words[::-1]
    return np.array(ordered, ">u2").view(np.dtype(point.type).newbyteorder(">")).item()


def _is_sized(number: float, sizes: tuple[float, float]) -> bool:
    return number == 0 or sizes[0] <= abs(number) <= sizes[1]


def _refusal(answer: Any) -> str:
    code = answer.exception_code
    return _EXCEPTIONS.get(
        code, f"the device answers with exception {code}" if code else "its answer is short"
    )
