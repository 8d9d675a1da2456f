"""Lets the user say which of a log's columns are the time, the inputs, the output and any disturbances."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dash import dcc, html
from dash.development.base_component import Component

from components.form_widgets import action, labelled, menu, table, text_box, with_labels
from components.widgets import slot
from esc_core import InputError
from esc_core.figures.words import Table

NO_TIME = "none"
#: The label and the placeholder of each text box, by its key in the query of the identify task.
BOXES = {
    "time_unit": ("Unit of time", "such as ms"),
    "dt": ("Time between rows (s)", "as the log says"),
    "max_delay": ("Longest delay to try (s)", "any"),
}
ANY_GOAL = "auto"
_GOALS = {ANY_GOAL: "Automatic", "max": "Maximum", "min": "Minimum"}
#: The ids of the fields, in the order that `Columns.query` takes.
FIELDS = [
    "log-time",
    "log-output",
    "log-inputs",
    "log-goal",
    *(f"log-{key}" for key in BOXES),
    "log-disturbances",
]


def columns_layout() -> Component:
    inputs = [
        html.Legend("Inputs", className="help"),
        dcc.Checklist([], [], id="log-inputs", className="tick-boxes"),
    ]
    disturbances = [
        html.Legend("Measured disturbances, such as a load", className="help"),
        dcc.Checklist([], [], id="log-disturbances", className="tick-boxes"),
    ]
    form = [
        labelled("Time", menu("log-time")),
        labelled("Output", menu("log-output")),
        html.Fieldset(inputs),
        html.Fieldset(disturbances, id="log-others", hidden=True),
        *(labelled(label, text_box(f"log-{key}", placeholder=hint)) for key, (label, hint) in BOXES.items()),
        labelled("Goal", menu("log-goal", options=_GOALS, value=ANY_GOAL)),
        action("Find the delays", "log-find", "primary"),
    ]
    summary = html.Summary("Change the columns or the time", id="log-summary")
    details = html.Details([summary, html.Div(form, className="log-form")], id="log-details")
    return html.Div([slot("log-roles", "log-preview"), details], id="log-columns", hidden=True)


def in_form_words(message: str) -> str:
    return with_labels(message, {key: label for key, (label, _) in BOXES.items()})


@dataclass(frozen=True)
class Columns:
    #: As esc_core.identification.logs.preview gives it.
    preview: Mapping[str, Any]

    @property
    def guess(self) -> list[Any]:
        """The first values of the fields."""
        time, output, inputs = (self.preview[role] for role in ("time", "output", "inputs"))
        return [NO_TIME if time is None else time, output, inputs, ANY_GOAL, *[""] * len(BOXES), []]

    def named(self, roles: Mapping[str, Any]) -> list[Any]:
        """The values of the fields for columns that are known by name, as those of a rig's history are."""
        names = [column["name"] for column in self._all]
        time, output, _, _, *typed, _ = self.guess
        inputs, measured = (
            [k for k, name in enumerate(names) if name in roles.get(role, ())]
            for role in ("inputs", "disturbances")
        )
        output = names.index(roles["output"]) if roles.get("output") in names else output
        return [time, output, inputs, roles.get("goal", ANY_GOAL), *typed, measured]

    def time_options(self) -> list[dict[str, Any]]:
        named = [k for k, column in enumerate(self._all) if column["name"] or column["numeric"]]
        return [*map(self._option, named), {"label": "None", "value": NO_TIME}]

    def number_options(self, *taken: Any) -> list[dict[str, Any]]:
        return [self._option(k) for k, column in enumerate(self._all) if column["numeric"] and k not in taken]

    def roles_table(
        self, file_name: str, time: Any, output: int, ticked: Sequence[int], measured: Sequence[int] = ()
    ) -> Component:
        roles = [
            ("Time", time),
            *(("Input", k) for k in self._inputs(time, output, ticked)),
            *(("Disturbance", k) for k in measured if k not in (time, output, *ticked)),
            ("Output", output),
        ]
        rows = [
            [role, "none", ""] if k == NO_TIME else [role, self._title(k), " · ".join(self._all[k]["cells"])]
            for role, k in roles
        ]
        return table(Table(f"Columns of {file_name}", ["Role", "Column", "First values"], rows))

    def query(self, time: Any, output: int, ticked: Sequence[int], goal: str, *rest: Any) -> list[list[str]]:
        """For the identify task."""
        inputs = self._inputs(time, output, ticked)
        typed, measured = rest[: len(BOXES)], [k for ticks in rest[len(BOXES) :] for k in ticks]
        if not inputs:
            raise InputError("No input is ticked. Tick each column that holds an input.")
        return [
            ["time", NO_TIME if time == NO_TIME else self._reference(time)],
            ["output", self._reference(output)],
            *(["inputs", self._reference(k)] for k in inputs),
            *(["disturbances", self._reference(k)] for k in measured if k not in (time, output, *inputs)),
            ["goal", "" if goal == ANY_GOAL else goal],
            *([key, (text or "").strip()] for key, text in zip(BOXES, typed, strict=True)),
        ]

    @property
    def _all(self) -> Sequence[Mapping[str, Any]]:
        return self.preview["columns"]

    def _inputs(self, time: Any, output: int, ticked: Sequence[int]) -> list[int]:
        """In the order of their names where those are the usual ones, and else of the columns."""
        ordered = dict.fromkeys([*self.preview["inputs"], *range(len(self._all))])
        return [k for k in ordered if k in ticked and k not in (time, output)]

    def _title(self, k: int) -> str:
        return self._all[k]["name"] or f"column {k + 1}"

    def _option(self, k: int) -> dict[str, Any]:
        return {"label": self._title(k), "value": k}

    def _reference(self, k: int) -> str:
        """A name finds the header among title rows; only a number tells two of the same name apart."""
        names = [column["name"] for column in self._all]
        return names[k] if names[k] and names.count(names[k]) == 1 else str(k + 1)
