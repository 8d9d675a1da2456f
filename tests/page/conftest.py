from contextlib import ExitStack, closing

import pytest

from tests.support.browser import new_tab, running_browser
from tests.support.servers import running_server
from tests.support.shared_profile import SharedProfile


@pytest.fixture(scope="package")
def lessons_dir(tmp_path_factory):
    return tmp_path_factory.mktemp("lessons")


@pytest.fixture(scope="package")
def server(tmp_path_factory, lessons_dir):
    with running_server(tmp_path_factory.mktemp("page"), ESC_LESSONS_DIR=str(lessons_dir)) as server:
        yield server


@pytest.fixture(scope="package")
def browser():
    with running_browser() as browser:
        yield browser


@pytest.fixture(scope="package")
def shared_profile(browser, server):
    with closing(SharedProfile(browser, server.url)) as profile:
        yield profile


@pytest.fixture
def fresh_tab(browser, server):
    """Makes unopened tabs, each in a new profile, for tests of first visits, storage and faults.

    Keywords go to the browser context.
    """
    with ExitStack() as tabs:
        yield lambda url=server.url, **options: tabs.enter_context(new_tab(browser, url, **options))


@pytest.fixture
def tab(shared_profile, fresh_tab):
    """Like `fresh_tab`, but the first tab asked for without arguments is in the shared profile."""
    with ExitStack() as tabs:
        unused = [shared_profile]

        def make(*url, **options):
            if url or options or not unused:
                return fresh_tab(*url, **options)
            return tabs.enter_context(unused.pop().tab())

        yield make


@pytest.fixture
def workbench(tab):
    """The opening view, with its first curves drawn."""
    return tab().open()
