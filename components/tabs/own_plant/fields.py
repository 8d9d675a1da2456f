"""The boxes of the form "Your own plant": their texts for a scenario, and the scenario for their texts."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from components.dependent_edits import apply_edit
from components.messages import on_screen
from components.presets import preset_behind
from components.titles import OWN_TITLE, has_generated_description
from esc_core import InputError, Scenario
from esc_core.cost import sample_cost
from esc_core.parsing.formula import compile_formula
from esc_core.scenario.build import laws_default
from esc_core.scenario.parameters import PARAMETERS
from esc_core.schema.values import LARGEST, LONGEST_TEXT, as_items, plain, read_value
from esc_core.tuning.design import MOST_SAMPLES, is_time_varying
from esc_core.tuning.design_study import with_placeholders
from esc_server.limits import check_scenario
from esc_server.settings import Settings


class FormField(NamedTuple):
    label: str
    hint: str = ""
    lines: int = 1


MAIN_BOXES = {
    "plant.formula": FormField(
        "Output y, as a formula in x1, x2, … and t", "100 - 0.02*(x1 - 350)^2 - 400*(x2 - 1.2)^2", 2
    ),
    "controller.goal": FormField("Goal"),
    "controller.law": FormField("Law"),
    "controller.theta0": FormField("Start of each input", "300 1"),
    "plant.delays": FormField("Delay of each input", "0"),
    "controller.theta_min": FormField("Lower bounds", "none, or as 250 none"),
    "controller.theta_max": FormField("Upper bounds", "none"),
    "plant.noise": FormField("Noise on y", "0"),
    "run.dt": FormField("Sample time", "chosen for you"),
    "labels.inputs": FormField("Input names and units", "Heat (K); Ratio"),
    "labels.output": FormField("Output name and unit", "Yield (%)"),
    "labels.time": FormField("Time unit", "s"),
    "name": FormField("Name of the plant", OWN_TITLE),
}
DYNAMICS_BOXES = {
    "plant.states": FormField(
        "State equations, one a line; y may then use q1, q2, …", "dq1/dt = (x1 - q1)/5", 3
    ),
    "plant.state0": FormField("First state", "0"),
    "plant.lag": FormField("Actuator lag", "0"),
    "plant.input_filter": FormField("Input filter of each input", "none, or as 1/(2*s + 1); none"),
    "plant.output_filter": FormField("Output filter", "none, or as 1/(2*s + 1)"),
    "plant.output_delay": FormField("Output delay", "0"),
    "controller.rate_limit": FormField("Rate limit of each input", "none"),
    "run.duration": FormField("Duration, if the plant changes with t", "3000"),
}
BOXES = MAIN_BOXES | DYNAMICS_BOXES
#: How a message names the boxes whose labels differ from the sidebar's.
LABELS = {
    "plant.states": "State equation",
    **{path: re.sub(" of each input|,.*", "", box.label) for path, box in BOXES.items() if box.lines == 1},
}
# What a user may have set in the sidebar that has no box here, and that fit_settings does not choose.
_SIDEBAR_ONLY = (
    "plant.theta_star",
    "dither.kind",
    "controller.demodulation",
    "controller.compensation",
    "controller.delays",
    "controller.max_delay",
    "controller.spike_limit",
    "run.seed",
)
_EQUATION_HEAD = re.compile(r"^[^=<>]*=")


def is_own(scenario: Scenario) -> bool:
    """Whether the user typed its plant."""
    return bool(scenario.get("plant.formula")) and not preset_behind(scenario)


def texts_of(scenario: Scenario) -> dict[str, str]:
    """The text of each box: empty for a default, and for a plant that the user did not type."""
    texts = dict.fromkeys(BOXES, "")
    if is_own(scenario):
        texts |= {path: _text(path, scenario.get(path)) for path in BOXES}
        texts["run.duration"] *= is_time_varying(scenario)
    choices = (path for path in BOXES if PARAMETERS[path].choices)
    return texts | {path: texts[path] or str(PARAMETERS[path].default) for path in choices}


def _text(path: str, value: Any) -> str:
    entries = value if isinstance(value, tuple) else (value,)
    if path != "controller.theta0" and not any(entries) and not (value and PARAMETERS[path].optional):
        return ""
    if path == "plant.input_filter":
        return "; ".join(text or "none" for text in entries)
    if isinstance(entries[0], str):
        return ("\n" if BOXES[path].lines > 1 else "; ").join(entries)
    return " ".join(entry if isinstance(entry, str) else f"{entry:.15g}" for entry in plain(entries))


def scenario_to_fit(
    texts: Mapping[str, Any], shown: Scenario | None, settings: Settings
) -> tuple[Scenario, str]:
    """The scenario that the boxes describe, and a note on what it took over from the one `shown`.

    Its dither, gains and timing are placeholders. A refusal names the box as the form does.
    """
    try:
        scenario, note = with_placeholders(_settings(texts)), ""
        _check_uses_an_input(scenario)
        if shown and is_own(shown):
            scenario, note = _with_sidebar_settings(scenario, shown)
        scenario = _with_admissible_timing(scenario, texts.get("run.duration"), settings)
        check_scenario(scenario, settings)
    except InputError as error:
        raise InputError(on_screen(str(error), LABELS), error.field) from None
    return scenario, note


def _settings(texts: Mapping[str, Any]) -> dict[str, Any]:
    given: dict[str, Any] = {path: text for path in BOXES if (text := str(texts.get(path) or "").strip())}
    for path in ("plant.formula", "controller.theta0"):
        if path not in given:
            raise InputError(f"{path} is needed.", path)
    start = as_items(
        PARAMETERS["controller.theta0"], given["controller.theta0"], 1 if _has_one_input(given) else None
    )
    given["controller.theta0"] = start = start if isinstance(start, list) else [start]
    if "labels.inputs" in given:
        text = given["labels.inputs"]
        names = [name.strip() for name in text.split(";" if ";" in text or len(start) == 1 else ",")]
        given["labels.inputs"] = names + [""] * (len(start) - len(names))
    for path in given.keys() & {"plant.input_filter", "plant.output_filter"}:
        filters = ["" if text.strip().lower() == "none" else text.strip() for text in given[path].split(";")]
        given[path] = filters if len(filters) > 1 else filters[0]
    # The duration is set later, and until then need only be longer than a sample.
    return {"name": OWN_TITLE, "plant.delays": 0, **given, "run.duration": LARGEST}


def _has_one_input(given: Mapping[str, Any]) -> bool:
    """With one input, a start of "2,5" can only have a decimal comma."""
    text = f"{given['plant.formula']} {given.get('plant.states', '')}"[: 2 * LONGEST_TEXT]
    return not re.search(r"x_?(?!1\b)\d", text, re.IGNORECASE) and " " not in given["controller.theta0"]


def _check_uses_an_input(scenario: Scenario) -> None:
    rates = [_EQUATION_HEAD.sub("", text) for text in scenario.get("plant.states") or ()]
    formulas = [
        compile_formula(text, scenario.n, states=len(rates))
        for text in (scenario.get("plant.formula"), *rates)
    ]
    if not any(name.startswith("x") for formula in formulas for name in formula.names):
        subject = "These equations use" if rates else "This formula uses"
        time = " Both t and T mean the time." * any(formula.uses_time for formula in formulas)
        raise InputError(f"{subject} no input. Call the inputs x1, x2 and so on.{time}", "plant.formula")


def _with_sidebar_settings(scenario: Scenario, shown: Scenario) -> tuple[Scenario, str]:
    """With whatever the user set in the sidebar that still suits the plant, and a note that lists it."""
    law_and_goal = {path: shown.get(path) for path in ("controller.law", "controller.goal")}
    changes = {
        f"“{PARAMETERS[path].label}”": {path: shown.get(path)}
        for path in _SIDEBAR_ONLY
        if shown.get(path) not in (None, laws_default(path, law_and_goal) or PARAMETERS[path].default)
    }
    if shown.events:
        changes["the changes during the run"] = {"events": shown.to_dict()["events"]}
    same_map = all(
        scenario.get(path) == shown.get(path) for path in ("plant.formula", "plant.states", "controller.goal")
    )
    kept = []
    for name, change in changes.items():
        if same_map or "plant.theta_star" not in change:
            try:
                scenario = apply_edit(scenario, change)[0]
            except InputError:
                continue
            kept.append(name)
    if not has_generated_description(shown):
        scenario = scenario.replace({"description": shown.description})
    lists = {
        "Kept from the sidebar": kept,
        "Left out, as not suiting this plant": [name for name in changes if name not in kept],
    }
    return scenario, " ".join(f"{title}: {', '.join(names)}." for title, names in lists.items() if names)


def _with_admissible_timing(scenario: Scenario, duration_text: object, settings: Settings) -> Scenario:
    """The timing is yet to be chosen, so the server's limits must not refuse its placeholder."""
    longest_delay = max(
        *scenario.plant.delays, scenario.plant.output_delay, scenario.controller.max_delay or 0
    )
    dt = max(scenario.run.dt, 2 * longest_delay / settings.max_delay_samples)
    duration, row = dt, PARAMETERS["run.duration"]
    typed = read_value(row, str(duration_text or "").strip() or row.default, scenario.n)
    if is_time_varying(scenario):
        duration, dt = typed, max(dt, typed * sample_cost(scenario) / MOST_SAMPLES)
    return scenario.replace({"run.dt": dt, "run.duration": duration})


def timing_note(texts: Mapping[str, Any], fitted: Scenario) -> str:
    """Says where the fitted timing is not the one that was typed."""
    notes = []
    for path in ("run.dt", "run.duration"):
        text, chosen = str(texts.get(path) or "").strip(), fitted.get(path)
        if text and (typed := read_value(PARAMETERS[path], text, fitted.n)) != chosen:
            notes.append(f"“{LABELS[path]}” was changed from {typed:g} to {chosen:g}, to suit the plant.")
    return " ".join(notes)
