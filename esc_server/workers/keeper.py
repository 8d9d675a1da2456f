"""Elects one web process to run the local pool, so that the pool's size does not depend on their number."""

import os
import threading
import time
from contextlib import suppress
from typing import IO

from esc_server.dispatch.local import LocalDispatcher
from esc_server.storage.folder import lock, open_shared, sweep
from esc_server.workers.pool import TENDING_SECONDS, Pool

_SWEEP_SECONDS = 60


class PoolKeeper:
    """Whoever holds the lock file runs the pool. If they die, so does their pool, and another takes over."""

    def __init__(self, dispatcher: LocalDispatcher) -> None:
        self._dispatcher = dispatcher
        self._pool = Pool(dispatcher.settings, dispatcher.version)
        self._path = dispatcher.folder / f"{dispatcher.family}.{dispatcher.version}.pool"
        self._held: IO[bytes] | None = None
        self._starting = threading.Lock()
        self._has_started = False

    @property
    def is_starting(self) -> bool:
        return self._has_started and self._dispatcher.is_starting

    def start(self) -> None:
        """Call it after gunicorn has forked. Further calls do nothing."""
        with self._starting:
            if not self._has_started:
                self._has_started, self._dispatcher.started_at = True, time.monotonic()
                threading.Thread(target=self._keep, daemon=True).start()

    def _keep(self) -> None:
        next_sweep = 0.0
        while threading.main_thread().is_alive():
            # While the folder is unusable, no one can take over either.
            with suppress(OSError):
                self._contend()
                if self._held and time.monotonic() > next_sweep:
                    next_sweep = time.monotonic() + _SWEEP_SECONDS
                    sweep(self._dispatcher.folder, self._dispatcher.family)
            if self._held:
                self._pool.tend()
            else:
                self._pool.stop()
            time.sleep(TENDING_SECONDS)

    def _contend(self) -> None:
        # Opened afresh each time, since emptying the cache folder deletes the file.
        file = open_shared(self._path)
        if self._held and os.path.sameopenfile(file.fileno(), self._held.fileno()):
            file.close()
            return
        if self._held:
            self._held.close()
        self._held = file if lock(file) else None
        if not self._held:
            file.close()
