"""An operator at the demo, in the browser. test_rig_routes.py has what needs none."""

import re
import signal
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from esc_rig.journal import Journal
from tests.page.tabs.support import AWKWARD, csv_rows, download
from tests.page.tabs.test_rig_routes import EPOCH, PASSWORD, TOWER, samples, write_journal
from tests.support.servers import COMMAND, running_server, wait_for

GRAPH = "#rig-graph .js-plotly-plot"


def curve(workbench, name):
    return next(line for line in workbench.traces("line", GRAPH) if line["name"] == name)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo's server and journal. Beside it lies the journal of a real rig, whose runner seems alive."""
    folder = tmp_path_factory.mktemp("rigs")
    write_journal(
        folder / "tower.sqlite", samples(2000), replace(TOWER, name=AWKWARD), timeout=1e4, interval=1e4
    )
    journal = Journal(folder / "demo.sqlite")
    command = [*COMMAND, "operate", "demo", "--serve", "--port", "PORT", "--journal", str(journal.path)]
    settings = {"ESC_OPERATOR_PASSWORD": PASSWORD, "ESC_WORKERS": "1"}
    with running_server(tmp_path_factory.mktemp("demo"), command, **settings) as server:
        yield server, journal


def test_an_operator_runs_the_demo(fresh_tab, demo):
    server, journal = demo
    workbench = fresh_tab(server.url).open()
    page = workbench.page
    state, latest = page.locator(".rig-state"), page.locator("#rig-requests li").first

    def request(button, **typed):
        before = len(journal.requests())
        for label, text in typed.items():
            page.get_by_label(f"Fan: {label.replace('_', ' ')}").fill(text)
        workbench.button(button).click()
        wait_for(lambda: len(journal.requests()) > before, "the request")
        expect(latest).to_have_text(re.compile(rf"^{button}.*: taken at \d\d:\d\d:\d\d$"))

    expect(page.locator(".rig-banner")).to_contain_text("Cooling tower")
    expect(page.locator("#verdict")).to_be_hidden()
    expect(page.locator("#rig-heads h3")).to_contain_text(
        ["Fan%", "PowerkW", "Water°C", "Hessian", "Inverse"]
    )
    request("Pause")
    expect(state).to_have_text("Paused")
    page.get_by_text("Move, amplitude and bounds").click()
    request("Move", Move_to="72,5")
    expect(page.locator(".rig-values td").first).to_have_text("72.5 %")
    wait_for(lambda: curve(workbench, "θ̂")["y"][-1] == 72.5, "the chart")
    request("Set", Amplitude="3", Max="95")
    assert (journal.status().amplitude, journal.status().max) == ([3], [95])
    expect(page.get_by_label("Fan: Max")).to_have_attribute("placeholder", "95")
    expect(page.get_by_label("Fan: Max")).to_have_value("")

    # So little air lets the water grow too hot.
    request("Move", Move_to="23")
    expect(state).to_have_text("Tripped")
    expect(page).to_have_title(re.compile("^Tripped"))
    expect(page.locator("#rig-events")).to_contain_text("Alarm: ")
    expect(workbench.button("Resume")).to_be_disabled()
    assert workbench.accessibility_violations() == []
    # A scan covers the whole of the bounds, so they must first exclude such speeds.
    request("Set", Min="65")
    wait_for(lambda: journal.status().values["limit_1"] < 31, "the water to cool")
    for button in ("Clear the trip", "Park", "Resume", "Back to the start", "Scan"):
        request(button)
    request("Park")
    expect(state).to_have_text("Parked")

    # The server is a process of its own, and goes on without the runner.
    server.process.send_signal(signal.SIGSTOP)
    try:
        expect(state).to_have_text("Runner gone")
        expect(page.locator(".rig-values caption")).to_contain_text("Not current")
        expect(workbench.button("Resume")).to_be_disabled()
    finally:
        server.process.send_signal(signal.SIGCONT)


def test_a_real_rig_is_locked_and_its_history_zooms_and_exports(fresh_tab, demo, tmp_path):
    server, journal = demo[0], Journal(demo[1].path.with_name("tower.sqlite"))
    workbench = fresh_tab(server.url, timezone_id="Asia/Kolkata").open()
    page = workbench.page
    page.click("[data-rig='tower.sqlite']")
    expect(page.locator(".rig-banner h2")).to_have_text(AWKWARD)
    expect(workbench.button("Park")).to_be_disabled()
    password = page.get_by_label("Operator's password")
    password.fill("guess")
    expect(workbench.press("Unlock").page.locator("#rig-refusal")).to_contain_text("not the operator's")
    password.fill(PASSWORD)
    workbench.press("Unlock")

    # A request that fails is not sent again when the connection comes back.
    page.route("**/page/rig/request*", lambda route: route.abort(), times=1)
    expect(workbench.press("Park").page.locator("#rig-refusal")).to_contain_text("not sent again")
    page.route("**/page/rig/view*", lambda route: route.abort())
    expect(page.locator("#rig-contact")).to_contain_text("No contact")
    expect(workbench.button("Park")).to_be_disabled()
    page.unroute("**/page/rig/view*")
    workbench.press("Pause")
    expect(page.locator("#rig-requests li")).to_contain_text(["Pause"])
    assert [each.action for each in journal.requests()] == ["pause"]
    expect(workbench.press("Lock").button("Park")).to_be_disabled()

    def minutes_shown_after(button):
        ends = workbench.press(button).page.eval_on_selector(GRAPH, "(graph) => graph.layout.xaxis.range")
        return [(np.datetime64(end, "s").astype(int) - EPOCH) // 60 - 330 - 1999 for end in ends]

    moves = {"Zoom in": [-360, 0], "Earlier": [-540, -180], "Live": [-360, 0], "Day": [-1440, 0]}
    assert {button: minutes_shown_after(button) for button in moves} == moves

    # The second quarter of the last day, by a drag.
    expect(workbench.button("Live")).to_have_attribute("aria-pressed", "true")
    box = page.locator(f"{GRAPH} .nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 4, box["y"] + 10)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 10, steps=3)
    page.mouse.up()
    expect(page.locator("#rig-resolution")).to_have_text("Every sample. Times are UTC+5:30.")
    expect(workbench.button("Live")).to_have_attribute("aria-pressed", "false")
    header, *rows = csv_rows(download(workbench, "Download CSV", tmp_path))
    numbers = [int(row[header.index("sample")]) for row in rows]
    assert (numbers[0], numbers[-1]) == pytest.approx((1999 - 1080, 1999 - 720), abs=4)
    power = curve(workbench.settle(), "y")
    np.testing.assert_allclose(power["y"], samples(2000)[numbers, 1], rtol=1e-6)
    assert np.datetime64(power["x"][0]) == np.datetime64(int(EPOCH) + 60 * (numbers[0] + 330), "s")

    workbench.press("Send to From a log")
    expect(page.locator("#log-status")).to_contain_text(f"Read {len(rows)} rows")
    expect(page.locator("#log-delays")).to_contain_text("180")
