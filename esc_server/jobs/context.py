"""What a job can do while a worker computes it."""

from collections.abc import Callable
from dataclasses import dataclass

from esc_server.backend import Backend
from esc_server.jobs.job import Record, progress_key


@dataclass(frozen=True)
class Context:
    backend: Backend
    job_id: str
    owner: str
    check: Callable[[], None]
    """Raises if the job is no longer wanted or is out of time. Jobs call it between blocks."""

    def publish(self, record: Record) -> None:
        """Show a result so far, which has "progress" from 0 to 1."""
        self.backend.store.put(progress_key(self.job_id), record)
