"""Looks for each input's delay on a process with dynamics."""

from collections.abc import Callable

import numpy as np

from esc_core.arrays import Array
from esc_core.estimation.delay_search import DelaySearch
from esc_core.estimation.laguerre import lag_chain
from esc_core.laws.least_squares.process.fit import ProcessFit
from esc_core.laws.least_squares.process.history import DecimatedHistory
from esc_core.laws.least_squares.process.options import OPTIONS
from esc_core.laws.least_squares.process.rows import Rows


def search_delays(
    fit: ProcessFit,
    delays: Array,
    history: DecimatedHistory,
    read: Callable[[Array, int], Rows],
    row_length: int,
    max_delay: int,
) -> tuple[ProcessFit, Array]:
    """The fit with better delays, and those delays. `read` gives rows of a length after some delays.

    A linear regression proposes each delay, and the likelihood of the whole model decides.
    """
    for i in range(len(delays)):
        lags = fit.lags[0] * (row_length // history.stride)
        found = _likeliest(history, read(delays, history.stride), lags, i, max_delay)
        if found is None or found == delays[i]:
            continue
        proposed = np.where(np.arange(len(delays)) == i, found, delays)
        rival = fit.on(read(proposed, row_length))
        needed = OPTIONS.effect_deviance if np.isnan(delays[i]) else OPTIONS.delay_deviance
        if fit.deviance - rival.deviance > needed:
            fit, delays = rival, proposed
    return fit, delays


def _likeliest(history: DecimatedHistory, cells: Rows, lags: Array, i: int, max_delay: int) -> int | None:
    """The delay at which input i, through its chain of lags, best explains what the other signals leave."""
    y, reach = np.diff(cells.outputs[0]), max_delay // history.stride
    first = int(np.isfinite(y).argmax())
    others = [
        _terms(row, lags[j])[:, first:] for j, row in enumerate(cells.signals[..., 0]) if j != i and row.any()
    ]
    search = DelaySearch(y[first:], range(reach + 1), np.vstack(others) if others else None)
    if search.freedom < OPTIONS.fewest_rows or not search.unexplained > 0:
        return None
    sent = history.commands(history.stride, len(y) + 1 + reach, np.zeros(history.inputs))[i]
    explained = search.explained(_terms((sent - cells.origin[i]) / cells.units[i], lags[i]))
    return int(explained.argmax()) * history.stride


def _terms(signal: Array, lag: float) -> Array:
    """Differences prewhiten a level that wanders. The squares find an input that is at its optimum."""
    chain = lag_chain(signal, lag, OPTIONS.order)
    return np.diff(np.vstack([chain, chain[:3] ** 2]))
