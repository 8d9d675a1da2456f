from pathlib import Path

import numpy as np
from playwright.sync_api import expect

from esc_core import load_scenario, simulate
from esc_core.scenario.link import from_link
from tests.page.tabs.support import AWKWARD, QUICK, number, rows_of
from tests.support.browser import watched_tab

STORED_PINS = Path(__file__).parents[2] / "samples" / "pins-1.json"


def assert_overlay(workbench, role, scenario):
    trace, run = workbench.traces(role)[0], simulate(scenario)
    assert len(trace["x"]) > 100
    np.testing.assert_allclose(trace["y"], np.interp(trace["x"], run.time, run.theta_hat[:, 0]), atol=1e-9)


def test_a_pin_is_overlaid_compared_renamed_restored_and_kept(fresh_tab):
    workbench = fresh_tab().open(QUICK)
    page = workbench.page
    assert workbench.traces("pin") == workbench.traces("ghost") == []
    workbench.press("Pin").type("controller.K[2]", "0,004")
    changed = QUICK.replace({"controller.K[2]": 0.004})
    assert_overlay(workbench, "pin", QUICK)

    view = workbench.show_view("compare")
    shown = [number(cell) for cell in rows_of(view, "Metrics")["Settling time"][:2]]
    assert shown == [simulate(each).summary["settling_time"] for each in (QUICK, changed)]
    assert rows_of(view, "Parameters that differ") == {"Gain k21/s": ["0.002", "0.004"]}

    view.get_by_label("Name of pin 1").fill(AWKWARD)
    page.keyboard.press("Enter")
    expect(page.locator("#overlay-keys .key-name").first).to_have_text(AWKWARD)
    page.reload()
    workbench.settle()
    assert_overlay(workbench, "pin", QUICK)
    assert "<" not in workbench.traces("pin")[0]["name"]
    assert page.inner_text("#overlay-keys .key-name") == AWKWARD
    assert workbench.accessibility_violations() == []

    assert workbench.press(f"Restore {AWKWARD}").scenario == QUICK
    assert workbench.press("Undo").scenario == changed
    assert workbench.press(f"Remove {AWKWARD}").traces("pin") == []
    expect(workbench.button("Put it back")).to_be_focused()
    assert_overlay(workbench.press("Put it back"), "pin", QUICK)
    expect(view.get_by_label(f"Compare with {AWKWARD}")).to_be_focused()

    # Its rows do not belong on another plant's axes, but its figures can still be compared.
    assert workbench.choose_preset("solar").traces("pin") == workbench.traces("ghost") == []
    assert rows_of(view, "Parameters that differ")["Plant "] == ["quadratic", "solar"]


def test_the_ghost_is_the_run_before_the_drag(tab):
    workbench = tab().open(QUICK)
    page = workbench.page
    # Dates and timers run on, but a pause for a slow machine cannot split the drag in two.
    page.evaluate("() => { const now = performance.now(); performance.now = () => now; }")
    for _ in range(3):
        workbench.nudge("controller.K[1]", 2).settle()
    assert_overlay(workbench, "ghost", QUICK)

    rested = workbench.scenario
    assert_overlay(workbench.type("controller.omega_r", "0.002"), "ghost", rested)
    view = workbench.show_view("compare")
    assert list(rows_of(view, "Parameters that differ").values()) == [["0.001", "0.002"]]
    assert workbench.press("Previous run").traces("ghost") == []
    page.reload()
    workbench.settle()
    expect(view.get_by_role("columnheader", name="Baseline: Previous run")).to_have_count(2)
    assert list(rows_of(view, "Parameters that differ").values()) == [["0.001", "0.002"]]


def test_stored_pins_are_listed_in_a_new_tab_but_not_drawn(fresh_tab):
    workbench = fresh_tab().open(QUICK)
    page = workbench.page
    page.evaluate("(text) => localStorage.setItem('esc-workbench-pins', text)", STORED_PINS.read_text())
    page.reload()
    assert workbench.settle().traces("pin") == []
    view = workbench.show_view("compare")
    expect(view.get_by_role("radio")).to_have_count(2)
    view.get_by_label("Compare with Damaged").check()
    expect(view).to_contain_text("“Damaged” could not be run.")
    assert workbench.press("Restore The paper").scenario.key == load_scenario("paper").key


def test_the_baseline_is_named_and_kept_and_no_tab_loses_anothers_pin(fresh_tab):
    workbench = fresh_tab().open(QUICK, view="compare")
    page, view = workbench.page, workbench.page.locator("#view-compare")
    # As a frozen background tab does, this one misses what the other stores.
    page.add_init_script("addEventListener('storage', (event) => event.stopImmediatePropagation())")
    workbench.press("Pin").type("controller.K[2]", "0.004").press("Pin")
    view.get_by_label("Compare with Pin 1").check()
    workbench.settle().page.reload()
    workbench.settle()
    expect(view.get_by_role("columnheader", name="Baseline: Pin 1")).to_have_count(2)

    with watched_tab(page.context, workbench.url) as other:
        other.open(QUICK.replace({"run.seed": 7})).press("Pin")
    workbench.press("Remove Pin 2").type("controller.K[2]", "0.003").press("Pin")
    pins = page.evaluate("JSON.parse(localStorage.getItem('esc-workbench-pins')).pins")
    kept = [(each.run.seed, each.controller.K[1]) for each in (from_link(pin["link"]) for pin in pins)]
    assert kept == [(QUICK.run.seed, 0.002), (7, 0.002), (QUICK.run.seed, 0.003)]
