"""A process of the local pool: it takes jobs from the queue, and renews its lease on them."""

import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from esc_server.dispatch.local import LocalDispatcher
from esc_server.dispatch.wakeup import LOOPBACK, wake
from esc_server.errors import UnavailableError
from esc_server.scheduling.local_queue import LocalQueue, WorkerInfo
from esc_server.scheduling.tiers import Tier
from esc_server.version import CHANGED, SourceWatch
from esc_server.workers.attempt import GRACE_SECONDS, Attempt, log
from esc_server.workers.setup import yield_to_quicker_tiers

_HEARTBEAT_SECONDS = 1.0
_STALLED_BEATS = 8


class LocalWorker:
    def __init__(self, dispatcher: LocalDispatcher, tier: Tier, source: SourceWatch) -> None:
        self._dispatcher = dispatcher
        self._tier = tier
        self._source = source
        self._name = f"{secrets.token_hex(2)}:{os.getpid()}"
        self._wakeup_socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._wakeup_socket.bind((LOOPBACK, 0))
        self._info = WorkerInfo(tier=tier, port=self._wakeup_socket.getsockname()[1], seen=0.0)
        self._attempts: list[Attempt] = []
        self._ignored_wakeups = 0
        # A heartbeat between a claim and its entry in _attempts would give the job up.
        self._claiming = threading.Lock()

    def serve(self, beat: Callable[[], None]) -> NoReturn:
        """Compute jobs for ever. `beat` is called each second from a thread, even during a long job."""
        threading.Thread(target=self._keep_alive, args=(beat,), daemon=True).start()
        yield_to_quicker_tiers(self._tier)
        while True:
            with suppress(UnavailableError):
                while attempt := self._claim():
                    if self._tier is Tier.STUDY:
                        threading.Thread(target=self._work, args=(attempt,), daemon=True).start()
                    else:
                        self._work(attempt)
            self._wakeup_socket.recv(16)

    def exit(self, status: int = 0) -> NoReturn:
        """Hand back any jobs and end the process at once."""
        with self._claiming:
            with suppress(UnavailableError):
                self._dispatcher.update_queue(lambda queue: queue.deregister(self._name))
            os._exit(status)

    def _keep_alive(self, beat: Callable[[], None]) -> None:
        while True:
            beat()
            with suppress(UnavailableError):
                self._renew()
            for attempt in list(self._attempts):
                if attempt.seconds > attempt.time_limit + GRACE_SECONDS:
                    # The job never reaches a check, and only ending the process can stop it.
                    attempt.end("failed", attempt.too_slow)
                    self.exit()
            if self._ignored_wakeups > _STALLED_BEATS:
                log.warning("This %s worker has stopped taking jobs, and restarts.", self._tier)
                self.exit(1)
            if not self._attempts and not self._source.is_same():
                log.warning(CHANGED)
                self.exit(1)
            time.sleep(_HEARTBEAT_SECONDS)

    def _renew(self) -> None:
        def renew(queue: LocalQueue) -> list[int]:
            queue.heartbeat(self._name, self._info, [attempt.job_id for attempt in list(self._attempts)])
            return queue.ports_to_wake(self._tier)

        with self._claiming:
            ports = self._dispatcher.update_queue(renew)
            is_free = self._tier is Tier.STUDY or not self._attempts
            self._ignored_wakeups += is_free and self._info["port"] in ports
        wake(ports)

    def _claim(self) -> Attempt | None:
        def claim(queue: LocalQueue) -> Attempt | None:
            job_id = queue.claim_next(self._name, self._info)
            return Attempt(self._dispatcher, self._source, job_id, queue.state(job_id)) if job_id else None

        with self._claiming:
            self._ignored_wakeups = 0
            if attempt := self._dispatcher.update_queue(claim):
                self._attempts.append(attempt)
        return attempt

    def _work(self, attempt: Attempt) -> None:
        try:
            attempt.run()
        finally:
            self._attempts.remove(attempt)
