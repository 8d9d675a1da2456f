"""Reads ESC_REDIS_URL once, so that the cache and Celery reach the same database with the same checks."""

import math
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import parse_qsl, quote, unquote, urlsplit

from esc_core.errors import InputError
from esc_server.settings import SWITCHES

_TIMEOUT_SECONDS = 3.0
_TIMEOUTS = ("socket_timeout", "socket_connect_timeout")
_FILES = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
_PLAIN_OPTIONS = ("db", "username", "password", *_TIMEOUTS)
_TLS_OPTIONS = (*_FILES, "ssl_cert_reqs", "ssl_check_hostname")
_CHECKS = {"required": ssl.CERT_REQUIRED, "optional": ssl.CERT_OPTIONAL, "none": ssl.CERT_NONE}


@dataclass(frozen=True, repr=False)
class RedisUrl:
    host: str
    port: int
    db: int
    username: str | None
    password: str | None
    timeouts: dict[str, float]
    tls: dict[str, Any]
    """Empty without TLS. These and the timeouts are named as redis-py's arguments."""

    @property
    def broker_url(self) -> str:
        """Without options, which Celery takes apart from the address."""
        user = ":".join(quote(part or "", safe="") for part in (self.username, self.password))
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"redis://{'' if user == ':' else f'{user}@'}{host}:{self.port}/{self.db}"


def parse_redis_url(url: str) -> RedisUrl:
    try:
        parts = urlsplit(url)
        port = parts.port or 6379
    except ValueError:
        _refuse("cannot be read; it must look like redis://redis:6379/0")
    options = dict(parse_qsl(parts.query, keep_blank_values=True))
    secure = parts.scheme == "rediss"
    known = _PLAIN_OPTIONS + (_TLS_OPTIONS if secure else ())
    if options.keys() - known:
        # It is not named, since a ? in a password would make the rest of that look like an option.
        _refuse(f"has an unknown option; {parts.scheme}:// takes {', '.join(known)}")
    db = options.get("db", parts.path.strip("/") or "0")
    if not (db.isascii() and db.isdecimal() and len(db) < 10):
        _refuse("must name its database by a number, as in redis://redis:6379/0")
    return RedisUrl(
        host=parts.hostname or "localhost",
        port=port,
        db=int(db),
        username=unquote(parts.username or "") or options.get("username"),
        password=unquote(parts.password or "") or options.get("password"),
        timeouts={name: _seconds(name, options.get(name)) for name in _TIMEOUTS},
        tls=_tls(options) if secure else {},
    )


def _seconds(name: str, text: str | None) -> float:
    try:
        seconds = _TIMEOUT_SECONDS if text is None else float(text)
    except ValueError:
        seconds = math.nan
    # A worker waits a second at a time for its next job, which must not count as a timeout.
    if not 2 <= seconds <= 60:
        _refuse(f"must give {name} as 2 to 60 seconds")
    return seconds


def _tls(options: dict[str, str]) -> dict[str, Any]:
    check = _CHECKS.get(options.get("ssl_cert_reqs", "required").lower().removeprefix("cert_"))
    if check is None:
        _refuse(f"must give ssl_cert_reqs as one of {', '.join(_CHECKS)}")
    by_name = SWITCHES.get(options.get("ssl_check_hostname", "true").lower())
    if by_name is None:
        _refuse("must give ssl_check_hostname as true or false")
    files = {name: options[name] for name in _FILES if name in options}
    for name, path in files.items():
        if not Path(path).is_file():
            _refuse(f"gives {name} as {path!r}, and there is no such file")
    return {"ssl_cert_reqs": check, "ssl_check_hostname": by_name and check != ssl.CERT_NONE, **files}


def _refuse(problem: str) -> NoReturn:
    raise InputError(f"ESC_REDIS_URL {problem}.", "ESC_REDIS_URL") from None
