"""A trial is one run of a study, reduced to a summary and short series that are cheap to cache and send."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypedDict, cast

import numpy as np

from esc_core.analysis.optimum import along
from esc_core.analysis.results import Summary
from esc_core.numerics.plain import plain
from esc_core.scenario.model import Scenario
from esc_core.simulation import stream
from esc_core.studies.results import Numbers


class Trial(TypedDict):
    #: Without the reference.
    summary: Summary
    time: Numbers
    theta_hat: list[Numbers]
    y: Numbers
    error: Numbers


Evaluate = Callable[[Sequence[Scenario]], Iterator[Trial]]
"""Gives the trial of each scenario, lazily and in order."""

SERIES_POINTS = 151


def run_trial(scenario: Scenario, check: Callable[[], None] | None = None) -> Trial:
    """Simulate, keeping the summary and short series. `check` is called between blocks and may raise."""
    kept = np.unique(np.linspace(0, scenario.rows - 1, SERIES_POINTS).round().astype(int))
    theta_hat = np.full((len(kept), scenario.n), np.nan)
    y_total = np.zeros(len(kept))
    for block in stream(scenario):
        if check:
            check()
        rows = block.first_row + np.arange(len(block.signals["y"]))
        point = np.searchsorted(kept, rows)
        on_point = kept[point] == rows
        theta_hat[point[on_point]] = block.signals["theta_hat"][on_point]
        # Row by row, so that the sums do not depend on where the blocks were cut.
        np.add.at(y_total, point, block.signals["y_mean"])

    summary = cast(Summary, block.summary)
    time = kept * scenario.run.record_every * scenario.run.dt
    y = np.where(np.isnan(theta_hat[:, 0]), np.nan, y_total / np.diff(kept, prepend=-1))
    optimum = summary["reference"]
    target = along(optimum, "theta", time) if optimum else np.nan
    return {
        "summary": {**summary, "reference": None},
        "time": plain(time),
        "theta_hat": plain(theta_hat.T),
        "y": plain(y),
        "error": plain(np.hypot.reduce(np.abs(theta_hat - target), axis=1)),
    }


def evaluate_here(scenarios: Sequence[Scenario]) -> Iterator[Trial]:
    """Run the trials one after another in this process."""
    return map(run_trial, scenarios)
