"""Small pieces of layout that every part of the page uses."""

from collections.abc import Iterable, Mapping
from typing import Any

from dash import html
from dash.development.base_component import Component


def attributes(**named: object) -> dict[str, Any]:
    """Keywords for the attributes that Python cannot spell: aria_label becomes aria-label."""
    return {name.replace("_", "-"): value for name, value in named.items() if value is not None}


def typeset(symbol: str) -> list[str | Component]:
    """A symbol such as ω_r, with its subscript lowered."""
    letter, _, index = symbol.partition("_")
    return [letter, html.Sub(index)] if index else [letter]


def button(label: str, action: str, *, icon: str | None = None, style: str = "", **named: Any) -> Component:
    """A button that calls `action`, "module.js#function" under assets/js, loading the module if need be.

    With an icon (a name from assets/css/icons.css) the label is for tooltips and screen readers only.
    """
    shown: dict[str, Any] = {"children": label}
    if icon:
        shown = attributes(title=label, aria_label=label, data_icon=icon)
    return html.Button(
        className=f"button {style}".strip(),
        type="button",
        disable_n_clicks=True,
        **shown,
        **attributes(data_action=action, **named),
    )


def select(options: Mapping[str, str] | Iterable[Component], **named: Any) -> Component:
    """A native menu, from {value: label} or ready-made options. Scripts read and set its value."""
    if isinstance(options, Mapping):
        options = [html.Option(label, value=value) for value, label in options.items()]
    return html.Select(list(options), className="select", disable_n_clicks=True, **attributes(**named))


def slot(identifier: str, class_name: str = "", **named: Any) -> Component:
    """An empty element for a script or a callback to fill."""
    return html.Div(id=identifier, className=class_name, disable_n_clicks=True, **attributes(**named))


def help_text(text: str) -> Component:
    return html.P(text, className="help")


def dialog_heading(title: str) -> Component:
    close = button("Close", "views.js#closeDialog", icon="close", style="quiet small")
    return html.Div([html.H2(title), close], className="own-line")
