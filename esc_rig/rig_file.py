"""Reads a rig file. Nothing here touches the equipment, or imports the user's code."""

import math
import os
import re
from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from esc_core.errors import InputError
from esc_core.laws import GAINLESS_LAW
from esc_core.parsing.settings import read_settings
from esc_core.parsing.text import quoted, read_file
from esc_core.schema.values import LARGEST, refuse
from esc_rig.connections import CONNECTIONS
from esc_rig.connections.base import Command, Connection, Point, rounded
from esc_rig.errors import EquipmentError
from esc_rig.journal import Description, InputInfo, LimitInfo, SignalInfo
from esc_rig.rig import Input, Rig, RigSignal
from esc_rig.table import FileTable

FORMAT = 1
_KEYS = (
    *("format", "name", "period", "goal", "delays", "max_delay", "on_stop", "timeout", "max_silence"),
    *("journal_mb", "connection", "inputs", "output", "limits", "disturbances", "heartbeat"),
    *("controller", "dither"),
)
_POINT_KEYS = ("address", "type", "scale")
_MEASURED_KEYS = ("name", "unit", "valid_min", "valid_max")
_LIMIT_KEYS = ("trip_min", "min", "max", "trip_max")
_INPUT_KEYS = (
    *("name", "unit", "amplitude", "min", "max", "safe", "start", "rate_limit"),
    *("readback", "readback_tolerance", "readback_time"),
)
# The settings of a scenario for which a rig file has keys of its own.
_OWN_KEYS = {
    "controller.theta0": "start",
    "controller.theta_min": "min",
    "controller.theta_max": "max",
    "controller.rate_limit": "rate_limit",
    "controller.goal": "goal",
    "controller.delays": "delays",
    "controller.max_delay": "max_delay",
    "dither.a": "amplitude",
    "run.dt": "period",
}
_SHORTEST_PERIOD, _LONGEST_PERIOD = 0.001, 86_400
_MOST_INPUTS, _MOST_OTHERS = 16, 16
_LEAST_JOURNAL_MB = 5
_LONGEST_READBACK_PERIODS = 10_000


def load_rig(path: str | os.PathLike[str]) -> Rig:
    path = Path(path).expanduser()
    content = read_settings(read_file(path), quoted(path.name, 120))
    return rig_from_dict(content, path.absolute().parent, path.stem)


def rig_from_dict(content: Mapping[str, Any], folder: Path = Path(), name: str = "Rig") -> Rig:
    """Files and modules that it names are looked for in `folder`."""
    if (found := content.get("format", FORMAT)) not in (FORMAT, str(FORMAT)) or found is True:
        raise refuse("format", found, f"this version reads rig files of format {FORMAT}; upgrade it")
    if "connection" not in content and {"plant", "run"} & set(content):
        raise InputError("This is a scenario. A rig file has a [connection], [[inputs]] and an [output].")
    top = FileTable("", content, _KEYS)
    top.require("period", "give the seconds between samples")
    if not _SHORTEST_PERIOD <= (period := top.number("period")) <= _LONGEST_PERIOD:
        raise top.refuse("period", f"it must be from {_SHORTEST_PERIOD} to {_LONGEST_PERIOD:,} seconds")
    kind, table = _connection_table(top)
    connect = partial(CONNECTIONS[kind], table, folder)
    signals = _SignalReader(connect(), period)
    inputs = [signals.input(each) for each in signals.tables(top, "inputs", _INPUT_KEYS, _MOST_INPUTS)]
    outputs = signals.tables(top, "output", _MEASURED_KEYS, 1)
    if not (inputs and outputs):
        key, what = ("output", "an [output] to optimise") if inputs else ("inputs", "[[inputs]] to move")
        raise InputError(f"{key} is missing: a rig needs {what}.", key)
    output = signals.measured(outputs[0])
    limits = [signals.limit(one) for one in signals.tables(top, "limits", _MEASURED_KEYS + _LIMIT_KEYS)]
    disturbances = [signals.measured(one) for one in signals.tables(top, "disturbances", _MEASURED_KEYS)]
    settings = _controller_settings(top, [info for info, _ in inputs])
    description = Description(
        top.text("name", name),
        period,
        top.choice("goal", ("min", "max")),
        str(settings.get("controller.law", GAINLESS_LAW)).strip().lower(),
        top.choice("on_stop", ("safe", "hold"), "safe"),
        tuple(info for info, _ in inputs),
        output[0],
        tuple(info for info, _ in limits),
        tuple(info for info, _ in disturbances),
    )
    rig = Rig(
        description,
        kind,
        connect,
        tuple(each for _, each in inputs),
        (output[1], *(signal for _, signal in limits), *(signal for _, signal in disturbances)),
        signals.heartbeat(top),
        *_patience(top, period),
        top.number("journal_mb", 1000),
        settings,
    )
    if rig.journal_mb < _LEAST_JOURNAL_MB:
        raise top.refuse("journal_mb", f"it must be {_LEAST_JOURNAL_MB} or more")
    _try_controller(rig)
    return rig


def _connection_table(top: FileTable) -> tuple[str, FileTable]:
    top.require("connection", 'add a [connection] with its kind, such as "modbus"')
    content = top.mapping("connection")
    kind = FileTable("connection", content, ("kind", *content)).choice("kind", tuple(CONNECTIONS))
    return kind, FileTable("connection", content, ("kind", *CONNECTIONS[kind].keys))


def _patience(top: FileTable, period: float) -> tuple[float, float]:
    timeout = top.positive("timeout", min(period / 2, 2))
    if timeout >= period:
        raise top.refuse("timeout", f"it must be under the period, {period:g} s")
    max_silence = top.positive("max_silence", max(10 * period, 10))
    if max_silence < period:
        raise top.refuse("max_silence", f"it must be at least the period, {period:g} s")
    return timeout, max_silence


def _controller_settings(top: FileTable, inputs: list[InputInfo]) -> dict[str, Any]:
    settings = {
        f"{part}.{key}": value
        for part in ("controller", "dither")
        for key, value in top.mapping(part).items()
    }
    for path in settings.keys() & _OWN_KEYS.keys():
        raise InputError(f"{path} has no place in a rig file; use the key {_OWN_KEYS[path]}.", path)
    if "max_delay" not in top:
        top.require("delays", "give the seconds from each command to its effect, or max_delay to find them")
    settings |= {f"controller.{key}": top.content[key] for key in ("delays", "max_delay") if key in top}
    if any(each.rate_limit for each in inputs):
        settings["controller.rate_limit"] = [each.rate_limit or LARGEST for each in inputs]
    return settings


def _try_controller(rig: Rig) -> None:
    """The controller checks its own settings. Its messages get the rig file's names for them."""
    try:
        rig.new_controller(rig.each_input("safe"))
    except InputError as error:
        paths = re.compile(rf"({'|'.join(map(re.escape, _OWN_KEYS))})\b")
        message, field = (
            paths.sub(lambda path: _OWN_KEYS[path[0]], str(text)) for text in (error, error.field)
        )
        raise InputError(message, error.field and field) from None


class _SignalReader:
    """Reads the signals' tables, and refuses a name or a written address that is used twice."""

    def __init__(self, connection: Connection, period: float) -> None:
        self._connection, self._period = connection, period
        self._point_keys = (*_POINT_KEYS, *connection.point_keys)
        self._names: set[str] = set()
        self._points: list[tuple[str, Point, bool]] = []

    def tables(
        self, top: FileTable, key: str, keys: tuple[str, ...], most: int = _MOST_OTHERS
    ) -> list[FileTable]:
        return top.tables(key, (*keys, *self._point_keys), most)

    def measured(self, table: FileTable) -> tuple[SignalInfo, RigSignal]:
        low, high = table.number("valid_min", -LARGEST), table.number("valid_max", LARGEST)
        if low >= high:
            raise table.refuse("valid_max", f"it must be above valid_min, {low:g}")
        name = self._name(table, table.text("name"))
        return SignalInfo(name, table.text("unit", "")), RigSignal(name, self._point(table), (low, high))

    def limit(self, table: FileTable) -> tuple[LimitInfo, RigSignal]:
        info, signal = self.measured(table)
        # A trip beyond the valid range could never happen.
        given = [key for key in ("valid_min", *_LIMIT_KEYS, "valid_max") if key in table]
        if not set(given) & set(_LIMIT_KEYS):
            table.require("max", "a limit needs min, max, trip_min or trip_max")
        for lower, upper in pairwise(given):
            may_be_equal = (lower, upper) in (("trip_min", "min"), ("max", "trip_max"))
            if (gap := table.number(upper) - table.number(lower)) < 0 or (gap == 0 and not may_be_equal):
                raise table.refuse(upper, f"it must be above {lower}, {table.number(lower):g}")
        return LimitInfo(
            info.name, info.unit, **{key: table.optional_number(key) for key in _LIMIT_KEYS}
        ), signal

    def input(self, table: FileTable) -> tuple[InputInfo, Input]:
        name, point = self._name(table, table.text("name")), self._point(table, is_written=True)
        table.require("amplitude", "give how far the dither may move the input to each side")
        table.require("safe", "give the value to which the input goes on an alarm")
        low, high, amplitude = table.number("min"), table.number("max"), table.positive("amplitude")
        if low >= high:
            raise table.refuse("max", f"it must be above min, {low:g}")
        if 2 * amplitude >= high - low:
            raise table.refuse(
                "amplitude", f"it must be under {(high - low) / 2:g}, to fit between min and max"
            )
        for key in ("safe", "start"):
            if not low <= table.number(key, low) <= high:
                raise table.refuse(key, f"it must lie between min and max, {low:g} and {high:g}")
        rate_limit = table.positive("rate_limit") if "rate_limit" in table else None
        info = InputInfo(
            name,
            table.text("unit", ""),
            amplitude,
            low,
            high,
            table.number("safe"),
            rate_limit,
            "readback" in table,
        )
        self._check_resolution(table, info, point)
        readback_time = table.positive("readback_time", max(5 * self._period, 5))
        if readback_time > _LONGEST_READBACK_PERIODS * self._period:
            raise table.refuse("readback_time", f"it must be at most {_LONGEST_READBACK_PERIODS:,} periods")
        # The margin is for an equipment's own rounding of a bound.
        margin = 1e-6 * max(abs(low), abs(high))
        set_point = RigSignal(name, point, (low - margin, high + margin))
        tolerance = table.positive("readback_tolerance", amplitude / 2)
        readback = self._readback(table, name) if info.has_readback else None
        return info, Input(set_point, table.optional_number("start"), readback, tolerance, readback_time)

    def _check_resolution(self, table: FileTable, info: InputInfo, point: Point) -> None:
        for key in ("min", "max"):
            try:
                rounded(Command(table.number(key), info.min, info.max), point.type, point.scale)
            except EquipmentError:
                raise table.refuse(
                    key, f"{point.type} cannot hold it at a scale of {point.scale:g}"
                ) from None
        count = abs(point.scale) * ("int" in point.type)
        if info.amplitude < count:
            raise table.refuse(
                "amplitude", f"it must be at least one count, {count:g}, or give a finer scale"
            )
        if (info.rate_limit or math.inf) * self._period < count:
            raise table.refuse("rate_limit", f"it must allow one count in a period, {count / self._period:g}")

    def _readback(self, table: FileTable, name: str) -> RigSignal:
        """An address alone has its input's type and scale."""
        given = table.content["readback"]
        shared = {key: value for key, value in table.content.items() if key in self._point_keys}
        own = given if isinstance(given, Mapping) else {"address": given}
        merged = FileTable(table.field("readback"), {**shared, **own}, self._point_keys)
        return RigSignal(self._name(table, f"{name} read-back"), self._point(merged, owner=table.path))

    def heartbeat(self, top: FileTable) -> RigSignal | None:
        if (given := top.content.get("heartbeat")) is None:
            return None
        own = given if isinstance(given, Mapping) else {"address": given}
        table = FileTable("heartbeat", {"type": "uint16", **own}, self._point_keys)
        return RigSignal(self._name(table, "[heartbeat]"), self._point(table, is_written=True))

    def _name(self, table: FileTable, name: str) -> str:
        if name.casefold() in self._names or len(name) > 100:
            raise table.refuse("name", "each signal needs a short name of its own")
        self._names.add(name.casefold())
        return name

    def _point(self, table: FileTable, *, is_written: bool = False, owner: str = "") -> Point:
        point = self._connection.point(table, self._period, is_written=is_written)
        for path, other, is_other_written in self._points:
            if (is_written or is_other_written) and path != owner and self._connection.overlap(point, other):
                raise table.refuse("address", f"it overlaps {path}, and one of them is written; move it")
        self._points.append((table.path, point, is_written))
        return point
