import statistics

import pytest
from playwright.sync_api import expect

from components.tabs.feeds import JobStatus
from components.tabs.suggest import tab as suggest
from esc_core import Scenario, load_scenario, simulate
from esc_core.studies.base import over_seeds
from esc_core.study_requests import parse_study
from esc_core.tuning.scoring import VALIDATION_OFFSET
from tests.page.tabs.support import QUICK, download, finish, number, rows_in, rows_of, text_of

# A search takes over 600 runs, so each is as small as can be.
SLOW = Scenario.from_dict(
    {
        "plant": {"H": -2, "theta_star": 1, "delays": 50},
        "controller": {"theta0": 0, "gamma0": -0.1, "K": 0.005, "omega_r": 0.002},
        "run": {"dt": 1, "duration": 2000, "record_every": 10},
    }
)


def test_a_suggestion_is_checked_applied_undone_kept_and_handed_on(tab, tmp_path):
    workbench = tab().open(SLOW, view="suggest")
    page, view = workbench.page, workbench.page.locator("#view-suggest")
    view.get_by_label(suggest.LOSS).fill("-1")
    workbench.press("Search")
    expect(page.locator("#suggest-refusal")).to_contain_text(f"“{suggest.LOSS}” is -1")
    view.get_by_label(suggest.LOSS).fill("")
    workbench.press("Search")
    expect(view).to_contain_text("Best so far", timeout=200_000)
    workbench.press("Stop")
    expect(page.locator("#suggest-status")).to_have_text("Stopped.")
    expect(workbench.button("Use the best so far")).to_be_visible()
    finish(workbench.press("Search"), "suggest")
    assert workbench.scenario == SLOW

    tuned = workbench.press("Apply").scenario
    assert tuned == load_scenario(download(workbench, "Download TOML", tmp_path))
    assert (tuned.plant, tuned.run) == (SLOW.plant, SLOW.run)
    assert [number(cell) for cell in rows_of(view, "What changes")["Gain k1/s"]] == [
        0.005,
        *tuned.controller.K,
    ]
    times = [simulate(each).summary["settling_time"] for each in over_seeds(tuned, 20, VALIDATION_OFFSET)]
    figures = rows_of(view, "On 20 seeds that the search never used")
    assert figures["Settled"][1] == f"{sum(time is not None for time in times)} of 20"
    median = statistics.median(float("inf") if time is None else time for time in times)
    assert number(figures["Median settling time"][1]) == pytest.approx(median, rel=0.03)
    assert workbench.traces(None, "#suggest-seeds .js-plotly-plot")[1]["x"] == times
    assert workbench.accessibility_violations() == []

    assert workbench.press("Undo").scenario == SLOW
    assert workbench.press("Apply").press("Take it back").scenario == SLOW
    workbench.type("plant.delays[1]", "30")
    page.reload()
    expect(view).to_contain_text("The settings have changed since this search.")
    assert workbench.settle().press("Apply").scenario == tuned

    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    traces = workbench.press("Export…").traces()
    page.get_by_role("dialog").get_by_role("button", name="Copy link").click()
    expect(page.locator("#notice")).to_contain_text("copied")
    link = page.evaluate("navigator.clipboard.readText()")
    page.evaluate("sessionStorage.clear()")
    page.goto(f"{workbench.url}healthz")
    page.goto(link)
    assert (workbench.settle().scenario, workbench.traces()) == (tuned, traces)


def test_a_search_that_finds_nothing_says_so_and_offers_nothing(page_calls):
    slope = QUICK.replace({"plant.kind": "formula", "plant.formula": "x1 + x2"})
    result = parse_study({"kind": "tune", "scenario": slope}).result()
    status = JobStatus("done", 1, None, slope.to_dict(), result)
    verdict, tone, evidence, *_ = suggest.show_result(status)
    assert (verdict[:13], tone, evidence) == ("Found nothing", "warn", None)
    *_, apply_hidden, save_hidden, compare_hidden = suggest.offer(status, slope)
    assert apply_hidden and save_hidden and compare_hidden


def test_the_best_so_far_outlasts_a_stop_and_is_marked_as_unchecked(page_calls):
    best = {"changes": {"controller.K": [0.01, 0.01]}}
    status = JobStatus("stopped", 0.2, None, QUICK.to_dict(), {"status": None, "best": best})
    table = suggest.show_result(status)[-1]
    assert text_of(table).startswith("Not yet checked")
    assert rows_in(table) == {"Gain k1/s": ["0.002", "0.01"]}
    suggest.apply_or_take_back(1, None, status, QUICK)
    assert page_calls == [("store.js#load", {"scenario": QUICK.to_dict(), **best}, {"cause": "edit"})]
