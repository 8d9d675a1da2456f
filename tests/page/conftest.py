from contextlib import ExitStack

import pytest

from tests.support.browser import new_tab, running_browser
from tests.support.servers import running_server


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("page")) as server:
        yield server


@pytest.fixture(scope="package")
def browser():
    with running_browser() as browser:
        yield browser


@pytest.fixture
def tab(browser, server):
    """Makes tabs that are not yet opened. Keywords go to the browser context."""
    with ExitStack() as tabs:
        yield lambda url=server.url, **options: tabs.enter_context(new_tab(browser, url, **options))


@pytest.fixture
def workbench(tab):
    """The opening view, with its first curves drawn."""
    return tab().open()
