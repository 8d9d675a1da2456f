"""The paper's figures, each drawn from runs of the scenario on the page."""

from itertools import groupby
from typing import Any

from dash import ALL, Input, Output, State, ctx, dcc, html
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from components.form_widgets import action
from components.presets import preset_behind, presets
from components.tabs import live, viewing
from components.tabs.base import Tab
from components.tabs.feeds import JobStatus
from components.tabs.figures.paper_figures import FIGURES, PaperFigure, figure_chart, suited_to
from components.widgets import attributes, slot
from esc_core import Run, Scenario
from esc_core.figures.words import outcome_words

_MOST_CURVES = 3
_CHOICE_ALONE = {"figure-chosen.data"}


def _menu_button(figure: PaperFigure) -> Component:
    label = f"{figure.name}. {figure.label}" if figure.name.isdigit() else figure.label
    return action(label, {"figure": figure.name}, "small quiet", data_figure=figure.name)


def layout(scenario: Scenario) -> list[Component]:
    groups = [
        html.Div(
            [html.Span(group, className="help"), *map(_menu_button, members)],
            role="group",
            **attributes(aria_label=group),
        )
        for group, members in groupby(FIGURES.values(), key=lambda figure: figure.group)
    ]
    restore = action("Use the paper's settings", "figure-restore", hidden=True)
    shown = [
        viewing.heading_row(html.H2("The paper's figures", id="figure-title"), restore),
        html.P(id="figure-caption"),
        viewing.problem("figures"),
        viewing.chart("figure-plot", "The figure named above"),
        slot("figure-outcomes", "result"),
    ]
    menu = html.Nav(groups, className="figure-menu", **attributes(aria_label="Figures of the paper"))
    return [
        html.Div([menu, html.Div(shown, className="stack tight")], className="figures"),
        dcc.Store(id="figure-in-address"),
        dcc.Store(id="figure-chosen"),
    ]


TAB = Tab("figures", "Figures", "Learn", layout, False, (viewing.STYLE,), "teach/figures.js")
RUNS = [TAB.job(f"curve-{k}") for k in range(_MOST_CURVES)]


@TAB.callback(
    Output("figure-chosen", "data"),
    Output("figure-title", "children"),
    Output("figure-caption", "children"),
    Output({"figure": ALL}, "aria-pressed"),
    Input("figure-in-address", "data"),
    Input({"figure": ALL}, "n_clicks"),
    Input("figure-restore", "n_clicks"),
    State("figure-chosen", "data"),
    TAB.scenario.state,
)
def choose(address: Any, _picks: Any, _restores: Any, chosen: Any, scenario: Scenario) -> tuple[Any, ...]:
    """A click loads the figure's preset. Opening the tab leaves the settings alone."""
    if address is None:
        raise PreventUpdate
    trigger, name = ctx.triggered_id, chosen and chosen["name"]
    clicked = bool(chosen) and trigger not in (None, "figure-in-address")
    if clicked and isinstance(trigger, dict):
        name = trigger["figure"]
    elif not clicked:
        name = address["figure"] if address["figure"] in FIGURES else suited_to(preset_behind(scenario), name)
    figure = FIGURES[name]
    loading = clicked and scenario != presets()[figure.preset]
    live.call("teach/figures.js#reveal", name, clicked, figure.preset if loading else None)
    if chosen and name != chosen["name"]:
        live.hide_stale("figure-plot", "figure-outcomes")
    pressed = [str(other == name).lower() for other in FIGURES]
    return {"name": name, "loading": loading}, figure.title, figure.caption, pressed


@TAB.callback(
    *viewing.chart_outputs("figure-plot"),
    Output("figure-outcomes", "children"),
    Output("figure-restore", "hidden"),
    Output("figure-caption", "className"),
    Input("figure-chosen", "data"),
    TAB.run,
    *(job.status for job in RUNS),
)
def draw(chosen: Any, main: Run | None, *statuses: JobStatus | None) -> list[Any]:
    # After a click, the run of the figure's preset is on its way.
    if not chosen or main is None or (chosen["loading"] and ctx.triggered_prop_ids.keys() == _CHOICE_ALONE):
        live.wait()
    figure, needs = FIGURES[chosen["name"]], viewing.Needs("figures")
    asked = {
        label: main if scenario.key == main.scenario.key else needs.run(job, status, scenario)
        for (label, scenario), job, status in zip(
            figure.curves(main.scenario).items(), RUNS, statuses, strict=False
        )
    }
    needs.wait()
    runs = {label: run for label, run in asked.items() if run}
    outcomes = [_outcome(label, run, is_own=run is main) for label, run in runs.items() if label]
    if remark := figure.remark(main.scenario):
        outcomes.append(html.P(remark, className="outcome"))
    is_papers = main.scenario.key == presets()[figure.preset].key
    caption = "" if is_papers else "other-settings"
    return [*viewing.chart_values(figure_chart(figure, runs)), outcomes, is_papers, caption]


def _outcome(label: str, run: Run, *, is_own: bool) -> Component:
    badge = html.Span(label, className="badge", **attributes(data_tone=outcome_words(run.summary)[0]))
    own = html.B(" The verdict at the top is for this run.") if is_own else None
    return html.P([badge, run.reason.partition(";")[0].rstrip(".") + ".", own], className="outcome")
