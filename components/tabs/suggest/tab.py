"""Suggest: runs the tuner, shows its evidence, and applies its result."""

from collections.abc import Mapping, Sequence
from typing import Any

from dash import Input, Output, State, ctx, dcc, html, no_update
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from components.export.menu import scenario_download
from components.form_widgets import (
    WAITING,
    Work,
    action,
    callout,
    heading,
    labelled,
    table,
    text_box,
    with_labels,
    work_line,
)
from components.messages import on_screen
from components.tabs import live
from components.tabs.base import Tab
from components.tabs.differences import difference_table, differing
from components.tabs.feeds import JobStatus
from components.widgets import button, help_text, slot
from esc_core import InputError, Scenario
from esc_core.figures.tuning import DESCRIPTION, TONES, column_names, evidence_table, tuning_figure
from esc_server.jobs.studies import study_job
from esc_server.limits import admit_scenario

LOSS = "Most loss in y from the dither"
# The tuner's own seeds are the evidence, so another seed on screen does not make it out of date.
IMMATERIAL = ("run.seed", "run.record_every")
ABOUT = (
    "Searches the gain, the filters, Γ(0) and the curvature floor for the fastest settling that stays "
    "reliable. Your plant and start stay as they are, and so does the dither, unless the present settings "
    "fail or you say what it may cost."
)
CAVEAT = (
    "It was checked on this model, from this start. Faster settling takes larger commands: see peak |U| "
    "under Compare."
)


def layout(scenario: Scenario) -> Component:
    loss = text_box("suggest-loss", placeholder="as it is", persistence=True, persistence_type="session")
    tools = [
        action("Apply", "suggest-apply", "small primary", hidden=True),
        action("Download TOML", "suggest-save", hidden=True),
        button(
            "Compare all metrics",
            "views.js#chooseTab",
            style="small",
            id="suggest-compare",
            hidden=True,
            data_view="compare",
        ),
    ]
    found = [
        callout("plain", id="suggest-verdict", role="status"),
        callout("warn", id="suggest-stale"),
        html.Div(tools, className="tools"),
        slot("suggest-evidence"),
        html.Div(live.graph("suggest-seeds", DESCRIPTION, "seed-strips"), id="suggest-strips", hidden=True),
        slot("suggest-changes", "stack"),
    ]
    parts = [
        heading("Suggest a tuning", ABOUT, action("Search", "suggest-search", "small primary")),
        html.Div(labelled(LOSS, loss), className="suggest-loss"),
        work_line("suggest"),
        html.Div(found, id="suggestion", className="stack"),
        # Kept for a reload, after which the server's cache gives the answer again.
        dcc.Store(id="suggest-study", storage_type="session"),
        dcc.Store(id="suggest-before"),
        dcc.Download(id="suggest-file"),
    ]
    return html.Div(parts, className="stack")


TAB = Tab("suggest", "Suggest", "Tune", layout, styles=("tune/parts.css",))
SEARCH = TAB.job("job")


@TAB.callback(
    Output("suggest-study", "data"),
    Output("suggest-refusal", "children"),
    Input("suggest-search", "n_clicks"),
    Input("suggest-loss", "n_submit"),
    Input("suggest-stop", "n_clicks"),
    State("suggest-loss", "value"),
    State("suggest-study", "data"),
    TAB.scenario.state,
)
def search(_: Any, __: Any, ___: Any, loss: str | None, study: Any, scenario: Scenario) -> tuple[Any, str]:
    if ctx.triggered_id == "suggest-stop":
        SEARCH.stop()
        live.call("dom.js#focusOn", "#suggest-search")
        return None, ""
    if ctx.triggered_id:
        limit = {"max_loss": loss} if loss and loss.strip() else {}
        study = {"kind": "tune", "scenario": scenario.to_dict(), **limit}
    if not study:
        raise PreventUpdate
    try:
        study_job(study, live.settings())
    except InputError as error:
        return no_update, on_screen(with_labels(str(error), {"max_loss": LOSS}))
    SEARCH.start("study", study, note=study["scenario"])
    return study, ""


def _searched(status: JobStatus) -> Scenario:
    return admit_scenario(status.note, live.settings())


def _final(status: JobStatus | None) -> Mapping[str, Any]:
    return status.result if status and status.result and status.result["status"] else {}


def _changes(status: JobStatus | None) -> Mapping[str, Any]:
    """The suggestion, or until there is one the best so far, which stays if the search is stopped."""
    if final := _final(status):
        return final["changes"] or {}
    return status.result["best"]["changes"] if status and status.result and status.result["best"] else {}


@TAB.callback(*Work.outputs("suggest"), SEARCH.status)
def show_progress(status: JobStatus | None) -> list[Any]:
    if status and status.is_open:
        return Work(
            status.result["message"] if status.result else WAITING, "", True, status.progress
        ).values()
    if status and status.error:
        return Work(error=status.error).values()
    return Work("Stopped." if status and status.state == "stopped" else "").values()


@TAB.callback(
    Output("suggest-verdict", "children"),
    Output("suggest-verdict", "data-tone"),
    Output("suggest-evidence", "children"),
    Output("suggest-strips", "hidden"),
    Output("suggest-seeds", "figure"),
    Output("suggest-changes", "children"),
    SEARCH.status,
)
def show_result(status: JobStatus | None) -> Sequence[Any]:
    if status is None:
        raise PreventUpdate
    scenario, final = _searched(status), _final(status)
    tuned = scenario.replace(_changes(status))
    if not final:
        best = difference_table("Not yet checked on new seeds", ["Before", "Best so far"], scenario, tuned)
        return "", "plain", None, True, no_update, best
    verdict = on_screen(final["message"]), TONES[final["status"]]
    if not final["tuned"]:
        return *verdict, None, True, no_update, None
    changes = difference_table("What changes", column_names(final), scenario, tuned)
    evidence = table(evidence_table(final, scenario)), False, tuning_figure(final, scenario)
    return *verdict, *evidence, None if changes is None else [changes, help_text(CAVEAT)]


def _is_outdated(status: JobStatus, present: Scenario) -> bool:
    return bool(differing(_searched(status), present, [*_changes(status), *IMMATERIAL]))


def _is_applied(status: JobStatus, present: Scenario) -> bool:
    changes = _changes(status)
    return bool(changes) and not differing(_searched(status).replace(changes), present, IMMATERIAL)


@TAB.callback(
    Output("suggest-stale", "children"),
    Output("suggest-apply", "children"),
    Output("suggest-apply", "className"),
    Output("suggest-apply", "hidden"),
    Output("suggest-save", "hidden"),
    Output("suggest-compare", "hidden"),
    SEARCH.status,
    TAB.scenario,
)
def offer(status: JobStatus | None, present: Scenario) -> Sequence[Any]:
    if status is None:
        raise PreventUpdate
    is_final, has_changes = bool(_final(status)), bool(_changes(status))
    is_applied = _is_applied(status, present)
    stale = ""
    if is_final and _is_outdated(status, present):
        stale = "The settings have changed since this search."
        stale += " Applying the suggestion brings the earlier ones back." * has_changes
    label = "Take it back" if is_applied else "Apply" if is_final else "Use the best so far"
    style = "button small" + " primary" * (is_final and not is_applied)
    return stale, label, style, not has_changes, not (is_final and has_changes), not is_applied


@TAB.callback(
    Output("suggest-before", "data"),
    Input("suggest-apply", "n_clicks"),
    State("suggest-before", "data"),
    SEARCH.status.state,
    TAB.scenario.state,
    prevent_initial_call=True,
)
def apply_or_take_back(_: int, before: Any, status: JobStatus, present: Scenario) -> Any:
    if _is_applied(status, present):
        live.call("store.js#load", {"scenario": before or status.note}, {"cause": "edit"})
        return None
    start = status.note if _is_outdated(status, present) else present.to_dict()
    live.call("store.js#load", {"scenario": start, "changes": _changes(status)}, {"cause": "edit"})
    return present.to_dict()


@TAB.callback(
    Output("suggest-file", "data"),
    Input("suggest-save", "n_clicks"),
    SEARCH.status.state,
    prevent_initial_call=True,
)
def save(_: int, status: JobStatus) -> dict[str, Any]:
    return scenario_download(_searched(status).replace(_changes(status)))
