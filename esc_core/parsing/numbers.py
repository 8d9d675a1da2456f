"""Numbers, vectors and matrices as people type and paste them. A doubtful comma is asked about."""

import math
import re
from collections.abc import Sequence

from esc_core.errors import InputError
from esc_core.parsing.formula import check_length, evaluate_constant
from esc_core.parsing.spelling import COMMA_IN_DOUBT, comma_question, plain_spelling
from esc_core.parsing.text import quoted
from esc_core.parsing.tokens import FormulaError

_DECIMAL = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(
    r"(?P<whole>[+-]?[1-9]\d{0,2}(?P<mark>[,.' _])\d{3}((?P=mark)\d{3})*)((?!(?P=mark))[.,](?P<part>\d*))?"
)
_TIGHT_COMMA = re.compile(r"\d,\d")
_LOOSE_COMMA = re.compile(r"\s,|,\s")
# Commas that cannot be decimal commas: before a sign, after a point or an exponent, or two in one word.
_LIST_COMMA = re.compile(r"[^\d\s+-],|,\D|,\d+[,.]|\.\d+,|[eE][+-]?\d+,")
_LEADING_ZERO = re.compile(r"(?<![\d.eE+-])[+-]?0\d")
_WRAPPER = re.compile(r"(?:np\.|numpy\.)?(array|diag)\s*\((.*)\)", re.DOTALL | re.IGNORECASE)
_CALL = re.compile(r"\w+\([^()]*\)")
_INNER_ROW = re.compile(r"\[([^\[\]]*)\]")
_EXAMPLES = "write a number, a list such as [50, 100] or a matrix such as [-2 -2; -2 -4]"


def parse_number(text: str, field: str) -> float:
    """One finite number: "0,5", "5e-1", "1/2", "−2", "2*pi" or "1 000"."""
    try:
        return _number(_tidy(text))
    except FormulaError as error:
        raise InputError(f"{field} is {quoted(text)}: {error}.", field) from None


def parse_array(
    text: str, field: str, *, inputs: int | None = None, positive: bool = False, matrix: bool = True
) -> float | list[float] | list[list[float]]:
    """One number, a vector or a matrix, in MATLAB's or Python's notation or pasted from a spreadsheet.

    "0,5" may be one number or two, and "0,5; 0,25" a vector or a matrix. What the field allows can settle
    that: its number of `inputs`, whether its values are `positive`, and whether it may be a `matrix`.
    """
    try:
        body = _tidy(text)
        if re.fullmatch(r"[+-]?\d+,\d+", body) and not _LEADING_ZERO.search(body):
            first, second = body.split(",")
            if inputs != 1 and not (positive and float(first) == 0):
                raise FormulaError(
                    f"do you mean the two values [{first}, {second}] or the one number {first}.{second}? "
                    "Write it in one of these ways"
                )
        if _is_one_number(body, inputs):
            return _number(body)
        return _array(body, matrix)
    except FormulaError as error:
        raise InputError(f"{field} is {quoted(text)}: {error}.", field) from None


def format_number(value: float) -> str:
    """The shortest text that reads back as exactly this number."""
    text = str(value) if isinstance(value, int) else repr(float(value))
    return re.sub(r"e\+?(-?)0?", r"e\1", text.removesuffix(".0"))


def format_array(value: float | Sequence[float] | Sequence[Sequence[float]]) -> str:
    """A number, vector or matrix as text that `parse_array` reads back equal."""
    if isinstance(value, int | float):
        return format_number(value)
    items = [format_array(item) for item in value]
    if len(items) > 1 and all(", " in item for item in items):
        return "[" + "; ".join(item[1:-1] for item in items) + "]"
    return "[" + ", ".join(items) + "]"


def _tidy(text: str) -> str:
    check_length(text)
    body = plain_spelling(text).strip().removeprefix("=")
    if len(body) > 1 and body[0] == body[-1] and body[0] in "\"'":
        body = body[1:-1]
    return re.sub(" +", " ", body.strip().rstrip(";")).strip()


def _number(text: str) -> float:
    if not text:
        raise FormulaError("a number is missing")
    if COMMA_IN_DOUBT.fullmatch(text):
        raise FormulaError(comma_question(text))
    if _DECIMAL.fullmatch(text):
        value = float(text.replace(",", "."))
    elif grouped := _GROUPED.fullmatch(text):
        value = float(f"{grouped['whole'].replace(grouped['mark'], '')}.{grouped['part'] or 0}")
    elif text[0] == "[" or ";" in text:
        raise FormulaError("it must be one number, such as 0.5")
    else:
        value = evaluate_constant(text)
    if not math.isfinite(value):
        raise FormulaError("it must be a finite number")
    return value


def _is_one_number(body: str, inputs: int | None) -> bool:
    if _DECIMAL.fullmatch(body):
        return True
    if grouped := _GROUPED.fullmatch(body):
        # "50 100" is a list, but nobody writes an item as "000".
        return grouped["mark"] not in " ," or inputs == 1 or bool(_LEADING_ZERO.search(body))
    return not body or bool(_CALL.fullmatch(body) and not _WRAPPER.fullmatch(body))


def _array(body: str, matrix: bool) -> float | list[float] | list[list[float]]:
    wrapper = _WRAPPER.fullmatch(body)
    inside = _inside_brackets(wrapper[2].strip() if wrapper else body.removesuffix("'"))
    if wrapper and inside is None:
        inside = wrapper[2]
    nested = inside is not None and inside.startswith("[")
    lines = _inner_rows(inside or "") if nested else _lines(body if inside is None else inside)
    rows = [[_number(cell) for cell in row] for row in _cells(lines, inside is not None, matrix)]
    if not rows:
        raise FormulaError(f"it holds no numbers; {_EXAMPLES}")
    for index, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise FormulaError(f"row 1 has {len(rows[0])} values but row {index} has {len(row)}")
    if (nested and matrix) or (len(rows) > 1 and len(rows[0]) > 1):
        return rows
    values = [value for row in rows for value in row]
    if wrapper and wrapper[1].lower() == "diag":
        size = len(values)
        if size > 100:
            raise FormulaError(f"diag has {size} values, and the limit is 100")
        return [[values[i] if i == j else 0.0 for j in range(size)] for i in range(size)]
    return values[0] if inside is None and len(values) == 1 else values


def _inside_brackets(body: str) -> str | None:
    """What one pair of brackets around the whole text holds. "(1+2)" and "(1)/(2)" are arithmetic."""
    if body.count("[") != body.count("]"):
        raise FormulaError(f"its square brackets do not match; {_EXAMPLES}")
    inside = body[1:-1].strip()
    ends = body[:1] + body[-1:]
    if ends == "[]" and not re.match(r"[^\[]*\]", inside):
        return inside
    if ends == "[]":
        return body  # rows side by side, as in "[1 2] [3 4]"
    if ends == "{}":
        return inside.replace("{", "[").replace("}", "]")
    if ends == "()" and inside.startswith("(") and re.search(r"\)\s*,\s*\(.*,", inside):
        return inside.replace("(", "[").replace(")", "]")
    if ends == "()" and not re.match(r"[^(]*\)", inside) and re.search(r"[,;]|\d\s+[+-]?\d", inside):
        return inside
    return None


def _inner_rows(inside: str) -> list[str]:
    if _INNER_ROW.sub("", inside).strip(",; \t\r\n"):
        raise FormulaError(f"its brackets do not form rows of numbers; {_EXAMPLES}")
    return [" ".join(row.split()).replace(";", "\t") for row in _INNER_ROW.findall(inside)]


def _lines(body: str) -> list[str]:
    """The rows. Where lines already are rows, semicolons separate cells, as in a European CSV file."""
    lines = [line.strip().rstrip(";").strip() for line in body.splitlines()]
    lines = [line for line in lines if line]
    if len(lines) > 1:
        return [line.replace(";", "\t") for line in lines]
    return [row.strip() for line in lines for row in line.split(";")]


def _cells(lines: list[str], bracketed: bool, matrix: bool) -> list[list[str]]:
    # As in MATLAB, "1 - 2" is one value and "1 -2" is two.
    lines = [re.sub(r" ?([*/^]) ?| ([+-]) |(\() | (\))", r"\1\2\3\4", line.rstrip(",")) for line in lines]
    commas_separate = _commas_separate(lines, bracketed, matrix)
    rows = []
    for line in lines:
        separator = r"\s*,\s*|\s+" if commas_separate else (" ?\t ?" if "\t" in line else r"\s+")
        rows.append(re.split(separator, line))
    for cell in (cell for row in rows for cell in row):
        if re.fullmatch(r"0\d+", cell):
            raise FormulaError(
                f"{quoted(cell)} looks like part of another number; "
                "write decimals with a point and thousands without a separator"
            )
    return rows


def _commas_separate(lines: list[str], bracketed: bool, matrix: bool) -> bool:
    """Whether the commas stand between values, as opposed to being decimal commas."""
    text = "\n".join(lines)
    if not _TIGHT_COMMA.search(text):
        return "," in text
    if any(_LOOSE_COMMA.search(line) and _TIGHT_COMMA.search(line) for line in lines) and "." not in text:
        raise FormulaError(
            "its commas could be decimal commas or separators; write decimals with a point, as in [0.5, 0.25]"
        )
    if "\t" in text and not any(map(_LOOSE_COMMA.search, lines)):
        return False
    if _LIST_COMMA.search(text):
        return True
    if " " in text or not all("," in line for line in lines) or re.search(r",0\d", text):
        return False
    if len(lines) == 1:
        return bracketed
    if matrix and not bracketed:
        raise FormulaError(
            "its commas could be decimal commas or separators; write [2 1; 1 4] for a matrix "
            "or [2.1, 1.4] for a list"
        )
    return matrix


def signed(number: float) -> str:
    """A number as a term of a formula, such as " - 2"."""
    return f" {'-' if number < 0 else '+'} {format_number(abs(number))}"
