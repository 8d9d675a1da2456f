"""The ways to start the server, and the page as a browser gets it through nginx."""

import gzip
import mimetypes
import re
import signal
import socket
import subprocess
import sys
import zlib
from functools import partial

import pytest

from esc_server.dispatch.backend import open_dispatcher
from esc_server.settings import Settings
from tests.support.client import Client, Follower
from tests.support.deployments import Deployment, assert_is_the_run, children, live_processes, new_run
from tests.support.servers import COMMAND, ROOT, running_nginx, running_server, wait_for

GUNICORN = [sys.executable, "-m", "gunicorn", "--no-control-socket", "--bind", "127.0.0.1:PORT", "app:server"]
WAITRESS = """
import socket, app, esc_server.serving
esc_server.serving.serve_with_waitress(app.server, socket.create_server(("127.0.0.1", PORT)))
"""
pytestmark = pytest.mark.slow
GZIP = {"Accept-Encoding": "gzip"}


@pytest.mark.parametrize(
    "command",
    [None, GUNICORN, [*GUNICORN, "--preload", "-w", "3"], [sys.executable, "-c", WAITRESS]],
    ids=["serve", "plain gunicorn", "preloaded gunicorn", "waitress"],
)
def test_each_server_runs_one_pool_and_leaves_no_process_behind(tmp_path, command, request):
    # The tests themselves may be running under nohup.
    request.addfinalizer(partial(signal.signal, signal.SIGHUP, signal.signal(signal.SIGHUP, signal.SIG_DFL)))
    with running_server(tmp_path, command, ESC_WORKERS="1") as server:
        scenario = new_run()
        assert_is_the_run(Follower(Client(server.url), scenario).follow(), scenario)
        Deployment(server).wait_for_workers()
        assert Client(server.url).metric("esc_workers") == 4
        family = {pid for child in children(server.process.pid) for pid in (child, *children(child))}
        if command is None:
            # As when its terminal is closed.
            server.process.send_signal(signal.SIGHUP)
            server.process.wait(60)
    wait_for(lambda: not family & live_processes().keys(), "its processes to end")
    assert "Traceback" not in server.log()
    assert server.process.returncode == 0 or WAITRESS in command


def test_a_port_in_use_gives_one_message():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        result = subprocess.run(
            [*COMMAND, "serve", "--port", port], capture_output=True, text=True, timeout=90
        )
    assert result.returncode == 2
    assert f"127.0.0.1 port {port}" in result.stderr
    assert "Traceback" not in result.stderr


@pytest.fixture(scope="module")
def prefixed(tmp_path_factory):
    with running_server(
        tmp_path_factory.mktemp("prefixed"), ESC_PREFIX="/lab/esc/", ESC_WORKERS="1"
    ) as server:
        yield server


@pytest.fixture(params=[False, True], ids=["prefix kept", "prefix stripped"])
def proxied(request, prefixed, tmp_path):
    with running_nginx(tmp_path, prefixed, "/lab/esc/", strip=request.param) as url:
        yield Client(url)


def test_runs_work_behind_nginx(proxied):
    scenario = new_run()
    assert proxied.get("healthz").status == 200
    assert_is_the_run(Follower(proxied, scenario).follow(), scenario)


def test_all_that_the_page_loads_is_under_the_prefix_compressed_and_cacheable(proxied):
    page = proxied.get("")
    assert page.headers["Cache-Control"] == "no-cache"
    addresses = re.findall(r'(?:src|href)="([^"]+)"', page.body.decode())
    assert any("plotly" in address for address in addresses)
    for address in addresses:
        assert address.startswith("/lab/esc/")
        path = address.removeprefix("/lab/esc/")
        plain, packed = proxied.get(path), proxied.get(path, GZIP)
        assert plain.status == 200, address
        assert "text/html" not in plain.headers["Content-Type"], address
        if len(plain.body) > 1024 and path.endswith((".js", ".css")):
            assert gzip.decompress(packed.body) == plain.body
            assert packed.headers["Vary"] == "Accept-Encoding"
        if "immutable" not in packed.headers["Cache-Control"]:
            assert not path.startswith("assets/")
            assert proxied.get(path, {**GZIP, "If-None-Match": packed.headers["ETag"]}).status == 304


def test_the_policy_lets_the_page_run_only_its_own_scripts(prefixed):
    policy = Client(prefixed.url).get("").headers["Content-Security-Policy"].split("; ")
    assert {"default-src 'self'", "script-src 'self'", "frame-ancestors 'self'"} <= set(policy)


def test_the_prefix_without_its_slash_redirects(prefixed):
    answer = Client(prefixed.url.rstrip("/")).get("")
    assert (answer.status, answer.headers["Location"]) == (308, "/lab/esc/")


def test_a_bundle_is_compressed_once_for_all_web_workers(idle_server, monkeypatch):
    calls, compress = [], gzip.compress
    monkeypatch.setattr(
        gzip, "compress", lambda *given, **named: calls.append(1) or compress(*given, **named)
    )
    for client in (idle_server(), idle_server()):
        client.application.get("/assets/large.js")(lambda: ("x" * 5000, {"Content-Type": "text/javascript"}))
        for _ in range(2):
            assert gzip.decompress(client.get("/assets/large.js", headers=GZIP).data) == b"x" * 5000
    assert len(calls) == 1


@pytest.mark.parametrize(
    "forged", [gzip.compress(b"y" * 5000), gzip.compress(b"x" * 5000) + gzip.compress(b"y"), b"no gzip"]
)
def test_a_writer_in_the_store_cannot_change_a_script(idle_server, tmp_path, forged):
    store, key = open_dispatcher(Settings(cache_dir=tmp_path)).store, f"gzip/5000/{zlib.crc32(b'x' * 5000)}"
    store.put(key, {}, forged)
    client = idle_server()
    client.application.get("/assets/large.js")(lambda: ("x" * 5000, {"Content-Type": "text/javascript"}))
    assert gzip.decompress(client.get("/assets/large.js", headers=GZIP).data) == b"x" * 5000
    assert store.get(key)[1] != forged


def test_every_asset_has_its_type_whatever_the_system_says(idle_server):
    names = {path.suffix: path.name for path in (ROOT / "assets").rglob("*.*")}
    proper = {suffix: mimetypes.guess_type(name)[0] for suffix, name in names.items()}
    for suffix in names:
        mimetypes.add_type("text/plain", suffix)
    idle_server()
    assert {suffix: mimetypes.guess_type(name)[0] for suffix, name in names.items()} == proper
