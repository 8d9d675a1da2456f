"""Follows docs/tutorials/give-a-class.md on the page, with the default limits and the presets as shipped."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from components.presets import presets
from esc_core import load_scenario, simulate
from tests.page.charts import assert_charts_show
from tests.page.test_sharing import open_file
from tests.support.browser import PATIENCE_MS
from tests.support.manual import DOCS, run_examples

TUTORIAL = DOCS / "tutorials/give-a-class.md"
TEXT = TUTORIAL.read_text(encoding="utf-8")


def go_to(workbench, title):
    """By the label that the tutorial prints. The view before must have ended without an error."""
    assert f"**{title}**" in TEXT
    assert "".join(workbench.page.locator("[role=alert]:visible, #notice").all_inner_texts()) == ""
    workbench.page.get_by_role("navigation", name="Views").get_by_role("button", name=title).click()
    return workbench.settle().page


def curves(workbench, chart, role="line"):
    found = {trace["name"]: trace["y"] for trace in workbench.traces(role, f"#{chart} .js-plotly-plot")}
    assert all(np.ptp(values) > 0 for values in found.values())
    return found


def show_figure(workbench, name, preset, outcome):
    workbench.page.click(f"[data-figure='{name}']")
    assert workbench.settle().scenario == presets()[preset]
    assert workbench.verdict.startswith(outcome)
    return curves(workbench, "figure-plot")


def test_the_lecturer_shows_the_idea(workbench):
    assert re.findall(r"^\| \d+ \| (.*?) \|", TEXT, re.M) == [
        "**Map**",
        "**Diagram**",
        "**Figures** 5, 3, 7 and 8",
        "**Figures**, then **Theory**",
        "**Figures** 8, then **Ensemble**",
        "**Lessons** 7 to 9",
    ], "the tutorial has changed, and this test must follow it"

    page = go_to(workbench, "Map")
    page.locator("#view-map").get_by_role("button", name="Play").click()
    expect(page.locator("#view-map").get_by_role("button", name="Pause")).to_be_visible()
    moment = page.locator("#map-moment input")
    expect(moment).not_to_have_value(moment.input_value())
    frame = page.locator("#map-plot-motion").bounding_box()
    page.mouse.click(frame["x"] + 0.3 * frame["width"], frame["y"] + 0.7 * frame["height"])
    moved = workbench.settle().scenario
    assert moved.controller.theta0[0] < 0.5 and moved.events == ()

    go_to(workbench, "Diagram")
    for block, symbol, role, count in (
        ("Wiener dither", "S", "samples", 2),
        ("Gradient", "G", "line", 2),
        ("Hessian", "Ĥ", "line", 3),
        ("Newton step", "z", "line", 2),
    ):
        page.locator("button[data-block]", has_text=block).click()
        shown = curves(workbench.settle(), "block-plot", role)
        assert page.inner_text("#block-title").startswith(block)
        assert [name[0] for name in shown] == [symbol] * count

    go_to(workbench, "Figures")
    ends = [values[-1] for values in show_figure(workbench, "5", "paper-no-delay", "Settled").values()]
    assert ends == pytest.approx([0, 1], abs=0.1)
    assert len(show_figure(workbench, "3", "paper-no-delay", "Settled")) == 3
    [output] = show_figure(workbench, "7", "paper-delays-ignored", "Diverged").values()
    assert max(output) < 4.5, "y never nears its peak of 5"
    ends = [values[-1] for values in show_figure(workbench, "8", "paper", "Settled").values()]
    assert ends == pytest.approx([0, 1], abs=0.1)

    assert show_figure(workbench, "aligned", "paper-high-gain-aligned", "Diverged")
    expect(page.locator("#figure-title")).to_have_text("Aligned, no predictor")
    expect(page.locator("#figure-outcomes [data-tone=good]")).to_have_text("With the predictor")
    go_to(workbench, "Theory")
    expect(page.locator("#theory-facts")).to_contain_text("0.0157")
    in_flight = page.locator("#theory-u-motion .simulated")
    expect(in_flight.first).to_have_attribute("d", re.compile("L"))

    go_to(workbench, "Figures")
    show_figure(workbench, "8", "paper", "Settled")
    go_to(workbench, "Ensemble")
    finding = page.locator("#ensemble-finding")
    expect(finding).to_contain_text(re.compile(r"\b(18|19|20) of 20 converged"), timeout=4 * PATIENCE_MS)

    go_to(workbench, "Lessons")
    lessons = [each.get_attribute("data-lesson-id") for each in page.locator("[data-lesson-id]").all()]
    assert len(lessons) == 12 and "all twelve" in TEXT
    assert lessons[6:9] == ["speed-limit", "why-predictor", "delay-mismatch"]


def test_the_surprise_is_opened_from_its_files_and_shown_on_one_chart(workbench, tmp_path):
    run_examples(TUTORIAL, {'save(f"': f'save(f"{tmp_path.as_posix()}/'})
    first, second = tmp_path / "aligned.toml", tmp_path / "predictor.toml"
    go_to(workbench, "Charts")
    assert open_file(workbench, first.name, first.read_bytes()).verdict.startswith("Diverged")
    workbench.press("Pin")
    assert open_file(workbench, second.name, second.read_bytes()).verdict.startswith("Settled")
    assert_charts_show(workbench, load_scenario(second))
    pinned, diverged = workbench.traces("pin")[1], simulate(load_scenario(first))
    assert max(pinned["y"]) == pytest.approx(diverged.theta_hat[:, 1].max(), rel=0.01)


def test_a_student_follows_the_address_solves_the_lesson_and_hands_it_in(tab):
    def visit(address):
        workbench.page.goto("about:blank")
        workbench.page.goto(address)
        return workbench.settle()

    workbench = tab()
    page, checks = workbench.page, workbench.page.locator("#lesson-checks")
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    visit(workbench.url + re.search(r"`http://YOUR-MACHINE:8050/(\?.*?)`", TEXT)[1])
    expect(page.locator("#lesson h2")).to_contain_text("A delay sets a speed limit")
    assert [each.get_attribute("data-control") for each in page.locator(".control:visible").all()] == [
        "controller.K"
    ]
    page.get_by_role("radio", name="half as large").check()
    expect(checks).to_contain_text("Not there yet")
    workbench.type("controller.K[1]", "0.01").type("controller.K[2]", "0.005")
    expect(checks).to_contain_text("Goal reached")
    link = workbench.press("Copy link").page.evaluate("navigator.clipboard.readText()")

    # The lecturer's browser knows nothing of the student's work.
    page.evaluate("localStorage.clear(), sessionStorage.clear()")
    assert visit(link).scenario.controller.K == (0.01, 0.005)
    expect(checks.get_by_text("Goal reached")).to_be_visible()
