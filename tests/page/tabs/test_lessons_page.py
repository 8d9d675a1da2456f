from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from esc_core.scenario.link import from_link, to_link
from tests.page.tabs.test_lesson_files import SAMPLE
from tests.page.tabs.test_lesson_goals import LESSONS
from tests.page.test_sharing import travel
from tests.support.browser import PHONE, watched_tab

PICTURE = "#lesson-graph .js-plotly-plot"


def open_lesson(workbench, name):
    workbench.page.click(f"[data-lesson-id='{name}']")
    return workbench.settle()


def predict(workbench, choice):
    workbench.page.get_by_role("radio", name=choice).check()
    workbench.settle()


def controls(workbench):
    return [each.get_attribute("data-control") for each in workbench.page.locator(".control:visible").all()]


def charts(workbench):
    return workbench.page.locator(".chart-head h2").all_inner_texts()


def test_a_student_completes_a_lesson(tab):
    # The style sheet of a tuning tab stays loaded, and must not disturb a lesson.
    workbench = tab().open(view="sweep")
    page = workbench.page
    expect(page.locator("#sweep-paired")).to_have_css("display", "flex")
    workbench.show_view("lessons")
    checks = page.locator("#lesson-checks")
    open_lesson(workbench, "speed-limit")
    assert controls(workbench) == ["controller.K"]
    assert charts(workbench) == ["Input"]
    expect(page.locator("#lesson h2")).to_be_focused()
    expect(checks).to_be_hidden()
    expect(page.locator("#warnings")).to_be_hidden()

    predict(workbench, "the same")
    expect(checks).to_contain_text("Not there yet")
    first, second = (each.bounding_box() for each in checks.locator("li").all())
    assert (first["x"], first["width"]) == (second["x"], second["width"])

    # An answer is shown beside the student's own work, not in its place.
    workbench.type("controller.K[2]", "0,018")
    workbench.press("Show an answer")
    assert workbench.scenario.controller.K == (0.02, 0.018)
    assert abs(workbench.traces("answer")[1]["y"][-1] - 1) < 0.1
    expect(page.locator("#lesson-debrief")).to_contain_text("The answer was: half as large")
    expect(page.locator("#lesson-choice label")).to_have_text(
        ["the same✕ Wrong", "half as large✓ Right", "a quarter as large"]
    )
    assert len(workbench.traces("answer", PICTURE)) == 2
    # This one would advise the predictor, which the lesson hides.
    expect(page.locator("#warnings")).to_contain_text("predictor")
    expect(page.locator("#warnings")).to_be_hidden()
    assert workbench.accessibility_violations() == []

    # Other tabs have every control, but what they change does not count.
    workbench.show_view("charts")
    assert "dither.a" in controls(workbench)
    assert workbench.traces("answer") == []
    assert len(charts(workbench)) == 4
    workbench.unfold("run").type("run.tolerance", "2")
    workbench.show_view("lessons")
    expect(checks).to_contain_text("also Tolerance")
    expect(page.get_by_role("radio", name="the same")).to_be_checked()
    expect(checks).to_contain_text("Not there yet")

    workbench.press("Start again").type("controller.K[1]", "0.01").type("controller.K[2]", "0.005")
    expect(checks).to_contain_text("Goal reached")

    page.reload()
    workbench.settle()
    assert workbench.scenario.controller.K == (0.01, 0.005)
    expect(checks.get_by_text("Goal reached")).to_be_visible()
    expect(page.get_by_role("radio", name="the same")).to_be_checked()
    assert controls(workbench) == ["controller.K"]
    workbench.press("All lessons")
    expect(page.locator("[data-lesson-id='speed-limit']")).to_contain_text("Done")

    open_lesson(workbench, "fit-or-average")
    [path] = workbench.traces("line", PICTURE)
    assert abs(path["y"][-1] - workbench.traces()[1]["y"][-1]) < 1e-4

    open_lesson(workbench.press("All lessons"), "delay-mismatch")
    predict(workbench, "resembles itself")
    workbench.choose("dither.kind", "sine")
    expect(checks).to_contain_text("Goal reached")
    expect(page.locator("#lesson-debrief")).to_contain_text("Your prediction was right")

    assert workbench.press("Next: Fit, or average?").scenario.name == "Lesson: Fit, or average?"

    workbench.choose_preset("paper")
    expect(page.locator(".lesson-list")).to_be_visible()
    assert "plant.delays" in controls(workbench)


def hand_in(workbench, name, scenario):
    workbench.page.goto(f"{workbench.url}?view=lessons&lesson={name}#{to_link(scenario)}")
    return workbench.settle()


def test_work_that_is_handed_in_is_judged_at_once_and_two_tabs_keep_both_marks(fresh_tab):
    slow, delays = LESSONS["learning-curvature"], LESSONS["finding-delays"]
    workbench = hand_in(fresh_tab(), "learning-curvature", slow.answer.replace({"run.tolerance": 0.5}))
    page = workbench.page
    badges = page.locator(".status .badge:visible")
    assert workbench.verdict.startswith("Settled")
    expect(badges).to_have_text(["Goal not reached"])
    expect(page.locator("#lesson-checks").get_by_text("also Tolerance")).to_be_in_viewport()
    hand_in(workbench, "learning-curvature", slow.answer)
    expect(badges).to_have_text(["Goal reached"])

    with watched_tab(page.context, workbench.url) as other:
        hand_in(other, "finding-delays", delays.start.replace({"controller.max_delay": 60}))
        assert other.verdict.endswith("no delay was found for input 2.")
        first, second = (np.array(line["y"]) for line in other.traces() if line["axis"] == "y2")
        assert (np.isnan(first[0]), first[-1], np.isnan(second).all()) == (True, 37, True)
        assert {line["axis"] for line in other.traces("truth")} == {"y"}
        predict(other.type("controller.max_delay", "150"), "a sine")
        predict(workbench, slow.prediction.choices[0])
    expect(workbench.press("All lessons").page.locator(".lesson-link .badge")).to_have_count(2)
    expect(workbench.show_view("charts").page.locator(".status .badge:visible")).to_have_text(["Converged"])


def test_on_a_phone_the_chart_stays_beside_the_control_and_back_retraces_the_lessons(tab):
    workbench = tab()
    page = workbench.page
    page.set_viewport_size(PHONE["viewport"])

    def place():
        scenario, search = workbench.settle().scenario, parse_qs(urlsplit(page.url).query)
        assert from_link(page.url) == scenario
        heading = page.inner_text("#lesson h2")
        assert ("lesson" in search) == (heading != "Lessons") == (len(controls(workbench)) == 1)
        return heading, scenario.controller.delays

    def assert_together():
        for part in (page.locator(".chart-area"), workbench.slider("controller.delays[2]")):
            expect(part).to_be_in_viewport(ratio=0.99)

    page.goto(f"{workbench.url}?view=lessons&lesson=speed-limit")
    first = ("A delay sets a speed limit", None)
    assert place() == first
    open_lesson(workbench.press("All lessons"), "late-echo")
    assert_together()
    predict(workbench, "zero")
    # Emptying a box does not hand over the true delay.
    workbench.type("controller.delays[1]", "").type("controller.delays[2]", "90")
    assert_together()
    expect(page.locator("#lesson-checks")).to_be_in_viewport()
    echo = "The echo comes late"
    assert place() == (echo, (0, 90))
    for steps, expected in ((-1, (echo, (0, 0))), (-1, ("Lessons", None)), (-1, first), (3, (echo, (0, 90)))):
        travel(workbench, steps)
        assert place() == expected
    workbench.choose_preset("paper")
    assert place() == ("Lessons", None)
    travel(workbench, -1)
    assert place() == (echo, (0, 90))


@pytest.fixture
def folder(lessons_dir):
    yield lessons_dir
    for path in lessons_dir.iterdir():
        path.unlink()


def test_a_teachers_text_stays_text_and_a_broken_file_is_explained(tab, folder):
    markup = "<img src=x onerror=alert(1)> & <b>bold</b>"
    (folder / "mine.toml").write_text(
        SAMPLE.replace("How fast is k?", markup).replace("One input", markup), "utf-16"
    )
    (folder / "broken.toml").write_text(SAMPLE.replace("correct = 2", "correct = 5"), "utf-8")
    workbench = tab().open(view="lessons")
    view = workbench.page.locator("#view-lessons")
    expect(view).to_contain_text("broken.toml: lesson.prediction.correct is 5")
    open_lesson(workbench, "own/mine")
    expect(view.locator("h2")).to_have_text(markup)
    expect(view).to_contain_text(f"{markup}, 20 s late")
    assert workbench.page.locator("img, #view-lessons b").count() == 0

    assert len(charts(workbench)) == 4
    predict(workbench, "halves")
    workbench.press("Show an answer").press("Use these settings")
    expect(view).to_contain_text("Goal reached")

    (folder / "broken.toml").write_text(SAMPLE, "utf-8")
    workbench.press("All lessons").show_view("charts")
    workbench.show_view("lessons")
    expect(view.locator("[data-lesson-id='own/broken']")).to_be_visible()
