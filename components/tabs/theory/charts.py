"""The states of the stability proof, as still frames and the curves that move in them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from components.tabs import motion
from components.tabs.motion import MARGIN, Motion
from esc_core import Run
from esc_core.arrays import Array
from esc_core.figures.signals import VIEWS, curves_of
from esc_core.figures.style import Figure, plain
from esc_core.figures.time_chart import (
    Key,
    axis_name,
    padded_range,
    row_domain,
    scales_differ,
    time_axis,
)
from esc_core.scenario.model import stages
from esc_core.theory.delays import true_delays

#: What esc_core.theory.views.theory_view gives.
Theory = Mapping[str, Any]

# V falls until rounding stops it; more decades than this show nothing.
_MOST_DECADES = 12
_STEPS_IN_FLIGHT, _MOST_STEPS = 8, 3000
_BOXED = {"showline": True, "mirror": True}


class Moving(NamedTuple):
    figure: Figure
    tracks: list[Motion]


def proof_charts(theory: Theory, run: Run) -> dict[str, Moving]:
    """Those of u, w and V that this loop has."""
    transport, charts = theory["transport"], {}
    if transport and np.max(transport["x"]) > 0:
        charts = {name: _along_the_delays(name, transport, run) for name in "uw" if transport[name]}
    return charts | ({"V": _lyapunov(theory["lyapunov"], run)} if theory["lyapunov"] else {})


def busiest_time(average: Theory | None) -> float | None:
    if not average:
        return None
    return float(average["time"][np.nan_to_num(np.abs(np.array(average["U"][0], dtype=float))).argmax()])


def commands_sent(run: Run, longest: float) -> tuple[Array, Array]:
    """Edges in time, and the mean of U between them. θ̂' = U, so that is a difference of θ̂."""
    settings = run.scenario.run
    step = max(
        longest / _STEPS_IN_FLIGHT, settings.dt * settings.record_every, settings.duration / _MOST_STEPS
    )
    edges = np.r_[-longest, np.arange(0, run.time[-1], step), run.time[-1]]
    estimates = np.array([np.interp(edges, run.time, each) for each in run.theta_hat.T])
    return edges, np.diff(estimates) / np.diff(edges)


def _round_range(values: Array) -> tuple[float, float]:
    """So that a small change of settings leaves the frame as it is."""
    low, high = padded_range(values)
    step = 2.0 ** math.floor(math.log2((high - low) / 4))
    return step * math.floor(low / step), step * math.ceil(high / step)


def _along_the_delays(name: str, transport: Theory, run: Run) -> Moving:
    scenario, x = run.scenario, np.array(transport["x"])
    longest, unit = float(x.max()), plain(scenario.labels.time)
    curves = [curve for curve in curves_of(VIEWS["U"], scenario.n) if x[curve.place].any()]
    rows = [[each] for each in curves] if scales_differ(scenario, run.summary["reference"]) else [curves]
    model = np.array(transport[name], dtype=float)
    simulated = name == "u" and len(run.time) > 0
    edges, sent = commands_sent(run, longest) if simulated else (np.empty(0), np.empty((scenario.n, 0)))
    starts, delays = zip(
        *((k * scenario.run.dt, true_delays(now)) for k, now in stages(scenario)), strict=True
    )

    title = f"← to the plant · x{f' ({unit})' * bool(unit)} · from the controller ←"
    keys = [Key("line", curve.colour, name + curve.subscript) for curve in curves]
    keys += [
        Key("line", "var(--muted)", "this run"),
        Key("dotted", "var(--muted)", "average model"),
    ] * simulated
    layout = _frame({"range": [0, longest], "anchor": axis_name(len(rows) - 1)}, title)
    layout["meta"] = {"keys": keys, "rows": len(rows)}
    tracks = []
    for row, members in enumerate(rows):
        inputs = [curve.place[0] for curve in members]
        low, high = _round_range(np.r_[0, model[inputs].ravel(), sent[inputs].ravel()])
        bottom, top = row_domain(row, len(rows))
        layout[axis_name(row, "yaxis")] = {"range": [low, high], "domain": [bottom, top], **_BOXED}
        # The row's own range, carried on over the whole plotting area.
        per_height = (high - low) / (top - bottom)
        ranges = [[0, longest], [low - bottom * per_height, high + (1 - top) * per_height]]
        for i, curve in zip(inputs, members, strict=True):
            lengths = [list(starts), [float(each[i]) for each in delays]]
            own = [motion.belt(ranges, edges, sent[i], lengths, "simulated")] * simulated
            own.append(motion.frames(ranges, transport["time"], x[i], model[i], "model"))
            tracks += [each | {"colour": curve.colour} for each in own]
    return Moving({"data": _anchors(len(rows)), "layout": layout}, tracks)


def _lyapunov(lyapunov: Theory, run: Run) -> Moving:
    time, V = lyapunov["time"], np.array(lyapunov["V"], dtype=float)
    powers = np.log10(np.where(V > 0, V, np.nan))
    low, high = padded_range(powers)
    ranges = [[0, time[-1] or 1], [math.floor(max(low, high - _MOST_DECADES)), math.ceil(high)]]
    layout = _frame({"range": ranges[0]}, time_axis(run.scenario)["title"]["text"])
    decades = {"type": "log", "dtick": math.ceil((ranges[1][1] - ranges[1][0]) / 4), "minexponent": 0}
    layout["yaxis"] = {"range": ranges[1], **decades, **_BOXED}
    whole = motion.frames(ranges, [0], time, [powers], "model") | {"colour": "var(--theory)"}
    now = motion.track(ranges, time, time, powers, motion.DISC, glider="estimate")
    return Moving({"data": _anchors(1), "layout": layout}, [whole, now])


def _anchors(rows: int) -> list[dict[str, Any]]:
    """Plotly draws an axis only for a trace that lies on it."""
    return [{"type": "scatter", "x": [0], "y": [None], "yaxis": axis_name(row)} for row in range(rows)]


def _frame(xaxis: dict[str, Any], title: str) -> dict[str, Any]:
    heading = {"text": title, "standoff": 4, "font": {"size": 12}}
    return {"margin": MARGIN | {"autoexpand": False}, "xaxis": {**xaxis, "title": heading, **_BOXED}}
