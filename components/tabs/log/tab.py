"""From a log: checks a file, settles its columns, and shows the delays that a worker finds in it.

The file stays in the browser, also over a reload. assets/js/tune/log.js tells of it in a Store, and
uploads it when asked.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from dash import Input, Output, State, ctx, dcc, html, no_update
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from components.export.menu import scenario_download
from components.form_widgets import Work, action, callout, heading, work_line
from components.tabs import live
from components.tabs.base import Tab
from components.tabs.feeds import JobStatus, Lane
from components.tabs.log.columns import BOXES, FIELDS, Columns, columns_layout, in_form_words
from components.tabs.log.files import SAMPLE_NAME, first_look, sample_log
from components.tabs.log.report import delay_changes, delay_tables, map_tables
from components.widgets import attributes, button, help_text, slot
from esc_core import InputError, Scenario
from esc_core.engine.plants import has_model
from esc_core.identification.figure import DESCRIPTION
from esc_server.settings import MB

#: Its name and size, when it was opened, and its first bytes in base64. It may come with the "fields" that
#: it had before a reload, or with the "roles" of its columns by name.
File = Mapping[str, Any]
ABOUT = (
    "Log each input as it was sent, and the output. Steps, a two-level sequence or a random dither all "
    "serve, if the log lasts well beyond the delays and lags."
)
WITH_MODEL = "The fitted map with these delays and dynamics, under the least-squares law."
WITHOUT_MODEL = (
    "It has no model to simulate here. Download it for Controller, or as a rig file, to run on your plant."
)
READING = (
    "At the top, the model should follow the log. In the middle is the output's change after a step, with "
    "its 95% band. At the bottom, a narrow peak means a well-known delay."
)
UNSURE = "The columns' names do not say which is which. Check the guess above."


def layout(scenario: Scenario) -> Component:
    megabytes = live.settings().upload_mb
    drop = [
        button("Choose a log…", "tune/log.js#choose", style="primary", id="log-choose"),
        action("Try a sample", "log-sample", ""),
        help_text(f"Or drop it here: CSV, text, XLSX, NPZ or MAT, up to {megabytes:g} MB."),
    ]
    tools = [
        action("Load it", "log-load", "small primary"),
        action("Download TOML", "log-save"),
        action("Download a rig file", "log-rig"),
        action("Use only the delays", "log-use"),
    ]
    offer = [html.H3("Starting scenario"), slot("log-offer", "help"), html.Div(tools, className="tools")]
    report = [
        slot("log-delays", "stack"),
        slot("log-notes", "stack"),
        live.graph("log-fit", DESCRIPTION, "log-fit"),
        help_text(READING),
        html.Div(offer, className="log-offer"),
        slot("log-map", "stack"),
    ]
    parts = [
        heading("Delays from a log", ABOUT),
        html.Div(
            drop, id="log-drop", className="log-drop", **attributes(data_most_bytes=int(megabytes * MB))
        ),
        callout("bad", id="log-unread", role="alert"),
        columns_layout(),
        work_line("log"),
        html.Div(report, id="log-report", className="stack", hidden=True),
        dcc.Store(id="log-opened"),
        dcc.Store(id="log-preview"),
        dcc.Download(id="log-file"),
    ]
    return html.Div(parts, className="stack")


TAB = Tab(
    "log", "From a log", "Your data", layout, styles=("tune/parts.css", "tune/log.css"), module="tune/log.js"
)
LOOK, FIND = TAB.job("look-job"), TAB.job("find-job")


def _upload(job: Lane, file: File, query: Sequence[Sequence[str]], fields: Any = None) -> None:
    live.call("tune/log.js#upload", job.status.store, query, file["opened"], fields)


def _about(file: File | None, status: JobStatus | None) -> JobStatus | None:
    """Unless it is that of an earlier file."""
    return status if file and status and status.note == file["opened"] else None


@TAB.callback(Input("log-sample", "n_clicks"), prevent_initial_call=True)
def try_sample(_: int) -> None:
    live.call("tune/log.js#openText", sample_log(), SAMPLE_NAME)


@TAB.callback(
    Output("log-preview", "data"),
    Output("log-unread", "children"),
    Input("log-opened", "data"),
    LOOK.status,
    prevent_initial_call=True,
)
def look_at_columns(file: File | None, looking: JobStatus | None) -> tuple[Any, str]:
    if file is None:
        raise PreventUpdate
    if status := _about(file, looking):
        return status.result, f"{file['name']}: {status.error}" if status.error else ""
    LOOK.stop()
    FIND.stop()
    try:
        preview = first_look(file, live.settings())
    except InputError as error:
        return None, str(error)
    if preview is None:
        _upload(LOOK, file, [["preview", "1"]])
    return preview, ""


@TAB.callback(
    Output("log-columns", "hidden"),
    Output("log-time", "options"),
    Output("log-output", "options"),
    *(Output(field, "value") for field in FIELDS),
    Input("log-preview", "data"),
    State("log-opened", "data"),
    prevent_initial_call=True,
)
def guess_columns(preview: Mapping[str, Any] | None, file: File) -> list[Any]:
    if preview is None:
        return [True, *[no_update] * (2 + len(FIELDS))]
    columns = Columns(preview)
    known = file.get("fields") or (columns.named(file["roles"]) if file.get("roles") else None)
    fields = known or columns.guess
    if known or preview["sure"]:
        _upload(FIND, file, columns.query(*fields), fields)
    return [False, columns.time_options(), columns.number_options(), *fields]


@TAB.callback(
    Output("log-roles", "children"),
    Output("log-inputs", "options"),
    Output("log-disturbances", "options"),
    Output("log-others", "hidden"),
    *(Input(f"log-{role}", "value") for role in ("time", "output", "inputs", "disturbances")),
    State("log-preview", "data"),
    State("log-opened", "data"),
    prevent_initial_call=True,
)
def show_roles(
    time: Any, output: int, ticked: list[int], measured: list[int], preview: Any, file: File
) -> Sequence[Any]:
    if preview is None or time is None or output is None:
        raise PreventUpdate
    columns = Columns(preview)
    roles, others = (
        columns.roles_table(file["name"], time, output, ticked, measured),
        columns.number_options(time, output, *ticked),
    )
    return roles, columns.number_options(time, output), others, not others


@TAB.callback(
    Output("log-refusal", "children"),
    Input("log-find", "n_clicks"),
    Input("log-stop", "n_clicks"),
    *(Input(f"log-{key}", "n_submit") for key in BOXES),
    Input("log-opened", "data"),
    State("log-preview", "data"),
    *(State(field, "value") for field in FIELDS),
    prevent_initial_call=True,
)
def find_or_stop(*values: Any) -> str:
    file, preview, *fields = values[-len(FIELDS) - 2 :]
    if ctx.triggered_id == "log-stop":
        LOOK.stop()
        FIND.stop()
        live.call("dom.js#focusOn", "#log-choose")
    elif preview and ctx.triggered_id != "log-opened":
        try:
            _upload(FIND, file, Columns(preview).query(*fields), fields)
        except InputError as error:
            return str(error)
        # The form folds away when the answer comes.
        live.call("dom.js#focusOn", "#log-summary")
    return ""


@TAB.callback(
    *Work.outputs("log"),
    Output("log-details", "open"),
    Input("log-preview", "data"),
    LOOK.status,
    FIND.status,
    State("log-opened", "data"),
    prevent_initial_call=True,
)
def show_progress(
    preview: Any, looking: JobStatus | None, finding: JobStatus | None, file: File
) -> list[Any]:
    looking, finding = _about(file, looking), _about(file, finding)
    latest, is_unsure = finding or looking, bool(preview and not preview["sure"])
    if latest and latest.is_open:
        doing = "Looking for the delays in" if finding else "Reading"
        return [
            *Work(f"{doing} {file['name']}…", is_open=True).values(),
            True if finding and is_unsure else no_update,
        ]
    if latest and latest.state == "stopped":
        return [*Work("Stopped.").values(), no_update]
    if finding and finding.result:
        return [*Work(f"Read {finding.result['rows']:,} rows. {finding.result['timing']}").values(), False]
    if finding:
        return [*Work(error=in_form_words(finding.error or "")).values(), True]
    return [*Work(UNSURE * is_unsure).values(), is_unsure]


@TAB.callback(
    Output("log-report", "hidden"),
    *(Output(f"log-{part}", "children") for part in ("delays", "notes", "map", "offer")),
    Output("log-fit", "figure"),
    Output("log-load", "hidden"),
    FIND.status,
    Input("log-opened", "data"),
    prevent_initial_call=True,
)
def show_report(finding: JobStatus | None, file: File | None) -> Sequence[Any]:
    status = _about(file, finding)
    if not status or not (found := status.result):
        return True, [], [], [], "", no_update, True
    can_run = has_model(Scenario.from_dict(found["scenario"]))
    notes = [callout("warn", note) for note in found["notes"]]
    offer = WITH_MODEL if can_run else WITHOUT_MODEL
    return False, delay_tables(found), notes, map_tables(found), offer, found["figure"], not can_run


@TAB.callback(
    Output("log-file", "data"),
    *(Input(f"log-{offer}", "n_clicks") for offer in ("load", "save", "rig", "use")),
    FIND.status.state,
    TAB.scenario.state,
    prevent_initial_call=True,
)
def take_offer(*values: Any) -> Any:
    *_, finding, present = values
    found = finding.result
    if ctx.triggered_id == "log-save":
        return scenario_download(Scenario.from_dict(found["scenario"]))
    if ctx.triggered_id == "log-rig":
        return {"content": found["rig"], "filename": "rig.toml"}
    if ctx.triggered_id == "log-load":
        note = "Loaded the starting scenario. Undo brings yours back."
        live.call("tune/log.js#loadAndTell", {"scenario": found["scenario"]}, "load", note)
    else:
        source = {"scenario": present.to_dict(), "changes": delay_changes(found, present)}
        live.call("tune/log.js#loadAndTell", source, "edit", "The scenario now has the log's delays.")
    return no_update
