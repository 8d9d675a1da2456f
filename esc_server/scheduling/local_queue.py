"""The queue of one machine as one small value: its jobs, its workers, and whose turn it is."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import partial
from typing import TypedDict, TypeVar

from esc_server.scheduling.caller import Caller
from esc_server.scheduling.job_state import FRONT, JobState, OpenJob
from esc_server.scheduling.quotas import TURNS_PER_ADDRESS, Load
from esc_server.scheduling.tiers import Tier

T = TypeVar("T")

LEASE_SECONDS = 4.0
"""A worker that has sent no heartbeat for this long has lost its jobs."""
_REMEMBERED = 100


class WorkerInfo(TypedDict):
    tier: str
    port: int
    """Where a datagram wakes it."""
    seen: float


@dataclass
class LocalQueue:
    now: float
    jobs: dict[str, OpenJob] = field(default_factory=dict)
    endings: dict[str, str] = field(default_factory=dict)
    """`JobState.ending` of the jobs that last ended without a result."""
    workers: dict[str, WorkerInfo] = field(default_factory=dict)
    sequences: dict[str, int] = field(default_factory=dict)
    """The highest sequence on the lanes that were used last."""
    last_served: dict[str, tuple[str, int]] = field(default_factory=dict)
    """The address whose job each tier took last, and how many it has had in a row."""
    counters: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # The file holds each job as a list of its fields.
        self.jobs = {key: OpenJob(*job) if isinstance(job, list) else job for key, job in self.jobs.items()}

    def state(self, job_id: str) -> JobState:
        return JobState(self.now, self.jobs.get(job_id), self.endings.get(job_id))

    def apply(self, job_id: str, transition: Callable[[JobState], T], *, has_lease: bool = True) -> T:
        state = self.state(job_id)
        state.has_lease = has_lease
        outcome = transition(state)
        if state.job:
            self.jobs[job_id] = state.job
        else:
            self.jobs.pop(job_id, None)
        if state.ending:
            _remember(self.endings, job_id, state.ending)
        else:
            self.endings.pop(job_id, None)
        for counter, amount in state.counts.items():
            self.counters[counter] = self.counters.get(counter, 0) + amount
        return outcome

    def waiting(self, tier: str) -> dict[str, OpenJob]:
        return {key: job for key, job in self.jobs.items() if job.tier == tier and job.worker is None}

    def live_workers(self, tier: str) -> dict[str, WorkerInfo]:
        return {name: w for name, w in self.workers.items() if w["tier"] == tier and self._is_live(w)}

    def ports_to_wake(self, tier: str) -> list[int]:
        """Those of the idle workers, if a job waits. Busy ones look at the queue when they finish."""
        if not self.waiting(tier):
            return []
        busy = set() if tier == Tier.STUDY else {job.worker for job in self.jobs.values()}
        return [worker["port"] for name, worker in self.live_workers(tier).items() if name not in busy]

    def load(self, tier: str, caller: Caller) -> Load:
        jobs = [
            job for job in self.jobs.values() if job.tier == tier and (tier == Tier.STUDY or not job.worker)
        ]
        same_address = sum(job.address == caller.address for job in jobs)
        return Load(len(jobs), same_address, sum(job.owner == caller.owner for job in jobs))

    def next_priority(self, tier: str, caller: Caller) -> int:
        """Round robin among owners: a job goes one round after its owner's last, or into the next round."""
        waiting = [job for job in self.waiting(tier).values() if job.priority != FRONT]
        this_round = min((job.priority for job in waiting), default=FRONT)
        return 1 + max((job.priority for job in waiting if job.owner == caller.owner), default=this_round)

    def jobs_ahead(self, job_id: str) -> int:
        """How many waiting jobs go before this waiting one."""
        waiting = self.waiting(self.jobs[job_id].tier)
        return sorted(waiting, key=lambda other: waiting[other].priority).index(job_id)

    def supersede(self, caller: Caller, job_id: str) -> bool:
        """Withdraw what the caller's lane asked for before this job. False if this request is stale."""
        if not caller.has_lane:
            return True
        lane = caller.subscription
        if caller.sequence < self.sequences.get(lane, caller.sequence):
            return False
        _remember(self.sequences, lane, caller.sequence)
        for other, job in list(self.jobs.items()):
            if other != job_id and lane in job.subscriptions:
                self.apply(other, lambda state: state.unsubscribe(lambda name: name == lane))
        return True

    def claim_next(self, worker: str, info: WorkerInfo) -> str | None:
        """Give the worker the job whose turn it is. After a few from one address, any other goes first."""
        self.workers[worker] = {**info, "seen": self.now}
        waiting = self.waiting(info["tier"])
        if not waiting:
            return None
        address, turns = self.last_served.get(info["tier"], ("", 0))
        goes_last = address if turns >= TURNS_PER_ADDRESS else None
        job_id, job = min(waiting.items(), key=lambda item: (item[1].address == goes_last, item[1].priority))
        self.apply(job_id, lambda state: state.claim(worker, job.token))
        self.last_served[info["tier"]] = job.address, (turns + 1 if job.address == address else 1)
        return job_id

    def heartbeat(self, worker: str, info: WorkerInfo, held: Collection[str]) -> None:
        """Renew a worker's lease on the jobs that it holds, and expire every lease and subscription due."""
        self.workers = {name: other for name, other in self.workers.items() if self._is_live(other)}
        self.workers[worker] = {**info, "seen": self.now}
        for job_id, job in list(self.jobs.items()):
            has_lease = job_id in held if job.worker == worker else job.worker in self.workers
            self.apply(job_id, JobState.expire, has_lease=has_lease)

    def deregister(self, worker: str) -> None:
        self.workers.pop(worker, None)
        for job_id, job in list(self.jobs.items()):
            if job.worker == worker:
                self.apply(job_id, partial(JobState.hand_back, token=job.token))

    def _is_live(self, worker: WorkerInfo) -> bool:
        return abs(self.now - worker["seen"]) <= LEASE_SECONDS


def _remember(recent: dict[str, T], key: str, value: T) -> None:
    recent.pop(key, None)
    recent[key] = value
    if len(recent) > _REMEMBERED:
        del recent[next(iter(recent))]
