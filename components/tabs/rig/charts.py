"""A rig's charts: a row for each signal in its own unit, then Ĥ and Γ, on one axis of time."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from dash import html
from dash.development.base_component import Component

from components.tabs.rig.times import Stretch, Zone
from components.tabs.viewing import key_list
from esc_core.arrays import Array
from esc_core.figures.style import Figure, input_colour, plain, subscript
from esc_core.figures.time_chart import Key, Trace, axis_name, padded_range
from esc_core.numerics.plain import to_figures
from esc_rig.journal import Description, JournalEvent, Series, SignalInfo, Status

#: Few enough to redraw every second. The band around each point keeps the extremes of its samples.
POINTS = 400
#: assets/css/rig.css lays the rows' headings over the figure with the same margins and share.
_MARGIN = {"l": 56, "r": 12, "t": 0, "b": 44, "autoexpand": False}
_HEADING_SHARE = 0.27
_MOST_MARKERS = 100
_MOST_WITH_CROSS_TERMS = 2
_EVENT_COLOURS = {"alarm": "var(--bad)", "request": "var(--muted)"}


class RigCurve(NamedTuple):
    #: The key of the journal's column.
    column: str
    name: str
    colour: str
    #: A "line" is the mean of each point's samples, and a "band" their range. "both" has the two.
    kind: str = "line"
    #: What is drawn is the value times this. The pointer shows the value itself.
    factor: float = 1.0


class Level(NamedTuple):
    """A dashed line at a bound, a limit or a trip."""

    name: str
    value: float
    colour: str


class ChartRow(NamedTuple):
    title: str
    unit: str
    curves: list[RigCurve]
    levels: Sequence[Level] = ()
    #: What the vertical axis must hold: the "data", also the "levels", or only the "bulk" of the data.
    holds: str = "data"


def chart_rows(rig: Description, status: Status) -> list[ChartRow]:
    inputs = []
    for i, each in enumerate(rig.inputs):
        index, colour = subscript(i + 1) * (len(rig.inputs) > 1), input_colour(i)
        curves = [
            RigCurve(f"theta_hat_{i + 1}", f"θ̂{index}", colour),
            RigCurve(f"theta_{i + 1}", f"θ{index} sent", colour, "band"),
            *[RigCurve(f"readback_{i + 1}", "read-back", "var(--cross)")] * each.has_readback,
        ]
        bounds = [Level("bounds now", end[i], "var(--muted)") for end in (status.min, status.max)]
        inputs.append(ChartRow(each.name, each.unit, curves, bounds))
    limits = []
    for i, limit in enumerate(rig.limits, 1):
        ends = {("limit", "warn"): (limit.min, limit.max), ("trip", "bad"): (limit.trip_min, limit.trip_max)}
        levels = [
            Level(name, end, f"var(--{tone})")
            for (name, tone), both in ends.items()
            for end in both
            if end is not None
        ]
        limits.append(_measured(limit, f"limit_{i}")._replace(levels=levels, holds="levels"))
    output = ChartRow(rig.output.name, rig.output.unit, [RigCurve("y", "y", "var(--output)", "both")])
    disturbances = [_measured(each, f"disturbance_{i}") for i, each in enumerate(rig.disturbances, 1)]
    return [*inputs, output, *limits, *disturbances, *_curvature_rows(rig)]


def _measured(signal: SignalInfo, column: str) -> ChartRow:
    return ChartRow(signal.name, signal.unit, [RigCurve(column, "measured", "var(--text)", "both")])


def _curvature_rows(rig: Description) -> list[ChartRow]:
    """Inputs in different units share no axis, so each is then counted in its dither's amplitude."""
    n, units = len(rig.inputs), {each.unit for each in rig.inputs}
    a = [each.amplitude if len(units) > 1 else 1.0 for each in rig.inputs]
    pairs = [
        (i, j) for i, j in combinations_with_replacement(range(n), 2) if i == j or n <= _MOST_WITH_CROSS_TERMS
    ]
    squared = _grouped(units.pop()) + "²" if len(units) == 1 else "amplitude²"
    y = _grouped(rig.output.unit)

    def row(title: str, matrix: str, symbol: str, power: int, above: str, below: str) -> ChartRow:
        curves = [
            RigCurve(
                f"{matrix}_{i + 1}_{j + 1}",
                symbol + subscript(i + 1, j + 1) * (n > 1),
                input_colour(i) if i == j else "var(--cross)",
                factor=(a[i] * a[j]) ** power,
            )
            for i, j in pairs
        ]
        return ChartRow(title, f"{above}/{below}" if y and squared != "²" else "", curves, holds="bulk")

    return [row("Hessian", "H", "Ĥ", 1, y, squared), row("Inverse Hessian", "gamma", "Γ", -1, squared, y)]


def _grouped(unit: str) -> str:
    return f"({unit})" if set(unit) & set("/·*^ ²³") else unit


def headings(rows: Sequence[ChartRow]) -> list[Component]:
    """Each row's title and keys, to lie over the figure."""

    def heading(row: ChartRow) -> Component:
        title = html.H3([row.title, html.Span(row.unit, className="help")])
        keys = [Key("band" if each.kind == "band" else "line", each.colour, each.name) for each in row.curves]
        keys += [Key("dashed", each.colour, each.name) for each in row.levels]
        return html.Div([title, *key_list(dict.fromkeys(keys))], className="chart-head")

    return list(map(heading, rows))


def rig_figure(
    rows: Sequence[ChartRow], series: Series, events: Sequence[JournalEvent], stretch: Stretch, zone: Zone
) -> Figure:
    layout: dict[str, Any] = {
        "margin": _MARGIN,
        # Stale charts are turned grey, which must leave the card's own colour alone.
        "paper_bgcolor": "var(--surface)/0",
        "plot_bgcolor": "var(--surface)/0",
        "hovermode": "x unified",
        "xaxis": {
            "type": "date",
            "range": zone.stamps([stretch.start, stretch.end]),
            "anchor": axis_name(len(rows) - 1),
            "hoverformat": "%Y-%m-%d %H:%M:%S" + ".%2f" * (stretch.end - stretch.start < POINTS),
            "spikemode": "across",
            "spikecolor": "var(--muted)",
            "spikethickness": 1,
        },
        "shapes": [
            _mark(event, zone)
            for event in events
            if event.level in _EVENT_COLOURS and event.time >= stretch.start
        ],
    }
    data, stamps = [], zone.stamps(series.time)
    for k, row in enumerate(rows):
        axis, bottom = axis_name(k), 1 - (k + 1) / len(rows)
        traces = [trace for curve in reversed(row.curves) for trace in _traces(curve, series, stamps)]
        data += [{**trace, "yaxis": axis} for trace in sorted(traces, key=lambda each: "fill" not in each)]
        layout[axis_name(k, "yaxis")] = {
            "domain": [bottom, bottom + (1 - _HEADING_SHARE) / len(rows)],
            "range": _vertical_range(row, series),
            "anchor": "x",
            "fixedrange": True,
            "nticks": 4,
        }
        for level in row.levels:
            place = {"xref": "paper", "x0": 0, "x1": 1, "yref": axis, "y0": level.value, "y1": level.value}
            line = {"color": level.colour, "width": 1.25, "dash": "6px,4px"}
            layout["shapes"].append({"type": "line", **place, "line": line})
    return {"data": data, "layout": layout}


def _mark(event: JournalEvent, zone: Zone) -> dict[str, Any]:
    [time] = zone.stamps([event.time])
    dash = "solid" if event.level == "alarm" else "dot"
    line = {"color": _EVENT_COLOURS[event.level], "width": 1, "dash": dash}
    return {"type": "line", "x0": time, "x1": time, "yref": "paper", "y0": 0, "y1": 1, "line": line}


def _traces(curve: RigCurve, series: Series, stamps: list[str]) -> list[Trace]:
    mean, is_single = series.mean[curve.column], series.samples_per_point == 1
    shared = {"type": "scatter", "mode": "lines", "name": plain(curve.name)}
    line = shared | {
        "meta": {"role": "line", "column": curve.column},
        "x": stamps,
        "y": to_figures(mean * curve.factor),
        "line": {"color": curve.colour, "width": 1.5},
        "hovertemplate": "%{y:.5~g}",
    }
    if curve.factor != 1:
        line |= {"customdata": to_figures(mean), "hovertemplate": "%{customdata:.5~g}"}
    # A reading between two lost ones has no line to either side.
    is_known = np.r_[False, np.isfinite(mean), False]
    is_isolated = is_known[1:-1] & ~is_known[:-2] & ~is_known[2:]
    if (is_single and len(stamps) <= _MOST_MARKERS) or is_isolated.any():
        line |= {"mode": "lines+markers", "marker": {"color": curve.colour, "size": 3}}
    if is_single and curve.kind == "band":
        return [line | {"line": {"color": f"{curve.colour}/0.45", "width": 1, "shape": "hv"}}]
    if is_single or curve.kind == "line":
        return [line]
    band = shared | {
        "meta": {"role": "band", "column": curve.column},
        **_outline(stamps, series.low[curve.column], series.high[curve.column]),
        "line": {"color": f"{curve.colour}/0.3", "width": 0.75},
        "fill": "toself",
        "fillcolor": f"{curve.colour}/0.16",
        "hoverinfo": "skip",
    }
    return [band] if curve.kind == "band" else [band, line]


def _outline(stamps: list[str], low: Array, high: Array) -> dict[str, Any]:
    """Along the top and back along the bottom of each unbroken piece, so that no band bridges a gap."""
    edges = np.flatnonzero(np.diff(np.r_[False, np.isfinite(low), False])).reshape(-1, 2)
    x = [each for start, stop in edges for each in (*stamps[start:stop], *stamps[start:stop][::-1], None)]
    y = [np.r_[high[start:stop], low[start:stop][::-1], np.nan] for start, stop in edges]
    return {"x": x, "y": to_figures(np.concatenate([[], *y]))}


def _vertical_range(row: ChartRow, series: Series) -> list[float]:
    if row.holds == "bulk":
        # Early estimates are wild, and would flatten the rest. Zero stays in sight, since the sign matters.
        lines = [series.mean[each.column] * each.factor for each in row.curves]
        known = [finite for line in lines if (finite := line[np.isfinite(line)]).size]
        return padded_range(
            [0, *(end for line in known for end in (*np.quantile(line, [0.05, 0.95]), line[-1]))]
        )
    extremes = [side[each.column] for each in row.curves for side in (series.low, series.high)]
    levels = [each.value for each in row.levels if row.holds == "levels"]
    return padded_range(np.concatenate([*extremes, levels]))
