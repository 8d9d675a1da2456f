"""The pictures that a lesson may show beside the main charts."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from components.tabs.map.landscape_chart import landscape_figure, shape_of
from esc_core import InputError, Run, Scenario
from esc_core.figures.style import Figure, input_colour, plain
from esc_core.figures.time_chart import Trace, line, thinned, time_axis
from esc_core.theory.delays import true_delays
from esc_core.theory.dither_response import delays_alone, recovered_shares

#: The main charts, by the names that a lesson file gives them.
CHARTS = ("theta", "y", "H", "Gamma", "D")
_MOST_POINTS = 600
_MOST_DITHERED_POINTS = 150
_DELAY_ERROR_STEPS = 41
_ANSWER = {"dash": "2px,4px", "width": 3}
_MARGIN = {"l": 48, "r": 6, "t": 22, "b": 38}
_LEGEND = {"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom"}


@dataclass(frozen=True)
class PictureData:
    run: Run
    #: The run of the lesson's answer, while it is shown.
    answer: Run | None = None
    #: The result of the job that `map_job` describes.
    landscape: Any = None

    @property
    def runs(self) -> list[tuple[str, Run, dict[str, Any]]]:
        """Each with its role and the style of its lines."""
        mine = ("line", self.run, {"width": 1.5})
        return [mine, ("answer", self.answer, _ANSWER)] if self.answer else [mine]


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    draw: Callable[[PictureData], Figure]
    needs_map: bool = False


def map_job(scenario: Scenario, amplitudes: tuple[float, ...]) -> tuple[dict[str, Any], str]:
    """The job that maps the plant at the end of the run, and a key that changes when the map does.

    The frame suits a dither of these amplitudes, and so holds still while a student changes them.
    """
    with suppress(InputError):
        scenario = scenario.replace({"dither.a": amplitudes})
    key = f"{scenario.name} {scenario.controller.theta0} {shape_of(scenario)}"
    return {"scenario": scenario.to_dict(), "options": {"time": scenario.run.duration}}, key


def path_on_map(data: PictureData) -> Figure:
    run, landscape = data.run, data.landscape
    figure = landscape_figure(landscape, run.scenario)

    def placed(theta: Any) -> tuple[Any, Any]:
        """With one input the map is a curve, and the points lie on it."""
        if landscape["y"] is not None:
            return theta[:, 0], theta[:, 1]
        return theta[:, 0], np.interp(theta[:, 0], landscape["x"], np.array(landscape["z"], dtype=float))

    def points(role: str, name: str, theta: Any, **marker: Any) -> Trace:
        return line(role, name, *placed(theta), {}, mode="markers", marker=marker, hoverinfo="skip")

    probes = _decimated(run.theta[len(run.time) * 4 // 5 :], _MOST_DITHERED_POINTS)
    traces = [points("probes", "θ, late in the run", probes, size=4, color="var(--input-2)/0.6")]
    for role, each, style in data.runs:
        colour = "var(--text)" if role == "line" else "var(--good)"
        path = placed(_decimated(each.theta_hat, _MOST_POINTS))
        traces.append(line(role, "θ̂" if role == "line" else "answer", *path, {**style, "color": colour}))
    ring = {"size": 10, "color": "var(--surface)", "line": {"color": "var(--text)", "width": 2}}
    traces.append(points("start", "start", np.array([landscape["start"]]), **ring))
    if landscape["optimum"]:
        cross = {"symbol": "x", "size": 11, "color": "var(--bad)"}
        traces.append(points("optimum", "θ*", np.array([landscape["optimum"]]), **cross))
    return {
        "data": figure["data"] + traces,
        "layout": {**figure["layout"], "hovermode": False, "dragmode": False},
    }


def in_flight(data: PictureData) -> Figure:
    """θ̂(t) − θ̂(t − D), the integral of U over the last delay, which is what the predictor adds."""
    traces = []
    for role, run, style in data.runs:
        for i, delay in enumerate(true_delays(run.scenario) if len(run.time) else ()):
            sent = run.theta_hat[:, i]
            change = thinned(run.time, sent - np.interp(run.time - delay, run.time, sent), _MOST_POINTS)
            colour = {**style, "color": input_colour(i)}
            traces.append(line(role, f"input {i + 1}", *change, colour, showlegend=role == "line"))
    vertical = {"title": {"text": "θ̂(t) − θ̂(t − D)", "standoff": 6}, "automargin": True}
    return _with_legend(traces, {"xaxis": time_axis(data.run.scenario), "yaxis": vertical})


def gradient_against_delay_error(data: PictureData) -> Figure:
    """The share of the true gradient that demodulation recovers when the assumed delay is off."""
    scenario = data.run.scenario.at(data.run.scenario.run.duration)
    errors = -delays_alone(scenario).shift
    reach = max(4 * np.abs(errors).max(), 10 * scenario.run.dt)
    mismatches = np.linspace(-reach * (errors.min() < 0), reach, _DELAY_ERROR_STEPS)
    traces = []
    for role, run, style in data.runs:
        stage = run.scenario.at(run.scenario.run.duration)
        route = delays_alone(stage)
        shares = [
            recovered_shares(stage, route._replace(shift=np.full(stage.n, -each))) for each in mismatches
        ]
        slopes = np.array([each.gradient if each else np.full(stage.n, np.nan) for each in shares])
        # A random dither is alike on all inputs.
        alike = np.allclose(slopes, slopes[:, :1])
        for i, share in enumerate(slopes.T[: 1 if alike else None]):
            name, colour = ("all inputs", "var(--output)") if alike else (f"input {i + 1}", input_colour(i))
            traces.append(
                line(role, name, mismatches, share, {**style, "color": colour}, showlegend=role == "line")
            )
    dashed = {"color": "var(--bad)", "dash": "dash"}
    mark = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": dashed}
    unit = plain(scenario.labels.time)
    layout = {
        "xaxis": {"title": {"text": "Error in the assumed delay" + f" ({unit})" * bool(unit), "standoff": 4}},
        "yaxis": {"tickformat": ".0%", "rangemode": "tozero"},
        "shapes": [{**mark, "x0": error, "x1": error} for error in np.unique(errors.round(12)).tolist()],
    }
    return _with_legend(traces, layout)


def _decimated(rows: Any, most: int) -> Any:
    """At most so many rows, evenly spread, with the last."""
    return rows[:: -max(1, math.ceil(len(rows) / most))][::-1]


def _with_legend(traces: list[Trace], layout: dict[str, Any]) -> Figure:
    # Without dragmode, a drag on a phone scrolls the page and not the chart.
    frame = {"showlegend": True, "legend": _LEGEND, "dragmode": False, "margin": _MARGIN}
    return {"data": traces, "layout": {**layout, **frame}}


PICTURES = {
    "hillside": Picture(
        "The hillside",
        "θ̂ walks from the ring towards θ*, the cross. Dots are where the dither steps, late in the run.",
        path_on_map,
        needs_map=True,
    ),
    "in-flight": Picture("Commands in flight", "How far θ̂ has moved that y does not yet show.", in_flight),
    "echo": Picture(
        "The slope that is heard", "The dashed line is this controller's error.", gradient_against_delay_error
    ),
}
