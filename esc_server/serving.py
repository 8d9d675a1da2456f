"""Starts the long-running commands: the web server, and workers for it on Redis."""

import signal
import socket
import sys
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from flask import Flask

from esc_core.errors import InputError
from esc_server.dispatch.backend import require_redis
from esc_server.errors import ServiceError
from esc_server.scheduling.tiers import Tier
from esc_server.settings import Settings
from esc_server.version import code_version
from esc_server.web.routes import MOST_WAITING
from esc_server.web.server import POOL_SUPERVISOR
from esc_server.workers.pool import SUPERVISION_SECONDS, Pool

if TYPE_CHECKING:
    from esc_server.dispatch.cluster import ClusterDispatcher

_THREADS = MOST_WAITING + 12


def serve(build_page: Callable[[], Flask], host: str, port: int) -> None:
    """Serve the page until interrupted."""
    settings = Settings.from_environment()
    listener = _listen(host, port)
    server = build_page()
    shown = {"0.0.0.0": "127.0.0.1", "::": "[::1]"}.get(host, f"[{host}]" if ":" in host else host)
    print(f"ESC Workbench is at http://{shown}:{listener.getsockname()[1]}{settings.prefix}", flush=True)
    if sys.platform == "win32":
        serve_with_waitress(server, listener)
    else:
        _serve_with_gunicorn(server, listener, settings)


def work() -> None:
    """Run this machine's Celery workers until interrupted."""
    cluster = _cluster()
    pool, stopping = Pool(cluster.settings, cluster.version), threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, *_hang_ups()):
        signal.signal(number, lambda *_: stopping.set())
    print(f"ESC Workbench is starting workers for code version {cluster.version}", flush=True)
    while not stopping.is_set():
        pool.supervise()
        stopping.wait(SUPERVISION_SECONDS)
    pool.stop()


def check_workers() -> None:
    """Raise unless this machine has a worker that takes jobs in every tier."""
    cluster, here = _cluster(), f"@{socket.gethostname()}/"
    for tier in Tier:
        if not any(here in name for name in cluster.counts.names(tier)):
            raise ServiceError(f"No worker of the {tier} tier takes jobs on this machine.")
    print("Every tier takes jobs on this machine.")


def _cluster() -> "ClusterDispatcher":
    settings = Settings.from_environment()
    require_redis(settings)
    from esc_server.dispatch.cluster import ClusterDispatcher

    return ClusterDispatcher(settings, code_version())


def _hang_ups() -> list[int]:
    """The signal of a terminal that closes, unless nohup has said to ignore it."""
    if sys.platform == "win32" or signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        return []
    return [signal.SIGHUP]


def serve_with_waitress(server: Flask, listener: socket.socket) -> None:
    import waitress

    _start_pool(server)
    waitress.serve(server, sockets=[listener], threads=_THREADS, connection_limit=500)


def _serve_with_gunicorn(server: Flask, listener: socket.socket, settings: Settings) -> None:
    from gunicorn.app.base import BaseApplication
    from gunicorn.arbiter import Arbiter

    options = {
        "bind": f"fd://{listener.detach()}",
        "workers": settings.web_workers,
        "worker_class": "gthread",
        "threads": _THREADS,
        # Longer than the pauses between a person's slider moves, and short enough for a prompt stop.
        "keepalive": 15,
        "graceful_timeout": 3,
        "control_socket_disable": True,
        "loglevel": "warning",
        "post_worker_init": lambda worker: _start_pool(server),
    }

    class Application(BaseApplication):  # type: ignore[misc]
        def load_config(self) -> None:
            for name, value in options.items():
                self.cfg.set(name, value)

        def load(self) -> Any:
            return server

    stops_with_terminal = bool(_hang_ups())

    class Master(Arbiter):  # type: ignore[misc]
        def handle_hup(self) -> None:
            """gunicorn would reload, and keep the port."""
            if stops_with_terminal:
                self.handle_term()

    Master(Application()).run()


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=2048)
    except (OSError, OverflowError, TypeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise InputError(
            f"Cannot listen on {host} port {port}: {cause}. Choose another --host or --port."
        ) from None


def _start_pool(server: Flask) -> None:
    if supervisor := server.extensions.get(POOL_SUPERVISOR):
        supervisor.start()
