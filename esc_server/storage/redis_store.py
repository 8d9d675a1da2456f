"""The result cache and the expiring counters in Redis, shared by many machines."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from time import time
from typing import Any

import redis
from flask_caching.backends.rediscache import RedisCache
from redis.backoff import NoBackoff
from redis.retry import Retry

from esc_server.errors import UnavailableError
from esc_server.storage.redis_url import RedisUrl
from esc_server.storage.store import FULL, CacheEntry, OpenJobFilter, RawSerializer, Store, blocks

LIFETIME_SECONDS = 7 * 24 * 3600
_RESULTS = "esc:results:"
_SIZES = "esc:blocks"
_WRITTEN = "esc:written"
_CAUSES = {
    "CERTIFICATE_VERIFY_FAILED": "its certificate is not trusted",
    "WRONGPASS|NOAUTH|invalid (username-)?password|[Aa]uthenticat": "it refuses the user name or password",
    "DB index": "it has no database of that number",
}


def connect(url: RedisUrl) -> redis.Redis:
    options: dict[str, Any] = {**url.timeouts, **url.tls}
    return redis.Redis(
        url.host,
        url.port,
        url.db,
        username=url.username,
        password=url.password,
        ssl=bool(url.tls),
        # Retry once if the connection was closed, but not after a timeout, which would double the wait.
        retry=Retry(NoBackoff(), 1, supported_errors=(redis.ConnectionError,)),
        **options,
    )


@contextmanager
def redis_errors(client: redis.Redis) -> Iterator[None]:
    """Turn any failure of Redis into an UnavailableError with a sentence for the user."""
    try:
        yield
    except redis.OutOfMemoryError as error:
        raise UnavailableError(FULL) from error
    except redis.RedisError as error:
        if isinstance(error, redis.TimeoutError):
            # Whatever silenced this connection has probably silenced the idle ones too.
            client.connection_pool.disconnect(inuse_connections=False)
        causes = (cause for sign, cause in _CAUSES.items() if re.search(sign, str(error)))
        raise UnavailableError(
            f"The server cannot use Redis ({next(causes, type(error).__name__)})."
        ) from error


class _RedisCache(RedisCache):
    serializer = RawSerializer()


class RedisStore(Store):
    """Evicts the entries that were written longest ago, whatever Redis's own memory policy is."""

    def __init__(self, client: redis.Redis, budget: int, still_open: OpenJobFilter) -> None:
        super().__init__(budget, still_open)
        self._client = client
        self._cache = _RedisCache(client, default_timeout=LIFETIME_SECONDS, key_prefix=_RESULTS)

    def has(self, key: str) -> bool:
        with redis_errors(self._client):
            return self._cache.has(key)

    def delete(self, key: str) -> None:
        with redis_errors(self._client):
            self._cache.delete(key)

    def _read(self, key: str) -> bytes | None:
        with redis_errors(self._client):
            return self._cache.get(key)

    def _write(self, key: str, value: bytes) -> bool:
        with redis_errors(self._client):
            try:
                self._client.zadd(_SIZES, {f"{key} {blocks(len(value))}": time()})
                return bool(self._cache.set(key, value))
            except redis.OutOfMemoryError:
                return False

    def _count_written(self, blocks: int) -> int:
        with redis_errors(self._client):
            try:
                written: Any = self._client.incrby(_WRITTEN, blocks)
            except redis.ResponseError:
                # Redis is full or the count is damaged. Either way it is time to trim and start again.
                return int(self._budget)
        return written

    def _reset_written(self) -> None:
        with redis_errors(self._client):
            self._client.delete(_WRITTEN)

    def _entries(self) -> list[CacheEntry]:
        with redis_errors(self._client):
            members: Any = self._client.zrange(_SIZES, 0, -1, desc=True)
        return [CacheEntry(key.decode(), int(size)) for key, size in map(bytes.split, members)]

    def _evict(self, entries: list[CacheEntry]) -> None:
        if entries:
            with redis_errors(self._client):
                self._client.delete(*(_RESULTS + entry.key for entry in entries))
                self._client.zrem(_SIZES, *(f"{key} {size}" for key, size in entries))


class RedisCounters:
    def __init__(self, client: redis.Redis) -> None:
        self._client = client

    def has(self, name: str) -> bool:
        with redis_errors(self._client):
            return bool(self._client.exists(f"esc:counters:{name}"))

    def add(self, name: str, seconds: int) -> int:
        with redis_errors(self._client), self._client.pipeline() as pipe:
            pipe.set(f"esc:counters:{name}", 0, ex=seconds, nx=True)
            pipe.incr(f"esc:counters:{name}")
            return pipe.execute()[1]
