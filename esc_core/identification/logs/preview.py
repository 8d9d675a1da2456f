"""A look at a log's columns, with a guess at which is which, for someone to confirm."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from esc_core.errors import InputError
from esc_core.identification.logs.array_files import ArrayFile
from esc_core.identification.logs.cells import is_missing, is_number
from esc_core.identification.logs.columns import (
    MAX_INPUTS,
    Choice,
    ColumnRoles,
    choose_columns,
    choose_time,
    is_counter,
    usual_output,
)
from esc_core.identification.logs.layout import Layout, possible_layouts
from esc_core.identification.logs.table import (
    data_rows,
    is_filler,
    rises_like_time,
    sampled_cells,
    text_lines,
)
from esc_core.identification.logs.tags import TagColumns, tag_columns, tag_names
from esc_core.identification.logs.workbooks import from_any_file
from esc_core.parsing.text import is_container

_SHOWN_ROWS = 3
_MOST_COLUMNS = 200
_LONGEST_CELL = 32


def preview(data: bytes, is_whole: bool = True) -> dict[str, Any] | None:
    """Each column's name and first cells, and the positions of the time, the inputs and the output.

    "sure" is false if the positions are a guess. Returns None for the mere start of a long table.
    """
    return from_any_file(data, lambda content: _preview(content, is_whole))[0]


def _preview(data: bytes, is_whole: bool) -> dict[str, Any] | None:
    if is_container(data):
        arrays = ArrayFile(data)
        names = arrays.names[:_MOST_COLUMNS]
        cells = [[f"{value:.10g}" for value in arrays.column(k)[:20]] for k in range(len(names))]
        return _described(names, cells, cells)
    lines = text_lines(data)
    layouts = list(possible_layouts(lines))
    layout = next((each for each in layouts if _usual(each.header)), layouts[0])
    if tags := tag_columns(lines, layout, Choice()):
        return _tags(lines, layout, tags) if is_whole else None
    names = layout.header[:_MOST_COLUMNS]
    rows = (row for _, row in data_rows(lines, layout) if not is_filler(row, layout, range(len(names))))
    first = [[*row, *[""] * len(names)] for row in islice(rows, _SHOWN_ROWS)]
    cells = [[row[column].strip() for row in first] for column in range(len(names))]
    return _described(names, cells, sampled_cells(lines, layout))


def _tags(lines: Sequence[str], layout: Layout, where: TagColumns) -> dict[str, Any]:
    tags = tag_names(lines, layout, where)[: _MOST_COLUMNS - 1]
    rows: dict[str, list[list[str]]] = {tag: [] for tag in tags}
    for _, row in data_rows(lines, layout):
        kept = rows.get(row[where.tag].strip()) if len(row) > max(where[:3]) else None
        if kept is not None and len(kept) < _SHOWN_ROWS:
            kept.append(row)
    times = [row[where.time] for row in max(rows.values(), key=len, default=[])]
    cells = [times, *([row[where.value] for row in each] for each in rows.values())]
    return _described([layout.header[where.time], *tags], cells, cells, time=0)


def _described(
    names: Sequence[str], cells: Sequence[list[str]], samples: Sequence[list[str]], time: int | None = None
) -> dict[str, Any]:
    numeric = [column for column in range(len(names)) if _holds_numbers(samples[column])]
    usual = _usual(names)
    if usual and not {*usual.inputs, usual.output} <= set(numeric):
        usual = None
    guess = _guess(names, samples, numeric, time, usual)
    return {
        "columns": [
            {
                "name": name,
                "numeric": k in numeric,
                "cells": [c[:_LONGEST_CELL] for c in cells[k][:_SHOWN_ROWS]],
            }
            for k, name in enumerate(names)
        ],
        "time": guess.time,
        "inputs": guess.inputs,
        "output": guess.output,
        "sure": guess == usual,
    }


def _usual(names: Sequence[str]) -> ColumnRoles | None:
    with suppress(InputError):
        return choose_columns(names, Choice())
    return None


def _holds_numbers(cells: Sequence[str]) -> bool:
    present = [cell for cell in cells[:50] if not is_missing(cell)]
    return sum(map(is_number, present)) > len(present) / 2


def _guess(
    names: Sequence[str],
    samples: Sequence[list[str]],
    numeric: list[int],
    time: int | None,
    usual: ColumnRoles | None,
) -> ColumnRoles:
    """Time first and the output last is the commonest order. Among many columns, no inputs are guessed."""
    if usual and usual.time is not None:
        return usual
    taken = usual.all if usual else []
    rising = [k for k in range(len(names)) if k not in taken and rises_like_time(samples[k])]
    counters = [k for k in rising if is_counter(names[k])]
    with suppress(InputError):
        named = choose_time(names, Choice(), taken)
        time = named if time is None and named in rising else time
    time = next((k for k in rising if k not in counters), None) if time is None else time
    if usual:
        return usual._replace(time=time)
    free = [k for k in numeric if k != time and k not in counters]
    if len(free) < 2:
        time, free = (None, numeric) if len(numeric) == 2 else (time, free)
    if len(free) < 2:
        raise InputError("The log needs two columns of numbers at least: an input and the output.")
    varying = [k for k in free if len(set(samples[k])) > 1] or free
    named = usual_output(names)
    output = named if named is not None and named in free else varying[-1]
    inputs = [k for k in free if k != output]
    inputs = [k for k in inputs if k in varying] or inputs
    return ColumnRoles(time, inputs if len(inputs) <= MAX_INPUTS else [], output)
