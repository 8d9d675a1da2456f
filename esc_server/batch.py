"""Evaluates the command line's studies on all cores, or on the Celery workers."""

import multiprocessing
import os
import secrets
import signal
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import islice
from typing import Any

from esc_core.scenario.model import Scenario
from esc_core.studies.trial import Evaluate, Trial, evaluate_here, run_trial
from esc_server.errors import ServiceError
from esc_server.processes import SIMULATION_ENVIRONMENT, usable_cores
from esc_server.settings import Settings

_AHEAD_PER_PROCESS = 8


@contextmanager
def evaluator(processes: int | None = None) -> Iterator[Evaluate]:
    """Give an Evaluate: on the workers at ESC_REDIS_URL if that is set, or else on local processes."""
    processes = processes or usable_cores()
    if os.environ.get("ESC_REDIS_URL", "").strip():
        yield _on_workers(Settings.from_environment())
    elif processes == 1:
        yield evaluate_here
    else:
        with _local_pool(processes) as pool:
            yield lambda scenarios: _in_order(pool, scenarios, _AHEAD_PER_PROCESS * processes)


def _on_workers(settings: Settings) -> Evaluate:
    from esc_server.dispatch.backend import open_dispatcher
    from esc_server.dispatch.trials import QueueEvaluator
    from esc_server.scheduling.tiers import Tier

    dispatcher, owner = open_dispatcher(settings), secrets.token_hex(8)
    if not dispatcher.stats().workers[Tier.TRIAL]:
        raise ServiceError(
            f"{dispatcher.no_worker(Tier.TRIAL)} Unset ESC_REDIS_URL to compute on this machine."
        )
    return QueueEvaluator(dispatcher, owner, address=owner)


@contextmanager
def _local_pool(processes: int) -> Iterator[ProcessPoolExecutor]:
    # The children read these as they start, before any initializer could set them.
    added = {name: value for name, value in SIMULATION_ENVIRONMENT.items() if name not in os.environ}
    os.environ.update(added)
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _prepare_child)
    try:
        yield pool
    finally:
        # Runs that are under way may be long, and no one is waiting for them.
        for child in set(multiprocessing.active_children()) - others:
            child.terminate()
        pool.shutdown()
        for name in added:
            del os.environ[name]


def _in_order(pool: ProcessPoolExecutor, scenarios: Sequence[Scenario], ahead: int) -> Iterator[Trial]:
    upcoming = iter(scenarios)
    pending: deque[Future[Trial]] = deque()
    try:
        while True:
            pending.extend(pool.submit(_trial, s.to_dict()) for s in islice(upcoming, ahead - len(pending)))
            if not pending:
                return
            yield pending.popleft().result()
    except BrokenProcessPool:
        raise ServiceError("A simulation process was killed; the machine may be out of memory.") from None


def _trial(mapping: dict[str, Any]) -> Trial:
    return run_trial(Scenario.from_dict(mapping))


def _prepare_child() -> None:
    def exit_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()
