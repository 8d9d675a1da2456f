"""The page when the network or the server lets it down."""

import shutil

import pytest
from playwright.sync_api import expect

from esc_core import load_scenario
from tests.page.charts import ENDLESS, assert_charts_show
from tests.support.servers import running_server, wait_for

PAPER = load_scenario("paper")


@pytest.fixture
def tab(fresh_tab):
    return fresh_tab


def held_poll(workbench, path):
    """Move a slider one step up, and hold back the first request for that run's rows."""
    held = []
    workbench.page.route("**/rows?*", lambda route: held.append(route), times=1)
    workbench.nudge(path, 1)
    # Playwright calls the handler only while it is being spoken to.
    return wait_for(lambda: workbench.page.wait_for_timeout(10) or held, "the poll")[0]


def test_edits_made_offline_are_kept_and_run_when_the_network_is_back(workbench):
    workbench.page.context.set_offline(True)
    workbench.nudge("controller.K[2]", 6)
    workbench.field("plant.delays[1]").fill("12,5")
    workbench.field("plant.delays[1]").press("Enter")
    workbench.button("Switch between light and dark").click()
    expect(workbench.page.locator("#verdict")).to_contain_text("cannot be reached")
    expect(workbench.field("controller.K[2]")).to_have_value("0.01")
    with workbench.page.expect_event("dialog") as asked:
        workbench.page.evaluate("setTimeout(() => location.reload())")
    assert asked.value.type == "beforeunload"
    asked.value.dismiss()
    workbench.page.context.set_offline(False)
    assert_charts_show(workbench.settle(), PAPER.replace({"controller.K[2]": 0.01, "plant.delays[1]": 12.5}))


def test_a_full_server_is_reported_and_asked_again(workbench):
    full = {"status": 503, "headers": {"Retry-After": "1"}, "json": {"error": "The server is full."}}
    workbench.page.route("**/api/runs?*", lambda route: route.fulfill(**full))
    workbench.nudge("plant.delays[2]", -1)
    expect(workbench.page.locator("#verdict")).to_have_text("The server is full. Trying again…")
    workbench.nudge("plant.delays[2]", -1)
    workbench.page.unroute("**/api/runs?*")
    assert_charts_show(workbench.settle(), PAPER.replace({"plant.delays[2]": 98}))


def test_a_lost_run_is_submitted_again_but_not_for_ever(workbench):
    def unknown(route):
        route.fulfill(status=404, json={"error": "Unknown run."})

    workbench.page.route("**/rows?*", unknown, times=2)
    assert_charts_show(workbench.type("plant.delays[1]", "41"), PAPER.replace({"plant.delays[1]": 41}))

    workbench.page.route("**/rows?*", unknown)
    workbench.type("plant.delays[1]", "42")
    assert "keeps losing" in workbench.verdict and "earlier run" in workbench.verdict
    expect(workbench.page.locator("#progress")).to_be_hidden()
    workbench.page.unroute("**/rows?*")
    assert_charts_show(workbench.press("Run again"), PAPER.replace({"plant.delays[1]": 42}))


def test_a_late_answer_to_an_old_run_is_not_drawn(workbench):
    poll = held_poll(workbench, "plant.delays[1]")
    last = PAPER.replace({"plant.delays[1]": 51, "dither.a[1]": 0.4})
    assert_charts_show(workbench.type("dither.a[1]", "0.4"), last)
    with workbench.page.expect_response("**/rows?*"):
        poll.continue_()
    assert_charts_show(workbench.settle(), last)


def test_a_run_outlives_a_restart_with_an_empty_cache_and_a_time_limit_is_explained(tab, tmp_path):
    short = PAPER.replace({"run.duration": 200})
    with running_server(tmp_path, ESC_WORKERS="1", ESC_MAX_JOB_SECONDS="3") as server:
        workbench = tab(server.url).open(short)
        poll = held_poll(workbench, "plant.delays[1]")
        server.stop()
        shutil.rmtree(server.cache)
        poll.continue_()
        expect(workbench.page.locator("#verdict")).to_contain_text("cannot be reached")
        server.start()
        assert_charts_show(workbench.settle(), short.replace({"plant.delays[1]": 51}))

        workbench.call("store.js", "load", {"scenario": ENDLESS.to_dict()})
        expect(workbench.settle().page.locator("#badge")).to_have_text("Failed")
        assert "limit" in workbench.verdict and workbench.scenario == ENDLESS
