"""Elects one web process to run the local pool, so that the pool's size does not depend on their number."""

import os
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO

from esc_server.dispatch.backend import Backend
from esc_server.storage.folder import lock, open_shared
from esc_server.workers.pool import TENDING_SECONDS, Pool


class PoolKeeper:
    """Whoever holds the lock file runs the pool. If they die, so does their pool, and another takes over."""

    def __init__(self, backend: Backend, folder: Path) -> None:
        self._pool = Pool(backend)
        self._path = folder / f"{backend.version}.pool"
        self._held: IO[bytes] | None = None
        self._starting = threading.Lock()
        self.started_at: float | None = None

    def start(self) -> None:
        """Call it after gunicorn has forked. Further calls do nothing."""
        with self._starting:
            if self.started_at is None:
                self.started_at = time.monotonic()
                threading.Thread(target=self._keep, daemon=True).start()

    def _keep(self) -> None:
        while threading.main_thread().is_alive():
            # While the folder is unusable, no one can take over either.
            with suppress(OSError):
                self._contend()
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
        self._held = file if lock(file, wait=False) else None
        if not self._held:
            file.close()
