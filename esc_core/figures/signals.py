"""Any one signal of a run as a chart, in the colours of the main charts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from esc_core.analysis.results import Recorded
from esc_core.arrays import Array
from esc_core.figures import time_chart
from esc_core.figures.charts import gamma_escape, inverse_hessians
from esc_core.figures.style import input_colour, subscript
from esc_core.figures.time_chart import DASHED, ESCAPING, Channel, Key, TimeChart, line
from esc_core.laws import LAWS
from esc_core.signals import ALL_SIGNALS

# Shared by a chart's channels, so that eight inputs are drawn as fast as two.
_LINE_POINTS, _BAND_STEPS = 9000, 400
# A mean of a few samples is still mostly noise, so a longer stretch makes one point.
_AVERAGED_POINTS = 200


@dataclass(frozen=True)
class SignalPlot:
    """How one signal is drawn."""

    #: The recorded signal, sample by sample.
    signal: str
    #: What is drawn for a whole run.
    line: str
    #: Whether the signal's envelope lies under the line.
    band: bool = False
    #: Which of the plant's true values it should reach.
    truth: Literal["theta", "y", "H", "Gamma"] | None = None
    #: Whether it is so noisy that many rows are averaged into each point.
    averaged: bool = False

    @property
    def symbol(self) -> str:
        return ALL_SIGNALS[self.signal].symbol

    def is_in(self, run: Recorded) -> bool:
        """A run has the envelopes and means of only those signals that were asked for."""
        return self.line in run.signals


SIGNAL_PLOTS = {
    "theta": SignalPlot("theta", "theta_hat", band=True, truth="theta"),
    "theta_hat": SignalPlot("theta_hat", "theta_hat", truth="theta"),
    "theta_seen": SignalPlot("theta_seen", "theta_seen", truth="theta"),
    "dither": SignalPlot("dither", "dither_mean", band=True),
    "y": SignalPlot("y", "y_mean", band=True, truth="y"),
    "e": SignalPlot("e", "e_mean", band=True),
    "G": SignalPlot("G", "G_mean", averaged=True),
    "z": SignalPlot("z", "z_mean", averaged=True),
    "I": SignalPlot("I", "I"),
    "U": SignalPlot("U", "U_mean", band=True, averaged=True),
    "H": SignalPlot("H_hat", "H_smooth", truth="H"),
    "Gamma": SignalPlot("Gamma", "Gamma", truth="Gamma"),
    "plant_settling": SignalPlot("plant_settling", "plant_settling"),
}


def channels_of(plot: SignalPlot, n: int, inputs: Sequence[int] | None = None) -> list[Channel]:
    """For these inputs, counted from 0, or for all. Only two inputs get a matrix's cross term."""
    shape = ALL_SIGNALS[plot.signal].shape
    if shape == "scalar":
        return [Channel((), "var(--output)", "")]
    places = [(i, i) if shape == "matrix" else (i,) for i in (range(n) if inputs is None else inputs)]
    channels = [Channel(at, input_colour(at[0]), subscript(*(i + 1 for i in at)) * (n > 1)) for at in places]
    return channels + [Channel((0, 1), "var(--cross)", subscript(1, 2))] * (shape == "matrix" and n == 2)


def chart_for(plot: SignalPlot, run: Recorded, inputs: Sequence[int] | None = None) -> TimeChart:
    """An empty chart with a channel for each component of the signal, for `draw_run` to fill."""
    apart = time_chart.scales_differ(run.scenario, run.summary.get("reference"))
    return TimeChart(run.scenario, plot.symbol, channels_of(plot, run.scenario.n, inputs), apart)


def column(values: Array, channel: Channel) -> Array:
    return np.moveaxis(values, 0, -1)[channel.place]


def draw_run(
    chart: TimeChart, plot: SignalPlot, run: Recorded, *, bands: bool = True, label: str = "", **style: Any
) -> None:
    """`label` tells it from other runs in the chart, and `style` changes its lines."""
    time, bands = run.signals["time"], bands and plot.band
    symbol = ALL_SIGNALS.get(plot.line, ALL_SIGNALS[plot.signal]).symbol
    is_mean = plot.line.endswith("_mean") and len(time) > 1 and time[1] > 1.5 * run.scenario.run.dt
    kind = ", averaged" if plot.averaged else ", mean" * bool(is_mean)
    for channel in chart.channels if len(time) else ():
        values, name = column(run.signals[plot.line], channel), symbol + channel.subscript
        if bands:
            low, high = (column(run.signals[f"{plot.signal}_{side}"], channel) for side in ("low", "high"))
            edges = time_chart.envelope(time, low, high, _BAND_STEPS)
            chart.add(channel, time_chart.band(plot.symbol + channel.subscript, *edges, channel.colour))
        if plot.averaged:
            x, y = (time_chart.averaged(each, _AVERAGED_POINTS) for each in (time, values))
        else:
            x, y = time_chart.thinned(time, values, _LINE_POINTS // max(len(chart.channels), 3))
        stroke = {"color": channel.colour, "width": 1.75, **style}
        chart.add(channel, line("line", f"{name}, {label}" if label else name, x, y, stroke))
        if "color" in style:
            # The keys name the runs, which leaves the axis to say what is drawn of them.
            chart.symbol = name + kind
        else:
            chart.keys.append(Key("line", channel.colour, name + kind))
    if bands:
        chart.keys.append(Key("band", "var(--muted)", "θ with dither" if plot.signal == "theta" else "range"))
    if plot.signal == "Gamma" and (escape := gamma_escape(run.summary, run.signals)):
        values = np.transpose(escape["columns"]).reshape(-1, run.scenario.n, run.scenario.n)
        for channel in (each for each in chart.channels if len(set(each.place)) == 1):
            stroke = {"color": channel.colour, **ESCAPING}
            chart.add(channel, line("escape", "escape", escape["x"], column(values, channel), stroke))
        chart.annotations.append(escape["label"] | {"yref": "paper"})


def draw_truth(chart: TimeChart, plot: SignalPlot, run: Recorded) -> None:
    reference = run.summary["reference"]
    if not reference or not plot.truth:
        return
    if plot.truth == "Gamma" and not LAWS[run.scenario.controller.law].keeps_gamma:
        return
    values = inverse_hessians(reference) if plot.truth == "Gamma" else np.array(reference[plot.truth], float)
    for channel in chart.channels:
        stroke = {"color": channel.colour, **DASHED}
        chart.add(channel, line("truth", "true", reference["time"], column(values, channel), stroke))
    label = "estimated optimum" if reference["estimated"] else "true value"
    chart.keys.append(Key("dashed", "var(--muted)", label))
