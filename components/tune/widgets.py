"""Pieces of layout that the tuning views share."""

from dash import html
from dash.development.base_component import Component

from components.widgets import attributes, button, slot


def heading(title: str, explanation: str, *tools: Component) -> Component:
    top = html.Div([html.H2(title), *tools], className="tools spread")
    return html.Div([top, html.P(explanation, className="help")], className="view-heading")


def work_line(name: str) -> Component:
    """The progress, stop button, status and error that assets/js/tune/work.js drives."""
    progress = html.Progress(id=f"{name}-progress", max="1", hidden=True, **attributes(aria_label="Progress"))
    stop = button("Stop", "tune/work.js#stop", style="small", id=f"{name}-stop", hidden=True, data_work=name)
    return html.Div(
        [
            progress,
            stop,
            slot(f"{name}-status", "work-status", role="status"),
            slot(f"{name}-error", "callout work-error", role="alert", data_tone="bad"),
        ],
        className="work",
    )
