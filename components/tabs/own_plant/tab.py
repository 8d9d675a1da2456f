"""The dialog "Your own plant": a form that describes a plant, and a job that scales the settings to it."""

from collections.abc import Mapping
from typing import Any

from dash import Input, Output, State, ctx, dcc, html, no_update
from dash.development.base_component import Component

from components.controls import choices_of
from components.form_widgets import WAITING
from components.messages import on_screen
from components.tabs import live
from components.tabs.base import Tab
from components.tabs.feeds import JobStatus
from components.tabs.own_plant.fields import (
    BOXES,
    DYNAMICS_BOXES,
    LABELS,
    MAIN_BOXES,
    FormField,
    scenario_to_fit,
    texts_of,
    timing_note,
)
from components.titles import OWN_TITLE
from components.widgets import attributes, dialog_heading, help_text, slot
from esc_core import InputError, Scenario
from esc_core.scenario.parameters import PARAMETERS
from esc_server.limits import admit_scenario

_EXPLANATION = (
    "Describe the plant; only the formula and the start are needed. "
    "The dither, the gains and the timing are then scaled to it, and tried."
)
_UNMEASURED = "The settings were scaled to the plant. The tab Ensemble tries them on more seeds."


def _box_id(path: str) -> str:
    return f"own-{path.replace('.', '-')}"


def layout(scenario: Scenario) -> Component:
    texts = texts_of(scenario)

    def rows(boxes: Mapping[str, FormField]) -> Component:
        return html.Div([_row(path, box, texts[path]) for path, box in boxes.items()], className="own-fields")

    dynamics = html.Details(
        [html.Summary("Differential equations, transfer functions and lags"), rows(DYNAMICS_BOXES)],
        id="own-dynamics",
        open=_has_dynamics(texts),
    )
    fit = html.Button("Fit and run", id="own-fit", className="button primary")
    footer = [
        slot("own-error", "field-error", role="alert"),
        html.Div([slot("own-status", "help", role="status"), fit], className="own-line"),
    ]
    return html.Div(
        [
            dialog_heading(OWN_TITLE),
            help_text(_EXPLANATION),
            html.Div([rows(MAIN_BOXES), dynamics], id="own-form", className="own-form"),
            html.Div(footer, className="own-footer"),
            dcc.Store(id="own-last-texts", data=texts),
            dcc.Store(id="own-awaits-fit", data=False),
        ],
        className="own-form",
    )


def _row(path: str, box: FormField, text: str) -> Component:
    parameter, identifier = PARAMETERS[path], _box_id(path)
    if parameter.choices:
        radios = dcc.RadioItems(choices_of(parameter), text, id=identifier, inline=True)
        return html.Fieldset([html.Legend(box.label), radios], className="own-field", title=parameter.help)
    typed: dict[str, Any] = {"id": identifier, "value": text, "placeholder": box.hint, "spellCheck": False}
    field = (
        dcc.Input(type="text", autoComplete="off", **typed)
        if box.lines == 1
        else dcc.Textarea(rows=box.lines, **typed)
    )
    style = "row own-field wide" if box.lines > 1 else "row own-field"
    return html.Div(
        [html.Label(box.label, htmlFor=identifier), field], className=style, **attributes(data_typing="")
    )


def _has_dynamics(texts: Mapping[str, str]) -> bool:
    return any(texts[path] for path in DYNAMICS_BOXES)


DIALOG = Tab("own-plant", OWN_TITLE, None, layout)
FIT = DIALOG.job("fit")


@DIALOG.callback(
    Output("own-last-texts", "data"),
    Output("own-dynamics", "open"),
    *(Output(_box_id(path), "value") for path in BOXES),
    DIALOG.scenario,
    State("own-last-texts", "data"),
    prevent_initial_call=True,
)
def follow_scenario(scenario: Scenario, last: object) -> list[Any]:
    """A box changes only when its setting has, so that text which was typed and not yet fitted stays."""
    texts = texts_of(scenario)
    before = last if isinstance(last, dict) else {}
    boxes = [no_update if before.get(path) == text else text for path, text in texts.items()]
    return [texts, _has_dynamics(texts) or no_update, *boxes]


@DIALOG.callback(
    Output("own-status", "children"),
    Output("own-error", "children"),
    # The job goes on after its scenario is loaded, and a later status must not load that again.
    Output("own-awaits-fit", "data"),
    FIT.status,
    Input("own-fit", "n_clicks"),
    *(
        Input(_box_id(path), "n_submit")
        for path, box in BOXES.items()
        if box.lines == 1 and not PARAMETERS[path].choices
    ),
    State("own-awaits-fit", "data"),
    DIALOG.scenario.state,
    *(State(_box_id(path), "value") for path in BOXES),
    prevent_initial_call=True,
)
def _fit(job: JobStatus | None, *presses_and_states: Any) -> Any:
    awaits_fit, shown, *values = presses_and_states[-len(BOXES) - 2 :]
    # A form that is being laid out triggers this too.
    is_pressed = any(each["value"] for each in ctx.triggered if not each["prop_id"].endswith(".data"))
    try:
        if is_pressed:
            return start_fit(dict(zip(BOXES, values, strict=True)), shown)
        return show_progress(job) if job and awaits_fit else no_update
    except InputError as error:
        FIT.stop()
        live.call("dom.js#markInvalid", "#own-form", _box_id((error.field or "").partition("[")[0]))
        return "", on_screen(str(error), LABELS), False


def start_fit(texts: Mapping[str, Any], shown: Scenario | None) -> tuple[str, str, bool]:
    scenario, note = scenario_to_fit(texts, shown, live.settings())
    live.call("dom.js#markInvalid", "#own-form", None)
    timing = {path: texts.get(path) for path in ("run.dt", "run.duration")}
    FIT.start("study", {"kind": "fit", "scenario": scenario.to_dict()}, note={"text": note, "timing": timing})
    return "Reading the plant…", "", True


def show_progress(job: JobStatus) -> tuple[str, str, bool]:
    """The status, the error, and whether a fit is still awaited. It is loaded if the limits admit it."""
    if not job.is_open and job.state != "done":
        return "", job.error or "", True
    if not job.result:
        return WAITING, "", True
    if job.result["status"] == "impossible":
        raise InputError(job.result["message"], job.result["field"])
    if not job.result["scenario"]:
        return job.result["message"], "", True
    fitted = admit_scenario(job.result["scenario"], live.settings())
    # Closing stops the job, which would go on to measure the settings on more seeds.
    live.call("views.js#closeDialog")
    live.load({"scenario": job.result["scenario"]})
    outcome = job.result["message"] if job.result["status"] else _UNMEASURED
    live.notify(" ".join(filter(None, (outcome, timing_note(job.note["timing"], fitted), job.note["text"]))))
    return "", "", False
