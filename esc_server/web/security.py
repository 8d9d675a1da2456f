"""The content security policy, and the other headers that isolate the page from other sites."""

from flask import Response

_POLICY = (
    "default-src 'self'",
    "script-src 'self'",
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
    response.headers["Content-Security-Policy"] = "; ".join(_POLICY)
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Referrer-Policy"] = "same-origin"
    return response
