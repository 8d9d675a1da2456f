"""The fixed text and frames of the teaching views. The scripts in assets/js/teach fill in the rest."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

from dash import html
from dash.development.base_component import Component

from components.panels import MAIN
from components.teach.figures import FIGURES, Figure
from components.widgets import attributes, button, select, slot
from esc_core import Scenario
from esc_core.scenario.parameters import PARAMETERS

Options = Mapping[str, Any]
_SEEDS = (20, 50, 100, 200)
_LIVE_FIRST = (*MAIN, "controller.compensation", "plant.noise", "plant.theta_star")


def live_settings(body: Options) -> list[list[str]]:
    """The path and symbol of each setting that an event may change, in the order of the sidebar."""
    paths = dict.fromkeys((*_LIVE_FIRST, *PARAMETERS))
    return [[p.path, p.symbol or p.label] for p in map(PARAMETERS.__getitem__, paths) if p.live]


def _help(text: str) -> Component:
    return html.P(text, className="help")


def _problem(name: str) -> Component:
    return slot(f"{name}-problem", "field-error", role="alert")


def _row(*children: Component) -> Component:
    return html.Div(list(children), className="tools heading-row")


def lessons(scenario: Scenario, options: Options) -> list[Component]:
    return [slot("lesson", "stack lesson"), _problem("lessons")]


def _figure_button(figure: Figure) -> Component:
    label = f"{figure.name}. {figure.label}" if figure.name.isdigit() else figure.label
    return button(label, "teach/figures.js#choose", style="small quiet", data_figure=figure.name)


def figures(scenario: Scenario, options: Options) -> Component:
    groups = [
        html.Div(
            [html.Span(group, className="help"), *map(_figure_button, members)],
            role="group",
            **attributes(aria_label=group),
        )
        for group, members in groupby(FIGURES.values(), key=lambda figure: figure.group)
    ]
    back = button("Use the paper's settings", "teach/figures.js#restore", style="small", id="figure-restore")
    shown = [
        _row(html.H2(id="figure-title"), back),
        html.P(id="figure-caption"),
        _problem("figures"),
        slot("figure-keys", "keys"),
        slot("figure-plot", "teach-plot result", role="img", aria_labelledby="figure-title"),
        slot("figure-outcomes", "result"),
    ]
    menu = html.Nav(groups, className="figure-menu", **attributes(aria_label="Figures of the paper"))
    return html.Div([menu, html.Div(shown, className="stack tight")], className="figures")


def source_map(scenario: Scenario, options: Options) -> Component:
    return html.Div(
        [
            _row(html.H2("Seeking the source"), slot("map-inputs", "tools")),
            _problem("map"),
            slot("map-keys", "keys"),
            slot(
                "map-sketch",
                "sketch map-sketch",
                role="application",
                tabIndex=0,
                aria_label="Map. Click, or use the arrow keys, to move the start.",
            ),
            slot("map-readout", "readout"),
            slot("map-moment"),
            html.P(id="map-help", className="help"),
            slot("map-start", "visually-hidden", role="status"),
        ],
        className="stack tight fill",
    )


def diagram(scenario: Scenario, options: Options) -> Component:
    spans = [
        button("Whole run", "teach/diagram.js#chooseSpan", style="small", data_span="whole"),
        button("Up close", "teach/diagram.js#chooseSpan", style="small", data_span="close"),
    ]
    signal = [
        _row(html.Div(spans, className="tools"), slot("block-keys", "keys")),
        slot("block-plot", "teach-plot result", role="img", aria_labelledby="block-title"),
        slot("block-moment"),
    ]
    about = [
        _row(html.H2(id="block-title"), slot("block-inputs")),
        slot("block-equations", "equations", tabIndex=0, role="group", aria_label="Equations of this block"),
        html.P(id="block-text"),
        _problem("diagram"),
    ]
    every = slot("all-equations", "equations", tabIndex=0, role="group", aria_label="All equations")
    return html.Div(
        [
            slot("loop", "loop", role="group", aria_label="Block diagram. Choose a block to see its signal."),
            html.Div(
                [html.Div(about, className="stack tight"), html.Div(signal, className="stack tight")],
                className="block-detail",
            ),
            html.Details([html.Summary("All equations of the loop"), every]),
        ],
        className="stack tight",
    )


def theory(scenario: Scenario, options: Options) -> Component:
    def section(name: str, title: str, text: str) -> Component:
        sketch = slot(f"theory-{name}", "sketch result", role="img", aria_label=title)
        return html.Section([html.H3(title), _help(text), sketch], id=f"theory-{name}-section")

    overlay = button("Average model", "teach/theory.js#toggleOverlay", style="small", aria_pressed="true")
    return html.Div(
        [
            _row(html.H2("Theory beside the run"), overlay),
            _help(
                "Dotted is the average model: the same loop with the true gradient and Hessian for G and Ĥ."
            ),
            _problem("theory"),
            slot("theory-facts", "stack tight result"),
            slot("theory-moment", "sticky"),
            section(
                "u",
                "Commands in flight, u(x, t)",
                "The delay as a conveyor (40): a command enters at x = D and reaches the plant at x = 0. "
                "The predictor adds up the area under the curve. Solid is this run.",
            ),
            section(
                "w",
                "Backstepping state, w(x, t)",
                "What each command lacks to be −k times the error that it will meet (50). With a predictor "
                "it drains to zero once Γ has learnt the curvature.",
            ),
            section(
                "V",
                "Lyapunov functional, V(t)",
                "The energy of the error and of w (56), on a logarithmic scale. A straight fall is the "
                "exponential decay of the proof, which holds once Γ is near H⁻¹.",
            ),
        ],
        className="stack tight",
    )


def _study_tools(name: str, label: str, *options: Component) -> list[Component]:
    return [
        *options,
        button(label, "teach/ensemble.js#start", style="small primary", data_study=name),
        button(
            "Stop", "teach/ensemble.js#stop", style="small", data_study=name, id=f"{name}-stop", hidden=True
        ),
        html.Progress(
            id=f"{name}-progress", max="1", hidden=True, **attributes(aria_label=f"{label}: progress")
        ),
    ]


def _study(name: str, title: str, text: str, tools: list[Component], plots: Mapping[str, str]) -> Component:
    panels = [
        html.Div([html.H3(label), slot(f"{name}-{key}", "teach-plot", role="img", aria_label=label)])
        for key, label in plots.items()
    ]
    result = [slot(f"{name}-finding", "finding"), slot(f"{name}-keys", "keys")]
    return html.Section(
        [
            _row(html.H2(title), html.Div(tools, className="tools")),
            _help(text),
            slot(f"{name}-note", "study-note", role="status"),
            _problem(name),
            html.Div(
                [*result, html.Div(panels, className="panels")],
                id=f"{name}-result",
                className="stack tight",
                hidden=True,
            ),
        ],
        className="stack tight study",
    )


def ensemble(scenario: Scenario, options: Options) -> list[Component]:
    seeds = select({str(n): f"{n} seeds" for n in _SEEDS}, id="ensemble-seeds", aria_label="Number of seeds")
    return [
        _study(
            "ensemble",
            "How likely is convergence?",
            "Theorem 1 is about probability, and one run is one draw. Each seed is another dither.",
            _study_tools("ensemble", "Run the seeds", seeds),
            {"theta": "Estimate θ̂", "error": "Error |θ̂ − θ*|"},
        ),
        _study(
            "scaling",
            "What remains at the peak?",
            "Theorem 1 bounds the residual by O(|a| + 1/ω) in θ and O(|a|² + 1/ω²) in y, (35) and (36). "
            "Each point is the median of several seeds.",
            _study_tools("scaling", "Vary a and ω"),
            {"a": "Against the amplitude a", "omega": "Against the frequency ω"},
        ),
    ]
