"""What a run costs Redis as the cluster and its queue grow: python -m benchmarks.cluster_cost

Stock Celery workers and the web routes reach a Redis on loopback through a relay that counts bytes. Redis
counts the commands. What idle workers send is measured apart, and taken off.
"""

import argparse
import itertools
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from redis import Redis

from esc_core.arrays import Array
from esc_server import create_server
from esc_server.dispatch.backend import open_dispatcher
from esc_server.scheduling.tiers import Tier
from esc_server.settings import KB, Settings
from tests.support.relay import Relay
from tests.support.servers import Service, redis_url, running_redis, wait_for

ALLOWED_RATIO = 1.2
WAITING = 200
TABS = 300
IDLE_SECONDS = 9
# The workers yield to this process, which must keep the queue full.
WORKER = ["nice", "-n", "19", sys.executable, "-m", "celery", "-A", "esc_server", "worker"]
WORKER_OPTIONS = ["-Q", "quick", "-c", "1", "--without-heartbeat"]
# So few rows that the cost of queueing is not hidden behind the result's.
SMALL = {"duration": 1500, "record_every": 50_000}


class Cluster:
    def __init__(self, folder: Path, redis: Service, relay: Relay, stack: ExitStack) -> None:
        self._log, self._relay, self._stack = folder / "workers.log", relay, stack
        self._redis: Any = Redis.from_url(redis_url(redis))
        self._url = f"redis://127.0.0.1:{relay.port}/0"
        self._web = create_server(
            Settings(redis_url=self._url, max_queue=1000, max_new_tabs=TABS)
        ).test_client()
        self._onlooker = open_dispatcher(Settings(redis_url=redis_url(redis)))
        self._seeds = itertools.count()
        self._workers = 0
        self._log.touch()
        self._lines = stack.enter_context(self._log.open())
        self.idle = np.zeros(3)
        """Commands, bytes and seconds of Redis's processor in each second without work."""

    def grow(self, workers: int) -> None:
        for number in range(self._workers, workers):
            command = [*WORKER, *WORKER_OPTIONS, "-n", f"worker{number}@%h"]
            service = Service(command, self._log, {"ESC_REDIS_URL": self._url})
            service.start()
            self._stack.callback(service.process.wait)
            self._stack.callback(service.process.kill)
            # Two at a time, so that none is so slow to start that it counts as stalled.
            self._await_workers(number)
        self._await_workers(workers)
        self._workers = workers
        before = self._meters()
        time.sleep(IDLE_SECONDS)
        self.idle = (self._meters() - before) / IDLE_SECONDS

    def cost(self, runs: int, waiting: int, run: dict[str, Any]) -> tuple[Array, int]:
        """The mean cost of a run while so many others wait, and how many did wait at the end."""
        open_runs = waiting + self._workers if waiting else 1
        for _ in range(open_runs):
            self._start(run)
        # The first ones ran while the queue was filling.
        self._replace(self._workers + waiting // 2, run)
        before, start = self._meters(), time.monotonic()
        self._replace(runs, run)
        cost = (self._meters() - before - self.idle * (time.monotonic() - start)) / runs
        waited = self._onlooker.stats().waiting[Tier.QUICK] if waiting else 0
        for _ in range(open_runs):
            self._collect()
        return cost, waited

    def memory(self) -> int:
        return self._redis.info("memory")["used_memory"]

    def _await_workers(self, count: int) -> None:
        wait_for(lambda: self._onlooker.stats().workers[Tier.QUICK] >= count, "the workers")

    def _replace(self, runs: int, run: dict[str, Any]) -> None:
        for _ in range(runs):
            self._collect()
            self._start(run)

    def _start(self, run: dict[str, Any]) -> None:
        """As the page does: a request on a lane, and a first poll."""
        seed = next(self._seeds)
        headers = {"X-ESC-Client": f"{seed % TABS:032}", "X-ESC-Lane": "main", "X-ESC-Sequence": str(seed)}
        answer: Any = self._web.post("/api/runs", json={"run": {**run, "seed": seed}}, headers=headers)
        assert self._web.get(f"/api/runs/{answer.json['id']}", headers=headers).status_code == 200

    def _collect(self) -> None:
        """Fetch the rows of the next run to end. The log says when, since polls would count the wait."""
        deadline = time.monotonic() + 120
        while not (found := re.search(r"job=(\w+) kind=run outcome=done", line := self._lines.readline())):
            assert time.monotonic() < deadline, "No run has ended."
            time.sleep(0 if line else 0.005)
        assert b'"state":"done"' in self._web.get(f"/api/runs/{found[1]}/rows").data[:100_000]

    def _meters(self) -> Array:
        info = self._redis.info()
        seconds = info["used_cpu_sys"] + info["used_cpu_user"]
        return np.array([info["total_commands_processed"], self._relay.bytes, seconds])


@contextmanager
def running_cluster() -> Iterator[Cluster]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        redis = stack.enter_context(running_redis(folder))
        yield Cluster(folder, redis, stack.enter_context(Relay(redis.port or 0)), stack)


def shown(cost: Array) -> str:
    return f"{cost[0]:6.1f} commands, {cost[1] / KB:7.1f} KB, {1000 * cost[2]:5.2f} ms of Redis's processor"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, choices=range(10, 2001), metavar="N")
    parser.add_argument("--workers", type=int, default=40, choices=range(2, 81), metavar="N")
    options = parser.parse_args()
    costs: list[Array] = []
    with running_cluster() as cluster:
        for workers in (2, options.workers):
            cluster.grow(workers)
            if not costs:
                # Every tab is known from here on, as in a class that has begun.
                cluster.cost(TABS, 0, {**SMALL, "duration": 200})
                memory = cluster.memory()
                print(f"The paper's run:         {shown(cluster.cost(47, 0, {})[0])}")
                print(f"  which keeps {(cluster.memory() - memory) / 50 / KB:.0f} KB of Redis's memory")
            for waiting in (0, WAITING):
                cost, waited = cluster.cost(options.runs, waiting, SMALL)
                costs.append(cost)
                print(f"{workers:3} workers, {waited:3} waiting: {shown(cost)}", flush=True)
            print(f"  each idle worker, 1 s: {shown(cluster.idle / workers)}", flush=True)
    commands, size, _ = np.max(costs, axis=0) / np.min(costs, axis=0)
    print(f"Most against least: {commands:.2f}× in commands and {size:.2f}× in bytes.")
    return 0 if max(commands, size) <= ALLOWED_RATIO else 1


if __name__ == "__main__":
    sys.exit(main())
