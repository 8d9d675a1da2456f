"""Whose turn it is, and what is remembered, on both back ends. The tests stand in for the workers."""

import itertools
import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from esc_core import Scenario
from esc_server.dispatch.backend import open_dispatcher
from esc_server.errors import UnavailableError
from esc_server.jobs import logs, tasks
from esc_server.jobs.job import Job, result_key
from esc_server.jobs.kinds import COMPUTE
from esc_server.jobs.runs import run_job
from esc_server.scheduling.caller import Caller
from esc_server.scheduling.quotas import TURNS_PER_ADDRESS
from esc_server.scheduling.tiers import Tier
from esc_server.settings import MB, Settings
from esc_server.storage.store import FULL
from tests.server.by_hand import ByHand, note, tab
from tests.support.deployments import new_run


@pytest.fixture
def server(place, monkeypatch):
    monkeypatch.setitem(COMPUTE, "note", lambda job, context: {})
    return lambda **settings: ByHand(open_dispatcher(Settings(**place, **settings)))


def test_people_take_turns(server):
    queue = server()
    for name in ("a1", "a2", "a3", "a4", "b1", "b2", "c1"):
        queue.submit(name, tab(name[0]))
    order = [queue.serve() for _ in range(7)]
    assert max(order.index("b1"), order.index("c1")) < order.index("a3")
    assert order.index("b2") < order.index("a4")


def test_a_stream_of_newcomers_does_not_starve_a_waiting_job(server):
    queue, served = server(), []
    jobs = [queue.submit(name, tab("a")) for name in ("a1", "a2", "a3")]
    for newcomer in range(10):
        queue.submit(f"new{newcomer}", tab(str(newcomer)))
        served.append(queue.serve())
        for job in jobs:
            queue.dispatcher.status(job, tab("a"))
    assert "a3" in served


def mint(queue, address, jobs_each):
    for number, k in itertools.product(range(250 // jobs_each), range(jobs_each)):
        with suppress(UnavailableError):
            queue.submit(f"minted{number}.{k}", tab(f"minted{number}", address))


@pytest.mark.parametrize("jobs_each", [1, 5])
def test_minted_secrets_leave_room_and_an_early_turn_for_another_address(server, jobs_each):
    queue = server(max_queue=40)
    mint(queue, "far", jobs_each)
    assert queue.dispatcher.stats().waiting[Tier.QUICK] == 36
    queue.submit("student", tab("student", "near"))
    assert "student" in [queue.serve() for _ in range(TURNS_PER_ADDRESS + 1)]


@pytest.mark.parametrize("jobs_each", [1, 5])
def test_minted_secrets_leave_room_and_a_turn_for_a_tab_at_the_same_address(server, jobs_each):
    queue = server(max_queue=40, max_new_tabs=12)
    queue.submit("earlier", tab("student"))
    queue.serve()
    mint(queue, "here", jobs_each)
    queue.submit("student", tab("student"))
    assert "student" in [queue.serve() for _ in range(14)]


def test_polling_with_a_new_secret_is_no_way_around_the_allowance(server):
    queue = server(max_queue=40, max_new_tabs=4)
    mint(queue, "here", 1)
    waiting = queue.dispatcher.stats().waiting[Tier.QUICK]
    with pytest.raises(UnavailableError, match="You already have"):
        queue.dispatcher.status(note("minted249.0").id(queue.dispatcher.version), tab("fresh"))
    assert queue.dispatcher.stats().waiting[Tier.QUICK] == waiting == 20


def test_a_class_behind_one_address_each_has_a_share(server):
    queue = server()
    for student in range(36):
        queue.dispatcher.submit(Job("note", Tier.STUDY, {"name": student}), tab(str(student)))
    assert queue.dispatcher.stats().waiting[Tier.STUDY] == 36


def test_however_requests_on_a_lane_race_only_the_last_remains(server):
    queue, shuffler = server(), random.Random(0)
    with ThreadPoolExecutor(6) as threads:
        for start in range(0, 120, 6):
            sequences = shuffler.sample(range(start, start + 6), 6)
            list(threads.map(lambda k: queue.submit(f"job{k}", Caller("a", "a", "main", k)), sequences))
            assert queue.dispatcher.stats().waiting[Tier.QUICK] == 1
            assert (queue.serve(), queue.serve()) == (f"job{start + 5}", None)


def test_a_job_that_many_ask_for_at_once_is_computed_once(server):
    queue = server()
    with ThreadPoolExecutor(8) as threads:
        assert len(set(threads.map(lambda k: queue.submit("same", tab(str(k))), range(24)))) == 1
    assert (queue.serve(), queue.serve()) == ("same", None)


@pytest.mark.parametrize("others", ["cancelled", "failed"])
def test_a_failure_is_remembered_however_many_jobs_end_after_it(server, others):
    queue, caller = server(), tab("a")

    def fail(k):
        job_id, _ = queue.dispatcher.submit(
            Job("identify", Tier.QUICK, {**log_choices, "k": k}, b"a"), caller
        )
        queue.serve()
        return job_id

    log_choices = logs.identify_job(b"a", [], {}).spec
    first = fail("first")
    error = queue.dispatcher.status(first, caller).error
    for k in range(101):
        if others == "failed":
            fail(k)
        else:
            queue.dispatcher.withdraw(queue.submit(f"other{k}", caller), caller)
    status = queue.dispatcher.status(first, caller)
    assert (status.state, status.error) == ("failed", error)
    assert fail("first") == first
    assert queue.dispatcher.stats().counters["quick failed"] == (103 if others == "failed" else 2)


def test_an_export_larger_than_the_medium_fails_and_says_why(server, monkeypatch):
    queue, caller = server(), tab("a")
    store, write = queue.dispatcher.store, queue.dispatcher.store._write

    def write_within_a_megabyte(key, value):
        used = sum(len(store._read(entry.key) or b"") for entry in store._entries() if entry.key != key)
        return used + len(value) <= MB and write(key, value)

    monkeypatch.setattr(store, "_write", write_within_a_megabyte)
    monkeypatch.setattr("esc_server.jobs.files._PART_BYTES", MB // 4)
    job = tasks.export_job({"scenario": new_run(duration=100, record_every=1), "format": "npz"}, Settings())
    job_id, _ = queue.dispatcher.submit(job, caller)
    for _ in range(3):
        queue.serve(Tier.LONG)
    status = queue.dispatcher.status(job_id, caller)
    assert (status.state, status.error) == ("failed", FULL)


def test_a_run_that_keeps_losing_its_rows_is_not_computed_for_ever(server, monkeypatch):
    queue, caller = server(), tab("a")
    store, write = queue.dispatcher.store, queue.dispatcher.store._write
    monkeypatch.setattr(store, "_write", lambda key, value: "/rows/" in key or write(key, value))
    job_id, _ = queue.dispatcher.submit(run_job(Scenario.from_dict(new_run()), Settings()), caller)
    for _ in range(3):
        queue.serve()
    assert queue.dispatcher.status(job_id, caller).error == FULL
    assert not store.has(result_key(job_id))
