"""The least-squares law and the search for delays, on the page."""

import numpy as np
from playwright.sync_api import expect

from esc_core import load_scenario, simulate


def test_the_law_brings_its_own_controls_charts_fit_and_diagram(tab):
    preset = load_scenario("paper-least-squares")
    workbench = tab().open(preset.replace({"controller.law": "newton"})).unfold("controller")
    expect(workbench.slider("controller.K[1]")).to_be_visible()
    workbench.choose("controller.law", "least-squares")
    assert workbench.scenario == preset
    expect(workbench.slider("dither.fade")).to_be_visible()
    expect(
        workbench.page.locator("[data-control='controller.K'], [data-control='controller.gamma0']")
    ).to_have_count(0)

    run, ends = simulate(preset), {trace["name"]: trace["y"][-1] for trace in workbench.traces()}
    assert (ends["D̂₁"], ends["D̂₂"]) == (47, 103)
    np.testing.assert_allclose([ends["Ĥ₂₂"], ends["Γ₁₁"]], [run.H_smooth[-1, 1, 1], run.Gamma[-1, 0, 0]])

    fitted = workbench.show_view("map").locator(".fitted")
    expect(fitted).not_to_have_attribute("d", "")
    workbench.call("teach/clock.js", "seek", 50)
    expect(fitted).to_have_attribute("d", "")
    expect(workbench.show_view("diagram").locator("button[data-block=H]")).to_contain_text("Quadratic fit")
