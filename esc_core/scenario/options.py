"""Reading the options of a view or a study, which may come from a request, a command line or Python."""

from collections.abc import Mapping, Sequence
from typing import Any

from esc_core.errors import InputError
from esc_core.schema.values import read_finite, refuse, unknown_key


def read_table(value: object, field: str, known: Sequence[str]) -> Mapping[str, Any]:
    """A mapping with no keys but the known ones; keys set to None count as left out."""
    if not isinstance(value, Mapping):
        raise refuse(field, value, f"it must be a table with keys among {', '.join(known)}")
    for key in value:
        if key not in known:
            raise unknown_key(str(key), known)
    return {key: item for key, item in value.items() if item is not None}


def require(table: Mapping[str, Any], key: str, field: str, remedy: str) -> Any:
    if table.get(key) is None:
        raise InputError(f"{field} is missing; {remedy}.", field)
    return table[key]


def read_count(value: object, field: str, least: int, most: int) -> int:
    number = read_finite(field, value)
    if not (number.is_integer() and least <= number <= most):
        raise refuse(field, value, f"it must be a whole number from {least} to {most}")
    return int(number)


def read_flag(value: object, field: str) -> bool:
    if not isinstance(value, bool):
        raise refuse(field, value, "it must be true or false")
    return value


def read_list(value: object, field: str, most: int) -> Sequence[Any]:
    if not isinstance(value, list | tuple) or not 1 <= len(value) <= most:
        raise refuse(field, value, f"it must be a list of 1 to {most} values")
    return value


def read_numbers(value: object, field: str, most: int) -> list[float]:
    return [read_finite(f"{field}[{i}]", item) for i, item in enumerate(read_list(value, field, most), 1)]
