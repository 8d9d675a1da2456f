"""Elects one web process to run the local pool, so that the pool's size does not depend on their number."""

import os
import threading
import time
from contextlib import suppress
from typing import IO

from esc_server.dispatch.local import LocalDispatcher
from esc_server.storage.folder import delete_abandoned, lock, open_shared
from esc_server.workers.pool import SUPERVISION_SECONDS, Pool

_CLEANUP_SECONDS = 60


class PoolSupervisor:
    """Leader election by a lock file. If the leader dies, so does its pool, and another process leads."""

    def __init__(self, dispatcher: LocalDispatcher) -> None:
        self._dispatcher = dispatcher
        self._pool = Pool(dispatcher.settings, dispatcher.version)
        self._path = dispatcher.folder / f"{dispatcher.namespace}.{dispatcher.version}.pool"
        self._leader_lock: IO[bytes] | None = None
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
                threading.Thread(target=self._supervise, daemon=True).start()

    def _supervise(self) -> None:
        next_cleanup = 0.0
        while threading.main_thread().is_alive():
            # While the folder is unusable, no one can take over either.
            with suppress(OSError):
                self._try_to_lead()
                if self._leader_lock and time.monotonic() > next_cleanup:
                    next_cleanup = time.monotonic() + _CLEANUP_SECONDS
                    delete_abandoned(self._dispatcher.folder, self._dispatcher.namespace)
            if self._leader_lock:
                self._pool.supervise()
            else:
                self._pool.stop()
            time.sleep(SUPERVISION_SECONDS)

    def _try_to_lead(self) -> None:
        # Opened afresh each time, since emptying the cache folder deletes the file.
        file = open_shared(self._path)
        if self._leader_lock and os.path.sameopenfile(file.fileno(), self._leader_lock.fileno()):
            file.close()
            return
        if self._leader_lock:
            self._leader_lock.close()
        self._leader_lock = file if lock(file) else None
        if not self._leader_lock:
            file.close()
