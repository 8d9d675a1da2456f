"""The rules of one machine's queue, under a clock that the tests set."""

import json
import random
from functools import partial

from esc_server.scheduling.caller import Caller
from esc_server.scheduling.job_state import SUBSCRIPTION_SECONDS, JobState
from esc_server.scheduling.local_queue import LEASE_SECONDS, LocalQueue, WorkerInfo
from esc_server.scheduling.quotas import MOST_ATTEMPTS

QUICK = WorkerInfo(tier="quick", port=0, seen=0)


def person(name, lane=None, sequence=0):
    return Caller(name, name, lane, sequence)


def submit(queue, job, tier, caller):
    queue.apply(job, lambda state: state.submit(tier, caller, queue.next_priority(tier, caller)))


def serve_next(queue):
    job = queue.claim_next("worker", QUICK)
    queue.apply(job, JobState.forget)
    return job


def test_owners_take_turns():
    queue = LocalQueue(0)
    for job in ("a1", "a2", "a3", "a4", "b1", "b2", "c1"):
        submit(queue, job, "quick", person(job[0]))
    assert [serve_next(queue) for _ in range(7)] == ["a1", "a2", "b1", "c1", "a3", "b2", "a4"]


def test_a_stream_of_newcomers_does_not_starve_a_waiting_job():
    queue, served = LocalQueue(0), []
    for job in ("a1", "a2", "a3"):
        submit(queue, job, "quick", person("a"))
    for newcomer in range(10):
        submit(queue, f"new{newcomer}", "quick", person(str(newcomer)))
        served.append(serve_next(queue))
    assert "a3" in served


def test_a_worker_takes_only_its_own_tier():
    queue = LocalQueue(0)
    submit(queue, "trial", "trial", person("a"))
    assert queue.claim_next("worker", QUICK) is None


def test_a_job_that_keeps_killing_its_worker_fails():
    queue = LocalQueue(0)
    submit(queue, "job", "quick", person("a"))
    for attempt in range(MOST_ATTEMPTS):
        assert queue.claim_next(f"doomed{attempt}", QUICK) == "job"
        queue.now += LEASE_SECONDS - 1
        queue.heartbeat("other", QUICK, [])
        assert queue.state("job").is_held_by(f"doomed{attempt}")
        queue.now += 2
        queue.heartbeat("other", QUICK, [])
    assert not queue.jobs
    assert "died" in queue.endings["job"]


def test_a_live_worker_keeps_only_the_jobs_that_it_reports():
    queue = LocalQueue(0)
    for job in ("kept", "dropped"):
        submit(queue, job, "quick", person("a"))
        queue.claim_next("worker", QUICK)
    queue.heartbeat("worker", QUICK, ["kept"])
    assert list(queue.waiting("quick")) == ["dropped"]


def test_only_a_client_that_stops_polling_loses_its_job():
    queue = LocalQueue(0)
    for job, caller in (("closed", person("a")), ("polled", person("b")), ("script", Caller("address"))):
        submit(queue, job, "quick", caller)
    queue.now = SUBSCRIPTION_SECONDS - 1
    queue.state("polled").renew(person("b"))
    queue.state("closed").renew(person("b"))
    queue.now += 2
    queue.heartbeat("worker", QUICK, [])
    assert list(queue.jobs) == ["polled", "script"]
    assert not queue.endings


def test_whatever_the_order_of_arrival_only_the_last_request_remains():
    shuffler = random.Random(0)
    for _ in range(200):
        queue = LocalQueue(0)
        for sequence in shuffler.choices(range(6), k=8):
            caller = person("a", "main", sequence)
            if queue.supersede(caller, f"job{sequence}"):
                submit(queue, f"job{sequence}", "quick", caller)
            assert list(queue.jobs) == [f"job{queue.sequences[caller.subscription]}"]
            assert queue.sequences[caller.subscription] >= sequence


def test_the_queue_does_not_grow_with_use():
    queue, sizes = LocalQueue(0), []
    for number in range(2000):
        job, caller = f"{number:032}", person(f"{number:016}", "main")
        queue.supersede(caller, job)
        submit(queue, job, "quick", caller)
        queue.apply(job, partial(JobState.unsubscribe, leaves=caller.owns))
        sizes.append(len(json.dumps(queue, default=vars)))
    assert sizes[-1] == sizes[1000]


def test_a_job_knows_how_many_go_before_it():
    queue = LocalQueue(now=0)
    for name in "abcdefg":
        submit(queue, name, "quick", person(name))
    for worker in ("one", "two"):
        queue.claim_next(worker, QUICK)
    assert [queue.jobs_ahead(job) for job in "cdefg"] == [0, 1, 2, 3, 4]


def test_a_job_whose_worker_is_lost_goes_first_and_lets_no_newcomer_jump_the_queue():
    queue = LocalQueue(0)
    for job in ("a1", "a2", "a3", "a4"):
        submit(queue, job, "quick", person("a"))
    serve_next(queue)
    queue.claim_next("lost", QUICK)
    queue.deregister("lost")
    submit(queue, "b1", "quick", person("b"))
    assert [serve_next(queue) for _ in range(4)] == ["a2", "a3", "a4", "b1"]
