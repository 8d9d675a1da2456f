"""Chooses a log's time, input and output columns, by the usual names or by the user's."""

import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import NamedTuple

from esc_core.errors import InputError
from esc_core.identification.logs.units import UNITS, folded, unit_named
from esc_core.parsing.text import quoted

MAX_INPUTS = 8
MAX_DISTURBANCES = 4
#: Chosen as the time, it says that there is none.
NO_TIME = "none"

_UNIT = re.compile(r"[(\[]([^()\[\]]*+)[)\]]\s*+$|/\s*+([^\s/]++)\s*+$")
_TIME_NAMES = ("time", "t", "timestamp", "datetime", "elapsed", "elapsedtime", "seconds")
_OTHER_TIME_NAMES = re.compile(
    r"(time(stamp)?|datetime|t|ts|elapsed(time)?|(unix|epoch|up|run|sim|rel|relative)time|epoch|zeit|temps)"
    rf"(boot|utc)?(in)?(10+)?({'|'.join(UNITS)})?|millis|micros|nanos|(milli|micro|nano)seconds|minutes|hours"
)
_COUNTER = re.compile(r"|sample|samples|index|row|n|k|i|no|nr|step|count|sequence|seq|scan|record|unnamed0")
_INPUT_NAMES = ("theta", "x", "u", "input")
_OUTPUT_NAMES = ("y", "output")


class _Position(str):
    """A column that was chosen by an integer, and so never by a name that looks like one."""


class Choice(NamedTuple):
    """The columns that the user asked for, each by name or by its number from 1."""

    time: str | None = None
    inputs: Sequence[str] | None = None
    output: str | None = None
    disturbances: Sequence[str] = ()


class ColumnRoles(NamedTuple):
    """Positions in the header. A log need not have a time column."""

    time: int | None
    inputs: list[int]
    output: int
    disturbances: Sequence[int] = ()

    @property
    def all(self) -> list[int]:
        return [*([] if self.time is None else [self.time]), *self.inputs, *self.disturbances, self.output]


def read_choice(time: object, inputs: object, output: object, disturbances: object) -> Choice:
    """From a caller's arguments, in which one column may stand for a list of them."""

    def one(column: object, role: str) -> str:
        if isinstance(column, Integral) and not isinstance(column, bool):
            return _Position(column)
        if not isinstance(column, str):
            raise InputError(f"{role} must give each column by its name, or by its number from 1.", role)
        return column

    def several(columns: object, role: str) -> list[str]:
        if isinstance(columns, Iterable) and not isinstance(columns, str | bytes | Mapping):
            return [one(each, role) for each in columns]
        return [] if columns is None else [one(columns, role)]

    return Choice(
        None if time is None else one(time, "time"),
        several(inputs, "inputs"),
        None if output is None else one(output, "output"),
        several(disturbances, "disturbances"),
    )


def choose_columns(header: Sequence[str], choice: Choice) -> ColumnRoles:
    keys = [_key(name) for name in header]
    measured = [chosen_column(header, name, "disturbances") for name in listed(header, choice.disturbances)]
    check_disturbances(len(measured))
    if choice.inputs:
        inputs = [chosen_column(header, name, "inputs") for name in listed(header, choice.inputs)]
    else:
        inputs = [column for column in _usual_inputs(header, keys) if column not in measured]
    output = (
        chosen_column(header, choice.output, "output")
        if choice.output
        else _usual(header, keys, _OUTPUT_NAMES, "output")
    )
    if not 1 <= len(inputs) <= MAX_INPUTS:
        raise InputError(f"The log has {len(inputs)} inputs; choose 1 to {MAX_INPUTS} of them.", "inputs")
    columns = ColumnRoles(
        choose_time(header, choice, [*inputs, *measured, output]), inputs, output, tuple(measured)
    )
    for column in columns.all:
        if columns.all.count(column) > 1:
            raise InputError(f"The column {quoted(header[column])} is chosen twice.", "inputs")
    return columns


def check_disturbances(count: int) -> None:
    if count > MAX_DISTURBANCES:
        message = f"The log has {count} measured disturbances; choose at most {MAX_DISTURBANCES} of them."
        raise InputError(message, "disturbances")


def choose_time(header: Sequence[str], choice: Choice, taken: Sequence[int] = ()) -> int | None:
    """The chosen column, or one with a usual name. A temperature named T that is `taken` is not the time."""
    if choice.time == NO_TIME and NO_TIME not in header:
        return None
    if choice.time:
        return chosen_column(header, choice.time, "time")
    keys = ["" if column in taken else _key(name) for column, name in enumerate(header)]
    for name in (*_TIME_NAMES, *filter(_OTHER_TIME_NAMES.fullmatch, keys)):
        if name in keys:
            return _only(header, keys, name, "time")
    return None


def usual_output(header: Sequence[str]) -> int | None:
    return next((column for column, name in enumerate(header) if _key(name) in _OUTPUT_NAMES), None)


def is_counter(name: str) -> bool:
    """Whether the name is that of a column which numbers the rows."""
    return bool(_COUNTER.fullmatch(_key(name))) and not unit_named(name)


def is_step(name: str) -> bool:
    """Whether the name is one that people give to the time between samples."""
    return _key(name) == "ts"


def column_named(header: Sequence[str], pattern: re.Pattern[str]) -> int | None:
    return next((column for column, name in enumerate(header) if pattern.fullmatch(_key(name))), None)


def unchosen_time(name: str) -> InputError:
    return InputError(
        f'The log has no column "time", but {quoted(name, 30)} rises like one. Choose it as the time (--time '
        "on the command line), or give the seconds between rows (--dt).",
        "time",
    )


def _key(name: str) -> str:
    """ "Theta 1 (V)", "θ(1)" and "THETA_1" all give "theta1"."""
    without_unit = _UNIT.sub(lambda unit: unit[1] if (unit[1] or "").isdigit() else "", folded(name))
    return re.sub(r"[\W_]", "", without_unit).replace("θ", "theta")


def listed(header: Sequence[str], names: Sequence[str]) -> list[str]:
    """One text may list several columns, unless it is itself a column's name."""
    known = set(map(folded, header))
    groups = (
        [name] if isinstance(name, _Position) or folded(name) in known else re.split("[,;]", name)
        for name in names
    )
    return [name for group in groups for name in group if name.strip()]


def chosen_column(header: Sequence[str], name: str, role: str) -> int:
    for spelling in () if isinstance(name, _Position) else (str.strip, folded, _key):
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
    question = "Which column of the log is the output? " * (role == "output")
    raise InputError(
        f"{question}The log has no column {quoted(names[0])}. {_listing(header)}; {_remedy(role)}.", role
    )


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
    raise InputError(
        f"Which column of the log is the input, and which the output? {_listing(header)}, and no input has a "
        "usual name such as u or theta_1. Choose them by name or number (--time, --inputs and --output on "
        "the command line).",
        "inputs",
    )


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
