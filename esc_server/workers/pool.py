"""Keeps a machine's worker processes running."""

import json
import logging
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import asdict

from esc_server.processes import SIMULATION_ENVIRONMENT
from esc_server.scheduling.tiers import Tier
from esc_server.settings import Settings

SUPERVISION_SECONDS = 0.25
_STOP_SECONDS = 5.0
_FROZEN_SECONDS, _SLOWEST_START_SECONDS = 15, 120
_STEADY_BEATS = 5
_LONGEST_PAUSE, _LONGEST_PAUSE_AFTER_A_KILL = 60.0, 2.0

log = logging.getLogger(__name__)


class Pool:
    """The processes are independent, so one that ends or freezes is simply replaced."""

    def __init__(self, settings: Settings, version: str) -> None:
        config = json.dumps({"settings": asdict(settings), "version": version}, default=str).encode() + b"\n"
        # A Celery worker forks its own processes, except on Windows.
        each = 1 if settings.redis_url and sys.platform != "win32" else settings.workers
        self._slots = [_Slot(tier, config) for tier in Tier for _ in range(1 if tier is Tier.STUDY else each)]
        self._rounds = 0

    def supervise(self) -> None:
        """Call it every SUPERVISION_SECONDS."""
        self._rounds += 1
        for slot in self._slots:
            # The first slider run should not have to share the cores with the start of all the others.
            if slot.tier is Tier.QUICK or self._rounds > 2:
                slot.supervise()

    def stop(self) -> None:
        processes = [process for slot in self._slots if (process := slot.release())]
        deadline = time.monotonic() + _STOP_SECONDS
        for process in processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(0.0, deadline - time.monotonic()))
            process.kill()
            process.wait()


class _Slot:
    """Starts and restarts one process, whose heartbeat is a byte on its standard output each second."""

    def __init__(self, tier: Tier, config: bytes) -> None:
        self.tier = tier
        self._config = config
        self._process: subprocess.Popen[bytes] | None = None
        self._beats = 0
        # Counted in calls of supervise, so that a machine that slept does not take its workers for frozen.
        self._silence = 0.0
        self._pause = self._due = 0.0

    def supervise(self) -> None:
        if self._process is None:
            pass
        elif self._process.poll() is None:
            self._silence += SUPERVISION_SECONDS
            if self._silence > (_FROZEN_SECONDS if self._beats else _SLOWEST_START_SECONDS):
                log.warning("The %s worker %d is frozen.", self.tier, self._process.pid)
                self._process.kill()
        else:
            status = self._process.returncode
            self._back_off(f"worker {self._process.pid} ended with status {status}", killed=status < 0)
        if self._process is None and time.monotonic() >= self._due:
            try:
                self._start()
            except OSError as error:
                self._back_off(f"worker could not be started ({error})", killed=False)

    def release(self) -> subprocess.Popen[bytes] | None:
        process, self._process = self._process, None
        if process and process.stdin:
            process.stdin.close()
        return process

    def _back_off(self, event: str, *, killed: bool) -> None:
        """Exponential back-off for a process that keeps ending soon after its start."""
        self.release()
        longest = _LONGEST_PAUSE_AFTER_A_KILL if killed else _LONGEST_PAUSE
        self._pause = 0.0 if self._beats >= _STEADY_BEATS else min(2 * self._pause or 0.5, longest)
        self._due = time.monotonic() + self._pause
        log.warning("The %s %s; another starts in %g s.", self.tier, event, self._pause)

    def _start(self) -> None:
        self._beats, self._silence = 0, 0.0
        path = os.pathsep.join(entry or "." for entry in sys.path)
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-m", "esc_server.workers", self.tier],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env={**os.environ, **SIMULATION_ENVIRONMENT, "PYTHONPATH": path},
        )
        threading.Thread(target=self._listen, args=(process,), daemon=True).start()
        assert process.stdin is not None
        process.stdin.write(self._config)

    def _listen(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdout is not None
        with process.stdout:
            while process.stdout.read(1) and process is self._process:
                self._beats, self._silence = self._beats + 1, 0.0
