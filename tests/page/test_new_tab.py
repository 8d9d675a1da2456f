"""The manual's example of a tab, which is Python alone, in the browser."""

import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from esc_core import load_scenario, simulate
from tests.support.servers import running_server

ROOT = Path(__file__).parent.parent.parent
RECIPE = re.compile(r"Save this as `components/tabs/(\w+)\.py`.*?```python\n(.*?)```", re.S)
SERVE = """
from components.tabs import TABS
import {name}

TABS.append({name}.TAB)
from app import app
from esc_server.cli import serve_page

serve_page(lambda: app.server)
"""
SHORT = load_scenario("paper").replace({"plant.delays": [5, 10], "run.duration": 300})
GRAPH = "#travel-chart .js-plotly-plot"


@pytest.fixture(scope="module")
def extended_server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("new-tab")
    [(name, source)] = RECIPE.findall((ROOT / "docs/guides/extending.md").read_text(encoding="utf-8"))
    (folder / f"{name}.py").write_text(source, encoding="utf-8")
    (folder / "serve.py").write_text(SERVE.format(name=name), encoding="utf-8")
    command = [sys.executable, str(folder / "serve.py"), "--port", "PORT"]
    with running_server(folder, command, PYTHONPATH=str(ROOT), ESC_WEB_WORKERS="1") as server:
        yield server


def travelled(workbench):
    return [trace["y"][-1] for trace in workbench.traces(None, GRAPH)]


def expected(scenario, signal):
    return np.abs(np.diff(simulate(scenario).signals[signal], axis=0)).sum(axis=0)


def test_the_manuals_tab_follows_the_page_and_outlasts_a_restart(fresh_tab, extended_server):
    workbench = fresh_tab(extended_server.url).open(SHORT, "travel")
    page = workbench.page
    np.testing.assert_allclose(travelled(workbench), expected(SHORT, "theta_hat"))

    workbench.press("Halve the dither")
    assert workbench.scenario.dither.a == (0.11, 0.11)
    np.testing.assert_allclose(travelled(workbench), expected(workbench.scenario, "theta_hat"))

    colour = "(graph) => graph.data[0].line.color"
    assert page.eval_on_selector(GRAPH, colour) == "rgb(0, 114, 178)"
    workbench.press("Switch between light and dark")
    assert page.eval_on_selector(GRAPH, colour) == "rgb(86, 180, 233)"

    workbench.press("Try ten seeds")
    expect(page.locator("#travel-status")).to_contain_text("of 10 seeds converged.")

    # The click is made while the server is away, and the run that it needs is gone when the server is back.
    extended_server.stop()
    shutil.rmtree(extended_server.cache)
    page.get_by_text("With the dither").click()
    extended_server.start()
    workbench.settle()
    np.testing.assert_allclose(travelled(workbench), expected(workbench.scenario, "theta"))
