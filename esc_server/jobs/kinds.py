"""What computes each kind of job."""

from collections.abc import Callable

from esc_server.jobs import logs, runs, studies, tasks
from esc_server.jobs.context import Context
from esc_server.jobs.files import has_file
from esc_server.jobs.job import Job, Record
from esc_server.jobs.rows import has_rows
from esc_server.storage.store import Store

COMPUTE: dict[str, Callable[[Job, Context], Record]] = {
    "run": runs.compute_run,
    "study": studies.compute_study,
    "trial": studies.compute_trial,
    "theory": tasks.compute_theory,
    "warnings": tasks.compute_warnings,
    "optimum": tasks.compute_optimum,
    "landscape": tasks.compute_landscape,
    "export": tasks.compute_export,
    "identify": logs.compute_identify,
}


def is_whole(store: Store, job_id: str, result: Record) -> bool:
    """Whether the store still has every part that a result points to."""
    if result.get("kind") == "export":
        return has_file(store, job_id, result["result"]["bytes"])
    return result.get("kind") != "run" or has_rows(store, job_id, result)
