"""What a cluster records of one job beside its Celery message, and the rules that change that record."""

import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from esc_server.scheduling.caller import Caller, Subscriptions, unexpired
from esc_server.scheduling.quotas import DIED, MOST_ATTEMPTS, TURNS_PER_ADDRESS

LEASE_SECONDS = 6
"""A worker that has been silent for this long is not counted, and has lost its jobs."""
PRIORITIES = range(10)
"""Celery takes the lowest first."""
CANCELLED = ""


def priority(own_ahead: int, address_ahead: int) -> int:
    """An owner's first open job goes before anyone's second. Among equals, a crowded address goes last."""
    return min(2 * own_ahead.bit_length(), PRIORITIES[-2]) + (address_ahead >= TURNS_PER_ADDRESS)


@dataclass
class OpenJob:
    """A job that is waiting or running."""

    tier: str
    owner: str
    address: str
    since: float
    wants: Subscriptions = field(default_factory=dict)
    token: str = ""
    """Names the job's newest message. Celery cannot take one back, so the others are dropped on arrival."""
    priority: int = 0
    sent: float = 0.0
    worker: str | None = None
    attempts: int = 0


@dataclass
class JobState:
    """One job as it stands, and what a change to it must also write or send."""

    now: float
    ticket: OpenJob | None
    leased: bool
    """Whether the ticket's worker is still heard from."""
    ending: str | None = None
    """Why the job ended without a result: an error, or CANCELLED."""
    counts: dict[str, float] = field(default_factory=dict)
    must_send: bool = False

    def count(self, counts: Mapping[str, float]) -> None:
        self.counts.update(counts)

    def enqueue(self, tier: str, caller: Caller, priority: int) -> OpenJob:
        self.ending = None
        if self.ticket is None:
            self.ticket = OpenJob(tier, caller.owner, caller.address, since=self.now)
            self.send(priority)
        self.ticket.wants[caller.want] = self.now
        return self.ticket

    def send(self, priority: int) -> None:
        """Queue the job under a new message."""
        assert self.ticket is not None
        self.ticket.token, self.ticket.worker = secrets.token_hex(4), None
        self.ticket.priority, self.ticket.sent = priority, self.now
        self.must_send = True

    def keep_wanted(self, wants: Callable[[Subscriptions], Subscriptions]) -> None:
        """Cancel the job if no one is left among its wants."""
        if self.ticket is None:
            return
        self.ticket.wants = wants(self.ticket.wants)
        if not self.ticket.wants:
            self.ticket, self.ending = None, CANCELLED
            self.count({"esc_cancellations_total": 1})

    def claim(self, token: str, worker: str, *, redelivered: bool) -> bool:
        """Give the job to the worker that got its message. Celery does not count deliveries, so this does."""
        if self.ticket is None or self.ticket.token != token:
            return False
        if self.ticket.worker and self.leased and not redelivered:
            return False
        if self.ticket.worker and not self.retry(DIED):
            return False
        self.ticket.worker = worker
        return True

    def is_held(self, worker: str) -> bool:
        return self.ticket is not None and self.ticket.worker == worker

    def close(self) -> None:
        self.ticket = self.ending = None

    def fail(self, error: str) -> None:
        assert self.ticket is not None
        self.count({f"{self.ticket.tier} failed": 1})
        self.ticket, self.ending = None, error

    def retry(self, error: str) -> bool:
        """Let an interrupted job be taken again. False if that keeps happening, and it has failed."""
        assert self.ticket is not None
        self.ticket.worker, self.ticket.sent = None, self.now
        self.ticket.attempts += 1
        if self.ticket.attempts >= MOST_ATTEMPTS:
            self.fail(error)
            return False
        self.count({"esc_retries_total": 1})
        return True

    def move(self, tier: str) -> None:
        """Queue a running job again, in another tier."""
        assert self.ticket is not None
        self.ticket.tier = tier
        self.send(0)

    def hand_back(self, token: str) -> None:
        """The job's worker stops in good order, and the job is not to blame."""
        if self.ticket and self.ticket.token == token:
            self.send(0)

    def clear_up(self) -> None:
        """Deal with the clients and the worker that are gone."""
        if self.ticket is None:
            return
        self.ticket.wants = unexpired(self.ticket.wants, self.now)
        if not self.ticket.wants:
            # Not marked as cancelled, so a client that comes back starts it again by polling.
            self.close()
        elif self.ticket.worker and not self.leased and self.retry(DIED):
            self.send(0)
