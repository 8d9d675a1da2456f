"""Runs a study on all cores, or on the Celery workers, with progress."""

from collections import deque
from operator import itemgetter
from typing import Any

from esc_core.studies import Study
from esc_server.batch import evaluator
from esc_server.cli.console import with_progress


def finish(study: Study[Any], label: str, jobs: int | None) -> Any:
    with evaluator(jobs) as evaluate:
        return deque(with_progress(label, study.run(evaluate), itemgetter("progress")), maxlen=1)[0]
