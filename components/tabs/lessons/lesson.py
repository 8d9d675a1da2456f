"""A lesson file: a scenario file with a [lesson] table. docs/guides/lessons.md describes the format."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from components.tabs.lessons.goal import OUTCOMES, Check, Goal, read_bounds
from components.tabs.lessons.pictures import CHARTS, PICTURES, Picture
from esc_core import Scenario
from esc_core.errors import InputError
from esc_core.parsing.settings import read_settings
from esc_core.scenario.build import dotted, laws_default
from esc_core.scenario.options import read_count, read_flag, read_list, read_table, require
from esc_core.scenario.parameters import PARAMETERS, applies, does_not_apply, split_path
from esc_core.schema.values import LONGEST_TEXT, refuse
from esc_server.limits import admit_scenario, check_scenario
from esc_server.settings import Settings

MOST_CHOICES = 8
LONGEST_TITLE = 100
# A student may change these in any lesson: none of them makes a goal easier.
_FREE = ("name", "description", "run.seed", "labels.inputs", "labels.output")


@dataclass(frozen=True)
class Prediction:
    question: str
    choices: tuple[str, ...]
    #: Counted from 1.
    correct: int
    explanation: str


@dataclass(frozen=True)
class Lesson:
    title: str
    text: str
    controls: tuple[str, ...]
    #: The main charts to show, or None for all.
    charts: tuple[str, ...] | None
    picture: Picture | None
    start: Scenario
    prediction: Prediction
    goal: Goal
    answer_text: str
    answer: Scenario

    def assess(self, scenario: Scenario, summary: Mapping[str, Any]) -> list[Check]:
        """What the goal asks, each with whether this run meets it."""
        checks = self.goal.checks(scenario, summary)
        if changed := self.changed_elsewhere(scenario):
            labels = ", ".join(PARAMETERS[path].label for path in changed)
            checks.append(Check("Only this lesson's controls change", f"also {labels}", False))
        if self.goal.steady and scenario.events != self.start.events:
            checks.append(Check("The settings stay fixed during the run", "changed in play", False))
        return checks

    def changed_elsewhere(self, scenario: Scenario) -> list[str]:
        """The settings outside the controls that differ from the start, at any time of the run."""
        fixed = [path for path in PARAMETERS if path not in (*self.controls, *_FREE)]
        if "run.duration" in self.controls or "run.dt" in self.controls:
            # The page adjusts record_every whenever the duration or the time step changes.
            fixed.remove("run.record_every")

        def history(run: Scenario, path: str) -> list[Any]:
            later = [(e.time, value) for e in run.events for changed, value in e.changes if changed == path]
            # Choosing another law or dither adds its settings at their defaults, which is no change.
            value = run.get(path)
            default = laws_default(path, {key: run.get(key) for key in ("controller.law", "controller.goal")})
            left_alone = value == default if default else value is None or PARAMETERS[path].is_off(value)
            return [None if left_alone else value, *later]

        return [path for path in fixed if history(scenario, path) != history(self.start, path)]


def read_lesson(data: bytes, settings: Settings) -> Lesson:
    mapping = read_settings(data, "The file")
    if "lesson" not in mapping:
        raise InputError("There is no [lesson] table; a lesson is a scenario file with one.", "lesson")
    known = ("title", "text", "controls", "pictures", "prediction", "goal", "answer")
    raw = mapping.pop("lesson")
    # The scenario comes first, so that a newer format is named before the keys that it brings.
    start = admit_scenario(mapping, settings)
    table = read_table(raw, "lesson", known)
    title = " ".join(_text(table, "lesson.title", LONGEST_TITLE).split())
    start = start.replace({"name": f"Lesson: {title}"})
    answer = _table(table, "answer", ("text", "set"))
    charts, picture = _read_pictures(table)
    lesson = Lesson(
        title=title,
        text=_text(table, "lesson.text"),
        controls=_read_controls(table, start),
        charts=charts,
        picture=picture,
        start=start,
        prediction=_read_prediction(table),
        goal=_read_goal(table, start),
        answer_text=_text(answer, "lesson.answer.text"),
        answer=_read_answer(answer, start, settings),
    )
    if hidden := lesson.changed_elsewhere(lesson.answer):
        message = f"lesson.answer.set changes {hidden[0]}, which a student cannot; add it to lesson.controls."
        raise InputError(message, "lesson.answer.set")
    return lesson


def _table(lesson: Mapping[str, Any], key: str, known: tuple[str, ...]) -> Mapping[str, Any]:
    field = f"lesson.{key}"
    return read_table(require(lesson, key, field, f"add a [{field}] table"), field, known)


def _text(table: Mapping[str, Any], field: str, longest: int = LONGEST_TEXT) -> str:
    return _read_text(require(table, field.rpartition(".")[2], field, "give it as text"), field, longest)


def _read_text(raw: object, field: str, longest: int = LONGEST_TEXT) -> str:
    if not isinstance(raw, str) or not raw.strip() or re.search("[\ud800-\udfff]", raw):
        raise refuse(field, raw, "it must be some text, in quotation marks")
    if len(raw) > longest:
        raise InputError(f"{field} has {len(raw):,} characters; the limit is {longest:,}.", field)
    return raw.strip()


def _read_controls(lesson: Mapping[str, Any], start: Scenario) -> tuple[str, ...]:
    field = "lesson.controls"
    raw = require(lesson, "controls", field, 'list the settings that a student may change, as ["dither.a"]')
    paths = []
    for item in read_list([raw] if isinstance(raw, str) else raw, field, len(PARAMETERS)):
        parameter, index = split_path(item)
        if index is not None:
            raise refuse(field, item, f"name the whole setting, {parameter.path}")
        if not applies(parameter, start.get):
            raise does_not_apply(parameter, start.get)
        paths.append(parameter.path)
    return tuple(dict.fromkeys(paths))


def _read_pictures(lesson: Mapping[str, Any]) -> tuple[tuple[str, ...] | None, Picture | None]:
    field, known = "lesson.pictures", (*CHARTS, *PICTURES)
    if "pictures" not in lesson:
        return None, None
    raw = lesson["pictures"]
    names = read_list([raw] if isinstance(raw, str) else raw, field, len(known))
    for name in names:
        if name not in known:
            raise refuse(field, name, f"it must be one of {', '.join(known)}")
    charts = tuple(chart for chart in CHARTS if chart in names)
    pictures = [picture for name, picture in PICTURES.items() if name in names]
    if len(pictures) > 1:
        raise refuse(field, raw, f"there is room for only one of {', '.join(PICTURES)}")
    # The chart of the delays is there only while they are searched for.
    return charts if set(charts) - {"D"} else ("theta", *charts), pictures[0] if pictures else None


def _read_prediction(lesson: Mapping[str, Any]) -> Prediction:
    field = "lesson.prediction"
    table = _table(lesson, "prediction", ("question", "choices", "correct", "explanation"))
    listed = require(table, "choices", f"{field}.choices", "list the answers to choose from")
    choices = read_list(listed, f"{field}.choices", MOST_CHOICES)
    correct = require(table, "correct", f"{field}.correct", "give the right choice's number, counting from 1")
    return Prediction(
        question=_text(table, f"{field}.question"),
        choices=tuple(_read_text(choice, f"{field}.choices[{i}]") for i, choice in enumerate(choices, 1)),
        correct=read_count(correct, f"{field}.correct", 1, len(choices)),
        explanation=_text(table, f"{field}.explanation"),
    )


def _read_goal(lesson: Mapping[str, Any], start: Scenario) -> Goal:
    table = _table(lesson, "goal", ("text", "outcome", "bounds", "steady"))
    outcome = "_".join(_read_text(table.get("outcome", "converged"), "lesson.goal.outcome").lower().split())
    if outcome not in OUTCOMES:
        raise refuse("lesson.goal.outcome", table["outcome"], f"it must be one of {', '.join(OUTCOMES)}")
    steady = read_flag(table.get("steady", False), "lesson.goal.steady")
    return Goal(
        _text(table, "lesson.goal.text"), outcome, read_bounds(table.get("bounds", {}), start), steady
    )


def _read_answer(answer: Mapping[str, Any], start: Scenario, settings: Settings) -> Scenario:
    field = "lesson.answer.set"
    changes = require(answer, "set", field, 'give settings that meet the goal, as { "dither.a" = 0.3 }')
    if not isinstance(changes, Mapping) or not changes:
        raise refuse(field, changes, 'it must be a table of changes, such as { "dither.a" = 0.3 }')
    try:
        solved = start.replace(dotted(changes))
        check_scenario(solved, settings)
    except InputError as error:
        raise InputError(f"{field}: {error}", field) from None
    return solved
