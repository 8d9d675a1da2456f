"""Takes jobs from the board and computes them. The local pool and Celery run this same code."""

import logging
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

from esc_core.errors import InputError
from esc_server.dispatch.backend import Backend
from esc_server.dispatch.trials import QueueEvaluator
from esc_server.errors import ServiceError, UnavailableError
from esc_server.jobs import runs, studies, tasks
from esc_server.jobs.context import Context
from esc_server.jobs.job import Job, Record, result_key
from esc_server.scheduling.bells import idle_ports
from esc_server.scheduling.board import Board, Presence
from esc_server.scheduling.metrics import record_duration
from esc_server.scheduling.tiers import Tier
from esc_server.settings import variable

Outcome = Literal["done", "failed", "cancelled", "interrupted", "moved", "lost"]

_HEARTBEAT_SECONDS = 1.0
_GRACE_SECONDS = 3.0
_QUICK_CPU_SECONDS = 0.5
_COMPUTE: dict[str, Callable[[Job, Context], Record]] = {
    "run": runs.compute_run,
    "study": studies.compute_study,
    "trial": studies.compute_trial,
    "theory": tasks.compute_theory,
    "landscape": tasks.compute_landscape,
    "export": tasks.compute_export,
    "identify": tasks.compute_identify,
}

log = logging.getLogger("esc_server.jobs")


class _UnwantedError(Exception):
    """The job was withdrawn, or has gone to another worker."""


class _NotQuickError(Exception):
    """The job is slower than its size suggested, and slider runs are waiting behind it."""


@dataclass
class _Attempt:
    job_id: str
    owner: str
    waited: float
    started: float
    cpu_started: float = field(default_factory=time.process_time)
    next_look: float = 0.0
    kind: str = "unknown"

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started


class Worker:
    def __init__(self, backend: Backend, tier: Tier, port: int = 0) -> None:
        self._backend = backend
        self._ledger = backend.ledger
        self._tier = tier
        self._name = f"{socket.gethostname()[:12]}:{secrets.token_hex(2)}:{os.getpid()}"
        self._presence = Presence(tier=tier, port=port, seen=0.0)
        self._attempts: list[_Attempt] = []
        # A heartbeat between a claim and its entry in _attempts would give the job up.
        self._claiming = threading.Lock()
        limit = "max_study_seconds" if tier is Tier.STUDY else "max_job_seconds"
        self._seconds: int = getattr(backend.settings, limit)
        self._too_slow = (
            f"The job was stopped at this server's time limit of {self._seconds} s ({variable(limit)}). "
            "Make it smaller, or use the command line."
        )

    def drain(self) -> None:
        """Compute jobs until none is waiting."""
        with suppress(UnavailableError):
            while attempt := self._claim():
                if self._tier is Tier.STUDY:
                    threading.Thread(target=self._work, args=(attempt,), daemon=True).start()
                else:
                    self._work(attempt)

    def keep_alive(self) -> None:
        """Renew the lease for ever. Run it in a thread, so that it beats during a long computation."""
        while True:
            with suppress(UnavailableError):
                self._beat()
            for attempt in list(self._attempts):
                if attempt.seconds > self._seconds + _GRACE_SECONDS:
                    # The job never reaches a check, and only ending the process can stop it.
                    self._conclude(attempt, "failed", self._too_slow)
                    self.exit()
            time.sleep(_HEARTBEAT_SECONDS)

    def exit(self) -> None:
        """Hand back any jobs and end the process at once."""
        with self._claiming:
            with suppress(UnavailableError):
                self._ledger.update(lambda board: board.retire(self._name))
            os._exit(0)

    def _beat(self) -> None:
        def beat(board: Board) -> list[int]:
            board.heartbeat(self._name, self._presence, [attempt.job_id for attempt in list(self._attempts)])
            return idle_ports(board, self._tier)

        with self._claiming:
            ports = self._ledger.update(beat)
        if ports:
            self._backend.bell.ring(self._tier, ports)

    def _claim(self) -> _Attempt | None:
        def claim(board: Board) -> _Attempt | None:
            job_id = board.claim(self._name, self._presence)
            if job_id is None:
                return None
            ticket = board.tickets[job_id]
            return _Attempt(job_id, ticket["owner"], board.now - ticket["since"], time.monotonic())

        with self._claiming:
            if attempt := self._ledger.update(claim):
                self._attempts.append(attempt)
        return attempt

    def _work(self, attempt: _Attempt) -> None:
        try:
            self._conclude(attempt, self._compute(attempt))
        except _UnwantedError:
            self._conclude(attempt, "cancelled")
        except _NotQuickError:
            self._conclude(attempt, "moved")
        except UnavailableError as error:
            self._conclude(attempt, "interrupted", str(error))
        except (InputError, ServiceError) as error:
            self._conclude(attempt, "failed", str(error))
        except Exception:
            log.exception("job=%s raised an unexpected error", attempt.job_id)
            self._conclude(attempt, "failed", f"The server failed; its log has more on job {attempt.job_id}.")
        finally:
            self._attempts.remove(attempt)

    def _compute(self, attempt: _Attempt) -> Outcome:
        store = self._backend.store
        job = Job.load(store, attempt.job_id)
        if job is None:
            return "lost"
        attempt.kind = job.kind
        check = partial(self._check, attempt)
        evaluate = QueueEvaluator(self._backend, attempt.owner, check)
        context = Context(self._backend.settings, store, attempt.job_id, check, evaluate)
        result = _COMPUTE[job.kind](job, context)
        if not store.has(attempt.job_id):
            # The cache was emptied meanwhile, and any rows that went with it must stay computable.
            job.save(store, attempt.job_id)
        store.put(result_key(attempt.job_id), {**result, "kind": job.kind})
        return "done"

    def _check(self, attempt: _Attempt) -> None:
        seconds = attempt.seconds
        if seconds > self._seconds:
            raise ServiceError(self._too_slow)
        if seconds >= attempt.next_look:
            attempt.next_look = seconds + (0.1 if self._tier is Tier.STUDY else 0.02)
            board = self._ledger.read()
            if not board.is_held(attempt.job_id, self._name):
                raise _UnwantedError
            slow = time.process_time() - attempt.cpu_started > _QUICK_CPU_SECONDS
            if (
                slow
                and self._tier is Tier.QUICK
                and board.waiting(Tier.QUICK)
                and not idle_ports(board, Tier.QUICK)
            ):
                raise _NotQuickError

    def _conclude(self, attempt: _Attempt, outcome: Outcome, error: str = "") -> None:
        job_id, seconds = attempt.job_id, attempt.seconds

        def conclude(board: Board) -> None:
            if outcome == "done":
                board.finish(job_id)
                record_duration(board, self._tier, seconds)
            elif board.is_held(job_id, self._name):
                if outcome == "failed":
                    board.fail(job_id, error)
                elif outcome == "interrupted":
                    board.retry(job_id, error)
                elif outcome == "moved":
                    board.move(job_id, Tier.LONG)
                elif outcome == "lost":
                    board.finish(job_id)

        # If this is lost, the next heartbeat queues the job again.
        with suppress(UnavailableError):
            self._ledger.update(conclude)
        # A study's line stands for its trials.
        if self._tier is not Tier.TRIAL or error:
            line = f"job={job_id} kind={attempt.kind} outcome={outcome} waited={attempt.waited:.3f}"
            log.info("%s ran=%.3f owner=%s%s", line, seconds, attempt.owner, error and f" error={error!r}")
