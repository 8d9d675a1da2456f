"""Filters, differential equations, the phase and the settling wait, as typed on the page."""

from playwright.sync_api import expect

from esc_core import load_scenario
from tests.page.charts import assert_charts_show

MIRROR = load_scenario("resonant-mirror")


def test_filters_and_the_phase(tab):
    workbench = tab().open(MIRROR.replace({"controller.phase": 0}))
    expect(workbench.page.locator("#warnings")).to_contain_text("phase to (2.43, 2.55)")
    workbench.unfold("dither")
    expect(workbench.field("controller.phase[2]")).to_have_value("0")
    workbench.type("controller.phase[1]", "2,43").type("controller.phase[2]", "2.55")
    assert workbench.scenario == MIRROR
    assert_charts_show(workbench, MIRROR)

    workbench.unfold("plant").type("plant.input_filter[2]", "1/(s - 1)")
    expect(workbench.error("plant.input_filter")).to_contain_text("unstable")
    workbench.type("plant.input_filter[2]", "").type("plant.output_filter", "")
    assert (workbench.scenario.plant.input_filter[1], workbench.scenario.plant.output_filter) == ("", None)
    workbench.show_view("diagram").locator("button[data-block=delay]").click()
    expect(workbench.page.locator("#block-equations")).to_contain_text("100/(s^2 + 6·s + 100)")


def test_differential_equations(tab):
    workbench = tab().open(load_scenario("wind-turbine").replace({"run.duration": 900})).unfold("plant")
    workbench.type("plant.states", "dq1/dt = (x1 - q1)/3\nq2' = (max(q1, 0) - q2)/2")
    assert workbench.scenario.plant.state0 == (1.25, 0)
    expect(workbench.field("plant.states")).to_have_value("dq1/dt = (x1 - q1)/3\nq2' = (max(q1, 0) - q2)/2")
    workbench.type("plant.formula", "q2*exp(-q2)")
    assert_charts_show(workbench, workbench.scenario)
    workbench.type("plant.states", "1e9*(x1 - q1)\nq1 - q2")
    assert "too stiff" in workbench.verdict


def test_a_filter_and_a_phase_changed_during_play_become_events(tab):
    workbench = tab().open(MIRROR).press("Play")
    workbench.page.get_by_label("Speed").select_option("0.1")
    workbench.page.locator("#player input[type=range]").fill("60")
    workbench.type("plant.output_filter", "").type("controller.phase[1]", "2")
    scenario = workbench.scenario
    assert scenario.at(59).key == MIRROR.key
    assert (scenario.at(120).plant.output_filter, scenario.at(120).controller.phase) == ("", (2, 2.55))
    assert_charts_show(workbench.press("Done"), scenario)
