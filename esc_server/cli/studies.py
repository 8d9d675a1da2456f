"""Runs a study on all cores, or on the Celery workers, with progress."""

from collections import deque
from operator import itemgetter
from typing import Any

from esc_core.studies.base import Study
from esc_core.tuning.scoring import best_in_words
from esc_server.batch import evaluator
from esc_server.cli.console import with_progress


def finish(study: Study[Any], label: str, jobs: int | None) -> Any:
    def note(snapshot: Any) -> str:
        return best_in_words(snapshot["best"], study.scenario) if snapshot.get("best") else ""

    with evaluator(jobs) as evaluate:
        return deque(with_progress(label, study.run(evaluate), itemgetter("progress"), note), maxlen=1)[0]
