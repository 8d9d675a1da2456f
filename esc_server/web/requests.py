"""Reads what a request carries, within the limits."""

import hashlib
import ipaddress
import math
import re
from typing import Any

from flask import request
from werkzeug.exceptions import BadRequest, RequestEntityTooLarge

from esc_core.errors import InputError
from esc_core.parsing.settings import read_settings
from esc_core.simulation import ALL_SPANS, MAIN_SPANS
from esc_server.jobs.runs import Window
from esc_server.scheduling.caller import Caller
from esc_server.settings import KB, MB, Settings


def address(settings: Settings) -> str:
    """A hash of the client's IP address. Each proxy adds its client to the end of X-Forwarded-For."""
    hops = [*request.headers.get("X-Forwarded-For", "").split(","), request.remote_addr or ""]
    text = hops[-1 - settings.proxies].strip() if len(hops) > settings.proxies else ""
    try:
        found = ipaddress.ip_address(text or hops[-1])
    except ValueError:
        return _digest(hops[-1])
    if isinstance(found, ipaddress.IPv6Address):
        # One machine can use any address of its /64.
        return _digest(str(found.ipv4_mapped or int(found) >> 64))
    return _digest(str(found))


def caller(settings: Settings) -> Caller:
    """A class often shares one address, so a client's secret tells people apart where there is one."""
    secret, place = request.headers.get("X-ESC-Client"), address(settings)
    if secret is None:
        return Caller(place, address=place)
    if not 16 <= len(secret) <= 128:
        raise BadRequest("X-ESC-Client must be a random secret of 16 to 128 characters.")
    client, lane = _digest(secret), request.headers.get("X-ESC-Lane")
    sequence = whole_number("X-ESC-Sequence", request.headers.get("X-ESC-Sequence", "0"))
    return Caller(client, client, _digest(lane)[:6] if lane else None, sequence, place)


def limited_body(settings: Settings) -> bytes:
    return _body(settings.max_body_kb * KB, f"{settings.max_body_kb} KB (ESC_MAX_BODY_KB)")


def mapping_body(settings: Settings) -> dict[str, Any]:
    data = limited_body(settings)
    try:
        return read_settings(data, "The request")
    except InputError as error:
        raise BadRequest(str(error)) from None


def upload(settings: Settings) -> bytes:
    source = "ESC_MAX_UPLOAD_MB" if settings.upload_mb == settings.max_upload_mb else "half of ESC_CACHE_MB"
    return _body(int(settings.upload_mb * MB), f"{settings.upload_mb:g} MB ({source})")


def window() -> Window | None:
    text = request.args.get("window")
    if text is None:
        return None
    try:
        start, stop = map(float, text.split(","))
    except ValueError:
        start = stop = math.nan
    if not math.isfinite(start + stop):
        raise BadRequest("window must be two times, as in window=100,200.")
    return start, stop


def spans() -> tuple[str, ...]:
    if "spans" not in request.args:
        return MAIN_SPANS
    return ALL_SPANS if request.args["spans"] == "all" else names("spans")


def names(parameter: str) -> tuple[str, ...]:
    return tuple(name for name in request.args.get(parameter, "").split(",") if name)


def whole_number(name: str, text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", text):
        raise BadRequest(f"{name} is {text[:40]!r}; it must be a whole number, 0 or more.")
    return int(text)


def _body(most: int, limit: str) -> bytes:
    if (request.content_length or 0) <= most:
        # One byte more shows that a body sent without a length is too long.
        request.max_content_length = most + 1
        data = request.get_data()
        if len(data) <= most:
            return data
    raise RequestEntityTooLarge(f"The request is too large; this server's limit is {limit}.")


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
