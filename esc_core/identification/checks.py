"""What a log must offer before delays can be read from it, and the time scale of its dither."""

import math
from dataclasses import dataclass

import numpy as np

from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.identification.series import correlate, moving_mean
from esc_core.reading.columns import MAX_INPUTS
from esc_core.reading.log import Log
from esc_core.reading.text import quoted

FEWEST_ROWS = 200
# Steps may differ from the usual one by this share, or by the rounding of the stamps.
_JITTER = 0.1
_COMPARED_ROWS = 2**16
_LARGEST = 1e30


@dataclass(frozen=True, eq=False)
class Excitation:
    """One input's fast part, and the number of rows for which it keeps a value."""

    dither: Array
    hold: int


def checked_log(log: Log) -> Log:
    """The log as finite arrays of matching shapes, with every column named."""
    try:
        time, theta, y = (np.asarray(values, dtype=float) for values in (log.time, log.theta, log.y))
    except (TypeError, ValueError):
        raise InputError("The log's time, theta and y must be arrays of numbers.") from None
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
    if len(time) < FEWEST_ROWS:
        raise InputError(
            f"The log is too short: it has {len(time)} rows. It needs at least {FEWEST_ROWS}, and as a rule "
            "some thousands more than the longest delay."
        )
    for name, values in (("time", time), ("theta", theta), ("y", y)):
        if not np.all(np.abs(values) <= _LARGEST):
            raise InputError(f"The log's {name} must hold finite numbers, no larger than {_LARGEST:g}.")
    names = log.input_names or tuple(f"theta_{i + 1}" for i in range(theta.shape[1]))
    return Log(time, np.ascontiguousarray(theta), np.ascontiguousarray(y), names, log.output_name, log.notes)


def sample_period(time: Array) -> float:
    """The step between rows, as the shortest decimal that the stamps allow."""
    steps = np.diff(time)
    step = float(time[-1] - time[0]) / len(steps)
    usual = float(np.median(steps))
    if usual == 0:
        raise InputError(
            "The time stamps are uneven: most rows repeat the stamp before them. Save them with more digits."
        )
    rounding = _stamp_resolution(time, step)
    strays = (np.abs(steps - usual) > max(_JITTER * usual, 1.01 * rounding)) | (steps <= 0)
    if strays.any():
        row = int(np.argmax(strays))
        raise InputError(
            f"The time stamps are uneven: the usual step is {usual:.6g} s, but {time[row]:.12g} s (row "
            f"{row + 1} of the data) is followed by {time[row + 1]:.12g} s. Delays are counted in rows, so "
            "log at a fixed rate, or cut the log to a stretch without gaps."
        )
    slack = 2 * float(np.abs(steps - step).max()) / len(steps) + 1e-12 * step
    shortened = (float(f"{step:.{digits}g}") for digits in range(1, 18))
    return next(candidate for candidate in shortened if abs(candidate - step) <= slack)


def _stamp_resolution(time: Array, step: float) -> float:
    """The last decimal place, if rounding an even clock to it explains the stamps: 60 Hz in whole ms."""
    place = 10.0 ** math.floor(math.log10(step / 2)) if step > 1e-300 else 0.0
    off_grid = np.abs(time - np.linspace(time[0], time[-1], len(time))).max()
    return place if off_grid <= 1.01 * place else 0.0


def excitations(log: Log) -> list[Excitation]:
    """Each input's dither, provided that it has one."""
    if np.ptp(log.y) == 0:
        raise InputError(
            f"The output {quoted(log.output_name)} never changes, so there is no response to find. "
            "The log may be too short: it must last longer than the delays."
        )
    found = []
    for name, values in zip(log.input_names, log.theta.T, strict=True):
        hold = _hold(values - values[0])
        if hold is None:
            raise InputError(
                f"The input {quoted(name)} has no excitation: it is constant, or changes too seldom or too "
                "smoothly, as a ramp or a slow periodic wave does. Log it for longer, with a random dither."
            )
        found.append(Excitation(values - moving_mean(values, trend_rows(hold, len(values))), hold))
    return found


def trend_rows(hold: int, rows: int) -> int:
    """What changes more slowly than over this many rows is trend, not dither."""
    return min(64 * hold, rows // 2)


def _hold(values: Array) -> int | None:
    """Where the mean square change over k rows stops growing with k: a dither has forgotten itself there."""
    changes = np.abs(np.diff(values))
    if np.count_nonzero(changes > 1e-3 * changes.max()) < 10:
        return None

    def spread(rows: int) -> float:
        return float(np.var(values[rows:] - values[:-rows]))

    first = level = spread(1)
    if first <= (1e-12 * np.abs(values).max()) ** 2:
        return None
    rows = 1
    while rows <= len(values) // 32:
        wider = spread(2 * rows)
        if wider < 1.15 * level:
            # For a held dither this ratio is the hold itself.
            return max(1, min(round(max(level, wider) / first), rows))
        rows, level = 2 * rows, wider
    # A random walk never forgets, but its steps are new each time.
    return 1 if np.var(np.diff(values, 2)) > 0.5 * first else None


def refuse_repeats(log: Log, found: list[Excitation], dt: float, longest: int, alike: float) -> None:
    """Refuse a dither whose correlation with its own past, or with another dither, exceeds `alike`."""
    hold = max(each.hold for each in found)
    rows = min(len(log.y), max(_COMPARED_ROWS, 256 * hold))
    parts = [each.dither[-rows:] for each in found]
    lags = min(longest, 3 * rows // 4) + 1
    # Few values can look alike by chance.
    limit = np.clip(5 * np.sqrt(hold / (rows - np.arange(lags))), alike, 0.98)
    names = [quoted(name) for name in log.input_names]
    for i, part in enumerate(parts):
        repeats = _likeness(part, part, lags) > limit
        # The first lags are alike in any held dither.
        repeats[: 1 if found[i].hold == 1 else max(int(np.argmin(repeats)), 1)] = False
        if repeats.any():
            raise InputError(
                f"The input {names[i]} has a periodic dither: it repeats or mirrors itself after about "
                f"{np.argmax(repeats) * dt:.2g} s, so delays that far apart look the same. Log it with a "
                "random dither, such as the Wiener dither."
            )
        for j, other in enumerate(parts[:i]):
            if np.any(np.maximum(_likeness(part, other, lags), _likeness(other, part, lags)) > limit):
                raise InputError(
                    f"The inputs {names[j]} and {names[i]} move together, so their delays cannot be told "
                    "apart. Give each input a random dither of its own."
                )


def _likeness(later: Array, earlier: Array, lags: int) -> Array:
    """The size of the correlation coefficient over the overlap at each lag."""
    energies = np.cumsum(later[::-1] ** 2)[::-1][:lags] * np.cumsum(earlier**2)[::-1][:lags]
    return np.abs(correlate(later, earlier, lags)) / np.sqrt(energies + 1e-6 * energies[0] + 1e-300)
