"""Makes the manual's pictures from its examples and a real server: python -m scripts.pictures [NAME ...]"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from playwright.sync_api import Browser

from esc_core.figures.style import input_colour, to_plotly
from tests.support.browser import Workbench, new_tab, running_browser
from tests.support.manual import DOCS, ROOT, run_examples
from tests.support.servers import running_server

FOLDER = DOCS / "pictures"
WIDTH = 900


def readme_run() -> Any:
    return run_examples(ROOT / "README.md", count=1).names["run"].plot().update_layout(height=580)


def reactor() -> Any:
    run = run_examples(DOCS / "tutorials/optimise-your-plant.md", count=1).names["run"]
    return run.plot().update_layout(height=660)


def heater() -> Any:
    names = run_examples(DOCS / "tutorials/close-the-loop.md").names
    powers, costs, estimates = np.transpose(names["history"])
    hours = 10 * np.arange(1, len(powers) + 1) / 3600
    minutes = np.arange(1, len(names["powers"]) + 1) / 6
    power, output = input_colour(0), "var(--output)"
    panels: list[tuple[str, Any, Any, dict[str, Any]]] = [
        ("Power (%)", minutes, names["powers"], {"line": {"color": power, "shape": "vh"}}),
        ("Temperature (°C)", minutes, names["temperatures"], {"line": {"color": output}}),
        ("Power (%)", hours, powers, {"opacity": 0.35, "line": {"color": power, "shape": "hv", "width": 1}}),
        ("Cost", hours, costs, {"line": {"color": output, "width": 1}}),
    ]
    data: list[dict[str, Any]] = [
        {"x": hours, "y": estimates, "yaxis": "y3", "xaxis": "x2", "line": {"color": power}}
    ]
    layout: dict[str, Any] = {
        "height": 380,
        "xaxis": {"domain": [0, 0.4], "anchor": "y2", "title": {"text": "The step test, in minutes"}},
        "xaxis2": {"domain": [0.5, 1], "anchor": "y4", "title": {"text": "Seeking, in hours"}},
    }
    for k, (title, x, y, style) in enumerate(panels):
        across, up = ("x", "x2")[k // 2], ("", "2", "3", "4")[k]
        data.append({"x": x, "y": y, "xaxis": across, "yaxis": f"y{up}", **style})
        domain = ([0.54, 1], [0, 0.46])[k % 2]
        layout[f"yaxis{up}"] = {"domain": domain, "anchor": across, "title": {"text": title}}
    return to_plotly({"data": data, "layout": layout})


FIGURES: dict[str, Callable[[], Any]] = {"run": readme_run, "reactor": reactor, "heater": heater}
#: The tab to open, and the part of it to show.
VIEWS = {"page": (None, "body"), "map": ("map", "#view-map"), "diagram": ("diagram", "#view-diagram")}


def draw(browser: Browser, name: str) -> None:
    figure = FIGURES[name]().update_layout(width=WIDTH)
    with browser.new_page() as page:
        page.set_content(figure.to_html(config={"staticPlot": True}))
        page.locator(".plot-container").screenshot(path=FOLDER / f"{name}.png")


def photograph(tab: Workbench, name: str) -> None:
    view, part = VIEWS[name]
    tab.open(view=view).page.locator(part).screenshot(path=FOLDER / f"{name}.png")


def main(names: list[str]) -> None:
    if set(names) - {*FIGURES, *VIEWS}:
        sys.exit(f"The pictures are {', '.join([*FIGURES, *VIEWS])}.")
    with running_browser() as browser:
        for name in filter(FIGURES.__contains__, names):
            draw(browser, name)
        if views := [name for name in names if name in VIEWS]:
            with (
                tempfile.TemporaryDirectory() as folder,
                running_server(Path(folder)) as server,
                new_tab(browser, server.url) as tab,
            ):
                for name in views:
                    photograph(tab, name)
    print(f"Wrote {', '.join(names)} in {FOLDER}")


if __name__ == "__main__":
    main(sys.argv[1:] or [*FIGURES, *VIEWS])
