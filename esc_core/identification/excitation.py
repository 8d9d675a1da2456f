"""How each input moves, and what that lets a log show."""

from dataclasses import dataclass

import numpy as np

from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.identification.samples import Samples

_FEW_STEPS = 16


@dataclass(frozen=True, eq=False)
class Excitation:
    dither: Array  # the input's fast part
    hold: int  # the rows for which it keeps a value, or remembers one
    steps: int  # how many steps it takes, if they are few; otherwise 0
    rest: float  # the best guess of its value before the log began
    has_two_levels: bool  # between two levels only, x² is a straight line in x
    last_rest: int = 0  # the rows from the last of its few steps to the end of the log

    def hides_a_step(self, delay: float) -> bool:
        """Whether, at this delay, the log ends before the last of several steps is answered."""
        return self.steps > 1 and self.last_rest <= delay


def excitations(samples: Samples) -> list[Excitation]:
    if np.nanmax(samples.y) == np.nanmin(samples.y):
        raise InputError(
            f"The output {samples.name(None)} never changes, so there is no response to find. "
            "The log may be too short: it must last longer than the delays."
        )
    for i, values in enumerate(samples.theta[: samples.n]):
        if np.ptp(values) <= 1e-14 * np.abs(values).max():
            raise InputError(
                f"The input {samples.name(i)} has no excitation: it never changes. If it was stepped as the "
                "log began, add a few rows from before the step. Otherwise leave it out."
            )
        if _is_one_sweep(values):
            high, low = (values[place(samples.y)] for place in (np.nanargmax, np.nanargmin))
            raise InputError(
                f"The input {samples.name(i)} has no excitation but one sweep, which cannot tell a delay: "
                f"a late answer looks like a shifted map. Along it, {samples.name(None)} was highest at "
                f"{high:.4g} and lowest at {low:.4g}. Step the input, or add a random dither."
            )
    return [_excitation(values) for values in samples.theta]


def _is_one_sweep(values: Array) -> bool:
    """Whether the input keeps moving one way, at any pace, through nearly all of the log."""
    changes = np.diff(values)
    moves = changes[changes != 0]
    if len(moves) <= _FEW_STEPS:
        return False
    way = np.sign(np.median(moves))
    # By its increments it has no dither, and by the medians of its parts it does not rest.
    parts = np.array([np.median(part) for part in np.array_split(values, 20)])
    pace = way * np.diff(parts)
    return bool(np.mean(way * moves > 0) > 0.9 and np.mean(pace > 0.1 * pace.mean()) > 0.75)


def _excitation(values: Array) -> Excitation:
    changes = np.abs(np.diff(values, prepend=values[0]))
    is_moving = changes > 0.2 * changes.max()
    steps = int(np.sum(is_moving[1:] & ~is_moving[:-1]))
    # A dithered input that travels from one place to another also spends most of its time near two values.
    is_abrupt = changes.max() > 0.5 * np.ptp(values)
    two_levels = _has_two_levels(values) and (is_abrupt or _has_two_levels(values[len(values) // 2 :]))
    hold = _hold(values - values[0])
    # A dither with one large step in it still has a value of its own in every row.
    if steps <= _FEW_STEPS and is_moving.mean() < 0.25:
        hold, last_rest = len(values) // (steps + 1), int(np.argmax(is_moving[::-1])) + 1
        return Excitation(values - values.mean(), hold, steps, values[0], two_levels, last_rest)
    dither = values - moving_mean(values, min(64 * hold, len(values) // 2))
    return Excitation(dither, hold, 0, values[0] - dither[0], two_levels)


def moving_mean(values: Array, rows: int) -> Array:
    """The mean over about `rows` rows around each row, and over fewer at the ends."""
    level = values.mean()
    sums = np.concatenate([[0.0], np.cumsum(values - level)])
    centre = np.arange(len(values))
    low, high = np.maximum(centre - rows // 2, 0), np.minimum(centre + rows // 2 + 1, len(values))
    return level + (sums[high] - sums[low]) / (high - low)


def _has_two_levels(values: Array) -> bool:
    """A few rows at a third level, such as those at rest before a test, are too few to show a curve."""
    is_high = values > np.quantile(values, [0.025, 0.975]).mean()
    if not is_high.any():
        return True
    low, high = np.median(values[~is_high]), np.median(values[is_high])
    # An input that is measured, and not commanded, has noise around its levels.
    noise = np.median(np.abs(np.diff(values)))
    reach = max(
        0.1 * (high - low), 3 * noise * (noise < 0.12 * (high - low)) * (np.mean(np.diff(is_high)) < 0.02)
    )
    return bool(np.mean(np.abs(values - np.where(is_high, high, low)) <= reach) >= 0.95)


def _hold(values: Array) -> int:
    """Where the mean square change over k rows stops growing with k: the correlation time."""

    def spread(rows: int) -> float:
        return float(np.var(values[rows:] - values[:-rows])) + 1e-300

    first = level = spread(1)
    rows = 1
    while rows <= len(values) // 16:
        wider = spread(2 * rows)
        if wider < 1.15 * level:
            # For a held dither this ratio is the hold itself.
            return max(1, min(round(max(level, wider) / first), rows))
        rows, level = 2 * rows, wider
    changes = int(np.count_nonzero(np.diff(values)))
    if changes < len(values) / 2:
        return max(1, min(len(values) // changes, len(values) // 16))
    # A random walk has no correlation time, but its increments are independent.
    return 1 if np.var(np.diff(values, 2)) > 0.5 * first else len(values) // 32
