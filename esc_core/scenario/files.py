"""Scenario files: read as people save them, and written so that they read back equal."""

import json
import re
from collections.abc import Mapping
from typing import Any

from esc_core.reading.settings import read_settings
from esc_core.reading.text import quoted
from esc_core.scenario.embedded import embedded_scenario
from esc_core.scenario.model import Scenario


def read_mapping(data: bytes, name: str = "") -> dict[str, Any]:
    """The settings in a TOML or JSON file or in an exported run, told apart by content."""
    source = quoted(name, 120) if name else "The file"
    return read_settings(embedded_scenario(data, source) or data, source)


def to_json(scenario: Scenario) -> str:
    return json.dumps(scenario.to_dict(), indent=2) + "\n"


def to_toml(scenario: Scenario) -> str:
    settings = scenario.to_dict()
    events = settings.pop("events", [])
    tables = {key: value for key, value in settings.items() if isinstance(value, Mapping)}
    parts = [_assignments({key: value for key, value in settings.items() if key not in tables})]
    parts += [f"[{key}]\n{_assignments(table)}" for key, table in tables.items() if table]
    parts += [f"[[events]]\n{_assignments(event)}" for event in events]
    return "\n".join(parts)


def _assignments(table: Mapping[str, Any]) -> str:
    return "".join(f"{_toml_key(key)} = {_toml_value(value)}\n" for key, value in table.items())


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"\w+", key, re.ASCII) else _toml_value(key)


def _toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_assignments(value).rstrip("\n").split("\n")) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml_value, value)) + "]"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    # JSON's spelling of numbers and strings is valid TOML, but for a raw DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
