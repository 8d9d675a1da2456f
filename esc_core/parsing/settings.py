"""TOML and JSON as people save them, within bounds on size and nesting."""

import json
import re
import tomllib
import unicodedata
from typing import Any

from esc_core.errors import InputError
from esc_core.parsing.spelling import plain_spelling
from esc_core.parsing.text import decode_text, quoted, unknown_code_page_line

MAX_BYTES = 2**20
MAX_DEPTH = 12
# Each mended line costs one more parse of the file.
_MENDING_BUDGET_BYTES = 2**19

# tomllib takes quadratic time over one long dotted key, so that is refused before parsing.
_LONG_DOTTED_KEY = re.compile(
    r"""(?:^|[{,])[ \t\[]*+(?:(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){200}""",
    re.MULTILINE,
)
_ASSIGNMENT = re.compile(r"""(\s*+[\w.-]++\s*+=)([^#"']*+)(#.*)?""")
_STRING_OR_SPACE = re.compile(
    r"""("(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?)|[^\S\x00-\x7f]|[\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff]"""
)
_TYPED_VALUE = re.compile(r"[A-Za-z]+|(?:[-+*/^.,;()\[\]\deE\s]|pi)++")


def read_settings(data: bytes, source: str) -> dict[str, Any]:
    """The settings in a TOML or JSON file, told apart by content. `source` names it in messages."""
    if len(data) > MAX_BYTES:
        raise InputError(f"{source} has {len(data):,} bytes; the limit for a scenario is {MAX_BYTES:,}.")
    text = _without_wrapping(decode_text(data))
    if line := unknown_code_page_line(data):
        raise InputError(f"{source} has text in an unknown code page at line {line}. Save it as UTF-8.")
    if not text.strip():
        raise InputError(f"{source} is empty.")
    is_json = re.match(r"""\s*+(\{|\[\s*+[-\d{\]]|\[\s*+\[\s*+[-\d\[\]])""", _with_plain_spaces(text[:1000]))
    try:
        mapping = _read_json(text, source) if is_json else _read_toml(text, source)
    except RecursionError:
        raise _too_deep(source) from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{source} holds a number with thousands of digits.") from None
    if not isinstance(mapping, dict):
        raise InputError(f"{source} holds a list; a scenario is an object with keys such as plant and run.")
    check_depth(mapping, source)
    return mapping


def _without_wrapping(text: str) -> str:
    """Without the code fence of a chat message, or // remarks above the content. Lines keep their numbers."""
    head = re.match(r"(?:\s*+(?:```|//).*+)*+", text)
    if not head or not head[0]:
        return text
    return "\n" * head[0].count("\n") + text[head.end() :].rstrip().removesuffix("```")


def _read_json(text: str, source: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if key in table:
                raise InputError(f"{source} gives {quoted(key)} twice in one object; keep one of them.")
            table[key] = value
        return table

    plain = _with_plain_spaces(text)
    try:
        return json.loads(plain, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        if error.pos >= len(plain.rstrip()) or error.msg.startswith("Unterminated"):
            raise InputError(f"{source} is not valid JSON: it is cut short at line {error.lineno}.") from None
        is_last = plain[error.pos] in "]}" and plain[: error.pos].rstrip().endswith(",")
        cause = "remove the comma before the closing bracket" if is_last else error.msg
        nearby = quoted(plain[max(error.pos - 20, 0) : error.pos + 20].strip())
        raise InputError(
            f"{source} is not valid JSON: {cause} at line {error.lineno}, column {error.colno}, "
            f"near {nearby}.{_unseen(plain[error.pos : error.pos + 1])}"
        ) from None


def _read_toml(text: str, source: str) -> dict[str, Any]:
    if _LONG_DOTTED_KEY.search(text):
        raise _too_deep(source)
    lines = text.split("\n")
    original = lines.copy()
    attempts = _MENDING_BUDGET_BYTES // len(text)
    while True:
        try:
            return tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            place = re.search(r"\(at line (\d+), column \d+\)$", str(error))
            index = int(place[1]) - 1 if place else text.rstrip().count("\n")
            mended = _mended(lines[index])
            if mended == lines[index] or not attempts:
                cause = (
                    str(error).rpartition(" (at ")[0][:100].replace("overwrite a value", "set a key twice")
                )
                raise InputError(
                    f"{source} is not valid TOML: {cause} at line {index + 1}"
                    f"{'' if place else ', where the file ends'}: {quoted(original[index].strip())}."
                    f"{_unseen(lines[index])}"
                ) from None
            lines[index], attempts = mended, attempts - 1


def _mended(line: str) -> str:
    """A line that TOML refuses, respelt. `K = 0,02` becomes text, to be read like a box on the page."""
    if not line.isascii() and '"' not in line:
        straight = re.sub("[“”„]", '"', line)
        return straight if straight != line else plain_spelling(line)
    if (spaced := _with_plain_spaces(line)) != line:
        return spaced
    assignment = _ASSIGNMENT.fullmatch(line)
    value = assignment[2].strip() if assignment else ""
    if assignment and _TYPED_VALUE.fullmatch(value) and value.count("[") == value.count("]"):
        return f"{assignment[1]} {json.dumps(value)}"
    return line


def _with_plain_spaces(text: str) -> str:
    """Outside quotation marks, Unicode's spaces become plain ones and its zero-width marks are dropped."""
    if text.isascii():
        return text
    return _STRING_OR_SPACE.sub(lambda match: match[1] or " " * match[0].isspace(), text)


def _unseen(text: str) -> str:
    """A sentence that names the first character which a quotation cannot show, if there is one."""
    hidden = next((each for each in text if not each.isprintable() and each not in "\t\n"), None)
    if hidden is None:
        return ""
    name = unicodedata.name(hidden, "a control character").lower()
    return f" It holds the invisible character U+{ord(hidden):04X}, {name}; delete that."


def check_depth(mapping: dict[str, Any], source: str) -> None:
    level: list[Any] = [mapping]
    for _ in range(MAX_DEPTH):
        children = (item.values() if isinstance(item, dict) else item for item in level)
        level = [child for group in children for child in group if isinstance(child, dict | list)]
    if level:
        raise _too_deep(source)


def _too_deep(source: str) -> InputError:
    return InputError(f"{source} nests its lists or tables more than {MAX_DEPTH} deep.")
