"""The opening view, on each kind of screen."""

import pytest
from playwright.sync_api import expect

from esc_core import load_scenario
from tests.page.charts import assert_charts_show
from tests.support.browser import PHONE
from tests.support.servers import running_nginx, running_server

PAPER = load_scenario("paper")
MAIN_SLIDERS = [
    *(
        f"{path}[{i}]"
        for path in ("dither.a", "controller.K", "controller.c", "plant.delays")
        for i in (1, 2)
    ),
    "controller.omega_r",
]


def overflow(page):
    script = "e => [e.scrollWidth - e.clientWidth, e.scrollHeight - e.clientHeight]"
    return page.eval_on_selector("html", script)


@pytest.mark.quick
@pytest.mark.xdist_group("page-server")
def test_opens_on_the_papers_example_with_everything_in_sight(fresh_tab):
    workbench = fresh_tab().open()
    assert workbench.scenario == PAPER
    assert_charts_show(workbench, PAPER)
    truths = [trace["y"][0] for trace in workbench.traces("truth")]
    assert truths == pytest.approx([0, 1, 5, -2, -4, -2, -1, -0.5, 0.5])

    assert overflow(workbench.page) == [0, 0]
    expect(workbench.page.locator("#charts")).to_be_in_viewport(ratio=1)
    for path in MAIN_SLIDERS:
        expect(workbench.slider(path)).to_be_in_viewport(ratio=1)
        assert float(workbench.field(path).input_value()) == PAPER.get(path)
    gain = workbench.page.get_by_role("slider", name="Gain, input 2")
    expect(gain).to_have_attribute("aria-valuetext", "0.005 1/s")

    workbench.press("Raw Ĥ")
    assert [band["axis"] for band in workbench.traces("band")].count("y3") == 3
    workbench.page.locator(".key[data-key='input-1']").first.click()
    assert [line["name"] for line in workbench.settle().traces()] == ["θ̂₂", "y", "Ĥ₂₂", "Ĥ₁₂", "Γ₂₂", "Γ₁₂"]


def test_light_and_dark_are_accessible_and_the_choice_is_kept(tab):
    def paper_colour():
        return workbench.page.eval_on_selector("#charts .js-plotly-plot", "g => g.layout.paper_bgcolor")

    workbench = tab(color_scheme="dark").open(load_scenario("paper-delays-ignored"))
    for panel in ("controller", "dither", "plant", "run", "labels"):
        workbench.unfold(panel)
    workbench.type("dither.a[1]", "0")
    dark = paper_colour()
    assert workbench.accessibility_violations() == []

    workbench.press("Switch between light and dark")
    assert paper_colour() == "rgb(255, 255, 255)" != dark
    assert workbench.accessibility_violations() == []
    workbench.page.reload()
    workbench.settle()
    assert paper_colour() == "rgb(255, 255, 255)"


def test_a_phone_shows_charts_and_sliders_together(tab):
    workbench = tab(**PHONE).open()
    assert overflow(workbench.page) == [0, 0]
    expect(workbench.page.locator("#charts")).to_be_in_viewport(ratio=0.9)
    expect(workbench.slider("dither.a[1]")).to_be_in_viewport()
    workbench.page.locator(".row[data-path='dither.a[1]'] .dash-slider-root").tap(position={"x": 40, "y": 17})
    expect(workbench.field("dither.a[1]")).not_to_have_value("0.22")
    assert workbench.settle().scenario.dither.a[0] < 0.1
    assert workbench.press("More").press("Reset").scenario == PAPER
    assert workbench.accessibility_violations() == []


def test_works_behind_nginx_under_a_prefix_with_a_password(tab, tmp_path):
    with (
        running_server(
            tmp_path, ESC_PREFIX="/lab/esc/", ESC_PASSWORD="open sesame", ESC_WORKERS="1"
        ) as server,
        running_nginx(tmp_path, server, "/lab/esc/") as url,
    ):
        workbench = tab(url, http_credentials={"username": "student", "password": "open sesame"}).open()
        workbench.unfold("run").type("run.seed", "3")
        assert_charts_show(workbench, PAPER.replace({"run.seed": 3}))
