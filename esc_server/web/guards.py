"""Turns away requests that lack the password, or that another site made a browser send."""

import ipaddress
import socket
from urllib.parse import SplitResult, urlsplit

from flask import request
from werkzeug.exceptions import Forbidden

from esc_server.settings import Settings
from esc_server.web.password import BasicAuth

# No outsider can register a name under these.
_PRIVATE_SUFFIXES = (".localhost", ".local", ".internal", ".home.arpa")


def guard(settings: Settings, auth: BasicAuth) -> None:
    if request.endpoint == "health":
        return
    if settings.password:
        # A browser never sends the password to another name, so DNS rebinding gains nothing.
        auth.require()
    else:
        _require_known_host(settings.allowed_hosts)
    if request.method not in ("GET", "HEAD") or request.blueprint == "api":
        _require_own_site(settings.allowed_hosts)


def _require_known_host(allowed: tuple[str, ...]) -> None:
    """A public name that its owner points at this server would make their pages count as ours."""
    name = (_address(request.headers.get("Host", "localhost")).hostname or "?.?").rstrip(".")
    private = "." not in name or name.endswith(_PRIVATE_SUFFIXES) or _is_ip_address(name)
    if not (private or name in allowed or "*" in allowed or name == socket.gethostname().lower()):
        raise Forbidden(
            f"This server does not answer to the name {name[:100]}. Its operator can add that name to "
            "ESC_ALLOWED_HOSTS, or set ESC_PASSWORD."
        )


def _require_own_site(allowed: tuple[str, ...]) -> None:
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    if site == "same-origin":
        return
    if site in (None, "none") and (origin is None or _is_own_origin(_address(origin), allowed)):
        return
    raise Forbidden(
        "Requests from other sites are refused. If this is the server's own page behind a proxy, "
        "its operator can add the proxy's name to ESC_ALLOWED_HOSTS."
    )


def _is_own_origin(origin: SplitResult, allowed: tuple[str, ...]) -> bool:
    """Browsers send Sec-Fetch-Site only over HTTPS and to loopback, so plain HTTP needs this."""
    hosts = [_address(request.headers.get(name, "").split(",")[0]) for name in ("Host", "X-Forwarded-Host")]
    if origin.hostname is None:
        return False
    ports = [host.port for host in hosts if host.hostname == origin.hostname]
    # A proxy may drop the port from the Host header, or replace the name.
    return None in ports or origin.port in ports if ports else origin.hostname in allowed


def _address(text: str) -> SplitResult:
    """The host and port of a Host or Origin header; neither, if it is malformed."""
    try:
        address = urlsplit("//" + text.strip().rpartition("//")[2])
        address.port  # noqa: B018 (reading it is what checks it)
    except ValueError:
        return urlsplit("")
    return address


def _is_ip_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
