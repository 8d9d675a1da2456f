"""Which controls stand in which panel of the sidebar."""

import hashlib
from collections.abc import Mapping
from typing import Any

from dash import html
from dash.development.base_component import Component

from components.controls import control
from components.resizing import INPUTS, MOST_INPUTS
from components.widgets import attributes, slot
from esc_core import Scenario
from esc_core.errors import InputError
from esc_core.plants import PLANTS
from esc_core.scenario.parameters import PARAMETERS, PARTS, as_declared, is_used
from esc_core.schema.parameter import Parameter

_LAW_SETTINGS = tuple(path for path, row in PARAMETERS.items() if row.chosen_by == "controller.law")
MAIN = ("dither.a", *_LAW_SETTINGS, "controller.K", "controller.c", "controller.omega_r", "plant.delays")
_CONTROLLER_FIRST = (
    "controller.law",
    "controller.max_delay",
    "controller.compensation",
    "controller.demodulation",
    "controller.goal",
)
_PLANT_FIRST = (
    "plant.kind",
    INPUTS,
    *(path for path, row in PARAMETERS.items() if row.owners and row.lines > 1),
)
_INPUT_COUNT = Parameter(
    INPUTS,
    "",
    "Inputs",
    "How many inputs the controller tunes at once.",
    "choice",
    choices=tuple(str(n) for n in range(1, MOST_INPUTS + 1)),
)


def _unplaced_in(*sections: str) -> tuple[str, ...]:
    """These sections' other settings, so that one added to the parameter table appears by itself."""
    placed = (*MAIN, *_CONTROLLER_FIRST, *_PLANT_FIRST)
    # A part's own settings stand beside the menu that chooses it.
    homes = {path: (row.chosen_by or path).rpartition(".")[0] for path, row in PARAMETERS.items()}
    return tuple(path for path, home in homes.items() if home in sections and path not in placed)


FOLDED = {
    "controller": ("Controller", (*_CONTROLLER_FIRST, *_unplaced_in("controller"))),
    "dither": ("Dither", _unplaced_in("dither")),
    "plant": ("Plant", (*_PLANT_FIRST, *_unplaced_in("plant"))),
    "run": ("Run", _unplaced_in("run")),
    "labels": ("Names and units", _unplaced_in("", "labels")),
}


def layout_key(scenario: Scenario) -> str:
    """A hash that changes when the sidebar must be laid out again."""
    labels = scenario.labels
    listed = [
        path for path, row in PARAMETERS.items() if row.or_per_input and isinstance(scenario.get(path), tuple)
    ]
    shape = (scenario.n, *map(scenario.get, PARTS), labels.time, labels.inputs, listed)
    return hashlib.sha256(repr(shape).encode()).hexdigest()[:12]


def sidebar(scenario: Scenario) -> Component:
    folded = [
        html.Details(
            [html.Summary(title), slot(f"panel-{name}", "panel-body")],
            className="panel",
            **attributes(data_panel=name),
        )
        for name, (title, _) in FOLDED.items()
    ]
    main = html.Div(
        panel(scenario, {"panel": "main"}),
        id="panel-main",
        disable_n_clicks=True,
        **attributes(data_form=layout_key(scenario)),
    )
    return html.Aside(
        [slot("about", "help about"), main, slot("events"), *folded],
        id="sidebar",
        className="sidebar",
        disable_n_clicks=True,
        **attributes(aria_label="Settings"),
    )


def panel(scenario: Scenario, options: Mapping[str, Any]) -> list[Component]:
    """The controls of the panel named in `options`, or those of the paths under "only"."""
    paths = {"main": MAIN, **{name: paths for name, (_, paths) in FOLDED.items()}}.get(
        str(options.get("panel"))
    )
    only = options.get("only")
    if isinstance(only, list):
        paths = tuple(dict.fromkeys(str(path).partition("[")[0] for path in only))
    known = {**PARAMETERS, INPUTS: _INPUT_COUNT}
    if paths is None or not known.keys() >= set(paths):
        raise InputError("The page asked for a control that does not exist; reload it.")
    return [
        control(scenario, as_declared(known[path], scenario.get))
        for path in paths
        if _is_shown(scenario, known[path])
    ]


def _is_shown(scenario: Scenario, parameter: Parameter) -> bool:
    if parameter.path == INPUTS:
        return PLANTS[scenario.plant.kind].inputs is None
    return is_used(parameter, scenario.get)
