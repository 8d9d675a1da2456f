"""Lesson files as teachers write, save and break them."""

import re
from contextlib import suppress
from pathlib import Path

import pytest

from components.tabs.lessons.catalogue import MOST_OWN_LESSONS, OWN, catalogue, find_lesson
from components.tabs.lessons.lesson import read_lesson
from esc_core import simulate
from esc_core.errors import InputError
from esc_server.settings import Settings

ROOT = Path(__file__).parents[3]
SAMPLE = (ROOT / "tests/samples/lesson-format-1.toml").read_text(encoding="utf-8")


def read(text, encoding="utf-8"):
    return read_lesson(text.encode(encoding), Settings())


def own_part(folder):
    lessons, problems = catalogue(Settings(lessons_dir=folder))
    assert sum(not name.startswith(OWN) for name in lessons) == 12
    return [name for name in lessons if name.startswith(OWN)], problems


def test_the_sample_of_format_1_still_reads_and_works():
    lesson = read(SAMPLE)
    assert (lesson.title, lesson.controls, lesson.prediction.correct) == (
        "How fast is k?",
        ("controller.K",),
        2,
    )
    assert (lesson.charts, lesson.picture, lesson.goal.steady) == (None, None, False)
    checks = lesson.assess(lesson.answer, simulate(lesson.answer).summary)
    assert [(check.text, check.met) for check in checks] == [
        ("The run converges", True),
        ("Settling time at most 300 s", True),
        ("Gain at most 0.05", True),
    ]
    assert not any(check.met for check in lesson.assess(lesson.start, simulate(lesson.start).summary)[:2])


def test_the_manual_shows_the_sample():
    manual = (ROOT / "docs/guides/lessons.md").read_text(encoding="utf-8")
    assert read(re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)[0]) == read(SAMPLE)


@pytest.mark.parametrize(
    ("listed", "charts", "picture"),
    [
        ('["y", "hillside", "theta"]', ("theta", "y"), "The hillside"),
        ('"Gamma"', ("Gamma",), None),
        ('["D"]', ("theta", "D"), None),
        ('["in-flight"]', ("theta",), "Commands in flight"),
    ],
)
def test_a_lesson_chooses_its_pictures_and_always_has_a_chart(listed, charts, picture):
    lesson = read(SAMPLE.replace("controls =", f"pictures = {listed}\ncontrols ="))
    assert (lesson.charts, lesson.picture and lesson.picture.title) == (charts, picture)


def test_a_bound_on_a_setting_holds_at_every_moment():
    lesson = read(SAMPLE)
    hurried = lesson.answer.replace({"events": [{"time": 100, "set": {"controller.K": 0.06}}]})
    gain = lesson.assess(hurried, {"outcome": "converged"})[-1]
    assert (gain.met, gain.found) == (False, "0.02, 0.06")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SAMPLE, "utf-8-sig"),
        (SAMPLE, "utf-16"),
        (SAMPLE.replace("\n", "\r\n"), "utf-8"),
        (SAMPLE.replace("K = 0.001", "K = 0,001"), "utf-8"),
        (SAMPLE.replace('"controller.K" =', "controller.K ="), "utf-8"),
        (SAMPLE.replace('["controller.K"]', '"controller.K"'), "utf-8"),
        (SAMPLE.replace('"How fast is k?"', "“How fast is k?”"), "utf-8"),
        (SAMPLE.replace("bounds =", 'outcome = "Converged"\nbounds ='), "utf-8"),
    ],
    ids=["bom", "utf-16", "crlf", "comma", "bare key", "one control", "curly quotes", "capital"],
)
def test_a_file_as_people_save_it_gives_the_same_lesson(text, encoding):
    assert read(text, encoding) == read(SAMPLE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "this version reads format 1"),
        ("[lesson", "[lessons", "no [lesson] table"),
        ("title =", "titel =", "did you mean title"),
        ('title = "How fast is k?"', "", "lesson.title is missing"),
        ('title = "How fast is k?"', "title = 3", "lesson.title is 3"),
        ('title = "How fast is k?"', 'title = "How', "line 17"),
        ('["controller.K"]', '["controler.K"]', "did you mean controller.K"),
        ('["controller.K"]', '["controller.K[1]"]', "name the whole setting"),
        ('["controller.K"]', '["plant.sunlight"]', "plant.sunlight"),
        ('["controller.K"]', '["dither.a"]', "changes controller.K, which a student cannot"),
        ("correct = 2", "correct = 0", "lesson.prediction.correct is 0"),
        ("correct = 2", "correct = 3", "from 1 to 2"),
        ("settling_time =", "settle_time =", "did you mean settling_time"),
        ("{ max = 300 }", "300", "settling_time is 300"),
        ("{ max = 300 }", "{ min = 400, max = 300 }", "a min below a max"),
        ('"controller.K" = { max', '"controller.law" = { max', "only numbers"),
        ("bounds =", 'outcome = "wins"\nbounds =', "one of converged"),
        ('"controller.K" = 0.02', '"controller.K" = -1', "lesson.answer.set: controller.K[1] is -1"),
        ("controls =", 'pictures = ["hill"]\ncontrols =', "one of theta, y, H, Gamma, D, hillside"),
        ("controls =", 'pictures = [["y"]]\ncontrols =', "lesson.pictures"),
        ("controls =", 'pictures = ["hillside", "echo"]\ncontrols =', "room for only one"),
        ('"controller.K" = { max = 0.05', '"controller.law" = { one_of = ["best"]', "it may list newton"),
        ("bounds =", 'steady = "yes"\nbounds =', "true or false"),
        ("duration = 600", "duration = 1e9", "this server's limit"),
    ],
)
def test_a_mistake_is_named(old, new, message):
    assert old in SAMPLE
    with pytest.raises(InputError, match=re.escape(message)):
        read(SAMPLE.replace(old, new))


ODD_VALUES = ["0", "nan", "true", '""', '"x"', "[]", "[[1]]", "[{}]", "{}", "{ events = 1 }", "1979-05-27"]


@pytest.mark.parametrize("value", ODD_VALUES)
def test_any_value_anywhere_is_read_or_refused(value):
    text = SAMPLE.replace("controls =", 'pictures = ["y"]\ncontrols =').replace(
        "bounds =", "steady = true\nbounds ="
    )
    for place in re.finditer(r" = (.+)", text):
        with suppress(InputError):
            lesson = read(text[: place.start(1)] + value + text[place.end(1) :])
            assert lesson.changed_elsewhere(lesson.answer) == []


def test_a_folder_is_listed_in_order_and_a_broken_file_costs_only_itself(tmp_path):
    for name in ("10 last.toml", "2 first.TOML", "3 notepad.toml.txt", ".#2 first.toml", "notes.md"):
        (tmp_path / name).write_text(SAMPLE, encoding="utf-8")
    (tmp_path / "folder.toml").mkdir()
    (tmp_path / "empty.toml").touch()
    (tmp_path / "huge.toml").write_text("#" * 300_000)
    names, problems = own_part(tmp_path)
    assert names == ["own/2 first", "own/3 notepad", "own/10 last"]
    assert problems == [
        "empty.toml: The file is empty.",
        "huge.toml: The file is over this server's limit of 256 KB (ESC_MAX_BODY_KB).",
    ]


def test_a_folder_that_is_gone_or_overfull_is_reported(tmp_path):
    assert "ESC_LESSONS_DIR cannot be read" in own_part(tmp_path / "gone")[1][0]
    for number in range(MOST_OWN_LESSONS + 1):
        (tmp_path / f"{number}.toml").write_text(SAMPLE, encoding="utf-8")
    names, problems = own_part(tmp_path)
    assert len(names) == MOST_OWN_LESSONS
    assert "only the first 100" in problems[0]


@pytest.mark.parametrize("name", [None, "gone", "../lessons/1-why-dither", {}])
def test_a_lesson_that_is_not_listed_is_refused(name):
    with pytest.raises(InputError, match="no such lesson"):
        find_lesson(name, Settings())
