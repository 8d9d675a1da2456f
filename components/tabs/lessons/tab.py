"""Lessons: predict, try it, and have each finished run checked against the goal.

assets/js/teach/lessons.js asks for a lesson, and fits the address, the sidebar and the charts to it.
"""

from dataclasses import asdict
from typing import Any

from dash import Input, Output, State, ctx, dcc, html, no_update, set_props
from dash.development.base_component import Component

from components.tabs import live
from components.tabs.base import Tab
from components.tabs.feeds import JobStatus
from components.tabs.lessons import layout
from components.tabs.lessons.catalogue import catalogue, find_lesson
from components.tabs.lessons.lesson import Lesson
from components.tabs.lessons.pictures import PictureData, map_job
from components.tabs.viewing import Needs, problem
from esc_core import Run, Scenario

SCRIPT = "teach/lessons.js"
OPEN_LESSON = State("lesson-name", "data")
PREDICTED = Input("lesson-choice", "value")
PRESSES = Input("lesson-reveal", "n_clicks")


def frame(_: Scenario) -> list[Component]:
    stores = [dcc.Store(id="lesson-wanted"), dcc.Store(id="lesson-progress", storage_type="session")]
    return [html.Div(id="lesson", className="stack lesson"), *stores]


TAB = Tab(
    "lessons", "Lessons", "Learn", frame, styles=("teach/views.css", "teach/lessons.css"), module=SCRIPT
)
ANSWER = TAB.job("answer")
MAP = TAB.job("map")


@TAB.callback(
    Output("lesson", "children"),
    Input("lesson-wanted", "data"),
    State("lesson-progress", "data"),
    prevent_initial_call=True,
)
def open_lesson(wanted: dict[str, Any] | None, by_lesson: dict[str, Any] | None) -> Any:
    if wanted is None:
        return no_update
    # Read afresh, so that a teacher sees an edited file without a restart.
    lessons, problems = catalogue(live.settings())
    name = wanted["name"]
    if name not in lessons:
        if name is not None:
            live.notify(f"There is no lesson “{name[:100]}” here.")
        live.call(f"{SCRIPT}#enter", wanted, None)
        return layout.lesson_list(lessons, problems, wanted["passed"])
    lesson = lessons[name]
    setting = {
        "name": name,
        "start": lesson.start.to_dict(),
        "controls": lesson.controls,
        "charts": lesson.charts,
    }
    live.call(f"{SCRIPT}#enter", wanted, setting)
    following = dict(zip(lessons, list(lessons.items())[1:], strict=False)).get(name)
    graph = live.graph("lesson-graph", lesson.picture.title if lesson.picture else "", "lesson-graph")
    progress = layout.LessonProgress(**(by_lesson or {}).get(name, {}))
    is_handed_in = not wanted["chosen"] and wanted["onPage"] == lesson.start.name
    contents = layout.lesson_page(lesson, progress, graph, following, is_handed_in=is_handed_in)
    return [*contents, problem(TAB.name), dcc.Store(id="lesson-name", data=name)]


@TAB.callback(
    Output("lesson-checks", "children"),
    Output("lesson-solved", "data"),
    TAB.run,
    PREDICTED,
    State("lesson-solved", "data"),
    OPEN_LESSON,
)
def check_run(run: Run | None, predicted: int | None, solved: bool, name: str) -> tuple[Any, Any]:
    lesson = _lesson(name)
    if run is None or not _belongs(run, lesson):
        return no_update, no_update
    checks = lesson.assess(run.scenario, run.summary)
    is_met = all(each.met for each in checks)
    live.call(f"{SCRIPT}#showGoal", name, is_met)
    newly_solved = is_met and not solved and predicted is not None
    return layout.check_list(checks), newly_solved or no_update


@TAB.callback(
    Output("lesson-choice", "options"),
    Output("lesson-outcome", "children"),
    Output("lesson-debrief", "hidden"),
    PREDICTED,
    PRESSES,
    Input("lesson-solved", "data"),
    State("lesson-progress", "data"),
    OPEN_LESSON,
)
def debrief(
    predicted: int | None, presses: int, solved: bool, by_lesson: dict[str, Any] | None, name: str
) -> tuple[Any, ...]:
    progress, prediction = layout.LessonProgress(predicted, presses, solved), _lesson(name).prediction
    set_props("lesson-progress", {"data": {**(by_lesson or {}), name: asdict(progress)}})
    live.call(
        f"{SCRIPT}#showProgress",
        name,
        {"solved": solved, "over": progress.is_over, "news": _scroll_target(progress)},
    )
    if not progress.is_over:
        return no_update, no_update, True
    return layout.choices(prediction, progress), layout.outcome(prediction, progress), False


def _scroll_target(progress: layout.LessonProgress) -> str | None:
    """The id of the element that the student's last step has revealed, to be scrolled into view."""
    if ctx.triggered_id == "lesson-reveal":
        return "lesson-answer" if _is_revealed(progress.presses) else None
    return {"lesson-choice": "lesson-checks", "lesson-solved": "lesson-outcome"}.get(str(ctx.triggered_id))


@TAB.callback(
    Output("lesson-answer", "hidden"), Output("lesson-reveal", "aria-expanded"), PRESSES, OPEN_LESSON
)
def reveal(presses: int, name: str) -> tuple[bool, str]:
    answer = _lesson(name).answer.to_dict() if _is_revealed(presses) else None
    live.call(f"{SCRIPT}#overlay", name, answer)
    if answer:
        ANSWER.start("run", answer, note=name)
    return not answer, "true" if answer else "false"


@TAB.callback(
    Output("lesson-answer-state", "children"), ANSWER.status, OPEN_LESSON, prevent_initial_call=True
)
def check_answer(job: JobStatus | None, name: str) -> str:
    if job is None or job.note != name or job.run is None:
        return (job and job.note == name and job.error) or layout.RUNNING
    drawn = "Its run is dotted on the charts; your own settings are untouched."
    if all(each.met for each in _lesson(name).assess(job.run.scenario, job.run.summary)):
        return drawn
    return f"{drawn} It misses the goal, so tell the lesson's author."


@TAB.callback(Input("lesson-restart", "n_clicks"), OPEN_LESSON, prevent_initial_call=True)
def start_again(clicks: int | None, name: str) -> None:
    if clicks:
        live.load({"scenario": _lesson(name).start.to_dict()})


@TAB.callback(Input("lesson-adopt", "n_clicks"), OPEN_LESSON, prevent_initial_call=True)
def adopt_answer(clicks: int | None, name: str) -> None:
    if clicks:
        live.load({"scenario": _lesson(name).answer.to_dict()})


@TAB.callback(Output("lesson-graph", "figure"), TAB.run, MAP.status, ANSWER.status, PRESSES, OPEN_LESSON)
def draw(
    run: Run | None, mapping: JobStatus | None, answer: JobStatus | None, presses: int, name: str
) -> Any:
    lesson = _lesson(name)
    if lesson.picture is None or run is None or not _belongs(run, lesson):
        return no_update
    landscape = None
    if lesson.picture.needs_map:
        # A teacher's plant may take long to map, so the workers do it.
        body, key = map_job(run.scenario, lesson.answer.dither.a)
        needs = Needs(TAB.name)
        landscape = needs.task(MAP, mapping, "landscape", body, key)
        needs.wait()
    shown = answer.run if answer and answer.note == name and _is_revealed(presses) else None
    return lesson.picture.draw(PictureData(run, shown, landscape))


def _lesson(name: str) -> Lesson:
    return find_lesson(name, live.settings())


def _belongs(run: Run, lesson: Lesson) -> bool:
    return run.scenario.name == lesson.start.name


def _is_revealed(presses: int) -> bool:
    return presses % 2 == 1
