"""Celery as the way to reach workers on other machines.

A task tells a worker to take the next job from the board. The board, not the broker, keeps order and
leases, since Redis as a broker has no fairness and takes an hour to redeliver a lost task.
"""

from contextlib import suppress

from celery import Celery
from kombu.exceptions import KombuError
from redis import RedisError

from esc_server.scheduling.tiers import Tier
from esc_server.storage.remote import TIMEOUT_SECONDS

TASK = "esc.work"


class CeleryBell:
    def __init__(self, url: str, version: str) -> None:
        self._version = version
        self.app = Celery("esc", broker=url, set_as_current=False, fixups=[])
        self.app.conf.update(
            accept_content=["json"],
            task_serializer="json",
            task_ignore_result=True,
            task_acks_late=True,
            task_publish_retry=False,
            worker_prefetch_multiplier=1,
            worker_enable_remote_control=False,
            worker_hijack_root_logger=False,
            worker_redirect_stdouts=False,
            worker_cancel_long_running_tasks_on_connection_loss=True,
            broker_connection_retry_on_startup=True,
            # Its pauses would grow to 30 s. A worker that gives up is replaced by one that looks often.
            broker_connection_max_retries=2,
            broker_channel_error_retry=True,
            broker_transport_options={"socket_connect_timeout": TIMEOUT_SECONDS},
        )

    def queue(self, tier: Tier) -> str:
        return f"esc-{self._version}-{tier}"

    def ring(self, tier: Tier, ports: list[int]) -> None:
        with suppress(KombuError, RedisError, OSError):
            self.app.send_task(TASK, queue=self.queue(tier))
