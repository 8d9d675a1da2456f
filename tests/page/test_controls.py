"""Sliders, text boxes and menus."""

import re

from playwright.sync_api import expect

from esc_core import load_scenario, simulate
from tests.page.charts import ENDLESS, assert_charts_show

PAPER = load_scenario("paper")


def test_after_a_burst_of_slider_moves_the_charts_show_the_last_values(workbench):
    workbench.nudge("controller.K[1]", 9).nudge("dither.a[2]", -3).nudge("plant.delays[1]", 7)
    workbench.nudge("controller.K[1]", -3).nudge("controller.omega_r", 2)
    last = {"controller.K[1]": 0.01, "dither.a[2]": 0.16, "plant.delays[1]": 57, "controller.omega_r": 0.0089}
    assert workbench.settle().scenario.key == PAPER.replace(last).key
    expect(workbench.page.locator("#about")).to_contain_text("57 s and 100 s")
    assert_charts_show(workbench, PAPER.replace(last))
    for path, value in last.items():
        expect(workbench.field(path)).to_have_value(str(value))


def test_a_drag_redraws_before_it_ends(workbench):
    def final_estimate():
        return workbench.traces()[0]["y"][-1]

    mouse = workbench.page.mouse
    thumb = workbench.slider("controller.K[1]").bounding_box()
    x, y = thumb["x"] + thumb["width"] / 2, thumb["y"] + thumb["height"] / 2
    mouse.move(x, y)
    mouse.down()
    seen = {final_estimate()}
    # The pointer never rests until three more runs have been drawn.
    for step in range(2000):
        mouse.move(x + 5 + step % 30, y)
        seen.add(final_estimate())
        if len(seen) > 3:
            break
    mouse.move(x - 20, y)
    mouse.up()
    assert len(seen) > 3
    expect(workbench.field("controller.K[1]")).to_have_value(re.compile(r"^0\.00[1-3]"))
    assert_charts_show(workbench, workbench.settle().scenario)
    assert workbench.scenario.controller.K[0] == float(workbench.field("controller.K[1]").input_value())


def test_typed_values_are_read_as_meant_and_echoed(workbench):
    for text, echo in (("0,5", "0.5"), (" 1/4 ", "0.25"), ("3E-1", "0.3")):
        expect(workbench.type("dither.a[1]", text).field("dither.a[1]")).to_have_value(echo)
    workbench.field("controller.c[2]").fill("5000")
    workbench.field("controller.c[2]").blur()
    assert workbench.settle().scenario.controller.c == (20, 5000)
    assert workbench.nudge("controller.c[2]", -1).settle().scenario.controller.c == (20, 4500)

    workbench.unfold("plant")
    for text in ("[-3 -1; -1 -4]", "−3\t−1\n−1\t−4\n", "[[-3,-1],[-1,-4]]"):
        expect(workbench.type("plant.H", text).field("plant.H")).to_have_value("[-3 -1;\n -1 -4]")
    workbench.type("plant.H", workbench.field("plant.H").input_value().replace("-3", "-5"))
    assert workbench.scenario.plant.H == ((-5, -1), (-1, -4))


def test_a_bad_value_is_explained_beside_its_field_and_the_charts_stay(workbench):
    workbench.unfold("plant").unfold("run")
    for path, text, message in (
        ("dither.a[2]", "0", "must be above 0"),
        ("plant.delays[1]", "1,000", "1000"),
        ("controller.K[1]", "", "“Gain” of input 1"),
        ("plant.H", "[-2 1; 0 -4]", "symmetric"),
        ("run.duration", "1e9", "raise “Sample time”"),
    ):
        workbench.type(path, text)
        expect(workbench.error(path)).to_contain_text(message)
        expect(workbench.field(path)).to_have_value(text)
        expect(workbench.field(path)).to_have_attribute("aria-invalid", "true")
    assert workbench.scenario == PAPER
    assert_charts_show(workbench, PAPER)
    workbench.field("run.duration").press("Escape")
    expect(workbench.field("run.duration")).to_have_value("3000")
    expect(workbench.error("run.duration")).to_be_empty()


def test_a_long_run_streams_and_can_be_stopped_and_replaced(tab):
    workbench = tab().open(PAPER.replace({"run.duration": 10}))
    workbench.call("store.js", "load", {"scenario": ENDLESS.to_dict()})
    expect(workbench.page.locator(".key[data-key='input-8']").first).to_be_visible()
    expect(workbench.page.locator("#progress")).to_be_visible()
    workbench.press("Stop")
    expect(workbench.page.locator("#badge")).to_have_text("Stopped")
    assert 0 <= workbench.traces()[0]["x"][-1] < ENDLESS.run.duration

    workbench.button("Run again").click()
    expect(workbench.button("Stop")).to_be_visible()
    assert_charts_show(workbench.choose_preset("paper"), PAPER)
    expect(workbench.button("Stop")).to_be_hidden()


def test_a_diverging_run_is_foretold_explained_and_readable(workbench):
    expect(workbench.page.locator("#warnings")).to_be_empty()
    workbench.unfold("controller").choose("controller.compensation", "none")
    expect(workbench.page.locator("#warnings")).to_contain_text("delays are ignored")
    expect(workbench.page.locator("#badge")).to_have_text("Diverged")
    run = simulate(workbench.scenario)
    assert_charts_show(workbench, run.scenario)
    low, high = workbench.axis_range("yaxis4")
    assert low < -1 and high > 0.5 and high - low < 30 < abs(run.Gamma).max()
    assert run.time[-1] < workbench.axis_range()[1] < 1.2 * run.time[-1]


def test_the_plant_can_be_rebuilt_from_its_menus(workbench):
    workbench.unfold("plant").choose("inputs", "8")
    assert_charts_show(workbench, workbench.scenario)
    assert len(workbench.traces()) == 8 + 1 + 8 + 8
    assert workbench.type("dither.a", "0.3").scenario.dither.a == (0.3,) * 8
    expect(workbench.field("plant.delays")).to_have_value("")
    workbench.unfold("controller").type("controller.theta0", "0,5").nudge("controller.theta0", 1)
    assert workbench.settle().scenario.controller.theta0 == (0.6,) * 8

    workbench.choose("inputs", "1").choose("plant.kind", "formula").type("plant.formula", "2 - (θ1 - 1.5)**2")
    assert_charts_show(workbench, workbench.scenario)
    expect(workbench.page.locator("#chart-heads")).to_contain_text("estimated")
    assert abs(workbench.traces("truth")[0]["y"][0] - 1.5) < 1e-4
    workbench.type("plant.formula", "x1 + import")
    expect(workbench.error("plant.formula")).to_contain_text("import")

    workbench.choose("plant.kind", "bioreactor")
    assert_charts_show(workbench, load_scenario("bioreactor"))
    expect(workbench.slider("controller.K[1]")).to_have_attribute("aria-valuetext", "0.004 1/h")
    expect(workbench.page.locator("#chart-heads")).to_contain_text("Dilution rate")


def test_assumed_delays_follow_the_true_ones_until_they_are_moved(workbench):
    workbench.unfold("controller").type("plant.delays[2]", "80")
    expect(workbench.field("controller.delays[2]")).to_have_value("80")
    assert workbench.nudge("controller.delays[1]", 1).settle().scenario.controller.delays == (51, 80)
    assert workbench.press("Use the true delays").scenario.controller.delays is None
    assert workbench.type("controller.theta_max", "2").scenario.controller.theta_max == (2, 2)
    assert workbench.type("controller.theta_max", "").scenario.controller.theta_max is None

    workbench.call("controls/panels.js", "limitControls", ["controller.washout", "dither.a"])
    assert workbench.page.locator(".control").count() == 2
    assert workbench.nudge("controller.washout", 1).settle().scenario.controller.washout == 0.11
    workbench.call("controls/panels.js", "limitControls", None)
    expect(workbench.field("controller.washout")).to_have_value("0.11")
    expect(workbench.field("controller.K[1]")).to_have_value("0.005")
