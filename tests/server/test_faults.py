"""Whatever is lost is computed again, and the rows that a client pieces together are exactly the run's."""

import base64
import json
import os
import pickle
import random
import shutil
import signal
import sys

import pytest

from esc_core.study_requests import parse_study
from tests.support.chaos import RECOVERY_SECONDS, run_with_faults
from tests.support.client import Client, Follower
from tests.support.deployments import (
    assert_is_the_run,
    children,
    endless_run,
    live_processes,
    long_run,
    new_run,
)
from tests.support.servers import wait_for


@pytest.fixture(autouse=True)
def healed(deployment):
    yield
    wait_for(deployment.server.is_ready, "the server to recover")
    deployment.wait_for_workers()


@pytest.fixture
def halfway(deployment):
    """A run of which some rows have arrived, checked once the test has done its harm."""
    scenario = long_run()
    follower = Follower(deployment.client(), scenario).follow(until_rows=1)
    assert follower.header["state"] == "running"
    return follower, lambda: assert_is_the_run(follower.follow(), scenario)


def test_a_simulation_process_is_killed(deployment, halfway):
    follower, check = halfway
    retries = deployment.client().metric("esc_retries_total")
    os.kill(deployment.simulating(follower.path), signal.SIGKILL)
    check()
    assert deployment.client().metric("esc_retries_total") > retries
    assert follower.errors == []


def test_every_web_worker_is_killed(deployment, halfway):
    killed = deployment.web_workers()
    orphans = {child for pid in killed for child in children(pid)}
    for pid in killed:
        os.kill(pid, signal.SIGKILL)
    halfway[1]()
    assert len(killed) == 2
    wait_for(lambda: not orphans & live_processes().keys(), "their pool to end too")


def test_a_study_resumes_when_its_process_is_killed(deployment):
    client = deployment.client()
    study = {"kind": "ensemble", "scenario": new_run(duration=1500), "seeds": 12}
    job = client.start("api/studies", study)
    os.kill(deployment.simulating(job), signal.SIGKILL)
    assert client.insist("api/studies", study, 90)["result"] == parse_study(study).result()


def test_the_cache_is_emptied_during_a_run(deployment, halfway):
    if deployment.redis:
        deployment.redis_client().flushall()
    else:
        shutil.rmtree(deployment.server.cache, ignore_errors=True)
    halfway[1]()


@pytest.mark.parametrize("damage", ["flipped bit", "cut short", "swapped"])
@pytest.mark.parametrize("part", ["", "/result", "/rows"])
def test_a_damaged_entry_is_never_drawn(deployment, damage, part):
    scenario, store = new_run(), deployment.dispatcher.store
    keys = []
    for mapping in (scenario, new_run()):
        job_id = Follower(deployment.client(), mapping).follow().path.rpartition("/")[2]
        count = store.header(f"{job_id}/result")["chunks"][0]
        keys.append(job_id + part + (f"/0+{count}" if part == "/rows" else ""))
    data, other = map(store._read, keys)
    flipped = data[:-9] + bytes([data[-9] ^ 1]) + data[-8:]
    store._write(keys[0], {"flipped bit": flipped, "cut short": data[:-8], "swapped": other}[damage])
    assert_is_the_run(Follower(deployment.client(), scenario).follow(), scenario)


def test_everything_stored_is_overwritten_during_a_run(deployment, halfway):
    noise = random.Random(0).randbytes(500)
    if deployment.redis:
        redis = deployment.redis_client()
        redis.mset(
            dict.fromkeys([*redis.keys("esc:results:*"), *redis.keys("esc:*:job:*"), "esc:written"], noise)
        )
    else:
        for path in deployment.server.cache.rglob("*"):
            if path.is_file():
                path.write_bytes(noise)
    halfway[1]()


def test_a_lost_export_is_made_again(deployment):
    client, request = deployment.client(), {"scenario": new_run(), "format": "csv"}
    job = client.finish("api/tasks/export", request)["path"]
    original = client.get(f"{job}/file").body
    deployment.dispatcher.store._write(f"{job.rpartition('/')[2]}/file/0", b"damaged")
    assert "Export it again" in client.get(f"{job}/file").json["error"]
    assert client.finish("api/tasks/export", request)["state"] == "done"
    assert client.get(f"{job}/file").body == original


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux can limit a running process's files.")
def test_a_cache_with_no_room_says_so_and_recovers(deployment):
    client, scenario = deployment.client(), new_run()
    with deployment.no_room():
        if deployment.redis:
            error = client.post("api/runs", scenario).json["error"]
            assert client.get("healthz").status == 503
        else:
            error = client.finish("api/runs", scenario)["error"]
    assert "cache is full" in error
    assert_is_the_run(Follower(client, scenario).follow(), scenario)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux can limit a running process's files.")
def test_a_class_comes_through_one_fault_of_each_kind(deployment):
    kinds = 8 if deployment.redis else 6
    report = run_with_faults(deployment, seed=0, bursts=1, faults_each=kinds)
    assert len(report.faults) == kinds
    assert report.right > 0
    # The stated time is for a machine of the server's own, and benchmarks/faults.py holds it.
    assert report.recoveries[0] < 4 * RECOVERY_SECONDS
    wait_for(lambda: not any(deployment.dispatcher.stats().waiting.values()), "an empty queue")


on_redis = pytest.mark.parametrize("deployment", ["redis"], indirect=True)


@on_redis
def test_redis_is_restarted(deployment, halfway):
    follower, check = halfway
    # A worker that holds a job throughout.
    client, workers = deployment.client(), deployment.pool()
    study = client.start("api/studies", {"kind": "ensemble", "scenario": endless_run(), "seeds": 2})
    deployment.simulating(study)
    deployment.redis.stop()
    try:
        refused = deployment.client().post("api/runs", new_run())
        follower.poll()
        assert deployment.client().get("healthz").status == 503
        # Long enough for the busy worker to find Redis gone.
        wait_for(lambda: f"job={follower.path[-32:]} kind=run outcome=" in deployment.job_log(), "its line")
    finally:
        deployment.redis.start()
    assert (refused.status, refused.headers["Retry-After"]) == (503, "2")
    assert "Redis" in follower.errors[0]
    check()
    assert_every_simulator_works(deployment)
    assert deployment.pool() == workers, "none of them had to be replaced"
    client.send("DELETE", study)


@on_redis
def test_open_connections_to_redis_fall_silent(deployment, halfway):
    deployment.relay.stall()
    # Any wait beyond Redis's timeouts would raise here.
    answer = Client(deployment.server.url, seconds=15).post("api/runs", new_run())
    assert answer.status in (202, 503)
    halfway[1]()
    assert_every_simulator_works(deployment)


def assert_every_simulator_works(deployment):
    """A stalled worker could hide behind another of its tier."""
    deployment.wait_for_workers()
    runs = [Follower(deployment.client(), endless_run()) for _ in range(2)]
    assert [run.follow(until_rows=1).header["state"] for run in runs] == ["running"] * 2
    for run in runs:
        run.withdraw()
    scenario = new_run()
    assert_is_the_run(Follower(deployment.client(), scenario).follow(), scenario)


@on_redis
def test_a_whole_celery_worker_is_killed(deployment, halfway):
    for pid in [deployment.workers.process.pid, *deployment.pool()]:
        os.kill(pid, signal.SIGKILL)
    deployment.workers.process.wait()
    try:
        wait_for(lambda: deployment.client().get("healthz").status == 503, "the health check to notice")
    finally:
        deployment.workers.start()
    halfway[1]()


@on_redis
def test_celery_workers_stop_cleanly_and_hand_back_their_jobs(deployment):
    client = deployment.client()
    job = client.start("api/runs", endless_run())
    deployment.simulating(job)
    pool = {*deployment.pool(), *deployment.simulators()}
    try:
        assert deployment.workers.stop() == 0
        wait_for(lambda: not pool & live_processes().keys(), "its processes to end")
        assert client.get("healthz").status == 503
        assert deployment.dispatcher.stats().waiting["long"] == 1
        assert deployment.dispatcher.state(job.rpartition("/")[2]).job.attempts == 0
        client.send("DELETE", job)
    finally:
        deployment.workers.start()


class Marker:
    """Unpickling it creates a folder."""

    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


@on_redis
def test_a_pickle_on_the_broker_is_not_loaded(deployment, tmp_path):
    queue = deployment.dispatcher.broker.list_key("quick")
    message = {
        "body": base64.b64encode(pickle.dumps(Marker(tmp_path / "loaded"))).decode(),
        "content-type": "application/x-python-serialize",
        "content-encoding": "binary",
        "headers": {"task": "esc.quick", "id": "1"},
        "properties": {
            "body_encoding": "base64",
            "delivery_tag": "1",
            "delivery_info": {"exchange": "", "routing_key": "quick"},
        },
    }
    deployment.redis_client().lpush(queue, json.dumps(message))
    wait_for(lambda: "ContentDisallowed" in deployment.job_log(), "the worker to refuse it")
    assert deployment.client().finish("api/runs", new_run())["state"] == "done"
    assert not (tmp_path / "loaded").exists()


def test_a_pickle_in_the_cache_is_not_loaded(deployment, tmp_path):
    job_id = "f" * 32
    # flask-caching marks a pickle in Redis with "!".
    data = (b"!" if deployment.redis else b"") + pickle.dumps(Marker(tmp_path / "loaded"))
    deployment.dispatcher.store._write(f"{job_id}/result", data)
    assert deployment.client().get(f"api/runs/{job_id}").status == 404
    assert not (tmp_path / "loaded").exists()
