"""The dispatcher of many machines. Celery queues the jobs, and a ticket says who still wants each."""

from collections.abc import Callable
from copy import deepcopy
from typing import TypeVar

from esc_server.dispatch.broker import Broker
from esc_server.dispatch.cluster_counts import ClusterCounts, QueuePosition
from esc_server.dispatch.dispatcher import STARTUP_SECONDS, Dispatcher, State, Status, queued
from esc_server.dispatch.job_table import JobTable
from esc_server.errors import UnavailableError
from esc_server.jobs.job import Job, save_failure
from esc_server.scheduling.caller import Caller
from esc_server.scheduling.job_state import CANCELLED, JobState, OpenJob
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

    def withdraw(self, job_id: str, caller: Caller) -> None:
        self.change(job_id, lambda entry: entry.keep_wanted(caller.withdrawn))

    def stats(self) -> QueueStats:
        return self.counts.stats()

    def no_worker(self, tier: Tier) -> UnavailableError:
        return UnavailableError(
            f"No simulation worker of the {tier} tier is running. "
            "Start one of this version: esc-workbench worker."
        )

    def change(self, job_id: str, rule: Callable[[JobState], T], job: Job | None = None) -> T:
        """Apply a rule to a job's entry, and send the message that it calls for."""

        def apply(entry: JobState) -> tuple[T, bool]:
            was_open = entry.ticket is not None
            return rule(entry), was_open

        (outcome, was_open), entry = self.table.update(job_id, apply)
        if was_open and entry.ending:
            save_failure(self.store, job_id, entry.ending)
        if entry.ticket and entry.must_send:
            if job := job or Job.load(self.store, job_id):
                self.broker.send_job(job_id, job, entry.ticket)
            else:
                # Its description is lost too, so whoever polls is told to send it again.
                self.table.update(job_id, JobState.close)
        return outcome

    def recover_one(self, tier: Tier) -> None:
        """Attend to one job, since not all of them are polled."""
        if job_id := self.table.any_open(tier):
            self._maintain(job_id, _NO_ONE)

    def _open_status(self, job_id: str, caller: Caller) -> Status | None:
        entry, place = self._maintain(job_id, caller)
        if entry.ticket is None:
            if entry.ending is None:
                return None
            return Status("cancelled") if entry.ending == CANCELLED else Status("failed", error=entry.ending)
        if place is None:
            return Status("running" if entry.ticket.worker else "queued")
        if not place.workers and entry.now - entry.ticket.since > STARTUP_SECONDS:
            raise self.no_worker(Tier(entry.ticket.tier))
        return queued(place.ahead // max(place.workers, 1))

    def _maintain(self, job_id: str, caller: Caller) -> tuple[JobState, QueuePosition | None]:
        """Renew the caller's wish, and queue the job again if its worker or its message is lost."""
        seen = self.table.read(job_id)
        if (ticket := seen.ticket) is None:
            return seen, None
        place = due = None
        if ticket.worker is None:
            place = self.counts.position(
                job_id, ticket, seen.now, self.broker.list_key(ticket.tier, ticket.priority)
            )
            due = _priority_to_send_again(ticket, place, seen.now)
        renew = caller.is_due_to_renew(ticket.wants, seen.now)

        def maintain(entry: JobState) -> JobState:
            if entry.ticket and renew:
                entry.ticket.wants = caller.renewed(entry.ticket.wants, entry.now)
            entry.clear_up()
            if (
                due is not None
                and entry.ticket
                and (entry.ticket.sent, entry.ticket.worker) == (ticket.sent, None)
            ):
                entry.send(due)
            return entry

        # Most polls change nothing, and need no transaction.
        return (seen if maintain(deepcopy(seen)) == seen else self.change(job_id, maintain)), place

    def _enqueue(self, job_id: str, job: Job, caller: Caller, *, cached: bool) -> State:
        on_lane = caller.client is not None and caller.lane is not None
        if on_lane:
            self._supersede(job_id, caller)
        load, priority = (None, 0) if cached else self.counts.load(job.tier, caller)

        def place(entry: JobState) -> State | UnavailableError:
            if on_lane and self.table.lane(caller) not in (job_id, None):
                # Noted, so that asking about the job does not start it.
                entry.ending = entry.ending if entry.ticket else entry.ending or CANCELLED
                return "cancelled"
            if load is None:
                entry.count({"esc_cache_hits_total": 1})
                return "done"
            if entry.ticket is None and (full := refusal(job.tier, load, self.settings)):
                entry.count({"esc_rejections_total": 1})
                return full
            entry.count({"esc_cache_misses_total": 1})
            return "running" if entry.enqueue(job.tier, caller, priority).worker else "queued"

        outcome = self.change(job_id, place, job)
        if isinstance(outcome, UnavailableError):
            raise outcome
        if on_lane and outcome in ("queued", "running"):
            # A later request may have taken the lane before this job's ticket was there to withdraw.
            self._leave(job_id, caller)
        return outcome

    def _supersede(self, job_id: str, caller: Caller) -> None:
        previous = self.table.take_lane(caller, job_id)
        if previous and previous != job_id:
            self._leave(previous, caller)

    def _leave(self, job_id: str, caller: Caller) -> None:
        """Withdraw the lane's wish for a job, if the lane has moved on."""

        def has_moved_on() -> bool:
            return self.table.lane(caller) not in (job_id, None)

        def leave(entry: JobState) -> None:
            if entry.ticket and caller.want in entry.ticket.wants and has_moved_on():
                entry.keep_wanted(lambda wants: {w: seen for w, seen in wants.items() if w != caller.want})

        if has_moved_on():
            self.change(job_id, leave)


def _priority_to_send_again(ticket: OpenJob, place: QueuePosition, now: float) -> int | None:
    """None if the message that a waiting job has will do."""
    # Celery never changes a priority, so without this a busy owner's job could be passed for ever.
    if place.taken_last > ticket.sent and place.priority < min(ticket.priority, 2):
        return place.priority
    # Messages of one priority are taken in order, so it is lost if none is left or a later one was taken.
    passed = place.taken_last_alike > ticket.sent + _IN_TRANSIT_SECONDS
    if now - ticket.sent > _IN_TRANSIT_SECONDS and (passed or not place.messages):
        return place.priority
    return None
