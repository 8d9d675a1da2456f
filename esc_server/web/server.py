"""Puts the Flask server together."""

import time

from flask import Flask, Response, jsonify
from flask.json.provider import DefaultJSONProvider
from werkzeug.exceptions import HTTPException

from esc_core.errors import InputError
from esc_server.dispatch.backend import Backend, open_backend
from esc_server.dispatch.dispatcher import NO_WORKER, STARTUP_SECONDS
from esc_server.errors import TooManyJobsError, UnavailableError
from esc_server.scheduling.metrics import report
from esc_server.scheduling.tiers import Tier
from esc_server.settings import KB, Settings
from esc_server.web.delivery import Delivery
from esc_server.web.guards import guard
from esc_server.web.prefix import under_prefix
from esc_server.web.routes import Api
from esc_server.web.security import secure
from esc_server.workers.keeper import PoolKeeper

POOL_KEEPER = "esc_pool_keeper"
_RETRY_SECONDS = 2


class _OrderedJson(DefaultJSONProvider):
    sort_keys = False


def build_server(settings: Settings) -> Flask:
    backend = open_backend(settings)
    server = Flask("esc_server", static_folder=None)
    server.json = _OrderedJson(server)
    # A Dash callback may carry a scenario file in base64, beside the scenario that is on show.
    server.config["MAX_CONTENT_LENGTH"] = 4 * settings.max_body_kb * KB
    server.wsgi_app = under_prefix(server.wsgi_app, settings.prefix)  # type: ignore[method-assign, assignment]

    keeper = PoolKeeper(backend, backend.folder) if backend.folder else None
    if keeper:
        server.extensions[POOL_KEEPER] = keeper
        # Not now: with --preload, this process is yet to be forked.
        server.before_request(keeper.start)
    server.before_request(lambda: guard(settings))
    server.after_request(Delivery(backend.store).finish)
    server.after_request(secure)

    server.register_blueprint(Api(backend).blueprint())
    server.add_url_rule("/healthz", "health", lambda: _health(backend, keeper))
    server.add_url_rule("/metrics", "metrics", lambda: _metrics(backend))
    server.register_error_handler(InputError, _bad_input)
    server.register_error_handler(UnavailableError, _unavailable)
    server.register_error_handler(HTTPException, _http_error)
    return server


def _health(backend: Backend, keeper: PoolKeeper | None) -> Response:
    backend.store.put("health", {})
    while not backend.ledger.read().present(Tier.QUICK):
        # The first request is what starts the pool, so it waits to see how that goes.
        if not (keeper and keeper.started_at and time.monotonic() - keeper.started_at < STARTUP_SECONDS):
            raise UnavailableError(NO_WORKER)
        time.sleep(0.02)
    return jsonify(status="ok")


def _metrics(backend: Backend) -> Response:
    return Response(report(backend.ledger.read()), content_type="text/plain; version=0.0.4; charset=utf-8")


def _bad_input(error: InputError) -> tuple[Response, int]:
    return jsonify(error=str(error), field=error.field), 422


def _unavailable(error: UnavailableError) -> tuple[Response, int, dict[str, str]]:
    status = 429 if isinstance(error, TooManyJobsError) else 503
    return jsonify(error=str(error), field=None), status, {"Retry-After": str(_RETRY_SECONDS)}


def _http_error(error: HTTPException) -> tuple[Response, int, list[tuple[str, str]]]:
    headers = [(name, value) for name, value in error.get_headers() if name != "Content-Type"]
    return jsonify(error=error.description, field=None), error.code or 500, headers
