"""The source-seeking view: the map, the path of θ̂ on it, and a start that the user places."""

from typing import Any

import numpy as np
from dash import Input, Output, State, ctx, dcc, html, no_update
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from components.form_widgets import action
from components.tabs import live, viewing
from components.tabs.base import Tab
from components.tabs.feeds import JobStatus
from components.tabs.map import landscape_chart
from components.tabs.map.trails import trail_keys, trails
from components.widgets import attributes, slot
from esc_core import Run, Scenario
from esc_core.theory.landscape import default_spans

_HELP = "Click or drag on the map to move the start, or focus it and use the arrow keys."
_SLICE = " The contours are a slice, with the other inputs held at the optimum."
_MOST_ZOOMS = 20


def layout(scenario: Scenario) -> list[Component]:
    def zoom(identifier: str, label: str, icon: str) -> Component:
        return action("", identifier, "small quiet", data_icon=icon, title=label, aria_label=label)

    menus = [
        viewing.menu("map-along", "Input along the bottom", landscape_chart.input_names(scenario), 0),
        viewing.menu(
            "map-up", "Input up the side", landscape_chart.input_names(scenario), min(1, scenario.n - 1)
        ),
    ]
    tools = [
        html.Div(menus, id="map-inputs", className="tools", hidden=True),
        zoom("map-out", "Show more of the map", "minus"),
        zoom("map-in", "Show less of the map", "plus"),
    ]
    picture = html.Div(
        viewing.chart("map-plot", "The map, with the path of θ̂", moving=True),
        id="map-sketch",
        className="map-sketch",
        role="application",
        tabIndex=0,
        **attributes(aria_label="Map. Click, or use the arrow keys, to move the start."),
    )
    parts = [
        viewing.heading_row(html.H2("Seeking the source"), html.Div(tools, className="tools")),
        viewing.problem("map"),
        picture,
        slot("map-readout", "readout"),
        viewing.moment_slider("map"),
        html.P(_HELP, id="map-help", className="help"),
        slot("map-start", "visually-hidden", role="status"),
    ]
    stores = [dcc.Store(id=f"map-{name}") for name in ("frame", "time", "drawn")]
    return [html.Div(parts, className="stack tight fill"), *stores]


TAB = Tab("map", "Map", "Look inside", layout, True, (viewing.STYLE, "teach/map.css"), "teach/map.js")
LANDSCAPE = TAB.job("landscape")


@TAB.callback(
    Output("map-frame", "data"),
    Output("map-along", "value"),
    Output("map-up", "value"),
    Output("map-along", "options"),
    Output("map-up", "options"),
    Output("map-inputs", "hidden"),
    Output("map-help", "children"),
    TAB.run,
    Input("map-along", "value"),
    Input("map-up", "value"),
    Input("map-in", "n_clicks"),
    Input("map-out", "n_clicks"),
    State("map-frame", "data"),
)
def choose_frame(run: Run | None, along: int, up: int, ins: Any, outs: Any, old: Any) -> tuple[Any, ...]:
    if run is None:
        raise PreventUpdate
    n, inputs = run.scenario.n, [along, up]
    if old and along == up and ctx.triggered_id in ("map-along", "map-up"):
        # Choosing the input that is on the other axis swaps the two.
        inputs = old["inputs"][::-1]
    if n <= 2 or len(set(inputs) & set(range(n))) < 2:
        inputs = [0, 1][:n]
    frame = next_frame(old, run, inputs, (ins or 0) - (outs or 0))
    if frame == old:
        raise PreventUpdate
    options = viewing.menu_options(landscape_chart.input_names(run.scenario))
    return frame, inputs[0], inputs[-1], options, options, n <= 2, _HELP + _SLICE * (n > 2)


def next_frame(old: dict[str, Any] | None, run: Run, inputs: list[int], zoom: int) -> dict[str, Any]:
    """The frame stays put while the start moves within it. Each step of `zoom` halves it."""
    start = [run.scenario.controller.theta0[i] for i in inputs]
    frame = {"shape": landscape_chart.shape_of(run.scenario), "inputs": inputs, "start": start, "zoom": zoom}
    if old and (old["shape"], old["inputs"]) == (frame["shape"], inputs):
        low, high = np.array(old["ranges"]).T
        if np.all(np.equal(start, old["start"]) | ((low <= start) & (start <= high))):
            if zoom == old["zoom"]:
                return old
            half = (high - low) / 2 * 0.5 ** np.clip(zoom - old["zoom"], -_MOST_ZOOMS, _MOST_ZOOMS)
            return frame | {"ranges": np.c_[(low + high) / 2 - half, (low + high) / 2 + half].tolist()}
    return frame | {"ranges": default_spans(run.scenario, run.summary["reference"])[inputs].tolist()}


@TAB.callback(
    Output("map-plot", "figure"),
    Output("map-plot-keys", "children"),
    Output("map-drawn", "data"),
    TAB.run,
    Input("map-frame", "data"),
    Input("map-time", "data"),
    LANDSCAPE.status,
    State("map-drawn", "data"),
)
def draw(run: Run | None, frame: Any, time: Any, status: JobStatus | None, drawn: Any) -> tuple[Any, ...]:
    if run is None or frame is None:
        raise PreventUpdate
    scenario, needs = run.scenario, viewing.Needs("map")
    pictures = landscape_chart.picture_times(scenario)
    now = max(run.summary["ended_at"] if time is None else time, 0)
    options = {
        "inputs": [i + 1 for i in frame["inputs"]],
        "time": pictures[max(start for start in pictures if start <= now)],
        "points": landscape_chart.POINTS,
        **dict(zip(("x_range", "y_range"), frame["ranges"], strict=False)),
    }
    body = {"scenario": scenario.to_dict(), "options": options}
    landscape = needs.task(LANDSCAPE, status, "landscape", body, [frame["shape"], options])
    needs.wait()
    # Only what has changed is sent: a new gain changes the trails alone, and a drift the contours.
    wanted = {
        "map": [frame["shape"], options, repr(scenario.labels)],
        "trails": [scenario.key, options | {"time": options["time"] * (scenario.n == 1)}],
    }
    if wanted["trails"] != (drawn or {}).get("trails"):
        curve = None if landscape["y"] else [landscape["x"], landscape["z"]]
        picture = {"inputs": frame["inputs"], "curve": curve, "turns": list(pictures)}
        live.call("teach/map.js#showTrails", trails(run, landscape), picture)
    is_new = wanted["map"] != (drawn or {}).get("map")
    figure = landscape_chart.landscape_figure(landscape, scenario) if is_new else no_update
    return figure, viewing.key_list(trail_keys(run)), wanted
