import re

from playwright.sync_api import expect

from esc_core import load_scenario
from tests.analysis.cases import COARSE_ACTUATOR
from tests.page.tabs.support import choose, download, finish
from tests.page.tabs.test_lessons_page import open_lesson, predict
from tests.support.manual import DOCS, run_examples

SLOWLY = {"timeout": 200_000}
TUTORIAL = DOCS / "tutorials/optimise-your-plant.md"


def test_the_tutorial_can_be_followed_on_the_page(workbench, tmp_path):
    reactor = run_examples(TUTORIAL, count=1).names["reactor"]
    page, badge = workbench.page, workbench.page.locator("#badge")
    page.locator("#preset").select_option(label="Your own plant…")
    form = page.get_by_role("dialog", name="Your own plant")
    for label, text in re.findall(r"^\| (.+) \| `(.+)` \|$", TUTORIAL.read_text(encoding="utf-8"), re.M):
        form.get_by_label(re.compile(f"^{label}")).fill(text)
    form.get_by_role("button", name="Fit and run").click()
    expect(form).to_be_hidden(**SLOWLY)
    expect(page.locator("#notice")).to_contain_text("scaled to the plant")
    assert workbench.settle().scenario == reactor
    expect(badge).to_have_text("Converged")

    workbench.show_view("sweep")
    choose(choose(workbench, "sweep-x-path", "Noise"), "sweep-y-path", "Nothing")
    for label, text in {"Across: From": "1", "Across: To": "5", "Across: Steps": "2", "Seeds": "5"}.items():
        page.locator("#view-sweep").get_by_role("textbox", name=label).fill(text)
    finish(workbench.press("Run the sweep"), "sweep")
    expect(page.locator("#sweep-status")).to_contain_text("Done: 2 cells, 5 seeds each")

    workbench.press("Charts").unfold("controller").type("controller.delays[2]", "31")
    expect(badge).to_have_text("Not converged")
    page.locator("#remedies button").first.click(**SLOWLY)
    expect(badge).to_have_text("Converged")

    workbench.settle().press("Reset").type("controller.max_delay", "60")
    found = [trace["y"][-1] for trace in workbench.traces() if trace["name"].startswith("D̂")]
    assert found == [12, 30]

    assert workbench.press("Reset").scenario == reactor
    expect(workbench.show_view("suggest").get_by_role("button", name="Search")).to_be_enabled()
    assert load_scenario(download(workbench.press("Export…"), "TOML", tmp_path)) == reactor


def test_the_form_shows_a_refusal_and_what_was_set_in_the_sidebar(tab):
    mine = load_scenario("false-peak").replace({"name": "Mine", "run.duration": 20})
    workbench = tab().open(mine)
    page = workbench.page
    page.locator("#preset").select_option(label="Your own plant…")
    form = page.get_by_role("dialog", name="Your own plant")
    form.get_by_label("Delay of each input").fill("12 -30")
    page.keyboard.press("Enter")
    expect(form.get_by_role("alert")).to_contain_text("“Delay” of input 2 is -30")
    assert workbench.accessibility_violations() == []
    page.keyboard.press("Escape")

    workbench.unfold("plant").type("plant.input_filter[1]", "1/(2*s + 1)")
    page.locator("#preset").select_option(label="Your own plant…")
    expect(form.get_by_label("Input filter")).to_have_value("1/(2*s + 1); none")
    expect(form.get_by_label("Input filter")).to_be_visible()
    expect(form.get_by_label("Delay of each input")).to_have_value("12 -30")


def test_a_remedy_is_a_button_that_undo_takes_back(tab):
    workbench = tab().open(COARSE_ACTUATOR)
    remedies = workbench.page.locator("#remedies")
    remedies.get_by_role("button", name="Raise Dither amplitude").click(**SLOWLY)
    expect(workbench.page.locator("#badge")).to_have_text("Converged", **SLOWLY)
    expect(remedies).to_be_empty()
    assert workbench.press("Undo").scenario == COARSE_ACTUATOR


def test_a_lesson_gets_no_remedies_until_its_answer_is_shown_and_then_only_for_its_controls(tab):
    workbench = open_lesson(tab().open(view="lessons"), "late-echo")
    predict(workbench, "zero")
    expect(workbench.page.locator("#badge")).not_to_have_text("Converged")
    workbench.page.wait_for_timeout(1500)
    expect(workbench.page.locator("#remedies")).to_be_empty()
    with workbench.page.expect_request("**/api/studies*", **SLOWLY) as asked:
        workbench.press("Show an answer")
    assert asked.value.post_data_json["only"] == ["controller.delays"]
