"""A server on either back end, and the means to look at its processes."""

import itertools
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from redis import Redis

from esc_core import Scenario, simulate
from esc_server.dispatch.backend import open_dispatcher
from esc_server.dispatch.dispatcher import Dispatcher
from esc_server.settings import Settings
from tests.support.client import Client, Follower
from tests.support.relay import Relay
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
    relay: Relay | None = None
    """Stands before Redis, if asked for."""

    def client(self, *, anonymous: bool = False) -> Client:
        return Client(self.server.url, anonymous=anonymous)

    @cached_property
    def dispatcher(self) -> Dispatcher:
        """The test's own, which no relay stands before."""
        settings = Settings.from_environment(self.server.environment)
        return open_dispatcher(replace(settings, redis_url=redis_url(self.redis)) if self.redis else settings)

    def job_log(self) -> str:
        return (self.workers or self.server).log()

    def web_workers(self) -> list[int]:
        return children(self.server.process.pid)

    def pool(self) -> list[int]:
        """The supervised processes: Celery's main ones, or the local simulation processes."""
        supervisors = [self.workers.process.pid] if self.workers else self.web_workers()
        return children(*supervisors)

    def simulators(self) -> list[int]:
        return children(*self.pool()) if self.workers else self.pool()

    def redis_client(self) -> Redis:
        assert self.redis
        return Redis.from_url(redis_url(self.redis))

    @contextmanager
    def no_room(self) -> Iterator[None]:
        """Redis is out of memory, or the disk takes no more of any result. The latter needs Linux."""
        pool = [] if self.redis else self.pool()

        def limit(size: int) -> None:
            import resource

            if self.redis:
                self.redis_client().config_set("maxmemory", size)
            for pid in pool:
                with suppress(ProcessLookupError):
                    most = size or resource.RLIM_INFINITY
                    resource.prlimit(pid, resource.RLIMIT_FSIZE, (most, resource.RLIM_INFINITY))

        limit(50_000)
        try:
            yield
        finally:
            limit(0)

    def simulating(self, job: str) -> int:
        """The id of the process that has the job, once one has."""

        def worker() -> str | None:
            running = self.dispatcher.state(job.rpartition("/")[2]).job
            return running.worker if running else None

        return int(wait_for(worker, "a worker").rpartition(":")[2])

    def wait_for_workers(self) -> None:
        """Until every worker has signed in."""
        expected = 3 * self.dispatcher.settings.workers + 1
        wait_for(lambda: sum(self.dispatcher.stats().workers.values()) >= expected, "the workers")


@contextmanager
def deployed(folder: Path, backend: str, *, relayed: bool = False, **settings: str) -> Iterator[Deployment]:
    with ExitStack() as stack:
        redis = workers = relay = None
        if backend == "redis":
            redis = stack.enter_context(running_redis(folder))
            relay = stack.enter_context(Relay(redis.port or 0)) if relayed else None
            settings["ESC_REDIS_URL"] = f"redis://127.0.0.1:{(relay or redis).port}/0"
            workers = stack.enter_context(running_workers(folder, **settings))
        deployment = Deployment(
            stack.enter_context(running_server(folder, **settings)), redis, workers, relay
        )
        deployment.wait_for_workers()
        yield deployment


def children(*pids: int) -> list[int]:
    """Those that are still running."""
    return [child for child, parent in live_processes().items() if parent in pids]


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
    return new_run(duration=24_000, record_every=2000)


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
