"""A class of simulated students, who make the same requests as the page."""

import itertools
import random
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from tests.support.client import ENDED, Client, Follower

PERIOD_SECONDS = 4.0
_GIVE_UP_SECONDS = 30.0
_DRAWN = "time,theta_hat,theta_low,theta_high,y_mean,y_low,y_high,H_smooth,Gamma"
# Every run has a seed of its own, so neither a result nor a dither is ever reused.
_seeds = itertools.count(1000)


@dataclass(frozen=True)
class Timings:
    """Seconds from each slider move to its last row; infinite for a run that failed."""

    seconds: list[float]

    @property
    def failed(self) -> int:
        return int(np.isinf(self.seconds).sum())

    def milliseconds(self, percentile: float) -> float:
        return 1000 * float(np.percentile(self.seconds, percentile, method="higher"))


def move_slider(client: Client, since: float) -> float:
    try:
        edit = {"scenario": {}, "changes": {"run.seed": next(_seeds)}}
        snapshot = client.send("POST", "page/scenario", edit, {"Content-Type": "application/json"}).json
        run = Follower(client, snapshot["scenario"], signals=_DRAWN).follow(seconds=_GIVE_UP_SECONDS)
    except (AssertionError, ConnectionError, KeyError):
        return np.inf
    whole = run.header["state"] == "done" and run.count > 0 and not run.errors
    return time.perf_counter() - since if whole else np.inf


def alone(url: str, runs: int) -> Timings:
    client, seconds = Client(url, keep_alive=True), []
    for _ in range(runs):
        time.sleep(0.1)
        seconds.append(move_slider(client, time.perf_counter()))
    client.close()
    return Timings(seconds)


def together(url: str, students: int, seconds: float) -> Timings:
    """Each student moves once in every period, at a random moment. A move that is late counts as waiting."""
    start = time.perf_counter() + 0.5

    def student(number: int) -> list[float]:
        client, moments, timings = Client(url, keep_alive=True), random.Random(number), []
        for period in range(max(1, round(seconds / PERIOD_SECONDS))):
            due = start + (period + moments.random()) * PERIOD_SECONDS
            time.sleep(max(0.0, due - time.perf_counter()))
            hopeless = time.perf_counter() - due > _GIVE_UP_SECONDS
            timings.append(np.inf if hopeless else move_slider(client, due))
        client.close()
        return timings

    with ThreadPoolExecutor(students) as threads:
        return Timings([timing for timings in threads.map(student, range(students)) for timing in timings])


@contextmanager
def sweeping(url: str) -> Iterator[None]:
    """Keep a sweep of K against the delay going, and raise afterwards if one did not finish or go on."""
    stop = threading.Event()

    def sweep() -> None:
        client = Client(url, keep_alive=True)
        while not stop.is_set():
            study = {
                "kind": "sweep",
                "scenario": {"run": {"seed": 10**6 + 3 * next(_seeds)}},
                "x": {"path": "controller.K", "low": 0.002, "high": 0.05, "count": 12, "log": True},
                "y": {"path": "plant.delays", "low": 10, "high": 200, "count": 12},
                "seeds": 3,
            }
            job = client.start("api/studies", study, lane="sweep")
            while (status := client.get(job).json)["state"] not in ENDED and not stop.wait(0.25):
                pass
            if status["state"] in ("failed", "cancelled"):
                raise RuntimeError(f"The sweep ended as {status['state']}: {status['error']}")
            client.send("DELETE", job)
        client.close()

    with ThreadPoolExecutor(1) as thread:
        sweeper = thread.submit(sweep)
        try:
            yield
        finally:
            stop.set()
        sweeper.result()
