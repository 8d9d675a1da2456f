"""A server on either back end, and the means to look at its processes."""

import itertools
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from esc_core import Scenario, simulate
from esc_server.dispatch.backend import Backend, open_backend
from esc_server.settings import Settings
from tests.server.client import Client, Follower
from tests.support.servers import (
    Server,
    Service,
    redis_url,
    running_redis,
    running_server,
    running_workers,
    wait_for,
)

_seeds = itertools.count(1)


@dataclass
class Deployment:
    server: Server
    redis: Service | None = None
    workers: Service | None = None

    def client(self, *, anonymous: bool = False) -> Client:
        return Client(self.server.url, anonymous=anonymous)

    def backend(self) -> Backend:
        return open_backend(Settings.from_environment(self.server.environment))

    def job_log(self) -> str:
        return (self.workers or self.server).log()

    def web_workers(self) -> list[int]:
        return children(self.server.process.pid)

    def simulating(self, job: str) -> int:
        """The id of the process that has the job, once one has."""
        ledger = self.backend().ledger
        name = wait_for(
            lambda: ledger.read().tickets.get(job.rpartition("/")[2], {}).get("worker"), "a worker"
        )
        return int(name.rpartition(":")[2])

    def wait_until_whole(self) -> None:
        """Until every worker has signed in."""
        backend = self.backend()
        tiers = ("quick", "long", "trial", "study")
        expected = 3 * backend.settings.workers + 1
        wait_for(lambda: sum(map(len, map(backend.ledger.read().present, tiers))) >= expected, "the workers")


@contextmanager
def deployed(folder: Path, backend: str, **settings: str) -> Iterator[Deployment]:
    with ExitStack() as stack:
        redis = workers = None
        if backend == "redis":
            redis = stack.enter_context(running_redis(folder))
            settings["ESC_REDIS_URL"] = redis_url(redis)
            workers = stack.enter_context(running_workers(folder, **settings))
        deployment = Deployment(stack.enter_context(running_server(folder, **settings)), redis, workers)
        deployment.wait_until_whole()
        yield deployment


def children(pid: int) -> list[int]:
    """Those that are still running."""
    return [child for child, parent in live_processes().items() if parent == pid]


def live_processes() -> dict[int, int]:
    """The parent of each process."""
    table = subprocess.run(["ps", "-A", "-o", "pid=,ppid=,stat="], capture_output=True, text=True, check=True)
    rows = map(str.split, table.stdout.splitlines())
    return {int(pid): int(parent) for pid, parent, state in rows if not state.startswith("Z")}


def new_run(**run: float) -> dict[str, Any]:
    """A short scenario that no cache holds yet."""
    return {"run": {"duration": 400, "seed": next(_seeds), **run}}


def long_run() -> dict[str, Any]:
    """It comes in many blocks."""
    return new_run(duration=40_000, record_every=2000)


def endless_run() -> dict[str, Any]:
    """It outlasts any test. It needs ENDLESS among the server's settings."""
    return new_run(duration=1e7, record_every=100_000)


ENDLESS = {"ESC_MAX_SAMPLES": "1e9", "ESC_MAX_STUDY_SAMPLES": "1e12"}


def assert_is_the_run(follower: Follower, scenario: dict[str, Any]) -> None:
    run = simulate(Scenario.from_dict(scenario))
    assert follower.header["state"] == "done", follower.header
    assert follower.header["summary"] == run.summary
    signals = follower.signals
    assert signals.keys() == run.signals.keys()
    for name, values in run.signals.items():
        np.testing.assert_array_equal(signals[name], values, err_msg=name)
