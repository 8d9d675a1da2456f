from playwright.sync_api import expect

from tests.page.teach.test_lesson_files import SAMPLE
from tests.support.servers import running_server


def open_lesson(workbench, name):
    workbench.page.click(f"[data-lesson-id='{name}']")
    return workbench.settle()


def predict(workbench, choice):
    workbench.page.get_by_role("radio", name=choice).check()
    workbench.settle()


def controls(workbench):
    return [each.get_attribute("data-control") for each in workbench.page.locator(".control:visible").all()]


def test_a_student_completes_a_lesson(fresh_tab):
    workbench = fresh_tab().open(view="lessons")
    page = workbench.page
    checks = page.locator("#lesson-checks")
    open_lesson(workbench, "speed-limit")
    assert controls(workbench) == ["controller.K"]
    expect(checks).to_be_hidden()
    expect(page.locator("#warnings")).to_be_hidden()

    predict(workbench, "the same")
    expect(checks).to_contain_text("Not there yet")

    # An answer is shown beside the student's own work, not in its place.
    workbench.type("controller.K[2]", "0,001")
    workbench.press("Show an answer")
    assert workbench.scenario.controller.K == (0.02, 0.001)
    assert abs(workbench.traces("answer")[1]["y"][-1] - 1) < 0.1
    expect(page.locator("#lesson-debrief")).to_contain_text("The answer was: half as large")
    assert workbench.accessibility_violations() == []

    # Other tabs have every control, but what they change does not count.
    workbench.show_view("charts")
    assert "dither.a" in controls(workbench)
    assert workbench.traces("answer") == []
    workbench.unfold("run").type("run.tolerance", "2")
    workbench.show_view("lessons")
    expect(checks).to_contain_text("also run.tolerance")
    expect(checks).to_contain_text("Not there yet")

    workbench.press("Start again").type("controller.K[1]", "0.01").type("controller.K[2]", "0.005")
    expect(checks).to_contain_text("Goal reached")

    page.reload()
    workbench.settle()
    assert workbench.scenario.controller.K == (0.01, 0.005)
    assert controls(workbench) == ["controller.K"]
    workbench.press("All lessons")
    expect(page.locator("[data-lesson-id='speed-limit']")).to_contain_text("Done")

    open_lesson(workbench, "delay-mismatch")
    predict(workbench, "resembles itself")
    workbench.choose("dither.kind", "sine")
    expect(checks).to_contain_text("Goal reached")
    expect(page.locator("#lesson-debrief")).to_contain_text("Your prediction was right")

    workbench.choose_preset("paper")
    expect(page.locator(".lesson-list")).to_be_visible()
    assert "plant.delays" in controls(workbench)


def test_a_teachers_text_stays_text_and_a_broken_file_is_explained(tab, tmp_path):
    folder = tmp_path / "lessons"
    folder.mkdir()
    markup = "<img src=x onerror=alert(1)> & <b>bold</b>"
    (folder / "mine.toml").write_text(
        SAMPLE.replace("How fast is k?", markup).replace("One input", markup), "utf-16"
    )
    (folder / "broken.toml").write_text(SAMPLE.replace("correct = 2", "correct = 5"), "utf-8")
    with running_server(tmp_path, ESC_LESSONS_DIR=str(folder), ESC_WORKERS="1") as server:
        workbench = tab(server.url).open(view="lessons")
        view = workbench.page.locator("#view-lessons")
        expect(view).to_contain_text("broken.toml: lesson.prediction.correct is 5")
        open_lesson(workbench, "own/mine")
        expect(view.locator("h2")).to_have_text(markup)
        expect(view).to_contain_text(f"{markup}, 20 s late")
        assert workbench.page.locator("img, #view-lessons b").count() == 0

        predict(workbench, "halves")
        workbench.press("Show an answer").press("Use these settings")
        expect(view).to_contain_text("Goal reached")

        (folder / "broken.toml").write_text(SAMPLE, "utf-8")
        workbench.press("All lessons").show_view("charts")
        workbench.show_view("lessons")
        expect(view.locator("[data-lesson-id='own/broken']")).to_be_visible()
