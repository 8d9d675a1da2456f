import pytest
from redis import Redis

from esc_server import create_server
from esc_server.settings import Settings
from esc_server.workers.pool_leader import PoolSupervisor
from tests.support.deployments import ENDLESS, deployed
from tests.support.servers import redis_url, running_redis


@pytest.fixture(scope="package", params=["local", "redis"])
def deployment(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    settings = {"ESC_CACHE_MB": "64", "ESC_MAX_NEW_TABS": "1000", **ENDLESS}
    with deployed(folder, request.param, relayed=True, **settings) as running:
        yield running


@pytest.fixture(scope="package")
def spare_redis(tmp_path_factory):
    with running_redis(tmp_path_factory.mktemp("spare")) as redis:
        yield redis


@pytest.fixture
def empty_redis(spare_redis):
    """The address of a Redis that no server or worker uses."""
    with Redis.from_url(redis_url(spare_redis)) as client:
        client.flushall()
    return redis_url(spare_redis)


@pytest.fixture(params=["local", "redis"])
def place(request, tmp_path):
    """The settings that choose each back end in turn."""
    if request.param == "local":
        return {"cache_dir": tmp_path}
    return {"redis_url": request.getfixturevalue("empty_redis")}


@pytest.fixture
def idle_server(tmp_path, monkeypatch):
    """Makes test clients for a server whose workers never start, so that jobs stay queued."""
    monkeypatch.setattr(PoolSupervisor, "start", lambda supervisor: None)
    return lambda **settings: create_server(Settings(**{"cache_dir": tmp_path, **settings})).test_client()
