import io
import tomllib

import numpy as np
import pytest
from playwright.sync_api import expect

from esc_core import load_scenario, simulate
from tests.io.logs import as_csv, open_loop, workbook
from tests.page.tabs.support import QUICK, download, finish, number, rows_of

RIG = load_scenario("paper").replace(
    {"plant.delays": [3.42, 8.07], "plant.noise": 0.2, "run.duration": 100, "run.record_every": 1}
)


def log_of(scenario, header, separator=","):
    run, file = simulate(scenario), io.StringIO()
    table = np.column_stack([run.time, run.theta, run.y])
    np.savetxt(file, table, fmt="%.8g", delimiter=separator, header=header, comments="")
    return file.getvalue()


def upload(workbench, path, content):
    path.write_bytes(content)
    with workbench.page.expect_file_chooser() as chooser:
        workbench.button("Choose a log…").click()
    chooser.value.set_files(path)


def test_a_spreadsheets_log_gives_the_delays_and_a_scenario(tab, tmp_path):
    workbench = tab().open(QUICK, view="log")
    view = workbench.page.locator("#view-log")
    text = log_of(RIG, "Prüfstand;Halle B;Dienstag\n\nZeit;<i>Ventil</i>;Düse;Leistung", ";").replace(
        ".", ","
    )
    upload(workbench, tmp_path / "rig.csv", text.encode("utf-16"))
    expect(view.get_by_role("checkbox", checked=True)).to_have_count(2)
    finish(workbench.press("Find the delays"), "log")
    assert rows_of(view, "Delays") == {
        "θ1<i>Ventil</i>": ["3.42 s", "342", "> 99 %"],
        "θ2Düse": ["8.07 s", "807", "> 99 %"],
    }
    hessian = [[number(cell) for cell in row] for row in rows_of(view, "Hessian").values()]
    np.testing.assert_allclose(hessian, RIG.plant.H, atol=0.7)
    assert [number(row[1]) for row in rows_of(view, "Gradient").values()] == pytest.approx([0, 2], abs=0.15)
    assert workbench.accessibility_violations() == []

    assert workbench.press("Use only the delays").scenario == QUICK.replace({"plant.delays": [3.42, 8.07]})
    offered = load_scenario(download(workbench, "Download TOML", tmp_path))
    assert workbench.press("Load it").scenario == offered
    assert offered.plant.delays == (3.42, 8.07)


def test_logs_that_cannot_tell_are_refused_with_the_reason(tab, tmp_path):
    workbench = tab().open(QUICK, view="log")
    page, error = workbench.page, workbench.page.locator("#view-log [role=alert]:not(:empty)")
    header = "time,theta_1,theta_2,y"
    sent = []
    page.on("request", lambda request: sent.append(request.url))
    expect(page.locator("#log-drop")).to_contain_text("up to 32 MB")
    upload(workbench, tmp_path / "rig.csv", b"0" * (32 * 2**20 + 1))
    expect(error).to_contain_text("rig.csv is 32.1 MB; this server's limit is 32 MB")
    assert not [url for url in sent if "identify" in url]

    sine = RIG.replace({"dither.kind": "sine", "dither.omega": [7, 5]})
    for content, reason in [
        ("Dear diary", "holds no table"),
        (log_of(RIG.replace({"run.duration": 1}), header), "too short"),
        (log_of(sine, header), "periodic dither"),
    ]:
        upload(workbench, tmp_path / "rig.csv", content.encode())
        expect(error).to_contain_text(reason)
    assert workbench.scenario == QUICK

    saddle = RIG.replace({"plant.kind": "formula", "plant.formula": "x1^2 - x2^2 + x2"})
    upload(workbench, tmp_path / "rig.csv", log_of(saddle, header).encode())
    expect(page.locator("#log-report")).to_contain_text("no model")
    expect(workbench.button("Load it")).to_have_count(0)
    assert load_scenario(download(workbench, "Download TOML", tmp_path)).plant.kind == "external"


def test_the_sample_shows_its_columns_its_lags_and_the_fit(tab):
    workbench = tab().open(QUICK, view="log")
    view = workbench.page.locator("#view-log")
    workbench.button("Try a sample").click()
    expect(view.locator("#log-fit .scatterlayer .trace")).to_have_count(8)
    finish(workbench, "log")
    assert rows_of(view, "Columns of sample-boiler.csv")["Time"] == ["time (s)", "0 · 2 · 4"]
    assert [row[0] for row in rows_of(view, "Delays").values()] == ["14 s", "40 s"]
    assert [number(row[0]) for row in rows_of(view, "Lags").values()] == pytest.approx([20, 8], rel=0.03)
    assert workbench.accessibility_violations() == []
    assert workbench.press("Load it").scenario.plant.lag == pytest.approx([20, 8], rel=0.03)


def test_a_disturbance_is_ticked_and_the_report_outlasts_a_reload(tab, tmp_path):
    workbench = tab().open(QUICK, view="log")
    view = workbench.page.locator("#view-log")
    time, theta, y = open_loop(0, (3, 0), 300, noise=0.01, plant=lambda x: 2 * x[:, 0] + 5 * x[:, 1])
    text = as_csv(time, theta, y).replace("theta_1,theta_2,y", "fan,load,power")
    upload(workbench, tmp_path / "tower.csv", text.encode())
    view.locator("#log-inputs").get_by_role("checkbox", name="load").click()
    view.locator("#log-disturbances").get_by_role("checkbox", name="load").click()
    finish(workbench.press("Find the delays"), "log")
    report = [rows_of(view, title) for title in ("Delays", "Measured disturbances")]
    assert list(report[0]) == ["θ1fan"] and number(report[1]["load"][0]) == pytest.approx(5, abs=0.02)

    workbench.page.reload()
    expect(view.locator("#log-report")).to_contain_text("Measured disturbances")
    assert [rows_of(view, title) for title in ("Delays", "Measured disturbances")] == report
    rig = tomllib.loads(download(workbench, "Download a rig file", tmp_path).read_text())
    assert (rig["delays"], rig["disturbances"][0]["name"]) == ([0.03], "load")


def test_a_workbook_is_previewed_and_a_question_on_time_is_answered_in_the_form(tab, tmp_path):
    workbench = tab().open(QUICK, view="log")
    view = workbench.page.locator("#view-log")
    upload(
        workbench,
        tmp_path / "rig.xlsx",
        workbook(*open_loop(0, (3, 8), 120, at=(1, 1), noise=0.01, dt=0.5), name="time (ticks)"),
    )
    expect(view.locator("#log-error")).to_contain_text("Give its unit, or the seconds between rows.")
    expect(view.locator("#log-inputs").get_by_role("checkbox")).to_have_count(2)
    view.get_by_label("Time between rows").fill("0")
    expect(workbench.press("Find the delays").page.locator("#log-error")).to_contain_text(
        "“Time between rows (s)” is 0"
    )
    view.get_by_label("Time between rows").fill("")
    view.get_by_label("Unit of time").fill("ms")
    finish(workbench.press("Find the delays"), "log")
    assert [row[0] for row in rows_of(view, "Delays").values()] == ["0.0015 s", "0.004 s"]
