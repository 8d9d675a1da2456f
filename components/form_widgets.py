"""The tables, notes, fields and progress lines that the tabs' forms are made of."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from dash import Output, dcc, html
from dash.development.base_component import Component

from components.widgets import attributes, help_text, slot
from esc_core.figures.words import Table

WAITING = "Waiting for a free worker…"


def heading(title: str, explanation: str, *tools: Component) -> Component:
    top = html.Div([html.H2(title), *tools], className="tools spread")
    return html.Div([top, help_text(explanation)], className="view-heading")


def callout(tone: str, text: str = "", **named: Any) -> Component:
    return html.P(text, className="callout", **attributes(data_tone=tone, **named))


def toned(tone: str, text: str) -> Component:
    return html.Span(text, className="toned", **attributes(data_tone=tone))


def table(content: Table, style: str = "") -> Component:
    head = html.Tr([html.Th(heading, scope="col") for heading in content.headings])
    body = [html.Tr([html.Th(name, scope="row"), *map(html.Td, cells)]) for name, *cells in content.rows]
    parts = [html.Caption(content.caption), html.Thead(head), html.Tbody(body)]
    return html.Div(
        html.Table(parts, className=f"table {style}"),
        className="table-frame",
        role="group",
        tabIndex=0,
        **attributes(aria_label=content.caption),
    )


def action(label: str | None, identifier: Any, style: str = "small", **named: Any) -> Component:
    """A button for a callback."""
    return html.Button(
        label, id=identifier, className=f"button {style}", type="button", **attributes(**named)
    )


def text_box(identifier: Any, **props: Any) -> Component:
    """A text box, because a numeric one would read "0,5" as 5."""
    props = {"value": "", **props}
    return dcc.Input(id=identifier, type="text", autoComplete="off", spellCheck=False, **props)


def menu(identifier: str, **props: Any) -> Component:
    return dcc.Dropdown(id=identifier, clearable=False, maxHeight=320, **{"searchable": False, **props})


def tick_box(identifier: str, label: str, unseen: str = "") -> Component:
    """Its value is ["on"] or []."""
    option: Any = {"label": html.Span(_words(label, unseen)), "value": "on"}
    return dcc.Checklist([option], [], id=identifier, className="tick-boxes")


def labelled(label: str, control: Any, unseen: str = "") -> Component:
    """A control under its label. A screen reader says `unseen` first."""
    words = html.Label(_words(label, unseen), htmlFor=control.id, className="help")
    # Dash's menu is announced by its value and ignores its label, so a group carries the name.
    group = (
        attributes(role="group", aria_label=f"{unseen}{label}") if isinstance(control, dcc.Dropdown) else {}
    )
    return html.Div([words, control], className="labelled", **group)


def _words(label: str, unseen: str) -> list[Any]:
    return [html.Span(unseen, className="visually-hidden"), label] if unseen else [label]


def with_labels(message: str, labels: Mapping[str, str]) -> str:
    """A refusal with each of a form's keys turned into its label."""
    keys = "|".join(map(re.escape, labels))
    # A key that is also an English word is replaced in "seeds must…", but not in "Use fewer seeds".
    pattern = rf"(?<![\w.\"])(?:(?=\w+[._]\w)({keys})\b|({keys})(?= (?:is|has|must)\b))"
    return re.sub(pattern, lambda found: f"“{labels[found[1] or found[2]]}”", message)


def work_line(name: str, stop: Component | None = None) -> Component:
    """The progress, stop button, status and errors of long work. `Work` fills it in."""
    progress = html.Progress(id=f"{name}-progress", max="1", hidden=True, **attributes(aria_label="Progress"))
    errors = [
        slot(f"{name}-{kind}", "callout work-error", role="alert", data_tone="bad")
        for kind in ("refusal", "error")
    ]
    stop = action("Stop", f"{name}-stop", hidden=True) if stop is None else stop
    status = slot(f"{name}-status", "work-status", role="status")
    return html.Div([progress, stop, status, *errors], className="work")


class Work(NamedTuple):
    """What a `work_line` shows of a job."""

    status: str = ""
    error: str = ""
    is_open: bool = False
    #: None if it is not known.
    progress: float | None = None

    @staticmethod
    def outputs(name: str) -> list[Output]:
        props = {"progress": "hidden", "stop": "hidden", "status": "children", "error": "children"}
        return [
            Output(f"{name}-progress", "value"),
            *(Output(f"{name}-{key}", p) for key, p in props.items()),
        ]

    def values(self) -> list[Any]:
        progress = None if self.progress is None else str(self.progress)
        return [progress, not self.is_open, not self.is_open, self.status, self.error]
