"""The Rig tab's frame. assets/js/rig/view.js fills its slots with what view.py gives."""

from typing import Any

from dash import dcc, html
from dash.development.base_component import Component

from components.tabs.base import Tab
from components.tabs.rig.controls import controls_layout
from components.tabs.rig.times import SPANS
from components.widgets import attributes, button, help_text, slot
from esc_core import Scenario
from esc_core.figures.style import CONFIG

SCRIPT = "rig/view.js"
NO_CONTACT = "No contact with the server. What you see is old, and says nothing of the rig now."


def _box(class_name: str, *children: Component) -> Component:
    return html.Div(list(children), className=class_name, disable_n_clicks=True)


def _how_to_start() -> Component:
    def step(text: str, *commands: str) -> list[Component]:
        return [html.P(text), html.Pre("\n".join(commands))]

    parts = [
        html.H2("No rig is running here"),
        html.P(
            "A rig is real equipment with the controller in its loop. This tab shows it live, with its "
            "alarms and its history, and lets an operator pause, move or park it."
        ),
        *step("To try it on a simulated cooling tower:", "esc-workbench operate demo --serve"),
        *step(
            "For your own equipment, describe it in a rig file, check it, and run it:",
            "esc-workbench operate rig.toml --check",
            "esc-workbench operate rig.toml --serve",
        ),
        *step(
            "To show rigs on this server, name the folder of their journals when you start it:",
            "ESC_RIGS_DIR=./rigs esc-workbench serve",
        ),
        help_text("ESC_OPERATOR_PASSWORD unlocks the buttons. The runner is not a safety system."),
    ]
    return html.Div(parts, id="rig-empty")


def _charts() -> Component:
    def tool(label: str, function: str, style: str = "small", **named: Any) -> Component:
        return button(label, f"{SCRIPT}#{function}", style=style, **named)

    spans = [tool(label, "chooseSpan", data_span=seconds) for label, seconds in SPANS.items()]
    zoom = [
        tool("Earlier", "shift", "quiet small", icon="left", data_by=-0.5),
        tool("Later", "shift", "quiet small", icon="right", data_by=0.5),
        tool("Zoom out", "zoom", "quiet small", icon="minus", data_by=4),
        tool("Zoom in", "zoom", "quiet small", icon="plus", data_by=0.25),
        tool("Live", "goLive", id="rig-live", title="Follow the latest sample"),
    ]
    exports = [
        tool("Download CSV", "download", title="Every sample of the stretch on the charts"),
        tool("Send to From a log", "sendToLog", title="Find the delays and the map in this stretch"),
    ]
    graph = dcc.Graph(id="rig-graph", config=CONFIG, responsive=True, className="graph")  # type: ignore[arg-type]
    area = html.Div(
        [graph, slot("rig-heads", "chart-heads")],
        id="rig-chart-area",
        className="chart-area",
        role="img",
        disable_n_clicks=True,
        **attributes(aria_label="Charts of the rig's signals, Ĥ and Γ against time"),
    )
    above = _box("tools spread", _box("tools", *spans), _box("tools", *zoom))
    below = _box("tools spread", slot("rig-resolution", "help"), _box("tools", *exports))
    return _box("rig-charts", above, area, below)


def layout(_: Scenario) -> Component:
    warnings = [
        slot("rig-contact", "callout", role="alert", data_tone="bad", data_text=NO_CONTACT),
        slot("rig-banner", role="status"),
    ]
    body = [
        _box("rig-panel", slot("rig-values", "rig-section"), controls_layout()),
        _charts(),
        _box("rig-section rig-history", html.H3("History"), slot("rig-events"), slot("rig-facts", "help")),
    ]
    rigs = slot("rig-list", "tools", role="group", aria_label="Rigs")
    parts = [rigs, _box("rig-top", *warnings), _how_to_start(), _box("rig-body", *body)]
    return html.Div(parts, id="rig", disable_n_clicks=True)


TAB = Tab(
    "rig",
    "Rig",
    "Your data",
    layout,
    beside_charts=False,
    styles=("tune/parts.css", "rig.css"),
    module=SCRIPT,
)
