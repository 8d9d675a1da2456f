"""The whole deployment as Chromium meets it: nginx, a prefix, the password and the content policy."""

import sys

import pytest

from tests.support.browser import Workbench, running_browser
from tests.support.servers import Service, free_port, running, running_nginx, running_server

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
def tab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with (
        running_server(folder, ESC_PREFIX="/esc/", ESC_PASSWORD="secret", ESC_WORKERS="1") as server,
        running_nginx(folder, server, "/esc/") as url,
        running_browser() as browser,
    ):
        context = browser.new_context(http_credentials={"username": "student", "password": "secret"})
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
