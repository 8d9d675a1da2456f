"""A lesson's goal: bounds on a run's metrics and settings, and the check of a run against them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from esc_core import Scenario
from esc_core.analysis.summary import METRICS
from esc_core.errors import InputError
from esc_core.scenario.build import dotted
from esc_core.scenario.model import stages
from esc_core.scenario.options import read_table
from esc_core.scenario.parameters import PARAMETERS, split_path
from esc_core.schema.values import read_finite, refuse, unknown_key

OUTCOMES = {
    "converged": "The run converges",
    "not_converged": "The run neither converges nor diverges",
    "diverged": "The run diverges",
}
_NUMERIC = ("number", "integer", "per_input")


@dataclass(frozen=True)
class Check:
    text: str
    found: str
    met: bool


@dataclass(frozen=True)
class Bound:
    #: A key of METRICS, or the path of a setting.
    subject: str
    least: float
    most: float

    def check(self, scenario: Scenario, summary: Mapping[str, Any]) -> Check:
        if self.subject in METRICS:
            label, unit = METRICS[self.subject].label, METRICS[self.subject].unit
            values = [summary.get(self.subject)]
        else:
            parameter, index = split_path(self.subject)
            label, unit = parameter.label + ("" if index is None else f" of input {index + 1}"), ""
            values = [v for _, stage in stages(scenario) for v in np.ravel(stage.get(self.subject)).tolist()]

        def shown(value: float) -> str:
            scale, suffix = {"%": (100, "%"), "s": (1, f" {scenario.labels.time}"), "": (1, "")}[unit]
            return f"{float(f'{scale * value:.4g}'):g}{suffix}".strip()

        ends = {"at least": self.least, "at most": self.most}
        limits = " and ".join(f"{word} {shown(end)}" for word, end in ends.items() if math.isfinite(end))
        numbers = [value for value in values if isinstance(value, int | float)]
        met = len(numbers) == len(values) and all(self.least <= value <= self.most for value in numbers)
        return Check(f"{label} {limits}", ", ".join(map(shown, dict.fromkeys(numbers))) or "none", met)


@dataclass(frozen=True)
class Goal:
    text: str
    outcome: str
    bounds: tuple[Bound, ...]

    def checks(self, scenario: Scenario, summary: Mapping[str, Any]) -> list[Check]:
        outcome = str(summary.get("outcome"))
        first = Check(OUTCOMES[self.outcome], outcome.replace("_", " "), outcome == self.outcome)
        return [first, *(bound.check(scenario, summary) for bound in self.bounds)]


def read_bounds(raw: object, scenario: Scenario) -> tuple[Bound, ...]:
    if not isinstance(raw, Mapping):
        raise refuse("lesson.goal.bounds", raw, "it must be a table, such as { loss = { max = 0.03 } }")
    return tuple(_read_bound(subject, ends, scenario) for subject, ends in dotted(raw).items())


def _read_bound(subject: str, raw: object, scenario: Scenario) -> Bound:
    field = f"lesson.goal.bounds.{subject[:60]}"
    if subject not in METRICS:
        if subject.partition("[")[0] not in PARAMETERS:
            raise unknown_key(subject, [*METRICS, *PARAMETERS])
        if split_path(subject)[0].shape not in _NUMERIC:
            raise InputError(f"{field} cannot be bounded; only numbers can.", field)
        # Refuses an input that the scenario does not have.
        scenario.get(subject)
    ends = read_table(raw, field, ("min", "max"))
    least = read_finite(f"{field}.min", ends["min"]) if "min" in ends else -math.inf
    most = read_finite(f"{field}.max", ends["max"]) if "max" in ends else math.inf
    if not ends or least > most:
        raise refuse(field, raw, "it needs a min, a max, or a min below a max")
    return Bound(subject, least, most)
