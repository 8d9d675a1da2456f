"""Hands jobs to the workers and says how they stand. Asking about a job that was lost starts it again."""

from dataclasses import dataclass, field
from typing import Literal

from esc_server.dispatch.backend import Backend
from esc_server.errors import UnavailableError
from esc_server.jobs.job import Job, Record, progress_key, result_key
from esc_server.scheduling.bells import idle_ports
from esc_server.scheduling.board import PATIENCE_SECONDS, Board, Ticket
from esc_server.scheduling.caller import Caller
from esc_server.scheduling.quotas import refusal

State = Literal["queued", "running", "done", "failed", "cancelled"]

STARTUP_SECONDS = 15.0
_SECONDS_PER_TURN, _LONGEST_PAUSE = 0.08, 2.0
NO_WORKER = "No simulation worker is running. With Redis, start one of this version: esc-workbench worker."


@dataclass(frozen=True)
class Status:
    state: State
    record: Record = field(default_factory=dict)
    """The result when done, and otherwise what has been published so far."""
    error: str | None = None
    pause: float = 0.0
    """Seconds within which no news is to be expected. Polling a long queue would starve its workers."""

    @property
    def progress(self) -> float:
        return 1.0 if self.state == "done" else self.record.get("progress", 0.0)


class Dispatcher:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._store = backend.store
        self._ledger = backend.ledger

    def submit(self, job: Job, caller: Caller) -> tuple[str, State]:
        job_id = job.id(self._backend.version)
        job.save(self._store, job_id)
        cached = self._store.header(result_key(job_id)) is not None
        return job_id, self._enqueue(job_id, job, caller, cached=cached)

    def status(self, job_id: str, caller: Caller) -> Status | None:
        """None if nothing is known of the job."""
        if done := self._done(job_id):
            return done
        board = self._ledger.read()
        if ticket := board.tickets.get(job_id):
            self._attend(job_id, ticket, board, caller)
            pause = min(board.turns_before(job_id) * _SECONDS_PER_TURN, _LONGEST_PAUSE)
            return Status("running" if ticket["worker"] else "queued", self._so_far(job_id), pause=pause)
        # It may have finished since the first look.
        if done := self._done(job_id):
            return done
        if job_id in board.ended:
            error = board.ended[job_id]
            return Status("cancelled" if error is None else "failed", self._so_far(job_id), error)
        if job := Job.load(self._store, job_id):
            return Status(self._enqueue(job_id, job, caller, cached=False), self._so_far(job_id))
        return None

    def withdraw(self, job_id: str, caller: Caller) -> None:
        """The job stops only if no one else wants it."""
        self._ledger.update(lambda board: board.withdraw(job_id, caller))

    def discard(self, job_id: str) -> None:
        """Forget a result of which a part has been lost."""
        self._store.delete(progress_key(job_id))
        self._store.delete(result_key(job_id))

    def _done(self, job_id: str) -> Status | None:
        result = self._store.header(result_key(job_id))
        return None if result is None else Status("done", result)

    def _so_far(self, job_id: str) -> Record:
        return self._store.header(progress_key(job_id)) or {}

    def _attend(self, job_id: str, ticket: Ticket, board: Board, caller: Caller) -> None:
        if board.now - ticket["since"] > STARTUP_SECONDS and not board.present(ticket["tier"]):
            raise UnavailableError(NO_WORKER)
        ages = [board.now - seen for want, seen in ticket["wants"].items() if caller.has(want)]
        if max(ages, default=0) > PATIENCE_SECONDS / 6:
            self._ledger.update(lambda board: board.renew(job_id, caller))

    def _enqueue(self, job_id: str, job: Job, caller: Caller, *, cached: bool) -> State:
        def place(board: Board) -> tuple[State | UnavailableError, list[int]]:
            if not board.supersede(caller, job_id):
                board.turn_away(job_id)
                return "cancelled", []
            if cached:
                board.count("esc_cache_hits_total")
                return "done", []
            if job_id not in board.tickets and (full := refusal(board, job.tier, caller, settings)):
                board.count("esc_rejections_total")
                return full, []
            board.count("esc_cache_misses_total")
            board.enqueue(job_id, job.tier, caller)
            return "running" if board.tickets[job_id]["worker"] else "queued", idle_ports(board, job.tier)

        settings = self._backend.settings
        outcome, ports = self._ledger.update(place)
        if isinstance(outcome, UnavailableError):
            raise outcome
        if ports:
            self._backend.bell.ring(job.tier, ports)
        return outcome
