"""A chart against time, which gives each channel a row of its own where their scales differ."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from esc_core.analysis.results import Reference
from esc_core.arrays import Array
from esc_core.figures.charts import first_optimum, scales_of
from esc_core.figures.style import Figure, plain
from esc_core.scenario.model import Scenario

Trace = dict[str, Any]

DASHED = {"width": 1.25, "dash": "6px,4px"}
MODEL = {"color": "var(--theory)", "dash": "2px,4px", "width": 2}
ESCAPING = {"width": 2, "dash": "2px,2px"}
_PADDING = 0.07
_ROW_GAP = 0.1


class Channel(NamedTuple):
    """One component of a signal, such as θ̂₂ or Γ₁₂."""

    #: Its place in a row of the signal: (), (i,) or (i, j).
    place: tuple[int, ...]
    colour: str
    subscript: str


class Key(NamedTuple):
    """An entry of the legend that the page puts over a chart."""

    #: "line", "band", "dashed", "dotted", "ring", "diamond" or "cross".
    kind: str
    colour: str
    label: str


def scales_differ(scenario: Scenario, reference: Reference | None = None) -> bool:
    """Whether one axis for all inputs would flatten some of them, or of the Hessian's entries."""
    scales = scales_of(scenario, first_optimum(reference))
    return bool(scales.inputs_differ or scales.curvatures_differ)


class TimeChart:
    """Collects traces and their keys. With `apart`, each of the channels has a row."""

    def __init__(
        self, scenario: Scenario, symbol: str, channels: Sequence[Channel], apart: bool = False
    ) -> None:
        self.scenario, self.symbol, self.channels = scenario, symbol, channels
        self.apart = apart and len(channels) > 1
        self.keys: list[Key] = []
        self.shapes: list[dict[str, Any]] = []
        self.annotations: list[dict[str, Any]] = []
        self._rows: list[list[Trace]] = [[] for _ in range(len(channels) if self.apart else 1)]

    def add(self, channel: Channel, trace: Trace) -> None:
        self._rows[self.channels.index(channel) * self.apart].append(trace)

    def mark(self, time: float, colour: str, dash: str = "solid") -> None:
        self.shapes.append(vertical_line(time, colour, dash))

    def mark_events(self) -> None:
        for time in sorted({e.time for e in self.scenario.events if e.time < self.scenario.run.duration}):
            self.mark(time, "var(--muted)", "dot")
            self.keys.append(Key("dotted", "var(--muted)", "a setting changes"))

    def figure(self, *, wild: bool = False, span: Sequence[float] | None = None) -> Figure:
        """`layout.meta` has the keys and the number of rows. For `wild`, see `robust_range`."""
        data, count = [], len(self._rows)
        layout: dict[str, Any] = {
            "xaxis": {**time_axis(self.scenario), "anchor": axis_name(count - 1)},
            "hovermode": "x unified",
            "margin": {"l": 56, "r": 12, "t": 6, "b": 40},
            "shapes": self.shapes,
            "annotations": self.annotations,
            "meta": {"keys": list(dict.fromkeys(self.keys)), "rows": count},
        }
        if span:
            layout["xaxis"]["range"] = list(span)
        for row, (channel, traces) in enumerate(zip(self.channels, self._rows, strict=False)):
            title: dict[str, Any] = {"text": self.symbol, "standoff": 6}
            if self.apart:
                title |= {"text": self.symbol + channel.subscript, "font": {"color": channel.colour}}
            layout[axis_name(row, "yaxis")] = {
                "domain": row_domain(row, count),
                "range": robust_range(traces, wild),
                "title": title,
                "automargin": True,
            }
            under_first = sorted(traces, key=lambda trace: trace["meta"]["role"] not in ("band", "truth"))
            data += [{**trace, "yaxis": axis_name(row)} for trace in under_first]
        return {"data": data, "layout": layout}


def axis_name(row: int, stem: str = "y") -> str:
    return f"{stem}{row + 1}" if row else stem


def row_domain(row: int, count: int) -> list[float]:
    """From the top down."""
    pitch = 1 / (count - _ROW_GAP)
    return [(count - 1 - row) * pitch, min((count - row - _ROW_GAP) * pitch, 1.0)]


def time_axis(scenario: Scenario) -> dict[str, Any]:
    unit = plain(scenario.labels.time)
    return {"title": {"text": f"Time ({unit})" if unit else "Time", "standoff": 4}, "tickformat": ".10~g"}


def line(role: str, name: str, x: ArrayLike, y: ArrayLike, style: dict[str, Any], **more: Any) -> Trace:
    """`role` says what the trace is, such as the run's own "line", a "truth" or the average "model"."""
    hover = {"hoverinfo": "skip"} if role in ("band", "truth", "escape") else {"hovertemplate": "%{y:.5~g}"}
    points = {"x": np.asarray(x, dtype=float), "y": np.asarray(y, dtype=float)}
    kind = {"type": "scatter", "mode": "lines", "meta": {"role": role}}
    return {**kind, "name": name, **points, "line": style, **hover, **more}


def vertical_line(time: float, colour: str, dash: str = "solid") -> dict[str, Any]:
    """A shape through all the rows of a figure."""
    stroke = {"color": colour, "width": 1.25, "dash": dash}
    return {"type": "line", "x0": time, "x1": time, "yref": "paper", "y0": 0, "y1": 1, "line": stroke}


def band(name: str, time: Array, low: Array, high: Array, colour: str, alpha: float = 0.16) -> Trace:
    known = np.isfinite(low) & np.isfinite(high)
    x, y = np.r_[time[known], time[known][::-1]], np.r_[high[known], low[known][::-1]]
    shade = f"{colour}/{alpha}"
    return line("band", name, x, y, {"color": shade, "width": 1}, fill="toself", fillcolor=shade)


def thinned(time: Array, values: Array, most: int) -> tuple[Array, Array]:
    """Min-max decimation to about `most` rows: each stretch keeps its extremes, so no peak is lost."""
    count = len(time)
    if count <= most:
        return time, values
    width = math.ceil(2 * count / most)
    stretches = np.pad(values, (0, -count % width), mode="edge").reshape(-1, width)
    picked = np.array([stretches.argmin(axis=1), stretches.argmax(axis=1)]) + np.arange(0, count, width)
    rows = np.unique(np.r_[0, np.minimum(picked.ravel(), count - 1), count - 1])
    return time[rows], values[rows]


def envelope(time: Array, low: Array, high: Array, most: int) -> tuple[Array, Array, Array]:
    """The least of `low` and the greatest of `high` over each of at most `most` stretches."""
    starts = np.arange(0, len(time), math.ceil(len(time) / most))
    middles = (time[starts] + time[np.r_[starts[1:], len(time)] - 1]) / 2
    middles[[0, -1]] = time[[0, -1]]
    return middles, np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)


def averaged(values: Array, most: int) -> Array:
    """The means of at most `most` equal stretches."""
    starts = np.arange(0, len(values), math.ceil(len(values) / most))
    return np.add.reduceat(values, starts) / np.diff(starts, append=len(values))


def padded_range(values: ArrayLike) -> list[float]:
    """That of the finite values, with a little room around them."""
    numbers = np.asarray(values, dtype=float)
    finite = numbers[np.abs(numbers) < 1e300]
    if not finite.size:
        return [-1.0, 1.0]
    low, high = float(finite.min()), float(finite.max())
    size = max(abs(low), abs(high))
    room = _PADDING * (high - low if high - low > 1e-9 * size else size) or 1.0
    return [low - room, high + room]


def robust_range(traces: Iterable[Trace], wild: bool) -> list[float]:
    """An axis range in which one spike or a blow-up does not flatten the rest.

    It reaches beyond the 10th and 90th percentiles by at most four times their distance. For a `wild` signal,
    one that is known to have outliers, it reaches once that distance and need not hold the curve's ends.
    """
    extremes: list[float] = []
    bulk: list[float] = []
    for trace in traces:
        y, role = trace["y"][np.abs(trace["y"]) < 1e300], trace["meta"]["role"]
        if y.size and role != "escape":
            extremes += [y.min(), y.max()]
            bulk += list(np.quantile(y, [0, 1] if role == "truth" else [0.1, 0.9]))
            bulk += [y[0], y[-1]] * (role == "line" and not wild)
    if not bulk:
        return padded_range([])
    reach = (max(bulk) - min(bulk) or math.inf) * (1 if wild else 4)
    return padded_range(np.clip(extremes, min(bulk) - reach, max(bulk) + reach))
