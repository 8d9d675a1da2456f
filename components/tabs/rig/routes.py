"""The routes behind the Rig tab.

They are not Dash callbacks, since the page repeats those until they get through. A request to a rig must
reach it now or never, and a view that cannot be refreshed must say so.
"""

import re
import threading
from typing import Any

from flask import Blueprint, Response, jsonify, redirect, request
from plotly.io.json import to_json_plotly
from werkzeug.exceptions import BadRequest, TooManyRequests

from components.tabs.rig import export
from components.tabs.rig.access import OperatorAuth
from components.tabs.rig.times import Zone
from components.tabs.rig.view import Wanted, find_rig, view
from esc_rig.journal import Journal, JournalError, find_journals
from esc_server.settings import Settings
from esc_server.web.requests import mapping_body

# Each holds one of a web process's threads for as long as it is sent.
_MOST_DOWNLOADS = 2
_LATEST_TIME, _MINUTES_A_DAY = 1e11, 1440


def rig_routes(settings: Settings) -> Blueprint:
    routes = Blueprint("rig", __name__, url_prefix="/page/rig")
    auth, downloads = OperatorAuth(settings), threading.Semaphore(_MOST_DOWNLOADS)

    def journals() -> dict[str, Journal]:
        paths = find_journals(settings.rigs_dir) if settings.rigs_dir else {}
        return {name: Journal(path) for name, path in paths.items()}

    @routes.get("/view")
    def show() -> Response:
        zone = Zone(round(_number("zone", _MINUTES_A_DAY) or 0))
        wanted = Wanted(
            request.args.get("rig"), _number("span"), _number("end"), zone, request.args.get("drawn")
        )
        return Response(to_json_plotly(view(journals(), wanted, auth)), mimetype="application/json")

    @routes.get("/<any(download, log):kind>")
    def history(kind: str) -> Response:
        journal = find_rig(journals(), request.args.get("rig"))
        start, end = _number("start") or 0.0, _number("end") or _LATEST_TIME
        pieces = (export.log if kind == "log" else export.download)(journal, start, end, settings)
        stem = re.sub(r"[^\w-]+", "-", journal.path.stem, flags=re.ASCII).strip("-") or "rig"
        name, roles = f"esc-{stem}.csv", export.log_roles(journal.description())
        if not downloads.acquire(blocking=False):
            raise TooManyRequests("Other histories are being sent. Try again in a moment.")
        # A browser shows no reason for a download that fails, so the page asks first.
        is_check = "check" in request.args
        response = jsonify(name=name, roles=roles) if is_check else Response(pieces, mimetype="text/csv")
        response.headers["Content-Disposition"] = f'attachment; filename="{name}"'
        response.call_on_close(downloads.release)
        return response

    @routes.post("/unlock")
    def unlock() -> Response:
        auth.require_password(mapping_body(settings))
        return jsonify(token=auth.token)

    @routes.post("/request")
    def submit() -> Response:
        body = mapping_body(settings)
        journal, arguments = find_rig(journals(), body.get("rig")), body.get("arguments", {})
        if auth.access(journal.description()) != "open":
            auth.require_password(body)
        if not isinstance(arguments, dict):
            raise BadRequest("arguments must be a JSON object.")
        return jsonify(id=journal.submit(body.get("action", ""), arguments, origin="page"))

    @routes.errorhandler(JournalError)
    def unusable(error: JournalError) -> tuple[Response, int]:
        return jsonify(error=str(error), field=None), 409

    @routes.before_app_request
    def open_on_the_demo() -> Any:
        is_bare = request.path == "/" and not request.query_string
        return redirect(f"{settings.prefix}?view=rig") if settings.operator_open and is_bare else None

    return routes


def _number(name: str, largest: float = _LATEST_TIME) -> float | None:
    if (text := request.args.get(name)) is None:
        return None
    try:
        if abs(number := float(text)) <= largest:
            return number
    except ValueError:
        pass
    raise BadRequest(f"{name} is {text[:40]!r}; it must be a number between {-largest:g} and {largest:g}.")
