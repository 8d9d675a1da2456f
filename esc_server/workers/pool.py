"""Keeps a machine's worker processes running."""

import json
import logging
import os
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import asdict

from esc_server.dispatch.backend import Backend
from esc_server.processes import SIMULATION_ENVIRONMENT
from esc_server.scheduling.tiers import Tier

TENDING_SECONDS = 0.5
_STOP_SECONDS = 5.0

log = logging.getLogger(__name__)


class Pool:
    """The processes are independent, so one that is killed is simply replaced."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        each = backend.settings.workers
        self._tiers = [tier for tier in Tier for _ in range(1 if tier is Tier.STUDY else each)]
        self._processes: dict[int, subprocess.Popen[bytes]] = {}

    def tend(self) -> None:
        """Start whichever processes are missing."""
        # The first slider run should not have to share the cores with the start of all the others.
        wanted = self._tiers if self._processes else [tier for tier in self._tiers if tier is Tier.QUICK]
        for slot, tier in enumerate(wanted):
            if old := self._processes.get(slot):
                if old.poll() is None:
                    continue
                log.warning("The %s worker %d ended with status %d.", tier, old.pid, old.returncode)
                _dismiss(self._processes.pop(slot))
            try:
                self._processes[slot] = self._start(tier)
            except OSError as error:
                log.warning("A %s worker could not be started: %s", tier, error)

    def stop(self) -> None:
        processes, self._processes = list(self._processes.values()), {}
        for process in processes:
            _dismiss(process)
        deadline = time.monotonic() + _STOP_SECONDS
        for process in processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(0.0, deadline - time.monotonic()))
            process.kill()
            process.wait()

    def _start(self, tier: Tier) -> subprocess.Popen[bytes]:
        path = os.pathsep.join(entry or "." for entry in sys.path)
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "esc_server.workers", tier],
            stdin=subprocess.PIPE,
            bufsize=0,
            env={**os.environ, **SIMULATION_ENVIRONMENT, "PYTHONPATH": path},
        )
        orders = {"settings": asdict(self._backend.settings), "version": self._backend.version}
        assert process.stdin is not None
        process.stdin.write(json.dumps(orders, default=str).encode() + b"\n")
        return process


def _dismiss(process: subprocess.Popen[bytes]) -> None:
    assert process.stdin is not None
    process.stdin.close()
