"""What a job can do while a worker computes it."""

from collections.abc import Callable
from dataclasses import dataclass

from esc_core.studies.trial import Evaluate
from esc_server.jobs.job import Record, progress_key
from esc_server.settings import Settings
from esc_server.storage.store import Store


@dataclass(frozen=True)
class Context:
    settings: Settings
    store: Store
    job_id: str
    check: Callable[[], None]
    """Raises if the job is no longer wanted or is out of time. Jobs call it between blocks."""
    evaluate: Evaluate
    """Has other workers run a study's scenarios."""

    def publish(self, record: Record) -> None:
        """Show a result so far, which has "progress" from 0 to 1."""
        self.store.put(progress_key(self.job_id), record)
