"""The page's two speed figures, each beside its baseline: python -m benchmarks.browser"""

import statistics
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser

from tests.support.browser import LAPTOP, new_tab, running_browser
from tests.support.servers import Service, free_port, running, running_server

# Both sides end alike: when the frame after Plotly's redraw has been painted.
_PAINTED = "const painted = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));"

_AWAIT_KEY_PRESS = f"""() => {{
    {_PAINTED}
    const graph = document.querySelector("#charts .js-plotly-plot");
    const finalValue = () => graph.data.findLast((trace) => trace.name === "θ̂₁").y.at(-1);
    const before = finalValue();
    window.measured = new Promise((resolve) => {{
        addEventListener("keydown", ({{ timeStamp }}) => graph.on("plotly_react", async function check() {{
            if (finalValue() === before || document.body.dataset.busy.includes("run")) return;
            graph.removeListener("plotly_react", check);
            await painted();
            resolve((performance.now() - timeStamp) / 1000);
        }}), {{ once: true, capture: true }});
    }});
}}"""

# The same traces and layout, with new values, in the same element. Nothing is fetched or prepared meanwhile.
_BARE_REDRAW = f"""async () => {{
    {_PAINTED}
    const graph = document.querySelector("#charts .js-plotly-plot");
    const data = graph.data.map((trace) => ({{ ...trace, y: trace.y.map((value) => value * 0.999) }}));
    await painted();
    const began = performance.now();
    await Plotly.react(graph, data, graph.layout);
    await painted();
    return (performance.now() - began) / 1000;
}}"""

_AWAIT_FIRST_CURVE = f"""
    {_PAINTED}
    window.measured = new Promise((resolve) => new MutationObserver(async (records, observer) => {{
        if (!document.querySelector(".scatterlayer .js-line")) return;
        observer.disconnect();
        await painted();
        resolve(performance.now() / 1000);
    }}).observe(document, {{ childList: true, subtree: true }}));
"""


def key_press_to_curves(repeats: int = 15) -> tuple[float, float]:
    """Median seconds from a key press on a slider to a new run's finished curves, and of one bare redraw."""
    ours, bare = [], []
    with _workbench() as (url, browser), new_tab(browser, url) as tab:
        tab.open()
        # Each press asks for a gain that has not been run before. The first one only warms up.
        for _ in range(repeats + 1):
            tab.page.evaluate(_AWAIT_KEY_PRESS)
            tab.slider("controller.K[1]").press("ArrowRight")
            ours.append(tab.page.evaluate("window.measured"))
            tab.settle()
            bare.append(tab.page.evaluate(_BARE_REDRAW))
    return statistics.median(ours[1:]), statistics.median(bare[1:])


def first_visit_to_curves(repeats: int = 7) -> tuple[float, float]:
    """Median seconds from navigation to the first curves with an empty browser cache: ours, a minimal page's.

    Both servers have been visited once before, so ours has the opening run in its cache, as in a class.
    """
    with _workbench() as (url, browser), _minimal_page() as minimal:
        visits = [(_visit(browser, url), _visit(browser, minimal)) for _ in range(repeats + 1)]
    ours, baseline = zip(*visits[1:], strict=True)
    return statistics.median(ours), statistics.median(baseline)


def _visit(browser: Browser, url: str) -> float:
    with browser.new_context(**LAPTOP) as context:
        page = context.new_page()
        page.add_init_script(_AWAIT_FIRST_CURVE)
        page.goto(url, wait_until="commit")
        return page.evaluate("window.measured")


@contextmanager
def _workbench() -> Iterator[tuple[str, Browser]]:
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server(Path(folder)) as server,
        running_browser() as browser,
    ):
        yield server.url, browser


@contextmanager
def _minimal_page() -> Iterator[str]:
    port = free_port()
    options = ["--bind", f"127.0.0.1:{port}", "--workers", "2", "--threads", "8", "--no-control-socket"]
    command = [sys.executable, "-m", "gunicorn", *options, "benchmarks.minimal_page:server"]
    with tempfile.TemporaryDirectory() as folder, running(Service(command, Path(folder, "log"), {}, port)):
        yield f"http://127.0.0.1:{port}/"


if __name__ == "__main__":
    for measure in (key_press_to_curves, first_visit_to_curves):
        seconds, baseline = measure()
        print(f"{measure.__name__}: {seconds:.3f} s beside {baseline:.3f} s, {seconds / baseline:.2f}×")
