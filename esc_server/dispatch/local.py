"""The dispatcher of one machine: a queue in a locked file, and a datagram to wake the workers."""

import hashlib
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import TypeVar

from esc_server.dispatch.dispatcher import STARTUP_SECONDS, Dispatcher
from esc_server.dispatch.wakeup import wake
from esc_server.errors import UnavailableError
from esc_server.jobs.job import Job, save_failure
from esc_server.scheduling.caller import Caller
from esc_server.scheduling.job_state import JobState, State
from esc_server.scheduling.local_queue import LocalQueue
from esc_server.scheduling.metrics import QueueStats
from esc_server.scheduling.quotas import refusal
from esc_server.scheduling.tiers import Tier
from esc_server.settings import MB, Settings
from esc_server.storage.counters import FileCounters
from esc_server.storage.disk_store import DiskStore
from esc_server.storage.folder import private_folder
from esc_server.storage.locked_file import LockedFile

T = TypeVar("T")


class LocalDispatcher(Dispatcher):
    def __init__(self, settings: Settings, version: str) -> None:
        self.folder = private_folder(settings.cache_dir)
        self.namespace = _namespace(settings)
        self.queue_file = LockedFile(self.folder / f"{self.namespace}.{version}.queue", LocalQueue)
        store = DiskStore(
            self.folder / f"{self.namespace}.results",
            settings.cache_mb * MB,
            still_open=lambda jobs: self.queue_file.read().jobs.keys() & jobs,
        )
        super().__init__(settings, version, store, FileCounters(self.folder / f"{self.namespace}.counters"))
        self.started_at = time.monotonic()
        """When this process began to wait for the pool."""

    @property
    def is_starting(self) -> bool:
        return time.monotonic() - self.started_at < STARTUP_SECONDS

    def state(self, job_id: str) -> JobState:
        return self.queue_file.read().state(job_id)

    def apply(self, job_id: str, transition: Callable[[JobState], T]) -> T:
        return self.update_queue(lambda queue: queue.apply(job_id, transition))

    def update_queue(self, change: Callable[[LocalQueue], T]) -> T:
        """Change the queue under its lock, and then save the errors of the jobs that this has failed."""

        def update(queue: LocalQueue) -> tuple[T, list[tuple[str, JobState]]]:
            were_open = set(queue.jobs)
            return change(queue), [(job_id, queue.state(job_id)) for job_id in were_open - queue.jobs.keys()]

        outcome, closed = self.queue_file.update(update)
        for job_id, state in closed:
            if state.error:
                save_failure(self.store, job_id, state.error)
        return outcome

    def stats(self) -> QueueStats:
        queue = self.queue_file.read()
        running = [job.tier for job in queue.jobs.values() if job.worker]
        return QueueStats(
            waiting={tier: len(queue.waiting(tier)) for tier in Tier},
            running={tier: running.count(tier) for tier in Tier},
            workers={tier: len(queue.live_workers(tier)) for tier in Tier},
            counters=queue.counters,
        )

    def no_worker(self, tier: Tier) -> UnavailableError:
        if self.is_starting:
            return UnavailableError("No simulation worker is running yet: the server is starting.")
        return UnavailableError(
            f"No simulation worker of the {tier} tier is running. The server is starting another; "
            "if this lasts, its log says why."
        )

    def _poll(self, job_id: str, caller: Caller) -> tuple[JobState, tuple[int, int] | None]:
        queue = self.queue_file.read()
        state = queue.state(job_id)
        # Most polls change nothing, and need no lock.
        if state.renew(caller):
            self.apply(job_id, lambda locked: locked.renew(caller))
        if state.job is None:
            return state, None
        workers = len(queue.live_workers(state.job.tier))
        if state.job.worker:
            # Only a live worker could expire the lease, so without one the job counts as waiting.
            return state, None if workers else (0, 0)
        return state, (queue.jobs_ahead(job_id), workers)

    def _submit(self, job_id: str, job: Job, caller: Caller, *, cached: bool) -> State | UnavailableError:
        def submit(queue: LocalQueue) -> tuple[State | UnavailableError, list[int]]:
            if not queue.supersede(caller, job_id):
                return queue.apply(job_id, JobState.submit_stale), []
            if cached:
                return queue.apply(job_id, JobState.submit_cached), []
            priority = queue.next_priority(job.tier, caller)
            full = refusal(job.tier, queue.load(job.tier, caller), self.settings)
            outcome = queue.apply(job_id, lambda state: state.submit(job.tier, caller, priority, full))
            return outcome, queue.ports_to_wake(job.tier)

        outcome, ports = self.queue_file.update(submit)
        wake(ports)
        return outcome


def _namespace(settings: Settings) -> str:
    """The prefix of a server's files, so that only servers with the same limits share them."""
    limits = {name: value for name, value in asdict(settings).items() if name.startswith("max_")}
    return hashlib.sha256(repr((limits, settings.cache_mb, settings.workers)).encode()).hexdigest()[:8]
