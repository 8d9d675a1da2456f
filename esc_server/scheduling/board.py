"""The state of the queue as one small value, and the rules that change it. It does no input or output."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TypedDict, TypeVar

from esc_server.scheduling.caller import ANONYMOUS, Caller

T = TypeVar("T")

LEASE_SECONDS = 4.0
"""A worker that has been silent for this long has lost its jobs."""
PATIENCE_SECONDS = 120.0
"""A client that has not polled for this long is gone. Hidden tabs poll only once a minute."""
MOST_ATTEMPTS = 3
_REMEMBERED = 100


class Ticket(TypedDict):
    """A job that is waiting or running."""

    tier: str
    owner: str
    rank: int
    since: float
    wants: dict[str, float]
    worker: str | None
    attempts: int


class Presence(TypedDict):
    tier: str
    port: int
    seen: float


@dataclass
class Board:
    now: float
    tickets: dict[str, Ticket] = field(default_factory=dict)
    workers: dict[str, Presence] = field(default_factory=dict)
    sequences: dict[str, int] = field(default_factory=dict)
    """The highest sequence on the lanes that were used last."""
    ended: dict[str, str | None] = field(default_factory=dict)
    """Why the jobs that last ended without a result did so: an error, or None if cancelled."""
    counters: dict[str, float] = field(default_factory=dict)

    def waiting(self, tier: str) -> dict[str, Ticket]:
        return {job: t for job, t in self.tickets.items() if t["tier"] == tier and t["worker"] is None}

    def present(self, tier: str) -> dict[str, Presence]:
        return {name: w for name, w in self.workers.items() if w["tier"] == tier and not self._is_silent(w)}

    def turns_before(self, job: str) -> int:
        """How many jobs each worker must finish before this waiting one starts, at the least."""
        ticket = self.tickets[job]
        waiting = self.waiting(ticket["tier"])
        if job not in waiting:
            return 0
        ahead = sorted(waiting, key=lambda other: waiting[other]["rank"]).index(job)
        return ahead // max(len(self.present(ticket["tier"])), 1)

    def count(self, counter: str, amount: float = 1) -> None:
        self.counters[counter] = self.counters.get(counter, 0) + amount

    def supersede(self, caller: Caller, job: str) -> bool:
        """Withdraw what the caller's lane asked for before `job`. False if this request is the stale one."""
        if caller.client is None or caller.lane is None:
            return True
        if caller.sequence < self.sequences.get(caller.want, caller.sequence):
            return False
        _remember(self.sequences, caller.want, caller.sequence)
        for other, ticket in list(self.tickets.items()):
            if other != job and ticket["wants"].pop(caller.want, None) is not None:
                self._cancel_if_unwanted(other)
        return True

    def turn_away(self, job: str) -> None:
        """Note a stale request, so that asking about its job does not start it."""
        if job not in self.tickets:
            _remember(self.ended, job, None)

    def enqueue(self, job: str, tier: str, caller: Caller) -> None:
        """Owners take turns: each of an owner's waiting jobs ranks one after their previous one."""
        self.ended.pop(job, None)
        if job not in self.tickets:
            waiting = self.waiting(tier).values()
            front = min((ticket["rank"] for ticket in waiting), default=0)
            own = max(
                (ticket["rank"] for ticket in waiting if ticket["owner"] == caller.owner), default=front
            )
            self.tickets[job] = Ticket(
                tier=tier, owner=caller.owner, rank=own + 1, since=self.now, wants={}, worker=None, attempts=0
            )
        self.tickets[job]["wants"][caller.want] = self.now

    def renew(self, job: str, caller: Caller) -> None:
        if ticket := self.tickets.get(job):
            ticket["wants"].update({want: self.now for want in ticket["wants"] if caller.has(want)})

    def withdraw(self, job: str, caller: Caller) -> None:
        if ticket := self.tickets.get(job):
            ticket["wants"] = {want: seen for want, seen in ticket["wants"].items() if not caller.has(want)}
            self._cancel_if_unwanted(job)

    def claim(self, worker: str, presence: Presence) -> str | None:
        """Give the worker the job whose turn it is."""
        self.workers[worker] = {**presence, "seen": self.now}
        waiting = self.waiting(presence["tier"])
        job = min(waiting, key=lambda job: waiting[job]["rank"], default=None)
        if job is not None:
            waiting[job]["worker"] = worker
        return job

    def is_held(self, job: str, worker: str) -> bool:
        return job in self.tickets and self.tickets[job]["worker"] == worker

    def finish(self, job: str) -> None:
        self.tickets.pop(job, None)
        self.ended.pop(job, None)

    def fail(self, job: str, error: str) -> None:
        ticket = self.tickets.pop(job)
        _remember(self.ended, job, error)
        self.count(f"{ticket['tier']} failed")

    def retry(self, job: str, error: str) -> None:
        """Put an interrupted job back in the queue, unless that keeps happening."""
        ticket = self.tickets[job]
        ticket["worker"] = None
        ticket["attempts"] += 1
        if ticket["attempts"] >= MOST_ATTEMPTS:
            self.fail(job, error)
        else:
            self.count("esc_retries_total")

    def move(self, job: str, tier: str) -> None:
        """Queue a running job again, at the front of another tier."""
        self.tickets[job].update({"tier": tier, "worker": None, "rank": 0})

    def heartbeat(self, worker: str, presence: Presence, held: Collection[str]) -> None:
        """Renew a worker's lease, and clear up after the workers and clients that are gone."""
        self.workers = {name: other for name, other in self.workers.items() if not self._is_silent(other)}
        self.workers[worker] = {**presence, "seen": self.now}
        for job, ticket in list(self.tickets.items()):
            holder = ticket["worker"]
            ticket["wants"] = {
                want: seen
                for want, seen in ticket["wants"].items()
                if want == ANONYMOUS or self.now - seen < PATIENCE_SECONDS
            }
            if not ticket["wants"]:
                # Not marked as cancelled, so a client that comes back starts it again by polling.
                del self.tickets[job]
            elif holder and (holder not in self.workers or (holder == worker and job not in held)):
                self.retry(job, f"The simulation process died {MOST_ATTEMPTS} times on this job.")

    def retire(self, worker: str) -> None:
        """A worker stops in good order, and its jobs are not to blame."""
        self.workers.pop(worker, None)
        for ticket in self.tickets.values():
            if ticket["worker"] == worker:
                ticket["worker"] = None

    def _cancel_if_unwanted(self, job: str) -> None:
        if not self.tickets[job]["wants"]:
            del self.tickets[job]
            _remember(self.ended, job, None)
            self.count("esc_cancellations_total")

    def _is_silent(self, worker: Presence) -> bool:
        return abs(self.now - worker["seen"]) > LEASE_SECONDS


def _remember(recent: dict[str, T], key: str, value: T) -> None:
    recent.pop(key, None)
    recent[key] = value
    if len(recent) > _REMEMBERED:
        del recent[next(iter(recent))]
