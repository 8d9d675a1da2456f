"""The queue of one machine as one small value, and the rules that change it."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TypedDict, TypeVar

from esc_server.scheduling.caller import Caller, Subscriptions, unexpired
from esc_server.scheduling.quotas import DIED, MOST_ATTEMPTS, TURNS_PER_ADDRESS, Load
from esc_server.scheduling.tiers import Tier

T = TypeVar("T")

LEASE_SECONDS = 4.0
"""A worker that has been silent for this long has lost its jobs."""
_REMEMBERED = 100


class OpenJob(TypedDict):
    """A job that is waiting or running."""

    tier: str
    owner: str
    address: str
    rank: int
    since: float
    wants: Subscriptions
    worker: str | None
    attempts: int


class WorkerInfo(TypedDict):
    tier: str
    port: int
    seen: float


@dataclass
class LocalQueue:
    now: float
    jobs: dict[str, OpenJob] = field(default_factory=dict)
    workers: dict[str, WorkerInfo] = field(default_factory=dict)
    sequences: dict[str, int] = field(default_factory=dict)
    """The highest sequence on the lanes that were used last."""
    ended: dict[str, str | None] = field(default_factory=dict)
    """Why the jobs that last ended without a result did so: an error, or None if cancelled."""
    consecutive: dict[str, tuple[str, int]] = field(default_factory=dict)
    """The address whose job each tier took last, and how many it has had in a row."""
    counters: dict[str, float] = field(default_factory=dict)

    def waiting(self, tier: str) -> dict[str, OpenJob]:
        return {job: t for job, t in self.jobs.items() if t["tier"] == tier and t["worker"] is None}

    def live_workers(self, tier: str) -> dict[str, WorkerInfo]:
        return {name: w for name, w in self.workers.items() if w["tier"] == tier and not self._is_silent(w)}

    def idle_ports(self, tier: str) -> list[int]:
        """The workers to wake. Busy ones need no wake, since they look at the queue when they finish."""
        if not self.waiting(tier):
            return []
        busy = set() if tier == Tier.STUDY else {ticket["worker"] for ticket in self.jobs.values()}
        return [worker["port"] for name, worker in self.live_workers(tier).items() if name not in busy]

    def load(self, tier: str, caller: Caller) -> Load:
        counted = [t for t in self.jobs.values() if t["tier"] == tier]
        counted = [t for t in counted if tier == Tier.STUDY or t["worker"] is None]
        near = sum(ticket["address"] == caller.address for ticket in counted)
        return Load(len(counted), near, sum(ticket["owner"] == caller.owner for ticket in counted))

    def rounds_to_wait(self, job: str) -> int:
        """How many jobs each worker must finish before this waiting one starts, at the least."""
        ticket = self.jobs[job]
        waiting = self.waiting(ticket["tier"])
        if job not in waiting:
            return 0
        ahead = sorted(waiting, key=lambda other: waiting[other]["rank"]).index(job)
        return ahead // max(len(self.live_workers(ticket["tier"])), 1)

    def count(self, counter: str, amount: float = 1) -> None:
        self.counters[counter] = self.counters.get(counter, 0) + amount

    def supersede(self, caller: Caller, job: str) -> bool:
        """Withdraw what the caller's lane asked for before `job`. False if this request is the stale one."""
        if caller.client is None or caller.lane is None:
            return True
        if caller.sequence < self.sequences.get(caller.want, caller.sequence):
            return False
        _remember(self.sequences, caller.want, caller.sequence)
        for other, ticket in list(self.jobs.items()):
            if other != job and ticket["wants"].pop(caller.want, None) is not None:
                self._cancel_if_unwanted(other)
        return True

    def turn_away(self, job: str) -> None:
        """Note a stale request, so that asking about its job does not start it."""
        if job not in self.jobs:
            _remember(self.ended, job, None)

    def enqueue(self, job: str, tier: str, caller: Caller) -> None:
        """Owners take turns: each of an owner's waiting jobs ranks one after their previous one."""
        self.ended.pop(job, None)
        if job not in self.jobs:
            waiting = self.waiting(tier).values()
            front = min((ticket["rank"] for ticket in waiting), default=0)
            own = max(
                (ticket["rank"] for ticket in waiting if ticket["owner"] == caller.owner), default=front
            )
            self.jobs[job] = OpenJob(
                tier=tier,
                owner=caller.owner,
                address=caller.address,
                rank=own + 1,
                since=self.now,
                wants={},
                worker=None,
                attempts=0,
            )
        self.jobs[job]["wants"][caller.want] = self.now

    def renew(self, job: str, caller: Caller) -> None:
        if ticket := self.jobs.get(job):
            ticket["wants"] = caller.renewed(ticket["wants"], self.now)

    def withdraw(self, job: str, caller: Caller) -> None:
        if ticket := self.jobs.get(job):
            ticket["wants"] = caller.withdrawn(ticket["wants"])
            self._cancel_if_unwanted(job)

    def claim(self, worker: str, info: WorkerInfo) -> str | None:
        """Give the worker the job whose turn it is. After a few from one address, any other goes first."""
        self.workers[worker] = {**info, "seen": self.now}
        waiting = self.waiting(info["tier"])
        last, turns = self.consecutive.get(info["tier"], ("", 0))
        over_share = last if turns >= TURNS_PER_ADDRESS else None
        job = min(
            waiting, key=lambda j: (waiting[j]["address"] == over_share, waiting[j]["rank"]), default=None
        )
        if job is not None:
            waiting[job]["worker"] = worker
            address = waiting[job]["address"]
            self.consecutive[info["tier"]] = address, (turns + 1 if address == last else 1)
        return job

    def is_held(self, job: str, worker: str) -> bool:
        return job in self.jobs and self.jobs[job]["worker"] == worker

    def finish(self, job: str) -> None:
        self.jobs.pop(job, None)
        self.ended.pop(job, None)

    def fail(self, job: str, error: str) -> None:
        ticket = self.jobs.pop(job)
        _remember(self.ended, job, error)
        self.count(f"{ticket['tier']} failed")

    def retry(self, job: str, error: str) -> bool:
        """Put an interrupted job back in the queue. False if that keeps happening, and it has failed."""
        ticket = self.jobs[job]
        ticket["worker"] = None
        ticket["attempts"] += 1
        if ticket["attempts"] >= MOST_ATTEMPTS:
            self.fail(job, error)
        else:
            self.count("esc_retries_total")
        return job in self.jobs

    def move(self, job: str, tier: str) -> None:
        """Queue a running job again, at the front of another tier."""
        self.jobs[job].update({"tier": tier, "worker": None, "rank": 0})

    def heartbeat(self, worker: str, info: WorkerInfo, held: Collection[str]) -> list[str]:
        """Renew a worker's lease, and clear up after those who are gone. Gives the jobs that this failed."""
        failed = []
        self.workers = {name: other for name, other in self.workers.items() if not self._is_silent(other)}
        self.workers[worker] = {**info, "seen": self.now}
        for job, ticket in list(self.jobs.items()):
            holder = ticket["worker"]
            ticket["wants"] = unexpired(ticket["wants"], self.now)
            if not ticket["wants"]:
                # Not marked as cancelled, so a client that comes back starts it again by polling.
                del self.jobs[job]
            elif holder and (holder not in self.workers or (holder == worker and job not in held)):
                failed += [] if self.retry(job, DIED) else [job]
        return failed

    def retire(self, worker: str) -> None:
        """A worker stops in good order, and its jobs are not to blame."""
        self.workers.pop(worker, None)
        for ticket in self.jobs.values():
            if ticket["worker"] == worker:
                ticket["worker"] = None

    def _cancel_if_unwanted(self, job: str) -> None:
        if not self.jobs[job]["wants"]:
            del self.jobs[job]
            _remember(self.ended, job, None)
            self.count("esc_cancellations_total")

    def _is_silent(self, worker: WorkerInfo) -> bool:
        return abs(self.now - worker["seen"]) > LEASE_SECONDS


def _remember(recent: dict[str, T], key: str, value: T) -> None:
    recent.pop(key, None)
    recent[key] = value
    if len(recent) > _REMEMBERED:
        del recent[next(iter(recent))]
