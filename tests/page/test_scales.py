"""Charts and sliders for a plant whose inputs are in different units."""

import numpy as np
import pytest
from playwright.sync_api import expect

from esc_core import simulate
from tests.support.plants import MIXED_UNITS

RUN = simulate(MIXED_UNITS)


def drawn(workbench, name):
    [trace] = [trace for trace in workbench.traces() if trace["name"] == name]
    return trace["axis"], np.searchsorted(RUN.time, trace["x"]), np.array(trace["y"])


def test_each_curve_is_readable_and_the_viewer_may_choose_otherwise(tab):
    workbench = tab().open(MIXED_UNITS)
    expect(workbench.button("Scales")).to_have_attribute("aria-pressed", "true")
    expect(workbench.page.locator("#charts")).to_be_in_viewport(ratio=1)
    axis, rows, ratio = drawn(workbench, "θ̂₂")
    np.testing.assert_allclose(ratio, RUN.theta_hat[rows, 1])
    assert np.ptp(ratio) > np.ptp(workbench.axis_range(axis.replace("y", "yaxis"))) / 2
    _, rows, curvature = drawn(workbench, "Ĥ₁₁")
    np.testing.assert_allclose(curvature, RUN.H_smooth[rows, 0, 0] / 0.04, rtol=1e-6)

    workbench.press("Error")
    _, rows, error = drawn(workbench, "|θ̂₁ − θ₁*|")
    np.testing.assert_allclose(error, abs(RUN.theta_hat[rows, 0] - 350), atol=1e-5)

    # What is shown is no step of Undo, and Undo does not change it.
    workbench.type("dither.a[1]", "7").press("Scales").press("Undo")
    assert workbench.scenario == MIXED_UNITS
    assert [drawn(workbench, name)[0] for name in ("θ̂₁", "θ̂₂", "|θ̂₂ − θ₂*|")] == ["y", "y", "y2"]

    workbench.press("Move all inputs together: Dither amplitude").nudge("dither.a[2]", 6).settle()
    heat, ratio = workbench.scenario.dither.a
    assert ratio > 0.05 and heat / ratio == pytest.approx(7.6 / 0.05, rel=0.005)
    expect(workbench.field("dither.a[1]")).to_have_value(f"{heat:g}")
    assert workbench.press("Undo").scenario.dither.a < (heat, ratio)
