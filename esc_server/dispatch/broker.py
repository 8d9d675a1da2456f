"""Celery's settings, and the sending of its messages."""

import json
import os
import threading
from typing import Any

from celery import Celery
from kombu import Queue
from kombu.exceptions import KombuError
from redis import RedisError

from esc_server.errors import UnavailableError
from esc_server.jobs.job import Job
from esc_server.scheduling.job_state import OpenJob
from esc_server.scheduling.tiers import Tier
from esc_server.settings import Settings
from esc_server.storage.redis_url import RedisUrl

PRIORITIES = range(10)
"""Celery takes the lowest first."""
_UNSENT = "The server cannot use Redis (a job could not be sent)."


def task_name(tier: str) -> str:
    return f"esc.{tier}"


class Broker:
    """A queue for each tier. All keys begin with the code's version, so each version is a cluster apart."""

    def __init__(self, url: RedisUrl, settings: Settings, version: str) -> None:
        self._prefix = f"esc:{version}:celery:"
        self.timeout = max(url.timeouts.values())
        """The seconds that one command may wait for Redis."""
        self._sending = threading.Lock()
        self._producers: dict[int, Any] = {}
        self.app = Celery("esc", set_as_current=False, fixups=[])
        self.app.conf.update(
            broker_read_url=url.broker_url,
            broker_write_url=url.broker_url,
            broker_use_ssl=url.tls or False,
            broker_channel_error_retry=True,
            broker_transport_options={
                **url.timeouts,
                "global_keyprefix": self._prefix,
                "priority_steps": list(PRIORITIES),
                "sep": ":",
                # Notices a connection that has gone silent while it waits for a job.
                "health_check_interval": 1,
                # Leases find a lost machine much sooner, so this must only outlast every job.
                "visibility_timeout": max(settings.max_job_seconds, settings.max_study_seconds) + 60,
                "max_retries": 0,
            },
            accept_content=["json"],
            task_queues=[Queue(tier.value, routing_key=tier.value) for tier in Tier],
            task_routes={task_name(tier): {"queue": tier.value} for tier in Tier},
            task_default_queue=Tier.QUICK.value,
            task_create_missing_queues=False,
            task_ignore_result=True,
            task_publish_retry=False,
            task_acks_late=True,
            task_reject_on_worker_lost=True,
        )

    def list_key(self, queue: str, priority: int = 0) -> str:
        """The Redis list in which Celery keeps these messages."""
        return f"{self._prefix}{queue}:{priority}" if priority else f"{self._prefix}{queue}"

    def send_job(self, job_id: str, job: Job, queued: OpenJob) -> None:
        """An upload stays in the cache, since Celery would hold two larger copies of it."""
        # As text, so that Celery reads no type markers in what a user wrote.
        spec = None if job.attachment else json.dumps(job.spec)
        self.send(
            task_name(queued.tier),
            args=(queued.token, job.kind, spec),
            argsrepr=job.kind,
            task_id=job_id,
            priority=queued.priority,
        )

    def send(self, name: str, **options: Any) -> None:
        """One connection serves each process, so that no pool of dead ones outlives an outage."""
        if not self._sending.acquire(timeout=2 * self.timeout):
            raise UnavailableError(_UNSENT)
        try:
            # The second try is on a new connection.
            if not (self._publish(name, options) or self._publish(name, options)):
                raise UnavailableError(_UNSENT)
        finally:
            self._sending.release()

    def after_fork(self) -> None:
        """Another thread of the parent may have been sending."""
        self._sending = threading.Lock()

    def _publish(self, name: str, options: dict[str, Any]) -> bool:
        producer = self._producers.pop(os.getpid(), None)
        try:
            producer = producer or self.app.amqp.Producer(self.app.connection_for_write(), auto_declare=False)
            self.app.send_task(name, producer=producer, declare=[], **options)
        except (KombuError, RedisError, OSError):
            if producer:
                producer.connection.collect()
            return False
        self._producers[os.getpid()] = producer
        return True
