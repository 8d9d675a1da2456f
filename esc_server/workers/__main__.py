"""One process of a pool. It reads its settings from standard input, and stops when that is closed."""

import json
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from esc_server.dispatch.local import LocalDispatcher
from esc_server.scheduling.tiers import Tier
from esc_server.settings import Settings
from esc_server.version import CHANGED, SourceWatch
from esc_server.workers.attempt import log
from esc_server.workers.local import LocalWorker
from esc_server.workers.setup import log_to_standard_error, warm_up


def main() -> None:
    # Ctrl-C reaches the whole process group, but the pool decides when its processes stop.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tier = Tier(sys.argv[1])
    config = json.loads(sys.stdin.readline())
    values, version = config["settings"], config["version"]
    settings = Settings(**{**values, "cache_dir": values["cache_dir"] and Path(values["cache_dir"])})
    log_to_standard_error()
    source = SourceWatch(version)
    if not source.is_same():
        log.warning(CHANGED)
        raise SystemExit(1)
    if settings.redis_url:
        from esc_server.dispatch.cluster import ClusterDispatcher
        from esc_server.workers.celery_worker import CeleryWorker

        node = CeleryWorker(ClusterDispatcher(settings, version), source)
        _exit_with_pool(node.exit)
        node.serve(tier, _beat)
    else:
        if tier is Tier.QUICK:
            warm_up()
        worker = LocalWorker(LocalDispatcher(settings, version), tier, source)
        _exit_with_pool(worker.exit)
        worker.serve(_beat)


def _exit_with_pool(stop: Callable[[], None]) -> None:
    def wait() -> None:
        # Not sys.stdin, whose lock would stay taken in the processes that Celery forks.
        while os.read(0, 1):
            pass
        stop()

    threading.Thread(target=wait, daemon=True).start()


def _beat() -> None:
    with suppress(OSError):
        os.write(1, b".")


if __name__ == "__main__":
    main()
