"""Zooming in to single samples, and out to the envelope."""

import numpy as np
import pytest
from playwright.sync_api import expect

from esc_core import load_scenario, simulate
from tests.page.charts import assert_charts_show
from tests.support.browser import PHONE

PAPER = load_scenario("paper")


def test_a_zoom_brings_single_samples_and_survives_a_new_run(workbench):
    box = workbench.page.locator("#charts").bounding_box()
    mouse, y = workbench.page.mouse, box["y"] + 0.12 * box["height"]
    mouse.move(box["x"] + 0.2 * box["width"], y)
    mouse.down()
    mouse.move(box["x"] + 0.25 * box["width"], y, steps=4)
    mouse.up()
    workbench.page.wait_for_selector("#resolution.zoomed")
    start, end = workbench.settle().axis_range()
    assert 400 < start < end < 700
    assert np.diff(workbench.traces()[0]["x"]).max() < 0.2

    zoomed = workbench.press("Zoom in").press("Zoom in").axis_range()
    workbench.nudge("controller.K[1]", 4).settle()
    assert workbench.axis_range() == zoomed
    run = simulate(workbench.scenario.replace({"run.record_every": 1, "run.duration": 700}))
    samples = workbench.traces("samples")
    assert len(samples) == 3
    for trace, values in zip(samples, (*run.theta.T, run.y), strict=True):
        rows = np.round(np.array(trace["x"]) / 0.01).astype(int)
        assert set(np.diff(rows)) == {1} and trace["x"][0] <= zoomed[0] and zoomed[1] <= trace["x"][-1]
        np.testing.assert_allclose(trace["y"], values[rows], rtol=1e-8)

    mouse.dblclick(box["x"] + 0.5 * box["width"], y, delay=20)
    workbench.page.wait_for_selector("#resolution:not(.zoomed)")
    assert workbench.settle().axis_range() == [0, 3000]
    assert_charts_show(workbench, workbench.scenario)


def test_a_dither_in_step_with_the_rows_keeps_its_envelope(tab):
    # Each row falls on a zero of both sines, so the rows alone would show no dither at all.
    workbench = tab().open(PAPER.replace({"dither.kind": "sine", "dither.omega": "[2*pi, 5*pi]"}))
    for band in workbench.traces("band")[:2]:
        top, bottom = np.split(np.array(band["y"]), 2)
        assert np.median(top - bottom[::-1]) == pytest.approx(2 * 0.22, rel=0.03)
        assert (top - bottom[::-1]).min() > 0.43


def test_a_phone_shows_the_zoom_buttons_that_can_act_and_keeps_them_in_place(tab):
    workbench = tab(**PHONE).open()
    for name in ("Raw Ĥ", "Zoom out", "Zoom in"):
        expect(workbench.button(name)).to_be_in_viewport(ratio=0.95)
    before = workbench.button("Zoom in").bounding_box()
    workbench.press("Zoom in")
    for name in ("Show the whole run", "Earlier", "Later"):
        expect(workbench.button(name)).to_be_in_viewport(ratio=0.95)
    assert workbench.button("Zoom in").bounding_box() == pytest.approx(before, abs=2)
    assert workbench.press("Show the whole run").axis_range() == [0, 3000]
