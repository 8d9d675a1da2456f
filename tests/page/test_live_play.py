import numpy as np
import pytest
from playwright.sync_api import expect

from esc_core import load_scenario, simulate
from tests.support.browser import Workbench

QUICK = load_scenario("paper").replace(
    {"run.dt": 0.1, "run.record_every": 10, "controller.curvature_floor": 0.4}
)


@pytest.fixture(scope="module")
def one_tab(shared_profile):
    with shared_profile.tab() as workbench:
        yield workbench.open(QUICK)


@pytest.fixture
def workbench(one_tab):
    one_tab.call("store.js", "load", {"scenario": QUICK.to_dict()})
    yield one_tab.settle()
    if one_tab.button("Done").is_visible():
        one_tab.page.get_by_label("Speed").select_option("1")
        one_tab.press("Done")
    assert one_tab.problems == []


def cursor(workbench):
    return workbench.call("charts/cursor.js", "cursorTime")


def wait_past(workbench, time):
    script = "(time) => document.querySelector('#player input').valueAsNumber > time"
    workbench.page.wait_for_function(script, arg=time)


def scrub(workbench, time):
    workbench.page.locator("#player input[type=range]").fill(str(time))


def player_button(workbench, name):
    return workbench.page.locator("#player").get_by_role("button", name=name)


def estimate(workbench):
    return np.array(workbench.traces()[0]["y"])


def test_a_gain_dragged_during_play_is_one_event_that_leaves_the_past_and_replays(workbench):
    page = workbench.page
    before = estimate(workbench)
    workbench.press("Play")
    page.get_by_label("Speed").select_option("0.1")
    scrub(workbench, 600)
    wait_past(workbench, 602)

    revision = "document.querySelector('#charts .js-plotly-plot').layout.meta.revision"
    drawn = page.evaluate(revision)
    wait_past(workbench, cursor(workbench) + 5)
    assert page.evaluate(revision) == drawn

    thumb = workbench.slider("controller.K[1]").bounding_box()
    x, y = thumb["x"] + thumb["width"] / 2, thumb["y"] + thumb["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 12, y, steps=10)
    # Longer than the wait after a key press: a slow drag is one event too.
    page.wait_for_timeout(1000)
    page.mouse.move(x + 25, y, steps=10)
    page.mouse.up()
    workbench.settle()

    scenario = workbench.scenario
    [event] = scenario.events
    gains = dict(event.changes)["controller.K"]
    assert event.time > 607
    assert gains[0] > 0.01
    assert (gains[1], scenario.controller.K) == (0.005, (0.005, 0.005))
    after, row = estimate(workbench), round(event.time)
    assert np.array_equal(after[: row + 1], before[: row + 1])
    assert after[row + 200] < before[row + 200]
    np.testing.assert_allclose(after, simulate(scenario).theta_hat[:, 0], atol=1e-9)
    expect(page.locator("#charts .annotation-text")).to_have_text("k₁")
    wait_past(workbench, event.time + 2)
    player_button(workbench, "Pause").click()

    other = Workbench(page.context.new_page(), workbench.url)
    other.page.goto(page.url)
    assert np.array_equal(estimate(other.settle()), after)
    assert other.problems == []
    other.page.close()

    # The controls show what is in force under the cursor.
    expect(workbench.field("controller.K[1]")).to_have_value(str(gains[0]))
    scrub(workbench, 100)
    expect(workbench.field("controller.K[1]")).to_have_value("0.005")
    assert workbench.accessibility_violations() == []

    player_button(workbench, "Remove k₁").click()
    assert workbench.settle().scenario == QUICK


def test_play_moves_no_slider_and_keeps_the_verdict_for_the_end(workbench):
    eight = load_scenario("eight-inputs").replace({"run.duration": 100, "run.tolerance": 5})
    workbench.call("store.js", "load", {"scenario": eight.to_dict()})
    page = workbench.settle().page
    page.locator("#panel-main summary").first.click()
    rows = "(all) => all.filter((r) => r.checkVisibility()).map((r) => r.getBoundingClientRect().toJSON())"

    def places():
        return page.eval_on_selector_all("#panel-main .row.sliding", rows), page.locator(
            "#charts"
        ).bounding_box()["y"]

    sliders, top = places()
    workbench.press("Play")
    player_button(workbench, "Pause").click()
    assert (places()[0][: len(sliders)], places()[1]) == (sliders, top)
    expect(page.locator("#badge")).to_be_hidden()
    said = page.eval_on_selector(".status", "(line) => getComputedStyle(line, '::before').content")
    assert said == '"The verdict comes at the end of the run."'
    expect(page.locator("#verdict")).to_be_hidden()
    page.locator("#player input[type=range]").press("End")
    expect(page.locator("#verdict")).to_be_visible()
    scrub(workbench, 20)
    expect(page.locator("#verdict")).to_be_hidden()
    workbench.press("Done")
    expect(page.locator("#verdict")).to_be_visible()
    assert places() == (sliders, top)


def test_edits_become_an_event_until_play_is_left(workbench):
    workbench.press("Play")
    # The click acts at once, so no later input can overtake it.
    assert player_button(workbench, "Pause").evaluate("(b) => (b.click(), b.ariaLabel)") == "Play from here"
    scrub(workbench, 1000)
    player_button(workbench, "Step forward").click()
    assert cursor(workbench) == 1010
    typed = {"dither.a[1]": "0.3", "plant.theta_star[2]": "1.5"}
    for path, text in typed.items():
        workbench.type(path, text)
    workbench.choose("controller.compensation", "aligned")
    [event] = workbench.scenario.events
    assert event.time == 1010
    assert workbench.scenario.at(1010) == workbench.scenario.at(0).replace(
        {**typed, "controller.compensation": "aligned"}
    )

    workbench.type("dither.a[1]", "0")
    expect(workbench.error("dither.a")).to_contain_text("never probed")
    workbench.field("dither.a[1]").press("Escape")

    scrub(workbench, 2990)
    player_button(workbench, "Play from here").click()
    wait_past(workbench, 2998)
    expect(player_button(workbench, "Play from here")).to_be_visible()

    workbench.press("Done").type("controller.omega_r", "0.01")
    assert cursor(workbench) is None
    assert (workbench.scenario.controller.omega_r, workbench.scenario.events) == (0.01, (event,))
