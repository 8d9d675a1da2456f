"""What only a real process shows: consoles, pipes, signals and child processes."""

import json
import os
import signal
import subprocess
import sys

import pytest

from esc_core import load_scenario

COMMAND = [sys.executable, "-m", "esc_server.cli"]
SWEEP = ["sweep", "paper", "--vary", "controller.K=0.005 0.01", "--seeds", "2", "--json"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and pipes")


def output(*arguments, **environment):
    done = subprocess.run(
        [*COMMAND, *arguments], capture_output=True, env=os.environ | environment, timeout=120
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_help_needs_no_numpy():
    code = "import sys, esc_server.cli; sys.exit('numpy' in sys.modules or 'flask' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_console_without_greek_gets_the_names():
    assert b"theta_hat averages" in output("run", "paper", PYTHONIOENCODING="ascii")


def test_a_preset_printed_through_a_legacy_code_page_is_the_same_scenario(tmp_path):
    (path := tmp_path / "mine.toml").write_bytes(output("presets", "paper", PYTHONIOENCODING="cp437"))
    assert load_scenario(path) == load_scenario("paper")


@pytest.mark.slow
def test_a_sweep_on_two_processes_equals_one_on_one():
    two, one = (json.loads(output(*SWEEP, "--set", "run.duration=300", "--jobs", jobs)) for jobs in "21")
    assert two == one
    assert len(two["cells"]) == 2


@posix_only
def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "presets"], stdout=writer, stderr=subprocess.PIPE, timeout=120)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "paper", "--set", "run.duration=1e8", "run.record_every=1e7"],
        [
            *SWEEP[:3],
            "controller.K=0.005:0.01:100",
            "--vary",
            "controller.c=1:20:25",
            "--seeds",
            "1",
            "--jobs",
            "2",
        ],
    ],
    ids=["run", "sweep"],
)
def test_ctrl_c_is_clean_and_leaves_the_old_file(arguments, tmp_path):
    (target := tmp_path / "old.csv").write_text("old")
    with subprocess.Popen(
        [*COMMAND, *arguments, "--out", target],
        stderr=subprocess.PIPE,
        start_new_session=True,
        # A test run in the background ignores the signal, and so would its children.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert b"%" in process.stderr.readline()
            os.killpg(process.pid, signal.SIGINT)
            rest = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert b"Traceback" not in rest
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
