"""The dispatcher of one machine: a queue in a locked file, and a datagram to wake the workers."""

import hashlib
import time
from dataclasses import asdict

from esc_server.dispatch.dispatcher import STARTUP_SECONDS, Dispatcher, State, Status, queued
from esc_server.dispatch.wakeup import wake
from esc_server.errors import UnavailableError
from esc_server.jobs.job import Job
from esc_server.scheduling.caller import Caller
from esc_server.scheduling.local_queue import LocalQueue
from esc_server.scheduling.metrics import QueueStats
from esc_server.scheduling.quotas import refusal
from esc_server.scheduling.tiers import Tier
from esc_server.settings import MB, Settings
from esc_server.storage.counters import FileCounters
from esc_server.storage.disk_store import DiskStore
from esc_server.storage.folder import private_folder
from esc_server.storage.locked_file import LockedFile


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

    def withdraw(self, job_id: str, caller: Caller) -> None:
        self.queue_file.update(lambda queue: queue.withdraw(job_id, caller))

    def stats(self) -> QueueStats:
        queue = self.queue_file.read()
        running = [ticket["tier"] for ticket in queue.jobs.values() if ticket["worker"]]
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

    def _open_status(self, job_id: str, caller: Caller) -> Status | None:
        queue = self.queue_file.read()
        if ticket := queue.jobs.get(job_id):
            if caller.is_due_to_renew(ticket["wants"], queue.now):
                self.queue_file.update(lambda queue: queue.renew(job_id, caller))
            if queue.now - ticket["since"] > STARTUP_SECONDS and not queue.live_workers(ticket["tier"]):
                raise self.no_worker(Tier(ticket["tier"]))
            return Status("running") if ticket["worker"] else queued(queue.rounds_to_wait(job_id))
        if job_id in queue.ended:
            error = queue.ended[job_id]
            return Status("cancelled" if error is None else "failed", error=error)
        return None

    def _enqueue(self, job_id: str, job: Job, caller: Caller, *, cached: bool) -> State:
        def place(queue: LocalQueue) -> tuple[State | UnavailableError, list[int]]:
            if not queue.supersede(caller, job_id):
                queue.turn_away(job_id)
                return "cancelled", []
            if cached:
                queue.count("esc_cache_hits_total")
                return "done", []
            full = refusal(job.tier, queue.load(job.tier, caller), self.settings)
            if full and job_id not in queue.jobs:
                queue.count("esc_rejections_total")
                return full, []
            queue.count("esc_cache_misses_total")
            queue.enqueue(job_id, job.tier, caller)
            return "running" if queue.jobs[job_id]["worker"] else "queued", queue.idle_ports(job.tier)

        outcome, ports = self.queue_file.update(place)
        if isinstance(outcome, UnavailableError):
            raise outcome
        wake(ports)
        return outcome


def _namespace(settings: Settings) -> str:
    """The prefix of a server's files, so that only servers with the same limits share them."""
    limits = {name: value for name, value in asdict(settings).items() if name.startswith("max_")}
    return hashlib.sha256(repr((limits, settings.cache_mb, settings.workers)).encode()).hexdigest()[:8]
