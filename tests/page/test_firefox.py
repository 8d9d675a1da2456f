"""The opening view and a tab in Firefox. Playwright cannot drive a stock Firefox, so Marionette does."""

import pytest
from marionette_driver.keys import Keys
from marionette_driver.marionette import Marionette

from esc_core import load_scenario, simulate
from scripts.dev import find_firefox
from tests.support.servers import free_port, wait_for

PAPER = load_scenario("paper")
LAST_POINTS = """return document.querySelector(arguments[0] + " .js-plotly-plot")?.data
    .filter((trace) => trace.meta?.role === "line").map((trace) => trace.y[trace.y.length - 1])"""


@pytest.fixture
def firefox(tmp_path):
    options = {"headless": True, "workspace": str(tmp_path), "gecko_log": str(tmp_path / "firefox.log")}
    firefox = Marionette(port=free_port(), bin=find_firefox(), **options)
    try:
        firefox.start_session()
        firefox.set_window_rect(width=1366, height=768)
        yield firefox
    finally:
        firefox.cleanup()


@pytest.mark.slow
def test_the_opening_view_a_slider_and_a_tab(firefox, server):
    def run(script, *arguments):
        return firefox.execute_script(script, arguments, sandbox=None)

    def assert_charts_show(scenario):
        expected = simulate(scenario)
        shown = "return document.body.dataset.busy === '' && document.getElementById('verdict').textContent"
        wait_for(lambda: run(shown) == expected.reason, "the verdict")
        assert run(LAST_POINTS, "#charts")[:2] == pytest.approx(expected.theta_hat[-1])

    firefox.navigate(server.url)
    assert_charts_show(PAPER)
    assert run("return document.querySelector('#charts').getBoundingClientRect().bottom <= innerHeight")

    slider = firefox.find_element("css selector", ".row[data-path='controller.K[1]'] [role=slider]")
    slider.send_keys(Keys.ARROW_RIGHT)
    assert_charts_show(PAPER.replace({"controller.K[1]": 0.0056}))

    firefox.find_element("css selector", ".view-tab[data-view='figures']").click()
    drawn = "return document.querySelectorAll('#view-figures .scatterlayer .js-line').length"
    assert wait_for(lambda: run(drawn), "the figure's curves") > 1
    assert run("return document.getElementById('notice').textContent") == ""
