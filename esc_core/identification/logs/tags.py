"""A historian's long table, with a row for each tag and time, turned into a column for each tag."""

import math
import re
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.identification.logs.cells import CellReader, is_number
from esc_core.identification.logs.columns import Choice, choose_time, column_named
from esc_core.identification.logs.layout import Layout, is_value
from esc_core.identification.logs.table import data_rows, read_cell
from esc_core.identification.logs.units import folded
from esc_core.parsing.text import quoted

_TAG = re.compile(
    r"(tag|point|signal|channel|sensor|variable|item|metric|entity|field)(name|id|path)?|name|key"
)
_VALUE = re.compile(r"value|val|reading|state|floatvalue|wert")
_QUALITY = re.compile(r"quality|status|statuscode")
_BAD = re.compile(r"\s*(bad|uncertain|invalid|error|fail)", re.IGNORECASE)
_MOST_TAGS = 5000


class TagColumns(NamedTuple):
    time: int
    tag: int
    value: int
    quality: int | None


def tag_columns(lines: Sequence[str], layout: Layout, choice: Choice) -> TagColumns | None:
    """The columns of a long table, or None if the table is not one."""
    header, (_, first_row) = layout.header, next(data_rows(lines[: layout.first_data + 1], layout))
    tag, value = column_named(header, _TAG), column_named(header, _VALUE)
    if tag is None or value is None or tag >= len(first_row) or is_number(first_row[tag]):
        return None
    if choice.output and folded(choice.output) == folded(header[value]):
        return None
    time = choose_time(header, choice)
    if time is None:
        others = (column for column, cell in enumerate(first_row[: len(header)]) if is_value(cell))
        time = next((column for column in others if column != value), None)
    return None if time is None else TagColumns(time, tag, value, column_named(header, _QUALITY))


def tag_names(lines: Sequence[str], layout: Layout, columns: TagColumns) -> list[str]:
    """In the order in which they first appear."""
    names: dict[str, None] = {}
    for _, row in data_rows(lines, layout):
        if len(row) > max(columns[:3]) and row[columns.time].strip() and len(names) < _MOST_TAGS:
            names[row[columns.tag].strip()] = None
    return [name for name in names if name and name != layout.header[columns.tag]]


def read_tags(
    lines: Sequence[str], layout: Layout, columns: TagColumns, tags: Sequence[str], readers: list[CellReader]
) -> Array:
    """The time and each tag, at the times of the last tag. A historian's value holds until its next one."""
    series = {tag: array("d") for tag in tags}
    for line, row in data_rows(lines, layout):
        if len(row) > max(columns[:3]) and (pairs := series.get(row[columns.tag].strip())) is not None:
            quality = "" if columns.quality is None else "".join(row[columns.quality : columns.quality + 1])
            time = read_cell(row, line, layout, readers[0], columns.time)
            value = (
                math.nan
                if _BAD.match(quality)
                else read_cell(row, line, layout, readers[1], columns.value, True)
            )
            pairs.extend((time, value))
    tables = [np.frombuffer(pairs).reshape(-1, 2) for pairs in series.values()]
    *inputs, output = (table[np.argsort(table[:, 0], kind="stable")] for table in tables)
    # The tags of one scan are often stamped a little apart.
    slack = 0.49 * np.median(np.diff(output[:, 0])) if len(output) > 1 else 0.0
    start = max(table[0, 0] for table in inputs)
    output = output[output[:, 0] + slack >= start]
    if not len(output):
        raise InputError(
            f"The log has no value of {quoted(tags[-1], 30)} from the time when all inputs have one."
        )
    held = [table[np.searchsorted(table[:, 0], output[:, 0] + slack, "right") - 1, 1] for table in inputs]
    return np.column_stack([output[:, 0], *held, output[:, 1]])
