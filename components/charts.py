"""What the main charts show. assets/js/charts pours the rows into this description.

Colours are the names of tokens in assets/css/tokens.css, so that they follow the theme.
"""

from html import escape
from typing import Any

import numpy as np
from dash import dcc, html
from dash.development.base_component import Component

from components.widgets import attributes, slot, subscript
from esc_core import Scenario
from esc_core.laws import LAWS
from esc_core.scenario.delays import is_searched
from esc_core.scenario.model import stages
from esc_core.signals import SIGNALS
from esc_core.theory.delays import true_delays

# With more inputs than this, the terms off the diagonal are hidden until asked for.
MOST_WITH_CROSS_TERMS = 2
_COLOURS = 8
# Share of each chart's height that is left for its heading.
_HEADING = 0.2
CONFIG = {"displayModeBar": False, "showSendToCloud": False, "doubleClick": "autosize", "showTips": False}


def chart_area() -> Component:
    graph = dcc.Graph(id="charts", config=CONFIG, responsive=True, className="graph")  # type: ignore[arg-type]
    return html.Div(
        [graph, slot("chart-cursor", "chart-cursor", hidden=True), slot("chart-heads", "chart-heads")],
        className="chart-area",
        role="group",
        **attributes(aria_label="Charts of θ, y, Ĥ and Γ against time", aria_describedby="verdict"),
    )


def describe_charts(scenario: Scenario) -> dict[str, Any]:
    names = scenario.labels.inputs or ("",) * scenario.n
    inputs = [
        _curve("theta_hat", i, _input_colour(i), _index(scenario, i), key=f"input-{i + 1}", note=name)
        for i, name in enumerate(names)
    ]
    output = _curve("y", 0, "var(--output)", "", key="output", note=scenario.labels.output)
    gamma = "Inverse Hessian" + ", unused by this law" * (not LAWS[scenario.controller.law].keeps_gamma)
    charts: list[dict[str, Any]] = [
        {"name": "theta", "title": "Input", "band": "θ with dither", "truth": "θ*", "curves": inputs},
        {"name": "y", "title": "Output", "band": "range", "truth": "y*", "curves": [output]},
        {"name": "H", "title": "Hessian", "truth": "H", "curves": _matrix(scenario, "H_smooth")},
        {"name": "Gamma", "title": gamma, "truth": "H⁻¹", "curves": _matrix(scenario, "Gamma")},
    ]
    searches = is_searched(scenario.controller)
    charts += [_delay_chart(scenario)] * searches
    axes = ["y", *(f"y{row}" for row in range(2, len(charts) + 1))]
    return {
        "charts": [{**chart, "axis": axis} for chart, axis in zip(charts, axes, strict=True)],
        "moreSignals": ["D_hat"] * searches,
        "foldsCrossTerms": scenario.n > MOST_WITH_CROSS_TERMS,
        "layout": _layout(scenario, axes),
    }


def _delay_chart(scenario: Scenario) -> dict[str, Any]:
    """The delays as they are found, beside the true ones."""
    starts, delays = zip(
        *((first * scenario.run.dt, true_delays(stage)) for first, stage in stages(scenario)), strict=True
    )
    times = np.repeat(np.minimum([*starts, scenario.run.duration], scenario.run.duration), 2)[1:-1].tolist()
    curves = [
        {
            **_curve("theta_hat", i, _input_colour(i), "", key=f"input-{i + 1}"),
            "signal": "D_hat",
            "name": f"D̂{_index(scenario, i)}",
        }
        for i in range(scenario.n)
    ]
    known = [{"x": times, "y": line} for line in np.repeat(delays, 2, axis=0).T.tolist()]
    return {"name": "D", "title": "Delays found", "truth": "D", "curves": curves, "known": known}


def _index(scenario: Scenario, *inputs: int) -> str:
    return subscript(*(i + 1 for i in inputs)) if scenario.n > 1 else ""


def _input_colour(i: int) -> str:
    return f"var(--input-{i % _COLOURS + 1})"


def _curve(signal: str, column: int, colour: str, index: str, *, key: str, note: str = "") -> dict[str, Any]:
    """`column` counts through a row of the signal; curves with one `key` are shown and hidden together."""
    name = SIGNALS[signal].symbol + index
    return {"signal": signal, "column": column, "colour": colour, "name": name, "key": key, "note": note}


def _matrix(scenario: Scenario, signal: str) -> list[dict[str, Any]]:
    n = scenario.n
    diagonal = [
        _curve(signal, i * n + i, _input_colour(i), _index(scenario, i, i), key=f"input-{i + 1}")
        for i in range(n)
    ]
    cross = [
        _curve(signal, i * n + j, "var(--cross)", _index(scenario, i, j), key="cross")
        for i in range(n)
        for j in range(i + 1, n)
    ]
    return diagonal + cross


def _layout(scenario: Scenario, axes: list[str]) -> dict[str, Any]:
    unit = scenario.labels.time
    layout: dict[str, Any] = {
        "margin": {"l": 56, "r": 12, "t": 0, "b": 40, "autoexpand": False},
        "hovermode": "x unified",
        "xaxis": {
            "anchor": axes[-1],
            # Plotly reads its labels as markup.
            "title": {"text": f"Time ({escape(unit)})" if unit else "Time", "standoff": 4},
            "spikemode": "across",
            "spikecolor": "var(--muted)",
            "spikethickness": 1,
        },
    }
    for row, axis in enumerate(axes):
        bottom = (len(axes) - row - 1) / len(axes)
        layout[axis.replace("y", "yaxis")] = {
            "domain": [bottom, bottom + (1 - _HEADING) / len(axes)],
            "anchor": "x",
            "fixedrange": True,
            "nticks": 5,
        }
    return layout
