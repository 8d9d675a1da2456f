"""The frames of the Compare, Sweep and Suggest views. Their scripts fill in the results."""

from collections.abc import Mapping
from typing import Any

from dash import dcc, html
from dash.development.base_component import Component

from components.tune.widgets import heading, work_line
from components.widgets import attributes, button, select, slot
from esc_core import Scenario
from esc_core.analysis.summary import METRICS


def compare_layout(scenario: Scenario, options: Mapping[str, Any]) -> Component:
    return html.Div(
        [
            heading(
                "Compare with a baseline",
                "Pin a run, then move a slider. Pins stay in this browser.",
                button("Pin this run", "tune/pins.js#pinCurrent", style="small primary"),
            ),
            slot("baselines", "baselines", role="group", aria_label="Baselines"),
            slot("comparison", "stack"),
        ],
        className="stack",
    )


def sweep_layout(scenario: Scenario, options: Mapping[str, Any]) -> Component:
    measures = {"converged": "Share that converged"} | {str(key): each.label for key, each in METRICS.items()}
    tools = [
        select(measures, id="sweep-measure", aria_label="What the map shows"),
        slot("sweep-scale", "sweep-scale"),
        button("Download table", "tune/sweep.js#downloadTable", style="small"),
    ]
    result = [
        html.Div(tools, className="tools spread"),
        slot("sweep-maps", "sweep-maps"),
        slot("sweep-keys", "sweep-keys help"),
        slot("sweep-readout", "sweep-readout"),
        slot("sweep-stale", "callout", role="status", data_tone="warn"),
    ]
    return html.Div(
        [
            heading(
                "Sweep",
                "Map one or two parameters over several seeds, then choose a cell to load it.",
                button(
                    "K against D, with and without the predictor",
                    "tune/sweep.js#showPredictor",
                    style="small",
                ),
            ),
            slot("sweep-form"),
            work_line("sweep"),
            html.Div(result, id="sweep-result", className="stack", hidden=True, disable_n_clicks=True),
        ],
        className="stack",
    )


def suggest_layout(scenario: Scenario, options: Mapping[str, Any]) -> Component:
    return html.Div(
        [
            heading(
                "Suggest a tuning",
                "Searches the gain, the filters, Γ(0) and the curvature floor for the fastest settling that "
                "stays reliable. Your plant and start stay as they are, and so does the dither, unless the "
                "present settings fail or you say what it may cost.",
                button("Search", "tune/suggest.js#search", style="small primary"),
            ),
            html.Div(
                [
                    html.Label("Most loss in y from the dither", htmlFor="suggest-loss", className="help"),
                    dcc.Input(
                        id="suggest-loss", type="text", value="", placeholder="as it is", autoComplete="off"
                    ),
                ],
                className="row",
                **attributes(data_typing=""),
            ),
            work_line("suggest"),
            slot("suggestion", "stack"),
        ],
        className="stack",
    )
