"""Who may send requests to a rig."""

import hmac
import ipaddress
import secrets
from collections.abc import Mapping
from typing import Any, Literal

from flask import request
from werkzeug.exceptions import Forbidden

from esc_rig.journal import Description
from esc_server.settings import Settings, variable
from esc_server.web.password import GuessLimiter
from esc_server.web.requests import address

#: Anyone may operate, only those with the operator's password, or no one.
Access = Literal["open", "password", "watch"]
WATCH_ONLY = (
    f"This page only watches. To operate from here, start the server with {variable('operator_password')}."
)
_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP")


class OperatorAuth:
    """The password comes with every request, so there is no session to steal or to outlive a change of it."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._limiter = GuessLimiter()
        #: Given to whoever has shown the password. It exempts them from the limit on guesses, so that a
        #: guesser at the same address cannot hold up a request to park. It grants nothing else.
        self.token = secrets.token_hex(16)

    def access(self, rig: Description) -> Access:
        if self._settings.operator_open and rig.is_demo and _is_from_this_machine():
            return "open"
        return "password" if self._settings.operator_password else "watch"

    def require_password(self, body: Mapping[str, Any]) -> None:
        expected, given = self._settings.operator_password, body.get("password")
        if not expected:
            raise Forbidden(WATCH_ONLY)
        if not given or not isinstance(given, str):
            raise Forbidden("This needs the operator's password.")
        is_known = hmac.compare_digest(str(body.get("token")).encode(errors="replace"), self.token.encode())
        if not self._limiter.check(given, expected, address(self._settings), trusted=is_known):
            raise Forbidden("That is not the operator's password.")


def _is_from_this_machine() -> bool:
    """A proxy on this machine connects from loopback too, but on behalf of others."""
    try:
        is_loopback = ipaddress.ip_address(request.remote_addr or "").is_loopback
    except ValueError:
        return False
    return is_loopback and not any(name in request.headers for name in _PROXY_HEADERS)
