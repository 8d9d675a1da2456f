"""The main charts: their place on the page, and their description for the viewer's choices."""

from typing import Any
from urllib.parse import parse_qsl

from dash import dcc, html
from dash.development.base_component import Component

from components.widgets import attributes, button, slot
from esc_core import Scenario
from esc_core.analysis.optimum import reference
from esc_core.engine.plants import exact_peak
from esc_core.figures.charts import Display, describe_charts, scales_of, true_lines
from esc_core.figures.style import CONFIG

_FEW_EVENTS = 4


def chart_area() -> Component:
    graph = dcc.Graph(id="charts", config=CONFIG, responsive=True, className="graph")  # type: ignore[arg-type]
    return html.Div(
        [graph, slot("chart-cursor", "chart-cursor", hidden=True), slot("chart-heads", "chart-heads")],
        className="chart-area",
        role="group",
        **attributes(aria_label="Charts of θ, y, Ĥ and Γ against time", aria_describedby="verdict"),
    )


def chart_bar(added: list[Component]) -> Component:
    def switch(label: str, function: str, title: str, **named: str) -> Component:
        action = f"charts/display.js#{function}"
        return button(label, action, style="small", aria_pressed="false", title=title, **named)

    # A narrow bar shows the first three only during a zoom, and the last two then keep their place.
    zoom = [
        button("Show the whole run", "charts/zoom.js#showAll", icon="fit", style="quiet small if-zoomed"),
        button("Earlier", "charts/zoom.js#earlier", icon="left", style="quiet small if-zoomed"),
        button("Later", "charts/zoom.js#later", icon="right", style="quiet small if-zoomed"),
        button("Zoom out", "charts/zoom.js#zoomOut", icon="minus", style="quiet small"),
        button("Zoom in", "charts/zoom.js#zoomIn", icon="plus", style="quiet small"),
    ]
    return html.Div(
        [
            *added,
            switch("Error", "toggleError", "Show |θ̂ − θ*| on a logarithmic axis"),
            switch("Scales", "toggleScales", "Give each input a scale of its own", id="own-scales"),
            switch("Raw Ĥ", "toggleRaw", "Show the Hessian estimate before it is smoothed"),
            slot("resolution", "help resolution"),
            html.Div(zoom, className="tools zoom"),
        ],
        className="chart-bar",
    )


def charts_for(scenario: Scenario, choices: str, optimum: tuple[Any, Any] | None = None) -> dict[str, Any]:
    """`choices` is the query string that assets/js/charts/display.js keeps. `optimum` is θ* and H."""
    chosen = dict(parse_qsl(choices))
    display = Display(
        own_scales={"true": True, "false": False}.get(chosen.get("scales", "")),
        error=chosen.get("error") == "true",
        only=tuple(chosen["only"].split(",")) if chosen.get("only") else None,
    )
    # To follow the optimum of any other plant, or through many events, is the workers' job.
    is_quick = exact_peak(scenario.plant) and len(scenario.events) <= _FEW_EVENTS
    truth = true_lines(scenario, reference(scenario) if is_quick else None)
    return describe_charts(scenario, display, scales_of(scenario, optimum)) | {"truth": truth}
