import statistics

import pytest
from playwright.sync_api import expect

from esc_core import load_scenario, simulate
from esc_core.studies.base import over_seeds
from esc_core.studies.tune import VALIDATION_OFFSET
from tests.page.tune.support import QUICK, download, finish, number, rows_of


def test_a_suggestion_is_checked_applied_undone_and_handed_on(tab, tmp_path):
    slow = QUICK.replace({"controller.K": 0.001})
    workbench = tab(permissions=["clipboard-read", "clipboard-write"]).open(slow, view="suggest")
    page, view = workbench.page, workbench.page.locator("#view-suggest")
    workbench.press("Search")
    expect(view).to_contain_text("Best so far", timeout=200_000)
    page.locator("#suggest-stop").click()
    expect(page.locator("#suggest-status")).to_have_text("Stopped.")
    finish(workbench.press("Search"), "suggest")
    assert workbench.scenario == slow

    tuned = workbench.press("Apply").scenario
    assert tuned == load_scenario(download(workbench, "Download TOML", tmp_path))
    assert (tuned.plant, tuned.run) == (slow.plant, slow.run)
    assert [number(cell) for cell in rows_of(view, "What changes")["Gain k1/s"]] == [
        0.001,
        tuned.controller.K[0],
    ]
    times = [simulate(each).summary["settling_time"] for each in over_seeds(tuned, 20, VALIDATION_OFFSET)]
    figures = rows_of(view, "On 20 seeds that the search never used")
    assert figures["Settled"][1] == f"{sum(time is not None for time in times)} of 20"
    median = statistics.median(float("inf") if time is None else time for time in times)
    assert number(figures["Median settling time"][1]) == pytest.approx(median, rel=0.03)
    assert workbench.accessibility_violations() == []

    assert workbench.press("Undo").scenario == slow
    assert workbench.press("Apply").press("Take it back").scenario == slow
    workbench.type("plant.delays[1]", "30")
    expect(view).to_contain_text("The settings have changed since this search.")
    assert workbench.press("Apply").scenario == tuned

    workbench.press("Export…")
    page.get_by_role("dialog").get_by_role("button", name="Copy link").click()
    expect(page.locator("#notice")).to_contain_text("copied")
    colleague = tab()
    colleague.page.goto(page.evaluate("navigator.clipboard.readText()"))
    assert colleague.settle().scenario == tuned
    assert colleague.traces() == workbench.traces()


def test_a_search_that_finds_nothing_says_so_and_offers_nothing(tab):
    slope = QUICK.replace({"plant.kind": "formula", "plant.formula": "x1 + x2"})
    workbench = tab().open(slope, view="suggest")
    finish(workbench.press("Search"), "suggest")
    expect(workbench.page.locator("#suggestion")).to_contain_text("Found nothing")
    expect(workbench.button("Apply")).to_have_count(0)
