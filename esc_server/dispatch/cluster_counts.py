"""The counts of a cluster: its workers, its open jobs, and a waiting job's place among them."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from esc_server.dispatch.broker import PRIORITIES
from esc_server.dispatch.job_table import LEASE_SECONDS, RUNNING, JobTable, member, seconds
from esc_server.scheduling.caller import Caller
from esc_server.scheduling.job_state import OpenJob
from esc_server.scheduling.metrics import QueueStats
from esc_server.scheduling.quotas import TURNS_PER_ADDRESS, Load
from esc_server.scheduling.tiers import Tier


def _priority(own_ahead: int, address_ahead: int) -> int:
    """An owner's first open job goes before anyone's second. Among equals, a crowded address goes last."""
    return min(2 * own_ahead.bit_length(), PRIORITIES[-2]) + (address_ahead >= TURNS_PER_ADDRESS)


@dataclass(frozen=True)
class QueuePosition:
    ahead: int
    """Waiting jobs that go first."""
    workers: int
    priority: int
    """What the job would get if it were queued now."""
    messages: int
    """How many Celery holds at the job's priority."""
    last_taken: float
    last_taken_at_priority: float
    """When the job that a worker took last had been queued: of any priority, and of this job's."""


class ClusterCounts:
    def __init__(self, table: JobTable) -> None:
        self._table = table

    def load(self, tier: Tier, caller: Caller) -> tuple[Load, int]:
        """What counts against a new job of this caller, and the priority that it gets."""
        indexes = self._table.indexes(tier, caller.address, caller.owner)
        with self._table.batch() as pipe:
            for index in indexes:
                pipe.zcount(index, RUNNING if tier is Tier.STUDY else 0, "+inf")
            *counts, same_address, own = pipe.zcard(indexes[1]).zcard(indexes[2]).execute()
        return Load(*counts), _priority(own, same_address)

    def position(self, job_id: str, job: OpenJob, now: float, message_list: str) -> QueuePosition:
        indexes = self._table.indexes(job.tier, job.address, job.owner)
        with self._table.batch() as pipe:
            for index in indexes:
                pipe.zrank(index, member(job_id, job))
            pipe.zcount(indexes[0], RUNNING, RUNNING)
            pipe.zcount(self._workers(job.tier), now - LEASE_SECONDS, "+inf")
            pipe.llen(message_list).hmget(self._table.key("taken", job.tier), "any", job.priority)
            rank, same_address, own, running, workers, messages, taken = pipe.execute()
        last, at_priority = (float(time or 0) for time in taken)
        return QueuePosition(
            max((rank or 0) - running, 0),
            workers,
            _priority(own or 0, same_address or 0),
            messages,
            last,
            at_priority,
        )

    def stats(self) -> QueueStats:
        now = self._now()
        with self._table.batch() as pipe:
            for tier in Tier:
                index = self._table.key("open", tier)
                pipe.zcount(index, 0, "+inf").zcount(index, RUNNING, RUNNING)
                pipe.zcount(self._workers(tier), now - LEASE_SECONDS, "+inf")
            *counts, counters = pipe.hgetall(self._table.key("counters")).execute()
        waiting, running, workers = (dict(zip(Tier, counts[first::3], strict=True)) for first in range(3))
        return QueueStats(
            waiting, running, workers, {name.decode(): float(n) for name, n in counters.items()}
        )

    def heartbeat(self, tiers: Iterable[Tier], names: Collection[str], job_ids: Iterable[str]) -> None:
        """Count these workers for a lease longer, and renew the leases on their jobs."""
        now = self._now()
        with self._table.batch() as pipe:
            for tier in tiers:
                pipe.zremrangebyscore(self._workers(tier), 0, now - LEASE_SECONDS)
                pipe.zadd(self._workers(tier), dict.fromkeys(names, now))
            for job_id in job_ids:
                pipe.set(self._table.key("lease", job_id), 1, ex=LEASE_SECONDS)
            pipe.execute()

    def try_recovery_lock(self, tier: Tier) -> bool:
        """True for one worker of the tier each second, which then looks for a job that was lost."""
        with self._table.batch() as pipe:
            return bool(pipe.set(self._table.key("recovery", tier), 1, px=900, nx=True).execute()[0])

    def deregister(self, names: Collection[str]) -> None:
        with self._table.batch() as pipe:
            for tier in Tier:
                pipe.zrem(self._workers(tier), *names)
            pipe.execute()

    def names(self, tier: Tier) -> list[str]:
        now = self._now()
        with self._table.batch() as pipe:
            [names] = pipe.zrangebyscore(self._workers(tier), now - LEASE_SECONDS, "+inf").execute()
        return [name.decode() for name in names]

    def _workers(self, tier: str) -> str:
        return self._table.key("workers", tier)

    def _now(self) -> float:
        with self._table.batch() as pipe:
            return seconds(pipe.time().execute()[0])
