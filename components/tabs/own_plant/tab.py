"""The form "Your own plant": from what a user knows of a plant to a scenario that is ready to be fitted."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from dash import Input, Output, State, ctx, dcc, html, no_update
from dash.development.base_component import Component

from components.labels import on_screen
from components.presets import preset_behind
from components.tabs import live
from components.tabs.base import Tab
from components.tabs.feeds import JobStatus
from components.titles import OWN_TITLE
from components.widgets import attributes, dialog_heading, slot
from esc_core import InputError, Scenario
from esc_core.scenario.parameters import PARAMETERS
from esc_core.schema.values import LONGEST_TEXT, as_items
from esc_core.tuning.fit_settings import with_stand_ins
from esc_server.limits import check_scenario
from esc_server.settings import Settings


class _Field(NamedTuple):
    label: str
    hint: str
    lines: int = 1


_FIELDS = {
    "plant.formula": _Field(
        "Output y, as a formula in x1, x2, … and t", "100 - 0.02*(x1 - 350)^2 - 400*(x2 - 1.2)^2", 2
    ),
    "controller.goal": _Field("Goal", ""),
    "controller.theta0": _Field("Start of each input", "300 1"),
    "controller.theta_min": _Field("Lower bounds", "none"),
    "controller.theta_max": _Field("Upper bounds", "none"),
    "plant.delays": _Field("Delay of each input", "0"),
    "plant.noise": _Field("Noise on y", "0"),
    "labels.inputs": _Field("Input names and units", "Heat (K); Ratio"),
    "labels.output": _Field("Output name and unit", "Yield (%)"),
    "labels.time": _Field("Time unit", "s"),
    "name": _Field("Name of the plant", OWN_TITLE),
}
_DYNAMICS = {
    "plant.states": _Field(
        "State equations, one a line; y may then use q1, q2, …", "dq1/dt = (x1 - q1)/5", 3
    ),
    "plant.state0": _Field("First state", "0"),
    "plant.lag": _Field("Actuator lag", "0"),
}
_ALL = _FIELDS | _DYNAMICS
_SHORT_NAMES = {"plant.states": "State equation"} | {
    path: field.label.removesuffix(" of each input") for path, field in _ALL.items() if field.lines == 1
}


def _box_id(path: str) -> str:
    return f"own-{path.replace('.', '-')}"


def _is_one_line(path: str) -> bool:
    return _ALL[path].lines == 1 and not PARAMETERS[path].choices


def layout(scenario: Scenario) -> Component:
    explanation = (
        "Describe the plant; only the formula and the start are needed. "
        "The dither, the gains and the timing are then scaled to it, and tried."
    )
    fit = html.Button("Fit and run", id="own-fit", className="button primary")
    return html.Div(
        [
            dialog_heading(OWN_TITLE),
            html.P(explanation, className="help"),
            html.Div(_form(scenario), id="own-form", className="own-form"),
            slot("own-error", "field-error", role="alert"),
            html.Div([slot("own-status", "help", role="status"), fit], className="own-line"),
        ],
        className="own-form",
    )


DIALOG = Tab("own-plant", OWN_TITLE, None, layout)
FIT = DIALOG.job("fit")


@DIALOG.callback(Output("own-form", "children"), DIALOG.scenario, prevent_initial_call=True)
def _form(scenario: Scenario) -> list[Component]:
    """It shows the plant on screen if the user typed that. What is typed stays while the scenario does."""
    is_own = scenario.get("plant.formula") and not preset_behind(scenario)

    def fields(table: Mapping[str, _Field]) -> Component:
        rows = [
            _row(path, field, _text(scenario.get(path)) if is_own else "") for path, field in table.items()
        ]
        return html.Div(rows, className="own-fields")

    has_dynamics = bool(is_own and (scenario.get("plant.states") or any(scenario.plant.lag)))
    dynamics = [html.Summary("Differential equations and lag"), fields(_DYNAMICS)]
    return [fields(_FIELDS), html.Details(dynamics, open=has_dynamics)]


@DIALOG.callback(
    Output("own-status", "children"),
    Output("own-error", "children"),
    FIT.status,
    Input("own-fit", "n_clicks"),
    *(Input(_box_id(path), "n_submit") for path in _ALL if _is_one_line(path)),
    *(State(_box_id(path), "value") for path in _ALL),
    prevent_initial_call=True,
)
def _fit(job: JobStatus | None, *presses_and_texts: Any) -> Any:
    if ctx.triggered_id == FIT.status.store and job:
        return _progress(job)
    # A form that is laid out anew counts as a change too.
    if not any(each["value"] for each in ctx.triggered):
        return no_update
    try:
        scenario = own_plant_scenario(
            live.settings(), dict(zip(_ALL, presses_and_texts[-len(_ALL) :], strict=True))
        )
    except InputError as error:
        FIT.stop()
        live.call("dom.js#markInvalid", "#own-form", _box_id(error.field or ""))
        return "", str(error)
    live.call("dom.js#markInvalid", "#own-form", None)
    FIT.start("study", {"kind": "fit", "scenario": scenario})
    return "Reading the plant…", ""


def _progress(job: JobStatus) -> tuple[str, Any]:
    if job.is_open:
        return job.result["message"] if job.result else "Waiting for a free worker…", ""
    if job.state != "done":
        return "", job.error or no_update
    if not job.result["scenario"]:
        return "", on_screen(job.result["message"], _SHORT_NAMES)
    live.call("views.js#closeDialog")
    live.load({"scenario": job.result["scenario"]})
    live.notify(job.result["message"])
    return "", ""


def _row(path: str, field: _Field, value: str) -> Component:
    parameter, identifier = PARAMETERS[path], _box_id(path)
    if parameter.choices:
        choices = {choice: parameter.choice_label(choice) for choice in parameter.choices}
        radios = dcc.RadioItems(choices, value or parameter.default, id=identifier, inline=True)
        return html.Fieldset([html.Legend(field.label), radios], className="own-field")
    typed: dict[str, Any] = {"id": identifier, "value": value, "placeholder": field.hint, "spellCheck": False}
    box = (
        dcc.Input(type="text", autoComplete="off", **typed)
        if field.lines == 1
        else dcc.Textarea(rows=field.lines, **typed)
    )
    style = "row own-field wide" if field.lines > 1 else "row own-field"
    return html.Div(
        [html.Label(field.label, htmlFor=identifier), box], className=style, **attributes(data_typing="")
    )


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ("; " if isinstance(value[0], str) else " ").join(map(_text, value))
    return f"{value:.15g}" if isinstance(value, float) else value or ""


def own_plant_scenario(settings: Settings, body: Mapping[str, Any]) -> dict[str, Any]:
    """From the form's texts. A refusal names the field as the form does."""
    given: dict[str, Any] = {path: text for path in _ALL if (text := str(body.get(path) or "").strip())}
    try:
        for path in ("plant.formula", "controller.theta0"):
            if path not in given:
                raise InputError(f"{path} is needed.", path)
        start = as_items(
            PARAMETERS["controller.theta0"], given["controller.theta0"], _inputs_named(given) or None
        )
        given["controller.theta0"] = start = start if isinstance(start, list) else [start]
        if "labels.inputs" in given:
            text = given["labels.inputs"]
            names = [name.strip() for name in text.split(";" if ";" in text or len(start) == 1 else ",")]
            given["labels.inputs"] = names + [""] * (len(start) - len(names))
        scenario = with_stand_ins({"name": OWN_TITLE, "plant.delays": 0, **given})
        # The timing is about to be fitted, so it is no reason to refuse.
        dt = max(scenario.run.dt, max(scenario.plant.delays) / settings.max_delay_samples * 2)
        scenario = scenario.replace({"run.dt": dt, "run.duration": dt * scenario.samples})
        check_scenario(scenario, settings)
    except InputError as error:
        raise InputError(on_screen(str(error), _SHORT_NAMES), (error.field or "").partition("[")[0]) from None
    return scenario.to_dict()


def _inputs_named(given: Mapping[str, Any]) -> int:
    """With one input, a start of "2,5" can only have a decimal comma."""
    text = f"{given['plant.formula']} {given.get('plant.states', '')}"[: 2 * LONGEST_TEXT]
    return int(not re.search(r"x_?(?!1\b)\d", text, re.IGNORECASE) and " " not in given["controller.theta0"])
