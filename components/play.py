"""The rules of live play: which settings may change on the way, and how a change becomes an event."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from components.extension import Extension
from components.panels import MAIN
from components.slider_ranges import entries
from components.widgets import button, slot
from esc_core import InputError, Scenario
from esc_core.figures.style import plain, subscript
from esc_core.figures.words import setting_text, time_text
from esc_core.scenario.parameters import PARAMETERS, split_path
from esc_core.schema.values import read_finite
from esc_server.limits import admit_scenario, check_event_count
from esc_server.settings import Settings

_FIRST_AFTER_MAIN = ("controller.compensation", "plant.noise", "plant.theta_star")
_RUN_ENDED_NOTE = "The run had ended, so the change applies from its start."


def live_settings(body: Mapping[str, Any]) -> list[str]:
    """The paths of the controls shown during play. The main panel's come first, so that none moves."""
    return [
        path
        for path in dict.fromkeys((*MAIN, *_FIRST_AFTER_MAIN, *PARAMETERS))
        if path in MAIN or PARAMETERS[path].live
    ]


def live_edit(settings: Settings, body: Mapping[str, Any]) -> dict[str, Any]:
    """Turn an edit made with the cursor at `time` into an event there.

    The answer has the `changes` to apply, and the `time` from which they act: None if they cannot be live.
    """
    scenario, changes = admit_scenario(body.get("scenario"), settings), body.get("changes")
    if not isinstance(changes, dict):
        raise InputError("changes must be a JSON object.")
    check_event_count(changes, settings)
    cursor, end = (read_finite(name, body.get(name)) for name in ("time", "end"))
    if not all(_is_live(path) for path in changes):
        return {"changes": changes, "time": None}
    if cursor >= end:
        return {"changes": changes, "time": 0, "note": _RUN_ENDED_NOTE}
    events = scenario.to_dict().get("events", [])
    index = max((k for k, event in enumerate(events) if event["time"] == cursor), default=len(events))
    if cursor == 0 and index == len(events):
        return {"changes": changes, "time": 0}
    merged = {
        **(events[index]["set"] if index < len(events) else {}),
        **_with_blanks_filled(scenario.at(cursor), changes),
    }
    events[index : index + 1] = [{"time": cursor, "set": merged}]
    return {"changes": {"events": events}, "time": cursor}


def _with_blanks_filled(now: Scenario, changes: Mapping[str, Any]) -> dict[str, Any]:
    """An emptied box stands for the setting's usual value, such as the true delay. Events must give it."""
    filled = dict(changes)
    for path, value in changes.items():
        parameter, _ = split_path(path)
        is_blank = value is None or not str(value).strip()
        if is_blank and parameter.slider and (parameter.optional or parameter.off_by_default):
            usual = entries(now.replace({parameter.path: parameter.default}), parameter)
            filled[path] = usual.get(path, list(usual.values()))
    return filled


def _is_live(path: str) -> bool:
    parameter = PARAMETERS.get(path.partition("[")[0])
    return parameter is not None and parameter.live


def event_labels(settings: Settings, body: Mapping[str, Any]) -> list[dict[str, Any]]:
    """For each event: its time, that as text, what it changes, and just the symbols for the charts."""
    scenario = admit_scenario(body.get("scenario"), settings)
    in_force: dict[str, Any] = {}
    labels = []
    for event in scenario.events:
        changes = [
            change
            for path, value in event.stated
            for change in _symbols_and_values(path, value, in_force.get(path) or _at_start(scenario, path))
        ]
        in_force.update(event.changes)
        labels.append(
            {
                "time": event.time,
                "when": time_text(event.time, scenario),
                "what": ", ".join(f"{symbol} = {value}" for symbol, value in changes),
                "symbols": plain(" ".join(symbol for symbol, _ in changes)),
            }
        )
    return labels


def _at_start(scenario: Scenario, path: str) -> Any:
    """A setting that was left out has the values that its sliders show."""
    value = scenario.get(path.partition("[")[0])
    return tuple(entries(scenario, split_path(path)[0]).values()) if value is None else value


def _symbols_and_values(path: str, value: Any, before: Any) -> Iterator[tuple[str, str]]:
    """The symbol and the new value: of only the inputs that move, if those are one or two."""
    parameter, index = split_path(path)
    symbol = (parameter.symbol or parameter.label).replace("_r", "ᵣ")
    if index is not None:
        symbol += subscript(index + 1)
    moved = []
    if isinstance(value, tuple) and len(value) > 1 and not isinstance(value[0], tuple):
        old = before if isinstance(before, tuple) and len(before) == len(value) else (None,) * len(value)
        moved = [i for i, entry in enumerate(value) if entry != old[i]]
    if 0 < len(moved) <= 2:
        yield from ((symbol + subscript(i + 1), setting_text(value[i]) or "none") for i in moved)
    else:
        yield symbol, setting_text(value) or "none"


def extension(settings: Settings) -> Extension:
    start = button(
        "Play",
        "teach/player.js#toggleLive",
        style="small",
        id="live",
        aria_pressed="false",
        title="Watch the run unfold, and change it on the way",
    )
    return Extension(
        slots={"chart-bar": [start], "below-charts": [slot("player", "player", hidden=True)]},
        queries={
            "live-settings": live_settings,
            "live-edit": partial(live_edit, settings),
            "event-labels": partial(event_labels, settings),
        },
    )
