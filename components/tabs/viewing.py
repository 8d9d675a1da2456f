"""What the tabs that draw a run share: charts with their keys, and waiting for the workers."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from dash import Output, ctx, dcc, html, set_props
from dash.development.base_component import Component

from components.tabs import live
from components.tabs.feeds import JobStatus, Lane, is_called_by_a_job
from components.tabs.motion import MARGIN, Motion
from components.widgets import attributes, slot
from esc_core import Run, Scenario
from esc_core.figures.style import Figure
from esc_core.figures.time_chart import Key
from esc_core.numerics.plain import to_figures

STYLE = "teach/views.css"


def digest(value: object) -> str:
    """Kept in a Store, it tells a callback what is on screen, which then need not be drawn again."""
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def problem(name: str) -> Component:
    return slot(f"{name}-problem", "field-error", role="alert")


def heading_row(*children: Component) -> Component:
    return html.Div(list(children), className="tools heading-row")


def menu(identifier: str, label: str, options: Mapping[int, str], value: int) -> Component:
    choices = dcc.Dropdown(menu_options(options), value, id=identifier, clearable=False, searchable=False)
    return html.Div(choices, className="menu", role="group", **attributes(aria_label=label))


def menu_options(options: Mapping[int, str]) -> list[Any]:
    return [{"value": value, "label": label} for value, label in options.items()]


def key_list(keys: Iterable[Key]) -> list[Component]:
    return [
        html.Span([html.Span(className=f"swatch {kind}", style={"--colour": colour}), label], className="key")
        for kind, colour, label in keys
    ]


def chart(name: str, description: str, *, moving: bool = False) -> Component:
    """A graph under its keys. One that is `moving` has a layer for `animate` over it."""
    graph = [live.graph(name, description, "teach-plot", config={"staticPlot": moving})]
    if moving:
        inset = " ".join(f"{MARGIN[side]}px" for side in "trbl")
        graph.append(html.Div(id=f"{name}-motion", className="motion", style={"inset": inset}))
    box = html.Div(graph, id=f"{name}-box", className="chart-box")
    return html.Div([slot(f"{name}-keys", "keys"), box], className="keyed-chart result")


def chart_outputs(name: str) -> list[Output]:
    return [Output(name, "figure"), Output(f"{name}-keys", "children"), Output(f"{name}-box", "style")]


def chart_values(figure: Figure) -> list[Any]:
    """For `chart_outputs`. The numbers are cut to what a chart can show, which halves their size."""
    data = [
        {
            name: to_figures(value) if name in ("x", "y") and isinstance(value, np.ndarray) else value
            for name, value in trace.items()
        }
        for trace in figure["data"]
    ]
    meta = figure["layout"].get("meta", {})
    return [{**figure, "data": data}, key_list(meta.get("keys", ())), {"--rows": meta.get("rows", 1)}]


def animate(name: str, tracks: Sequence[Motion]) -> None:
    """Make these follow the time cursor over a chart that is `moving`."""
    live.call("teach/animation.js#animate", f"{name}-motion", tracks)


def moment_slider(name: str, *, play: bool = True, **named: Any) -> Component:
    """assets/js/teach/moment.js fills it in."""
    return slot(f"{name}-moment", data_moment="play" if play else "still", **named)


class Needs:
    """What one call of a callback needs from the workers.

    Asking starts whatever is not yet under way. The job's status then calls the callback again.
    """

    def __init__(self, tab: str) -> None:
        self._problem = f"{tab}-problem"
        self._missing = False
        self._errors: list[str] = []

    def run(self, job: Lane, status: JobStatus | None, scenario: Scenario, **search: str) -> Run | None:
        done = self._ask(job, status, "run", scenario.to_dict(), [scenario.key, search], search)
        # With the names and units that are on the page now.
        return Run(scenario, done.run.signals, done.run.summary) if done and done.run else None

    def task(self, job: Lane, status: JobStatus | None, kind: str, body: dict[str, Any], name: Any) -> Any:
        """`name` is JSON that is equal for bodies with the same answer."""
        done = self._ask(job, status, kind, body, name, {})
        return done and done.result

    def theory(self, job: Lane, status: JobStatus | None, scenario: Scenario) -> Any:
        return self.task(job, status, "theory", {"scenario": scenario.to_dict()}, scenario.key)

    def wait(self) -> None:
        """Leave the callback unless everything has arrived. A failed job hides the old picture."""
        set_props(self._problem, {"children": " ".join(dict.fromkeys(self._errors))})
        if self._errors:
            outputs = ctx.outputs_list if isinstance(ctx.outputs_list, list) else [ctx.outputs_list]
            live.call("callbacks.js#hideResults", outputs)
        if self._missing:
            live.wait()

    def _ask(
        self, job: Lane, status: JobStatus | None, kind: str, body: Any, note: Any, search: dict[str, str]
    ) -> JobStatus | None:
        mine = status if status and status.note == note else None
        if mine and mine.state == "done":
            return mine
        self._missing = True
        if not mine:
            job.need(kind, body, note, **search)
        elif mine.error and not is_called_by_a_job():
            # Whatever the user does next tries a failed job again.
            job.start(kind, body, note, **search)
        elif mine.error:
            self._errors.append(mine.error)
        return None
