"""The signal of one block of the diagram, over the whole run or sample by sample."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from esc_core import Run, Scenario
from esc_core.dithers import DITHERS
from esc_core.figures.signals import SIGNAL_PLOTS, chart_for, column, draw_run, draw_truth
from esc_core.figures.style import Figure
from esc_core.figures.time_chart import MODEL, Key, line
from esc_core.figures.words import time_text
from esc_core.theory.delays import true_delays

Window = tuple[float, float]

#: The signals that the theory has a curve for.
MODELLED = ("G", "z", "I", "U")
_LEAST_SAMPLES, _MOST_SAMPLES = 60, 1500
_MOST_ROWS = 3000


class DitherDelay(NamedTuple):
    """The true delay, which is "arriving", or the one that the controller assumes, which is "expected"."""

    label: str
    delay: float


def whole_run(
    name: str, run: Run, inputs: Sequence[int], theory: Mapping[str, Any] | None, time: float
) -> Figure:
    plot = SIGNAL_PLOTS[name]
    chart = chart_for(plot, run, inputs)
    # U's range would dwarf its mean, which is what the average model predicts.
    draw_run(chart, plot, run, bands=name != "U")
    label, source, lines = (
        ("true gradient", "true_gradient", "gradient") if name == "G" else ("average model", "average", name)
    )
    if theory and name in MODELLED and (model := theory[source]):
        for channel in chart.channels:
            chart.add(channel, line("model", label, model["time"], model[lines][channel.place[0]], MODEL))
        chart.keys.append(Key("dotted", "var(--theory)", label))
    draw_truth(chart, plot, run)
    if name == "plant_settling" and (since := process_model_since(run)) is not None:
        chart.mark(since, "var(--good)")
        chart.keys.append(Key("line", "var(--good)", "the process model takes over"))
    if run.scenario.events:
        chart.mark_events()
        chart.mark(time, "var(--text)")
    return chart.figure(wild=name == "H" or run.outcome == "diverged")


def process_model_since(run: Run) -> float | None:
    rows = np.flatnonzero(run.signals["process_model"])
    return float(run.time[rows[0]]) if rows.size else None


def model_in_use(run: Run) -> str:
    """A sentence, or nothing under a law that has only one model."""
    if "process_model" not in run.signals or not len(run.time):
        return ""
    if (since := process_model_since(run)) is None:
        return "Model in use: the quadratic, for the whole run."
    text = f"Model in use: the process model since t = {time_text(since, run.scenario)}"
    text += ", and the quadratic before." if since else "."
    settling = time_text(float(run.signals["plant_settling"][-1]), run.scenario, 2)
    return f"{text} By its last estimate, y settles in T = {settling}."


def every_sample(scenario: Scenario) -> Scenario:
    return scenario.replace({"run.record_every": 1})


def coarse(scenario: Scenario) -> Scenario:
    """With no more rows than a chart can show."""
    every = scenario.run.record_every * math.ceil(scenario.rows / _MOST_ROWS)
    return scenario.replace({"run.record_every": every})


def close_window(run: Run, time: float) -> Window:
    """A stretch near `time` that shows the dither's shape, and lies within the run."""
    scenario, dt = run.scenario, run.scenario.run.dt
    natural = DITHERS[scenario.dither.kind].close_span(scenario.at(time))
    width = min(max(natural, _LEAST_SAMPLES * dt), _MOST_SAMPLES * dt)
    start = dt * scenario.run.in_samples(max(0.0, min(time, run.summary["ended_at"] - width)))
    return start, min(start + dt * scenario.run.in_samples(width), scenario.run.duration)


def up_close(name: str, run: Run, inputs: Sequence[int], samples: Run) -> Figure:
    plot = SIGNAL_PLOTS[name]
    chart = chart_for(plot, run, inputs)
    for channel in chart.channels:
        values, label = column(samples.signals[plot.signal], channel), plot.symbol + channel.subscript
        chart.add(channel, line("samples", label, samples.time, values, _stepped(channel.colour)))
        chart.keys.append(Key("line", channel.colour, label))
    return chart.figure()


def dither_delays(run: Run, i: int, time: float) -> tuple[Window, list[DitherDelay]]:
    """How long ago the dither behind this y was sent, and how long ago the controller takes it to be."""

    def at(when: float) -> list[DitherDelay]:
        found = [DitherDelay("arriving", float(true_delays(run.scenario.at(when))[i]))]
        if len(run.time):
            row = min(int(np.searchsorted(run.time, when)), len(run.time) - 1)
            found.append(DitherDelay("expected", float(run.D_hat[row, i])))
        # A delay that is still being searched for is NaN.
        return [echo for echo in found if np.isfinite(echo.delay)]

    start, end = close_window(run, max(time, *(echo.delay for echo in at(time))))
    # One pair of delays holds only between two events.
    changes = [event.time for event in run.scenario.events if start < event.time <= end]
    if any(change <= time for change in changes):
        start = max(change for change in changes if change <= time)
    end = min([end, *(change - run.scenario.run.dt for change in changes if change > start)])
    return (start, max(start, end)), [echo for echo in at(start) if echo.delay <= start + 1e-9]


def recalled(run: Run, i: int, sent: Mapping[DitherDelay, Run]) -> Figure:
    """`sent` has the samples from each delay before the window. Shifted by it, they are the echoes."""
    chart = chart_for(SIGNAL_PLOTS["dither"], run, [i])
    [channel] = chart.channels
    for (label, delay), samples in sent.items():
        kind = "band" if label == "arriving" else "line"
        stroke = _stepped(f"{channel.colour}/0.3", 6) if kind == "band" else _stepped(channel.colour)
        chart.add(
            channel, line("samples", label, samples.time + delay, samples.signals["dither"][:, i], stroke)
        )
        text = f"S{channel.subscript} {label}, from {time_text(delay, run.scenario)} ago"
        chart.keys.append(Key(kind, channel.colour, text))
    return chart.figure()


def _stepped(colour: str, width: float = 1.5) -> dict[str, Any]:
    return {"color": colour, "width": width, "shape": "hv"}
