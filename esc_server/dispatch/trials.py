"""Evaluates a study's scenarios on the shared workers, for the server and the command line alike."""

import secrets
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from esc_core.scenario.model import Scenario
from esc_core.studies.trial import Trial
from esc_server.dispatch.dispatcher import Dispatcher
from esc_server.errors import ServiceError, UnavailableError
from esc_server.jobs.job import Job, unnamed
from esc_server.limits import check_scenario
from esc_server.scheduling.caller import Caller
from esc_server.scheduling.tiers import Tier

_OUTAGE_SECONDS = 30.0


class QueueEvaluator:
    """Keeps just enough trials in the queue to occupy the workers, so that other studies get their turn."""

    def __init__(
        self, dispatcher: Dispatcher, owner: str, address: str, check: Callable[[], None] = lambda: None
    ) -> None:
        self._dispatcher = dispatcher
        self._caller = Caller(owner, client=secrets.token_hex(6), address=address)
        self._check = check

    def __call__(self, scenarios: Sequence[Scenario]) -> Iterator[Trial]:
        ahead = 2 + 2 * self._dispatcher.stats().workers[Tier.TRIAL]
        upcoming = iter(scenarios)
        pending: deque[Job] = deque()
        try:
            while True:
                for scenario in islice(upcoming, ahead - len(pending)):
                    check_scenario(scenario, self._dispatcher.settings)
                    pending.append(Job("trial", Tier.TRIAL, unnamed(scenario)))
                    with suppress(UnavailableError):
                        self._dispatcher.submit(pending[-1], self._caller)
                if not pending:
                    return
                trial = self._await(pending[0])
                pending.popleft()
                yield trial
        finally:
            with suppress(UnavailableError):
                for job in pending:
                    self._dispatcher.withdraw(job.id(self._dispatcher.version), self._caller)

    def _await(self, job: Job) -> Trial:
        job_id = job.id(self._dispatcher.version)
        start = last_reached = time.monotonic()
        while True:
            self._check()
            try:
                status = self._dispatcher.status(job_id, self._caller)
                if status is None or status.state == "cancelled":
                    self._dispatcher.submit(job, self._caller)
                elif status.state == "done":
                    return status.record["result"]
                elif status.state == "failed":
                    raise ServiceError(f"One of the study's runs failed. {status.error}")
                last_reached = time.monotonic()
            except UnavailableError:
                if time.monotonic() - last_reached > _OUTAGE_SECONDS:
                    raise
            time.sleep(min(0.015 + (time.monotonic() - start) / 4, 0.25))
