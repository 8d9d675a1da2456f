"""From a user's nested mapping to a complete table of checked settings, by path."""

from collections.abc import Mapping
from typing import Any

from esc_core.dithers import DITHERS
from esc_core.errors import InputError
from esc_core.laws import LAWS
from esc_core.plants import PLANTS
from esc_core.scenario.parameters import (
    PARAMETERS,
    PARTS,
    SECTIONS,
    Lookup,
    applies,
    as_declared,
    does_not_apply,
    is_used,
    split_path,
)
from esc_core.schema.parameter import Parameter
from esc_core.schema.values import (
    as_items,
    missing,
    not_the_papers,
    read_value,
    read_vector,
    refuse,
    show,
    unknown_key,
)

Settings = dict[str, Any]

FORMAT = 1
# Far above any real use; it stops a stray list from becoming a huge matrix.
MOST_INPUTS = 64

_PAPER: Settings = {"plant.delays": [50, 100], "controller.theta0": [1, 0]}
_CHOICES = [parameter for parameter in PARAMETERS.values() if parameter.shape == "choice"]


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
    textual = parameter.shape in ("texts", "text_per_input")
    if not (textual or parameter.or_per_input or is_per_input(parameter, settings.get)):
        raise InputError(f"{field} names one input, but {path} is not set input by input.", field)
    inputs = count_inputs(settings)
    current = settings.get(path)
    if current is None and path == "controller.delays":
        true_delays = read_value(PARAMETERS["plant.delays"], settings["plant.delays"], inputs)
        late = read_value(PARAMETERS["plant.output_delay"], settings["plant.output_delay"] or 0, inputs)
        current = [delay + late for delay in true_delays]
    if current is None and (textual or parameter.off_by_default):
        current = "" if textual else parameter.default
    if current is None and inputs > 1:
        raise InputError(f"{path} is not set; give it for all inputs before changing {field}.", field)
    current = current if textual else as_items(parameter, current, inputs)
    entries = list(current) if isinstance(current, list | tuple) else [current] * inputs
    if not 0 <= index < len(entries):
        raise InputError(f"{field} does not exist; the inputs are numbered 1 to {len(entries)}.", field)
    return entries


def complete(given: Settings) -> Settings:
    """Every parameter's checked value: as given, else its default, else None where it does not apply."""
    inputs = count_inputs(given)
    settings = {p.path: read_value(p, given.get(p.path, p.default), inputs) for p in _CHOICES}
    if "plant.kind" not in given:
        settings["plant.kind"] = _implied_plant(given, inputs == 2 and settings["controller.goal"] == "max")
    _check_input_count(settings["plant.kind"], inputs if "controller.theta0" in given else None)
    for path, parameter in PARAMETERS.items():
        if not applies(parameter, settings.get):
            if path in given and not parameter.is_off(given[path]):
                raise does_not_apply(parameter, settings.get)
            settings[path] = None
        elif path not in settings:
            raw = given[path] if path in given else _default(parameter, settings, given, inputs)
            settings[path] = None if raw is None else read_setting(parameter, raw, settings, inputs)
            if parameter.unlimited and settings[path] == (parameter.unlimited,) * inputs:
                settings[path] = None
    return settings


def read_setting(parameter: Parameter, raw: object, settings: Settings, inputs: int) -> Any:
    return (read_vector if is_per_input(parameter, settings.get) else read_value)(parameter, raw, inputs)


def is_per_input(parameter: Parameter, get: Lookup) -> bool:
    if parameter.path == "dither.omega":
        return DITHERS[get("dither.kind")].frequency_per_input
    return parameter.shape == "per_input"


def _implied_plant(given: Settings, fits_paper: bool) -> str:
    """The first of the plants that own the most of the given keys."""
    owned = {name: sum(row.path in given for row in plant.parameters) for name, plant in PLANTS.items()}
    if fits_paper or any(owned.values()):
        return max(owned, key=owned.__getitem__)
    # A scenario for someone's own plant needs no model of it.
    return next(name for name, plant in PLANTS.items() if not plant.has_model)


def _check_input_count(kind: str, inputs: int | None) -> None:
    wanted = PLANTS[kind].inputs
    if wanted not in (None, inputs):
        count, plural = ("one", "") if wanted == 1 else (wanted, "s")
        message = (
            f"controller.theta0 must be {count} number{plural}, because the {kind} plant has {count} input"
        )
        raise InputError(f"{message}{plural}.", "controller.theta0")


def count_inputs(given: Settings) -> int:
    path = "controller.theta0"
    start = as_items(PARAMETERS[path], given.get(path, _PAPER[path]), None)
    inputs = len(start) if isinstance(start, list) else 1
    if not 1 <= inputs <= MOST_INPUTS:
        raise InputError(f"{path} has {inputs} inputs; it must have 1 to {MOST_INPUTS} inputs.", path)
    return inputs


def _default(parameter: Parameter, settings: Settings, given: Settings, inputs: int) -> Any:
    """The paper's value where it fits this plant and goal; otherwise an error that names the key."""
    path, goal = parameter.path, settings["controller.goal"]
    if parameter.owners:
        return _parts_default(parameter, settings, inputs)
    if path == "controller.gamma0":
        sign = -1 if goal == "max" else 1
        if inputs == 2:
            return [sign * 0.01, sign * 0.005]
        if not is_used(parameter, settings.get):
            return sign * 0.01
        advice = (
            f"Give a guess at the inverse Hessian, such as {sign * 0.01}, or let --fit or fit_settings choose"
        )
        raise missing(path, f"{not_the_papers(inputs)}. {advice}")
    if path == "dither.omega" and is_per_input(parameter, settings.get) and inputs > 1:
        raise missing(path, f"a {settings['dither.kind']} dither needs a different frequency for each input")
    if path == "plant.delays" and not PLANTS[settings["plant.kind"]].has_model:
        if "controller.delays" in given:
            return read_vector(PARAMETERS["controller.delays"], given["controller.delays"], inputs)
        if "controller.max_delay" in given:
            return 0.0
    if path in _PAPER and inputs != 2:
        raise missing(path, not_the_papers(inputs))
    return laws_default(path, settings) or _PAPER.get(path, parameter.default)


def laws_default(path: str, settings: Settings) -> Any:
    """The chosen law's default for a common setting that is otherwise off, if it has one."""
    if not PARAMETERS[path].off_by_default or PARAMETERS[path].owners:
        return None
    return LAWS[settings["controller.law"]].default(path, 0, settings["controller.goal"])


def _parts_default(parameter: Parameter, settings: Settings, inputs: int) -> Any:
    key, row = parameter.chosen_by, as_declared(parameter, settings.get)
    value = PARTS[key][settings[key]].default(row.path, inputs, settings["controller.goal"])
    if value is None and row.default is None and not row.optional:
        example = f', such as "{row.hint}"' if row.hint else ""
        raise missing(row.path, f"{key} is {settings[key]}, which needs it{example}")
    return row.default if value is None else value
