"""The form that describes a sweep: its layout, the ranges that it suggests, and what it asks for."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from dash import html
from dash.development.base_component import Component

from components.form_widgets import action, labelled, menu, text_box, tick_box, with_labels
from components.tabs.sweep.plans import AxisOptions, Choices
from esc_core.parsing.numbers import format_number
from esc_core.scenario.parameters import PARAMETERS

TITLES = {"x": "Across", "y": "Up"}
BOXES = {"low": "From", "high": "To", "count": "Steps"}
NOTHING = "nothing"
PAIRED = "With and without the predictor"
# The first of these that the scenario has.
_FIRST_PATHS = {"x": ("controller.K", "dither.a"), "y": ("controller.omega_r",)}
_LABELS = {
    "seeds": "Seeds",
    **{f"{name}.{key}": title for name, title in TITLES.items() for key in ("path", "relative")},
    **{f"{name}.{key}": f"{title}: {BOXES[key].lower()}" for name, title in TITLES.items() for key in BOXES},
}


class AxisFields(TypedDict):
    """One axis, as its fields hold it. What is typed stays text, for the study to read."""

    path: str
    variant: str | None
    low: str
    high: str
    count: str
    log: list[str]


class SweepForm(TypedDict):
    x: AxisFields
    y: AxisFields
    seeds: str
    paired: list[str]


ROW_KEYS = list(AxisFields.__annotations__)
#: The ids of the fields, in the order of `values_of`.
FIELDS = [*(f"sweep-{name}-{key}" for name in TITLES for key in ROW_KEYS), "sweep-seeds", "sweep-paired"]


def form_from(values: Sequence[Any]) -> SweepForm:
    x, y = (dict(zip(ROW_KEYS, values[first:], strict=False)) for first in (0, len(ROW_KEYS)))
    form: Any = {"x": x, "y": y, "seeds": values[-2], "paired": values[-1]}
    return form


def values_of(form: Mapping[str, Any]) -> list[Any]:
    return [*(form[name][key] for name in TITLES for key in ROW_KEYS), form["seeds"], form["paired"]]


def form_layout() -> Component:
    def row(name: str, title: str) -> Component:
        unseen = f"{title}: "
        fields = [
            labelled(title, menu(f"sweep-{name}-path", searchable=True)),
            labelled("Vary", menu(f"sweep-{name}-variant"), unseen),
            *(labelled(label, text_box(f"sweep-{name}-{key}"), unseen) for key, label in BOXES.items()),
            tick_box(f"sweep-{name}-log", "Log", unseen),
        ]
        return html.Div(fields, id=f"sweep-{name}", className="sweep-axis")

    last = [
        labelled("Seeds", text_box("sweep-seeds", value="3", inputMode="numeric")),
        tick_box("sweep-paired", PAIRED),
        action("Run the sweep", "sweep-run", "primary"),
    ]
    rows = [row(*each) for each in TITLES.items()]
    return html.Div([*rows, html.Div(last, className="tools")], className="sweep-form")


def path_options(name: str, choices: Choices) -> list[dict[str, Any]]:
    options: list[dict[str, Any]] = [{"label": "Nothing", "value": NOTHING}] * (name == "y")
    for section in dict.fromkeys(path.partition(".")[0] for path in choices):
        options.append({"label": section.capitalize(), "value": section, "disabled": True})
        members = [path for path in choices if path.startswith(f"{section}.")]
        options += [{"label": PARAMETERS[path].label, "value": path} for path in members]
    return options


def row_of(path: str, variant: str | None, axis: AxisOptions) -> AxisFields:
    low, high, count = (format_number(axis[key]) if key in axis else "" for key in BOXES)
    log = ["on"] * axis.get("log", False)
    return {"path": path, "variant": variant, "low": low, "high": high, "count": count, "log": log}


def row_for(axis: AxisOptions, choices: Choices) -> AxisFields:
    """The fields that ask for this axis over all the inputs."""
    variants = choices[axis["path"]].items()
    wanted = (axis["path"], axis.get("relative", False))
    variant = next(label for label, each in variants if (each["path"], each.get("relative", False)) == wanted)
    return row_of(axis["path"], variant, axis)


def suggestion(
    name: str, row: AxisFields, last: AxisFields | None, choices: Choices, *, is_held: bool
) -> AxisFields | None:
    """A new range for the row, or None to leave it as it is. `last` is the one suggested before.

    A range follows the sliders until it is typed in, or `is_held` because it describes the map on show.
    """
    path, variant = row["path"], row["variant"]
    if path not in choices and (name, path) != ("y", NOTHING):
        path = next((each for each in _FIRST_PATHS[name] if each in choices), NOTHING)
    variants = choices.get(path, {})
    if last is None or path != last["path"] or variant not in variants:
        variant = next(iter(variants), None)
    elif variant == last["variant"] and (row != last or is_held):
        return None
    return row_of(path, variant, variants[variant] if variant else {})


def study_options(form: Mapping[str, Any], choices: Choices) -> dict[str, Any]:
    options: dict[str, Any] = {"seeds": form["seeds"]}
    for name in TITLES:
        row = form[name]
        if axis := choices.get(row["path"], {}).get(row["variant"]):
            typed = {**{key: row[key] for key in BOXES}, "log": bool(row["log"])}
            options[name] = axis | typed if "low" in axis else axis
    return options


def in_form_words(message: str) -> str:
    return with_labels(message, _LABELS).replace("which x", f"which “{TITLES['x']}”")


def field_at_fault(field: str | None) -> str | None:
    identifier = f"sweep-{(field or '').replace('.', '-')}"
    return identifier if identifier in FIELDS else None
