"""From a user's nested mapping to a complete table of checked settings, by path."""

from collections.abc import Mapping
from typing import Any

from esc_core.errors import InputError
from esc_core.scenario.parameters import PARAMETERS, SECTIONS, Parameter
from esc_core.scenario.values import (
    as_items,
    read_value,
    read_vector,
    refuse,
    show,
    split_path,
    unknown_key,
)

Settings = dict[str, Any]

FORMAT = 1
# Far above any real use; it stops a stray list from becoming a huge matrix.
MOST_INPUTS = 64

_PAPER: Settings = {
    "plant.H": [[-2, -2], [-2, -4]],
    "plant.theta_star": [0, 1],
    "plant.delays": [50, 100],
    "controller.theta0": [1, 0],
}
_MODEL_KEYS = ("plant.kind", "plant.H", "plant.theta_star", "plant.y_star")
_ONE_INPUT_PLANTS = ("solar", "tyre", "bioreactor")


def dotted(table: Mapping[str, Any]) -> Settings:
    """Settings by path. TOML reads an unquoted `controller.K` as a table within a table."""
    flat: Settings = {}
    for key, value in table.items():
        if key in SECTIONS and isinstance(value, Mapping):
            flat.update({f"{key}.{name}": item for name, item in value.items()})
        else:
            flat[str(key)] = value
    return flat


def flatten(mapping: object) -> Settings:
    """The mapping's settings by path, events included, with unknown keys and formats refused."""
    if not isinstance(mapping, Mapping):
        raise InputError(f"A scenario must be a table of settings, not {show(mapping)}.")
    version = mapping.get("format", FORMAT)
    if isinstance(version, bool) or version not in (FORMAT, str(FORMAT)):
        rule = f"this version reads format {FORMAT}, so upgrade ESC Workbench if the scenario is newer"
        raise refuse("format", version, rule)
    for key, value in mapping.items():
        if key in SECTIONS and not isinstance(value, Mapping):
            raise refuse(key, value, "it must be a table of settings")
    given = dotted(mapping)
    given.pop("format", None)
    for path in given:
        if path not in PARAMETERS and path != "events":
            raise unknown_key(path, [*PARAMETERS, *SECTIONS, "events", "format"])
    return {path: value for path, value in given.items() if value is not None}


def edited(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """`settings` with values replaced. A path may name one input, as in "dither.a[2]"."""
    result = dict(settings)
    for path, value in changes.items():
        parameter, index = split_path(path)
        if index is None:
            if parameter.path == "controller.theta0" and count_inputs(settings) == 1:
                # With one input, "2,5" can only be a decimal comma.
                value = as_items(parameter, value, 1)
            blank = parameter.optional and isinstance(value, str) and not value.strip()
            result[parameter.path] = None if blank else value
        else:
            entries = entries_of(result, parameter, index)
            entries[index] = value
            result[parameter.path] = entries
    return result


def entries_of(settings: Settings, parameter: Parameter, index: int) -> list[Any]:
    """One value for each input, provided that the parameter has an entry at `index`."""
    path = parameter.path
    field = f"{path}[{index + 1}]"
    if not _is_per_input(parameter, settings) and parameter.shape != "texts":
        raise InputError(f"{field} names one input, but {path} is not set input by input.", field)
    inputs = count_inputs(settings)
    current = settings.get(path)
    if current is None and path == "controller.delays":
        true_delays = read_value(PARAMETERS["plant.delays"], settings["plant.delays"], inputs)
        late = read_value(PARAMETERS["plant.output_delay"], settings["plant.output_delay"] or 0, inputs)
        current = [delay + late for delay in true_delays]
    if current is None and inputs > 1:
        raise InputError(f"{path} is not set; give it for all inputs before changing {field}.", field)
    current = as_items(parameter, current, inputs)
    entries = list(current) if isinstance(current, list) else [current] * inputs
    if not 0 <= index < len(entries):
        raise InputError(f"{field} does not exist; the inputs are numbered 1 to {len(entries)}.", field)
    return entries


def complete(given: Settings) -> Settings:
    """Every parameter's checked value: as given, else its default, else None where it does not apply."""
    inputs = count_inputs(given)
    settings = {
        path: read_value(parameter, given.get(path, parameter.default), inputs)
        for path, parameter in PARAMETERS.items()
        if parameter.shape == "choice"
    }
    fits_paper = inputs == 2 and settings["controller.goal"] == "max"
    if not fits_paper and not any(key in given for key in _MODEL_KEYS):
        # A scenario for someone's own plant needs no model of it.
        settings["plant.kind"] = "external"
    if "plant.formula" in given and "plant.kind" not in given:
        settings["plant.kind"] = "formula"
    kind = settings["plant.kind"]
    if kind in _ONE_INPUT_PLANTS and (inputs != 1 or "controller.theta0" not in given):
        message = f"controller.theta0 must be one number, because the {kind} plant has one input."
        raise InputError(message, "controller.theta0")
    for path, parameter in PARAMETERS.items():
        if path in settings:
            continue
        if not applies(parameter, kind):
            if path in given:
                raise not_for_kind(parameter, kind)
            settings[path] = None
            continue
        raw = given[path] if path in given else _default(parameter, settings, given, inputs)
        if raw is None:
            settings[path] = None
        elif _is_per_input(parameter, settings):
            settings[path] = read_vector(parameter, raw, inputs)
        else:
            settings[path] = read_value(parameter, raw, inputs)
    return settings


def applies(parameter: Parameter, kind: str) -> bool:
    return not parameter.kinds or kind in parameter.kinds


def not_for_kind(parameter: Parameter, kind: str) -> InputError:
    kinds = " or ".join(parameter.kinds)
    message = f"{parameter.path} belongs to a {kinds} plant, but plant.kind is {kind}; remove one of them."
    return InputError(message, parameter.path)


def _is_per_input(parameter: Parameter, settings: Settings) -> bool:
    if parameter.path == "dither.omega":
        return str(settings["dither.kind"]).strip().lower() == "sine"
    return parameter.shape == "per_input"


def count_inputs(given: Settings) -> int:
    path = "controller.theta0"
    start = as_items(PARAMETERS[path], given.get(path, _PAPER[path]), None)
    inputs = len(start) if isinstance(start, list) else 1
    if not 1 <= inputs <= MOST_INPUTS:
        raise InputError(f"{path} has {inputs} inputs; it must have 1 to {MOST_INPUTS} inputs.", path)
    return inputs


def _default(parameter: Parameter, settings: Settings, given: Settings, inputs: int) -> Any:
    """The paper's value where it fits this plant and goal; otherwise an error that names the key."""
    path = parameter.path
    kind, goal = settings["plant.kind"], settings["controller.goal"]
    reason = f"the paper's value is for 2 inputs, and controller.theta0 has {inputs}"
    if path == "controller.gamma0":
        sign = -1 if goal == "max" else 1
        if inputs == 2:
            return [sign * 0.01, sign * 0.005]
        if settings["controller.law"] == "gradient":
            return sign * 0.01
        reason += f". Give a guess at the inverse Hessian, such as {sign * 0.01}"
    elif path == "dither.omega" and settings["dither.kind"] == "sine" and inputs > 1:
        reason = "a sine dither needs a different frequency for each input"
    elif path == "plant.formula":
        reason = 'a formula plant needs one, such as "5 - (x1 - 1)^2"'
    elif path == "plant.theta_star" and kind != "quadratic":
        return None
    elif path == "plant.H" and goal == "min":
        reason = "the paper's map has a maximum, and controller.goal is min"
    elif path == "plant.delays" and kind == "external" and "controller.delays" in given:
        return read_vector(PARAMETERS["controller.delays"], given["controller.delays"], inputs)
    elif path not in _PAPER:
        return parameter.default
    elif inputs == 2:
        return _PAPER[path]
    raise InputError(f"{path} is missing: {reason}.", path)
