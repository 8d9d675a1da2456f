"""The states of the stability proof, as still frames and the curves that move in them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from components.tabs import motion
from components.tabs.motion import MARGIN, Motion
from esc_core import Run
from esc_core.arrays import Array
from esc_core.figures.signals import SIGNAL_PLOTS, channels_of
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
_STEPS_IN_FLIGHT, _MOST_STEPS, _SCALE_TIMES = 8, 3000, 300
_WIDENING = 4
# An average model that outgrows the run by more than this leaves the chart.
_MODEL_ROOM = 2
_BOXED = {"showline": True, "mirror": True}


class AnimatedChart(NamedTuple):
    figure: Figure
    tracks: list[Motion]
    #: The times at which an axis takes another range.
    rescalings: tuple[float, ...] = ()


def proof_charts(theory: Theory, run: Run, time: float = math.inf) -> dict[str, AnimatedChart]:
    """Those of u, w and V that this loop has, with the axes that suit the run at `time`."""
    transport, charts = theory["transport"], {}
    if transport and np.max(transport["x"]) > 0:
        charts = {name: _along_the_delays(name, transport, run, time) for name in "uw" if transport[name]}
    return charts | ({"V": _lyapunov(theory["lyapunov"], run)} if theory["lyapunov"] else {})


def busiest_time(average: Theory | None, run: Run) -> float | None:
    """When the average model's first command is largest, before the run ends."""
    if not average:
        return None
    time, command = np.array(average["time"]), np.abs(np.array(average["U"][0], dtype=float))
    return float(time[np.nan_to_num(command * (time <= run.summary["ended_at"])).argmax()])


def commands_sent(run: Run, longest: float) -> tuple[Array, Array]:
    """Edges in time, and the mean of U between them. θ̂' = U, so that is a difference of θ̂."""
    spacing = run.time[1] if len(run.time) > 1 else 0.0
    step = max(longest / _STEPS_IN_FLIGHT, spacing, run.time[-1] / _MOST_STEPS)
    edges = np.r_[-longest, np.arange(0, run.time[-1], step), run.time[-1]]
    estimates = np.array([np.interp(edges, run.time, each) for each in run.theta_hat.T])
    return edges, np.diff(estimates) / np.diff(edges)


def _round_range(values: Array) -> tuple[float, float]:
    """So that a small change of settings leaves the frame as it is."""
    low, high = padded_range(values)
    step = 2.0 ** math.floor(math.log2((high - low) / 4))
    return step * math.floor(low / step), step * math.ceil(high / step)


def _growing_range(bounds: Array, times: Array, time: float) -> tuple[tuple[float, float], list[float]]:
    """A range that holds `bounds`, (2, times), from the start until after `time`; and when it must widen.

    It widens in a few large steps, so that the axis mostly stands still while the run plays.
    """
    largest = np.maximum.accumulate(np.abs(bounds).max(axis=0))
    if not largest[-1] > 0:
        return _round_range(bounds), []
    largest = np.maximum(largest, largest[largest > 0][0])
    steps = np.floor(np.log(largest[-1] / largest) / math.log(_WIDENING))
    now = max(int(np.searchsorted(times, time, side="right")) - 1, 0)
    return _round_range(bounds[:, steps >= steps[now]]), times[1:][np.diff(steps) != 0].tolist()


def _bounds(values: Array) -> Array:
    """The least and greatest of (inputs, times, points) at each time, with 0 between them."""
    return np.array([limit.reduce(values, axis=(0, 2), initial=0.0) for limit in (np.fmin, np.fmax)])


def _along_the_delays(name: str, transport: Theory, run: Run, time: float) -> AnimatedChart:
    scenario, x = run.scenario, np.array(transport["x"])
    longest, unit = float(x.max()), plain(scenario.labels.time)
    channels = [channel for channel in channels_of(SIGNAL_PLOTS["U"], scenario.n) if x[channel.place].any()]
    rows = [[each] for each in channels] if scales_differ(scenario, run.summary["reference"]) else [channels]
    model = np.array(transport[name], dtype=float)
    simulated = name == "u" and len(run.time) > 0
    edges, sent = commands_sent(run, longest) if simulated else (np.empty(0), np.empty((scenario.n, 0)))
    starts, delays = zip(
        *((k * scenario.run.dt, true_delays(now)) for k, now in stages(scenario)), strict=True
    )

    title = f"← to the plant · x{f' ({unit})' * bool(unit)} · from the controller ←"
    keys = [Key("line", channel.colour, name + channel.subscript) for channel in channels]
    keys += [
        Key("line", "var(--muted)", "this run"),
        Key("dotted", "var(--muted)", "average model"),
    ] * simulated
    layout = _frame({"range": [0, longest], "anchor": axis_name(len(rows) - 1)}, title)
    layout["meta"] = {"keys": keys, "rows": len(rows)}
    # The average model may go on, and grow, long after the run has diverged.
    frames = np.array(transport["time"])
    grid = np.maximum(edges, 0) if simulated else np.linspace(0, run.summary["ended_at"], _SCALE_TIMES)
    tracks, rescalings = [], []
    for row, members in enumerate(rows):
        inputs = [channel.place[0] for channel in members]
        bounds = np.array([np.interp(grid[1:], frames, side) for side in _bounds(model[inputs])])
        if simulated:
            own_bounds = _bounds(sent[inputs][..., None])
            room = _MODEL_ROOM * np.maximum.accumulate(np.abs(own_bounds).max(axis=0))
            bounds = _bounds(np.r_[bounds.clip(-room, room), own_bounds][..., None])
        (low, high), changes = _growing_range(bounds, grid[:-1], time)
        rescalings += changes
        bottom, top = row_domain(row, len(rows))
        layout[axis_name(row, "yaxis")] = {"range": [low, high], "domain": [bottom, top], **_BOXED}
        # The moving layer covers all the rows, so this row's scale is extended to its full height.
        per_height = (high - low) / (top - bottom)
        ranges = [[0, longest], [low - bottom * per_height, high + (1 - top) * per_height]]
        for i, channel in zip(inputs, members, strict=True):
            lengths = [list(starts), [float(each[i]) for each in delays]]
            own = [motion.belt(ranges, edges, sent[i], lengths, "simulated")] * simulated
            own.append(motion.frames(ranges, transport["time"], x[i], model[i], "model"))
            tracks += [each | {"colour": channel.colour} for each in own]
    return AnimatedChart({"data": _anchors(len(rows)), "layout": layout}, tracks, tuple(rescalings))


def _lyapunov(lyapunov: Theory, run: Run) -> AnimatedChart:
    count = int(np.searchsorted(lyapunov["time"], run.summary["ended_at"])) + 1
    time, V = lyapunov["time"][:count], np.array(lyapunov["V"][:count], dtype=float)
    powers = np.log10(np.where(V > 0, V, np.nan))
    low, high = padded_range(powers)
    ranges = [[0, time[-1] or 1], [math.floor(max(low, high - _MOST_DECADES)), math.ceil(high)]]
    layout = _frame({"range": ranges[0]}, time_axis(run.scenario)["title"]["text"])
    decades = {"type": "log", "dtick": math.ceil((ranges[1][1] - ranges[1][0]) / 4), "minexponent": 0}
    layout["yaxis"] = {"range": ranges[1], **decades, **_BOXED}
    whole = motion.frames(ranges, [0], time, [powers], "model") | {"colour": "var(--theory)"}
    now = motion.track(ranges, time, time, powers, motion.DISC, glider="estimate")
    return AnimatedChart({"data": _anchors(1), "layout": layout}, [whole, now])


def _anchors(rows: int) -> list[dict[str, Any]]:
    """Plotly draws an axis only for a trace that lies on it."""
    return [{"type": "scatter", "x": [0], "y": [None], "yaxis": axis_name(row)} for row in range(rows)]


def _frame(xaxis: dict[str, Any], title: str) -> dict[str, Any]:
    heading = {"text": title, "standoff": 4, "font": {"size": 12}}
    return {"margin": MARGIN | {"autoexpand": False}, "xaxis": {**xaxis, "title": heading, **_BOXED}}
