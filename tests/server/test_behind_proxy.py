"""A server behind nginx with a prefix and a password, as a script and as Chromium meet it."""

import gzip
import re
import sys

import pytest

from tests.support.browser import Workbench, running_browser
from tests.support.client import Client, Follower
from tests.support.deployments import assert_is_the_run, new_run
from tests.support.servers import Service, free_port, running, running_nginx, running_server

pytestmark = pytest.mark.slow
PREFIX, PASSWORD = "/lab/esc/", "secret"
GZIP = {"Accept-Encoding": "gzip"}
PICTURE = "format => Plotly.toImage(document.querySelector('.js-plotly-plot'), {format})"
INJECT = """() => {
    const script = document.createElement("script");
    script.textContent = "window.injected = true";
    document.body.append(script);
    return window.injected === true;
}"""
POST = (
    "url => fetch(url, {method: 'POST', mode: 'no-cors', credentials: 'include', body: '{}'}).then(() => 0)"
)


@pytest.fixture(scope="module")
def prefixed(tmp_path_factory):
    settings = {"ESC_PREFIX": PREFIX, "ESC_PASSWORD": PASSWORD, "ESC_WORKERS": "1"}
    with running_server(tmp_path_factory.mktemp("prefixed"), **settings) as server:
        yield server


@pytest.fixture(params=[False, True], ids=["prefix kept", "prefix stripped"])
def proxied(request, prefixed, tmp_path):
    with running_nginx(tmp_path, prefixed, PREFIX, strip=request.param) as url:
        yield Client(url, password=PASSWORD)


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
    policy = Client(prefixed.url, password=PASSWORD).get("").headers["Content-Security-Policy"].split("; ")
    assert {"default-src 'self'", "script-src 'self'", "frame-ancestors 'self'"} <= set(policy)


def test_the_prefix_without_its_slash_redirects(prefixed):
    answer = Client(prefixed.url.rstrip("/")).get("")
    assert (answer.status, answer.headers["Location"]) == (308, "/lab/esc/")


@pytest.fixture(scope="module")
def tab(prefixed, tmp_path_factory):
    with (
        running_nginx(tmp_path_factory.mktemp("site"), prefixed, PREFIX) as url,
        running_browser() as browser,
    ):
        context = browser.new_context(http_credentials={"username": "student", "password": PASSWORD})
        yield Workbench(context.new_page(), url).open()


def test_the_page_runs_draws_and_exports_under_the_policy(tab):
    assert tab.page.evaluate("document.querySelector('.js-plotly-plot').data.some(t => t.x.length > 100)")
    assert tab.page.evaluate(PICTURE, "png").startswith("data:image/png")
    assert tab.page.evaluate(PICTURE, "svg").startswith("data:image/svg")
    assert tab.problems == []
    assert not tab.page.evaluate(INJECT)


def test_a_page_of_another_origin_cannot_start_a_run_with_the_students_password(tab, tmp_path):
    port = free_port()
    command = [sys.executable, "-m", "http.server", "-b", "127.0.0.1", "-d", str(tmp_path), str(port)]
    with running(Service(command, tmp_path / "other.log", {}, port)), tab.page.context.new_page() as other:
        other.goto(f"http://127.0.0.1:{port}/")
        with other.expect_response(f"{tab.url}api/runs") as sent:
            other.evaluate(POST, f"{tab.url}api/runs")
    assert sent.value.status == 403
