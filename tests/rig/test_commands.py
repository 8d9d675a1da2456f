"""`operate`, `request` and `history`, with the demo and with the example's Modbus simulator."""

import csv
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from esc_rig.clock import SimulatedClock
from esc_rig.demo import demo_rig
from esc_rig.journal import Journal
from esc_rig.runner import Runner
from esc_rig.tower import Tower
from tests.cli.conftest import cli  # noqa: F401
from tests.support.servers import COMMAND, ROOT, Service, free_port, wait_for

# ruff: noqa: F811


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The example's rig file, for a simulator on a free port."""
    folder, port = tmp_path_factory.mktemp("simulator"), free_port()
    simulator = Service(
        [sys.executable, "-m", "esc_rig.simulator", f"--port={port}"], folder / "log", {}, port
    )
    simulator.start()
    text = (ROOT / "examples/rig/tower.toml").read_text(encoding="utf-8")
    yield text.replace("port = 5020", f"port = {port}").replace(
        "period = 0.5", "period = 0.5\ntimeout = 0.45"
    )
    simulator.stop()


def test_the_demo_runs_and_its_history_has_a_column_for_each_signal(cli):
    assert cli("operate", "demo", "--samples=4", "--journal=a.db").status == 0
    assert cli("history", "a.db", "--out=a.csv").status == 0
    rows = list(csv.DictReader(Path("a.csv").read_text(encoding="utf-8").splitlines()))
    assert len(rows) == 4 and list(rows[0])[:6] == ["time", "Fan", "Power", "Water", "Load", "Wet bulb"]
    cli(
        "history",
        "a.db",
        "--out=a.csv",
        f"--since={rows[1]['time'][:-8]}Z",
        f"--until={rows[3]['time'][:-8]}Z",
    )
    assert Path("a.csv").read_text(encoding="utf-8").count("\n") == 3
    assert "The runner has stopped" in cli("history", "a.db").out
    status, _, message = cli("request", "a.db", "clear")
    assert status == 1 and "No runner" in message


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["operate", "nothing.toml"], "Cannot read"),
        (["operate", "demo", "--journal=no/such/a.db"], "in a folder that exists"),
        (["history", "nothing.db"], "There is no journal"),
        (["request", "nothing.db", "park"], "There is no journal"),
    ],
)
def test_a_wrong_name_is_bad_input_and_makes_no_file(cli, arguments, message):
    status, _, error = cli(*arguments)
    assert status == 2 and message in error and not list(Path().iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "status", "said"),
    [
        ("", "", 0, "The rig is ready"),
        (
            'kind = "modbus"',
            'kind = "modbus"\nword_order = "little"',
            1,
            'With word_order = "big" it would be 90.',
        ),
        ("address = 8", "address = 40009", 1, "Wet bulb: the device has no such register"),
        ("max = 31\ntrip_max = 33", "trip_max = 5", 1, "would trip at once"),
        ("rate_limit = 24", "rate_limit = 1", 0, "cuts its dither short"),
        ("address = 12", "address = 99", 0, "[heartbeat]: the device has no such register"),
        ("readback = 10", "readback = 4", 0, "but reads back"),
    ],
)
def test_check_says_what_looks_wrong(cli, example, old, new, status, said):
    Path("tower.toml").write_text(example.replace(old, new), encoding="utf-8")
    result = cli("operate", "tower.toml", "--check")
    assert (result.status, said in result.out, "°C" in result.out) == (status, True, True), result.out
    assert [path.name for path in Path().iterdir()] == ["tower.toml"]


@pytest.mark.slow
def test_a_process_is_tripped_killed_cleared_and_stopped(cli, example):
    Path("tower.toml").write_text(example, encoding="utf-8")
    journal = Journal(Path("tower.sqlite").absolute())

    def operate(stack):
        process = subprocess.Popen(
            [*COMMAND, "operate", str(Path("tower.toml").absolute())],
            cwd=ROOT,
            stderr=subprocess.PIPE,
            text=True,
        )
        stack.enter_context(process)
        stack.callback(process.kill)
        assert "Operating" in process.stderr.readline()
        assert process.stderr.readline()[20:].startswith(("Started from Fan 90", "Resumed"))
        wait_for(
            lambda: cli("history", "tower.sqlite").status == 0 and journal.status().runner == "running", "it"
        )
        return process

    with ExitStack() as stack:
        process = operate(stack)
        assert cli("request", "tower.sqlite", "move", "--theta", "101").status == 2
        assert "no trip to clear" in cli("request", "tower.sqlite", "clear").err
        assert cli("request", "tower.sqlite", "pause").status == 0
        assert "Taken: move Fan to 20" in cli("request", "tower.sqlite", "move", "--theta", "20").out
        (alarm,) = wait_for(lambda: journal.status().alarms, "the trip")
        assert "Water reached" in alarm.text
        process.kill()
        process.wait()
        process = operate(stack)
        assert "The trip still holds" in process.stderr.readline()
        wait_for(lambda: cli("request", "tower.sqlite", "clear").status == 0, "the water to cool")
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0 and "at its safe values: Fan 90 %" in process.stderr.read()


@pytest.mark.slow
def test_the_demo_saves_power_and_keeps_its_water_under_the_limit(tmp_path):
    clock = SimulatedClock()
    Runner(demo_rig(clock), tmp_path / "a.sqlite", clock).run(720)
    journal = Journal(tmp_path / "a.sqlite")
    samples, unchanged = journal.series().mean, Tower()
    at_the_start = [(unchanged.advance(60), unchanged.read("power"))[1] for _ in range(720)]
    assert samples["y"][360:].mean() < np.mean(at_the_start[360:]) - 10
    assert 30 < samples["limit_1"].max() < 31.5 and not journal.status().alarms
