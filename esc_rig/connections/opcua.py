"""OPC UA, through asyncua."""

import asyncio
import logging
import math
import threading
import time
from collections.abc import Coroutine, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from esc_rig.connections.base import (
    LOGIN_KEYS,
    Command,
    Connection,
    Point,
    Reading,
    read_login,
    read_scale,
    rounded,
    scaled,
    send_now_or_never,
)
from esc_rig.errors import EquipmentError
from esc_rig.table import FileTable

_TYPES = {"Float": "float32", "Double": "float64", "SByte": "int8", "Byte": "uint8"} | {
    name: name.lower() for name in ("Int16", "UInt16", "Int32", "UInt32", "Int64", "UInt64")
}
# A PLC has few sessions, and keeps that of a killed runner for this long.
_SESSION_MILLISECONDS = 30_000


class OpcUa(Connection):
    keys = ("url", "host", "port", "security", "application_uri", *LOGIN_KEYS)
    point_keys = ("max_age",)
    library = "asyncua"

    def __init__(self, table: FileTable, folder: Path) -> None:
        if "host" in table and "url" not in table:
            self._url = f"opc.tcp://{table.text('host')}:{table.whole('port', 1, 65535, 4840)}"
        elif (url := table.text("url")).startswith("opc.tcp://"):
            self._url = url
        else:
            raise table.refuse("url", "it must be like opc.tcp://192.168.0.1:4840")
        self.place, self._login = self._url.rpartition("@")[2], read_login(table)
        security = [part.strip() for part in table.text("security", "").split(",") if part]
        if len(security) not in (0, 4, 5):
            raise table.refuse("security", 'it must be like "Basic256Sha256,SignAndEncrypt,our.der,our.pem"')
        self._security = ",".join([*security[:2], *(str(folder / name) for name in security[2:])])
        self._application_uri = table.text("application_uri", "urn:esc-workbench")
        self._client: Any = None
        self._thread: threading.Thread | None = None

    def point(self, table: FileTable, period: float, *, is_written: bool) -> Point:
        address = table.text("address")
        if not address.startswith(("ns=", "i=", "s=", "g=", "b=")):
            raise table.refuse("address", 'it must be a node id, such as "ns=2;s=Fan" or "ns=3;i=1001"')
        max_age = table.positive("max_age") if "max_age" in table and not is_written else math.inf
        return Point(address, read_scale(table), max_age=max_age)

    def open(self, points: Sequence[Point], timeout: float) -> None:
        logging.getLogger("asyncua").setLevel(logging.CRITICAL)
        # The loop runs between samples too, to keep the session and the secure channel alive.
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._types: dict[Point, Any] = {}
        self._wait(self._connect(timeout))

    async def _connect(self, timeout: float) -> None:
        from asyncua.client.client import Client

        client = self._client = Client(self._url, timeout, watchdog_intervall=timeout)
        client.session_timeout, client.application_uri = _SESSION_MILLISECONDS, self._application_uri
        if self._login[0]:
            client.set_user(self._login[0])
            client.set_password(self._login[1])
        await client.set_security_string(self._security)
        await client.connect()
        send_now_or_never(self._client.uaclient.protocol.transport.get_extra_info("socket"))

    def read(self, points: Sequence[Point]) -> list[Reading]:
        nodes = [self._client.get_node(point.address) for point in points]
        answers = self._wait(self._client.read_attributes(nodes))
        for point, answer in zip(points, answers, strict=True):
            if answer.StatusCode.is_good() and answer.Value.Value is not None:
                self._types[point] = answer.Value.VariantType
        return list(map(_reading, points, answers))

    def write(self, point: Point, command: Command) -> float:
        from asyncua import ua

        node = self._client.get_node(point.address)
        # A server takes only the node's own type. A set-point's is known from reading it.
        if (kind := self._types.get(point)) is None:
            kind = self._types[point] = self._wait(node.read_data_type_as_variant_type())
        if kind.name not in _TYPES:
            raise EquipmentError(f"the node holds a {kind.name}, and not a number")
        number = rounded(command, _TYPES[kind.name], point.scale)
        # Many servers refuse a value that comes with a time stamp.
        value = ua.DataValue(ua.Variant(number, kind), SourceTimestamp=None)
        (status,) = self._wait(self._client.write_values([node], [value], raise_on_partial_error=False))
        if not status.is_good():
            raise EquipmentError(f"the server answers {status.name}")
        return scaled(number, point.scale)

    def close(self) -> None:
        if self._thread:
            self._wait(self._disconnect())
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()
            self._thread = None

    async def _disconnect(self) -> None:
        with suppress(Exception):
            await self._client.disconnect()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)

    def _wait(self, work: Coroutine[Any, Any, Any]) -> Any:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()


def _reading(point: Point, answer: Any) -> Reading:
    """Only a Good value counts. An Uncertain one may be the last before the sensor failed."""
    if not answer.StatusCode.is_good():
        return f"its status is {answer.StatusCode.name}"
    number = answer.Value.Value
    if not isinstance(number, int | float):
        return f"the node holds a {type(number).__name__}, and not a number"
    if answer.SourceTimestamp and (age := time.time() - answer.SourceTimestamp.timestamp()) > point.max_age:
        return f"its value is {age:.0f} s old, past max_age"
    return scaled(number, point.scale)
