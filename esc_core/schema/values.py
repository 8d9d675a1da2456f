"""Turns one setting, however it was typed or stored, into its checked, immutable form."""

import difflib
import math
import numbers
import re
import reprlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from esc_core.errors import InputError
from esc_core.parsing.numbers import parse_array, parse_number
from esc_core.schema.parameter import Parameter

Vector = tuple[float, ...]
Matrix = tuple[Vector, ...]

# Wide enough for any unit, narrow enough that the loop's products and quotients stay finite.
LARGEST = 1e30
SMALLEST = 1e-30
# A browser holds integers exactly up to here.
LARGEST_INTEGER = 2**53 - 1
LONGEST_TEXT = 10_000
LONGEST_LIST = 64
_NO_LIMIT = re.compile(r"""(?<![\w.])["']?[-+−]?(?:none|null|inf(?:inity)?|∞)(?!\w)["']?""", re.IGNORECASE)
# Takes the place of "none" while a typed list is parsed. It is beyond LARGEST, so no setting can mean it.
_NO_LIMIT_NUMBER = "+1e99"

_brief = reprlib.Repr()
_brief.maxstring = 60
_brief.maxlevel = 2


def show(value: object) -> str:
    """A value as it reads in a message, kept short."""
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, int) and abs(value) > LARGEST:
        return "too large"
    return _brief.repr(_listed(value))


def _listed(value: object) -> object:
    """Tuples as lists, as deep as a message shows them."""
    if not isinstance(value, list | tuple):
        return value
    return [list(item) if isinstance(item, tuple) else item for item in value]


def plain(value: Any) -> Any:
    """Tuples as lists, and an infinite limit as "none", ready for JSON and TOML."""
    if isinstance(value, float) and math.isinf(value):
        return "none"
    return [plain(item) for item in value] if isinstance(value, tuple) else value


def refuse(field: str, value: object, rule: str) -> InputError:
    return InputError(f"{field} is {show(value)}; {rule}.", field)


def unknown_key(key: str, known: Iterable[str]) -> InputError:
    names = {name.lower(): name for name in known}
    leaf = key.lower().rpartition(".")[2]
    nearest = [name for name in names if name.rpartition(".")[2] == leaf]
    guess = difflib.get_close_matches(key.lower()[:100], nearest or names, n=1, cutoff=0.0)[0]
    return InputError(f"{show(key)} is not a known key; did you mean {names[guess]}?", key[:100])


def missing(path: str, reason: str) -> InputError:
    return InputError(f"{path} is missing: {reason}.", path)


def not_the_papers(inputs: int) -> str:
    return f"the paper's value is for 2 inputs, and controller.theta0 has {inputs}"


def read_value(parameter: Parameter, raw: object, inputs: int) -> Any:
    path = parameter.path
    match parameter.shape:
        case "number" if parameter.or_per_input:
            return _read_one_or_each(parameter, raw, inputs)
        case "number":
            return read_number(parameter, raw)
        case "per_input":
            return read_vector(parameter, raw, inputs)
        case "matrix":
            return _read_matrix(parameter, raw, inputs)
        case "integer":
            return _read_integer(parameter, raw)
        case "choice":
            choice = _read_text(path, raw).strip().lower()
            if choice not in parameter.choices:
                raise refuse(path, raw, f"it must be one of {', '.join(parameter.choices)}")
            return choice
        case "text":
            text = _read_text(path, raw)
            return None if parameter.optional and not text.strip() else text
        case "texts":
            return _read_texts(path, raw, [raw] if isinstance(raw, str) else raw, inputs)
        case "text_per_input":
            texts = _read_texts(path, raw, [raw] * inputs if isinstance(raw, str) else raw, inputs)
            return texts if any(text.strip() for text in texts) else None
        case "numbers":
            items = as_items(parameter, raw, None)
            listed = _read_list(path, items if isinstance(items, list) else [items], "numbers")
            return tuple(read_number(parameter, item, i) for i, item in enumerate(listed, 1))
        case "formulas":
            if isinstance(raw, str):
                raw = [line.strip() for line in re.split("[;\n]", _read_text(path, raw)) if line.strip()]
            return tuple(_read_text(path, text) for text in _read_list(path, raw, "formulas"))


def _read_one_or_each(parameter: Parameter, raw: object, inputs: int) -> float | Vector:
    if isinstance(raw, str) and "[" not in raw:
        # "0,5" is one number.
        with suppress(InputError):
            raw = parse_number(raw, parameter.path)
    items = as_items(parameter, raw, inputs)
    if not isinstance(items, list):
        return read_number(parameter, items)
    values = read_vector(parameter, items, inputs)
    if any(values) and not all(values):
        raise refuse(parameter.path, values, "it must be above 0 for every input, or 0 to turn it off")
    return values if any(values) else 0.0


def _read_texts(field: str, raw: object, texts: object, inputs: int) -> tuple[str, ...]:
    if not isinstance(texts, list | tuple) or len(texts) != inputs:
        raise refuse(field, raw, f"it must be a list of {inputs} texts, one for each input")
    return tuple(_read_text(field, text) for text in texts)


def _read_list(field: str, raw: object, what: str) -> Sequence[object]:
    if not isinstance(raw, list | tuple) or not 1 <= len(raw) <= LONGEST_LIST:
        raise refuse(field, raw, f"it must be a list of 1 to {LONGEST_LIST} {what}")
    return raw


def read_finite(field: str, raw: object) -> float:
    if isinstance(raw, str):
        raw = parse_number(raw, field)
    if isinstance(raw, bool) or not isinstance(raw, numbers.Real):
        raise refuse(field, raw, "it must be one number")
    # NaN fails this comparison too.
    if not -LARGEST <= raw <= LARGEST:  # type: ignore[operator]
        raise refuse(field, raw, f"it must be a finite number, no larger than {LARGEST:g}")
    return float(raw) + 0.0  # −0 becomes 0, so that equal scenarios hash alike


def read_number(parameter: Parameter, raw: object, position: int | None = None) -> float:
    field = parameter.path if position is None else f"{parameter.path}[{position}]"
    if parameter.unlimited and _means_no_limit(raw, parameter.unlimited):
        return parameter.unlimited
    value = read_finite(field, raw)
    effect = f", or {parameter.otherwise.format(i=position or 1)}" if parameter.otherwise else ""
    if parameter.sign == "positive" and value < SMALLEST:
        raise refuse(field, value, f"it must be above {SMALLEST if value > 0 else 0:g}{effect}")
    if parameter.sign == "not_negative" and value < 0:
        raise refuse(field, value, f"it must be 0 or more{effect}")
    return value


def _means_no_limit(raw: object, infinity: float) -> bool:
    if isinstance(raw, str):
        return bool(_NO_LIMIT.fullmatch(raw.strip()))
    return raw is None or (isinstance(raw, numbers.Real) and raw == infinity)


def read_vector(parameter: Parameter, raw: object, inputs: int) -> Vector:
    items = as_items(parameter, raw, inputs)
    if not isinstance(items, list):
        items = [items] * inputs
    if len(items) != inputs:
        rule = f"it must be one number, or {inputs}: one for each input of controller.theta0"
        raise refuse(parameter.path, items, rule)
    return tuple(read_number(parameter, item, i) for i, item in enumerate(items, 1))


def as_items(parameter: Parameter, raw: object, inputs: int | None) -> Any:
    """A list for anything that holds several values; anything else unchanged."""
    if isinstance(raw, str) and parameter.unlimited and _NO_LIMIT.search(raw):
        try:
            items = as_items(parameter, _NO_LIMIT.sub(_NO_LIMIT_NUMBER, raw), inputs)
        except InputError as error:
            raise InputError(str(error).replace(_NO_LIMIT_NUMBER, "none"), error.field) from None
        absent = float(_NO_LIMIT_NUMBER)
        if isinstance(items, list):
            return [None if item == absent else item for item in items]
        return None if items == absent else items
    if isinstance(raw, str):
        positive, matrix = parameter.sign == "positive", parameter.shape == "matrix"
        return parse_array(raw, parameter.path, inputs=inputs, positive=positive, matrix=matrix)
    if isinstance(raw, np.ndarray):
        return raw.tolist()
    return list(raw) if isinstance(raw, tuple) else raw


def _read_integer(parameter: Parameter, raw: object) -> int:
    value = read_number(parameter, raw)
    if not value.is_integer() or value > LARGEST_INTEGER:
        raise refuse(parameter.path, value, f"it must be a whole number, at most {LARGEST_INTEGER}")
    return int(value)


def _read_text(field: str, raw: object) -> str:
    if not isinstance(raw, str):
        raise refuse(field, raw, "it must be text")
    if len(raw) > LONGEST_TEXT:
        raise InputError(f"{field} has {len(raw):,} characters; the limit is {LONGEST_TEXT:,}.", field)
    if re.search("[\ud800-\udfff]", raw):
        raise InputError(f"{field} holds half of a Unicode character; type it again.", field)
    return raw


def _read_matrix(parameter: Parameter, raw: object, inputs: int) -> Matrix:
    field = parameter.path
    items = as_items(parameter, raw, inputs)
    rows = items if isinstance(items, list) else [items] * inputs
    shape = f"it must be one number, a diagonal of {inputs} or a {inputs}×{inputs} matrix"
    wrong_shape = refuse(field, rows, f"{shape}, to match controller.theta0")
    if len(rows) != inputs:
        raise wrong_shape
    rows = [as_items(parameter, row, inputs) for row in rows]
    if not any(isinstance(row, list) for row in rows):
        rows = [[entry if i == j else 0.0 for j in range(inputs)] for i, entry in enumerate(rows)]
    if not all(isinstance(row, list) and len(row) == inputs for row in rows):
        raise wrong_shape
    return _symmetric(field, [[read_finite(field, entry) for entry in row] for row in rows])


def _symmetric(field: str, rows: list[list[float]]) -> Matrix:
    for i, row in enumerate(rows):
        for j in range(i):
            # A computed inverse is symmetric only up to rounding.
            rounding = 1e-9 * math.sqrt(abs(row[i] * rows[j][j]))
            if not math.isclose(row[j], rows[j][i], rel_tol=1e-9, abs_tol=rounding):
                raise InputError(
                    f"{field} must be symmetric, but row {j + 1}, column {i + 1} is {show(rows[j][i])} "
                    f"and row {i + 1}, column {j + 1} is {show(row[j])}.",
                    field,
                )
            row[j] = rows[j][i]
    return tuple(tuple(row) for row in rows)
