import csv
import errno
from pathlib import Path

import numpy as np
import pytest

from esc_core import Scenario, __version__, load_scenario, simulate
from esc_core.scenario.files import to_toml
from esc_core.scenario.link import to_link
from esc_core.scenario.presets import preset_names
from tests.cli.reports import Report
from tests.io.logs import as_csv, open_loop

PAPER = load_scenario("paper")
SHORT = ("--set", "run.duration=5")
QUICK = {
    "plant": {"H": -2, "theta_star": 1, "delays": 50},
    "controller": {"theta0": 0, "gamma0": -0.1, "K": 0.005, "omega_r": 0.002},
    "run": {"dt": 1, "duration": 2000, "record_every": 10},
}


def test_run_prints_the_summary_and_shows_progress(cli):
    result = cli("run", "paper", "--json")
    assert result.json() == simulate(PAPER).summary
    assert "100%" in result.err
    assert cli("run", "paper").out.startswith("converged: Settled")


def test_a_diverged_run_is_a_result(cli):
    summary = cli(
        "run", "paper", "--set", "controller.compensation=none", "--json", "--out", "run.mat"
    ).json()
    assert (summary["outcome"], summary["settling_time"]) == ("diverged", None)


def test_set_reads_what_people_type(cli):
    typed = [
        "controller.K=0,02",
        "dither.a = 0,5",
        "dither.a[2]=1/4",
        "plant.H=[−2 -1; -1 -4]",
        "plant.delays=1 2",
        "controller.law='GRADIENT'",
        "name=a=b",
        'labels.inputs=["Valve, %", "Flow"]',
        'events=[{"time": 2, "set": {"plant.noise": 0.1}}]',
    ]
    assert cli("run", "paper", *SHORT, "--set", *typed, "--out", "RUN.NPZ").status == 0
    assert load_scenario("RUN.NPZ") == PAPER.replace(
        {
            "run.duration": 5,
            "controller.K": 0.02,
            "dither.a": [0.5, 0.25],
            "plant.H": [[-2, -1], [-1, -4]],
            "plant.delays": [1, 2],
            "controller.law": "gradient",
            "name": "a=b",
            "labels.inputs": ["Valve, %", "Flow"],
            "events": [{"time": 2, "set": {"plant.noise": 0.1}}],
        }
    )


def test_a_scenario_may_be_a_file_an_export_or_a_link(cli):
    scenario = PAPER.replace({"run.duration": 150, "run.seed": 3})
    Path("mine.toml").write_text(to_toml(scenario), encoding="utf-16")
    expected = simulate(scenario)
    for source in ("mine.toml", "run.npz", f"http://127.0.0.1:8050/#{to_link(scenario)}", to_link(scenario)):
        assert cli("run", source, "--json", "--out", "run.npz").json() == expected.summary
    with np.load("run.npz") as saved:
        assert np.array_equal(saved["theta"], expected.theta)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "COMMAND"),
        (["walk"], "invalid choice"),
        (["run", "papr"], "Did you mean paper?"),
        (["run", "."], "Cannot read"),
        (["run", "paper", "--js"], "--js"),
        (["run", "paper", "--set", "controller.K"], "KEY=VALUE"),
        (["run", "paper", "--set", "controler.K=1"], "did you mean controller.K?"),
        (["run", "paper", "--set", "dither.a[2]=0"], "dither.a[2] is 0"),
        (["run", "paper", "--set", "run.duration=1,000"], "1 or 1000"),
        (["run", "paper", "--set", "plant.delays=50,100"], "[50, 100]"),
        (["run", "paper", "--set", "run.dt=nan"], "finite"),
        (["run", "paper", "--set", "run.dt="], "missing"),
        (["run", "paper", "--set", "events=[{"], "--set events"),
        (["run", "paper", "--set", "plant.kind=external"], "no plant to simulate"),
        (["run", "paper", "--out", "run.xlsx"], ".csv or .npz or .mat"),
        (["run", "paper", "--out", "nowhere/run.csv"], "does not exist"),
        (["run", "paper", "--out", "x" * 300 + ".csv"], "too long"),
        (["sweep", "paper"], "--vary"),
        (["sweep", "paper", "--vary", "controller.K=1:2"], "LOW:HIGH:COUNT"),
        (["sweep", "paper", "--vary", "controller.K=2:1:3"], "--vary controller.K: high is 1"),
        (["sweep", "paper", "--vary", "controller.K=1 2", "--seeds", "0"], "from 1 to 200"),
        (["sweep", "paper", *["--vary", "controller.K=1 2"] * 3], "one or two"),
        (["tune", "paper", "--out", "tuned.csv"], ".toml or .json"),
        (["tune", "paper", "--jobs", "0"], "--jobs"),
        (["identify", "missing.csv"], "missing.csv"),
        (["presets", "nothing"], "no preset"),
        (["serve", "--port", "99999"], "--port"),
        (["worker"], "ESC_REDIS_URL"),
    ],
)
def test_bad_input_gives_status_2_and_one_message_before_any_work(cli, arguments, cause):
    status, out, err = cli(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert not list(Path().iterdir())


def test_a_full_disk_leaves_the_old_file(cli, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("run.csv").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    status, _, err = cli("run", "paper", *SHORT, "--out", "run.csv")
    assert status == 2
    assert "No space left" in err
    assert [path.read_text() for path in Path().iterdir()] == ["old"]


def test_sweep_writes_a_row_a_cell(cli):
    flags = ["--vary", "controller.K=0,005:0,03:2:log", "--vary", "controller.compensation=predictor,Aligned"]
    result = cli("sweep", "paper", *flags, "--seeds", "1", "--jobs", "1", "--out", "map.csv", "--json").json()
    with Path("map.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["controller.K"], row["controller.compensation"], row["converged"]) for row in rows] == [
        ("0.005", "predictor", "1.0"),
        ("0.03", "predictor", "1.0"),
        ("0.005", "aligned", "1.0"),
        ("0.03", "aligned", "0.0"),
    ]
    expected = simulate(PAPER).summary["settling_time"]
    assert float(rows[0]["settling_time"]) == result["cells"][0]["settling_time"] == expected


def test_sweep_takes_a_choice_with_a_hyphen(cli):
    flags = ["--vary", "controller.law=newton least-squares", "--seeds", "1", "--jobs", "1", "--json"]
    cells = cli("sweep", "paper", *SHORT, *flags).json()["cells"]
    assert [cell["controller.law"] for cell in cells] == ["newton", "least-squares"]


def test_sweep_prints_why_a_cell_is_invalid(cli):
    lines = cli("sweep", "paper", *SHORT, "--vary", "dither.a=0 0,1 0,2", "--jobs", "1").out.splitlines()
    assert [line.split()[0] for line in lines] == ["dither.a", "0", "0.1", "0.2"]
    assert "must be above 0" in lines[1]


@pytest.mark.slow
def test_tune_saves_a_faster_scenario(cli):
    scenario = Scenario.from_dict(QUICK)
    status, out, _ = cli("tune", to_link(scenario), "--out", "tuned.toml", "--jobs", "1", "--plot", "t.html")
    tuned = load_scenario("tuned.toml")
    assert status == 0
    assert "new seeds" in out
    assert (tuned.plant, tuned.dither) == (scenario.plant, scenario.dither)
    assert simulate(tuned).summary["settling_time"] < simulate(scenario).summary["settling_time"] / 2
    report = Report("t.html")
    assert out.splitlines()[0] in report.texts
    assert report.scenario_file == to_toml(tuned)
    seeds, suggested, present = report.figures
    assert [len(strip["x"]) for strip in seeds["data"]] == [20, 20] and suggested != present


def test_tune_writes_no_scenario_when_it_finds_nothing(cli):
    hopeless = to_link(Scenario.from_dict(QUICK).replace({"run.duration": 20}))
    status, out, _ = cli("tune", hopeless, "--out", "tuned.toml", "--jobs", "1", "--plot", "t.html")
    assert status == 1
    assert "nothing" in out
    assert not Path("tuned.toml").exists()
    assert out.strip() in Report("t.html").texts


def test_from_a_run_to_its_delays_to_a_new_run(cli):
    changes = ["run.record_every=1", "run.duration=150", "plant.noise=0.2", "plant.delays=[37.42, 81.07]"]
    cli("run", "paper", "--set", *changes, "--out", "log.csv")
    assert cli("identify", "log.csv", "--json", "--out", "start.json").json()["delays"] == [37.42, 81.07]
    assert cli("run", "start.json", "--json").json()["outcome"] == "converged"


def test_identify_reports_on_chosen_columns_and_keeps_their_names_as_text(cli):
    log = as_csv(*open_loop(0, (30, 70), 4000, at=(1, 1))).replace(
        "time,theta_1,theta_2,y", "Zeit,a\x1b[2J,b,P"
    )
    Path("log.csv").write_text(log)
    assert "--time" in cli("identify", "log.csv").err
    out = cli("identify", "log.csv", "--time", "Zeit", "--inputs", "2", "b", "--output", "P").out
    assert "\x1b" not in out
    assert ["b", "0.7", "70", ">99.9%"] in [line.split()[:4] for line in out.splitlines()]


def test_presets_are_listed_and_printed(cli):
    assert [line.split()[0] for line in cli("presets").out.splitlines()] == preset_names()
    Path("mine.toml").write_text(cli("presets", "solar").out, encoding="utf-8")
    assert load_scenario("mine.toml") == load_scenario("solar")


def test_version(cli):
    assert cli("--version") == (0, f"esc-workbench {__version__}\n", "")
