"""One try at one job. The local pool and Celery run this same code."""

import logging
import math
import time
from collections.abc import Iterator, Sequence

from esc_core.errors import InputError
from esc_core.scenario.model import Scenario
from esc_core.studies.trial import Trial, run_trial
from esc_server.dispatch.dispatcher import Dispatcher
from esc_server.dispatch.trials import QueueEvaluator
from esc_server.errors import ServiceError, UnavailableError
from esc_server.jobs.context import Context
from esc_server.jobs.job import Job, result_key
from esc_server.jobs.kinds import COMPUTE, is_whole
from esc_server.limits import check_scenario
from esc_server.scheduling.job_state import AttemptOutcome, JobState
from esc_server.scheduling.tiers import Tier
from esc_server.storage.store import FULL
from esc_server.version import CHANGED, SourceWatch

GRACE_SECONDS = 3
"""How long after its time limit a job may go on before its process is ended."""
_QUICK_CPU_SECONDS = 0.5

log = logging.getLogger("esc_server.jobs")


class _CancelledError(Exception):
    """The job was withdrawn, or has gone to another worker."""


class _NotQuickError(Exception):
    """The job is slower than its size suggested, and slider runs are waiting behind it."""


class Attempt:
    timeouts: tuple[type[Exception], ...] = ()
    """What the process raises in a job that is out of time, if it does."""
    runs_own_trials = False

    def __init__(self, dispatcher: Dispatcher, source: SourceWatch, job_id: str, claimed: JobState) -> None:
        assert claimed.job is not None
        self.job_id = job_id
        self.tier = Tier(claimed.job.tier)
        self.time_limit, self.too_slow = dispatcher.settings.time_limit(study=self.tier is Tier.STUDY)
        self._dispatcher = dispatcher
        self._source = source
        self._worker, self._owner, self._address = (
            claimed.job.worker or "",
            claimed.job.owner,
            claimed.job.address,
        )
        self._waited = claimed.now - claimed.job.since
        self._started, self._cpu_started = time.monotonic(), time.process_time()
        self._next_check = 0.0
        self._kind = "unknown"

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def run(self, job: Job | None = None) -> bool:
        """Compute the job, or the one in the store under its id. True if it must be tried again."""
        outcome: AttemptOutcome
        error = ""
        try:
            outcome = self._compute(job)
        except _CancelledError:
            outcome = "cancelled"
        except _NotQuickError:
            outcome = "moved"
        except self.timeouts:
            # A signal meant for the job before may arrive a moment too late.
            outcome, error = "failed" if self.seconds > self.time_limit / 2 else "interrupted", self.too_slow
        except UnavailableError as cause:
            outcome, error = "interrupted", str(cause)
        except (InputError, ServiceError) as cause:
            outcome, error = "failed", str(cause)
        except Exception:
            log.exception("job=%s raised an unexpected error", self.job_id)
            outcome, error = "failed", f"The server failed; its log has more on job {self.job_id}."
        return self.end(outcome, error)

    def end(self, outcome: AttemptOutcome, error: str = "") -> bool:
        seconds, must_retry = self.seconds, False
        try:
            must_retry = self._dispatcher.apply(
                self.job_id, lambda state: state.finish(self._worker, outcome, error, self.tier, seconds)
            )
        except UnavailableError as cause:
            # Its lease runs out, and that queues the job again.
            error = error or str(cause)
        # Trials are logged only if they fail, since their study has a line.
        if error or not (self.tier is Tier.TRIAL or outcome == "dropped"):
            line = f"job={self.job_id} kind={self._kind} outcome={outcome} waited={self._waited:.3f}"
            log.info("%s ran=%.3f owner=%s%s", line, seconds, self._owner, error and f" error={error!r}")
        return must_retry

    def _keeps_others_waiting(self) -> bool:
        stats = self._dispatcher.stats()
        return stats.waiting[self.tier] > 0 and stats.running[self.tier] >= stats.workers[self.tier]

    def _compute(self, job: Job | None) -> AttemptOutcome:
        dispatcher, store = self._dispatcher, self._dispatcher.store
        job = job or Job.load(store, self.job_id)
        if job is None or store.header(result_key(self.job_id)) is not None:
            return "dropped"
        self._kind = job.kind
        shared = QueueEvaluator(dispatcher, self._owner, self._address, self._check)
        evaluate = self._run_trials if self.runs_own_trials else shared
        context = Context(dispatcher.settings, store, self.job_id, self._check, evaluate)
        self._check_source()
        result = {**COMPUTE[job.kind](job, context), "kind": job.kind}
        self._check_source()
        if not is_whole(store, self.job_id, result):
            raise UnavailableError(FULL)
        if not store.has(self.job_id):
            # Rows that are lost later must stay computable.
            job.save(store, self.job_id)
        store.put(result_key(self.job_id), result)
        return "done"

    def _run_trials(self, scenarios: Sequence[Scenario]) -> Iterator[Trial]:
        for scenario in scenarios:
            check_scenario(scenario, self._dispatcher.settings)
            self._check()
            yield run_trial(scenario, self._check)

    def _check_source(self) -> None:
        if not self._source.is_same():
            raise ServiceError(CHANGED)

    def _check(self) -> None:
        seconds = self.seconds
        if seconds > (math.inf if self.timeouts else self.time_limit):
            raise ServiceError(self.too_slow)
        if seconds >= self._next_check:
            self._next_check = seconds + (0.1 if self.tier is Tier.STUDY else 0.02)
            self._check_source()
            if not self._dispatcher.state(self.job_id).is_held_by(self._worker):
                raise _CancelledError
            slow = time.process_time() - self._cpu_started > _QUICK_CPU_SECONDS
            if slow and self.tier is Tier.QUICK and self._keeps_others_waiting():
                raise _NotQuickError
