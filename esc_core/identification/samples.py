"""A log as evenly spaced samples, with a note on everything that was done to get them."""

from dataclasses import dataclass

import numpy as np

from esc_core.arrays import Array, Indices, Mask
from esc_core.errors import InputError
from esc_core.identification.logs.columns import MAX_INPUTS, check_disturbances
from esc_core.identification.logs.log import Log
from esc_core.identification.time_grid import Grid, find_grid, longest_stretch
from esc_core.parsing.text import quoted

FEWEST_ROWS = 40
_LARGEST = 1e30


@dataclass(frozen=True, eq=False)
class Samples:
    theta: Array  # a row for each input, then for each measured disturbance; a gap holds the last value
    guessed: Mask  # where that is likely to be wrong
    y: Array  # NaN where it was not logged
    dt: float
    time_unit: str  # of the log's time column, or "rows" if time is not known
    timing: str
    inputs: tuple[str, ...]
    disturbances: tuple[str, ...]
    output: str
    notes: tuple[str, ...]

    @property
    def n(self) -> int:
        return len(self.inputs)

    @property
    def unit(self) -> str:
        """Of dt, and so of the delays and lags."""
        return "rows" if self.time_unit == "rows" else "s"

    def name(self, i: int | None) -> str:
        """An input's, a disturbance's or the output's, for a message."""
        return quoted(self.output if i is None else (*self.inputs, *self.disturbances)[i], 30)

    def span(self, rows: float, digits: int = 3) -> str:
        return f"{float(f'{rows * self.dt:.{digits}g}'):.10g} {self.unit}"


def even_samples(log: Log, dt: float | None) -> Samples:
    time, theta, y = _checked(log)
    notes = list(log.notes)
    guessed = np.isnan(theta) & (np.isnan(theta).mean(axis=1, keepdims=True) < 0.5)
    theta = np.array([_held(row) for row in theta])
    # An output with a slower rate of its own sets the rate.
    kept = np.flatnonzero(np.isfinite(y) | (np.isnan(y).mean() < 0.4))
    if missing := int((np.isnan(y) | guessed.any(axis=0))[kept].sum()):
        notes.append(f"Readings are missing in {_rows(missing)}, which the fit leaves out.")
    if time is not None and not (np.ptp(time) > 1e-30 and (dt is None or _is_steady(time[kept]))):
        if dt is None:
            raise InputError("The time stamps do not advance. Give the seconds between rows (--dt).", "dt")
        time = None
        notes.append("The time column does not rise steadily, so it is ignored.")
    clock = np.arange(len(y), dtype=float) if time is None else time
    stretch = kept[longest_stretch(clock[kept])]
    if len(stretch) < len(kept):
        notes.append(
            f"The clock has a long gap or jumps back, so only the longest unbroken stretch is used: rows "
            f"{stretch[0] + 1:,} to {stretch[-1] + 1:,} of the data."
        )
    _check_length(len(stretch), " without a long gap in time")
    if not (grid := find_grid(clock[stretch])).step > 1e-30:
        raise InputError("The time stamps do not advance. Give the seconds between rows (--dt).", "dt")
    if grid.places is None:
        theta, y = _interpolated(clock, theta, y, stretch, grid.step)
        guessed = np.zeros(theta.shape, bool)
        notes.append("The rows come at an uneven rate, so the log was resampled, with each input held.")
    else:
        theta, guessed, y = _placed(theta[:, stretch], guessed[:, stretch], y[stretch], grid.places)
        notes += _grid_notes(grid, len(y) - len(stretch))
    _check_length(len(y))
    stride = grid.step if time is None else float(np.median(np.diff(stretch)))
    step, unit, timing = _timing(log, None if time is None else grid.step, dt, stride, notes)
    n = len(theta) - len(log.disturbances)
    names = log.input_names or tuple(f"theta_{i + 1}" for i in range(n))
    moving = {}
    for k, name in enumerate(log.disturbances, n):
        if np.ptp(theta[k]) > 1e-14 * np.abs(theta[k]).max():
            moving[name] = k
        else:
            notes.append(f"The disturbance {quoted(name, 30)} never changes, so it is left out.")
    used = [*range(n), *moving.values()]
    return Samples(
        theta[used], guessed[used], y, step, unit, timing, names, tuple(moving), log.output_name, tuple(notes)
    )


def _is_steady(time: Array) -> bool:
    stretch = time[longest_stretch(time)]
    return len(stretch) >= max(FEWEST_ROWS, len(time) / 4) and find_grid(stretch).places is not None


def _checked(log: Log) -> tuple[Array | None, Array, Array]:
    try:
        theta, y = np.asarray(log.theta, dtype=float), np.array(log.y, dtype=float)
        measured = {name: np.asarray(values, dtype=float) for name, values in log.disturbances.items()}
        time = np.zeros(y.shape) if log.time is None else np.asarray(log.time, dtype=float)
    except (TypeError, ValueError):
        raise InputError("The log's time, theta, y and disturbances must be arrays of numbers.") from None
    theta = theta[:, None] if theta.ndim == 1 else theta
    if (
        theta.ndim != 2
        or not time.shape == y.shape == theta.shape[:1]
        or not 0 < theta.shape[1] <= MAX_INPUTS
    ):
        raise InputError(
            f"The log's time, theta and y have the shapes {time.shape}, {theta.shape} and {y.shape}; they "
            f"must be (rows,), (rows, n) and (rows,), with 1 to {MAX_INPUTS} inputs."
        )
    _check_length(len(y))
    check_disturbances(len(measured))
    for name, values in measured.items():
        if values.shape != y.shape:
            message = f"The disturbance {quoted(name, 30)} has the shape {values.shape}, and y {y.shape}."
            raise InputError(message, "disturbances")
    named = ((f"disturbance {quoted(name, 30)}", values) for name, values in measured.items())
    for name, values in (("time", time), ("theta", theta), ("y", y), *named):
        lacks = np.isnan(values).any() if name == "time" else np.isnan(values).all(axis=0).any()
        if lacks or np.any(np.abs(values) > _LARGEST):
            raise InputError(f"The log's {name} must hold finite numbers, no larger than {_LARGEST:g}.")
    _check_length(int(np.isfinite(y).sum()), " with a finite output")
    return None if log.time is None else time, np.array([*theta.T, *measured.values()]), y


def _check_length(rows: int, which: str = "") -> None:
    if rows < FEWEST_ROWS:
        raise InputError(
            f"The log is too short: it has {_rows(rows)}{which}. It needs at least {FEWEST_ROWS}, and must "
            "last well beyond the longest delay and lag."
        )


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"


def _held(values: Array) -> Array:
    known = np.isfinite(values)
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]


def _placed(theta: Array, guessed: Mask, y: Array, places: Indices) -> tuple[Array, Mask, Array]:
    slots = np.arange(places[-1] + 1)
    last = np.searchsorted(places, slots, "right") - 1
    is_lost = places[last] != slots
    moves = theta[:, last] != theta[:, np.minimum(last + 1, len(y) - 1)]
    return theta[:, last], guessed[:, last] | (is_lost & moves), np.where(is_lost, np.nan, y[last])


def _interpolated(time: Array, theta: Array, y: Array, kept: Indices, step: float) -> tuple[Array, Array]:
    rows = np.arange(kept[0], kept[-1] + 1)
    rows = rows[np.argsort(time[rows], kind="stable")]
    time, theta, y = time[rows], theta[:, rows], y[rows]
    slots = time[0] + step * np.arange(int((time[-1] - time[0]) / step) + 1)
    known = np.isfinite(y)
    last = np.searchsorted(time, slots + 0.49 * step, "right") - 1
    # Between two readings that are far apart, y is not known.
    nearest = np.round((time[known] - time[0]) / step).astype(int)
    is_read = np.isin(np.arange(len(slots)), nearest)
    return theta[:, last], np.where(is_read, np.interp(slots, time[known], y[known]), np.nan)


def _grid_notes(grid: Grid, lost: int) -> list[str]:
    notes = []
    if grid.jitter > 0.1:
        notes.append(
            f"The time stamps jitter by up to {grid.jitter:.2g} of a step, so the rows were resampled to an "
            "even rate."
        )
    if lost:
        notes.append(f"The log has short gaps, {_rows(lost)} in all. It was resampled across them.")
    return notes


def _timing(
    log: Log, step: float | None, dt: float | None, stride: float, notes: list[str]
) -> tuple[float, str, str]:
    """The step, the unit of the time column, and a sentence that says where both come from.

    A sample of the output comes every `stride` rows of the file.
    """
    if dt is not None:
        dt *= stride
        if step is not None and abs(step / dt - 1) > 0.01 and not log.clock.is_assumed:
            notes.append(f"By the time column the rows are {step:.6g} s apart; the {dt:.6g} s given is used.")
        return dt, "s" if step is None else log.clock.unit, f"The rows are {dt:.10g} s apart, as given."
    if step is None:
        return (
            stride,
            "rows",
            "The log has no time column, so all times are in rows. For seconds, give the step (--dt).",
        )
    if log.clock.is_assumed and step >= 5:
        notes.append(
            f"The time column names no unit, and in seconds its rows are {step:.6g} s apart. If it counts "
            "milliseconds or another unit, say so (--time-unit)."
        )
    return step, log.clock.unit, f"The rows are {step:.10g} s apart: {log.clock.reading}."
