"""Sweep: runs one sweep, or two side by side, and keeps their maps up to date.

The form and the last sweep's plan are kept for a reload, after which the server's cache gives the maps again.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from dash import Input, Output, State, ctx, dcc, html, no_update, set_props
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate
from werkzeug.exceptions import BadRequest

from components.form_widgets import WAITING, Work, action, heading, menu, work_line
from components.messages import on_screen
from components.panels import layout_key
from components.tabs import live
from components.tabs.base import Tab
from components.tabs.feeds import JobStatus
from components.tabs.sweep import form as forms
from components.tabs.sweep.form import BOXES, FIELDS, TITLES
from components.tabs.sweep.maps import (
    FIXED_CHOICES,
    SweepMap,
    fixed_settings,
    scale_key,
    sign_keys,
    table_text,
)
from components.tabs.sweep.plans import predictor_plan, sweep_choices
from components.widgets import attributes, slot
from esc_core import InputError, Scenario
from esc_core.export import file_name
from esc_core.figures.sweep import map_figure
from esc_core.figures.sweep_cells import MEASURES, USUAL_MEASURE, cells_of, scale_of
from esc_server.jobs.studies import study_job
from esc_server.limits import admit_scenario

#: The scenario, the study's options, each map's fixed settings, and the form that asked for them.
Plan = Mapping[str, Any]
MAPS = ("sweep-map-1", "sweep-map-2")
HINT = "Click a cell to load it, or move with the arrow keys and press Enter."
OUTDATED = "This map is for other settings than the present ones. A cell loads those too."


def _map(name: str) -> Component:
    # assets/js/tune/sweep.js moves the cursor, and tells which cell is chosen.
    cells = html.Div(
        [live.graph(name, "The result in each cell", "sweep-graph"), html.Div(className="sweep-cursor")],
        className="sweep-cells",
        role="application",
        tabIndex=0,
        disable_n_clicks=True,
        **attributes(
            aria_label="Cells of the sweep", aria_describedby=f"{name}-title sweep-hint", data_map=name
        ),
    )
    return html.Div(
        [html.H3(id=f"{name}-title"), cells], id=f"{name}-frame", hidden=True, disable_n_clicks=True
    )


def layout(scenario: Scenario) -> Component:
    labels = {key: metric.label for key, metric in MEASURES.items()}
    measure = menu(
        "sweep-measure", options=labels, value=USUAL_MEASURE, persistence=True, persistence_type="session"
    )
    tools = [
        html.Div(
            measure, className="sweep-measure", role="group", **attributes(aria_label="What the map shows")
        ),
        slot("sweep-scale", "sweep-scale"),
        action("Download table", "sweep-save"),
    ]
    result = [
        html.Div(tools, className="tools spread"),
        html.Div(list(map(_map, MAPS)), className="sweep-maps", disable_n_clicks=True),
        slot("sweep-keys", "sweep-keys help"),
        html.Div(
            [slot("sweep-readout", role="status"), html.P(HINT, id="sweep-hint")], className="sweep-readout"
        ),
        slot("sweep-stale", "callout", role="status", data_tone="warn"),
    ]
    parts = [
        heading(
            "Sweep",
            "Map one or two parameters over several seeds, then choose a cell to load it.",
            action("K against D, with and without the predictor", "sweep-predictor"),
        ),
        forms.form_layout(),
        work_line("sweep"),
        html.Div(result, id="sweep-result", className="stack", hidden=True, disable_n_clicks=True),
        *(dcc.Store(id=f"sweep-{name}", storage_type="session") for name in ("plan", "typed", "suggested")),
        dcc.Store(id="sweep-drawn"),
        dcc.Store(id="sweep-chosen"),
        dcc.Download(id="sweep-file"),
    ]
    return html.Div(parts, className="stack", disable_n_clicks=True)


TAB = Tab(
    "sweep", "Sweep", "Tune", layout, styles=("tune/parts.css", "tune/sweep.css"), module="tune/sweep.js"
)
JOBS = (TAB.job("job-1"), TAB.job("job-2"))
_MENUS = [field for field in FIELDS if field.endswith(("path", "variant"))]
_OTHER_FIELDS = [field for field in FIELDS if field not in _MENUS]


@TAB.callback(
    *(Output(field, "value") for field in FIELDS),
    *(Output(field, "options") for field in _MENUS),
    *(Output(f"sweep-{name}", "className") for name in TITLES),
    Output("sweep-suggested", "data"),
    TAB.scenario,
    Input("sweep-plan", "data"),
    *(Input(field, "value") for field in _MENUS),
    *(State(field, "value") for field in _OTHER_FIELDS),
    *(State(field, "options") for field in _MENUS),
    *(State(f"sweep-{name}", "className") for name in TITLES),
    State("sweep-typed", "data"),
    State("sweep-suggested", "data"),
)
def update_form(scenario: Scenario, plan: Plan | None, *values: Any) -> list[Any]:
    """Updates the menus and the suggested ranges when the scenario or a menu changes."""
    fields, (*looks, typed, kept) = values[: len(FIELDS)], values[len(FIELDS) :]
    by_id = dict(zip([*_MENUS, *_OTHER_FIELDS], fields, strict=True))
    shown = [by_id[field] for field in FIELDS]
    form: Any = forms.form_from(shown)
    shape, choices = layout_key(scenario), sweep_choices(scenario)
    last: dict[str, Any] = dict(kept) if kept and kept["shape"] == shape else {"shape": shape}
    if form["x"]["path"] is None:
        form = typed or form
    elif plan and plan["is_ready_made"] and "sweep-plan.data" in ctx.triggered_prop_ids:
        form, last = dict(plan["form"]), last | {name: plan["form"][name] for name in TITLES}
    options, styles = [], []
    for name in TITLES:
        is_held = plan is not None and plan["form"][name] == form[name]
        if row := forms.suggestion(name, form[name], last.get(name), choices, is_held=is_held):
            form[name] = last[name] = row
        variants = choices.get(form[name]["path"], {})
        has_range = "low" in variants.get(form[name]["variant"], {})
        options += [forms.path_options(name, choices), list(variants)]
        styles.append("sweep-axis" + " no-range" * (not has_range) + " no-variants" * (not variants))
    # Unchanged fields are not sent back, or they would overwrite what has been typed meanwhile.
    pairs = zip([*forms.values_of(form), *options, *styles, last], [*shown, *looks, kept], strict=True)
    return [no_update if new == old else new for new, old in pairs]


@TAB.callback(Output("sweep-typed", "data"), *(Input(field, "value") for field in FIELDS))
def keep_form(*fields: Any) -> Any:
    return forms.form_from(fields) if fields[0] else no_update


def plan_for(scenario: Scenario, form: forms.SweepForm, *, is_ready_made: bool) -> Plan:
    choices = sweep_choices(scenario)
    if is_ready_made:
        x, y = (forms.row_for(axis, choices) for axis in predictor_plan(scenario).values())
        form = {**form, "x": x, "y": y, "paired": ["on"]}
        # The controller is told each cell's delay, or the map would only show the mismatch.
        scenario = scenario.replace({"controller.delays": None})
    options = forms.study_options(form, choices)
    fixed = fixed_settings(options, is_paired=bool(form["paired"]))
    return {
        "scenario": scenario.to_dict(),
        "options": options,
        "fixed": fixed,
        "form": form,
        "is_ready_made": is_ready_made,
    }


def _scenarios(plan: Plan) -> list[Scenario]:
    """The plan comes back from the browser, and each entry of `fixed` is a whole sweep to check."""
    if not isinstance(plan, Mapping) or plan.get("fixed") not in FIXED_CHOICES:
        raise BadRequest("A sweep's plan has one map, or a pair with and without the predictor.")
    scenario = admit_scenario(plan["scenario"], live.settings())
    return [scenario.replace(fixed) if fixed else scenario for fixed in plan["fixed"]]


def _start(plan: Plan) -> None:
    """All is checked before anything starts, so a refused sweep leaves the last one in place."""
    studies = [{"kind": "sweep", "scenario": each.to_dict(), **plan["options"]} for each in _scenarios(plan)]
    for study in studies:
        study_job(study, live.settings())
    for job, study in zip(JOBS, studies, strict=False):
        job.start("study", study, note=plan)
    for job in JOBS[len(studies) :]:
        job.stop()


@TAB.callback(
    Output("sweep-plan", "data"),
    Output("sweep-refusal", "children"),
    *(Input(f"sweep-{button}", "n_clicks") for button in ("run", "predictor", "stop")),
    *(Input(field, "n_submit") for field in FIELDS if field.endswith((*BOXES, "seeds"))),
    *(State(field, "value") for field in FIELDS),
    State("sweep-plan", "data"),
    TAB.scenario.state,
)
def start_or_stop(*values: Any) -> tuple[Any, str]:
    *fields, plan, scenario = values[-len(FIELDS) - 2 :]
    if ctx.triggered_id == "sweep-stop":
        _stop()
        live.call("dom.js#focusOn", "#sweep-run")
        return {**plan, "is_ready_made": False, "was_stopped": True}, ""
    try:
        if ctx.triggered_id:
            is_ready_made = ctx.triggered_id == "sweep-predictor"
            plan = plan_for(scenario, forms.form_from(fields), is_ready_made=is_ready_made)
        if plan:
            _start(plan)
    except InputError as error:
        live.call("dom.js#markInvalid", ".sweep-form", forms.field_at_fault(error.field))
        return no_update, on_screen(forms.in_form_words(str(error)))
    live.call("dom.js#markInvalid", ".sweep-form", None)
    return plan if ctx.triggered_id else no_update, ""


def _stop() -> None:
    for job in JOBS:
        job.stop()


def _current_statuses(statuses: Sequence[JobStatus | None]) -> list[JobStatus]:
    """The statuses of the latest plan's jobs. Empty until each of them has reported."""
    plan = statuses[0].note if statuses[0] else {"fixed": []}
    own = [status for status in statuses[: len(plan["fixed"])] if status and status.note == plan]
    return own if len(own) == len(plan["fixed"]) else []


def _maps(statuses: Sequence[JobStatus | None]) -> list[SweepMap]:
    """Leaves the callback, and so the last maps on screen, until each new sweep has sent its axes."""
    own = _current_statuses(statuses)
    if not own or not all(status.result for status in own):
        raise PreventUpdate
    plan = own[0].note
    return list(map(SweepMap, _scenarios(plan), plan["fixed"], (status.result for status in own)))


@TAB.callback(*Work.outputs("sweep"), *(job.status for job in JOBS))
def show_progress(*statuses: JobStatus | None) -> list[Any]:
    own = _current_statuses(statuses)
    if not own:
        raise PreventUpdate
    plan, has_begun = own[0].note, all(status.result for status in own)
    error = next((status.error for status in own if status.error), None)
    # A sweep that was stopped before a reload is started only to fetch what it had.
    if error or (plan.get("was_stopped") and has_begun):
        _stop()
    if error:
        return Work(error=error).values()
    if any(status.is_open for status in own):
        progress = sum(status.progress for status in own) / len(own)
        return Work("Sweeping…" if has_begun else WAITING, "", True, progress).values()
    if any(status.state == "stopped" for status in own):
        return Work("Stopped.").values()
    seeds, cells = own[0].result["seeds"], sum(len(row) for status in own for row in status.result["done"])
    basis = f"{seeds} seeds each; metrics are medians" if seeds > 1 else "one seed each"
    return Work(f"Done: {cells} cells, {basis}.").values()


def _in_screen_words(sweep_map: SweepMap) -> SweepMap:
    invalid = [{**cell, "message": on_screen(cell["message"])} for cell in sweep_map.result["invalid"]]
    return replace(sweep_map, result={**sweep_map.result, "invalid": invalid})


@TAB.callback(
    *(Output(name, "figure") for name in MAPS),
    *(Output(f"{name}-title", "children") for name in MAPS),
    *(Output(f"{name}-frame", "hidden") for name in MAPS),
    *(Output(f"sweep-{part}", "children") for part in ("scale", "keys", "stale")),
    Output("sweep-result", "hidden"),
    Output("sweep-drawn", "data"),
    TAB.scenario,
    Input("sweep-measure", "value"),
    *(job.status for job in JOBS),
    State("sweep-drawn", "data"),
)
def draw(
    present: Scenario, measure: str, first: JobStatus | None, second: JobStatus | None, drawn: Any
) -> Any:
    if any(not (status.is_open or status.result) for status in _current_statuses([first, second])):
        # The last maps would pass for those of the sweep that has failed or was stopped.
        set_props("sweep-result", {"hidden": True})
        set_props("sweep-drawn", {"data": None})
    maps = _maps([first, second])
    is_outdated = maps[0].is_outdated(present)
    loaded = [sweep_map.cells_holding(present) for sweep_map in maps]
    plan = first and first.note
    look = repr([measure, is_outdated, loaded, [sweep_map.result["progress"] for sweep_map in maps]])
    # Most moves of a slider change nothing here, and a redraw would hold it up.
    if drawn == [plan, look]:
        raise PreventUpdate
    if not drawn or drawn[0] != plan:
        live.call("tune/sweep.js#showMaps")
    cells = [
        cells_of(sweep_map.result, sweep_map.scenario, measure) for sweep_map in map(_in_screen_words, maps)
    ]
    every_cell = [cell for each in cells for cell in each]
    scale, unused = scale_of(every_cell, measure), len(MAPS) - len(maps)
    figures = [
        map_figure(sweep_map.result, sweep_map.scenario, measure, own, scale, outlined)
        for sweep_map, own, outlined in zip(maps, cells, loaded, strict=True)
    ]
    return [
        *figures + [no_update] * unused,
        *[sweep_map.title for sweep_map in maps] + [""] * unused,
        *[False] * len(maps) + [True] * unused,
        scale_key(scale, measure, maps[0].scenario),
        sign_keys(every_cell, has_limit=any(sweep_map.result["limit"] for sweep_map in maps)),
        OUTDATED * is_outdated,
        False,
        [plan, look],
    ]


@TAB.callback(
    Input("sweep-chosen", "data"),
    TAB.scenario.state,
    *(job.status.state for job in JOBS),
    prevent_initial_call=True,
)
def load_cell(chosen: Mapping[str, Any], present: Scenario, *statuses: JobStatus | None) -> None:
    sweep_map = _maps(statuses)[MAPS.index(chosen["map"])]
    if source := sweep_map.source_of(chosen["x"], chosen["y"], present):
        live.call("store.js#load", source, {"cause": "load" if sweep_map.is_outdated(present) else "edit"})


@TAB.callback(
    Output("sweep-file", "data"),
    Input("sweep-save", "n_clicks"),
    *(job.status.state for job in JOBS),
    prevent_initial_call=True,
)
def save_table(_: int, *statuses: JobStatus | None) -> dict[str, str]:
    maps = _maps(statuses)
    return {"content": table_text(maps), "filename": file_name(maps[0].scenario, "sweep.csv")}
