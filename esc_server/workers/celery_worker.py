"""Sets up a Celery worker: its tasks, its settings and its watchdog."""

import logging
import os
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

import billiard
from celery import bootsteps, signals
from celery.worker.consumer import Consumer
from celery.worker.control import Panel
from celery.worker.state import maybe_shutdown, revoked
from kombu import Queue
from kombu.utils.functional import maybe_list

from esc_server.dispatch.cluster import ClusterDispatcher
from esc_server.scheduling.tiers import Tier
from esc_server.version import SourceWatch
from esc_server.workers.attempt import log
from esc_server.workers.celery_tasks import CeleryTasks
from esc_server.workers.setup import log_to_standard_error, warm_up
from esc_server.workers.watchdog import PROBE, Watchdog, channels_of, is_stopping, probe_queue

_PAUSE_SECONDS = 0.5


class _Consumer(Consumer):  # type: ignore[misc]
    def ensure_connected(self, conn: Any) -> Any:
        """Reconnect at a fixed interval, since Celery's own would grow to 30 s."""

        def report_once(error: Exception, _: float) -> None:
            if not reported:
                reported.append(error)
                log.warning("This worker cannot use Redis (%s). Waiting for it.", error)

        reported: list[Exception] = []
        pauses = {"interval_start": _PAUSE_SECONDS, "interval_step": 0, "interval_max": _PAUSE_SECONDS}
        return conn.ensure_connection(report_once, None, callback=maybe_shutdown, **pauses)

    def on_connection_error_after_connected(self, exc: Exception) -> None:
        """Drop the lost connection without touching its messages: the job table recovers their jobs.

        kombu 5.7 would restore or acknowledge their messages by the dead channel, which ends the worker.
        """
        if self.task_consumer and self.task_consumer.channel:
            receipts = self.task_consumer.channel.qos
            receipts.restore_at_shutdown = False
            receipts.ack = receipts.reject = lambda *_, **__: None
        # Celery's clearing up would wait for each silent connection in turn.
        with suppress(Exception):
            for channel in channels_of(self):
                channel.pool.disconnect()
                channel.async_pool.disconnect()
        super().on_connection_error_after_connected(exc)


class CeleryWorker:
    def __init__(self, dispatcher: ClusterDispatcher, source: SourceWatch) -> None:
        self.app = dispatcher.broker.app
        self._tasks = CeleryTasks(dispatcher, source)
        self._beat: Callable[[], None] | None = None
        self._watchdog: Watchdog | None = None
        self.app.conf.update(
            worker_consumer=_Consumer,
            worker_concurrency=dispatcher.settings.workers,
            # A job that a busy worker held back could neither go elsewhere nor be passed by a better turn.
            worker_disable_prefetch=True,
            # No limit on unacknowledged messages, or each acknowledgement that is lost would idle a process.
            worker_prefetch_multiplier=0,
            worker_enable_prefetch_count_reduction=False,
            worker_cancel_long_running_tasks_on_connection_loss=False,
            worker_lost_wait=_PAUSE_SECONDS,
            worker_proc_alive_timeout=30,
            worker_redirect_stdouts=False,
        )
        self.app.task(_probe, name=PROBE, shared=False, lazy=False)
        self.app.steps["worker"].add(self._watching_step())
        signals.worker_init.connect(self._prepare, weak=False)
        signals.worker_shutdown.connect(self._stopped, weak=False)
        for name in ("revoke", "terminate"):
            Panel.data[name] = partial(self._revoke, Panel.data[name])
        signals.worker_process_init.connect(lambda **_: dispatcher.broker.after_fork(), weak=False)

    def serve(self, tier: Tier, beat: Callable[[], None]) -> NoReturn:
        """Be the worker of one tier, for a pool that replaces this process when it ends."""
        self._beat = beat
        signals.setup_logging.connect(lambda **_: log_to_standard_error(), weak=False)
        settings = self._tasks.dispatcher.settings
        if tier is Tier.STUDY:
            pool, size = "threads", settings.max_studies
        else:
            pool, size = ("solo", 1) if sys.platform == "win32" else ("prefork", settings.workers)
        name = f"{tier}-{os.getpid()}@{socket.gethostname()}"
        options = {"pool_cls": pool, "concurrency": size, "queues": [tier.value], "without_heartbeat": True}
        self.app.set_default()
        self.app.WorkController(hostname=name, **options).start()
        self.exit(1)

    def exit(self, status: int = 0) -> NoReturn:
        if self._watchdog:
            self._watchdog.exit(status)
        os._exit(status)

    def _prepare(self, sender: Any, **_: Any) -> None:
        queues = self.app.amqp.queues
        self._tasks.tiers = [tier for tier in Tier if tier.value in queues.consume_from]
        probes = probe_queue(sender.hostname)
        queues.select_add(Queue(probes, routing_key=probes, no_declare=True))
        # With these, each worker would hear from every other.
        sender.options.update(without_gossip=True, without_mingle=True)
        if sys.platform != "win32":
            # macOS would start fresh processes, which know neither the tasks nor this version of the code.
            billiard.set_start_method("fork", force=True)
        log.setLevel(logging.INFO)
        for name in ("celery.worker.strategy", "celery.app.trace"):
            logging.getLogger(name).addFilter(lambda record: PROBE not in record.getMessage())
        if Tier.QUICK in self._tasks.tiers:
            warm_up()

    def _stopped(self, sender: Any, **_: Any) -> None:
        if self._watchdog and sender.exitcode and not is_stopping():
            self._watchdog.restart("Celery has given up, so this worker restarts.")

    def _revoke(self, command: Callable[..., Any], state: Any, task_id: Any, **options: Any) -> Any:
        """Fail the job now, and forget its id. Celery would refuse the same run for three hours."""
        job_ids = maybe_list(task_id) or []
        for job_id in job_ids:
            self._tasks.fail(job_id, "The server's operator has revoked this job.")
        try:
            return command(state, task_id=task_id, **options)
        finally:
            for job_id in job_ids:
                revoked.discard(job_id)

    def _watching_step(self) -> type:
        owner = self

        class Watching(bootsteps.StartStopStep):  # type: ignore[misc]
            requires = ("celery.worker.components:Pool",)

            def start(self, worker: Any) -> None:
                owner._watchdog = Watchdog(worker, owner._tasks, owner._beat)
                threading.Thread(target=owner._watchdog.watch, daemon=True).start()

            def register_with_event_loop(self, worker: Any, hub: Any) -> None:
                # Celery would take up to 5 s to notice that a job's process has died.
                hub.call_repeatedly(_PAUSE_SECONDS, worker.pool.maintain_pool)
                if watchdog := owner._watchdog:
                    watchdog.note_connection()
                    hub.call_repeatedly(_PAUSE_SECONDS, watchdog.note_loop)

        return Watching


def _probe() -> None:
    """The watchdog's liveness probe. It only has to arrive."""
