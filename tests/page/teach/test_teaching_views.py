import numpy as np
import pytest
from playwright.sync_api import expect

from components.presets import presets
from components.teach.figures import FIGURES
from esc_core import load_scenario, simulate, theory
from tests.support.browser import PHONE

PAPER = load_scenario("paper")
QUICK = PAPER.replace({"run.dt": 0.1, "run.record_every": 10, "controller.curvature_floor": 0.4})


def curves(workbench, graph, role="line"):
    return {trace["name"]: trace for trace in workbench.traces(role, graph)}


def marker(workbench, name):
    """Where a marker of the map is, in pixels within the map's frame."""
    box = workbench.page.eval_on_selector(
        f"#map-sketch .{name}",
        "(shape) => { const { x, y, width, height } = shape.getBBox(); return [x, y, width, height]; }",
    )
    return np.array(box[:2]) + np.array(box[2:]) / 2


def test_every_simulation_figure_is_offered_with_both_gradient_presets():
    assert [name for name in FIGURES if name.isdigit()] == [str(number) for number in range(2, 14)]
    for name, twin in (("3", "paper-gradient-no-delay"), ("4", "paper-gradient-equal-delays")):
        figure = FIGURES[name]
        newton, slow, same = figure.curves(presets()[figure.preset]).values()
        assert (newton.key, same.key) == (presets()[figure.preset].key, presets()[f"{twin}-same-k"].key)
        np.testing.assert_allclose(slow.controller.K, presets()[twin].controller.K)


def test_each_figure_loads_its_preset_and_draws_its_signal(tab):
    workbench = tab().open(view="figures")
    page = workbench.page
    drawn = {}
    for name, figure in FIGURES.items():
        page.click(f"[data-figure='{name}']")
        assert workbench.settle().scenario == presets()[figure.preset]
        drawn[name] = curves(workbench, "#figure-plot")
    assert list(drawn["11"]) == ["U₁", "U₂"]
    assert [drawn["12"][name]["y"][-1] for name in ("Ĥ₁₁", "Ĥ₂₂", "Ĥ₁₂")] == pytest.approx(
        [-2, -4, -2], abs=0.2
    )
    np.testing.assert_allclose(drawn["9"]["θ̂₂"]["y"], simulate(PAPER).theta_hat[:, 1], atol=1e-9)
    halfway = {name: np.mean(trace["y"][500:700]) for name, trace in drawn["4"].items()}
    late = {name: np.mean(trace["y"][-200:]) for name, trace in drawn["4"].items()}
    assert halfway["y, Gradient, equal K"] > halfway["y, Newton"]
    assert late["y, Newton"] > 4.9 > 4.5 > late["y, Gradient, equal starting speed"]
    expect(page.locator("#figure-outcomes [data-tone=good]")).to_have_text("With the predictor")
    assert workbench.accessibility_violations() == []

    workbench.type("controller.K[2]", "0.005")
    expect(workbench.button("Use the paper's settings")).to_be_visible()
    page.reload()
    workbench.settle()
    expect(page.locator("#figure-title")).to_have_text("Aligned, no predictor")


def test_the_map_sets_the_start_and_follows_the_cursor(tab):
    workbench = tab().open(view="map")
    page = workbench.page
    assert marker(workbench, "estimate") == pytest.approx(marker(workbench, "optimum"), abs=2)
    assert page.locator("#map-sketch .contour").count() >= 8
    time = page.locator("#map-moment input")
    time.fill("1000")
    seen = simulate(PAPER).signals["theta_seen"][1000]
    expect(page.locator("#map-readout")).to_contain_text(f"seen ({seen[0]:.3g}, {seen[1]:.3g})")
    expect(page.locator("#chart-cursor")).to_be_visible()

    # Halfway between the start (1, 0) and the optimum (0, 1).
    frame = page.locator("#map-sketch .still").bounding_box()
    x, y = (marker(workbench, "start") + marker(workbench, "optimum")) / 2
    page.mouse.click(frame["x"] + x, frame["y"] + y)
    clicked = workbench.settle().scenario.controller.theta0
    assert clicked == pytest.approx((0.5, 0.5), abs=0.03)
    assert marker(workbench, "start") == pytest.approx([x, y], abs=2)
    page.locator("#map-sketch").press("ArrowUp")
    moved = workbench.settle().scenario.controller.theta0
    assert moved[0] == clicked[0]
    assert moved[1] > clicked[1]
    assert workbench.accessibility_violations() == []

    workbench.choose_preset("drifting-source")
    first = page.get_attribute("#map-sketch .contour", "d"), marker(workbench, "optimum")
    time.fill("2500")
    workbench.settle()
    assert page.get_attribute("#map-sketch .contour", "d") != first[0]
    assert np.linalg.norm(marker(workbench, "optimum") - first[1]) > 50

    start = workbench.choose_preset("eight-inputs").scenario.controller.theta0
    page.get_by_label("Input along the bottom").select_option("6")
    workbench.settle()
    page.locator("#map-sketch").press("ArrowRight")
    assert np.flatnonzero(np.subtract(workbench.settle().scenario.controller.theta0, start)).tolist() == [6]

    lesser_peaks = page.locator("#map-sketch .contour").last
    expect(lesser_peaks).to_have_attribute("d", "")
    workbench.choose_preset("false-peak").press("Show less of the map")
    expect(lesser_peaks).not_to_have_attribute("d", "")

    workbench.choose_preset("tyre")
    expect(page.locator("#map-sketch .curve")).to_have_count(1)


def test_the_diagram_follows_the_switches_and_shows_each_signal(tab):
    workbench = tab().open(view="diagram")
    page = workbench.page

    def choose(block):
        page.locator(f"button[data-block={block}]").press("Enter")
        workbench.settle()

    estimate = curves(workbench, "#block-plot")["G₂"]
    truth = workbench.traces("model", "#block-plot")[1]
    gap = np.subtract(estimate["y"], np.interp(estimate["x"], truth["x"], truth["y"]))
    assert np.median(np.abs(gap)) < 0.03
    colours = "(parts) => parts.map((part) => getComputedStyle(part).color)"
    ink = page.eval_on_selector_all("#block-equations mrow[style]", colours)
    lines = page.eval_on_selector(
        "#block-plot", "(g) => g.data.filter((t) => t.meta.role == 'line').map((t) => t.line.color)"
    )
    assert set(lines) < set(ink)

    whole = {"integrator": "θ̂₁", "sum": "θ̂₁", "delay": "θᴰ₁", "map": "y", "washout": "e", "H": "Ĥ₁₂"}
    for block, name in {**whole, "Gamma": "Γ₂₂", "z": "z₁", "predictor": "I₂", "control": "U₁"}.items():
        choose(block)
        assert len(curves(workbench, "#block-plot")[name]["y"]) >= 200

    choose("dither")
    dither = curves(workbench, "#block-plot", "samples")["S₁"]
    assert np.diff(dither["x"]) == pytest.approx(0.01)
    assert 0.2 < np.abs(dither["y"]).max() < 0.2201
    choose("recall")
    arriving, expected = workbench.traces("samples", "#block-plot")
    assert arriving["y"] == expected["y"]
    assert workbench.accessibility_violations() == []

    workbench.unfold("controller").choose("controller.compensation", "none")
    arriving, expected = workbench.traces("samples", "#block-plot")
    assert arriving["y"] != expected["y"]
    expect(workbench.button("Predictor, off")).to_be_visible()
    expect(page.locator("[data-wire='predictor control']")).to_have_count(0)
    choose("z")
    workbench.choose("controller.law", "gradient")
    expect(page.locator("[data-block=Gamma]")).to_have_count(0)
    expect(page.locator("[data-wire='G control']")).to_have_count(1)


def test_the_theory_stands_beside_the_run(tab):
    workbench = tab().open(view="theory")
    page = workbench.page
    facts = page.locator("#theory-facts")
    expect(facts).to_contain_text("0.0314, 0.0157")
    expect(facts).to_contain_text("5100, 10100")
    expect(facts).to_contain_text("0.0674")
    model, average = workbench.traces("average")[0], theory.average_model(PAPER)
    np.testing.assert_allclose(
        model["y"], np.interp(model["x"], average.time, average.theta_hat[:, 0]), atol=1e-4
    )

    def shapes():
        return [page.get_attribute(f"#theory-{name} .moving path", "d") for name in "uwV"]

    early = shapes()
    page.locator("#theory-moment input").fill("2000")
    assert all(before and before != after for before, after in zip(early, shapes(), strict=True))
    assert workbench.accessibility_violations() == []

    workbench.choose_preset("paper-high-gain-aligned")
    expect(facts.locator("[data-tone=bad]")).to_contain_text("unstable")
    workbench.choose_preset("paper-gradient-no-delay")
    expect(page.locator("#view-theory section:visible")).to_have_count(0)
    workbench.show_view("charts")
    assert workbench.traces("average") == []
    expect(page.locator("#chart-cursor")).to_be_hidden()


def test_the_ensemble_streams_stops_and_scales(tab):
    workbench = tab().open(QUICK, view="ensemble")
    page = workbench.page
    finding = page.locator("#ensemble-finding")
    converged = sum(simulate(QUICK.replace({"run.seed": seed})).outcome == "converged" for seed in range(20))
    expect(finding).to_contain_text(f"{converged} of 20 converged")
    expect(finding).to_contain_text("with 95% confidence")
    assert [len(workbench.traces(role, "#ensemble-theta")) for role in ("line", "band", "model")] == [2, 2, 2]

    workbench.press("Vary a and ω")
    loss = curves(workbench, "#scaling-a")["loss in y"]
    assert np.polyfit(np.log(loss["x"][2:]), np.log(loss["y"][2:]), 1)[0] == pytest.approx(2, abs=0.1)
    expect(page.locator("#scaling-finding")).to_contain_text("(theory: 2)")
    assert workbench.accessibility_violations() == []

    workbench.call("store.js", "edit", {"run.dt": 0.005, "run.record_every": 200})
    expect(page.locator("#ensemble-note")).to_contain_text("The settings have changed")
    page.get_by_label("Number of seeds").select_option("200")
    workbench.button("Run the seeds").click()
    page.wait_for_function("() => document.getElementById('ensemble-progress').value > 0")
    page.click("#ensemble-stop")
    workbench.settle()
    expect(page.locator("#ensemble-note")).to_have_text("Stopped early.")
    expect(finding).not_to_contain_text("of 200")


def test_every_view_bears_a_run_without_rows_and_a_bowl_with_one_delay(workbench):
    nowhere = PAPER.replace({"plant.kind": "formula", "plant.formula": "sqrt(-x1) - x2^2", "plant.delays": 0})
    bowl = {"plant.H": [2, 4], "controller.goal": "min", "controller.gamma0": 0.1, "plant.delays": [0, 30]}
    for scenario in (nowhere, QUICK.replace(bowl)):
        workbench.call("store.js", "load", {"scenario": scenario.to_dict()})
        for name in ("map", "theory", "figures", "diagram"):
            view = workbench.show_view(name)
            expect(view.locator(".field-error")).to_be_empty()
            assert "NaN" not in view.inner_html(), name
        workbench.press("Recall").press("Gradient").press("Up close").show_view("charts")
        workbench.press("Play").press("Done")


def test_nothing_is_fetched_until_asked_for_and_every_view_fits_a_dark_phone(tab):
    workbench = tab(**PHONE, color_scheme="dark")
    fetched = []
    workbench.page.on("request", lambda request: fetched.append(request.url))
    workbench.open(QUICK)
    assert [url for url in fetched if "/teach/" in url] == []
    for name in ("lessons", "figures", "map", "diagram", "theory", "ensemble"):
        view = workbench.show_view(name)
        assert view.evaluate("(view) => view.scrollWidth <= view.clientWidth && view.offsetWidth <= 390"), (
            name
        )
        assert workbench.accessibility_violations() == [], name
