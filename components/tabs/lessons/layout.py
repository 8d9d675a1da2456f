"""How the list of lessons and one lesson look. Everything from a lesson file goes in as text."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from dash import dcc, html
from dash.development.base_component import Component

from components.form_widgets import action
from components.tabs.lessons.catalogue import OWN
from components.tabs.lessons.goal import Check
from components.tabs.lessons.lesson import Lesson, Prediction
from components.widgets import attributes, button
from esc_core.scenario.parameters import PARAMETERS
from esc_core.tuning.wording import choice_label

RUNNING = "Running it…"
_CHOOSE = "teach/lessons.js#choose"


@dataclass(frozen=True)
class LessonProgress:
    """How far a student has come in one lesson."""

    #: The number of the choice, counted from 1.
    predicted: int | None = None
    #: How often "Show an answer" was pressed.
    presses: int = 0
    solved: bool = False

    @property
    def is_over(self) -> bool:
        return self.solved or self.presses > 0


def lesson_list(
    lessons: Mapping[str, Lesson], problems: Sequence[str], passed: Collection[str]
) -> list[Component]:
    def item(name: str) -> Component:
        tick = [html.Span("Done", className="badge", **attributes(data_tone="good"))] * (name in passed)
        link = attributes(data_action=_CHOOSE, data_lesson_id=name)
        label = [html.Span(lessons[name].title), *tick]
        return html.Li(html.Button(label, className="lesson-link", disable_n_clicks=True, **link))

    ours, own = (
        [item(name) for name in lessons if name.startswith(OWN) == wanted] for wanted in (False, True)
    )
    parts = [
        html.H2("Lessons", tabIndex=-1),
        html.P(
            "Each takes a few minutes: predict, try it, and have your run checked. "
            "Undo brings back the settings that you have now."
        ),
        html.Ol(ours, className="lesson-list"),
    ]
    if own or problems:
        parts += [html.H3("From your teacher"), html.Ol(own, className="lesson-list")]
    return parts + [_callout(f"Left out: {problem}", "bad") for problem in problems]


def lesson_page(
    lesson: Lesson,
    progress: LessonProgress,
    graph: Component,
    following: tuple[str, Lesson] | None,
    *,
    is_handed_in: bool,
) -> list[Component]:
    """`graph` will hold the lesson's picture, and `following` is the next lesson with its name.

    Work that `is_handed_in`, by a link or a reload, shows its checks without waiting for a prediction.
    """
    question = html.Legend([html.H3("Predict"), lesson.prediction.question])
    radio = dcc.RadioItems(choices(lesson.prediction, progress), progress.predicted, id="lesson-choice")
    tools = [
        action("Start again", "lesson-restart"),
        html.Button(
            "Show an answer",
            id="lesson-reveal",
            n_clicks=progress.presses,
            className="button small",
            **attributes(aria_controls="lesson-answer", aria_expanded="false"),
        ),
    ]
    debrief = [html.H3(id="lesson-outcome"), *_paragraphs(lesson.prediction.explanation)]
    if following:
        name, title = following[0], following[1].title
        onward = button(f"Next: {title}", _CHOOSE, style="primary next", data_lesson_id=name)
        debrief.append(html.Div(onward))
    task = [
        html.H3("Try it"),
        *_paragraphs(lesson.goal.text),
        html.Div(id="lesson-checks", role="status"),
        html.Div(tools, className="tools"),
        html.Div(_answer(lesson), id="lesson-answer", className="stack tight answer", hidden=True),
        html.Div(debrief, id="lesson-debrief", className="stack tight", hidden=True),
    ]
    heading = [html.H2(lesson.title, tabIndex=-1), button("All lessons", _CHOOSE, style="small")]
    picture = []
    if shown := lesson.picture:
        caption = html.Figcaption([html.Strong(f"{shown.title}. "), shown.caption])
        picture.append(html.Figure([caption, graph], className="lesson-picture"))
    return [
        html.Div(heading, className="tools heading-row"),
        html.Div(_paragraphs(lesson.text), className="stack tight"),
        *picture,
        html.Fieldset([question, radio], id="lesson-prediction"),
        html.Div(task, id="lesson-task", className="stack tight" + " handed-in" * is_handed_in),
        dcc.Store(id="lesson-solved", data=progress.solved),
    ]


def choices(prediction: Prediction, progress: LessonProgress) -> Any:
    """The options of the prediction, which are marked once the lesson is over."""

    def label(number: int, text: str) -> str | Component:
        right, mine = number == prediction.correct, number == progress.predicted
        if not (progress.is_over and (right or mine)):
            return text
        mark = html.Strong("✓ Right" if right else "✕ Wrong")
        return html.Span([text, mark], className="marked", **attributes(data_tone="good" if right else "bad"))

    return [
        {"label": label(number, text), "value": number, "disabled": progress.is_over}
        for number, text in enumerate(prediction.choices, 1)
    ]


def outcome(prediction: Prediction, progress: LessonProgress) -> str:
    if progress.predicted == prediction.correct:
        return "Your prediction was right"
    return f"Your prediction was wrong. The answer was: {prediction.choices[prediction.correct - 1]}"


def check_list(checks: Sequence[Check]) -> Component:
    def row(check: Check) -> Component:
        sign, said, tone = ("✓", "Met:", "good") if check.met else ("✕", "Not met:", "bad")
        mark = html.Span(sign, className="mark", role="img", **attributes(aria_label=said, data_tone=tone))
        return html.Li([mark, html.Span(check.text), html.Span(check.found, className="found")])

    passed = all(check.met for check in checks)
    title = html.Strong("Goal reached" if passed else "Not there yet")
    return _callout([title, html.Ul([*map(row, checks)], className="checks")], "good" if passed else None)


def _answer(lesson: Lesson) -> list[Component]:
    settings = [
        html.Li([f"{PARAMETERS[path].label}: ", html.Strong(_setting_text(path, lesson.answer.get(path)))])
        for path in lesson.controls
        if lesson.answer.get(path) != lesson.start.get(path)
    ]
    adopt = action("Use these settings", "lesson-adopt", title="Undo brings yours back")
    return [
        html.Ul(settings),
        *_paragraphs(lesson.answer_text),
        html.P(RUNNING, id="lesson-answer-state", className="help"),
        html.Div(adopt),
    ]


def _setting_text(path: str, value: Any) -> str:
    if isinstance(value, tuple):
        return ("; " if np.ndim(value) > 1 else ", ").join(_setting_text(path, each) for each in value)
    if PARAMETERS[path].choices:
        return choice_label(path, value)
    if isinstance(value, float):
        return f"{value:.12g}"
    return "none" if value is None else str(value)


def _paragraphs(text: str) -> list[Component]:
    return [html.P(paragraph) for paragraph in re.split(r"\n\s*\n", text)]


def _callout(children: Any, tone: str | None) -> Component:
    return html.Div(children, className="callout", **attributes(data_tone=tone))
