"""The state machine of one job, which both back ends use.

    submit ──► queued ── claim ──► running ── finish ──► done, or failed
                 ▲                    │
                 └────────────────────┘  interrupted, lease expired, handed back, or moved to another tier

A queued or running job is *open*. It is cancelled when its last subscriber withdraws, and it fails at its
third interruption. A job that is done has no state here: its result in the cache says so.
"""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from esc_server.errors import UnavailableError
from esc_server.scheduling.caller import ANONYMOUS, Caller
from esc_server.scheduling.metrics import duration_counts
from esc_server.scheduling.quotas import DIED, MOST_ATTEMPTS
from esc_server.scheduling.tiers import Tier

State = Literal["queued", "running", "done", "failed", "cancelled"]
AttemptOutcome = Literal["done", "failed", "cancelled", "interrupted", "moved", "dropped"]
"""A job is moved if it is too slow for its tier, and dropped if its description is lost or it is cached."""

SUBSCRIPTION_SECONDS = 120.0
"""A client that has not polled for this long is gone. Hidden browser tabs poll only once a minute."""
FRONT = 0
"""The priority that goes first."""
CANCELLED = "cancelled"


@dataclass
class OpenJob:
    tier: str
    owner: str
    address: str
    since: float
    subscriptions: dict[str, float] = field(default_factory=dict)
    """When each subscriber last polled, by `Caller.subscription`."""
    priority: int = FRONT
    queued_at: float = 0.0
    token: str = ""
    """New each time that the job is queued. Celery cannot take a message back, so older ones are dropped."""
    worker: str | None = None
    attempts: int = 0


@dataclass
class JobState:
    """A back end loads this, calls one transition, and saves the result atomically."""

    now: float
    job: OpenJob | None
    ending: str | None = None
    """Why the job ended without a result: an error message, or CANCELLED."""
    has_lease: bool = True
    """Whether the job's worker still sends heartbeats for it."""
    counts: dict[str, float] = field(default_factory=dict)
    """What the transition adds to the metrics."""
    was_queued: bool = False
    """Whether the transition queued the job, so that a worker must be told."""

    @property
    def name(self) -> State | None:
        """None if nothing is known of the job."""
        if self.job:
            return "running" if self.job.worker else "queued"
        return "failed" if self.error else "cancelled" if self.ending else None

    @property
    def error(self) -> str | None:
        return None if self.ending == CANCELLED else self.ending

    def is_held_by(self, worker: str) -> bool:
        return self.job is not None and self.job.worker == worker

    def submit(
        self, tier: str, caller: Caller, priority: int, refusal: UnavailableError | None = None
    ) -> State | UnavailableError:
        """Subscribe the caller. Joining an open job takes no room, so `refusal` holds only for a new one."""
        if self.job is None:
            if refusal:
                self.counts["esc_rejections_total"] = 1
                return refusal
            self.job, self.ending = OpenJob(tier, caller.owner, caller.address, since=self.now), None
            self.enqueue(priority)
        self.counts["esc_cache_misses_total"] = 1
        self.job.subscriptions[caller.subscription] = self.now
        return "running" if self.job.worker else "queued"

    def submit_cached(self) -> State:
        self.counts["esc_cache_hits_total"] = 1
        return "done"

    def submit_stale(self) -> State:
        """A later request has overtaken this one. Its job is marked, so that a poll does not start it."""
        if self.name is None:
            self.ending = CANCELLED
        return "cancelled"

    def enqueue(self, priority: int) -> None:
        assert self.job is not None
        self.job.token, self.job.worker = secrets.token_hex(4), None
        self.job.priority, self.job.queued_at = priority, self.now
        self.was_queued = True

    def renew(self, caller: Caller) -> bool:
        """Renew the caller's subscriptions if they are getting old. False if nothing needs saving."""
        subscriptions = self.job.subscriptions if self.job else {}
        oldest = self.now - SUBSCRIPTION_SECONDS / 6
        due = [name for name, polled in subscriptions.items() if caller.owns(name) and polled < oldest]
        subscriptions.update(dict.fromkeys(due, self.now))
        return bool(due)

    def unsubscribe(self, leaves: Callable[[str], bool]) -> None:
        if self.job:
            self.job.subscriptions = {
                n: polled for n, polled in self.job.subscriptions.items() if not leaves(n)
            }
            if not self.job.subscriptions:
                self.job, self.ending = None, CANCELLED
                self.counts["esc_cancellations_total"] = 1

    def claim(self, worker: str, token: str, *, redelivered: bool = False) -> bool:
        """Give the job to a worker. False for an outdated message, or a duplicate of one being computed."""
        if self.job is None or self.job.token != token:
            return False
        if self.job.worker and ((self.has_lease and not redelivered) or not self._retry(DIED)):
            return False
        self.job.worker = worker
        return True

    def finish(self, worker: str, outcome: AttemptOutcome, error: str, tier: str, seconds: float) -> bool:
        """Record how a worker's attempt went. True if the job waits for a retry under its present token."""
        if outcome == "done":
            # The result is in the cache, whoever holds the job by now.
            self.forget()
            self.counts |= duration_counts(tier, seconds)
        elif self.job and self.job.worker == worker:
            if outcome == "interrupted":
                return self._retry(error)
            if outcome == "failed":
                self.fail(error)
            elif outcome == "moved":
                self.job.tier = Tier.LONG
                self.enqueue(FRONT)
            elif outcome == "dropped":
                self.forget()
        return False

    def fail(self, error: str, token: str | None = None) -> bool:
        """False if the job is not open, or has been queued again since `token` was its own."""
        if self.job is None or token not in (None, self.job.token):
            return False
        self.counts[f"{self.job.tier} failed"] = 1
        self.job, self.ending = None, error
        return True

    def forget(self) -> None:
        self.job = self.ending = None

    def hand_back(self, token: str) -> None:
        """The job's worker shuts down in good order, which does not count as an attempt."""
        if self.job and self.job.token == token:
            self.enqueue(FRONT)

    def expire(self) -> None:
        """Drop the subscribers who have stopped polling, and queue the job again if its worker is lost."""
        if self.job is None:
            return
        self.job.subscriptions = {
            name: polled
            for name, polled in self.job.subscriptions.items()
            if name == ANONYMOUS or self.now - polled < SUBSCRIPTION_SECONDS
        }
        if not self.job.subscriptions:
            # Not marked as cancelled, so a client that comes back starts it again by polling.
            self.forget()
        elif self.job.worker and not self.has_lease and self._retry(DIED):
            self.enqueue(FRONT)

    def _retry(self, error: str) -> bool:
        """Take an interrupted job from its worker. False if that was its last attempt, and it has failed."""
        assert self.job is not None
        self.job.worker, self.job.queued_at = None, self.now
        self.job.attempts += 1
        if self.job.attempts >= MOST_ATTEMPTS:
            self.fail(error)
            return False
        self.counts["esc_retries_total"] = 1
        return True
