"""Puts the Flask server together."""

import mimetypes
import time

from flask import Flask, Response, jsonify
from flask.json.provider import DefaultJSONProvider
from werkzeug.exceptions import HTTPException

from esc_core.errors import InputError
from esc_server.dispatch.backend import open_dispatcher
from esc_server.dispatch.dispatcher import Dispatcher
from esc_server.dispatch.local import LocalDispatcher
from esc_server.errors import TooManyJobsError, UnavailableError
from esc_server.scheduling.metrics import report
from esc_server.settings import KB, Settings
from esc_server.web.delivery import Delivery
from esc_server.web.guards import guard
from esc_server.web.password import BasicAuth
from esc_server.web.prefix import under_prefix
from esc_server.web.routes import Api
from esc_server.web.security import secure
from esc_server.workers.pool_leader import PoolSupervisor

DISPATCHER = "esc_dispatcher"
POOL_SUPERVISOR = "esc_pool_supervisor"
_RETRY_SECONDS = 2
# Windows takes these from its registry, which may say text/plain, and browsers would then refuse the files.
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml", ".json": "application/json"}


class _OrderedJson(DefaultJSONProvider):
    sort_keys = False


def build_server(settings: Settings) -> Flask:
    dispatcher = open_dispatcher(settings)
    for extension, kind in _TYPES.items():
        mimetypes.add_type(kind, extension)
    server = Flask("esc_server", static_folder=None)
    server.extensions[DISPATCHER] = dispatcher
    server.json = _OrderedJson(server)
    # For any route that does not set a limit of its own.
    server.config["MAX_CONTENT_LENGTH"] = settings.max_body_kb * KB
    server.wsgi_app = under_prefix(server.wsgi_app, settings.prefix)  # type: ignore[method-assign, assignment]

    supervisor = PoolSupervisor(dispatcher) if isinstance(dispatcher, LocalDispatcher) else None
    if supervisor:
        server.extensions[POOL_SUPERVISOR] = supervisor
        # Not now: with --preload, this process is yet to be forked.
        server.before_request(supervisor.start)
    auth = BasicAuth(settings, dispatcher.counters)
    server.before_request(lambda: guard(settings, auth))
    server.after_request(Delivery(dispatcher.store).finish)
    server.after_request(secure)

    server.register_blueprint(Api(dispatcher).blueprint())
    server.add_url_rule("/healthz", "health", lambda: _health(dispatcher, supervisor))
    server.add_url_rule("/metrics", "metrics", lambda: _metrics(dispatcher))
    server.register_error_handler(InputError, _bad_input)
    server.register_error_handler(UnavailableError, _unavailable)
    server.register_error_handler(RecursionError, _too_deep)
    server.register_error_handler(HTTPException, _http_error)
    return server


def _health(dispatcher: Dispatcher, supervisor: PoolSupervisor | None) -> Response:
    dispatcher.store.put("health", {})
    while missing := [tier for tier, workers in dispatcher.stats().workers.items() if not workers]:
        # The first request is what starts the pool, so it waits to see how that goes.
        if not (supervisor and supervisor.is_starting):
            raise dispatcher.no_worker(missing[0])
        time.sleep(0.02)
    return jsonify(status="ok")


def _metrics(dispatcher: Dispatcher) -> Response:
    return Response(report(dispatcher.stats()), content_type="text/plain; version=0.0.4; charset=utf-8")


def _bad_input(error: InputError) -> tuple[Response, int]:
    return jsonify(error=str(error), field=error.field), 422


def _too_deep(_: RecursionError) -> tuple[Response, int]:
    """The JSON parser gives up on a body before its depth can be checked."""
    return jsonify(error="The request is nested too deeply.", field=None), 400


def _unavailable(error: UnavailableError) -> tuple[Response, int, dict[str, str]]:
    status = 429 if isinstance(error, TooManyJobsError) else 503
    return jsonify(error=str(error), field=None), status, {"Retry-After": str(_RETRY_SECONDS)}


def _http_error(error: HTTPException) -> tuple[Response, int, list[tuple[str, str]]]:
    headers = [(name, value) for name, value in error.get_headers() if name != "Content-Type"]
    return jsonify(error=error.description, field=None), error.code or 500, headers
