"""The ways to start the server, and how it delivers its assets."""

import gzip
import mimetypes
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
from tests.support.servers import COMMAND, ROOT, running_server, wait_for

GUNICORN = [sys.executable, "-m", "gunicorn", "--no-control-socket", "--bind", "127.0.0.1:PORT", "app:server"]
WAITRESS = """
import socket, app, esc_server.serving
esc_server.serving.serve_with_waitress(app.server, socket.create_server(("127.0.0.1", PORT)))
"""
GZIP = {"Accept-Encoding": "gzip"}


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_port_in_use_gives_one_message():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        result = subprocess.run(
            [*COMMAND, "serve", "--port", port], capture_output=True, text=True, timeout=90
        )
    assert result.returncode == 2
    assert f"127.0.0.1 port {port}" in result.stderr
    assert "Traceback" not in result.stderr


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
