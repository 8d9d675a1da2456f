"""The shared password, and a rate limit on guessing it that does not lock out others at the same address."""

import hashlib
import hmac
import secrets
import threading
import time
from contextlib import suppress
from dataclasses import dataclass

from flask import Response, after_this_request, request
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import TooManyRequests, Unauthorized

from esc_server.errors import UnavailableError
from esc_server.settings import Settings
from esc_server.storage.counters import ExpiringCounters
from esc_server.web.requests import address

FREE_MISTAKES = 10
_LEAK_SECONDS = 6.0
"""One mistake is forgotten in this time."""
_SECONDS_PER_CHECK, _LONGEST_WAIT_SECONDS = 0.5, 2.0
_MOST_WAITING = 6
_MOST_ADDRESSES = 10_000
_COOKIE, _COOKIE_SECONDS = "esc-known", 12 * 3600


@dataclass
class _Bucket:
    empty_at: float
    """When all of an address's mistakes will have been forgotten."""
    next_check: float = 0.0


class GuessLimiter:
    """Counts each address's wrong passwords in a leaky bucket, and spaces out its checks once that is full.

    The wait comes before the comparison, since a guesser need not wait for a slow "no".
    """

    def __init__(self) -> None:
        self._buckets: dict[str, _Bucket] = {}
        self._lock = threading.Lock()
        self._spare_threads = threading.Semaphore(_MOST_WAITING)

    def check(self, given: str, expected: str, who: str, *, trusted: bool = False) -> bool:
        """Whether the password is right. Raises TooManyRequests if the address `who` must wait too long."""
        if self.is_limited(who) and not trusted:
            self._wait(who)
        is_right = hmac.compare_digest(*(text.encode(errors="surrogatepass") for text in (given, expected)))
        if not is_right:
            self._count_mistake(who)
        return is_right

    def is_limited(self, who: str) -> bool:
        bucket = self._buckets.get(who)
        return bucket is not None and bucket.empty_at - time.monotonic() > (FREE_MISTAKES - 1) * _LEAK_SECONDS

    def _count_mistake(self, who: str) -> None:
        with self._lock:
            now = time.monotonic()
            bucket = self._buckets.pop(who, _Bucket(now))
            latest = now + 2 * FREE_MISTAKES * _LEAK_SECONDS
            bucket.empty_at = min(max(bucket.empty_at, now) + _LEAK_SECONDS, latest)
            self._buckets[who] = bucket
            if len(self._buckets) > _MOST_ADDRESSES:
                del self._buckets[next(iter(self._buckets))]

    def _wait(self, who: str) -> None:
        is_threaded = bool(request.environ.get("wsgi.multithread"))
        may_wait = is_threaded and self._spare_threads.acquire(blocking=False)
        try:
            with self._lock:
                now = time.monotonic()
                bucket = self._buckets.get(who, _Bucket(now))
                wait = max(bucket.next_check - now, 0.0)
                if wait > (_LONGEST_WAIT_SECONDS if may_wait else 0):
                    raise _TooManyGuesses
                bucket.next_check = now + wait + _SECONDS_PER_CHECK
            time.sleep(wait)
        finally:
            if may_wait:
                self._spare_threads.release()


class BasicAuth:
    """Asks for ESC_PASSWORD. A browser that has given it gets a cookie, which exempts it from the limit."""

    def __init__(self, settings: Settings, counters: ExpiringCounters) -> None:
        self._settings = settings
        self._counters = counters
        self._limiter = GuessLimiter()

    def require(self) -> None:
        # A browser's first request has no password, and is no guess.
        if given := request.authorization and request.authorization.password:
            who = address(self._settings)
            must_wait = self._limiter.is_limited(who) and not self._has_valid_cookie()
            if self._limiter.check(given, self._settings.password, who, trusted=not must_wait):
                is_page = "text/html" in request.headers.get("Accept", "")
                if is_page or (must_wait and _COOKIE in request.cookies):
                    after_this_request(self._set_cookie)
                return
        challenge = WWWAuthenticate("basic", {"realm": "ESC Workbench", "charset": "UTF-8"})
        raise Unauthorized("This server needs its password, with any user name.", www_authenticate=challenge)

    def _has_valid_cookie(self) -> bool:
        with suppress(UnavailableError):
            return _COOKIE in request.cookies and self._counters.has(self._key(request.cookies[_COOKIE]))
        return False

    def _set_cookie(self, response: Response) -> Response:
        token = secrets.token_hex(16)
        with suppress(UnavailableError):
            if not self._has_valid_cookie():
                self._counters.add(self._key(token), _COOKIE_SECONDS)
                path = self._settings.prefix
                response.set_cookie(_COOKIE, token, _COOKIE_SECONDS, path=path, httponly=True, samesite="Lax")
        return response

    def _key(self, token: str) -> str:
        """It depends on the password, so that changing the password voids every cookie."""
        digest = hmac.new(token.encode(), self._settings.password.encode(), hashlib.sha256).hexdigest()
        return f"known:{digest[:24]}"


class _TooManyGuesses(TooManyRequests):
    description = "Many wrong passwords have come from this address. Try again in a moment."

    def get_headers(self, *_: object, **__: object) -> list[tuple[str, str]]:
        # Refresh makes a browser try again by itself.
        return [("Retry-After", "2"), ("Refresh", "2")]
