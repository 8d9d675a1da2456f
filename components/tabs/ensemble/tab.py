"""The two studies behind Theorem 1: many seeds, and the residuals against a and ω."""

from typing import Any

from dash import Input, Output, State, ctx, dcc, html, set_props
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from components.form_widgets import action
from components.tabs import live, viewing
from components.tabs.base import Tab
from components.tabs.ensemble import charts
from components.tabs.feeds import JobStatus, Lane
from components.widgets import attributes, help_text, slot
from esc_core import Scenario
from esc_core.cost import run_cost
from esc_server.limits import admit_scenario

_SEEDS = (20, 50, 100, 200)
# A study of runs that take more work waits to be asked for.
_MOST_COST_UNASKED = 500_000


def _study(
    name: str, title: str, text: str, start: str, options: list[Any], plots: dict[str, str]
) -> Component:
    tools = [
        *options,
        action(start, f"{name}-start", "small primary"),
        action("Stop", f"{name}-stop", "small stop", aria_disabled="true"),
        html.Progress(
            id=f"{name}-progress", max="1", hidden=True, **attributes(aria_label=f"{start}: progress")
        ),
    ]
    panels = [
        html.Div([html.H3(label), viewing.chart(f"{name}-{key}", label)]) for key, label in plots.items()
    ]
    result = [slot(f"{name}-finding", "finding"), html.Div(panels, className="panels")]
    parts = [
        viewing.heading_row(html.H2(title), html.Div(tools, className="tools")),
        help_text(text),
        slot(f"{name}-note", "study-note", role="status"),
        viewing.problem(name),
        html.Div(result, id=f"{name}-result", className="stack tight", hidden=True),
    ]
    return html.Section(parts, id=f"{name}-section", className="study")


def layout(scenario: Scenario) -> list[Component]:
    seeds = viewing.menu("ensemble-seeds", "Number of seeds", {n: f"{n} seeds" for n in _SEEDS}, _SEEDS[0])
    return [
        _study(
            "ensemble",
            "How likely is convergence?",
            "Theorem 1 is about probability, and one run is one draw. Each seed is another dither.",
            "Run the seeds",
            [seeds],
            {"theta": "Estimate θ̂", "error": "Error |θ̂ − θ*|"},
        ),
        _study(
            "scaling",
            "What remains at the peak?",
            "Theorem 1 bounds the residual by O(|a| + 1/ω) in θ and O(|a|² + 1/ω²) in y, (35) and (36). "
            "Each point is the median of several seeds.",
            "Vary a and ω",
            [],
            {"a": "Against the amplitude a", "omega": "Against the frequency ω"},
        ),
        dcc.Store(id="ensemble-asked"),
    ]


TAB = Tab("ensemble", "Ensemble", "Tune", layout, False, (viewing.STYLE,))
SEEDS, SCALING, THEORY = TAB.job("study"), TAB.job("scaling"), TAB.job("model")


@TAB.callback(
    Output("ensemble-asked", "data"),
    Input("ensemble-start", "n_clicks"),
    State("ensemble-seeds", "value"),
    TAB.scenario.state,
)
def start_seeds(clicks: int | None, seeds: int, scenario: Scenario) -> int | None:
    """Dash calls it as the tab opens too, but only because it has an output."""
    if clicks or run_cost(scenario) <= _MOST_COST_UNASKED:
        mapping = scenario.to_dict()
        THEORY.start("theory", {"scenario": mapping}, note=scenario.key)
        SEEDS.start("study", {"kind": "ensemble", "scenario": mapping, "seeds": seeds}, note=mapping)
    return clicks


@TAB.callback(Input("scaling-start", "n_clicks"), TAB.scenario.state, prevent_initial_call=True)
def start_scaling(_clicks: int, scenario: Scenario) -> None:
    SCALING.start("study", {"kind": "scaling", "scenario": scenario.to_dict()}, note=scenario.to_dict())


@TAB.callback(
    Input("ensemble-stop", "n_clicks"), Input("scaling-stop", "n_clicks"), prevent_initial_call=True
)
def stop(*_clicks: int) -> None:
    (SEEDS if ctx.triggered_id == "ensemble-stop" else SCALING).stop()


def _studied(status: JobStatus) -> Scenario:
    return admit_scenario(status.note, live.settings())


def _with_result(name: str, status: JobStatus | None) -> JobStatus:
    """Leaves the callback if there is none, and hides the study before once none is to come."""
    if status and status.result:
        return status
    if status and not status.is_open:
        set_props(f"{name}-result", {"hidden": True})
    raise PreventUpdate


def _follow(name: str, job: Lane) -> None:
    @TAB.callback(
        Output(f"{name}-note", "children"),
        Output(f"{name}-problem", "children"),
        Output(f"{name}-stop", "aria-disabled"),
        Output(f"{name}-progress", "hidden"),
        Output(f"{name}-progress", "value"),
        Output(f"{name}-section", "className"),
        job.status,
        TAB.scenario,
    )
    def show_state(status: JobStatus | None, scenario: Scenario) -> tuple[Any, ...]:
        if status is None:
            raise PreventUpdate
        stale, idle = _studied(status).key != scenario.key, not status.is_open
        notes = ["Stopped early."] * (status.state == "stopped")
        notes += ["The settings have changed since; run it again."] * stale
        style = "study outdated" if stale or not status.result else "study"
        return " ".join(notes), status.error or "", str(idle).lower(), idle, str(status.progress), style


_follow("ensemble", SEEDS)
_follow("scaling", SCALING)


@TAB.callback(
    Output("ensemble-result", "hidden"),
    Output("ensemble-finding", "children"),
    *viewing.chart_outputs("ensemble-theta"),
    *viewing.chart_outputs("ensemble-error"),
    SEEDS.status,
    THEORY.status,
)
def draw_seeds(status: JobStatus | None, theory: JobStatus | None) -> list[Any]:
    status = _with_result("ensemble", status)
    result, scenario = status.result, _studied(status)
    average = theory.result["average"] if theory and theory.result and theory.note == scenario.key else None
    share = result["share"]
    ends = {f"--{name}": charts.percent(share[name]) for name in ("low", "high", "share")}
    finding = [
        html.Strong(f"{share['converged']} of {share['runs']} converged"),
        html.Span(className="interval", style=ends, title="From 0 to 100%"),
        html.Span(charts.share_finding(result, scenario)),
    ]
    figures = charts.estimate_chart(result, scenario, average), charts.error_chart(result, scenario)
    return [False, finding, *(value for figure in figures for value in viewing.chart_values(figure))]


@TAB.callback(
    Output("scaling-result", "hidden"),
    Output("scaling-finding", "children"),
    Output("scaling-a", "figure"),
    Output("scaling-omega", "figure"),
    SCALING.status,
)
def draw_scaling(status: JobStatus | None) -> list[Any]:
    status = _with_result("scaling", status)
    keys = html.Div(viewing.key_list(charts.SCALING_KEYS), className="keys")
    finding = [html.P(charts.scaling_finding(status.result)), keys]
    return [False, finding, *charts.residual_charts(status.result, _studied(status))]
