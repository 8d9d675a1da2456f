"""The charts and findings of an ensemble, and of the residuals against a and ω."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from esc_core import Scenario
from esc_core.arrays import Array
from esc_core.figures.signals import SIGNAL_PLOTS, channels_of
from esc_core.figures.style import Figure, plain
from esc_core.figures.time_chart import DASHED, MODEL, Channel, Key, TimeChart, band, line, scales_differ
from esc_core.figures.words import number_text, time_text
from esc_core.studies.results import Band, EnsembleResult, ScalingResult, ScalingSeries

_RESIDUALS = (
    ("theta", "residual in θ", "var(--text)", "circle"),
    ("y", "loss in y", "var(--output)", "square"),
    ("final_error", "error of θ̂ alone", "var(--rival)", "diamond"),
)
_SPREAD = Key("band", "var(--muted)", "5 to 95% of the seeds")
SCALING_KEYS = [
    *(Key("line", colour, label) for _, label, colour, _ in _RESIDUALS),
    Key("dotted", "var(--theory)", "theory"),
    Key("cross", "var(--muted)", "most seeds fail"),
]


def percent(share: float | None) -> str:
    return f"{round(100 * (share or 0), 1):g}%"


def _numbers(values: Any) -> Array:
    return np.array(values, dtype=float)


def _spread(chart: TimeChart, channel: Channel, name: str, time: Array, values: Band) -> None:
    low, median, high = _numbers([values["low"], values["median"], values["high"]])
    chart.add(channel, band(name, time, low, high, channel.colour, 0.28))
    chart.add(channel, line("line", name, time, median, {"color": channel.colour, "width": 2}))
    chart.keys.append(Key("line", channel.colour, f"{name}, median"))


def estimate_chart(result: EnsembleResult, scenario: Scenario, average: Mapping[str, Any] | None) -> Figure:
    chart = TimeChart(
        scenario, "θ̂", channels_of(SIGNAL_PLOTS["theta_hat"], scenario.n), scales_differ(scenario)
    )
    for i, channel in enumerate(chart.channels):
        name = f"θ̂{channel.subscript}"
        _spread(chart, channel, name, _numbers(result["time"]), result["theta_hat"][i])
        if average:
            model = line("model", f"{name}, average model", average["time"], average["theta_hat"][i], MODEL)
            chart.add(channel, model)
    chart.keys += [_SPREAD, *[Key("dotted", "var(--theory)", "average model")] * bool(average)]
    chart.mark_events()
    return chart.figure(wild=result["diverged"] > 0)


def error_chart(result: EnsembleResult, scenario: Scenario) -> Figure:
    channel = Channel((), "var(--cross)", "")
    chart = TimeChart(scenario, "", [channel])
    _spread(chart, channel, "error", _numbers(result["time"]), result["error"])
    tolerance = [float(np.linalg.norm(scenario.run.tolerance))] * 2
    stroke = {"color": "var(--muted)", **DASHED}
    chart.add(channel, line("truth", "tolerance", [0, scenario.run.duration], tolerance, stroke))
    chart.keys += [_SPREAD, Key("dashed", "var(--muted)", "tolerance")]
    chart.mark_events()
    figure = chart.figure()
    figure["layout"]["yaxis"] = _decades(figure["data"])
    return figure


def _decades(traces: list[dict[str, Any]]) -> dict[str, Any]:
    """A logarithmic axis with whole powers of ten, and not too many of them."""
    values = np.concatenate([trace["y"] for trace in traces])
    powers = np.log10(values[np.isfinite(values) & (values > 0)])
    span = np.ptp(powers) if powers.size else 0
    ticks = {"dtick": int(np.ceil(span / 7)), "minexponent": 0} if span > 1.2 else {}
    return {"type": "log", **ticks}


def share_finding(result: EnsembleResult, scenario: Scenario) -> str:
    share, settling = result["share"], result["metrics"]["settling_time"]
    low, high = percent(share["low"]), percent(share["high"])
    text = f"The probability is between {low} and {high}, with 95% confidence."
    text += f" {result['diverged']} diverged, and leave the band when they do." * bool(result["diverged"])
    if settling["median"] is not None:
        usual = f"; nine in ten take {number_text(settling['low'], 4)} to {number_text(settling['high'], 4)}"
        text += f" Median settling time {time_text(settling['median'], scenario, 4)}"
        text += usual * (settling["high"] is not None and share["runs"] >= 10) + "."
    if scales_differ(scenario):
        text += " The inputs differ in scale, so the error shows mostly the widest."
    return text


def residual_charts(result: ScalingResult, scenario: Scenario) -> list[Figure]:
    unit = plain(scenario.labels.time)
    return [_residuals(result["a"], "a"), _residuals(result["omega"], f"ω (rad/{unit})" if unit else "ω")]


def _residuals(series: ScalingSeries, title: str) -> Figure:
    x, data = _numbers(series["values"]), []
    columns: Mapping[str, Any] = series
    for name, label, colour, symbol in _RESIDUALS:
        symbols = [symbol if (share or 0) > 0.5 else "x-open" for share in series["converged"]]
        marks = {"mode": "lines+markers", "marker": {"size": 8, "color": colour, "symbol": symbols}}
        data.append(line("line", label, x, columns[name], {"color": colour, "width": 1.5}, **marks))
        if predicted := columns.get(f"{name}_predicted"):
            data.append(line("model", f"{label}, theory", x, predicted, MODEL))
    ticks = {"tickvals": x.tolist(), "ticktext": [number_text(value) for value in x.tolist()]}
    xaxis = {"type": "log", "title": {"text": title, "standoff": 4}, **ticks}
    return {"data": data, "layout": {"xaxis": xaxis, "yaxis": _decades(data), "hovermode": "x unified"}}


def scaling_finding(result: ScalingResult) -> str:
    a, omega = result["a"], result["omega"]
    sentences = [
        f"The {name} to the power {slope:.2f} (theory: {theory})."
        for name, slope, theory in (
            ("residual in θ grows with a", a["theta_slope"], 1),
            ("loss in y grows", a["y_slope"], 2),
        )
        if slope is not None
    ]
    sentences.append("ω decides how well the dither averages, not how far it swings.")
    failing = [
        number_text(value)
        for value, share in zip(omega["values"], omega["converged"], strict=True)
        if share is not None and share <= 0.5
    ]
    sentences += [f"At ω = {' and '.join(failing)} most seeds fail."] * bool(failing)
    return " ".join([*sentences, *filter(None, dict.fromkeys([*a["problems"], *omega["problems"]]))])
