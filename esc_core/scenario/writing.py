"""A scenario's settings as the text of a file."""

import json
import re
from collections.abc import Callable, Mapping
from typing import Any


def json_text(settings: Mapping[str, Any]) -> str:
    return json.dumps(settings, indent=2) + "\n"


def toml_text(mapping: Mapping[str, Any]) -> str:
    settings = dict(mapping)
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


#: By the suffix of the file's name.
WRITERS: dict[str, Callable[[Mapping[str, Any]], str]] = {"toml": toml_text, "json": json_text}
