"""MQTT, through paho-mqtt."""

import json
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from esc_core.parsing.text import quoted
from esc_rig.connections.base import (
    LOGIN_KEYS,
    TYPES,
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
from esc_rig.table import FileTable

_LONGEST_MESSAGE = 2**16
_CLOSED = "the broker closed the connection"


class Mqtt(Connection):
    """Each opening makes a new client with a clean session, so no old command is kept to be sent later."""

    keys = ("host", "port", "tls", "ca_file", *LOGIN_KEYS)
    point_keys = ("field", "max_age")
    library = "paho.mqtt.client"
    is_pushed = True

    def __init__(self, table: FileTable, folder: Path) -> None:
        self._ca_file = str(folder / table.text("ca_file")) if "ca_file" in table else None
        self._has_tls = table.flag("tls") or "ca_file" in table
        self._host = table.text("host")
        self._port = table.whole("port", 1, 65535, 8883 if self._has_tls else 1883)
        self.place, self._login = f"{self._host}:{self._port}", read_login(table)
        self._client: Any = None

    def point(self, table: FileTable, period: float, *, is_written: bool) -> Point:
        if {"+", "#"} & set(topic := table.text("address")):
            raise table.refuse("address", "it must be one topic, without + or #")
        # Text has no float32, so only a whole type rounds the command.
        kind = table.choice("type", TYPES, "float64").replace("float32", "float64")
        max_age = table.positive("max_age", 2 * period)
        return Point(topic, read_scale(table), kind, field=table.text("field", ""), max_age=max_age)

    def open(self, points: Sequence[Point], timeout: float) -> None:
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion

        answers: SimpleQueue[Any] = SimpleQueue()
        latest: dict[int | str, tuple[float, Any]] = {}
        self._answers, self._latest, self._timeout = answers, latest, timeout
        client = self._client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        client.on_connect = client.on_subscribe = client.on_unsubscribe = lambda *got: answers.put(got[3])
        client.on_message = lambda _, __, message: latest.update({message.topic: (time.monotonic(), message)})
        client.on_disconnect = lambda *_: answers.put(None)
        client.connect_timeout = timeout
        if self._login[0]:
            client.username_pw_set(*self._login)
        if self._has_tls:
            client.tls_set(self._ca_file)
        client.connect(self._host, self._port)
        send_now_or_never(client.socket())
        client.loop_start()
        if (verdict := self._answer()).is_failure:
            raise ConnectionError(f"the broker answers {quoted(str(verdict))}")
        client.subscribe([(str(topic), 0) for topic in {point.address for point in points}])
        if any(verdict.is_failure for verdict in self._answer()):
            raise ConnectionError("the broker refuses a subscription")

    def read(self, points: Sequence[Point]) -> list[Reading]:
        if not self._client.is_connected():
            raise ConnectionError(_CLOSED)
        # A broker that hangs must be found out before a command is left with it.
        self._round_trip()
        return [self._read(point) for point in points]

    def _read(self, point: Point) -> Reading:
        if point.address not in self._latest:
            return "no message has come on its topic"
        arrived, message = self._latest[point.address]
        if message.retain:
            return "only a retained message has come, which may be of any age"
        if time.monotonic() - arrived > point.max_age:
            return f"its last message is older than max_age, {point.max_age:g} s"
        text = message.payload[:_LONGEST_MESSAGE].decode(errors="replace").strip("\0\ufeff")
        with suppress(ValueError, TypeError, LookupError, OverflowError, RecursionError):
            value = text
            for key in point.field.split(".") if point.field else ():
                value = (json.loads(value) if isinstance(value, str) else value)[key]
            return scaled(float(value), point.scale)
        wanted = f"has no number under {quoted(point.field)}" if point.field else "is not a number"
        return f"its message {quoted(text)} {wanted}" + "; give `field`" * (
            text[:1] == "{" and not point.field
        )

    def write(self, point: Point, command: Command) -> float:
        number = rounded(command, point.type, point.scale)
        content: object = number
        for key in reversed(point.field.split(".")) if point.field else ():
            content = {key: content}
        # At QoS 0 and not retained, neither the client nor the broker keeps it for a device that is away.
        if self._client.publish(point.address, json.dumps(content), qos=0, retain=False).rc:
            raise ConnectionError(_CLOSED)
        # QoS 0 has no receipt. The broker answers in order, so its answer to this stands for one.
        self._round_trip()
        return scaled(number, point.scale)

    def _round_trip(self) -> None:
        self._client.unsubscribe("esc-workbench/receipt")
        self._answer()

    def _answer(self) -> Any:
        try:
            answer = self._answers.get(timeout=self._timeout)
        except Empty:
            raise TimeoutError from None
        if answer is None:
            raise ConnectionError(_CLOSED)
        return answer

    def close(self) -> None:
        if self._client:
            self._client.disconnect()
            self._client.loop_stop()
            self._client = None
