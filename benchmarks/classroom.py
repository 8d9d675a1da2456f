"""How large a class one server holds: python -m benchmarks.classroom [class] [search] [soak]

It starts a real server on loopback. The students are threads of this process, on the same cores.
"""

import argparse
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from benchmarks.classroom_load import PERIOD_SECONDS, alone, sweeping, together
from esc_server.processes import usable_cores
from esc_server.settings import MB
from tests.support.deployments import Deployment, deployed, live_processes
from tests.support.servers import wait_for

PARTS = ("class", "search", "soak")
ALLOWED_RATIO = 5.0
ALLOWED_GROWTH = 1.1
STEP = 10
MOST_STUDENTS = 400
SOAK_STAGES = 10
_TRIALS = 'esc_job_seconds_count{tier="trial"}'


def holds(deployment: Deployment, students: int, seconds: float, idle_p95: float) -> bool:
    url, client = deployment.server.url, deployment.client()
    wait_for(lambda: client.metric("esc_queue_length") == 0, "the last class to leave the queue")
    trials = client.metric(_TRIALS)
    with sweeping(url):
        timings = together(url, students, seconds)
    p95 = timings.milliseconds(95)
    held = timings.failed == 0 and p95 <= ALLOWED_RATIO * idle_p95
    print(
        f"{students:4} students: {len(timings.seconds):5} runs, {timings.failed} failed, "
        f"median {timings.milliseconds(50):.0f} ms, p95 {p95:.0f} ms = {p95 / idle_p95:.1f}× idle, "
        f"sweep {(client.metric(_TRIALS) - trials) / seconds:.1f} runs/s: {'holds' if held else 'FAILS'}",
        flush=True,
    )
    return held


def search(deployment: Deployment, first: int, seconds: float, idle_p95: float) -> None:
    """Grow the class in large steps until it fails, then halve the gap."""
    good, bad, size = 0, MOST_STUDENTS + STEP, first
    while bad - good > STEP:
        good, bad = (size, bad) if holds(deployment, size, seconds, idle_p95) else (good, size)
        size = good + STEP * max(1, min(4, (bad - good) // (2 * STEP)))
    print(f"It holds for {good} students" + (f", and not for {bad}." if bad <= MOST_STUDENTS else "."))


def soak(deployment: Deployment, students: int, seconds: float) -> bool:
    """The cache fills at first, so the last third is compared with the middle one."""
    stages, failed = [], 0
    with sweeping(deployment.server.url):
        for stage in range(1, SOAK_STAGES + 1):
            failed += together(deployment.server.url, students, seconds / SOAK_STAGES).failed
            stages.append((memory_mb(deployment), disk_mb(deployment.server.cache)))
            memory, disk = stages[-1]
            elapsed = stage * seconds / SOAK_STAGES
            print(
                f"{elapsed:5.0f} s: memory {memory:.0f} MB, disk {disk:.0f} MB, {failed} failed", flush=True
            )
    flat = all(max(use[-3:]) <= ALLOWED_GROWTH * max(use[-6:-3]) for use in zip(*stages, strict=True))
    print("Memory and disk are flat." if flat else "Memory or disk is still GROWING.")
    return flat and not failed


def memory_mb(deployment: Deployment) -> float:
    """The proportional set size of all of the server's processes, which counts shared pages once."""
    parents = live_processes()
    services = (deployment.server, deployment.redis, deployment.workers)
    family = [service.process.pid for service in services if service]
    kilobytes = 0
    while family:
        pid = family.pop()
        family += [child for child, parent in parents.items() if parent == pid]
        kilobytes += int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0])
    return kilobytes / 1024


def disk_mb(folder: Path) -> float:
    size = 0
    for path in folder.rglob("*"):
        with suppress(FileNotFoundError):
            size += path.stat().st_blocks * 512
    return size / MB


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--backend", choices=("local", "redis"), default="local")
    parser.add_argument("--students", type=int, default=40)
    parser.add_argument("--seconds", type=float, default=40, help="for each class size")
    parser.add_argument("--soak-seconds", type=float, default=600)
    options = parser.parse_args()
    parts = options.parts or PARTS
    if not set(parts) <= set(PARTS) or not 1 <= options.students <= MOST_STUDENTS:
        parser.error(f"the parts are {', '.join(PARTS)}, and a class has 1 to {MOST_STUDENTS} students")

    tuning = {name: os.environ[name] for name in ("ESC_WORKERS", "ESC_WEB_WORKERS") if name in os.environ}
    settings = {"ESC_WORKERS": str(usable_cores()), **tuning}
    with (
        tempfile.TemporaryDirectory() as folder,
        deployed(Path(folder), options.backend, relayed=False, **settings) as running,
    ):
        print(f"{usable_cores()} cores, {options.backend} back end, a run every {PERIOD_SECONDS:g} s each")
        alone(running.server.url, 10)
        idle = alone(running.server.url, max(10, round(1.5 * options.seconds)))
        idle_p95 = idle.milliseconds(95)
        print(f"Idle server: median {idle.milliseconds(50):.0f} ms, p95 {idle_p95:.0f} ms", flush=True)
        passed = not idle.failed
        if "class" in parts:
            passed &= holds(running, options.students, options.seconds, idle_p95)
        if "search" in parts:
            search(running, options.students, options.seconds, idle_p95)
        if "soak" in parts:
            passed &= soak(running, options.students, options.soak_seconds)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
