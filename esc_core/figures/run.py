"""The charts of a finished run as a figure that stands alone, with its titles and keys."""

from typing import Any

import numpy as np

from esc_core.analysis.optimum import along
from esc_core.analysis.results import Recorded
from esc_core.arrays import Array
from esc_core.figures.charts import (
    Curve,
    Display,
    Subplot,
    describe_charts,
    first_optimum,
    gamma_escape,
    scales_of,
    true_lines,
)
from esc_core.figures.headings import legend_label, legend_of, with_headings
from esc_core.figures.style import Figure
from esc_core.figures.time_chart import (
    DASHED,
    ESCAPING,
    Trace,
    axis_name,
    band,
    envelope,
    line,
    robust_range,
    thinned,
    vertical_line,
)

_ROW_PIXELS = 165
_BAND_STEPS = 400
_MOST_POINTS = 10_000


def run_figure(run: Recorded, display: Display | None = None) -> Figure:
    reference = run.summary["reference"]
    described = describe_charts(
        run.scenario, display or Display(), scales_of(run.scenario, first_optimum(reference))
    )
    truth = true_lines(run.scenario, reference) | {"escape": gamma_escape(run.summary, run.signals)}
    layout = with_headings(described["layout"], described["charts"])
    layout |= {
        "height": _ROW_PIXELS * len(described["charts"]) + 60,
        "margin": {"l": 64, "r": 16, "t": 12, "b": 44},
        "shapes": _marks(run),
    }
    data = []
    for row, chart in enumerate(described["charts"]):
        traces = _traces(run, chart, truth, folds=described["foldsCrossTerms"])
        data += [{**each, "yaxis": chart["axis"], "legend": legend_of(chart)} for each in traces]
        axis = layout[axis_name(row, "yaxis")]
        axis["fixedrange"] = False
        if not chart.get("log"):
            wild = chart["name"] == "H" or run.summary["outcome"] == "diverged"
            axis["range"] = robust_range((each for each in traces if "visible" not in each), wild)
        if chart["name"] == "Gamma" and truth["escape"]:
            layout["annotations"].append(truth["escape"]["label"] | {"yref": f"{chart['axis']} domain"})
    return {"data": data, "layout": layout}


def _traces(run: Recorded, chart: Subplot, truth: dict[str, Any], *, folds: bool) -> list[Trace]:
    known = truth["lines"].get(chart["name"]) if "truth" in chart else None
    traces = []
    for curve in chart["curves"] if len(run.signals["time"]) else ():
        # One entry in the key shows and hides a curve with its band and its true value.
        shared: Trace = {"legendgroup": f"{chart['axis']} {curve['key']}", "showlegend": False}
        if folds and curve["key"] == "cross":
            shared["visible"] = "legendonly"
        if "band" in chart:
            low, high = (
                _scaled(_column(run, f"{chart['name']}_{side}", curve), curve) for side in ("low", "high")
            )
            edges = envelope(run.signals["time"], low, high, _BAND_STEPS)
            traces.append(shared | band("range", *edges, curve["colour"]))
        if known:
            y = _scaled(np.array(known["columns"][curve["column"]], dtype=float), curve)
            stroke = {"color": curve["colour"], **DASHED}
            traces.append(shared | line("truth", chart["truth"], known["x"], y, stroke))
        if chart["name"] == "Gamma" and (escape := truth["escape"]) and curve["key"] != "cross":
            y = _scaled(np.array(escape["columns"][curve["column"]], dtype=float), curve)
            stroke = {"color": curve["colour"], **ESCAPING}
            traces.append(shared | line("escape", "escape", escape["x"], y, stroke))
        traces.append(shared | _estimate(run, chart, curve))
    if known:
        kind = "estimated" if truth["estimated"] and chart["name"] != "D" else "true"
        traces.append(
            line("key", f"{chart['truth']} {kind}", [np.nan], [np.nan], {"color": "var(--muted)", **DASHED})
        )
    return traces


def _estimate(run: Recorded, chart: Subplot, curve: Curve) -> Trace:
    time, values = run.signals["time"], _column(run, curve["signal"], curve)
    if chart["name"] == "error":
        reference = run.summary["reference"]
        optimum = along(reference, "theta", time)[:, curve["column"]] if reference else np.nan
        values = np.abs(values - optimum)
    time, values = thinned(time, values, _MOST_POINTS)
    label = legend_label(chart, curve, shows_means=run.scenario.run.record_every > 1)
    stroke = {"color": curve["colour"], "width": 1.75}
    trace = line("line", label or curve["name"], time, _scaled(values, curve), stroke, showlegend=bool(label))
    name = curve["name"] if curve["key"] == "cross" else label
    shown = "customdata" if "scale" in curve else "y"
    return trace | {shown: values, "hovertemplate": f"%{{{shown}:.5~g}}<extra>{name}</extra>"}


def _column(run: Recorded, signal: str, curve: Curve) -> Array:
    values = run.signals[signal]
    column = values.reshape(len(values), -1)[:, curve["column"]]
    return np.where(column == curve.get("omitted", np.nan), np.nan, column)


def _scaled(values: Array, curve: Curve) -> Array:
    offset, unit = curve.get("scale", (0.0, 1.0))
    return (values - offset) / unit


def _marks(run: Recorded) -> list[dict[str, Any]]:
    """A line through all the charts at each event, and where the run diverged."""
    times = {event.time for event in run.scenario.events if event.time <= run.scenario.run.duration}
    marks = [vertical_line(time, "var(--muted)", "dot") for time in sorted(times)]
    if run.summary["outcome"] == "diverged":
        marks.append(vertical_line(run.summary["ended_at"], "var(--bad)"))
    return marks
