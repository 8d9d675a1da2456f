"""The store and the locked file, on disk and in Redis."""

import os
import stat
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from esc_core.errors import InputError
from esc_server.dispatch.backend import open_dispatcher
from esc_server.errors import UnavailableError
from esc_server.jobs.job import Job
from esc_server.scheduling.caller import Caller
from esc_server.scheduling.job_state import JobState
from esc_server.scheduling.tiers import Tier
from esc_server.settings import MB, Settings
from esc_server.storage.folder import delete_abandoned, private_folder
from esc_server.workers.pool_leader import PoolSupervisor
from tests.support.servers import wait_for


@pytest.fixture
def settings(place):
    return Settings(cache_mb=2, **place)


def crowd(store, name="key"):
    for k in range(30):
        store.put(f"{name}{k}", {}, bytes(100_000))


def test_the_store_stays_within_its_size_and_keeps_the_newest(settings):
    store, keys = open_dispatcher(settings).store, [f"key{k}" for k in range(100)]
    for key in keys:
        store.put(key, {"key": key}, bytes(100_000))
    wait_for(lambda: 100_000 * sum(map(store.has, keys)) <= 2 * MB, "the store to trim itself")
    assert not store.has(keys[0])
    assert [store.header(key) for key in keys[-5:]] == [{"key": key} for key in keys[-5:]]


def test_what_is_written_during_a_trim_is_trimmed_too(settings):
    store, trimming, go_on = open_dispatcher(settings).store, threading.Event(), threading.Event()
    evict = store._evict
    store._evict = lambda entries: (trimming.set(), go_on.wait(), evict(entries))
    store.put("first", {}, bytes(100_000))
    assert trimming.wait(30)
    crowd(store)
    go_on.set()
    wait_for(lambda: not store.has("key5"), "a second trim")


def test_many_processes_that_each_write_little_stay_within_the_size(settings):
    stores = [open_dispatcher(settings).store for _ in range(100)]
    for number, store in enumerate(stores):
        store.put(f"key{number}", {}, bytes(40_000))
    wait_for(lambda: 40_000 * sum(store.has(f"key{k}") for k in range(100)) <= 2 * MB, "a trim")


def test_a_waiting_job_outlasts_newer_results(settings):
    dispatcher, caller = open_dispatcher(settings), Caller("a", "a")
    job_id, _ = dispatcher.submit(Job("run", Tier.LONG, {}), caller)
    dispatcher.store.put(f"{job_id}/rows/0+1", {})
    crowd(dispatcher.store)
    dispatcher.store.trim()
    assert not dispatcher.store.has("key0")
    assert Job.load(dispatcher.store, job_id)
    assert dispatcher.store.has(f"{job_id}/rows/0+1")
    dispatcher.withdraw(job_id, caller)
    crowd(dispatcher.store, "later")
    dispatcher.store.trim()
    assert not dispatcher.store.has(job_id)


def test_open_jobs_lose_their_rows_before_they_overfill_the_cache(settings):
    dispatcher = open_dispatcher(settings)
    job_id, _ = dispatcher.submit(Job("run", Tier.LONG, {}), Caller("a"))
    crowd(dispatcher.store, f"{job_id}/rows/")
    dispatcher.store.trim()
    assert 100_000 * sum(dispatcher.store.has(f"{job_id}/rows/{k}") for k in range(30)) <= 2 * MB
    assert dispatcher.store.has(job_id)


def test_a_file_that_cannot_be_read_is_missing_at_once(tmp_path, monkeypatch):
    store, pauses = open_dispatcher(Settings(cache_dir=tmp_path)).store, []
    store.put("key", {})

    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    # The tests may run as root, whom no mode of a file stops.
    monkeypatch.setattr("cachelib.file.open", refuse, raising=False)
    monkeypatch.setattr("cachelib.file.sleep", pauses.append)
    monkeypatch.setattr("esc_server.storage.disk_store.time", SimpleNamespace(sleep=pauses.append))
    assert store.get("key") is None
    assert not store.has("key")
    assert 0 < sum(pauses) < 0.1


def test_no_update_of_the_queue_file_is_lost(tmp_path):
    settings = Settings(cache_dir=tmp_path)

    def count(_):
        queue_file = open_dispatcher(settings).queue_file
        for _ in range(50):
            queue_file.update(lambda queue: queue.apply("job", JobState.submit_cached))

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(count, range(4)))
    assert open_dispatcher(settings).stats().counters == {"esc_cache_hits_total": 200}


def test_a_queue_file_that_stays_locked_gives_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr("esc_server.storage.locked_file._LOCK_SECONDS", 0.01)
    queue_file = open_dispatcher(Settings(cache_dir=tmp_path)).queue_file
    with pytest.raises(UnavailableError, match="keeps it locked"):
        queue_file.update(lambda _: queue_file.update(lambda _: None))


def test_versions_of_the_code_share_neither_results_nor_a_queue(settings):
    job = Job("run", Tier.QUICK, {})
    assert job.id("old") != job.id("new")
    open_dispatcher(settings, "old").submit(job, Caller("a"))
    waiting = [open_dispatcher(settings, version).stats().waiting[Tier.QUICK] for version in ("old", "new")]
    assert waiting == [1, 0]


@pytest.mark.parametrize("other", [{"max_job_seconds": 5}, {"workers": 99}, {"cache_mb": 1}])
def test_servers_with_other_limits_share_no_pool_queue_or_cache(tmp_path, other):
    first, twin, second = (open_dispatcher(Settings(cache_dir=tmp_path, **own)) for own in ({}, {}, other))
    job_id, _ = first.submit(Job("run", Tier.QUICK, {}), Caller("a"))
    assert twin.status(job_id, Caller("a")).state == "queued"
    assert second.status(job_id, Caller("a")) is None
    assert PoolSupervisor(first)._path == PoolSupervisor(twin)._path != PoolSupervisor(second)._path


def test_the_files_of_a_server_that_is_long_gone_are_swept_up(tmp_path):
    own, live, gone = (open_dispatcher(Settings(cache_dir=tmp_path, cache_mb=size)) for size in (7, 8, 9))
    for dispatcher in (own, live, gone):
        dispatcher.store.put("key", {})
    for path in own.folder.iterdir():
        os.utime(path, (0, 0))
    live.queue_file.update(lambda queue: None)
    delete_abandoned(own.folder, own.namespace)
    assert [dispatcher.store.has("key") for dispatcher in (own, live, gone)] == [True, True, False]


def test_the_folder_is_private_and_the_operators_files_are_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_bytes(bytes(3 * MB))
    dispatcher = open_dispatcher(Settings(cache_dir=tmp_path, cache_mb=1))
    dispatcher.store.trim()
    assert stat.S_IMODE(dispatcher.folder.stat().st_mode) == 0o700
    assert (tmp_path / "notes.txt").exists()


def test_a_link_in_place_of_the_folder_is_refused(tmp_path):
    folder = private_folder(tmp_path)
    folder.rename(tmp_path / "elsewhere")
    folder.symlink_to(tmp_path / "elsewhere")
    with pytest.raises(InputError, match="ESC_CACHE_DIR"):
        private_folder(tmp_path)
