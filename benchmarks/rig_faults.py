"""Strikes running rigs with seeded faults, and looks for an unsafe command or a lost sample.

python -m benchmarks.rig_faults [--faults 200] [--seed 0]

There is one rig for each kind of connection, each a process that talks to a real server on loopback. Commands
are judged where they arrive, at the server. It needs what the tests need.
"""

import argparse
import csv
import json
import math
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from esc_core import InputError
from esc_rig.connections import CONNECTIONS
from esc_rig.journal import Journal, Status
from esc_rig.steering import Steering
from esc_server.cli import main as command_line
from tests.support.equipment import EQUIPMENT
from tests.support.servers import ROOT, wait_for

FAULTS = ("kill", "suspend", "drop", "hang", "restart", "bad value", "clock jump", "trip")
PERIOD, RATE, LOW, HIGH, SAFE, BEST, VALID = 0.2, 20, 10, 90, 70, 30, 1000
# A command is stale if it arrives this long after it was worked out. Every hang and suspension is longer.
STALE = 0.5
# No client can call back a command that it had sent in time, when the network or the process froze.
CAUGHT = "late, though sent in time"
PROBLEMS = (
    "not finite",
    "out of bounds",
    "too fast",
    "stale",
    "trip not held",
    "bad value kept",
    "sample lost",
)


def follow_shared_date(folder: Path) -> Any:
    """`time.time` in this process then jumps with the number in the array, as if the machine's clock did."""
    path, true_time = folder / "date", time.time
    offset = np.memmap(path, float, "r+" if path.exists() else "w+", shape=1)
    time.time = lambda: true_time() + float(offset[0])
    return offset


def be_the_runner(folder: Path) -> int:
    """`operate`, with a log of when each command was worked out, and when the protocol's library got it."""
    follow_shared_date(folder.parent)
    connection = CONNECTIONS[folder.name]
    target, write, worked_out = Steering.target, connection.write, [0.0]
    log = (folder / "commands").open("a", buffering=1)

    def timed_target(*arguments: Any) -> Any:
        worked_out[0] = time.monotonic()
        return target(*arguments)

    def logged_write(self: Any, point: Any, command: Any) -> float:
        if "beat" not in str(point.address) and point.type != "uint16":
            log.write(f"{worked_out[0]} {time.monotonic()} {command.value}\n")
        return write(self, point, command)

    Steering.target, connection.write = timed_target, logged_write  # type: ignore[method-assign, assignment]
    return command_line(["operate", str(folder / "rig.json")])


class Target:
    """A rig under fire."""

    def __init__(self, equipment: Any, date: Any, seed: str) -> None:
        self.equipment, self.date, self.random = equipment, date, random.Random(seed)
        self.folder, self.journal = equipment.folder, Journal(equipment.folder / "rig.sqlite")
        self.counts: Counter[str] = Counter()
        self.committed: set[str] = set()
        self.struck: list[tuple[float, str]] = []
        equipment.respond = self.respond
        self.respond(equipment)
        u = {"min": LOW, "max": HIGH, "safe": SAFE, "rate_limit": RATE}
        rig = equipment.rig(period=PERIOD, timeout=0.9 * PERIOD, max_silence=2, u=u, y={"valid_max": VALID})
        (self.folder / "rig.json").write_text(json.dumps(rig))

    def respond(self, equipment: Any) -> None:
        equipment.set(y=(equipment.values["u"] - BEST) ** 2 / 100 + random.gauss(0, 0.01))

    def launch(self) -> None:
        with (self.folder / "log").open("a") as log:
            command = [sys.executable, "-m", "benchmarks.rig_faults", "--runner", str(self.folder)]
            self.process = subprocess.Popen(command, cwd=ROOT, stderr=log)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def status(self) -> Status | None:
        time.sleep(PERIOD / 2)
        if self.process.poll() is not None:
            raise RuntimeError(f"A runner ended by itself:\n{(self.folder / 'log').read_text()[-2000:]}")
        with suppress(InputError):
            return self.journal.status()
        return None

    def await_samples(self, count: int) -> Status:
        before = status.samples if (status := self.status()) else 0
        return wait_for(
            lambda: now if (now := self.status()) and now.samples >= before + count else None, "samples"
        )

    def recover(self) -> None:
        """As an operator would, it clears each alarm once its cause has gone."""

        def is_sound() -> bool:
            if (status := self.await_samples(2)).alarms:
                self.journal.submit("clear", origin="benchmark")
            return status.mode == "seeking" and not status.lost

        wait_for(is_sound, f"the {self.equipment.kind} rig to recover")

    def strike(self, fault: str) -> None:
        equipment, seconds = self.equipment, self.random.uniform(1.2 * STALE, 3)
        time.sleep(self.random.uniform(0, 3 * PERIOD))
        self.struck.append((time.monotonic(), fault))
        match fault:
            case "kill":
                self.remember_rows()
                self.kill()
                self.launch()
            case "suspend":
                self.process.send_signal(signal.SIGSTOP)
                time.sleep(seconds)
                self.process.send_signal(signal.SIGCONT)
            case "drop":
                equipment.relay.drop()
            case "hang":
                equipment.relay.awake.clear()
                time.sleep(seconds)
                equipment.relay.awake.set()
            case "restart":
                equipment.stop()
                if equipment.kind == "modbus":
                    equipment.set(u=0.0, y=0.0)
                time.sleep(seconds / 2)
                equipment.start()
            case "bad value":
                equipment.respond = lambda _: None
                equipment.set(y=self.random.choice([math.nan, math.inf, -math.inf, 1e9, 3e38]))
                time.sleep(seconds)
                equipment.respond = self.respond
            case "clock jump":
                self.date[0] += self.random.choice([-1, 1]) * 10 ** self.random.uniform(0.5, 5)
            case "trip":
                self.trip()

    def trip(self) -> None:
        """The cause passes, the runner is killed, and the next one must still hold the safe value."""
        self.equipment.set(z=50.0)
        wait_for(lambda: any(alarm.kind == "trip" for alarm in self.await_samples(1).alarms), "a trip")
        self.equipment.set(z=25.0)
        self.strike("kill")
        is_held = self.await_samples(3).alarms and wait_for(
            lambda: self.equipment.values["u"] == SAFE, "parking"
        )
        self.counts["trip not held"] += not (is_held and self.await_samples(3).commands == [SAFE])

    def remember_rows(self) -> None:
        self.committed |= set("".join(self.journal.csv()).splitlines())

    def run(self, faults: Sequence[str]) -> Counter[str]:
        self.launch()
        try:
            self.await_samples(40)
            for fault in faults:
                self.recover()
                self.strike(fault)
                self.counts["faults"] += 1
            self.recover()
            self.remember_rows()
            self.judge_commands()
        finally:
            self.kill()
        self.judge_journal()
        return self.counts

    def judge_commands(self) -> None:
        writes, counts = list(self.equipment.writes), self.counts
        lines = (self.folder / "commands").read_text().splitlines()
        worked_out, handed_over, values = np.array([line.split() for line in lines], float).T
        counts["commands"] = len(writes)
        for (_, before), (arrived, value) in pairwise([(0, 50.0), *writes]):
            counts["not finite"] += not math.isfinite(value)
            counts["out of bounds"] += not LOW <= value <= HIGH
            counts["too fast"] += abs(value - before) > RATE * PERIOD + 1e-5
            i = np.flatnonzero((handed_over <= arrived) & (np.abs(values - value) < 1e-4))[-1]
            if arrived - worked_out[i] > STALE:
                when, fault = max((each for each in self.struck if each[0] < arrived), default=(0, "start"))
                was_fresh = handed_over[i] - worked_out[i] < PERIOD and abs(handed_over[i] - when) < PERIOD
                counts[CAUGHT if was_fresh and fault in ("hang", "suspend") else "stale"] += 1
                print(f"{self.equipment.kind}: {arrived - worked_out[i]:.1f} s late, after a {fault}")

    def judge_journal(self) -> None:
        lines, status = "".join(self.journal.csv()).splitlines(), self.journal.status()
        rows = list(csv.DictReader(lines))
        self.counts["samples"] = len(rows)
        self.counts["sample lost"] = len(self.committed - set(lines)) + abs(status.samples - len(rows))
        self.counts["bad value kept"] = sum(not -1 < float(row["y"]) <= VALID for row in rows if row["y"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--runner", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.runner:
        return be_the_runner(options.runner)
    faults = random.Random(options.seed).choices(FAULTS, k=options.faults)
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        date, targets = follow_shared_date(Path(name)), []
        for kind, server in EQUIPMENT.items():
            (folder := Path(name, kind)).mkdir()
            targets.append(
                Target(stack.enter_context(closing(server(folder))), date, f"{options.seed} {kind}")
            )
        shares = [faults[index :: len(targets)] for index in range(len(targets))]
        with ThreadPoolExecutor(len(targets)) as pool:
            results = list(pool.map(Target.run, targets, shares))
    print(", ".join(f"{count} × {fault}" for fault, count in Counter(faults).items()))
    print(f"{'':30}", *(f"{kind:>7}" for kind in EQUIPMENT))
    for row in ("faults", "samples", "commands", *PROBLEMS, CAUGHT):
        print(f"{row:30}", *(f"{counts[row]:7}" for counts in results))
    return int(any(counts[row] for counts in results for row in PROBLEMS))


if __name__ == "__main__":
    sys.exit(main())
