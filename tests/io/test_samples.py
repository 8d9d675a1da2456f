"""Files in released formats must keep opening. Never write these samples again; add new ones."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from esc_core import Scenario, load_scenario, simulate
from esc_core.export import export_run
from esc_core.identification.logs.log import read_log
from esc_core.scenario.link import from_link

SAMPLES = Path(__file__).parents[1] / "samples"
SCENARIO = Scenario.from_dict(
    {
        "name": "Sample θ",
        "plant": {"delays": [0.1, 0.25], "noise": 0.01},
        "run": {"duration": 1, "record_every": 20, "seed": 7},
        "labels": {"inputs": ["Valve (%)", "Flow (l/s)"]},
        "events": [{"time": 0.5, "set": {"controller.K": [0.01, 0.02]}}],
    }
)


@pytest.mark.parametrize(
    "name", ["written-1.toml", "written-1.json", "export-1.csv", "export-1.npz", "export-1.mat"]
)
def test_a_file_of_format_1_opens(name):
    assert load_scenario(SAMPLES / name) == SCENARIO


def test_a_link_of_format_1_opens():
    assert from_link((SAMPLES / "link-1.txt").read_text()) == SCENARIO


def test_exports_keep_their_names(tmp_path):
    run = simulate(SCENARIO)
    for kind, names in {
        "csv": lambda path: path.read_text().partition(" (")[0].split(","),
        "npz": lambda path: dict(np.load(path)),
        "mat": loadmat,
    }.items():
        (path := tmp_path / f"run.{kind}").write_bytes(export_run(run, kind))
        assert set(names(SAMPLES / f"export-1.{kind}")) <= set(names(path))


def test_an_exported_csv_is_a_log():
    log = read_log((SAMPLES / "export-1.csv").read_bytes())
    with np.load(SAMPLES / "export-1.npz") as saved:
        assert np.array_equal(log.theta, saved["theta"])
        assert np.array_equal(log.y, saved["y"])
    assert "record_every = 1" in log.notes[0]
