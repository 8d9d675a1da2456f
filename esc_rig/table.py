"""One table of a rig file, read key by key, so that each error names its key and the remedy."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from esc_core.errors import InputError
from esc_core.schema.values import missing, read_finite, refuse, unknown_key

_LONGEST_TEXT = 1000
_NOT_ON_A_LINE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


class FileTable:
    """`path` is its place in the file, as in "inputs[2]". A key without a default must be there."""

    def __init__(self, path: str, content: object, keys: Sequence[str]) -> None:
        if not isinstance(content, Mapping):
            raise refuse(path, content, f"it must be a table, with keys such as {keys[0]}")
        self.path, self.content = path, {key: value for key, value in content.items() if value is not None}
        for key in self.content:
            if key not in keys:
                raise unknown_key(self.field(key), map(self.field, keys))

    def __contains__(self, key: str) -> bool:
        return key in self.content

    def field(self, key: str) -> str:
        return f"{self.path}.{key}".lstrip(".")

    def refuse(self, key: str, rule: str) -> InputError:
        return refuse(self.field(key), self.content.get(key), rule)

    def require(self, key: str, remedy: str) -> None:
        if key not in self:
            raise missing(self.field(key), remedy)

    def optional_number(self, key: str) -> float | None:
        return read_finite(self.field(key), self.content[key]) if key in self else None

    def number(self, key: str, default: float | None = None) -> float:
        return read_finite(self.field(key), self._get(key, default, "give a number"))

    def positive(self, key: str, default: float | None = None) -> float:
        if (value := self.number(key, default)) <= 0:
            raise self.refuse(key, "it must be above 0")
        return value

    def whole(self, key: str, low: int, high: int, default: int | None = None) -> int:
        value = self.number(key, default)
        if not (value.is_integer() and low <= value <= high):
            raise self.refuse(key, f"it must be a whole number from {low} to {high}")
        return int(value)

    def text(self, key: str, default: str | None = None) -> str:
        value = self._get(key, default, "give it as text in quotation marks")
        if not isinstance(value, str) or _NOT_ON_A_LINE.search(value := value.strip()):
            raise self.refuse(key, "it must be one line of text, in quotation marks")
        if len(value) > _LONGEST_TEXT or (not value and default is None):
            raise self.refuse(key, f"it must have 1 to {_LONGEST_TEXT} characters")
        return value.replace("\xa0", " ") or default or ""

    def choice(self, key: str, choices: Sequence[str], default: str | None = None) -> str:
        listed = ", ".join(f'"{choice}"' for choice in choices)
        value = self._get(key, default, f"give one of {listed}")
        if not isinstance(value, str) or value.strip().lower() not in choices:
            raise self.refuse(key, f"it must be one of {listed}")
        return value.strip().lower()

    def flag(self, key: str) -> bool:
        if not isinstance(value := self.content.get(key, False), bool):
            raise self.refuse(key, "it must be true or false")
        return value

    def mapping(self, key: str) -> dict[str, object]:
        """A table whose keys someone else checks."""
        if not isinstance(value := self.content.get(key, {}), Mapping):
            raise self.refuse(key, f"it must be a table, begun by [{self.field(key)}]")
        return dict(value)

    def tables(self, key: str, keys: Sequence[str], most: int) -> list[FileTable]:
        """[key] with single brackets counts as one [[key]]."""
        content = self.content.get(key, [])
        listed = content if isinstance(content, list) else [content]
        if len(listed) > most:
            raise InputError(f"There are {len(listed)} [[{key}]]; a rig may have {most}.", key)
        return [FileTable(f"{key}[{i}]" if most > 1 else key, each, keys) for i, each in enumerate(listed, 1)]

    def _get(self, key: str, default: object, remedy: str) -> object:
        if default is None:
            self.require(key, remedy)
        return self.content.get(key, default)
