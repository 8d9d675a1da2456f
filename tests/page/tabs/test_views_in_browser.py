"""One walk through each view in the browser. The files beside it check what they draw."""

import numpy as np
import pytest
from playwright.sync_api import expect

from components.presets import presets
from components.tabs import TABS
from components.tabs.diagram.blocks import drawing
from esc_core import load_scenario, simulate, theory
from esc_core.figures.signals import SIGNAL_PLOTS
from tests.support.browser import PHONE

PAPER = load_scenario("paper")
QUICK = PAPER.replace({"run.dt": 0.1, "run.record_every": 10, "controller.curvature_floor": 0.4})
# Short, with a tolerance that it meets: the page would spend far longer looking for remedies.
EIGHT = load_scenario("eight-inputs").replace({"run.duration": 100, "run.tolerance": 5})
NO_ROWS = QUICK.replace({"plant.kind": "formula", "plant.formula": "sqrt(-x1) - x2^2"})


@pytest.fixture(scope="module")
def one_tab(shared_profile):
    with shared_profile.tab() as workbench:
        fetched = []
        workbench.page.on("request", lambda request: fetched.append(request.url))
        workbench.open(QUICK)
        assert [url for url in fetched if "/teach/" in url or "mathjax" in url] == [], "fetched unasked"
        yield workbench


@pytest.fixture
def opened(one_tab):
    """Opens a view on a scenario. Each test has a view to itself, so they can share the page."""

    def open_view(scenario, name):
        load(one_tab, scenario).show_view(name)
        return one_tab

    yield open_view
    one_tab.show_view("charts")
    assert one_tab.problems == []


def curves(workbench, graph, role="line"):
    return {trace["name"]: trace for trace in workbench.traces(role, f"{graph} .js-plotly-plot")}


def marker(workbench, name):
    """Where a marker of the map is, in pixels within the map's frame."""
    box = workbench.page.eval_on_selector(
        f"#map-sketch .{name}",
        "(shape) => { const { x, y, width, height } = shape.getBBox(); return [x, y, width, height]; }",
    )
    return np.array(box[:2]) + np.array(box[2:]) / 2


def pick(workbench, menu, option):
    workbench.page.click(menu)
    workbench.page.locator(".dash-dropdown-content").get_by_text(option, exact=True).click()
    return workbench.settle()


def load(workbench, scenario):
    workbench.call("store.js", "load", {"scenario": scenario.to_dict()})
    return workbench.settle()


def clipped_keys(page):
    script = """(heads) => heads.filter((head) => head.scrollWidth > head.clientWidth + 1)
        .map((head) => head.textContent)"""
    return page.eval_on_selector_all(".chart-head, .view .keys", script)


def test_a_figure_loads_its_preset_follows_the_sliders_and_stays_in_the_address(opened):
    workbench = opened(QUICK, "figures")
    page = workbench.page
    page.click("[data-figure='9']")
    workbench.settle()
    page.click("[data-figure='3']")
    assert workbench.settle().scenario == presets()["paper-no-delay"]
    settled = page.locator("#figure-outcomes [data-tone=good]")
    expect(settled).to_have_text(["Newton", "Gradient, equal K"])
    assert len(curves(workbench, "#figure-plot")) == 3
    assert workbench.accessibility_violations() == []

    workbench.call("store.js", "edit", {"run.tolerance": 5, "run.duration": 100})
    expect(settled).to_have_count(3)
    workbench.settle()
    expect(workbench.button("Use the paper's settings")).to_be_visible()
    page.reload()
    workbench.settle()
    expect(page.locator("#figure-title")).to_contain_text("Figure 3.")
    assert workbench.press("Use the paper's settings").scenario == presets()["paper-no-delay"]
    page.evaluate("history.go(-3)")
    expect(page.locator("#figure-title")).to_contain_text("Figure 9.")
    assert workbench.settle().scenario == PAPER


def test_the_map_sets_the_start_and_follows_the_cursor(opened):
    workbench = opened(QUICK, "map")
    page = workbench.page
    assert marker(workbench, "estimate") == pytest.approx(marker(workbench, "optimum"), abs=2)
    # The moving layer lies exactly over Plotly's axes.
    frame = page.locator("#map-plot-motion").bounding_box()
    tick = page.locator("#map-plot .ytick", has_text="0.5").last.bounding_box()
    x, y = (marker(workbench, "start") + marker(workbench, "optimum")) / 2
    assert tick["y"] + tick["height"] / 2 == pytest.approx(frame["y"] + y, abs=2)

    time = page.locator("#map-moment input")
    time.fill("1000")
    seen = simulate(QUICK).signals["theta_seen"][1000]
    expect(page.locator("#map-readout")).to_contain_text(f"seen ({seen[0]:.3g}, {seen[1]:.3g})")
    expect(page.locator("#chart-cursor")).to_be_visible()

    # Halfway between the start (1, 0) and the optimum (0, 1).
    page.mouse.click(frame["x"] + x, frame["y"] + y)
    clicked = workbench.settle().scenario.controller.theta0
    assert clicked == pytest.approx((0.5, 0.5), abs=0.03)
    assert marker(workbench, "start") == pytest.approx([x, y], abs=2)
    page.locator("#map-sketch").press("ArrowUp")
    moved = workbench.settle().scenario.controller.theta0
    assert moved[0] == clicked[0]
    assert moved[1] > clicked[1]

    def picture():
        return page.get_attribute("#map-plot path[data-index='0']", "d"), marker(workbench, "optimum")

    workbench.choose_preset("drifting-source")
    first = picture()
    time.fill("2500")
    workbench.settle()
    assert picture()[0] != first[0]
    assert np.linalg.norm(picture()[1] - first[1]) > 50

    start = load(workbench, EIGHT).scenario.controller.theta0
    assert clipped_keys(page) == []
    pick(workbench, "#map-along", "θ₇")
    page.locator("#map-sketch").press("ArrowRight")
    assert np.flatnonzero(np.subtract(workbench.settle().scenario.controller.theta0, start)).tolist() == [6]
    apart = (marker(workbench, "start") - marker(workbench, "optimum"))[0]
    workbench.press("Show more of the map")
    assert (marker(workbench, "start") - marker(workbench, "optimum"))[0] == pytest.approx(apart / 2, abs=1)
    assert workbench.accessibility_violations() == []


def test_the_diagram_follows_the_switches_and_the_events(opened):
    workbench = opened(QUICK, "diagram")
    page = workbench.page
    equations = page.locator("#block-equations")

    def choose(block):
        page.locator(f"button[data-block={block}]").press("Enter")
        workbench.settle()
        expect(page.locator(f"button[data-block={block}][aria-pressed=true]")).to_be_focused()

    expect(equations.locator("mjx-container")).to_have_count(2)
    ink = equations.locator("use").evaluate_all("(parts) => parts.map((part) => getComputedStyle(part).fill)")
    colours = "(g) => g.data.filter((t) => t.meta.role == 'line').map((t) => t.line.color)"
    lines = page.eval_on_selector("#block-plot .js-plotly-plot", colours)
    assert len(lines) == 2
    assert set(lines) < set(ink)

    choose("dither")
    expect(equations.locator("mjx-container").first).to_contain_text("S1=a1r1")
    assert np.diff(curves(workbench, "#block-plot", "samples")["S₁"]["x"]) == pytest.approx(0.1)
    page.click("#all-equations-opener")
    expect(page.locator("#all-equations section").last).to_contain_text("z2=Γ21G1")
    assert page.locator("[data-mjx-error], .tex [fill=red], .tex:not(:has(mjx-container))").count() == 0
    choose("recall")
    assert workbench.accessibility_violations("#view-diagram") == []

    load(workbench, QUICK.replace({"events": [{"time": 2000, "set": {"controller.compensation": "none"}}]}))
    expect(page.locator("[data-wire='predictor control']")).to_have_count(1)
    page.locator("#block-moment input").fill("2001")
    expect(workbench.button("Predictor, off")).to_be_visible()
    expect(equations.locator("mjx-container")).to_have_text("ρ1=r1(t)")


def test_a_failed_job_or_callback_hides_the_old_picture_and_spoils_nothing_after_it(opened):
    workbench = opened(QUICK, "diagram")
    page, chart = workbench.page, workbench.page.locator("#block-plot .js-plotly-plot")

    def choose(block):
        page.click(f"button[data-block={block}]")
        return workbench.settle()

    def refuse(route):
        route.fulfill(status=422, json={"error": "Not now."})

    page.route("**/api/runs?window*", refuse)
    choose("dither")
    expect(page.locator("#diagram-problem")).to_have_text("Not now.")
    expect(chart).to_be_hidden()
    page.unroute("**/api/runs?window*")
    assert list(curves(choose("map"), "#block-plot")) == ["y"]
    expect(chart).to_be_visible()
    expect(page.locator("#diagram-problem")).to_be_empty()
    assert list(curves(choose("dither"), "#block-plot", "samples")) == ["S₁", "S₂"]

    # Compare's callbacks do nothing for this by themselves.
    table = workbench.show_view("compare").locator("#comparison")
    page.route("**/_dash-update-component", refuse)
    load(workbench, QUICK.replace({"run.seed": 1}))
    expect(page.locator("#notice")).to_have_text("Not now.")
    expect(table).to_be_hidden()
    page.unroute("**/_dash-update-component")
    load(workbench, QUICK)
    expect(table).to_be_visible()
    expect(page.locator("#notice")).to_be_empty()


@pytest.mark.parametrize("preset", ["paper", "williams-otto", "bioreactor"])
def test_every_tab_and_block_of_a_preset_as_shipped(opened, preset):
    """test_every_preset.py does this for all presets, without a browser."""
    workbench = opened(presets()[preset], "diagram")
    page = workbench.page

    def faults(view):
        script = """(view) => [
            ...[...view.querySelectorAll("[role=alert]")].map((each) => each.innerText),
            document.getElementById("notice").innerText,
            ...[...view.querySelectorAll("[data-stale]")].map((each) => `stale: ${each.id}`),
            ...[...view.querySelectorAll(".chart-box")]
                .filter((box) => box.offsetParent && !box.querySelector(".js-line[d], .motion path[d*=L]"))
                .map((box) => `empty: ${box.id}`),
        ].filter(Boolean)"""
        return page.eval_on_selector(f"#view-{view}", script)

    assert ("process model since" in page.inner_text("#model-in-use")) == (preset == "williams-otto")
    for name, box in drawing(presets()[preset], (1,)).boxes.items():
        page.click(f"button[data-block={name}]")
        workbench.settle()
        assert faults("diagram") == [], name
        assert page.inner_text("#block-title").startswith(box.title)
        symbol = SIGNAL_PLOTS.get(box.signal, SIGNAL_PLOTS["dither"]).symbol
        assert page.text_content("#block-plot .ytitle").startswith(symbol)
    for tab in (each for each in TABS if each.group):
        workbench.show_view(tab.name)
        # The seeds of least squares wait to be asked for.
        if tab.name == "ensemble" and preset != "williams-otto":
            expect(page.locator("#ensemble-finding")).to_contain_text("converged")
            page.dispatch_event("#ensemble-stop", "click")
            workbench.settle()
        assert faults(tab.name) == [], tab.name
    workbench.show_view("charts")
    is_mean = presets()[preset].run.record_every > 1
    assert ("mean" in page.inner_text("#chart-heads [data-key=output]")) == is_mean


def test_the_charts_of_a_diverged_run_show_why(opened):
    workbench = opened(presets()["paper-high-gain-aligned"], "theory")
    page = workbench.page
    expect(page.locator("#charts .annotation")).to_have_text("Γ → −∞")
    expect(page.locator("#chart-heads [data-key=output]")).to_contain_text("mean")

    def reach():
        return np.ptp(
            page.eval_on_selector("#theory-u .js-plotly-plot", "(graph) => graph.layout.yaxis.range")
        )

    page.locator("#theory-moment input").fill("1590")
    workbench.settle()
    late = reach()
    page.locator("#theory-moment input").fill("300")
    workbench.settle()
    assert 0 < 4 * reach() < late < 1


def test_the_theory_stands_beside_the_run(opened):
    workbench = opened(QUICK, "theory")
    page = workbench.page
    expect(page.locator("#theory-facts")).to_contain_text("0.0314, 0.0157")
    model, average = workbench.traces("average")[0], theory.average_model(QUICK)
    np.testing.assert_allclose(
        model["y"], np.interp(model["x"], average.time, average.theta_hat[:, 0]), atol=1e-4
    )

    def shapes():
        conveyor = page.get_attribute("#theory-u-motion .simulated", "d")
        return [conveyor] + [
            page.get_attribute(f"#theory-{name}-motion path:last-child", "d") for name in "uwV"
        ]

    early = shapes()
    page.locator("#theory-moment input").fill("2000")
    assert all(before and before != after for before, after in zip(early, shapes(), strict=True))
    assert workbench.accessibility_violations("#view-theory") == []

    assert workbench.press("Average model").traces("average") == []
    assert workbench.press("Average model").traces("average") != []
    workbench.show_view("charts")
    assert workbench.traces("average") == []
    expect(page.locator("#chart-cursor")).to_be_hidden()


def test_the_ensemble_streams_and_stops(opened):
    workbench = opened(QUICK.replace({"run.duration": 1500, "run.tolerance": 0.15}), "ensemble")
    page = workbench.page
    finding = page.locator("#ensemble-finding")
    workbench.press("Run the seeds")
    expect(finding).to_contain_text("of 20 converged")
    assert workbench.settle().accessibility_violations("#view-ensemble") == []

    workbench.call("store.js", "edit", {"run.dt": 0.005, "run.record_every": 200})
    expect(page.locator("#ensemble-note")).to_contain_text("The settings have changed")
    pick(workbench, "#ensemble-seeds", "200 seeds").button("Run the seeds").click()
    page.wait_for_function("() => document.querySelector('#ensemble-progress:not([hidden])')?.value > 0")
    page.click("#ensemble-stop")
    expect(page.locator("#ensemble-note")).to_have_text("Stopped early.")
    expect(finding).not_to_contain_text("of 200")


def test_the_introduction_leaves_all_four_charts_on_a_phones_screen(fresh_tab):
    workbench = fresh_tab(**PHONE).open()
    page = workbench.page
    expect(page.locator(".welcome")).to_be_visible()
    for width, height in ((390, 844), (375, 667), (360, 640)):
        page.set_viewport_size({"width": width, "height": height})
        charts, tray = (page.locator(each).bounding_box() for each in (".chart-area", ".sidebar"))
        time_axis = 40
        assert charts["y"] + charts["height"] - time_axis <= tray["y"] < height - 100, height


@pytest.fixture
def dark_phone(one_tab):
    page, laptop = one_tab.page, one_tab.page.viewport_size
    device = page.context.new_cdp_session(page)
    device.send("Emulation.setTouchEmulationEnabled", {"enabled": True})
    page.set_viewport_size(PHONE["viewport"])
    page.emulate_media(color_scheme="dark")
    assert page.evaluate("matchMedia('(hover: none) and (pointer: coarse)').matches")
    yield one_tab
    device.detach()
    page.set_viewport_size(laptop)
    page.emulate_media(color_scheme="light")


def test_every_view_fits_a_dark_phone_and_play_bears_a_run_without_rows(dark_phone):
    workbench, page = load(dark_phone, EIGHT), dark_phone.page
    for name in ("lessons", "figures", "map", "diagram", "theory", "ensemble"):
        view = workbench.show_view(name)
        assert view.evaluate("(view) => view.scrollWidth <= view.clientWidth && view.offsetWidth <= 390"), (
            name
        )
        assert clipped_keys(page) == [], name
        assert workbench.accessibility_violations(None if name == "map" else f"#view-{name}") == [], name

    load(workbench, NO_ROWS).show_view("map")
    assert "NaN" not in page.inner_html("#view-map")
    workbench.show_view("charts")
    workbench.press("Play").press("Done")
