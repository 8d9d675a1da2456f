"""One axis of a sweep: a parameter and the values that it takes."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from esc_core.errors import InputError
from esc_core.scenario.model import Scenario
from esc_core.scenario.options import read_count, read_flag, read_list, read_numbers, read_table, require
from esc_core.scenario.parameters import PARAMETERS, applies, split_path
from esc_core.schema.parameter import Parameter
from esc_core.schema.values import read_finite, read_number, read_value, refuse
from esc_core.studies.results import AxisDescription

MOST_VALUES = 100
DEFAULT_COUNT = 9
_RANGE_KEYS = ("low", "high", "count")


def sweepable(scenario: Scenario) -> list[str]:
    """The paths that a sweep of this scenario can vary."""
    return [
        path
        for path, parameter in PARAMETERS.items()
        if parameter.shape in ("number", "per_input", "matrix", "choice")
        and applies(parameter, scenario.get)
        and path != "plant.kind"
    ]


@dataclass(frozen=True)
class Axis:
    path: str
    parameter: Parameter
    values: tuple[Any, ...]
    log: bool
    relative: bool
    #: What a number on the axis is multiplied by to give the setting.
    unit_setting: Any

    @property
    def numeric(self) -> bool:
        return self.parameter.shape != "choice"

    def setting(self, value: Any) -> Any:
        """What `Scenario.replace` takes for this value."""
        return (np.asarray(self.unit_setting) * value).tolist() if self.numeric else value

    def usable(self) -> Iterator[float]:
        """The numbers that are within the parameter's own range, whatever the other settings."""
        for value in self.values:
            with suppress(InputError):
                for entry in np.ravel(self.setting(value)).tolist():
                    read_number(self.parameter, entry)
                yield value

    def options(self) -> dict[str, Any]:
        return {"path": self.path, "values": list(self.values), "log": self.log, "relative": self.relative}

    def describe(self) -> AxisDescription:
        entry = self.path.removeprefix(self.parameter.path)
        return {
            "path": self.path,
            "label": f"{self.parameter.label} {entry}".strip() + (" factor" if self.relative else ""),
            "unit": "" if self.relative else self.parameter.unit,
            "log": self.log,
            "relative": self.relative,
            "values": list(self.values),
            "settings": [self.setting(value) for value in self.values],
        }


def read_axis(raw: object, field: str, scenario: Scenario) -> Axis:
    table = read_table(raw, field, ("path", "values", *_RANGE_KEYS, "log", "relative"))
    parameter, index = split_path(require(table, "path", f"{field}.path", "name a parameter to sweep"))
    path = parameter.path if index is None else f"{parameter.path}[{index + 1}]"
    if parameter.path not in sweepable(scenario):
        raise refuse(f"{field}.path", path, f"a sweep can vary {', '.join(sweepable(scenario))}")
    current = scenario.get(path)
    log = read_flag(table.get("log", False), f"{field}.log")
    relative = read_flag(table.get("relative", False), f"{field}.relative")
    if parameter.shape == "choice":
        if log or relative or any(key in table for key in _RANGE_KEYS):
            raise refuse(f"{field}.path", path, f"give it values among {', '.join(parameter.choices)}")
        names = read_list(table.get("values", parameter.choices), f"{field}.values", MOST_VALUES)
        choices = tuple(read_value(parameter, name, scenario.n) for name in names)
        return Axis(path, parameter, choices, log, relative, None)
    if relative and (current is None or not np.any(current)):
        raise refuse(f"{field}.relative", True, f"{path} is unset or 0, so there is nothing to multiply")
    # One number for the start would change the number of inputs.
    every_input = (1.0,) * scenario.n if path == "controller.theta0" else 1.0
    values = _read_values(table, field, log)
    return Axis(path, parameter, values, log, relative, current if relative else every_input)


def _read_values(table: Mapping[str, Any], field: str, log: bool) -> tuple[float, ...]:
    listed = "values" in table
    if listed and any(key in table for key in _RANGE_KEYS):
        raise InputError(f"{field} has both values and a range; give one of them.", field)
    if listed:
        given = read_numbers(table["values"], f"{field}.values", MOST_VALUES)
    else:
        remedy = "give low and high, or a list of values"
        given = [
            read_finite(f"{field}.{end}", require(table, end, f"{field}.{end}", remedy))
            for end in ("low", "high")
        ]
    if log and min(given) <= 0:
        raise refuse(f"{field}.{'values' if listed else 'low'}", min(given), "a log axis must stay above 0")
    if listed:
        return tuple(given)
    low, high = given
    if high <= low:
        raise refuse(f"{field}.high", high, f"it must be above {field}.low, {low:g}")
    count = read_count(table.get("count", DEFAULT_COUNT), f"{field}.count", 2, MOST_VALUES)
    spaced = np.geomspace(low, high, count) if log else np.linspace(low, high, count)
    return (low, *map(_typable, spaced[1:-1], np.diff(spaced) / 100), high)


def _typable(value: float, slack: float) -> float:
    """The shortest number of three figures or more within `slack`, since a clicked cell lands in a file."""
    if abs(value) < 1e-9 * slack:
        return 0.0
    shortened = (float(f"{value:.{figures}g}") for figures in range(3, 18))
    return next(short for short in shortened if abs(short - value) <= slack)
