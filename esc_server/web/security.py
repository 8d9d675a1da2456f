"""The content security policy, and the other headers that keep the page to itself."""

import base64
import hashlib
import re

from flask import Response

_INLINE_SCRIPT = re.compile(rb"<script(?![^>]*\b(?:src=|type=\"application/json))[^>]*>(.*?)</script>", re.S)
_POLICY = (
    "default-src 'self'",
    # Dash's components and Plotly write their styles inline.
    "style-src 'self' 'unsafe-inline'",
    # Plotly draws a chart into a PNG by way of an image.
    "img-src 'self' data: blob:",
    "font-src 'self' data:",
    "object-src 'none'",
    "base-uri 'self'",
    "form-action 'self'",
    "frame-ancestors 'self'",
)


def secure(response: Response) -> Response:
    scripts = " ".join(["script-src 'self'", *_script_hashes(response)])
    response.headers["Content-Security-Policy"] = "; ".join([*_POLICY, scripts])
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Referrer-Policy"] = "same-origin"
    return response


def _script_hashes(response: Response) -> list[str]:
    """Dash starts from inline scripts. Its index is a fixed document that holds nothing from the request."""
    if response.mimetype != "text/html" or response.status_code != 200 or response.direct_passthrough:
        return []
    digests = (hashlib.sha256(script).digest() for script in _INLINE_SCRIPT.findall(response.get_data()))
    return [f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests]
