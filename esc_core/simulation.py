"""Runs a scenario, whole or as a stream of rows."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from esc_core.analysis.results import Summary, WindowSummary
from esc_core.analysis.summary import SUMMARY_SIGNALS, summarise
from esc_core.analysis.tally import RunTally
from esc_core.analysis.verdict import summarise_window
from esc_core.arrays import Array, keep_freed_memory
from esc_core.engine.loop import Loop
from esc_core.engine.plants import PlantFunction
from esc_core.engine.recorder import Recorder
from esc_core.errors import InputError
from esc_core.run import Run
from esc_core.scenario.model import Scenario, require_scenario

#: The signals whose envelope is always recorded, and all whose envelope can be.
MAIN_SPANS = ("theta", "y", "U")
ALL_SPANS = (*MAIN_SPANS, "dither", "e", "G", "z", "H_hat")
# Blocks are cut by processor time, so that a busy machine does not also have more of them to pass on.
_SECONDS_PER_BLOCK, _LONGEST_SILENCE = 0.1, 0.4


@dataclass(frozen=True)
class Block:
    """A part of a run, as `stream` gives it.

    Parameters
    ----------
    first_row : int
        The number of its first row within the run.
    progress : float
        The share of the run that is done, from 0 to 1.
    signals : dict
        Its rows of each signal, by name.
    summary : dict or None
        The outcome and the metrics. Only the last block has them.

    Examples
    --------
    >>> scenario = Scenario.from_dict({"run": {"duration": 200}})
    >>> *_, last = stream(scenario)
    >>> last.progress
    1.0
    """

    first_row: int
    progress: float
    signals: dict[str, Array]
    summary: Summary | WindowSummary | None


def simulate(scenario: Scenario, plant: PlantFunction | None = None) -> Run:
    """Run a scenario to its end, or until it diverges.

    Parameters
    ----------
    scenario : Scenario
        The same scenario always gives the same run.
    plant : callable, optional
        A static map that replaces the scenario's, from inputs (rows, n) to outputs (rows,).

    Returns
    -------
    Run
        The recorded signals, the outcome and the metrics.

    Examples
    --------
    >>> from esc_core import load_scenario
    >>> run = simulate(load_scenario("paper"))
    >>> run.outcome, abs(run.theta_hat[-1]).round(1)
    ('converged', array([0., 1.]))
    """
    return collect(scenario, stream(scenario, plant))


def collect(scenario: Scenario, blocks: Iterable[Block]) -> Run:
    table = _Table(scenario.rows)
    summary = None
    for block in blocks:
        table.append(block.signals)
        summary = block.summary
    return Run(scenario, table.rows(), cast(Summary, summary or {}))


def stream(
    scenario: Scenario,
    plant: PlantFunction | None = None,
    *,
    window: tuple[float, float] | None = None,
    spans: Sequence[str] = MAIN_SPANS,
) -> Iterator[Block]:
    """Give a run's rows as they are computed, in about ten blocks a second. Stop iterating to cancel.

    Parameters
    ----------
    scenario : Scenario
        What to run.
    plant : callable, optional
        A static map that replaces the scenario's, from inputs (rows, n) to outputs (rows,).
    window : (float, float), optional
        Only the samples between these two times are recorded.
    spans : sequence of str
        More signals whose low, high and mean between rows are kept: "dither", "e", "G", "z" or "H_hat".

    Examples
    --------
    >>> scenario = Scenario.from_dict({"run": {"duration": 200}})
    >>> sum(len(block.signals["y"]) for block in stream(scenario)) == scenario.rows
    True
    """
    require_scenario(scenario)
    if unknown := [name for name in spans if name not in ALL_SPANS]:
        raise InputError(f"spans has {unknown[0]!r}; it may name {', '.join(ALL_SPANS)}.", "spans")
    first, stop = window_samples(scenario, window)
    keep_freed_memory()
    recorder = Recorder(scenario, first, [name for name in ALL_SPANS if name in (*MAIN_SPANS, *spans)])
    return _blocks(scenario, plant, Loop(scenario, plant), recorder, stop, whole=window is None)


def window_samples(scenario: Scenario, window: tuple[float, float] | None) -> tuple[int, int]:
    """The first sample of a window, and the one after its last."""
    if window is None:
        return 0, scenario.samples
    if not window[0] <= window[1]:
        raise InputError(f"window is {window}; it must be two times, the earlier first.", "window")
    start, end = (scenario.run.in_samples(min(max(t, 0.0), scenario.run.duration)) for t in window)
    return min(start, scenario.samples - 1), min(end + 1, scenario.samples)


def _blocks(
    scenario: Scenario, plant: PlantFunction | None, loop: Loop, recorder: Recorder, stop: int, whole: bool
) -> Iterator[Block]:
    kept = _Table(scenario.rows)
    ending = RunTally()
    while True:
        due, overdue = time.thread_time() + _SECONDS_PER_BLOCK, time.monotonic() + _LONGEST_SILENCE
        while True:
            block = loop.step(stop)
            recorder.add(block)
            ending.note(block)
            finished = block.fault is not None or loop.sample >= stop
            if finished or time.thread_time() >= due or time.monotonic() >= overdue:
                break
        first_row, signals = recorder.rows_taken, recorder.take()
        if whole:
            kept.append({name: signals[name] for name in SUMMARY_SIGNALS})
        if finished:
            break
        yield Block(first_row, loop.sample / stop, signals, None)
    summary = summarise(scenario, kept.rows(), ending, plant) if whole else summarise_window(scenario, ending)
    yield Block(first_row, 1.0, signals, summary)


class _Table:
    """Rows gathered into one array a signal, so that memory follows the rows and not the blocks."""

    def __init__(self, most_rows: int) -> None:
        self._most_rows = most_rows
        self._count = 0
        self._arrays: dict[str, Array] = {}

    def append(self, signals: dict[str, Array]) -> None:
        start, self._count = self._count, self._count + len(signals["time"])
        for name, values in signals.items():
            array = self._arrays.get(name, values[:0])
            if len(array) < self._count:
                grown = np.empty((min(4 * self._count, self._most_rows), *values.shape[1:]))
                grown[:start] = array[:start]
                array = grown
            array[start : self._count] = values
            self._arrays[name] = array

    def rows(self) -> dict[str, Array]:
        return {name: array[: self._count] for name, array in self._arrays.items()}
