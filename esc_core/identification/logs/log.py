"""Reads a log of inputs and output, as loggers, historians and spreadsheets really save it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.identification.logs.array_files import ArrayFile, samples_per_row
from esc_core.identification.logs.cells import decimal_mark, is_number, number_reader
from esc_core.identification.logs.clock import NO_CLOCK, Clock, Given, ask, in_seconds
from esc_core.identification.logs.columns import (
    Choice,
    ColumnRoles,
    choose_columns,
    is_counter,
    is_step,
    read_choice,
    unchosen_time,
)
from esc_core.identification.logs.instrument import stated_step
from esc_core.identification.logs.layout import Layout, is_value, possible_layouts
from esc_core.identification.logs.stamps import StampReader, is_duration
from esc_core.identification.logs.table import (
    cell_readers,
    data_rows,
    drop_footer,
    read_table,
    rises_like_time,
    sampled_cells,
    text_lines,
    with_date_column,
)
from esc_core.identification.logs.tags import TagColumns, read_tags, tag_columns, tag_names
from esc_core.identification.logs.units import MINUTE, SECOND, chosen_unit, unit_named
from esc_core.identification.logs.workbooks import from_any_file
from esc_core.parsing.text import is_container, quoted

_THINNED = (
    "The log holds only some of the run's samples, so a delay is known to one row at best. "
    "Export the run with run.record_every = 1 to find it to the sample."
)


@dataclass(frozen=True, eq=False)
class Log:
    """Samples of the inputs as sent, (rows, n), and of the output, (rows,), at `time` in seconds, if known.

    NaN is a missing reading.
    """

    time: Array | None
    theta: Array
    y: Array
    input_names: tuple[str, ...] = ()
    output_name: str = "y"
    notes: tuple[str, ...] = ()
    clock: Clock = field(default_factory=Clock)
    #: The samples of each measured disturbance, by its name.
    disturbances: Mapping[str, Array] = field(default_factory=dict)


def read_log(
    data: bytes,
    *,
    time: str | int | None = None,
    inputs: Sequence[str | int] | None = None,
    output: str | int | None = None,
    disturbances: Sequence[str | int] | None = None,
    dt: float | str | None = None,
    time_unit: str | None = None,
) -> Log:
    """The columns time, theta_1 … theta_n and y, or those chosen by name or number."""
    choice, given = read_choice(time, inputs, output, disturbances), Given(dt, time_unit)
    log, note = from_any_file(data, lambda content: _read(content, choice, given))
    return replace(log, notes=(note, *log.notes)) if note else log


def _read(data: bytes, choice: Choice, given: Given) -> Log:
    if is_container(data):
        return _from_variables(data, choice, given)
    lines = text_lines(data)
    failure: InputError | None = None
    for layout in possible_layouts(lines):
        try:
            tags = tag_columns(lines, layout, choice)
            columns = tags or _columns(layout, choice)
        except InputError as error:
            failure = failure or error
            continue
        if isinstance(columns, TagColumns):
            return _from_tags(lines, layout, columns, choice, given)
        return _from_table(lines, layout, columns, choice, given)
    assert failure
    raise failure


def _columns(layout: Layout, choice: Choice) -> ColumnRoles:
    if not layout.has_header and not (choice.inputs and choice.output):
        raise InputError(
            "The log has no header row. Add one such as time,theta_1,theta_2,y, or choose the time, inputs "
            "and output by column number."
        )
    return choose_columns(layout.header, choice)


def _from_variables(data: bytes, choice: Choice, given: Given) -> Log:
    arrays = ArrayFile(data)
    names, columns = arrays.names, choose_columns(arrays.names, choice)
    table = np.column_stack([arrays.column(position) for position in columns.all])
    time, clock = None, NO_CLOCK
    if columns.time is not None:
        time, clock = in_seconds(table[:, 0], names[columns.time], "", given)
    return _assembled(table, names, columns, time, clock, [_THINNED] * (samples_per_row(data) > 1))


def _from_table(lines: list[str], layout: Layout, columns: ColumnRoles, choice: Choice, given: Given) -> Log:
    step, remarks = stated_step(layout), []
    if columns.time is not None:
        stamps, name = sampled_cells(lines, layout), layout.header[columns.time]
        cells, fullest = stamps[columns.time], max(map(len, stamps))
        if is_step(name) and not choice.time and (constant := _constant(cells, name, given)):
            # A workspace's sample time, saved beside its signals.
            columns, step = columns._replace(time=None), constant
            remarks = [f"The column {quoted(name, 30)} has one value, so it is taken for the step."] * (
                given.dt is None
            )
        elif given.dt is not None and sum(map(is_value, cells)) < 0.9 * fullest:
            columns, remarks = (
                columns._replace(time=None),
                [f"The column {quoted(name, 30)} lacks stamps, so it is ignored."],
            )
    notes = [*remarks, *drop_footer(lines, layout, columns.all), *_thinning(lines, layout)]
    samples = sampled_cells(lines, layout)
    if columns.time is None and not choice.time and given.dt is None and step is None:
        for column, name in enumerate(layout.header):
            if column not in columns.all and not is_counter(name) and rises_like_time(samples[column]):
                raise unchosen_time(name)
    readers = cell_readers(
        [samples[column] for column in columns.all], layout.separator, columns.time is not None
    )
    table = read_table(lines, with_date_column(layout, samples, columns.time), columns, readers)
    if columns.time is None:
        return _assembled(
            table, layout.header, columns, *_counted(np.arange(len(table), dtype=float), step), notes
        )
    if len(table) > 1 and np.all(table[1:, 0] <= table[:-1, 0]) and table[-1, 0] < table[0, 0]:
        table = table[::-1]
    name, below = layout.header[columns.time], dict(enumerate(layout.below_header)).get(columns.time, "")
    counts = not given.time_unit and np.all(table[:, 0] % 1 == 0) and is_number(samples[columns.time][0])
    if counts and (
        is_counter(name)
        or (re.search(r"[\w#]", below) and is_counter(below))
        or (step and name.lower() == "x")
    ):
        time = _counted(table[:, 0], step)
    else:
        time = _times(table[:, 0], readers[0], samples[columns.time], name, below, given)
    return _assembled(table, layout.header, columns, *time, notes)


def _from_tags(lines: list[str], layout: Layout, where: TagColumns, choice: Choice, given: Given) -> Log:
    names = [layout.header[where.time], *tag_names(lines, layout, where)]
    columns = choose_columns(names, choice._replace(time="1"))
    samples = sampled_cells(lines, layout)
    readers = cell_readers([samples[where.time], samples[where.value]], layout.separator, has_time=True)
    layout = with_date_column(layout, samples, where.time)
    table = read_tags(lines, layout, where, [names[column] for column in columns.all[1:]], readers)
    time = _times(table[:, 0], readers[0], samples[where.time], names[0], "", given)
    return _assembled(table, names, columns, *time, [])


def _constant(cells: Sequence[str], name: str, given: Given) -> float | None:
    """The seconds in a column that has the same positive number in all its filled cells."""
    if len(set(cells)) != 1 or not is_number(cells[0]):
        return None
    unit = chosen_unit(given.time_unit) if given.time_unit else unit_named(name) or SECOND
    seconds = number_reader(decimal_mark(cells) or ".")(cells[0]) * unit.seconds
    return seconds if 0 < seconds < 1e9 else None


def _counted(numbers: Array, step: float | None) -> tuple[Array | None, Clock]:
    if step is None:
        return None, NO_CLOCK
    return numbers * step, Clock("s", "the log states that step")


def _times(
    values: Array, reader: object, cells: Sequence[str], name: str, below: str, given: Given
) -> tuple[Array, Clock]:
    column = quoted(name, 30)
    if cells and is_duration(cells[0]):
        return values, Clock(
            "s", f"{column} was read in the unit that its cells have, as in {quoted(cells[0])}"
        )
    if not isinstance(reader, StampReader):
        return in_seconds(values, name, below, given)
    if not reader.is_in_doubt:
        return values, Clock("s", f"{column} was read as dates or clock times")
    forms = {"mm:ss": SECOND, "m:s": SECOND, "min:s": SECOND, "hh:mm": MINUTE, "h:m": MINUTE}
    said = next((unit for form, unit in forms.items() if form in f"{name} {below}".lower()), None)
    unit = chosen_unit(given.time_unit) if given.time_unit else said
    if unit not in (SECOND, MINUTE):
        ask(
            f"In {column}, {quoted(cells[-1])} may be minutes:seconds (unit s) or hours:minutes (unit min).",
            given,
        )
    if unit == MINUTE:
        return values, Clock("min", f"{column} was read as hours:minutes")
    return values / 60, Clock("s", f"{column} was read as minutes:seconds", unit != SECOND)


def _assembled(
    table: Array,
    names: Sequence[str],
    columns: ColumnRoles,
    time: Array | None,
    clock: Clock,
    notes: list[str],
) -> Log:
    inputs = tuple(names[column] for column in columns.inputs)
    theta, measured = np.split(table[:, int(columns.time is not None) : -1], [len(inputs)], axis=1)
    disturbances: dict[str, Array] = {}
    for column, values in zip(columns.disturbances, measured.T, strict=True):
        disturbances[names[column] + f" (column {column + 1})" * (names[column] in disturbances)] = values
    return Log(time, theta, table[:, -1], inputs, names[columns.output], tuple(notes), clock, disturbances)


def _thinning(lines: list[str], layout: Layout) -> list[str]:
    """An exported run numbers its samples in its last column, which shows whether some were left out."""
    if not re.match(r"sample($| \(esc-workbench)", layout.header[-1]) or "theta_hat_1" not in layout.header:
        return []
    rows = data_rows(lines[: layout.first_data + 2], layout)
    samples = [int(row[-1]) for _, row in rows if re.fullmatch("[0-9]{1,18}", row[-1])]
    return [_THINNED] * (len(samples) == 2 and samples[1] - samples[0] != 1)
