"""The address bar, undo, and scenario files."""

import re
from urllib.parse import parse_qs, urlsplit

from playwright.sync_api import expect

from esc_core import load_scenario
from esc_core.scenario.files import to_json, to_toml
from esc_core.scenario.link import from_link, to_link
from tests.page.charts import assert_charts_show

PAPER = load_scenario("paper")


def open_file(workbench, name, data):
    with workbench.page.expect_file_chooser() as chooser:
        workbench.button("Open…").click()
    with workbench.page.expect_response("**/page/open*"):
        chooser.value.set_files({"name": name, "mimeType": "text/plain", "buffer": data})
    return workbench.settle()


def travel(workbench, steps):
    """Back, or forward, by several entries at once, as the button's menu does."""
    script = "(steps) => new Promise((done) => { onpopstate = () => done(); history.go(steps); })"
    workbench.page.evaluate(script, steps)
    return workbench.settle()


def test_the_address_holds_the_scenario_through_reload_back_and_another_browser(workbench, tab):
    assert from_link(workbench.page.url) == PAPER
    first = workbench.type("controller.K[2]", "0.008").scenario
    second = workbench.nudge("dither.a[1]", 1).settle().scenario
    assert from_link(workbench.page.url) == second != first

    other = tab()
    other.page.goto(workbench.page.url)
    assert_charts_show(other.settle(), second)
    assert other.type("controller.K[1]", "0.007").press("Reset").scenario == second

    workbench.page.reload()
    assert workbench.settle().scenario == second
    workbench.page.go_back()
    expect(workbench.field("dither.a[1]")).to_have_value("0.22")
    assert_charts_show(workbench.settle(), first)
    workbench.page.go_forward()
    expect(workbench.field("dither.a[1]")).to_have_value("0.25")
    assert workbench.settle().press("Reset").scenario == PAPER


def test_back_and_forward_keep_the_tab_and_the_settings_as_the_address_has_them(workbench):
    def shown():
        scenario, url = workbench.settle().scenario, workbench.page.url
        view = workbench.page.get_attribute(".view-tab[aria-current]", "data-view")
        assert from_link(url) == scenario
        assert parse_qs(urlsplit(url).query).get("view", ["charts"]) == [view]
        return view, scenario.controller.K[0]

    workbench.type("controller.K[1]", "0.02").show_view("map")
    assert shown() == ("map", 0.02)
    for steps, expected in (
        (-1, ("charts", 0.02)),
        (-1, ("charts", 0.005)),
        (2, ("map", 0.02)),
        (-2, ("charts", 0.005)),
    ):
        travel(workbench, steps)
        assert shown() == expected
    assert_charts_show(workbench, PAPER)


def test_undo_and_redo_step_through_edits_presets_and_seeds(workbench):
    steps = [PAPER, workbench.type("plant.delays[1]", "20").scenario, workbench.press("New seed").scenario]
    steps.append(workbench.choose_preset("solar").scenario)
    assert steps[2].run.seed != steps[1].run.seed
    workbench.button("Remove the change at 100 s").click()
    assert workbench.settle().scenario.events == ()
    for earlier in reversed(steps):
        assert workbench.press("Undo").scenario == earlier == from_link(workbench.page.url)
    expect(workbench.button("Undo")).to_have_attribute("aria-disabled", "true")
    workbench.page.keyboard.press("Control+Shift+Z")
    expect(workbench.field("plant.delays[1]")).to_have_value("20")
    assert_charts_show(workbench.settle(), steps[1])
    workbench.type("plant.delays[1]", "30")
    expect(workbench.button("Redo")).to_have_attribute("aria-disabled", "true")


def test_a_damaged_link_is_explained_and_leaves_the_work_in_place(tab):
    workbench = tab()
    cut_short = f"{workbench.url}#{to_link(load_scenario('tyre'))[:-30]}"
    workbench.page.goto(cut_short)
    assert workbench.settle().scenario == PAPER
    expect(workbench.page.locator("#notice")).to_contain_text("link")

    work = workbench.type("controller.K[1]", "0.006").scenario
    expect(workbench.page.locator("#notice")).to_be_empty()
    workbench.page.goto(cut_short)
    expect(workbench.page.locator("#notice")).to_contain_text("link")
    assert workbench.settle().scenario == work == from_link(workbench.page.url)
    travel(workbench, -1)
    expect(workbench.page.locator("#notice")).to_be_empty()


def test_buttons_take_what_is_typed_though_the_server_is_slow_to_check_it(fresh_tab):
    workbench = fresh_tab(permissions=["clipboard-read", "clipboard-write"]).open()
    page, held = workbench.page, []
    page.route(
        "**/page/scenario*",
        lambda r: held.append(r) if "changes" in r.request.post_data_json else r.continue_(),
    )

    def type_and_click(text, button):
        """The edit is answered only after the click."""
        workbench.field("controller.K[1]").fill(text)
        workbench.button(button).click()
        while not held:
            page.wait_for_timeout(20)
        held.pop().continue_()
        workbench.settle()

    def copied():
        return from_link(page.evaluate("navigator.clipboard.readText()")).controller.K[0]

    type_and_click("0.006", "Copy link")
    expect(page.locator("#notice")).to_contain_text("copied")
    assert copied() == 0.006

    type_and_click("-1", "Copy link")
    expect(page.locator("#notice")).to_contain_text("A setting was refused")
    expect(workbench.field("controller.K[1]")).to_be_focused()

    type_and_click("0.007", "Export…")
    with page.expect_download() as download:
        workbench.button("TOML").click()
    assert load_scenario(download.value.path()).controller.K[0] == 0.007
    page.keyboard.press("Escape")

    type_and_click("0.008", "Pin")
    [link] = re.findall(r"v1-[\w-]+", page.evaluate("JSON.stringify(localStorage)"))
    assert from_link(link).controller.K[0] == 0.008

    workbench.show_view("sweep")
    page.route("**/api/studies*", lambda route: route.fulfill(status=422, json={"error": "Not now."}))
    with page.expect_request(
        lambda sent: '"sweep"' in (sent.post_data or "") and "studies" in sent.url
    ) as asked:
        type_and_click("0.009", "Run the sweep")
    assert asked.value.post_data_json["scenario"]["controller"]["K"][0] == 0.009


def test_files_open_as_people_save_them_and_their_text_stays_text(workbench):
    markup = "<img src=x onerror=alert(1)><b>%{y}</b>"
    texts = {"name": markup, "description": markup, "labels.output": markup, "labels.time": "<b>h</b>"}
    mine = PAPER.replace({"run.duration": 500, **texts})
    assert (
        open_file(workbench, "mine.toml", to_toml(mine).replace("\n", "\r\n").encode("utf-16")).scenario
        == mine
    )
    for place in ("#preset", "#about", "#chart-heads"):
        expect(workbench.page.locator(place)).to_contain_text(markup)
    expect(workbench.page.locator("#charts .xtitle")).to_have_text("Time (<b>h</b>)")
    assert workbench.page.locator("img").count() == 0
    assert workbench.type("dither.a[1]", "0.3").press("Reset").scenario == mine

    tyre = load_scenario("tyre")
    assert open_file(workbench, "tyre.json", to_json(tyre).encode("utf-8-sig")).scenario == tyre
    for data, cause in (
        (b"[controller\nK = 1", "line 1"),
        (b"[controller]\nomega_R = 1", "omega_r"),
        (b"#" * 2_000_000, "KB"),
        (b"time,theta_1,y\n0,1,2\n", "the tab From a log"),
    ):
        assert open_file(workbench, "bad.toml", data).scenario == tyre
        expect(workbench.page.locator("#notice")).to_contain_text(cause)
    assert_charts_show(workbench, tyre)
