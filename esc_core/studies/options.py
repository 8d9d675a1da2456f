"""Reading a study's options, which may come from a request, a command line or Python."""

import difflib
import reprlib
import sys
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from esc_core.errors import InputError
from esc_core.reading.numbers import parse_number


def refuse(field: str, value: object, rule: str) -> InputError:
    shown = "missing" if value is None else reprlib.repr(value)
    return InputError(f"{field} is {shown}; it must be {rule}.", field)


def read_table(value: object, field: str, known: Sequence[str]) -> Mapping[str, Any]:
    """A mapping with no keys but the known ones."""
    if not isinstance(value, Mapping):
        raise refuse(field, value, f"a table with keys among {', '.join(known)}")
    for key in value:
        if key not in known:
            nearest = difflib.get_close_matches(str(key)[:50], known, n=1)
            remedy = f"Did you mean {nearest[0]}?" if nearest else f"It takes {', '.join(known)}."
            raise InputError(f"{field} has no option {reprlib.repr(key)}. {remedy}", field)
    return value


def read_number(value: object, field: str) -> float:
    if isinstance(value, str):
        return parse_number(value, field)
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(value) <= sys.float_info.max:
        raise refuse(field, value, "a finite number")
    return float(value)


def read_count(value: object, field: str, least: int, most: int) -> int:
    number = read_number(value, field)
    if not (number.is_integer() and least <= number <= most):
        raise refuse(field, value, f"a whole number from {least} to {most}")
    return int(number)


def read_flag(value: object, field: str) -> bool:
    if not isinstance(value, bool):
        raise refuse(field, value, "true or false")
    return value


def read_list(value: object, field: str, most: int) -> Sequence[Any]:
    if not isinstance(value, list | tuple) or not 1 <= len(value) <= most:
        raise refuse(field, value, f"a list of 1 to {most} values")
    return value


def read_numbers(value: object, field: str, most: int) -> list[float]:
    return [read_number(item, f"{field}[{i}]") for i, item in enumerate(read_list(value, field, most), 1)]
