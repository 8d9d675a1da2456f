"""A lesson's goal: bounds on a run's metrics and settings, and the check of a run against them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from esc_core import Scenario
from esc_core.analysis.summary import METRICS
from esc_core.errors import InputError
from esc_core.scenario.build import dotted
from esc_core.scenario.model import stages
from esc_core.scenario.options import read_list, read_table
from esc_core.scenario.parameters import PARAMETERS, split_path
from esc_core.schema.values import read_finite, refuse, unknown_key
from esc_core.tuning.wording import choice_label, label_of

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
            label, unit = label_of(self.subject), ""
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
class AllowedChoices:
    """The choices of a menu that meet the goal."""

    path: str
    choices: tuple[str, ...]

    def check(self, scenario: Scenario, summary: Mapping[str, Any]) -> Check:
        label = partial(choice_label, self.path)
        used = dict.fromkeys(stage.get(self.path) for _, stage in stages(scenario))
        text = f"{label_of(self.path)}: {' or '.join(map(label, self.choices))}"
        return Check(text, ", ".join(map(label, used)), all(each in self.choices for each in used))


@dataclass(frozen=True)
class Goal:
    text: str
    outcome: str
    bounds: tuple[Bound | AllowedChoices, ...]
    #: Whether settings must stay fixed during the run, lest a gain switched by hand replace the predictor.
    steady: bool

    def checks(self, scenario: Scenario, summary: Mapping[str, Any]) -> list[Check]:
        outcome = str(summary.get("outcome"))
        first = Check(OUTCOMES[self.outcome], outcome.replace("_", " "), outcome == self.outcome)
        return [first, *(bound.check(scenario, summary) for bound in self.bounds)]


def read_bounds(raw: object, scenario: Scenario) -> tuple[Bound | AllowedChoices, ...]:
    if not isinstance(raw, Mapping):
        raise refuse("lesson.goal.bounds", raw, "it must be a table, such as { loss = { max = 0.03 } }")
    return tuple(_read_bound(subject, ends, scenario) for subject, ends in dotted(raw).items())


def _read_bound(subject: str, raw: object, scenario: Scenario) -> Bound | AllowedChoices:
    field = f"lesson.goal.bounds.{subject[:60]}"
    if subject not in METRICS:
        if subject.partition("[")[0] not in PARAMETERS:
            raise unknown_key(subject, [*METRICS, *PARAMETERS])
        parameter = split_path(subject)[0]
        if parameter.choices and isinstance(raw, Mapping) and set(raw) == {"one_of"}:
            choices = read_list(raw["one_of"], f"{field}.one_of", len(parameter.choices))
            if not all(choice in parameter.choices for choice in choices):
                raise refuse(f"{field}.one_of", choices, f"it may list {', '.join(parameter.choices)}")
            return AllowedChoices(parameter.path, tuple(choices))
        if parameter.shape not in _NUMERIC:
            raise InputError(
                f"{field} cannot be bounded; only numbers can. A menu takes one_of = […].", field
            )
        # Refuses an input that the scenario does not have.
        scenario.get(subject)
    ends = read_table(raw, field, ("min", "max"))
    least = read_finite(f"{field}.min", ends["min"]) if "min" in ends else -math.inf
    most = read_finite(f"{field}.max", ends["max"]) if "max" in ends else math.inf
    if not ends or least > most:
        raise refuse(field, raw, "it needs a min, a max, or a min below a max")
    return Bound(subject, least, most)
