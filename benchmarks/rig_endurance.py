"""A rig over a long time, and at a high rate.

python -m benchmarks.rig_endurance [memory] [zoom] [rate]

memory  The demo for a simulated week, with a journal small enough to reach its bound.
zoom    The time to thin an hour and a week of one-second samples.
rate    The example's tower over Modbus at 20 Hz for 40 s, with its page open in Chromium. It needs a quiet
        machine.
"""

import gc
import os
import sys
import tempfile
import time
import timeit
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from esc_rig.clock import SimulatedClock
from esc_rig.demo import demo_rig
from esc_rig.journal import Journal
from esc_rig.journal.writer import JournalWriter
from esc_rig.runner import Runner
from tests.support.browser import LAPTOP, running_browser
from tests.support.servers import COMMAND, ROOT, Service, free_port, wait_for

DAY, WEEK = 86_400, 7 * 86_400
RATE_SECONDS = 40


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def memory(folder: Path) -> None:
    clock, path = SimulatedClock(), folder / "week.sqlite"
    rig = replace(demo_rig(clock), journal_mb=1)
    runner = Runner(rig, path, clock)
    runner.start()
    print("day  memory, MB  objects  journal, MB  its WAL, MB  alarms")
    for day in range(1, 8):
        for _ in range(round(DAY / rig.description.period)):
            runner.step()
        gc.collect()
        journal, wal = (Path(name).stat().st_size / 1e6 for name in (path, f"{path}-wal"))
        sizes = f"{resident_mb():10.1f}  {len(gc.get_objects()):7}  {journal:11.2f}  {wal:11.2f}"
        print(f"{day:3}  {sizes}  {len(Journal(path).status().alarms):6}", flush=True)
    runner.finish()


def zoom(folder: Path) -> None:
    rig, path = replace(demo_rig(SimulatedClock()).description, period=1), folder / "zoom.sqlite"
    values = np.random.default_rng(0).normal(size=(1000, len(rig.columns))).tolist()
    with closing(JournalWriter(path, 1e9)) as writer, writer.transaction(flush=False):
        writer.describe(rig)
        for number in range(WEEK):
            writer.add_sample(number, 1.7e9 + number, values[number % 1000], "seeking", "ok", False)
    print(f"A week of {WEEK:,} samples takes {path.stat().st_size / WEEK:.0f} bytes a sample.")
    for name, span in (("an hour", 3600), ("a day", DAY), ("a week", WEEK)):
        thin = partial(Journal(path).series, 1.7e9 + WEEK - span, points=400)
        seconds = min(timeit.repeat(thin, timer=time.process_time, number=1, repeat=20))
        print(f"Thinning {name} to {len(thin().time)} points takes {1000 * seconds:.1f} ms of CPU.")


def rate(folder: Path) -> None:
    modbus, web, journal = free_port(), free_port(), Journal(folder / "fast.sqlite")
    text = (ROOT / "examples/rig/tower.toml").read_text(encoding="utf-8")
    fast = text.replace("port = 5020", f"port = {modbus}").replace("period = 0.5", "period = 0.05")
    (folder / "fast.toml").write_text(fast.replace("rate_limit = 24", "rate_limit = 240"), encoding="utf-8")
    simulator = [sys.executable, "-m", "esc_rig.simulator", f"--port={modbus}"]
    operate = [*COMMAND, "operate", str(folder / "fast.toml"), "--serve", f"--port={web}"]
    with ExitStack() as stack:
        for command, port in ((simulator, modbus), (operate, web)):
            service = Service(command, folder / f"{port}.log", {"ESC_CACHE_DIR": str(folder / "cache")}, port)
            service.start()
            stack.callback(service.stop)
        wait_for(lambda: "Started" in service.log(), "the rig to start")
        page, views = stack.enter_context(running_browser()).new_page(**LAPTOP), []
        page.on("response", lambda answer: views.append(answer.ok) if "/rig/view" in answer.url else None)
        with page.expect_response(lambda answer: "/rig/view" in answer.url, timeout=90_000):
            page.goto(f"http://127.0.0.1:{web}/?view=rig", timeout=90_000)
        page.wait_for_timeout(3000)
        before, seen = journal.status(), len(views)
        page.wait_for_timeout(1000 * RATE_SECONDS)
        after = journal.status()
    samples, late, missed = (
        getattr(after, key) - getattr(before, key) for key in ("samples", "late", "missed")
    )
    print(f"At 20 Hz: {samples} samples, {late} late and {missed} missed, which is ", end="")
    print(f"{(late + missed) / (samples + missed):.2%}. The page was refreshed {sum(views[seen:])} times.")
    print(f"The rig ended {after.mode}, and the load average was {os.getloadavg()[0]:.1f}.")


def main(names: list[str]) -> None:
    parts = {part.__name__: part for part in (memory, zoom, rate)}
    if not set(names) <= set(parts):
        sys.exit(__doc__)
    for name in names or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    main(sys.argv[1:])
