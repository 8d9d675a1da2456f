"""The control for one parameter, derived from its row in the parameter table.

Controls are built empty. assets/js/controls fills in the values and sends the edits, so one layout serves
every scenario with the same parts and number of inputs.
"""

import re

from dash import dcc, html
from dash.development.base_component import Component

from components.form_widgets import text_box
from components.messages import symbol_for
from components.slider_ranges import entries
from components.widgets import attributes, button, select, slot, typeset
from esc_core import Scenario
from esc_core.figures.words import unit_text
from esc_core.plants import PLANTS
from esc_core.scenario.parameters import PARTS
from esc_core.schema.parameter import Parameter

# With more inputs than this, one slider sets them all and the single ones are folded away.
MOST_UNFOLDED = 3


def control(scenario: Scenario, parameter: Parameter) -> Component:
    """A parameter's title, line of help, fields, and the place for its error."""
    key = _slug(parameter.path)
    unit = _unit(scenario, parameter)
    title: list[str | Component] = [parameter.label]
    if unit:
        title.append(html.Span(unit, className="unit"))
    if _can_move_together(scenario, parameter):
        label = f"Move all inputs together: {parameter.label}"
        action = "controls/sliders.js#toggleTogether"
        title.append(button(label, action, icon="link", style="quiet small together", aria_pressed="false"))
    return html.Div(
        [
            html.Div(title, className="control-title"),
            html.P(parameter.help, id=f"help-{key}", className="help", disable_n_clicks=True),
            *_fields(scenario, parameter, unit),
            slot(f"error-{key}", "field-error", role="alert"),
        ],
        className=f"control control-{parameter.shape}",
        **attributes(data_control=parameter.path),
    )


def _can_move_together(scenario: Scenario, parameter: Parameter) -> bool:
    """Sliders that move together keep their ratios, so their values must not change sign."""
    rows = len(entries(scenario, parameter)) if parameter.slider else 0
    return parameter.sign != "any" and rows > 1 and not _is_folded(parameter, rows)


def _is_folded(parameter: Parameter, rows: int) -> bool:
    # Each input needs a frequency of its own, so those get no common slider.
    return rows > MOST_UNFOLDED and parameter.path != "dither.omega"


def _fields(scenario: Scenario, parameter: Parameter, unit: str) -> list[Component]:
    path = parameter.path
    if parameter.shape == "choice":
        return [_row(parameter, path, [select(choices_of(parameter), id=_field_id(path))])]
    if parameter.shape == "matrix" or parameter.lines > 1:
        lines = scenario.n if parameter.shape == "matrix" else parameter.lines
        area = html.Textarea(id=_field_id(path), rows=lines, spellCheck="false", disable_n_clicks=True)
        return [_row(parameter, path, [area])]
    if parameter.shape in ("texts", "text_per_input"):
        paths = [f"{path}[{i}]" for i in range(1, scenario.n + 1)]
        return [_row(parameter, each, [_box(each, _hint(parameter))], i) for i, each in enumerate(paths, 1)]
    if parameter.slider is None:
        return [_row(parameter, path, [_box(path, _hint(parameter))])]
    return _sliders(scenario, parameter, unit)


def choices_of(parameter: Parameter) -> dict[str, str]:
    """The label of each choice that the page offers."""
    if parameter.path not in PARTS:
        return {choice: parameter.choice_label(choice) for choice in parameter.choices}
    unsimulated = [plant for plant in PLANTS.values() if not plant.has_model]
    return {name: part.label for name, part in PARTS[parameter.path].items() if part not in unsimulated}


def _hint(parameter: Parameter) -> str:
    """The text in an empty box. A filter's example says "none", or it could be read as the filter in use."""
    if parameter.live and parameter.shape in ("text", "text_per_input"):
        return f"none, or as {parameter.hint}"
    return parameter.hint or ("none" if parameter.optional else "")


def _sliders(scenario: Scenario, parameter: Parameter, unit: str) -> list[Component]:
    def slider_row(path: str, number: int | None = None, hint: str = "") -> Component:
        slider = dcc.Slider(
            id={"slider": _slug(path)},
            min=0,
            max=1,
            step=1,
            value=0,
            marks=None,
            updatemode="drag",
            allow_direct_input=False,
        )
        return _row(parameter, path, [slider, _box(path, hint)], number, unit)

    paths = list(entries(scenario, parameter))
    if paths == [parameter.path]:
        return [slider_row(parameter.path)]
    rows = [slider_row(path, i if scenario.n > 1 else None) for i, path in enumerate(paths, 1)]
    if _is_folded(parameter, len(rows)):
        each = html.Details([html.Summary("Each input"), *rows], className="each-input")
        rows = [slider_row(parameter.path, hint="varies"), each]
    if parameter.path == "controller.delays":
        rows.append(button("Use the true delays", "controls/commands.js#assumeTrueDelays", style="small"))
    return rows


def _row(
    parameter: Parameter, path: str, fields: list[Component], number: int | None = None, unit: str = ""
) -> Component:
    symbol = parameter.symbol if number is None else symbol_for(parameter, number)
    name = parameter.label if number is None else f"{parameter.label}, input {number}"
    label = html.Label(typeset(symbol), htmlFor=_field_id(path), className="symbol")
    return html.Div(
        [label, *fields] if symbol else fields,
        className="row sliding" if len(fields) > 1 else "row",
        **attributes(data_path=path, data_name=name, data_unit=unit, data_input=number),
    )


def _box(path: str, hint: str) -> Component:
    return text_box(_field_id(path), placeholder=hint)


def _unit(scenario: Scenario, parameter: Parameter) -> str:
    """The parameter's unit, in the scenario's own unit of time, or of its only input."""
    names = scenario.labels.inputs
    if parameter.path in ("dither.a", "controller.theta0") and names and len(names) == 1:
        bracketed = re.search(r"\(([^()]{1,12})\)\s*$", names[0])
        return bracketed[1] if bracketed else ""
    return unit_text(parameter.unit, scenario)


def _slug(path: str) -> str:
    return re.sub(r"[.\[]", "-", path).removesuffix("]")


def _field_id(path: str) -> str:
    return f"field-{_slug(path)}"
