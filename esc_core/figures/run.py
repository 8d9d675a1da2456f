"""The charts of a finished run as a figure that stands alone, with its titles and keys."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from esc_core.analysis.optimum import along
from esc_core.analysis.results import Summary
from esc_core.arrays import Array
from esc_core.figures.charts import Chart, Curve, Display, describe_charts, true_lines
from esc_core.figures.style import Figure, plain
from esc_core.scenario.model import Scenario

_ROW_PIXELS = 165
_BAND_STEPS = 400
_BANDS = {"theta": "theta", "y": "y"}


class Finished(Protocol):
    @property
    def scenario(self) -> Scenario: ...
    @property
    def signals(self) -> Mapping[str, Array]: ...
    @property
    def summary(self) -> Summary: ...


def run_figure(run: Finished, display: Display | None = None) -> Figure:
    reference = run.summary.get("reference")
    optimum = (np.array(reference["theta"][0]), np.array(reference["H"][0])) if reference else None
    described = describe_charts(run.scenario, display or Display(), optimum)
    truth = true_lines(run.scenario, reference)
    layout = described["layout"] | {
        "showlegend": True,
        "height": _ROW_PIXELS * len(described["charts"]) + 60,
        "margin": {"l": 64, "r": 16, "t": 12, "b": 44},
        "annotations": [],
        "shapes": _marks(run),
    }
    data = []
    for row, chart in enumerate(described["charts"]):
        legend = f"legend{row + 1}" if row else "legend"
        traces = _traces(run, chart, truth, folds=described["foldsCrossTerms"])
        data += [
            {"type": "scatter", "mode": "lines", "yaxis": chart["axis"], "legend": legend, **each}
            for each in traces
        ]
        axis = layout[chart["axis"].replace("y", "yaxis")]
        axis["fixedrange"] = False
        if chart["name"] == "H" or (run.summary.get("outcome") == "diverged" and not chart.get("log")):
            axis["range"] = _bulk_range([each["y"] for each in traces if "visible" not in each])
        place = {"xref": "paper", "yref": "paper", "y": axis["domain"][1], "yanchor": "bottom"}
        title = {"text": f"<b>{chart['title']}</b>", "font": {"color": "var(--text)", "size": 13}}
        layout["annotations"].append({**place, **title, "x": 0, "xanchor": "left", "showarrow": False})
        layout[legend] = {**place, "x": 1, "xanchor": "right", "orientation": "h", "tracegroupgap": 0}
    return {"data": data, "layout": layout}


def _traces(run: Finished, chart: Chart, truth: dict[str, Any], *, folds: bool) -> list[dict[str, Any]]:
    known, curves = truth["lines"].get(chart["name"]), chart["curves"]
    crosses = [curve for curve in curves if curve["key"] == "cross"]
    traces = []
    for curve in curves:
        # One entry in the key shows and hides a curve with its band and its true value.
        shared: dict[str, Any] = {"legendgroup": f"{chart['axis']} {curve['key']}", "showlegend": False}
        if folds and curve in crosses:
            shared["visible"] = "legendonly"
        if chart["name"] in _BANDS:
            traces.append(shared | _band(run, _BANDS[chart["name"]], curve))
        if known:
            line = {"color": curve["colour"], "width": 1.25, "dash": "6px,4px"}
            y = _scaled(np.array(known["columns"][curve["column"]], dtype=float), curve)
            traces.append(
                shared | {"x": known["x"], "y": y, "name": chart["truth"], "line": line, "hoverinfo": "skip"}
            )
        traces.append(shared | _line(run, chart, curve) | {"showlegend": curve not in crosses[1:]})
        if len(crosses) > 1 and curve in crosses:
            traces[-1]["name"] = "cross terms"
    if known:
        kind = "estimated" if truth["estimated"] and chart["name"] != "D" else "true"
        line = {"color": "var(--muted)", "width": 1.25, "dash": "6px,4px"}
        traces.append(
            {"x": [None], "y": np.array([np.nan]), "name": f"{chart['truth']} {kind}", "line": line}
        )
    return traces


def _line(run: Finished, chart: Chart, curve: Curve) -> dict[str, Any]:
    time, values = run.signals["time"], _column(run, curve["signal"], curve)
    if chart["name"] == "error":
        reference = run.summary.get("reference")
        values = np.abs(
            values - (along(reference, "theta", time)[:, curve["column"]] if reference else np.nan)
        )
    note = plain(curve["note"][:28]) if len(chart["curves"]) <= 4 else ""
    value = "customdata" if "scale" in curve else "y"
    return {
        "x": time,
        "y": _scaled(values, curve),
        "name": f"{curve['name']} {note}".strip(),
        "line": {"color": curve["colour"], "width": 1.75},
        "hovertemplate": f"%{{{value}:.5~g}}<extra>{curve['name']}</extra>",
        **({"customdata": values} if "scale" in curve else {}),
    }


def _band(run: Finished, signal: str, curve: Curve) -> dict[str, Any]:
    """Along the top of the envelope, then back along its bottom."""
    time = run.signals["time"]
    starts = np.arange(0, len(time), -(-len(time) // _BAND_STEPS) or 1)
    high = np.fmax.reduceat(_column(run, f"{signal}_high", curve), starts)
    low = np.fmin.reduceat(_column(run, f"{signal}_low", curve), starts)
    return {
        "x": np.concatenate([time[starts], time[starts][::-1]]),
        "y": _scaled(np.concatenate([high, low[::-1]]), curve),
        "name": "range",
        "line": {"color": f"{curve['colour']}/0.3", "width": 0.75},
        "fill": "toself",
        "fillcolor": f"{curve['colour']}/0.14",
        "hoverinfo": "skip",
    }


def _column(run: Finished, signal: str, curve: Curve) -> Array:
    values = run.signals[signal]
    return values[:, *np.unravel_index(curve["column"], values.shape[1:])] if values.ndim > 1 else values


def _scaled(values: Array, curve: Curve) -> Array:
    offset, unit = curve.get("scale", (0.0, 1.0))
    return (values - offset) / unit


def _bulk_range(lines: list[Array]) -> list[float] | None:
    """Leaves out a spike or a blow-up, which would flatten the rest."""
    ends = [np.percentile(line[np.isfinite(line)], [10, 90]) for line in lines if np.isfinite(line).any()]
    if not ends or not (span := np.ptp(ends)):
        return None
    return [float(np.min(ends) - span / 2), float(np.max(ends) + span / 2)]


def _marks(run: Finished) -> list[dict[str, Any]]:
    """A line through all the charts at each event, and where the run diverged."""
    lines = {
        event.time: {"color": "var(--muted)", "width": 1, "dash": "dot"} for event in run.scenario.events
    }
    if run.summary.get("outcome") == "diverged":
        lines[run.summary["ended_at"]] = {"color": "var(--bad)", "width": 1.5}
    return [
        {"type": "line", "x0": time, "x1": time, "yref": "paper", "y0": 0, "y1": 1, "line": line}
        for time, line in lines.items()
        if time <= run.scenario.run.duration
    ]
