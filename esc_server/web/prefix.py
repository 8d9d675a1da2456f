"""Serves the app under a path prefix, whether or not the proxy in front strips it."""

from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug.utils import redirect


def under_prefix(app: WSGIApplication, prefix: str) -> WSGIApplication:
    mount = prefix.rstrip("/")

    def mounted(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        path = environ.get("PATH_INFO", "")
        if path == mount:
            return redirect(prefix, 308)(environ, start_response)
        environ["SCRIPT_NAME"] = mount
        if path.startswith(prefix):
            environ["PATH_INFO"] = path.removeprefix(mount)
        return app(environ, start_response)

    return mounted if mount else app
