"""What a tab's callback can ask of the page, and of the server that it runs in."""

from collections.abc import Mapping
from typing import Any, NoReturn

from dash import dcc, html, set_props
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate
from flask import current_app, g

from components.widgets import attributes
from esc_core.figures.style import CONFIG
from esc_server.dispatch.dispatcher import Dispatcher
from esc_server.settings import Settings
from esc_server.web.server import DISPATCHER


def call(action: str, *arguments: Any) -> None:
    """Once the callback has returned, call "module.js#function" under assets/js with these JSON values."""
    calls = g.setdefault("page_calls", [])
    calls.append([action, *arguments])
    # No component has this id: assets/js/callbacks.js takes the calls out of Dash's answer.
    set_props("page-calls", {"data": calls})


def wait() -> NoReturn:
    """Leave a callback that has nothing to draw yet. A result that is hidden as stale stays hidden."""
    set_props("page-calls", {"waiting": True})
    raise PreventUpdate


def hide_stale(*identifiers: str) -> None:
    """Hide these outputs until their callback has drawn them again, as when their title changes.

    The page does this by itself for the outputs of a callback that raises.
    """
    call("callbacks.js#hideStale", identifiers)


def edit(changes: Mapping[str, Any]) -> None:
    """Change settings as a slider would, in one step of Undo."""
    call("store.js#edit", changes)


def load(source: Mapping[str, Any]) -> None:
    """Replace the scenario with {"scenario": …}, {"preset": …} or {"link": …}, and any "changes"."""
    call("store.js#load", source)


def notify(text: str) -> None:
    call("notice.js#showNote", text)


def dispatcher() -> Dispatcher:
    return current_app.extensions[DISPATCHER]


def settings() -> Settings:
    return dispatcher().settings


def graph(identifier: str, description: str, class_name: str = "tab-graph", **props: Any) -> Component:
    """A dcc.Graph that fills a box of the given class. `description` is what a screen reader says."""
    props = {
        "figure": {"data": [], "layout": {"xaxis": {"visible": False}, "yaxis": {"visible": False}}},
        **props,
    }
    config = CONFIG | props.pop("config", {})
    chart = dcc.Graph(id=identifier, config=config, responsive=True, style={"height": "100%"}, **props)
    return html.Div(chart, className=class_name, role="img", **attributes(aria_label=description))
