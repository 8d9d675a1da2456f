import pytest

from esc_server import create_server
from esc_server.settings import Settings
from esc_server.workers.keeper import PoolKeeper
from tests.server.deployments import ENDLESS, deployed


@pytest.fixture(scope="package", params=["local", "redis"])
def deployment(request, tmp_path_factory):
    with deployed(tmp_path_factory.mktemp(request.param), request.param, **ENDLESS) as running:
        yield running


@pytest.fixture
def idle_server(tmp_path, monkeypatch):
    """Makes test clients for a server whose workers never start, so that jobs stay queued."""
    monkeypatch.setattr(PoolKeeper, "start", lambda keeper: None)
    return lambda **settings: create_server(Settings(cache_dir=tmp_path, **settings)).test_client()
