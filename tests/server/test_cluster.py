"""What a cluster does when a message, a worker or a client goes missing. No worker runs here."""

import pytest
from redis import Redis

from esc_server.dispatch.backend import open_dispatcher
from esc_server.jobs.kinds import COMPUTE
from esc_server.scheduling.caller import Caller
from esc_server.scheduling.job_state import SUBSCRIPTION_SECONDS
from esc_server.scheduling.quotas import DIED, MOST_ATTEMPTS
from esc_server.scheduling.tiers import Tier
from esc_server.settings import Settings
from tests.server.by_hand import ByHand, tab

A = tab("a")


@pytest.fixture
def queue(empty_redis, monkeypatch):
    monkeypatch.setitem(COMPUTE, "note", lambda job, context: {})
    return ByHand(open_dispatcher(Settings(redis_url=empty_redis)))


@pytest.fixture
def redis(empty_redis):
    with Redis.from_url(empty_redis) as client:
        yield client


def age(queue, job_id, seconds):
    def turn_back(state):
        state.job.queued_at -= seconds
        state.job.subscriptions = {name: seen - seconds for name, seen in state.job.subscriptions.items()}

    queue.dispatcher.apply(job_id, turn_back)


def claim(queue, job_id, worker, *, redelivered=False):
    return queue.dispatcher.apply(
        job_id, lambda state: state.claim(worker, state.job.token, redelivered=redelivered)
    )


def test_the_job_travels_in_a_message_under_its_id(queue):
    job_id = queue.submit("job", A)
    message = queue.take_message()
    assert (message.headers["id"], message.headers["task"]) == (job_id, "esc.quick")
    queue.dispatcher.store.delete(job_id)
    queue.deliver(message)
    assert queue.dispatcher.status(job_id, A).state == "done"


@pytest.mark.parametrize("busy", [False, True])
def test_a_message_that_was_lost_is_sent_again(queue, busy):
    job_id = queue.submit("lost", A)
    queue.take_message()
    if busy:
        queue.submit("b", tab("b")), queue.submit("c", tab("c"))
        assert queue.serve() == "b"
    age(queue, job_id, 10)
    assert queue.dispatcher.status(job_id, A).state == "queued"
    assert "lost" in (queue.serve(), queue.serve())


def test_a_job_that_merely_waits_is_not_sent_again(queue, redis):
    job_id = queue.submit("job", A)
    age(queue, job_id, 10)
    queue.dispatcher.status(job_id, A)
    assert redis.llen(queue.dispatcher.broker.list_key("quick")) == 1


def test_redeliveries_are_capped_and_a_duplicate_is_dropped(queue):
    job_id = queue.submit("job", A)
    assert claim(queue, job_id, "first")
    assert not claim(queue, job_id, "duplicate")
    taken = [claim(queue, job_id, f"next{k}", redelivered=True) for k in range(MOST_ATTEMPTS)]
    assert taken == [True, True, False]
    assert queue.dispatcher.status(job_id, A).error == DIED


def test_the_job_of_a_lost_machine_is_sent_again_though_no_one_polls(queue, redis):
    job_id = queue.submit("job", Caller("script"))
    queue.take_message()
    claim(queue, job_id, "lost")
    queue.dispatcher.recover_one(Tier.QUICK)
    assert queue.serve() is None
    lease = queue.dispatcher.table.key("lease", job_id)
    assert 0 < redis.ttl(lease) <= 6
    redis.delete(lease)
    queue.dispatcher.recover_one(Tier.QUICK)
    assert queue.serve() == "job"


def test_only_a_client_that_stops_polling_loses_its_job(queue):
    callers = {"closed": A, "polled": tab("b"), "script": Caller("address")}
    jobs = {name: queue.submit(name, caller) for name, caller in callers.items()}
    for _ in range(2):
        for job_id in jobs.values():
            age(queue, job_id, 0.6 * SUBSCRIPTION_SECONDS)
            queue.dispatcher._poll(job_id, tab("b"))
    assert [queue.serve() for _ in jobs] == ["polled", "script", None]
    assert queue.dispatcher.status(jobs["closed"], A).state == "queued"


def test_a_job_whose_state_is_lost_leaves_the_counts(queue, redis):
    redis.delete(queue.dispatcher.table.key("job", queue.submit("job", A)))
    queue.dispatcher.recover_one(Tier.QUICK)
    assert queue.dispatcher.counts.load(Tier.QUICK, A) == ((0, 0, 0), 0)


def test_every_key_of_a_job_or_a_person_expires(queue, redis):
    for k in range(5):
        queue.submit(f"job{k}", Caller(f"tab{k // 2}", f"tab{k // 2}", "main", k))
    queue.serve()
    lasting = {key.decode().split(":", 2)[-1] for key in redis.keys("*") if redis.ttl(key) < 0}
    assert {name for name in lasting if not name.startswith("celery:")} == {
        "blocks",
        "written",
        "counters",
        "taken:quick",
    }
