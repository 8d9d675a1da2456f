"""The files that --plot writes. tests/page/tabs/test_report.py opens one in a browser."""

from pathlib import Path

import pytest

from esc_core import load_scenario, simulate
from esc_core.scenario.link import to_link
from tests.cli.reports import Report
from tests.io.logs import as_csv, open_loop
from tests.support.plants import MIXED_UNITS

MARKUP = '</pre></script><img src=x onerror="alert(1)">'
NAMED = MIXED_UNITS.replace({"name": MARKUP, "labels.output": "<img src=y>"})


def test_a_runs_file_has_its_verdict_its_charts_and_settings_that_run_again(cli):
    assert cli("run", to_link(NAMED), "--plot", "run.html").status == 0
    report, run = Report("run.html"), simulate(NAMED)
    assert {f"Run: {MARKUP}", f"Converged. {run.reason}", "[7.6, 0.05]"} <= set(report.texts)
    assert "img" not in report.tags and report.tags.count("script") == 2
    [figure] = report.figures
    assert len(figure["data"]) == len(run.plot().data)
    Path("again.toml").write_text(report.scenario_file, encoding="utf-8")
    assert load_scenario("again.toml") == NAMED


def test_a_run_that_ends_at_once_is_still_written(cli):
    changes = ["plant.formula=sqrt(x1 - 300) + x2", "plant.delays=0"]
    assert cli("run", to_link(MIXED_UNITS), "--set", *changes, "--plot", "run.html", "--json").status == 0
    assert any(text.startswith("Diverged.") for text in Report("run.html").texts)


def test_a_sweeps_file_names_the_fastest_cell_and_maps_each_measure(cli):
    flags = [
        "--vary",
        "controller.K=0 0.015 0.022",
        "--seeds",
        "1",
        "--jobs",
        "1",
        "--plot",
        "map.html",
        "--json",
    ]
    cells = cli("sweep", to_link(NAMED), *flags).json()["cells"]
    report, times = Report("map.html"), [cell["settling_time"] for cell in cells[1:]]
    assert report.figures[0]["data"][0]["y"] == times
    assert len(report.figures) == 8
    fastest = cells[1 + times.index(min(times))]["controller.K"]
    assert any(
        f"in 2 of 3 cells. The fastest of those settles in {min(times):g} s, at Gain {fastest} 1/s" in text
        for text in report.texts
    )


def test_a_logs_file_has_the_fit_and_keeps_the_columns_names_as_text(cli):
    Path("log.csv").write_text(
        as_csv(*open_loop(0, (30, 70), 2000, at=(1, 1))).replace("theta_2", "<img src=x>")
    )
    assert cli("identify", "log.csv", "--inputs", "2", "3", "--plot", "log.html").status == 0
    report = Report("log.html")
    assert {"Delays from log.csv", "<img src=x>", "0.7", "Starting scenario"} <= set(report.texts)
    assert "img" not in report.tags
    assert report.figures[0]["data"][-1]["name"] == "&lt;img src=x&gt;"


@pytest.mark.parametrize(
    "command",
    [["run", "paper"], ["sweep", "paper", "--vary", "dither.a=1"], ["tune", "paper"], ["identify", "-"]],
)
@pytest.mark.parametrize(("name", "cause"), [("chart.png", "end in .html"), ("nowhere/a.html", "not exist")])
def test_a_bad_name_is_refused_before_any_work(cli, command, name, cause):
    status, out, err = cli(*command, "--plot", name)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "--plot" in err and cause in err
