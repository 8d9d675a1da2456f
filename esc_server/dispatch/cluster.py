"""The dispatcher of many machines. Celery queues the jobs, and a table in Redis holds their states."""

from collections.abc import Callable
from copy import deepcopy
from typing import TypeVar

from esc_server.dispatch.broker import Broker
from esc_server.dispatch.cluster_counts import ClusterCounts, QueuePosition
from esc_server.dispatch.dispatcher import Dispatcher
from esc_server.dispatch.job_table import JobTable
from esc_server.errors import UnavailableError
from esc_server.jobs.job import Job, save_failure
from esc_server.scheduling.caller import Caller
from esc_server.scheduling.job_state import JobState, OpenJob, State
from esc_server.scheduling.metrics import QueueStats
from esc_server.scheduling.quotas import refusal
from esc_server.scheduling.tiers import Tier
from esc_server.settings import MB, Settings
from esc_server.storage.redis_store import RedisCounters, RedisStore, connect
from esc_server.storage.redis_url import parse_redis_url

T = TypeVar("T")

_IN_TRANSIT_SECONDS = 3.0
_NO_ONE = Caller("")


class ClusterDispatcher(Dispatcher):
    def __init__(self, settings: Settings, version: str) -> None:
        url = parse_redis_url(settings.redis_url)
        client = connect(url)
        self.broker = Broker(url, settings, version)
        self.table = JobTable(client, version)
        self.counts = ClusterCounts(self.table)
        store = RedisStore(client, settings.cache_mb * MB, self.table.still_open)
        super().__init__(settings, version, store, RedisCounters(client))

    def state(self, job_id: str) -> JobState:
        return self.table.read(job_id)

    def apply(self, job_id: str, transition: Callable[[JobState], T], job: Job | None = None) -> T:
        """If the job is queued, its message carries `job`, or else the description in the cache."""
        outcome, before, after = self.table.update(job_id, transition)
        if before.job and after.error:
            save_failure(self.store, job_id, after.error)
        if after.job and after.was_queued:
            if job := job or Job.load(self.store, job_id):
                self.broker.send_job(job_id, job, after.job)
            else:
                # Its description is lost too, so whoever polls is told to send it again.
                self.table.update(job_id, JobState.forget)
        return outcome

    def stats(self) -> QueueStats:
        return self.counts.stats()

    def no_worker(self, tier: Tier) -> UnavailableError:
        return UnavailableError(
            f"No simulation worker of the {tier} tier is running. "
            "Start one of this version: esc-workbench worker."
        )

    def recover_one(self, tier: Tier) -> None:
        """Do for a random open job what a poll would do, since not all of them are polled."""
        if job_id := self.table.any_open(tier):
            self._poll(job_id, _NO_ONE)

    def _poll(self, job_id: str, caller: Caller) -> tuple[JobState, tuple[int, int] | None]:
        """It also queues the job again if its worker or its message is lost."""
        seen = self.state(job_id)
        if (job := seen.job) is None:
            return seen, None
        place = priority = None
        if job.worker is None:
            position = self.counts.position(
                job_id, job, seen.now, self.broker.list_key(job.tier, job.priority)
            )
            place = position.ahead, position.workers
            priority = position.priority if _needs_new_message(job, position, seen.now) else None

        def maintain(state: JobState) -> JobState:
            state.renew(caller)
            state.expire()
            is_unchanged = state.job and (state.job.queued_at, state.job.worker) == (job.queued_at, None)
            if priority is not None and is_unchanged:
                state.enqueue(priority)
            return state

        # Most polls change nothing, and need no transaction.
        return (seen if maintain(deepcopy(seen)) == seen else self.apply(job_id, maintain)), place

    def _submit(self, job_id: str, job: Job, caller: Caller, *, cached: bool) -> State | UnavailableError:
        if caller.has_lane and (previous := self.table.take_lane(caller, job_id)) and previous != job_id:
            self._withdraw_if_superseded(previous, caller)
        load, priority = (None, 0) if cached else self.counts.load(job.tier, caller)

        def submit(state: JobState) -> State | UnavailableError:
            if self._is_superseded(job_id, caller):
                return state.submit_stale()
            if load is None:
                return state.submit_cached()
            return state.submit(job.tier, caller, priority, refusal(job.tier, load, self.settings))

        outcome = self.apply(job_id, submit, job)
        if outcome in ("queued", "running"):
            # A later request may have taken the lane before this job was there to withdraw.
            self._withdraw_if_superseded(job_id, caller)
        return outcome

    def _is_superseded(self, job_id: str, caller: Caller) -> bool:
        return caller.has_lane and self.table.lane(caller) not in (job_id, None)

    def _withdraw_if_superseded(self, job_id: str, caller: Caller) -> None:
        def withdraw(state: JobState) -> None:
            # Asked again within the transaction, since the lane may have come back to this job.
            if state.job and self._is_superseded(job_id, caller):
                state.unsubscribe(lambda name: name == caller.subscription)

        if self._is_superseded(job_id, caller):
            self.apply(job_id, withdraw)


def _needs_new_message(job: OpenJob, position: QueuePosition, now: float) -> bool:
    # Celery never changes a priority. Against starvation, a job that a later one has passed is sent again
    # once it is its owner's oldest, which is when its priority would be below 2.
    if position.last_taken > job.queued_at and position.priority < min(job.priority, 2):
        return True
    # Messages of one priority are taken in order, so it is lost if none is left or a later one was taken.
    was_skipped = position.last_taken_at_priority > job.queued_at + _IN_TRANSIT_SECONDS
    return now - job.queued_at > _IN_TRANSIT_SECONDS and (was_skipped or not position.messages)
