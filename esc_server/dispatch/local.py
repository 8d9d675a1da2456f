"""The dispatcher of one machine: a board in a locked file, and a datagram to wake the workers."""

import hashlib
import time
from dataclasses import asdict

from esc_server.dispatch.bells import ring
from esc_server.dispatch.dispatcher import STARTUP_SECONDS, Dispatcher, State, Status, queued
from esc_server.errors import UnavailableError
from esc_server.jobs.job import Job
from esc_server.scheduling.board import Board
from esc_server.scheduling.caller import Caller
from esc_server.scheduling.metrics import Census
from esc_server.scheduling.quotas import refusal
from esc_server.scheduling.tiers import Tier
from esc_server.settings import MB, Settings
from esc_server.storage.disk import DiskStore
from esc_server.storage.folder import private_folder
from esc_server.storage.ledger import Ledger
from esc_server.storage.tally import FileTally


class LocalDispatcher(Dispatcher):
    def __init__(self, settings: Settings, version: str) -> None:
        self.folder = private_folder(settings.cache_dir)
        self.family = _family(settings)
        self.ledger = Ledger(self.folder / f"{self.family}.{version}.board", Board)
        store = DiskStore(
            self.folder / f"{self.family}.results",
            settings.cache_mb * MB,
            still_open=lambda jobs: self.ledger.read().tickets.keys() & jobs,
        )
        super().__init__(settings, version, store, FileTally(self.folder / f"{self.family}.tally"))
        self.started_at = time.monotonic()
        """When this process began to wait for the pool."""

    @property
    def is_starting(self) -> bool:
        return time.monotonic() - self.started_at < STARTUP_SECONDS

    def withdraw(self, job_id: str, caller: Caller) -> None:
        self.ledger.update(lambda board: board.withdraw(job_id, caller))

    def census(self) -> Census:
        board = self.ledger.read()
        running = [ticket["tier"] for ticket in board.tickets.values() if ticket["worker"]]
        return Census(
            waiting={tier: len(board.waiting(tier)) for tier in Tier},
            running={tier: running.count(tier) for tier in Tier},
            workers={tier: len(board.present(tier)) for tier in Tier},
            counters=board.counters,
        )

    def no_worker(self, tier: Tier) -> UnavailableError:
        if self.is_starting:
            return UnavailableError("No simulation worker is running yet: the server is starting.")
        return UnavailableError(
            f"No simulation worker of the {tier} tier is running. The server is starting another; "
            "if this lasts, its log says why."
        )

    def _standing(self, job_id: str, caller: Caller) -> Status | None:
        board = self.ledger.read()
        if ticket := board.tickets.get(job_id):
            if caller.is_due_to_renew(ticket["wants"], board.now):
                self.ledger.update(lambda board: board.renew(job_id, caller))
            if board.now - ticket["since"] > STARTUP_SECONDS and not board.present(ticket["tier"]):
                raise self.no_worker(Tier(ticket["tier"]))
            return Status("running") if ticket["worker"] else queued(board.turns_before(job_id))
        if job_id in board.ended:
            error = board.ended[job_id]
            return Status("cancelled" if error is None else "failed", error=error)
        return None

    def _enqueue(self, job_id: str, job: Job, caller: Caller, *, cached: bool) -> State:
        def place(board: Board) -> tuple[State | UnavailableError, list[int]]:
            if not board.supersede(caller, job_id):
                board.turn_away(job_id)
                return "cancelled", []
            if cached:
                board.count("esc_cache_hits_total")
                return "done", []
            full = refusal(job.tier, board.load(job.tier, caller), self.settings)
            if full and job_id not in board.tickets:
                board.count("esc_rejections_total")
                return full, []
            board.count("esc_cache_misses_total")
            board.enqueue(job_id, job.tier, caller)
            return "running" if board.tickets[job_id]["worker"] else "queued", board.idle_ports(job.tier)

        outcome, ports = self.ledger.update(place)
        if isinstance(outcome, UnavailableError):
            raise outcome
        ring(ports)
        return outcome


def _family(settings: Settings) -> str:
    """Begins the name of each of a server's files, so that only servers with the same limits share them."""
    limits = {name: value for name, value in asdict(settings).items() if name.startswith("max_")}
    return hashlib.sha256(repr((limits, settings.cache_mb, settings.workers)).encode()).hexdigest()[:8]
