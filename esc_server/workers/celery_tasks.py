"""The Celery tasks: one for each tier, with that tier's queue and time limit."""

import json
import os
import secrets
from contextlib import suppress
from typing import Any

from celery.exceptions import SoftTimeLimitExceeded, TimeLimitExceeded

from esc_server.dispatch.broker import task_name
from esc_server.dispatch.cluster import ClusterDispatcher
from esc_server.errors import UnavailableError
from esc_server.jobs.job import Job
from esc_server.scheduling.job_state import JobState
from esc_server.scheduling.tiers import Tier
from esc_server.version import SourceWatch
from esc_server.workers.attempt import GRACE_SECONDS, Attempt, log
from esc_server.workers.setup import yield_to_quicker_tiers


class CeleryTasks:
    def __init__(self, dispatcher: ClusterDispatcher, source: SourceWatch) -> None:
        self.dispatcher = dispatcher
        self.source = source
        self.tiers = list(Tier)
        """Those that this Celery worker serves."""
        self._main_process = os.getpid()
        for tier in Tier:
            self._register(tier)

    def fail(self, job_id: str, error: str, token: str | None = None) -> None:
        """For a job that cannot record its own end."""
        with suppress(UnavailableError):
            if self.dispatcher.apply(job_id, lambda state: state.fail(error, token)):
                log.info("job=%s outcome=failed error=%r", job_id, error)

    def _register(self, tier: Tier) -> None:
        seconds, too_slow = self.dispatcher.settings.time_limit(study=tier is Tier.STUDY)

        def compute(task: Any, token: str, kind: str, spec: str | None) -> None:
            # If Redis is away, the job is found again when it is polled.
            with suppress(UnavailableError):
                attempt = self._claim(task.request, token, tier)
                if attempt and attempt.run(None if spec is None else Job(kind, tier, json.loads(spec))):
                    raise task.retry(countdown=0)

        def on_failure(_: Any, error: Exception, job_id: str, arguments: list[Any], *__: Any) -> None:
            if isinstance(error, SoftTimeLimitExceeded | TimeLimitExceeded):
                self.fail(job_id, too_slow, arguments[0])

        self.dispatcher.broker.app.task(
            compute,
            name=task_name(tier),
            bind=True,
            shared=False,
            lazy=False,
            soft_time_limit=seconds,
            time_limit=seconds + GRACE_SECONDS,
            # The job's state caps retries and redeliveries together.
            max_retries=None,
            on_failure=on_failure,
            too_slow=too_slow,
        )

    def _claim(self, request: Any, token: str, tier: Tier) -> Attempt | None:
        worker = f"{request.hostname}:{secrets.token_hex(2)}:{os.getpid()}"
        redelivered = bool(request.delivery_info.get("redelivered"))

        def claim(state: JobState) -> JobState | None:
            return state if state.claim(worker, token, redelivered=redelivered) else None

        if (claimed := self.dispatcher.apply(request.id, claim)) is None:
            return None
        attempt = Attempt(self.dispatcher, self.source, request.id, claimed)
        # Celery has time limits only in the processes of its pool.
        attempt.timeouts = () if os.getpid() == self._main_process else (SoftTimeLimitExceeded,)
        # Studies that filled a shared pool would wait for ever for their trials.
        attempt.runs_own_trials = Tier.TRIAL in self.tiers
        if self.tiers == [tier]:
            yield_to_quicker_tiers(tier)
        return attempt
