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
from esc_server.scheduling.job_state import JobState, OpenJob
from esc_server.scheduling.metrics import duration_counts
from esc_server.scheduling.tiers import Tier
from esc_server.version import SourceWatch
from esc_server.workers.attempt import GRACE_SECONDS, Attempt, Outcome, log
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

    def fail(self, job_id: str, token: str, error: str) -> None:
        """For a job that cannot record its own end."""

        def fail(entry: JobState) -> None:
            if entry.ticket and entry.ticket.token == token:
                entry.fail(error)

        log.info("job=%s outcome=failed error=%r", job_id, error)
        with suppress(UnavailableError):
            self.dispatcher.change(job_id, fail)

    def _register(self, tier: Tier) -> None:
        seconds, too_slow = self.dispatcher.settings.time_limit(study=tier is Tier.STUDY)

        def compute(task: Any, token: str, kind: str, spec: str | None) -> None:
            # If Redis is away, the job is found again when it is polled.
            with suppress(UnavailableError):
                if attempt := self._claim(task.request, token, tier):
                    attempt.run(None if spec is None else Job(kind, tier, json.loads(spec)))
                    if attempt.must_retry:
                        raise task.retry(countdown=0)

        def on_failure(_: Any, error: Exception, job_id: str, arguments: list[Any], *__: Any) -> None:
            if isinstance(error, SoftTimeLimitExceeded | TimeLimitExceeded):
                self.fail(job_id, arguments[0], too_slow)

        self.dispatcher.broker.app.task(
            compute,
            name=task_name(tier),
            bind=True,
            shared=False,
            lazy=False,
            soft_time_limit=seconds,
            time_limit=seconds + GRACE_SECONDS,
            # The ticket caps retries and redeliveries together.
            max_retries=None,
            on_failure=on_failure,
            too_slow=too_slow,
        )

    def _claim(self, request: Any, token: str, tier: Tier) -> "_CeleryAttempt | None":
        worker = f"{request.hostname}:{secrets.token_hex(2)}:{os.getpid()}"
        redelivered = bool(request.delivery_info.get("redelivered"))

        def claim(entry: JobState) -> tuple[OpenJob, float] | None:
            taken = entry.claim(token, worker, redelivered=redelivered)
            return (entry.ticket, entry.now) if taken and entry.ticket else None

        if (claimed := self.dispatcher.change(request.id, claim)) is None:
            return None
        attempt = _CeleryAttempt(self.dispatcher, self.source, request.id, *claimed)
        # Celery has time limits only in the processes of its pool.
        attempt.timeouts = () if os.getpid() == self._main_process else (SoftTimeLimitExceeded,)
        # Studies that filled a shared pool would wait for ever for their trials.
        attempt.runs_own_trials = Tier.TRIAL in self.tiers
        if self.tiers == [tier]:
            yield_to_quicker_tiers(tier)
        return attempt


class _CeleryAttempt(Attempt):
    def __init__(
        self, dispatcher: ClusterDispatcher, source: SourceWatch, job_id: str, ticket: OpenJob, now: float
    ) -> None:
        super().__init__(
            dispatcher, source, job_id, Tier(ticket.tier), ticket.owner, ticket.address, now - ticket.since
        )
        self._cluster = dispatcher
        self._worker = ticket.worker or ""
        self.must_retry = False

    def _is_held(self) -> bool:
        return self._cluster.table.read(self.job_id).is_held(self._worker)

    def _keeps_others_waiting(self) -> bool:
        stats = self._cluster.stats()
        return stats.waiting[self.tier] > 0 and stats.running[self.tier] >= stats.workers[self.tier]

    def _record(self, outcome: Outcome, error: str) -> None:
        def must_retry(entry: JobState) -> bool:
            if outcome == "done":
                entry.close()
                entry.count(duration_counts(self.tier, self.seconds))
            elif entry.is_held(self._worker):
                if outcome == "interrupted":
                    return entry.retry(error)
                if outcome == "failed":
                    entry.fail(error)
                elif outcome == "moved":
                    entry.move(Tier.LONG)
                elif outcome == "dropped":
                    entry.close()
            return False

        self.must_retry = self._cluster.change(self.job_id, must_retry)
