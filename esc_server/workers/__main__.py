"""One worker process. The pool starts it with its orders on standard input, and stops it by closing that."""

import itertools
import json
import logging
import os
import signal
import socket
import sys
import threading
import time
from pathlib import Path

from esc_core.scenario.model import Scenario
from esc_core.simulation import simulate
from esc_server.dispatch.backend import Backend, open_backend
from esc_server.errors import UnavailableError
from esc_server.scheduling.bells import LOOPBACK
from esc_server.scheduling.tiers import NICENESS, Tier
from esc_server.settings import Settings
from esc_server.workers.worker import Worker, log


def main() -> None:
    # Ctrl-C reaches the whole process group, but stopping is the pool's business.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tier = Tier(sys.argv[1])
    orders = json.loads(sys.stdin.readline())
    values = orders["settings"]
    settings = Settings(**{**values, "cache_dir": values["cache_dir"] and Path(values["cache_dir"])})
    _log_jobs_to_standard_error()
    backend = open_backend(settings, orders["version"])
    if tier is Tier.QUICK:
        simulate(Scenario.from_dict({"run": {"duration": 300}}))
    if settings.redis_url:
        _serve_celery(backend, tier)
    else:
        _serve_locally(backend, tier)


def _log_jobs_to_standard_error() -> None:
    logging.basicConfig(format="[%(asctime)s] [%(process)d] %(message)s", datefmt="%Y-%m-%d %H:%M:%S %z")
    log.setLevel(logging.INFO)
    # flask-caching logs a traceback for each failed write, which the job's own line already reports.
    logging.getLogger().addFilter(lambda record: not record.exc_info)


def _sign_in(backend: Backend, tier: Tier, port: int = 0) -> Worker:
    worker = Worker(backend, tier, port)

    def exit_with_pool() -> None:
        sys.stdin.read()
        worker.exit()

    for target in (worker.keep_alive, exit_with_pool):
        threading.Thread(target=target, daemon=True).start()
    # On Linux this leaves those threads their priority, so a busy machine does not delay the heartbeat.
    if sys.platform != "win32":
        os.nice(NICENESS[tier])
    return worker


def _serve_locally(backend: Backend, tier: Tier) -> None:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as door:
        door.bind((LOOPBACK, 0))
        worker = _sign_in(backend, tier, door.getsockname()[1])
        while True:
            worker.drain()
            door.recv(16)


def _serve_celery(backend: Backend, tier: Tier) -> None:
    from esc_server.dispatch.broker import TASK, CeleryBell

    bell = backend.bell
    assert isinstance(bell, CeleryBell)
    worker = _sign_in(backend, tier)

    def drain() -> None:
        worker.drain()

    bell.app.task(name=TASK)(drain)
    _wait_for_redis(backend)
    options = {"without_gossip": True, "without_mingle": True, "without_heartbeat": True, "quiet": True}
    bell.app.Worker(pool_cls="solo", concurrency=1, queues=[bell.queue(tier)], **options).start()
    worker.exit()


def _wait_for_redis(backend: Backend) -> None:
    for attempt in itertools.count():
        try:
            backend.ledger.read()
        except UnavailableError as error:
            if attempt == 0:
                log.warning("%s Waiting for it.", error)
            time.sleep(0.5)
        else:
            return


main()
