"""A browser profile that outlives its tabs, so that the page opens in a third of the time."""

from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser

from tests.support.browser import LAPTOP, Workbench, watched_tab


class SharedProfile:
    """Only cached and compiled files carry over. Listeners, routes and history end with each tab."""

    def __init__(self, browser: Browser, url: str) -> None:
        self._url = url
        self._context = browser.new_context(**LAPTOP)
        # An idle tab keeps alive the site's process, which holds the compiled Plotly and Dash.
        self._keeper = self._context.new_page()
        self._keeper.goto(f"{url}healthz")

    @contextmanager
    def tab(self) -> Iterator[Workbench]:
        try:
            with watched_tab(self._context, self._url) as workbench:
                yield workbench
        finally:
            self._reset()

    def _reset(self) -> None:
        for page in self._context.pages:
            if page != self._keeper:
                page.close()
        self._context.set_offline(False)
        self._context.unroute_all(behavior="ignoreErrors")
        self._context.clear_permissions()
        self._context.clear_cookies()
        self._keeper.evaluate("localStorage.clear()")

    def close(self) -> None:
        self._context.close()
