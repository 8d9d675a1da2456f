"""The states of a cluster's jobs, in Redis. Each job has keys of its own that expire."""

import json
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any, TypeVar

import redis

from esc_server.scheduling.caller import Caller
from esc_server.scheduling.job_state import CANCELLED, JobState, OpenJob
from esc_server.storage.frames import add_checksum, verified
from esc_server.storage.redis_store import LIFETIME_SECONDS, redis_errors

T = TypeVar("T")

LEASE_SECONDS = 6
"""A worker that has sent no heartbeat for this long is not counted, and has lost its jobs."""
RUNNING = -1
"""A running job's score in each index. Waiting ones score above 0, in the order of their turns."""
_JOB_SECONDS = 24 * 3600
_BRIEF_SECONDS = 600
_PRIORITY_SPAN = 1e10
"""More than any time in seconds, so that a score sorts by priority first and by time second."""


class JobTable:
    """Times come from Redis's clock, so that the machines' own need not agree."""

    def __init__(self, client: redis.Redis, version: str) -> None:
        self._client: Any = client
        self._prefix = f"esc:{version}:"

    def key(self, *parts: str) -> str:
        return self._prefix + ":".join(parts)

    def indexes(self, tier: str, address: str, owner: str) -> tuple[str, str, str]:
        """The sorted sets that count a tier's open jobs: all of them, an address's and an owner's."""
        whole = self.key("open", tier)
        return whole, f"{whole}:address:{address}", f"{whole}:owner:{owner}"

    @contextmanager
    def batch(self) -> Iterator[Any]:
        """A pipeline, whose commands take one round trip."""
        with redis_errors(self._client), self._client.pipeline(transaction=False) as pipe:
            yield pipe

    def read(self, job_id: str) -> JobState:
        with self.batch() as pipe:
            clock, values = pipe.time().mget(self._keys(job_id)).execute()
        return self._decode(job_id, clock, values)

    def update(self, job_id: str, transition: Callable[[JobState], T]) -> tuple[T, JobState, JobState]:
        """An optimistic transaction, repeated on a conflict. Gives the outcome, and the old and new state."""

        def attempt(pipe: Any) -> tuple[T, JobState, JobState]:
            state = self._decode(job_id, pipe.time(), pipe.mget(self._keys(job_id)))
            before = deepcopy(state)
            outcome = transition(state)
            pipe.multi()
            self._write(pipe, job_id, before, state)
            return outcome, before, state

        with redis_errors(self._client):
            return self._client.transaction(attempt, self.key("job", job_id), value_from_callable=True)

    def still_open(self, job_ids: Collection[str]) -> list[str]:
        with redis_errors(self._client):
            states = self._client.mget([self.key("job", job_id) for job_id in job_ids])
        return [job_id for job_id, state in zip(job_ids, states, strict=True) if state]

    def any_open(self, tier: str) -> str | None:
        """One of the tier's open jobs, at random. If its state was lost, it leaves the indexes instead."""
        with redis_errors(self._client):
            name = (self._client.zrandmember(self.key("open", tier)) or b"").decode()
            if not name:
                return None
            job_id, address, owner = name.split(" ")

            def confirm(pipe: Any) -> str | None:
                job = self._decode(job_id, (0, 0), pipe.mget(self._keys(job_id))).job
                pipe.multi()
                if job and (job.tier, member(job_id, job)) == (tier, name):
                    return job_id
                for index in self.indexes(tier, address, owner):
                    pipe.zrem(index, name)
                return None

            return self._client.transaction(confirm, self.key("job", job_id), value_from_callable=True)

    def lane(self, caller: Caller) -> str | None:
        """The job that the caller's lane asked for last."""
        key = self.key("lane", caller.subscription)
        with redis_errors(self._client):
            return (_decode_value(key, self._client.get(key)) or (0, None))[1]

    def take_lane(self, caller: Caller, job_id: str) -> str | None:
        """Put the job on the caller's lane unless a later request is there. Gives the job before."""
        key = self.key("lane", caller.subscription)

        def attempt(pipe: Any) -> str | None:
            sequence, previous = _decode_value(key, pipe.get(key)) or (0, None)
            pipe.multi()
            if caller.sequence < sequence:
                return None
            pipe.set(key, _encode(key, [caller.sequence, job_id]), ex=_BRIEF_SECONDS)
            return previous

        with redis_errors(self._client):
            return self._client.transaction(attempt, key, value_from_callable=True)

    def _keys(self, job_id: str) -> list[str]:
        return [self.key(kind, job_id) for kind in ("job", "lease", "ending")]

    def _decode(self, job_id: str, clock: tuple[int, int], values: list[bytes | None]) -> JobState:
        job_key, _, ending_key = self._keys(job_id)
        saved = _decode_value(job_key, values[0])
        job = None if saved is None else OpenJob(**saved)
        return JobState(seconds(clock), job, _decode_value(ending_key, values[2]), values[1] is not None)

    def _write(self, pipe: Any, job_id: str, before: JobState, after: JobState) -> None:
        job_key, lease_key, ending_key = self._keys(job_id)
        old, new = before.job, after.job
        if new is None and old is not None:
            pipe.delete(job_key, lease_key)
        elif new is not None and new != old:
            pipe.set(job_key, _encode(job_key, vars(new)), ex=_JOB_SECONDS)
            if new.worker and (old is None or old.worker != new.worker):
                pipe.set(lease_key, 1, ex=LEASE_SECONDS)
                pipe.hset(
                    self.key("taken", new.tier), mapping={"any": new.queued_at, new.priority: new.queued_at}
                )
        self._reindex(pipe, job_id, old, new)
        if after.ending is None and before.ending is not None:
            pipe.delete(ending_key)
        elif after.ending != before.ending:
            lifetime = _BRIEF_SECONDS if after.ending == CANCELLED else LIFETIME_SECONDS
            pipe.set(ending_key, _encode(ending_key, after.ending), ex=lifetime)
        for counter, amount in after.counts.items():
            pipe.hincrbyfloat(self.key("counters"), counter, amount)

    def _reindex(self, pipe: Any, job_id: str, old: OpenJob | None, new: OpenJob | None) -> None:
        were, are = self._index_entries(job_id, old), self._index_entries(job_id, new)
        for index, name in were.keys() - are.keys():
            pipe.zrem(index, name)
        for (index, name), score in are.items() - were.items():
            pipe.zadd(index, {name: score})
            if (index, name) not in were:
                pipe.expire(index, _JOB_SECONDS)

    def _index_entries(self, job_id: str, job: OpenJob | None) -> dict[tuple[str, str], float]:
        if job is None:
            return {}
        turn = job.priority * _PRIORITY_SPAN + job.queued_at
        scores = (RUNNING,) * 3 if job.worker else (turn, job.since, job.since)
        indexes = self.indexes(job.tier, job.address, job.owner)
        return {(index, member(job_id, job)): score for index, score in zip(indexes, scores, strict=True)}


def member(job_id: str, job: OpenJob) -> str:
    """A job's name in the indexes. It names all three of them, so it can be removed if its state is lost."""
    return f"{job_id} {job.address} {job.owner}"


def seconds(clock: tuple[int, int]) -> float:
    return round(clock[0] + clock[1] / 1e6, 4)


def _encode(key: str, value: object) -> bytes:
    return add_checksum(key, json.dumps(value, separators=(",", ":")).encode())


def _decode_value(key: str, data: bytes | None) -> Any:
    text = verified(key, data)
    return None if text is None else json.loads(bytes(text))
