"""Gives each row of a log its place on an even grid of time, in spite of jitter and gaps."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from esc_core.arrays import Array, Indices

# A longer gap ends a stretch: this many steps, or this share of the rows.
_SHORT_GAP, _SHORT_GAP_SHARE = 20, 0.02
_SPAN = 32


class Grid(NamedTuple):
    step: float
    places: Indices | None  # each row's whole number of steps from the first; None if the rate is uneven
    jitter: float  # how far the stamps stray from their places, in steps


def longest_stretch(time: Array) -> slice:
    """The most rows in a row without a long gap or a jump back in time."""
    steps = np.diff(time)
    if not np.any(steps > 0):
        return slice(0, len(time))
    # A logger that writes only on change has many long steps, and those are not gaps.
    usual, long = np.quantile(steps[steps > 0], [0.5, 0.95])
    longest = max(usual * max(_SHORT_GAP, _SHORT_GAP_SHARE * len(time)), 3 * long)
    edges = [0, *(np.flatnonzero((steps > longest) | (steps < -3 * usual)) + 1).tolist(), len(time)]
    k = int(np.argmax(np.diff(edges)))
    return slice(edges[k], edges[k + 1])


def find_grid(time: Array) -> Grid:
    """Stamps often jitter more than the samples did, so only lost rows leave room between rows."""
    steps, rows = np.diff(time), np.arange(len(time))
    mean = float(time[-1] - time[0]) / len(steps)
    if mean <= 0:
        return Grid(0.0, None, np.inf)
    if np.mean(steps == 0) > 0.2:
        # Stamps too coarse for the rate: the clock ticks once in several rows.
        ticks = np.flatnonzero(steps > 0) + 1
        if len(ticks) > 2:
            grid = _fitted(time[ticks], ticks)
            if grid.jitter * grid.step < np.median(steps[ticks - 1]):
                return Grid(grid.step, rows, float(steps.max()) / grid.step)
        return Grid(float(np.median(steps[ticks - 1])), None, np.inf)
    usual = float(np.median(steps))
    is_usual = np.abs(steps - usual) < 0.25 * usual
    # A clock that ticks a little faster than the rows come makes some steps twice as long, regularly.
    if np.ptp(time - mean * rows) < 0.9 * mean and (is_usual.all() or np.sum(~is_usual) > 5):
        return _fitted(time, rows)
    span = min(_SPAN, len(steps) // 2)
    step = float(steps[is_usual].mean() if is_usual.mean() > 0.8 else np.median(_rates(time, rows, span)))
    if step > 0:
        places = np.concatenate([[0], np.cumsum(1 + _lost_rows(time, step))]).astype(int)
        grid = _fitted(time, places)
        is_steady = np.quantile(np.abs(_rates(time, places, span) / grid.step - 1), 0.98) < 0.1
        if is_steady and places[-1] < 1.3 * len(time):
            return grid
    return Grid(max(usual, mean / 4), None, np.inf)


def _rates(time: Array, places: Indices, span: int) -> Array:
    return (time[span:] - time[:-span]) / (places[span:] - places[:-span])


def _lost_rows(time: Array, step: float) -> Array:
    """After a lost row the stamps stay late. After a late stamp they catch up."""
    lost = np.maximum(np.round(np.diff(time) / step) - 1, 0)
    suspects = np.flatnonzero(lost)
    lateness = sliding_window_view(np.pad(time / step - np.arange(len(time)), 7, mode="edge"), 7)
    shift = np.median(lateness[suspects + 8], axis=1) - np.median(lateness[suspects + 1], axis=1)
    lost[suspects] = np.clip(np.floor(shift + 0.3), 0, lost[suspects])
    return lost


def _fitted(time: Array, places: Indices) -> Grid:
    """The step, as the shortest decimal that the stamps allow."""
    centred = places - places.mean()
    step = float(centred @ (time - time[0]) / (centred @ centred))
    strays = np.abs(np.diff(time) - step * np.diff(places))
    slack = 2 * min(float(strays.max()), step) / float(np.ptp(places)) + 1e-12 * step
    shortened = (float(f"{step:.{digits}g}") for digits in range(1, 18))
    rounded = next((each for each in shortened if abs(each - step) <= slack), step)
    return Grid(rounded, places, float(strays.max()) / step if step > 0 else np.inf)
