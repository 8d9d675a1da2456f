"""When a Celery worker without messages is restarted. The tests stand in for Celery, one beat at a time."""

from types import SimpleNamespace

import pytest
from celery.worker import state

from esc_server.dispatch.backend import open_dispatcher
from esc_server.scheduling.tiers import Tier
from esc_server.settings import Settings
from esc_server.workers.watchdog import Watchdog


@pytest.fixture
def restarts_at(empty_redis, monkeypatch):
    """Gives the beat at which the worker restarts, or None. Each letter is what Celery did in one beat:

    m: took a message.  l: listened.  w: waited for Redis.  c: connected, and listened.
    x: took a message, and then lost its connection.
    """

    def play(beats, url_options=""):
        monkeypatch.setattr(state, "all_total_count", [0])
        consumer = SimpleNamespace(task_consumer=None)
        worker = SimpleNamespace(
            hostname="w", concurrency=2, consumer=consumer, pool=SimpleNamespace(num_processes=2)
        )
        dispatcher = open_dispatcher(Settings(redis_url=empty_redis + url_options))
        tasks = SimpleNamespace(
            dispatcher=dispatcher, tiers=[Tier.QUICK], source=SimpleNamespace(is_same=lambda: True)
        )
        watchdog, reasons = Watchdog(worker, tasks, None), []
        watchdog.restart, watchdog._probe = reasons.append, lambda: None
        for number, beat in enumerate(beats):
            consumer.task_consumer = None if beat == "x" else SimpleNamespace(consuming_from=lambda _: True)
            state.all_total_count[0] += beat in "mx"
            if beat == "c":
                watchdog.note_connection()
            if beat != "w":
                watchdog.note_loop()
            watchdog._check()
            if reasons:
                return number
        return None

    return play


def test_a_worker_that_listens_and_takes_nothing_restarts_after_six_seconds(restarts_at):
    assert restarts_at("m" + "l" * 20) == 7
    assert restarts_at("mllwwwc" + "l" * 20) == 12


@pytest.mark.parametrize(
    "beats",
    ["mllwwwlwwcm", "mlllllcllcm", "l" * 20 + "xcm"],
    ids=["a dead connection and then a restart of Redis", "two short outages", "an outage at its first job"],
)
def test_time_lost_to_redis_is_not_held_against_a_worker(restarts_at, beats):
    assert restarts_at(beats) is None


def test_a_worker_that_never_gets_through_to_a_working_redis_restarts_in_the_end(restarts_at):
    assert restarts_at("m" + "w" * 60) == restarts_at("m" + "wc" * 30) == 31
    assert restarts_at("m" + "w" * 60, "?socket_timeout=5") == 51
