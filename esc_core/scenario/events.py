"""Reads the changes that a scenario makes during its run."""

from collections.abc import Callable, Mapping

from esc_core.errors import InputError
from esc_core.scenario.build import Settings, dotted, edited, read_setting
from esc_core.scenario.parameters import PARAMETERS, applies, as_declared, does_not_apply, split_path
from esc_core.schema.sections import Event
from esc_core.schema.values import read_finite, refuse, unknown_key


def read_events(raw: object, settings: Settings, check: Callable[[Settings], None]) -> tuple[Event, ...]:
    """Events in order of time; those at one time keep the order in which they were written."""
    if not isinstance(raw, list | tuple):
        raise refuse("events", raw, "it must be a list of tables, each with time and set")
    numbered = [(_read_time(f"events[{k}]", entry), k, entry) for k, entry in enumerate(raw, 1)]
    events = []
    for time, k, entry in sorted(numbered, key=lambda item: item[:2]):
        try:
            changes = _read_changes(entry.get("set"), settings)
            settings = {**settings, **changes}
            check(settings)
        except InputError as error:
            raise InputError(f"events[{k}]: {error}", error.field) from None
        stated = _as_stated(entry["set"], changes, settings)
        events.append(Event(time, tuple(sorted(changes.items())), tuple(sorted(stated.items()))))
    return tuple(events)


def _as_stated(raw: Mapping[str, object], changes: Settings, settings: Settings) -> Settings:
    """The checked values, of single inputs where the event names only those."""
    named = [split_path(path) for path in dotted(raw)]
    stated = {}
    for parameter, index in named:
        path, value = parameter.path, changes[parameter.path]
        # An optional θ* can be unset later, and the other inputs would then have no value to keep.
        may_vanish = path == "plant.theta_star" and not as_declared(parameter, settings.get).slider
        if index is None or (parameter, None) in named or may_vanish or not isinstance(value, tuple):
            stated[path] = value
        else:
            stated[f"{path}[{index + 1}]"] = value[index]
    return stated


def _read_time(field: str, entry: object) -> float:
    if not isinstance(entry, Mapping):
        raise refuse(field, entry, "it must be a table with time and set")
    for key in entry:
        if key not in ("time", "set"):
            raise unknown_key(f"{field}.{key}", [f"{field}.time", f"{field}.set"])
    if "time" not in entry:
        raise InputError(f"{field}.time is missing; say when the change happens.", f"{field}.time")
    time = read_finite(f"{field}.time", entry["time"])
    if time < 0:
        raise refuse(f"{field}.time", time, "it must be 0 or more")
    return time


def _read_changes(raw: object, settings: Settings) -> Settings:
    if not isinstance(raw, Mapping) or not raw:
        raise refuse("set", raw, 'it must be a table of changes, such as { "controller.K" = 0.01 }')
    given = dotted(raw)
    parameters = [split_path(path)[0] for path in given]
    for parameter in parameters:
        if not parameter.live:
            live = ", ".join(path for path, other in PARAMETERS.items() if other.live)
            message = f"{parameter.path} cannot change during a run; an event can set {live}."
            raise InputError(message, parameter.path)
        if not applies(parameter, settings.get):
            raise does_not_apply(parameter, settings.get)
    after = edited(settings, given)
    inputs = len(settings["controller.theta0"])
    changes = {}
    for parameter in parameters:
        value = after[parameter.path]
        # A filter can be taken out. It is kept as an empty text, since TOML cannot say "nothing".
        if parameter.shape in ("text", "text_per_input"):
            changes[parameter.path] = (
                read_setting(parameter, "" if value is None else value, settings, inputs) or ""
            )
        else:
            changes[parameter.path] = read_setting(parameter, value, settings, inputs)
    return changes
