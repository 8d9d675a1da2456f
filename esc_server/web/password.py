"""The shared password. Guessing it is slow, and the guesser's neighbours still get in."""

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
from esc_server.storage.tally import Tally
from esc_server.web.requests import address

FREE_MISTAKES = 10
_FORGIVEN_SECONDS = 6.0
"""One mistake is forgotten in this time."""
_TURN_SECONDS, _LONGEST_WAIT_SECONDS = 0.5, 2.0
_MOST_WAITING = 6
_MOST_ADDRESSES = 10_000
_COOKIE, _COOKIE_SECONDS = "esc-known", 12 * 3600


@dataclass
class _Mistakes:
    forgiven: float
    """When all of an address's mistakes will be forgotten."""
    next_turn: float = 0.0


class Gate:
    """After a few mistakes, an address's passwords are checked in turns, since a guesser need not wait
    for a slow "no". A browser that has been let in has a cookie, which spares it the turns."""

    def __init__(self, settings: Settings, tally: Tally) -> None:
        self._settings = settings
        self._tally = tally
        self._mistakes: dict[str, _Mistakes] = {}
        self._lock = threading.Lock()
        self._spare_threads = threading.Semaphore(_MOST_WAITING)

    def admit(self) -> None:
        given = request.authorization.password if request.authorization else None
        # A browser's first request has no password, and is no guess.
        if given:
            who = address(self._settings)
            waited = self._is_guessing(who) and not self._is_known()
            if waited:
                self._await_turn(who)
            if hmac.compare_digest(given.encode(), self._settings.password.encode()):
                if "text/html" in request.headers.get("Accept", "") or (
                    waited and _COOKIE in request.cookies
                ):
                    after_this_request(self._remember)
                return
            self._count_mistake(who)
        challenge = WWWAuthenticate("basic", {"realm": "ESC Workbench", "charset": "UTF-8"})
        raise Unauthorized("This server needs its password, with any user name.", www_authenticate=challenge)

    def _is_guessing(self, who: str) -> bool:
        mistakes = self._mistakes.get(who)
        return (
            mistakes is not None
            and mistakes.forgiven - time.monotonic() > (FREE_MISTAKES - 1) * _FORGIVEN_SECONDS
        )

    def _count_mistake(self, who: str) -> None:
        with self._lock:
            now = time.monotonic()
            mistakes = self._mistakes.pop(who, _Mistakes(now))
            mistakes.forgiven = min(
                max(mistakes.forgiven, now) + _FORGIVEN_SECONDS, now + 2 * FREE_MISTAKES * _FORGIVEN_SECONDS
            )
            self._mistakes[who] = mistakes
            if len(self._mistakes) > _MOST_ADDRESSES:
                del self._mistakes[next(iter(self._mistakes))]

    def _await_turn(self, who: str) -> None:
        may_wait = bool(request.environ.get("wsgi.multithread")) and self._spare_threads.acquire(
            blocking=False
        )
        try:
            with self._lock:
                now = time.monotonic()
                mistakes = self._mistakes.get(who, _Mistakes(now))
                wait = max(mistakes.next_turn - now, 0.0)
                if wait > (_LONGEST_WAIT_SECONDS if may_wait else 0):
                    raise _TooManyGuesses
                mistakes.next_turn = now + wait + _TURN_SECONDS
            time.sleep(wait)
        finally:
            if may_wait:
                self._spare_threads.release()

    def _is_known(self) -> bool:
        with suppress(UnavailableError):
            return _COOKIE in request.cookies and self._tally.has(self._name(request.cookies[_COOKIE]))
        return False

    def _remember(self, response: Response) -> Response:
        token = secrets.token_hex(16)
        with suppress(UnavailableError):
            if not self._is_known():
                self._tally.add(self._name(token), _COOKIE_SECONDS)
                path = self._settings.prefix
                response.set_cookie(_COOKIE, token, _COOKIE_SECONDS, path=path, httponly=True, samesite="Lax")
        return response

    def _name(self, token: str) -> str:
        """A new password makes strangers of all browsers."""
        return (
            "known:"
            + hmac.new(token.encode(), self._settings.password.encode(), hashlib.sha256).hexdigest()[:24]
        )


class _TooManyGuesses(TooManyRequests):
    description = "Many wrong passwords have come from this address. Try again in a moment."

    def get_headers(self, *_: object, **__: object) -> list[tuple[str, str]]:
        # Refresh makes a browser try again by itself.
        return [("Retry-After", "2"), ("Refresh", "2")]
