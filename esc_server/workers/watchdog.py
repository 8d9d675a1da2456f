"""Watches a Celery worker from a thread of its main process. Alive means that it takes messages.

After a reconnect, a Celery worker can stop consuming and still answer pings. So while this worker has a
free process, it is sent a probe through a queue of its own, and it counts only as long as those arrive.
"""

import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

import billiard
from celery.worker import state

from esc_server.dispatch.job_table import LEASE_SECONDS
from esc_server.errors import UnavailableError
from esc_server.scheduling.job_state import JobState
from esc_server.scheduling.tiers import Tier
from esc_server.version import CHANGED
from esc_server.workers.attempt import GRACE_SECONDS, log
from esc_server.workers.celery_tasks import CeleryTasks

PROBE = "esc.probe"
_BEAT_SECONDS = 1.0
_QUIET_BEATS = 2
"""After so many beats without a message, the worker is sent probes."""
_STALLED_BEATS = 6
"""After so many in a row in which its event loop ran and took none, it restarts."""
_BLOCKED_TIMEOUTS = 10
"""An event loop that waits for Redis gets this many of Redis's timeouts, since each connection takes one."""
_STARTUP_BEATS = 120


def probe_queue(node: str) -> str:
    return f"probe-{node}"


def is_stopping() -> bool:
    """Whether someone has asked this worker to stop."""
    return state.should_stop is not None or state.should_terminate is not None


def channels_of(consumer: Any) -> list[Any]:
    connection = consumer.connection
    return [channel for channel in connection.transport.channels if not channel.closed] if connection else []


class Watchdog:
    def __init__(self, worker: Any, tasks: CeleryTasks, beat: Callable[[], None] | None) -> None:
        """`beat` is called each second, if a pool supervises this process."""
        self._worker = worker
        self._tasks = tasks
        self._cluster = tasks.dispatcher
        self._beat = beat
        # Threads count as the one process that they are.
        processes = 1 if tasks.tiers == [Tier.STUDY] else worker.concurrency
        self._names = [f"{worker.hostname}/{slot}" for slot in range(processes)]
        self._accepted = 0
        self._silent_beats = _QUIET_BEATS
        self._stalled_beats = 0
        self._loop_has_run = False
        self._last_message = -math.inf
        self._ages: dict[Any, float] = {}
        self._lock = threading.RLock()

    def watch(self) -> None:
        while True:
            if self._beat:
                self._beat()
            try:
                with self._lock:
                    self._check()
            except UnavailableError:
                # Redis is down, and a restart would not help.
                self._silent_beats, self._stalled_beats = min(self._silent_beats, _QUIET_BEATS), 0
                self._drop_idle_connections()
            except Exception:
                log.exception("The worker's watchdog failed.")
            time.sleep(_BEAT_SECONDS if self._accepted else _BEAT_SECONDS / 4)

    def note_connection(self) -> None:
        """The event loop starts on a new connection, so its silence so far is explained."""
        self._stalled_beats = 0

    def note_loop(self) -> None:
        """The event loop calls this twice a beat, unless it is waiting for Redis."""
        self._loop_has_run = True

    def exit(self, status: int = 0) -> NoReturn:
        """Hand back any jobs and end the process at once."""
        self._shut_down()
        os._exit(status)

    def restart(self, reason: str) -> NoReturn:
        log.warning(reason)
        if self._beat or sys.platform == "win32":
            self.exit(1)
        self._shut_down()
        if self._worker.pidlock:
            self._worker.pidlock.release()
        os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])

    def _check(self) -> None:
        jobs = self._jobs()
        is_stalled = self._count_beat(is_full=len(jobs) >= self._worker.pool.num_processes)
        takes_work = time.monotonic() - self._last_message < (_QUIET_BEATS + 1) * _BEAT_SECONDS
        self._cluster.counts.heartbeat(
            self._tasks.tiers if takes_work else (), self._names, [job.id for job in jobs]
        )
        if is_stalled:
            self.restart("This worker has stopped taking jobs, and restarts.")
        if not jobs and not self._tasks.source.is_same():
            self.restart(CHANGED)
        self._stop_overdue(jobs)
        if self._silent_beats >= _QUIET_BEATS:
            self._probe()
        for tier in filter(self._cluster.counts.try_recovery_lock, self._tasks.tiers):
            self._cluster.recover_one(tier)

    def _count_beat(self, *, is_full: bool) -> bool:
        """True if the worker has gone too long without a message that it could have taken."""
        accepted, has_run = state.all_total_count[0], self._loop_has_run
        self._loop_has_run = False
        if is_stopping():
            self._silent_beats, self._stalled_beats, self._last_message = 0, 0, -math.inf
        elif self._is_consuming() and (accepted > self._accepted or is_full):
            self._silent_beats, self._stalled_beats, self._last_message = 0, 0, time.monotonic()
            self._accepted = accepted
        else:
            self._silent_beats += 1
            self._stalled_beats = self._stalled_beats + 1 if has_run else 0
        if not self._accepted:
            return self._silent_beats > _STARTUP_BEATS
        blocked_beats = _BLOCKED_TIMEOUTS * self._cluster.broker.timeout / _BEAT_SECONDS
        return self._stalled_beats > _STALLED_BEATS or self._silent_beats > blocked_beats

    def _jobs(self) -> list[Any]:
        while True:
            # The main thread may change the set meanwhile.
            with suppress(RuntimeError):
                return [request for request in state.active_requests if request.name != PROBE]

    def _is_consuming(self) -> bool:
        consumer = self._worker.consumer.task_consumer
        return consumer is not None and all(consumer.consuming_from(tier.value) for tier in self._tasks.tiers)

    def _drop_idle_connections(self) -> None:
        """Celery would otherwise time out on each dead one in turn. Its thread may be closing them too."""
        with suppress(Exception):
            for channel in channels_of(self._worker.consumer):
                channel.pool.disconnect(inuse_connections=False)

    def _probe(self) -> None:
        queue = probe_queue(self._worker.hostname)
        self._cluster.broker.send(PROBE, queue=queue)
        with self._cluster.table.batch() as pipe:
            pipe.expire(self._cluster.broker.list_key(queue), LEASE_SECONDS).execute()

    def _stop_overdue(self, jobs: list[Any]) -> None:
        """Celery's time limits do not reach a thread, or a pool that is itself stuck."""
        now = time.monotonic()
        self._ages = {job: self._ages.get(job, now) for job in jobs}
        for job, since in self._ages.items():
            if now - since > job.task.time_limit + GRACE_SECONDS:
                self._tasks.fail(job.id, job.task.too_slow, job.args[0])
                self.restart("A job of this worker outlasted its time limit, so the worker restarts.")

    def _shut_down(self) -> None:
        # Never released, so that no further heartbeat registers this worker again.
        self._lock.acquire(timeout=_BEAT_SECONDS)
        jobs = self._jobs()
        # The main thread would otherwise replace the killed processes, and take the jobs again.
        state.should_stop = 0
        for process in billiard.active_children():
            with suppress(OSError):
                os.kill(process.pid, signal.SIGKILL)
                os.waitpid(process.pid, 0)
        with suppress(UnavailableError):
            self._cluster.counts.deregister(self._names)
            for job in jobs:
                self._cluster.apply(job.id, partial(JobState.hand_back, token=job.args[0]))
