import csv

import pytest
from playwright.sync_api import expect

from esc_core import theory
from esc_core.studies import parse_study
from esc_core.studies.sweep import sweep_table
from tests.page.tune.support import AWKWARD, QUICK, csv_rows, download, finish, number


def fill(view, **fields):
    for name, value in fields.items():
        control = view.locator(f"[name='{name.replace('_', '.')}']")
        if name.endswith(("path", "relative")):
            control.select_option(label=value)
        else:
            control.fill(value)


def cell(view, place):
    return view.get_by_role("gridcell", name=f"{place}:")


def test_a_sweep_is_mapped_loaded_and_downloaded(tab, tmp_path):
    workbench = tab().open(QUICK, view="sweep")
    page, view = workbench.page, workbench.page.locator("#view-sweep")
    fill(view, x_low="0,001", x_high="4e-3", x_count="3", y_path="Dither amplitude", y_relative="Input 2")
    fill(view, y_low="0", y_high="0.4", y_count="3", seeds="2")
    finish(workbench.press("Run the sweep"), "sweep")
    expect(view.get_by_role("alert").first).to_contain_text("“Up: from” is 0")
    expect(view.locator("[name='y.low']")).to_have_attribute("aria-invalid", "true")

    view.get_by_label("Up: log scale").uncheck()
    finish(workbench.press("Run the sweep"), "sweep")
    x = {"path": "controller.K", "low": 0.001, "high": 0.004, "count": 3, "log": True}
    y = {"path": "dither.a[2]", "low": 0, "high": 0.4, "count": 3}
    expected = parse_study({"kind": "sweep", "scenario": QUICK, "x": x, "y": y, "seeds": 2}).result()
    header, rows = sweep_table(expected)
    written_header, *written = csv_rows(download(workbench, "Download table", tmp_path))
    assert written_header == header
    for texts, values in zip(written, rows, strict=True):
        assert [float(text) if text else None for text in texts[:-1]] == pytest.approx(values[:-1])
        assert texts[-1] == (values[-1] or "")

    expected["invalid"][0]["message"] = AWKWARD
    text = workbench.call("tune/sweep-table.js", "sweepCsv", [{"fixed": {}, "result": expected}])
    assert list(csv.reader(text.splitlines()))[1][-1] == f"'{AWKWARD}"

    page.select_option("#sweep-measure", "ripple")
    top_left = cell(view, "Gain 0.001 1/s, Dither amplitude [2] 0.4")
    assert number(top_left.inner_text()) == pytest.approx(expected["metrics"]["ripple"][2][0], rel=0.05)
    top_left.click()
    assert workbench.settle().scenario == QUICK.replace({"controller.K": 0.001, "dither.a[2]": 0.4})
    for key in ("End", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    loaded = QUICK.replace({"controller.K": 0.004, "dither.a[2]": 0.2})
    assert workbench.settle().scenario == loaded
    expect(view.locator("[aria-selected=true]")).to_be_focused()
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator("#sweep-readout")).to_contain_text("input 2 is never probed")
    assert workbench.settle().scenario == loaded
    assert workbench.accessibility_violations() == []

    workbench.type("controller.omega_r", "0.002")
    expect(page.locator("#sweep-stale")).to_contain_text("other settings")
    expect(view.locator("[name='y.high']")).to_have_value("0.4")

    # In the sidebar, a shorter run would also get finer rows. A cell must load just what was swept.
    swept = workbench.scenario
    fill(view, x_path="Duration", x_low="100", x_high="400", x_count="3", y_path="Nothing")
    finish(workbench.press("Run the sweep"), "sweep")
    cell(view, "Duration 200 s").click()
    assert workbench.settle().scenario == swept.replace({"run.duration": 200})


def test_the_predictor_map_puts_the_limit_where_runs_stop_converging(tab, tmp_path):
    scenario = QUICK.replace({"plant.delays": [200, 400], "controller.delays": [1, 1], "run.duration": 12000})
    workbench = tab().open(scenario, view="sweep")
    view = workbench.page.locator("#view-sweep")
    fill(view, seeds="1")
    finish(workbench.press("K against D, with and without the predictor"), "sweep")
    _, *rows = csv_rows(download(workbench, "Download table", tmp_path))
    assert len(rows) == 128
    beyond = {"aligned": [], "predictor": []}
    for compensation, delay, gain, converged, *_ in rows:
        if float(gain) > 1.3 * theory.stability_limit(float(delay), 20):
            beyond[compensation].append(float(converged))
    assert sum(beyond["aligned"]) == 0 < sum(beyond["predictor"])

    without, with_predictor = view.locator(".sweep-map").all()
    expect(with_predictor.locator(".limit")).to_have_count(0)
    delays, gains = (sorted({float(row[k]) for row in rows}) for k in (1, 2))
    for point in without.locator(".limit .line").get_attribute("d")[1:].split():
        across, down = map(float, point.split(","))
        delay = delays[0] + (across - 0.5) * (delays[1] - delays[0])
        gain = gains[0] * (gains[-1] / gains[0]) ** ((7.5 - down) / 7)
        assert gain == pytest.approx(theory.stability_limit(delay, 20), rel=0.01)

    without.get_by_role("gridcell").first.click()
    changes = {"plant.delays": delays[0], "controller.K": gains[-1], "controller.delays": None}
    assert workbench.settle().scenario == scenario.replace({**changes, "controller.compensation": "aligned"})


def test_sliders_work_during_a_sweep_which_fills_in_and_stops(tab):
    workbench = tab().open(QUICK.replace({"run.dt": 0.01, "run.record_every": 200}), view="sweep")
    page, view = workbench.page, workbench.page.locator("#view-sweep")
    fill(view, x_count="100", y_path="Nothing", seeds="10")
    workbench.press("Run the sweep")
    pending = view.locator("[data-state=pending]")
    view.locator("[role=gridcell]:not([data-state=pending])").first.wait_for()

    before = workbench.traces()
    assert workbench.type("controller.K[1]", "0.0031").traces() != before
    page.locator("#sweep-stop").click()
    expect(page.locator("#sweep-status")).to_have_text("Stopped.")
    assert 0 < pending.count() < 100
