import csv
import io
import json
import re
import runpy
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

from esc_core import InputError, Scenario, __version__, load_scenario, simulate
from esc_core.export import FORMATS, PLAIN_CSV, export_run, file_name, python_script
from esc_core.scenario.files import read_mapping
from esc_core.signals import SIGNALS
from esc_server.cli import main

AWKWARD = '=cmd|"x",\n\'); raise SystemExit # """ θ😀'
SHORT = {"run.duration": 50, "run.record_every": 1, "plant.delays": 1, "plant.noise": 0.01}


@pytest.fixture(scope="module", params=["paper", "solar"])
def run(request):
    texts = {"name": AWKWARD, "description": AWKWARD, "labels.output": AWKWARD}
    events = [{"time": 20, "set": {"controller.K": 0.01}}]
    return simulate(load_scenario(request.param).replace({**SHORT, **texts, "events": events}))


def test_csv_is_one_header_row_over_exact_numbers(run):
    text = export_run(run, "csv").decode("ascii")
    header = next(csv.reader(io.StringIO(text)))
    assert header[:2] == ["time", "theta_1"]
    assert f"esc-workbench={__version__} export=1 scenario=v1-" in header[-1]
    assert all(re.match(r"[A-Za-z]", name) for name in header)
    table = np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1)
    signals = [run.signals[name].reshape(len(run.time), -1) for name in SIGNALS]
    assert np.array_equal(table, np.column_stack([*signals, np.arange(len(run.time))]))
    named = np.genfromtxt(io.StringIO(text), delimiter=",", names=True)
    n = run.scenario.n
    assert np.array_equal(named[f"Gamma_1_{n}"], run.Gamma[:, 0, n - 1])
    assert [float(row["y"]) for row in csv.DictReader(io.StringIO(text))] == run.y.tolist()


def test_npz_reads_back_without_pickle(run):
    saved = dict(np.load(io.BytesIO(export_run(run, "npz")), allow_pickle=False))
    for name in SIGNALS:
        assert np.array_equal(saved[name], run.signals[name])
    assert Scenario.from_dict(json.loads(saved["scenario"].item())) == run.scenario
    assert json.loads(saved["summary"].item()) == run.summary
    assert (saved["esc_version"], saved["export_format"]) == (__version__, 1)


def test_mat_reads_back_with_signals_as_columns(run):
    saved = loadmat(io.BytesIO(export_run(run, "mat")))
    for name, signal in SIGNALS.items():
        expected = run.signals[name][:, None] if signal.shape == "scalar" else run.signals[name]
        assert np.array_equal(saved[name], expected)
    assert Scenario.from_dict(json.loads(saved["scenario"].item())) == run.scenario
    assert (saved["esc_version"].item(), saved["export_format"].item()) == (__version__, 1)


@pytest.mark.parametrize("kind", FORMATS)
def test_an_export_opens_as_its_scenario(run, kind, tmp_path):
    path = tmp_path / f"run.{kind}"
    path.write_bytes(export_run(run, kind))
    assert load_scenario(path) == run.scenario


def test_a_csv_saved_again_by_a_spreadsheet_still_opens(run):
    resaved = export_run(run, "csv").decode().replace(",", ";").replace(".", ",").encode("utf-16")
    assert Scenario.from_dict(read_mapping(resaved)) == run.scenario


@pytest.mark.parametrize("first", ["", "Unnamed: 0"])
def test_a_csv_saved_again_with_row_numbers_still_opens(run, first):
    lines = export_run(run, "csv").decode().splitlines()
    resaved = "\n".join(
        f"{number},{line}" for number, line in zip([first, *range(len(lines))], lines, strict=False)
    )
    assert Scenario.from_dict(read_mapping(resaved.encode())) == run.scenario


def test_a_plain_csv_differs_only_in_its_last_name(run):
    header, rows = export_run(run, PLAIN_CSV).split(b"\n", 1)
    full_header, full_rows = export_run(run, "csv").split(b"\n", 1)
    assert (header, rows) == (full_header.partition(b" (")[0], full_rows)
    assert header.endswith(b",sample")


@pytest.mark.parametrize("header", ["time,y", ",time,y", "Zeit;Ventil"])
def test_a_table_without_a_scenario_is_called_that_at_any_size(header):
    with pytest.raises(InputError, match="table of data without a scenario"):
        read_mapping((header + "\n0.5,-1,2" * 200_000).encode())


def test_the_command_saves_a_plain_csv(tmp_path, capsys):
    command = ["run", "paper", "--set", "run.duration=2", "--plain", "--out"]
    assert main([*command, str(tmp_path / "run.csv")]) == 0
    assert (tmp_path / "run.csv").read_text().partition("\n")[0].endswith(",sample")
    assert main([*command, str(tmp_path / "run.npz")]) == 2
    assert "--plain is for a CSV file" in capsys.readouterr().err


def test_delays_that_the_controller_finds_are_exported():
    run = simulate(load_scenario("paper").replace({**SHORT, "run.duration": 10, "controller.max_delay": 2}))
    assert run.D_hat[-1].tolist() == [1, 1]
    np.testing.assert_array_equal(np.load(io.BytesIO(export_run(run, "npz")))["D_hat"], run.D_hat)
    table = np.genfromtxt(io.BytesIO(export_run(run, PLAIN_CSV)), delimiter=",", names=True)
    np.testing.assert_array_equal(table["D_hat_2"], run.D_hat[:, 1])


def test_the_script_reproduces_the_run(run, tmp_path, capsys):
    path = tmp_path / file_name(run.scenario, "py")
    path.write_text(python_script(run.scenario), encoding="ascii")
    again = runpy.run_path(str(path))["run"]
    assert again.scenario == run.scenario
    assert np.array_equal(again.theta, run.theta)
    assert run.outcome in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("The paper's Größe", "esc-the-papers-gro-e.csv"),
        ('../"\r\nNUL', "esc-nul.csv"),
        ("温度", "esc-run.csv"),
    ],
)
def test_file_names_are_plain(name, expected):
    assert file_name(Scenario.from_dict({"name": name}), "csv") == expected


def test_an_unknown_format_is_refused(run):
    with pytest.raises(InputError, match="csv, npz, mat"):
        export_run(run, "xlsx")


TINY = simulate(Scenario.from_dict({"run": {"duration": 1}}))


@given(st.sampled_from(FORMATS), st.floats(0, 1), st.binary(min_size=1, max_size=4))
def test_a_damaged_export_gives_a_scenario_or_a_message(kind, where, damage):
    data = export_run(TINY, kind)
    place = int(where * len(data))
    for damaged in (data[:place], data[:place] + damage + data[place + len(damage) :]):
        with suppress(InputError):
            assert Scenario.from_dict(read_mapping(damaged)).n == 2
