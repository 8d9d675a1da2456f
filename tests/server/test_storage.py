"""The store and the ledger, on disk and in Redis."""

import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from esc_core.errors import InputError
from esc_server.dispatch.backend import open_backend
from esc_server.jobs.job import Job
from esc_server.scheduling.tiers import Tier
from esc_server.settings import MB, Settings
from esc_server.storage.folder import private_folder
from tests.support.servers import redis_url, running_redis, wait_for


@pytest.fixture(params=["disk", "redis"])
def settings(request, tmp_path):
    if request.param == "disk":
        yield Settings(cache_dir=tmp_path, cache_mb=2)
    else:
        with running_redis(tmp_path) as redis:
            yield Settings(redis_url=redis_url(redis), cache_mb=2)


def test_the_store_stays_within_its_size_and_keeps_the_newest(settings):
    store, keys = open_backend(settings).store, [f"key{k}" for k in range(100)]
    for key in keys:
        store.put(key, {"key": key}, bytes(100_000))
    wait_for(lambda: 100_000 * sum(map(store.has, keys)) <= 2 * MB, "the store to trim itself")
    assert not store.has(keys[0])
    assert [store.header(key) for key in keys[-5:]] == [{"key": key} for key in keys[-5:]]


def test_no_update_of_the_ledger_is_lost(settings):
    def count(_):
        ledger = open_backend(settings).ledger
        for _ in range(50):
            ledger.update(lambda board: board.count("updates"))

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(count, range(4)))
    assert open_backend(settings).ledger.read().counters == {"updates": 200}


def test_versions_of_the_code_share_neither_results_nor_a_queue(settings):
    job = Job("run", Tier.QUICK, {})
    assert job.id("old") != job.id("new")
    open_backend(settings, "old").ledger.update(lambda board: board.count("updates"))
    assert open_backend(settings, "new").ledger.read().counters == {}


def test_the_folder_is_private_and_the_operators_files_are_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_bytes(bytes(3 * MB))
    backend = open_backend(Settings(cache_dir=tmp_path, cache_mb=1))
    backend.store.trim()
    assert stat.S_IMODE(backend.folder.stat().st_mode) == 0o700
    assert (tmp_path / "notes.txt").exists()


def test_a_link_in_place_of_the_folder_is_refused(tmp_path):
    folder = private_folder(tmp_path)
    folder.rename(tmp_path / "elsewhere")
    folder.symlink_to(tmp_path / "elsewhere")
    with pytest.raises(InputError, match="ESC_CACHE_DIR"):
        private_folder(tmp_path)
