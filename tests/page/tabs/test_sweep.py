"""The Sweep tab in the browser. test_sweep_logic.py has what needs none."""

import pytest
from playwright.sync_api import expect

from esc_core.export.table import csv_text
from esc_core.studies.sweep import sweep_table
from esc_core.study_requests import parse_study
from tests.page.tabs.support import QUICK, choose, download, finish, number

FIRST, SECOND = "#sweep-map-1", "#sweep-map-2"


def fill(page, **fields):
    for name, text in fields.items():
        page.fill(f"#sweep-{name.replace('_', '-')}", text)


def plotted(page, graph, read):
    return page.eval_on_selector(f"{graph} .js-plotly-plot", f"(graph) => {read}")


def sentences(page, graph=FIRST):
    return [
        [text.replace("<br>", "") for text in row]
        for row in plotted(page, graph, "graph.data.at(-1).hovertext")
    ]


def click_cell(workbench, i, j, graph=FIRST):
    rows, area = sentences(workbench.page, graph), workbench.page.locator(f"{graph} .nsewdrag")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    across, down = (i + 0.5) / len(rows[0]), 1 - (j + 0.5) / len(rows)
    workbench.page.mouse.click(box["x"] + across * box["width"], box["y"] + down * box["height"])
    return workbench.settle()


def test_a_sweep_is_mapped_loaded_downloaded_and_kept(tab, tmp_path):
    workbench = tab().open(QUICK, view="sweep")
    page = workbench.page
    choose(workbench, "sweep-y-path", "Dither amplitude")
    choose(workbench, "sweep-y-variant", "Input 2")
    fill(page, x_low="0,001", x_high="4e-3", x_count="2", y_low="0", y_high="0.4", y_count="3", seeds="2")
    workbench.press("Run the sweep")
    expect(page.locator("#sweep-refusal")).to_contain_text("“Up: from” is 0")
    expect(page.get_by_label("Up: From")).to_have_attribute("aria-invalid", "true")

    page.get_by_role("checkbox", name="Up: Log").click()
    finish(workbench.press("Run the sweep"), "sweep")
    expect(page.locator("#sweep-status")).to_have_text("Done: 6 cells, 2 seeds each; metrics are medians.")
    x = {"path": "controller.K", "low": 0.001, "high": 0.004, "count": 2, "log": True}
    y = {"path": "dither.a[2]", "low": 0, "high": 0.4, "count": 3}
    expected = parse_study({"kind": "sweep", "scenario": QUICK, "x": x, "y": y, "seeds": 2}).result()
    header, rows = sweep_table(expected)
    saved = download(workbench, "Download table", tmp_path)
    assert (saved.name, saved.read_text(encoding="utf-8-sig")) == (
        "esc-quick.sweep.csv",
        csv_text([header, *rows]),
    )

    choose(workbench, "sweep-measure", "Ripple")
    shown = plotted(page, FIRST, "graph.data[0].text[2][0] || graph.data[1].text[2][0]")
    assert number(shown) == pytest.approx(expected["metrics"]["ripple"][2][0], rel=0.05)
    assert click_cell(workbench, 0, 2).scenario == QUICK.replace({"controller.K": 0.001, "dither.a[2]": 0.4})
    for key in ("End", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    loaded = QUICK.replace({"controller.K": 0.004, "dither.a[2]": 0.2})
    assert workbench.settle().scenario == loaded
    assert plotted(page, FIRST, "graph.layout.shapes.map(({ x0, y0 }) => [x0, y0])") == [[0.5, 0.5]] * 2
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator("#sweep-readout")).to_contain_text("“Dither amplitude” of input 2 is 0")
    assert workbench.settle().scenario == loaded
    assert workbench.accessibility_violations() == []

    before = sentences(page)
    fill(page, seeds="5")
    workbench.type("controller.omega_r", "0.002")
    page.reload()
    finish(workbench, "sweep")
    assert sentences(page) == before
    expect(page.locator("#sweep-stale")).to_contain_text("other settings")
    expect(page.locator("#sweep-y-variant")).to_have_text("Input 2")
    typed = [page.input_value(f"#sweep-{name}") for name in ("x-low", "y-high", "seeds")]
    assert typed == ["0,001", "0.4", "5"]

    # In the sidebar, a shorter run would also get finer rows. A cell must load just what was swept.
    swept = workbench.scenario
    choose(workbench, "sweep-x-path", "Duration")
    choose(workbench, "sweep-y-path", "Nothing")
    fill(page, x_low="100", x_high="400", x_count="3", seeds="1")
    page.keyboard.press("Enter")
    expect(page.locator("#sweep-status")).to_have_text("Done: 3 cells, one seed each.")
    assert click_cell(workbench.settle(), 1, 0).scenario == swept.replace({"run.duration": 200})


def test_the_predictor_maps_fill_in_beside_working_sliders_and_stay_stopped(tab):
    scenario = QUICK.replace({"controller.delays": [1, 1]})
    workbench = tab().open(scenario, view="sweep")
    page = workbench.page
    fill(page, seeds="6")
    workbench.press("K against D, with and without the predictor")
    expect(page.get_by_role("checkbox", name="With and without the predictor")).to_be_checked()
    expect(page.locator("#sweep-x-path")).to_have_text("Input delay")
    expect(page.locator("#sweep-scale, #sweep-keys").filter(has_text="limit in theory")).to_be_visible()
    plot = f"document.querySelector('{FIRST} .js-plotly-plot')"
    page.wait_for_function(f"() => {plot}.data?.at(-1)?.hovertext[0][0].includes('converged')")

    before = workbench.traces()
    assert workbench.type("controller.K[1]", "0.0031").traces() != before
    workbench.press("Stop")
    expect(page.locator("#sweep-status")).to_have_text("Stopped.")
    expect(workbench.button("Run the sweep")).to_be_focused()

    page.reload()
    expect(page.locator("#sweep-status")).to_have_text("Stopped.")
    workbench.settle()
    assert "of 6" in sentences(page)[0][0] and "not run yet" in sentences(page)[-1][-1]
    assert page.locator(".sweep-maps h3").all_inner_texts() == ["Without the predictor", "With the predictor"]
    delay, gain = (float(page.input_value(f"#sweep-{name}")) for name in ("x-low", "y-high"))
    changes = {"plant.delays": delay, "controller.K": gain, "controller.delays": None}
    assert click_cell(workbench, 0, 7).scenario == scenario.replace(
        {**changes, "controller.compensation": "aligned"}
    )
    assert click_cell(workbench, 0, 7, SECOND).scenario == scenario.replace(changes)
