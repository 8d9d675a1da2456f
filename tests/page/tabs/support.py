"""Scenarios that run in milliseconds, and ways to read what a tab shows."""

import csv
import io
from pathlib import Path
from typing import Any

from playwright.sync_api import Locator

from esc_core import load_scenario
from tests.support.browser import PATIENCE_MS, Workbench

QUICK = load_scenario("paper").replace(
    {
        "name": "Quick",
        "plant.delays": [20, 40],
        "controller.K": 0.002,
        "controller.omega_r": 0.001,
        "controller.gamma0": -0.3,
        "controller.washout": 0.05,
        "controller.curvature_floor": 0.5,
        "run.dt": 1,
        "run.duration": 4000,
        "run.record_every": 8,
    }
)
# Markup, a Plotly template, a spreadsheet formula, a path and the ends of Python strings.
AWKWARD = '=1+1 <b>x</b> %{y} & ../"""\'\\'


def finish(workbench: Workbench, work: str) -> Workbench:
    """Wait for a sweep, a search, an export or a log, for as long as it makes progress.

    Studies run at low priority, so on a busy machine no fixed time is enough.
    """
    moved_or_ended = """([work, before]) => document.getElementById(`${work}-stop`).hidden
        || document.getElementById(`${work}-progress`).getAttribute("value") !== before"""
    page = workbench.page
    workbench.settle()
    while page.is_visible(f"#{work}-stop"):
        before = page.get_attribute(f"#{work}-progress", "value")
        page.wait_for_function(moved_or_ended, arg=[work, before], polling=200, timeout=4 * PATIENCE_MS)
    return workbench.settle()


def choose(workbench: Workbench, menu: str, label: str) -> Workbench:
    workbench.page.click(f"#{menu}")
    workbench.page.locator(".dash-dropdown-content").get_by_text(label, exact=True).last.click()
    return workbench.settle()


def text_of(part: Any) -> str:
    """The text of Dash components."""
    if isinstance(part, list):
        return "".join(map(text_of, part))
    return part if isinstance(part, str) else text_of(part.children or "")


def rows_in(table: Any) -> dict[str, list[str]]:
    """As `rows_of`, for a table that is not on a page."""
    rows = (map(text_of, row.children) for row in table.children.children[-1].children)
    return {name: cells for name, *cells in rows}


def rows_of(view: Locator, caption: str) -> dict[str, list[str]]:
    """A table's cells by the heading of their row."""
    script = "rows => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
    rows = view.get_by_role("table", name=caption).locator("tbody tr").evaluate_all(script)
    return {name: cells for name, *cells in rows}


def number(text: str) -> float:
    return float(text.split()[0].replace("−", "-"))


def download(workbench: Workbench, button: str, folder: Path) -> Path:
    with workbench.page.expect_download() as started:
        workbench.button(button).click()
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path


def csv_rows(path: Path) -> list[list[str]]:
    return list(csv.reader(io.StringIO(path.read_text(encoding="utf-8-sig"))))
