"""The result cache and the ledger in Redis, shared by many machines."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import time
from typing import Any, TypeVar

import redis
from flask_caching.backends.rediscache import RedisCache
from redis.backoff import NoBackoff
from redis.retry import Retry

from esc_server.errors import UnavailableError
from esc_server.scheduling.board import Board
from esc_server.storage.frames import SEAL_BYTES
from esc_server.storage.ledger import decode, encode
from esc_server.storage.store import FULL, RawSerializer, Store

T = TypeVar("T")

TIMEOUT_SECONDS = 3
_LIFETIME_SECONDS = 7 * 24 * 3600
_RESULTS = "esc:results:"
_SIZES = "esc:sizes"

# A lock would let a process that died, or that has a low priority, hold up all the others.
_REPLACE_IF_UNCHANGED = f"""
if redis.call('GETRANGE', KEYS[1], 0, {SEAL_BYTES - 1}) ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[2], 'EX', {_LIFETIME_SECONDS})
return 1
"""


def connect(url: str) -> redis.Redis:
    return redis.Redis.from_url(
        url,
        socket_timeout=TIMEOUT_SECONDS,
        socket_connect_timeout=TIMEOUT_SECONDS,
        retry=Retry(NoBackoff(), 1),
    )


@contextmanager
def _reachable() -> Iterator[None]:
    try:
        yield
    except redis.OutOfMemoryError as error:
        raise UnavailableError(FULL) from error
    except redis.RedisError as error:
        raise UnavailableError(f"The server cannot use Redis ({type(error).__name__}).") from error


class _RedisCache(RedisCache):
    serializer = RawSerializer()


class RedisStore(Store):
    """Evicts the entries that were written longest ago, whatever Redis's own memory policy is."""

    def __init__(self, client: redis.Redis, budget: int) -> None:
        super().__init__(budget)
        self._client = client
        self._cache = _RedisCache(client, default_timeout=_LIFETIME_SECONDS, key_prefix=_RESULTS)

    def has(self, key: str) -> bool:
        with _reachable():
            return self._cache.has(key)

    def delete(self, key: str) -> None:
        with _reachable():
            self._cache.delete(key)

    def _read(self, key: str) -> bytes | None:
        with _reachable():
            return self._cache.get(key)

    def _write(self, key: str, value: bytes) -> bool:
        with _reachable():
            try:
                self._client.zadd(_SIZES, {f"{key} {len(value)}": time()})
                return bool(self._cache.set(key, value))
            except redis.OutOfMemoryError:
                return False

    def _entries(self) -> list[tuple[str, int]]:
        with _reachable():
            members: Any = self._client.zrange(_SIZES, 0, -1, desc=True)
        return [(member.decode(), int(member.split()[-1])) for member in members]

    def _evict(self, names: list[str]) -> None:
        with _reachable():
            self._client.delete(*(_RESULTS + name.rpartition(" ")[0] for name in names))
            self._client.zrem(_SIZES, *names)


class RedisLedger:
    """The board under one key, timed by Redis's clock so that the machines' own need not agree."""

    def __init__(self, client: redis.Redis, key: str) -> None:
        self._client = client
        self._key = key
        self._replace = client.register_script(_REPLACE_IF_UNCHANGED)

    def read(self) -> Board:
        return decode(*self._fetch())

    def update(self, change: Callable[[Board], T]) -> T:
        while True:
            data, now = self._fetch()
            board = decode(data, now)
            outcome = change(board)
            with _reachable():
                if self._replace(keys=[self._key], args=[data[:SEAL_BYTES], encode(board)]):
                    return outcome

    def _fetch(self) -> tuple[bytes, float]:
        with _reachable(), self._client.pipeline(transaction=False) as pipe:
            pipe.get(self._key)
            pipe.time()
            data, (seconds, microseconds) = pipe.execute()
        return data or b"", seconds + microseconds / 1e6
