"""The form "Your own plant": from what a user knows of a plant to a scenario that is ready to be fitted."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from dash import dcc, html
from dash.development.base_component import Component

from components.labels import on_screen
from components.presets import preset_behind
from components.titles import OWN_TITLE
from components.widgets import attributes, button, select, slot
from esc_core import InputError, Scenario
from esc_core.scenario.parameters import PARAMETERS
from esc_core.schema.values import LONGEST_TEXT, as_items
from esc_core.studies.fit import with_stand_ins
from esc_server.limits import check_scenario
from esc_server.settings import Settings

#: Its value in the preset menu, and the name of its dialog, its part and its query.
OWN_PLANT = "own-plant"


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


def own_plant_form(scenario: Scenario, options: Mapping[str, Any]) -> Component:
    """It opens on the plant on screen, if that is one that the user typed."""
    is_own = scenario.get("plant.formula") and not preset_behind(scenario)

    def fields(table: Mapping[str, _Field]) -> Component:
        rows = [
            _row(path, field, _text(scenario.get(path)) if is_own else "") for path, field in table.items()
        ]
        return html.Div(rows, className="own-fields")

    close = button("Close", "controls/commands.js#closeDialog", icon="close", style="quiet small")
    explanation = (
        "Describe the plant; only the formula and the start are needed. "
        "The dither, the gains and the timing are then scaled to it, and tried."
    )
    has_dynamics = bool(is_own and (scenario.get("plant.states") or any(scenario.plant.lag)))
    return html.Div(
        [
            html.Div([html.H2(OWN_TITLE), close], className="own-line"),
            html.P(explanation, className="help"),
            fields(_FIELDS),
            html.Details(
                [html.Summary("Differential equations and lag"), fields(_DYNAMICS)], open=has_dynamics
            ),
            slot("own-error", "field-error", role="alert"),
            html.Div(
                [
                    slot("own-status", "help", role="status"),
                    button("Fit and run", "controls/commands.js#fitOwnPlant", style="primary"),
                ],
                className="own-line",
            ),
        ],
        className="own-form",
    )


def _row(path: str, field: _Field, value: str) -> Component:
    parameter, identifier = PARAMETERS[path], f"own-{path.replace('.', '-')}"
    box: Component
    if parameter.choices:
        choices = sorted(parameter.choices, key=lambda choice: choice != value)
        box = select({choice: parameter.choice_label(choice) for choice in choices}, id=identifier)
    elif field.lines > 1:
        box = dcc.Textarea(
            id=identifier, value=value, placeholder=field.hint, rows=field.lines, spellCheck=False
        )
    else:
        box = dcc.Input(
            id=identifier,
            type="text",
            value=value,
            placeholder=field.hint,
            autoComplete="off",
            spellCheck=False,
        )
    style = "row own-field wide" if field.lines > 1 else "row own-field"
    return html.Div(
        [html.Label(field.label, htmlFor=identifier), box],
        className=style,
        **attributes(data_own=path, data_typing=""),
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
