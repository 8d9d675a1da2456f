"""Hands jobs to the workers and reports their states. Asking about a job that was lost starts it again."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeVar

from esc_server.errors import UnavailableError
from esc_server.jobs.job import Job, Record, progress_key, result_key, saved_failure
from esc_server.scheduling.caller import Caller
from esc_server.scheduling.job_state import JobState, State
from esc_server.scheduling.metrics import QueueStats
from esc_server.scheduling.tiers import Tier
from esc_server.settings import Settings
from esc_server.storage.counters import ExpiringCounters
from esc_server.storage.store import Store

T = TypeVar("T")

STARTUP_SECONDS = 15.0
NEW_TABS_SECONDS = 300
_KNOWN_TAB_SECONDS = 4 * 3600
_SECONDS_PER_TURN, _LONGEST_PAUSE = 0.08, 2.0
_UPLOADS_WAITING = "The server's cache is full of work that is under way. Try again in a moment."


@dataclass(frozen=True)
class PollResult:
    state: State
    record: Record = field(default_factory=dict)
    """The result when done, and otherwise what has been published so far."""
    error: str | None = None
    pause: float = 0.0
    """Seconds within which no news is to be expected. Polling a long queue would starve its workers."""

    @property
    def progress(self) -> float:
        return 1.0 if self.state == "done" else self.record.get("progress", 0.0)


class Dispatcher(ABC):
    """What the local queue of one machine and the Celery cluster have in common."""

    def __init__(self, settings: Settings, version: str, store: Store, counters: ExpiringCounters) -> None:
        self.settings = settings
        self.version = version
        self.store = store
        self.counters = counters

    def submit(self, job: Job, caller: Caller) -> tuple[str, State]:
        job_id = job.id(self.version)
        cached = self.store.header(result_key(job_id)) is not None
        waits = job.attachment and not cached and not self.store.has(job_id)
        if waits and not self.store.has_room_to_keep(len(job.attachment)):
            raise UnavailableError(_UPLOADS_WAITING)
        job.save(self.store, job_id)
        return job_id, self._enqueue(job_id, job, caller, cached=cached)

    def status(self, job_id: str, caller: Caller) -> PollResult | None:
        """None if nothing is known of the job."""
        if done := self._done(job_id):
            return done
        status = self._queue_status(job_id, caller)
        # It may have finished since the first look.
        if (status is None or status.state not in ("queued", "running")) and (done := self._done(job_id)):
            return done
        status = status or self._resubmit(job_id, caller)
        return status and replace(status, record=self.store.header(progress_key(job_id)) or {})

    def discard(self, job_id: str) -> None:
        """Forget a result of which a part has been lost."""
        self.store.delete(progress_key(job_id))
        self.store.delete(result_key(job_id))

    def withdraw(self, job_id: str, caller: Caller) -> None:
        """The job stops only if it has no other subscriber."""
        self.apply(job_id, lambda state: state.unsubscribe(caller.owns))

    @abstractmethod
    def state(self, job_id: str) -> JobState: ...

    @abstractmethod
    def apply(self, job_id: str, transition: Callable[[JobState], T]) -> T:
        """Change a job's state atomically, and give what `transition` gives. It may be called again."""

    @abstractmethod
    def stats(self) -> QueueStats: ...

    @abstractmethod
    def no_worker(self, tier: Tier) -> UnavailableError:
        """What to say when a tier has no worker."""

    @abstractmethod
    def _submit(self, job_id: str, job: Job, caller: Caller, *, cached: bool) -> State | UnavailableError:
        """Supersede the last job on the caller's lane, and queue this one unless it is cached or open."""

    @abstractmethod
    def _poll(self, job_id: str, caller: Caller) -> tuple[JobState, tuple[int, int] | None]:
        """Renew the caller's subscription. For a waiting job, also count the jobs ahead and the workers."""

    def _enqueue(self, job_id: str, job: Job, caller: Caller, *, cached: bool = False) -> State:
        outcome = self._submit(job_id, job, caller if cached else self._rate_limited(caller), cached=cached)
        if isinstance(outcome, UnavailableError):
            raise outcome
        return outcome

    def _queue_status(self, job_id: str, caller: Caller) -> PollResult | None:
        """The status of a job that is open, or has lately ended without a result."""
        state, place = self._poll(job_id, caller)
        if state.job is None or place is None:
            return PollResult(state.name, error=state.error) if state.name else None
        ahead, workers = place
        if not workers and state.now - state.job.since > STARTUP_SECONDS:
            raise self.no_worker(Tier(state.job.tier))
        return PollResult("queued", pause=min(ahead // max(workers, 1) * _SECONDS_PER_TURN, _LONGEST_PAUSE))

    def _done(self, job_id: str) -> PollResult | None:
        result = self.store.header(result_key(job_id))
        return None if result is None else PollResult("done", result)

    def _resubmit(self, job_id: str, caller: Caller) -> PollResult | None:
        if job := Job.load(self.store, job_id):
            return PollResult(self._enqueue(job_id, job, caller))
        error = saved_failure(self.store, job_id)
        return None if error is None else PollResult("failed", error=error)

    def _rate_limited(self, caller: Caller) -> Caller:
        """Past ESC_MAX_NEW_TABS, an address's new browser tabs share one owner, and so one turn."""
        if caller.owner != caller.client or self.counters.has(f"tab:{caller.client}"):
            return caller
        if self.counters.add(f"tabs:{caller.address}", NEW_TABS_SECONDS) > self.settings.max_new_tabs:
            return replace(caller, owner=caller.address)
        self.counters.add(f"tab:{caller.client}", _KNOWN_TAB_SECONDS)
        return caller
