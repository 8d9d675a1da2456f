"""Chooses a log's time, input and output columns, by the usual names or by the user's."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from esc_core.errors import InputError
from esc_core.reading.text import quoted

MAX_INPUTS = 8

_UNIT = re.compile(r"[(\[]([^()\[\]]*+)[)\]]\s*+$|/\s*+([^\s/]++)\s*+$")
_TIME_NAMES = ("time", "t", "timestamp", "datetime", "elapsed", "elapsedtime", "seconds")
_INPUT_NAMES = ("theta", "x", "u", "input")
_OUTPUT_NAMES = ("y", "output")
_SECONDS_PER_UNIT = {
    name: seconds
    for seconds, names in (
        (1e-9, "ns"),
        (1e-6, "us μs microseconds"),
        (1e-3, "ms msec millis milliseconds"),
        (1.0, "s sec secs seconds"),
        (60.0, "min minutes"),
        (3600.0, "h hr hours"),
        (86400.0, "d days"),
    )
    for name in names.split()
}


class Choice(NamedTuple):
    """The columns that the user asked for, each by name or by its number from 1."""

    time: str | None
    inputs: Sequence[str] | None
    output: str | None


def choose_columns(header: Sequence[str], choice: Choice) -> list[int]:
    """The positions of time, each input and the output, in that order."""
    keys = [_key(name) for name in header]
    stamps = [*_TIME_NAMES, *(name + unit for name in _TIME_NAMES for unit in _SECONDS_PER_UNIT)]
    time = _chosen(header, choice.time, "time") if choice.time else _usual(header, keys, stamps, "time")
    if choice.inputs:
        inputs = [_chosen(header, name, "inputs") for name in _listed(header, choice.inputs)]
    else:
        inputs = _usual_inputs(header, keys)
    output = (
        _chosen(header, choice.output, "output")
        if choice.output
        else _usual(header, keys, _OUTPUT_NAMES, "output")
    )
    if not 1 <= len(inputs) <= MAX_INPUTS:
        raise InputError(f"The log has {len(inputs)} inputs; choose 1 to {MAX_INPUTS} of them.", "inputs")
    columns = [time, *inputs, output]
    for column in columns:
        if columns.count(column) > 1:
            raise InputError(f"The column {quoted(header[column])} is chosen twice.", "inputs")
    return columns


def seconds_per_unit(name: str, below: str) -> float | None:
    """The time column's unit, from a name such as "Time (ms)" or "t_ms", or from a row of units below it."""
    for text in (name, below):
        words = re.findall(r"[^\W_]+", _folded(re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", text)))
        if words and words[-1] in _SECONDS_PER_UNIT:
            return _SECONDS_PER_UNIT[words[-1]]
    return None


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name[:200]).casefold().split())


def _key(name: str) -> str:
    """ "Theta 1 (V)", "θ(1)" and "THETA_1" all give "theta1"."""
    without_unit = _UNIT.sub(lambda unit: unit[1] if (unit[1] or "").isdigit() else "", _folded(name))
    return re.sub(r"[\W_]", "", without_unit).replace("θ", "theta")


def _listed(header: Sequence[str], names: Sequence[str]) -> list[str]:
    """One text may list several columns, unless it is itself a column's name."""
    known = set(map(_folded, header))
    groups = ([name] if _folded(name) in known else re.split("[,;]", name) for name in names)
    return [name for group in groups for name in group if name.strip()]


def _chosen(header: Sequence[str], name: str, role: str) -> int:
    for spelling in (str.strip, _folded, _key):
        spelt = [spelling(column) for column in header]
        if spelling(name) and spelling(name) in spelt:
            return _only(header, spelt, spelling(name), role)
    if re.fullmatch("[0-9]{1,5}", name.strip()) and 1 <= int(name) <= len(header):
        return int(name) - 1
    raise InputError(f"The log has no column {quoted(name)}. {_listing(header)}.", role)


def _usual(header: Sequence[str], keys: list[str], names: Sequence[str], role: str) -> int:
    for name in names:
        if name in keys:
            return _only(header, keys, name, role)
    raise InputError(f"The log has no column {quoted(names[0])}. {_listing(header)}; {_remedy(role)}.", role)


def _usual_inputs(header: Sequence[str], keys: list[str]) -> list[int]:
    for stem in _INPUT_NAMES:
        numbers = {int(key[len(stem) :]) for key in keys if re.fullmatch(stem + "[0-9]{1,3}", key)}
        if numbers:
            # Counting from 0 is as common as from 1; a gap in the count means a lost column.
            count = range(min(1, *numbers), max(numbers) + 1)
            plain = [re.sub(r"(?<!\d)0+(?=\d)", "", key) for key in keys]
            return [_usual(header, plain, [f"{stem}{i}"], "inputs") for i in count]
        if stem in keys:
            return [_only(header, keys, stem, "inputs")]
    raise InputError(f'The log has no column "theta_1". {_listing(header)}; {_remedy("inputs")}.', "inputs")


def _only(header: Sequence[str], spelt: list[str], name: str, role: str) -> int:
    if spelt.count(name) > 1:
        raise InputError(
            f"The log has {spelt.count(name)} columns named {quoted(header[spelt.index(name)])}; "
            f"{_remedy(role)}.",
            role,
        )
    return spelt.index(name)


def _listing(header: Sequence[str]) -> str:
    return (
        f"Its columns are {', '.join(quoted(name, 30) for name in header[:16])}{', …' * (len(header) > 16)}"
    )


def _remedy(role: str) -> str:
    return f"choose the {role} by name or number (--{role} on the command line)"
