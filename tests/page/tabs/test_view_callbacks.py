"""The views' callbacks against a real server, without a browser."""

from contextlib import closing

import numpy as np
import pytest

from components.presets import presets
from esc_core import simulate
from tests.page.tabs.headless import HeadlessPage

pytestmark = pytest.mark.slow
PAPER = presets()["paper"]
QUICK = PAPER.replace({"run.dt": 0.1, "run.record_every": 10, "controller.curvature_floor": 0.4})


@pytest.fixture
def page(server):
    with closing(HeadlessPage(server.url)) as page:
        yield page
        assert page.problems() == []


def curves(page, graph, role="line"):
    return {each["name"]: each for each in page.figures()[graph]["data"] if each["meta"]["role"] == role}


def wires(page):
    return {each["props"].get("data-wire") for each in page.visible()}


def test_a_figure_draws_the_run_and_says_which_run_the_verdict_is_for(page):
    page.load(PAPER).open("figures").set("figure-in-address", data={"figure": "9"})
    drawn = curves(page, "figure-plot")["θ̂₂"]["y"]
    np.testing.assert_allclose(drawn, simulate(PAPER).theta_hat[:, 1], atol=1e-6)
    page.set("figure-in-address", data={"figure": "3"})
    own = [
        page.summary["reason"].partition(";")[0] in str(each)
        for each in page.props["figure-outcomes"]["children"]
    ]
    marked = ["verdict at the top" in str(each) for each in page.props["figure-outcomes"]["children"]]
    assert own == marked == [True, False, False]
    page.load(presets()["paper-least-squares"])
    assert list(curves(page, "figure-plot")) == ["y"]
    assert "only their own run is drawn" in page.text("figure-outcomes")


def test_the_diagram_follows_the_events_and_the_law(page):
    page.load(QUICK.replace({"events": [{"time": 2000, "set": {"controller.compensation": "none"}}]}))
    page.open("diagram").click({"block": "recall"})
    arriving, expected = curves(page, "block-plot", "samples").values()
    assert arriving["y"] == expected["y"]
    assert "predictor control" in wires(page)
    page.set("diagram-time", data=2001)
    arriving, expected = curves(page, "block-plot", "samples").values()
    assert arriving["y"] != expected["y"]
    assert "predictor control" not in wires(page)

    page.click({"block": "z"}).load(QUICK.replace({"controller.law": "gradient"}))
    assert '{"block":"Gamma"}' not in page.props
    assert "G control" in wires(page)
    assert "Gradient" in page.text("block-title")


def test_every_view_draws_a_run_of_one_sample_a_row_from_its_overview(page):
    scenario = presets()["eight-inputs"].replace({"run.record_every": 1})
    page.load(scenario).open("map")
    path = page.calls["showTrails"][0]["estimate"]
    assert len(path["time"]) < 2500
    assert path["x"][-1] == pytest.approx(simulate(scenario).theta_hat[-1, 0], rel=1e-3)
    assert page.open("theory").problems() == []
    assert len(curves(page.open("diagram").click({"block": "G"}), "block-plot")["G₁"]["y"]) > 150


def test_a_loop_without_delays_or_a_proof_has_no_chart_of_either(page):
    page.load(QUICK).open("theory")
    assert list(page.figures()) == ["theory-u", "theory-w", "theory-V"]
    assert page.load(QUICK.replace({"controller.law": "gradient", "plant.delays": 0})).figures() == {}


def test_the_ensemble_counts_its_seeds_and_scales(page):
    short = QUICK.replace({"run.duration": 1500, "run.tolerance": 0.15})
    converged = sum(simulate(short.replace({"run.seed": seed})).outcome == "converged" for seed in range(20))
    assert f"{converged} of 20 converged" in page.load(short).open("ensemble").text("ensemble-finding")
    assert [len(curves(page, "ensemble-theta", role)) for role in ("line", "band", "model")] == [2, 2, 2]
    assert None not in curves(page.click("scaling-start"), "scaling-a")["loss in y"]["y"][2:]
    assert "ω decides" in page.text("scaling-finding")

    page.set("ensemble-seeds", value=10**6).click("ensemble-start")
    assert page.problems() == [page.text("ensemble-problem")]
    assert "ensemble-theta" not in page.figures()
    page.set("ensemble-seeds", value=20).click("ensemble-start")
    assert "ensemble-theta" in page.figures()


def test_every_view_bears_a_run_without_rows(page):
    page.load(QUICK.replace({"plant.kind": "formula", "plant.formula": "sqrt(-x1) - x2^2"}))
    page.open("figures").set("figure-in-address", data={"figure": "13"})
    for name in ("figures", "map", "theory", "diagram"):
        assert page.open(name).problems() == [], name
        assert "nan" not in page.text(f"view-{name}").lower().split(), name
    page.click({"block": "recall"})


def test_seeds_that_take_much_work_wait_to_be_asked_for(page):
    assert "startJob" not in page.load(presets()["paper-least-squares"]).open("ensemble").calls
