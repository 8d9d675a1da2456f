"""Every tab and every block of the diagram on every preset, as shipped and under the default limits.

One page goes from preset to preset, so a picture that is left over from the one before is found out.
"""

from contextlib import closing

import numpy as np
import pytest

from components.presets import presets
from components.tabs import TABS
from components.tabs.diagram.block_signal import model_in_use
from components.tabs.diagram.blocks import drawing
from components.tabs.figures.paper_figures import FIGURES
from esc_core import simulate
from esc_core.figures.signals import SIGNAL_PLOTS
from tests.page.tabs.headless import HeadlessPage

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def page(server):
    with closing(HeadlessPage(server.url)) as page:
        yield page


def numbers(values):
    return np.array(values, dtype=float)


def in_sight(values, ends):
    return bool(np.any((numbers(values) >= min(ends)) & (numbers(values) <= max(ends))))


def is_drawn(figure):
    """Whether some of the run's own points, and not only true values, lie within the axes."""
    for trace in figure["data"]:
        axis = figure["layout"].get(trace.get("yaxis", "y").replace("y", "yaxis"), {})
        ends = axis.get("range", (-np.inf, np.inf))
        if trace.get("meta", {}).get("role") != "truth" and in_sight(trace.get("y", ()), ends):
            return True
    return False


def check(page, where):
    assert page.problems() == [], where
    for name, figure in page.figures().items():
        moving = [track for track in page.tracks.get(name, ()) if in_sight(track["y"], track["ranges"][1])]
        assert moving or is_drawn(figure), f"{where}: {name} is empty"


def last_values(figure, role="line"):
    return [trace["y"][-1] for trace in figure["data"] if trace["meta"]["role"] == role]


def walk_diagram(page, run):
    assert page.text("model-in-use") == model_in_use(run)
    # Where the script puts the slider.
    page.set("diagram-time", data=run.time[len(run.time) // 4])
    for name, box in drawing(run.scenario, (1,)).boxes.items():
        page.click({"block": name})
        spans = ["block-whole", "block-close"] * (box.signal in SIGNAL_PLOTS) or [None]
        for span in spans:
            if span and page.props[span]["aria-pressed"] == "false":
                page.click(span)
            check(page, f"{name}, {span}")
            figure, plot = page.figures()["block-plot"], SIGNAL_PLOTS.get(box.signal, SIGNAL_PLOTS["dither"])
            assert page.text("block-title").startswith(box.title)
            assert figure["layout"]["yaxis"]["title"]["text"].startswith(plot.symbol)
            assert bool(last_values(figure, "samples")) == (span != "block-whole")
            if span == "block-whole" and plot.is_in(run) and not plot.averaged:
                own = run.signals[plot.line][-1].flat[0]
                assert last_values(figure)[0] == pytest.approx(own, rel=1e-3), name


def walk_figures(page, run):
    for figure in FIGURES.values():
        assert run.scenario.key in [each.key for each in figure.curves(run.scenario).values()]
    # The figure that the tab opens on, and a comparison of several runs.
    for name in (None, "3"):
        page.set("figure-in-address", data={"figure": name})
        check(page, f"figure {name}")
        figure = FIGURES[page.props["figure-chosen"]["data"]["name"]]
        assert page.text("figure-title") == figure.title
        # The verdict above the tab is about a run that the figure shows.
        own = run.signals[SIGNAL_PLOTS[figure.signal].line][-1].flat[0]
        assert pytest.approx(own, rel=1e-3) in last_values(page.figures()["figure-plot"]), name


def walk_map(page, run):
    path = page.calls["showTrails"][0]["estimate"]
    assert (path["time"][-1], path["x"][-1]) == pytest.approx((run.time[-1], run.theta_hat[-1, 0]), rel=1e-3)


def walk_theory(page, run):
    assert page.calls["showModel"][0] == run.scenario.key
    assert page.text("theory-facts")


def walk_ensemble(page, run):
    # Fewer than the menu offers, since each seed is a whole run.
    page.set("ensemble-seeds", value=2).click("ensemble-start")
    assert page.text("ensemble-note") == ""
    medians = [each for each in page.figures()["ensemble-theta"]["data"] if each["meta"]["role"] == "line"]
    assert [each["y"][0] for each in medians] == pytest.approx(run.theta_hat[0], rel=1e-3, abs=1e-9)


def walk_lessons(page, run):
    page.set("lesson-wanted", data={"name": None, "passed": []})
    assert page.text("lesson")


def walk_compare(page, run):
    assert page.text("comparison")


WALKS = {name.removeprefix("walk_"): walk for name, walk in globals().items() if name.startswith("walk_")}


@pytest.mark.parametrize("preset", presets())
def test_every_tab_and_block_shows_this_presets_run(page, preset):
    run = simulate(presets()[preset])
    page.leave().load(run.scenario)
    for tab in TABS:
        page.open(tab.name)
        if tab.name in WALKS:
            WALKS[tab.name](page, run)
        check(page, tab.name)
