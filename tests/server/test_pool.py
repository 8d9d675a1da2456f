"""How many processes a pool has, and what it does about those that end, freeze or are out of date."""

import itertools
import os
import shutil
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

from esc_server.processes import usable_cores
from esc_server.scheduling.tiers import Tier
from esc_server.settings import Settings
from esc_server.version import CHANGED, code_version
from esc_server.workers import pool
from tests.support.servers import ROOT, wait_for

V1 = {"cpu.cfs_quota_us": "250000\n", "cpu.cfs_period_us": "100000\n"}
LATE_IMPORT = """
import pathlib
from esc_server.version import SourceWatch, code_version
source = SourceWatch(code_version())
assert source.is_same()
with open("esc_server/processes.py", "a") as file:
    file.write("# changed")
assert source.is_same(), "what is loaded is still the old code"
import esc_server.processes
assert not source.is_same()
"""


@pytest.mark.parametrize(
    ("membership", "folder", "files", "cores"),
    [
        ("0::/", "", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/system.slice/esc.service", "system.slice/esc.service", {"cpu.max": "50000 100000\n"}, 1),
        ("0::/lab.slice/esc.service", "lab.slice", {"cpu.max": "400000 100000\n"}, 4),
        ("0::/", "", {"cpu.max": "max 100000\n"}, 16),
        ("5:memory:/x\n4:cpu,cpuacct:/docker/abc", "cpu,cpuacct", V1, 3),
        ("4:cpuacct,cpu:/system.slice/esc.service", "cpu/system.slice/esc.service", V1, 3),
        ("4:cpu:/", "cpu", {**V1, "cpu.cfs_quota_us": "-1\n"}, 16),
    ],
    ids=["container", "service", "slice", "none", "v1 container", "v1 service", "v1 none"],
)
def test_a_cpu_quota_bounds_the_cores(tmp_path, monkeypatch, membership, folder, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 16)
    texts = {f"sys/fs/cgroup/{folder}/{name}": text for name, text in files.items()}
    for name, text in {**texts, "proc/self/cgroup": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path) == cores


@pytest.fixture
def slot(tmp_path):
    """Makes the place of one real worker process."""
    slots = []

    def make(version):
        slots.append(pool.Pool(Settings(cache_dir=tmp_path, workers=1), version)._slots[1])
        return slots[-1]

    yield make
    for made in slots:
        if process := made.release():
            process.kill()
            process.wait()


def test_a_worker_that_keeps_crashing_is_started_ever_less_often(monkeypatch):
    clock, starts = SimpleNamespace(now=0.0), []
    monkeypatch.setattr(pool, "time", SimpleNamespace(monotonic=lambda: clock.now))
    slot = pool._Slot(Tier.QUICK, b"")

    def start():
        starts.append(clock.now)
        slot._process = SimpleNamespace(poll=lambda: 1, returncode=1, pid=0, stdin=None)

    slot._start = start
    while clock.now < 200:
        slot.supervise()
        clock.now += pool.SUPERVISION_SECONDS
    pauses = [after - before - pool.SUPERVISION_SECONDS for before, after in itertools.pairwise(starts)]
    assert pauses == [0.5, 1, 2, 4, 8, 16, 32, 60, 60]
    slot._beats, slot._due = 100, 0
    slot.supervise(), slot.supervise()
    assert starts[-2:] == [200, 200], "one that has run for a while is replaced at once"


@pytest.mark.slow
def test_a_frozen_worker_is_replaced(slot):
    place = slot(code_version())
    place.supervise()
    first = place._process
    wait_for(lambda: place._beats, "its first beat")
    first.send_signal(signal.SIGSTOP)
    wait_for(lambda: place.supervise() or place._process not in (first, None), "another")
    assert first.returncode == -signal.SIGKILL


@pytest.mark.slow
def test_a_worker_refuses_to_run_other_code_under_the_servers_version(slot, capfd):
    place = slot("older")
    place.supervise()
    assert place._process.wait(90) == 1
    assert CHANGED in capfd.readouterr().err


@pytest.mark.slow
def test_new_code_that_a_running_worker_imports_is_noticed(tmp_path):
    for package in ("esc_core", "esc_server"):
        shutil.copytree(ROOT / package, tmp_path / package)
    subprocess.run([sys.executable, "-c", LATE_IMPORT], cwd=tmp_path, check=True, timeout=90)
