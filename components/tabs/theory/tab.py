"""The theory beside the run: the average model, its figures, and the states of the stability proof."""

from collections.abc import Iterable
from typing import Any

from dash import Input, Output, State, dcc, html, no_update
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from components.tabs import live, viewing
from components.tabs.base import Tab
from components.tabs.feeds import JobStatus
from components.tabs.theory.charts import Theory, busiest_time, proof_charts
from components.widgets import attributes, button, help_text, slot
from esc_core import Run, Scenario
from esc_core.figures.words import number_text

_SECTIONS = {
    "u": (
        "Commands in flight, u(x, t)",
        "The delay as a conveyor (40): a command enters at x = D and reaches the plant at x = 0. "
        "The predictor adds up the area under the curve.",
    ),
    "w": (
        "Backstepping state, w(x, t)",
        "How far each command is from −k times the error that it will meet (50). With a predictor "
        "it drains to zero once Γ has learnt the curvature.",
    ),
    "V": (
        "Lyapunov functional, V(t)",
        "The energy of the error and of w (56), on a logarithmic scale. A straight fall is the "
        "exponential decay of the proof, which holds once Γ is near H⁻¹.",
    ),
}
_MODEL = "Dotted is the average model: the same loop with the true gradient and Hessian for G and Ĥ."
_OF_THE_MODEL = ("theory-overlay", "theory-about", "theory-moment")


def layout(scenario: Scenario) -> Component:
    overlay = button(
        "Average model",
        "teach/theory.js#toggleOverlay",
        style="small",
        id="theory-overlay",
        aria_pressed="true",
    )
    sections = [
        html.Section(
            [html.H3(title), help_text(text), viewing.chart(f"theory-{name}", title, moving=True)],
            id=f"theory-{name}-section",
            className="proof",
            hidden=True,
        )
        for name, (title, text) in _SECTIONS.items()
    ]
    parts = [
        viewing.heading_row(html.H2("Theory beside the run"), overlay),
        html.P(_MODEL, id="theory-about", className="help"),
        viewing.problem("theory"),
        slot("theory-facts", "stack tight result"),
        viewing.moment_slider("theory", class_name="sticky"),
    ]
    stores = [dcc.Store(id="theory-frames"), dcc.Store(id="theory-time")]
    return html.Div([*parts, *sections, *stores], className="stack tight")


TAB = Tab("theory", "Theory", "Look inside", layout, True, (viewing.STYLE,), "teach/theory.js")
THEORY = TAB.job("model")


@TAB.callback(
    Output("theory-facts", "children"),
    Output("theory-frames", "data"),
    *(Output(name, "hidden") for name in _OF_THE_MODEL),
    *(
        output
        for name in _SECTIONS
        for output in (Output(f"theory-{name}-section", "hidden"), *viewing.chart_outputs(f"theory-{name}"))
    ),
    TAB.run,
    THEORY.status,
    Input("theory-time", "data"),
    State("theory-frames", "data"),
)
def draw(
    run: Run | None, status: JobStatus | None, time: float | None, drawn: dict[str, str] | None
) -> list[Any]:
    """`time` follows the cursor, but changes only when an axis must."""
    if run is None:
        raise PreventUpdate
    needs = viewing.Needs("theory")
    theory = needs.theory(THEORY, status, run.scenario)
    needs.wait()
    average, busiest = theory["average"], busiest_time(theory["average"], run)
    charts = proof_charts(theory, run, (busiest or 0.0) if time is None else time)
    rescalings = sorted({0.0, *(each for chart in charts.values() for each in chart.rescalings)})
    live.call("teach/theory.js#showModel", run.scenario.key, _as_a_run(average), busiest, rescalings)
    frames = {name: viewing.digest(chart.figure) for name, chart in charts.items()}
    values: list[Any] = [facts(theory, run), frames, *[not average] * len(_OF_THE_MODEL)]
    for name in _SECTIONS:
        if name in charts:
            viewing.animate(f"theory-{name}", charts[name].tracks)
        is_new = name in charts and frames[name] != (drawn or {}).get(name)
        values += [
            name not in charts,
            *(viewing.chart_values(charts[name].figure) if is_new else [no_update] * 3),
        ]
    return values


def _as_a_run(average: Theory | None) -> dict[str, Any] | None:
    """Columns by signal, as the main charts draw them."""
    if not average:
        return None
    entries = [entry for row in average["Gamma"] for entry in row]
    return {
        "time": [average["time"]],
        "theta_hat": average["theta_hat"],
        "y_mean": [average["y"]],
        "Gamma": entries,
    }


def _listed(values: Iterable[float | None]) -> str:
    texts = ["none" if value is None else number_text(value) for value in values]
    return texts[0] if len(set(texts)) == 1 else ", ".join(texts)


def facts(theory: Theory, run: Run) -> list[Component]:
    controller, stability, c_star = run.scenario.controller, theory["stability"], theory["c_star"]
    limits = theory["average"] and (stability["K_limit_without_predictor"] or [None])
    loss = theory["predicted_loss"]
    # What a diverging run loses is not the dither's doing.
    lost = None if run.outcome == "diverged" else run.summary["loss"]
    quantities = [
        ("Limit on k without a predictor", limits, controller.K),
        ("c* of the proof (64), against c", c_star, controller.c),
        ("Loss in y from the dither", loss and [loss], [lost]),
    ]
    rows = [
        html.Tr([html.Th(name), html.Td(_listed(predicted)), html.Td(_listed(found))])
        for name, predicted, found in quantities
        if predicted
    ]
    head = html.Thead(html.Tr([html.Th(name) for name in ("Quantity", "Theory", "This run")]))
    slack = c_star and any(bound is None or bound > c for bound, c in zip(c_star, controller.c, strict=True))
    notes = ["c* is sufficient, not necessary: a far smaller c usually works."] * bool(slack)
    tone = "bad" if stability["margin"] is not None and stability["margin"] <= 1 else None
    return [
        html.P(stability["text"], className="callout", **attributes(data_tone=tone)),
        *[html.Table([head, html.Tbody(rows)], className="table")] * bool(rows),
        *map(help_text, notes + theory["notes"]),
    ]
