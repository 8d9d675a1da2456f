"""A small class at work while faults strike at random. The seed fixes the faults, and the pauses between."""

import itertools
import os
import random
import shutil
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from esc_core.study_requests import parse_study
from esc_server.errors import UnavailableError
from esc_server.scheduling.quotas import DIED
from esc_server.settings import MB
from esc_server.storage.store import FULL
from tests.support.client import Client, Follower
from tests.support.deployments import Deployment, assert_is_the_run, new_run
from tests.support.relay import Relay

RECOVERY_SECONDS = 15
CLEAR_ERRORS = (DIED, FULL, "The server cannot use Redis", "The server cannot use its cache folder")
_STUDENTS = 3
_REQUEST_SECONDS = 5
_RUN_SECONDS = 180


@dataclass
class Report:
    faults: Counter[str] = field(default_factory=Counter)
    right: int = 0
    errors: Counter[str] = field(default_factory=Counter)
    recoveries: list[float] = field(default_factory=list)


class Faults:
    """Each is over when it returns, except for what the server must mend by itself."""

    def __init__(self, deployment: Deployment, front: Relay, dice: random.Random) -> None:
        self._deployment = deployment
        self._front = front
        self._dice = dice
        self._junk = itertools.count()
        self.kinds: list[Callable[[], None]] = [
            self.kill_a_simulation,
            self.kill_a_web_process,
            self.stall_connections,
            self.overflow_the_cache,
            self.fill_the_medium,
            self.empty_the_cache,
            *([self.kill_a_celery_worker, self.restart_redis] if deployment.redis else []),
        ]

    def kill_a_simulation(self) -> None:
        self._kill_one(self._deployment.simulators())

    def kill_a_celery_worker(self) -> None:
        self._kill_one(self._deployment.pool())

    def kill_a_web_process(self) -> None:
        self._kill_one(self._deployment.web_workers())

    def restart_redis(self) -> None:
        assert self._deployment.redis
        self._deployment.redis.process.kill()
        self._deployment.redis.process.wait()
        time.sleep(self._dice.uniform(0, 3))
        self._deployment.redis.start()

    def stall_connections(self) -> None:
        """Those of the class, and those to Redis if there are any."""
        for relay in filter(None, (self._front, self._deployment.relay)):
            relay.stall()

    def overflow_the_cache(self) -> None:
        dispatcher = self._deployment.dispatcher
        with suppress(UnavailableError):
            for _ in range(dispatcher.settings.cache_mb):
                dispatcher.store.put(f"junk{next(self._junk)}", {}, bytes(MB))

    def fill_the_medium(self) -> None:
        with self._deployment.no_room():
            time.sleep(self._dice.uniform(0.2, 1.5))

    def empty_the_cache(self) -> None:
        if self._deployment.redis:
            self._deployment.redis_client().flushall()
        else:
            shutil.rmtree(self._deployment.server.cache, ignore_errors=True)

    def _kill_one(self, pids: list[int]) -> None:
        share = self._dice.random()
        if pids:
            with suppress(ProcessLookupError):
                os.kill(sorted(pids)[int(share * len(pids))], signal.SIGKILL)


def run_with_faults(deployment: Deployment, seed: int, bursts: int, faults_each: int) -> Report:
    """Raises if a run ends wrongly or not at all. Every kind of fault comes before any comes again."""
    dice, report = random.Random(seed), Report()
    with Relay(deployment.server.port or 0) as front:
        faults = Faults(deployment, front, dice)
        order = itertools.chain.from_iterable(
            dice.sample(faults.kinds, len(faults.kinds)) for _ in itertools.count()
        )
        for _ in range(bursts):
            _burst(
                deployment,
                f"http://127.0.0.1:{front.port}/",
                itertools.islice(order, faults_each),
                dice,
                report,
            )
    return report


def _burst(
    deployment: Deployment,
    url: str,
    faults: Iterator[Callable[[], None]],
    dice: random.Random,
    report: Report,
) -> None:
    over = threading.Event()
    with ThreadPoolExecutor(_STUDENTS + 1) as threads:
        people = [threads.submit(_student, url, random.Random(dice.random()), over) for _ in range(_STUDENTS)]
        people.append(threads.submit(_sweeper, url, over))
        try:
            for fault in faults:
                time.sleep(dice.expovariate(1.0))
                fault()
                report.faults[fault.__name__] += 1
        finally:
            over.set()
        report.recoveries.append(_seconds_to_take_work(deployment))
        for status, check in itertools.chain.from_iterable(person.result() for person in people):
            if status["state"] == "failed":
                assert any(clear in status["error"] for clear in CLEAR_ERRORS), status
                report.errors[status["error"]] += 1
            else:
                check()
                report.right += 1


Ending = tuple[dict[str, Any], Callable[[], None]]
"""How a job ended, and a check of its result, which is put off so as not to slow the class."""


def _student(url: str, dice: random.Random, over: threading.Event) -> list[Ending]:
    client, endings = Client(url, keep_alive=True, seconds=_REQUEST_SECONDS), []
    while not over.wait(dice.uniform(0.2, 1.5)):
        if dice.random() < 0.3:
            # A slider move that the next one supersedes.
            Follower(client, new_run(duration=5000)).poll()
        scenario = new_run(duration=12_000, record_every=1000) if dice.random() < 0.25 else new_run()
        run = Follower(client, scenario).follow(seconds=_RUN_SECONDS)
        endings.append((run.header, partial(assert_is_the_run, run, scenario)))
    client.close()
    return endings


def _sweeper(url: str, over: threading.Event) -> list[Ending]:
    client, endings = Client(url, seconds=_REQUEST_SECONDS), []
    while not over.wait(1):
        study = {"kind": "ensemble", "scenario": new_run(duration=600), "seeds": 6}
        status = client.insist("api/studies", study, _RUN_SECONDS)

        def check(status: dict[str, Any] = status, study: dict[str, Any] = study) -> None:
            assert status["result"] == parse_study(study).result()

        endings.append((status, check))
    return endings


def _seconds_to_take_work(deployment: Deployment) -> float:
    """Until a new job of each tier is done and the health check passes."""
    start, client = time.monotonic(), Client(deployment.server.url, seconds=_REQUEST_SECONDS)
    jobs = [
        ("api/runs", new_run()),
        ("api/tasks/export", {"scenario": new_run(), "format": "npz"}),
        ("api/studies", {"kind": "ensemble", "scenario": new_run(), "seeds": 2}),
    ]
    with ThreadPoolExecutor(len(jobs)) as threads:
        ends = threads.map(lambda job: client.another().insist(*job, _RUN_SECONDS), jobs)
        assert [status["state"] for status in ends] == ["done"] * len(jobs)
    while not deployment.server.is_ready():
        assert time.monotonic() - start < _RUN_SECONDS, "The health check still fails."
        time.sleep(0.05)
    return time.monotonic() - start
